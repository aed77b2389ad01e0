"""A Gollier sweep against a hand-written numba loop and a plain `vmap`, and at a million runs."""

import os
import sys
import tempfile
from pathlib import Path

import gollier_numba
import jax
import numpy as np
from harness import close, race, report, run_process, verdict

import jaxepi

FIGURES = ["deaths", "wealth_loss_pct", "total_loss_pct", "peak_icu_share"]
FRANCE = jaxepi.Gollier()
JAXEPI = (sys.executable, "-m", "jaxepi")


def grid(doses: int, starts: int) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray]:
    axes = {"doses_per_day": np.linspace(5e4, 5e5, doses), "start_day": np.linspace(0, 60, starts)}
    every_dose, every_start = np.meshgrid(*axes.values(), indexing="ij")
    return axes, every_dose.ravel(), every_start.ravel()


def swept(model: jaxepi.Gollier, axes: dict[str, np.ndarray]) -> np.ndarray:
    return jaxepi.sweep(model, axes).summary[FIGURES].to_numpy()


def against_numba() -> None:
    axes, doses, start = grid(1000, 200)
    timings = race(
        {
            "jaxepi.sweep": lambda: swept(FRANCE, axes),
            "numba, parallel, stopping early": lambda: gollier_numba.sweep(FRANCE, doses, start),
        },
        agree=close(1e-8),
    )
    report(f"{doses.size:,} Gollier runs, summaries only", timings)
    ours, theirs = (timing.median for timing in timings.values())
    verdict("time against numba", ours / theirs, at_most=1.5)


def against_plain_vmap() -> None:
    # Just long enough for the slowest epidemic of the grid, so that the plain scan wastes least.
    model = FRANCE.replace(days=640)
    axes, doses, start = grid(500, 100)

    @jax.jit
    @jax.vmap
    def plain(doses: jax.Array, start: jax.Array) -> jax.Array:
        summary = jaxepi.outcome(model.replace(doses_per_day=doses, start_day=start))
        return jax.numpy.stack([summary[name].sum() for name in FIGURES])

    timings = race(
        {
            "jaxepi.sweep": lambda: swept(model, axes),
            "jit(vmap(scan))": lambda: plain(doses, start),
        },
        rounds=3,
        agree=close(1e-10),
    )
    report(f"{doses.size:,} Gollier runs of {model.days} days", timings)
    ours, theirs = (timing.median for timing in timings.values())
    verdict("speed against plain vmap", theirs / ours, at_least=5)


def commands(folder: Path) -> None:
    environment = os.environ | {"JAXEPI_CACHE": str(folder / "cache")}

    def sweep(doses: int) -> tuple[float, float]:
        axes = ("--grid", f"doses_per_day=5e4:5e5:{doses}", "--grid", "start_day=0:60:1000")
        out = ("--out", folder / f"sweep-{doses}")
        return run_process(*JAXEPI, "sweep", "gollier", *axes, *out, env=environment)

    sweep(1)  # fills the cache of compiled programs
    costs = {1000 * doses: sweep(doses) for doses in (1, 100, 1000)}
    print("\n`jaxepi sweep gollier`, with its report and summary.csv")
    for runs, (seconds, megabytes) in costs.items():
        print(f"  {runs:>9,} runs {seconds:>8.1f} s {megabytes:>6.0f} MB")
    verdict("seconds for a million", costs[10**6][0], at_most=90)
    verdict("megabytes for a million", costs[10**6][1], at_most=1000)
    verdict("time of 10⁶ over 10⁵", costs[10**6][0] / costs[10**5][0], at_most=10)

    run = (*JAXEPI, "run", "gollier", "--no-report", "--out", folder / "run")
    first, *again = (run_process(*run, env=environment)[0] for _ in range(4))
    print(f"\n`jaxepi run gollier --no-report`: {first:.1f} s the first time")
    verdict("seconds when repeated", float(np.median(again)), at_most=3)


if __name__ == "__main__":
    # Commands go first: a child's peak memory is never reported below its parent's.
    with tempfile.TemporaryDirectory() as scratch:
        commands(Path(scratch))
    against_numba()
    against_plain_vmap()
