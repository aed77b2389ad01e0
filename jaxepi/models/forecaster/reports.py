"""From counts as they were published to weekly totals that a model can be fitted to.

Published counts follow the days of the week, skip holidays and catch up, and now and then add or
take back months of backlog in one day. Each would pass for a turn of the epidemic.

A day's exposure is the number of reports expected for each event a day: 1 on average, more on a
busy weekday, and 0 without a usable report. The model's events are weighted by it.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Bool, Float, Int
from numpy.lib.stride_tricks import sliding_window_view

from jaxepi.models.forecaster.equations import WEEK

WEEKS = 12  # that are fitted
DAYS = WEEK * WEEKS
PATTERN_MEMORY = 0.7  # weight of a week's weekday pattern against the next week's
FEW = 14  # a week's count that says half as much about the pattern as a large one
MEDIAN_SHARE = 0.9  # of the pattern, where counts are large; the rest is the mean
LEAST_MISSED = 6.0  # a zero where this many were expected is a day without a report
LONGEST_CATCH_UP = 15  # days
SPIKE, TRIMMED = 2.2, 1.5  # times what the reports nearby suggest
BACKLOG = 5  # a report this many times its trimmed value says nothing about its day
HIGH_QUANTILE = 0.7  # of the rates nearby, against which a spike is judged
REVERSAL_DAYS = 3  # how far back a negative count may cancel a large one
CATCH_UP_SHARE = 0.7  # of the reports still missing, the part that is expected to come
ROUGHNESS_MEMORY = 0.85  # weight of a week's roughness against the next week's

ByDay: TypeAlias = Float[np.ndarray, "day"]
ByReport: TypeAlias = Float[np.ndarray, "report"]
ReportDays: TypeAlias = Int[np.ndarray, "report"]
"""The days that have a report. Each covers the days since the one before."""


class WeeklyReports(NamedTuple):
    """One series over the fitted weeks, or several along a first axis."""

    totals: Float[np.ndarray, "*series week"]
    """Each week's count, over the days that have a usable report."""
    exposure: Float[np.ndarray, "*series week weekday"]
    pattern: Float[np.ndarray, "*series weekday"]
    """The usual exposure on each of the seven days."""
    owed: Float[np.ndarray, "*series"]
    """Exposure that the next report is expected to make up for."""
    roughness: Float[np.ndarray, "*series 2"]
    """The variance of log weekly totals around their trend, once cleaned and as published."""


def weekly_reports(counts: ByDay) -> WeeklyReports:
    """`counts` has one value for each of `DAYS` days, NaN where none was published."""
    counts = _net_reversals(counts)
    pattern = _weekday_pattern(counts)
    usual = np.tile(pattern, WEEKS) * np.isfinite(counts)
    ends = np.flatnonzero(_is_report(counts, usual))
    cleaned, exposure = _redistribute(counts, usual, ends)
    totals, seen = _by_week(cleaned).sum(1), _by_week(exposure).sum(1)
    whole_weeks = np.where(seen > WEEK / 2, totals * WEEK / np.maximum(seen, 1), np.nan)
    as_published = _by_week(counts).sum(1)
    return WeeklyReports(
        totals=totals,
        exposure=_by_week(exposure),
        pattern=pattern,
        owed=np.array(_owed_exposure(usual, ends)),
        roughness=np.array([_roughness(whole_weeks), _roughness(as_published)]),
    )


def _by_week(days: ByDay) -> Float[np.ndarray, "week weekday"]:
    return days.reshape(WEEKS, WEEK)


def _net_reversals(counts: ByDay) -> ByDay:
    """A negative count that takes back a large one of the last few days is netted against it."""
    counts = counts.copy()
    for day in np.flatnonzero(counts[1:] < 0) + 1:
        recent = np.nan_to_num(counts[max(day - REVERSAL_DAYS, 0) : day])
        if recent.max() + counts[day] > 0 and -counts[day] > recent.max() / 3:
            counts[day - len(recent) + recent.argmax()] += counts[day]
            counts[day] = 0
    return counts


def _weekday_pattern(counts: ByDay) -> Float[np.ndarray, "weekday"]:
    """The day-of-week effect: each weekday's count over the weekly mean.

    A blend of the weighted median and the weighted mean of each weekday's share of its week.
    Recent weeks weigh most, and so do those with large counts.
    """
    weeks = _by_week(np.maximum(np.nan_to_num(counts), 0))
    totals = weeks.sum(1, keepdims=True)
    complete = _by_week(np.isfinite(counts)).all(1, keepdims=True)
    recency = PATTERN_MEMORY ** np.arange(WEEKS)[::-1, None]
    weights = recency * complete * totals / (totals + FEW)
    shares = weeks / np.maximum(totals, 1e-9)

    order = np.argsort(shares, axis=0)
    below_half = np.cumsum(weights[order, 0], axis=0) < weights.sum() / 2
    sorted_shares = np.take_along_axis(shares, order, 0)
    median = sorted_shares[below_half.sum(0), np.arange(WEEK)]

    # The median ignores one odd week; the mean is steadier where counts are few.
    level = np.median(totals[-4:])
    trust = MEDIAN_SHARE * level / (level + FEW)
    blend = trust * median * weights.sum() + (1 - trust) * (weights * shares).sum(0) + 0.005
    pattern: np.ndarray = WEEK * blend / blend.sum()
    return pattern


