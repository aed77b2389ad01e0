"""What a page is made of, and the sections and figures that suit any model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from jaxepi.batch.simulate import Run
from jaxepi.batch.tables import headline_columns, rows_of
from jaxepi.core.case import Case
from jaxepi.core.model import Model
from jaxepi.core.outputs import Output
from jaxepi.report import charts

MOST_LINES = 7
MOST_FIGURES = 8


@dataclass(frozen=True)
class Section:
    """A heading with its text, figures and tables. A `folded` one opens on a click."""

    title: str
    text: str = ""
    figures: Sequence[Figure] = ()
    tables: Sequence[pd.DataFrame] = ()
    folded: bool = False
    full_size: bool = False
    """Whether its figures keep their own size, and scroll on a narrow screen."""
    prose: bool = False
    """Whether its tables hold sentences, which wrap."""
    rest: str = "The saved tables have them all."
    """Where to find the rows that a long table leaves out."""


class Caption(NamedTuple):
    """What a figure says of the column that it shows."""

    title: str
    unit: str


def summary_sections(run: Run) -> Iterator[Section]:
    """Lives and output by country and scenario, if there is more than one run."""
    summary, model = run.summary.dropna(subset="scenario"), run.study.model
    if len(summary) < 2:
        return
    figures = []
    for column in headline_columns(model, summary):
        values = summary.set_index("scenario")[column]
        if has_several_countries(summary):
            values = summary.pivot(index="country", columns="scenario", values=column)
            values = values[summary["scenario"].unique()]
            values = values.sort_values(values.columns[0], ascending=False)
        title, unit = caption(model, column)
        figures.append(charts.bars(title, unit, values))
    yield Section("All runs", figures=figures)


def daily_sections(run: Run) -> Iterator[Section]:
    """For each country, a figure per output with a line per scenario."""
    countries = cases_by_country(run.study.cases)
    for country, cases in countries.items():
        for first in range(0, len(cases), MOST_LINES):
            shown = cases[first : first + MOST_LINES]
            paths = {case.scenario_name: rows_of(run.paths, case) for case in shown}
            title = country or "Day by day"
            if len(cases) > MOST_LINES:
                title += f": {', '.join(paths)}"
            figures = output_figures(cases[0].model, paths, cases[0].observed)
            yield Section(title, figures=figures, folded=len(countries) > 2 or first > 0)


def output_figures(
    model: Model,
    paths: Mapping[str, pd.DataFrame],
    observed: pd.DataFrame | None = None,
    outputs: Sequence[str] = (),
) -> list[Figure]:
    """A figure for each output: a line per named run or, for a single run, per entry."""
    frames = {name: charts.index_by_time(frame) for name, frame in paths.items()}
    first = next(iter(frames.values()))
    numeric = [name for name in first.select_dtypes("number") if name != "day"]
    figures = []
    for output in outputs or model.defaults().plot or numeric[:MOST_FIGURES]:
        entries = _entries(model, output, first)
        data = None if observed is None else observed.get(output)
        if len(frames) == 1 and 1 < len(entries) <= MOST_LINES and data is None:
            series = {entry: first[f"{output}_{entry}"] for entry in entries}
        elif output in first:
            series = {name: frame[output] for name, frame in frames.items()}
        elif entries:
            columns = [f"{output}_{entry}" for entry in entries]
            series = {name: frame[columns].mean(axis=1) for name, frame in frames.items()}
        else:
            continue
        title, unit = caption(model, output, daily=True)
        if output not in first and list(series) == list(frames):
            title += ", mean of the groups"
        figures.append(charts.lines(title, unit, series, data))
    return figures


def caption(model: Model, column: str, *, daily: bool = False) -> Caption:
    """From the declaration of the column's output: that of `deaths` for `deaths_old`."""
    declared = model.outputs()
    parents = [name for name in declared if column == name or column.startswith(f"{name}_")]
    parent = max(parents, key=len, default=column)
    output = declared.get(parent, Output())
    title = output.meaning or parent.replace("_", " ")
    if entry := column.removeprefix(parent):
        title += "," + entry.replace("_", " ")
    unit = f"{output.unit}, per day" if daily and output.count else output.unit
    return Caption(title=title, unit=unit)


def cases_by_country(cases: Sequence[Case]) -> dict[str | None, list[Case]]:
    countries: dict[str | None, list[Case]] = {}
    for case in cases:
        countries.setdefault(case.country, []).append(case)
    return countries


def has_several_countries(summary: pd.DataFrame) -> bool:
    return "country" in summary and summary["country"].nunique() > 1


def _entries(model: Model, output: str, frame: pd.DataFrame) -> list[str]:
    """The labels, such as age classes, for which an output with one axis has a column."""
    axes = model.outputs().get(output, Output()).axes
    labels = model.labels()[axes[0]] if len(axes) == 1 else ()
    return [label for label in labels if f"{output}_{label}" in frame]
