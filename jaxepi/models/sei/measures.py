"""Non-pharmaceutical interventions: five measures, each a sum of windows with linear ramps."""

from collections.abc import Callable, Sequence
from types import ModuleType
from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Real

from jaxepi.core.types import Day, Scalar
from jaxepi.models.sei.parameters import MEASURES, Parameters

Timing: TypeAlias = Float[Array, "window 4"]
"""The start, the end and the lengths of the two ramps of each window."""


class Windows(NamedTuple):
    """The periods in which one measure is in force."""

    levels: Float[Array, " window"]
    timing: Timing


class Measures(NamedTuple):
    """Each measure's level on one day."""

    distancing: Scalar
    case_isolation: Scalar
    shielding: Scalar
    tracing: Scalar
    travel_limits: Scalar


def windows_of(model: Parameters, measure: str) -> Windows:
    return Windows(levels=getattr(model, measure), timing=getattr(model, f"{measure}_timing"))


def measures_on(model: Parameters, day: Day) -> Measures:
    """The day's levels, held at 1. Travel limits may exceed it, as they do in the original."""
    levels = measure_levels([windows_of(model, measure) for measure in MEASURES], day)
    ceiling = np.where(np.array(MEASURES) == "travel_limits", np.inf, 1.0)
    return Measures(**dict(zip(MEASURES, at_most(levels, ceiling), strict=True)))


def measure_levels(
    measures: Sequence[Windows],
    time: Real[Array, ""],
    rescale: Callable[[Timing], Timing] = lambda timing: timing,
) -> Float[Array, " measure"]:
    """The level of each measure. `rescale` turns days into the unit of `time`.

    All windows go through one pass, which compiles faster than a pass for each measure.
    """
    levels = jnp.concatenate([windows.levels for windows in measures])
    timing = jnp.concatenate([windows.timing for windows in measures])
    counts = [len(windows.levels) for windows in measures]
    membership = np.eye(len(measures)).repeat(counts, axis=1)  # measure by window
    return sum_windows(membership * levels, rescale(timing), time)


def sum_windows(
    levels: Float[Array | np.ndarray, "... window"],
    timing: Float[Array | np.ndarray, "... window 4"],
    time: Real[Array | np.ndarray, "..."],
    xp: ModuleType = jnp,
) -> Float[Array, "..."]:
    """Σ level × w(t), where w is a trapezoid: 0 outside [start, end], and inside it

        w = (t − start) / up    while t < start + up,
        w = (end − t) / down    once t > end − down,

    and 1 between. Where the two ramps of a window overlap, the rise finishes first.
    """
    start, end, up, down = (timing[..., column] for column in range(4))
    rising = (time - start) / xp.where(up > 0, up, 1.0)
    falling = (end - time) / xp.where(down > 0, down, 1.0)
    weight = xp.where(time < start + up, rising, xp.where(time > end - down, falling, 1.0))
    outside = (time < start) | (time > end)
    weighted: Array = levels * xp.where(outside, 0.0, weight)
    return weighted.sum(-1)


def relative_transmission(model: Parameters, measures: Measures) -> Scalar:
    """Φ of equation 9: the share of transmission that the measures leave.

        Φ = (1 − effect × distancing) (1 − max(v × case isolation, tracing))

    v is the first variant's observed share of cases. The form is the original program's.
    """
    isolated = jnp.maximum(model.visible_share[0, 0] * measures.case_isolation, measures.tracing)
    distanced = at_most(model.distancing_effect * measures.distancing, 1.0)
    return (1 - distanced) * (1 - isolated)


def background_occupancy(model: Parameters, measures: Measures) -> Scalar:
    """The share of beds that other patients hold: 1 − ε′ of equation 38.

    Distancing frees some by putting off elective care.
    """
    return model.normal_occupancy * (1 - measures.distancing * model.elective_share)


def at_most(value: Array, limit: Array | np.ndarray | float) -> Array:
    """`minimum` whose gradient is whole at the limit, where a policy or a start often sits."""
    return jnp.where(value > limit, limit, value)


def at_least(value: Array, limit: Array | np.ndarray | float) -> Array:
    """`maximum`, with the gradient of `at_most`."""
    return jnp.where(value < limit, limit, value)
