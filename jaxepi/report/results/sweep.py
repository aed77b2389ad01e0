"""The page of a sweep: response curves and heat maps."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from jaxepi.batch.sweep import Sweep
from jaxepi.core.entries import declaration_of
from jaxepi.report import charts
from jaxepi.report.pages import Section
from jaxepi.report.results.run import caption

MOST_CURVES = 6
MOST_TICKS = 6


def sections(sweep: Sweep) -> Iterator[Section]:
    digest = sweep.digest
    varying = [names for names in digest.sums if all(len(digest.levels[n]) > 1 for n in names)]
    pairs = [names for names in varying if len(names) == 2]
    singles = [names[0] for names in varying if len(names) == 1][:MOST_CURVES]
    mean = "Each value is the mean of the runs there, over all else that varies."
    if pairs:
        maps = [_heat_map(sweep, figure, *pair) for pair in pairs for figure in digest.shown]
        yield Section("Two parameters at a time", mean, maps)
    if singles:
        curves = [_curve(sweep, figure, name) for name in singles for figure in digest.shown]
        yield Section("One parameter at a time", mean, curves)
    if len(digest.ranges):
        yield Section("Ranges", tables=[sweep.ranges()])


def _curve(sweep: Sweep, figure: str, name: str) -> Figure:
    axes = charts.chart(*caption(sweep.study.model, figure), _axis_label(sweep, name))
    response = pd.Series(sweep.digest.mean(figure, name), sweep.digest.levels[name]).dropna()
    axes.plot(response.index, response.to_numpy(), marker="o" if len(response) <= 25 else "", ms=4)
    return charts.finish(axes)


def _heat_map(sweep: Sweep, figure: str, across: str, up: str) -> Figure:
    title, unit = caption(sweep.study.model, figure)
    axes = charts.chart(title, _axis_label(sweep, up), _axis_label(sweep, across))
    levels, values = sweep.digest.levels, sweep.digest.mean(figure, across, up).T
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
