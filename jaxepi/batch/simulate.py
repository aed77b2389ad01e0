"""`simulate`: run every country and scenario, in one vmapped call for each shape of model."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, TypeAlias, Unpack

import jax
import numpy as np
import pandas as pd

from jaxepi.batch.refinement import is_coarse, with_enough_steps
from jaxepi.batch.tables import (
    brief_table,
    column_in_words,
    figure_in_words,
    headline_columns,
    paths_table,
    rows_of,
    status_last,
    with_unusable,
)
from jaxepi.core import hooks, limits, scan
from jaxepi.core.case import Case
from jaxepi.core.compiling import jit_for_batches
from jaxepi.core.model import Model
from jaxepi.core.numerics.stacking import group_by_shape, stack, tree_index
from jaxepi.core.outputs import ACTIVE, Columns
from jaxepi.core.progress import Needs, announce_size, progress
from jaxepi.core.scenario import BASELINE
from jaxepi.core.text import format_number, safe_name
from jaxepi.core.types import Values
from jaxepi.data.vocabulary import UNNAMED
from jaxepi.studies.prepare import ModelLike, as_study
from jaxepi.studies.result import FAILED, OK, FileContent, Result
from jaxepi.studies.settings import Settings

MOST_RUNS_NAMED = 6  # in one warning

RunLabels: TypeAlias = Mapping[str, object]
"""The columns that name a run, such as its country and scenario."""

NO_FORECAST = "A run is one scenario, not a forecast: `jaxepi forecast` gives bands."


@dataclass(kw_only=True, eq=False, repr=False)
class Run(Result):
    """The result of `simulate`."""

    kind: ClassVar[str] = "run"

    paths: pd.DataFrame

    def headline(self) -> str:
        done = self.summary[self.summary["status"] == OK]
        if done.empty:
            return "No run gave a result: see the warnings."
        scenarios = list(dict.fromkeys(done["scenario"]))
        first = BASELINE if BASELINE in scenarios else scenarios[0]
        rows = done[done["scenario"] == first]
        model = self.study.model
        columns = headline_columns(model, done)
        medians = [figure_in_words(model, column, rows[column].median()) for column in columns]
        where = _countries_in_words(rows)
        spread = _scenario_range_in_words(done, columns[-1])
        answer = f"Under the {first} scenario{where}: {' and '.join(medians)}.{spread}"
        return f"{answer} {NO_FORECAST}"

    def brief(self) -> pd.DataFrame:
        return brief_table(self.study.model, self.summary)

    def files(self) -> Mapping[str, FileContent]:
        files = dict(hooks.study_tables(self.study.model, self.study.cases, self.paths))
        for case in self.study.cases:
            folder = "" if case is self.study.cases[0] else f"{safe_name(case.title)}/"
            own = hooks.case_tables(case.model, rows_of(self.paths, case))
            files |= {folder + name: table for name, table in own.items()}
        return files


def simulate(model: ModelLike, **settings: Unpack[Settings]) -> Run:
    """Run a model. `settings` are those of `prepare`, such as `data`, `scenario` and `days`."""
    study = as_study(model, **settings)
    tables = run_cases(study.cases)
    summary = with_unusable(tables.summary, study)
    run = Run(study=study, summary=summary, paths=tables.paths, warnings=tables.warnings)
    return run.announced()


class RunColumns(NamedTuple):
    summary: Columns[np.ndarray]
    paths: Columns[np.ndarray]


class RunTables(NamedTuple):
    summary: pd.DataFrame
    paths: pd.DataFrame
    warnings: list[str]


@jit_for_batches
def _run_stacked(models: Model) -> tuple[Values, Values]:
    outputs = jax.vmap(scan.run)(models)
    remedy = "Take fewer --days, groups, countries or scenarios."
    count = scan.check_held(outputs, 1, "in the paths", remedy)
    memory = scan.COPIES_HELD * limits.NUMBER_BYTES * count
    announce_size("Simulating and saving", Needs(memory, limits.CSV_NUMBER_BYTES * count))
    return outputs


def run_models(models: Sequence[Model]) -> list[RunColumns]:
    """The summary columns and daily columns of each model, as NumPy values."""
    results: dict[int, RunColumns] = {}
    with progress("Simulating", len(models)) as advance:
        for group in group_by_shape(models):
            stacked = stack([models[position] for position in group])
            outputs = jax.device_get(_run_stacked(stacked))
            for row, position in enumerate(group):
                summary, paths = tree_index(outputs, row)
                model = models[position]
                results[position] = RunColumns(
                    summary=Columns(model, summary), paths=Columns(model, paths, leading=1)
                )
            advance(len(group))
    return [results[position] for position in range(len(models))]


def run_cases(cases: Sequence[Case], labels: Sequence[RunLabels] | None = None) -> RunTables:
    """Run the cases, and tabulate them. `labels` replace the cases' own."""
    labels = labels or [case.labels for case in cases]
    models = [hooks.unguarded(case.model) for case in cases]
    results = run_models(models)
    for position, (model, result) in enumerate(zip(models, results, strict=True)):
        if is_coarse(model, result.summary):
            models[position] = with_enough_steps(model)
            [results[position]] = run_models([models[position]])
    rows, frames = [], []
    runs_by_warning: dict[str, list[RunLabels]] = {}
    for case, model, names, result in zip(cases, models, labels, results, strict=True):
        figures = {name: float(value) for name, value in result.summary.items()}
        days = dict(result.paths)
        frame = paths_table(model, days, names)
        failure = hooks.failure(model, figures) or _failure_message(figures, frame, list(days))
        messages = [failure] if failure else model.doubts(figures, days)
        for message in messages:
            runs_by_warning.setdefault(message, []).append(names)
        rows.append({**names, **figures, **case.facts, "status": FAILED if failure else OK})
        frames.append(frame)
    return RunTables(
        summary=status_last(pd.DataFrame(rows)),
        paths=pd.concat(frames, ignore_index=True),
        warnings=[f"{_name_runs(runs, rows)}: {text}" for text, runs in runs_by_warning.items()],
    )


