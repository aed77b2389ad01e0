"""The page of a BIS run: losses by country and scenario, then each country's fit and projection."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxepi.batch.simulate import Run
from jaxepi.batch.tables import rows_of
from jaxepi.core.case import Case
from jaxepi.core.daily import on_day
from jaxepi.data.parse.places import place_name
from jaxepi.models.bis.equations.sample import SMOOTHING_DAYS
from jaxepi.report import charts
from jaxepi.report.sections import Section, cases_by_country, has_several_countries

Paths = Mapping[str, pd.DataFrame]
"""One country's days, indexed by date, for each scenario."""

SAMPLE_COLOUR = "#222222"
SCENARIO_COLOURS = charts.COLOURS[:-1]  # the last is black, too like the sample's


def sections(run: Run) -> Iterator[Section]:
    countries = cases_by_country(run.study.cases)
    if len(run.study.cases) > 1:
        yield loss_section(run)
    for country, cases in countries.items():
        yield Section(
            place_name(country) if country else "A synthetic country",
            _describe_run(run, cases),
            country_figures(paths_by_scenario(run, cases), cases[0]),
            folded=len(countries) > 2,
        )


def loss_section(run: Run) -> Section:
    """Output and lives lost, by country and scenario."""
    rows = run.summary.dropna(subset="scenario")
    people = [float(on_day(case.model, 0).get("population")) for case in run.study.cases]
    rows = rows.assign(deaths_per_million=1e6 * rows["projected_deaths"] / people)
    year = run.study.model.get("loss_year")
    output = _by_country_and_scenario(rows, "output_loss_pct")
    deaths = _by_country_and_scenario(rows, "deaths_per_million")
    figures = [
        charts.bars(f"Output lost in {year}", "% of GDP", output),
        charts.bars("Confirmed deaths still to come", "per million people", deaths),
    ]
    years = list(rows.filter(regex=r"^output_loss_pct_\d+$"))
    medians = rows.groupby("scenario", sort=False)[[*years, "deaths_per_million"]].median()
    text = "Output is measured against a world without the epidemic."
    if has_several_countries(rows):
        text += " The table has the median country."
    return Section("Losses by country and scenario", text, figures, [medians.reset_index()])


def _by_country_and_scenario(rows: pd.DataFrame, column: str) -> pd.Series | pd.DataFrame:
    """Countries, the worst hit first, against scenarios; for one country, its scenarios."""
    if "country" not in rows or rows["country"].nunique() == 1:
        return rows.set_index("scenario")[column]
    table = rows.pivot(index="country", columns="scenario", values=column).rename(place_name)
    scenarios = rows["scenario"].unique()
    table = table[scenarios].sort_values(scenarios[0], ascending=False)
    return table if table.shape[1] > 1 else table.iloc[:, 0]


def paths_by_scenario(run: Run, cases: Sequence[Case]) -> Paths:
    own = run.paths[run.paths["country"] == cases[0].country] if cases[0].country else run.paths
    return {case.scenario_name: charts.index_by_time(rows_of(own, case)) for case in cases}


def country_figures(paths: Paths, case: Case) -> list[Figure]:
    observed = pd.DataFrame() if case.observed is None else case.observed
    return [
        _projection(paths, "cases", "Confirmed cases", "people a day", observed.get("cases")),
        _projection(paths, "deaths", "Confirmed deaths", "people a day", observed.get("deaths")),
        _susceptible_and_vaccinated(paths),
        _infection_rate(paths),
        _projection(paths, "mobility", "Mobility", "% from normal", scale=100),
        _projection(paths, "death_probability", "Death probability", "% of infections", scale=100),
    ]


def _projection(
    paths: Paths,
    column: str,
    title: str,
    unit: str,
    observed: pd.Series | None = None,
    scale: float = 1,
) -> Figure:
    """The sample in black, then a line for each scenario."""
    axes = charts.chart(title, unit)
    _draw(axes, paths, column, scale)
    if observed is not None:
        limits = axes.get_ylim()
        charts.dots(axes, observed)
        # One day's backlog must not flatten the rest.
        axes.set_ylim(0, max(limits[1], observed.quantile(0.99)))
    return charts.finish(axes)


def _susceptible_and_vaccinated(paths: Paths) -> Figure:
    axes = charts.chart("Susceptible and vaccinated (dashed)", "people")
    _draw(axes, paths, "susceptible")
    _draw(axes, paths, "vaccinated", dashed=True)
    return charts.finish(axes)


def _infection_rate(paths: Paths) -> Figure:
    """For the first scenario. The filtered rate is so noisy that the sample shows its mean."""
    scenario, days = next(iter(paths.items()))
    past = days["projected"] == 0
    smoothed = days["infection_rate"][past].rolling(SMOOTHING_DAYS, center=True, min_periods=1)
    total = smoothed.mean().combine_first(days["infection_rate"])
    due = days["mobility_infection_rate"]
    title = "Infection rate and its two parts"
    axes = charts.chart(f"{title}, {scenario}" if len(paths) > 1 else title, "per day")
    axes.plot(total, color=SAMPLE_COLOUR, label=f"total ({SMOOTHING_DAYS}-day mean in the sample)")
    axes.plot(due, color=charts.COLOURS[5], label="due to mobility")
    axes.plot(total - due, color=charts.COLOURS[4], label="the rest")
    _shade_projection(axes, days)
    return charts.finish(axes)


def _draw(axes: Axes, paths: Paths, column: str, scale: float = 1, dashed: bool = False) -> None:
    first = next(iter(paths.values()))
    last = _last_sample_day(first)
    lines = [("sample", scale * first[column].loc[:last], SAMPLE_COLOUR)]
    for position, (scenario, days) in enumerate(paths.items()):
        colour = SCENARIO_COLOURS[position % len(SCENARIO_COLOURS)]
        lines.append((scenario, scale * days[column].loc[last:], colour))
    for position, (name, values, colour) in enumerate(lines):
        dashes = "-" if position < len(charts.COLOURS) else ":"  # once the colours repeat
        axes.plot(
            values,
            color=colour,
            ls="--" if dashed else dashes,
            label=None if dashed else name,
            zorder=3,
        )
    if not dashed:
        _shade_projection(axes, first)


def _shade_projection(axes: Axes, days: pd.DataFrame) -> None:
    axes.axvspan(_last_sample_day(days), days.index[-1], color="#f3f3f3", zorder=0)


def _last_sample_day(days: pd.DataFrame) -> pd.Timestamp:
    return days.index[days["projected"] == 0][-1]


def _describe_run(run: Run, cases: Sequence[Case]) -> str:
    row = rows_of(run.summary, cases[0]).iloc[0]
    model = on_day(cases[0].model, 0)
    base, sensitivity, persistence = (float(model.get(name)) for name in model.defaults().free)
    return (
        f"In the {row['scenario']} scenario, {row['output_loss_pct']:.2f}% of "
        f"{model.get('loss_year')} GDP is lost, and confirmed deaths rise by "
        f"{row['projected_deaths']:,.0f} to {row['confirmed_deaths']:,.0f} on "
        f"{model.date_of(model.days - 1)}. β₀ = {base:.3g}, β₁ = {sensitivity:.3g}, "
        f"ρ = {persistence:.3g}, φ = {row['phi']:.2g}. Shading marks the projection."
    )
