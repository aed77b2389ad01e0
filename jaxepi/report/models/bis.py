"""The page of a BIS run: losses by country and scenario, then each country's fit and projection."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxepi.batch.simulate import Run, rows_of
from jaxepi.core.case import Case
from jaxepi.core.daily import on_day
from jaxepi.data.places import place_name
from jaxepi.models.bis.sample import SMOOTHING_DAYS
from jaxepi.report import charts
from jaxepi.report.pages import Section
from jaxepi.report.results.run import by_country

Paths = Mapping[str, pd.DataFrame]
"""One country's days, indexed by date, for each scenario."""

HISTORY = "#222222"


def sections(run: Run) -> Iterator[Section]:
    countries = by_country(run.study.cases)
    if len(run.study.cases) > 1:
        yield losses(run)
    for country, cases in countries.items():
        yield Section(
            place_name(country) if country else "A synthetic country",
            _in_words(run, cases),
            country_figures(paths_by_scenario(run, cases), cases[0]),
            folded=len(countries) > 2,
        )


def losses(run: Run) -> Section:
    rows = run.summary.dropna(subset="scenario")
    people = [float(on_day(case.model, 0).get("population")) for case in run.study.cases]
    rows = rows.assign(deaths_per_million=1e6 * rows["projected_deaths"] / people)
    year = run.study.model.get("loss_year")
    figures = [
        charts.bars(title, unit, by_country_and_scenario(rows, column))
        for column, title, unit in (
            ("output_loss_pct", f"Output lost in {year}", "% of GDP"),
            ("deaths_per_million", "Confirmed deaths still to come", "per million people"),
        )
    ]
    years = list(rows.filter(regex=r"^output_loss_pct_\d+$"))
    medians = rows.groupby("scenario", sort=False)[[*years, "deaths_per_million"]].median()
    several = "country" in rows and rows["country"].nunique() > 1
    return Section(
        "Losses by country and scenario",
        "Output is measured against a world without the epidemic."
        + " The table has the median country." * several,
        figures,
        [medians.reset_index()],
    )


def by_country_and_scenario(rows: pd.DataFrame, column: str) -> pd.Series | pd.DataFrame:
    """Countries, the worst hit first, against scenarios; for one country, its scenarios."""
    if "country" not in rows or rows["country"].nunique() == 1:
        return rows.set_index("scenario")[column]
    table = rows.pivot(index="country", columns="scenario", values=column).rename(place_name)
    table = table[rows["scenario"].unique()].sort_values(rows["scenario"].iloc[0], ascending=False)
    return table if table.shape[1] > 1 else table.iloc[:, 0]


def paths_by_scenario(run: Run, cases: Sequence[Case]) -> Paths:
    assert run.paths is not None
    own = run.paths[run.paths["country"] == cases[0].country] if cases[0].country else run.paths
    return {case.scenario_name: charts.by_time(rows_of(own, case)) for case in cases}


def country_figures(paths: Paths, case: Case) -> list[Figure]:
    observed = pd.DataFrame() if case.observed is None else case.observed
    return [
        projection(paths, "cases", "Confirmed cases", "people a day", observed.get("cases")),
        projection(paths, "deaths", "Confirmed deaths", "people a day", observed.get("deaths")),
        susceptible_and_vaccinated(paths),
        infection_rate(paths),
        projection(paths, "mobility", "Mobility", "% from normal", scale=100),
        projection(paths, "death_probability", "Death probability", "% of infections", scale=100),
    ]


def projection(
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


def susceptible_and_vaccinated(paths: Paths, title: str = "Susceptible and vaccinated") -> Figure:
    axes = charts.chart(f"{title} (dashed)", "people")
    _draw(axes, paths, "susceptible")
    _draw(axes, paths, "vaccinated", dashed=True)
    return charts.finish(axes)


def infection_rate(paths: Paths, title: str = "Infection rate and its two parts") -> Figure:
    """For the first scenario. The filtered rate is so noisy that the sample shows its mean."""
    scenario, days = next(iter(paths.items()))
    past = days["projected"] == 0
    smoothed = days["infection_rate"][past].rolling(SMOOTHING_DAYS, center=True, min_periods=1)
    total = smoothed.mean().combine_first(days["infection_rate"])
    due = days["mobility_infection_rate"]
    axes = charts.chart(title + f", {scenario}" * (len(paths) > 1), "per day")
    axes.plot(total, color=HISTORY, label=f"total ({SMOOTHING_DAYS}-day mean in the sample)")
    axes.plot(due, color=charts.COLOURS[5], label="due to mobility")
    axes.plot(total - due, color=charts.COLOURS[4], label="the rest")
    _shade_projection(axes, days)
    return charts.finish(axes)


def _draw(axes: Axes, paths: Paths, column: str, scale: float = 1, dashed: bool = False) -> None:
    first = next(iter(paths.values()))
    last = first.index[first["projected"] == 0][-1]
    lines = [("sample", scale * first[column].loc[:last], HISTORY)]
    for position, (scenario, days) in enumerate(paths.items()):
        colour = charts.COLOURS[position % (len(charts.COLOURS) - 1)]
        lines.append((scenario, scale * days[column].loc[last:], colour))
    for position, (name, values, colour) in enumerate(lines):
        dashes = "--" if dashed else "-" if position < len(charts.COLOURS) else ":"
        axes.plot(values, color=colour, ls=dashes, label=None if dashed else name, zorder=3)
    if not dashed:
        _shade_projection(axes, first)


def _shade_projection(axes: Axes, days: pd.DataFrame) -> None:
    axes.axvspan(days.index[days["projected"] == 0][-1], days.index[-1], color="#f3f3f3", zorder=0)


def _in_words(run: Run, cases: Sequence[Case]) -> str:
    row, model = rows_of(run.summary, cases[0]).iloc[0], on_day(cases[0].model, 0)
    base, sensitivity, persistence = (float(model.get(name)) for name in model.defaults().free)
    return (
        f"In the {row['scenario']} scenario, {row['output_loss_pct']:.2f}% of "
        f"{model.get('loss_year')} GDP is lost, and confirmed deaths rise by "
        f"{row['projected_deaths']:,.0f} to {row['confirmed_deaths']:,.0f} on "
        f"{model.date_of(model.days - 1)}. β₀ = {base:.3g}, β₁ = {sensitivity:.3g}, "
        f"ρ = {persistence:.3g}, φ = {row['phi']:.2g}. Shading marks the projection."
    )
