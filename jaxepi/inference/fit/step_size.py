"""The size of a random walk's steps, estimated by its marginal likelihood (empirical Bayes).

The joint optimum cannot tell a size: it gains from ever larger ones, which make any path cheap. So
the path is integrated out by Laplace's method. If the k steps, standard normal under the prior,
have the posterior N(m, C) at one size, then c times that size has the relative likelihood

    c⁻ᵏ · Π (1 + u·λ)^(−1/2) · exp(−½·Σ u·m̃² / (1 + u·λ)),   u = 1/c² − 1,

over the eigenvalues λ of C, with m̃ the mean along its eigenvectors. That is exact for a linear
model. So the model is fitted again at the size's posterior median, and at the noise's, until
neither moves.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxepi.inference.algorithms.objective import HostPoint, LocalMinimum
from jaxepi.inference.fit.marginal import GivenNoise, grid_quantiles, is_near_median
from jaxepi.inference.fit.multistart import Mode
from jaxepi.inference.likelihood.problem import EstimationProblem, QuadraticModel
from jaxepi.inference.likelihood.space import DRIFT_PRIOR_SPREAD, Z95, ParameterSpace

NODES = np.linspace(-4, 4, 161)  # in standard deviations of the prior
MOST_ROUNDS = 20
LARGEST_CHANGE = 3.0  # of a size in one round, since the linear model holds only nearby
SETTLED = 0.1  # in posterior standard deviations
UNINFORMED = 0.8  # an interval this wide, as a share of the prior's on the log scale


class SizedWalks(NamedTuple):
    problem: EstimationProblem
    mode: Mode
    """The optimum given the sizes, and given each noise at its posterior median."""
    settled: bool


def estimate_step_sizes(task: tuple[EstimationProblem, Mode], steps: int) -> SizedWalks:
    """The problem with the sizes that were not given estimated, from its optimum at their last."""
    problem, mode = task
    given, settled = GivenNoise(problem), False
    for _ in range(MOST_ROUNDS):
        marginals = given.marginals(mode.point, mode.quadratic)
        noises_settled = all(is_near_median(one, mode.point, SETTLED) for one in marginals)
        if not noises_settled:
            found = given.at_medians(mode.point, marginals, steps)
            if not np.isfinite(found.loss):
                break
            mode = _moved(mode, found, given, stretch=np.ones(len(mode.point)))

        space, stretch, sizes_settled = _resized(problem.space, mode, given)
        resized = dataclasses.replace(problem, space=space)
        given = GivenNoise(resized)
        # Larger steps need smaller coordinates for the same path.
        found = given.minimise(mode.point[None] / stretch, steps)
        if not np.isfinite(found.loss).all():
            break
        only = LocalMinimum(found.point[0], found.loss[0], found.converged[0])
        problem, mode = resized, _moved(mode, only, given, stretch)
        if settled := noises_settled and sizes_settled:
            break
    return SizedWalks(problem, mode, settled)


def step_size_figures(space: ParameterSpace) -> dict[str, float]:
    """The estimated sizes as summary columns, such as `beta.drift` and `beta.drift_low_95`."""
    figures: dict[str, float] = {}
    for one in space.parameters:
        if one.estimated_drift is not None:
            names = [f"{one.name}.drift{ending}" for ending in ("", "_low_95", "_high_95")]
            figures |= dict(zip(names, one.estimated_drift.tolist(), strict=True))
    return figures


def step_size_notes(space: ParameterSpace) -> list[str]:
    notes = []
    for one in space.parameters:
        if one.estimated_drift is None:
            continue
        size, low, high = one.estimated_drift
        found = f"{size:.2g} (95%: {low:.2g} to {high:.2g})"
        if np.log(high / low) < UNINFORMED * 2 * Z95 * DRIFT_PRIOR_SPREAD:
            notes.append(f"The size of a week's step of {one.name} is estimated as {found}.")
        else:
            notes.append(
                f"The data say little about the size of a week's step of {one.name}: {found} is "
                f"mostly its prior, about {one.drift:g}. To set it, give --drift {one.name}=SIZE."
            )
    return notes


def _resized(
    space: ParameterSpace, mode: Mode, given: GivenNoise
) -> tuple[ParameterSpace, HostPoint, bool]:
    """The space with new sizes, the factor on each coordinate's step, and whether all is still."""
    root = given.root(mode.quadratic)
    parameters, stretch, settled = [], np.ones(space.size), True
    for one, _, positions in space.split(np.arange(space.size)):
        if one.estimated_drift is None or positions is None:
            parameters.append(one)
            continue
        own, present = np.ravel(positions), float(one.step_size)
        log_sizes = np.log(one.drift) + DRIFT_PRIOR_SPREAD * NODES
        costs = _marginal_costs(np.exp(log_sizes) / present, mode.point, mode.quadratic, root, own)
        median, low, high = grid_quantiles(log_sizes, costs + NODES**2 / 2, [0.5, 0.025, 0.975])
        change = median - np.log(present)
        settled &= bool(abs(change) <= SETTLED * (high - low) / (2 * Z95))
        stretch[own] = factor = np.clip(np.exp(change), 1 / LARGEST_CHANGE, LARGEST_CHANGE)
        estimate = np.array([present * factor, np.exp(low), np.exp(high)])
        parameters.append(dataclasses.replace(one, estimated_drift=estimate))
    return ParameterSpace(tuple(parameters), space.weeks), stretch, settled


def _marginal_costs(
    factors: Float[np.ndarray, "node"],
    point: HostPoint,
    near: QuadraticModel,
    root: Float[np.ndarray, "coordinate coordinate"],
    own: Int[np.ndarray, "step"],
) -> Float[np.ndarray, "node"]:
    """Minus the log relative likelihood, if the steps at `own` were so much larger."""
    mean = (point - root @ (root.T @ near.gradient))[own]
    eigenvalues, axes = np.linalg.eigh(root[own] @ root[own].T)
    excess = factors[:, None] ** -2 - 1
    widening = 1 + excess * np.clip(eigenvalues, 0.0, 1.0)
    terms = np.log(factors[:, None] ** 2 * widening) + excess * (mean @ axes) ** 2 / widening
    return np.asarray(0.5 * terms.sum(axis=1))


def _moved(mode: Mode, found: LocalMinimum, given: GivenNoise, stretch: HostPoint) -> Mode:
    """The mode at `found`. Where the other starts ended keeps its place relative to it."""
    point, others = np.asarray(found.point), mode.local_minima
    near = given.quadratic(point)
    others = others._replace(
        point=point + (others.point - mode.point) / stretch,
        loss=others.loss + near.loss - mode.quadratic.loss,
    )
    converged = bool(found.converged)
    return mode._replace(point=point, quadratic=near, converged=converged, local_minima=others)
