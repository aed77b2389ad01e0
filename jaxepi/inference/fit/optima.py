"""The optimum of each country under the best of its alternatives, and the study that keeps it."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxepi.batch.cluster import Scheduler
from jaxepi.batch.refinement import finer_for, is_coarse
from jaxepi.batch.workers import map_tasks
from jaxepi.core import hooks, limits
from jaxepi.core.case import Case
from jaxepi.core.numerics.stacking import group_by_shape
from jaxepi.core.progress import Needs, progress
from jaxepi.core.records import Record
from jaxepi.inference.algorithms.objective import HostPoint
from jaxepi.inference.fit.lanes import MOST_PROBLEMS
from jaxepi.inference.fit.multistart import FitOptions, Mode, multistart
from jaxepi.inference.fit.step_size import estimate_step_sizes, step_size_notes
from jaxepi.inference.likelihood.comparison import lead_in_days, lead_in_note
from jaxepi.inference.likelihood.problem import EstimationProblem
from jaxepi.inference.likelihood.specification import CaseProblem
from jaxepi.studies.study import Study

NEAR_THE_LIMIT = 0.98  # of the step load: a search that is held back ends just short of it
NO_FINITE_START = (
    "The fit failed: the model gave no finite result from any start. "
    "Check the ranges of the free parameters, and that the model runs."
)
TOO_FEW_STEPS = (
    "The estimated rates are too fast for the model's steps, which may have held them back. "
    "Raise the steps a day with --set substeps=NUMBER."
)
BYTES_PER_DAY = 600  # of one country in a fit's tables
UNSETTLED_SIZES = (
    "The estimate of a random walk's step size did not settle. Give it with --drift NAME=SIZE."
)


class CaseFit(NamedTuple):
    case: Case
    problem: EstimationProblem
    mode: Mode


def fit_countries(
    problems: Sequence[CaseProblem], options: FitOptions, scheduler: "Scheduler | None" = None
) -> list[CaseFit]:
    """For each country, the alternative whose optimum has the lowest loss."""
    by_country: dict[str | None, list[CaseFit]] = {}
    for case, problem, mode in _fit_with_lead_in(problems, options, scheduler):
        alone = dataclasses.replace(case, alternatives=())
        by_country.setdefault(case.country, []).append(CaseFit(alone, problem, mode))

    def loss(fit: CaseFit) -> float:
        return float(np.nan_to_num(fit.mode.quadratic.loss, nan=np.inf))

    best = [min(alternatives, key=loss) for alternatives in by_country.values()]
    return _with_step_sizes(best, options, scheduler)


def _with_step_sizes(
    fits: list[CaseFit], options: FitOptions, scheduler: "Scheduler | None"
) -> list[CaseFit]:
    """The fits at the estimated sizes of their walks' steps, where those were not given."""
    unsized = [
        position
        for position, fit in enumerate(fits)
        if fit.mode.usable and fit.problem.space.estimates_step_sizes
    ]
    if not unsized:
        return fits
    fits, work = list(fits), functools.partial(estimate_step_sizes, steps=options.steps)
    tasks = [(fits[position].problem, fits[position].mode) for position in unsized]
    with progress("Sizing the random walks", len(tasks)) as advance:
        for task, (problem, mode, settled) in map_tasks(work, tasks, scheduler):
            case = fits[unsized[task]].case
            notes = (*case.notes, *step_size_notes(problem.space))
            doubts = case.warnings if settled else (*case.warnings, UNSETTLED_SIZES)
            case = dataclasses.replace(case, notes=notes, warnings=doubts)
            fits[unsized[task]] = CaseFit(case, problem, mode)
            advance(1)

    # The curvature across hard switches has to be measured anew.
    jumping = [position for position in unsized if fits[position].mode.discontinuous]
    problems, starts = [fits[i].problem for i in jumping], [fits[i].mode.point for i in jumping]
    modes = find_modes(problems, dataclasses.replace(options, starts=1), scheduler, starts)
    for position, mode in zip(jumping, modes, strict=True):
        agreed = fits[position].mode.starts_agreed
        fits[position] = fits[position]._replace(mode=mode._replace(starts_agreed=agreed))
    return fits


