"""A damped local linear trend in logs, and the Kalman filter that follows it (Harvey 1989).

    seen = level + noise,    d level = growth dt + s·σ dW₁,    d growth = −growth/τ dt + σ dW₂

Time is in weeks. σ is the volatility of growth, and s is `LEVEL_SHOCKS`.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import log_softmax

from jaxepi.data.series.periods import WEEK

DAMPING_WEEKS = 4.0  # τ
LEVEL_SHOCKS = 0.5
FREEDOM = 6  # of the Student's t that discounts a dump of old reports
VOLATILITIES = np.append(0.0, np.geomspace(0.004, 2.0, 19))
NOISES = np.geomspace(0.005, 1.3, 9)
USUAL_VOLATILITY = 0.1  # the median of σ's log-normal prior

Lanes = Float[np.ndarray, "*lane"]


class Trend(NamedTuple):
    """The mean and covariance of level and growth on the day of the last report."""

    level: Lanes
    growth: Lanes
    level_variance: Lanes
    covariance: Lanes
    growth_variance: Lanes

    def after(self, weeks: float, volatility: Lanes) -> "Trend":
        kept = np.exp(-weeks / DAMPING_WEEKS)
        reach, shocks = DAMPING_WEEKS * (1 - kept), volatility**2 * weeks
        moved = self.covariance + reach * self.growth_variance
        added = shocks * (LEVEL_SHOCKS**2 + reach**2 / 3)
        return Trend(
            level=self.level + reach * self.growth,
            growth=kept * self.growth,
            level_variance=self.level_variance + reach * (self.covariance + moved) + added,
            covariance=kept * moved + shocks * reach / 2,
            growth_variance=kept**2 * self.growth_variance + shocks,
        )

    def draw(self, normal: Float[np.ndarray, "2 *lane"]) -> tuple[Lanes, Lanes]:
        """A level and a growth, through the Cholesky factor of their covariance."""
        spread = np.sqrt(self.level_variance)
        shared = self.covariance / np.where(spread > 0, spread, 1.0)
        own = np.sqrt(np.maximum(self.growth_variance - shared**2, 0.0))
        return self.level + spread * normal[0], self.growth + shared * normal[0] + own * normal[1]


class LogReports(NamedTuple):
    """What a trend is filtered from: logs of reports, or their errors against a model."""

    weeks: Float[np.ndarray, "period"]
    seen: Float[np.ndarray, "*lane period"]
    variance: Float[np.ndarray, "*lane period"]
    """The part of the noise that is known."""
    are_errors: bool
    """Errors start near zero, and stay there if σ is 0. Reports may start anywhere."""

    def filtered(self, volatility: Lanes, noise: Lanes) -> tuple[Trend, Lanes]:
        """Today's trend, and the log likelihood."""
        zero = np.zeros(np.broadcast_shapes(volatility.shape, noise.shape))
        steady = zero + volatility**2 * DAMPING_WEEKS / 2
        if self.are_errors:
            trend = Trend(zero, zero, steady * DAMPING_WEEKS**2, zero, steady)
        else:
            trend = Trend(zero + self.seen[..., 0], zero, zero + 4.0, zero, steady)
        total, before = zero, self.weeks[0]
        for period, week in enumerate(self.weeks):
            trend, before = trend.after(week - before, volatility), week
            variance = trend.level_variance + self.variance[..., period] + noise**2
            surprise = self.seen[..., period] - trend.level
            excess = 1 + surprise**2 / (FREEDOM * variance)
            total = total - np.log(variance) / 2 - (FREEDOM + 1) / 2 * np.log(excess)
            # An outlier counts as a report with more noise.
            trend = _updated(trend, surprise, variance * np.maximum(excess / 2, 1.0))
        return trend.after(-before, volatility), total


def log_prior(spread: float) -> Float[np.ndarray, "volatility"]:
    """Of each of the `VOLATILITIES`, given that it is not 0. `spread` is that of its log."""
    distance = np.log(VOLATILITIES[1:] / USUAL_VOLATILITY) / spread
    return np.append(-np.inf, log_softmax(-(distance**2) / 2))


def trend_covariance(weeks: Float[np.ndarray, "period"]) -> Float[np.ndarray, "period period"]:
    """Of the level at these times for σ = 1, as the sum of the effects of each day's shocks."""
    days = np.arange(weeks[0] - 2 * DAMPING_WEEKS, weeks[-1], 1 / WEEK)
    age = np.maximum(weeks[:, None] - days, 0.0)
    of_growth, of_level = DAMPING_WEEKS * -np.expm1(-age / DAMPING_WEEKS), LEVEL_SHOCKS * (age > 0)
    return np.asarray((of_growth @ of_growth.T + of_level @ of_level.T) / WEEK)


def _updated(trend: Trend, surprise: Lanes, variance: Lanes) -> Trend:
    to_level, to_growth = trend.level_variance / variance, trend.covariance / variance
    return Trend(
        level=trend.level + to_level * surprise,
        growth=trend.growth + to_growth * surprise,
        level_variance=(1 - to_level) * trend.level_variance,
        covariance=(1 - to_level) * trend.covariance,
        growth_variance=trend.growth_variance - to_growth * trend.covariance,
    )
