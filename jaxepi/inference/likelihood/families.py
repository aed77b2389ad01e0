"""Error distributions: how reports scatter about what the model expects.

Every method takes daily rates: a report's count divided by its `length` in days. A report that
covers several days is treated as the sum of as many independent daily ones.
"""

from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from jaxtyping import Array, Float
from numpy.random import Generator

from jaxepi.core.types import Scalar
from jaxepi.inference.algorithms.objective import Numeric
from jaxepi.inference.likelihood.periods import ReportingPeriods

# Added to an expected count, so that a report where none is expected has a finite cost.
LEAST_RATE = 1e-6
# Below this, the negative binomial is a Poisson, and its gamma functions lose their digits.
LEAST_VARIATION = 1e-3


class NormalFamily(NamedTuple):
    """Least squares: normal errors on a transformed scale, of variance `noise`² / `length`."""

    transform: str = "identity"
    offset: float = 0.0

    def scaled(self, rate: Float[Numeric, "..."]) -> Float[Numeric, "..."]:
        """A rate on the scale of the comparison."""
        xp = np if isinstance(rate, np.ndarray) else jnp
        if self.transform == "identity":
            return rate
        positive = xp.maximum(rate, 0.0) + self.offset
        transformed: Numeric = xp.sqrt(positive) if self.transform == "sqrt" else xp.log(positive)
        return transformed

    def cost(self, seen: Array, mean: Array, length: Array, noise: Scalar) -> Array:
        """Minus the log density, given `seen` and `mean` on this family's scale."""
        variance = noise**2 / length
        return 0.5 * ((seen - mean) ** 2 / variance + jnp.log(2 * jnp.pi * variance))

    def information(self, mean: Array, length: Array, noise: Scalar) -> tuple[Array, Array]:
        """Fisher's information about `mean`, 1 / variance, and about log `noise`, which is 2."""
        return length / noise**2, jnp.full_like(mean, 2.0)

    def draw(
        self,
        random: Generator,
        rate: Float[np.ndarray, "day draw"],
        noise: Float[np.ndarray, "draw"],
        autocorrelation_time: float,
        periods: ReportingPeriods | None = None,
    ) -> Float[np.ndarray, "day draw"]:
        """Reports for `rate`, by day. Each period (default: each day) gets one error, of the
        distribution that `cost` gives it and autocorrelated with the other periods' errors."""
        periods = periods or ReportingPeriods.of_single_days(len(rate))
        mean, deviation = periods.means(rate), noise / np.sqrt(periods.lengths)
        errors = deviation * _ar1_errors(random, mean.shape, autocorrelation_time)
        fresh = 1 - ar1_coefficient(autocorrelation_time)
        if self.transform == "identity":
            within = periods.normal_bridge(random, rate.shape[1]) * noise * np.sqrt(fresh)
            return np.asarray(rate + errors[periods.of_day] + within)

        scaled = self.scaled(mean) + errors
        if self.transform == "sqrt":
            plain = np.maximum(scaled, 0.0) ** 2
            squared_variation = 4 * deviation**2 / self.scaled(mean) ** 2  # by the delta method
        else:
            plain, squared_variation = np.exp(scaled), np.expm1(deviation**2)
        totals = np.maximum(plain - self.offset, 0.0) * periods.lengths
        shares = periods.gamma_bridge(random, rate, squared_variation, fresh)
        return np.asarray(totals[periods.of_day] * shares)


class CountFamily(NamedTuple):
    """Poisson counts, or negative binomial ones with a day's variance `mean + (noise·mean)²`."""

    overdispersed: bool

    def scaled(self, rate: Float[Numeric, "..."]) -> Float[Numeric, "..."]:
        return jnp.maximum(rate, 0.0) + LEAST_RATE

    def cost(self, seen: Array, mean: Array, length: Array, noise: Scalar) -> Array:
        """Minus the log probability of a count y, whose mean is μ.

        Poisson: log y! − y·log μ + μ. Negative binomial, of size r = length / noise²:
        log y! − y·log μ + log Γ(r) − log Γ(r + y) + y·log r + (r + y)·log(1 + μ/r).
        """
        count, expected = seen * length, mean * length
        poisson = gammaln(count + 1) - count * jnp.log(expected)
        if not self.overdispersed:
            return poisson + expected
        size = length / noise**2
        mixing = gammaln(size) - gammaln(size + count) + count * jnp.log(size)
        return poisson + mixing + (size + count) * jnp.log1p(expected / size)

    def information(self, mean: Array, length: Array, noise: Scalar) -> tuple[Array, Array]:
        """Fisher's information about `mean`, 1 / variance, and about log `noise`."""
        excess = noise**2 * mean * self.overdispersed
        # The second is that of a normal with the same variance: it only steers the search.
        return length / (mean * (1 + excess)), 2 * (excess / (1 + excess)) ** 2

    def draw(
        self,
        random: Generator,
        rate: Float[np.ndarray, "day draw"],
        noise: Float[np.ndarray, "draw"],
        autocorrelation_time: float,
        periods: ReportingPeriods | None = None,
    ) -> Float[np.ndarray, "day draw"]:
        """Reports for `rate`, by day. The negative binomial is a Poisson whose mean has a gamma
        factor: one for each period (default: each day), of variance `noise`² / its length."""
        periods = periods or ReportingPeriods.of_single_days(len(rate))
        mean = np.clip(np.nan_to_num(rate), 0.0, 1e15)
        if self.overdispersed:
            totals = periods.means(mean) * periods.lengths
            variance = noise**2 / periods.lengths
            factors = random.gamma(1 / variance, variance, totals.shape)
            errors = _ar1_errors(random, totals.shape, autocorrelation_time)
            # Handed out in the rank order of AR(1) errors, the factors are autocorrelated too.
            for length in np.unique(periods.lengths):
                alike = periods.lengths[:, 0] == length
                ranks = errors[alike].argsort(0).argsort(0)
                factors[alike] = np.take_along_axis(np.sort(factors[alike], axis=0), ranks, 0)
            fresh = 1 - ar1_coefficient(autocorrelation_time)
            shares = periods.gamma_bridge(random, mean, variance, fresh)
            mean = np.minimum((totals * factors)[periods.of_day] * shares, 1e15)
        return np.where(np.isfinite(rate), random.poisson(mean), np.nan)


Family: TypeAlias = NormalFamily | CountFamily


def ar1_coefficient(autocorrelation_time: float) -> float:
    """The ρ of an AR(1) whose autocorrelation time is τ = (1 + ρ) / (1 − ρ)."""
    return (autocorrelation_time - 1) / (autocorrelation_time + 1)


def _ar1_errors(
    random: Generator, shape: tuple[int, ...], autocorrelation_time: float
) -> Float[np.ndarray, "day ..."]:
    """Standard normal AR(1) errors whose long sums have τ times the usual variance."""
    errors = random.standard_normal(shape)
    rho = ar1_coefficient(autocorrelation_time)
    for day in range(1, len(errors)):
        errors[day] = rho * errors[day - 1] + np.sqrt(1 - rho**2) * errors[day]
    return errors
