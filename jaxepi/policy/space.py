"""The policies to choose from, as points of a unit cube."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxepi.core.daily import Daily
from jaxepi.core.numerics.smooth import divide
from jaxepi.core.parameters import Constraint

Point = Float[Array, " coordinate"]
# A stretched axis is logarithmic from its upper end down to about a hundredth, then linear.
STRETCH = math.log(100)
NEAR = 1e-9  # this close to a bound is on it


class Choice(eqx.Module):
    """One parameter to choose. An entry whose ends are equal stays as it is.

    The first axis of a path's arrays counts periods of `hold` days. A constant has no `hold`.
    """

    low: Any
    high: Any
    name: str = eqx.field(static=True)
    constraint: Constraint | None = eqx.field(static=True)
    hold: int | None = eqx.field(static=True)
    stretched: bool = eqx.field(static=True)

    @property
    def width(self) -> Any:
        """Shares keep their own scale, so that a step which adds up to nothing still does."""
        return 1.0 * (self.high > self.low) if self.constraint == "shares" else self.high - self.low

    def levels(self, unit: Array) -> Array:
        part = jnp.expm1(STRETCH * unit) / math.expm1(STRETCH) if self.stretched else unit
        return jnp.clip(self.low + self.width * part, self.low, self.high)

    def unit(self, levels: Any) -> Array:
        part = jnp.clip(divide(levels - self.low, self.width), 0.0, 1.0)
        return jnp.log1p(part * math.expm1(STRETCH)) / STRETCH if self.stretched else part

    def slope(self, unit: Array) -> Array:
        """The derivative of `levels`, also on the bounds."""
        rate = STRETCH * jnp.exp(STRETCH * unit) / math.expm1(STRETCH) if self.stretched else 1.0
        return self.width * rate

    def allowed(self, levels: Array) -> Array:
        """`levels`, which are within bounds, put in order or made to add up."""
        if self.constraint == "shares":
            return as_shares(levels, self.low, self.high)
        # Sorting keeps each entry within its bounds, because the bounds rise too.
        return jnp.sort(levels, axis=-1) if self.constraint == "ordered" else levels

    def as_parameter(self, levels: Any) -> Any:
        return levels if self.hold is None else Daily(levels.repeat(self.hold, axis=0))

    def tangent(self, gradient: Array, levels: Array) -> Array:
        """The part of a gradient that shares can follow."""
        if self.constraint != "shares":
            return gradient
        can_fall, can_rise = levels > self.low + NEAR, levels < self.high - NEAR
        free = can_fall | can_rise
        for _ in range(3):  # which shares can move depends on the mean of those that can
            centred = gradient - divide(_total(free * gradient), _total(1.0 * free))
            free = jnp.where(centred > 0, can_fall, can_rise)
        return free * centred

    def pooled(self, sizes: Array) -> Array:
        """Shares move together, so they need one step size between them."""
        if self.constraint != "shares":
            return sizes
        return jnp.broadcast_to(_total(sizes) / sizes.shape[-1], sizes.shape)


class Space(eqx.Module):
    """All the choices, end to end in one vector."""

    choices: tuple[Choice, ...]

    @property
    def size(self) -> int:
        return sum(choice.low.size for choice in self.choices)

    @property
    def periods(self) -> int:
        """The length of the paths, or 0 if there are none."""
        return max(0 if choice.hold is None else len(choice.low) for choice in self.choices)

    def split(self, points: Any) -> list[Any]:
        """Each choice's part of one point or of many, in its own shape."""
        ends = np.cumsum([0, *(choice.low.size for choice in self.choices)])
        return [
            points[..., start:end].reshape(points.shape[:-1] + choice.low.shape)
            for choice, start, end in zip(self.choices, ends, ends[1:], strict=False)
        ]

    def each(self, function: Callable[..., Array], *points: Point) -> Point:
        """`function(choice, its part of each point)`, joined again."""
        parts = zip(self.choices, *map(self.split, points), strict=True)
        return jnp.concatenate([jnp.ravel(function(*part)) for part in parts])

    def levels(self, point: Point) -> Point:
        """The allowed values nearest to a point, in the parameters' own units."""
        return self.each(lambda choice, unit: choice.allowed(choice.levels(unit)), point)

    def point(self, levels: Point) -> Point:
        return self.each(Choice.unit, levels)

    def values(self, levels: Any) -> Mapping[str, Any]:
        """Levels as `Model.replace` takes them."""
        parts = zip(self.choices, self.split(levels), strict=True)
        return {choice.name: choice.as_parameter(part) for choice, part in parts}


def as_shares(values: Array, low: Any, high: Any) -> Array:
    """`values` made to add up to 1, each moving in proportion to its room within the bounds."""
    missing = 1 - _total(values)
    room = jnp.where(missing > 0, high - values, values - low)
    return jnp.clip(values + room * divide(missing, _total(room)), low, high)


def _total(values: Array) -> Array:
    # XLA reduces a short last axis far more slowly than it adds slices.
    return functools.reduce(jnp.add, jnp.split(values, values.shape[-1], axis=-1))
