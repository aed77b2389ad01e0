"""Many models as one, for `vmap`."""

from collections.abc import Sequence
from typing import Any, TypeVar

import jax
import numpy as np

from jaxepi.core.daily import padded
from jaxepi.core.model import Model

Tree = TypeVar("Tree")


def alike(models: Sequence[Model]) -> list[list[int]]:
    """Positions of the models that can share one compiled program, group by group."""
    groups: dict[Any, list[int]] = {}
    for position, model in enumerate(models):
        leaves, structure = jax.tree.flatten(padded(model, model.days))
        groups.setdefault((structure, tuple(map(np.shape, leaves))), []).append(position)
    return list(groups.values())


def stack(models: Sequence[Model]) -> Any:
    """One model whose every array has a new first axis. The models must be `alike`."""
    return jax.tree.map(lambda *leaves: np.stack(leaves), *(padded(m, m.days) for m in models))


def pick(tree: Tree, position: Any) -> Tree:
    """One entry along the first axis of every array."""
    return jax.tree.map(lambda leaf: leaf[position], tree)
