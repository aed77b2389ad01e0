"""How reports scatter about what the model expects.

Every function takes daily rates: a report's count divided by its `length` in days.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from jaxtyping import Array
from numpy.random import Generator

# Added to an expected count, so that a report where none is expected has a finite cost.
LEAST_RATE = 1e-6
# Below this, the negative binomial is a Poisson, and its gamma functions lose their digits.
LEAST_VARIATION = 1e-3


class LeastSquares(NamedTuple):
    """Normal errors on a transformed scale. `noise` is their standard deviation for one day."""

    transform: str = "identity"
    offset: float = 0.0

    def scaled(self, rate: Any) -> Any:
        xp = np if isinstance(rate, np.ndarray) else jnp
        if self.transform == "identity":
            return rate
        positive = xp.maximum(rate, 0.0) + self.offset
        return xp.sqrt(positive) if self.transform == "sqrt" else xp.log(positive)

    def cost(self, seen: Array, mean: Array, length: Array, noise: Array) -> Array:
        """Minus the log density, given `seen` and `mean` on this family's scale."""
        variance = noise**2 / length
        return 0.5 * ((seen - mean) ** 2 / variance + jnp.log(2 * jnp.pi * variance))

    def information(self, mean: Array, length: Array, noise: Array) -> tuple[Array, Array]:
        """Fisher's information about `mean`, and about the logarithm of `noise`."""
        return length / noise**2, jnp.full_like(mean, 2.0)

    def draw(self, random: Generator, rate: np.ndarray, noise: Any, alike: float) -> np.ndarray:
        """Reports for `rate`, whose first axis is days. `alike` errors tell as much as one."""
        scaled = self.scaled(rate) + noise * _errors(random, rate.shape, alike)
        if self.transform == "identity":
            return scaled
        plain = np.maximum(scaled, 0.0) ** 2 if self.transform == "sqrt" else np.exp(scaled)
        return np.maximum(plain - self.offset, 0.0)


class Counts(NamedTuple):
    """Poisson counts, or negative binomial ones with a day's variance `mean + (noise·mean)²`."""

    overdispersed: bool

    def scaled(self, rate: Any) -> Any:
        return jnp.maximum(rate, 0.0) + LEAST_RATE

    def cost(self, seen: Array, mean: Array, length: Array, noise: Array) -> Array:
        count, expected = seen * length, mean * length
        poisson = gammaln(count + 1) - count * jnp.log(expected)
        if not self.overdispersed:
            return poisson + expected
        size = length / noise**2
        mixing = gammaln(size) - gammaln(size + count) + count * jnp.log(size)
        return poisson + mixing + (size + count) * jnp.log1p(expected / size)

    def information(self, mean: Array, length: Array, noise: Array) -> tuple[Array, Array]:
        excess = noise**2 * mean * self.overdispersed
        # The second is that of a normal with the same variance: it only steers the search.
        return length / (mean * (1 + excess)), 2 * (excess / (1 + excess)) ** 2

    def draw(self, random: Generator, rate: np.ndarray, noise: Any, alike: float) -> np.ndarray:
        mean = np.clip(np.nan_to_num(rate), 0.0, 1e15)
        if self.overdispersed:
            # Gamma factors, handed out in the order of errors that are alike from day to day.
            factors = np.sort(random.gamma(1 / noise**2, noise**2, rate.shape), axis=0)
            ranks = _errors(random, rate.shape, alike).argsort(0).argsort(0)
            mean = np.minimum(mean * np.take_along_axis(factors, ranks, 0), 1e15)
        return np.where(np.isfinite(rate), random.poisson(mean), np.nan)


Family = LeastSquares | Counts


def _errors(random: Generator, shape: tuple[int, ...], alike: float) -> np.ndarray:
    """Standard normal AR(1) errors whose long sums have `alike` times the usual variance."""
    errors, memory = random.standard_normal(shape), (alike - 1) / (alike + 1)
    for day in range(1, len(errors)):
        errors[day] = memory * errors[day - 1] + np.sqrt(1 - memory**2) * errors[day]
    return errors
