"""The page of a sweep: response curves and heat maps."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from jaxepi.batch.sweep import Sweep
from jaxepi.core.entries import declaration_of
from jaxepi.report import charts
from jaxepi.report.sections import Section, caption

MOST_CURVES = 6
MOST_TICKS = 6
MOST_MARKERS = 25


def sections(sweep: Sweep) -> Iterator[Section]:
    digest = sweep.digest
    varied = {name for name, levels in digest.levels.items() if len(levels) > 1}
    varying = [names for names in digest.sums if varied.issuperset(names)]
    pairs = [names for names in varying if len(names) == 2]
    singles = [names[0] for names in varying if len(names) == 1][:MOST_CURVES]
    mean = "Each value is the mean of the runs there, over all else that varies."
    if pairs:
        maps = [_heat_map(sweep, column, *pair) for pair in pairs for column in digest.shown]
        yield Section("Two parameters at a time", mean, maps)
    if singles:
        curves = [_curve(sweep, column, name) for name in singles for column in digest.shown]
        yield Section("One parameter at a time", mean, curves)
    if len(digest.ranges):
        yield Section("Ranges", tables=[sweep.ranges()])


def _curve(sweep: Sweep, column: str, name: str) -> Figure:
    title, unit = caption(sweep.study.model, column)
    axes = charts.chart(title, unit, _axis_label(sweep, name))
    response = pd.Series(sweep.digest.mean(column, name), sweep.digest.levels[name]).dropna()
    marker = "o" if len(response) <= MOST_MARKERS else ""
    axes.plot(response.index, response.to_numpy(), marker=marker, ms=4)
    return charts.finish(axes)


def _heat_map(sweep: Sweep, column: str, across: str, up: str) -> Figure:
    title, unit = caption(sweep.study.model, column)
    axes = charts.chart(title, _axis_label(sweep, up), _axis_label(sweep, across))
    levels = sweep.digest.levels
    values = sweep.digest.mean(column, across, up).T
    cells = axes.pcolormesh(levels[across], levels[up], values, shading="nearest", rasterized=True)
    axes.grid(False)
    for axis, name in ((axes.xaxis, across), (axes.yaxis, up)):
        if len(levels[name]) <= MOST_TICKS:
            axis.set_ticks(levels[name])
    axes.figure.colorbar(cells, label=unit, format=FuncFormatter(charts.short_number))
    return charts.finish(axes)


def _axis_label(sweep: Sweep, name: str) -> str:
    unit = declaration_of(sweep.study.model, name).unit
    return f"{name} ({unit})" if unit else name
