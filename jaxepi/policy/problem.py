"""A search problem, and the scoring of many policies at once on the exact model."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Float

from jaxepi.batch.workers import map_tasks
from jaxepi.core.compiling import jit_for_batches
from jaxepi.core.model import Model
from jaxepi.core.outputs import Columns
from jaxepi.core.scan import outcome_until_settled
from jaxepi.core.types import Values
from jaxepi.policy.goal import Goal
from jaxepi.policy.space import Point, Space
from jaxepi.policy.worlds import Worlds


class Problem(eqx.Module):
    """Several variants of a problem are solved side by side: each has its own `given` values."""

    worlds: Worlds
    space: Space
    goal: Goal

    def judge(
        self, levels: Point, given: Values, run: Callable[[Model], Values] = outcome_until_settled
    ) -> Float[Array, " 1+limit"]:
        """The loss and the excess over each limit, under one policy."""
        values = {**given, **self.space.values(levels)}
        return self.goal.judge(summaries(self.worlds, values, run))


class Scored(NamedTuple):
    """Policies with their exact scores. The first axis counts variants, the second policies."""

    points: np.ndarray
    levels: np.ndarray
    loss: np.ndarray
    excesses: np.ndarray

    @property
    def violation(self) -> np.ndarray:
        """0 for a policy that keeps every limit, and infinite for one whose run failed."""
        total = np.maximum(self.excesses, 0).sum(axis=-1)
        return np.where(np.isfinite(total + self.loss), total, np.inf)

    def ranking(self) -> np.ndarray:
        """Positions from best to worst: limits come before the loss, and ties go to the first."""
        return np.lexsort((self.loss, self.violation), axis=-1)

    def take(self, positions: np.ndarray) -> "Scored":
        variants = np.arange(len(self.loss))[:, None]
        return Scored(*(field[variants, positions] for field in self))

    def best(self, count: int = 1) -> "Scored":
        return self.take(self.ranking()[:, :count])

    def best_of_each(self, groups: int) -> "Scored":
        """The best of each group, where position `i` belongs to group `i % groups`."""
        ranks = self.ranking().argsort(axis=-1).reshape(len(self.loss), -1, groups)
        return self.take(ranks.argmin(axis=1) * groups + np.arange(groups))

    def join(self, other: "Scored") -> "Scored":
        return Scored(*(np.concatenate(pair, axis=1) for pair in zip(self, other, strict=True)))


class Scorer:
    """Scores any number of policies in chunks of one size, so that one program serves all."""

    def __init__(self, problem: Problem, variants: Mapping[str, np.ndarray], chunk: int) -> None:
        self.problem, self.variants, self.chunk = jax.device_put(problem), variants, chunk
        self.count = max(map(len, variants.values()), default=1)

    def __call__(self, points: np.ndarray) -> Scored:
        variants, policies, size = points.shape
        rows = points.reshape(-1, size), self.given(policies)
        scored = in_chunks(lambda part: _score(self.problem, *part), rows, self.chunk)
        points, levels, figures = (x.reshape(variants, policies, -1) for x in scored)
        return Scored(points, levels, figures[..., 0], figures[..., 1:])

    def given(self, policies: int) -> Values:
        """The variants' own values, with a row for each of their policies."""
        return {name: values.repeat(policies, axis=0) for name, values in self.variants.items()}


def summaries(
    worlds: Worlds, values: Values, run: Callable[[Model], Values] = outcome_until_settled
) -> Columns:
    """The summary columns under one policy, with a value for each draw."""
    return Columns(worlds.common, worlds.map(lambda model: run(model.replace(values))), leading=1)


def in_chunks(function: Callable[[Any], Any], rows: Any, chunk: int) -> Any:
    """`function` of equal slices of `rows`, on every core; the last slice is padded."""
    count = len(jax.tree.leaves(rows)[0])

    def on_slice(start: int) -> Any:
        positions = np.minimum(np.arange(start, start + chunk), count - 1)
        return jax.device_get(function(jax.tree.map(lambda leaf: leaf[positions], rows)))

    starts = range(0, count, chunk)
    parts = dict(map_tasks(on_slice, starts)) if len(starts) > 1 else {0: on_slice(0)}
    in_order = (parts[position] for position in range(len(parts)))
    return jax.tree.map(lambda *leaves: np.concatenate(leaves)[:count], *in_order)


@jit_for_batches
def _score(problem: Problem, points: Array, given: Values) -> tuple[Array, Array, Array]:
    levels = jax.vmap(problem.space.levels)(points)
    return jax.vmap(problem.space.point)(levels), levels, jax.vmap(problem.judge)(levels, given)
