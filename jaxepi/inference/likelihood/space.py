"""The free parameters as one unconstrained vector, in which the default prior is a standard normal.

Each coordinate is a parameter mapped onto the real line, then shifted and scaled so that its
typical range runs from -1.96 to 1.96: value = constrain(centre + width·coordinate). Optimisers and
samplers can so treat all coordinates alike.
"""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpy.typing import ArrayLike

from jaxepi.core.daily import Daily
from jaxepi.core.errors import InputError
from jaxepi.core.numerics.transforms import constrain, unconstrain
from jaxepi.core.parameters import Constraint, Parameter
from jaxepi.core.types import Scalar, Values
from jaxepi.inference.algorithms.objective import HostPoint, Matrix, Numeric, Point
from jaxepi.inference.likelihood.priors import draw_truncated, prior_support

if TYPE_CHECKING:
    from numpyro.distributions import Distribution

Z95 = 1.959964  # the standard normal's 97.5% quantile
INSET = 0.025  # a typical range that touches a bound is taken to end this share inside it
KNOT_DAYS = 7
DRIFT_PRIOR_SPREAD = 1.0  # the standard deviation of the log of a step size that is estimated

FreeValues: TypeAlias = dict[str, Array | Daily]
"""Free parameters by name; a `Daily` path for one that drifts."""


class FreeParameter(eqx.Module):
    """One number or array to estimate. `posterior.json` stores these fields by name."""

    name: str = eqx.field(static=True)
    entries: tuple[str, ...] = eqx.field(static=True)
    """A name for each number, such as `fatality[old]`."""
    bounds: tuple[float, float] = eqx.field(static=True)
    constraint: Constraint | None = eqx.field(static=True)
    drift: float = eqx.field(static=True)
    """The standard deviation of a week's step of its random walk, or 0 if it is constant.
    If that is estimated, this is the median of its prior."""
    centre: Float[np.ndarray, "*entry"]
    width: Float[np.ndarray, "*entry"]
    start: Float[np.ndarray, "*entry"]
    """The coordinates of its present value."""
    prior: "Distribution | None"
    """None for the default."""
    walk_range: tuple[float, float] | None = eqx.field(static=True, default=None)
    """The range of the path, if a prior keeps day 0 within narrower `bounds`."""
    walk_unit: Float[np.ndarray, "*entry"] | None = None
    """With a `walk_range`: what a step of size 1 is on the unconstrained scale of that range."""
    estimated_drift: Float[np.ndarray, "3"] | None = None
    """The median of a step size that was not given, and the ends of its 95% interval."""

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self.centre)

    @property
    def step_size(self) -> Float[np.ndarray, ""] | float:
        return self.drift if self.estimated_drift is None else self.estimated_drift[0]

    @property
    def step_unit(self) -> Float[np.ndarray, "*entry"] | float:
        """What divides a step to give coordinates. Drift is on the log or logit scale or, for a
        parameter with no bounds, in standard deviations of its prior."""
        return self.width if any(map(math.isfinite, self.bounds)) else 1.0

    def value(self, level: Float[Numeric, "..."]) -> Float[Array, "..."]:
        """The parameter at its coordinates."""
        return self._with_constraint(self._elementwise(level))

    def path(
        self, level: Float[Numeric, "*entry"], steps: Float[Numeric, "week *entry"], days: int
    ) -> Daily:
        """A random walk from `level`, with straight lines between its weekly knots."""
        daily = jnp.repeat(self.step_size * steps / KNOT_DAYS, KNOT_DAYS, axis=0)[:days]
        walked = jnp.cumsum(daily, axis=0) - daily
        if self.walk_range is None or self.walk_unit is None:
            return Daily(self.value(level + walked / self.step_unit))
        first = on_real_line(self._elementwise(level), self.walk_range)
        path = constrain(first + self.walk_unit * walked, *self.walk_range)
        return Daily(self._with_constraint(path))

    def prior_cost(self, level: Float[Numeric, "*entry"]) -> Scalar:
        """Minus the log prior density of the coordinates, but for a constant.

        A user's prior p is of the value, so the coordinates have p(value)·|d value / d level|.
        """
        if self.prior is None:
            return 0.5 * jnp.sum(level**2)
        value, slope = jax.jvp(self._elementwise, (level,), (jnp.ones_like(level),))
        return -jnp.sum(self.prior.log_prob(value) + jnp.log(abs(slope)))

    def _elementwise(self, level: Numeric) -> Array:
        return constrain(self.centre + self.width * level, *self.bounds)

    def _with_constraint(self, value: Array) -> Array:
        if self.constraint == "shares":
            return value / value.sum(-1, keepdims=True)
        return jnp.sort(value, -1) if self.constraint == "ordered" else value


