"""Step refinement: a run whose steps were too long for its rates is run again with more.

The number of steps is fixed when a program is compiled, but the rates may be known only when it
runs. So each run reports its `step_load`, and the tools look at it.
"""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import jax
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Bool, Int

from jaxepi.core import hooks, scan
from jaxepi.core.hooks import STEP_LOAD
from jaxepi.core.model import Model
from jaxepi.core.parameters import is_traced
from jaxepi.core.types import Scalar, Values

COMFORT = 0.5  # of a model's limit: the load to aim for, once its steps are being chosen anew

Runs = TypeVar("Runs", bound=tuple[Any, ...])
"""The summary figures and whatever else, all in NumPy with a first axis of runs."""


def trajectory(model: Model) -> Values:
    """Every daily output of `model`, each with a first axis of `model.days`.

    An ordinary JAX function: `jit`, `vmap` and `grad` it as you like. Under those, a declared
    model cannot add steps, and gives NaN if a rate is too fast for them: set `substeps`.
    """
    if hooks.step_limit(model) is None or is_traced(model):
        return scan.trajectory(model)
    return _alone(_with_paths, model)[1]


def outcome(model: Model) -> Values:
    """The summary figures of `model`, reduced inside the loop so that no path is stored.

    Like `trajectory`, it is an ordinary JAX function.
    """
    if hooks.step_limit(model) is None or is_traced(model):
        return scan.outcome(model)
    return _alone(lambda finer: (scan.outcome(finer), {}), model)[0]


# Both can be compiled ahead of time, as jitted functions can.
for _method in ("lower", "trace", "eval_shape", "clear_cache"):
    setattr(trajectory, _method, getattr(scan.trajectory, _method))
    setattr(outcome, _method, getattr(scan.outcome, _method))


def step_load(model: Model) -> Scalar:
    return scan.outcome(model)[STEP_LOAD]


def is_coarse(
    model: Model, summary: Mapping[str, ArrayLike], share: float = 1.0
) -> Bool[np.ndarray, "*run"]:
    """Which runs have a load above this share of the model's limit."""
    limit = hooks.step_limit(model)
    return np.array(False) if limit is None else np.asarray(summary[STEP_LOAD]) > share * limit


def finer_for(model: Model, loads: ArrayLike, share: float = COMFORT) -> Model | None:
    """The model with more steps, if it can take more and some of these loads call for them."""
    needs_more = is_coarse(model, {STEP_LOAD: loads}, share).any()
    return hooks.with_more_steps(model) if needs_more else None


def with_enough_steps(model: Model, loads: Callable[[Model], ArrayLike] = step_load) -> Model:
    """`model` with steps that do for all of the runs whose `loads` are given."""
    share = 1.0
    while hooks.with_more_steps(model) and (finer := finer_for(model, loads(model), share)):
        model, share = finer, COMFORT
    return model


def run_refined(
    run: Callable[[Model, Int[np.ndarray, "run"]], Runs], model: Model, count: int
) -> Runs:
    """`run(model, positions)` for `count` runs. Only the coarse ones are repeated, so no result
    depends on which others were run beside it."""
    positions = np.arange(count)
    runs = latest = run(model, positions)
    share = 1.0
    while (coarse := is_coarse(model, latest[0], share)).any():
        if (finer := hooks.with_more_steps(model)) is None:
            break
        model, positions, share = finer, positions[coarse], COMFORT
        latest = run(model, positions)
        runs = jax.tree.map(np.array, runs)  # what JAX hands over cannot be written to
        for old, new in zip(jax.tree.leaves(runs), jax.tree.leaves(latest), strict=True):
            old[positions] = new
    return runs


def coarse_runs_doubt(count: int, total: int) -> str:
    return (
        f"{count:,} of {total:,} runs have rates too fast for their steps: they are inexact, or "
        "have failed. Raise the steps a day with --set substeps=NUMBER."
    )


_with_paths = jax.jit(scan.run)


def _alone(run: Callable[[Model], tuple[Values, Values]], model: Model) -> tuple[Values, Values]:
    summary, paths = run(model)
    share = 1.0
    # A model that is closed over inside `jit` is not traced itself, but its results are.
    while not is_traced(summary) and (finer := finer_for(model, summary[STEP_LOAD], share)):
        model, share = finer, COMFORT
        summary, paths = run(model)
    return summary, paths
