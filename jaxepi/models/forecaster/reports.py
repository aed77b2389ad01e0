"""From counts as they were published to weekly totals that a model can be fitted to.

Published counts follow the days of the week, skip holidays and catch up, and now and then add or
take back months of backlog in one day. Each would pass for a turn of the epidemic.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jaxepi.models.forecaster.equations import WEEK

WEEKS = 12  # that are fitted
DAYS = WEEK * WEEKS
PATTERN_MEMORY = 0.7  # weight of a week's weekday pattern against the next week's
LEAST_MISSED = 6.0  # a zero where this many were expected is a day without a report
LONGEST_CATCH_UP = 15  # days
SPIKE = 2.2  # times the rate of the reports nearby
REVERSAL_DAYS = 3
CATCH_UP_SHARE = 0.7
ROUGHNESS_MEMORY = 0.85


class Reports(NamedTuple):
    """One series over the fitted weeks."""

    totals: Any
    """Each week's count, over the days that have a usable report."""
    exposure: Any
    """By week and day, the reports expected per event a day; 0 without a usable report."""
    pattern: Any
    """The usual exposure on each of the seven days."""
    owed: Any
    """Exposure that the next report is expected to make up for."""
    roughness: Any
    """The variance of log weekly totals around their trend, once cleaned and as published."""


def weekly_reports(counts: np.ndarray) -> Reports:
    """`counts` has one value for each of `DAYS` days, NaN where none was published."""
    counts = _without_reversals(counts)
    pattern = _weekday_pattern(counts)
    usual = np.tile(pattern, WEEKS)
    ends = np.flatnonzero(_is_report(counts, usual))
    cleaned, exposure = np.zeros(DAYS), np.zeros(DAYS)
    if len(ends):
        covering = np.searchsorted(ends, np.arange(ends[-1] + 1))
        covered = slice(len(covering))
        known = usual * np.isfinite(counts)
        sizes = np.bincount(covering, known[covered])
        values, usable = _without_spikes(counts[ends], sizes, np.diff(ends, prepend=-1))
        exposure[covered] = known[covered] * usable[covering]
        cleaned[covered] = exposure[covered] * (values / sizes)[covering]
    totals, exposure = cleaned.reshape(WEEKS, WEEK).sum(1), exposure.reshape(WEEKS, WEEK)
    silent = (usual * np.isfinite(counts))[ends[-1] + 1 :] if len(ends) else np.zeros(0)
    owed = CATCH_UP_SHARE * silent.sum() * (len(silent) < LONGEST_CATCH_UP)
    published = counts.reshape(WEEKS, WEEK).sum(1)
    complete = exposure.sum(1) > WEEK / 2
    scaled = np.where(complete, totals * WEEK / np.maximum(exposure.sum(1), 1), np.nan)
    return Reports(
        totals, exposure, pattern, owed, np.array([_roughness(scaled), _roughness(published)])
    )


def _without_reversals(counts: np.ndarray) -> np.ndarray:
    """A negative count that takes back a large one of the last few days is netted against it."""
    counts = counts.copy()
    for day in np.flatnonzero(counts[1:] < 0) + 1:
        recent = np.nan_to_num(counts[max(day - REVERSAL_DAYS, 0) : day])
        if recent.max() + counts[day] > 0 and -counts[day] > recent.max() / 3:
            counts[day - len(recent) + recent.argmax()] += counts[day]
            counts[day] = 0
    return counts


def _weekday_pattern(counts: np.ndarray) -> np.ndarray:
    """Each weekday's count over the weekly mean, with recent weeks counting most."""
    weeks = np.maximum(np.nan_to_num(counts), 0).reshape(WEEKS, WEEK)
    totals = weeks.sum(1, keepdims=True)
    complete = np.isfinite(counts).reshape(WEEKS, WEEK).all(1, keepdims=True)
    memory = PATTERN_MEMORY ** np.arange(WEEKS)[::-1, None]
    shares = (memory * complete * weeks / (totals + 2 * WEEK)).sum(0) + 0.005
    return WEEK * shares / shares.sum()


def _is_report(counts: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """False for a blank, and for a zero that stands for "no report today"."""
    positive = np.maximum(np.nan_to_num(counts), 0)
    nearby = sliding_window_view(np.pad(positive, (2 * WEEK, 0), "mean"), 2 * WEEK)[:DAYS]
    level = np.minimum(nearby[:, :WEEK].mean(1), nearby[:, WEEK:].mean(1))
    reported = np.isfinite(counts) & (counts != 0)
    # A run of zeros is judged as a whole, against the level before it began.
    run = np.cumsum(reported)
    first = np.searchsorted(run, run) + (run > 0)
    expected = level[np.minimum(first, DAYS - 1)] * np.maximum(usual, 0.5) * ~reported
    missed = np.bincount(run, expected)[run] >= LEAST_MISSED
    return np.isfinite(counts) & (reported | ~missed)


def _without_spikes(
    values: np.ndarray, sizes: np.ndarray, lengths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Reports with backlogs trimmed, and whether each is usable."""
    usable = (values >= 0) & (lengths <= LONGEST_CATCH_UP)
    days = np.cumsum(lengths)
    apart = np.abs(days[:, None] - days)
    near = (apart > 0) & (apart <= WEEK + 1) & usable
    rates = np.maximum(values, 0) / sizes
    # A high quantile of the rates nearby, so that a steep rise is no spike.
    order = np.argsort(rates)
    weight = np.cumsum((near * sizes)[:, order], axis=1)
    typical = rates[order][(weight < 0.7 * weight[:, -1:]).sum(1)]
    expected = np.where(near.any(1), typical, rates) * np.maximum(sizes, 0.7)
    limit = SPIKE * expected + 3 * np.sqrt(expected) + 5
    return np.where(values > limit, 1.5 * expected, values), usable


def _roughness(totals: np.ndarray) -> float:
    """Third differences remove a smooth wave and leave the noise, less that of counting."""
    shifted = np.maximum(totals, 0) + 1
    excess = np.diff(np.log(shifted), 3) ** 2 / 20
    counting = np.convolve(1 / shifted, np.array([1, 9, 9, 1]) / 20, "valid")
    weights = ROUGHNESS_MEMORY ** np.arange(len(excess))[::-1] * np.isfinite(excess)
    weights = weights / (1 + 20 * np.nan_to_num(counting))
    sizes = np.sqrt(np.minimum(np.nan_to_num(excess), 0.5))
    noise = (weights @ sizes + 0.02) / (weights.sum() + 0.3) / 0.8
    floor = weights @ np.sqrt(np.nan_to_num(counting)) / (weights.sum() + 0.3)
    return max(noise**2 - floor**2, 0.0)
