"""The page of an IMF run: the usual figures, then who is infected by what, and the cost in GDP."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from jaxepi.batch.simulate import Run
from jaxepi.batch.tables import rows_of
from jaxepi.models.imf.gdp import LAYERS, gdp_losses
from jaxepi.models.parts.units import PCT
from jaxepi.report import charts
from jaxepi.report.sections import (
    Section,
    cases_by_country,
    daily_sections,
    output_figures,
    summary_sections,
)

GROUPS = ("all", "advanced", "emerging")
ABOUT_GDP = (
    "The loss against the same run without its mobility cut. The direct loss is the cut times "
    "gdp_per_mobility. Spillovers and scarring are linear layers with assumed sizes. "
    "gdp.csv has every country."
)


def sections(run: Run) -> Iterator[Section]:
    yield from summary_sections(run)
    yield from daily_sections(run)
    countries = cases_by_country(run.study.cases)
    for country, (case, *_) in countries.items():
        if len(run.study.cases) > len(countries):  # a single scenario already shows its variants
            paths = {case.scenario_name: rows_of(run.paths, case)}
            figures = output_figures(case.model, paths, outputs=["infections", "vaccinations"])
            title = f"{country or 'The run'} by variant and group: {case.scenario_name}"
            yield Section(title, figures=figures, folded=len(countries) > 2)
    losses = gdp_losses(run.study.cases, run.paths)
    if len(losses):
        for scenario, table in losses.groupby("scenario", sort=False):
            yield _gdp_section(str(scenario), table.drop(columns="scenario"))


def _loss_by_layer(title: str, rows: pd.DataFrame) -> Figure:
    """One country's or group's rows of `gdp.csv`, as stacked bars."""
    axes = charts.chart(title, "% of the year's GDP")
    years = rows["year"].astype(str)
    below = 0 * rows["gdp_loss_pct"]
    for layer in LAYERS:
        axes.bar(years, rows[layer], bottom=below, label=layer.removesuffix("_loss_pct"))
        below = below + rows[layer]
    return charts.finish(axes)


def _gdp_section(scenario: str, table: pd.DataFrame) -> Section:
    grouped = table["country"].isin(GROUPS)
    shown = table[grouped] if grouped.any() else table
    figures = [
        _loss_by_layer(f"GDP lost, {name} economies" if name in GROUPS else "GDP lost", rows)
        for name, rows in shown.groupby("country", sort=False)
    ]
    if grouped.any():
        totals = table[~grouped].groupby("country")["gdp_loss_pct"].sum()
        figures.append(charts.bars("GDP lost over all years", PCT, totals.sort_values()[::-1]))
    return Section(f"GDP: {scenario}", ABOUT_GDP, figures, [shown])
