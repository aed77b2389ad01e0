"""Whether a fitted model's errors are only noise, or drift.

A flexible model absorbs slow drift, so its errors look cleaner than they are. As in restricted
maximum likelihood (Patterson and Thompson 1971), whatever its parameters could have absorbed is
not counted. The errors of the log reports are normal with covariance

    σ²·K + diag(Poisson variance + noise²) + c·C

where K is that of the `trend`, and C that of the posterior's own fitted values.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import expit, logsumexp, softmax

from jaxepi.data.series.periods import WEEK
from jaxepi.inference.model_error.history import History
from jaxepi.inference.model_error.trend import NOISES, VOLATILITIES, log_prior, trend_covariance

ERROR_SPREAD = 0.6  # of log σ, if the model errs
ABSORBED = 25.0  # c: the fit is free to move five times as far as the posterior does
MOST_DEVIATION = 2.0  # of a draw's log reports from the median's, beyond which it is not linear
OUTLIER, LEAST_NOISE = 4.5, 0.03  # median absolute errors, which is three standard deviations
CASE_DELAYS = (0, 4, 8, 12)
# The prior: the model is right in no place, in some, or in all. For one place that makes 20%.
SHARES_RIGHT, SHARE_PRIOR = np.array([0.0, 0.5, 1.0]), np.array([0.7, 0.2, 0.1])


class Misfit(NamedTuple):
    log_odds: float
    """The log Bayes factor of "the model errs" against "it is right"."""
    sizes: Float[np.ndarray, "volatility noise"]
    """The posterior if it errs."""

    def weights(self, chance: float) -> Float[np.ndarray, "volatility noise"]:
        """With this chance that it errs. The first volatility is 0."""
        weights: np.ndarray = chance * self.sizes
        weights[0] = (1 - chance) * self.sizes.sum(0)
        return weights


def weigh_errors(history: History, expected: Float[np.ndarray, "draw day"], free: int) -> Misfit:
    """From the reports expected under each draw of so many `free` numbers."""
    totals = history.totals_of(expected[np.isfinite(history.totals_of(expected)).all(1)])
    if not len(totals):
        totals = history.totals[None]
    fitted = np.median(totals, axis=0)
    variance = history.counting_variance((history.totals + fitted) / 2)
    errors = history.log_rates(history.totals) - history.log_rates(fitted)
    scale = np.sqrt(variance + LEAST_NOISE**2)
    most = OUTLIER * np.median(np.abs(errors / scale)) * scale
    errors = np.clip(errors, -most, most)

    apart = history.log_rates(totals) - history.log_rates(fitted)
    _, sizes, directions = np.linalg.svd(apart.clip(-MOST_DEVIATION, MOST_DEVIATION), False)
    basis = (sizes[:, None] * directions)[:free]
    known = np.diag(variance) + ABSORBED * basis.T @ basis / len(totals)
    noises = known + NOISES[:, None, None] ** 2 * np.eye(len(errors))
    drifts = VOLATILITIES[:, None, None, None] ** 2 * trend_covariance(history.weeks)
    likelihood = _normal_log_density(errors, drifts + noises)
    joint = likelihood + log_prior(ERROR_SPREAD)[:, None]
    odds = logsumexp(joint) - logsumexp(likelihood[0])
    return Misfit(float(odds), softmax(joint))


def weekday_log_odds(
    reports: Float[np.ndarray, "week 7"], expected: Float[np.ndarray, "week 7"]
) -> float:
    """A weekly rhythm that the model lacks shows that it did not make these reports. This is the
    log Bayes factor of six weekday effects by the BIC, n/2·log(SS₀/SS₁) − 3·log n, if positive."""
    errors = np.sqrt(reports) - np.sqrt(expected * (reports.sum(1) / expected.sum(1))[:, None])
    count, plain = len(errors) * (WEEK - 1), (errors**2).sum()
    if len(errors) < 2 or not plain > 0:
        return 0.0
    left = max(((errors - errors.mean(0)) ** 2).sum(), 1e-12 * plain)
    return float(max(count / 2 * np.log(plain / left) - (WEEK - 1) / 2 * np.log(count), 0.0))


def case_log_odds(cases: History, infections: Float[np.ndarray, "draw day"], free: int) -> float:
    """Cases are a test that a fit to deaths has not seen: at some delay, they should be in
    proportion to its infections. This is the log Bayes factor against that, if positive."""
    odds = []
    for delay in CASE_DELAYS:
        delayed = np.pad(infections, ((0, 0), (delay, 0)), "edge")
        share = cases.totals.sum() / np.maximum(cases.totals_of(delayed).sum(1), 1e-100)
        share *= np.exp(np.linspace(-0.5, 0.5, len(share)))  # so that the level is free too
        odds.append(weigh_errors(cases, share[:, None] * delayed, free + 1).log_odds)
    return max(min(odds), 0.0)


def chances_of_error(log_odds: Sequence[float]) -> Float[np.ndarray, "place"]:
    """Pooled: a model that errs in many places is likely to err in the rest."""
    odds = np.asarray(log_odds)[:, None]
    with np.errstate(divide="ignore"):
        right, wrong = np.log(SHARES_RIGHT), np.log1p(-SHARES_RIGHT) + odds
    shares = softmax(np.log(SHARE_PRIOR) + np.logaddexp(right, wrong).sum(0))
    return np.asarray(np.clip(expit(wrong - right) @ shares, 0.0, 1.0))


def _normal_log_density(
    values: Float[np.ndarray, "n"], covariance: Float[np.ndarray, "*grid n n"]
) -> Float[np.ndarray, "*grid"]:
    """But for a constant."""
    columns = np.broadcast_to(values[:, None], (*covariance.shape[:-1], 1))
    squares = np.linalg.solve(covariance, columns)[..., 0] @ values
    return np.asarray(-(squares + np.linalg.slogdet(covariance)[1]) / 2)
