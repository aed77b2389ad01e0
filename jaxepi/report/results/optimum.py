"""The page of an optimum: before and after."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxepi.batch.simulate import rows_of
from jaxepi.core.case import Case
from jaxepi.core.entries import declaration_of, shape_of
from jaxepi.core.model import Model
from jaxepi.core.outputs import Output
from jaxepi.policy.comparison import entry_columns
from jaxepi.policy.optimize import Optimum
from jaxepi.report import charts
from jaxepi.report.pages import Section
from jaxepi.report.results.run import MOST_FIGURES, caption, compare

MOST_PATH_FIGURES = 6


def sections(optimum: Optimum) -> Iterator[Section]:
    assert optimum.paths is not None
    cases = optimum.study.cases
    if len(cases) > 1:
        yield Section("All cases", figures=[_overview(optimum)])
    for case in cases:
        lead, folded = (f"{case.title}: " if len(cases) > 1 else ""), len(cases) > 2
        paths = until_quiet(dict(list(rows_of(optimum.paths, case).groupby("policy", sort=False))))
        names = chosen_names(optimum.options["over"])
        figures = chosen_paths(case.model, names, paths)
        tables = _chosen_constants(case.model, names, rows_of(optimum.summary, case))
        yield Section(f"{lead}The policy", figures=figures, tables=tables, folded=folded)
        figures = consequences(case, names, paths, optimum.options["limits"])
        yield Section(f"{lead}Before and after", figures=figures, folded=folded)
        if optimum.scores is not None:
            figures = _over_draws(case.model, rows_of(optimum.scores, case), optimum.options)
            yield Section(f"{lead}On unseen draws", figures=figures, folded=folded)


def chosen_names(over: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(name.partition("[")[0] for name in over))


def chosen_paths(
    model: Model, names: Sequence[str], paths: Mapping[str, pd.DataFrame]
) -> list[Figure]:
    """A figure for each entry of each chosen path, with a line per run."""
    frames = {label: charts.by_time(frame) for label, frame in paths.items()}
    figures = []
    for name in names:
        columns = [c for c in _columns(model, name) if all(c in f for f in frames.values())]
        for column in columns[:MOST_PATH_FIGURES]:
            series = {label: frame[column] for label, frame in frames.items()}
            unit = model.outputs().get(name, Output()).unit or declaration_of(model, name).unit
            figures.append(charts.lines(caption(model, column)[0], unit, series))
    return figures


def consequences(
    case: Case, chosen: Sequence[str], paths: Mapping[str, pd.DataFrame], limits: Mapping[str, list]
) -> list[Figure]:
    """The model's usual figures, and that of each limited peak with its limit drawn in."""
    first = next(iter(paths.values()))
    capped = {
        name.removeprefix("peak_"): ends
        for name, ends in limits.items()
        if name.startswith("peak_")
    }
    usual = case.model.defaults().plot or list(first.select_dtypes("float"))[:MOST_FIGURES]
    figures = []
    for output in dict.fromkeys([*usual, *(name for name in capped if name in first)]):
        for figure in (
            compare(case.model, paths, case.observed, [output]) if output not in chosen else ()
        ):
            _draw_limits(figure.axes[0].axhline, capped.get(output, ()))
            figures.append(figure)
    return figures


def until_quiet(paths: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The runs without a long end in which nothing changes."""
    last = 0
    for frame in paths.values():
        changes = frame.select_dtypes("float").diff().diff().abs().gt(1e-9).any(axis=1)
        last = max(last, np.flatnonzero(changes).max(initial=0))
    return {label: frame.iloc[: int(1.1 * last) + 10] for label, frame in paths.items()}


def _overview(optimum: Optimum) -> Figure:
    by_case = {
        case.title: rows_of(optimum.summary, case).set_index("policy")["objective"]
        for case in optimum.study.cases
    }
    return charts.bars("Objective", "", pd.DataFrame(by_case).T)


def _chosen_constants(model: Model, names: Sequence[str], rows: pd.DataFrame) -> list[pd.DataFrame]:
    columns = [column for name in names for column in _columns(model, name) if column in rows]
    table = rows.set_index("policy")[columns].T.rename_axis(index="parameter", columns=None)
    return [table.reset_index()] if columns else []


def _over_draws(model: Model, scores: pd.DataFrame, options: Mapping[str, dict]) -> list[Figure]:
    figures = []
    for column in dict.fromkeys([*options["minimize"], *options["limits"]]):
        title, unit = caption(model, column)
        axes = charts.chart(title, "share of draws at or below", unit)
        for policy, rows in scores.groupby("policy", sort=False):
            shares = np.arange(1, len(rows) + 1) / len(rows)
            axes.step(np.sort(rows[column]), shares, where="post", label=policy)
        _draw_limits(axes.axvline, options["limits"].get(column, ()))
        figures.append(charts.finish(axes))
    return figures


def _draw_limits(draw: Callable[..., Any], ends: Sequence[float | None]) -> None:
    for level in ends:
        if level is not None:
            draw(level, color=charts.DATA_COLOUR, ls=":", lw=1.2)


def _columns(model: Model, name: str) -> list[str]:
    return list(entry_columns(model, name, np.empty(shape_of(model, name))))
