"""Who meets whom: imported cases, heterogeneous mixing and the spread to new localities.

A region is many localities, and only a share σ of its people live in one with community spread.
The variants share those localities, and crowd each other out there.
"""

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import digamma
from jaxtyping import Array, Float

from jaxepi.core.numerics.incomplete_beta import beta_tail
from jaxepi.core.numerics.smooth import divide
from jaxepi.core.types import Scalar
from jaxepi.models.sei.epidemic.stages import (
    EPSILON,
    ByInfection,
    ByRegion,
    ByVariant,
    case_weighted_mean,
)
from jaxepi.models.sei.measures import Measures, at_least, at_most
from jaxepi.models.sei.parameters import Parameters


def infectious_visitors(
    model: Parameters, today: ByVariant, yesterday: ByVariant, measures: Measures
) -> ByVariant:
    """Infectious visitors from other regions and from abroad (equation 46).

    A region's travellers go to each other region alike. As in the original, those from regions
    further down the list are yesterday's cases.
    """
    let_in = 1 - measures.travel_limits
    let_in = at_most(let_in, 0.0) if model.keeps("arrivals") else at_least(let_in, 0.0)
    abroad = let_in * model.world_prevalence[:, None] * model.foreign_visitors
    if len(model.regions) == 1:
        return abroad
    chance = model.regional_mobility / (len(model.regions) - 1)
    from_later = _exclusive_cumsum((yesterday * chance)[:, ::-1])[:, ::-1]
    from_earlier = _exclusive_cumsum(today * chance)
    return abroad + from_earlier + from_later


def _exclusive_cumsum(values: ByVariant) -> ByVariant:
    """For each region, the sum over the regions before it."""
    return jnp.cumsum(jnp.pad(values[:, :-1], ((0, 0), (1, 0))), axis=1)


def harmonic_number(count: ByRegion) -> ByRegion:
    """Hₙ = 1 + 1/2 + … + 1/n = ψ(n + 1) + γ, with the digamma function ψ (equation 49)."""
    return digamma(count + 1.0) + np.euler_gamma


def exposure_probability(
    model: Parameters,
    rate: Float[Array, " variant"],
    infectious: ByVariant,
    *,
    exposable: ByRegion,
    living: ByRegion,
    spread: ByRegion,
    harmonic: ByRegion,
) -> ByVariant:
    """The force of infection: the day's chance of exposure for a person who is not at risk.

        Φβ m / (σN) × max(0, 1 − c² m/U − (1 − σ) N/U)    (equations 35 and 47)

    Φβ is the `rate`, m the `infectious` with their visitors, N the `living`, U the `exposable`,
    σ the `spread` and c the coefficient of variation of prevalence across localities. Where
    there is no spread yet, σ is Hₙ m/N (equation 50). The variants' chances add up to 1 at most.
    """
    infectious = at_least(infectious, 0.0)
    all_variants = infectious.sum(0)
    first_reached = at_most(harmonic * all_variants / (living + EPSILON), 1.0)
    reached = jnp.where(spread == 0, first_reached, spread)
    out_of_reach = model.clustering[:, None] ** 2 * all_variants + (1 - reached) * living
    within_reach = at_least(1 - out_of_reach / (exposable + EPSILON), 0.0)
    homogeneous = rate[:, None] * infectious / ((reached + EPSILON) * (living + EPSILON))
    chance = homogeneous * within_reach
    return chance / at_least(chance.sum(0), 1.0)


def establishment_probability(
    model: Parameters, cases: ByInfection, visiting: ByVariant, transmission: Scalar
) -> ByRegion:
    """The chance that a day's travellers start community spread in a locality (equation 11).

        1 − Iₓ(kn, n + 1),    x = k / (k + ΦR₀)

    This is the chance that n imported cases infect more than n others, when each case's number
    of secondary cases is negative binomial with the mean ΦR₀ and the dispersion k (Blumberg et
    al. 2014). I is the regularised incomplete beta function.
    """
    travellers = model.local_mobility * cases.sum((0, 1)) + visiting.sum(0)
    arriving = at_least(travellers, 0.0) / model.localities  # n
    r0_by_infection = jnp.stack([model.r0, model.reinfection_r0], 1)
    r0 = case_weighted_mean(r0_by_infection[..., None], cases)
    k = case_weighted_mean(model.dispersion[:, None, None], cases)
    return beta_tail(k * (arriving + EPSILON), arriving + 1, k / (k + transmission * r0))


def local_prevalence(cases: ByRegion, spread: ByRegion, living: ByRegion) -> ByRegion:
    """f = I / (σN): the infectious share of those who live where there is spread.

    Equation 41 has no σ; the original program has.
    """
    return divide(cases, spread * living)
