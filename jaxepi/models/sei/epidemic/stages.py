"""The natural history of infection: stages counted by the day, and two risk groups.

This is a discrete-time matrix model (equation 1): people in a stage are kept by the days that
they have spent in it, and leave it with a daily hazard.

An array of people has the axes variant, infection (first, second), group (others, at risk),
day in the stage and region, or some of them in that order.
"""

from types import ModuleType
from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxepi.core.numerics.smooth import divide
from jaxepi.models.sei.measures import at_least, at_most
from jaxepi.models.sei.parameters import Parameters

ByRegion: TypeAlias = Float[Array, " region"]
ByVariant: TypeAlias = Float[Array, "variant region"]
ByInfection: TypeAlias = Float[Array, "variant infection region"]
ByGroup: TypeAlias = Float[Array, "variant infection group region"]
Stage: TypeAlias = Float[Array, "variant infection group day region"]
GroupRates: TypeAlias = Float[Array, "variant infection group"]

EPSILON = 1e-9  # the original's guard against dividing by zero; its results depend on it


class NaturalHistory(NamedTuple):
    """The course of an infection, worked out once for a run."""

    onset: Float[Array, "variant infection 1 day"]
    """The share of the exposed who turn infectious after each day."""
    recovery: Float[Array, "variant infection group day"]
    """The share of the infectious who recover or die after each day."""
    infectious_period: Float[Array, " variant"]


def natural_history(model: Parameters) -> NaturalHistory:
    """The hazards, and the mean infectious period of a first infection: Tᵢ = Σₐ S(a), where
    S is the survival function, averaged over the two groups."""
    onset = _exit_hazards(model.onset_hazard[:, :, None], model.longest_exposed)
    recovery = _exit_hazards(at_most(group_hazards(model), 1.0), model.longest_infectious)
    if model.keeps("infectious_period"):
        period = _published_period(model)
    else:
        by_group = _survival_function(recovery[:, 0]).sum(-1)
        period = (by_group * group_shares(model.at_risk_share)).sum(-1)
    return NaturalHistory(onset=onset, recovery=recovery, infectious_period=period)


def effective_contact_rate(model: Parameters, history: NaturalHistory) -> Float[Array, " variant"]:
    """β = R₀ / Tᵢ (equation 9), before any measures."""
    return divide(model.r0, history.infectious_period)


def advance_stage(people: Stage, hazards: Float[Array, "... day"], entering: ByGroup) -> Stage:
    """A stage one day on: X[a + 1] ← (1 − p[a]) X[a], with X[0] the newcomers (equation 1).

    Nobody stays beyond its last day.
    """
    staying = people[..., :-1, :] * (1 - hazards[..., :-1, None])
    return jnp.concatenate([entering[..., None, :], staying], axis=-2)


def sum_over_days(
    people: Float[Array, "*groups day region"], *weights: Float[Array, "... day"]
) -> Float[Array, "weight *groups region"]:
    """For each of `weights`, the weighted sum over the days of a stage."""
    shape = people.shape[:-1]
    stacked = jnp.stack([jnp.broadcast_to(weight, shape) for weight in weights], axis=-2)
    # Not `@`, which would keep XLA from compiling the daily loop as one kernel.
    sums = (stacked[..., None] * people[..., None, :, :]).sum(-2)
    return jnp.moveaxis(sums, -2, 0)


def group_shares(at_risk: Float[Array, "*shape"] | float) -> Float[Array, "group *shape"]:
    """(1 − φ, φ): the shares of the others and of people at risk."""
    return jnp.stack([jnp.asarray(1 - at_risk), jnp.asarray(at_risk)])


def group_fatality(model: Parameters, xp: ModuleType = jnp) -> GroupRates:
    """The case fatality ratio: deaths per observed case (equation 5)."""
    at_risk = subtracted = model.at_risk_fatality
    if model.keeps("reinfection_rates"):
        subtracted = xp.where(at_risk == model.fatality, at_risk, at_risk[:, :1])
    others = _rate_of_others(model, model.fatality, subtracted)
    both: Array = xp.stack([others, at_risk], axis=-1)
    return both


def group_hospitalisation(model: Parameters, xp: ModuleType = jnp) -> GroupRates:
    """The share of observed cases who need a bed."""
    at_risk = model.at_risk_hospitalisation
    others = _rate_of_others(model, model.hospitalisation, at_risk)
    both: Array = xp.stack([others, at_risk], axis=-1)
    return both


def group_hazards(
    model: Parameters, xp: ModuleType = jnp
) -> Float[Array, "variant infection group day"]:
    """Each group's daily chance of recovery or death, given their average q (equations 6, 7).

        κ = ρ (1 − d_others) / (1 − d_risk)
        q_others = q / (1 + (κ − 1) φ),    q_risk = κ q_others

    The original has κ + 1 in the divisor.
    """
    surviving = 1 - group_fatality(model, xp)
    ratio = model.at_risk_recovery * surviving[..., 0] / surviving[..., 1]  # κ
    sign = 1 if model.keeps("recovery_split") else -1
    divisor = 1 + (ratio + sign) * model.at_risk_share
    others = model.recovery_hazard / divisor[..., None]
    if model.keeps("reinfection_rates"):
        ratio = ratio[:, :1]
    both: Array = xp.stack([others, ratio[..., None] * others], axis=2)
    return both


def case_weighted_mean(
    values: Float[Array, "variant #infection #region"], cases: ByInfection
) -> ByRegion:
    """The mean of `values` over variants and infections; the first value if nobody is ill."""
    first = values[0, 0]
    deviations = (cases * (values - first)).sum((0, 1))
    return first + deviations / at_least(cases.sum((0, 1)), EPSILON)


def _rate_of_others(
    model: Parameters,
    average: Float[Array, "variant infection"],
    at_risk: Float[Array, "variant infection"],
) -> Float[Array, "variant infection"]:
    """The rate that solves average = φ × at risk + (1 − φ) × others (equation 5)."""
    return (average - model.at_risk_share * at_risk) / (1 - model.at_risk_share)


def _exit_hazards(
    hazards: Float[Array, "variant infection group day"], longest: Float[Array, "variant infection"]
) -> Float[Array, "variant infection group day"]:
    """The share who leave after each day in a stage. A list's first hazard is never used."""
    chance = jnp.concatenate([hazards[..., 1:], jnp.ones_like(hazards[..., :1])], axis=-1)
    is_last = jnp.arange(1, hazards.shape[-1] + 1) >= longest[..., None, None]
    return jnp.where(is_last, 1.0, chance)


def _survival_function(hazards: Float[Array, "... day"]) -> Float[Array, "... day"]:
    """S(a) = Π_{l < a} (1 − p[l]): the share who reach each day of a stage."""
    days = jnp.arange(hazards.shape[-1])
    stayed = jnp.where(days > 0, 1 - jnp.roll(hazards, 1, axis=-1), 1.0)
    return jnp.cumprod(stayed, axis=-1)


def _published_period(model: Parameters) -> Float[Array, " variant"]:
    """The original's Tᵢ = Σₐ (a + 2) q[a] S(a), which leaves out those ill on the last day."""
    hazards = model.recovery_hazard[:, 0]
    length = jnp.arange(2, hazards.shape[-1] + 2)
    counted = length <= model.longest_infectious[:, :1]
    return (counted * length * hazards * _survival_function(hazards)).sum(-1)
