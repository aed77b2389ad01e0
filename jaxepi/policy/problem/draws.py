"""One case under many draws of its parameters, split into a training set and a test set."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxepi.batch.design import DrawsLike, ParameterRows, model_error_of
from jaxepi.batch.refinement import COMFORT, finer_for, step_load
from jaxepi.core import hooks
from jaxepi.core.case import Case
from jaxepi.core.daily import Daily
from jaxepi.core.entries import declaration_of
from jaxepi.core.errors import InputError
from jaxepi.core.model import Model
from jaxepi.core.numerics.stacking import tree_index
from jaxepi.core.parameters import is_traced
from jaxepi.core.types import Changes, Values

FEWEST_DRAWS = 4
MOST_TRAINING_DRAWS = 400


class ParameterDraws(eqx.Module):
    """A model in two parts: the leaves common to all draws, and those that have a row for each.

    With nothing `drawn`, the parameters are certain, which counts as one draw.
    """

    common: Model
    drawn: Model | None = None

    def __len__(self) -> int:
        return 1 if self.drawn is None else len(jax.tree.leaves(self.drawn)[0])

    def __getitem__(self, positions: Int[np.ndarray, "draw"] | slice) -> "ParameterDraws":
        return ParameterDraws(self.common, tree_index(self.drawn, positions))

    def map(self, function: Callable[[Model], Values]) -> Values:
        """`function` of each draw's model, stacked."""
        if self.drawn is None:
            stacked: Values = jax.tree.map(lambda leaf: leaf[None], function(self.common))
            return stacked
        return jax.vmap(lambda drawn: function(eqx.combine(drawn, self.common)))(self.drawn)

    def with_enough_steps(self, policies: Sequence[Changes]) -> "ParameterDraws":
        """These draws with steps that do for each of them, under each of these policies."""
        draws, share = self, 1.0
        while hooks.with_more_steps(draws.common):
            loads = [draws.step_loads(policy) for policy in policies]
            if (finer := finer_for(draws.common, np.concatenate(loads), share)) is None:
                break
            drawn = draws.drawn and hooks.with_more_steps(draws.drawn)
            draws, share = ParameterDraws(finer, drawn), COMFORT
        return draws

    @jax.jit
    def step_loads(self, policy: Changes) -> Float[Array, "draw"]:
        return self.map(lambda model: {"load": step_load(model.replace(policy))})["load"]


def split_train_test(
    case: Case, draws: DrawsLike, seed: int
) -> tuple[ParameterDraws, ParameterDraws]:
    """The draws in a random order, split into up to half to search on and the rest to score on."""
    models = _draw_models(case, _check_draws(case, draws), seed)
    order = np.random.default_rng(seed).permutation(len(models))
    train_size = min(len(models) // 2, MOST_TRAINING_DRAWS)
    return models[order[:train_size]], models[order[train_size:]]


def adapt_to_extremes(model: Model, extremes: Iterable[Changes]) -> Model:
    """`model` with settings, such as sub-steps, that do for each extreme that it admits."""
    for values in extremes:
        with suppress(InputError):
            model = hooks.with_steps_for(model, values)
    return model


def _draw_models(case: Case, values: ParameterRows, seed: int) -> ParameterDraws:
    """The scenario's model under each draw, with a draw of its own noise too."""
    lowest = jax.tree.map(lambda rows: rows.min(axis=0), dict(values))
    highest = jax.tree.map(lambda rows: rows.max(axis=0), dict(values))
    baseline = adapt_to_extremes(case.baseline, [lowest, highest])
    common: list[Model] = []  # leaves `vmap` by the side, since what it returns gains an axis

    def drawn_leaves(draw: Changes, key: PRNGKeyArray) -> Model:
        model = case.scenario.apply(baseline.replace(draw).with_noise(key))
        parts: tuple[Model, Model] = eqx.partition(model, is_traced)
        drawn, rest = parts
        common.append(rest)
        return drawn

    count = len(jax.tree.leaves(values)[0])
    keys = jax.random.split(jax.random.key(seed), count)
    drawn = jax.vmap(drawn_leaves)(values, keys)
    if not jax.tree.leaves(drawn):
        raise InputError(f"The {case.scenario_name} scenario overrides all that --draws varies.")
    return ParameterDraws(common[0], jax.device_get(drawn))


def _check_draws(case: Case, draws: DrawsLike) -> ParameterRows:
    by_parameter = draws.draws(case.country) if hasattr(draws, "draws") else draws
    if not isinstance(by_parameter, Mapping) or not by_parameter:
        raise InputError(
            "--draws needs a posterior, the folder of `jaxepi forecast`, or a mapping from "
            "parameters to their draws."
        )
    values = {name: _as_floats(name, value) for name, value in by_parameter.items()}
    counts = {len(leaf) if leaf.ndim else 0 for leaf in jax.tree.leaves(values)}
    if len(counts) > 1 or min(counts) < FEWEST_DRAWS:
        raise InputError(
            f"Every parameter needs the same number of draws, at least {FEWEST_DRAWS}, along its "
            f"first axis. These have {', '.join(map(str, sorted(counts)))}."
        )
    for name, value in values.items():
        declared = declaration_of(case.baseline, name)
        (array,) = jax.tree.leaves(value)
        declared.accept(f"A draw of {name}", array, array.shape)
    return {**values, **model_error_of(draws, case.country)}


def _as_floats(name: str, draws: object) -> np.ndarray | Daily:
    try:
        floats: np.ndarray | Daily = jax.tree.map(
            lambda x: np.asarray(x, float), draws, is_leaf=lambda x: isinstance(x, list | tuple)
        )
    except (TypeError, ValueError):
        raise InputError(f"The draws of {name} must be a regular array of numbers.") from None
    return floats
