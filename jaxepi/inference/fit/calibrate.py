"""Fit any model to data."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self, Unpack

import jax
import numpy as np
import pandas as pd

from jaxepi.batch.cluster import Scheduler
from jaxepi.batch.simulate import run_cases
from jaxepi.batch.tables import calendar_columns, status_last, with_unusable
from jaxepi.core.case import Case
from jaxepi.core.errors import InputError
from jaxepi.core.model import Model
from jaxepi.core.records import Record, jsonable
from jaxepi.data.formats.safe_csv import read_written_csv
from jaxepi.inference.fit.goodness import fit_doubts, fit_statistics, observed_and_fitted
from jaxepi.inference.fit.multistart import FitOptions
from jaxepi.inference.fit.optima import (
    NO_FINITE_START,
    CaseFit,
    alternative_values,
    fit_countries,
    with_chosen_cases,
    with_estimates,
)
from jaxepi.inference.fit.step_size import step_size_figures
from jaxepi.inference.fit.uncertainty import estimates_table, identifiability_doubts
from jaxepi.inference.likelihood.observation import Match
from jaxepi.inference.likelihood.space import ParameterSpace, split_by_owner
from jaxepi.inference.likelihood.specification import Drift, EstimationSpec, Free, build_problems
from jaxepi.inference.tables import concat_tables
from jaxepi.studies.config import FIT_RECORD, FIT_VERSION, with_first_dates
from jaxepi.studies.prepare import ModelLike, as_study
from jaxepi.studies.result import FAILED, OK, FileContent, Result
from jaxepi.studies.settings import Data, SettingsBesideData

# A prior ten times as wide as the default one keeps what the data ignore from wandering off.
FAINT_PRIOR = 0.01


@dataclass(kw_only=True, eq=False, repr=False)
class Fit(Result):
    """The result of `calibrate`. Its `study` holds the fitted models, ready for any other tool."""

    kind: ClassVar[str] = "fit"

    paths: pd.DataFrame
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
        quality = f" with an R² of {r2.iloc[0]:.3f}" if len(r2) else ""
        return (
            f"The model fits {series}{where}{quality}; "
            f"{row['starts_agreed']:.0f} of {row['starts']:.0f} starts agreed."
        )

    def brief(self) -> pd.DataFrame:
        if len(self.summary) == 1 and len(self.estimates):
            return self.estimates[["parameter", "estimate", "standard_error", "low_95", "high_95"]]
        shown = ["country", "r2", "observed_total", "fitted_total", "starts_agreed", "status"]
        return self.summary[[name for name in shown if name in self.summary]]

    def record(self) -> Record:
        """The content of `fit.json`."""
        settings = dict(self.study.settings)
        estimates = settings.pop("estimates")
        return {
            "format": "jaxepi-fit",
            "version": FIT_VERSION,
            "estimates": estimates,
            "options": self.options,
            "settings": settings,
        }

    def files(self) -> Mapping[str, FileContent]:
        tables = {"estimates.csv": self.estimates, "fitted.csv": self.fitted}
        return {FIT_RECORD: self.record()} | {name: t for name, t in tables.items() if len(t)}

    @classmethod
    def restore(cls, folder: Path, **common: Any) -> Self:
        paths = {name: folder / f"{name}.csv" for name in ("estimates", "fitted")}
        tables = {name: read_written_csv(path) for name, path in paths.items() if path.exists()}
        study = common.pop("study")
        study = dataclasses.replace(study, settings=with_first_dates(study.settings, folder))
        return cls(**common, **tables, study=study)


def calibrate(
    model: ModelLike,
    data: "Data | None" = None,
    *,
    free: Free | None = None,
    match: Match | None = None,
    drift: Drift | None = None,
    starts: int = 32,
    steps: int | None = None,
    method: str = "gauss_newton",
    scheduler: "Scheduler | None" = None,
    **settings: Unpack[SettingsBesideData],
) -> Fit:
    """Estimate a model's parameters by maximum likelihood, for each country in the data.

    Args:
        model: A model, its name or file, or a prepared study.
        data: Files, folders or a DataFrame.
        free: The parameters to estimate, or entries such as `fatality[old]`. Default: the model's.
        match: The series to fit: names, or an `Observation` by name. Default: the model's.
        drift: Parameters that follow a random walk, each perhaps with the size of a week's step.
            A size that is not given is estimated.
        starts: The model's present values, and the rest spread over the typical ranges.
        steps: The most that one start may take.
        method: "gauss_newton", or "lbfgs" for hundreds of unknowns.
        scheduler: A Dask address or client, to spread countries over a cluster.
        settings: Those of `prepare`, such as `country` and `until`.
    """
    study = as_study(model, data=data, **settings)
    spec = EstimationSpec(free, match, drift).continuing(settings.get("fit", model))
    options = FitOptions.checked(starts=starts, steps=steps, method=method, seed=study.seed)
    problems, unusable = build_problems(study, spec, FAINT_PRIOR)
    countries = [_tabulate(fit, options) for fit in fit_countries(problems, options, scheduler)]

    start = {name: study.settings.get(name) for name in ("parameters", "countries", "estimates")}
    study = with_chosen_cases(study, [country.case for country in countries], unusable)
    study = with_estimates(study, [country.entry for country in countries if country.entry])
    _, paths, doubts = run_cases(study.cases)
    summary = pd.DataFrame([country.row for country in countries])
    return Fit(
        study=study,
        summary=with_unusable(status_last(summary), study),
        paths=paths,
        estimates=concat_tables(country.estimates for country in countries),
        fitted=concat_tables(country.fitted for country in countries),
        options=spec.record(problems) | jsonable(options) | {"started_from": start},
        warnings=doubts,
    ).announced()


class _CountryTables(NamedTuple):
    """One country's part of each table and file."""

    case: Case
    """With the estimates for its values."""
    row: Mapping[str, object]
    entry: Record | None = None
    """Of `estimates` in `fit.json`."""
    estimates: pd.DataFrame | None = None
    fitted: pd.DataFrame | None = None


