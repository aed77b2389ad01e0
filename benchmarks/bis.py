"""Estimating and projecting the BIS model's 108 runs: jaxepi against NumPy, and the command."""

import os
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import bis_numpy
import numpy as np
from harness import close, race, report, run_process, shared_folder, verdict

import jaxepi
from jaxepi.core.entries import declaration_of
from jaxepi.core.errors import ResultWarning


def compiled_job(study: Any) -> Any:
    """From each country's daily series to every run's loss and deaths, as one program."""
    import jax
    import jax.numpy as jnp

    from jaxepi.core.numerics.stacking import stack
    from jaxepi.core.scan import outcome
    from jaxepi.models.bis.estimation import ESTIMATED, estimate_parameters

    baselines = [case.baseline for case in study.baselines()]
    bounds = {name: declaration_of(study.model, name).range for name in ESTIMATED}
    sample_days = int(max(model.sample.last_day for model in baselines)) + 1

    def one_country(model: Any) -> Any:
        model = model.replace(estimate_parameters(model, bounds, sample_days).values)
        runs = [model, *(scenario.apply(model) for scenario in model.scenarios().values())]
        figures = jax.vmap(outcome)(jax.tree.map(lambda *leaves: jnp.stack(leaves), *runs))
        return jnp.stack([figures["output_loss_pct"], figures["confirmed_deaths"]], axis=-1)

    program, countries = jax.jit(jax.vmap(one_country)), stack(baselines)
    return lambda: np.asarray(program(countries))


def time_command(inputs: Path) -> None:
    print("\njaxepi run bis --scenario all --as-published --no-report")
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "jaxepi", "run", "bis", "--data", inputs]
        command += ["--scenario", "all", "--as-published", "--no-report", "--out", f"{folder}/out"]
        for turn, target in (("first", 10), ("second", 5)):
            seconds, megabytes = run_process(*command, env=os.environ | {"JAXEPI_CACHE": folder})
            verdict(f"seconds, {turn} time", seconds, at_most=target)
            verdict(f"megabytes, {turn} time", megabytes, at_most=1024)


def main() -> None:
    shared = shared_folder()
    if shared is None:
        print("Skipped: the BIS benchmark needs the paper's inputs. Pass --shared DIR.")
        return
    warnings.simplefilter("ignore", ResultWarning)
    inputs = shared / "reference/bis/inputs"
    time_command(inputs)
    study = jaxepi.prepare("bis", data=inputs, scenario="all")
    countries = [bis_numpy.inputs_of(case) for case in study.baselines()]
    timings = race(
        {"jaxepi": compiled_job(study), "NumPy and SciPy": lambda: bis_numpy.run_all(countries)},
        rounds=3,
        agree=close(1e-4),
    )
    report(f"Estimate and project {len(study.cases)} runs, from arrays to summary figures", timings)
    ours, theirs = (timing.median for timing in timings.values())
    verdict("times faster than NumPy", theirs / ours, at_least=20)
    verdict("seconds, once compiled", ours, at_most=0.1)


if __name__ == "__main__":
    main()
