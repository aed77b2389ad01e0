"""Stages of illness, counted by the day, and how the two risk groups differ in them.

An array of people has the axes variant, infection (first, second), group (others, at risk),
day in the stage and region, or some of them in that order.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxepi.core.numerics.smooth import divide
from jaxepi.models.sei.measures import at_least, at_most
from jaxepi.models.sei.parameters import Parameters

EPSILON = 1e-9  # the original's guard against dividing by zero; its results depend on it


class Course(NamedTuple):
    """The course of an infection, worked out once for a run."""

    onset: Float[Array, "variant infection 1 day"]
    recovery: Float[Array, "variant infection group day"]
    infectious_period: Float[Array, " variant"]


def course(model: Parameters) -> Course:
    onset = _leaving(model.onset_hazard[:, :, None], model.longest_exposed)
    recovery = _leaving(at_most(group_hazards(model), 1.0), model.longest_infectious)
    if model.keeps("infectious_period"):
        return Course(onset, recovery, _published_period(model))
    period = _survival(recovery[:, 0]).sum(-1)
    return Course(onset, recovery, (period * pair(model.at_risk_share)).sum(-1))


def advance(people: Array, leaving: Array, entering: Array) -> Array:
    """A stage one day on (equation 1). Nobody stays beyond its last day."""
    staying = people[..., :-1, :] * (1 - leaving[..., :-1, None])
    return jnp.concatenate([entering[..., None, :], staying], axis=-2)


def over_days(people: Array, *weights: Any) -> Array:
    """For each of `weights`, the weighted sum over the days of a stage."""
    shape = people.shape[:-1]
    stacked = jnp.stack([jnp.broadcast_to(weight, shape) for weight in weights], axis=-2)
    # Not `@`, which would keep XLA from compiling the daily loop as one kernel.
    return jnp.moveaxis((stacked[..., None] * people[..., None, :, :]).sum(-2), -2, 0)


def pair(at_risk: Any) -> Array:
    """The shares of the two groups."""
    return jnp.stack([1 - at_risk, at_risk])


def group_fatality(model: Parameters, xp: Any = jnp) -> Any:
    """Deaths per observed case, by variant, infection and group (equation 5)."""
    at_risk = subtracted = model.at_risk_fatality
    if model.keeps("reinfection_rates"):
        subtracted = xp.where(at_risk == model.fatality, at_risk, at_risk[:, :1])
    return xp.stack([_others(model, model.fatality, subtracted), at_risk], axis=-1)


def group_hospitalisation(model: Parameters, xp: Any = jnp) -> Any:
    at_risk = model.at_risk_hospitalisation
    return xp.stack([_others(model, model.hospitalisation, at_risk), at_risk], axis=-1)


def group_hazards(model: Parameters, xp: Any = jnp) -> Any:
    """Each group's daily chance of recovery or death (equations 6 and 7)."""
    survive = 1 - group_fatality(model, xp)
    ratio = model.at_risk_recovery * survive[..., 0] / survive[..., 1]  # κ
    slip = 1 if model.keeps("recovery_split") else -1
    others = model.recovery_hazard / (1 + (ratio + slip) * model.at_risk_share)[..., None]
    ratio = ratio[:, :1] if model.keeps("reinfection_rates") else ratio
    return xp.stack([others, ratio[..., None] * others], axis=2)


def pooled(values: Array, people: Array) -> Float[Array, "... region"]:
    """The mean of `values` over variants and infections; the first value if nobody is ill."""
    first = values[0, 0]
    spread = (people * (values - first)).sum((0, 1))
    return first + spread / at_least(people.sum((0, 1)), EPSILON)


def _others(model: Parameters, average: Any, at_risk: Any) -> Any:
    return (average - model.at_risk_share * at_risk) / (1 - model.at_risk_share)


def _leaving(hazards: Array, longest: Array) -> Array:
    """The share who leave after each day in a stage. A list's first hazard is never used."""
    chance = jnp.concatenate([hazards[..., 1:], jnp.ones_like(hazards[..., :1])], axis=-1)
    last = jnp.arange(1, hazards.shape[-1] + 1) >= longest[..., None, None]
    return jnp.where(last, 1.0, chance)


def _survival(leaving: Array) -> Array:
    """The share who reach each day of a stage."""
    days = jnp.arange(leaving.shape[-1])
    return jnp.cumprod(jnp.where(days > 0, 1 - jnp.roll(leaving, 1, axis=-1), 1.0), axis=-1)


def _published_period(model: Parameters) -> Array:
    """Leaves out the cases who are still ill on the last day."""
    hazards = model.recovery_hazard[:, 0]
    length = jnp.arange(2, hazards.shape[-1] + 2)
    counted = length <= model.longest_infectious[:, :1]
    return (counted * length * hazards * _survival(hazards)).sum(-1)


def transmission_rate(model: Parameters, course: Course) -> Float[Array, " variant"]:
    """β of equation 9."""
    return divide(model.r0, course.infectious_period)
