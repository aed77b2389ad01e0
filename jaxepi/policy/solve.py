"""From one case and the user's wishes to the best policy for it, in the model's own terms."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxepi.core import scan
from jaxepi.core.case import Case
from jaxepi.core.daily import Daily
from jaxepi.core.model import Model
from jaxepi.core.types import Values
from jaxepi.policy.choices import Freedom, Menu, menu_of, stand_ins
from jaxepi.policy.effort import effort_for
from jaxepi.policy.goal import Goal, goal_of
from jaxepi.policy.problem import Problem, Scorer
from jaxepi.policy.search import search
from jaxepi.policy.worlds import Worlds, ready_for


@dataclass(frozen=True)
class Task:
    """What the user asked for, with the model's defaults filled in."""

    freedom: Freedom
    goal: Goal
    starts: int | None
    steps: int | None
    seed: int

    def record(self) -> dict[str, Any]:
        """The task as keyword arguments, for `run.json`."""
        goal = self.goal
        limits: dict[str, list[float | None]] = {name: [None, None] for name in goal.limited}
        for name, sign, level in zip(goal.limited, goal.signs, goal.levels, strict=True):
            limits[name][int(sign > 0)] = float(level)
        return dataclasses.asdict(self.freedom) | {
            "minimize": dict(zip(goal.minimized, goal.weights.tolist(), strict=True)),
            "limits": limits,
            "starts": self.starts,
            "steps": self.steps,
        }

    def prepared(self, case: Case) -> tuple[Case, Values]:
        """`case` with a value for each chosen constant that had none, and those values."""
        filled = stand_ins(case.model, self.freedom)
        case = with_policy(case, filled)
        columns = scan.available_columns(case.model)[0]
        for name in (*self.goal.minimized, *self.goal.limited):
            columns.describe(name)
        return case, filled


@dataclass(frozen=True)
class Solution:
    """The best policy that the search found."""

    policy: Values
    admits_baseline: bool
    warnings: list[str]


def task_of(
    model: Model, seed: int, *, over: Any, minimize: Any, limits: Any, bounds: Any, hold: int,
    starts: int | None, steps: int | None, cvar: float | None = None, chance: float = 1.0,
) -> Task:  # fmt: skip
    freedom = Freedom.of(model, over, bounds, hold)
    return Task(freedom, goal_of(model, minimize, limits, cvar, chance), starts, steps, seed)


def solve(
    task: Task,
    model: Model,
    worlds: Worlds | None = None,
    variants: Mapping[str, Any] | None = None,
) -> list[Solution]:
    """Search on `model`, or on `worlds` of it. `variants` has a row of values for each variant."""
    menu = menu_of(model, task.freedom)
    choices = menu.space.choices
    lowest = {choice.name: choice.as_parameter(choice.low) for choice in choices}
    highest = {choice.name: choice.as_parameter(choice.high) for choice in choices}
    model = ready_for(model, [lowest, highest])
    problem = Problem(Worlds.certain(model) if worlds is None else worlds, menu.space, task.goal)
    count = max(map(len, (variants or {}).values()), default=1)
    effort = effort_for(model, problem, count, task.starts, task.steps)
    score = Scorer(problem, variants or {}, effort.chunk)
    levels = search(score, menu.space, menu.present, effort, task.seed).levels[:, 0]
    return [
        Solution(
            {name: _shortest(value) for name, value in menu.space.values(row).items()},
            menu.admits_present,
            _on_guessed_ends(menu, row),
        )
        for row in levels
    ]


def with_policy(case: Case, values: Values) -> Case:
    return dataclasses.replace(case, scenario=case.scenario.then(values)) if values else case


def _shortest(value: Any) -> Any:
    """A path without its level end, since its last value holds anyway."""
    if not isinstance(value, Daily):
        return value
    differs = (value.values != value.values[-1]).reshape(len(value.values), -1).any(axis=1)
    return Daily(value.values[: np.flatnonzero(differs).max(initial=-1) + 2])


def _on_guessed_ends(menu: Menu, levels: np.ndarray) -> list[str]:
    return [
        f"{choice.name} reaches {end[reached].flat[0]:g}, where the search stopped although the "
        f"model allows more. To look further, give --bounds {choice.name}=LOW:HIGH."
        for choice, part in zip(menu.space.choices, menu.space.split(levels), strict=True)
        for end in menu.guessed[choice.name]
        if (reached := np.isclose(part, end, rtol=1e-6, atol=0)).any()
    ]
