"""The transmission that makes a model's infections follow a given path.

An integral controller: each day the log of the factor on transmission moves by part of the log of
the gap. People only ever move along the model's own flows, so none appear or vanish. The factors
are then used as they are under every scenario, which keeps the scenarios paired.

A factor that nears its bound shows that too few are susceptible, so immunity then wanes faster.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxepi.core import hooks, scan
from jaxepi.core.compiling import jit_for_batches
from jaxepi.core.daily import daily_values, with_day_values
from jaxepi.core.entries import declaration_of
from jaxepi.core.model import Model, Tally
from jaxepi.core.outputs import Columns
from jaxepi.core.types import Day, Scalar, Values
from jaxepi.inference.likelihood.series import ObservedSeries

GAIN = 0.6
MOST_STEP = 0.5  # of the log factor, in a day
MOST_FACTOR = 10.0  # up or down
MOST_WANING = 0.02  # added a day at that factor; nothing is added below its square root


class Steered(NamedTuple):
    """Daily paths; under `vmap`, of each draw."""

    factor: Float[Array, "day"]
    waning: Float[Array, "day"]
    """What was added to the rate."""
    infections: Float[Array, "day"]
    expected: list[Float[Array, "day"]]
    """The reports of each series, with the weekday effect."""
    smooth: list[Float[Array, "day"]]
    """The same without it."""


Program = Callable[[Model, Values, tuple[ObservedSeries, ...], Float[Array, "draw day"]], Steered]


@functools.cache
def steering_program() -> Program:
    """For a chunk of models. On a day whose aim is 0, the factor stays as it is."""
    return jit_for_batches(jax.vmap(_steer, in_axes=(0, 0, None, 0)))


def _steer(
    model: Model, values: Values, series: tuple[ObservedSeries, ...], aim: Float[Array, "day"]
) -> Steered:
    drifts = model.defaults().drifts
    model = scan.with_model_error(hooks.unguarded(model))

    def one_day(
        carry: tuple[Tally, Scalar], today: tuple[Day, list[Array], Scalar]
    ) -> tuple[tuple[Tally, Scalar], tuple[Scalar, Scalar, Scalar, Values]]:
        (tally, log_factor), (day, day_values, wanted) = carry, today
        now, factor = with_day_values(model, day_values), jnp.exp(log_factor)
        waning = MOST_WANING * jnp.maximum(2 * log_factor / jnp.log(MOST_FACTOR) - 1, 0.0)
        scaled = _changed(now, drifts.transmission, lambda value: factor * value)
        waned = _changed(now, drifts.waning, lambda value: value + (value > 0) * waning)
        tally = scan.next_tally(now._with_stored(scaled | waned), tally, day)
        infections = tally.last[drifts.infections].sum() if scaled else jnp.zeros(())
        gap = jnp.nan_to_num(jnp.log(wanted / infections))
        change = jnp.where((wanted > 0) & (infections > 0), GAIN * gap, 0.0)
        log_factor += jnp.clip(change, -MOST_STEP, MOST_STEP)
        log_factor = jnp.clip(log_factor, -jnp.log(MOST_FACTOR), jnp.log(MOST_FACTOR))
        return (tally, log_factor), (factor, waning, infections, tally.last)

    calendar = (jnp.arange(model.days), daily_values(model, model.days), aim)
    first = (scan.initial_tally(model), jnp.zeros(()))
    (last, _), (factor, waning, infections, paths) = jax.lax.scan(one_day, first, calendar)
    columns = Columns(model, paths, leading=1)
    if any(one.output not in columns for one in series):
        columns = Columns(model, paths | hooks.later_paths(model, last.state, paths), leading=1)
    expected, smooth = (
        [one.expected_reports(columns[one.output], values, weekday=weekday) for one in series]
        for weekday in (True, False)
    )
    return Steered(factor, waning, infections, expected, smooth)


def _changed(model: Model, names: tuple[str, ...], change: Callable[[Array], Array]) -> Values:
    return {
        name: jnp.clip(change(value), *declaration_of(model, name).range)
        for name in names
        if (value := model._stored(name)) is not None
    }
