"""The lowest loss of many problems, each from many starts.

Starts and problems run side by side in `LANES` lanes of one compiled program. A start that has
ended gives up its lane, so that the slowest start does not set the cost of all the others.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np

from jaxepi.batch.workers import map_tasks
from jaxepi.core.compiling import cores, jit_for_batches
from jaxepi.core.errors import unknown_name
from jaxepi.core.parameters import whole_number
from jaxepi.core.stacking import stack, tree_index
from jaxepi.inference import ensemble
from jaxepi.inference.descent import Descent, gauss_newton
from jaxepi.inference.problem import Problem, Quadratic
from jaxepi.inference.space import Z95

LANES = 4
MOST_PROBLEMS = 8  # in one search
METHODS = ("gauss_newton", "lbfgs")
# A hard switch hides from gradients, so it starts wide and narrows until it is exact.
SOFTNESS = (0.1, 0.02)
EXACT = 1e-12
AGREEMENT = 1.0  # in log likelihood


@dataclass(frozen=True)
class Effort:
    starts: int = 32
    steps: int | None = None
    method: str = "gauss_newton"
    seed: int = 0

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise unknown_name("method", self.method, METHODS)
        steps = self.steps if self.steps is not None else 1000 if self.method == "lbfgs" else 150
        for name, value in (("starts", self.starts), ("steps", steps)):
            object.__setattr__(self, name, whole_number(f"--{name}", value, 1, 1e5))


class Best(NamedTuple):
    """The best point that any start of a problem reached."""

    point: np.ndarray
    near: Quadratic
    converged: bool
    agreed: int
    switches: bool
    """Whether hard switches make the loss jump."""
    ends: Descent
    """Where each start ended."""

    @property
    def usable(self) -> bool:
        return bool(np.isfinite(self.near.loss) and np.isfinite(self.near.curvature).all())


def search(
    problems: Sequence[Problem], firsts: Sequence[np.ndarray], effort: Effort, threads: bool = True
) -> list[Best]:
    """The optimum of each of `problems`, which must be alike."""
    lanes, everyone = Lanes(problems, threads), np.arange(len(problems))
    scattered = _scattered(problems[0], effort.starts - 1, np.random.default_rng(effort.seed))
    starts = np.stack([np.vstack([first, scattered]) for first in firsts])
    switches = lanes.feel_softness(starts)
    first = found = _descend(lanes, starts, SOFTNESS[0] if switches else EXACT, effort)
    for softness in (*SOFTNESS[1:], EXACT) if switches else ():
        again = np.concatenate([_leaders(found, LANES - 1), starts[:, :1]], axis=1)
        found = _descend(lanes, again, softness, effort)
    points = _leaders(found, 1)[:, 0]
    near = lanes.quadratic(everyone, points, EXACT)
    converged = found.converged[everyone, found.loss.argmin(axis=1)]
    agreed = np.isfinite(first.loss) & (first.loss <= first.loss.min(1, keepdims=True) + AGREEMENT)
    bests = [
        Best(
            points[i],
            tree_index(near, i),
            bool(converged[i]),
            int(agreed[i].sum()),
            switches,
            tree_index(found, i),
        )
        for i in everyone
    ]
    if not switches:
        return bests
    return [_across_terraces(lanes, i, problems[i], bests[i], effort) for i in range(len(bests))]


class Lanes:
    """Evaluates any number of points, each for the problem that `owners` names."""

    def __init__(self, problems: Sequence[Any], threads: bool = True) -> None:
        # Always as many, so that the number of countries does not compile the program again.
        filled = [*problems, *[problems[0]] * (MOST_PROBLEMS - len(problems))]
        self.problems, self.threads = jax.device_put(stack(filled)), threads
        self._compiled: set[Any] = set()

    def quadratic(self, owners: np.ndarray, points: np.ndarray, softness: float) -> Quadratic:
        return self.map(_quadratic, owners, points, softness)

    def map(self, program: Callable[..., Any], owners: np.ndarray, *arguments: Any) -> Any:
        """`program(problems, owners, points, *rest)` for every row of `owners` and `points`."""
        points, *rest = arguments
        rows = np.resize(np.arange(len(owners)), (-(-len(owners) // LANES), LANES))

        def run(chunks: np.ndarray) -> list[Any]:
            return jax.device_get(
                [program(self.problems, owners[r], tree_index(points, r), *rest) for r in chunks]
            )

        if self.threads and len(rows) > 1 and program in self._compiled:
            shares = np.array_split(rows, min(len(rows), 2 * cores()))
            done: dict[int, list[Any]] = dict(map_tasks(run, shares))
            parts = [part for share in range(len(shares)) for part in done[share]]
        else:
            parts = run(rows)
        self._compiled.add(program)
        return jax.tree.map(lambda *leaves: np.concatenate(leaves)[: len(owners)], *parts)

    def feel_softness(self, starts: np.ndarray) -> bool:
        """Whether the models have a hard switch that matters at some of the starts."""
        tried = starts[:, :LANES]
        owners, points = _flat(tried)
        soft, hard = (self.quadratic(owners, points, s).loss for s in (SOFTNESS[0], EXACT))
        return not np.allclose(soft, hard, rtol=1e-6, equal_nan=True)


def softened(problems: Problem, owner: Any, softness: Any) -> Problem:
    problem = tree_index(problems, owner)
    return eqx.tree_at(lambda p: p.model, problem, problem.model.replace(softness=softness))


@jit_for_batches
@functools.partial(jax.vmap, in_axes=(None, 0, 0, None))
def _quadratic(problems: Problem, owner: Any, point: Any, softness: Any) -> Quadratic:
    return softened(problems, owner, softness).quadratic(point)


def _descend(lanes: Lanes, starts: np.ndarray, softness: float, effort: Effort) -> Descent:
    """`starts` and the answer have an axis of problems, and then one of starts."""
    owners, points = _flat(starts)
    assert effort.steps is not None
    if effort.method == "lbfgs":
        from jaxepi.inference.lbfgs import lbfgs

        known = (points, *lanes.quadratic(owners, points, softness)[:2])
        found = lanes.map(lbfgs, owners, known, softness, effort.steps)
    else:
        evaluate = functools.partial(lanes.quadratic, softness=softness)
        found = gauss_newton(evaluate, owners, points, effort.steps)
    return jax.tree.map(lambda leaf: leaf.reshape(*starts.shape[:2], *leaf.shape[1:]), found)


def _flat(starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    problems, each, size = starts.shape
    return np.repeat(np.arange(problems), each), starts.reshape(-1, size)


def _leaders(found: Descent, count: int) -> np.ndarray:
    order = np.argsort(found.loss, axis=1)[:, :count]
    return np.take_along_axis(found.point, order[..., None], axis=1)


def _scattered(problem: Problem, count: int, random: np.random.Generator) -> np.ndarray:
    """A Latin hypercube over the typical ranges. Walks start flat, and the noise large."""
    space = problem.space
    strata = random.permuted(np.tile(np.arange(count), (space.size, 1)), axis=1).T
    points = Z95 * (2 * (strata + random.random(strata.shape)) / max(count, 1) - 1)
    series = tuple(f"{r.series}.{name}" for r in problem.reports for name in ("noise", "weekday"))
    kept = [i for i, entry in enumerate(space.entries) if entry.startswith(series)]
    kept += range(len(space.entries), space.size)
    points[:, kept] = space.start()[kept]
    return points


def _across_terraces(
    lanes: Lanes, owner: int, problem: Problem, best: Best, effort: Effort
) -> Best:
    """The likelihood jumps wherever a switch moves by a day. The curvature of one terrace
    overstates what the data tell, so an ensemble measures the whole hill, and finds its top."""
    if not best.usable:
        return best
    size, random = len(best.point), np.random.default_rng(effort.seed)
    count, sweeps = ensemble.walkers_for(size), int(effort.steps or 0)
    shocks = random.standard_normal((count, size)) * np.geomspace(0.3, 10, count)[:, None]
    spread = best.point + np.clip(shocks @ root_of(best.near.curvature, 1.0).T, -1, 1)
    walkers, seen = ensemble.warm_up(problem, random.permutation(spread), sweeps, effort.seed), []
    for _ in range(4):
        walkers = ensemble.advance(problem, walkers, sweeps // 5 + 1, random)
        seen.append(walkers.points.reshape(-1, size))
    evaluate = functools.partial(lanes.quadratic, softness=EXACT)
    tops = np.stack([best.point, walkers.best_point])
    found = gauss_newton(evaluate, np.full(2, owner), tops, sweeps)
    point = found.point[found.loss.argmin()]
    near = tree_index(evaluate(np.array([owner]), point[None]), 0)
    # In units of the terrace's own errors, the hill is taken to be no narrower in any direction.
    root = root_of(near.curvature, problem.strength)
    offsets = np.linalg.solve(root, (np.concatenate(seen) - point).T)
    sizes, axes = np.linalg.eigh(offsets @ offsets.T / offsets.shape[1])
    inverse = np.linalg.inv(root @ axes * np.sqrt(np.maximum(sizes, 1.0)))
    return best._replace(point=point, near=near._replace(curvature=inverse.T @ inverse))


def root_of(curvature: np.ndarray, least: Any) -> np.ndarray:
    """A matrix that turns standard normal draws into ones with the inverse of `curvature` for
    their covariance. No direction is taken to curve less than `least`."""
    sizes, axes = np.linalg.eigh(curvature)
    return axes / np.sqrt(np.maximum(sizes, least))
