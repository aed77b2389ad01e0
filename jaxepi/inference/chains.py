"""Draws from one country's posterior, by each of the methods."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxepi.batch.workers import map_tasks
from jaxepi.core.errors import unknown_name
from jaxepi.core.parameters import Option
from jaxepi.core.progress import progress
from jaxepi.inference import ensemble
from jaxepi.inference.diagnostics import has_mixed
from jaxepi.inference.problem import Problem
from jaxepi.inference.search import Best, root_of

METHODS = ("auto", "nuts", "ensemble", "laplace", "prior")
USUAL_DRAWS = 1000
MOST_DRAWS = 16_000  # when the user sets no number, and the chains are slow to mix
SWEEPS_PER_UNKNOWN = 15  # between two draws of the same walker


@dataclass(frozen=True)
class Sampling:
    method: str = "auto"
    draws: int | None = None
    chains: int = 4
    warmup: int = 500
    seed: int = 0

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise unknown_name("method", self.method, METHODS)
        limits = {"draws": (2, 1e6), "chains": (1, 256), "warmup": (0, 1e6)}
        for name, ends in limits.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, Option(1, range=ends).accept(f"--{name}", value))


class Chains(NamedTuple):
    """`points` is by chain, draw and coordinate."""

    method: str
    points: np.ndarray
    diverging: np.ndarray
    doubts: tuple[str, ...] = ()


def independent(method: str, points: np.ndarray, doubts: tuple[str, ...] = ()) -> Chains:
    return Chains(method, points[None], np.zeros((1, len(points)), bool), doubts)


def run_chains(problem: Problem, best: Best, how: Sampling) -> Chains:
    """Markov chains from the optimum. With no number of draws set, until they have mixed."""
    method = how.method if how.method != "auto" else "ensemble" if best.switches else "nuts"
    chain = _nuts_chain if method == "nuts" else _ensemble_chain
    problem = jax.device_put(problem)
    each = math.ceil((how.draws or 2 * USUAL_DRAWS) / how.chains)
    with progress("Sampling", how.chains * (how.warmup + each)) as advance:
        running = [chain(problem, best, how, (how.seed, i), advance) for i in range(how.chains)]
        kept: list[list[Any]] = [[] for _ in running]
        _extend(running, kept, each)
    while not (how.draws or each * how.chains >= MOST_DRAWS or _mixed(problem, kept, each)):
        more = min(each // 2, math.ceil(MOST_DRAWS / how.chains) - each)
        each += more
        with progress("Sampling on, as the chains have not mixed yet"):
            _extend(running, kept, each)
    return Chains(method, *_stacked(kept, each))


def _extend(running: list[Iterator[Any]], kept: list[list[Any]], draws: int) -> None:
    """Advance the chains side by side, a stretch at a time, until each has `draws`."""
    while short := [i for i, own in enumerate(kept) if sum(len(p) for p, _ in own) < draws]:
        # The first stretch compiles, which other threads would only repeat.
        turn = short if kept[0] else short[:1]
        for position, stretch in map_tasks(lambda i: next(running[i]), turn):
            kept[turn[position]].append(stretch)


def _stacked(kept: list[list[Any]], draws: int) -> tuple[np.ndarray, np.ndarray]:
    points, diverging = (
        np.stack([np.concatenate([stretch[part] for stretch in own])[:draws] for own in kept])
        for part in (0, 1)
    )
    return points, diverging


def _mixed(problem: Problem, kept: list[list[Any]], draws: int) -> bool:
    return has_mixed(levels_at(problem.space, _stacked(kept, draws)[0]))


def levels_at(space: Any, points: np.ndarray) -> np.ndarray:
    """The value of each of the space's entries, at points with any leading axes."""
    flat = _levels(space, points.reshape(-1, points.shape[-1]))
    return np.asarray(flat).reshape(*points.shape[:-1], -1)


@jax.jit
@functools.partial(jax.vmap, in_axes=(None, 0))
def _levels(space: Any, point: Any) -> Any:
    return space.levels(point)


def _nuts_chain(
    problem: Problem, best: Best, how: Sampling, seed: Any, advance: Callable[[float], None]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    from jaxepi.inference import nuts

    frame = nuts.Frame(best.point, root_of(best.near.curvature, 1.0))
    state, done = nuts.begin(problem, frame, how.warmup, best.near, seed), 0
    while True:
        state, stretch = nuts.advance(problem, frame, how.warmup, state)
        tuning = max(how.warmup - done, 0)
        done += nuts.STRETCH
        advance(nuts.STRETCH)
        yield stretch.points[tuning:], stretch.diverging[tuning:]


def _ensemble_chain(
    problem: Problem, best: Best, how: Sampling, seed: Any, advance: Callable[[float], None]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each chain is an ensemble of its own, so that R-hat compares independent runs."""
    random, size = np.random.default_rng(seed), len(best.point)
    shocks = random.standard_normal((ensemble.walkers_for(size), size))
    starts = best.point + shocks @ root_of(best.near.curvature, 1.0).T
    walkers = ensemble.warm_up(problem, starts, how.warmup, random)
    advance(how.warmup)
    while True:
        walkers = ensemble.advance(problem, walkers, SWEEPS_PER_UNKNOWN * size, random)
        points = walkers.points.reshape(-1, size)
        advance(len(points))
        yield points, np.zeros(len(points), bool)
