"""The regularised incomplete beta function, with derivatives in its shape parameters.

JAX's `betainc` has none. Here the continued fraction (DLMF 8.17.22) is differentiated term by
term, evaluated by the modified Lentz method (Lentz, 1976), and runs until its
derivatives have converged too.
"""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import digamma, gammaln
from jax.typing import ArrayLike
from jaxtyping import Array

MOST_TERMS = 2000  # about √max(a, b) are needed, at worst
_TOLERANCE = 1e-14
_NEGLIGIBLE = -700.0  # the logarithm of a tail that float64 cannot tell from zero


def incomplete_beta(a: ArrayLike, b: ArrayLike, x: ArrayLike) -> Array:
    """I_x(a, b), the chance that a Beta(a, b) variable is below `x`. Needs a, b > 0."""
    return _tails(a, b, x)[0]


def beta_tail(a: ArrayLike, b: ArrayLike, x: ArrayLike) -> Array:
    """1 − I_x(a, b), which keeps its digits when it is tiny."""
    return _tails(a, b, x)[1]


def beta_excess(a: ArrayLike, b: ArrayLike, x: ArrayLike) -> Array:
    """E[max(Y − x, 0)] / E[Y] for Y ~ Beta(a, b): the part of the mean that lies above `x`."""
    _, upper, front = _tails(a, b, x)
    return jnp.asarray((1 - x * (a + b) / a) * upper + front / a)  # by DLMF 8.17.20


def _tails(a: ArrayLike, b: ArrayLike, x: ArrayLike) -> tuple[Array, Array, Array]:
    """Both tails, and xᵃ(1 − x)ᵇ / B(a, b)."""
    a, b, x = jnp.broadcast_arrays(*(jnp.asarray(value, float) for value in (a, b, x)))
    outside = (x <= 0) | (x >= 1)
    # The fraction converges fast for the tail on the near side of the mean.
    flipped = x > (a + 1) / (a + b + 2)
    near, front = _near_tail(a, b, jnp.where(outside, 0.5, x), flipped, outside)
    return jnp.where(flipped, 1 - near, near), jnp.where(flipped, near, 1 - near), front


@jax.custom_jvp
def _near_tail(a: Array, b: Array, x: Array, flipped: Array, outside: Array) -> tuple[Array, Array]:
    front = _front(a, b, x, outside)
    p, q, y = _oriented(a, b, x, flipped, front)
    state = _converge(lambda m, state: _two_terms(m, state, p, q, y), _first_term(p, q, y), _value)
    return front * _value(state) / p, front


@_near_tail.defjvp
def _near_tail_jvp(
    primals: tuple[Array, ...], tangents: tuple[Array, ...]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    (a, b, x, flipped, outside), (da, db, dx, _, _) = primals, tangents
    front = _front(a, b, x, outside)
    p, q, y = _oriented(a, b, x, flipped, front)
    fraction, by_log_p, by_log_q = _fraction_and_slopes(p, q, y)
    psi_a, psi_b, psi_sum = digamma(jnp.stack([a, b, a + b]))
    front_by_a = front * (jnp.log(x) - psi_a + psi_sum)
    front_by_b = front * (jnp.log1p(-x) - psi_b + psi_sum)
    by_p, by_q = front * (by_log_p - fraction) / p / p, front * by_log_q / p / q
    near_by_a = front_by_a * fraction / p + jnp.where(flipped, by_q, by_p)
    near_by_b = front_by_b * fraction / p + jnp.where(flipped, by_p, by_q)
    near_by_x = jnp.where(flipped, -front, front) / (x * (1 - x))
    return (front * fraction / p, front), (
        near_by_a * da + near_by_b * db + near_by_x * dx,
        front_by_a * da + front_by_b * db + front * (a / x - b / (1 - x)) * dx,
    )


def _front(a: Array, b: Array, x: Array, outside: Array) -> Array:
    # `betaln` is less exact than this for the shapes that occur.
    log_a, log_b, log_sum = gammaln(jnp.stack([a, b, a + b]))
    exponent = a * jnp.log(x) + b * jnp.log1p(-x) + (log_sum - log_b - log_a)
    return jnp.where(outside | (exponent < _NEGLIGIBLE), 0.0, jnp.exp(exponent))


def _oriented(a: Array, b: Array, x: Array, flipped: Array, front: Array) -> tuple[Array, ...]:
    """The fraction's arguments. Where its value cannot matter, ones that converge at once."""
    y = jnp.where(front > 0, jnp.where(flipped, 1 - x, x), 0.0)
    return jnp.where(flipped, b, a), jnp.where(flipped, a, b), y


def _first_term(p: Array, q: Array, y: Array) -> Array:
    """Lentz's C and D, and the fraction so far."""
    d = 1 / (1 - (p + q) * y / (p + 1))
    return jnp.stack([jnp.ones_like(d), d, d])


def _two_terms(m: Array, state: Array, p: Array, q: Array, y: Array) -> Array:
    c, d, fraction = state
    even = m * (q - m) * y / ((p + 2 * m - 1) * (p + 2 * m))
    odd = -(p + m) * (p + q + m) * y / ((p + 2 * m) * (p + 2 * m + 1))
    for term in (even, odd):
        c, d = 1 + term / c, 1 / (1 + term * d)
        fraction = fraction * c * d
    return jnp.stack([c, d, fraction])


def _value(state: Array) -> Array:
    return state[2]


def _fraction_and_slopes(p: Array, q: Array, y: Array) -> Array:
    """The fraction, and its derivatives in log p and log q."""
    zero = jnp.zeros_like(p)
    directions = jnp.stack([p, zero]), jnp.stack([zero, q])

    def with_slopes(
        function: Callable[..., Array], values: tuple[Array, ...], slopes: tuple[Array, ...]
    ) -> Array:
        along: Callable[..., tuple[Array, Array]] = jax.vmap(
            lambda *slope: jax.jvp(function, values, slope), out_axes=(None, 1)
        )
        value, slope = along(*slopes)
        return jnp.concatenate([value[:, None], slope], axis=1)

    def refine(m: Array, state: Array) -> Array:
        slopes = (jnp.moveaxis(state[:, 1:], 1, 0), *directions)
        return with_slopes(functools.partial(_two_terms, m, y=y), (state[:, 0], p, q), slopes)

    first = with_slopes(lambda p, q: _first_term(p, q, y), (p, q), directions)
    return _converge(refine, first, lambda state: state[2, 0])[2]


def _converge(
    refine: Callable[[Array, Array], Array], state: Array, scale: Callable[[Array], Array]
) -> Array:
    """`refine` until the last row of `state` stops changing."""
    tolerance = max(_TOLERANCE, 10 * float(np.finfo(state.dtype).eps))

    def once(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        m, old, _ = carry
        new = refine(m, old)
        return m + 1, new, (jnp.abs(new[2] - old[2]) > tolerance * jnp.abs(scale(new))).any()

    start = jnp.ones((), state.dtype), state, jnp.array(True)
    return jax.lax.while_loop(lambda carry: carry[2] & (carry[0] < MOST_TERMS), once, start)[1]
