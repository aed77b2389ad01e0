"""The one loop that runs every model."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxepi.core.daily import daily_values, on_day, with_todays
from jaxepi.core.model import Model, Tally, Values
from jaxepi.core.outputs import Columns


@jax.jit
def trajectory(model: Model) -> Values:
    """Every daily output of `model`, each with a first axis of `model.days`.

    An ordinary JAX function: `jit`, `vmap` and `grad` it as you like.
    """
    return run(model)[1]


@jax.jit
def outcome(model: Model) -> Values:
    """The summary figures of `model`, reduced inside the loop so that no path is stored."""
    return run(model, keep_paths=False)[0]


def run(model: Model, *, keep_paths: bool = True) -> tuple[Values, Values]:
    """The summary and the daily outputs. What the caller does not use is never computed."""

    def one_day(tally: Tally, today: tuple[Any, list[Any]]) -> tuple[Tally, Values]:
        day, values = today
        tally = advance(with_todays(model, values), tally, day)
        return tally, tally.last if keep_paths else {}

    calendar = (jnp.arange(model.days), daily_values(model, model.days))
    tally, paths = jax.lax.scan(one_day, begin(model), calendar)
    return conclude(model, tally), paths


def begin(model: Model) -> Tally:
    """The tally before day 0."""
    model = on_day(jax.tree.map(jnp.asarray, model), 0)
    state = jax.tree.map(jnp.asarray, model.initial_state())
    next_state, outputs = jax.eval_shape(_step, model, state, jnp.arange(1)[0])
    # A state written as `762` must not stay an integer when the step makes it a float.
    state = jax.tree.map(lambda now, then: now.astype(then.dtype), state, next_state)
    zeros = {name: jnp.zeros(output.shape) for name, output in outputs.items()}
    return Tally(state, zeros, zeros, {name: zero - jnp.inf for name, zero in zeros.items()})


def advance(today: Model, tally: Tally, day: Any) -> Tally:
    """The tally one day on."""
    state, outputs = _step(today, tally.state, day)
    total = jax.tree.map(jnp.add, tally.total, outputs)
    return Tally(state, outputs, total, jax.tree.map(jnp.maximum, tally.peak, outputs))


def conclude(model: Model, tally: Tally) -> Values:
    """The summary figures, from the tally after the last day."""
    summary = on_day(model, model.days - 1).summarize(tally)
    return {name: jnp.asarray(value, float) for name, value in summary.items()}


# Jitted so that the equations are traced once, not once for shapes and again for the loop.
@functools.partial(jax.jit, inline=True)
def _step(today: Model, state: Any, day: Any) -> tuple[Any, Values]:
    state, outputs = today.step(state, day)
    return state, {name: jnp.asarray(value, float) for name, value in outputs.items()}


def available_columns(model: Model) -> tuple[Columns, Columns]:
    """The summary columns and the daily columns that `model` has, without running it."""
    summary, paths = jax.tree.map(lambda x: np.empty(x.shape), jax.eval_shape(run, model))
    return Columns(model, summary), Columns(model, paths, leading=1)
