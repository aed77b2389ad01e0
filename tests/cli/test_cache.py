import os
import subprocess
import sys

import pytest

from tests.toy import DECAY_FILE


@pytest.fixture
def run(tmp_path):
    (tmp_path / "decay.yaml").write_text(DECAY_FILE)
    inherited = {name: x for name, x in os.environ.items() if "COMPILATION_CACHE" not in name}

    def call(**environment):
        done = subprocess.run(
            [sys.executable, "-m", "jaxepi", "run", "decay.yaml", "--no-report"],
            env=inherited | {"JAXEPI_CACHE": str(tmp_path)} | environment,
            cwd=tmp_path, check=True, capture_output=True, text=True,
        )  # fmt: skip
        return done.stderr, {x: x.stat().st_size for x in (tmp_path / "compiled").iterdir()}

    return call


def test_a_damaged_program_is_replaced_in_silence(run):
    said, entries = run()
    for path in entries:
        path.write_bytes(path.read_bytes()[:50])
    again, repaired = run()
    assert again == said and repaired.keys() == entries.keys() and min(repaired.values()) > 50


def test_the_programs_used_longest_ago_make_room(run, tmp_path):
    (tmp_path / "compiled").mkdir()
    for age in range(5):
        (path := tmp_path / f"compiled/old{age}-cache").write_bytes(bytes(300_000))
        os.utime(path, (1e9 - age, 1e9 - age))
    _, entries = run(JAX_COMPILATION_CACHE_MAX_SIZE="800000")
    assert sorted(x.name for x in entries if "old" in x.name) == ["old0-cache", "old1-cache"]
    assert len(entries) > 2 and sum(entries.values()) <= 800_000
