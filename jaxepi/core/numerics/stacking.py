"""Many models, or problems that hold one, as a single pytree for `vmap`."""

from collections.abc import Hashable, Sequence
from typing import Protocol, TypeVar

import jax
import numpy as np
from jax.typing import ArrayLike

from jaxepi.core.daily import pad_paths


class HasDays(Protocol):
    @property
    def days(self) -> int: ...


Tree = TypeVar("Tree")
Stackable = TypeVar("Stackable", bound=HasDays)


def group_by_shape(models: Sequence[HasDays]) -> list[list[int]]:
    """Positions of the models that can share one compiled program, group by group."""
    groups: dict[Hashable, list[int]] = {}
    for position, model in enumerate(models):
        leaves, structure = jax.tree.flatten(pad_paths(model, model.days))
        shapes = tuple(map(np.shape, leaves))
        groups.setdefault((structure, shapes), []).append(position)
    return list(groups.values())


def stack(models: Sequence[Stackable]) -> Stackable:
    """One model whose every array has a new first axis. The models must be of one shape."""
    padded = [pad_paths(model, model.days) for model in models]
    stacked: Stackable = jax.tree.map(lambda *leaves: np.stack(leaves), *padded)
    return stacked


def tree_index(tree: Tree, position: ArrayLike | slice) -> Tree:
    """One entry, or several, along the first axis of every array."""
    picked: Tree = jax.tree.map(lambda leaf: leaf[position], tree)
    return picked
