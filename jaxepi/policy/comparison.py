"""The search's policy beside the baseline, both run again on the exact model."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxepi.batch.simulate import run_cases
from jaxepi.core.case import Case
from jaxepi.core.daily import Daily
from jaxepi.core.entries import declaration_of, shape_of
from jaxepi.core.model import Model
from jaxepi.core.scenario import BASELINE
from jaxepi.core.text import format_number
from jaxepi.core.types import HostValues
from jaxepi.policy.problem.objective import TOLERANCE, PolicyObjective
from jaxepi.policy.problem.space import PolicyValues
from jaxepi.policy.solve import PolicySolution, PolicySpec, with_policy
from jaxepi.studies.result import OK

OPTIMIZED = "optimized"  # in the `policy` column
INFEASIBLE = "infeasible"  # in the `status` column
BASELINE_ROW, OPTIMIZED_ROW = 0, 1


@dataclass
class BaselineComparison:
    """Two rows of `summary`, the baseline's and the optimised one's, and what goes with them."""

    policy: PolicyValues
    """Empty if the baseline stands."""
    summary: pd.DataFrame
    paths: pd.DataFrame
    scores: pd.DataFrame | None = None
    """With draws: a row for each policy and test draw."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def mark_infeasible(
        self, case: Case, objective: PolicyObjective, reached: Sequence[float]
    ) -> None:
        """Say which limits the policy breaks, given the value that it reaches for each."""
        broken = []
        for name, sign, level, value in zip(
            objective.limited, objective.signs, objective.levels, reached, strict=True
        ):
            if sign * (value - level) > 0:
                side = "at most" if sign > 0 else "at least"
                broken.append(f"{name} {side} {level:g} (it gets to {format_number(value)})")
        self.summary.loc[OPTIMIZED_ROW, "status"] = INFEASIBLE
        self.warnings.append(
            f"{case.title}: The limits look infeasible. The closest policy found, shown here, does "
            f"not keep {' or '.join(broken)}. Loosen the limit, widen --bounds or choose more with "
            "--over."
        )

    def add_search_messages(self, case: Case, solution: PolicySolution) -> None:
        """The warnings about the search's policy count only if it was kept."""
        self.warnings += [f"{case.title}: {doubt}" for doubt in solution.doubts]
        if self.policy:
            self.warnings += [f"{case.title}: {warning}" for warning in solution.warnings]
        else:
            self.notes.append(f"{case.title}: Nothing did better than the baseline, so it stands.")
        if not solution.baseline_in_bounds:
            self.notes.append(f"{case.title}: The baseline lies outside the bounds.")


def compare_with_baseline(
    spec: PolicySpec, case: Case, solution: PolicySolution, **labels: float
) -> BaselineComparison:
    """The better of the search's policy and the baseline, beside the baseline."""
    objective = spec.objective
    comparison = run_beside_baseline(spec, case, solution.policy, **labels)
    before = objective.evaluate(_as_arrays(comparison.summary.iloc[[BASELINE_ROW]]))
    after = objective.evaluate(_as_arrays(comparison.summary.iloc[[OPTIMIZED_ROW]]))
    if solution.baseline_in_bounds and not beats_baseline(after, before):
        comparison = run_beside_baseline(spec, case, {}, **labels)
    optimized = comparison.summary.iloc[OPTIMIZED_ROW]
    if optimized["status"] == OK and not optimized["feasible"]:
        comparison.mark_infeasible(case, objective, [optimized[name] for name in objective.limited])
    comparison.add_search_messages(case, solution)
    return comparison


def run_beside_baseline(
    spec: PolicySpec, case: Case, policy: PolicyValues, **labels: float
) -> BaselineComparison:
    """Run the case without the policy and with it. `labels` are more columns for both."""
    cases = [case, with_policy(case, policy)]
    names = [{**case.labels, **labels, "policy": name} for name in (BASELINE, OPTIMIZED)]
    summary, paths, warnings = run_cases(cases, names)
    for row in (BASELINE_ROW, OPTIMIZED_ROW):
        days = paths["policy"] == names[row]["policy"]
        for name in spec.controls.parameters(case.model):
            _add_control_columns(name, cases[row].model, summary, row, paths, days)
    summary["objective"] = spec.objective.loss(_as_arrays(summary))
    summary["feasible"] = spec.objective.is_feasible(_as_arrays(summary))
    summary["status"] = summary.pop("status")
    return BaselineComparison(policy=policy, summary=summary, paths=paths, warnings=warnings)


def beats_baseline(
    figures: Float[np.ndarray, "1+limit"], baseline: Float[np.ndarray, "1+limit"]
) -> bool:
    """Whether the excesses, or else the loss, beat the baseline's by more than rounding."""
    if not np.isfinite(baseline).all():
        return True
    if not np.isfinite(figures).all():
        return False
    violation = np.maximum(figures[1:] - TOLERANCE, 0).sum()
    baseline_violation = np.maximum(baseline[1:] - TOLERANCE, 0).sum()
    if violation != baseline_violation:
        return bool(violation < baseline_violation)
    return bool(figures[0] < baseline[0] - TOLERANCE * abs(baseline[0]))


def entry_columns(model: Model, name: str, values: np.ndarray) -> dict[str, np.ndarray]:
    """A parameter's values by column name, such as `thresholds_low`."""
    labels = model.labels()
    axes = [labels[axis] for axis in declaration_of(model, name).axes]
    columns = {}
    for index in np.ndindex(shape_of(model, name)):
        entry = [axis[i] for axis, i in zip(axes, index, strict=True)]
        columns["_".join([name, *entry])] = values[..., *index]
    return columns


def _add_control_columns(
    name: str, model: Model, summary: pd.DataFrame, row: int, paths: pd.DataFrame, days: pd.Series
) -> None:
    """A constant goes in the summary. A path goes in the paths, with its mean in the summary."""
    value = model.get(name)
    if value is not None and not isinstance(value, Daily) and not declaration_of(model, name).daily:
        for column, entry in entry_columns(model, name, np.asarray(value)).items():
            _fill_if_blank(summary, [row], column, float(entry))
        return
    path = np.full((model.days, *shape_of(model, name)), np.nan)
    if value is not None:
        path[:] = value.first(model.days) if isinstance(value, Daily) else value
    for column, entry in entry_columns(model, name, path).items():
        _fill_if_blank(paths, days, column, entry[paths.loc[days, "day"]])
        _fill_if_blank(summary, [row], f"mean_{column}", paths.loc[days, column].mean())


def _fill_if_blank(
    table: pd.DataFrame, rows: list[int] | pd.Series, column: str, values: float | np.ndarray
) -> None:
    """An output of the same name, which says what was really applied, is left as it is."""
    if column not in table or table.loc[rows, column].isna().all():
        table.loc[rows, column] = values


def _as_arrays(summary: pd.DataFrame) -> HostValues:
    return {str(name): column.to_numpy() for name, column in summary.items()}
