"""The search: survey the exact model, follow gradients from the best places, refine exactly."""

import functools
import math
from collections.abc import Callable

import jax
import numpy as np
from numpy.random import Generator

from jaxepi.core.progress import Advance, progress
from jaxepi.policy import moves
from jaxepi.policy.descent import descend
from jaxepi.policy.effort import Effort
from jaxepi.policy.goal import TOLERANCE
from jaxepi.policy.problem import Scored, Scorer
from jaxepi.policy.space import Space

SURVEY_SHARE = 0.25  # of the policies tried on the exact model
MOST_ROUNDS = 60
MOST_NUMBERS = 2**21  # held for one batch of policies


def search(score: Scorer, space: Space, present: np.ndarray, effort: Effort, seed: int) -> Scored:
    """The best policy found for each variant. `present` are the levels of the model's own."""
    rng = np.random.default_rng(seed)
    own = score(np.tile(jax.jit(Space.point)(space, present), (score.count, 1, 1)))
    with progress("Searching", 3) as advance:
        surveyed = _survey(score, space, own.points[0, 0], effort, rng, advance)
        found = own.join(surveyed.best(effort.starts - 1)) if effort.starts > 1 else own
        if effort.steps:
            found = descend(score, found, effort.steps, lambda n: advance(n / effort.steps))
        best = _refine(score, space, found.join(surveyed), effort, rng, advance)
    for plainer in (moves.with_level_end, moves.with_own_start) if space.periods else ():
        best = _tidied(
            score, best, functools.partial(plainer, space, own=own.points[0, 0]), space.periods
        )
    return best


def _survey(
    score: Scorer, space: Space, own: np.ndarray, effort: Effort, rng: Generator, advance: Advance
) -> Scored:
    """The best of each of many groups of random policies: good ones, but not all in one basin."""
    groups = 3 * effort.starts
    wanted = math.ceil(SURVEY_SHARE * effort.policies / groups)
    per_group = int(np.clip(MOST_NUMBERS / (score.count * groups * space.size), 1, wanted))
    batches, best = math.ceil(wanted / per_group), None
    for _ in range(batches):
        points = moves.scattered(space, own, score.count * groups * per_group, rng)
        scored = score(points.reshape(score.count, -1, space.size))
        best = (scored if best is None else best.join(scored)).best_of_each(groups)
        advance(1 / batches)
    assert best is not None
    return best


def _refine(
    score: Scorer, space: Space, parents: Scored, effort: Effort, rng: Generator, advance: Advance
) -> Scored:
    """Local searches side by side. The worse ones are dropped, and the rest get their share."""
    budget = (1 - SURVEY_SHARE) * effort.policies
    per_round = min(
        max(budget / MOST_ROUNDS, effort.chunk / score.count, 8),
        MOST_NUMBERS / (score.count * space.size),
    )
    rounds = math.ceil(budget / per_round)
    most = np.clip(per_round / 4, 1, parents.loss.shape[1])
    parents = _with_neighbours(score, parents)
    for survivors in np.geomspace(most, 1, rounds).round().astype(int):
        parents = parents.best(survivors)
        children = np.tile(parents.points, (1, max(int(per_round / survivors), 1), 1))
        others = rng.permutation(children, axis=1).reshape(-1, space.size)
        points = moves.nudged(space, children.reshape(others.shape), others, rng)
        parents = parents.join(score(points.reshape(children.shape))).best_of_each(survivors)
        advance(1 / rounds)
    return _with_neighbours(score, parents).best()


def _with_neighbours(score: Scorer, found: Scored) -> Scored:
    """Each variant also tries the best policy of every other."""
    if score.count == 1:
        return found
    return found.join(score(np.tile(found.best().points[:, 0], (score.count, 1, 1))))


def _tidied(
    score: Scorer, best: Scored, plainer: Callable[..., np.ndarray], periods: int
) -> Scored:
    """Paths without the noise that a search leaves on days that make no difference.

    `plainer` gives a plainer policy the lower its `period`. The lowest that costs nothing is
    found by bisection.
    """
    points, low = best.points[:, 0], np.zeros(score.count, int)
    high = low + periods
    while (low < high).any():
        middle = np.minimum((low + high) // 2, periods - 1)
        tried = [plainer(point, period=at) for point, at in zip(points, middle, strict=True)]
        plain = score(np.stack(tried)[:, None])
        favoured = plain._replace(loss=plain.loss - TOLERANCE * abs(plain.loss))
        winner = favoured.join(best).ranking()[:, :1]
        best, no_worse = plain.join(best).take(winner), winner[:, 0] == 0
        low, high = np.where(no_worse, low, middle + 1), np.where(no_worse, middle, high)
    return best
