"""Adding and removing variants."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxepi.core.daily import Daily
from jaxepi.core.errors import InputError
from jaxepi.core.parameters import is_traced
from jaxepi.core.types import Values
from jaxepi.models.imf.presets import SEED

if TYPE_CHECKING:
    from jaxepi.models.imf.model import IMF

USUAL_NAMES = ("original", "second", "third")
BY_VARIANT = ("advantage", "arrival_day", "seed_share", "vaccine_escape")
NEW_ADVANTAGE = 0.5  # the paper's guess for each new variant


def carried_over(model: "IMF", old_names: Sequence[str], names: Sequence[str]) -> Values:
    """Values by variant after `variants` has changed: a known name keeps its own.

    A new one arrives when the projection starts, beats the one before it by `NEW_ADVANTAGE`,
    and escapes vaccines like the last known one. A new first name renames the first variant.
    """
    if not names or len(set(names)) < len(names):
        raise InputError("variants needs at least one name, and no name twice.")
    new = {"advantage": NEW_ADVANTAGE, "arrival_day": model.projection_day, "seed_share": SEED}
    positions = {name: position for position, name in enumerate(old_names)}
    sources = [positions.get(name, None if i else 0) for i, name in enumerate(names)]
    return {field: _picked(model.get(field), sources, new.get(field)) for field in BY_VARIANT}


def defaults_by_variant(model: "IMF") -> Values:
    """For a model that is being constructed with its own `variants`: the values not given."""
    if model.variants == USUAL_NAMES:
        return {}
    usual = carried_over(type(model)(), USUAL_NAMES, model.variants)
    declared = model.declarations()
    return {name: usual[name] for name in BY_VARIANT if model.get(name) is declared[name].default}


def _picked(value: Any, sources: Sequence[int | None], new: Any) -> Any:
    """The entries of `value` at `sources`; at `None`, `new` or else the last entry."""
    if isinstance(value, Daily):
        return jax.tree.map(lambda path: _picked(path, sources, new), value)
    xp = jnp if is_traced((value, new)) else np
    added = value[..., -1] if new is None else 0 * value[..., -1] + new
    return xp.stack([added if source is None else value[..., source] for source in sources], -1)
