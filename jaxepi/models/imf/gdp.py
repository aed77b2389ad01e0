"""Section V.D, the link to GDP: its elasticity to mobility, and the yearly loss from a cut.

The paper takes trade spillovers and scarring from the IMF's G20 model, which is not public.
These are linear layers in its place.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxepi.core.case import Case
from jaxepi.core.daily import on_day
from jaxepi.core.errors import InputError

QUARTERS = pd.period_range("2020Q4", "2021Q1", freq="Q")
TREND_QUARTERS = pd.period_range("2018Q1", "2019Q4", freq="Q")
LEAST_TREND_QUARTERS = 4
LEAST_DAYS = 60  # of mobility reports in a quarter
LEAST_MOBILITY_GAP = 0.05
HOLIDAY_DIP = 0.1
WEEKS_COMPARED = 7

LAST_YEAR = 2025
YEARS_OF_SCARS = 3
LAYERS = ["direct_loss_pct", "spillover_loss_pct", "scarring_loss_pct"]
ASSUMPTIONS = (
    "spillover",
    "scarring",
    "scarring_persistence",
    "population",
    "gdp_per_capita",
    "advanced_economy",
)


def estimate_gdp_elasticity(output: pd.Series, mobility: pd.Series) -> float:
    """Output's shortfall from its trend over mobility's from normal, in 2020Q4 and 2021Q1.

    `output` is a seasonally adjusted level of GDP or demand, dated anywhere in each quarter.
    """
    usual = without_holidays(mobility)
    by_quarter = usual.groupby(pd.DatetimeIndex(usual.index).to_period("Q"))
    if (by_quarter.count().reindex(QUARTERS, fill_value=0) < LEAST_DAYS).any():
        raise InputError("mobility is not reported through 2020Q4 and 2021Q1")
    mobility_gap = by_quarter.mean()[QUARTERS].mean()
    output_gap = _output_gap(output).mean()
    if mobility_gap > -LEAST_MOBILITY_GAP:
        raise InputError("mobility was close to normal in 2020Q4 and 2021Q1")
    if output_gap >= 0:
        raise InputError("output was not below its trend in 2020Q4 and 2021Q1")
    return float(output_gap / mobility_gap)


def _output_gap(output: pd.Series) -> Float[np.ndarray, " quarter"]:
    """Y / Y* − 1 in each of `QUARTERS`, where Y* is the log-linear trend of 2018 and 2019."""
    levels = output.groupby(pd.DatetimeIndex(output.index).to_period("Q")).mean()
    before, during = levels.reindex(TREND_QUARTERS).dropna(), levels.reindex(QUARTERS)
    if len(before) < LEAST_TREND_QUARTERS or during.isna().any():
        raise InputError("output needs four quarters of 2018 and 2019, and 2020Q4 and 2021Q1")
    if (before <= 0).any() or (during <= 0).any():
        raise InputError("output must be a positive level, not a growth rate")
    line = np.polyfit(before.index.astype("int64"), np.log(before), 1)
    trend = np.exp(np.polyval(line, QUARTERS.astype("int64")))
    return np.asarray(during.to_numpy() / trend - 1)


def without_holidays(mobility: pd.Series) -> pd.Series:
    """Daily mobility with each holiday replaced by the usual level of its weekday.

    Holidays are 24 December to 3 January, and days far below that weekday's rolling median.
    """
    dates = pd.DatetimeIndex(mobility.index)
    year_end = ((dates.month == 12) & (dates.day >= 24)) | (dates.day_of_year <= 3)
    by_weekday = mobility.mask(year_end).groupby(dates.day_of_week)
    usual = by_weekday.transform(
        lambda days: days.rolling(WEEKS_COMPARED, center=True, min_periods=1).median()
    )
    return mobility.mask(year_end | (mobility < usual - HOLIDAY_DIP), usual)


def gdp_losses(cases: Sequence[Case], paths: pd.DataFrame) -> pd.DataFrame:
    """A row for each scenario that cuts mobility, each country or group, and each year."""
    if "date" not in paths:
        return pd.DataFrame()
    tables = []
    for scenario, rows in paths.groupby("scenario", sort=False):
        if rows["cut_loss_pct"].max() > 0:
            own = [case for case in cases if case.scenario_name == scenario]
            table = layered_losses(_direct_losses(rows), _country_assumptions(own))
            tables.append(table.assign(scenario=scenario)[["scenario", *table.columns]])
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def layered_losses(direct: pd.DataFrame, economies: pd.DataFrame) -> pd.DataFrame:
    """All layers, from `direct` losses (country by year) and each country's `ASSUMPTIONS`.

    spillover = its share × the other countries' direct loss, weighted by GDP
    scarₜ = persistence × scarₜ₋₁ + scarring × (direct + spillover)ₜ₋₁
    """
    economies = economies.loc[direct.index]
    size = economies["population"] * economies["gdp_per_capita"]
    spillover = _loss_abroad(direct, size).mul(economies["spillover"], axis=0)
    layers = [direct, spillover, _scars(direct + spillover, economies)]
    advanced = economies["advanced_economy"] > 0.5
    groups = {country: [country] for country in direct.index}
    if len(direct) > 1:
        groups |= {"advanced": size.index[advanced], "emerging": size.index[~advanced]}
        groups["all"] = size.index
    tables = []
    for name, members in groups.items():
        if len(members):
            tables.append(_group_losses(name, layers, size[members]))
    return pd.concat(tables, ignore_index=True)


def _loss_abroad(direct: pd.DataFrame, size: pd.Series) -> pd.DataFrame:
    """The other countries' loss, weighted by GDP. A lone country's partners lose as it does."""
    if len(direct) == 1:
        return direct
    dollars = direct.mul(size, axis=0)
    return (dollars.sum() - dollars).div(size.sum() - size, axis=0)


def _scars(loss: pd.DataFrame, economies: pd.DataFrame) -> pd.DataFrame:
    scars = 0 * loss
    for year in loss.columns[1:]:
        kept = economies["scarring_persistence"] * scars[year - 1]
        scars[year] = kept + economies["scarring"] * loss[year - 1]
    return scars


def _group_losses(name: str, layers: Sequence[pd.DataFrame], size: pd.Series) -> pd.DataFrame:
    """The rows of a country or a group: each layer's mean, weighted by the members' GDP."""
    means = [size @ layer.loc[size.index] / size.sum() for layer in layers]
    table = pd.DataFrame(dict(zip(LAYERS, means, strict=True)))
    total = table.sum(axis=1, skipna=False)
    table["gdp_loss_pct"] = total
    table["growth_loss_points"] = np.diff(total, prepend=0.0)
    table["gdp_loss_dollars"] = total / 100 * size.sum()
    rows = table.reset_index(names="year").assign(country=name)
    return rows[["country", "year", *table.columns]]


def _direct_losses(rows: pd.DataFrame) -> pd.DataFrame:
    """Country by year, from the first cut until its scars have had time to show."""
    years = rows["date"].dt.year
    countries = rows["country"] if "country" in rows else pd.Series("", index=rows.index)
    by_year = rows["cut_loss_pct"].groupby([countries, years], sort=False).sum(skipna=False)
    first, last = years[rows["cut_loss_pct"] > 0].agg(["min", "max"])
    shown = range(first, max(LAST_YEAR, last + YEARS_OF_SCARS) + 1)
    return by_year.unstack(fill_value=0.0).reindex(columns=shown, fill_value=0.0)


def _country_assumptions(cases: Sequence[Case]) -> pd.DataFrame:
    rows = {}
    for case in cases:
        model = on_day(case.model, 0)
        rows[case.country or ""] = [float(model.get(name)) for name in ASSUMPTIONS]
    return pd.DataFrame.from_dict(rows, orient="index", columns=list(ASSUMPTIONS))
