"""Markov chains for one country's posterior, run side by side until they have mixed."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxepi.batch.workers import map_tasks
from jaxepi.core.errors import unknown_name
from jaxepi.core.limits import CSV_NUMBER_BYTES, MOST_DRAWS, NUMBER_BYTES
from jaxepi.core.parameters import whole_number
from jaxepi.core.progress import Advance, Needs, progress
from jaxepi.inference.algorithms.ensemble import advance_ensemble, walker_count, warm_up_ensemble
from jaxepi.inference.algorithms.objective import Numeric, Point, covariance_root
from jaxepi.inference.fit.multistart import Mode
from jaxepi.inference.likelihood.problem import EstimationProblem
from jaxepi.inference.likelihood.space import ParameterSpace
from jaxepi.inference.mcmc.diagnostics import by_walker, diagnose_chains

METHODS = ("auto", "nuts", "ensemble", "laplace", "prior")
USUAL_DRAWS = 1000
MOST_UNASKED = 16_000  # when the user sets no number, and the chains are slow to mix
SWEEPS_PER_UNKNOWN = 15  # between two draws of the same walker


@dataclass(frozen=True)
class SamplingOptions:
    """How to draw. `run.json` stores these fields by name."""

    method: str = "auto"
    draws: int | None = None
    chains: int = 4
    warmup: int = 500
    seed: int = 0

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise unknown_name("method", self.method, METHODS)
        ends = {"draws": (2, MOST_DRAWS), "chains": (1, 256), "warmup": (0, MOST_DRAWS)}
        for name, (low, high) in ends.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, whole_number(f"--{name}", value, low, high))


class Chains(NamedTuple):
    method: str
    points: Float[np.ndarray, "chain draw coordinate"]
    diverging: Bool[np.ndarray, "chain draw"]
    doubts: tuple[str, ...] = ()
    walkers: int = 1
    """In each chain. Their draws are laid end to end, so that each one's memory shows."""

    @classmethod
    def of_independent_draws(
        cls, method: str, points: Float[np.ndarray, "draw coordinate"], doubts: tuple[str, ...] = ()
    ) -> "Chains":
        return cls(method, points[None], np.zeros((1, len(points)), bool), doubts)


class _Segment(NamedTuple):
    """Some consecutive draws of one chain."""

    points: Float[Numeric, "draw coordinate"]
    diverging: Bool[Numeric, "draw"]


class _RunningChains:
    """Endless chains, and the segments that each has given so far."""

    def __init__(self, method: str, chains: list[Iterator[_Segment]], walkers: int) -> None:
        self._method, self._chains, self._walkers = method, chains, walkers
        self._segments: list[list[_Segment]] = [[] for _ in chains]

    def extend_to(self, draws: int) -> Chains:
        """The first `draws` of each chain. They advance side by side, a segment at a time."""
        while short := [i for i in range(len(self._chains)) if self._length(i) < draws]:
            # The first segment compiles, which other threads would only repeat.
            turn = short if self._segments[0] else short[:1]
            for position, segment in map_tasks(lambda i: next(self._chains[i]), turn):
                self._segments[turn[position]].append(segment)
        points, diverging, order = [], [], by_walker(draws, self._walkers)
        for segments in self._segments:
            points.append(np.concatenate([one.points for one in segments])[order])
            diverging.append(np.concatenate([one.diverging for one in segments])[order])
        return Chains(self._method, np.stack(points), np.stack(diverging), walkers=self._walkers)

    def _length(self, chain: int) -> int:
        return sum(len(segment.points) for segment in self._segments[chain])


def run_chains(problem: EstimationProblem, mode: Mode, options: SamplingOptions) -> Chains:
    """Markov chains from the mode. With no number of draws set, until they have mixed."""
    method = options.method
    if method == "auto":
        method = "ensemble" if mode.discontinuous else "nuts"
    make_chain = _nuts_chain if method == "nuts" else _ensemble_chain
    walkers = 1 if method == "nuts" else walker_count(len(mode.point))
    problem = jax.device_put(problem)
    each = math.ceil((options.draws or 2 * USUAL_DRAWS) / options.chains)
    needs = needs_of_draws(options.chains * each, len(mode.point))
    with progress("Sampling", options.chains * (options.warmup + each), needs) as advance:
        randoms = [np.random.default_rng((options.seed, i)) for i in range(options.chains)]
        endless = [make_chain(problem, mode, options.warmup, random, advance) for random in randoms]
        running = _RunningChains(method, endless, walkers)
        chains = running.extend_to(each)
    if options.draws:
        return chains

    most_each = math.ceil(MOST_UNASKED / options.chains)
    while each < most_each:
        if diagnose_chains(levels_at(problem.space, chains.points), walkers).has_mixed:
            break
        each = min(each + each // 2, most_each)
        with progress("Sampling on, as the chains have not mixed yet"):
            chains = running.extend_to(each)
    return chains


def needs_of_draws(draws: int, unknowns: int) -> Needs:
    """They are kept as points, as values and as a table; and saved as an array and as CSV."""
    numbers = draws * unknowns
    return Needs(
        memory=4 * NUMBER_BYTES * numbers, disk=(NUMBER_BYTES + CSV_NUMBER_BYTES) * numbers
    )


def levels_at(
    space: ParameterSpace, points: Float[np.ndarray, "*draw coordinate"]
) -> Float[np.ndarray, "*draw entry"]:
    """The value of each of the space's entries, at points with any leading axes."""
    flat = _levels(space, points.reshape(-1, points.shape[-1]))
    return np.asarray(flat).reshape(*points.shape[:-1], -1)


@jax.jit
@functools.partial(jax.vmap, in_axes=(None, 0))
def _levels(space: ParameterSpace, point: Point) -> Float[Array, "entry"]:
    return space.levels(point)


def _nuts_chain(
    problem: EstimationProblem,
    mode: Mode,
    warmup: int,
    random: np.random.Generator,
    advance: Advance,
) -> Iterator[_Segment]:
    # NumPyro is slow to import, and the other methods do without it.
    from jaxepi.inference.algorithms.nuts import SEGMENT, Whitening, advance_nuts, start_nuts

    near = mode.quadratic
    whitening = Whitening(centre=mode.point, root=covariance_root(near.curvature, 1.0))
    state = start_nuts(problem, whitening, warmup, near.loss, near.gradient, random)
    done = 0
    while True:
        state, transitions = advance_nuts(problem, whitening, warmup, state)
        tuning = max(warmup - done, 0)
        done += SEGMENT
        advance(SEGMENT)
        yield _Segment(transitions.points[tuning:], transitions.diverging[tuning:])


def _ensemble_chain(
    problem: EstimationProblem,
    mode: Mode,
    warmup: int,
    random: np.random.Generator,
    advance: Advance,
) -> Iterator[_Segment]:
    """Each chain is an ensemble of its own, so that R-hat compares independent runs."""
    size = len(mode.point)
    shocks = random.standard_normal((walker_count(size), size))
    starts = mode.point + shocks @ covariance_root(mode.quadratic.curvature, 1.0).T
    ensemble = warm_up_ensemble(problem, starts, warmup, random)
    advance(warmup)
    while True:
        ensemble = advance_ensemble(problem, ensemble, SWEEPS_PER_UNKNOWN * size, random)
        points = ensemble.points.reshape(-1, size)
        advance(len(points))
        yield _Segment(points, diverging=np.zeros(len(points), bool))
