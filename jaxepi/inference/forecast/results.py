"""What `sample` returns, and the forecasts made from it. Each of the two leads to the other."""

import dataclasses
import functools
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import pandas as pd

from jaxepi.batch.tables import figure_in_words, headline_columns, status_last
from jaxepi.core import hooks, scan
from jaxepi.core.case import Case
from jaxepi.core.daily import Daily
from jaxepi.core.errors import InputError, unknown_name
from jaxepi.core.limits import CSV_NUMBER_BYTES, MOST_DRAWS
from jaxepi.core.parameters import whole_number
from jaxepi.core.progress import Needs, progress
from jaxepi.core.scenario import BASELINE, Scenario
from jaxepi.core.text import format_number
from jaxepi.data.formats.safe_csv import read_written_csv
from jaxepi.data.parse.places import place_code
from jaxepi.inference.forecast.bands import ENDINGS, CaseBands, country_bands
from jaxepi.inference.forecast.predictive import SIMULATED_DRAWS, PredictiveSimulator
from jaxepi.inference.mcmc.draws import CountryDraws, draws_files, load_draws
from jaxepi.inference.model_error import record
from jaxepi.inference.model_error.misfit import Misfit
from jaxepi.inference.model_error.places import NONE, Places, followed_by_place, with_misfits
from jaxepi.inference.tables import concat_tables
from jaxepi.studies.result import OK, FileContent, Result
from jaxepi.studies.study import Study

if TYPE_CHECKING:
    from arviz import InferenceData

_METHOD_WORDS = {
    "nuts": "the posterior, by NUTS",
    "ensemble": "the posterior, by an ensemble sampler",
    "laplace": "the Laplace approximation of the posterior",
    "prior": "the prior",
}
DRAWS_WEIGHED = 100
NUMBERS_PER_DAY = 80  # in the tables: the quantiles of a few outputs
_FORECAST_TABLES = ("quantiles", "weekly", "outcomes", "model_error")


