"""Parameters that change from day to day."""

from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

Tree = TypeVar("Tree")


class Daily(eqx.Module):
    """One value a day, usable in place of any parameter. The last value holds ever after.

    A model's equations never see it: the scan hands each step that day's value.
    """

    values: Any

    __getattribute__ = object.__getattribute__  # as in `Model`

    def first(self, days: int) -> Any:
        """The values of the first `days` days."""
        missing = days - self.values.shape[0]
        if missing <= 0:
            return self.values[:days]
        xp = np if isinstance(self.values, np.ndarray) else jnp
        return xp.concatenate([self.values, xp.repeat(self.values[-1:], missing, axis=0)])


def is_daily(value: object) -> bool:
    return isinstance(value, Daily)


def daily_values(tree: Any, days: int) -> list[Any]:
    """Every daily path in `tree`, cut or extended to `days`."""
    leaves = jax.tree.leaves(tree, is_leaf=is_daily)
    return [leaf.first(days) for leaf in leaves if is_daily(leaf)]


def with_todays(tree: Tree, values: list[Any]) -> Tree:
    """`tree` with its daily paths replaced by `values`, in the order of `daily_values`."""
    remaining = iter(values)
    return jax.tree.map(lambda x: next(remaining) if is_daily(x) else x, tree, is_leaf=is_daily)


def on_day(tree: Tree, day: int) -> Tree:
    """`tree` as its equations see it on one day."""
    return with_todays(tree, [path[day] for path in daily_values(tree, day + 1)])


def padded(tree: Tree, days: int) -> Tree:
    """`tree` with every daily path exactly `days` long, so that runs can be stacked."""

    def fitted(leaf: Any) -> Any:
        return Daily(leaf.first(days)) if is_daily(leaf) and len(leaf.values) != days else leaf

    leaves, structure = jax.tree.flatten(tree, is_leaf=is_daily)
    fits = all(len(leaf.values) == days for leaf in leaves if is_daily(leaf))
    return tree if fits else jax.tree.unflatten(structure, map(fitted, leaves))
