"""A fast approximation: Laplace's normal distribution, bent to follow the posterior's valleys.

An epidemic is far from linear in its parameters. A draw that goes straight along a curved valley
leaves it, and predicts an epidemic that the data rule out. So each draw is moved until the model
changes as its linearisation promised (randomise-then-optimise: Bardsley and others, 2014).

With L the root of the covariance, J the Jacobian of the means and W their precisions, a standard
normal shock ε gives the draw mode + L·z, where z solves

    z + Lᵀ·Jᵀ·W·(means(mode + L·z) − means(mode) − J·L·z) = ε.

A series' noise is far from normal, and sets the width of all else. So it is drawn first, from its
marginal posterior, and ε is shifted and scaled to the optimum and the curvature at that noise.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxepi.core.compiling import jit_for_batches
from jaxepi.core.types import Scalar
from jaxepi.inference.algorithms.objective import HostPoint, Matrix, Point, covariance_root
from jaxepi.inference.fit.marginal import (
    GivenNoise,
    NoiseMarginal,
    is_near_median,
    noise_coordinates,
)
from jaxepi.inference.fit.multistart import USUAL_STEPS, Mode
from jaxepi.inference.likelihood.problem import EstimationProblem, QuadraticModel
from jaxepi.inference.mcmc.chains import USUAL_DRAWS, Chains, SamplingOptions

CHUNK = 50
CORRECTIONS = 16
MOST_BATCHES = 3  # times the draws that were asked for
LEAST_KEPT = 0.7
MOST_RECENTRINGS = 5


class _Approximation(NamedTuple):
    """A normal distribution given the noises, and how it changes with each of them."""

    centre: HostPoint
    near: QuadraticModel
    root: Float[np.ndarray, "coordinate coordinate"]
    marginals: list[NoiseMarginal]


class _Shocks(NamedTuple):
    centres: Float[np.ndarray, "draw coordinate"]
    """The approximation's, with each draw's noises."""
    shocks: Float[np.ndarray, "draw coordinate"]
    lowest: Float[np.ndarray, "draw"]
    """The loss at the optimum given those noises."""


class _Candidate(NamedTuple):
    position: Point
    """z, in standard errors."""
    residual: Point
    """By how much z misses the equation."""
    loss: Scalar


class _Iteration(NamedTuple):
    best: _Candidate
    trial: Point
    step_size: Scalar


def laplace_draws(problem: EstimationProblem, mode: Mode, options: SamplingOptions) -> Chains:
    """Independent draws. Those that fit the data far worse than they should are dropped."""
    wanted, size = options.draws or USUAL_DRAWS, len(mode.point)
    random = np.random.default_rng(options.seed)
    approximation = _approximate(problem, mode)
    # Twice the loss above the optimum is about chi-squared; a draw far beyond that is lost.
    allowance = size / 2 + 4 * np.sqrt(size / 2) + 2
    corrections = 0 if mode.discontinuous else CORRECTIONS
    problem, near, root = jax.device_put((problem, approximation.near, approximation.root))

    kept, tried = np.zeros((0, size)), 0
    while len(kept) < wanted and tried < MOST_BATCHES * wanted:
        centres, shocks, lowest = _draw_shocks(approximation, random)
        drawn = _corrected_draw(problem, centres, near, root, shocks, corrections)
        points, losses = jax.device_get(drawn)
        kept = np.vstack([kept, points[losses < lowest + allowance]])
        tried += CHUNK
    doubts = () if len(kept) >= LEAST_KEPT * tried else (_doubt(len(kept) / tried),)
    if not len(kept):
        kept = mode.point[None]
    return Chains.of_independent_draws("laplace", np.resize(kept, (wanted, size)), doubts)


def _approximate(problem: EstimationProblem, mode: Mode) -> _Approximation:
    """Across hard switches the curvature is known at the mode alone, so the noises stay normal."""
    point, near = mode.point, mode.quadratic
    if mode.discontinuous or not noise_coordinates(problem):
        return _Approximation(point, near, covariance_root(near.curvature, 1.0), marginals=[])
    given = GivenNoise(problem)
    marginals = given.marginals(point, near)
    for _ in range(MOST_RECENTRINGS):
        if all(is_near_median(one, point, deviations=1.0) for one in marginals):
            break
        found = given.at_medians(point, marginals, USUAL_STEPS["gauss_newton"])
        if not np.isfinite(found.loss):
            break
        point = np.asarray(found.point)
        near = given.quadratic(point)
        marginals = given.marginals(point, near)
    return _Approximation(point, near, given.root(near), marginals)


def _draw_shocks(approximation: _Approximation, random: np.random.Generator) -> _Shocks:
    """The root's axes are the curvature's eigenvectors. As the prior's curvature is the identity,
    they are also those of one series' information, which its noise scales."""
    centre, near, root, marginals = approximation
    shocks = random.standard_normal((CHUNK, len(centre)))
    centres, lowest = np.tile(centre, (CHUNK, 1)), np.full(CHUNK, near.loss)
    shifts, precisions = np.zeros_like(shocks), np.ones_like(shocks)
    variances = np.sum(root**2, axis=0)
    for one in marginals:
        drawn = centres[:, one.coordinate] = one.quantiles(random.random(CHUNK))
        # The weight of each node in a straight line between the two beside a draw.
        weights = np.column_stack([np.interp(drawn, one.nodes, e) for e in np.eye(len(one.nodes))])
        lowest += weights @ one.losses - near.loss
        shifts += weights @ (one.points - centre) @ root / np.where(variances > 0, variances, 1.0)
        precisions += weights @ np.sum((one.curvatures - near.curvature) @ root * root, axis=1)
    # No noise makes a direction wider than its prior.
    return _Shocks(centres, shifts + shocks / np.sqrt(np.maximum(precisions, variances)), lowest)


@jit_for_batches
@functools.partial(jax.vmap, in_axes=(None, 0, None, None, 0, None))
def _corrected_draw(
    problem: EstimationProblem,
    mode: Point,
    near: QuadraticModel,
    root: Matrix,
    shock: Point,
    corrections: int,
) -> tuple[Point, Scalar]:
    """A draw and its loss, by a damped fixed-point iteration: a step that fails is halved."""

    def improve(_: Int[Array, ""], state: _Iteration) -> _Iteration:
        offset = root @ state.trial
        loss, means = problem.loss_and_means(mode + offset)
        nonlinearity = near.precisions * (means - near.means - near.mean_jacobian @ offset)
        residual = state.trial - shock + jnp.tensordot(nonlinearity, near.mean_jacobian, 2) @ root
        better = residual @ residual < state.best.residual @ state.best.residual
        tried = _Candidate(position=state.trial, residual=residual, loss=loss)
        best = jax.tree.map(functools.partial(jnp.where, better), tried, state.best)
        step_size = jnp.where(better, jnp.minimum(1.5 * state.step_size, 1.0), state.step_size / 2)
        return _Iteration(best, best.position - step_size * best.residual, step_size)

    untried = _Candidate(shock, residual=jnp.full_like(shock, 1e100), loss=jnp.array(jnp.inf))
    first = _Iteration(best=untried, trial=shock, step_size=jnp.ones(()))
    best = jax.lax.fori_loop(0, corrections + 1, improve, first).best
    return mode + root @ best.position, best.loss


def _doubt(kept: float) -> str:
    return (
        f"The Laplace approximation is rough here: {1 - kept:.0%} of its draws fitted the data so "
        "badly that they were dropped, and the bands may be too narrow. Try --method auto on this "
        "country alone."
    )