class ParameterBlock(NamedTuple):
    """One parameter's part of a point."""

    parameter: FreeParameter
    level: Float[Numeric, "*entry"]
    steps: Float[Numeric, "week *entry"] | None
    """Standard normal under the prior. None if the parameter does not drift."""


class ParameterSpace(eqx.Module):
    """A point holds each parameter's coordinates, and then the steps of the random walks."""

    parameters: tuple[FreeParameter, ...]
    weeks: int = eqx.field(static=True)

    @property
    def entries(self) -> list[str]:
        """A name for each coordinate that is not a step."""
        return [entry for parameter in self.parameters for entry in parameter.entries]

    @property
    def drifting_entries(self) -> list[str]:
        """Those that take a step each week."""
        return [entry for one in self.parameters if one.drift for entry in one.entries]

    @property
    def estimates_step_sizes(self) -> bool:
        return any(one.estimated_drift is not None for one in self.parameters)

    @property
    def size(self) -> int:
        return len(self.entries) + len(self.drifting_entries) * self.weeks

    def start(self) -> HostPoint:
        """The present values, with flat walks."""
        levels = np.concatenate([np.ravel(parameter.start) for parameter in self.parameters])
        return np.pad(levels, (0, self.size - len(levels)))

    def split(self, point: Point) -> Iterator[ParameterBlock]:
        """Steps are stored week by week, so a point with more at its end walks on for longer."""
        levels, steps = point[: len(self.entries)], point[len(self.entries) :]
        per_week = len(self.drifting_entries)
        steps = steps.reshape(-1, per_week) if per_week else steps.reshape(0, 0)
        for parameter in self.parameters:
            size, own_steps = len(parameter.entries), None
            if parameter.drift:
                own_steps = steps[:, :size].reshape(-1, *parameter.shape)
                steps = steps[:, size:]
            yield ParameterBlock(parameter, levels[:size].reshape(parameter.shape), own_steps)
            levels = levels[size:]

    def values(self, point: Point, days: int) -> FreeValues:
        values: FreeValues = {}
        for parameter, level, steps in self.split(point):
            if steps is None:
                values[parameter.name] = parameter.value(level)
            else:
                values[parameter.name] = parameter.path(level, steps, days)
        return values

    def levels(self, point: Point) -> Float[Array, "entry"]:
        """The value of each of `entries`; that of day 0 if it drifts."""
        blocks = self.split(point)
        return jnp.concatenate([block.parameter.value(block.level).ravel() for block in blocks])

    def prior_cost(self, point: Point, strength: float | Numeric) -> Scalar:
        """Minus the log prior. `strength` scales that of the parameters, but not of their walks."""
        of_levels = sum(block.parameter.prior_cost(block.level) for block in self.split(point))
        cost: Scalar = strength * of_levels + 0.5 * jnp.sum(point[len(self.entries) :] ** 2)
        return cost

    def prior_curvature(self, strength: Float[np.ndarray, ""]) -> Matrix:
        """The Hessian of `prior_cost`, taking every prior for a default one."""
        is_level = np.diag(np.arange(self.size) < len(self.entries))
        curvature: Matrix = strength * is_level + (np.eye(self.size) - is_level)
        return curvature

    def draw_prior(
        self, count: int, random: np.random.Generator
    ) -> Float[np.ndarray, "draw coordinate"]:
        """Points drawn from the priors, each cut to its parameter's range."""
        points, first = random.standard_normal((count, self.size)), 0
        for one in self.parameters:
            size = len(one.entries)
            if one.prior is not None:
                values = draw_truncated(one.prior, one.bounds, one.shape, count, random)
                levels = (unconstrain(values, *one.bounds) - one.centre) / one.width
                points[:, first : first + size] = levels.reshape(count, size)
            first += size
        return points

    def without_priors(self) -> "ParameterSpace":
        """The same map from points to values, with default priors in place of the user's."""
        space: ParameterSpace = eqx.tree_at(
            lambda space: [parameter.prior for parameter in space.parameters],
            self,
            replace_fn=lambda _: None,
            is_leaf=lambda leaf: leaf is None,
        )
        return space


