"""From one case and the user's arguments to the best policy for it, in the model's own terms."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from jaxepi.batch.refinement import is_coarse
from jaxepi.core import hooks, scan
from jaxepi.core.case import Case
from jaxepi.core.daily import Daily
from jaxepi.core.model import Model
from jaxepi.core.records import Record
from jaxepi.core.types import Changes
from jaxepi.policy.problem.draws import ParameterDraws, adapt_to_extremes
from jaxepi.policy.problem.evaluation import PolicyProblem
from jaxepi.policy.problem.feasible_set import (
    ControlSpec,
    FeasibleSet,
    build_feasible_set,
    placeholder_values,
)
from jaxepi.policy.problem.objective import PolicyObjective
from jaxepi.policy.problem.space import PolicyValues
from jaxepi.policy.search.budget import plan_search
from jaxepi.policy.search.candidates import PolicyScorer, Variants, count_variants
from jaxepi.policy.search.multistart import search_policies


@dataclass(frozen=True)
class PolicySpec:
    """What the user asked for, with the model's defaults filled in."""

    controls: ControlSpec
    objective: PolicyObjective
    starts: int | None
    steps: int | None
    seed: int

    def record(self) -> Record:
        """As the keyword arguments of `optimize`, for `run.json`."""
        objective = self.objective
        limits: dict[str, list[float | None]] = {name: [None, None] for name in objective.limited}
        for i, name in enumerate(objective.limited):
            end = 1 if objective.signs[i] > 0 else 0
            limits[name][end] = float(objective.levels[i])
        return dataclasses.asdict(self.controls) | {
            "minimize": dict(zip(objective.minimized, objective.weights.tolist(), strict=True)),
            "limits": limits,
            "starts": self.starts,
            "steps": self.steps,
        }


@dataclass(frozen=True)
class PolicySolution:
    """The best policy that the search found."""

    policy: PolicyValues
    baseline_in_bounds: bool
    warnings: list[str]
    """About this policy."""
    doubts: list[str]
    """About the search, whatever it found."""


def fill_placeholders(spec: PolicySpec, case: Case) -> tuple[Case, PolicyValues]:
    """`case` with a value for each chosen constant that had none, and those values.

    Raises if that case lacks a column that the objective names.
    """
    placeholders = placeholder_values(case.model, spec.controls)
    case = with_policy(case, placeholders)
    columns, _ = scan.available_columns(case.model)
    for name in (*spec.objective.minimized, *spec.objective.limited):
        columns.describe(name)
    return case, placeholders


def find_policies(
    spec: PolicySpec,
    model: Model,
    draws: ParameterDraws | None = None,
    variants: Variants | None = None,
) -> list[PolicySolution]:
    """Search on `model`, or on `draws` of it, for a solution to each variant."""
    variants = variants or {}
    feasible = build_feasible_set(model, spec.controls)
    space = feasible.space
    lowest = {control.name: control.as_parameter(control.low) for control in space.controls}
    highest = {control.name: control.as_parameter(control.high) for control in space.controls}
    model = adapt_to_extremes(model, [lowest, highest])
    draws = (ParameterDraws(model) if draws is None else draws).with_enough_steps([lowest, highest])
    problem = PolicyProblem(draws=draws, space=space, objective=spec.objective)
    remarks = hooks.remarks_on_varying(model, list(lowest))
    doubts = [*remarks.warnings, *remarks.notes, *_step_doubts(draws, [lowest, highest])]

    budget = plan_search(model, problem, count_variants(variants), spec.starts, spec.steps)
    score = PolicyScorer(problem, variants, budget.chunk_size)
    best = search_policies(score, space, feasible.baseline_levels, budget, spec.seed)

    solutions = []
    for levels in best.levels[:, 0]:
        values = space.to_values(levels)
        solution = PolicySolution(
            policy={name: _trim_constant_tail(value) for name, value in values.items()},
            baseline_in_bounds=feasible.contains_baseline,
            warnings=_guessed_bound_warnings(feasible, levels),
            doubts=doubts,
        )
        solutions.append(solution)
    return solutions


def with_policy(case: Case, values: Changes) -> Case:
    """`case` with these values, set after its scenario's so that they win."""
    return dataclasses.replace(case, scenario=case.scenario.then(values)) if values else case


def _step_doubts(draws: ParameterDraws, policies: list[Changes]) -> list[str]:
    """Steps that can be added have been, so only fixed ones are looked at."""
    model = draws.common
    if hooks.step_limit(model) is None or hooks.with_more_steps(model):
        return []
    loads = np.concatenate([draws.step_loads(policy) for policy in policies])
    if not is_coarse(model, {hooks.STEP_LOAD: loads}).any():
        return []
    return [
        "Some policies within the bounds have rates too fast for the model's steps, so the search "
        "could not judge them. Raise the steps a day with --set substeps=NUMBER."
    ]


def _trim_constant_tail(value: np.ndarray | Daily) -> np.ndarray | Daily:
    """A path without its level end, since its last value holds anyway."""
    if not isinstance(value, Daily):
        return value
    path = value.values
    differs_from_last = (path != path[-1]).reshape(len(path), -1).any(axis=1)
    tail_start = np.flatnonzero(differs_from_last).max(initial=-1) + 1
    return Daily(path[: tail_start + 1])


def _guessed_bound_warnings(
    feasible: FeasibleSet, levels: Float[np.ndarray, "coordinate"]
) -> list[str]:
    """A warning for each bound that the policy reaches and that nobody set."""
    warnings = []
    for control, part in zip(feasible.space.controls, feasible.space.split(levels), strict=True):
        for bound in feasible.guessed_bounds[control.name]:
            reached = np.isclose(part, bound, rtol=1e-6, atol=0)
            if reached.any():
                warnings.append(
                    f"{control.name} reaches {bound[reached].flat[0]:g}, where the search stopped "
                    "although the model allows more. To look further, give "
                    f"--bounds {control.name}=LOW:HIGH."
                )
    return warnings
