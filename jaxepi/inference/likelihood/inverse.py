"""The way back from named values to a point: the inverse of `ParameterSpace.values`.

That map is not one to one. Shares are positive numbers divided by their sum, and ordered entries
are sorted, so many points give the same values, and one is chosen. And a random walk is straight
between weekly knots, so most daily paths have no point at all.

Known values are checked. Traced ones cannot be: outside its range, one gives NaN.
"""

import math
from collections.abc import Mapping

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxepi.core.daily import Daily
from jaxepi.core.errors import InputError, unknown_name
from jaxepi.core.parameters import Parameter, is_traced
from jaxepi.inference.algorithms.objective import Numeric, Point
from jaxepi.inference.likelihood.space import (
    KNOT_DAYS,
    FreeParameter,
    ParameterBlock,
    ParameterSpace,
    on_real_line,
)

PATH_TOLERANCE = 1e-6  # relative, between a given path and the walk through its knots


def point_of(
    space: ParameterSpace, values: Mapping[str, object], others: Point, days: int
) -> Float[Array, "coordinate"]:
    """A point that gives `values`. Parameters that are left out are as in the point `others`."""
    known = [parameter.name for parameter in space.parameters]
    for name in values:
        if name not in known:
            raise unknown_name("free parameter", name, known)
    levels, steps = [], []
    for block in space.split(others):
        if block.parameter.name in values:
            block = _invert(block.parameter, values[block.parameter.name], space.weeks, days)
        levels.append(block.level.ravel())
        if block.steps is not None:
            steps.append(block.steps.reshape(space.weeks, -1))
    week_by_week = [jnp.hstack(steps).ravel()] if steps else []
    return jnp.concatenate(levels + week_by_week)


def _invert(parameter: FreeParameter, given: object, weeks: int, days: int) -> ParameterBlock:
    name = parameter.name
    if isinstance(given, Daily) and not parameter.drift:
        raise InputError(f"{name} does not drift, so it takes one value and not a daily path.")
    # Shares are checked as shares: `bounds` are those of the numbers before their division.
    ends = parameter.walk_range if isinstance(given, Daily) else None
    limits = (0.0, 1.0) if parameter.constraint == "shares" else ends or parameter.bounds
    declared = Parameter(0.0, range=limits, constraint=parameter.constraint)
    value = declared.accept(name, given, parameter.shape)
    if not isinstance(value, Daily):
        flat = jnp.zeros((weeks, *parameter.shape)) if parameter.drift else None
        return ParameterBlock(parameter, _coordinates(parameter, value), flat)

    path = value.first(days)
    # The last week may be cut short, even to nothing: its step is then left at zero.
    knots = np.minimum(KNOT_DAYS * np.arange(weeks + 1), days - 1)
    level = _coordinates(parameter, path[0])
    if parameter.walk_range is None or parameter.walk_unit is None:
        at_knots = _coordinates(parameter, path[knots]) * parameter.step_unit
    else:
        at_knots = on_real_line(path[knots], parameter.walk_range) / parameter.walk_unit
    lengths = np.maximum(np.diff(knots), 1).reshape(-1, *[1] * len(parameter.shape))
    weekly = jnp.diff(at_knots, axis=0) * KNOT_DAYS / lengths
    steps = weekly / parameter.step_size
    if not is_traced(steps):
        walk = parameter.path(level, steps, days).values
        if not np.allclose(walk, path, rtol=PATH_TOLERANCE, atol=1e-12 * abs(path).max()):
            raise InputError(
                f"No point gives this path of {name}: on its log or logit scale, a drifting "
                f"parameter is straight between days 0, {KNOT_DAYS}, {2 * KNOT_DAYS} and so on. "
                "Give such a path, or one value."
            )
    return ParameterBlock(parameter, level, steps)


def _coordinates(parameter: FreeParameter, value: Float[Numeric, "..."]) -> Float[Array, "..."]:
    """The inverse of `FreeParameter.value`. Ordered entries keep their order."""
    low, high = parameter.bounds
    free = jnp.asarray(value)
    if parameter.constraint == "shares":
        free = free * _total_of_shares(free, low, high)
    free = on_real_line(free, parameter.bounds)
    if not is_traced(free) and not np.isfinite(free).all():
        highest = min(high, 1.0) if parameter.constraint == "shares" else high
        raise InputError(
            f"No point gives this value of {parameter.name}, since the ends of a range lie at "
            f"infinity. Keep it strictly between {low:g} and {highest:g}."
        )
    return (free - parameter.centre) / parameter.width


def _total_of_shares(
    shares: Float[Array, "... entry"], low: float, high: float
) -> Float[Array, "... 1"]:
    """What shares add up to before their division: 1, unless a prior's ends rule that out."""
    least = low / shares.min(-1, keepdims=True) if low > 0 else jnp.zeros(())
    most = high / shares.max(-1, keepdims=True) if math.isfinite(high) else 2 * least + 2
    return jnp.where((least < 1) & (most > 1), 1.0, (least + most) / 2)
