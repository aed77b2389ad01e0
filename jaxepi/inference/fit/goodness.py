"""Goodness of fit: the data beside the fitted values, their statistics, and their residuals."""

import math

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxepi.data.series.periods import WEEK
from jaxepi.inference.algorithms.objective import Numeric, covariance_root
from jaxepi.inference.fit.autocorrelation import VarianceInflation, variance_inflation
from jaxepi.inference.fit.multistart import Mode
from jaxepi.inference.likelihood.problem import EstimationProblem
from jaxepi.inference.likelihood.series import ObservedSeries

POOR_R2 = 0.5
LEAST_LEVERAGE = 0.5  # of a direction that the data determine more than its prior does


def autocorrelation_time(residuals: Float[np.ndarray, "report"]) -> float:
    """How many reports tell as much as one independent report would: τ = 1 + 2·Σ ρ(lag).

    The sum stops at the first pair of lags whose autocorrelations do not add up to more than zero
    (the initial positive sequence of Geyer, 1992). τ is 1 if ρ(1) is under 2.5 standard errors.
    """
    centred, count = residuals - residuals.mean(), len(residuals)
    if count < 10 or not centred.any():
        return 1.0
    correlations = np.correlate(centred, centred, "full")[count - 1 :] / (centred @ centred)
    if correlations[1] < 2.5 / np.sqrt(count):
        return 1.0
    pairs = correlations[: count // 2 * 2].reshape(-1, 2).sum(axis=1)
    initial = pairs[np.minimum.accumulate(pairs) > 0]
    return max(1.0, float(2 * initial.sum() - 1))


def autocorrelation_times(problem: EstimationProblem, mode: Mode) -> list[float]:
    """For each series. A centred mean of `smooth` days repeats each report that many times."""
    times = []
    for series, residuals in zip(problem.series, mode.quadratic.residuals, strict=True):
        has_report = series.length > 0
        repeats = series.observation.smooth / series.length[has_report].mean()
        times.append(max(autocorrelation_time(residuals[has_report]), repeats))
    return times


def variance_inflations(problem: EstimationProblem, mode: Mode) -> list[VarianceInflation]:
    """For each series, in units of the variance that its family and its noise give."""
    near, found = mode.quadratic, []
    prior = problem.space.prior_curvature(problem.prior_strength)
    root = covariance_root(prior + near.informations.sum(0), problem.prior_strength)
    for position, series in enumerate(problem.series):
        reports = np.flatnonzero(series.length)
        residuals = np.asarray(near.residuals)[position, reports]
        slopes = np.asarray(near.mean_jacobian)[position, reports] @ root
        slopes *= np.sqrt(np.asarray(near.precisions)[position, reports, None])
        directions, singular_values, _ = np.linalg.svd(slopes, full_matrices=False)
        fitted = directions[:, : max(1, np.sum(singular_values**2 > LEAST_LEVERAGE))]
        # Centred means share their reports, so only those that share none are looked at.
        step = math.ceil(series.observation.smooth / series.length[reports].mean())
        inflation = variance_inflation(residuals[::step], fitted[::step])
        if inflation != VarianceInflation():
            size = float(np.mean(residuals**2))
            inflation = VarianceInflation(
                mean=step * inflation.mean * min(size, 1.0),
                for_intervals=step * inflation.for_intervals * size,
            )
        found.append(inflation)
    return found


def observed_and_fitted(series: ObservedSeries, expected: Float[Numeric, "day"]) -> pd.DataFrame:
    """By day: the data, their centred 7-day mean if they are counts, and the fitted reports."""
    rates = np.where(series.length > 0, series.value / np.maximum(series.length, 1), np.nan)
    observed = pd.Series(rates).bfill().where(series.covered > 0)
    mean = observed.rolling(WEEK if series.is_count else 1, center=True, min_periods=1).mean()
    table = pd.DataFrame({"observed": observed, "observed_mean": mean, "fitted": expected})
    return table.dropna(subset="observed")


def fit_statistics(problem: EstimationProblem, mode: Mode) -> dict[str, float]:
    """`r2` and the like are of the first series; the others' have the series' name added.

    R² = 1 − mean squared error / variance, and AIC = 2·unknowns − 2·log likelihood (Akaike, 1974).
    """
    figures: dict[str, float] = {}
    for series, expected in zip(problem.series, mode.quadratic.expected, strict=True):
        table = observed_and_fitted(series, expected)
        squared_error = np.mean((table.fitted - table.observed_mean) ** 2)
        variance = table.observed_mean.var(ddof=0)
        r2 = 1 - squared_error / variance if variance > 0 else np.nan
        own = {"r2": r2, "rmse": np.sqrt(squared_error)}
        if series.is_count:
            own |= {"observed_total": table.observed.sum(), "fitted_total": table.fitted.sum()}
        suffix = f"_{series.name}" if figures else ""
        figures |= {name + suffix: float(value) for name, value in own.items()}

    log_likelihood = -float(mode.quadratic.costs.sum())
    # The steps of a random walk are held by their prior, so they cannot simply be counted.
    has_walk = problem.space.size > len(problem.space.entries)
    penalty = np.nan if has_walk else 2 * problem.space.size
    return figures | {
        "log_likelihood": log_likelihood,
        "aic": penalty - 2 * log_likelihood,
        "reports": sum(int((series.length > 0).sum()) for series in problem.series),
    }


def _unsmoothed_r2(problem: EstimationProblem, mode: Mode) -> float:
    """A weekly mean flattens an outbreak that is over in days, however well it is fitted."""
    table = observed_and_fitted(problem.series[0], mode.quadratic.expected[0])
    return float(1 - np.mean((table.fitted - table.observed) ** 2) / table.observed.var(ddof=0))


def fit_doubts(problem: EstimationProblem, mode: Mode, starts: int) -> list[str]:
    """Warnings about the search, and about how well its optimum follows the data."""
    figures, first_series = fit_statistics(problem, mode), problem.series[0].name
    doubts = []
    if not mode.converged:
        doubts.append("The search did not converge. Allow more --steps, or free fewer parameters.")
    if mode.starts_agreed == 1 and starts > 3:
        doubts.append(
            f"Only 1 of {starts} starts found the best fit, so a better one may exist. "
            "Try more --starts."
        )
    if figures["reports"] <= len(problem.space.entries):
        doubts.append("There are no more reports than unknowns, so the fit proves nothing.")
    if math.isnan(figures["r2"]):
        doubts.append(f"{first_series} never changes in the data, so R² is undefined.")
    elif figures["r2"] < POOR_R2 and _unsmoothed_r2(problem, mode) < POOR_R2:
        doubts.append(
            f"The model follows {first_series} poorly (R² {figures['r2']:.2f}). "
            "Free other parameters, or let one --drift."
        )
    return doubts
