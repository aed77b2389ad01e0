"""Contacts from mobility, which is the change from normal as a fraction: -0.3 is 30% less."""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array

from jaxepi.core.numerics.smooth import power


def exponential_contacts(mobility: Any, sensitivity: Any) -> Array:
    """Contacts relative to normal, exp(β₁m): Rungcharoenkitkul (2021), equation 2.15."""
    return jnp.exp(sensitivity * mobility)


def power_contacts(mobility: Any, elasticity: Any) -> Array:
    """Contacts relative to normal, (1 + m)^α: Dizioli et al. (2021), equation 2."""
    return power(1 + mobility, elasticity)
