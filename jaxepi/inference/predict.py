"""Bands for any output: quantiles over the draws of a posterior, scenario by scenario."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Self

import pandas as pd

from jaxepi.batch.simulate import headline_columns, in_words, status_last
from jaxepi.core.case import Case
from jaxepi.core.errors import unknown_name
from jaxepi.core.parameters import whole_number
from jaxepi.core.progress import progress
from jaxepi.core.scenario import BASELINE, Scenario
from jaxepi.core.text import format_number
from jaxepi.data.safe_csv import read_written_csv
from jaxepi.inference import bands
from jaxepi.inference.posterior import Posterior
from jaxepi.inference.predictive import Simulator
from jaxepi.inference.solve import joined
from jaxepi.studies.result import OK, Result
from jaxepi.studies.study import Study

_TABLES = ("quantiles", "weekly", "outcomes")


@dataclass(kw_only=True, eq=False, repr=False)
class Forecast(Result):
    """The result of `Posterior.predict`. `summary` has each figure's median and 95% interval,
    and `paths` each output's daily median."""

    kind: ClassVar[str] = "forecast"

    posterior: Posterior
    quantiles: pd.DataFrame = field(default_factory=pd.DataFrame)
    """A row for each country, scenario, output and day, with a column for each quantile."""
    weekly: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The same for the weekly totals of counts."""
    outcomes: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The summary figures of every draw, paired across scenarios by `draw`."""

    def draws(self, country: str | None = None) -> dict[str, Any]:
        """Each uncertain parameter of the model, with a first axis of draws."""
        return self.posterior.draws(country)

    def headline(self) -> str:
        done = self.summary[self.summary["status"] == OK]
        if done.empty:
            return "No forecast could be made: see the warnings."
        model, row = self.study.model, done.iloc[0]
        where = f" in {row['country']}" if pd.notna(row.get("country")) else ""
        if (places := done["country"].nunique() if where else 1) > 1:
            where += f" (the first of {places} countries)"
        said = " and ".join(
            f"{in_words(model, name, row[name])} {_interval(row, name)}" for name in self.figures()
        )
        lead = f"Under the {row['scenario']} scenario{where}"
        last_day = str(row["last_day"]).removesuffix(" 00:00:00")  # a timestamp once reopened
        ahead = [name for name in done if name.endswith("_ahead") and pd.notna(row[name])]
        if not ahead:
            return f"{lead}, up to {last_day}: {said or 'no loss in any draw'}."
        name = min(ahead, key=lambda name: name != f"{model.defaults().lives}_ahead")
        return (
            f"{lead}, {format_number(row[name])} more {name.removesuffix('_ahead')} are reported from the "
            f"end of the data to {last_day} {_interval(row, name)}."
        ) + (f" Over the whole run: {said}." if said else "")

    def figures(self) -> list[str]:
        """The summary columns for lives and output, but for any that is zero in every draw."""
        drawn = self.outcomes.drop(columns="draw", errors="ignore")
        return [name for name in headline_columns(self.study.model, drawn) if drawn[name].any()]

    def brief(self) -> pd.DataFrame:
        figures = self.figures()
        averted = [f"{name}_averted" for name in figures[:1] if f"{name}_averted" in self.summary]
        wide = [name + end for name in [*figures[:1], *averted] for end in bands.ENDINGS]
        shown = ["country", "scenario", *wide, *figures[1:]]
        shown += ["status"] if (self.summary["status"] != OK).any() else []
        return self.summary[[name for name in shown if name in self.summary]]

    def files(self) -> Mapping[str, Any]:
        tables = {f"{name}.csv": getattr(self, name) for name in _TABLES}
        tables["diagnostics.csv"] = self.posterior.summary
        return {**self.posterior.files(), **{n: t for n, t in tables.items() if len(t)}}

    @classmethod
    def restore(cls, folder: Path, **common: Any) -> Self:
        own = {"summary": read_written_csv(folder / "diagnostics.csv"), "paths": None}
        paths = {name: folder / f"{name}.csv" for name in _TABLES}
        tables = {name: read_written_csv(path) for name, path in paths.items() if path.exists()}
        return cls(**common, **tables, posterior=Posterior.restore(folder, **(common | own)))


def predict(
    posterior: Posterior, days: int | None, outputs: Any, scenario: Any, draws: int
) -> Forecast:
    study = posterior.study if scenario is None else _in_scenarios(posterior.study, scenario)
    draws = whole_number("draws", draws, 2, 1e6)
    parts: list[bands.Bands] = []
    with progress("Predicting", len(study.cases)) as advance:
        for country in posterior.countries:
            simulator = Simulator(posterior, country, days, draws)
            names = simulator.outputs(outputs)
            baseline = simulator.run(Scenario(), names)
            for case in [case for case in study.cases if case.country == country.country]:
                runs = simulator.run(case.scenario, names) if case.scenario.changes else baseline
                compare = (
                    baseline if any(c.scenario_name != BASELINE for c in study.cases) else None
                )
                parts.append(bands.of(case, simulator, runs, compare))
                advance(1)
    rows = pd.DataFrame([part.row for part in parts])
    lost = posterior.summary.loc[posterior.summary["status"] != OK, ["country", "status"]]
    summary = pd.concat([rows, lost], ignore_index=True) if len(lost) else rows
    return Forecast(
        study=study,
        summary=status_last(summary),
        paths=joined([part.medians for part in parts]) if parts else None,
        posterior=posterior,
        **{name: joined([getattr(part, name) for part in parts]) for name in _TABLES},
        options={**posterior.options, "days": days, "outputs": outputs, "simulated_draws": draws},
        notes=list(posterior.notes),
        warnings=[*posterior.warnings, *(doubt for part in parts for doubt in part.doubts)],
    )


def _in_scenarios(study: Study, asked: str | Sequence[str]) -> Study:
    names = [asked] if isinstance(asked, str) else list(asked)
    cases: list[Case] = []
    for case in study.baselines():
        own = {c.scenario_name: c.scenario for c in study.cases if c.country == case.country}
        known = {BASELINE: Scenario(), **case.baseline.scenarios(), **own}
        for name in dict.fromkeys(known if "all" in names else names):
            if name not in known:
                raise unknown_name("scenario", name, known)
            cases.append(dataclasses.replace(case, scenario_name=name, scenario=known[name]))
    settings = {**study.settings, "scenario": names}
    return dataclasses.replace(study, cases=tuple(cases), settings=settings)


def _interval(row: pd.Series, name: str) -> str:
    low, high = format_number(row[f"{name}_low_95"]), format_number(row[f"{name}_high_95"])
    return "(in every draw)" if low == high else f"(95%: {low} to {high})"