def on_real_line(value: Float[Numeric, "..."], ends: tuple[float, float]) -> Float[Array, "..."]:
    """The inverse of `constrain`, for traced values too. It is not finite on or past an end."""
    low, high = ends
    if not (math.isfinite(low) or math.isfinite(high)):
        return jnp.asarray(value)
    from_low = jnp.log(value - low) if math.isfinite(low) else 0.0
    from_high = jnp.log(high - value) if math.isfinite(high) else 0.0
    return jnp.subtract(from_low, from_high)


def weeks_in(days: int) -> int:
    """The steps that a random walk takes in so many days."""
    return math.ceil(days / KNOT_DAYS)


def make_free_parameter(
    name: str,
    declared: Parameter,
    value: ArrayLike | None,
    labels: Sequence[Sequence[str]],
    *,
    drift: float = 0.0,
    estimate_drift: bool = False,
    prior: "Distribution | None" = None,
    centred: bool = False,
) -> FreeParameter:
    """`labels` name the entries along each axis. A `centred` default prior is moved so that its
    median is `value`; otherwise it is only widened to reach it."""
    shape = tuple(map(len, labels))
    # Shares are positive numbers, divided by their sum.
    bounds = (0.0, math.inf) if declared.constraint == "shares" else declared.range
    if not bounds[0] < bounds[1]:
        raise InputError(f"{name} can only be {bounds[0]:g}, so it cannot be free.")
    given = None if value is None else np.broadcast_to(np.asarray(value, float), shape)
    whole_range, walk_range, walk_unit = (float(bounds[0]), float(bounds[1])), None, None
    if prior is None:
        typical = declared.plausible(np.zeros(shape) if given is None else given)
    else:
        bounds, typical = prior_support(name, prior, bounds, shape)
    if drift and tuple(bounds) != whole_range:  # the prior is of day 0 alone
        walk_range, prior_deviation = whole_range, (typical[1] - typical[0]) / (2 * Z95)
        has_end = any(map(math.isfinite, whole_range))
        walk_unit = np.ones(shape) if has_end else np.asarray(prior_deviation)

    # From here on, all is on the unconstrained scale.
    low, high = (unconstrain(end, *bounds) for end in _inset(typical, bounds))
    present = centre = (low + high) / 2
    if given is not None:
        inside = (given > bounds[0]) & (given < bounds[1])
        present = np.where(inside, unconstrain(given, *bounds), centre)
    if prior is None and centred:
        centre = present
    elif prior is None:
        low, high = np.minimum(low, present), np.maximum(high, present)
        centre = (low + high) / 2
    width = np.where(high > low, high - low, 1e-9 * np.where(centre, abs(centre), 1.0)) / (2 * Z95)

    entries = [f"{name}[{','.join(at)}]" if at else name for at in itertools.product(*labels)]
    prior_of_drift = drift * np.exp(DRIFT_PRIOR_SPREAD * np.array([0, -Z95, Z95]))
    return FreeParameter(
        name=name,
        entries=tuple(entries),
        bounds=(float(bounds[0]), float(bounds[1])),
        constraint=declared.constraint,
        drift=drift,
        centre=np.asarray(centre),
        width=np.asarray(width),
        start=np.asarray((present - centre) / width),
        prior=prior,
        walk_range=walk_range,
        walk_unit=walk_unit,
        estimated_drift=prior_of_drift if estimate_drift else None,
    )


def split_by_owner(
    values: Mapping[str, Array | Daily], series: Collection[str]
) -> tuple[FreeValues, Values]:
    """`values` split into the model's parameters and those of the observations of `series`."""
    of_model: FreeValues = {}
    of_observations: Values = {}
    for name, value in values.items():
        if name.rpartition(".")[0] in series:
            of_observations[name] = cast(Array, value)  # these never drift
        else:
            of_model[name] = value
    return of_model, of_observations


def _inset(
    ends: tuple[np.ndarray, np.ndarray], bounds: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """`ends`, moved off the bounds, which lie at infinity on the unconstrained scale."""
    low, high = ends
    margin = INSET * (high - low)
    return (
        np.where(low <= bounds[0], bounds[0] + margin, low),
        np.where(high >= bounds[1], bounds[1] - margin, high),
    )
