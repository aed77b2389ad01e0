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
from jaxepi.policy.problem.evaluation import PolicyProblem
from jaxepi.policy.search.projected_adam import MOST_GRADIENT_DRAWS

STARTS, STEPS = (2, 16), (60, 200)  # the fewest and the most, unless the user says
# Budgets in arithmetic operations of plain runs: each is a few seconds on one core.
GRADIENT_BUDGET, EXACT_BUDGET = 2e9, 3e10
RUNS_PER_CALL, OPERATIONS_PER_CALL = 128, 8e7
COST_PER_COORDINATE = 2000  # of drawing, moving and ranking a policy
# For a few values, the gradient of a long program takes longer to compile than it can save.
FEW_VALUES, LONG_PROGRAM = 6, 1200
_FREE = ("slice", "dynamic_slice", "gather", "squeeze", "reshape", "broadcast_in_dim")
_DEAR = ("exp", "expm1", "log", "log1p", "pow", "logistic", "tanh", "erf", "lgamma", "sin", "cos")
_COST_PER_NUMBER = dict.fromkeys(_FREE, 0) | dict.fromkeys(_DEAR, 30)  # any other primitive: 1


@dataclass(frozen=True)
class SearchBudget:
    """For each variant of a problem."""

    starts: int
    steps: int
    """Gradient steps from each start."""
    evaluations: int
    """Policies to try on the exact model, before and after the gradient steps."""
    chunk_size: int
    """Policies in one call of the compiled program."""


def plan_search(
    model: Model, problem: PolicyProblem, variants: int, starts: int | None, steps: int | None
) -> SearchBudget:
    """The user's `starts` and `steps`, or else as many as the cost of a run allows."""
    costs = list(_instruction_costs(jax.make_jaxpr(scan.outcome)(model).jaxpr))
    run_cost = sum(costs)
    draws = len(problem.draws)
    # Variants share their finds, so each needs less than a search of its own would.
    sharing = math.sqrt(variants)

    gradients = GRADIENT_BUDGET / (run_cost * min(draws, MOST_GRADIENT_DRAWS) * sharing)
    usual_starts = _floor_power_of_two(np.clip(gradients / STEPS[1], *STARTS))
    usual_steps = int(np.clip(gradients / usual_starts, *STEPS))
    skip_gradients = (
        steps is None and problem.space.size <= FEW_VALUES and len(costs) > LONG_PROGRAM
    )
    starts = usual_starts if starts is None else whole_number("--starts", starts, 1, 4096)
    steps = usual_steps if steps is None else whole_number("--steps", steps, 0, 10**6)

    policy_cost = run_cost * draws + COST_PER_COORDINATE * problem.space.size
    exact_budget = EXACT_BUDGET * draws ** (1 / 3)  # a larger question deserves a longer wait
    usual_evaluations = np.clip(exact_budget / (policy_cost * sharing), 200, 100_000)
    relative_effort = starts * max(steps, 10) / (usual_starts * usual_steps)
    policies_per_call = np.clip(OPERATIONS_PER_CALL / policy_cost, 1, max(RUNS_PER_CALL / draws, 1))
    return SearchBudget(
        starts=starts,
        steps=0 if skip_gradients else steps,
        evaluations=int(usual_evaluations * relative_effort),
        chunk_size=_floor_power_of_two(policies_per_call),
    )


def _instruction_costs(program: Jaxpr) -> Iterator[float]:
    """For each instruction, about how much arithmetic it does over all turns of its loops."""
    for equation in program.eqns:
        inner_programs = list(jaxprs_in_params(equation.params))
        turns = equation.params.get("length", 1)
        for inner in inner_programs:
            for cost in _instruction_costs(inner):
                yield turns * cost
        if not inner_programs:
            operands = (*equation.invars, *equation.outvars)
            size = max(getattr(operand.aval, "size", 1) for operand in operands)
            yield size * _COST_PER_NUMBER.get(equation.primitive.name, 1)


def _floor_power_of_two(number: float) -> int:
    return 1 << int(math.log2(number))