def _tabulate(fit: CaseFit, options: FitOptions) -> _CountryTables:
    case, problem, mode = fit
    if not mode.usable:
        return _failure(case, NO_FINITE_START)
    values = jax.device_get(_values_at(problem.space, mode.point, problem.days))
    of_model, of_observations = split_by_owner(values, problem.series_names)
    try:
        case = case.with_values(of_model)
    except InputError as error:  # the model's own check refuses the estimates
        return _failure(case, str(error))

    table, correlations = estimates_table(problem, mode)
    doubts = fit_doubts(problem, mode, options.starts) + identifiability_doubts(table, correlations)
    figures = fit_statistics(problem, mode) | {
        "starts": options.starts,
        "starts_agreed": mode.starts_agreed,
        "converged": mode.converged,
        **step_size_figures(problem.space),
    }
    row: dict[str, object] = {"country": case.country, **figures}
    for name, estimate in zip(table["parameter"], table["estimate"], strict=True):
        row.setdefault(name, estimate)  # a parameter must not hide a figure of the same name
    entry = {
        "country": case.country,
        "first_date": case.baseline.date_of(0),
        "parameters": {**alternative_values(case), **of_model},
        "observation": of_observations,
        "standard_errors": dict(zip(table["parameter"], table["standard_error"], strict=True)),
        "statistics": figures,
        "facts": case.facts,
    }
    table.insert(0, "country", case.country)
    return _CountryTables(
        case=dataclasses.replace(case, warnings=(*case.warnings, *doubts)),
        row={**row, **case.facts, "status": OK},
        entry=jsonable(entry),
        estimates=table,
        fitted=_fitted_table(fit),
    )


def _failure(case: Case, reason: str) -> _CountryTables:
    return _CountryTables(
        case=dataclasses.replace(case, warnings=(*case.warnings, reason)),
        row={"country": case.country, "r2": np.nan, "status": FAILED},
    )


_values_at = jax.jit(ParameterSpace.values, static_argnums=2)


def _fitted_table(fit: CaseFit) -> pd.DataFrame:
    days = pd.DataFrame(calendar_columns(fit.problem.model))
    tables = []
    for series, expected in zip(fit.problem.series, fit.mode.quadratic.expected, strict=True):
        table = days.join(observed_and_fitted(series, expected), how="inner")
        tables.append(table.assign(series=series.name))
    whole = pd.concat(tables).assign(country=fit.case.country)
    return whole[["country", "series", *whole.columns[:-2]]]
