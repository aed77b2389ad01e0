"""The posterior as a plain JAX function, for any sampler or optimiser."""

import math
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeAlias, Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxepi.core.daily import Daily
from jaxepi.core.errors import InputError, ResultWarning
from jaxepi.core.model import Model
from jaxepi.core.types import Scalar
from jaxepi.inference.algorithms.objective import HostPoint, Point
from jaxepi.inference.fit.multistart import FitOptions
from jaxepi.inference.fit.optima import NO_FINITE_START
from jaxepi.inference.likelihood.inverse import point_of
from jaxepi.inference.likelihood.observation import Match
from jaxepi.inference.likelihood.priors import PriorLike
from jaxepi.inference.likelihood.problem import EstimationProblem
from jaxepi.inference.likelihood.space import ParameterSpace, split_by_owner
from jaxepi.inference.likelihood.specification import Drift, Free
from jaxepi.inference.mcmc.draws import values_at
from jaxepi.inference.mcmc.target import build_posteriors, fit_posteriors, posterior_spec
from jaxepi.studies.prepare import ModelLike, as_study
from jaxepi.studies.settings import Data, SettingsBesideData

Coordinates: TypeAlias = ArrayLike | Sequence[float]

MOST_NAMES_SHOWN = 8
JUMPS = (
    "The model's hard switches make this density jump, and its gradient does not see the jumps. "
    "Use a sampler or optimiser that needs no gradient."
)


class LogDensity:
    """The result of `log_density`: a function of one unconstrained vector `x`.

    `density(x)` is `log_likelihood(x) + log_prior(x)`: the log posterior density of `x`, but for
    the log evidence. It is −inf where the model gives NaN. Every method works under `jit`,
    `grad`, `vmap` and `hessian`.
    """

    names: tuple[str, ...]
    """One for each coordinate of `x`. Those like `beta.step[3]` are the weeks of a random walk."""
    start: Float[Array, "coordinate"]
    """The model's present values. One that no `x` gives, as on a bound, starts in its typical
    range; a daily path that is no weekly walk starts flat."""
    mode: Float[Array, "coordinate"]
    """The highest point that was found, and the better place to start a sampler."""
    weights: dict[str, float]
    """Of each series' log likelihood: below 1 if its errors are autocorrelated."""
    notes: list[str]
    warnings: list[str]

    def __init__(
        self,
        problem: EstimationProblem,
        baseline: Model,
        mode: HostPoint,
        notes: Sequence[str],
        doubts: Sequence[str],
    ) -> None:
        self._problem: EstimationProblem = jax.device_put(problem)
        self._space, self._days, self._baseline = problem.space, problem.days, baseline
        self.names = _coordinate_names(problem.space)
        self.start = _present_point(problem)
        self.mode = jnp.asarray(mode)
        self.weights = {series.name: float(series.weight) for series in problem.series}
        self.notes, self.warnings = list(notes), list(doubts)

    def __call__(self, x: Coordinates) -> Scalar:
        value: Scalar = _log_posterior(self._problem, self._checked(x))
        return value

    def log_likelihood(self, x: Coordinates) -> Scalar:
        """Of the data, with all its constants, each series times its weight. It has no prior and
        no Jacobian. Under a `transform` or `smooth`, it is that of the data so changed."""
        value: Scalar = _log_likelihood(self._problem, self._checked(x))
        return value

    def log_prior(self, x: Coordinates) -> Scalar:
        """The prior density of `x`, so with the Jacobian of the map to the parameters.

        It integrates to 1, less any part of a prior of yours that the parameter's range cuts off.
        """
        value: Scalar = _log_prior(self._problem.space, self._checked(x))
        return value

    def values(self, x: Coordinates | Sequence[Coordinates]) -> dict[str, Any]:
        """The free parameters by name, the observations' too: arrays, or a `Daily` for one that
        drifts. Leading axes of `x`, such as chains and draws, lead each value."""
        points = self._checked(x, leading_axes=True)
        flat = values_at(self._problem.space, points.reshape(-1, len(self.names)), self._days)
        shaped = jax.tree.map(lambda leaf: leaf.reshape(points.shape[:-1] + leaf.shape[1:]), flat)
        return {parameter.name: shaped[parameter.name] for parameter in self._space.parameters}

    def point(self, values: Mapping[str, object]) -> Float[Array, "coordinate"]:
        """An `x` that gives `values`. Parameters that are left out keep their `start`.

        Many `x` give the same shares or ordered entries, and this is one of them. A parameter
        that drifts takes one value, or a `Daily` path of the kind that `values` gives. Traced
        values cannot be checked: one outside its range has a density of −inf.
        """
        if not isinstance(values, Mapping):
            example = self._space.parameters[0].name
            raise InputError(f"`point` takes values by name, such as {{{example!r}: ...}}.")
        return point_of(self._space, values, self.start, self._days)

    def model_at(self, x: Coordinates) -> Model:
        """The model with the values of `x`, for its whole horizon. A random walk ends with the
        data, and its last value then holds."""
        of_model, _ = split_by_owner(self.values(self._checked(x)), self.weights)
        return self._baseline.replace(of_model)

    def __repr__(self) -> str:
        given = f"given {', '.join(self.weights)}" if self.weights else "under the prior alone"
        return f"LogDensity({self._coordinates_in_words()} {given})"

    def _checked(self, x: object, *, leading_axes: bool = False) -> Float[Array, "... coordinate"]:
        try:
            points = jnp.asarray(x, float)
        except (TypeError, ValueError):
            raise InputError(
                f"x must be a vector of {self._coordinates_in_words()}, not {x!r:.60}. "
                "`point` makes one from values by name."
            ) from None
        fits = points.shape[-1:] == (len(self.names),)
        if fits and (leading_axes or points.ndim == 1):
            return points
        advice = "For many points, use jax.vmap." if fits else "Start from `start` or `mode`."
        raise InputError(
            f"x must be a vector of {self._coordinates_in_words()}, but has the shape "
            f"{points.shape}. {advice}"
        )

    def _coordinates_in_words(self) -> str:
        count = len(self.names)
        shown = ", ".join(self.names[:MOST_NAMES_SHOWN]) + ", …" * (count > MOST_NAMES_SHOWN)
        return f"{count} coordinate{'s' * (count > 1)} ({shown})"


