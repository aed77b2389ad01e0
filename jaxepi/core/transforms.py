"""Maps between a parameter's range and the whole real line, where searches and samplers work.

The ends are host values, so the choice of map is made while tracing.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

EDGE = 1e-9  # a value on its bound has no image, so it is moved this far inside


def constrain(free: Any, low: Any, high: Any) -> Array:
    """Elementwise: logistic between two ends, exponential from one, else the identity."""
    has_low, has_high, low, high = _ends(low, high)
    one_sided = jnp.exp(jnp.where(has_low ^ has_high, jnp.where(has_low, free, -free), 0.0))
    inside = jnp.where(has_low, low + one_sided, jnp.where(has_high, high - one_sided, free))
    return jnp.where(has_low & has_high, low + (high - low) * jax.nn.sigmoid(free), inside)


def unconstrain(value: Any, low: Any, high: Any) -> np.ndarray:
    """The inverse of `constrain`, on the host."""
    has_low, has_high, low, high = _ends(low, high)
    edge = EDGE * np.where(has_low & has_high & (high > low), high - low, 1.0)
    from_low = np.log(np.maximum(value - low, edge))
    from_high = np.log(np.maximum(high - value, edge))
    return np.where(has_low | has_high, has_low * from_low - has_high * from_high, value)


def _ends(low: Any, high: Any) -> tuple[Any, Any, Any, Any]:
    has_low, has_high = np.isfinite(low), np.isfinite(high)
    return has_low, has_high, np.where(has_low, low, 0.0), np.where(has_high, high, 0.0)
