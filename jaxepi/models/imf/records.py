"""A country's reports of mobility and vaccination, as the daily paths that the model follows."""

import numpy as np
import pandas as pd

from jaxepi.core.errors import InputError
from jaxepi.data.periods import WEEK

RECENT_DAYS = 28
RAMP_UP_DAYS = 28  # a campaign's first report is spread over the days before it
PLACES = {"workplaces": "mobility_workplaces", "transit": "mobility_transit"}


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


def weekly_mean(reports: pd.Series, dates: pd.DatetimeIndex) -> np.ndarray:
    """The mean of the last seven days: normal before the first report, and level after the last."""
    daily = reports.asfreq("D").interpolate().rolling(WEEK, min_periods=1).mean()
    return np.interp(_numbers(dates), _numbers(daily.index), daily, left=0.0).clip(-0.99, 3.0)


def vaccinated_shares(series: pd.DataFrame, population: float) -> list[pd.Series]:
    """Running shares with a first dose and with a final one, or nothing if neither is known."""
    known = {name: series[name].dropna() / population for name in series}
    first, final, doses = (known.get(n) for n in ("first_doses", "fully_vaccinated", "doses"))
    if final is None and "fully_vaccinated_share" in series:
        final = series["fully_vaccinated_share"].dropna()
    if final is None and doses is not None:
        later = pd.Series() if first is None else (doses - first).dropna()
        final = later if len(later) else doses / 2
    first, final = (final if first is None else first), (first if final is None else final)
    return [] if first is None or final is None else [first, final]


def daily_pace(running: pd.Series, dates: pd.DatetimeIndex) -> np.ndarray:
    """The rise on each date and on one more. After the last report, its four weeks' mean."""
    days = _numbers(running.index)
    # A downward correction takes back what was reported before it.
    levels = np.minimum.accumulate(running.to_numpy()[::-1])[::-1].clip(0.0, 1.0)
    days, levels = np.r_[days[0] - RAMP_UP_DAYS, days], np.r_[0.0, levels]
    wanted = _numbers(dates)[0] + np.arange(-1, len(dates) + 1)
    recent = (levels[-1] - np.interp(days[-1] - RECENT_DAYS, days, levels)) / RECENT_DAYS
    rises = np.diff(np.interp(wanted, days, levels)).clip(0.0)
    return np.where(wanted[1:] > days[-1], recent, rises)


def _numbers(dates: pd.Index) -> np.ndarray:
    return dates.to_numpy("datetime64[D]").astype(int)
