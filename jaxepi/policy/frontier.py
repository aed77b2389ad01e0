"""The frontier of lives against output: the best policy at each value of a life."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from jaxepi.batch.simulate import spoken
from jaxepi.core.case import Case
from jaxepi.core.daily import on_day
from jaxepi.core.entries import declaration_of
from jaxepi.core.errors import InputError
from jaxepi.core.model import Model
from jaxepi.core.text import format_number
from jaxepi.policy import records
from jaxepi.policy.comparison import OPTIMIZED, Comparison, compare
from jaxepi.policy.result import PolicyResult
from jaxepi.policy.solve import Task, solve, task_of, with_policy
from jaxepi.studies.prepare import ModelLike, as_study
from jaxepi.studies.result import OK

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
        moves = [
            f"{spoken(name)} from {format_number(first)} to {format_number(last)}"
            for name, (first, last) in ends.items()
        ]
        return (
            f"As the value of a life goes from {format_number(ends.index[0])} to {format_number(ends.index[1])}, "
            f"the best {' and '.join(self.options['over'])} found takes {' and '.join(moves)}."
        )

    def brief(self) -> pd.DataFrame:
        figures = [self.options["lives"], self.options["output"], "objective"]
        columns = ["country", "scenario", "value_of_life", *figures, *self.options["limits"]]
        columns += ["status"] if (self.points["status"] != OK).any() else []
        return self.points[[name for name in dict.fromkeys(columns) if name in self.points]]

    def files(self) -> Mapping[str, Any]:
        """In the policy file each point is a scenario, so that `run` repeats any or all of them."""
        settings = self.study.settings
        parents = zip(self.policies, self.points["scenario"], strict=True)
        own = {entry["scenario"]: {"based_on": parent} for entry, parent in parents}
        named = {"scenarios": settings.get("scenarios", {}) | own, "scenario": list(own)}
        return {records.POLICY_FILE: records.policy_file({**settings, **named}, self.policies)}

    @classmethod
    def restore(cls, folder: Path, **common: Any) -> Self:
        return cls(policies=records.read_policies(folder, common["study"].settings), **common)


def frontier(
    model: ModelLike,
    *,
    values_of_life: Sequence[float] | None = None,
    over: str | Sequence[str] | None = None,
    minimize: str | Sequence[str] | Mapping[str, float] | None = None,
    limits: Mapping[str, Any] | None = None,
    bounds: Mapping[str, Any] | None = None,
    hold: int = 1,
    starts: int | None = None,
    steps: int | None = None,
    **settings: Any,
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
    task = task_of(
        study.model, study.seed, over=over, minimize=minimize, limits=limits, bounds=bounds,
        hold=hold, starts=starts, steps=steps,
    )  # fmt: skip
    if defaults.value_of_life in task.freedom.parameters(study.model):
        raise InputError(f"A frontier varies {defaults.value_of_life}. Take it out of --over.")
    values = _values(study.model, defaults.value_of_life, values_of_life)
    points = [
        point
        for case in study.cases
        for point in _points(task, case, defaults.value_of_life, values)
    ]
    found = [comparison for comparison, _ in points]
    columns = {"lives": defaults.lives, "output": defaults.output}
    return Frontier.of(
        study,
        found,
        policies=[entry for _, entry in points],
        options=task.record() | {"values_of_life": values.tolist()} | columns,
    ).announced()


def _values(model: Model, name: str, given: Sequence[float] | None) -> np.ndarray:
    declared = declaration_of(model, name)
    if given is None:
        own = float(np.mean(on_day(model, 0).get(name))) or 1.0
        low, high = declared.typical or (own / 10, own * 10)
        spread = np.geomspace(low or high / 100, high, USUAL_POINTS)
        return np.unique(np.clip([float(f"{value:.2g}") for value in spread], *declared.range))
    values = np.unique(
        dataclasses.replace(declared, constraint=None).accept(name, given, np.shape(given))
    )
    if not 2 <= len(values) <= MOST_POINTS:
        raise InputError(f"A frontier needs from 2 to {MOST_POINTS} different values of a life.")
    return values


def _points(
    task: Task, case: Case, name: str, values: np.ndarray
) -> list[tuple[Comparison, dict[str, Any]]]:
    """Each point's tables, and its entry in the policy file."""
    case, filled = task.prepared(case)
    own = np.asarray(on_day(case.model, 0).get(name))
    profile = own / own.mean() if np.ptp(own) else np.ones_like(own)
    prices = np.multiply.outer(values, profile)
    solutions = solve(task, case.model, variants={name: prices})
    points = []
    for value, price, solution in zip(values, prices, solutions, strict=True):
        found = compare(task, with_policy(case, {name: price}), solution, value_of_life=value)
        scenario = {"scenario": f"{case.scenario_name}-life-{value:.12g}"}
        parameters = {**filled, name: price, **found.policy}
        points.append((found, case.labels | scenario | {"parameters": parameters}))
    return points
