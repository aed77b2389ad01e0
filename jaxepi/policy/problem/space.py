"""The space of policies: the control variables, end to end in one vector.

A policy has two sets of coordinates. Its *levels* are in the parameters' own units. Its *point*
lies in the unit cube, where the search moves.
"""

import functools
import itertools
import math
from collections.abc import Callable
from typing import TypeAlias

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxepi.core.daily import Daily
from jaxepi.core.numerics.smooth import divide
from jaxepi.core.parameters import Constraint
from jaxepi.policy.problem.objective import Vector

Coordinates: TypeAlias = Float[Array, "coordinate"]
"""A number for each entry of every control."""
Entries: TypeAlias = Float[Array, "*entry"]
"""One control's part of them, in its own shape."""
PolicyValues: TypeAlias = dict[str, np.ndarray | Daily]
"""Chosen values by parameter, as `Model.replace` takes them."""

# A log-scaled axis is logarithmic from its upper end down to about a hundredth, then linear.
LOG_SPAN = math.log(100)
NEAR = 1e-9  # this close to a bound is on it


class Control(eqx.Module):
    """A control variable: one parameter to choose. An entry whose bounds are equal stays as it is.

    The first axis of a path's arrays counts periods of `hold` days. A constant has no `hold`.
    """

    low: Float[np.ndarray, "*entry"]
    high: Float[np.ndarray, "*entry"]
    name: str = eqx.field(static=True)
    constraint: Constraint | None = eqx.field(static=True)
    hold: int | None = eqx.field(static=True)
    log_scaled: bool = eqx.field(static=True)

    @property
    def width(self) -> Float[np.ndarray, "*entry"]:
        """Shares keep their own scale, so that a step which adds up to nothing still does."""
        is_shares = self.constraint == "shares"
        width: np.ndarray = 1.0 * (self.high > self.low) if is_shares else self.high - self.low
        return width

    def from_unit(self, unit: Entries) -> Entries:
        """low + width × u or, if log-scaled, low + width × (100ᵘ − 1) / 99."""
        part = jnp.expm1(LOG_SPAN * unit) / math.expm1(LOG_SPAN) if self.log_scaled else unit
        return jnp.clip(self.low + self.width * part, self.low, self.high)

    def to_unit(self, levels: Entries) -> Entries:
        """The inverse of `from_unit`."""
        part = jnp.clip(divide(levels - self.low, self.width), 0.0, 1.0)
        return jnp.log1p(part * math.expm1(LOG_SPAN)) / LOG_SPAN if self.log_scaled else part

    def slope(self, unit: Entries) -> Entries:
        """The derivative of `from_unit`, also on the bounds, where that of its clip is not."""
        rate: Array | float = 1.0
        if self.log_scaled:
            rate = LOG_SPAN * jnp.exp(LOG_SPAN * unit) / math.expm1(LOG_SPAN)
        return jnp.multiply(self.width, rate)

    def project(self, levels: Entries) -> Entries:
        """`levels`, which are within bounds, put in order or made to add up."""
        if self.constraint == "shares":
            return _to_shares(levels, self.low, self.high)
        # Sorting keeps each entry within its bounds, because the bounds rise too.
        return jnp.sort(levels, axis=-1) if self.constraint == "ordered" else levels

    def project_gradient(self, gradient: Entries, levels: Entries) -> Entries:
        """The part of a gradient that shares can follow: it adds up to 0 and leaves no bound."""
        if self.constraint != "shares":
            return gradient
        can_fall = levels > self.low + NEAR
        can_rise = levels < self.high - NEAR
        free = can_fall | can_rise
        for _ in range(3):  # which shares can move depends on the mean of those that can
            mean = divide(_sum_last_axis(free * gradient), _sum_last_axis(1.0 * free))
            centred = gradient - mean
            free = jnp.where(centred > 0, can_fall, can_rise)
        return jnp.multiply(free, centred)

    def pool(self, squares: Entries) -> Entries:
        """Shares move together, so they take their mean squared gradient for one step size."""
        if self.constraint != "shares":
            return squares
        return jnp.broadcast_to(_sum_last_axis(squares) / squares.shape[-1], squares.shape)

    def as_parameter(self, levels: Float[Vector, "*entry"]) -> Vector | Daily:
        """A constant as it is, and a path with each period's level repeated for its days."""
        return levels if self.hold is None else Daily(levels.repeat(self.hold, axis=0))


class PolicySpace(eqx.Module):
    """All the controls."""

    controls: tuple[Control, ...]

    @property
    def size(self) -> int:
        return sum(control.low.size for control in self.controls)

    @property
    def periods(self) -> int:
        """The length of the paths, or 0 if there are none."""
        return max(0 if control.hold is None else len(control.low) for control in self.controls)

    def split(self, points: Float[Vector, "*point coordinate"]) -> list[Vector]:
        """Each control's part of one point or of many, in its own shape."""
        edges = np.cumsum([0, *(control.low.size for control in self.controls)])
        parts = []
        for control, (start, end) in zip(self.controls, itertools.pairwise(edges), strict=True):
            parts.append(points[..., start:end].reshape(points.shape[:-1] + control.low.shape))
        return parts

    def map(self, function: Callable[..., Entries], *vectors: Coordinates) -> Coordinates:
        """`function(control, its part of each vector)`, joined again."""
        parts = [self.split(vector) for vector in vectors]
        by_control = zip(self.controls, *parts, strict=True)
        return jnp.concatenate([jnp.ravel(function(*arguments)) for arguments in by_control])

    def to_levels(self, point: Coordinates) -> Coordinates:
        """The allowed values nearest to a point, in the parameters' own units."""
        return self.map(lambda control, unit: control.project(control.from_unit(unit)), point)

    def to_point(self, levels: Coordinates) -> Coordinates:
        return self.map(Control.to_unit, levels)

    def to_values(self, levels: Float[Vector, "coordinate"]) -> dict[str, Vector | Daily]:
        """Levels as `Model.replace` takes them."""
        parts = zip(self.controls, self.split(levels), strict=True)
        return {control.name: control.as_parameter(part) for control, part in parts}


def _to_shares(
    values: Entries, low: Float[np.ndarray, "*entry"], high: Float[np.ndarray, "*entry"]
) -> Entries:
    """`values` made to add up to 1, each moving in proportion to its room within the bounds."""
    missing = 1 - _sum_last_axis(values)
    room = jnp.where(missing > 0, high - values, values - low)
    share_of_room = divide(missing, _sum_last_axis(room))
    return jnp.clip(values + room * share_of_room, low, high)


def _sum_last_axis(values: Float[Array, "*rest last"]) -> Float[Array, "*rest 1"]:
    # XLA reduces a short last axis far more slowly than it adds slices.
    return functools.reduce(jnp.add, jnp.split(values, values.shape[-1], axis=-1))
