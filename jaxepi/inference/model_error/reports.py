"""Reports under model error. The noise that a fit found includes its misfit, which the run
now carries, so the noise is the one that the trend's filter found."""

import numpy as np
from jaxtyping import Float

from jaxepi.data.series.periods import WEEK
from jaxepi.inference.likelihood.series import ObservedSeries
from jaxepi.inference.model_error.history import MEMORY, History

SATURDAY = 5
PATTERN_WEEKS = 12
MOST_RATE = 1e15


def draw_counts(
    series: ObservedSeries,
    history: History,
    expected: Float[np.ndarray, "draw day"],
    noise: Float[np.ndarray, "draw"],
    scatter: float,
    seed: tuple[int, ...],
) -> Float[np.ndarray, "draw day"]:
    """Each week's total has a log-normal error. Its days share it with gamma weights whose
    coefficient of variation is `scatter`, and whole counts are Poisson on top."""
    count, days = expected.shape
    is_daily = np.median(series.length[series.length > 0]) == 1
    ends_on = (SATURDAY - int(series.first_weekday)) if is_daily else history.last_day
    week = (np.arange(days) + (-ends_on - 1) % WEEK) // WEEK
    of_weeks, of_days, of_counts = (np.random.default_rng((*seed, part)) for part in range(3))
    factor = np.exp(noise * of_weeks.standard_normal((week[-1] + 1, count)))[week]
    if scatter:
        weights = of_days.gamma(1 / scatter**2, size=(days, count)) + 1e-12
        means = np.add.reduceat(weights, np.flatnonzero(np.diff(week, prepend=-1)))
        factor *= weights / (means / np.bincount(week)[:, None])[week]
    rate = np.clip(np.nan_to_num(expected.T) * factor, 0.0, MOST_RATE)
    drawn = of_counts.poisson(rate) if history.is_whole else rate
    return np.where(np.isfinite(expected), drawn.T, np.nan)


def draw_levels(
    expected: Float[np.ndarray, "draw day"], noise: Float[np.ndarray, "draw"], seed: tuple[int, ...]
) -> Float[np.ndarray, "draw day"]:
    """Each day has a log-normal error, of the size that gives a week's mean its `noise`."""
    errors = np.random.default_rng(seed).standard_normal(expected.shape[::-1]).T
    return np.asarray(expected * np.exp(np.sqrt(WEEK) * noise[:, None] * errors))


def daily_scatter(
    series: ObservedSeries, history: History, expected: Float[np.ndarray, "day"]
) -> float:
    """How much recent daily reports vary within their weeks, beyond a Poisson's and what the
    model expects. Nothing, if the series is compared as a moving average or is not daily."""
    seen, shape = (x[-PATTERN_WEEKS:] for x in daily_weeks(series, history, expected))
    if series.observation.smooth > 1 or not seen.any():
        return 0.0
    mean = shape * (seen.sum(1) / shape.sum(1))[:, None]
    excess = ((seen - mean) ** 2).sum() * WEEK / (WEEK - 1) - history.is_whole * mean.sum()
    return float(np.sqrt(max(excess, 0.0) / (mean**2).sum()))


def daily_weeks(
    series: ObservedSeries, history: History, expected: Float[np.ndarray, "day"]
) -> tuple[Float[np.ndarray, "week 7"], Float[np.ndarray, "week 7"]]:
    """What was reported and what was expected, in the recent weeks that have daily reports."""
    end = history.last_day + 1
    days = np.arange(end - min(end, MEMORY) // WEEK * WEEK, end).reshape(-1, WEEK)
    days = days[(series.covered[days] > 0).all(1) & (series.length[days] == 1).any(1)]
    return series.value[days], np.nan_to_num(expected[days]).clip(0.0) + history.floor / WEEK
