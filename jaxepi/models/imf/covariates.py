"""Time-varying covariates: a country's reports of mobility and vaccination, as daily paths."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxepi.core.daily import Daily
from jaxepi.core.errors import InputError
from jaxepi.data.series.periods import WEEK
from jaxepi.models.imf.presets import FIRST_DATE

RECENT_DAYS = 28
RAMP_UP_DAYS = 28  # a campaign's first report is spread over the days before it
PLACES = {"workplaces": "mobility_workplaces", "transit": "mobility_transit"}


class VaccineUptake(NamedTuple):
    """Running shares of the population, by the date of each report."""

    first_dose: pd.Series
    final_dose: pd.Series


def record_dates(series: pd.DataFrame) -> pd.DatetimeIndex:
    """Every date from the model's first to the last report of deaths."""
    if "day" in series:
        raise InputError("The IMF model has seasons, so its data need dates, not day numbers.")
    last = series["deaths"].last_valid_index() if "deaths" in series else series.index[-1]
    dates = pd.date_range(FIRST_DATE, last)
    if dates.empty:
        raise InputError(f"Its data end before {FIRST_DATE}, when the IMF model starts.")
    return dates


def mobility_reports(series: pd.DataFrame) -> dict[str, pd.Series]:
    """The reported days at each kind of place. A plain `mobility` series stands for workplaces."""
    found = {place: series[name].dropna() for place, name in PLACES.items() if name in series}
    if "mobility" in series and not found:
        found = {"workplaces": series["mobility"].dropna()}
    if not found:
        raise InputError(
            "The data have no mobility at workplaces or transit stations for it. Add Google's "
            "mobility reports with --data, or assume normal mobility with --set past_mobility=0."
        )
    return found


def mobility_path(places: Mapping[str, pd.Series], dates: pd.DatetimeIndex) -> Daily:
    """`past_mobility`. If only one kind of place is reported, it stands for both."""
    paths = [_trailing_mean(reports, dates) for reports in places.values()]
    return Daily(np.stack([paths[0], paths[-1]], axis=1))


def _trailing_mean(reports: pd.Series, dates: pd.DatetimeIndex) -> Float[np.ndarray, " day"]:
    """The mean of the last seven days: normal before the first report, and level after the last."""
    every_day = reports.asfreq("D").interpolate()
    means = every_day.rolling(WEEK, min_periods=1).mean()
    path = np.interp(_epoch_days(dates), _epoch_days(means.index), means, left=0.0)
    return np.asarray(path).clip(-0.99, 3.0)


def vaccine_uptake(series: pd.DataFrame, population: float) -> VaccineUptake | None:
    """The shares with a first dose and with a final one. If only one is known, it is both."""

    def per_head(name: str) -> pd.Series | None:
        return series[name].dropna() / population if name in series else None

    first, final, doses = per_head("first_doses"), per_head("fully_vaccinated"), per_head("doses")
    if final is None and "fully_vaccinated_share" in series:
        final = series["fully_vaccinated_share"].dropna()
    if final is None and doses is not None:
        later_doses = pd.Series() if first is None else (doses - first).dropna()
        final = later_doses if len(later_doses) else doses / 2  # a course of two
    if first is None and final is None:
        return None
    return VaccineUptake(
        first_dose=final if first is None else first, final_dose=first if final is None else final
    )


def vaccination_path(uptake: VaccineUptake | None, dates: pd.DatetimeIndex) -> Daily:
    """`past_vaccination`. Its last day is the pace that goes on in the projection."""
    if uptake is None:
        return Daily(np.zeros((1, 2)))
    return Daily(np.stack([daily_pace(running, dates) for running in uptake], axis=1))


def daily_pace(running: pd.Series, dates: pd.DatetimeIndex) -> Float[np.ndarray, " day"]:
    """The rise on each date and on one more. After the last report, its four weeks' mean."""
    # A downward correction takes back what was reported before it.
    lowest_later = np.minimum.accumulate(running.to_numpy()[::-1])[::-1]
    reported_days = _epoch_days(running.index)
    days = np.r_[reported_days[0] - RAMP_UP_DAYS, reported_days]
    levels = np.r_[0.0, lowest_later.clip(0.0, 1.0)]
    wanted = _epoch_days(dates)[0] + np.arange(-1, len(dates) + 1)
    recent = (levels[-1] - np.interp(days[-1] - RECENT_DAYS, days, levels)) / RECENT_DAYS
    rises: np.ndarray = np.diff(np.interp(wanted, days, levels)).clip(0.0)
    rises[wanted[1:] > days[-1]] = recent
    return rises


def _epoch_days(dates: pd.Index) -> Int[np.ndarray, " date"]:
    return np.asarray(dates.to_numpy("datetime64[D]"), int)
