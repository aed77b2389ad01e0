"""Adding and removing variants: what becomes of the parameters that have an entry for each."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxepi.core.daily import Daily
from jaxepi.core.errors import InputError
from jaxepi.core.parameters import is_traced
from jaxepi.models.imf.presets import SEED

if TYPE_CHECKING:
    from jaxepi.models.imf.model import IMF

_Entries: TypeAlias = Float[Array | np.ndarray, "... variant"] | Daily

USUAL_NAMES = ("original", "second", "third")
BY_VARIANT = ("advantage", "arrival_day", "seed_share", "vaccine_escape")
NEW_ADVANTAGE = 0.5  # the paper's guess for each new variant


def carry_over_by_name(
    model: "IMF", old_names: Sequence[str], names: Sequence[str]
) -> dict[str, object]:
    """Values by variant after `variants` has changed: a known name keeps its own.

    A new one arrives when the projection starts, beats the one before it by `NEW_ADVANTAGE`,
    and escapes vaccines like the last known one. A new first name renames the first variant.
    """
    if not names or len(set(names)) < len(names):
        raise InputError("variants needs at least one name, and no name twice.")
    sources = [old_names.index(name) if name in old_names else None for name in names]
    if sources[0] is None:
        sources[0] = 0
    for_new: dict[str, Array | float] = {
        "advantage": NEW_ADVANTAGE,
        "arrival_day": model.projection_day,
        "seed_share": SEED,
    }
    return {
        name: _select_entries(model.get(name), sources, for_new.get(name)) for name in BY_VARIANT
    }


def defaults_by_variant(model: "IMF") -> dict[str, object]:
    """For a model that is being constructed with its own `variants`: the values not given."""
    if model.variants == USUAL_NAMES:
        return {}
    usual = carry_over_by_name(type(model)(), USUAL_NAMES, model.variants)
    declared = model.declarations()
    return {name: usual[name] for name in BY_VARIANT if model.get(name) is declared[name].default}


def _select_entries(
    value: _Entries, sources: Sequence[int | None], new: Array | float | None
) -> _Entries:
    """The entries of `value` at `sources`; at `None`, `new` or else the last entry."""
    if isinstance(value, Daily):
        return Daily(_select_entries(value.values, sources, new))
    xp = jnp if is_traced((value, new)) else np
    last = value[..., -1]
    added = last if new is None else 0 * last + new
    entries = [added if source is None else value[..., source] for source in sources]
    selected: _Entries = xp.stack(entries, -1)
    return selected
