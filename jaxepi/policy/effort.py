"""How hard to search. It depends on the arithmetic in a run and never on the clock, so that a
seed repeats a search on any machine."""

import math
from dataclasses import dataclass

import jax
import numpy as np

from jaxepi.core import scan
from jaxepi.core.daily import on_day
from jaxepi.core.model import Model
from jaxepi.core.parameters import Option
from jaxepi.policy.descent import MOST_DRAWS
from jaxepi.policy.problem import Problem

STARTS, STEPS = (2, 16), (60, 200)  # the fewest and the most, unless the user says
# Budgets in arithmetic operations of plain runs: each is a few seconds on one core.
GRADIENT_BUDGET, EXACT_BUDGET = 2e9, 4e10
RUNS_PER_CALL = 128
COST_PER_COORDINATE = 2000  # of drawing, moving and ranking a policy


@dataclass(frozen=True)
class Effort:
    """For each variant of a problem."""

    starts: int
    steps: int
    policies: int
    """How many to try on the exact model, before and after the descent."""
    chunk: int


def effort_for(
    model: Model, problem: Problem, variants: int, starts: int | None, steps: int | None
) -> Effort:
    cost, draws = run_cost(model), len(problem.worlds)
    # Variants share their finds, so each needs less than a search of its own would.
    share = math.sqrt(variants)
    gradients = GRADIENT_BUDGET / (cost * min(draws, MOST_DRAWS) * share)
    usual_starts = _power_of_two(np.clip(gradients / STEPS[1], *STARTS))
    starts = (
        usual_starts if starts is None else Option(1, range=(1, 4096)).accept("--starts", starts)
    )
    usual_steps = int(np.clip(gradients / usual_starts, *STEPS))
    steps = usual_steps if steps is None else Option(1, range=(0, 10**6)).accept("--steps", steps)
    policy_cost = cost * draws + COST_PER_COORDINATE * problem.space.size
    usual_policies = np.clip(EXACT_BUDGET / (policy_cost * share), 200, 100_000)
    relative = starts * max(steps, 10) / (usual_starts * usual_steps)
    chunk = _power_of_two(np.clip(2e8 / policy_cost, 1, max(RUNS_PER_CALL / draws, 1)))
    return Effort(starts, steps, int(usual_policies * relative), chunk)


def run_cost(model: Model) -> float:
    """About how many arithmetic operations a run takes."""
    analysis = _first_day.lower(model).cost_analysis() or {}
    return model.days * (analysis.get("flops", 1000) + 10 * analysis.get("transcendentals", 0) + 20)


@jax.jit
def _first_day(model: Model) -> object:
    return scan.advance(on_day(model, 0), scan.begin(model), jax.numpy.arange(1)[0]).state


def _power_of_two(number: float) -> int:
    return 2 ** int(math.log2(number))
