"""`frontier`: the Pareto frontier of lives against output.

It is traced by weighted sums: the best policy at each of several values of a life.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Unpack

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxepi.batch.tables import column_in_words
from jaxepi.core.case import Case
from jaxepi.core.daily import on_day
from jaxepi.core.entries import declaration_of
from jaxepi.core.errors import InputError
from jaxepi.core.model import Model
from jaxepi.core.records import Record
from jaxepi.core.text import format_number
from jaxepi.policy.comparison import OPTIMIZED, BaselineComparison, compare_with_baseline
from jaxepi.policy.problem.feasible_set import parse_controls
from jaxepi.policy.problem.objective import IntervalLike, Limits, Minimize, parse_objective
from jaxepi.policy.result import PolicyResult, policy_config
from jaxepi.policy.solve import PolicySpec, fill_placeholders, find_policies, with_policy
from jaxepi.studies.config import POLICY_FILE
from jaxepi.studies.prepare import ModelLike, as_study
from jaxepi.studies.result import OK, FileContent
from jaxepi.studies.settings import Settings

USUAL_POINTS = 9
MOST_POINTS = 200


@dataclass(kw_only=True, eq=False, repr=False)
class Frontier(PolicyResult):
    """The result of `frontier`: a baseline row and an optimised one for each value of a life."""

    kind: ClassVar[str] = "frontier"

    @property
    def points(self) -> pd.DataFrame:
        """The optimised rows of `summary`."""
        return self.summary[self.summary["policy"] == OPTIMIZED]

    def headline(self) -> str:
        points = self.points[self.points["status"] == OK]
        if points.empty:
            return "No policy was found that keeps the limits: see the warnings."
        columns = [self.options["lives"], self.options["output"]]
        ends = points.groupby("value_of_life")[columns].median().iloc[[0, -1]]
        changes = [
            f"{column_in_words(name)} from {format_number(first)} to {format_number(last)}"
            for name, (first, last) in ends.items()
        ]
        lowest, highest = map(format_number, ends.index)
        return (
            f"As the value of a life goes from {lowest} to {highest}, "
            f"the best {' and '.join(self.options['over'])} found takes {' and '.join(changes)}."
        )

    def brief(self) -> pd.DataFrame:
        figures = [self.options["lives"], self.options["output"], "objective"]
        columns = ["country", "scenario", "value_of_life", *figures, *self.options["limits"]]
        if (self.points["status"] != OK).any():
            columns.append("status")
        return self.points[[name for name in dict.fromkeys(columns) if name in self.points]]

    def files(self) -> Mapping[str, FileContent]:
        """In the policy file each point is a scenario, so that `run` repeats any or all of them."""
        settings = self.study.settings
        parents = zip(self.policies, self.points["scenario"], strict=True)
        own = {entry["scenario"]: {"based_on": parent} for entry, parent in parents}
        named = {"scenarios": settings.get("scenarios", {}) | own, "scenario": list(own)}
        return {POLICY_FILE: policy_config({**settings, **named}, self.policies)}


def frontier(
    model: ModelLike,
    *,
    values_of_life: Sequence[float] | np.ndarray | None = None,
    over: str | Sequence[str] | None = None,
    minimize: Minimize | None = None,
    limits: Limits | None = None,
    bounds: Mapping[str, IntervalLike] | None = None,
    hold: int = 1,
    starts: int | None = None,
    steps: int | None = None,
    **settings: Unpack[Settings],
) -> Frontier:
    """Optimise at each value of a life, all in one batch.

    `values_of_life` are in the model's unit, and span its typical range by default. Where groups
    have different values, these are their mean. The other arguments are those of `optimize`.
    """
    study = as_study(model, **settings)
    defaults = study.model.defaults()
    if not (defaults.value_of_life and defaults.lives and defaults.output):
        raise InputError(
            "A frontier needs a model with deaths, lost output and a value of life. "
            "For this one, weigh two columns yourself with --minimize COLUMN=WEIGHT."
        )
    spec = PolicySpec(
        controls=parse_controls(study.model, over, bounds, hold),
        objective=parse_objective(study.model, minimize, limits),
        starts=starts,
        steps=steps,
        seed=study.seed,
    )
    if defaults.value_of_life in spec.controls.parameters(study.model):
        raise InputError(f"A frontier varies {defaults.value_of_life}. Take it out of --over.")
    values = _values_of_life(study.model, defaults.value_of_life, values_of_life)

    found, policies = [], []
    for case in study.cases:
        for comparison, entry in _trace_case(spec, case, defaults.value_of_life, values):
            found.append(comparison)
            policies.append(entry)
    options = spec.record() | {
        "values_of_life": values.tolist(),
        "lives": defaults.lives,
        "output": defaults.output,
    }
    return Frontier.of(study, found, policies=policies, options=options).announced()


def _values_of_life(
    model: Model, name: str, given: Sequence[float] | np.ndarray | None
) -> Float[np.ndarray, "point"]:
    """In rising order: those given, or round ones over the typical range on a log scale."""
    declared = declaration_of(model, name)
    if given is None:
        own = float(np.mean(on_day(model, 0).get(name))) or 1.0
        low, high = declared.typical or (own / 10, own * 10)
        spread = np.geomspace(low or high / 100, high, USUAL_POINTS)
        rounded = [float(f"{value:.2g}") for value in spread]
        return np.unique(np.clip(rounded, *declared.range))
    # These are separate values, so a constraint among the parameter's entries does not apply.
    unconstrained = dataclasses.replace(declared, constraint=None)
    values: np.ndarray = np.unique(unconstrained.accept(name, given, np.shape(given)))
    if not 2 <= len(values) <= MOST_POINTS:
        raise InputError(f"A frontier needs from 2 to {MOST_POINTS} different values of a life.")
    return values


def _trace_case(
    spec: PolicySpec, case: Case, name: str, values: Float[np.ndarray, "point"]
) -> list[tuple[BaselineComparison, Record]]:
    """Each point's tables, and its entry in the policy file. `name` is the value of a life."""
    case, placeholders = fill_placeholders(spec, case)
    own = np.asarray(on_day(case.model, 0).get(name))
    relative_by_group = own / own.mean() if np.ptp(own) else np.ones_like(own)
    prices = np.multiply.outer(values, relative_by_group)
    solutions = find_policies(spec, case.model, variants={name: prices})
    points = []
    for value, price, solution in zip(values, prices, solutions, strict=True):
        priced = with_policy(case, {name: price})
        comparison = compare_with_baseline(spec, priced, solution, value_of_life=value)
        entry: Record = {
            **case.labels,
            "scenario": f"{case.scenario_name}-life-{value:.12g}",
            "parameters": {**placeholders, name: price, **comparison.policy},
        }
        points.append((comparison, entry))
    return points
