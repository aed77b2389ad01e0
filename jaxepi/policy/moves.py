"""Random policies to start from, and random changes to a policy. All in the unit cube."""

import numpy as np
from numpy.random import Generator

from jaxepi.policy.space import STRETCH, Choice, Space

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


def with_level_end(space: Space, point: np.ndarray, own: np.ndarray, period: int) -> np.ndarray:
    """`point` with its paths held level after this period."""
    plainer = point.copy()
    for path in _paths_in(space, plainer):
        path[period:] = path[period]
    return plainer


def with_own_start(space: Space, point: np.ndarray, own: np.ndarray, period: int) -> np.ndarray:
    """`point` with its paths as in `own`, but for this many periods at the end."""
    plainer = point.copy()
    for path, usual in zip(_paths_in(space, plainer), _paths_in(space, own), strict=True):
        path[: len(path) - period] = usual[: len(path) - period]
    return plainer


def _paths_in(space: Space, point: np.ndarray) -> list[np.ndarray]:
    """Views of the paths in a point."""
    parts = zip(space.choices, space.split(point), strict=True)
    return [part for choice, part in parts if choice.hold is not None]


def _constants(choice: Choice, count: int, rng: Generator) -> np.ndarray:
    return _spread(rng, (count, *choice.low.shape), choice.stretched)


def _spread(rng: Generator, shape: tuple[int, ...], stretched: bool = False) -> np.ndarray:
    """Even on a linear scale or on a logarithmic one, with some entries on their bounds."""
    even, most = rng.uniform(-0.1, 1.1, shape).clip(0, 1), np.expm1(STRETCH)
    other_scale = np.log1p(most * even) / STRETCH if stretched else np.expm1(STRETCH * even) / most
    return np.where(_coins(rng, even, 0.4), other_scale, even)


def _paths(choice: Choice, count: int, rng: Generator) -> np.ndarray:
    """Paths of up to three phases. Some treat all entries alike."""
    periods, *entries = choice.low.shape
    levels = _spread(rng, (count, 3, *entries))
    first_entry = levels[:, :, *[slice(1)] * len(entries)]
    levels = np.where(_coins(rng, levels, 0.3), first_entry, levels)
    changes = 1.5 * periods * rng.random((count, 2, 1)) ** 2
    phase = (np.arange(periods) > changes).sum(axis=1)
    return levels[np.arange(count)[:, None], phase]


def _over_time(paths: np.ndarray, step: np.ndarray, rng: Generator) -> np.ndarray:
    """The step within a window of time. For some paths, the window moves or is levelled instead."""
    count, periods = paths.shape[:2]
    time, each = np.arange(periods), (count, 1)
    centre = (periods * rng.random(each) ** rng.choice([1, 3], each)).astype(int)
    window = abs(time - centre) <= _log_uniform(rng, 0.5, periods, each)
    lag = rng.choice([-1, 1], each) * _log_uniform(rng, 1, 2 + periods / 30, each).astype(int)
    source = np.where(rng.random(each) < 0.5, centre, np.clip(time + lag, 0, periods - 1))
    step = np.where(_coins(rng, paths, 0.4), paths[np.arange(count)[:, None], source] - paths, step)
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
