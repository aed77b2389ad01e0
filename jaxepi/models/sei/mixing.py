"""Who meets whom: visitors, uneven mixing and the spread to new localities.

The variants share the localities that have community spread, and crowd each other out there.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import digamma
from jaxtyping import Array, Float

from jaxepi.core.numerics.incomplete_beta import beta_tail
from jaxepi.core.numerics.smooth import divide
from jaxepi.models.sei.measures import Measures, at_least, at_most
from jaxepi.models.sei.parameters import Parameters
from jaxepi.models.sei.stages import EPSILON, pooled

ByVariant = Float[Array, "variant region"]


def visitors(model: Parameters, today: ByVariant, before: ByVariant, measures: Measures) -> Array:
    """Infectious visitors from other regions and from abroad (equation 46).

    As in the original, those from regions further down the list are yesterday's cases.
    """
    let_in = 1 - measures.travel_limits
    let_in = at_most(let_in, 0.0) if model.keeps("arrivals") else at_least(let_in, 0.0)
    abroad = let_in * model.world_prevalence[:, None] * model.foreign_visitors
    if len(model.regions) == 1:
        return abroad
    chance = model.regional_mobility / (len(model.regions) - 1)
    from_later = _sum_of_earlier((before * chance)[:, ::-1])[:, ::-1]
    return abroad + _sum_of_earlier(today * chance) + from_later


def _sum_of_earlier(values: ByVariant) -> ByVariant:
    return jnp.cumsum(jnp.pad(values[:, :-1], ((0, 0), (1, 0))), axis=1)


def harmonic_number(count: Any) -> Array:
    """1 + 1/2 + … + 1/count (equation 49)."""
    return digamma(count + 1.0) + np.euler_gamma


def exposure(
    model: Parameters,
    rate: Float[Array, " variant"],
    infectious: ByVariant,
    exposable: Array,
    living: Array,
    spread: Array,
    harmonic: Array,
) -> ByVariant:
    """The day's chance of exposure for a person who is not at risk (equations 35, 47 and 50)."""
    infectious = at_least(infectious, 0.0)
    everyone = infectious.sum(0)
    reached = jnp.where(spread == 0, at_most(harmonic * everyone / (living + EPSILON), 1.0), spread)
    out_of_reach = model.clustering[:, None] ** 2 * everyone + (1 - reached) * living
    within_reach = at_least(1 - out_of_reach / (exposable + EPSILON), 0.0)
    chance = rate[:, None] * infectious / ((reached + EPSILON) * (living + EPSILON)) * within_reach
    return chance / at_least(chance.sum(0), 1.0)


def newly_reached(
    model: Parameters, cases: Array, visiting: ByVariant, transmission: Array
) -> Float[Array, " region"]:
    """The chance that a day's travellers start community spread in a locality (equation 11)."""
    travellers = model.local_mobility * cases.sum((0, 1)) + visiting.sum(0)
    arriving = at_least(travellers, 0.0) / model.localities
    r0 = pooled(jnp.stack([model.r0, model.reinfection_r0], 1)[..., None], cases)
    k = pooled(model.dispersion[:, None, None], cases)
    return beta_tail(k * (arriving + EPSILON), arriving + 1, k / (k + transmission * r0))


def prevalence(cases: Array, spread: Array, living: Array) -> Float[Array, " region"]:
    """The infectious share of the people who live where there is spread (equation 41)."""
    return divide(cases, spread * living)
