"""Gauss–Newton steps within a trust region (Levenberg–Marquardt), for many starts at once."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

TOLERANCE = 3e-4  # of the loss, which is a log likelihood: far below one standard error
FIRST_RADIUS, LARGEST_RADIUS = 1.0, 4.0
MEMORY = 8
# A start is given up if at its recent pace it would need this many steps to catch the best one.
HOPELESS_STEPS = 400
# Starts that come this close, in standard deviations of the prior, are in the same valley.
SAME_VALLEY = 0.1


class Descent(NamedTuple):
    point: Any
    loss: Any
    converged: Any


def gauss_newton(
    evaluate: Callable[[np.ndarray, np.ndarray], Any],
    owners: np.ndarray,
    starts: np.ndarray,
    steps: int,
) -> Descent:
    """`evaluate(owners, points)` gives each point's loss, gradient and curvature, as its first
    three fields. Starts with the same owner compete."""
    points = starts.copy()
    loss, gradient, curvature = _finite(evaluate(owners, points))
    radius, converged = np.full(len(points), FIRST_RADIUS), np.zeros(len(points), bool)
    going, history = np.flatnonzero(np.isfinite(loss)), [loss.copy()]
    leader = np.arange(len(points))
    for _ in range(steps):
        if not len(going):
            break
        move, promised, left = _trust_step(gradient[going], curvature[going], radius[going])
        trial = _finite(evaluate(owners[going], points[going] + move))
        gained = loss[going] - trial[0]
        radius[going] = _next_radius(radius[going], move, gained, promised)
        better = gained > 0
        points[going[better]] += move[better]
        for kept, new in zip((loss, gradient, curvature), trial, strict=True):
            kept[going[better]] = new[better]
        history.append(loss.copy())
        recent = history[-MEMORY - 1][going] - loss[going] if len(history) > MEMORY else np.inf
        # At a kink the gradient never vanishes, but the steps stop gaining.
        stalled = (recent < 10 * TOLERANCE) & (promised < 10 * TOLERANCE)
        converged[going] = (left < TOLERANCE) | (promised < TOLERANCE / 100) | stalled
        behind = loss[going] - _lowest(loss, owners)[going]
        hopeless = (behind > 1) & (behind * MEMORY > HOPELESS_STEPS * recent) & (recent > 0)
        going = going[~converged[going] & ~hopeless]
        leader[going] = _better_neighbours(going, points, loss, owners)
        going = going[leader[going] == going]
    while (leader != leader[leader]).any():
        leader = leader[leader]
    return Descent(points[leader], loss[leader], converged[leader])


def _better_neighbours(
    going: np.ndarray, points: np.ndarray, loss: np.ndarray, owners: np.ndarray
) -> np.ndarray:
    """For each start, a lower one in the same valley, whose end it will share; else itself."""
    squares = np.sum(points**2, axis=1)
    distances = squares[going, None] + squares - 2 * points[going] @ points.T
    close = distances < SAME_VALLEY**2 * points.shape[1]
    ahead = close & (owners[going, None] == owners) & (loss < loss[going, None])
    return np.where(ahead.any(axis=1), ahead.argmax(axis=1), going)


def _finite(quadratic: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    loss, gradient, curvature = map(np.array, quadratic[:3])
    usable = np.isfinite(loss) & np.isfinite(gradient).all(1) & np.isfinite(curvature).all((1, 2))
    return np.where(usable, loss, np.inf), gradient, curvature


def _trust_step(
    gradient: np.ndarray, curvature: np.ndarray, radius: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The best move within `radius`, the gain it promises, and that of an unbounded move."""
    sizes, axes = np.linalg.eigh(curvature)
    sizes = np.maximum(sizes, 1e-15 * sizes[:, -1:] + 1e-12)
    slope = np.einsum("nij,ni->nj", axes, gradient)
    damping = np.zeros((len(radius), 1))
    for _ in range(8):  # Newton's method on the reciprocal of the move's length (Moré, Sorensen)
        move = -slope / (sizes + damping)
        length = np.linalg.norm(move, axis=1) + 1e-100
        change = np.sum((move / length[:, None]) ** 2 / (sizes + damping), axis=1) + 1e-300
        damping += (np.maximum(length / radius - 1, 0.0) / change)[:, None]
    move *= np.minimum(radius / length, 1.0)[:, None]
    promised = -np.sum(move * (slope + 0.5 * sizes * move), axis=1)
    return np.einsum("nij,nj->ni", axes, move), promised, 0.5 * np.sum(slope**2 / sizes, axis=1)


def _next_radius(
    radius: np.ndarray, move: np.ndarray, gained: np.ndarray, promised: np.ndarray
) -> np.ndarray:
    length = np.linalg.norm(move, axis=1)
    grown = np.minimum(np.maximum(radius, 2 * length), LARGEST_RADIUS)
    shrunk = length / np.where(gained > 0, 2, 3)
    return np.select([gained < 0.25 * promised, gained > 0.7 * promised], [shrunk, grown], radius)


def _lowest(loss: np.ndarray, owners: np.ndarray) -> np.ndarray:
    lowest = np.full(owners.max() + 1, np.inf)
    np.minimum.at(lowest, owners, loss)
    return lowest[owners]
