"""The five public-health measures: windows with ramps, which add up where they overlap."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxepi.models.sei.parameters import MEASURES, Parameters


class Measures(NamedTuple):
    """Each measure's level on one day."""

    distancing: Array
    case_isolation: Array
    shielding: Array
    tracing: Array
    travel_limits: Array


def on(model: Parameters, day: Any) -> Measures:
    windows = [(getattr(model, name), getattr(model, f"{name}_timing")) for name in MEASURES]
    ceiling = np.where(np.array(MEASURES) == "travel_limits", np.inf, 1.0)
    return Measures(*at_most(totals(windows, day), ceiling))


def totals(windows: Sequence[tuple[Any, Any]], time: Any, rescale: Callable = lambda x: x) -> Array:
    """The level of each measure, given as (levels, timing). One pass for all compiles faster."""
    levels, timing = (jnp.concatenate(part) for part in zip(*windows, strict=True))
    belongs = np.eye(len(windows)).repeat([len(own) for own, _ in windows], axis=1)
    return level(belongs * levels, rescale(timing), time)


def level(levels: Any, timing: Any, time: Any, xp: Any = jnp) -> Any:
    """The sum of the windows. Where the two ramps of one overlap, the rise finishes first."""
    start, end, up, down = (timing[..., column] for column in range(4))
    rising = (time - start) / xp.where(up > 0, up, 1.0)
    falling = (end - time) / xp.where(down > 0, down, 1.0)
    weight = xp.where(time < start + up, rising, xp.where(time > end - down, falling, 1.0))
    return (levels * xp.where((time < start) | (time > end), 0.0, weight)).sum(-1)


def transmission(model: Parameters, measures: Measures) -> Float[Array, ""]:
    """Φ of equation 9: the share of transmission that the measures leave."""
    isolated = jnp.maximum(model.visible_share[0, 0] * measures.case_isolation, measures.tracing)
    return (1 - at_most(model.distancing_effect * measures.distancing, 1.0)) * (1 - isolated)


def occupancy(model: Parameters, measures: Measures) -> Float[Array, ""]:
    """The share of beds that other patients hold: 1 − ε′ of equation 38."""
    return model.normal_occupancy * (1 - measures.distancing * model.elective_share)


def at_most(value: Any, limit: Any) -> Array:
    """`minimum` whose gradient is whole at the limit, where a policy or a start often sits."""
    return jnp.where(value > limit, limit, value)


def at_least(value: Any, limit: Any) -> Array:
    return jnp.where(value < limit, limit, value)
