"""A run with its switches softened, for gradients. Nothing that it gives is ever reported."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxepi.core import scan
from jaxepi.core.daily import daily_values, with_day_values
from jaxepi.core.model import Model, Tally
from jaxepi.core.types import Values


def relaxed_outcome(model: Model, softness: Any) -> Values:
    """The summary figures of `model` with switches, and peaks, of this relative width."""
    model = model.replace(softness=softness)

    # Computing a day again on the way back is faster than storing all that it computed.
    @functools.partial(jax.checkpoint, prevent_cse=False)
    def one_day(tally: Tally, today: tuple[Any, list[Any]]) -> tuple[Tally, Values]:
        day, values = today
        after = scan.advance(with_day_values(model, values), tally, day)
        return after._replace(peak=tally.peak), after.last

    calendar = (jnp.arange(model.days), daily_values(model, model.days))
    tally, paths = jax.lax.scan(one_day, scan.initial_tally(model), calendar)
    peaks = {name: shared_peak(path, softness) for name, path in paths.items()}
    return scan.conclude(model, tally._replace(peak=peaks))


def shared_peak(path: Array, softness: Any) -> Array:
    """The highest value, with its gradient shared among the days that come close to it.

    Were it all on one day, a search would push that day down and the next one up.
    """
    fixed = jax.lax.stop_gradient(path)
    peak = fixed.max(axis=0)
    weights = jax.nn.softmax((fixed - peak) / (softness * abs(peak) + 1e-30), axis=0)
    return peak + (weights * (path - fixed)).sum(axis=0)