def _is_report(counts: ByDay, usual: ByDay) -> Bool[np.ndarray, "day"]:
    """False for a blank, and for a false zero: one that stands for "no report today"."""
    # The level on each day is the median of the three weekly means before it.
    positive = np.maximum(np.nan_to_num(counts), 0)
    padded = np.pad(positive, (3 * WEEK, 0), "symmetric")
    before = sliding_window_view(padded, 3 * WEEK)[:DAYS]
    level = np.median(before.reshape(DAYS, 3, WEEK).mean(2), axis=1)

    # A run of zeros is judged as a whole, against the level before it began.
    reported = np.isfinite(counts) & (counts != 0)
    run = np.cumsum(reported)
    first_of_run = np.searchsorted(run, run) + (run > 0)
    level_before = level[np.minimum(first_of_run, DAYS - 1)]
    expected = level_before * np.maximum(usual, 0.5) * (counts == 0)
    missed = np.bincount(run, expected)[run] >= LEAST_MISSED
    is_report: np.ndarray = np.isfinite(counts) & (reported | ~missed)
    return is_report


def _redistribute(counts: ByDay, usual: ByDay, ends: ReportDays) -> tuple[ByDay, ByDay]:
    """Each day's part of the report that covers it, and each day's exposure.

    A negative report, a large backlog and a catch-up over too many days are left out.
    """
    if not len(ends):
        return np.zeros(DAYS), np.zeros(DAYS)
    report_of_day = np.searchsorted(ends, np.arange(ends[-1] + 1))
    usual = usual[: len(report_of_day)]
    lengths = np.bincount(report_of_day, usual > 0)
    by_pattern = np.bincount(report_of_day, usual)
    # A weekly report covers its days, also when it comes a day early or late.
    sizes = np.where(lengths >= WEEK - 1, lengths, by_pattern)
    values = _trim_spikes(counts[ends], ends, sizes, lengths)
    usable = (values >= 0) & (counts[ends] <= BACKLOG * values) & (lengths <= LONGEST_CATCH_UP)
    shares = usual * (usable / by_pattern)[report_of_day]
    to_the_end = (0, DAYS - len(report_of_day))
    cleaned = np.pad(shares * values[report_of_day], to_the_end)
    exposure = np.pad(shares * sizes[report_of_day], to_the_end)
    return cleaned, exposure


def _trim_spikes(values: ByReport, days: ReportDays, *sizes: ByReport) -> ByReport:
    """Reports trimmed where they are far above those nearby, by every measure of their size."""
    apart = np.abs(days[:, None] - days)
    near = (apart > 0) & (apart <= WEEK + 1) & (values >= 0)
    expected = np.max([_expected_reports(values, size, near) for size in sizes], axis=0)
    limit = SPIKE * expected + 3 * np.sqrt(expected) + 5  # with room for Poisson noise
    return np.where(values > limit, TRIMMED * expected, values)


def _expected_reports(
    values: ByReport, sizes: ByReport, near: Bool[np.ndarray, "report report"]
) -> ByReport:
    """Each report at a high weighted quantile of the rates nearby, so a steep rise is no spike."""
    rates = np.maximum(values, 0) / sizes
    order = np.argsort(rates)
    weight_up_to = np.cumsum((near * sizes)[:, order], axis=1)
    rank = (weight_up_to < HIGH_QUANTILE * weight_up_to[:, -1:]).sum(1)
    typical = rates[order][rank]
    expected: np.ndarray = np.where(near.any(1), typical, rates) * sizes
    return expected


def _owed_exposure(usual: ByDay, ends: ReportDays) -> float:
    """The exposure since the last report, beyond what was outstanding a week earlier."""

    def unreported_before(day: int) -> ByDay:
        last_report = ends[ends < day].max(initial=-1)
        return usual[last_report + 1 : day]

    now, a_week_ago = unreported_before(DAYS), unreported_before(DAYS - WEEK)
    if len(now) >= LONGEST_CATCH_UP:
        return 0.0
    routine = a_week_ago.sum() if len(a_week_ago) < WEEK else 0.0
    return float(CATCH_UP_SHARE * max(now.sum() - routine, 0))


def _roughness(totals: Float[np.ndarray, "week"]) -> float:
    """A difference-based estimate of the variance of log totals, less that of Poisson counting.

    Third differences remove a smooth wave. Their coefficients are (1, −3, 3, −1), so they have
    1 + 9 + 9 + 1 = 20 times the variance of independent noise. For robustness the scale comes from
    their capped absolute values, whose mean is √(2/π) ≈ 0.8 standard deviations of a normal.
    """
    shifted = np.maximum(totals, 0) + 1
    squares = np.diff(np.log(shifted), 3) ** 2 / 20
    counting = np.convolve(1 / shifted, np.array([1, 9, 9, 1]) / 20, "valid")
    weights = ROUGHNESS_MEMORY ** np.arange(len(squares))[::-1] * np.isfinite(squares)
    weights = weights / (1 + 20 * np.nan_to_num(counting))
    sizes = np.sqrt(np.minimum(np.nan_to_num(squares), 0.5))
    # The added 0.02 and 0.3 shrink a series with few usable weeks toward a modest noise.
    noise = (weights @ sizes + 0.02) / (weights.sum() + 0.3) / 0.8
    floor = weights @ np.sqrt(np.nan_to_num(counting)) / (weights.sum() + 0.3)
    return float(max(noise**2 - floor**2, 0.0))
