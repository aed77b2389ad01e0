"""The page of a forecast: fan charts, and what each scenario averts."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxepi.batch.simulate import rows_of
from jaxepi.core.case import Case
from jaxepi.core.scenario import BASELINE
from jaxepi.data.periods import spread_daily
from jaxepi.inference.bands import ENDINGS, REPORTED
from jaxepi.inference.predict import Forecast
from jaxepi.report import charts
from jaxepi.report.pages import Section
from jaxepi.report.results.posterior import MOST_DETAILED, parameters
from jaxepi.report.results.run import by_country, caption

FANS = {"95%": ("q0.025", "q0.975"), "80%": ("q0.1", "q0.9"), "50%": ("q0.25", "q0.75")}
MOST_FANS = 4


def sections(forecast: Forecast) -> Iterator[Section]:
    if forecast.quantiles.empty:
        return
    yield from _overview(forecast)
    countries = by_country(forecast.study.cases)
    for country, cases in countries.items():
        for first in range(0, len(cases), MOST_FANS):
            shown = cases[first : first + MOST_FANS]
            title = country or "Day by day"
            title += (
                f": {', '.join(c.scenario_name for c in shown)}" if len(cases) > MOST_FANS else ""
            )
            figures = _fans(forecast, shown, every=len(countries) <= MOST_DETAILED and not first)
            yield Section(title, figures=figures, folded=len(countries) > 2 or first > 0)
    yield from parameters(forecast.posterior, histograms=False)


def _overview(forecast: Forecast) -> Iterator[Section]:
    summary, model = forecast.summary.dropna(subset="draws"), forecast.study.model
    if len(summary) < 2:
        return
    varying = [
        name for name in ("country", "scenario") if summary.get(name, pd.Series()).nunique() > 1
    ]
    summary = summary.set_index(summary[varying].agg(", ".join, axis=1))
    others, figures = summary[summary["scenario"] != BASELINE], []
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
    axes = charts.chart(title, "", unit, height=max(2.0, 1.2 + 0.2 * len(summary)))
    rows = np.arange(len(summary))
    axes.hlines(rows, low, high, color=charts.COLOURS[0])
    axes.plot(middle, rows, "o", ms=4, color=charts.COLOURS[0])
    axes.set_yticks(rows, list(summary.index))
    axes.set_ylim(len(summary) - 0.4, -0.6)
    axes.locator_params(axis="x", nbins=5)
    return charts.finish(axes)


def _fans(forecast: Forecast, cases: Sequence[Case], every: bool) -> list[Figure]:
    tables = {case.scenario_name: rows_of(forecast.quantiles, case) for case in cases}
    tables = {name: charts.by_time(table) for name, table in tables.items() if len(table)}
    outputs = [output for table in tables.values() for output in table["output"].unique()]
    match, figures = forecast.options["match"], []
    reported = [name for name in outputs if name.removeprefix(REPORTED) in match.keys() - {name}]
    last = np.zeros(0)
    for output in list(dict.fromkeys([*reported, *outputs]))[: None if every else 2]:
        fans = {name: table[table["output"] == output] for name, table in tables.items()}
        drawn = np.concatenate([table["q0.975"].to_numpy() for table in fans.values()])
        # Leave out what never happens, and groups that are treated alike.
        if not forecast.options["outputs"] and (not drawn.any() or np.array_equal(drawn, last)):
            continue
        last = drawn
        if output in reported:
            series = output.removeprefix(REPORTED)
            unit = caption(cases[0].baseline, match[series]["output"], daily=True)[1]
            how = f", {match[series]['smooth']}-day mean" if match[series]["smooth"] > 1 else ""
            data = _data(cases[0], series, match[series])
            figures.append(
                fan(
                    f"{series.capitalize()} as reported, with noise{how}".replace("_", " "),
                    unit,
                    fans,
                    data,
                )
            )
        else:
            figures.append(fan(*caption(cases[0].baseline, output, daily=True), fans))
    return figures


def _data(case: Case, series: str, how: Mapping) -> pd.Series | None:
    if case.observed is None or series not in case.observed:
        return None
    values, output = case.observed[series], case.baseline.outputs().get(how["output"])
    if isinstance(values.index, pd.DatetimeIndex) and output and output.count:
        values = spread_daily(values)
    return values.rolling(how["smooth"], center=True, min_periods=1).mean().where(values.notna())


def fan(
    title: str, unit: str, tables: Mapping[str, pd.DataFrame], observed: pd.Series | None = None
) -> Figure:
    """Medians within three bands for one scenario, or the 95% band for each of several."""
    index = next(iter(tables.values())).index
    axes = charts.chart(title, unit, charts.time_label(index))
    alone = len(tables) == 1
    for colour, (name, table) in zip(charts.COLOURS, tables.items(), strict=False):
        axes.plot(
            table.index, table["q0.5"], color=colour, lw=1.3, label="median" if alone else name
        )
        for depth, (label, (low, high)) in enumerate(list(FANS.items())[: None if alone else 1]):
            shade: dict[str, Any] = {"color": colour, "alpha": 0.15 + 0.07 * depth, "lw": 0}
            axes.fill_between(
                table.index, table[low], table[high], label=label if alone else None, **shade
            )
    if observed is not None:
        charts.dots(axes, observed.loc[index[0] : index[-1]])
    return charts.finish(axes)
