"""Reporting periods: the days that each reported count covers.

A weekly total read as one day's count is seven times too large, and a missing day read as part of
the next report makes that report too small. The tidy table dates a count by the end of its period;
this module finds the start.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int, Shaped


WEEK = 7
MONTH = range(28, 32)
# Differences of a running total cover every day since the report before, whatever the cadence.
# `Dataset.series` lists such columns under this key of `attrs`.
FROM_TOTALS = "from_running_totals"
# At these daily rates a true zero is so unlikely that it is taken for a day without a report.
LEAST_RATE_IF_RECURRING = 5
LEAST_RATE_IF_SINGLE = 20
LEAST_OPENING = 20


def count_periods(series: pd.Series) -> pd.DataFrame:
    """The `start`, `end` (both included) and `count` of each report in counts indexed by date."""
    reported = series.dropna().sort_index()
    ends = pd.DatetimeIndex(reported.index).to_numpy("datetime64[D]").astype(int)
    counts = reported.to_numpy(float)
    from_totals = series.name in series.attrs.get(FROM_TOTALS, ())
    lengths = _row_lengths(np.diff(ends), from_totals)
    lengths, kept = _absorb_zeros(ends, counts, lengths[: len(ends)])
    if from_totals and is_opening_balance(counts):
        kept[0] = False
    return pd.DataFrame(
        {
            "start": _dates((ends - lengths + 1)[kept]),
            "end": _dates(ends[kept]),
            "count": counts[kept],
        }
    )


def spread_daily(series: pd.Series) -> pd.Series:
    """A value for every day: each period's count spread evenly, and NaN in the gaps."""
    periods = count_periods(series)
    lengths = (periods["end"] - periods["start"]).dt.days.to_numpy() + 1
    within = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    days = np.repeat(periods["start"].to_numpy(), lengths) + within.astype("timedelta64[D]")
    rates = np.repeat(periods["count"].to_numpy() / lengths, lengths)
    daily = pd.Series(rates, index=pd.DatetimeIndex(days, name="date"), name=series.name)
    return daily.asfreq("D") if len(daily) else daily


def weekly_totals(counts: pd.Series) -> pd.Series:
    """The total of the seven days that end on each date, where reports cover them all."""
    reported = counts.dropna().asfreq("D").rolling(WEEK).sum()
    if reported.iloc[WEEK:].isna().any() or len(reported) <= WEEK:
        reported = reported.combine_first(spread_daily(counts).rolling(WEEK).sum())
    return reported.dropna().round(6)


def is_opening_balance(counts: Float[np.ndarray, "row"]) -> bool:
    """Whether the first difference of a running total is the whole epidemic until then."""
    return len(counts) > 1 and counts[0] > max(LEAST_OPENING, 2 * counts[1 : WEEK + 1].max())


def _dates(days: Int[np.ndarray, "row"]) -> Shaped[np.ndarray, "row"]:
    return days.astype("datetime64[D]").astype("datetime64[us]")


def _row_lengths(steps: Int[np.ndarray, "step"], from_totals: bool) -> Int[np.ndarray, "row"]:
    """Days covered by each row, given the days between rows. The first row copies the second."""
    lengths = steps.copy() if from_totals else np.ones_like(steps)
    if not from_totals:
        edges = np.flatnonzero(np.diff(np.r_[False, steps > 1, False]))
        for start, stop in edges.reshape(-1, 2):
            run = steps[start:stop]
            if _is_a_cadence(run, is_whole_series=len(run) == len(steps)):
                lengths[start:stop] = _without_missed_reports(run)
    first = lengths[:1] if len(lengths) else np.ones(1, int)
    return np.concatenate([first, lengths])


def _is_a_cadence(steps: Int[np.ndarray, "step"], is_whole_series: bool) -> bool:
    """Whether successive steps of over a day are a slower rhythm, not holes in daily data."""
    regular = (steps % WEEK == 0) | np.isin(steps, MONTH)
    if is_whole_series:
        return bool(
            regular.any()
            or steps.min() > WEEK
            or (len(steps) >= 3 and steps.min() >= 3)
            or len(steps) >= 6
        )
    return bool(regular.sum() >= 2 or len(steps) >= 6)


