"""Draw a model's parameters from their posterior or, without data, from their priors."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Unpack

import numpy as np
import pandas as pd

from jaxepi.batch.cluster import Scheduler
from jaxepi.batch.refinement import is_coarse
from jaxepi.batch.tables import with_unusable
from jaxepi.batch.workers import map_tasks
from jaxepi.core import hooks
from jaxepi.core.case import Case
from jaxepi.core.limits import check_memory
from jaxepi.core.progress import Needs, progress
from jaxepi.core.records import jsonable
from jaxepi.inference.fit.multistart import FitOptions, Mode
from jaxepi.inference.fit.optima import (
    NO_FINITE_START,
    TOO_FEW_STEPS,
    CaseFit,
    alternative_values,
    with_chosen_cases,
    with_estimates,
)
from jaxepi.inference.fit.step_size import step_size_figures
from jaxepi.inference.forecast.results import Posterior
from jaxepi.inference.likelihood.observation import Match
from jaxepi.inference.likelihood.priors import PriorLike, describe_prior
from jaxepi.inference.likelihood.problem import EstimationProblem
from jaxepi.inference.likelihood.specification import CaseProblem, Drift, Free
from jaxepi.inference.mcmc.chains import (
    USUAL_DRAWS,
    Chains,
    SamplingOptions,
    levels_at,
    needs_of_draws,
    run_chains,
)
from jaxepi.inference.mcmc.diagnostics import convergence_doubts, diagnose_chains
from jaxepi.inference.mcmc.draws import CountryDraws
from jaxepi.inference.mcmc.laplace import laplace_draws
from jaxepi.inference.mcmc.target import build_posteriors, fit_posteriors, posterior_spec
from jaxepi.inference.model_error.places import checked_choice
from jaxepi.inference.tables import concat_tables
from jaxepi.studies.prepare import ModelLike, as_study
from jaxepi.studies.result import FAILED, OK
from jaxepi.studies.settings import Data, SettingsBesideData

MOST_COUNTRIES_BY_CHAINS = 3
DRAWS_CHECKED, MOST_COARSE = 200, 0.005  # for their step load; and the share that may be too high


class _CountryTables(NamedTuple):
    """One country's draws, and its part of each table."""

    case: Case
    row: Mapping[str, object]
    draws: CountryDraws | None = None
    estimates: pd.DataFrame | None = None


def sample(
    model: ModelLike,
    data: "Data | None" = None,
    *,
    free: Free | None = None,
    match: Match | None = None,
    drift: Drift | None = None,
    priors: Mapping[str, PriorLike] | None = None,
    model_error: str = "auto",
    method: str = "auto",
    draws: int | None = None,
    chains: int = 4,
    warmup: int = 500,
    starts: int = 32,
    steps: int | None = None,
    scheduler: "Scheduler | None" = None,
    **settings: Unpack[SettingsBesideData],
) -> Posterior:
    """Draw the free parameters given the data, for each country. Then call `.predict()`.

    Args:
        model, data, free, match, drift, starts, steps, scheduler, settings: As for `calibrate`,
            whose optimum is where sampling starts.
        priors: By parameter, in place of its default prior: a NumPyro distribution, text such as
            "normal(1, 0.2)", or the two ends of a uniform one.
        model_error: With data, predictions allow for the model's being wrong, by as much as its
            past errors show. "none" takes it to be right.
        method: "nuts"; "ensemble", for a model with hard switches; "laplace", a fast
            approximation; or "prior", which ignores the data. "auto" takes "laplace" for more
            than three countries, and otherwise the exact method that suits the model.
        draws: Of all chains together. Default: 1,000; for chains, 2,000 or more, until they mix.
        chains: They run side by side.
        warmup: The transitions that tune each chain.
    """
    model_error = checked_choice(model_error)
    study = as_study(model, data=data, **settings)
    spec = posterior_spec(free, match, drift, priors, settings.get("fit", model))
    sampling = SamplingOptions(method, draws, chains, warmup, study.seed)
    fitting = FitOptions.checked(starts=starts, steps=steps, seed=study.seed)
    posteriors = build_posteriors(study, spec)
    notes = list(posteriors.notes)
    needs = _needs(posteriors.problems, sampling)
    check_memory(
        needs.memory, "The draws of all countries", "Lower --draws, or take fewer countries."
    )

    if method == "prior" or not posteriors.has_data:
        countries = _sample_priors(posteriors.problems, sampling)
    else:
        fits = fit_posteriors(posteriors.problems, fitting, scheduler)
        chosen = sampling
        if method == "auto" and len(fits) > MOST_COUNTRIES_BY_CHAINS:
            chosen = dataclasses.replace(sampling, method="laplace")
            notes.append("With so many countries the posterior is approximated. Try --method nuts.")
        countries = _sample_posteriors(fits, chosen, scheduler)

    cases = [country.case for country in countries]
    study = with_chosen_cases(study, cases, posteriors.unusable)
    entries = [{"country": c.country, "parameters": jsonable(alternative_values(c))} for c in cases]
    if any(entry["parameters"] for entry in entries):
        study = with_estimates(study, entries)
    options = spec.record(posteriors.problems)
    options["priors"] = {name: describe_prior(prior) for name, prior in (priors or {}).items()}
    options["model_error"] = model_error
    return Posterior(
        study=study,
        summary=with_unusable(pd.DataFrame([country.row for country in countries]), study),
        estimates=concat_tables(country.estimates for country in countries),
        countries=[country.draws for country in countries if country.draws is not None],
        options=options | jsonable(fitting) | jsonable(sampling),
        notes=notes,
    ).announced()


