"""Run every country and scenario, in one vmapped call for each shape of model."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import jax
import numpy as np
import pandas as pd

from jaxepi.core import hooks, scan
from jaxepi.core.case import Case
from jaxepi.core.compiling import jit_for_batches
from jaxepi.core.model import Model
from jaxepi.core.outputs import ACTIVE, Columns, Output
from jaxepi.core.progress import progress
from jaxepi.core.scenario import BASELINE
from jaxepi.core.stacking import group_by_shape, stack, tree_index
from jaxepi.core.text import format_number, safe_name
from jaxepi.data.dataset import UNNAMED
from jaxepi.studies.prepare import ModelLike, as_study
from jaxepi.studies.result import FAILED, OK, UNUSABLE, Result
from jaxepi.studies.study import Study

MOST_BRIEF_FIGURES = 5

_run_stacked = jit_for_batches(jax.vmap(scan.run))


@dataclass(kw_only=True, eq=False, repr=False)
class Run(Result):
    """The result of `simulate`."""

    kind: ClassVar[str] = "run"

    def headline(self) -> str:
        done = self.summary[self.summary["status"] == OK]
        if done.empty:
            return "No run gave a result: see the warnings."
        scenarios = list(dict.fromkeys(done["scenario"]))
        first = BASELINE if BASELINE in scenarios else scenarios[0]
        rows = done[done["scenario"] == first]
        figures = headline_columns(self.study.model, done)
        said = " and ".join(in_words(self.study.model, c, rows[c].median()) for c in figures)
        where = ""
        if "country" in rows and set(rows["country"]) != {UNNAMED}:
            where = (
                f" in the median of {len(rows)} countries"
                if len(rows) > 1
                else f" in {rows['country'].iloc[0]}"
            )
        return f"Under the {first} scenario{where}: {said}.{_spread(done, figures[-1])}"

    def brief(self) -> pd.DataFrame:
        return brief_table(self.study.model, self.summary)

    def files(self) -> Mapping[str, Any]:
        files = dict(hooks.study_tables(self.study.model, self.study.cases, self.paths))
        for case in self.study.cases:
            folder = "" if case is self.study.cases[0] else f"{safe_name(case.title)}/"
            own = hooks.case_tables(case.model, rows_of(self.paths, case))
            files |= {folder + name: table for name, table in own.items()}
        return files


def simulate(model: ModelLike, **settings: Any) -> Run:
    """Run a model. `settings` are those of `prepare`, such as `data`, `scenario` and `days`."""
    study = as_study(model, **settings)
    summary, paths, doubts = run_cases(study.cases)
    return Run(
        study=study, summary=with_unusable(summary, study), paths=paths, warnings=doubts
    ).announced()


def run_models(models: Sequence[Model]) -> list[tuple[Columns, Columns]]:
    """The summary columns and daily columns of each model, as NumPy values."""
    results: dict[int, tuple[Columns, Columns]] = {}
    with progress("Simulating", len(models)) as advance:
        for group in group_by_shape(models):
            outputs = jax.device_get(_run_stacked(stack([models[i] for i in group])))
            for row, position in enumerate(group):
                summary, paths = tree_index(outputs, row)
                model = models[position]
                results[position] = Columns(model, summary), Columns(model, paths, leading=1)
            advance(len(group))
    return [results[position] for position in range(len(models))]


def run_cases(
    cases: Sequence[Case], labels: Sequence[Mapping[str, Any]] | None = None
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """The summary table, the paths table and the warnings. `labels` replace the cases' own."""
    rows, frames = [], []
    doubted: dict[str, list[Mapping[str, Any]]] = {}
    results = run_models([case.model for case in cases])
    for case, names, (summary, paths) in zip(
        cases, labels or [c.labels for c in cases], results, strict=True
    ):
        figures, days = {name: float(value) for name, value in summary.items()}, dict(paths)
        frame = paths_table(case.model, days, names)
        failure = _failure(figures, frame, list(days))
        for message in [failure] if failure else case.model.doubts(figures, days):
            doubted.setdefault(message, []).append(names)
        rows.append({**names, **figures, **case.facts, "status": FAILED if failure else OK})
        frames.append(frame)
    table = status_last(pd.DataFrame(rows))
    doubts = [f"{_some(runs, rows)}: {message}" for message, runs in doubted.items()]
    return table, pd.concat(frames, ignore_index=True), doubts


