"""Standard errors and intervals of a fit's estimates, and which of them the data identify."""

import functools
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, Bool, Float

from jaxepi.core.numerics.transforms import constrain, unconstrain
from jaxepi.core.text import format_number
from jaxepi.inference.algorithms.objective import covariance_root
from jaxepi.inference.fit.goodness import autocorrelation_times, variance_inflations
from jaxepi.inference.fit.multistart import Mode
from jaxepi.inference.likelihood.problem import EstimationProblem
from jaxepi.inference.likelihood.space import Z95, ParameterSpace

LOOSE = 0.5  # a 95% interval this wide, as a share of the typical range, pins little down
TIED, INSEPARABLE = 0.8, 0.999  # correlations
NEAR_BOUND = 0.01  # of the typical range
PRESSED = 2.5  # a standard error this many times the gap to a bound: the bound holds the estimate
FAR = 3.0  # coordinates beyond this are at a bound, where their size means nothing


class _EntryScales(NamedTuple):
    """The fields of the free parameters, with a value for each entry."""

    low: Float[np.ndarray, "entry"]
    high: Float[np.ndarray, "entry"]
    centre: Float[np.ndarray, "entry"]
    width: Float[np.ndarray, "entry"]
    is_elementwise: Bool[np.ndarray, "entry"]
    """Whether the entry depends on its own coordinate alone."""


def point_covariance(
    problem: EstimationProblem, mode: Mode
) -> Float[np.ndarray, "coordinate coordinate"]:
    """(prior + Σ information / dispersion)⁻¹, summed over series, plus what other peaks add."""
    prior = problem.space.prior_curvature(problem.prior_strength)
    dispersions = _dispersions(problem, mode)
    if mode.discontinuous:  # the curvature was measured across the jumps, for all series together
        information = (mode.quadratic.curvature - prior) / max(dispersions)
    else:
        information = np.tensordot(1 / np.array(dispersions), mode.quadratic.informations, 1)
    root = covariance_root(information + prior, problem.prior_strength)
    of_other_peaks = 0.0 if mode.discontinuous else _other_peaks(mode, root, max(dispersions))
    covariance: np.ndarray = root @ root.T + of_other_peaks
    return covariance


def _dispersions(problem: EstimationProblem, mode: Mode) -> list[float]:
    """By how much each series' information overstates what it tells.

    The factors are the errors' autocorrelation time and either, if the noise is given, Pearson's
    χ² per report as in quasi-likelihood (Wedderburn, 1974) or, if it is estimated, n / (n − p)
    for the degrees of freedom used. Those fall short on a short series, so they are raised to the
    factor of `variance_inflation`.
    """
    entries = problem.space.entries
    parameters_each = len(entries) / len(problem.series) - 1
    times = autocorrelation_times(problem, mode)
    dispersions = []
    for series, residuals, time in zip(
        problem.series, mode.quadratic.residuals, times, strict=True
    ):
        has_report = series.length > 0
        if f"{series.name}.noise" in entries:
            factor = 1 / max(1 - parameters_each * time / has_report.sum(), 0.25)
        else:
            factor = max(1.0, np.mean(residuals[has_report] ** 2))
        dispersions.append(time * factor)
    inflations = [one.for_intervals for one in variance_inflations(problem, mode)]
    return list(map(max, dispersions, inflations))


def _other_peaks(
    mode: Mode, root: Float[np.ndarray, "coordinate coordinate"], dispersion: float
) -> Float[np.ndarray, "coordinate coordinate"]:
    """What other peaks that fit nearly as well add to the covariance, each by its likelihood."""
    minima = mode.local_minima
    losses, distinct = np.unique(minima.loss.round(2), return_index=True)
    gaps = np.maximum(losses - mode.quadratic.loss, 0.0) / dispersion
    offsets = np.clip(minima.point[distinct], -FAR, FAR) - np.clip(mode.point, -FAR, FAR)
    squared_distances = np.sum(np.linalg.solve(root, offsets.T) ** 2, axis=0)
    # On the best peak's own slope, the squared distance would be twice the gap.
    weights = np.where(squared_distances > 2 * gaps + Z95**2, np.exp(-gaps), 0.0)
    spread: np.ndarray = (offsets.T * weights) @ offsets / (1 + weights.sum())
    return spread


