"""The SEI model's page: the epidemic by region and variant, hospitals, and output by sector."""

import itertools
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd
from matplotlib.figure import Figure

from jaxepi.batch.simulate import Run
from jaxepi.batch.tables import rows_of
from jaxepi.core.daily import on_day
from jaxepi.models.parts.economy import DAYS_PER_YEAR
from jaxepi.models.sei.model import SEI
from jaxepi.report import charts
from jaxepi.report.sections import MOST_LINES, Section, daily_sections, summary_sections

MOST_CASES_IN_FULL = 3
MOST_SECTOR_FIGURES = 8
ABOUT_HOSPITALS = (
    "Load counts all patients. Cases cluster, so some localities run out of beds before their "
    "region's load reaches 100%."
)
ABOUT_ECONOMY = (
    "Money is in the units of the input-output table. The path without an epidemic has no "
    "measures, normal hospitals and world GDP on its trend."
)


def sections(run: Run) -> Iterator[Section]:
    cases = run.study.cases
    if len(cases) > 1:
        yield from summary_sections(run)
        yield from daily_sections(run)
    for position, case in enumerate(cases[:MOST_CASES_IN_FULL]):
        days = charts.index_by_time(rows_of(run.paths, case))
        suffix = f": {case.title}" if len(cases) > 1 else ""
        model, folded = case.model, position > 0
        assert isinstance(model, SEI)
        figures = _epidemic_figures(model, days, case.observed)
        yield Section(f"Epidemic{suffix}", "", figures, [_region_table(model, days)], folded)
        figures = _hospital_figures(model, days)
        yield Section(f"Hospitals{suffix}", ABOUT_HOSPITALS, figures, folded=folded)
        figures = _economy_figures(model, days)
        yield Section(
            f"Economy{suffix}", ABOUT_ECONOMY, figures, [_sector_table(model, days)], folded
        )


def _epidemic_figures(model: SEI, days: pd.DataFrame, data: pd.DataFrame | None) -> list[Figure]:
    observed = None if data is None else data.get("deaths")
    regions, variants = model.regions, model.variants
    by_place = {region: _infectious(days, [region], variants) for region in regions}
    by_variant = {variant: _infectious(days, regions, [variant]) for variant in variants}
    deaths = {region: _deaths(days, region, variants) for region in regions}
    deaths = _largest(deaths) if observed is None else {"model": days["deaths"]}
    immunity = {
        "susceptible": days["susceptible"],
        "recovered once, or vaccinated": days["recovered"],
        "recovered from a reinfection": days["rerecovered"],
    }
    levels = {
        "distancing": 100 * days["distancing_level"],
        "transmission left": 100 * days["transmission"],
    }
    return [
        charts.lines("Infectious people by region", "people", _largest(by_place)),
        charts.lines("Infectious people by variant", "people", _largest(by_variant)),
        charts.lines("Deaths", "people, per day", deaths, observed),
        charts.lines("Immunity", "people", immunity),
        charts.lines("Public-health measures", "%", levels),
    ]


def _hospital_figures(model: SEI, days: pd.DataFrame) -> list[Figure]:
    loads = {region: 100 * days[f"regional_load_{region}"] for region in model.regions}
    axes = charts.chart("Hospital load", "% of beds", charts.time_label(days.index))
    fullest = sorted(loads, key=lambda region: -loads[region].max())[:MOST_LINES]
    for region, load in loads.items():
        if region in fullest:
            axes.plot(days.index, load.to_numpy(), label=region)
    axes.axhline(100, color=charts.DATA_COLOUR, lw=1, ls="--", label="all beds")
    patients = _largest({region: days[f"patients_{region}"] for region in model.regions})
    return [charts.finish(axes), charts.lines("Cases who need a bed", "people", patients)]


def _economy_figures(model: SEI, days: pd.DataFrame) -> list[Figure]:
    sectors = _sector_table(model, days)[:-1]  # without the total
    losses = sectors.set_index("sector")["loss_pct"]
    hit = list(losses.abs().nlargest(MOST_SECTOR_FIGURES).index)
    gaps = {}
    for sector in hit[:MOST_LINES]:
        ratio = days[f"value_added_{sector}"] / days[f"no_epidemic_value_added_{sector}"]
        gaps[sector] = 100 * (ratio - 1)
    figures = [
        _against_no_epidemic("GDP", days, "value_added"),
        charts.lines("Value added against the path without an epidemic", "%", gaps),
    ]
    for sector in hit:
        figures.append(
            _against_no_epidemic(f"Value added: {sector}", days, f"value_added_{sector}")
        )
    if days["unmet_demand"].abs().max() > 1e-9 * days["gdp"].max():
        unmet = {"all sectors": 100 * days["unmet_demand"] / days["gdp"]}
        figures.append(charts.lines("Final demand that capacity cannot meet", "% of GDP", unmet))
    return figures


def _region_table(model: SEI, days: pd.DataFrame) -> pd.DataFrame:
    deaths = []
    for region in model.regions:
        deaths.append(sum(days[f"deaths_{region}_{variant}"].sum() for variant in model.variants))
    return pd.DataFrame(
        {
            "region": model.regions,
            "population": on_day(model, 0).population,
            "infections": [days[f"infections_{r}"].sum() for r in model.regions],
            "deaths": deaths,
            "peak_hospital_load": [days[f"regional_load_{r}"].max() for r in model.regions],
        }
    )


def _sector_table(model: SEI, days: pd.DataFrame) -> pd.DataFrame:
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
    columns = ["_".join(parts) for parts in itertools.product(stages, regions, variants)]
    return days[columns].sum(axis=1)


def _deaths(days: pd.DataFrame, region: str, variants: Sequence[str]) -> pd.Series:
    return sum(days[f"deaths_{region}_{variant}"] for variant in variants)


def _largest(series: Mapping[str, pd.Series]) -> dict[str, pd.Series]:
    """As many as a figure can show, with the smallest added up."""
    if len(series) <= MOST_LINES:
        return dict(series)
    names = sorted(series, key=lambda name: -series[name].sum())
    shown, rest = names[: MOST_LINES - 1], names[MOST_LINES - 1 :]
    others = sum(series[name] for name in rest)
    return {name: series[name] for name in shown} | {f"the other {len(rest)}": others}
