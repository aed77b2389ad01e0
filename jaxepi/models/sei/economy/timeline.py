"""The economy's calendar, which counts in steps, and the demand shocks that it meets at each.

Step 0 is the table's year. It lies `lead_days` before day 0 of the epidemic.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxepi.core.numerics.smooth import divide
from jaxepi.core.types import Scalar
from jaxepi.models.parts.economy import DAYS_PER_YEAR
from jaxepi.models.sei.measures import Timing, Windows, at_most, measure_levels
from jaxepi.models.sei.parameters import Parameters

_TIE = 1e-9  # keeps a rounding error from moving a date to another day or step


class DemandShock(NamedTuple):
    """All zero without an epidemic."""

    distancing: Scalar
    ban: Scalar
    hospital_excess: Scalar
    """The hospitalisation index, less 1."""
    world_gap: Scalar
    """World growth over the previous step, less its trend."""


def steps_per_year(model: Parameters) -> int:
    return round(DAYS_PER_YEAR / model.step_days)


def rate_per_step(model: Parameters, annual_rate: Float[Array, "..."]) -> Float[Array, "..."]:
    """(1 + r)^(1/n) − 1: the rate that compounds to the annual one in a year's n steps."""
    return (1 + annual_rate) ** (1 / steps_per_year(model)) - 1


def days_of_steps(model: Parameters) -> Int[np.ndarray, " step"]:
    """The day of each step up to the end of the run; negative before the epidemic."""
    steps = np.arange(int((model.lead_days + model.days) / model.step_days) + 2)
    days: np.ndarray = np.floor(steps * model.step_days + _TIE).astype(int) - model.lead_days
    return days[: np.searchsorted(days, model.days)]


def steps_before_epidemic(model: Parameters) -> int:
    """How many steps are over when day 0 begins, the table's year included."""
    return max(1, int((days_of_steps(model) < 0).sum()))


def steps_by_day(model: Parameters) -> Int[np.ndarray, " day"]:
    """For each day, the step that the economy takes on it, or 0."""
    days = days_of_steps(model)
    due = np.zeros(model.days, int)
    due[days[days >= 0]] = np.flatnonzero(days >= 0)
    return due


def shock_at(model: Parameters, step: Int[Array, ""], index: Scalar) -> DemandShock:
    """The shock at a step, given the hospitalisation index of its day."""

    def in_steps(timing: Timing) -> Timing:
        is_date = np.array([1, 1, 0, 0])  # the ramps are lengths
        return _round_to_steps(model, timing + model.lead_days * is_date)

    windows = [
        Windows(levels=model.distancing, timing=model.distancing_timing),
        Windows(levels=model.travel_ban * model.travel_limits, timing=model.travel_limits_timing),
    ]
    distancing, ban = measure_levels(windows, step, in_steps)
    knots = _round_to_steps(model, model.world_growth_days + model.lead_days)
    world = _piecewise_linear(step - 1, knots, model.world_growth)
    return DemandShock(
        distancing=at_most(distancing, 1.0),
        ban=ban,
        hospital_excess=index - 1,
        world_gap=rate_per_step(model, world) - rate_per_step(model, model.world_growth[-1]),
    )


def _round_to_steps(model: Parameters, days: Float[Array, "..."]) -> Float[Array, "..."]:
    """Days as whole steps, rounded half to even. The optimiser gets them unrounded."""
    exact = days / model.step_days
    half_up = jnp.floor(exact + 0.5 + _TIE)
    odd = half_up - 2 * jnp.floor(half_up / 2)
    is_tie = half_up - exact > 0.5 - _TIE
    return model.relaxed(exact, jnp.where(is_tie, half_up - odd, half_up))


def _piecewise_linear(
    time: Int[Array, ""], knots: Float[Array, " knot"], values: Float[Array, " knot"]
) -> Scalar:
    """`jnp.interp` without its search, which would keep the daily loop from being fused."""
    passed = divide(time - knots[:-1], jnp.diff(knots), 1.0 * (time >= knots[1:]))
    return values[0] + (jnp.diff(values) * jnp.clip(passed, 0.0, 1.0)).sum()
