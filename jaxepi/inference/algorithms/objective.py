"""What the optimisers and samplers share: the loss that they take, and the minimum they find.

A loss is minus a log density, as a function of a point with unconstrained coordinates.
"""

from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from jaxtyping import Array, Bool, Float

from jaxepi.core.types import Scalar

Numeric: TypeAlias = Array | np.ndarray
"""An array in a pytree that lives both on the host and inside `jit`."""
Point: TypeAlias = Float[Numeric, "coordinate"]
HostPoint: TypeAlias = Float[np.ndarray, "coordinate"]
Matrix: TypeAlias = Float[Numeric, "coordinate coordinate"]

TOLERANCE = 3e-4  # of the loss, which is a log likelihood: far below one standard error


class Objective(Protocol):
    """A pytree with a loss. As an argument of `jit`, new data do not compile it again."""

    def loss(self, point: Point) -> Scalar: ...


class LocalMinimum(NamedTuple):
    """Where an optimiser ended, from each of its starts."""

    point: Float[Numeric, "*start coordinate"]
    loss: Float[Numeric, "*start"]
    converged: Bool[Numeric, "*start"]


def covariance_root(
    curvature: Matrix, least: float | Numeric
) -> Float[np.ndarray, "coordinate coordinate"]:
    """L with L·Lᵀ = curvature⁻¹, which turns standard normal draws into ones of that covariance.

    Eigenvalues below `least` are raised to it, so that a flat direction stays finite.
    """
    eigenvalues, eigenvectors = np.linalg.eigh(curvature)
    root: np.ndarray = eigenvectors / np.sqrt(np.maximum(eigenvalues, least))
    return root
