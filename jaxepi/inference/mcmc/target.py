"""The posterior that `sample` draws from and `log_density` evaluates.

Reports whose errors are autocorrelated tell less than independent ones. So the model is fitted
first, and each series' log likelihood is divided by the autocorrelation time of its residuals: a
tempered, or power, likelihood. On a short series that time is raised to the variance inflation of
`fit.autocorrelation`. The same fit chooses among a country's alternatives, and sizes its walks.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import equinox as eqx
import numpy as np

from jaxepi.batch.cluster import Scheduler
from jaxepi.inference.fit.goodness import autocorrelation_times, fit_doubts, variance_inflations
from jaxepi.inference.fit.multistart import FitOptions
from jaxepi.inference.fit.optima import CaseFit, find_modes, fit_countries
from jaxepi.inference.likelihood.observation import Match
from jaxepi.inference.likelihood.priors import PriorLike, parse_prior
from jaxepi.inference.likelihood.problem import EstimationProblem
from jaxepi.inference.likelihood.specification import (
    USUAL_DRIFT,
    CaseProblem,
    Drift,
    EstimationSpec,
    Free,
    NoDataError,
    build_problem,
    build_problems,
    with_remarks,
    with_safe_steps,
)
from jaxepi.studies.study import Study

NOTED_AUTOCORRELATION = 1.5  # an autocorrelation time from which the user is told of it


class PosteriorProblems(NamedTuple):
    problems: list[CaseProblem]
    """For each country and alternative."""
    unusable: dict[str, str]
    """Why some countries have none."""
    notes: list[str]

    @property
    def has_data(self) -> bool:
        return bool(self.problems[0].problem.series)


def posterior_spec(
    free: Free | None,
    match: Match | None,
    drift: Drift | None,
    priors: Mapping[str, PriorLike] | None,
    fit: object,
) -> EstimationSpec:
    """The user's arguments, with what they leave open taken from `fit`, if that is one."""
    parsed = {name: parse_prior(name, prior) for name, prior in (priors or {}).items()}
    return EstimationSpec(free, match, drift, parsed).continuing(fit)


def build_posteriors(study: Study, spec: EstimationSpec) -> PosteriorProblems:
    """The problems before any tempering. With no series to match, they are the priors alone."""
    cases = study.baselines()
    has_data = any(case.observed is not None for case in cases)
    if spec.match is not None or (has_data and cases[0].baseline.defaults().match):
        try:
            problems, unusable = build_problems(study, spec, prior_strength=1.0)
            return PosteriorProblems(problems, unusable, notes=[])
        except NoDataError:
            # The prior will do only if the user asked for neither these series nor these files.
            if spec.match is not None or study.settings.get("data") or not has_data:
                raise

    cases = [with_safe_steps(case, spec) for case in cases]
    problems = []
    for case in cases:
        prior = build_problem(case.baseline, (), spec, case.baseline.days, prior_strength=1.0)
        problems.append(CaseProblem(with_remarks(case, spec), prior))
    why = "No series is matched to the data" if has_data else "No data were given"
    names = ", ".join(spec.free_names(cases[0].baseline))
    note = f"{why}, so the bands come from the priors of {names} alone."
    notes = [note] + [
        f"With no data to tell, a week's step of {name} has the size {USUAL_DRIFT}. "
        f"To set another, give --drift {name}=SIZE."
        for name in spec.unsized_drifts()
    ]
    return PosteriorProblems(problems, unusable={}, notes=notes)


def fit_posteriors(
    problems: Sequence[CaseProblem], options: FitOptions, scheduler: "Scheduler | None" = None
) -> list[CaseFit]:
    """Each country's tempered posterior with its mode. Its case carries the notes and doubts."""
    fits = fit_countries(problems, options, scheduler)
    tempered: dict[int, EstimationProblem] = {}
    for position, fit in enumerate(fits):
        if not fit.mode.usable:
            continue
        inflations = [one.mean for one in variance_inflations(fit.problem, fit.mode)]
        times = list(map(max, autocorrelation_times(fit.problem, fit.mode), inflations))
        fits[position] = _with_messages(fit, times, options.starts)
        if max(times) > 1:
            tempered[position] = _temper(fit.problem, times)

    # Tempering moves the mode only a little, so one start from the old one finds it.
    one_start = dataclasses.replace(options, starts=1)
    old_modes = [fits[position].mode.point for position in tempered]
    new_modes = find_modes(list(tempered.values()), one_start, scheduler, old_modes)
    for (position, problem), mode in zip(tempered.items(), new_modes, strict=True):
        fits[position] = CaseFit(fits[position].case, problem, mode)
    return fits


def _temper(problem: EstimationProblem, times: Sequence[float]) -> EstimationProblem:
    weights = [np.array(1 / time) for time in times]
    problem = eqx.tree_at(lambda old: [series.weight for series in old.series], problem, weights)
    return problem


def _with_messages(fit: CaseFit, times: Sequence[float], starts: int) -> CaseFit:
    notes = [
        f"Errors in {name} are alike from one report to the next, so {time:.0f} reports "
        "count as one. This widens the bands."
        for name, time in zip(fit.problem.series_names, times, strict=True)
        if time >= NOTED_AUTOCORRELATION
    ]
    doubts = fit_doubts(fit.problem, fit.mode, starts)
    case = dataclasses.replace(
        fit.case, notes=(*fit.case.notes, *notes), warnings=(*fit.case.warnings, *doubts)
    )
    return fit._replace(case=case)
