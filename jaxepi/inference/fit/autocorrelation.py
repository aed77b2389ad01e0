"""How much autocorrelated errors add to the variance of estimates, in a series of any length.

A fit absorbs the slow part of its errors, so a short series' residuals are smaller and less
autocorrelated than the errors were. The restricted likelihood (Patterson and Thompson, 1971) allows
for that. For n residuals, AR(1) errors of correlation matrix R, and an orthonormal basis Q of the
p directions that were fitted, it is

    p(residuals | ρ) ∝ |R|^(−1/2) · |QᵀR⁻¹Q|^(−1/2) · S^(−(n − p)/2),

where S is the generalised sum of squares. Given ρ, an estimate along q has a t distribution with
the squared scale qᵀRq·S / (n − p). The prior of ρ is half at 0, and half uniform from 0 to 1.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxepi.inference.likelihood.space import Z95

SLICES = 50  # of the range of ρ
FEWEST_DEGREES = 5  # of freedom: fewer residuals tell nothing about ρ
NOISE_DEGREES = 2  # that a tempered series keeps, without which its noise would be the prior's


class VarianceInflation(NamedTuple):
    """Factors on the variance that independent errors of the residuals' size would give."""

    mean: float = 1.0
    """The mean over ρ, for a posterior, whose unknown noise gives it heavy tails."""
    for_intervals: float = 1.0
    """That with which a normal 95% interval is the one of the mixture over ρ."""


def variance_inflation(
    residuals: Float[np.ndarray, "report"], fitted: Float[np.ndarray, "report direction"]
) -> VarianceInflation:
    """For the smoothest of the `fitted` directions; 1 if independence is the more probable."""
    count, directions = fitted.shape
    degrees, mean_square = count - directions, np.mean(residuals**2)
    if degrees < FEWEST_DEGREES or not 0 < mean_square < np.inf:
        return VarianceInflation()
    basis = np.linalg.qr(fitted)[0]
    rhos = np.r_[0.0, (np.arange(SLICES) + 0.5) / SLICES]

    # Of the Prais–Winsten innovations. The last pivot of their Cholesky factor is √((1 − ρ²)·S).
    columns = np.column_stack([basis, residuals / np.sqrt(mean_square)])
    lagged, rho = columns[1:].T @ columns[:-1], rhos[:, None, None]
    products = columns.T @ columns - rho * (lagged + lagged.T)
    products += rho**2 * (columns[1:-1].T @ columns[1:-1]) + 1e-9 * np.eye(directions + 1)
    pivots = np.diagonal(np.linalg.cholesky(products), axis1=1, axis2=2)
    log_weights = 0.5 * np.log1p(-(rhos**2)) - np.log(pivots[:, :-1]).sum(axis=1)
    log_weights -= degrees * np.log(pivots[:, -1]) + np.log(SLICES) * (rhos > 0)
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    if weights[0] >= 0.5:
        return VarianceInflation()

    factors = _largest_variances(basis, rhos) * pivots[:, -1] ** 2 / degrees
    widest = (_mixture_quantile(np.sqrt(factors), weights, degrees) / Z95) ** 2
    return VarianceInflation(
        mean=float(min(weights @ factors, count / (directions + NOISE_DEGREES))),
        for_intervals=float(min(widest, count)),  # a series tells as much as one report at least
    )


def _largest_variances(
    basis: Float[np.ndarray, "report direction"], rhos: Float[np.ndarray, "rho"]
) -> Float[np.ndarray, "rho"]:
    """The largest qᵀRq / (1 − ρ²): the sum of squares of what each innovation adds along q."""
    effects = np.repeat(basis[None], len(rhos), axis=0)
    for report in range(len(basis) - 2, -1, -1):
        effects[:, report] += rhos[:, None] * effects[:, report + 1]
    effects[:, 0] /= np.sqrt(1 - rhos**2)[:, None]
    return np.linalg.eigvalsh(effects.swapaxes(1, 2) @ effects)[:, -1]


def _mixture_quantile(
    scales: Float[np.ndarray, "rho"], weights: Float[np.ndarray, "rho"], degrees: int
) -> float:
    """The 97.5% point of a mixture of t distributions about zero."""
    from scipy.special import stdtr

    points = np.geomspace(scales.min(), 3 * scales.max(), 200)
    return float(np.interp(0.975, stdtr(degrees, points[:, None] / scales) @ weights, points))
