"""The policies to choose from, as points of a unit cube."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxepi.core.daily import Daily
from jaxepi.core.parameters import Constraint
from jaxepi.core.smooth import divide

Point = Float[Array, " coordinate"]
# A stretched axis is logarithmic from its upper end down to about a hundredth, then linear.
STRETCH = math.log(100)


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

    def levels(self, unit: Array) -> Array:
        part = jnp.expm1(STRETCH * unit) / math.expm1(STRETCH) if self.stretched else unit
        return jnp.clip(self.low + (self.high - self.low) * part, self.low, self.high)

    def unit(self, levels: Any) -> Array:
        part = jnp.clip(divide(levels - self.low, self.high - self.low), 0.0, 1.0)
        return jnp.log1p(part * math.expm1(STRETCH)) / STRETCH if self.stretched else part

    def slope(self, unit: Array) -> Array:
        """The derivative of `levels`, also on the bounds."""
        rate = STRETCH * jnp.exp(STRETCH * unit) / math.expm1(STRETCH) if self.stretched else 1.0
        return (self.high - self.low) * rate

    def allowed(self, levels: Array) -> Array:
        """`levels`, which are within bounds, put in order or made to add up."""
        if self.constraint == "shares":
            return nearest_shares(levels, self.low, self.high)
        # Sorting keeps each entry within its bounds, because the bounds rise too.
        return jnp.sort(levels, axis=-1) if self.constraint == "ordered" else levels

    def as_parameter(self, levels: Any) -> Any:
        return levels if self.hold is None else Daily(levels.repeat(self.hold, axis=0))

    def tangent(self, gradient: Array) -> Array:
        """The part of a gradient that shares can follow."""
        if self.constraint != "shares":
            return gradient
        free = self.high > self.low
        mean = divide((free * gradient).sum(-1, keepdims=True), free.sum(-1, keepdims=True))
        return free * (gradient - mean)

    def pooled(self, sizes: Array) -> Array:
        """Shares move together, so they need one step size between them."""
        if self.constraint != "shares":
            return sizes
        return jnp.broadcast_to(sizes.mean(-1, keepdims=True), sizes.shape)


class Space(eqx.Module):
    """All the choices, end to end in one vector."""

    choices: tuple[Choice, ...]

    @property
    def size(self) -> int:
        return sum(choice.low.size for choice in self.choices)

    @property
    def has_paths(self) -> bool:
        return any(choice.hold is not None for choice in self.choices)

    def split(self, points: Any) -> list[Any]:
        """Each choice's part of one point or of many, in its own shape."""
        ends = np.cumsum([0, *(choice.low.size for choice in self.choices)])
        return [
            points[..., start:end].reshape(*points.shape[:-1], *choice.low.shape)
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


def nearest_shares(values: Array, low: Any, high: Any) -> Array:
    """The projection on shares within bounds: all shifted alike, then clipped.

    The total is piecewise linear in the shift, so the shift lies between two of its kinks.
    """
    kinks = jnp.concatenate([low - values, high - values], axis=-1)
    shifted = values[..., None, :] + kinks[..., None]
    totals = jnp.clip(shifted, low[..., None, :], high[..., None, :]).sum(-1)

    def either_side(of: Array) -> tuple[Array, Array]:
        below = jnp.where(totals <= 1, of, of.min(-1, keepdims=True)).max(-1, keepdims=True)
        above = jnp.where(totals > 1, of, of.max(-1, keepdims=True)).min(-1, keepdims=True)
        return below, above

    (left, right), (short, over) = either_side(kinks), either_side(totals)
    return jnp.clip(values + left + (right - left) * divide(1 - short, over - short), low, high)
