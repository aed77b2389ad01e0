"""From dated series to the arrays of one fit."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxepi.core.errors import InputError
from jaxepi.data.periods import spread_daily
from jaxepi.models.forecaster.equations import WEEK
from jaxepi.models.forecaster.reports import DAYS, Reports, weekly_reports

SERIES = ("deaths", "cases")
FEWEST_DAYS = 2 * WEEK
STALEST_DAYS = 5 * WEEK  # from the last datum to the end of the first week ahead


class Window(NamedTuple):
    """What one fit sees. Every array of `reports` has a first axis for `SERIES`."""

    reports: Reports
    target: Any
    """1 for the series to forecast, 0 for the other."""
    exposure: Any
    """By week ahead and day of the run, the reports expected per event."""
    reported: Any
    """The part of each week ahead that is already known."""


def daily_counts(observed: pd.DataFrame) -> pd.DataFrame:
    """`SERIES` on each of the last `DAYS` days. A count for a longer period is spread over it."""
    if not isinstance(observed.index, pd.DatetimeIndex) or "day" in observed:
        raise InputError("The forecaster follows the days of the week. Give data with dates.")
    present = [name for name in SERIES if name in observed]
    known = observed.index[observed[present].notna().to_numpy().any(axis=1)]
    if known.empty:
        raise InputError("The data have neither deaths nor cases. Name them with --column.")
    days = pd.date_range(end=known[-1], periods=DAYS, name="date")
    return pd.DataFrame(
        {name: _daily(observed[name], days) if name in present else np.nan for name in SERIES}, days
    )


def window_of(counts: pd.DataFrame, target: str, week_ends: pd.DatetimeIndex) -> Window:
    """The window for forecasting `target` in the weeks that end on some dates."""
    values, row = counts.to_numpy(float).T, SERIES.index(target)
    ends = (week_ends - counts.index[0]).days.to_numpy()[:, None]
    known = np.flatnonzero(np.isfinite(values[row]))
    if len(known) < FEWEST_DAYS:
        raise InputError(f"The data have fewer than {FEWEST_DAYS} recent days of {target}.")
    if ends[0] - known[-1] > STALEST_DAYS:
        raise InputError(f"The {target} end too early, on {counts.index[known[-1]]:%Y-%m-%d}.")
    reports = Reports(*map(np.array, zip(*map(weekly_reports, values), strict=True)))
    if not reports.exposure[row].any():
        raise InputError(f"The data have no usable recent report of {target}.")
    # Whole weeks, with one to spare, so that any day of the week compiles the same program.
    days = np.arange(max(DAYS + WEEK * (len(ends) + 1), WEEK * (ends.max() // WEEK + 1)))
    inside = (ends - WEEK < days) & (days <= ends)
    exposure = inside * (days > known[-1]) * np.resize(reports.pattern[row], len(days))
    exposure[:, known[-1]] += inside[:, known[-1] + 1] * reports.owed[row]
    reported = inside[:, :DAYS] @ np.maximum(np.nan_to_num(values[row]), 0)
    return Window(reports, np.eye(len(SERIES))[row], exposure, reported)


def _daily(series: pd.Series, days: pd.DatetimeIndex) -> np.ndarray:
    values = series.reindex(days).to_numpy(float)
    blank = np.isnan(values)
    if not blank.any() or blank.all():
        return values
    spread = spread_daily(series[days[0] - pd.Timedelta(weeks=4) :]).reindex(days).to_numpy(float)
    after_blank = np.r_[blank[1], blank[:-1]]
    return np.where(blank | (after_blank & np.isfinite(spread)), spread, values)
