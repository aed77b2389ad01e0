"""Fit any model to data."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Self

import jax
import numpy as np
import pandas as pd

from jaxepi.batch.simulate import calendar, run_cases, status_last, with_unusable
from jaxepi.core.case import Case
from jaxepi.core.errors import InputError
from jaxepi.core.model import Model
from jaxepi.core.records import jsonable
from jaxepi.data.safe_csv import read_written_csv
from jaxepi.inference import assess
from jaxepi.inference.observation import Match
from jaxepi.inference.problem import Drift, Names, Question
from jaxepi.inference.search import Effort
from jaxepi.inference.solve import (
    NO_FINITE_START,
    Solution,
    choices_of,
    described,
    joined,
    pose_all,
    solve,
    with_cases,
    with_estimates,
)
from jaxepi.inference.space import by_owner
from jaxepi.studies.config import FIT_RECORD, FIT_VERSION
from jaxepi.studies.prepare import ModelLike, as_study
from jaxepi.studies.result import FAILED, OK, Result

# A prior ten times as wide as the default one keeps what the data ignore from wandering off.
FAINT_PRIOR = 0.01


@dataclass(kw_only=True, eq=False, repr=False)
class Fit(Result):
    """The result of `calibrate`. Its `study` holds the fitted models, ready for any other tool."""

    kind: ClassVar[str] = "fit"

    estimates: pd.DataFrame = field(default_factory=pd.DataFrame)
    """A row for each country and estimated number, with its standard error and 95% interval."""
    fitted: pd.DataFrame = field(default_factory=pd.DataFrame)
    """A row for each country, series and day with data: what was observed, and what was fitted."""

    @property
    def model(self) -> Model:
        """The fitted model of the first country."""
        return self.study.cases[0].baseline

    def headline(self) -> str:
        done = self.summary[self.summary["status"] == OK]
        if done.empty:
            return "No fit succeeded: see the warnings."
        series, r2 = self.fitted["series"].iloc[0], done["r2"].dropna()
        if len(done) > 1 and len(r2):
            return (
                f"The model fits {series} in {len(done)} countries with a median R² of "
                f"{r2.median():.3f}, from {r2.min():.3f} ({done.at[r2.idxmin(), 'country']}) "
                f"to {r2.max():.3f} ({done.at[r2.idxmax(), 'country']})."
            )
        row = done.iloc[0]
        where = f" in {row['country']}" if pd.notna(row["country"]) else ""
        return (
            f"The model fits {series}{where}{f' with an R² of {r2.iloc[0]:.3f}' if len(r2) else ''}"
            f"; {row['starts_agreed']:.0f} of {row['starts']:.0f} starts agreed."
        )

    def brief(self) -> pd.DataFrame:
        if len(self.summary) == 1 and len(self.estimates):
            return self.estimates[["parameter", "estimate", "standard_error", "low_95", "high_95"]]
        shown = ["country", "r2", "observed_total", "fitted_total", "starts_agreed", "status"]
        return self.summary[[name for name in shown if name in self.summary]]

    def record(self) -> dict[str, Any]:
        """The content of `fit.json`."""
        settings = dict(self.study.settings)
        estimates = settings.pop("estimates")
        record = {"format": "jaxepi-fit", "version": FIT_VERSION, "estimates": estimates}
        return record | {"options": self.options, "settings": settings}

    def files(self) -> Mapping[str, Any]:
        tables = {"estimates.csv": self.estimates, "fitted.csv": self.fitted}
        return {FIT_RECORD: self.record()} | {name: t for name, t in tables.items() if len(t)}

    @classmethod
    def restore(cls, folder: Path, **common: Any) -> Self:
        paths = {name: folder / f"{name}.csv" for name in ("estimates", "fitted")}
        return cls(**common, **{n: read_written_csv(p) for n, p in paths.items() if p.exists()})


def calibrate(
    model: ModelLike,
    data: Any = None,
    *,
    free: Names | None = None,
    match: Match | None = None,
    drift: Drift | None = None,
    starts: int = 32,
    steps: int | None = None,
    method: str = "gauss_newton",
    scheduler: Any = None,
    **settings: Any,
) -> Fit:
    """Estimate a model's parameters by maximum likelihood, for each country in the data.

    Args:
        model: A model, its name or file, or a prepared study.
        data: Files, folders or a DataFrame.
        free: The parameters to estimate, or entries such as `fatality[old]`. Default: the model's.
        match: The series to fit: names, or an `Observation` by name. Default: the model's.
        drift: Parameters that follow a random walk, each with the size of a week's step.
        starts: The model's present values, and the rest spread over the typical ranges.
        steps: The most that one start may take.
        method: "gauss_newton", or "lbfgs" for hundreds of unknowns.
        scheduler: A Dask address or client, to spread countries over a cluster.
        settings: Those of `prepare`, such as `country` and `until`.
    """
    study = as_study(model, data=data, **settings)
    question = Question(free, match, drift).continuing(settings.get("fit", model))
    effort = Effort(starts, steps, method, study.seed)
    posed, unusable = pose_all(study, question, FAINT_PRIOR)
    countries = [_Country.of(solution, effort) for solution in solve(posed, effort, scheduler)]
    study = with_cases(study, [country.case for country in countries], unusable)
    study = with_estimates(study, [country.entry for country in countries if country.entry])
    _, paths, doubts = run_cases(study.cases)
    summary = pd.DataFrame([country.row for country in countries])
    return Fit(
        study=study,
        summary=with_unusable(status_last(summary), study),
        paths=paths,
        estimates=joined([country.estimates for country in countries]),
        fitted=joined([country.fitted for country in countries]),
        options=described(posed[0].problem, question) | jsonable(effort),
        warnings=doubts,
    ).announced()


@dataclass
class _Country:
    """One country's part of each table and file."""

    case: Case
    row: dict[str, Any]
    entry: dict[str, Any] | None = None
    estimates: pd.DataFrame | None = None
    fitted: pd.DataFrame | None = None

    @classmethod
    def of(cls, solution: Solution, effort: Effort) -> Self:
        case, problem, best = solution
        try:
            if not best.usable:
                raise InputError(NO_FINITE_START)
            values = jax.device_get(_values(problem.space, best.point, problem.days))
            own, observed = by_owner(values, [reports.series for reports in problem.reports])
            case = case.with_values(own)
        except InputError as error:
            failed = dataclasses.replace(case, warnings=(*case.warnings, str(error)))
            return cls(failed, {"country": case.country, "r2": np.nan, "status": FAILED})
        table, correlations = assess.estimates_table(problem, best)
        doubts = assess.search_doubts(problem, best, effort.starts)
        doubts += assess.estimate_doubts(table, correlations)
        figures = assess.statistics(problem, best)
        figures |= {
            "starts": effort.starts,
            "starts_agreed": best.agreed,
            "converged": best.converged,
        }
        named = zip(table["parameter"], table["estimate"], strict=True)
        estimates = {name: value for name, value in named if name not in {"country", *figures}}
        entry = {
            "country": case.country,
            "parameters": choices_of(case) | own,
            "observation": observed,
            "standard_errors": dict(zip(table["parameter"], table["standard_error"], strict=True)),
            "statistics": figures,
            "facts": case.facts,
        }
        table.insert(0, "country", case.country)
        return cls(
            dataclasses.replace(case, warnings=(*case.warnings, *doubts)),
            {"country": case.country} | figures | estimates | dict(case.facts) | {"status": OK},
            jsonable(entry),
            table,
            _fitted_table(solution),
        )


_values = jax.jit(lambda space, point, days: space.values(point, days), static_argnums=2)


def _fitted_table(solution: Solution) -> pd.DataFrame:
    case, problem, best = solution
    days = pd.DataFrame(calendar(problem.model))
    tables = [
        days.join(assess.compared(reports, expected), how="inner").assign(series=reports.series)
        for reports, expected in zip(problem.reports, best.near.expected, strict=True)
    ]
    table = pd.concat(tables).assign(country=case.country)
    return table[["country", "series", *table.columns[:-2]]]
