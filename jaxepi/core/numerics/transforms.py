"""Maps between a parameter's range and the whole real line, where searches and samplers work.

The ends are host values, so the choice of map is made while tracing.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

End = float | np.ndarray

EDGE = 1e-9  # a value on its bound has no image, so it is moved this far inside


def constrain(free: Array | np.ndarray, low: End, high: End) -> Array:
    """Elementwise: low + (high − low)·logistic(x) between two ends, low + eˣ or high − e⁻ˣ from
    one, and x itself with none."""
    has_low, has_high, low, high = _ends(low, high)
    inwards = jnp.where(has_low, free, -free)
    one_sided = jnp.exp(jnp.where(has_low ^ has_high, inwards, 0.0))
    inside = jnp.where(has_low, low + one_sided, jnp.where(has_high, high - one_sided, free))
    between = low + (high - low) * jax.nn.sigmoid(free)
    return jnp.where(has_low & has_high, between, inside)


def unconstrain(value: End, low: End, high: End) -> np.ndarray:
    """The inverse of `constrain`, on the host."""
    has_low, has_high, low, high = _ends(low, high)
    edge = EDGE * np.where(has_low & has_high & (high > low), high - low, 1.0)
    from_low = np.log(np.where(value <= low, edge, value - low))
    from_high = np.log(np.where(value >= high, edge, high - value))
    return np.where(has_low | has_high, has_low * from_low - has_high * from_high, value)


def _ends(low: End, high: End) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Whether each end is finite, and the ends with zero for an infinite one."""
    has_low, has_high = np.isfinite(low), np.isfinite(high)
    return has_low, has_high, np.where(has_low, low, 0.0), np.where(has_high, high, 0.0)
