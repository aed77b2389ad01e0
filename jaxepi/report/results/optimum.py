"""The page of an optimum: before and after."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxepi.batch.tables import rows_of
from jaxepi.core.case import Case
from jaxepi.core.entries import declaration_of, shape_of
from jaxepi.core.model import Model
from jaxepi.core.outputs import Output
from jaxepi.core.records import Record
from jaxepi.policy.comparison import entry_columns
from jaxepi.policy.optimize import Optimum
from jaxepi.report import charts
from jaxepi.report.sections import MOST_FIGURES, Section, caption, output_figures

MOST_PATH_FIGURES = 6


def sections(optimum: Optimum) -> Iterator[Section]:
    cases = optimum.study.cases
    if len(cases) > 1:
        yield Section("All cases", figures=[_overview(optimum)])
    for case in cases:
        lead = f"{case.title}: " if len(cases) > 1 else ""
        folded = len(cases) > 2
        by_policy = rows_of(optimum.paths, case).groupby("policy", sort=False)
        paths = trim_quiet_end(dict(list(by_policy)))
        names = chosen_names(optimum.options["over"])
        figures = policy_figures(case.model, names, paths)
        tables = _chosen_constants(case.model, names, rows_of(optimum.summary, case))
        yield Section(f"{lead}The policy", figures=figures, tables=tables, folded=folded)
        figures = outcome_figures(case, names, paths, optimum.options["limits"])
        yield Section(f"{lead}Before and after", figures=figures, folded=folded)
        if optimum.scores is not None:
            figures = _distribution_figures(
                case.model, rows_of(optimum.scores, case), optimum.options
            )
            yield Section(f"{lead}On unseen draws", figures=figures, folded=folded)


def chosen_names(over: Sequence[str]) -> list[str]:
    """The parameters that were chosen, in whole or in some entries."""
    return list(dict.fromkeys(name.partition("[")[0] for name in over))


def policy_figures(
    model: Model, names: Sequence[str], paths: Mapping[str, pd.DataFrame]
) -> list[Figure]:
    """A figure for each entry of each chosen path, with a line per run."""
    frames = {label: charts.index_by_time(frame) for label, frame in paths.items()}
    figures = []
    for name in names:
        columns = _columns(model, name)
        for frame in frames.values():
            columns = [column for column in columns if column in frame]
        for column in columns[:MOST_PATH_FIGURES]:
            series = {label: frame[column] for label, frame in frames.items()}
            unit = model.outputs().get(name, Output()).unit or declaration_of(model, name).unit
            figures.append(charts.lines(caption(model, column).title, unit, series))
    return figures


def outcome_figures(
    case: Case,
    chosen: Sequence[str],
    paths: Mapping[str, pd.DataFrame],
    limits: Mapping[str, Sequence[float | None]],
) -> list[Figure]:
    """The model's usual figures, and that of each limited peak with its limit drawn in."""
    first = next(iter(paths.values()))
    capped = {
        name.removeprefix("peak_"): ends
        for name, ends in limits.items()
        if name.startswith("peak_")
    }
    usual = case.model.defaults().plot or list(first.select_dtypes("float"))[:MOST_FIGURES]
    limited = [name for name in capped if name in first]
    figures = []
    for output in dict.fromkeys([*usual, *limited]):
        if output in chosen:
            continue
        for figure in output_figures(case.model, paths, case.observed, [output]):
            _draw_limits(figure.axes[0].axhline, capped.get(output, ()))
            figures.append(figure)
    return figures


def trim_quiet_end(paths: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The runs without a long end in which nothing changes."""
    last = 0
    for frame in paths.values():
        # Second differences, so that a total that grows at a steady rate counts as quiet.
        curvature = frame.select_dtypes("float").diff().diff()
        changes = (curvature.abs() > 1e-9).any(axis=1)
        last = max(last, np.flatnonzero(changes).max(initial=0))
    days = int(1.1 * last) + 10
    return {label: frame.iloc[:days] for label, frame in paths.items()}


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


def _distribution_figures(model: Model, scores: pd.DataFrame, options: Record) -> list[Figure]:
    """Each policy's empirical distribution function, for each objective and limited column."""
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


def _draw_limits(draw: Callable[..., object], ends: Sequence[float | None]) -> None:
    for level in ends:
        if level is not None:
            draw(level, color=charts.DATA_COLOUR, ls=":", lw=1.2)


def _columns(model: Model, name: str) -> list[str]:
    return list(entry_columns(model, name, np.empty(shape_of(model, name))))
