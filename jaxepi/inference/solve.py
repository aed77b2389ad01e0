"""From a study to the optimum of each country, under the best of its alternatives."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxepi.batch.workers import map_tasks
from jaxepi.core import scan
from jaxepi.core.errors import InputError
from jaxepi.core.progress import progress
from jaxepi.core.stacking import alike
from jaxepi.core.study import Case, Study
from jaxepi.inference.problem import NoData, Problem, Question, pose, series_of
from jaxepi.inference.search import MOST_PROBLEMS, Best, Effort, search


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
            found += [(c, series_of(c, question, columns)) for c in (case, *case.alternatives)]
        except NoData as error:
            unusable[str(case.country)] = str(error)
    if not found:
        country, reason = next(iter(unusable.items()))
        raise InputError(reason if country == "None" else f"{country}: {reason}")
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


def optima(problems: Sequence[Any], effort: Effort, scheduler: Any = None) -> list[Best]:
    batches = [
        group[first : first + MOST_PROBLEMS]
        for group in alike(problems)
        for first in range(0, len(group), MOST_PROBLEMS)
    ]
    tasks = ([problems[i] for i in batch] for batch in batches)
    work = functools.partial(search, effort=effort, threads=scheduler is None)
    # On this machine a search uses every core itself.
    done = enumerate(map(work, tasks)) if scheduler is None else map_tasks(work, tasks, scheduler)
    bests: dict[int, Best] = {}
    with progress("Fitting", len(problems)) as advance:
        for position, found in done:
            bests |= zip(batches[position], found, strict=True)
            advance(len(found))
    return [bests[position] for position in range(len(problems))]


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
