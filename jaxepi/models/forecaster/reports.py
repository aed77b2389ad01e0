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
FEW = 14  # a week's count that says half as much about the pattern as a large one
MEDIAN_SHARE = 0.9
LEAST_MISSED = 6.0  # a zero where this many were expected is a day without a report
LONGEST_CATCH_UP = 15  # days
SPIKE, TRIMMED = 2.2, 1.5  # times what the reports nearby suggest
BACKLOG = 5  # a report this many times its trimmed value says nothing about its day
HIGH_QUANTILE = 0.7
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
    usual = np.tile(pattern, WEEKS) * np.isfinite(counts)
    ends = np.flatnonzero(_is_report(counts, usual))
    cleaned, exposure = (_by_week(days) for days in _shared_out(counts, usual, ends))
    totals, seen = cleaned.sum(1), exposure.sum(1)
    whole_weeks = np.where(seen > WEEK / 2, totals * WEEK / np.maximum(seen, 1), np.nan)
    roughness = np.array([_roughness(whole_weeks), _roughness(_by_week(counts).sum(1))])
    return Reports(totals, exposure, pattern, _owed(usual, ends), roughness)


def _by_week(days: np.ndarray) -> np.ndarray:
    return days.reshape(WEEKS, WEEK)


def _shared_out(counts: np.ndarray, usual: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Each day's part of the report that covers it, and each day's exposure."""
    if not len(ends):
        return np.zeros((2, DAYS))
    report = np.searchsorted(ends, np.arange(ends[-1] + 1))
    usual = usual[: len(report)]
    lengths, by_pattern = np.bincount(report, usual > 0), np.bincount(report, usual)
    # A weekly report covers its days, also when it comes a day early or late.
    sizes = np.where(lengths >= WEEK - 1, lengths, by_pattern)
    values = _without_spikes(counts[ends], ends, sizes, lengths)
    usable = (values >= 0) & (counts[ends] <= BACKLOG * values) & (lengths <= LONGEST_CATCH_UP)
    shares = usual * (usable / by_pattern)[report]
    return np.pad(shares * np.array([values, sizes])[:, report], ((0, 0), (0, DAYS - len(report))))


def _owed(usual: np.ndarray, ends: np.ndarray) -> float:
    """The exposure since the last report, beyond what was outstanding a week earlier."""
    now, before = (usual[ends[ends < day].max(initial=-1) + 1 : day] for day in (DAYS, DAYS - WEEK))
    routine = before.sum() if len(before) < WEEK else 0.0
    return CATCH_UP_SHARE * max(now.sum() - routine, 0) * (len(now) < LONGEST_CATCH_UP)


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
    weeks = _by_week(np.maximum(np.nan_to_num(counts), 0))
    totals = weeks.sum(1, keepdims=True)
    complete = _by_week(np.isfinite(counts)).all(1, keepdims=True)
    weights = PATTERN_MEMORY ** np.arange(WEEKS)[::-1, None] * complete * totals / (totals + FEW)
    shares = weeks / np.maximum(totals, 1e-9)
    # The median ignores one odd week; the mean is steadier where counts are few.
    order = np.argsort(shares, axis=0)
    below = np.cumsum(weights[order, 0], axis=0) < weights.sum() / 2
    median = np.take_along_axis(shares, order, 0)[below.sum(0), np.arange(WEEK)]
    trust = MEDIAN_SHARE * np.median(totals[-4:]) / (np.median(totals[-4:]) + FEW)
    mixed = trust * median * weights.sum() + (1 - trust) * (weights * shares).sum(0) + 0.005
    return WEEK * mixed / mixed.sum()


def _is_report(counts: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """False for a blank, and for a zero that stands for "no report today"."""
    positive = np.maximum(np.nan_to_num(counts), 0)
    before = sliding_window_view(np.pad(positive, (3 * WEEK, 0), "symmetric"), 3 * WEEK)[:DAYS]
    level = np.median(before.reshape(DAYS, 3, WEEK).mean(2), axis=1)
    reported = np.isfinite(counts) & (counts != 0)
    # A run of zeros is judged as a whole, against the level before it began.
    run = np.cumsum(reported)
    first = np.searchsorted(run, run) + (run > 0)
    expected = level[np.minimum(first, DAYS - 1)] * np.maximum(usual, 0.5) * (counts == 0)
    missed = np.bincount(run, expected)[run] >= LEAST_MISSED
    return np.isfinite(counts) & (reported | ~missed)


def _without_spikes(values: np.ndarray, days: np.ndarray, *sizes: np.ndarray) -> np.ndarray:
    """Reports trimmed where they are far above those nearby, by every measure of their size."""
    apart = np.abs(days[:, None] - days)
    near = (apart > 0) & (apart <= WEEK + 1) & (values >= 0)
    expected = np.max([_expected(values, size, near) for size in sizes], axis=0)
    limit = SPIKE * expected + 3 * np.sqrt(expected) + 5
    return np.where(values > limit, TRIMMED * expected, values)


def _expected(values: np.ndarray, sizes: np.ndarray, near: np.ndarray) -> np.ndarray:
    """Each report at a high quantile of the rates nearby, so that a steep rise is no spike."""
    rates = np.maximum(values, 0) / sizes
    order = np.argsort(rates)
    weight = np.cumsum((near * sizes)[:, order], axis=1)
    typical = rates[order][(weight < HIGH_QUANTILE * weight[:, -1:]).sum(1)]
    return np.where(near.any(1), typical, rates) * sizes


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
