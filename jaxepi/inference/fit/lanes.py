"""Many points of many problems, evaluated side by side in the lanes of one compiled program.

A start that has ended gives up its lane, so that the slowest start does not set the cost of all
the others.
"""

import functools
from collections.abc import Callable, Sequence
from typing import TypeVar

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Float, Int

from jaxepi.batch.workers import map_tasks
from jaxepi.core.compiling import cores, jit_for_batches
from jaxepi.core.numerics.stacking import stack, tree_index
from jaxepi.inference.algorithms.lbfgs import LBFGSState, lbfgs
from jaxepi.inference.algorithms.objective import LocalMinimum, Numeric, Point
from jaxepi.inference.likelihood.problem import EstimationProblem, QuadraticModel

LANES = 4
MOST_PROBLEMS = 8  # in one `ProblemBatch`

Answer = TypeVar("Answer")


class ProblemBatch:
    """Problems of one shape. Each point is evaluated for the problem that `owners` numbers.

    `softness` is the relative width that the models' hard switches are given.
    """

    def __init__(self, problems: Sequence[EstimationProblem], threads: bool = True) -> None:
        # Always as many, so that the number of countries does not compile the program again.
        filled = [*problems, *[problems[0]] * (MOST_PROBLEMS - len(problems))]
        self._stacked = jax.device_put(stack(filled))
        self._threads = threads
        self._compiled: set[object] = set()

    def quadratic(
        self,
        owners: Int[np.ndarray, "point"],
        points: Float[np.ndarray, "point coordinate"],
        softness: float,
    ) -> QuadraticModel:
        """The loss near each point. Every field has a first axis of points."""
        return self._map(_quadratic, owners, points, softness)

    def lbfgs(
        self,
        owners: Int[np.ndarray, "point"],
        points: Float[np.ndarray, "point coordinate"],
        softness: float,
        steps: int,
    ) -> LocalMinimum:
        """Where L-BFGS ends from each point."""
        first = self.quadratic(owners, points, softness)
        starts = LBFGSState(point=points, loss=first.loss, gradient=first.gradient)
        return self._map(_lbfgs, owners, starts, softness, steps)

    def _map(
        self,
        program: Callable[..., Answer],
        owners: Int[np.ndarray, "point"],
        inputs: np.ndarray | LBFGSState,
        *shared: float,
    ) -> Answer:
        """`program(problems, owners, inputs, *shared)`, `LANES` rows at a time."""
        # The last chunk is filled up with rows from the start.
        chunks = np.resize(np.arange(len(owners)), (-(-len(owners) // LANES), LANES))

        def run(chunks: Int[np.ndarray, "chunk lane"]) -> list[Answer]:
            pending = [
                program(self._stacked, owners[rows], tree_index(inputs, rows), *shared)
                for rows in chunks
            ]
            return list(jax.device_get(pending))

        # The first call compiles, which other threads would only repeat.
        if self._threads and len(chunks) > 1 and program in self._compiled:
            shares = np.array_split(chunks, min(len(chunks), 2 * cores()))
            done = dict(map_tasks(run, shares))
            parts = [part for share in range(len(shares)) for part in done[share]]
        else:
            parts = run(chunks)
        self._compiled.add(program)
        whole: Answer = jax.tree.map(lambda *leaves: np.concatenate(leaves)[: len(owners)], *parts)
        return whole


def _select(
    problems: EstimationProblem, owner: Int[Numeric, "..."], softness: float
) -> EstimationProblem:
    problem = tree_index(problems, owner)
    softened = problem.model.replace(softness=softness)
    selected: EstimationProblem = eqx.tree_at(lambda old: old.model, problem, softened)
    return selected


@jit_for_batches
@functools.partial(jax.vmap, in_axes=(None, 0, 0, None))
def _quadratic(
    problems: EstimationProblem, owner: Int[Numeric, ""], point: Point, softness: float
) -> QuadraticModel:
    return _select(problems, owner, softness).quadratic(point)


@jit_for_batches
@functools.partial(jax.vmap, in_axes=(None, 0, 0, None, None))
def _lbfgs(
    problems: EstimationProblem,
    owner: Int[Numeric, ""],
    start: LBFGSState,
    softness: float,
    steps: int,
) -> LocalMinimum:
    return lbfgs(_select(problems, owner, softness).loss, start, steps)