def _needs(problems: Sequence[CaseProblem | CaseFit], options: SamplingOptions) -> Needs:
    sizes = {one.case.country: one.problem.space.size for one in problems}
    return needs_of_draws(options.draws or USUAL_DRAWS, sum(sizes.values()))


def _sample_priors(
    problems: Sequence[CaseProblem], options: SamplingOptions
) -> list[_CountryTables]:
    """With no fit to choose among a country's alternatives, the first is taken."""
    # Read backwards, so that the first alternative is the one that stays.
    first_of_each = {one.case.country: one for one in reversed(problems)}
    countries = []
    for case, problem in reversed(first_of_each.values()):
        random = np.random.default_rng(options.seed)
        points = problem.space.draw_prior(options.draws or USUAL_DRAWS, random)
        countries.append(_tabulate(case, problem, Chains.of_independent_draws("prior", points)))
    return countries


def _sample_posteriors(
    fits: Sequence[CaseFit], options: SamplingOptions, scheduler: "Scheduler | None"
) -> list[_CountryTables]:
    work = functools.partial(_draw, options=options)
    tasks = [(fit.problem, fit.mode) for fit in fits]
    if scheduler is None and options.method != "laplace":
        done = dict(enumerate(map(work, tasks)))  # the chains take every core
    else:
        done = {}
        with progress("Drawing", len(tasks), _needs(fits, options)) as advance:
            for position, chains in map_tasks(work, tasks, scheduler):
                done[position] = chains
                advance(1)
    return [_tabulate(fit.case, fit.problem, done[i]) for i, fit in enumerate(fits)]


def _draw(task: tuple[EstimationProblem, Mode], options: SamplingOptions) -> Chains | None:
    problem, mode = task
    if not mode.usable:
        return None
    sampler = laplace_draws if options.method == "laplace" else run_chains
    chains = sampler(problem, mode, options)
    if hooks.step_limit(problem.model) is None:
        return chains
    # Rates too fast for the steps have no likelihood, which would cut off the posterior's tail.
    points = chains.points.reshape(-1, problem.space.size)
    checked = points[np.linspace(0, len(points) - 1, DRAWS_CHECKED).astype(int)]
    loads = {hooks.STEP_LOAD: problem.step_loads(checked)}
    if is_coarse(problem.model, loads).mean() <= MOST_COARSE:
        return chains
    if finer := hooks.with_more_steps(problem.model):
        return _draw((problem.with_model(finer), mode), options)
    return chains._replace(doubts=(*chains.doubts, TOO_FEW_STEPS))


def _tabulate(case: Case, problem: EstimationProblem, chains: Chains | None) -> _CountryTables:
    if chains is None:
        failed = {"country": case.country, "status": FAILED}
        return _CountryTables(case=_with_doubts(case, [NO_FINITE_START]), row=failed)
    last_reports = [int(np.flatnonzero(series.length)[-1]) for series in problem.series]
    draws = CountryDraws(
        country=case.country,
        space=problem.space,
        chains=chains,
        series={series.name: 1 / float(series.weight) for series in problem.series},
        data_days=1 + max(last_reports, default=-1),
        days=case.baseline.days,
        choices=alternative_values(case),
    )
    estimates = _estimates_table(draws)
    row: dict[str, object] = {"country": case.country, "method": chains.method}
    row["draws"] = chains.diverging.size
    row |= {} if chains.method == "prior" else step_size_figures(problem.space)
    doubts = list(chains.doubts)
    if chains.method in ("nuts", "ensemble"):
        convergence = diagnose_chains(draws.levels, chains.walkers)
        estimates = estimates.assign(r_hat=convergence.r_hat, ess=convergence.ess)
        row["r_hat"] = convergence.r_hat.max()
        row["ess"] = convergence.ess.min()
        row["divergences"] = int(chains.diverging.sum())
        doubts += convergence_doubts(problem.space.entries, convergence, chains.diverging)
    return _CountryTables(
        case=_with_doubts(case, doubts), row=row | {"status": OK}, draws=draws, estimates=estimates
    )


def _estimates_table(draws: CountryDraws) -> pd.DataFrame:
    """A row for each estimated number: its posterior, beside the interval of its prior."""
    space = draws.space
    values = draws.levels.reshape(-1, len(space.entries))
    prior_values = levels_at(space, space.draw_prior(len(values), np.random.default_rng(0)))
    low, high = np.quantile(values, [0.025, 0.975], axis=0)
    prior_low, prior_high = np.quantile(prior_values, [0.025, 0.975], axis=0)
    columns = {
        "country": draws.country,
        "parameter": space.entries,
        "median": np.median(values, 0),
        "mean": values.mean(0),
        "sd": values.std(0, ddof=1),
        "low_95": low,
        "high_95": high,
        "prior_low_95": prior_low,
        "prior_high_95": prior_high,
    }
    return pd.DataFrame(columns)


def _with_doubts(case: Case, doubts: Sequence[str]) -> Case:
    return dataclasses.replace(case, warnings=(*case.warnings, *doubts), alternatives=())
