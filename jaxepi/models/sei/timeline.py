"""The economy's calendar, which counts in steps, and the shocks that it meets at each."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxepi.core.numerics.smooth import divide
from jaxepi.models.parts.economy import DAYS_PER_YEAR
from jaxepi.models.sei.measures import at_most, totals
from jaxepi.models.sei.parameters import Parameters

_TIE = 1e-9


class Shock(NamedTuple):
    """All zero without an epidemic."""

    distancing: Array
    ban: Array
    hospital_excess: Array
    world_gap: Array
    """World growth over the previous step, less its trend."""


def steps_per_year(model: Parameters) -> int:
    return round(DAYS_PER_YEAR / model.step_days)


def per_step(model: Parameters, annual_rate: Any) -> Array:
    return (1 + annual_rate) ** (1 / steps_per_year(model)) - 1


def step_dates(model: Parameters) -> np.ndarray:
    """The day of each step up to the end of the run; negative before the epidemic."""
    steps = np.arange(int((model.lead_days + model.days) / model.step_days) + 2)
    days = np.floor(steps * model.step_days + _TIE).astype(int) - model.lead_days
    return days[days < model.days]


def steps_before(model: Parameters) -> int:
    """How many steps are over when day 0 begins, the table's year included."""
    return max(1, int((step_dates(model) < 0).sum()))


def step_due(model: Parameters) -> np.ndarray:
    """For each day, the step that the economy takes on it, or 0."""
    days, due = step_dates(model), np.zeros(model.days, int)
    due[days[days >= 0]] = np.flatnonzero(days >= 0)
    return due


def shock_at(model: Parameters, step: Any, index: Any) -> Shock:
    def in_steps(timing: Any) -> Array:
        return _steps(model, timing + model.lead_days * np.array([1, 1, 0, 0]))

    banned = model.travel_ban * model.travel_limits
    windows = [(model.distancing, model.distancing_timing), (banned, model.travel_limits_timing)]
    distancing, ban = totals(windows, step, in_steps)
    points = _steps(model, model.world_growth_days + model.lead_days)
    world = _interpolated(step - 1, points, model.world_growth)
    return Shock(
        distancing=at_most(distancing, 1.0),
        ban=ban,
        hospital_excess=index - 1,
        world_gap=per_step(model, world) - per_step(model, model.world_growth[-1]),
    )


def _steps(model: Parameters, days: Any) -> Array:
    """Days as whole steps, a half going to the even one. The optimiser gets them unrounded."""
    exact = days / model.step_days
    nearest = jnp.floor(exact + 0.5 + _TIE)
    odd = nearest - 2 * jnp.floor(nearest / 2)
    return model.relaxed(exact, jnp.where(nearest - exact > 0.5 - _TIE, nearest - odd, nearest))


def _interpolated(time: Any, points: Array, values: Array) -> Array:
    """`jnp.interp` without its search, which would keep the daily loop from being fused."""
    passed = divide(time - points[:-1], jnp.diff(points), 1.0 * (time >= points[1:]))
    return values[0] + (jnp.diff(values) * jnp.clip(passed, 0.0, 1.0)).sum()
