"""From a study to the optimum of each country, under the best of its alternatives."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxepi.batch.workers import map_tasks
from jaxepi.core import scan
from jaxepi.core.case import Case
from jaxepi.core.errors import InputError
from jaxepi.core.progress import progress
from jaxepi.core.records import jsonable
from jaxepi.core.stacking import group_by_shape
from jaxepi.inference.problem import NoData, Problem, Question, pose, ready, series_of
from jaxepi.inference.search import MOST_PROBLEMS, Best, Effort, search
from jaxepi.studies.study import Study

NO_FINITE_START = (
    "The fit failed: the model gave no finite result from any start. "
    "Check the ranges of the free parameters, and that the model runs."
)


class Posed(NamedTuple):
    case: Case
    problem: Problem


class Solution(NamedTuple):
    case: Case
    problem: Problem
    best: Best


def pose_all(
    study: Study, question: Question, strength: float
) -> tuple[list[Posed], dict[str, str]]:
    """A problem for each country and alternative; and why some countries have none."""
    columns = scan.available_columns(study.cases[0].baseline)[1]
    found, unusable = [], {}
    for case in study.baselines():
        if case.observed is None:
            raise InputError("A fit needs data. Give a file or a folder with --data.")
        try:
            readings = [ready(one, question) for one in (case, *case.alternatives)]
            found += [(one, series_of(one, question, columns)) for one in readings]
        except NoData as error:
            unusable[str(case.country)] = str(error)
    if not found:
        country, reason = next(iter(unusable.items()))
        raise NoData(reason if country == "None" else f"{country}: {reason}")
    # All run to the last report of any, so that they share one compiled program.
    days = 1 + max(int(one.periods["end"].max()) for _, series in found for one in series)
    posed = [Posed(c, pose(c.baseline, series, question, days, strength)) for c, series in found]
    return posed, unusable


def solve(posed: Sequence[Posed], effort: Effort, scheduler: Any = None) -> list[Solution]:
    """The best solution for each country."""
    bests = optima([one.problem for one in posed], effort, scheduler)
    by_country: dict[str | None, list[Solution]] = {}
    for (case, problem), best in zip(posed, bests, strict=True):
        alone = dataclasses.replace(case, alternatives=())
        by_country.setdefault(case.country, []).append(Solution(alone, problem, best))
    return [
        min(rivals, key=lambda one: np.nan_to_num(one.best.near.loss, nan=np.inf))
        for rivals in by_country.values()
    ]


def optima(
    problems: Sequence[Any],
    effort: Effort,
    scheduler: Any = None,
    firsts: Sequence[np.ndarray] | None = None,
) -> list[Best]:
    """Each problem's optimum. `firsts` replace the models' own values as the first starts."""
    points = [problem.space.start() for problem in problems] if firsts is None else firsts
    batches = [
        group[first : first + MOST_PROBLEMS]
        for group in group_by_shape(problems)
        for first in range(0, len(group), MOST_PROBLEMS)
    ]
    tasks = (([problems[i] for i in b], [points[i] for i in b]) for b in batches)
    work = functools.partial(_search, effort=effort, threads=scheduler is None)
    # On this machine a search uses every core itself.
    done = enumerate(map(work, tasks)) if scheduler is None else map_tasks(work, tasks, scheduler)
    bests: dict[int, Best] = {}
    with progress("Fitting", len(problems)) as advance:
        for position, found in done:
            bests |= zip(batches[position], found, strict=True)
            advance(len(found))
    return [bests[position] for position in range(len(problems))]


def _search(task: tuple[list[Problem], list[np.ndarray]], effort: Effort, threads: bool) -> Any:
    return search(*task, effort, threads)


def with_cases(study: Study, chosen: Sequence[Case], unusable: dict[str, str]) -> Study:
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
    named = unusable if study.settings.get("country") else {}
    return dataclasses.replace(
        study,
        cases=tuple(cases),
        warnings=(*study.warnings, *left_out),
        unusable={**study.unusable, **named},
    )


def of_country(table: pd.DataFrame, country: str | None) -> pd.DataFrame:
    """The rows of one country; all of them if the data name no place."""
    return table if country is None or table.empty else table[table["country"] == country]


def with_estimates(study: Study, entries: list[dict[str, Any]]) -> Study:
    """`study` with settings that lead to the estimates, and not to the values they started from."""
    earlier = {entry.get("country"): entry for entry in study.settings.get("estimates", [])}
    free = {name for entry in entries for name in entry["parameters"]}

    def fixed(values: Mapping[str, Any]) -> dict[str, Any]:
        return {n: v for n, v in values.items() if not {n, n.partition("[")[0]} & free}

    def whole(name: str) -> str:
        return name.partition("[")[0]

    settings = dict(study.settings)
    # An array that was set and has one entry estimated must come before that entry.
    arrays = {
        n: v for n, v in fixed(settings.get("parameters", {})).items() if n in map(whole, free)
    }
    for entry in entries:
        before = earlier.get(entry["country"], earlier.get(None, {})).get("parameters", {})
        entry["parameters"] = fixed(before) | arrays | entry["parameters"]
    kept = fixed(settings.get("parameters", {}))
    settings["parameters"] = {name: v for name, v in kept.items() if name not in arrays}
    if "countries" in settings:
        settings["countries"] = {place: fixed(v) for place, v in settings["countries"].items()}
    return dataclasses.replace(study, settings=settings | {"estimates": entries})


def choices_of(case: Case) -> dict[str, Any]:
    """The parameters that tell which of a country's alternatives this is."""
    model = case.baseline
    return {name: model.get(name) for name in case.facts if name in model.declarations()}


def described(problem: Problem, question: Question) -> dict[str, Any]:
    """A question with its defaults filled in, as `run.json` records it."""
    match = {reports.series: reports.how for reports in problem.reports}
    return jsonable(
        {"free": question.names(problem.model), "match": match, "drift": question.drifts()}
    )


def joined(tables: Sequence[pd.DataFrame | None]) -> pd.DataFrame:
    known = [table for table in tables if table is not None]
    return pd.concat(known, ignore_index=True) if known else pd.DataFrame()
