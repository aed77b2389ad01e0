"""From dated series to the arrays of one fit."""

from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxepi.core.errors import InputError
from jaxepi.data.series.periods import spread_daily
from jaxepi.models.forecaster.equations import WEEK
from jaxepi.models.forecaster.reports import DAYS, WeeklyReports, weekly_reports

SERIES = ("deaths", "cases")
FEWEST_DAYS = 2 * WEEK
STALEST_DAYS = 5 * WEEK  # from the last datum to the end of the first week ahead


class FitWindow(NamedTuple):
    """What one fit sees. Every array of `reports` has a first axis for `SERIES`."""

    reports: WeeklyReports
    target: Float[np.ndarray, "series"]
    """1 for the series to forecast, 0 for the other."""
    exposure: Float[np.ndarray, "ahead day"]
    """By week ahead and day of the run, the reports expected per event."""
    reported: Float[np.ndarray, "ahead"]
    """The part of each week ahead that is already known."""

    @property
    def days(self) -> int:
        """The length of the run: the fitted weeks and those ahead."""
        return int(self.exposure.shape[-1])


def recent_counts(observed: pd.DataFrame) -> pd.DataFrame:
    """`SERIES` on each of the last `DAYS` days. A count for a longer period is spread over it."""
    if not isinstance(observed.index, pd.DatetimeIndex) or "day" in observed:
        raise InputError("The forecaster follows the days of the week. Give data with dates.")
    present = [name for name in SERIES if name in observed]
    known = observed.index[observed[present].notna().to_numpy().any(axis=1)]
    if known.empty:
        raise InputError("The data have neither deaths nor cases. Name them with --column.")
    days = pd.date_range(end=known[-1], periods=DAYS, name="date")
    counts = {name: _on_days(observed[name], days) for name in present}
    return pd.DataFrame({name: counts.get(name, np.nan) for name in SERIES}, days)


def make_window(counts: pd.DataFrame, target: str, week_ends: pd.DatetimeIndex) -> FitWindow:
    """From `recent_counts`, the window for forecasting `target` in the weeks that end then."""
    values, row = counts.to_numpy(float).T, SERIES.index(target)
    ends = (week_ends - counts.index[0]).days.to_numpy()[:, None]
    known = np.flatnonzero(np.isfinite(values[row]))
    if len(known) < FEWEST_DAYS:
        raise InputError(f"The data have fewer than {FEWEST_DAYS} recent days of {target}.")
    last_known = known[-1]
    if ends[0] - last_known > STALEST_DAYS:
        raise InputError(f"The {target} end too early, on {counts.index[last_known]:%Y-%m-%d}.")
    by_series = [weekly_reports(series) for series in values]
    reports: WeeklyReports = jax.tree.map(lambda *fields: np.array(fields), *by_series)
    if not reports.exposure[row].any():
        raise InputError(f"The data have no usable recent report of {target}.")
    # Whole weeks, with one to spare, so that any day of the week compiles the same program.
    days = np.arange(max(DAYS + WEEK * (len(ends) + 1), WEEK * (ends.max() // WEEK + 1)))
    in_week = (ends - WEEK < days) & (days <= ends)
    exposure = in_week * (days > last_known) * np.resize(reports.pattern[row], len(days))
    # What is owed comes with the next report, at the level of the last known day.
    exposure[:, last_known] += in_week[:, last_known + 1] * reports.owed[row]
    reported = in_week[:, :DAYS] @ np.maximum(np.nan_to_num(values[row]), 0)
    one_hot = np.eye(len(SERIES))[row]
    return FitWindow(reports=reports, target=one_hot, exposure=exposure, reported=reported)


def _on_days(series: pd.Series, days: pd.DatetimeIndex) -> Float[np.ndarray, "day"]:
    """Daily counts as they are; a count that follows blank days is spread over them."""
    values: np.ndarray = series.reindex(days).to_numpy(float)
    blank = np.isnan(values)
    if not blank.any() or blank.all():
        return values
    recent = series[days[0] - pd.Timedelta(weeks=4) :]
    spread = spread_daily(recent).reindex(days).to_numpy(float)
    after_blank = np.r_[blank[1], blank[:-1]]
    return np.where(blank | (after_blank & np.isfinite(spread)), spread, values)
