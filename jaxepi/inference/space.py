"""The unknowns of a fit as one vector, in which the default prior is a standard normal.

Each coordinate is a parameter mapped onto the real line, then shifted and scaled so that its
typical range runs from -1.96 to 1.96. Searches and samplers can so treat all coordinates alike.
"""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxepi.core.daily import Daily
from jaxepi.core.errors import InputError
from jaxepi.core.numerics.transforms import constrain, unconstrain
from jaxepi.core.parameters import Parameter

Z95 = 1.959964
INSET = 0.025  # a typical range that touches a bound is taken to end this share inside it
KNOT_DAYS = 7


class Unknown(eqx.Module):
    """One free parameter: a number or an array."""

    name: str = eqx.field(static=True)
    entries: tuple[str, ...] = eqx.field(static=True)
    """A name for each number, such as `fatality[old]`."""
    bounds: tuple[float, float] = eqx.field(static=True)
    constraint: str | None = eqx.field(static=True)
    drift: float = eqx.field(static=True)
    """The standard deviation of a week's step of its random walk, or 0 if it is constant."""
    centre: Any
    width: Any
    start: Any
    prior: Any
    """A NumPyro distribution, or None for the default."""

    def unconstrained(self, value: Any) -> np.ndarray:
        return (unconstrain(value, *self.bounds) - self.centre) / self.width

    def elementwise(self, point: Any) -> Array:
        return constrain(self.centre + self.width * point, *self.bounds)

    def value(self, point: Array) -> Array:
        value = self.elementwise(point)
        if self.constraint == "shares":
            return value / value.sum(-1, keepdims=True)
        return jnp.sort(value, -1) if self.constraint == "ordered" else value

    def path(self, point: Array, steps: Array, days: int) -> Daily:
        """A random walk from `point`, with straight lines between its weekly knots."""
        bounded = any(map(math.isfinite, self.bounds))
        moves = self.drift * steps / (self.width if bounded else 1.0)
        daily = jnp.repeat(moves / KNOT_DAYS, KNOT_DAYS, axis=0)[:days]
        return Daily(self.value(point + jnp.cumsum(daily, axis=0) - daily))

    def prior_cost(self, point: Array) -> Array:
        if self.prior is None:
            return 0.5 * jnp.sum(point**2)
        value, slope = jax.jvp(self.elementwise, (point,), (jnp.ones_like(point),))
        return -jnp.sum(self.prior.log_prob(value) + jnp.log(abs(slope)))


class Space(eqx.Module):
    """A point holds each unknown's coordinates, and then the steps of the random walks."""

    unknowns: tuple[Unknown, ...]
    weeks: int = eqx.field(static=True)

    @property
    def entries(self) -> list[str]:
        return [entry for unknown in self.unknowns for entry in unknown.entries]

    @property
    def size(self) -> int:
        walking = sum(len(unknown.entries) for unknown in self.unknowns if unknown.drift)
        return len(self.entries) + walking * self.weeks

    def start(self) -> np.ndarray:
        levels = np.concatenate([np.ravel(unknown.start) for unknown in self.unknowns])
        return np.pad(levels, (0, self.size - len(levels)))

    def split(self, point: Any) -> Iterator[tuple[Unknown, Any, Any]]:
        """Each unknown with its coordinates and its steps. Steps are stored week by week, so
        a point with more of them at its end walks on for longer."""
        levels, steps = point[: len(self.entries)], point[len(self.entries) :]
        walking = sum(len(unknown.entries) for unknown in self.unknowns if unknown.drift)
        steps = steps.reshape(-1, walking) if walking else steps.reshape(0, 0)
        for unknown in self.unknowns:
            size, shape = len(unknown.entries), np.shape(unknown.centre)
            own = steps[:, :size].reshape(-1, *shape) if unknown.drift else None
            yield unknown, levels[:size].reshape(shape), own
            levels, steps = levels[size:], steps[:, size:] if unknown.drift else steps

    def values(self, point: Array, days: int) -> dict[str, Any]:
        """Each parameter's value, by name; a `Daily` path if it drifts."""
        return {
            unknown.name: unknown.path(level, steps, days)
            if unknown.drift
            else unknown.value(level)
            for unknown, level, steps in self.split(point)
        }

    def levels(self, point: Array) -> Array:
        """The value of each of `entries`; that of day 0 if it drifts."""
        return jnp.concatenate([u.value(level).ravel() for u, level, _ in self.split(point)])

    def prior_cost(self, point: Array, strength: Any) -> Array:
        """Minus the log prior. `strength` scales that of the parameters, but not of their walks."""
        levels = sum(unknown.prior_cost(level) for unknown, level, _ in self.split(point))
        return strength * levels + 0.5 * jnp.sum(point[len(self.entries) :] ** 2)

    def prior_curvature(self, strength: Any) -> Any:
        is_level = np.diag(np.arange(self.size) < len(self.entries))
        return strength * is_level + (np.eye(self.size) - is_level)


def weeks_in(days: int) -> int:
    return math.ceil(days / KNOT_DAYS)


def make_unknown(
    name: str,
    declared: Parameter,
    value: Any,
    labels: Sequence[Sequence[str]],
    *,
    drift: float = 0.0,
    prior: Any = None,
    centred: bool = False,
) -> Unknown:
    """`labels` name the entries along each axis. A `centred` default prior is moved so that its
    median is `value`; otherwise it is only widened to reach it."""
    shape = tuple(map(len, labels))
    bounds = (0.0, math.inf) if declared.constraint == "shares" else declared.range
    if not bounds[0] < bounds[1]:
        raise InputError(f"{name} can only be {bounds[0]:g}, so it cannot be free.")
    given = None if value is None else np.broadcast_to(np.asarray(value, float), shape)
    if prior is None:
        ends = declared.plausible(np.zeros(shape) if given is None else given)
    else:
        from jaxepi.inference.priors import prior_ends

        bounds, ends = prior_ends(name, prior, bounds, shape)
    low, high = (unconstrain(end, *bounds) for end in _inset(ends, bounds))
    middle = (low + high) / 2
    inside = given is not None and (given > bounds[0]) & (given < bounds[1])
    here = middle if given is None else np.where(inside, unconstrain(given, *bounds), middle)
    if prior is None and centred:
        middle = here
    elif prior is None:
        low, high = np.minimum(low, here), np.maximum(high, here)
        middle = (low + high) / 2
    width = np.maximum(high - low, 1e-9) / (2 * Z95)
    entries = [f"{name}[{','.join(at)}]" if at else name for at in itertools.product(*labels)]
    arrays = map(np.asarray, (middle, width, (here - middle) / width))
    ends_as_floats = (float(bounds[0]), float(bounds[1]))
    return Unknown(name, tuple(entries), ends_as_floats, declared.constraint, drift, *arrays, prior)  # type: ignore[call-arg]


def by_owner(values: Mapping[str, Any], series: Collection[str]) -> tuple[dict, dict]:
    """`values` split into the model's parameters and those of the observations."""
    observed = {name: v for name, v in values.items() if name.rpartition(".")[0] in series}
    return {name: v for name, v in values.items() if name not in observed}, observed


def _inset(ends: tuple[Any, Any], bounds: tuple[float, float]) -> tuple[Any, Any]:
    low, high = ends
    margin = INSET * (high - low)
    return (
        np.where(low <= bounds[0], bounds[0] + margin, low),
        np.where(high >= bounds[1], bounds[1] - margin, high),
    )
