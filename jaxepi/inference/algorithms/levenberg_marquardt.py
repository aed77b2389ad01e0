"""Levenberg–Marquardt: Gauss–Newton steps within a trust region, for many starts at once.

Near a point the loss is taken to be loss + gᵀp + ½·pᵀHp. The best step with |p| ≤ radius solves
(H + λI)p = −g for a damping λ ≥ 0 (Moré and Sorensen, 1983). The radius grows where that model
predicts the gain well, and shrinks where it does not (Nocedal and Wright, 2006, chapter 4).

The loop runs on the host, so that a start that has ended costs nothing more.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from jaxtyping import Float, Int

from jaxepi.inference.algorithms.objective import TOLERANCE, LocalMinimum, Numeric

FIRST_RADIUS, LARGEST_RADIUS = 1.0, 4.0
MEMORY = 8  # steps over which a start's pace is measured
# A start is given up if at its recent pace it would need this many steps to catch the best one.
HOPELESS_STEPS = 400
# Starts that come this close, in standard deviations of the prior, are in the same basin.
SAME_BASIN = 0.1


class Expansion(Protocol):
    """The loss to second order, at each of some points."""

    @property
    def loss(self) -> Float[Numeric, "start"]: ...
    @property
    def gradient(self) -> Float[Numeric, "start coordinate"]: ...
    @property
    def curvature(self) -> Float[Numeric, "start coordinate coordinate"]: ...


class _Step(NamedTuple):
    move: Float[np.ndarray, "start coordinate"]
    predicted_gain: Float[np.ndarray, "start"]
    newton_gain: Float[np.ndarray, "start"]
    """½·gᵀH⁻¹g, what a step without a trust region would gain: the distance left to go."""


def levenberg_marquardt(
    evaluate: Callable[[np.ndarray, np.ndarray], Expansion],
    owners: Int[np.ndarray, "start"],
    starts: Float[np.ndarray, "start coordinate"],
    steps: int,
) -> LocalMinimum:
    """Minimise from each start. `owners` numbers the problem that each belongs to.

    `evaluate(owners, points)` expands the loss. Starts of the same problem compete: one that is
    hopelessly behind stops, and one that enters a better one's basin shares its end.
    """
    points = starts.copy()
    loss, gradient, curvature = _nonfinite_as_inf(evaluate(owners, points))
    radius = np.full(len(points), FIRST_RADIUS)
    converged = np.zeros(len(points), bool)
    leader = np.arange(len(points))
    active = np.flatnonzero(np.isfinite(loss))
    history = [loss.copy()]

    for _ in range(steps):
        if not len(active):
            break
        step = _trust_region_step(gradient[active], curvature[active], radius[active])
        trial = evaluate(owners[active], points[active] + step.move)
        trial_loss, trial_gradient, trial_curvature = _nonfinite_as_inf(trial)
        gain = loss[active] - trial_loss
        radius[active] = _next_radius(radius[active], step, gain)

        better = gain > 0
        moved = active[better]
        points[moved] += step.move[better]
        loss[moved] = trial_loss[better]
        gradient[moved] = trial_gradient[better]
        curvature[moved] = trial_curvature[better]
        history.append(loss.copy())

        recent = history[-MEMORY - 1][active] - loss[active] if len(history) > MEMORY else np.inf
        # At a kink the gradient never vanishes, but the steps stop gaining.
        stalled = (recent < 10 * TOLERANCE) & (step.predicted_gain < 10 * TOLERANCE)
        arrived = (step.newton_gain < TOLERANCE) | (step.predicted_gain < TOLERANCE / 100)
        converged[active] = arrived | stalled
        behind = loss[active] - _lowest_by_owner(loss, owners)[active]
        hopeless = (behind > 1) & (behind * MEMORY > HOPELESS_STEPS * recent) & (recent > 0)
        active = active[~converged[active] & ~hopeless]
        leader[active] = _better_neighbours(active, points, loss, owners)
        active = active[leader[active] == active]

    while (leader != leader[leader]).any():  # a leader may have followed another in its turn
        leader = leader[leader]
    return LocalMinimum(point=points[leader], loss=loss[leader], converged=converged[leader])


def _nonfinite_as_inf(expansion: Expansion) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Copies of the loss, gradient and curvature. The loss is inf where any is not finite."""
    loss = np.array(expansion.loss)
    gradient = np.array(expansion.gradient)
    curvature = np.array(expansion.curvature)
    usable = np.isfinite(loss) & np.isfinite(gradient).all(1) & np.isfinite(curvature).all((1, 2))
    return np.where(usable, loss, np.inf), gradient, curvature


def _trust_region_step(
    gradient: Float[np.ndarray, "start coordinate"],
    curvature: Float[np.ndarray, "start coordinate coordinate"],
    radius: Float[np.ndarray, "start"],
) -> _Step:
    # Along the curvature's eigenvectors, the step is p = −g / (eigenvalue + λ).
    eigenvalues, eigenvectors = np.linalg.eigh(curvature)
    eigenvalues = np.maximum(eigenvalues, 1e-15 * eigenvalues[:, -1:] + 1e-12)
    slope = np.einsum("nij,ni->nj", eigenvectors, gradient)
    damping = np.zeros((len(radius), 1))
    for _ in range(8):  # Newton's method on 1/|p| = 1/radius, which is nearly linear in λ
        move = -slope / (eigenvalues + damping)
        length = np.linalg.norm(move, axis=1) + 1e-100
        change = np.sum((move / length[:, None]) ** 2 / (eigenvalues + damping), axis=1) + 1e-300
        damping += (np.maximum(length / radius - 1, 0.0) / change)[:, None]
    move *= np.minimum(radius / length, 1.0)[:, None]
    return _Step(
        move=np.einsum("nij,nj->ni", eigenvectors, move),
        predicted_gain=-np.sum(move * (slope + 0.5 * eigenvalues * move), axis=1),
        newton_gain=0.5 * np.sum(slope**2 / eigenvalues, axis=1),
    )


def _next_radius(
    radius: Float[np.ndarray, "start"], step: _Step, gain: Float[np.ndarray, "start"]
) -> Float[np.ndarray, "start"]:
    length = np.linalg.norm(step.move, axis=1)
    grown = np.minimum(np.maximum(radius, 2 * length), LARGEST_RADIUS)
    shrunk = length / np.where(gain > 0, 2, 3)
    poor, good = gain < 0.25 * step.predicted_gain, gain > 0.7 * step.predicted_gain
    return np.where(poor, shrunk, np.where(good, grown, radius))


def _better_neighbours(
    active: Int[np.ndarray, "active"],
    points: Float[np.ndarray, "start coordinate"],
    loss: Float[np.ndarray, "start"],
    owners: Int[np.ndarray, "start"],
) -> Int[np.ndarray, "active"]:
    """For each active start, a lower one in the same basin, whose end it will share; or itself."""
    squares = np.sum(points**2, axis=1)
    squared_distances = squares[active, None] + squares - 2 * points[active] @ points.T
    close = squared_distances < SAME_BASIN**2 * points.shape[1]
    ahead = close & (owners[active, None] == owners) & (loss < loss[active, None])
    return np.where(ahead.any(axis=1), ahead.argmax(axis=1), active)


def _lowest_by_owner(
    loss: Float[np.ndarray, "start"], owners: Int[np.ndarray, "start"]
) -> Float[np.ndarray, "start"]:
    lowest = np.full(owners.max() + 1, np.inf)
    np.minimum.at(lowest, owners, loss)
    return np.take(lowest, owners)