def _fit_with_lead_in(
    problems: Sequence[CaseProblem], options: FitOptions, scheduler: "Scheduler | None"
) -> list[CaseFit]:
    """Only a fit shows how far a free delay reaches back. One that rests on reports of days
    before day 0 is repeated without them."""
    fits = _fit_with_enough_steps(problems, options, scheduler)
    pending = list(range(len(fits)))
    while again := {i: shorter for i in pending if (shorter := _without_lead_in(fits[i]))}:
        pending = list(again)
        repeated = _fit_with_enough_steps(list(again.values()), options, scheduler)
        for position, fit in zip(pending, repeated, strict=True):
            fits[position] = fit
    return [_with_lead_in_notes(fit, one.problem) for fit, one in zip(fits, problems, strict=True)]


def _without_lead_in(fit: CaseFit) -> CaseProblem | None:
    """The problem without the reports that its estimated delays rule out, if there are any."""
    case, problem, mode = fit
    estimates = dict(zip(problem.space.entries, mode.quadratic.levels, strict=True))
    series, dropped = [], False
    for one in problem.series:
        delay = estimates.get(f"{one.name}.delay") if mode.usable else None
        shorter = one if delay is None else one.from_day(lead_in_days(float(delay)))
        usable = shorter is not one and bool(shorter.length.any())
        series.append(shorter if usable else one)
        dropped |= usable
    return (
        CaseProblem(case, dataclasses.replace(problem, series=tuple(series))) if dropped else None
    )


def _with_lead_in_notes(fit: CaseFit, whole: EstimationProblem) -> CaseFit:
    notes = list(fit.case.notes)
    for before, after in zip(whole.series, fit.problem.series, strict=True):
        if dropped := np.count_nonzero(before.length) - np.count_nonzero(after.length):
            lead = int(np.flatnonzero(after.covered)[0])
            notes.append(lead_in_note(after.name, int(dropped), lead, whole.model, estimated=True))
    return fit._replace(case=dataclasses.replace(fit.case, notes=tuple(notes)))


def _fit_with_enough_steps(
    problems: Sequence[CaseProblem], options: FitOptions, scheduler: "Scheduler | None"
) -> list[CaseFit]:
    """Rates too fast for the steps have no likelihood, so a search stops short of them. One that
    ends anywhere near is repeated with more steps."""
    modes = find_modes([one.problem for one in problems], options, scheduler)
    fits = [CaseFit(*one, mode) for one, mode in zip(problems, modes, strict=True)]
    again: dict[int, CaseProblem] = {}
    for position, (case, problem, mode) in enumerate(fits):
        if hooks.step_limit(problem.model) is None:
            continue
        load = problem.step_loads(mode.point[None])
        if finer := finer_for(problem.model, load):
            baseline = hooks.with_more_steps(case.baseline) or case.baseline
            case = dataclasses.replace(case, baseline=baseline)
            again[position] = CaseProblem(case, problem.with_model(finer))
        elif is_coarse(problem.model, {hooks.STEP_LOAD: load}, NEAR_THE_LIMIT).any():
            doubted = dataclasses.replace(case, warnings=(*case.warnings, TOO_FEW_STEPS))
            fits[position] = CaseFit(doubted, problem, mode)
    repeated = _fit_with_enough_steps(list(again.values()), options, scheduler) if again else []
    for position, fit in zip(again, repeated, strict=True):
        fits[position] = fit
    return fits


