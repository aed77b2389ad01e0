"""The page of a fit: the model against the data, the estimates, and the fitted run."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from jaxepi.batch.tables import rows_of
from jaxepi.core.case import Case
from jaxepi.inference.fit.calibrate import Fit
from jaxepi.inference.tables import country_rows
from jaxepi.report import charts
from jaxepi.report.sections import MOST_LINES, Section, caption, cases_by_country, output_figures

MOST_DETAILED = 3


def sections(fit: Fit) -> Iterator[Section]:
    countries = cases_by_country(fit.study.cases)
    scores = fit.summary.dropna(subset="r2").set_index("country")["r2"]
    if len(scores) > 1:
        figure = charts.bars("How well the model fits", "R²", scores.sort_values(ascending=False))
        yield Section("All countries", figures=[figure])
    for country, cases in countries.items():
        fitted = country_rows(fit.fitted, country)
        if fitted.empty:
            continue
        detailed = len(countries) <= MOST_DETAILED
        yield _country_section(fit, cases[0], fitted, detailed)
        if detailed and fit.paths is not None:
            paths = {case.scenario_name: rows_of(fit.paths, case) for case in cases[:MOST_LINES]}
            title = f"{country}: the fitted model" if country else "The fitted model"
            yield Section(title, figures=output_figures(cases[0].model, paths), folded=True)


def _country_section(fit: Fit, case: Case, fitted: pd.DataFrame, detailed: bool) -> Section:
    figures = []
    for series, rows in fitted.groupby("series", sort=False):
        output = fit.options["match"].get(series, {}).get("output", series)
        unit = caption(case.baseline, output, daily=True).unit
        days = charts.index_by_time(rows)
        figures.append(_against_data(str(series), unit, days))
        if detailed:
            figures.append(_residuals(str(series), unit, days))
    estimates = country_rows(fit.estimates, case.country).drop(columns=["country", "at_bound"])
    return Section(
        case.country or "Estimates",
        "Intervals come from the curvature of the likelihood. They allow for errors that are "
        "alike from one report to the next, but take the model's equations to be right.",
        figures,
        [estimates],
        folded=not detailed,
    )


def _against_data(series: str, unit: str, rows: pd.DataFrame) -> Figure:
    lines = {"model": rows["fitted"]}
    if not rows["observed_mean"].equals(rows["observed"]):
        lines["7-day mean of the data"] = rows["observed_mean"]
    return charts.lines(f"The fit to {series}", unit, lines, rows["observed"])


def _residuals(series: str, unit: str, rows: pd.DataFrame) -> Figure:
    residuals = rows["observed_mean"] - rows["fitted"]
    axes = charts.chart(f"Data minus model, {series}", unit, charts.time_label(rows.index))
    axes.axhline(0, color=charts.DATA_COLOUR, lw=0.8)
    axes.plot(residuals.index, residuals.to_numpy())
    return charts.finish(axes)
