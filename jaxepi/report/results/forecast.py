"""The page of a forecast: fan charts, and what each scenario averts."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxepi.batch.tables import rows_of
from jaxepi.core.case import Case
from jaxepi.core.records import Record
from jaxepi.core.scenario import BASELINE
from jaxepi.data.series.periods import spread_daily
from jaxepi.inference.forecast.bands import ENDINGS, REPORTED
from jaxepi.inference.forecast.results import Forecast
from jaxepi.report import charts
from jaxepi.report.results.posterior import MOST_DETAILED, parameter_sections
from jaxepi.report.sections import Section, caption, cases_by_country

BANDS = {"95%": ("q0.025", "q0.975"), "80%": ("q0.1", "q0.9"), "50%": ("q0.25", "q0.75")}
MOST_FANS = 4
OUTPUTS_IN_BRIEF = 2


def sections(forecast: Forecast) -> Iterator[Section]:
    if forecast.quantiles.empty:
        return
    yield from _overview(forecast)
    countries = cases_by_country(forecast.study.cases)
    for country, cases in countries.items():
        for first in range(0, len(cases), MOST_FANS):
            shown = cases[first : first + MOST_FANS]
            title = country or "Day by day"
            if len(cases) > MOST_FANS:
                title += ": " + ", ".join(case.scenario_name for case in shown)
            detailed = len(countries) <= MOST_DETAILED and first == 0
            figures = _fan_charts(forecast, shown, detailed)
            yield Section(title, figures=figures, folded=len(countries) > 2 or first > 0)
    yield from parameter_sections(forecast.posterior, histograms=False)


def _overview(forecast: Forecast) -> Iterator[Section]:
    summary, model = forecast.summary.dropna(subset="draws"), forecast.study.model
    if len(summary) < 2:
        return
    labels = [name for name in ("country", "scenario") if name in summary]
    varying = [name for name in labels if summary[name].nunique() > 1]
    summary = summary.set_index(summary[varying].agg(", ".join, axis=1))
    others = summary[summary["scenario"] != BASELINE]
    figures = []
    for column in forecast.figures():
        title, unit = caption(model, column)
        figures.append(_intervals(title, unit, summary, column))
        if len(others):
            figures.append(_intervals(f"{title}: averted", unit, others, f"{column}_averted"))
    text = (
        "Medians and 95% intervals. Scenarios share their draws, so what one averts is measured "
        "against the baseline of the same draw."
    )
    yield Section("All runs", text, figures)


def _intervals(title: str, unit: str, summary: pd.DataFrame, column: str) -> Figure:
    middle, low, high = (summary[column + ending].to_numpy() for ending in ENDINGS)
    axes = charts.chart(title, "", unit, height=charts.height_for_rows(len(summary)))
    rows = np.arange(len(summary))
    axes.hlines(rows, low, high, color=charts.COLOURS[0])
    axes.plot(middle, rows, "o", ms=4, color=charts.COLOURS[0])
    axes.set_yticks(rows, list(summary.index))
    axes.set_ylim(len(summary) - 0.4, -0.6)
    axes.locator_params(axis="x", nbins=5)
    return charts.finish(axes)


def _fan_charts(forecast: Forecast, cases: Sequence[Case], detailed: bool) -> list[Figure]:
    """A chart for each output of one country, with a fan for each scenario."""
    tables = {}
    outputs: list[str] = []
    for case in cases:
        rows = rows_of(forecast.quantiles, case)
        if len(rows):
            tables[case.scenario_name] = charts.index_by_time(rows)
            outputs.extend(rows["output"].unique())
    match = forecast.options["match"]
    reported = [
        name
        for name in outputs
        if name.startswith(REPORTED) and name.removeprefix(REPORTED) in match
    ]
    shown = list(dict.fromkeys([*reported, *outputs]))
    if not detailed:
        shown = shown[:OUTPUTS_IN_BRIEF]

    figures = []
    previous = np.zeros(0)
    for output in shown:
        fans = {name: table[table["output"] == output] for name, table in tables.items()}
        upper = np.concatenate([table["q0.975"].to_numpy() for table in fans.values()])
        # Leave out what never happens, and groups that are treated alike.
        redundant = not upper.any() or np.array_equal(upper, previous)
        if redundant and not forecast.options["outputs"]:
            continue
        previous = upper
        if output in reported:
            series = output.removeprefix(REPORTED)
            figures.append(_reported_fan_chart(cases[0], series, match[series], fans))
        else:
            title, unit = caption(cases[0].baseline, output, daily=True)
            figures.append(_fan_chart(title, unit, fans))
    return figures


def _reported_fan_chart(
    case: Case, series: str, observation: Record, tables: Mapping[str, pd.DataFrame]
) -> Figure:
    """The posterior predictive of a matched series, over its data."""
    title = f"{series.capitalize()} as reported, with noise".replace("_", " ")
    if observation["smooth"] > 1:
        title += f", {observation['smooth']}-day mean"
    unit = caption(case.baseline, observation["output"], daily=True).unit
    return _fan_chart(title, unit, tables, _smoothed_data(case, series, observation))


def _smoothed_data(case: Case, series: str, observation: Record) -> pd.Series | None:
    """A series in the terms of its bands: by day, and with the same moving average."""
    if case.observed is None or series not in case.observed:
        return None
    values = case.observed[series]
    output = case.baseline.outputs().get(observation["output"])
    if isinstance(values.index, pd.DatetimeIndex) and output and output.count:
        values = spread_daily(values)
    mean = values.rolling(observation["smooth"], center=True, min_periods=1).mean()
    return mean.where(values.notna())


def _fan_chart(
    title: str, unit: str, tables: Mapping[str, pd.DataFrame], observed: pd.Series | None = None
) -> Figure:
    """Medians within three bands for one scenario, or the 95% band for each of several."""
    index = next(iter(tables.values())).index
    axes = charts.chart(title, unit, charts.time_label(index))
    alone = len(tables) == 1
    bands = list(BANDS) if alone else ["95%"]
    for colour, (name, table) in zip(charts.COLOURS, tables.items(), strict=False):
        median_label = "median" if alone else name
        axes.plot(table.index, table["q0.5"], color=colour, lw=1.3, label=median_label)
        for depth, band in enumerate(bands):
            low, high = (table[column] for column in BANDS[band])
            alpha = 0.15 + 0.07 * depth
            label = band if alone else None
            axes.fill_between(table.index, low, high, label=label, color=colour, alpha=alpha, lw=0)
    if observed is not None:
        charts.dots(axes, observed.loc[index[0] : index[-1]])
    return charts.finish(axes)
