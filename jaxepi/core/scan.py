"""The one loop that runs every model, and its variant that stops when the epidemic is over."""

import functools
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from equinox.internal import unvmap_all
from jaxtyping import Array, Bool, Float

from jaxepi.core import hooks, limits
from jaxepi.core.daily import Daily, daily_values, on_day, with_day_values
from jaxepi.core.entries import declaration_of
from jaxepi.core.model import Model, Tally
from jaxepi.core.outputs import Columns
from jaxepi.core.types import Day, Values

if TYPE_CHECKING:  # `jax.jit` hides a function's signature from type checkers

    def _jit(function: Callable[[Model], Values]) -> Callable[[Model], Values]: ...
else:
    _jit = jax.jit


COPIES_HELD = 3  # of a run's outputs, on their way into a table
_SMALLER_STATE = "Merge some groups or compartments."


@_jit
def trajectory(model: Model) -> Values:
    """Every daily output of `model`, each with a first axis of `model.days`."""
    return run(model)[1]


@_jit
def outcome(model: Model) -> Values:
    """The summary figures of `model`, reduced inside the loop so that no path is stored."""
    return run(model, keep_paths=False)[0]


def run(model: Model, *, keep_paths: bool = True, later: bool = True) -> tuple[Values, Values]:
    """The summary and the daily outputs. What the caller does not use is never computed; without
    `later`, the outputs of `hooks.later_paths` are not even traced."""
    model = with_model_error(model)

    def one_day(tally: Tally, today: tuple[Day, list[Array]]) -> tuple[Tally, Values]:
        day, values = today
        tally = next_tally(with_day_values(model, values), tally, day)
        return tally, tally.last if keep_paths else {}

    calendar = (jnp.arange(model.days), daily_values(model, model.days))
    tally, paths = jax.lax.scan(one_day, initial_tally(model), calendar)
    if keep_paths and later:
        paths |= hooks.later_paths(model, tally.state, paths)
    return summarize_tally(model, tally), paths


@_jit
def outcome_until_settled(model: Model) -> Values:
    """The same figures as `outcome`, for sweeps and searches: it has no gradient.

    Under `vmap`, the runs stop together when all are settled.
    """
    model = with_model_error(model)
    tally = initial_tally(model)
    if on_day(model, 0).settled(tally.state) is None:
        return outcome(model)
    paths = daily_values(model, model.days)
    steady_from = _last_change(paths)

    def on(day: Day) -> Model:
        return with_day_values(model, [path[day] for path in paths])

    def unfinished(carry: tuple[Day, Tally, Array]) -> Bool[Array, ""]:
        day, _, was_settled = carry
        return (day < model.days) & ~was_settled

    def one_day(carry: tuple[Day, Tally, Array]) -> tuple[Day, Tally, Array]:
        day, tally, _ = carry
        is_over = jnp.asarray(on(day).settled(tally.state))
        settled = unvmap_all(is_over & (day >= steady_from))
        return day + 1, next_tally(on(day), tally, day), settled

    # The loop ends with one settled day, which stands for all those that are skipped.
    first = (jnp.arange(1)[0], tally, jnp.array(False))
    day, tally, _ = jax.lax.while_loop(unfinished, one_day, first)
    skipped = model.days - day
    total = jax.tree.map(lambda total, last: total + skipped * last, tally.total, tally.last)
    return summarize_tally(model, tally._replace(total=total))


def with_model_error(model: Model) -> Model:
    """`model` with its draw of model error moved into its parameters' paths. That waits until the
    run, so that it also applies to values that a scenario or a policy has set."""
    if model._model_error is None:
        return model
    transmission, severity, waning = jnp.asarray(model._model_error.first(model.days)).T
    drifts = model.defaults().drifts

    def moved(names: Iterable[str], factor: Array, addition: Array) -> dict[str, Daily]:
        paths = {}
        for name in names:
            if (value := model._stored(name)) is not None:
                path = value.first(model.days) if isinstance(value, Daily) else value[None]
                by_day = (-1, *[1] * (path.ndim - 1))
                path = path * factor.reshape(by_day) + (path > 0) * addition.reshape(by_day)
                paths[name] = Daily(jnp.clip(path, *declaration_of(model, name).range))
        return paths

    none = jnp.zeros(model.days)
    paths = moved(drifts.transmission, transmission, none) | moved(drifts.severity, severity, none)
    paths |= moved(drifts.waning, 1 + none, waning)
    return model._with_stored({**paths, "_model_error": None})


def available_columns(model: Model) -> tuple[Columns[np.ndarray], Columns[np.ndarray]]:
    """The summary columns and the daily columns that `model` has, without running it."""
    shapes = jax.eval_shape(run, model)
    summary, paths = jax.tree.map(lambda leaf: np.broadcast_to(0.0, leaf.shape), shapes)
    return Columns(model, summary), Columns(model, paths, leading=1)


def check_held(outputs: object, times: int, where: str, remedy: str) -> int:
    """The numbers in so many `times` some traced outputs. Refuses too many, before compiling."""
    count = times * sum(leaf.size for leaf in jax.tree.leaves(outputs))
    what = f"values (runs × days × columns) {where}"
    limits.check_count(count, limits.MOST_PATH_VALUES, what, remedy)
    limits.check_memory(COPIES_HELD * limits.NUMBER_BYTES * count, f"The {count:,} {what}", remedy)
    return count


def initial_tally(model: Model) -> Tally:
    """The tally before day 0."""
    model = on_day(jax.tree.map(jnp.asarray, model), 0)
    state = jax.tree.map(jnp.asarray, model.initial_state())
    next_state, outputs = jax.eval_shape(_step, model, state, jnp.arange(1)[0])
    size = sum(leaf.size for leaf in jax.tree.leaves(next_state))
    limits.check_count(size, limits.MOST_STATE, "numbers in the model's state", _SMALLER_STATE)
    # A state written as `762` must not stay an integer when the step makes it a float.
    state = jax.tree.map(lambda now, then: now.astype(then.dtype), state, next_state)
    zeros = {name: jnp.zeros(output.shape) for name, output in outputs.items()}
    lowest = {name: zero - jnp.inf for name, zero in zeros.items()}
    return Tally(state, last=zeros, total=zeros, peak=lowest)


def next_tally(today: Model, tally: Tally, day: Day) -> Tally:
    state, outputs = _step(today, tally.state, day)
    total = jax.tree.map(jnp.add, tally.total, outputs)
    peak = jax.tree.map(jnp.maximum, tally.peak, outputs)
    return Tally(state, last=outputs, total=total, peak=peak)


def summarize_tally(model: Model, tally: Tally) -> Values:
    summary = on_day(model, model.days - 1).summarize(tally)
    return {name: jnp.asarray(value, float) for name, value in summary.items()}


# Jitted so that the equations are traced once, not once for shapes and again for the loop.
@functools.partial(jax.jit, inline=True)
def _step(today: Model, state: Any, day: Day) -> tuple[Any, Values]:
    state, outputs = today.step(state, day)
    return state, {name: jnp.asarray(value, float) for name, value in outputs.items()}


def _last_change(paths: list[Float[Array, "day ..."]]) -> Day | int:
    """The first day from which every daily path is constant."""
    day: Day | int = 0
    for path in paths:
        differs = (path != path[-1]).reshape(len(path), -1).any(axis=1)
        day = jnp.maximum(day, jnp.max(differs * jnp.arange(1, len(path) + 1)))
    return day
