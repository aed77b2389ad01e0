"""A fast approximation: Laplace's normal distribution, bent to follow the posterior's valleys.

An epidemic is far from linear in its parameters. A draw that goes straight along a curved valley
leaves it, and predicts an epidemic that the data rule out. So each draw is moved until the model
changes as its linearisation promised (randomise-then-optimise: Bardsley and others, 2014).
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxepi.core.compiling import jit_for_batches
from jaxepi.inference.chains import USUAL_DRAWS, Chains, Sampling, independent
from jaxepi.inference.problem import Problem
from jaxepi.inference.search import Best, root_of

CHUNK = 50
CORRECTIONS = 16
MOST_BATCHES = 3  # times the draws that were asked for
LEAST_KEPT = 0.7


def laplace(problem: Problem, best: Best, how: Sampling) -> Chains:
    wanted, size = how.draws or USUAL_DRAWS, len(best.point)
    random, root = np.random.default_rng(how.seed), root_of(best.near.curvature, 1.0)
    # Twice the loss above the optimum is about chi-squared; a draw far beyond that is lost.
    highest = best.near.loss + size / 2 + 4 * np.sqrt(size / 2) + 2
    given = jax.device_put((problem, best.point, best.near, root))
    kept, tried = np.zeros((0, size)), 0
    while len(kept) < wanted and tried < MOST_BATCHES * wanted:
        shocks = random.standard_normal((CHUNK, size))
        points, losses = jax.device_get(_bent(*given, shocks, 0 if best.switches else CORRECTIONS))
        kept, tried = np.vstack([kept, points[losses < highest]]), tried + CHUNK
    doubts = () if len(kept) >= LEAST_KEPT * tried else (_doubt(len(kept) / tried),)
    if not len(kept):
        kept = best.point[None]
    return independent("laplace", np.resize(kept, (wanted, size)), doubts)


@jit_for_batches
@functools.partial(jax.vmap, in_axes=(None, None, None, None, 0, None))
def _bent(problem: Problem, top: Any, near: Any, root: Any, shock: Any, corrections: Any) -> Any:
    """A draw and its loss. Positions are in standard errors; a step that fails is halved."""

    def improve(_: Any, state: tuple[Any, ...]) -> tuple[Any, ...]:
        position, miss, loss, trial, share = state
        offset = root @ trial
        trial_loss, means = problem.loss_and_means(top + offset)
        bend = near.precisions * (means - near.means - near.changes @ offset)
        trial_miss = trial - shock + jnp.tensordot(bend, near.changes, 2) @ root
        better = trial_miss @ trial_miss < miss @ miss
        position, miss, loss = jax.tree.map(
            functools.partial(jnp.where, better),
            (trial, trial_miss, trial_loss),
            (position, miss, loss),
        )
        share = jnp.where(better, jnp.minimum(1.5 * share, 1.0), share / 2)
        return position, miss, loss, position - share * miss, share

    unknown = jnp.full_like(shock, 1e100)
    first = (shock, unknown, jnp.array(jnp.inf), shock, jnp.ones(()))
    position, _, loss, *_ = jax.lax.fori_loop(0, corrections + 1, improve, first)
    return top + root @ position, loss


def _doubt(kept: float) -> str:
    return (
        f"The Laplace approximation is rough here: {1 - kept:.0%} of its draws fitted the data so "
        "badly that they were dropped, and the bands may be too narrow. Try --method auto on this "
        "country alone."
    )
