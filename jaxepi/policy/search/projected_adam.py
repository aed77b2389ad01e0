"""Projected Adam on the relaxed model, from many starts at once, sharpening as it goes.

Adam (Kingma and Ba 2015) keeps running means m of the gradient and v of its square, corrects both
for their start at zero, and steps by −(step size) × m / √v. Each step is projected back onto the
space of policies.

Limits enter by an augmented Lagrangian in its shifted-penalty form (Powell 1969):

    merit = loss / scale + (PENALTY / 2) Σᵢ log(1 + max(excessᵢ + shiftᵢ, 0))²

The logarithm keeps a gross excess from swamping the rest. The shifts follow the exact model, so the
search ends on the exact limit and not on the relaxed one.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxepi.batch.workers import map_row_chunks
from jaxepi.core.compiling import jit_for_batches
from jaxepi.core.numerics.smooth import divide
from jaxepi.core.progress import Advance
from jaxepi.core.types import Changes, Scalar
from jaxepi.policy.problem.evaluation import PolicyProblem, relaxed_outcome
from jaxepi.policy.problem.space import Control, Coordinates
from jaxepi.policy.search.candidates import Candidates, PolicyScorer

SOFTNESS = (0.1, 0.002)  # at the first step and the last
STEP_SIZE = (0.08, 0.001)  # as a share of each range
BETA_1, BETA_2 = 0.85, 0.95  # the decay of Adam's two running means
PENALTY = 5.0
STEPS_BETWEEN_CHECKS = 5
MOST_GRADIENT_DRAWS = 16  # a gradient needs only a direction, and the exact checks use every draw
MOST_STARTS_PER_CALL = 8


class _AdamState(NamedTuple):
    """Of one start inside a step. Between steps, each array has a first axis of starts."""

    point: Float[Array | np.ndarray, "coordinate"]
    first_moment: Float[Array | np.ndarray, "coordinate"]
    second_moment: Float[Array | np.ndarray, "coordinate"]
    shifts: Float[Array | np.ndarray, "limit"]
    excesses: Float[Array | np.ndarray, "limit"]
    """Those of the relaxed model, before the last step."""
    loss_scale: Float[Array | np.ndarray, ""]
    variant: Changes


def run_projected_adam(
    score: PolicyScorer, starts: Candidates, steps: int, advance: Advance
) -> Candidates:
    """For each start, the best policy on its way, by the exact model."""
    variants, count, _ = starts.points.shape
    problem = PolicyProblem(
        draws=score.problem.draws[:MOST_GRADIENT_DRAWS],
        space=score.problem.space,
        objective=score.problem.objective,
    )
    states = _initial_states(starts, score.variant_rows(count))
    chunk_size = min(variants * count, MOST_STARTS_PER_CALL)
    best = starts
    for schedule in _schedules(steps):
        take_steps = functools.partial(_take_steps, problem, schedule)
        states = map_row_chunks(take_steps, states, chunk_size)
        reached = score(np.reshape(states.point, starts.points.shape))
        best = best.join(reached).best_of_each(count)
        states = _update_shifts(states, reached.excesses.reshape(states.shifts.shape))
        advance(len(schedule))
    return best


def _initial_states(starts: Candidates, variants: Changes) -> _AdamState:
    _, count, size = starts.points.shape
    points = starts.points.reshape(-1, size)
    by_coordinate = np.zeros_like(points)
    by_limit = np.zeros((len(points), starts.excesses.shape[-1]))
    # A variant's loss is measured against that of its best start, or against 1 if that is no use.
    scale = np.nan_to_num(abs(starts.best().loss), nan=0.0, posinf=0.0).repeat(count)
    return _AdamState(
        point=points,
        first_moment=by_coordinate,
        second_moment=by_coordinate,
        shifts=by_limit,
        excesses=by_limit,
        loss_scale=scale + (scale == 0),
        variant=variants,
    )


def _schedules(steps: int) -> list[Float[np.ndarray, "step 3"]]:
    """For each stretch between two exact checks, the number, softness and size of its steps."""
    numbers = np.arange(1, steps + 1)
    softness = np.geomspace(*SOFTNESS, steps)
    first, last = STEP_SIZE
    done = np.linspace(0, 1, steps)
    step_sizes = last + (first - last) * (1 - done) ** 2
    rows = np.column_stack([numbers, softness, step_sizes])
    return np.split(rows, range(STEPS_BETWEEN_CHECKS, steps, STEPS_BETWEEN_CHECKS))


def _update_shifts(states: _AdamState, exact: Float[np.ndarray, "start limit"]) -> _AdamState:
    """The multiplier update, at half strength: shift += exact excess / 2.

    A shift may fall below zero, as far as the relaxed model overstates the excess.
    """
    exact = np.clip(np.nan_to_num(exact), -1, 1)
    relaxation_error = np.clip(np.nan_to_num(exact - states.excesses), -1, 0)
    return states._replace(shifts=np.clip(states.shifts + exact / 2, relaxation_error, 1))


def _take_steps(
    problem: PolicyProblem, schedule: Float[np.ndarray, "step 3"], states: _AdamState
) -> _AdamState:
    for row in schedule:
        states = _step(problem, states, row)
    return states


@jit_for_batches
@functools.partial(jax.vmap, in_axes=(None, 0, None))
def _step(problem: PolicyProblem, state: _AdamState, schedule: Float[Array, "3"]) -> _AdamState:
    number, softness, step_size = schedule
    space = problem.space
    levels = space.to_levels(jnp.asarray(state.point))
    point = space.to_point(levels)

    gradient, excesses = jax.grad(_merit, has_aux=True)(levels, problem, state, softness)
    # Through many sharp switches a gradient can overflow. That start then just coasts.
    gradient = jnp.where(abs(gradient) < 1e100, gradient, 0.0)
    gradient = space.map(Control.project_gradient, gradient, levels)
    gradient = gradient * space.map(Control.slope, point)  # from levels to the unit cube
    usual_squares = state.second_moment / (1 - BETA_2 ** jnp.maximum(number - 1, 1))
    gradient = _clip_by_norm(gradient, usual_squares)

    first_moment = BETA_1 * state.first_moment + (1 - BETA_1) * gradient
    squares = space.map(Control.pool, gradient**2)
    second_moment = BETA_2 * state.second_moment + (1 - BETA_2) * squares
    root_mean_square = jnp.sqrt(second_moment / (1 - BETA_2**number))
    mean = first_moment / (1 - BETA_1**number)
    # The floor keeps still whatever hardly matters, such as the days after an epidemic.
    direction = divide(mean, root_mean_square + 1e-3 * root_mean_square.max())
    return state._replace(
        point=jnp.clip(point - step_size * direction, 0.0, 1.0),
        first_moment=first_moment,
        second_moment=second_moment,
        excesses=excesses,
    )


def _merit(
    levels: Coordinates, problem: PolicyProblem, state: _AdamState, softness: Scalar
) -> tuple[Scalar, Float[Array, "limit"]]:
    """The augmented Lagrangian on the relaxed model, and that model's excesses."""
    outcome = functools.partial(relaxed_outcome, softness=softness)
    figures = problem.evaluate(levels, state.variant, outcome)
    loss, excesses = figures[0], figures[1:]
    overshoot = jnp.log1p(jnp.maximum(excesses + state.shifts, 0.0))
    return loss / state.loss_scale + PENALTY / 2 * (overshoot**2).sum(), excesses


def _clip_by_norm(gradient: Coordinates, usual_squares: Coordinates) -> Coordinates:
    """Gradient clipping (Pascanu, Mikolov and Bengio 2013) at three times the usual norm, so that
    one cliff does not stall the next steps."""
    longest = 3 * jnp.sqrt(usual_squares.sum())
    has_history = longest > 0
    factor = jnp.minimum(divide(longest, jnp.linalg.norm(gradient)), 1)
    return gradient * jnp.where(has_history, factor, 1)
