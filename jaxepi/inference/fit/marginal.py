"""The marginal posterior of each series' noise, with all other unknowns integrated out.

The joint optimum puts a noise too low, as it ignores the degrees of freedom that the other unknowns
θ take, and its curvature misses the skew. Laplace's method over θ alone (Tierney and Kadane, 1986)
gives, at each node of a grid for the noise σ,

    −log p(σ | data) = loss(θ̂(σ), σ) + ½·log det H(σ) + constant,

where θ̂(σ) is the optimum given σ, and H(σ) the curvature in θ there.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from numpy.typing import ArrayLike

from jaxepi.core.numerics.smooth import EXACT
from jaxepi.core.numerics.stacking import tree_index
from jaxepi.inference.algorithms.levenberg_marquardt import levenberg_marquardt
from jaxepi.inference.algorithms.objective import HostPoint, LocalMinimum, covariance_root
from jaxepi.inference.fit.lanes import ProblemBatch
from jaxepi.inference.likelihood.problem import EstimationProblem, QuadraticModel

# In standard errors: 0.3 apart in the middle, and out to 15 for a long tail.
NODES = 1.5 * np.sinh(np.linspace(-3, 3, 31))
NEGLIGIBLE = 15.0  # in log density, below the highest
TRUSTED_GAIN = 0.1  # of a Newton step: a larger one is checked by a search
NODE_STEPS = 10
ONE_SIGMA = (0.158655, 0.5, 0.841345)


class NoiseMarginal(NamedTuple):
    """One series' noise over a grid, with any others' held where they are."""

    coordinate: int
    points: Float[np.ndarray, "node coordinate"]
    """The optimum given each node's noise."""
    losses: Float[np.ndarray, "node"]
    costs: Float[np.ndarray, "node"]
    """Minus the log marginal density."""
    curvatures: Float[np.ndarray, "node coordinate coordinate"]
    """With θ as it was before the noise moved."""

    @property
    def nodes(self) -> Float[np.ndarray, "node"]:
        return self.points[:, self.coordinate]

    def quantiles(self, levels: ArrayLike) -> Float[np.ndarray, "level"]:
        return grid_quantiles(self.nodes, self.costs, levels)


class GivenNoise:
    """A problem as a function of all its unknowns but the noises."""

    def __init__(self, problem: EstimationProblem) -> None:
        self._batch, self._strength = ProblemBatch([problem], threads=False), problem.prior_strength
        self.noises = noise_coordinates(problem)
        self.moving: Bool[np.ndarray, "coordinate"] = ~np.isin(
            np.arange(problem.space.size), self.noises
        )

    def quadratic(self, point: HostPoint) -> QuadraticModel:
        return tree_index(self._quadratics(point[None]), 0)

    def root(self, near: QuadraticModel) -> Float[np.ndarray, "coordinate coordinate"]:
        """L with L·Lᵀ the covariance given the noises, whose rows and columns in it are zero."""
        block, root = np.ix_(self.moving, self.moving), np.zeros(np.shape(near.curvature))
        root[block] = covariance_root(np.asarray(near.curvature)[block], self._strength)
        return root

    def minimise(self, starts: Float[np.ndarray, "start coordinate"], steps: int) -> LocalMinimum:
        """From each start, with its own noises."""

        def evaluate(_: np.ndarray, points: np.ndarray) -> QuadraticModel:
            return self._holding_noises(self._quadratics(points))

        # Each is a problem of its own, so none gives way to a better one.
        return levenberg_marquardt(evaluate, np.arange(len(starts)), starts, steps)

    def marginals(self, point: HostPoint, near: QuadraticModel) -> list[NoiseMarginal]:
        """Of each noise, about a point that is the optimum given its own."""
        return [self._marginal(point, near, coordinate) for coordinate in self.noises]

    def at_medians(
        self, point: HostPoint, marginals: list[NoiseMarginal], steps: int
    ) -> LocalMinimum:
        """The optimum given that each noise is at its median."""
        start = point.copy()
        for one in marginals:
            start[one.coordinate] = one.quantiles(0.5)
        return tree_index(self.minimise(start[None], steps), 0)

    def _marginal(self, point: HostPoint, near: QuadraticModel, coordinate: int) -> NoiseMarginal:
        deviation = max(float(near.curvature[coordinate, coordinate]), 1.0) ** -0.5
        points = np.tile(point, (len(NODES), 1))
        points[:, coordinate] += deviation * NODES
        first = self._holding_noises(self._quadratics(points))
        finite = np.isfinite(first.loss + first.gradient.sum(1) + first.curvature.sum((1, 2)))
        points, first = points[finite], tree_index(first, finite)

        # Even in a fit the noise has its whole prior, or the flat tail towards zero would prevail.
        of_prior = 0.5 * (1 - self._strength) * points[:, coordinate] ** 2
        eigenvalues, axes = np.linalg.eigh(first.curvature)
        eigenvalues = np.maximum(eigenvalues, self._strength)
        slopes = np.einsum("nij,ni->nj", axes, first.gradient)
        gains = 0.5 * np.sum(slopes**2 / eigenvalues, axis=1)
        losses, volumes = first.loss - gains, 0.5 * np.log(eigenvalues).sum(axis=1)
        optima = points - self.moving * np.einsum("nij,nj->ni", axes, slopes / eigenvalues)

        costs = losses + volumes + of_prior
        doubtful = (gains > TRUSTED_GAIN) & (costs < (costs + gains).min() + NEGLIGIBLE)
        if doubtful.any():
            found = self.minimise(points[doubtful], NODE_STEPS)
            optima[doubtful], losses[doubtful] = found.point, found.loss
        costs = losses + volumes + of_prior
        return NoiseMarginal(coordinate, optima, losses, costs, np.asarray(first.curvature))

    def _quadratics(self, points: Float[np.ndarray, "point coordinate"]) -> QuadraticModel:
        return self._batch.quadratic(np.zeros(len(points), int), points, EXACT)

    def _holding_noises(self, near: QuadraticModel) -> QuadraticModel:
        """With no slope in a noise, and nothing to tie it to the rest, no step moves it."""
        curvature = np.where(
            np.outer(self.moving, self.moving), near.curvature, np.eye(len(self.moving))
        )
        return near._replace(gradient=near.gradient * self.moving, curvature=curvature)


def noise_coordinates(problem: EstimationProblem) -> list[int]:
    noises = {f"{name}.noise" for name in problem.series_names}
    return [position for position, entry in enumerate(problem.space.entries) if entry in noises]


def is_near_median(marginal: NoiseMarginal, point: HostPoint, deviations: float) -> bool:
    """Whether the point's noise is within so many standard deviations of its median."""
    low, median, high = marginal.quantiles(ONE_SIGMA)
    return bool(abs(point[marginal.coordinate] - median) <= deviations * (high - low) / 2)


def grid_quantiles(
    nodes: Float[np.ndarray, "node"], costs: Float[np.ndarray, "node"], levels: ArrayLike
) -> Float[np.ndarray, "level"]:
    """Of the density exp(−cost), with the cost straight between the nodes."""
    edges = np.interp(np.linspace(0, len(nodes) - 1, 20 * len(nodes)), range(len(nodes)), nodes)
    between = np.interp((edges[1:] + edges[:-1]) / 2, nodes, costs)
    masses = np.cumsum(np.r_[0.0, np.diff(edges) * np.exp(between.min() - between)])
    return np.asarray(np.interp(np.asarray(levels) * masses[-1], masses, edges))
