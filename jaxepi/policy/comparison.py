"""The search's policy beside the baseline, both run again on the exact model."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from jaxepi.batch.simulate import run_cases
from jaxepi.core.case import Case
from jaxepi.core.daily import Daily
from jaxepi.core.entries import declaration_of, shape_of
from jaxepi.core.model import Model
from jaxepi.core.scenario import BASELINE
from jaxepi.core.text import format_number
from jaxepi.core.types import Values
from jaxepi.policy.goal import TOLERANCE, Goal
from jaxepi.policy.solve import Solution, Task, with_policy
from jaxepi.studies.result import OK

OPTIMIZED, INFEASIBLE = "optimized", "infeasible"


@dataclass
class Comparison:
    """Two rows of `summary`, the baseline's and the optimised one's, and what goes with them."""

    policy: Values
    summary: pd.DataFrame
    paths: pd.DataFrame
    scores: pd.DataFrame | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def compare(task: Task, case: Case, solution: Solution, **labels: Any) -> Comparison:
    """The better of the search's policy and the baseline, beside the baseline."""
    found = side_by_side(task, case, solution.policy, **labels)
    before, after = (task.goal.judge(found.summary.iloc[[row]].pipe(_arrays)) for row in (0, 1))
    if solution.admits_baseline and not improves(after, before):
        found = side_by_side(task, case, {}, **labels)
    last = found.summary.iloc[1]
    if last["status"] == OK and not last["feasible"]:
        mark_infeasible(found, case, task.goal, [last[name] for name in task.goal.limited])
    return explained(found, case, solution)


def side_by_side(task: Task, case: Case, policy: Values, **labels: Any) -> Comparison:
    cases = [case, with_policy(case, policy)]
    names = [case.labels | labels | {"policy": name} for name in (BASELINE, OPTIMIZED)]
    summary, paths, doubts = run_cases(cases, names)
    chosen = task.freedom.parameters(case.model)
    for row, model in enumerate(c.model for c in cases):
        days = paths["policy"] == names[row]["policy"]
        for name in chosen:
            _add_values(name, model, summary, row, paths, days)
    summary["objective"] = task.goal.loss(_arrays(summary))
    summary["feasible"] = task.goal.holds(_arrays(summary))
    summary["status"] = summary.pop("status")
    return Comparison(policy, summary, paths, warnings=doubts)


def improves(figures: Any, baseline: Any) -> bool:
    """Whether a loss and its excesses beat the baseline's by more than rounding."""
    if not np.isfinite(baseline).all():
        return True
    new, old = (np.maximum(np.asarray(x[1:]) - TOLERANCE, 0).sum() for x in (figures, baseline))
    cheaper = figures[0] < baseline[0] - TOLERANCE * abs(baseline[0])
    return bool(np.isfinite(figures).all() and (new < old or (new == old and cheaper)))


def mark_infeasible(found: Comparison, case: Case, goal: Goal, reached: list[float]) -> None:
    broken = [
        f"{words} (it gets to {format_number(value)})"
        for words, value, sign, level in zip(
            goal.limits_in_words(), reached, goal.signs, goal.levels, strict=True
        )
        if sign * (value - level) > 0
    ]
    found.summary.loc[1, "status"] = INFEASIBLE
    found.warnings.append(
        f"{case.title}: The limits look infeasible. The closest policy found, shown here, does not "
        f"keep {' or '.join(broken)}. Loosen the limit, widen --bounds or choose more with --over."
    )


def explained(found: Comparison, case: Case, solution: Solution) -> Comparison:
    if found.policy:
        found.warnings += [f"{case.title}: {warning}" for warning in solution.warnings]
    else:
        found.notes.append(f"{case.title}: Nothing did better than the baseline, so it stands.")
    if not solution.admits_baseline:
        found.notes.append(f"{case.title}: The baseline lies outside the bounds.")
    return found


def entry_columns(model: Model, name: str, values: Any) -> dict[str, Any]:
    """A parameter's values by column name, such as `thresholds_low`."""
    labels, shape = model.labels(), shape_of(model, name)
    axes = [labels[axis] for axis in declaration_of(model, name).axes]
    return {
        "_".join([name, *(axis[i] for axis, i in zip(axes, index, strict=True))]): values[
            ..., *index
        ]
        for index in np.ndindex(shape)
    }


def _add_values(
    name: str, model: Model, summary: pd.DataFrame, row: int, paths: pd.DataFrame, days: pd.Series
) -> None:
    """A constant goes in the summary. A path goes in the paths, with its mean in the summary."""
    value = model.get(name)
    if value is not None and not isinstance(value, Daily) and not declaration_of(model, name).daily:
        for column, entry in entry_columns(model, name, np.asarray(value)).items():
            _fill(summary, [row], column, float(entry))
        return
    path = np.full((model.days, *shape_of(model, name)), np.nan)
    if value is not None:
        path[:] = value.first(model.days) if isinstance(value, Daily) else value
    for column, entry in entry_columns(model, name, path).items():
        _fill(paths, days, column, entry[paths.loc[days, "day"]])
        _fill(summary, [row], f"mean_{column}", paths.loc[days, column].mean())


def _fill(table: pd.DataFrame, rows: Any, column: str, values: Any) -> None:
    """An output of the same name, which says what was really applied, is left as it is."""
    if column not in table or table.loc[rows, column].isna().all():
        table.loc[rows, column] = values


def _arrays(summary: pd.DataFrame) -> dict[str, np.ndarray]:
    return {str(name): column.to_numpy() for name, column in summary.items()}