def calendar(model: Model) -> dict[str, np.ndarray]:
    """The `day` column of a run and, if it has a calendar, the `date` column."""
    days = np.arange(model.days)
    if model.first_date is None:
        return {"day": days}
    return {"date": (np.datetime64(model.date_of(0)) + days).astype("datetime64[s]"), "day": days}


def paths_table(model: Model, days: Mapping[str, Any], labels: Mapping[str, Any]) -> pd.DataFrame:
    """A row for each day that belongs to the run."""
    columns = {name: values for name, values in days.items() if name != ACTIVE}
    table = pd.DataFrame({**labels, **calendar(model), **columns})
    return table[days[ACTIVE] > 0] if ACTIVE in days else table


def rows_of(table: pd.DataFrame, case: Case) -> pd.DataFrame:
    """The rows of a result's table that belong to one case."""
    wanted = np.ones(len(table), bool)
    for column, label in case.labels.items():
        wanted &= (table[column] == label).to_numpy() if column in table else True
    return table[wanted]


def status_last(summary: pd.DataFrame) -> pd.DataFrame:
    """Rows may differ in their columns, which would otherwise leave `status` among the figures."""
    return summary[[*summary.columns.drop("status"), "status"]]


def with_unusable(summary: pd.DataFrame, study: Study) -> pd.DataFrame:
    """`summary` with a marked row for each country that was asked for and could not be set up."""
    if not study.unusable:
        return summary
    missing = pd.DataFrame({"country": list(study.unusable), "status": UNUSABLE})
    return pd.concat([summary, missing], ignore_index=True)


def headline_columns(model: Model, summary: pd.DataFrame) -> list[str]:
    """The summary columns for lives and output, or else the first two figures."""
    defaults = model.defaults()
    named = [name for name in (defaults.lives, defaults.output) if name and name in summary]
    figures = list(summary.select_dtypes("number"))
    wholes = [name for name in figures if name in model.outputs()]
    return named or (wholes or figures)[:2]


def brief_table(model: Model, summary: pd.DataFrame) -> pd.DataFrame:
    """The labels and the main figures of a summary."""
    defaults = model.defaults()
    figures = [*headline_columns(model, summary), defaults.minimize, *defaults.limits]
    if not defaults.lives:
        figures += list(summary.select_dtypes("number"))
    figures = [name for name in dict.fromkeys(figures) if name in summary][:MOST_BRIEF_FIGURES]
    labels = [name for name in ("country", "scenario", "policy") if name in summary]
    status = ["status"] if (summary["status"] != OK).any() else []
    return summary[[*labels, *figures, *status]]


def spoken(column: str) -> str:
    return column.removesuffix("_pct").replace("_", " ")


def in_words(model: Model, column: str, value: float) -> str:
    """One summary figure for a sentence, such as "wealth loss 13.82% of a year's GDP"."""
    unit = model.outputs().get(column, Output()).unit
    name = spoken(column)
    if unit == "people" and name.endswith("deaths"):
        return f"{value:,.0f} {name}"
    return f"{name} {format_number(value)}{'' if unit.startswith('%') else ' '}{unit}".rstrip()


def _spread(summary: pd.DataFrame, column: str) -> str:
    medians = summary.groupby("scenario")[column].median().dropna()
    if len(medians) < 2:
        return ""
    low, high = (
        f"{format_number(medians[end])} ({end})" for end in (medians.idxmin(), medians.idxmax())
    )
    return f" Across {len(medians)} scenarios, {spoken(column)} runs from {low} to {high}."


def _failure(figures: Mapping[str, float], frame: pd.DataFrame, columns: list[str]) -> str | None:
    columns = [name for name in columns if name != ACTIVE]
    rows, where = np.nonzero(~np.isfinite(frame[columns].to_numpy(float)))
    broken = [name for name, value in figures.items() if not np.isfinite(value)]
    if rows.size:
        broken = [f"{columns[where[0]]} on day {frame['day'].iloc[rows[0]]}"]
    if not broken:
        return None
    return (
        f"The run failed: {broken[0]} is not a finite number. Look for a parameter of extreme size."
    )


def _some(runs: Sequence[Mapping[str, Any]], every: Sequence[Mapping[str, Any]]) -> str:
    """The names of some runs; a country alone stands for all of its own."""
    among, of = (Counter(run.get("country") for run in group) for group in (runs, every))
    names = (
        country if country and among[country] == of[country] else ", ".join(map(str, run.values()))
        for run in runs
        for country in [run.get("country")]
    )
    titles, shown = list(dict.fromkeys(names)), 6
    more = f" and {len(titles) - shown} more" if len(titles) > shown else ""
    return "; ".join(titles[:shown]) + more
