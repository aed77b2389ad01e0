"""The lowest loss of each of some problems, by local optimisation from many starts.

A hard switch hides from gradients. So if a model has one, the search starts with the switch made
wide and narrows it until it is exact (graduated optimisation), and an ensemble sampler then
explores the steps that are left in the loss.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxepi.core.errors import unknown_name
from jaxepi.core.numerics.smooth import EXACT
from jaxepi.core.numerics.stacking import tree_index
from jaxepi.core.parameters import whole_number
from jaxepi.inference.algorithms.ensemble import advance_ensemble, walker_count, warm_up_ensemble
from jaxepi.inference.algorithms.levenberg_marquardt import levenberg_marquardt
from jaxepi.inference.algorithms.objective import HostPoint, LocalMinimum, covariance_root
from jaxepi.inference.fit.lanes import LANES, ProblemBatch
from jaxepi.inference.likelihood.problem import EstimationProblem, QuadraticModel
from jaxepi.inference.likelihood.space import Z95

USUAL_STEPS = {"gauss_newton": 150, "lbfgs": 1000}
METHODS = tuple(USUAL_STEPS)
WIDE, NARROW = 0.1, 0.02  # the softness of hard switches
AGREEMENT = 1.0  # in log likelihood: starts that end this close to the best agree with it


@dataclass(frozen=True)
class FitOptions:
    """How hard to search. `run.json` stores these fields by name."""

    starts: int
    steps: int
    method: str
    seed: int

    @classmethod
    def checked(
        cls, *, starts: int, steps: int | None, seed: int, method: str = "gauss_newton"
    ) -> "FitOptions":
        """From the user's arguments."""
        if method not in METHODS:
            raise unknown_name("method", method, METHODS)
        return cls(
            starts=whole_number("--starts", starts, 1, 1e5),
            steps=whole_number("--steps", USUAL_STEPS[method] if steps is None else steps, 1, 1e5),
            method=method,
            seed=seed,
        )


class Mode(NamedTuple):
    """The best point that any start of a problem reached."""

    point: HostPoint
    quadratic: QuadraticModel
    converged: bool
    starts_agreed: int
    discontinuous: bool
    """Whether hard switches make the loss jump."""
    local_minima: LocalMinimum
    """Where each start ended."""

    @property
    def usable(self) -> bool:
        near = self.quadratic
        return bool(np.isfinite(near.loss) and np.isfinite(near.curvature).all())


def multistart(
    problems: Sequence[EstimationProblem],
    first_starts: Sequence[HostPoint],
    options: FitOptions,
    threads: bool = True,
) -> list[Mode]:
    """The optimum of each of `problems`, which must be of one shape."""
    batch = ProblemBatch(problems, threads)
    others = _latin_hypercube(problems[0], options.starts - 1, np.random.default_rng(options.seed))
    starts = np.stack([np.vstack([first, others]) for first in first_starts])

    discontinuous = _has_hard_switch(batch, starts)
    first_round = minima = _minimise(batch, starts, WIDE if discontinuous else EXACT, options)
    if discontinuous:
        for softness in (NARROW, EXACT):
            again = np.concatenate([_best_points(minima, LANES - 1), starts[:, :1]], axis=1)
            minima = _minimise(batch, again, softness, options)

    points = _best_points(minima, 1)[:, 0]
    quadratics = batch.quadratic(np.arange(len(problems)), points, EXACT)
    modes = []
    for owner, problem in enumerate(problems):
        own, first_losses = tree_index(minima, owner), first_round.loss[owner]
        agreed = np.isfinite(first_losses) & (first_losses <= first_losses.min() + AGREEMENT)
        mode = Mode(
            point=points[owner],
            quadratic=tree_index(quadratics, owner),
            converged=bool(own.converged[own.loss.argmin()]),
            starts_agreed=int(agreed.sum()),
            discontinuous=discontinuous,
            local_minima=own,
        )
        if discontinuous and mode.usable:
            mode = _refine_across_jumps(batch, owner, problem, mode, options)
        modes.append(mode)
    return modes


