"""Section V.D: what a mobility cut does to GDP, year by year, with trade and scarring.

The paper uses the IMF's G20 model, which is not public. These are linear layers in its place.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxepi.core.case import Case
from jaxepi.core.daily import on_day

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


def gdp_losses(cases: Sequence[Case], paths: pd.DataFrame) -> pd.DataFrame:
    """A row for each scenario that cuts mobility, each country or group, and each year."""
    if "date" not in paths:
        return pd.DataFrame()
    tables = []
    for scenario, rows in paths.groupby("scenario", sort=False):
        if rows["cut_loss_pct"].max() > 0:
            own = [case for case in cases if case.scenario_name == scenario]
            table = losses(_direct(rows), _economies(own))
            tables.append(table.assign(scenario=scenario)[["scenario", *table.columns]])
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def losses(direct: pd.DataFrame, economies: pd.DataFrame) -> pd.DataFrame:
    """All layers, from `direct` losses (country by year) and each country's `ASSUMPTIONS`."""
    economies = economies.loc[direct.index]
    size = economies["population"] * economies["gdp_per_capita"]
    spillover = _abroad(direct, size).mul(economies["spillover"], axis=0)
    layers = [direct, spillover, _scars(direct + spillover, economies)]
    advanced = economies["advanced_economy"] > 0.5
    groups = {country: [country] for country in direct.index}
    if len(direct) > 1:
        groups |= {"advanced": size.index[advanced], "emerging": size.index[~advanced]}
        groups["all"] = size.index
    tables = [_of_group(name, layers, size[members]) for name, members in groups.items()]
    return pd.concat([table for table in tables if table is not None], ignore_index=True)


def _abroad(direct: pd.DataFrame, size: pd.Series) -> pd.DataFrame:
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


def _of_group(name: str, layers: Sequence[pd.DataFrame], size: pd.Series) -> pd.DataFrame | None:
    if size.empty:
        return None
    means = [size @ layer.loc[size.index] / size.sum() for layer in layers]
    table = pd.DataFrame(dict(zip(LAYERS, means, strict=True)))
    total = table.sum(axis=1, skipna=False)
    table["gdp_loss_pct"] = total
    table["growth_loss_points"] = np.diff(total, prepend=0.0)
    table["gdp_loss_dollars"] = total / 100 * size.sum()
    return table.reset_index(names="year").assign(country=name)[["country", "year", *table.columns]]


def _direct(rows: pd.DataFrame) -> pd.DataFrame:
    years = rows["date"].dt.year
    countries = rows["country"] if "country" in rows else pd.Series("", index=rows.index)
    by_year = rows["cut_loss_pct"].groupby([countries, years], sort=False).sum(skipna=False)
    first, last = years[rows["cut_loss_pct"] > 0].agg(["min", "max"])
    shown = range(first, max(LAST_YEAR, last + YEARS_OF_SCARS) + 1)
    return by_year.unstack(fill_value=0.0).reindex(columns=shown, fill_value=0.0)


def _economies(cases: Sequence[Case]) -> pd.DataFrame:
    models = {case.country or "": on_day(case.model, 0) for case in cases}
    rows = {c: [float(model.get(name)) for name in ASSUMPTIONS] for c, model in models.items()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=list(ASSUMPTIONS))
