"""The SEI model's page: the epidemic by region and variant, hospitals, and output by sector."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from jaxepi.batch.simulate import Run, rows_of
from jaxepi.core.case import Case
from jaxepi.core.daily import on_day
from jaxepi.models.parts.economy import DAYS_PER_YEAR
from jaxepi.report import charts
from jaxepi.report.pages import Section
from jaxepi.report.results.run import MOST_LINES, details, overview

MOST_CASES_IN_FULL = 3
MOST_SECTOR_FIGURES = 8


def sections(run: Run) -> Iterator[Section]:
    assert run.paths is not None
    cases = run.study.cases
    if len(cases) > 1:
        yield from overview(run)
        yield from details(run)
    for position, case in enumerate(cases[:MOST_CASES_IN_FULL]):
        days = charts.by_time(rows_of(run.paths, case))
        suffix = f": {case.title}" if len(cases) > 1 else ""
        for title, text, figures, tables in (
            ("Epidemic", "", epidemic(case, days), [by_region(case.model, days)]),
            ("Hospitals", _HOSPITALS, hospitals(case.model, days), []),
            ("Economy", _ECONOMY, economy(case.model, days), [by_sector(case.model, days)]),
        ):
            yield Section(title + suffix, text, figures, tables, folded=position > 0)


_HOSPITALS = (
    "Load counts all patients. Cases cluster, so some localities run out of beds before their "
    "region's load reaches 100%."
)
_ECONOMY = (
    "Money is in the units of the input-output table. The path without an epidemic has no "
    "measures, normal hospitals and world GDP on its trend."
)


def epidemic(case: Case, days: pd.DataFrame) -> list[Figure]:
    model: Any = case.model
    observed = None if case.observed is None else case.observed.get("deaths")
    regions, variants = model.regions, model.variants
    by_place = {r: _infectious(days, [r], variants) for r in regions}
    by_variant = {v: _infectious(days, regions, [v]) for v in variants}
    deaths = {r: sum(days[f"deaths_{r}_{v}"] for v in variants) for r in regions}
    deaths = _largest(deaths) if observed is None else {"model": days["deaths"]}
    immunity = {
        "susceptible": days["susceptible"],
        "recovered once, or vaccinated": days["recovered"],
        "recovered from a reinfection": days["rerecovered"],
    }
    levels = {"distancing": days["distancing_level"], "transmission left": days["transmission"]}
    return [
        charts.lines("Infectious people by region", "people", _largest(by_place)),
        charts.lines("Infectious people by variant", "people", _largest(by_variant)),
        charts.lines("Deaths", "people, per day", deaths, observed),
        charts.lines("Immunity", "people", immunity),
        charts.lines("Public-health measures", "%", {n: 100 * s for n, s in levels.items()}),
    ]


def hospitals(model: Any, days: pd.DataFrame) -> list[Figure]:
    loads = {region: 100 * days[f"regional_load_{region}"] for region in model.regions}
    axes = charts.chart("Hospital load", "% of beds", charts.time_label(days.index))
    fullest = sorted(loads, key=lambda region: -loads[region].max())[:MOST_LINES]
    for region in (region for region in loads if region in fullest):
        axes.plot(days.index, loads[region].to_numpy(), label=region)
    axes.axhline(100, color=charts.DATA_COLOUR, lw=1, ls="--", label="all beds")
    patients = _largest({region: days[f"patients_{region}"] for region in model.regions})
    return [charts.finish(axes), charts.lines("Cases who need a bed", "people", patients)]


def economy(model: Any, days: pd.DataFrame) -> list[Figure]:
    losses = by_sector(model, days)[:-1].set_index("sector")["loss_pct"]
    hit = list(losses.abs().nlargest(MOST_SECTOR_FIGURES).index)
    gaps = {
        s: 100 * (days[f"value_added_{s}"] / days[f"no_epidemic_value_added_{s}"] - 1)
        for s in hit[:MOST_LINES]
    }
    figures = [
        _against_no_epidemic("GDP", days, "value_added"),
        charts.lines("Value added against the path without an epidemic", "%", gaps),
        *(_against_no_epidemic(f"Value added: {s}", days, f"value_added_{s}") for s in hit),
    ]
    if days["unmet_demand"].abs().max() > 1e-9 * days["gdp"].max():
        unmet = {"all sectors": 100 * days["unmet_demand"] / days["gdp"]}
        figures.append(charts.lines("Final demand that capacity cannot meet", "% of GDP", unmet))
    return figures


def by_region(model: Any, days: pd.DataFrame) -> pd.DataFrame:
    deaths = [sum(days[f"deaths_{r}_{v}"].sum() for v in model.variants) for r in model.regions]
    return pd.DataFrame(
        {
            "region": model.regions,
            "population": on_day(model, 0).population,
            "infections": [days[f"infections_{r}"].sum() for r in model.regions],
            "deaths": deaths,
            "peak_hospital_load": [days[f"regional_load_{r}"].max() for r in model.regions],
        }
    )


def by_sector(model: Any, days: pd.DataFrame) -> pd.DataFrame:
    """Value added over the whole run."""
    suffixes = [*(f"_{sector}" for sector in model.sectors), ""]
    table = pd.DataFrame({"sector": [*model.sectors, "all"]})
    for name in ("value_added", "no_epidemic_value_added"):
        table[name] = [days[name + suffix].sum() / DAYS_PER_YEAR for suffix in suffixes]
    return table.assign(
        loss_pct=100 * (1 - table["value_added"] / table["no_epidemic_value_added"])
    )


def _against_no_epidemic(title: str, days: pd.DataFrame, column: str) -> Figure:
    series = {"with the epidemic": days[column], "without": days[f"no_epidemic_{column}"]}
    return charts.lines(title, "money a year", series)


def _infectious(days: pd.DataFrame, regions: Sequence[str], variants: Sequence[str]) -> pd.Series:
    stages = ("infected", "reinfected")
    return days[[f"{s}_{r}_{v}" for s in stages for r in regions for v in variants]].sum(axis=1)


def _largest(series: Mapping[str, Any]) -> dict[str, pd.Series]:
    """As many as a figure can show, with the smallest added up."""
    if len(series) <= MOST_LINES:
        return dict(series)
    names = sorted(series, key=lambda name: -series[name].sum())
    shown, rest = names[: MOST_LINES - 1], names[MOST_LINES - 1 :]
    others: Any = sum(series[name] for name in rest)
    return {name: series[name] for name in shown} | {f"the other {len(rest)}": others}