def find_modes(
    problems: Sequence[EstimationProblem],
    options: FitOptions,
    scheduler: "Scheduler | None" = None,
    first_starts: Sequence[HostPoint] | None = None,
) -> list[Mode]:
    """Each problem's optimum. `first_starts` replace the models' own values."""
    if first_starts is None:
        first_starts = [problem.space.start() for problem in problems]
    slopes = max((len(x.series) * x.model.days * x.space.size for x in problems), default=0)
    held = limits.NUMBER_BYTES * slopes * options.starts * min(len(problems), MOST_PROBLEMS)
    remedy = "Lower --starts or --days, or free fewer parameters."
    limits.check_memory(held, f"A fit from {options.starts:,} starts", remedy)
    needs = Needs(disk=sum(one.model.days for one in problems) * BYTES_PER_DAY)
    batches = []
    for group in group_by_shape(problems):
        batches += [group[i : i + MOST_PROBLEMS] for i in range(0, len(group), MOST_PROBLEMS)]
    tasks = ([(problems[i], first_starts[i]) for i in batch] for batch in batches)
    work = functools.partial(_fit_batch, options=options, threads=scheduler is None)
    # Without a cluster, batches take turns: each uses every core itself.
    done = enumerate(map(work, tasks)) if scheduler is None else map_tasks(work, tasks, scheduler)
    modes: dict[int, Mode] = {}
    with progress("Fitting", len(problems), needs) as advance:
        for position, found in done:
            modes |= zip(batches[position], found, strict=True)
            advance(len(found))
    return [modes[position] for position in range(len(problems))]


def _fit_batch(
    task: list[tuple[EstimationProblem, HostPoint]], options: FitOptions, threads: bool
) -> list[Mode]:
    problems, first_starts = zip(*task, strict=True)
    return multistart(problems, first_starts, options, threads)


def alternative_values(case: Case) -> dict[str, np.ndarray]:
    """The parameters that tell which of a country's alternatives this is."""
    model = case.baseline
    return {name: model.get(name) for name in case.facts if name in model.declarations()}


def with_chosen_cases(study: Study, chosen: Sequence[Case], unusable: Mapping[str, str]) -> Study:
    """`study` with each country's `chosen` case, under the same scenarios as before."""
    by_country = {case.country: case for case in chosen}
    cases = [
        dataclasses.replace(
            by_country[case.country], scenario_name=case.scenario_name, scenario=case.scenario
        )
        for case in study.cases
        if case.country in by_country
    ]
    left_out = [f"{country} was left out. {reason}" for country, reason in unusable.items()]
    asked_by_name = unusable if study.settings.get("country") else {}
    return dataclasses.replace(
        study,
        cases=tuple(cases),
        warnings=(*study.warnings, *left_out),
        unusable={**study.unusable, **asked_by_name},
    )


def with_estimates(study: Study, entries: Sequence[Record]) -> Study:
    """`study` with settings that lead to the estimates, and not to the values they started from.

    `entries` are those of `estimates` in `fit.json`: each has a `country` and its `parameters`.
    """
    estimated = {name for entry in entries for name in entry["parameters"]}

    def not_estimated(values: Record) -> Record:
        return {n: value for n, value in values.items() if not {n, _whole(n)} & estimated}

    settings = dict(study.settings)
    fixed = not_estimated(settings.get("parameters", {}))
    # An array that was set and has one entry estimated must come before that entry.
    partly_estimated = set(map(_whole, estimated))
    arrays = {name: value for name, value in fixed.items() if name in partly_estimated}
    settings["parameters"] = {name: value for name, value in fixed.items() if name not in arrays}
    if "countries" in settings:
        by_place = settings["countries"]
        settings["countries"] = {place: not_estimated(own) for place, own in by_place.items()}

    earlier = {entry.get("country"): entry for entry in settings.get("estimates", [])}
    estimates = []
    for entry in entries:
        before = earlier.get(entry["country"], earlier.get(None, {}))
        parameters = not_estimated(before.get("parameters", {})) | arrays | entry["parameters"]
        dated = {"first_date": before["first_date"]} if "first_date" in before else {}
        estimates.append(dated | entry | {"parameters": parameters})
    return dataclasses.replace(study, settings=settings | {"estimates": estimates})


def _whole(name: str) -> str:
    """The parameter that an entry such as `fatality[old]` belongs to."""
    return name.partition("[")[0]
