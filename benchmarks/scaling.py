"""Whole commands at a usual size and at ten times that, on a synthetic SEIR model and data."""

import json
import os
import sys
import tempfile
from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path

from harness import run_process, verdict

JAXEPI = (sys.executable, "-m", "jaxepi")
SEIR = """
compartments: {S: 1e6, E: 0, I: 100, R: 0}
parameters: {beta: 0.3}
flows:
  - {from: S, to: E, rate: beta * I / N}
  - {from: E, to: I, rate: 0.25}
  - {from: I, to: R, rate: 0.2}
"""


def model(folder: Path, groups: int = 0) -> Path:
    strata = {"town": {"groups": {f"t{number}": 1 for number in range(groups)}}}
    path = folder / f"seir-{groups}.yaml"
    path.write_text(SEIR + f"strata: {json.dumps(strata)}\n" * bool(groups))
    return path


def cases(folder: Path, places: int) -> Path:
    rows = [
        f"Place {place},{date(2021, 1, 1) + timedelta(day)},{20 * 1.04**day + day * place % 7:.0f}"
        for place in range(1, places + 1)
        for day in range(90)
    ]
    path = folder / f"cases-{places}.csv"
    path.write_text("\n".join(["country,date,new_cases", *rows, ""]))
    return path


def jobs(folder: Path) -> dict[str, tuple[int, Callable[[int], list[object]]]]:
    """Each one's usual size, and its command at any size."""
    plain, fitted = model(folder), ["--free", "beta", "--free", "initial_I"]
    forecast = ["forecast", plain, "--data", cases(folder, 1), *fitted, "--method", "laplace"]
    return {
        "countries": (27, lambda n: ["fit", plain, "--data", cases(folder, n), *fitted]),
        "days": (1000, lambda n: ["run", model(folder, 16), "--days", n]),
        "draws": (1000, lambda n: [*forecast, "--draws", n]),
        "groups": (500, lambda n: ["run", model(folder, n), "--days", 100]),
        "runs": (100_000, lambda n: ["sweep", plain, "--grid", f"beta=0.2:0.5:{n}"]),
    }


def main(folder: Path) -> None:
    for name, (usual, command) in jobs(folder).items():
        measured = []
        for size in (usual, 10 * usual):
            out = folder / f"{name}-{size}"
            environment = os.environ | {"JAXEPI_CACHE": f"{out}-cache"}  # so that both compile
            seconds, megabytes = run_process(*JAXEPI, *command(size), "--out", out, env=environment)
            print(f"  {size:>9,} {name:<10} {seconds:6.1f} s {megabytes:6,.0f} MB", flush=True)
            measured.append((seconds, megabytes))
        for what, small, large in zip(("time", "memory"), *measured, strict=True):
            verdict(f"{what} at ten times the {name}", large / small, at_most=10)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
