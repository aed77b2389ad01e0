"""How hard to search. It depends on the arithmetic in a run and never on the clock, so that a
seed repeats a search on any machine."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import jax
import numpy as np
from jax.extend.core import Jaxpr, jaxprs_in_params

from jaxepi.core import scan
from jaxepi.core.model import Model
from jaxepi.core.parameters import whole_number
from jaxepi.policy.descent import MOST_DRAWS
from jaxepi.policy.problem import Problem

STARTS, STEPS = (2, 16), (60, 200)  # the fewest and the most, unless the user says
# Budgets in arithmetic operations of plain runs: each is a few seconds on one core.
GRADIENT_BUDGET, EXACT_BUDGET = 2e9, 3e10
RUNS_PER_CALL, OPERATIONS_PER_CALL = 128, 8e7
COST_PER_COORDINATE = 2000  # of drawing, moving and ranking a policy
# For a few values, the gradient of a long program takes longer to compile than it can save.
FEW_VALUES, LONG_PROGRAM = 6, 1200
_FREE = ("slice", "dynamic_slice", "gather", "squeeze", "reshape", "broadcast_in_dim")
_DEAR = ("exp", "expm1", "log", "log1p", "pow", "logistic", "tanh", "erf", "lgamma", "sin", "cos")
_WEIGHTS = dict.fromkeys(_FREE, 0) | dict.fromkeys(_DEAR, 30)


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
    operations = list(_operations(jax.make_jaxpr(scan.outcome)(model).jaxpr))
    cost, draws = sum(operations), len(problem.worlds)
    # Variants share their finds, so each needs less than a search of its own would.
    share = math.sqrt(variants)
    gradients = GRADIENT_BUDGET / (cost * min(draws, MOST_DRAWS) * share)
    usual_starts = _power_of_two(np.clip(gradients / STEPS[1], *STARTS))
    starts = usual_starts if starts is None else whole_number("--starts", starts, 1, 4096)
    usual_steps = int(np.clip(gradients / usual_starts, *STEPS))
    by_default = steps is None
    steps = usual_steps if steps is None else whole_number("--steps", steps, 0, 10**6)
    policy_cost = cost * draws + COST_PER_COORDINATE * problem.space.size
    budget = EXACT_BUDGET * draws ** (1 / 3)  # a larger question deserves a longer wait
    usual_policies = np.clip(budget / (policy_cost * share), 200, 100_000)
    relative = starts * max(steps, 10) / (usual_starts * usual_steps)
    chunk = _power_of_two(
        np.clip(OPERATIONS_PER_CALL / policy_cost, 1, max(RUNS_PER_CALL / draws, 1))
    )
    if by_default and problem.space.size <= FEW_VALUES and len(operations) > LONG_PROGRAM:
        steps = 0
    return Effort(starts, steps, int(usual_policies * relative), chunk)


def _operations(program: Jaxpr) -> Iterator[float]:
    """For each instruction, about how much arithmetic it does over all turns of its loops."""
    for equation in program.eqns:
        inner = list(jaxprs_in_params(equation.params))
        turns = equation.params.get("length", 1)
        yield from (turns * count for part in inner for count in _operations(part))
        if not inner:
            size = max(getattr(v.aval, "size", 1) for v in (*equation.invars, *equation.outvars))
            yield size * _WEIGHTS.get(equation.primitive.name, 1)


def _power_of_two(number: float) -> int:
    return 2 ** int(math.log2(number))