def _without_missed_reports(steps: Int[np.ndarray, "step"]) -> Int[np.ndarray, "step"]:
    """A step of twice the median or more is a missed report, unless three in a row are equal."""
    usual = int(np.sort(steps)[(len(steps) - 1) // 2])
    same_as_next = np.diff(steps) == 0
    starts_three = same_as_next[1:] & same_as_next[:-1]
    padded = np.r_[False, False, starts_three, False, False]
    in_three = np.convolve(padded, np.ones(3), "valid")[: len(steps)] > 0
    return np.where((steps < 2 * usual) | in_three, steps, usual)


def _absorb_zeros(
    ends: Int[np.ndarray, "row"], counts: Float[np.ndarray, "row"], lengths: Int[np.ndarray, "row"]
) -> tuple[Int[np.ndarray, "row"], Bool[np.ndarray, "row"]]:
    """Join zeros that stand for "no report today" to the report that follows them."""
    lengths, kept = lengths.copy(), np.ones(len(ends), bool)
    zeros_before = _zeros_before(ends, counts, lengths)
    reports = np.flatnonzero(counts != 0)
    zeros_by_day = dict(zip(ends[reports].tolist(), zeros_before[reports].tolist(), strict=True))
    for position, row in enumerate(reports):
        if zeros_before[row]:
            earlier = reports[max(0, position - WEEK) : position]
            level = float(np.median(counts[earlier] / lengths[earlier])) if len(earlier) else 0.0
            absorbed = _zeros_covered(int(ends[row]), counts[row], level, zeros_by_day)
            lengths[row] += absorbed
            kept[row - absorbed : row] = False
    if len(reports):
        # Zeros after the last batch are days whose batch has not come yet.
        last = reports[-1]
        if ends[-1] - ends[last] < min(WEEK, lengths[last]) and not kept[last - 1]:
            kept[last + 1 :] = False
    return lengths, kept


def _zeros_before(
    ends: Int[np.ndarray, "row"], counts: Float[np.ndarray, "row"], lengths: Int[np.ndarray, "row"]
) -> Int[np.ndarray, "row"]:
    """For each one-day row, how many of the days just before it are reported as zero."""
    rows = np.arange(len(ends))
    follows_zero = np.zeros(len(ends), bool)
    follows_zero[1:] = (counts[:-1] == 0) & (lengths[:-1] == 1) & (np.diff(ends) == 1)
    return rows - np.maximum.accumulate(np.where(follows_zero, 0, rows))


def _zeros_covered(day: int, count: float, level: float, zeros_by_day: dict[int, int]) -> int:
    """How many of the zeros before a report it covers; `level` is the recent daily rate."""
    zeros = zeros_by_day[day]
    week_away = [zeros_by_day.get(day + offset, 0) for offset in (-WEEK, WEEK)]
    fortnight_away = [zeros_by_day.get(day + offset, 0) for offset in (-2 * WEEK, 2 * WEEK)]
    rate = count / (zeros + 1)
    # Closer, as a ratio, to the recent rate when spread over the zeros than as one day's count.
    fits_level = level >= LEAST_RATE_IF_SINGLE and count * rate > level**2
    if zeros >= WEEK - 1:
        alike = sum(other >= WEEK - 1 for other in week_away + fortnight_away)
        if alike >= 2 or (max(week_away) >= WEEK - 1 and abs(count) > 2):
            return zeros if fits_level else WEEK - 1
        return zeros if fits_level else 0
    recurs = zeros in week_away and rate >= LEAST_RATE_IF_RECURRING
    opens_weekly_reports = level == 0 and week_away[1] == WEEK - 1 and abs(count) > 2
    return zeros if recurs or opens_weekly_reports or fits_level else 0
