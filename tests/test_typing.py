"""mypy accepts a script that uses every tool, and catches a misspelt setting in each."""

import subprocess
import sys
from pathlib import Path

SCRIPT = Path(__file__).with_name("typed_script.py")


def test_mypy_passes_the_script_and_catches_every_misspelling(tmp_path):
    text = SCRIPT.read_text()
    (tmp_path / "right.py").write_text(text)
    (tmp_path / "wrong.py").write_text(text.replace("country=", "countyr="))
    # A user's settings, not the project's: only pandas, which has no types, is excused.
    (tmp_path / "mypy.ini").write_text(
        f"[mypy]\nmypy_path = {SCRIPT.parents[1]}\nfollow_imports = silent\n"
        "[mypy-pandas.*]\nignore_missing_imports = true\n"
    )
    command = [sys.executable, "-m", "mypy", "--strict", "right.py", "wrong.py"]
    lines = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    errors = [line for line in lines.splitlines() if ": error:" in line]
    assert [line for line in errors if not line.startswith("wrong.py")] == []
    assert sum('argument "countyr"' in line.lower() for line in errors) == text.count("country=")
