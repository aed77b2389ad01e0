"""A sampler that needs no gradients, for models whose hard switches make the likelihood jump.

Differential evolution (ter Braak, 2006): a walker proposes to move by a multiple of the distance
between two others, so the ensemble finds the scale and the direction of its own steps.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxepi.core.compiling import jit_for_batches
from jaxepi.inference.problem import Problem

STRAY = 10  # in log density: this far below the bulk, a walker is stuck on a minor peak


class Ensemble(NamedTuple):
    """Two halves of walkers, and the best point that any has seen."""

    points: Any
    losses: Any
    best_point: Any
    best_loss: Any


def walkers_for(size: int) -> int:
    return 2 * max(16, 2 * size)


def gather(points: np.ndarray) -> Ensemble:
    halves = points.reshape(2, -1, points.shape[-1])
    return Ensemble(halves, np.full(halves.shape[:2], np.inf), points[0], np.array(np.inf))


def warm_up(problem: Problem, points: np.ndarray, sweeps: int, seed: Any) -> Ensemble:
    """Three rounds, after each of which strays start again beside a good walker."""
    ensemble, random = gather(points), np.random.default_rng(seed)
    for _ in range(3):
        ensemble = advance(problem, ensemble, sweeps // 3 + 1, random)
        points, losses = ensemble.points.copy(), ensemble.losses.copy()
        good = losses <= losses.min() + STRAY + problem.space.size
        if good.any():
            chosen = random.choice(good.sum(), (~good).sum())
            points[~good], losses[~good] = points[good][chosen], losses[good][chosen]
        ensemble = ensemble._replace(points=points, losses=losses)
    return ensemble


def advance(
    problem: Problem, ensemble: Ensemble, sweeps: int, random: np.random.Generator
) -> Ensemble:
    """The ensemble after each walker has had at least `sweeps` turns."""
    block, (_, half, size) = 2 * 15, ensemble.points.shape
    for _ in range(-(-2 * sweeps // block)):
        first = random.integers(half, size=(block, half))
        second = (first + random.integers(1, half, size=first.shape)) % half
        usual = 2.38 / np.sqrt(2 * size) * np.exp(random.uniform(-1.5, 0.3, first.shape))
        # A whole distance can carry a walker from one peak to another.
        factor = np.where(random.random(first.shape) < 0.1, 1.0, usual)
        shake = 1 + 0.01 * random.standard_normal((block, half, size))
        turns = (first, second, factor[..., None] * shake, random.exponential(size=first.shape))
        ensemble = _turns(problem, ensemble, turns)
    return jax.device_get(ensemble)


@jit_for_batches
def _turns(problem: Problem, ensemble: Ensemble, turns: Any) -> Ensemble:
    def turn(now: Ensemble, chance: Any) -> tuple[Ensemble, None]:
        first, second, factor, allowance = chance
        (moving, resting), (losses, resting_losses) = now.points, now.losses
        # A walker whose loss is not known yet first proposes its own place.
        known = jnp.isfinite(losses)[:, None]
        proposed = moving + jnp.where(known, factor * (resting[first] - resting[second]), 0.0)
        tried = jnp.nan_to_num(jax.vmap(problem.loss)(proposed), nan=jnp.inf, posinf=jnp.inf)
        accepted, best = tried < losses + allowance, jnp.argmin(tried)
        return Ensemble(
            jnp.stack([resting, jnp.where(accepted[:, None], proposed, moving)]),
            jnp.stack([resting_losses, jnp.where(accepted, tried, losses)]),
            jnp.where(tried[best] < now.best_loss, proposed[best], now.best_point),
            jnp.minimum(tried[best], now.best_loss),
        ), None

    return jax.lax.scan(turn, ensemble, turns)[0]
