"""Vaccination, which moves susceptible people in among the recovered."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxepi.models.sei.measures import at_least, at_most
from jaxepi.models.sei.parameters import Parameters
from jaxepi.models.sei.stages import EPSILON, pair


def vaccinate(
    model: Parameters, supply: Array, susceptible: Array, at_risk: Array, living: Array
) -> tuple[Array, Array, Float[Array, "group region"]]:
    """The susceptible who are left, the share of them at risk, and the people vaccinated."""
    counted = len(model.variants) if model.keeps("dose_shares") else None
    doses = at_most(supply * living / model.population[:counted].sum(), susceptible)
    if not model.at_risk_first:
        return susceptible - doses, at_risk, doses * pair(at_risk)
    waiting = at_risk * susceptible
    # As in the original, the doses go unused on the day when the last people at risk are due.
    # The jump is too small to be worth softening, which would slow every fit.
    given = doses * jnp.stack([waiting <= 0, waiting > doses])
    at_risk = (waiting - at_most(doses, waiting)) / (susceptible + EPSILON)
    return at_least(susceptible - given.sum(0), 0.0), at_risk, given
