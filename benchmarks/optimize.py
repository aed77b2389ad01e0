"""The optimiser: gradients against differential evolution, the cost of a gradient, and the wait
for each command."""

import functools
import os
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd
from harness import race, report, run_process, verdict
from scipy.optimize import differential_evolution

import jaxepi
from jaxepi.core.scan import outcome_until_settled
from jaxepi.policy.problem.evaluation import relaxed_outcome

HEAD_START = 10  # differential evolution gets this many times as long
COMMANDS = {
    "--over thresholds": 9.95,
    "--over thresholds --bounds thresholds=0.1:1": 24.75,
    "--over thresholds --over intensities": 9.15,
    "--over allocation": None,
}


def against_evolution() -> None:
    """The whole mobility path of the BIS model's synthetic country."""
    model = jaxepi.BIS()
    free = int(jaxepi.trajectory(model)["projected"].sum())
    timing = race({"optimize": lambda: jaxepi.optimize(model, starts=2, steps=100)}, rounds=3)
    report(f"BIS mobility, {free} free values", timing)
    ours = jaxepi.optimize(model, starts=2, steps=100).summary["welfare_loss"]
    theirs, runs = evolve(model, free, HEAD_START * timing["optimize"].median)
    print(f"  loss: the paper's rule {ours[0]:.3f}, gradients {ours[1]:.3f}")
    print(f"  evolution, after {runs:,} runs: {theirs:.3f}")
    verdict("evolution's loss over that of gradients", theirs / ours[1], at_least=1)


def evolve(model: Any, free: int, seconds: float) -> tuple[float, int]:
    """SciPy's search, given compiled, vectorised runs and a start from the paper's rule."""

    @jax.jit
    @functools.partial(jax.vmap, in_axes=1)
    def losses(path: Any) -> Any:
        whole = jaxepi.Daily(jax.numpy.concatenate([np.zeros(model.days - free), path]))
        return outcome_until_settled(model.replace(mobility=whole))["welfare_loss"]

    rule = np.clip(jaxepi.trajectory(model)["mobility"][-free:], -1, 0)
    expected = jaxepi.outcome(model)["welfare_loss"]
    np.testing.assert_allclose(losses(np.tile(rule[:, None], free)), expected, rtol=1e-6)
    deadline = time.perf_counter() + seconds
    # The smallest population: the default of 15 per value would get through few generations.
    found = differential_evolution(
        lambda paths: np.asarray(losses(paths)), [(-1, 0)] * free, x0=rule, popsize=1,
        maxiter=10**6, tol=0, polish=False, vectorized=True, updating="deferred", rng=0,
        callback=lambda intermediate_result: time.perf_counter() > deadline,
    )  # fmt: skip
    return found.fun, (found.nit + 1) * free


def cost_of_a_gradient(model: Any, name: str, path: np.ndarray) -> None:
    loss = model.defaults().minimize
    model, path = jax.device_put((model, path))

    def relaxed(path: Any, model: Any) -> Any:
        return relaxed_outcome(model.replace({name: jaxepi.Daily(path)}), 0.01)[loss]

    def exact(path: Any, model: Any) -> Any:
        return jaxepi.outcome(model.replace({name: jaxepi.Daily(path)}))[loss]

    programs = {
        "value and gradient, relaxed": jax.jit(jax.value_and_grad(relaxed)),
        "run, relaxed": jax.jit(relaxed),
        "run, exact": jax.jit(exact),
    }
    timings = race({n: functools.partial(f, path, model) for n, f in programs.items()}, rounds=101)
    report(f"{model.name}: {name}, {path.size:,} values", timings)
    gradient, *runs = timings.items()
    for label, run in runs:
        verdict(
            f"one value and gradient, in units of a {label}",
            gradient[1].median / run.median,
            at_most=4,
        )


def commands() -> None:
    """Each from a cold start: nothing compiled, and the report written."""
    for options, target in COMMANDS.items():
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-m", "jaxepi", "optimize", "gollier", *options.split()]
            out = Path(folder, "out")
            seconds, _ = run_process(
                *command, "--out", out, env=os.environ | {"JAXEPI_CACHE": folder}
            )
            before, after = pd.read_csv(out / "summary.csv")["total_loss_pct"]
        print(f"\njaxepi optimize gollier {options}")
        verdict("total loss", after, at_most=target or before)
        verdict("seconds", seconds, at_most=30)


if __name__ == "__main__":
    against_evolution()
    cost_of_a_gradient(jaxepi.BIS(), "mobility", np.full(jaxepi.BIS().days, -0.2))
    cost_of_a_gradient(jaxepi.Gollier(), "lockdown", np.full((jaxepi.Gollier().days, 3), 0.4))
    commands()