def log_density(
    model: ModelLike,
    data: "Data | None" = None,
    *,
    free: Free | None = None,
    match: Match | None = None,
    drift: Drift | None = None,
    priors: Mapping[str, PriorLike] | None = None,
    starts: int = 32,
    steps: int | None = None,
    **settings: Unpack[SettingsBesideData],
) -> LogDensity:
    """The log posterior that `sample` draws from, as a JAX function of one unconstrained vector.

    It is for one country. Without data it is the prior. With data the model is fitted first, as
    in `sample`: that weighs autocorrelated errors, and chooses among a case's alternatives.

    Args:
        model, data, free, match, drift, priors, starts, steps, settings: As for `sample`.
    """
    study = as_study(model, data=data, **settings)
    countries = [str(case.country) for case in study.baselines()]
    if len(countries) > 1:
        shown = ", ".join(countries[:MOST_NAMES_SHOWN])
        raise InputError(
            f"A log density is of one country, but there are {len(countries)} "
            f"({shown}{', …' * (len(countries) > MOST_NAMES_SHOWN)}). "
            f"Choose one, such as country={countries[0]!r}."
        )
    spec = posterior_spec(free, match, drift, priors, settings.get("fit", model))
    options = FitOptions.checked(starts=starts, steps=steps, seed=study.seed)
    posteriors = build_posteriors(study, spec)
    if posteriors.has_data:
        [(case, problem, mode)] = fit_posteriors(posteriors.problems, options)
        if not mode.usable:
            raise InputError(NO_FINITE_START)
        highest, jumps = mode.point, [JUMPS] if mode.discontinuous else []
    else:
        [(case, problem)] = posteriors.problems
        highest, jumps = _prior_mode(problem.space), []

    lead = "" if case.country is None else f"{case.country}: "
    notes = [*study.notes, *(lead + note for note in case.notes), *posteriors.notes]
    doubts = [*study.warnings, *(lead + doubt for doubt in case.warnings), *jumps]
    density = LogDensity(problem, case.baseline, highest, notes, list(dict.fromkeys(doubts)))
    if any(case.scenario.changes for case in study.cases):
        density.warnings.append("A log density is of the baseline: `scenario` has no effect.")
    for message in density.warnings:
        warnings.warn(message, ResultWarning, stacklevel=2)
    return density


@jax.jit
def _log_posterior(problem: EstimationProblem, point: Point) -> Scalar:
    return _finite_or_impossible(_prior_constant(problem.space) - problem.loss(point))


@jax.jit
def _log_likelihood(problem: EstimationProblem, point: Point) -> Scalar:
    # A NaN from `point` must count even where it does not reach the matched outputs.
    cost = jnp.where(jnp.isnan(point).any(), jnp.nan, problem.likelihood_cost(point))
    return _finite_or_impossible(0.0 - cost)


@jax.jit
def _log_prior(space: ParameterSpace, point: Point) -> Scalar:
    return _finite_or_impossible(_prior_constant(space) - space.prior_cost(point, 1.0))


def _finite_or_impossible(log_density: Scalar) -> Scalar:
    return jnp.where(jnp.isfinite(log_density), log_density, -jnp.inf)


def _prior_constant(space: ParameterSpace) -> float:
    """What `prior_cost` leaves out: −½·log 2π for each standard normal coordinate."""
    with_own_prior = sum(len(one.entries) for one in space.parameters if one.prior is not None)
    return -0.5 * math.log(2 * math.pi) * (space.size - with_own_prior)


def _prior_mode(space: ParameterSpace) -> HostPoint:
    """Zero under the default priors, and near it under the user's."""
    origin = np.zeros(space.size)
    if all(parameter.prior is None for parameter in space.parameters):
        return origin
    from scipy.optimize import minimize

    cost_and_gradient = jax.jit(jax.value_and_grad(lambda point: space.prior_cost(point, 1.0)))
    return np.asarray(minimize(cost_and_gradient, origin, jac=True, method="BFGS").x)


def _coordinate_names(space: ParameterSpace) -> tuple[str, ...]:
    names = space.entries
    for week in range(space.weeks):
        names += [f"{entry}.step[{week}]" for entry in space.drifting_entries]
    return tuple(names)


def _present_point(problem: EstimationProblem) -> Float[Array, "coordinate"]:
    """The space's start has flat walks, but a model may hold a walk from an earlier fit."""
    point = jnp.asarray(problem.space.start())
    for parameter in problem.space.parameters:
        if parameter.drift and isinstance(path := problem.model.get(parameter.name), Daily):
            with suppress(InputError):
                point = point_of(problem.space, {parameter.name: path}, point, problem.days)
    return point
