"""How good a fit is, how sure its estimates are, and what should be doubted."""

import functools

import jax
import numpy as np
import pandas as pd

from jaxepi.core.numerics.transforms import constrain, unconstrain
from jaxepi.core.text import format_number
from jaxepi.data.periods import WEEK
from jaxepi.inference.problem import Problem
from jaxepi.inference.reports import Reports
from jaxepi.inference.search import Best, root_of
from jaxepi.inference.space import Z95

LOOSE = 0.5  # a 95% interval this wide, as a share of the typical range, pins little down
TIED, INSEPARABLE = 0.8, 0.999  # correlations
NEAR_BOUND = 0.01  # of the typical range
PRESSED = 2.5  # a standard error this many times the gap to a bound: the bound holds the estimate
FAR = 3.0  # coordinates beyond this are at a bound, where their size means nothing
POOR_R2 = 0.5


def redundancy(residuals: np.ndarray) -> float:
    """How many reports tell as much as one independent report would: one plus twice the sum of
    the errors' autocorrelations, up to the first pair that is not positive (Geyer, 1992)."""
    centred, count = residuals - residuals.mean(), len(residuals)
    if count < 10 or not centred.any():
        return 1.0
    correlations = np.correlate(centred, centred, "full")[count - 1 :] / (centred @ centred)
    if correlations[1] < 2.5 / np.sqrt(count):
        return 1.0
    pairs = correlations[: count // 2 * 2].reshape(-1, 2).sum(axis=1)
    return max(1.0, 2 * pairs[np.minimum.accumulate(pairs) > 0].sum() - 1)


def redundancies(problem: Problem, best: Best) -> list[float]:
    """For each series. A centred mean of `smooth` days repeats each report that many times."""
    found = []
    for reports, residuals in zip(problem.reports, best.near.residuals, strict=True):
        known = reports.length > 0
        repeats = reports.how.smooth / reports.length[known].mean()
        found.append(max(redundancy(residuals[known]), repeats))
    return found


def covariance(problem: Problem, best: Best) -> np.ndarray:
    """Of the point: the inverse curvature, widened for errors that are alike from day to day,
    for counts that scatter more than Poisson's, and for the degrees of freedom used."""
    prior = problem.space.prior_curvature(problem.strength)
    factors = []
    for reports, residuals, alike in zip(
        problem.reports, best.near.residuals, redundancies(problem, best), strict=True
    ):
        known = reports.length > 0
        free = len(problem.space.entries) / len(problem.reports) - 1
        estimated = f"{reports.series}.noise" in problem.space.entries
        scatter = 1.0 if estimated else max(1.0, np.mean(residuals[known] ** 2))
        used = 1 / max(1 - free * alike / known.sum(), 0.25) if estimated else 1.0
        factors.append(alike * scatter * used)
    information = np.tensordot(1 / np.array(factors), best.near.informations, 1)
    if best.switches:  # measured across terraces, for all series together
        information = (best.near.curvature - prior) / max(factors)
    root = root_of(information + prior, problem.strength)
    rivals = 0.0 if best.switches else _rival_peaks(best, root, max(factors))
    return root @ root.T + rivals


def _rival_peaks(best: Best, root: np.ndarray, factor: float) -> np.ndarray:
    """What other peaks that fit nearly as well add to the covariance, each by its likelihood."""
    losses, first = np.unique(best.ends.loss.round(2), return_index=True)
    gaps = np.maximum(losses - best.near.loss, 0.0) / factor
    offsets = np.clip(best.ends.point[first], -FAR, FAR) - np.clip(best.point, -FAR, FAR)
    distances = np.sum(np.linalg.solve(root, offsets.T) ** 2, axis=0)
    weights = np.where(distances > 2 * gaps + Z95**2, np.exp(-gaps), 0.0)
    return (offsets.T * weights) @ offsets / (1 + weights.sum())


def estimates_table(problem: Problem, best: Best) -> tuple[pd.DataFrame, np.ndarray]:
    """A row for each estimated number, and their correlations."""
    near, unknowns = best.near, problem.space.unknowns
    of_levels = near.slopes @ covariance(problem, best) @ near.slopes.T
    errors = np.sqrt(np.maximum(np.diag(of_levels), 1e-300))
    low, high = np.array([u.bounds for u in unknowns for _ in u.entries]).T
    high = np.where([u.constraint == "shares" for u in unknowns for _ in u.entries], 1.0, high)
    centre = np.concatenate([u.centre.ravel() for u in unknowns])
    width = np.concatenate([u.width.ravel() for u in unknowns])
    # The interval is symmetric on the unbounded scale, so that it stays within the range.
    free, reach = unconstrain(near.levels, low, high), errors / _slope(near.levels, low, high)
    plain = [u.constraint is None for u in unknowns for _ in u.entries]
    free = np.where(plain, centre + width * best.point[: len(centre)], free)
    offsets = np.array([[-Z95], [Z95]])
    wanted = np.vstack([free + offsets * np.minimum(reach, 300), centre + offsets * width])
    ends = np.asarray(_constrained(wanted, tuple(low), tuple(high)))
    margin = np.where(reach > PRESSED, NEAR_BOUND * (ends[3] - ends[2]), 0.0)
    at_low = (near.levels - low <= margin) & (near.levels < ends[2])
    at_high = (high - near.levels <= margin) & (near.levels > ends[3])
    table = {
        "parameter": problem.space.entries,
        "estimate": near.levels,
        "standard_error": errors,
        "low_95": ends[0],
        "high_95": ends[1],
        "identified": reach / width < LOOSE,
        "at_bound": np.where(at_low, low, np.where(at_high, high, np.nan)),
    }
    return pd.DataFrame(table), of_levels / np.outer(errors, errors)


def compared(reports: Reports, expected: np.ndarray) -> pd.DataFrame:
    """By day: the data, their centred 7-day mean if they are counts, and the fitted reports."""
    rates = np.where(reports.length > 0, reports.value / np.maximum(reports.length, 1), np.nan)
    observed = pd.Series(rates).bfill().where(reports.covered > 0)
    mean = observed.rolling(WEEK if reports.count else 1, center=True, min_periods=1).mean()
    table = pd.DataFrame({"observed": observed, "observed_mean": mean, "fitted": expected})
    return table.dropna(subset="observed")


def statistics(problem: Problem, best: Best) -> dict[str, float]:
    """`r2` and the like are of the first series; the others' have the series' name added."""
    figures: dict[str, float] = {}
    for reports, expected in zip(problem.reports, best.near.expected, strict=True):
        table = compared(reports, expected)
        error, spread = (
            np.mean((table.fitted - table.observed_mean) ** 2),
            table.observed_mean.var(ddof=0),
        )
        own = {"r2": 1 - error / spread if spread > 0 else np.nan, "rmse": np.sqrt(error)}
        if reports.count:
            own |= {"observed_total": table.observed.sum(), "fitted_total": table.fitted.sum()}
        suffix = f"_{reports.series}" if figures else ""
        figures |= {name + suffix: float(value) for name, value in own.items()}
    likelihood = -float(best.near.costs.sum())
    count = sum(int((reports.length > 0).sum()) for reports in problem.reports)
    aic = np.nan if problem.space.size > len(problem.space.entries) else 2 * problem.space.size
    return figures | {"log_likelihood": likelihood, "aic": aic - 2 * likelihood, "reports": count}


def search_doubts(problem: Problem, best: Best, starts: int) -> list[str]:
    figures, doubts = statistics(problem, best), []
    if not best.converged:
        doubts.append("The search did not converge. Allow more --steps, or free fewer parameters.")
    if best.agreed == 1 and starts > 3:
        doubts.append(
            f"Only 1 of {starts} starts found the best fit, so a better one may exist. "
            "Try more --starts."
        )
    if figures["reports"] <= len(problem.space.entries):
        doubts.append("There are no more reports than unknowns, so the fit proves nothing.")
    if figures["r2"] != figures["r2"]:
        doubts.append(f"{problem.reports[0].series} never changes in the data, so R² is undefined.")
    elif figures["r2"] < POOR_R2:
        doubts.append(
            f"The model follows {problem.reports[0].series} poorly (R² {figures['r2']:.2f}). "
            "Free other parameters, or let one --drift."
        )
    return doubts


def estimate_doubts(table: pd.DataFrame, correlations: np.ndarray) -> list[str]:
    names, bound = table["parameter"].to_numpy(), table["at_bound"].notna().to_numpy()
    judged = ~bound & ~table["parameter"].str.contains(r"\.noise$|\.weekday\[").to_numpy()
    doubts = [
        f"{row.parameter} ended on its bound of {format_number(row.at_bound)}, so its standard error "
        "means little. The data may want a value that the model does not allow."
        for row in table[bound].itertuples()
        if not row.parameter.endswith(".noise")
    ]
    loose = judged & ~table["identified"].to_numpy()
    sizes = abs(correlations) * np.outer(judged, judged)
    groups = _groups(((sizes > TIED) & (loose | loose[:, None])) | (sizes > INSEPARABLE))
    doubts += [
        f"The data cannot tell apart {_listed(names[group])}: a change in one is made up by "
        "the rest. Fix one of them, or match another series."
        for group in groups
    ]
    alone = [name for i, name in enumerate(names) if loose[i] and not any(i in g for g in groups)]
    if alone:
        doubts.append(f"The data say little about {_listed(alone)}: see the wide intervals.")
    return doubts


def _groups(linked: np.ndarray) -> list[list[int]]:
    """The connected sets with more than one member."""
    reach = linked | np.eye(len(linked), dtype=bool)
    for middle in range(len(reach)):
        reach |= np.outer(reach[:, middle], reach[middle])
    sets = dict.fromkeys(tuple(np.flatnonzero(row).tolist()) for row in reach if row.sum() > 1)
    return [list(members) for members in sets]


def _listed(names: "list[str] | np.ndarray") -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]


@functools.partial(jax.jit, static_argnums=(1, 2))
def _constrained(free: np.ndarray, low: tuple[float, ...], high: tuple[float, ...]) -> jax.Array:
    return constrain(free, np.array(low), np.array(high))


def _slope(value: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Of `constrain`, where it gives `value`."""
    gaps = np.maximum([value - low, high - value], 1e-300)
    steepness = (1 / gaps).sum(axis=0)
    return 1 / np.where(steepness > 0, steepness, 1.0)
