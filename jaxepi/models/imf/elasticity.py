"""Section V.D: how much output a country loses with its mobility, from two pandemic quarters."""

import numpy as np
import pandas as pd

from jaxepi.core.errors import InputError

QUARTERS = pd.period_range("2020Q4", "2021Q1", freq="Q")
TREND_QUARTERS = pd.period_range("2018Q1", "2019Q4", freq="Q")
LEAST_TREND_QUARTERS = 4
LEAST_DAYS = 60  # of mobility reports in a quarter
LEAST_MOBILITY_GAP = 0.05
HOLIDAY_DIP = 0.1
WEEKS_COMPARED = 7


def estimate(output: pd.Series, mobility: pd.Series) -> float:
    """Output's shortfall from its trend over mobility's from normal, in 2020Q4 and 2021Q1.

    `output` is a seasonally adjusted level of GDP or demand, dated anywhere in each quarter.
    """
    usual = without_holidays(mobility)
    by_quarter = usual.groupby(pd.DatetimeIndex(usual.index).to_period("Q"))
    if (by_quarter.count().reindex(QUARTERS, fill_value=0) < LEAST_DAYS).any():
        raise InputError("mobility is not reported through 2020Q4 and 2021Q1")
    mobility_gap, output_gap = by_quarter.mean()[QUARTERS].mean(), gap_from_trend(output).mean()
    if mobility_gap > -LEAST_MOBILITY_GAP:
        raise InputError("mobility was close to normal in 2020Q4 and 2021Q1")
    if output_gap >= 0:
        raise InputError("output was not below its trend in 2020Q4 and 2021Q1")
    return float(output_gap / mobility_gap)


def gap_from_trend(output: pd.Series) -> np.ndarray:
    """Output in each of `QUARTERS`, relative to its growth path of 2018 and 2019."""
    levels = output.groupby(pd.DatetimeIndex(output.index).to_period("Q")).mean()
    before, during = levels.reindex(TREND_QUARTERS).dropna(), levels.reindex(QUARTERS)
    if len(before) < LEAST_TREND_QUARTERS or during.isna().any():
        raise InputError("output needs four quarters of 2018 and 2019, and 2020Q4 and 2021Q1")
    if (before <= 0).any() or (during <= 0).any():
        raise InputError("output must be a positive level, not a growth rate")
    line = np.polyfit(before.index.astype("int64"), np.log(before), 1)
    return during.to_numpy() / np.exp(np.polyval(line, QUARTERS.astype("int64"))) - 1


def without_holidays(mobility: pd.Series) -> pd.Series:
    """Daily mobility with each holiday replaced by the usual level of its weekday.

    Holidays are 24 December to 3 January, and days far below that weekday in the weeks around.
    """
    dates = pd.DatetimeIndex(mobility.index)
    year_end = ((dates.month == 12) & (dates.day >= 24)) | (dates.day_of_year <= 3)
    usual = (
        mobility.mask(year_end)
        .groupby(dates.day_of_week)
        .transform(lambda days: days.rolling(WEEKS_COMPARED, center=True, min_periods=1).median())
    )
    return mobility.mask(year_end | (mobility < usual - HOLIDAY_DIP), usual)
