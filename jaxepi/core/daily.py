"""Parameters that change from day to day."""

from collections.abc import Sequence
from typing import Any, TypeGuard, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

Tree = TypeVar("Tree")


class Daily(eqx.Module):
    """One value a day, usable in place of any parameter. The last value holds ever after.

    A model's equations never see it: the scan hands each step that day's value.
    """

    values: Any
    """Any numbers with a first axis of days. A model holds them as an array of floats."""

    __getattribute__ = object.__getattribute__  # as in `Model`

    def first(self, days: int) -> Float[Array, "day ..."]:
        """The values of the first `days` days."""
        missing = days - self.values.shape[0]
        path: Array = self.values[:days]
        if missing > 0:
            xp = np if isinstance(self.values, np.ndarray) else jnp
            held = xp.repeat(self.values[-1:], missing, axis=0)
            path = xp.concatenate([self.values, held])
        return path


def is_daily(value: object) -> TypeGuard[Daily]:
    return isinstance(value, Daily)


def daily_values(tree: object, days: int) -> list[Float[Array, "day ..."]]:
    """Every daily path in `tree`, cut or extended to `days`."""
    leaves = jax.tree.leaves(tree, is_leaf=is_daily)
    return [leaf.first(days) for leaf in leaves if is_daily(leaf)]


def with_day_values(tree: Tree, values: Sequence[Array]) -> Tree:
    """`tree` with its daily paths replaced by `values`, in the order of `daily_values`."""
    remaining = iter(values)
    today: Tree = jax.tree.map(
        lambda leaf: next(remaining) if is_daily(leaf) else leaf, tree, is_leaf=is_daily
    )
    return today


def on_day(tree: Tree, day: int) -> Tree:
    """`tree` as its equations see it on one day."""
    return with_day_values(tree, [path[day] for path in daily_values(tree, day + 1)])


def pad_paths(tree: Tree, days: int) -> Tree:
    """`tree` with every daily path exactly `days` long, so that runs can be stacked."""
    leaves, structure = jax.tree.flatten(tree, is_leaf=is_daily)
    misfits = [i for i, leaf in enumerate(leaves) if is_daily(leaf) and len(leaf.values) != days]
    if not misfits:
        return tree
    for position in misfits:
        leaves[position] = Daily(leaves[position].first(days))
    padded: Tree = jax.tree.unflatten(structure, leaves)
    return padded
