"""The search: survey the exact model, follow gradients from the best places, refine exactly."""

import functools
import math
from collections.abc import Callable

import jax
import numpy as np
from jaxtyping import Float
from numpy.random import Generator

from jaxepi.core.progress import Advance, Needs, progress
from jaxepi.policy.problem.objective import TOLERANCE
from jaxepi.policy.problem.space import PolicySpace
from jaxepi.policy.search.budget import SearchBudget
from jaxepi.policy.search.candidates import Candidates, PolicyScorer
from jaxepi.policy.search.projected_adam import run_projected_adam
from jaxepi.policy.search.proposals import (
    mutate_policies,
    random_policies,
    with_baseline_head,
    with_constant_tail,
)

SURVEY_SHARE = 0.25  # of the policies tried on the exact model
GROUPS_PER_START = 3  # in the survey
MOST_ROUNDS = 60
MOST_NUMBERS = 2**21  # held for one batch of policies


def search_policies(
    score: PolicyScorer,
    space: PolicySpace,
    baseline_levels: Float[np.ndarray, "coordinate"],
    budget: SearchBudget,
    seed: int,
) -> Candidates:
    """The best policy found for each variant. The baseline is always one of the starts."""
    rng = np.random.default_rng(seed)
    baseline = score.for_every_variant(jax.jit(PolicySpace.to_point)(space, baseline_levels))
    baseline_point = baseline.points[0, 0]
    with progress("Searching", 3, Needs()) as advance:
        surveyed = _survey(score, space, baseline_point, budget, rng, advance)
        found = baseline
        if budget.starts > 1:
            found = baseline.join(surveyed.best(budget.starts - 1))
        if budget.steps:
            found = run_projected_adam(
                score, found, budget.steps, lambda steps: advance(steps / budget.steps)
            )
        best = _refine(score, space, found.join(surveyed), budget, rng, advance)
    if space.periods:
        level_tail = functools.partial(with_constant_tail, space)
        best = _simplify_paths(score, best, level_tail, space.periods)
        restore_head = functools.partial(with_baseline_head, space, baseline_point)
        best = _simplify_paths(score, best, restore_head, space.periods)
    return best


def _survey(
    score: PolicyScorer,
    space: PolicySpace,
    baseline: Float[np.ndarray, "coordinate"],
    budget: SearchBudget,
    rng: Generator,
    advance: Advance,
) -> Candidates:
    """Random search, keeping the best of each of many groups: good, but not all in one basin."""
    variants = score.variant_count
    groups = GROUPS_PER_START * budget.starts
    per_group = math.ceil(SURVEY_SHARE * budget.evaluations / groups)
    per_batch = int(np.clip(MOST_NUMBERS / (variants * groups * space.size), 1, per_group))
    batches = math.ceil(per_group / per_batch)
    best = None
    for _ in range(batches):
        points = random_policies(space, baseline, variants * groups * per_batch, rng)
        batch = score(points.reshape(variants, -1, space.size))
        so_far = batch if best is None else best.join(batch)
        best = so_far.best_of_each(groups)
        advance(1 / batches)
    assert best is not None
    return best


def _refine(
    score: PolicyScorer,
    space: PolicySpace,
    parents: Candidates,
    budget: SearchBudget,
    rng: Generator,
    advance: Advance,
) -> Candidates:
    """Local searches side by side, each a (1 + λ) evolution strategy: a parent gives way to the
    best of its λ mutations if that is better.

    Their number falls geometrically to one, and the survivors share a round's evaluations, as in
    successive halving (Jamieson and Talwalkar 2016).
    """
    variants = score.variant_count
    evaluations = (1 - SURVEY_SHARE) * budget.evaluations
    per_round = max(evaluations / MOST_ROUNDS, budget.chunk_size / variants, 8)
    per_round = min(per_round, MOST_NUMBERS / (variants * space.size))
    rounds = math.ceil(evaluations / per_round)
    first_survivors = np.clip(per_round / 4, 1, parents.loss.shape[1])
    parents = _share_between_variants(score, parents)
    for survivors in np.geomspace(first_survivors, 1, rounds).round().astype(int):
        parents = parents.best(survivors)
        children_each = max(int(per_round / survivors), 1)
        copies = np.tile(parents.points, (1, children_each, 1))
        partners = rng.permutation(copies, axis=1).reshape(-1, space.size)
        points = mutate_policies(space, copies.reshape(partners.shape), partners, rng)
        children = score(points.reshape(copies.shape))
        parents = parents.join(children).best_of_each(survivors)
        advance(1 / rounds)
    return _share_between_variants(score, parents).best()


def _share_between_variants(score: PolicyScorer, found: Candidates) -> Candidates:
    """Each variant also tries the best policy of every other."""
    if score.variant_count == 1:
        return found
    best_points = found.best().points[:, 0]
    return found.join(score.for_every_variant(best_points))


def _simplify_paths(
    score: PolicyScorer,
    best: Candidates,
    simplify: Callable[[np.ndarray, int], np.ndarray],
    periods: int,
) -> Candidates:
    """Paths without the noise that a search leaves on days that make no difference.

    `simplify(point, n)` gives a simpler policy the lower n is. The lowest n that costs nothing is
    found by bisection.
    """
    points = best.points[:, 0]
    low = np.zeros(score.variant_count, int)
    high = low + periods
    while (low < high).any():
        middle = np.minimum((low + high) // 2, periods - 1)
        tried = [simplify(point, n) for point, n in zip(points, middle, strict=True)]
        simpler = score(np.stack(tried)[:, None])
        # The simpler policy also wins if it is worse only by rounding.
        favoured = simpler._replace(loss=simpler.loss - TOLERANCE * abs(simpler.loss))
        winner = favoured.join(best).ranking()[:, :1]
        best = simpler.join(best).take(winner)
        no_worse = winner[:, 0] == 0
        low = np.where(no_worse, low, middle + 1)
        high = np.where(no_worse, middle, high)
    return best
