"""Run every benchmark, each in a process of its own, and list the targets at the end.

python benchmarks/run_all.py [NAME ...] [--shared DIR]
"""

import argparse
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).resolve().parent
NOT_BENCHMARKS = ("harness", "run_all", "_numpy", "_numba", "_rivals")


def run(name: str, options: list[str]) -> list[str]:
    """Show a benchmark's output as it comes, and return its verdicts."""
    print(f"\n===== {name} =====", flush=True)
    command = [sys.executable, "-u", str(FOLDER / f"{name}.py"), *options]
    verdicts = []
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        for line in process.stdout or ():
            print(line, end="", flush=True)
            if line.startswith(("  met", "  MISSED")):
                verdicts.append(line.rstrip())
    return verdicts + (["  FAILED to run"] if process.returncode else [])


def main() -> int:
    known = sorted(p.stem for p in FOLDER.glob("*.py") if not p.stem.endswith(NOT_BENCHMARKS))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    parser.add_argument("--shared", help="the folder with real data and reference runs")
    arguments = parser.parse_args()
    if not set(arguments.names) <= set(known):
        parser.error(f"choose from {', '.join(known)}")
    options = ["--shared", arguments.shared] if arguments.shared else []
    verdicts = {name: run(name, options) for name in arguments.names or known}
    print("\n===== targets =====")
    for name, lines in verdicts.items():
        print("\n".join([name, *lines]))
    return int(any("FAILED" in line for lines in verdicts.values() for line in lines))


if __name__ == "__main__":
    sys.exit(main())
