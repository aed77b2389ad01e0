"""Random policies to start from, and random changes to a policy. All in the unit cube."""

import numpy as np
from numpy.random import Generator

from jaxepi.policy.space import Choice, Space

STEP_SIZES = (1e-3, 0.5)


def scattered(space: Space, present: np.ndarray, count: int, rng: Generator) -> np.ndarray:
    """Points all over the space. Where there are several choices, some keep their present value."""
    parts = []
    for choice, own in zip(space.choices, space.split(present), strict=True):
        fresh = (
            _constants(choice, count, rng) if choice.hold is None else _paths(choice, count, rng)
        )
        kept = _coins(rng, fresh, 0.3 * (len(space.choices) > 1))
        parts.append(np.where(kept, own, fresh).reshape(count, -1))
    return np.concatenate(parts, axis=1)


def nudged(space: Space, points: np.ndarray, others: np.ndarray, rng: Generator) -> np.ndarray:
    """Each point moved by a step of any size, at random or along its line to another point."""
    parts = []
    moved = rng.random((len(space.choices), len(points)))
    moved = (moved < 0.5) | (moved == moved.min(axis=0))
    for choice, own, other, moves in zip(
        space.choices, space.split(points), space.split(others), moved, strict=True
    ):
        shape = own.shape if choice.hold is None else (len(own), 1, *own.shape[2:])
        sizes = _per_point(_log_uniform(rng, *STEP_SIZES, len(own)), own)
        noise = sizes * rng.normal(size=shape) * _some_entries(rng, shape)
        towards = _coins(rng, own, 0.25) * _per_point(rng.normal(0.3, 0.6, len(own)), own)
        step = np.where(towards != 0, towards * (other - own), noise)
        if choice.hold is not None:
            step = _over_time(own, step, rng)
        parts.append((own + _per_point(moves, own) * step).reshape(len(own), -1))
    return np.clip(np.concatenate(parts, axis=1), 0, 1)


def levelled(space: Space, point: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Copies of a point whose paths stay level after each of these shares of the run."""
    parts = []
    for choice, own in zip(space.choices, space.split(point), strict=True):
        if choice.hold is None:
            parts.append(np.tile(own.ravel(), (len(shares), 1)))
        else:
            last = (shares * len(own)).astype(int)
            parts.append(own[np.minimum(np.arange(len(own)), last[:, None])].reshape(len(last), -1))
    return np.concatenate(parts, axis=1)


def _constants(choice: Choice, count: int, rng: Generator) -> np.ndarray:
    return _spread(rng, (count, *choice.low.shape), choice.stretched)


def _spread(rng: Generator, shape: tuple[int, ...], stretched: bool = False) -> np.ndarray:
    """Even on a linear scale or on a logarithmic one, with some entries on their bounds."""
    even = rng.uniform(-0.1, 1.1, shape).clip(0, 1)
    other_scale = np.log1p(99 * even) / np.log(100) if stretched else (100**even - 1) / 99
    return np.where(_coins(rng, even, 0.4), other_scale, even)


def _paths(choice: Choice, count: int, rng: Generator) -> np.ndarray:
    """Paths of up to three phases."""
    periods, *entries = choice.low.shape
    levels = _spread(rng, (count, 3, *entries))
    levels = np.where(
        _coins(rng, levels, 0.3),
        levels.reshape(count, 3, -1)[:, :, 0].reshape(count, 3, *[1] * len(entries)),
        levels,
    )
    changes = 1.5 * periods * rng.random((count, 2, 1)) ** 2
    phase = (np.arange(periods) > changes).sum(axis=1)
    return levels[np.arange(count)[:, None], phase]


def _over_time(paths: np.ndarray, step: np.ndarray, rng: Generator) -> np.ndarray:
    """The step within a window of time or, for some paths, that window a little earlier or later."""
    count, periods = paths.shape[:2]
    time = np.arange(periods)
    centre = periods * rng.random((count, 1)) ** 2
    window = abs(time + 0.5 - centre) <= _log_uniform(rng, 0.5, periods, (count, 1))
    lag = np.rint(
        rng.choice([-1, 1], (count, 1)) * _log_uniform(rng, 1, 1 + periods / 30, (count, 1))
    )
    shifted = paths[np.arange(count)[:, None], np.clip(time + lag.astype(int), 0, periods - 1)]
    step = np.where(_coins(rng, paths, 0.2), shifted - paths, step)
    return step * window.reshape(count, periods, *[1] * (paths.ndim - 2))


def _some_entries(rng: Generator, shape: tuple[int, ...]) -> np.ndarray:
    """For each point at least one entry, and up to all of them."""
    draws = rng.random(shape).reshape(shape[0], -1)
    cut = np.maximum(rng.random((shape[0], 1)), draws.min(axis=1, keepdims=True))
    return (draws <= cut).reshape(shape)


def _log_uniform(
    rng: Generator, low: float, high: float, shape: int | tuple[int, ...]
) -> np.ndarray:
    return np.exp(rng.uniform(np.log(low), np.log(high), shape))


def _coins(rng: Generator, points: np.ndarray, probability: float) -> np.ndarray:
    return _per_point(rng.random(len(points)) < probability, points)


def _per_point(values: np.ndarray, points: np.ndarray) -> np.ndarray:
    return values.reshape(-1, *[1] * (points.ndim - 1))
