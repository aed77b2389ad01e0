"""Beds, overflow and deaths (equations 37 to 44). The variants share a region's hospitals."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxepi.core.numerics.incomplete_beta import beta_excess
from jaxepi.core.numerics.smooth import divide
from jaxepi.models.sei.measures import at_least, at_most
from jaxepi.models.sei.parameters import Parameters
from jaxepi.models.sei.stages import EPSILON, group_fatality, group_hospitalisation, pooled

Cases = Float[Array, "variant infection region"]
Mix = Float[Array, "group region"]
_LOWEST_PREVALENCE = 1e-15


def refreshed_mix(mix: Mix, reinfected: Mix, refresh: Array) -> Mix:
    """The risk groups' shares among the reinfected, which set how many of them need a bed."""
    total = reinfected.sum(0)
    now = jnp.where(total > 0, reinfected / (total + EPSILON), jnp.array([[1.0], [0.0]]))
    return jnp.where(refresh, now, mix)


def admission_rate(model: Parameters, mix: Mix) -> Cases:
    """Observed cases who need a bed."""
    second = (at_least(group_hospitalisation(model)[:, 1, :, None], 0.0) * mix).sum(1)
    return jnp.stack([jnp.broadcast_to(model.hospitalisation[:, :1], second.shape), second], 1)


def patients(model: Parameters, cases: Cases, mix: Mix) -> Float[Array, " region"]:
    return (model.visible_share[..., None] * admission_rate(model, mix) * cases).sum((0, 1))


def overflow(
    model: Parameters, cases: Cases, mix: Mix, prevalence: Array, occupancy: Array
) -> Float[Array, " region"]:
    """The share of patients who find no bed, when prevalence across localities follows a beta
    distribution with the mean `prevalence` (equations 39 to 43)."""
    need = admission_rate(model, mix)
    if not model.keeps("bed_threshold"):
        need = need * model.visible_share[..., None]
    free_beds = (1 - occupancy) * model.beds_per_1000 / 1000
    threshold = free_beds / at_least(pooled(need, cases), EPSILON)
    mean = jnp.clip(prevalence, _LOWEST_PREVALENCE, 1 - EPSILON)
    variation = pooled(model.clustering[:, None, None], cases)
    size = at_least((1 / (mean + EPSILON) - 1) / variation**2 - 1, EPSILON)
    return jnp.clip(beta_excess(size * mean, size * (1 - mean), threshold), 0.0, 1.0)


def death_share(
    model: Parameters, mix: Mix, without_bed: Float[Array, "infection region"]
) -> Float[Array, "variant infection group region"]:
    """Deaths among those whose infection ends today (equations 37 and 44)."""
    fatality = at_least(group_fatality(model), 0.0)[..., None]
    if model.keeps("group_fatality"):
        own_rate = at_least(group_hospitalisation(model), 0.0)[..., None]
        fatality = divide(fatality, own_rate) * admission_rate(model, mix)[:, :, None]
    crowding = 1 + (model.overflow_factor[:, None, None] - 1) * without_bed
    return at_most((model.visible_share[..., None] * crowding)[:, :, None] * fatality, 1.0)


def highest(load: Float[Array, " region"]) -> Float[Array, ""]:
    """`load.max()`. Its own gradient is 0/0 if XLA computes `load` twice and rounds differently."""
    top = load >= (1 - 1e-14) * load.max()
    return jnp.where(top, load, 0.0).sum() / top.sum()


def hospitalisation_index(model: Parameters, load: Array, occupancy: Array) -> Float[Array, ""]:
    """What the economy sees of the fullest region's hospitals: 1 in normal times."""
    if model.keeps("resting_index"):
        return load
    return load - occupancy + divide(occupancy, model.normal_occupancy, 1.0)