def _failure_message(
    figures: Mapping[str, float], frame: pd.DataFrame, columns: list[str]
) -> str | None:
    """Names the first number that is not finite, if any: a daily one before a summary figure."""
    columns = [name for name in columns if name != ACTIVE]
    bad_rows, bad_columns = np.nonzero(~np.isfinite(frame[columns].to_numpy(float)))
    broken = [name for name, value in figures.items() if not np.isfinite(value)]
    if bad_rows.size:
        broken = [f"{columns[bad_columns[0]]} on day {frame['day'].iloc[bad_rows[0]]}"]
    if not broken:
        return None
    return (
        f"The run failed: {broken[0]} is not a finite number. Look for a parameter of extreme size."
    )


def _name_runs(runs: Sequence[RunLabels], all_runs: Sequence[RunLabels]) -> str:
    """The names of some runs; a country alone stands for all of its own."""
    named = Counter(run.get("country") for run in runs)
    existing = Counter(run.get("country") for run in all_runs)
    names = []
    for run in runs:
        country = run.get("country")
        if country and named[country] == existing[country]:
            names.append(str(country))
        else:
            names.append(", ".join(map(str, run.values())))
    titles = list(dict.fromkeys(names))
    left_out = len(titles) - MOST_RUNS_NAMED
    more = f" and {left_out} more" if left_out > 0 else ""
    return "; ".join(titles[:MOST_RUNS_NAMED]) + more


def _countries_in_words(rows: pd.DataFrame) -> str:
    if "country" not in rows or set(rows["country"]) == {UNNAMED}:
        return ""
    if len(rows) > 1:
        return f" in the median of {len(rows)} countries"
    return f" in {rows['country'].iloc[0]}"


def _scenario_range_in_words(summary: pd.DataFrame, column: str) -> str:
    medians = summary.groupby("scenario")[column].median().dropna()
    if len(medians) < 2:
        return ""
    low = f"{format_number(medians.min())} ({medians.idxmin()})"
    high = f"{format_number(medians.max())} ({medians.idxmax()})"
    name = column_in_words(column)
    return f" Across {len(medians)} scenarios, {name} runs from {low} to {high}."