@dataclass(kw_only=True, eq=False, repr=False)
class Posterior(Result):
    """The result of `sample`. `summary` has a row for each country, with its diagnostics."""

    kind: ClassVar[str] = "posterior"

    estimates: pd.DataFrame = field(default_factory=pd.DataFrame)
    """A row for each country and parameter: median, interval, prior interval and diagnostics."""
    countries: Sequence[CountryDraws] = ()

    def draws(self, country: str | None = None) -> dict[str, Any]:
        """Each uncertain parameter of the model, with a first axis of draws."""
        return self._draws_of(country).values(self.study.seed)

    def _error_draws(self, country: str | None) -> Daily | None:
        """The model error that goes with `draws`, for the tools that run them."""
        one = self._draws_of(country)
        if not self._followed.get(one.country):
            return None
        factors = self._simulator(one, None, None).departures.factors
        return None if factors is None else Daily(factors)

    def predict(
        self,
        days: int | None = None,
        *,
        outputs: str | Sequence[str] | None = None,
        scenario: str | Sequence[str] | None = None,
        draws: int = SIMULATED_DRAWS,
    ) -> "Forecast":
        """Bands for the model's outputs, under scenarios that share their draws.

        Args:
            days: How far past the last report to go; without data, the days to simulate.
                Default: to the model's own horizon.
            outputs: Daily columns. Default: those that the model plots, and the matched series.
            scenario: Names, or "all". Default: those that `sample` was given.
            draws: The most draws to simulate.
        """
        study = self.study if scenario is None else _with_scenarios(self.study, scenario)
        draws = whole_number("draws", draws, 2, MOST_DRAWS)
        averted = any(case.scenario_name != BASELINE for case in study.cases)
        parts: list[CaseBands] = []
        sizes, doubts = [], []
        rows = sum(case.baseline.days + (days or 0) for case in study.cases)
        needs = Needs(disk=rows * NUMBERS_PER_DAY * CSV_NUMBER_BYTES)
        with progress("Predicting", len(study.cases), needs) as advance:
            for one in self.countries:
                simulator = self._simulator(one, days, draws)
                cases = [case for case in study.cases if case.country == one.country]
                parts += country_bands(simulator, cases, outputs, averted=averted, advance=advance)
                sizes.append(record.sizes_table(one.country, simulator.departures))
                doubts += [
                    f"{cases[0].title}: {x}" for x in record.gap_doubts(simulator.departures)
                ]

        summary = pd.DataFrame([part.row for part in parts])
        without_draws = self.summary.loc[self.summary["status"] != OK, ["country", "status"]]
        if len(without_draws):
            summary = pd.concat([summary, without_draws], ignore_index=True)
        return Forecast(
            study=study,
            summary=status_last(summary),
            paths=concat_tables(part.medians for part in parts) if parts else None,
            posterior=self,
            quantiles=concat_tables(part.quantiles for part in parts),
            weekly=concat_tables(part.weekly for part in parts),
            outcomes=concat_tables(part.outcomes for part in parts),
            model_error=concat_tables(sizes),
            options={
                **self.options,
                "bands": self._about_bands(),
                "days": days,
                "outputs": outputs,
                "simulated_draws": draws,
            },
            notes=list(self.notes),
            warnings=[*self.warnings, *(doubt for part in parts for doubt in part.doubts), *doubts],
        ).announced()

    def simulate(
        self, country: str | None, output: str, days: int | None = None, *, noise: bool = False
    ) -> pd.DataFrame:
        """One daily output at the baseline: a row for each day, a column for each draw.

        With `noise`, `output` names a matched series, and the values are what would be reported.
        """
        return self._simulator(self._draws_of(country), days, None).one_output(output, noise)

    def to_frame(self) -> pd.DataFrame:
        """A row for each country, chain and draw, with a column for each estimated number."""
        return concat_tables(one.table() for one in self.countries)

    def to_arviz(self, country: str | None = None) -> "InferenceData":
        """One country's draws as ArviZ's `InferenceData`."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            import arviz

        one = self._draws_of(country)
        values = {name: one.levels[..., i] for i, name in enumerate(one.space.entries)}
        converted: InferenceData
        if one.chains.method == "prior":
            converted = arviz.from_dict(prior=values)
        else:
            statistics = {"diverging": one.chains.diverging}
            converted = arviz.from_dict(posterior=values, sample_stats=statistics)
        return converted

    def headline(self) -> str:
        done = self.summary[self.summary["status"] == OK]
        if done.empty:
            return "No country has draws: see the warnings."
        each = f" for each of {len(done)} countries" if len(done) > 1 else ""
        source = _METHOD_WORDS[done["method"].iloc[0]]
        said = f"{done['draws'].min():,.0f} draws{each} from {source}."
        if "r_hat" not in done or done["r_hat"].isna().all():
            return said
        return (
            f"{said} The largest R-hat is {done['r_hat'].max():.3f} (1 means that the chains "
            f"agree), the draws are worth at least {done['ess'].min():,.0f} independent ones, "
            f"and {done['divergences'].sum():.0f} transitions diverged."
        )

    def brief(self) -> pd.DataFrame:
        if len(self.summary) > 1 or self.estimates.empty:
            return self.summary
        shown = ["parameter", "median", "low_95", "high_95", "r_hat", "ess"]
        return self.estimates[[name for name in shown if name in self.estimates]]

    def files(self) -> Mapping[str, FileContent]:
        files = draws_files(self.countries)
        if self.countries:
            files |= {"estimates.csv": self.estimates, "draws.csv": self.to_frame()}
        return files

    @classmethod
    def restore(cls, folder: Path, **common: Any) -> Self:
        countries = load_draws(folder)
        estimates = read_written_csv(folder / "estimates.csv") if countries else pd.DataFrame()
        return cls(**common, estimates=estimates, countries=countries)

    def _simulator(
        self, draws: CountryDraws, days: int | None, count: int | None
    ) -> PredictiveSimulator:
        followed = self._weighed(days).get(draws.country, ())
        return PredictiveSimulator(self.study, self.options["match"], draws, days, count, followed)

    @functools.cached_property
    def _followed(self) -> Places:
        """What model error is learned from. Posteriors stored without the option have none."""
        fitted = [one for one in self.countries if one.chains.method != "prior"]
        if self.options.get("model_error", NONE) == NONE or not fitted:
            return {}
        baselines = {case.country: case for case in self.study.baselines()}
        cases = [baselines[one.country] for one in fitted]
        matches = [{name: self.options["match"][name] for name in one.series} for one in fitted]
        return followed_by_place(cases, matches, scan.available_columns(cases[0].baseline)[1])

    def _weighed(self, days: int | None) -> Places:
        """`_followed`, with the evidence of the model's errors. That does not depend on `days`,
        which only saves compiling for another horizon."""
        if "_places" not in vars(self):
            misfits: dict[str, dict[str | None, Misfit]] = {}
            for one in self.countries:
                followed = self._followed.get(one.country)
                if followed and followed[0].is_fitted:
                    settings = (self.options["match"], one, days, DRAWS_WEIGHED, followed)
                    for name, misfit in (
                        PredictiveSimulator(self.study, *settings).misfits().items()
                    ):
                        misfits.setdefault(name, {})[one.country] = misfit
            self._places = with_misfits(self._followed, misfits)
        return self._places

    def _about_bands(self) -> str:
        """What they include, and how they have held."""
        model = self.study.model
        if all(one.chains.method == "prior" for one in self.countries):
            return f"{record.FROM_PRIORS} {record.UNCHECKED}"
        is_default = self.options.get("model_error", NONE) != NONE
        if hooks.has_own_error(model):
            included = record.OWN_SHOCKS
        elif any(self._followed.values()):
            included = record.what_bands_include(model.defaults().drifts)
        else:
            included, is_default = record.TAKEN_AS_RIGHT, False
        return f"{included} {hooks.track_record(model, is_default) or record.UNCHECKED}"

    def _draws_of(self, country: str | None) -> CountryDraws:
        known = {one.country: one for one in self.countries}
        if not known:
            raise InputError("This posterior has no draws: see its warnings.")
        if None in known or (country is None and len(known) == 1):
            return self.countries[0]
        if country is None:
            raise InputError(f"Name a country: there are draws for {', '.join(map(str, known))}.")
        code = country if country in known else place_code(country)
        if code not in known:
            raise unknown_name("country in the draws:", country, map(str, known))
        return known[code]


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
    model_error: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The sizes of model error, by country and series."""

    def draws(self, country: str | None = None) -> dict[str, Any]:
        """Each uncertain parameter of the model, with a first axis of draws."""
        return self.posterior.draws(country)

    def _error_draws(self, country: str | None) -> Daily | None:
        return self.posterior._error_draws(country)

    def headline(self) -> str:
        done = self.summary[self.summary["status"] == OK]
        if done.empty:
            return "No forecast could be made: see the warnings."
        return f"{self._answer(done)} {self.options.get('bands', record.TAKEN_AS_RIGHT)}"

    def _answer(self, done: pd.DataFrame) -> str:
        model, row = self.study.model, done.iloc[0]
        where = f" in {row['country']}" if pd.notna(row.get("country")) else ""
        if (places := done["country"].nunique() if where else 1) > 1:
            where += f" (the first of {places} countries)"
        said = " and ".join(
            f"{figure_in_words(model, name, row[name])} {_interval(row, name)}"
            for name in self.figures()
        )
        lead = f"Under the {row['scenario']} scenario{where}"
        last_day = str(row["last_day"]).removesuffix(" 00:00:00")  # a timestamp once reopened
        ahead = [name for name in done if name.endswith("_ahead") and pd.notna(row[name])]
        if not ahead:
            return f"{lead}, up to {last_day}: {said or 'no loss in any draw'}."
        name = min(ahead, key=lambda name: name != f"{model.defaults().lives}_ahead")
        whole_run = f" Over the whole run: {said}." if said else ""
        total = name.removesuffix("_ahead")
        if said and row[f"{name}_high_95"] > row.get(f"{total}_high_95", math.inf):
            whole_run += " At the high end, the reports outgrow what this model's run can reach."
        return (
            f"{lead}, {format_number(row[name])} more {name.removesuffix('_ahead')} are reported "
            f"from the end of the data to {last_day} {_interval(row, name)}.{whole_run}"
        )

    def figures(self) -> list[str]:
        """The summary columns for lives and output, but for any that is zero in every draw."""
        drawn = self.outcomes.drop(columns="draw", errors="ignore")
        return [name for name in headline_columns(self.study.model, drawn) if drawn[name].any()]

    def brief(self) -> pd.DataFrame:
        figures = self.figures()
        averted = [f"{name}_averted" for name in figures[:1] if f"{name}_averted" in self.summary]
        wide = [name + end for name in [*figures[:1], *averted] for end in ENDINGS]
        shown = ["country", "scenario", *wide, *figures[1:]]
        shown += ["status"] if (self.summary["status"] != OK).any() else []
        return self.summary[[name for name in shown if name in self.summary]]

    def files(self) -> Mapping[str, FileContent]:
        tables = {f"{name}.csv": getattr(self, name) for name in _FORECAST_TABLES}
        tables["diagnostics.csv"] = self.posterior.summary
        return {**self.posterior.files(), **{n: t for n, t in tables.items() if len(t)}}

    @classmethod
    def restore(cls, folder: Path, **common: Any) -> Self:
        own = {"summary": read_written_csv(folder / "diagnostics.csv"), "paths": None}
        paths = {name: folder / f"{name}.csv" for name in _FORECAST_TABLES}
        tables = {name: read_written_csv(path) for name, path in paths.items() if path.exists()}
        posterior = Posterior.restore(folder, **(common | own))
        return cls(**common, **tables, posterior=posterior)


def _with_scenarios(study: Study, asked: str | Sequence[str]) -> Study:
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
