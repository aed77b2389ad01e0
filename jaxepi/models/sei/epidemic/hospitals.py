"""Beds, overflow and deaths (equations 37 to 44). The variants share a region's hospitals."""

from typing import TypeAlias

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxepi.core.numerics.incomplete_beta import beta_excess
from jaxepi.core.numerics.smooth import divide
from jaxepi.core.types import Scalar
from jaxepi.models.sei.epidemic.stages import (
    EPSILON,
    ByGroup,
    ByInfection,
    ByRegion,
    case_weighted_mean,
    group_fatality,
    group_hospitalisation,
)
from jaxepi.models.sei.measures import at_least, at_most
from jaxepi.models.sei.parameters import Parameters

CaseMix: TypeAlias = Float[Array, "group region"]
"""The risk groups' shares among the reinfected, which set how many of them need a bed."""

_LOWEST_PREVALENCE = 1e-15


def update_case_mix(
    mix: CaseMix, reinfected: Float[Array, "group region"], where: Bool[Array, " region"]
) -> CaseMix:
    """The mix of `reinfected` in the regions `where`, and the old one in the others."""
    total = reinfected.sum(0)
    none_at_risk = jnp.array([[1.0], [0.0]])
    current = jnp.where(total > 0, reinfected / (total + EPSILON), none_at_risk)
    return jnp.where(where, current, mix)


def admission_rate(model: Parameters, mix: CaseMix) -> ByInfection:
    """h: observed cases who need a bed. For first infections it is the stated average."""
    by_group = at_least(group_hospitalisation(model)[:, 1, :, None], 0.0)
    second = (by_group * mix).sum(1)
    first = jnp.broadcast_to(model.hospitalisation[:, :1], second.shape)
    return jnp.stack([first, second], 1)


def bed_demand(model: Parameters, cases: ByInfection, mix: CaseMix) -> ByRegion:
    """Σ v h I: the cases who are observed and need a bed."""
    return (model.visible_share[..., None] * admission_rate(model, mix) * cases).sum((0, 1))


def overflow_share(
    model: Parameters, cases: ByInfection, mix: CaseMix, prevalence: ByRegion, occupancy: Scalar
) -> ByRegion:
    """The share of patients who find no bed: X = E[max(Y − x, 0)] / f (equations 42 and 43).

    A locality's prevalence Y is Beta(wf, w(1 − f)), which has the mean f and the coefficient of
    variation c if w = (1/f − 1)/c² − 1 (equation 40). Its free beds are full at the prevalence
    x = free beds per head / (v h) (equation 39). The original leaves out v.
    """
    need = admission_rate(model, mix)
    if not model.keeps("bed_threshold"):
        need = need * model.visible_share[..., None]
    free_beds = (1 - occupancy) * model.beds_per_1000 / 1000
    threshold = free_beds / at_least(case_weighted_mean(need, cases), EPSILON)
    mean = jnp.clip(prevalence, _LOWEST_PREVALENCE, 1 - EPSILON)
    variation = case_weighted_mean(model.clustering[:, None, None], cases)
    concentration = at_least((1 / (mean + EPSILON) - 1) / variation**2 - 1, EPSILON)
    excess = beta_excess(concentration * mean, concentration * (1 - mean), threshold)
    return jnp.clip(excess, 0.0, 1.0)


def infection_fatality(
    model: Parameters, mix: CaseMix, without_bed: Float[Array, "infection region"]
) -> ByGroup:
    """Deaths among those whose infection ends today: v d (1 + (θ − 1) X) (equations 37, 44).

    d is the group's case fatality ratio, and θ multiplies it for the share X `without_bed`.
    """
    fatality = at_least(group_fatality(model), 0.0)[..., None]
    if model.keeps("group_fatality"):
        own_rate = at_least(group_hospitalisation(model), 0.0)[..., None]
        fatality = divide(fatality, own_rate) * admission_rate(model, mix)[:, :, None]
    crowding = 1 + (model.overflow_factor[:, None, None] - 1) * without_bed
    factor = model.visible_share[..., None] * crowding
    return at_most(factor[:, :, None] * fatality, 1.0)


def highest_load(load: ByRegion) -> Scalar:
    """`load.max()`. Its own gradient is 0/0 if XLA computes `load` twice and rounds differently."""
    is_top = load >= (1 - 1e-14) * load.max()
    return jnp.where(is_top, load, 0.0).sum() / is_top.sum()


def hospitalisation_index(model: Parameters, load: Scalar, occupancy: Scalar) -> Scalar:
    """What the economy sees of the fullest region's hospitals: 1 in normal times.

    It is the epidemic's share of the beds, plus other patients relative to their normal number.
    """
    if model.keeps("resting_index"):
        return load
    return load - occupancy + divide(occupancy, model.normal_occupancy, 1.0)
