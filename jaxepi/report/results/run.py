"""The page of a simulation: the model's own if it has one, else one that suits any model."""

import importlib
import importlib.util
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd
from matplotlib.figure import Figure

from jaxepi.batch.simulate import Run, headline_columns, rows_of
from jaxepi.core.case import Case
from jaxepi.core.model import Model
from jaxepi.core.outputs import Output
from jaxepi.models.catalog import MODELS
from jaxepi.report import charts
from jaxepi.report.pages import Section

MOST_LINES = 7
MOST_FIGURES = 8


def sections(run: Run) -> Iterator[Section]:
    name = run.study.model.name
    own = f"jaxepi.report.models.{name}"
    if name in MODELS and importlib.util.find_spec(own):
        yield from importlib.import_module(own).sections(run)
    else:
        yield from overview(run)
        yield from details(run)


def overview(run: Run) -> Iterator[Section]:
    """Lives and output by country and scenario, if there is more than one run."""
    summary, model = run.summary.dropna(subset="scenario"), run.study.model
    if len(summary) < 2:
        return
    figures = []
    for column in headline_columns(model, summary):
        values = summary.set_index("scenario")[column]
        if "country" in summary and summary["country"].nunique() > 1:
            values = summary.pivot(index="country", columns="scenario", values=column)
            values = values[summary["scenario"].unique()]
            values = values.sort_values(values.columns[0], ascending=False)
        figures.append(charts.bars(*caption(model, column), values))
    yield Section("All runs", figures=figures)


def details(run: Run) -> Iterator[Section]:
    """For each country, a figure per output with a line per scenario."""
    assert run.paths is not None
    countries = by_country(run.study.cases)
    for country, cases in countries.items():
        for first in range(0, len(cases), MOST_LINES):
            shown = cases[first : first + MOST_LINES]
            paths = {case.scenario_name: rows_of(run.paths, case) for case in shown}
            title = country or "Day by day"
            title += f": {', '.join(paths)}" if len(cases) > MOST_LINES else ""
            figures = compare(cases[0].model, paths, cases[0].observed)
            yield Section(title, figures=figures, folded=len(countries) > 2 or first > 0)


def by_country(cases: Sequence[Case]) -> dict[str | None, list[Case]]:
    countries: dict[str | None, list[Case]] = {}
    for case in cases:
        countries.setdefault(case.country, []).append(case)
    return countries


def compare(
    model: Model,
    paths: Mapping[str, pd.DataFrame],
    observed: pd.DataFrame | None = None,
    outputs: Sequence[str] = (),
) -> list[Figure]:
    """A figure for each output: a line per named run or, for a single run, per entry."""
    frames = {name: charts.by_time(frame) for name, frame in paths.items()}
    first = next(iter(frames.values()))
    every = [name for name in first.select_dtypes("number") if name != "day"]
    figures = []
    for output in outputs or model.defaults().plot or every[:MOST_FIGURES]:
        entries = _entries(model, output, first)
        data = observed[output] if observed is not None and output in observed else None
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
        averaged = output not in first and list(series) == list(frames)
        figures.append(
            charts.lines(title + (", mean of the groups" if averaged else ""), unit, series, data)
        )
    return figures


def caption(model: Model, column: str, *, daily: bool = False) -> tuple[str, str]:
    """A title and a unit for a column."""
    declared = model.outputs()
    parents = [name for name in declared if column == name or column.startswith(f"{name}_")]
    parent = max(parents, key=len, default=column)
    output = declared.get(parent, Output())
    entry = column.removeprefix(parent).replace("_", " ")
    title = (output.meaning or parent.replace("_", " ")) + (f",{entry}" if entry else "")
    return title, output.unit + (", per day" if daily and output.count else "")


def _entries(model: Model, output: str, frame: pd.DataFrame) -> list[str]:
    axes = model.outputs().get(output, Output()).axes
    labels = model.labels()[axes[0]] if len(axes) == 1 else ()
    return [label for label in labels if f"{output}_{label}" in frame]
