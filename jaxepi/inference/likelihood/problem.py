"""A model, its free parameters and its data as one pytree: a fit's loss, a posterior's density.

loss(point) = −Σ weight·log p(series | point) − prior_strength·log prior(point)
"""

import dataclasses
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxepi.batch.refinement import step_load
from jaxepi.core import scan
from jaxepi.core.model import Model
from jaxepi.core.outputs import Columns
from jaxepi.core.types import Scalar, Values
from jaxepi.inference.algorithms.objective import Matrix, Numeric, Point
from jaxepi.inference.likelihood.series import ObservedSeries, SeriesLikelihood
from jaxepi.inference.likelihood.space import ParameterSpace, split_by_owner


class QuadraticModel(NamedTuple):
    """The loss to second order near a point, with Fisher's information for its curvature.

    A series' information is Jᵀ·diag(precisions)·J + i·kkᵀ, where J is the Jacobian of its means,
    k the gradient of its log noise and i the information about that. Unlike the Hessian it needs
    only first derivatives and is never indefinite: this is Fisher scoring, or Gauss–Newton.
    """

    loss: Float[Numeric, ""]
    gradient: Point
    curvature: Matrix
    informations: Float[Numeric, "series coordinate coordinate"]
    """Each series' part of the curvature."""
    costs: Float[Numeric, "series"]
    """Minus the log likelihood of each series."""
    residuals: Float[Numeric, "series day"]
    """Pearson's: in standard deviations."""
    means: Float[Numeric, "series day"]
    """What is compared with the data."""
    mean_jacobian: Float[Numeric, "series day coordinate"]
    precisions: Float[Numeric, "series day"]
    """The information about each of `means`."""
    expected: Float[Numeric, "series day"]
    """The reports expected, without weekday effect."""
    levels: Float[Numeric, "entry"]
    """The values of the space's entries."""
    level_jacobian: Float[Numeric, "entry coordinate"]


class _Evaluation(NamedTuple):
    """All that `quadratic` differentiates."""

    loss: Scalar
    likelihoods: list[SeriesLikelihood]
    levels: Float[Array, "entry"]


class EstimationProblem(eqx.Module):
    """What optimisers and samplers work on. Without series, it is the prior alone."""

    model: Model
    space: ParameterSpace
    series: tuple[ObservedSeries, ...]
    prior_strength: Float[np.ndarray, ""]
    """The weight of the priors: 1 for a posterior, and nearly 0 for a fit."""

    @property
    def days(self) -> int:
        return self.model.days

    @property
    def series_names(self) -> list[str]:
        return [series.name for series in self.series]

    def at(self, point: Point) -> tuple[Model, Values]:
        """The model at a point, and the observations' parameters there."""
        values = self.space.values(point, self.days)
        of_model, of_observations = split_by_owner(values, self.series_names)
        return self.model.replace(of_model), of_observations

    def with_model(self, model: Model) -> "EstimationProblem":
        return dataclasses.replace(self, model=model)

    @jax.jit
    def step_loads(self, points: Float[Numeric, "point coordinate"]) -> Float[Array, "point"]:
        """Of a model that has steps to choose."""
        return jax.vmap(lambda point: step_load(self.at(point)[0]))(points)

    def loss(self, point: Point) -> Scalar:
        """Minus the log posterior density, but for a constant."""
        return self._evaluate(point)[0].loss

    def likelihood_cost(self, point: Point) -> Scalar:
        """The data's part of the loss: minus the weighted log likelihood."""
        likelihoods = self._evaluate(point)[0].likelihoods
        return sum((likelihood.cost for likelihood in likelihoods), jnp.zeros(()))

    def loss_and_means(self, point: Point) -> tuple[Scalar, Float[Array, "series day"]]:
        here, _ = self._evaluate(point)
        return here.loss, jnp.stack([likelihood.mean for likelihood in here.likelihoods])

    def quadratic(self, point: Point) -> QuadraticModel:
        """One forward pass that carries a derivative for each coordinate."""

        def evaluate(point: Point) -> tuple[_Evaluation, tuple[_Evaluation, list[Array]]]:
            here, expected = self._evaluate(point)
            return here, (here, expected)

        jacobian, (here, expected) = jax.jacfwd(evaluate, has_aux=True)(point)
        informations, residuals, precisions = [], [], []
        for series, at, slope in zip(
            self.series, here.likelihoods, jacobian.likelihoods, strict=True
        ):
            precision, of_noise = series.information(at)
            information = (slope.mean.T * precision) @ slope.mean
            information += of_noise * jnp.outer(slope.log_noise, slope.log_noise)
            informations.append(information)
            residuals.append((series.scaled_data() - at.mean) * jnp.sqrt(precision / series.weight))
            precisions.append(precision)
        by_series = jnp.stack(informations)
        return QuadraticModel(
            loss=here.loss,
            gradient=jacobian.loss,
            curvature=self.space.prior_curvature(self.prior_strength) + by_series.sum(0),
            informations=by_series,
            costs=jnp.stack([at.cost for at in here.likelihoods]),
            residuals=jnp.stack(residuals),
            means=jnp.stack([at.mean for at in here.likelihoods]),
            mean_jacobian=jnp.stack([slope.mean for slope in jacobian.likelihoods]),
            precisions=jnp.stack(precisions),
            expected=jnp.stack(expected),
            levels=here.levels,
            level_jacobian=jacobian.levels,
        )

    def _evaluate(self, point: Point) -> tuple[_Evaluation, list[Float[Array, "day"]]]:
        """Also each series' expected reports. Under `jit`, what is not used costs nothing."""
        model, values = self.at(point)
        columns = Columns(model, scan.run(model, later=False)[1], leading=1)
        if any(series.output not in columns for series in self.series):
            columns = Columns(model, scan.run(model)[1], leading=1)
        likelihoods, expected = [], []
        for series in self.series:
            output = columns[series.output]
            likelihoods.append(series.likelihood(output, values))
            expected.append(series.expected_reports(output, values, weekday=False))
        prior_cost = self.space.prior_cost(point, self.prior_strength)
        loss = prior_cost + sum(likelihood.cost for likelihood in likelihoods)
        return _Evaluation(loss, likelihoods, self.space.levels(point)), expected
