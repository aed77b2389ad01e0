"""One case under many draws of its parameters."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any

import equinox as eqx
import jax
import numpy as np

from jaxepi.core import hooks
from jaxepi.core.case import Case
from jaxepi.core.daily import Daily
from jaxepi.core.entries import declaration_of
from jaxepi.core.errors import InputError
from jaxepi.core.model import Model
from jaxepi.core.parameters import is_traced

FEWEST_DRAWS = 4
MOST_DRAWS_SEEN = 400


class Worlds(eqx.Module):
    """A model in two parts: the leaves common to all draws, and those that have a row for each."""

    common: Any
    drawn: Any

    @classmethod
    def certain(cls, model: Model) -> "Worlds":
        return cls(model, None)

    def __len__(self) -> int:
        return 1 if self.drawn is None else len(jax.tree.leaves(self.drawn)[0])

    def __getitem__(self, draws: Any) -> "Worlds":
        return Worlds(self.common, jax.tree.map(lambda leaf: leaf[draws], self.drawn))

    def map(self, function: Callable[[Model], Any]) -> Any:
        """`function` of each draw's model, stacked."""
        if self.drawn is None:
            return jax.tree.map(lambda leaf: leaf[None], function(self.common))
        return jax.vmap(lambda drawn: function(eqx.combine(drawn, self.common)))(self.drawn)


def seen_and_unseen(case: Case, draws: Any, seed: int) -> tuple[Worlds, Worlds]:
    """The draws in a random order, split into those to search on and those to score on."""
    values, count = _checked(case, draws)
    constants = {name: value for name, value in values.items() if not isinstance(value, Daily)}
    extremes = [{name: end(v, axis=0) for name, v in constants.items()} for end in (np.min, np.max)]
    baseline, common = ready_for(case.baseline, extremes), []

    def drawn_leaves(draw: Mapping[str, Any], key: Any) -> Model:
        model = case.scenario.apply(baseline.replace(draw).with_noise(key))
        drawn, same = eqx.partition(model, is_traced)
        common.append(same)
        return drawn

    drawn = jax.vmap(drawn_leaves)(values, jax.random.split(jax.random.key(seed), count))
    if not jax.tree.leaves(drawn):
        raise InputError(f"The {case.scenario_name} scenario overrides all that --draws varies.")
    worlds = Worlds(common[0], jax.device_get(drawn))
    order, seen = np.random.default_rng(seed).permutation(count), min(count // 2, MOST_DRAWS_SEEN)
    return worlds[order[:seen]], worlds[order[seen:]]


def ready_for(model: Model, extremes: Iterable[Mapping[str, Any]]) -> Model:
    """`model` with settings, such as sub-steps, that do for each extreme that it admits."""
    for values in extremes:
        with suppress(InputError):
            model = hooks.with_steps_for(model, values)
    return model


def _checked(case: Case, draws: Any) -> tuple[dict[str, Any], int]:
    draws = draws.draws(case.country) if hasattr(draws, "draws") else draws
    if not isinstance(draws, Mapping) or not draws:
        raise InputError(
            "--draws needs a posterior, the folder of `jaxepi forecast`, or a mapping from "
            "parameters to their draws."
        )
    values = {name: _as_arrays(name, value) for name, value in draws.items()}
    counts = {len(leaf) if leaf.ndim else 0 for leaf in jax.tree.leaves(values)}
    if len(counts) > 1 or min(counts) < FEWEST_DRAWS:
        raise InputError(
            f"Every parameter needs the same number of draws, at least {FEWEST_DRAWS}, along its "
            f"first axis. These have {', '.join(map(str, sorted(counts)))}."
        )
    for name, value in values.items():
        declared, (leaf,) = declaration_of(case.baseline, name), jax.tree.leaves(value)
        declared.accept(f"A draw of {name}", leaf, leaf.shape)
    return values, counts.pop()


def _as_arrays(name: str, draws: Any) -> Any:
    try:
        return jax.tree.map(
            lambda x: np.asarray(x, float), draws, is_leaf=lambda x: isinstance(x, list | tuple)
        )
    except (TypeError, ValueError):
        raise InputError(f"The draws of {name} must be a regular array of numbers.") from None
