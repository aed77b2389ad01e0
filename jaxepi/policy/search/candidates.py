"""Candidate policies: scoring many at once on the exact model, and ranking them."""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxepi.batch.workers import map_row_chunks
from jaxepi.core.compiling import jit_for_batches
from jaxepi.core.types import Changes
from jaxepi.policy.problem.evaluation import PolicyProblem

Variants: TypeAlias = Mapping[str, Float[np.ndarray, "variant ..."]]
"""The values in which the variants of a problem differ. Empty if there is only one."""


class Candidates(NamedTuple):
    """Policies with their exact scores, for each variant of a problem."""

    points: Float[np.ndarray, "variant policy coordinate"]
    levels: Float[np.ndarray, "variant policy coordinate"]
    loss: Float[np.ndarray, "variant policy"]
    excesses: Float[np.ndarray, "variant policy limit"]

    @property
    def violation(self) -> Float[np.ndarray, "variant policy"]:
        """0 for a policy that keeps every limit, and infinite for one whose run failed."""
        total = np.maximum(self.excesses, 0).sum(axis=-1)
        return np.where(np.isfinite(total + self.loss), total, np.inf)

    def ranking(self) -> Int[np.ndarray, "variant policy"]:
        """Positions from best to worst, by violation and then by loss: the feasibility rules of
        Deb (2000). Ties go to the first."""
        return np.asarray(np.lexsort((self.loss, self.violation), axis=-1))

    def take(self, positions: Int[np.ndarray, "variant taken"]) -> "Candidates":
        variants = np.arange(len(self.loss))[:, None]
        return Candidates(*(field[variants, positions] for field in self))

    def best(self, count: int = 1) -> "Candidates":
        return self.take(self.ranking()[:, :count])

    def best_of_each(self, groups: int) -> "Candidates":
        """The best of each group, where position `i` belongs to group `i % groups`."""
        ranks = self.ranking().argsort(axis=-1)
        best_member = ranks.reshape(len(self.loss), -1, groups).argmin(axis=1)
        return self.take(best_member * groups + np.arange(groups))

    def join(self, other: "Candidates") -> "Candidates":
        """These policies and then the others."""
        return Candidates(*(np.concatenate(pair, axis=1) for pair in zip(self, other, strict=True)))


class PolicyScorer:
    """Scores any number of policies in chunks of one size, so that one program serves all."""

    def __init__(self, problem: PolicyProblem, variants: Variants, chunk_size: int) -> None:
        self.problem: PolicyProblem = jax.device_put(problem)
        self.variants = variants
        self.variant_count = count_variants(variants)
        self.chunk_size = chunk_size

    def __call__(self, points: Float[np.ndarray, "variant policy coordinate"]) -> Candidates:
        variants, policies, size = points.shape
        rows = (points.reshape(-1, size), self.variant_rows(policies))
        scores = map_row_chunks(lambda part: _score(self.problem, *part), rows, self.chunk_size)
        projected, levels, figures = (np.reshape(x, (variants, policies, -1)) for x in scores)
        return Candidates(
            points=projected, levels=levels, loss=figures[..., 0], excesses=figures[..., 1:]
        )

    def variant_rows(self, policies: int) -> dict[str, Float[np.ndarray, "row ..."]]:
        """The variants' own values, with a row for each of their policies."""
        return {name: values.repeat(policies, axis=0) for name, values in self.variants.items()}

    def for_every_variant(self, points: Float[np.ndarray, "*policy coordinate"]) -> Candidates:
        """The scores of the same policies in each variant."""
        return self(np.tile(points, (self.variant_count, 1, 1)))


def count_variants(variants: Variants) -> int:
    return max(map(len, variants.values()), default=1)


@jit_for_batches
def _score(
    problem: PolicyProblem, points: Float[np.ndarray, "row coordinate"], variants: Changes
) -> tuple[
    Float[Array, "row coordinate"], Float[Array, "row coordinate"], Float[Array, "row 1+limit"]
]:
    """The nearest allowed points, their levels, and their loss and excesses."""
    levels = jax.vmap(problem.space.to_levels)(jnp.asarray(points))
    projected = jax.vmap(problem.space.to_point)(levels)
    figures = jax.vmap(problem.evaluate)(levels, variants)
    return projected, levels, figures
