"""Projected Adam on the relaxed model, from many starts at once, sharpening as it goes.

Limits enter as a shifted penalty (an augmented Lagrangian). The shifts follow the exact model,
so the search ends on the exact limit and not on the relaxed one.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxepi.core.compiling import jit_for_batches
from jaxepi.core.numerics.smooth import divide
from jaxepi.core.progress import Advance
from jaxepi.core.types import Values
from jaxepi.policy.problem import Problem, Scored, Scorer, in_chunks
from jaxepi.policy.relaxed import relaxed_outcome
from jaxepi.policy.space import Choice

SOFTNESS = (0.1, 0.002)  # at the first step and the last
STEP_SIZE = (0.08, 0.001)  # as a share of each range
MOMENTUM, MEMORY = 0.85, 0.95
PENALTY = 5.0
STEPS_BETWEEN_CHECKS = 5
MOST_DRAWS = 16  # a gradient needs only a direction, and the exact checks use every draw
MOST_STARTS_PER_CALL = 8


class Walker(NamedTuple):
    point: Any
    momentum: Any
    size: Any
    """The running mean of the squared gradient."""
    shifts: Any
    excesses: Any
    """Those of the relaxed model, before the last step."""
    loss_scale: Any
    given: Values


def descend(score: Scorer, starts: Scored, steps: int, advance: Advance) -> Scored:
    """For each start, the best policy on its way, by the exact model."""
    variants, count, size = starts.points.shape
    problem = score.problem
    problem = Problem(problem.worlds[:MOST_DRAWS], problem.space, problem.goal)
    walkers, best = _walkers(starts, score.given(count)), starts
    for schedule in _schedule(steps):
        leg = functools.partial(_leg, problem, schedule)
        walkers = in_chunks(leg, walkers, min(variants * count, MOST_STARTS_PER_CALL))
        reached = score(walkers.point.reshape(variants, count, size))
        best = best.join(reached).best_of_each(count)
        walkers = _with_new_shifts(walkers, reached.excesses.reshape(walkers.shifts.shape))
        advance(len(schedule))
    return best


def _walkers(starts: Scored, given: Values) -> Walker:
    _, count, size = starts.points.shape
    points = starts.points.reshape(-1, size)
    zeros, by_limit = np.zeros_like(points), np.zeros((len(points), starts.excesses.shape[-1]))
    scale = np.nan_to_num(abs(starts.best().loss), nan=0.0, posinf=0.0).repeat(count)
    return Walker(points, zeros, zeros, by_limit, by_limit, scale + (scale == 0), given)


def _schedule(steps: int) -> list[np.ndarray]:
    """For each leg between two checks, the number, softness and size of its steps."""
    done = np.linspace(0, 1, steps)
    first, last = STEP_SIZE
    sizes = last + (first - last) * (1 - done) ** 2
    rows = np.column_stack([np.arange(1, steps + 1), np.geomspace(*SOFTNESS, steps), sizes])
    return np.split(rows, range(STEPS_BETWEEN_CHECKS, steps, STEPS_BETWEEN_CHECKS))


def _with_new_shifts(walkers: Walker, exact: np.ndarray) -> Walker:
    exact = np.clip(np.nan_to_num(exact), -1, 1)
    relaxation_error = np.clip(np.nan_to_num(exact - walkers.excesses), -1, 0)
    return walkers._replace(shifts=np.clip(walkers.shifts + exact / 2, relaxation_error, 1))


def _leg(problem: Problem, schedule: np.ndarray, walkers: Walker) -> Walker:
    for row in schedule:
        walkers = _step(problem, walkers, row)
    return walkers


@jit_for_batches
@functools.partial(jax.vmap, in_axes=(None, 0, None))
def _step(problem: Problem, walker: Walker, schedule: Array) -> Walker:
    number, softness, step_size = schedule
    space = problem.space
    levels = space.levels(walker.point)
    point = space.point(levels)
    gradient, excesses = jax.grad(_merit, has_aux=True)(levels, problem, walker, softness)
    gradient = space.each(Choice.tangent, _tamed(gradient), levels) * space.each(
        Choice.slope, point
    )
    gradient = _clipped(gradient, walker.size / (1 - MEMORY ** jnp.maximum(number - 1, 1)))
    momentum = MOMENTUM * walker.momentum + (1 - MOMENTUM) * gradient
    size = MEMORY * walker.size + (1 - MEMORY) * space.each(Choice.pooled, gradient**2)
    spread = jnp.sqrt(size / (1 - MEMORY**number))
    # The floor keeps still whatever hardly matters, such as the days after an epidemic.
    direction = divide(momentum / (1 - MOMENTUM**number), spread + 1e-3 * spread.max())
    point = jnp.clip(point - step_size * direction, 0.0, 1.0)
    return walker._replace(point=point, momentum=momentum, size=size, excesses=excesses)


def _merit(levels: Array, problem: Problem, walker: Walker, softness: Array) -> tuple[Array, Array]:
    run = functools.partial(relaxed_outcome, softness=softness)
    figures = problem.judge(levels, walker.given, run)
    overshoot = jnp.log1p(jnp.maximum(figures[1:] + walker.shifts, 0.0))
    return figures[0] / walker.loss_scale + PENALTY / 2 * (overshoot**2).sum(), figures[1:]


def _tamed(gradient: Array) -> Array:
    """Through many sharp switches a gradient can overflow. That start then just coasts."""
    return jnp.where(abs(gradient) < 1e100, gradient, 0.0)


def _clipped(gradient: Array, usual_squares: Array) -> Array:
    """No longer than a few times the usual, so that one cliff does not stall the next steps."""
    most = 3 * jnp.sqrt(usual_squares.sum())
    return gradient * jnp.where(
        most > 0, jnp.minimum(divide(most, jnp.linalg.norm(gradient)), 1), 1
    )
