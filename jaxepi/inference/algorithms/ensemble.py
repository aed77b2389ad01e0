"""An ensemble sampler that needs no gradients, for a loss that jumps.

Differential evolution Markov chains (ter Braak, 2006): a walker at x proposes x + γ·(a − b), where
a and b are two other walkers, so the ensemble finds the scale and the direction of its own steps.
The two halves of the ensemble take turns, so that a whole half can move at once.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int

from jaxepi.core.compiling import jit_for_batches
from jaxepi.inference.algorithms.objective import Numeric, Objective, Point

STRAY = 10  # in log density: this far below the bulk, a walker is stuck on a minor peak
TURNS_PER_CALL = 30  # always as many, so that they compile once


class Ensemble(NamedTuple):
    """Two halves of walkers, and the best point that any has seen."""

    points: Float[Numeric, "2 walker coordinate"]
    losses: Float[Numeric, "2 walker"]
    best_point: Point
    best_loss: Float[Numeric, ""]


class _Proposals(NamedTuple):
    """The random numbers of some turns."""

    first: Int[np.ndarray, "*turn walker"]
    second: Int[np.ndarray, "*turn walker"]
    factor: Float[np.ndarray, "*turn walker coordinate"]
    allowance: Float[np.ndarray, "*turn walker"]
    """Minus the log of a uniform draw: the rise in the loss that Metropolis's rule accepts."""


def walker_count(size: int) -> int:
    """How many walkers suit a point of `size` coordinates."""
    return 2 * max(16, 2 * size)


def warm_up_ensemble(
    objective: Objective,
    starts: Float[np.ndarray, "walker coordinate"],
    sweeps: int,
    random: np.random.Generator,
) -> Ensemble:
    """Three rounds, after each of which strays start again beside a good walker."""
    size = starts.shape[-1]
    halves = starts.reshape(2, -1, size)
    ensemble = Ensemble(
        points=halves,
        losses=np.full(halves.shape[:2], np.inf),
        best_point=starts[0],
        best_loss=np.array(np.inf),
    )
    for _ in range(3):
        ensemble = advance_ensemble(objective, ensemble, sweeps // 3 + 1, random)
        points, losses = np.array(ensemble.points), np.array(ensemble.losses)
        good = losses <= losses.min() + STRAY + size
        if good.any():
            chosen = random.choice(good.sum(), (~good).sum())
            points[~good] = points[good][chosen]
            losses[~good] = losses[good][chosen]
        ensemble = ensemble._replace(points=points, losses=losses)
    return ensemble


def advance_ensemble(
    objective: Objective, ensemble: Ensemble, sweeps: int, random: np.random.Generator
) -> Ensemble:
    """The ensemble after each walker has had at least `sweeps` turns."""
    _, walkers, size = ensemble.points.shape
    for _ in range(-(-2 * sweeps // TURNS_PER_CALL)):
        ensemble = _take_turns(objective, ensemble, _draw_proposals(random, walkers, size))
    on_host: Ensemble = jax.device_get(ensemble)
    return on_host


def _draw_proposals(random: np.random.Generator, walkers: int, size: int) -> _Proposals:
    shape = (TURNS_PER_CALL, walkers)
    first = random.integers(walkers, size=shape)
    second = (first + random.integers(1, walkers, size=shape)) % walkers
    # γ = 2.38 / √(2·size) is best for a normal target; other shapes want shorter steps.
    usual = 2.38 / np.sqrt(2 * size) * np.exp(random.uniform(-1.5, 0.3, shape))
    # A whole distance can carry a walker from one peak to another.
    factor = np.where(random.random(shape) < 0.1, 1.0, usual)
    jitter = 1 + 0.01 * random.standard_normal((*shape, size))
    return _Proposals(
        first=first,
        second=second,
        factor=factor[..., None] * jitter,
        allowance=random.exponential(size=shape),
    )


@jit_for_batches
def _take_turns(objective: Objective, ensemble: Ensemble, proposals: _Proposals) -> Ensemble:
    def turn(now: Ensemble, proposal: _Proposals) -> tuple[Ensemble, None]:
        moving, resting = now.points
        losses, resting_losses = now.losses
        # A walker whose loss is not known yet first proposes its own place.
        known = jnp.isfinite(losses)[:, None]
        jump = proposal.factor * (resting[proposal.first] - resting[proposal.second])
        proposed = moving + jnp.where(known, jump, 0.0)
        tried = jnp.nan_to_num(jax.vmap(objective.loss)(proposed), nan=jnp.inf, posinf=jnp.inf)
        accepted = tried < losses + proposal.allowance
        best = jnp.argmin(tried)
        swapped = Ensemble(
            points=jnp.stack([resting, jnp.where(accepted[:, None], proposed, moving)]),
            losses=jnp.stack([resting_losses, jnp.where(accepted, tried, losses)]),
            best_point=jnp.where(tried[best] < now.best_loss, proposed[best], now.best_point),
            best_loss=jnp.minimum(tried[best], now.best_loss),
        )
        return swapped, None

    return jax.lax.scan(turn, ensemble, proposals)[0]