def _latin_hypercube(
    problem: EstimationProblem, count: int, random: np.random.Generator
) -> Float[np.ndarray, "start coordinate"]:
    """Starts over the typical ranges, one in each of `count` strata of every coordinate (McKay,
    Beckman and Conover, 1979). Walks start flat, weekdays equal and the noise large."""
    space = problem.space
    strata = random.permuted(np.tile(np.arange(count), (space.size, 1)), axis=1).T
    points: np.ndarray = Z95 * (2 * (strata + random.random(strata.shape)) / max(count, 1) - 1)
    nuisance = tuple(f"{s}.{name}" for s in problem.series_names for name in ("noise", "weekday"))
    unchanged = [i for i, entry in enumerate(space.entries) if entry.startswith(nuisance)]
    unchanged += range(len(space.entries), space.size)
    points[:, unchanged] = space.start()[unchanged]
    return points


def _has_hard_switch(
    batch: ProblemBatch, starts: Float[np.ndarray, "problem start coordinate"]
) -> bool:
    """Whether softening the models changes the loss at some of the first starts."""
    owners, points = _flatten(starts[:, :LANES])
    soft = batch.quadratic(owners, points, WIDE).loss
    hard = batch.quadratic(owners, points, EXACT).loss
    return not np.allclose(soft, hard, rtol=1e-6, equal_nan=True)


def _minimise(
    batch: ProblemBatch,
    starts: Float[np.ndarray, "problem start coordinate"],
    softness: float,
    options: FitOptions,
) -> LocalMinimum:
    """The answer too has an axis of problems, and then one of starts."""
    owners, points = _flatten(starts)
    if options.method == "lbfgs":
        minima = batch.lbfgs(owners, points, softness, options.steps)
    else:
        evaluate = functools.partial(batch.quadratic, softness=softness)
        minima = levenberg_marquardt(evaluate, owners, points, options.steps)
    return LocalMinimum(
        point=minima.point.reshape(starts.shape),
        loss=minima.loss.reshape(starts.shape[:2]),
        converged=minima.converged.reshape(starts.shape[:2]),
    )


def _flatten(
    starts: Float[np.ndarray, "problem start coordinate"],
) -> tuple[Int[np.ndarray, "point"], Float[np.ndarray, "point coordinate"]]:
    """Each point's problem, and the points."""
    problems, each, size = starts.shape
    return np.repeat(np.arange(problems), each), starts.reshape(-1, size)


def _best_points(minima: LocalMinimum, count: int) -> Float[np.ndarray, "problem count coordinate"]:
    order = np.argsort(minima.loss, axis=1)[:, :count]
    return np.take_along_axis(np.asarray(minima.point), order[..., None], axis=1)


def _refine_across_jumps(
    batch: ProblemBatch, owner: int, problem: EstimationProblem, mode: Mode, options: FitOptions
) -> Mode:
    """The likelihood jumps wherever a switch moves by a day. The curvature of one smooth piece
    overstates what the data tell, so an ensemble measures the whole peak, and finds its top."""
    size, random = len(mode.point), np.random.default_rng(options.seed)
    count = walker_count(size)
    # Walkers start from 0.3 to 10 standard errors away, since the peak's width is not known.
    shocks = random.standard_normal((count, size)) * np.geomspace(0.3, 10, count)[:, None]
    offsets = np.clip(shocks @ covariance_root(mode.quadratic.curvature, 1.0).T, -1, 1)
    starts = random.permutation(mode.point + offsets)
    ensemble = warm_up_ensemble(problem, starts, options.steps, np.random.default_rng(options.seed))
    visited = []
    for _ in range(4):
        ensemble = advance_ensemble(problem, ensemble, options.steps // 5 + 1, random)
        visited.append(ensemble.points.reshape(-1, size))

    evaluate = functools.partial(batch.quadratic, softness=EXACT)
    candidates = np.stack([mode.point, ensemble.best_point])
    minima = levenberg_marquardt(evaluate, np.full(2, owner), candidates, options.steps)
    point = np.asarray(minima.point[minima.loss.argmin()])
    quadratic = tree_index(evaluate(np.array([owner]), point[None]), 0)

    # In units of the piece's own errors, the peak is taken to be no narrower in any direction.
    root = covariance_root(quadratic.curvature, problem.prior_strength)
    whitened = np.linalg.solve(root, (np.concatenate(visited) - point).T)
    variances, axes = np.linalg.eigh(whitened @ whitened.T / whitened.shape[1])
    inverse = np.linalg.inv(root @ axes * np.sqrt(np.maximum(variances, 1.0)))
    return mode._replace(point=point, quadratic=quadratic._replace(curvature=inverse.T @ inverse))
