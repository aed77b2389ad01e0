"""Policies to try, in the unit cube: random ones, mutations of good ones, and simpler paths."""

from typing import TypeAlias

import numpy as np
from jaxtyping import Bool, Float
from numpy.random import Generator

from jaxepi.policy.problem.space import LOG_SPAN, Control, PolicySpace

STEP_SIZES = (1e-3, 0.5)  # the least and the greatest scale of a mutation

_Point: TypeAlias = Float[np.ndarray, "coordinate"]
_Points: TypeAlias = Float[np.ndarray, "policy coordinate"]
_Parts: TypeAlias = Float[np.ndarray, "policy *entry"]
"""One control's part of some points."""


def random_policies(space: PolicySpace, baseline: _Point, count: int, rng: Generator) -> _Points:
    """Points all over the space. Where there are several controls, some keep their baseline."""
    keep_probability = 0.3 if len(space.controls) > 1 else 0.0
    parts = []
    for control, own in zip(space.controls, space.split(baseline), strict=True):
        if control.hold is None:
            fresh = _random_levels(rng, (count, *control.low.shape), control.log_scaled)
        else:
            fresh = _random_paths(control, count, rng)
        keeps = _bernoulli(rng, keep_probability, fresh)
        parts.append(np.where(keeps, own, fresh).reshape(count, -1))
    return np.concatenate(parts, axis=1)


def mutate_policies(
    space: PolicySpace, points: _Points, partners: _Points, rng: Generator
) -> _Points:
    """Each point with about half of its controls moved, and at least one."""
    lots = rng.random((len(space.controls), len(points)))
    is_moved = (lots < 0.5) | (lots == lots.min(axis=0))
    parts = []
    for control, own, partner, moved in zip(
        space.controls, space.split(points), space.split(partners), is_moved, strict=True
    ):
        step = _random_step(control, own, partner, rng)
        mutated = own + _per_policy(moved, own) * step
        parts.append(mutated.reshape(len(own), -1))
    within_cube: np.ndarray = np.clip(np.concatenate(parts, axis=1), 0, 1)
    return within_cube


def with_constant_tail(space: PolicySpace, point: _Point, period: int) -> _Point:
    """`point` with its paths held level after this period."""
    simpler = point.copy()
    for path in _path_views(space, simpler):
        path[period:] = path[period]
    return simpler


def with_baseline_head(space: PolicySpace, baseline: _Point, point: _Point, periods: int) -> _Point:
    """`point` with its paths as in `baseline`, but for this many periods at the end."""
    simpler = point.copy()
    for path, usual in zip(_path_views(space, simpler), _path_views(space, baseline), strict=True):
        head = len(path) - periods
        path[:head] = usual[:head]
    return simpler


def _path_views(space: PolicySpace, point: _Point) -> list[Float[np.ndarray, "period *entry"]]:
    parts = zip(space.controls, space.split(point), strict=True)
    return [part for control, part in parts if control.hold is not None]


def _random_levels(rng: Generator, shape: tuple[int, ...], log_scaled: bool = False) -> _Parts:
    """Uniform on a linear scale or on a logarithmic one, with some entries on their bounds."""
    uniform = rng.uniform(-0.1, 1.1, shape).clip(0, 1)
    span = np.expm1(LOG_SPAN)
    if log_scaled:
        on_other_scale = np.log1p(span * uniform) / LOG_SPAN
    else:
        on_other_scale = np.expm1(LOG_SPAN * uniform) / span
    return np.where(_bernoulli(rng, 0.4, uniform), on_other_scale, uniform)


def _random_paths(control: Control, count: int, rng: Generator) -> _Parts:
    """Piecewise constant paths of up to three phases. Some treat all entries alike."""
    periods, *entries = control.low.shape
    levels = _random_levels(rng, (count, 3, *entries))
    first_entry = levels[:, :, *[slice(1)] * len(entries)]
    levels = np.where(_bernoulli(rng, 0.3, levels), first_entry, levels)
    # Change points are mostly early, and some lie past the end.
    change_points = 1.5 * periods * rng.random((count, 2, 1)) ** 2
    phase = (np.arange(periods) > change_points).sum(axis=1)
    paths: np.ndarray = levels[np.arange(count)[:, None], phase]
    return paths


def _random_step(control: Control, own: _Parts, partner: _Parts, rng: Generator) -> _Parts:
    """Gaussian noise of a log-uniform scale or, one time in four, a step along the line to the
    partner, much as in differential evolution (Storn and Price 1997)."""
    count = len(own)
    # A path gets the same noise in every period.
    shape = own.shape if control.hold is None else (count, 1, *own.shape[2:])
    scales = _per_policy(_log_uniform(rng, *STEP_SIZES, count), own)
    noise = scales * rng.normal(size=shape)
    noise = noise * _random_subset(rng, shape)
    follows_partner = _bernoulli(rng, 0.25, own)
    fraction = follows_partner * _per_policy(rng.normal(0.3, 0.6, count), own)
    step = np.where(fraction != 0, fraction * (partner - own), noise)
    return step if control.hold is None else _within_window(own, step, rng)


def _within_window(paths: _Parts, step: _Parts, rng: Generator) -> _Parts:
    """The step within a window of time. For some paths, the window moves or is levelled instead."""
    count, periods = paths.shape[:2]
    time, each = np.arange(periods), (count, 1)
    place = rng.random(each)
    skew = rng.choice([1, 3], each)  # cubing favours early windows
    centre = (periods * place**skew).astype(int)
    in_window = abs(time - centre) <= _log_uniform(rng, 0.5, periods, each)

    lag_sign = rng.choice([-1, 1], each)
    lag = lag_sign * _log_uniform(rng, 1, 2 + periods / 30, each).astype(int)
    is_levelled = rng.random(each) < 0.5
    source = np.where(is_levelled, centre, np.clip(time + lag, 0, periods - 1))
    copied = paths[np.arange(count)[:, None], source]
    step = np.where(_bernoulli(rng, 0.4, paths), copied - paths, step)

    windowed: np.ndarray = step * in_window.reshape(count, periods, *[1] * (paths.ndim - 2))
    return windowed


def _random_subset(rng: Generator, shape: tuple[int, ...]) -> Bool[np.ndarray, "policy *entry"]:
    """For each policy at least one entry, and up to all of them."""
    lots = rng.random(shape).reshape(shape[0], -1)
    cut = np.maximum(rng.random((shape[0], 1)), lots.min(axis=1, keepdims=True))
    chosen: np.ndarray = lots <= cut
    return chosen.reshape(shape)


def _log_uniform(
    rng: Generator, low: float, high: float, shape: int | tuple[int, ...]
) -> Float[np.ndarray, "..."]:
    return np.exp(rng.uniform(np.log(low), np.log(high), shape))


def _bernoulli(rng: Generator, probability: float, like: _Parts) -> Bool[np.ndarray, "policy ..."]:
    """A coin for each policy."""
    return _per_policy(rng.random(len(like)) < probability, like)


def _per_policy(values: np.ndarray, like: _Parts) -> np.ndarray:
    """A value for each policy, shaped to broadcast against `like`."""
    return values.reshape(-1, *[1] * (like.ndim - 1))