def estimates_table(
    problem: EstimationProblem, mode: Mode
) -> tuple[pd.DataFrame, Float[np.ndarray, "entry entry"]]:
    """A row for each estimated number, and their correlations.

    Standard errors come by the delta method, J·Σ·Jᵀ. The intervals are Wald's, symmetric on the
    unconstrained scale so that they stay within the range.
    """
    values = np.asarray(mode.quadratic.levels)
    jacobian = np.asarray(mode.quadratic.level_jacobian)
    # Each entry in a unit of its own, so that squares neither overflow nor vanish.
    units = np.maximum(abs(jacobian).max(axis=1), 1e-300)
    slopes = jacobian / units[:, None]
    covariance = slopes @ point_covariance(problem, mode) @ slopes.T
    deviations = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    errors = units * deviations

    scales = _entry_scales(problem.space)
    low, high = scales.low, scales.high
    # Near a bound the coordinate has digits that the value has lost.
    from_point = scales.centre + scales.width * mode.point[: len(values)]
    free = np.where(scales.is_elementwise, from_point, unconstrain(values, low, high))
    free_errors = errors / _constrain_slope(values, low, high)
    sides = np.array([[-Z95], [Z95]])
    # On a log scale a larger error would overflow. With no bounds it is in the value's own unit.
    largest = np.where(np.isfinite(low) | np.isfinite(high), 300, np.inf)
    interval = free + sides * np.minimum(free_errors, largest)
    typical = scales.centre + sides * scales.width
    ends = np.asarray(_constrain(np.vstack([interval, typical]), tuple(low), tuple(high)))
    low_95, high_95, typical_low, typical_high = ends

    margin = np.where(free_errors > PRESSED, NEAR_BOUND * (typical_high - typical_low), 0.0)
    at_low = (values - low <= margin) & (values < typical_low)
    at_high = (high - values <= margin) & (values > typical_high)
    table = {
        "parameter": problem.space.entries,
        "estimate": values,
        "standard_error": errors,
        "low_95": low_95,
        "high_95": high_95,
        "identified": free_errors / scales.width < LOOSE,
        "at_bound": np.where(at_low, low, np.where(at_high, high, np.nan)),
    }
    return pd.DataFrame(table), covariance / np.outer(deviations, deviations)


def identifiability_doubts(
    table: pd.DataFrame, correlations: Float[np.ndarray, "entry entry"]
) -> list[str]:
    """Warnings about estimates that are on a bound, confounded with others, or loose."""
    names = table["parameter"].to_numpy()
    at_bound = table["at_bound"].notna().to_numpy()
    doubts = [
        f"{row.parameter} ended on its bound of {format_number(row.at_bound)}, so its standard "
        "error means little. The data may want a value that the model does not allow."
        for row in table[at_bound].itertuples()
        if not row.parameter.endswith(".noise")
    ]

    is_nuisance = table["parameter"].str.contains(r"\.noise$|\.weekday\[").to_numpy()
    judged = ~at_bound & ~is_nuisance
    loose = judged & ~table["identified"].to_numpy()
    sizes = abs(correlations) * np.outer(judged, judged)
    confounded = ((sizes > TIED) & (loose | loose[:, None])) | (sizes > INSEPARABLE)
    for group in _connected_components(confounded):
        doubts.append(
            f"The data cannot tell apart {_join_names(names[group])}: a change in one is made up "
            "by the rest. Fix one of them, or match another series."
        )
        loose[group] = False
    if loose.any():
        doubts.append(
            f"The data say little about {_join_names(names[loose])}: see the wide intervals."
        )
    return doubts


def _entry_scales(space: ParameterSpace) -> _EntryScales:
    owners = [parameter for parameter in space.parameters for _ in parameter.entries]
    return _EntryScales(
        low=np.array([one.bounds[0] for one in owners]),
        high=np.array([1.0 if one.constraint == "shares" else one.bounds[1] for one in owners]),
        centre=np.concatenate([one.centre.ravel() for one in space.parameters]),
        width=np.concatenate([one.width.ravel() for one in space.parameters]),
        is_elementwise=np.array([one.constraint is None for one in owners]),
    )


def _connected_components(linked: Bool[np.ndarray, "entry entry"]) -> list[list[int]]:
    """Those with more than one member, by Warshall's transitive closure."""
    reach = linked | np.eye(len(linked), dtype=bool)
    for middle in range(len(reach)):
        reach |= np.outer(reach[:, middle], reach[middle])
    components = []
    for row in reach:
        members = np.flatnonzero(row).tolist()
        if len(members) > 1 and members not in components:
            components.append(members)
    return components


def _join_names(names: np.ndarray) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else str(names[0])


@functools.partial(jax.jit, static_argnums=(1, 2))
def _constrain(free: np.ndarray, low: tuple[float, ...], high: tuple[float, ...]) -> Array:
    return constrain(free, np.array(low), np.array(high))


def _constrain_slope(value: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Of `constrain`, where it gives `value`: 1 / (1/(value − low) + 1/(high − value))."""
    gaps = np.maximum([value - low, high - value], 1e-300)
    steepness = (1 / gaps).sum(axis=0)
    return 1 / np.where(steepness > 0, steepness, 1.0)
