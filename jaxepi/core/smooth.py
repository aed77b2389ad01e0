"""Operations that keep gradients finite, and switches that can be softened to have one."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array


def divide(top: Any, bottom: Any, otherwise: Any = 0.0) -> Array:
    """`top / bottom`, or `otherwise` where `bottom` is zero."""
    usable = bottom != 0
    return jnp.where(usable, top / jnp.where(usable, bottom, 1.0), otherwise)


def power(base: Any, exponent: Any) -> Array:
    """`base ** exponent` for a positive base, else zero, with finite gradients in both."""
    positive = base > 0
    return jnp.where(positive, jnp.where(positive, base, 1.0) ** exponent, 0.0)


def above(value: Any, threshold: Any, softness: Any = None) -> Array:
    """1 where `value` exceeds `threshold`, else 0; with a softness, a ramp of about that width."""
    if softness is None:
        return jnp.where(value > threshold, 1.0, 0.0)
    return jax.nn.sigmoid((value - threshold) / softness)


def above_ratio(value: Any, threshold: Any, softness: Any = None) -> Array:
    """`above` for quantities that are never negative: the ramp's width is relative."""
    if softness is None:
        return above(value, threshold)
    floor = 1e-12
    return above(jnp.log((jnp.maximum(value, 0.0) + floor) / (threshold + floor)), 0.0, softness)


def started(day: Any, start: Any) -> Array:
    """The part of this day that lies after `start`: 0 or 1 for a whole number, with a gradient."""
    return jnp.clip(day + 1 - start, 0.0, 1.0)


def mix(matrix: Any, vector: Any) -> Array:
    """`matrix @ vector` for a handful of groups, written so that XLA fuses it with the step."""
    if vector.shape[-1] > 4:
        return matrix @ vector
    return sum(matrix[..., j] * vector[j] for j in range(vector.shape[-1]))  # type: ignore[return-value]
