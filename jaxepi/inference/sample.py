"""Draw a model's parameters from their posterior or, without data, from their priors."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any

import equinox as eqx
import numpy as np
import pandas as pd

from jaxepi.batch.simulate import with_unusable
from jaxepi.batch.workers import map_tasks
from jaxepi.core.case import Case
from jaxepi.core.progress import progress
from jaxepi.core.records import jsonable
from jaxepi.inference import assess
from jaxepi.inference.chains import (
    USUAL_DRAWS,
    Chains,
    Sampling,
    independent,
    levels_at,
    run_chains,
)
from jaxepi.inference.diagnostics import mixing, mixing_doubts
from jaxepi.inference.draws import Draws
from jaxepi.inference.laplace import laplace
from jaxepi.inference.observation import Match
from jaxepi.inference.posterior import Posterior
from jaxepi.inference.priors import as_distribution, prior_points
from jaxepi.inference.problem import Drift, Names, NoData, Problem, Question, pose, ready
from jaxepi.inference.search import Best, Effort
from jaxepi.inference.solve import (
    NO_FINITE_START,
    Posed,
    Solution,
    choices_of,
    described,
    joined,
    optima,
    pose_all,
    solve,
    with_cases,
    with_estimates,
)
from jaxepi.studies.prepare import ModelLike, as_study
from jaxepi.studies.result import FAILED, OK
from jaxepi.studies.study import Study

__all__ = ["Posterior", "sample"]

MOST_COUNTRIES_BY_CHAINS = 3


def sample(
    model: ModelLike,
    data: Any = None,
    *,
    free: Names | None = None,
    match: Match | None = None,
    drift: Drift | None = None,
    priors: Mapping[str, Any] | None = None,
    method: str = "auto",
    draws: int | None = None,
    chains: int = 4,
    warmup: int = 500,
    starts: int = 32,
    steps: int | None = None,
    scheduler: Any = None,
    **settings: Any,
) -> Posterior:
    """Draw the free parameters given the data, for each country. Then call `.predict()`.

    Args:
        model, data, free, match, drift, starts, steps, scheduler, settings: As for `calibrate`,
            whose optimum is where sampling starts.
        priors: By parameter, in place of its default prior: a NumPyro distribution, text such as
            "normal(1, 0.2)", or the two ends of a uniform one.
        method: "nuts"; "ensemble", for a model with hard switches; "laplace", a fast
            approximation; or "prior", which ignores the data. "auto" takes "laplace" for more
            than three countries, and otherwise the exact method that suits the model.
        draws: Of all chains together. Default: 1,000; for chains, 2,000 or more, until they mix.
        chains: They run side by side.
        warmup: The transitions that tune each chain.
    """
    study = as_study(model, data=data, **settings)
    given = {name: as_distribution(name, prior) for name, prior in (priors or {}).items()}
    question = Question(free, match, drift, given).continuing(settings.get("fit", model))
    how, effort = (
        Sampling(method, draws, chains, warmup, study.seed),
        Effort(starts, steps, seed=study.seed),
    )
    posed, unusable, notes = _pose(study, question)
    drawn: list[tuple[Posed, Chains | None]]
    if method == "prior" or not posed[0].problem.reports:
        drawn = [(one, _from_prior(one.problem, how)) for one in _first_of_each(posed)]
    else:
        drawn = _from_posterior(posed, effort, how, scheduler, notes)
    countries = [_Country(*one, chains) for one, chains in drawn]
    study = with_cases(study, [country.case for country in countries], unusable)
    chosen = [
        {"country": c.case.country, "parameters": jsonable(choices_of(c.case))} for c in countries
    ]
    if any(entry["parameters"] for entry in chosen):
        study = with_estimates(study, chosen)
    written = {name: _in_words(prior) for name, prior in (priors or {}).items()}
    return Posterior(
        study=study,
        summary=with_unusable(pd.DataFrame([country.row for country in countries]), study),
        estimates=joined([country.estimates for country in countries]),
        countries=[country.draws for country in countries if country.draws is not None],
        options=described(posed[0].problem, question)
        | {"priors": written}
        | jsonable(effort)
        | jsonable(how),
        notes=notes,
    ).announced()


def _pose(study: Study, question: Question) -> tuple[list[Posed], dict[str, str], list[str]]:
    cases, why = study.baselines(), "No data were given"
    has_data = any(case.observed is not None for case in cases)
    if question.match is not None or (has_data and cases[0].baseline.defaults().match):
        try:
            return *pose_all(study, question, 1.0), []
        except NoData:
            if question.match is not None or study.settings.get("data") or not has_data:
                raise
    if has_data:
        why = "No series is matched to the data"
    cases = [ready(case, question) for case in cases]
    posed = [Posed(c, pose(c.baseline, (), question, c.baseline.days, 1.0)) for c in cases]
    names = ", ".join(question.names(cases[0].baseline))
    return posed, {}, [f"{why}, so the bands come from the priors of {names} alone."]


def _first_of_each(posed: Sequence[Posed]) -> list[Posed]:
    return list({one.case.country: one for one in reversed(posed)}.values())[::-1]


def _from_prior(problem: Problem, how: Sampling) -> Chains:
    random = np.random.default_rng(how.seed)
    return independent("prior", prior_points(problem.space, how.draws or USUAL_DRAWS, random))


def _from_posterior(
    posed: Sequence[Posed], effort: Effort, how: Sampling, scheduler: Any, notes: list[str]
) -> list[tuple[Posed, Chains | None]]:
    solutions = _tempered(solve(posed, effort, scheduler), effort, scheduler)
    if how.method == "auto" and len(solutions) > MOST_COUNTRIES_BY_CHAINS:
        how = dataclasses.replace(how, method="laplace")
        notes.append("With so many countries the posterior is approximated. Try --method nuts.")
    work, tasks = functools.partial(_draw, how=how), [(s.problem, s.best) for s in solutions]
    if scheduler is None and how.method != "laplace":
        done = dict(enumerate(map(work, tasks)))  # the chains take every core
    else:
        done = {}
        with progress("Drawing", len(tasks)) as advance:
            for position, chains in map_tasks(work, tasks, scheduler):
                done[position] = chains
                advance(1)
    return [(Posed(s.case, s.problem), done[i]) for i, s in enumerate(solutions)]


def _draw(task: tuple[Problem, Best], how: Sampling) -> Chains | None:
    problem, best = task
    if not best.usable:
        return None
    return (laplace if how.method == "laplace" else run_chains)(problem, best, how)


def _tempered(solutions: list[Solution], effort: Effort, scheduler: Any) -> list[Solution]:
    """Where errors are alike from day to day, count each report for what it adds."""
    problems = {}
    for position, (case, problem, best) in enumerate(solutions):
        alike = assess.redundancies(problem, best) if best.usable else [1.0]
        notes = [
            f"Errors in {reports.series} are alike from day to day, so {factor:.0f} reports "
            "count as one. This widens the bands."
            for reports, factor in zip(problem.reports, alike, strict=False)
            if factor >= 1.5
        ]
        doubts = assess.search_doubts(problem, best, effort.starts) if best.usable else []
        case = dataclasses.replace(
            case, notes=(*case.notes, *notes), warnings=(*case.warnings, *doubts)
        )
        solutions[position] = Solution(case, problem, best)
        if max(alike) > 1:
            weights = [np.array(1 / factor) for factor in alike]
            problems[position] = eqx.tree_at(
                lambda p: [r.weight for r in p.reports], problem, weights
            )
    starts = [solutions[position].best.point for position in problems]
    again = optima(
        list(problems.values()), dataclasses.replace(effort, starts=1), scheduler, starts
    )
    for (position, problem), best in zip(problems.items(), again, strict=True):
        solutions[position] = Solution(solutions[position].case, problem, best)
    return solutions


class _Country:
    """One country's draws, and its part of each table."""

    def __init__(self, case: Case, problem: Problem, chains: Chains | None) -> None:
        self.row: dict[str, Any] = {"country": case.country, "status": FAILED}
        self.draws, self.estimates, doubts = None, None, [NO_FINITE_START]
        if chains is not None:
            series = {reports.series: 1 / float(reports.weight) for reports in problem.reports}
            last = max((np.flatnonzero(r.length)[-1] + 1 for r in problem.reports), default=0)
            days = case.baseline.days
            self.draws = Draws(
                case.country, problem.space, chains, series, int(last), days, choices_of(case)
            )
            doubts = [*chains.doubts, *self._tabulate(self.draws)]
        self.case = dataclasses.replace(case, warnings=(*case.warnings, *doubts), alternatives=())

    def _tabulate(self, draws: Draws) -> list[str]:
        chains, space, doubts = draws.chains, draws.space, []
        flat = draws.levels.reshape(-1, len(space.entries))
        prior = levels_at(space, prior_points(space, len(flat), np.random.default_rng(0)))
        table: dict[str, Any] = {"country": draws.country, "parameter": space.entries}
        table |= {"median": np.median(flat, 0), "mean": flat.mean(0), "sd": flat.std(0, ddof=1)}
        for name, values in (("", flat), ("prior_", prior)):
            low, high = np.quantile(values, [0.025, 0.975], axis=0)
            table |= {f"{name}low_95": low, f"{name}high_95": high}
        self.row = {"country": draws.country, "method": chains.method, "draws": len(flat)}
        if chains.method in ("nuts", "ensemble"):
            r_hat, effective = mixing(draws.levels)
            table |= {"r_hat": r_hat, "ess": effective}
            self.row |= {"r_hat": r_hat.max(), "ess": effective.min()}
            self.row["divergences"] = int(chains.diverging.sum())
            doubts = mixing_doubts(space.entries, r_hat, effective, chains.diverging)
        self.row["status"], self.estimates = OK, pd.DataFrame(table)
        return doubts


def _in_words(prior: Any) -> Any:
    if isinstance(prior, str | tuple | list):
        return jsonable(prior)
    arguments = ", ".join(f"{name}={jsonable(value)}" for name, value in prior.get_args().items())
    return f"{type(prior).__name__}({arguments})"
