"""Operations that keep gradients finite, and switches that can be softened to have one."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

EXACT = 1e-12  # the softness that stands for none where it must be a number


def divide(top: ArrayLike, bottom: ArrayLike, otherwise: ArrayLike = 0.0) -> Array:
    """`top / bottom`, or `otherwise` where `bottom` is zero.

    The operand is made safe before the division, since a NaN in the branch that `where` drops
    still reaches the gradient.
    """
    usable = bottom != 0
    return jnp.where(usable, top / jnp.where(usable, bottom, 1.0), otherwise)


def power(base: Array | float, exponent: ArrayLike) -> Array:
    """`base ** exponent` for a positive base, else zero, with finite gradients in both."""
    positive = base > 0
    return jnp.where(positive, jnp.where(positive, base, 1.0) ** exponent, 0.0)


def above(
    value: Array | float, threshold: Array | float, softness: ArrayLike | None = None
) -> Array:
    """1 where `value` exceeds `threshold`, else 0; with a softness, the logistic ramp
    1 / (1 + exp(−(value − threshold) / softness))."""
    if softness is None:
        return jnp.where(value > threshold, 1.0, 0.0)
    return jax.nn.sigmoid((value - threshold) / softness)


def above_ratio(
    value: Array | float, threshold: Array | float, softness: ArrayLike | None = None
) -> Array:
    """`above` with a ramp whose width is relative: it is logistic in log(value / threshold).

    A threshold of 0 has no scale, and stays hard. So does any at a softness of `EXACT`.
    """
    hard = above(value, threshold)
    if softness is None:
        return hard
    floor, sign = 1e-12, jnp.where(threshold < 0, -1.0, 1.0)
    ratio = (jnp.maximum(sign * value, 0.0) + floor) / (sign * threshold + floor)
    ramp = above(sign * jnp.log(ratio), 0.0, softness)
    return jnp.where((threshold == 0) | (jnp.asarray(softness) <= EXACT), hard, ramp)


def started(day: Array | int, start: Array | float) -> Array:
    """The part of this day that lies after `start`: 0 or 1 for a whole number, with a gradient."""
    return jnp.clip(day + 1 - start, 0.0, 1.0)


def matvec(matrix: Float[Array, "... n"], vector: Float[Array, "n"]) -> Float[Array, "..."]:
    """`matrix @ vector` for a handful of groups, written so that XLA fuses it with the step."""
    if vector.shape[-1] > 4:
        return matrix @ vector
    return sum(matrix[..., j] * vector[j] for j in range(vector.shape[-1]))  # type: ignore[return-value]
