"""The BIS model's parameters (the paper's Table 2), outputs and scenarios."""

import datetime
from collections.abc import Mapping
from math import inf, log
from typing import ClassVar, Self

import equinox as eqx
import jax
import numpy as np
from jaxtyping import PRNGKeyArray

from jaxepi.core import hooks
from jaxepi.core.daily import Daily
from jaxepi.core.errors import InputError
from jaxepi.core.explanation import Reading
from jaxepi.core.model import Defaults, Drifts, Model, Tally, days_option
from jaxepi.core.outputs import Output
from jaxepi.core.parameters import option, parameter
from jaxepi.core.scenario import Scenario
from jaxepi.core.types import Day, HostValues, OptionalParam, Param, Values
from jaxepi.models.bis.doubts import run_warnings
from jaxepi.models.bis.equations import day as equations
from jaxepi.models.bis.equations.day import State
from jaxepi.models.bis.equations.sample import Sample, synthetic_sample
from jaxepi.models.parts.units import PCT, POSITIVE, SHARE

RATE = (1e-6, 1.0)
SLOW_PACE = 0.3
SLOW_START_DAYS = 91  # from 31 March to 30 June

OUTPUTS = {
    "output_loss_pct": Output(PCT, "Output lost", count=True),
    "confirmed_deaths": Output("people", "Confirmed deaths by the last day"),
    "confirmed_cases": Output("people", "Confirmed cases by the last day"),
    "projected_deaths": Output("people", "Confirmed deaths after the last day of data"),
    "welfare_loss": Output("days at a standstill", "Welfare lost in the projection", count=True),
    "cases": Output("people", "Confirmed cases", count=True),
    "deaths": Output("people", "Confirmed deaths", count=True),
    "cumulative_cases": Output("people", "Confirmed cases so far"),
    "cumulative_deaths": Output("people", "Confirmed deaths so far"),
    "mobility": Output("change from normal", "Mobility"),
    "infection_rate": Output("per day", "Infection rate"),
    "mobility_infection_rate": Output("per day", "Infection rate due to mobility"),
    "fitted_infection_rate": Output(
        "per day", "Infection rate: fitted to mobility, then projected"
    ),
    "expected_residual": Output("per day", "Rest of the infection rate, expected a day before"),
    "death_probability": Output("share of infections", "Death probability"),
    "fatality_relief": Output("ratio", "Death probability relative to random vaccination"),
    "infections": Output("people", "Infections, detected or not", count=True),
    "vaccinations": Output("people", "Newly protected by vaccination", count=True),
    "susceptible": Output("people", "Susceptible"),
    "exposed": Output("people", "Exposed"),
    "infectious": Output("people", "Infectious"),
    "isolated": Output("people", "Sick at home, in quarantine or in hospital"),
    "recovered": Output("people", "Recovered"),
    "dead": Output("people", "Dead, detected or not"),
    "vaccinated": Output("people", "Protected by vaccination"),
    "projected": Output("1 or 0", "Whether the day is after the data"),
}


def _slow_vaccination(model: "BIS") -> "BIS":
    later = model.campaign_day + SLOW_START_DAYS
    return model.replace(vaccination_pace=SLOW_PACE, campaign_day=later)


# The paper's three departures from its baseline (sections 4.2 to 4.4).
SCENARIOS = {
    "slow-vaccination": Scenario(
        "30% of the planned pace; a new campaign starts later", _slow_vaccination
    ),
    "third-wave": Scenario(
        "The infection rate is 0.5 higher for ten days, then fades back",
        {"shock": 0.5, "shock_days": 10},
    ),
    "reinfection": Scenario(
        "Half of the immune lose their immunity in 60 days", {"escape_rate": log(2) / 60}
    ),
}


class BIS(Model):
    """An SEIR model filtered from a country's data, in which society then chooses its mobility.

    P. Rungcharoenkitkul (2021), "Macroeconomic consequences of pandexit".
    `BIS()` is a synthetic country; `prepare("bis", data=...)` gives real ones, estimated.
    """

    name: ClassVar[str] = "bis"

    days: int = days_option(731)
    first_date: OptionalParam = eqx.field(default="2020-01-01", kw_only=True)
    first_year: int = eqx.field(default=2020, static=True, kw_only=True)
    sample: Sample = eqx.field(default_factory=synthetic_sample, kw_only=True)
    noise: Param = eqx.field(default_factory=lambda: np.zeros(()), kw_only=True)
    """Standard normal draws for ε in [2.16]: see `with_noise`."""

    loss_year: int = option(2021, "The year of output_loss_pct; with data, that of their last day", range=(1, 9999))  # fmt: skip
    as_published: bool = option(False, "Keep the original program's faults: use --as-published")

    # fmt: off
    vaccination_pace: Param = parameter(1, "share of plan", "Part of the contracts, or of the recent or given pace, that is used",
        range=POSITIVE, typical=(0.2, 1.5))
    contracted_people: Param = parameter(0, "people", "People covered by vaccine contracts; if 0, the recent pace goes on",
        range=POSITIVE)
    contracts_end_day: Param = parameter(730, "day", "When the contracts are used up", range=POSITIVE)
    campaign_day: Param = parameter(455, "day", "When a country that has not begun starts on its contracts", range=POSITIVE)
    vaccinations_per_day: OptionalParam = parameter(None, "people a day", "People newly protected, in place of contracts and recent pace",
        range=POSITIVE, symbol="r_v")
    targeting: Param = parameter(0.8, "share", "How strictly the oldest are vaccinated first",
        range=SHARE, typical=(0.4, 1), symbol="η")
    escape_rate: Param = parameter(0, "per day", "Loss of immunity in the projection, where above waning_rate",
        range=SHARE, typical=(0, 0.02))

    shock: Param = parameter(0, "per day", "A jump in the infection rate, which then fades", range=(-10, 10), typical=(0, 0.6))
    shock_days: Param = parameter(0, "days", "How long the shock holds before it fades", range=POSITIVE, typical=(0, 30))
    shock_delay: Param = parameter(0, "days", "Projected days before the shock", range=POSITIVE, typical=(0, 90))
    extra_infection_rate: Param = parameter(0, "per day", "A lasting addition to the projected infection rate",
        range=(-10, 10), typical=(-0.1, 0.4))
    transmission_factor: Param = parameter(1, "factor", "Multiplies the projected infection rate", range=POSITIVE, typical=(0.7, 1.5))
    severity_factor: Param = parameter(1, "factor", "Corrects the projected death probability, and the one that reveals φ", range=POSITIVE, typical=(0.3, 2))
    shock_volatility: Param = parameter(0.02, "per day", "Standard deviation of daily shocks in forecasts; estimated",
        range=POSITIVE, typical=(0.005, 0.06))

    mobility: OptionalParam = parameter(None, "change from normal", "A given projected mobility, in place of society's choice",
        range=(-1, 0), daily=True, symbol="m")
    mobility_weight: OptionalParam = parameter(None, "relative", "Weight on mobility against deaths; backed out if not given",
        range=(1e-20, inf), symbol="φ")
    life_weight: Param = parameter(1, "relative", "Weight on deaths, as a multiple of the one that φ implies",
        range=(1e-9, inf), typical=(0.05, 20))
    lowest_mobility: Param = parameter(-0.8, "change from normal", "Floor on the mobility that society chooses", range=(-1, 0))
    gdp_per_mobility: Param = parameter(0.2854, "ratio", "Output lost per unit of mobility lost",
        range=POSITIVE, typical=(0.18, 0.5))

    base_infection_rate: Param = parameter(0.62, "per day", "Infection rate at normal mobility; estimated",
        range=(0, 15), typical=(0.3, 2.5), symbol="β₀")
    mobility_sensitivity: Param = parameter(2, "ratio", "How steeply the infection rate falls with mobility; estimated",
        range=(1, 15), typical=(1, 7), symbol="β₁")
    persistence: Param = parameter(0.98, "per day", "Part of the residual infection rate that lasts a day; estimated",
        range=(0.1, 0.99), typical=(0.8, 0.99), symbol="ρ")

    population: Param = parameter(1e7, "people", "Population", range=(1, inf), symbol="N")
    detection: Param = parameter(0.2, "share", "Infections that are confirmed", range=(1e-4, 1), typical=(0.1, 0.6), symbol="p_d")
    waning_rate: Param = parameter(log(2) / 10_000, "per day", "Loss of immunity, in the sample too",
        range=SHARE, typical=(0, 0.005), symbol="r_re")
    incubation_rate: Param = parameter(log(2) / 5, "per day", "Rate at which the exposed become infectious",
        range=RATE, typical=(0.1, 0.3), symbol="r_i")
    isolation_rate: Param = parameter(log(2) / 2, "per day", "Rate at which the infectious stop spreading",
        range=RATE, typical=(0.2, 0.5), symbol="r_d")
    death_rate: Param = parameter(0.5, "per day", "Rate at which the fatally ill die", range=RATE, symbol="r_dth")
    recovery_rate: Param = parameter(log(2) / 10, "per day", "Rate of recovery at home", range=RATE, symbol="r_ri")
    discharge_rate: Param = parameter(log(2) / 15, "per day", "Rate of recovery in hospital", range=RATE, symbol="r_rh")
    hospital_probability: Param = parameter(0.15, "share", "Confirmed cases that go to hospital", range=SHARE, symbol="p_h")
    initial_r0: Param = parameter(6, "ratio", "Reproduction number on the first day, which sets k", range=(0.1, 25), symbol="R0")
    initial_multiple: OptionalParam = parameter(None, "ratio", "Infectious per isolated person on the first day; solved if not given",
        range=(1e-3, 1e3), typical=(1, 20), symbol="k")
    # fmt: on

    def initial_state(self) -> State:
        return equations.initial_state(self)

    def step(self, state: State, day: Day) -> tuple[State, Values]:
        return equations.step(self, state, day)

    def summarize(self, tally: Tally) -> Values:
        by_year = dict(zip(self.years(), tally.state.yearly_loss, strict=True))
        return {
            "output_loss_pct": by_year.get(self.loss_year, 0.0),
            "confirmed_deaths": tally.last["cumulative_deaths"],
            "confirmed_cases": tally.last["cumulative_cases"],
            "projected_deaths": tally.last["cumulative_deaths"] - tally.state.sample_deaths,
            "welfare_loss": tally.total["welfare_loss"],
            **{f"output_loss_pct_{year}": loss for year, loss in by_year.items()},
            "phi": tally.state.mobility_weight,
        }

    def with_noise(self, key: PRNGKeyArray) -> Self:
        if self._model_error is not None:  # which takes the place of ε
            return self
        noise = Daily(jax.random.normal(key, (self.days,)))
        noisy: Self = eqx.tree_at(lambda model: model.noise, self, noise)
        return noisy

    def with_sample(self, sample: Sample) -> Self:
        """A copy with other data and the same parameters."""
        copy: Self = eqx.tree_at(lambda model: model.sample, self, sample)
        return copy

    def years(self) -> range:
        """The calendar years that the run touches."""
        last = datetime.date(self.first_year, 1, 1) + datetime.timedelta(self.days - 1)
        return range(self.first_year, last.year + 1)

    def year_starts(self) -> list[int]:
        """The day of each 1 January, up to the one after the run."""
        firsts = [datetime.date(year, 1, 1) for year in (*self.years(), self.years().stop)]
        return [(first - firsts[0]).days for first in firsts]

    def outputs(self) -> Mapping[str, Output]:
        by_year = {f"output_loss_pct_{y}": Output(PCT, f"Output lost in {y}") for y in self.years()}
        return OUTPUTS | by_year | {"phi": Output("relative", "Weight on mobility")}

    def scenarios(self) -> Mapping[str, Scenario]:
        return SCENARIOS

    def defaults(self) -> Defaults:
        return Defaults(
            plot=("deaths", "cases", "mobility", "output_loss_pct", "infection_rate", "vaccinated"),
            lives="confirmed_deaths",
            output="output_loss_pct",
            value_of_life="life_weight",
            minimize="welfare_loss",
            over=("mobility",),
            free=("base_infection_rate", "mobility_sensitivity", "persistence"),
            match={
                "infection_rate": {"output": "fitted_infection_rate", "family": "least_squares"},
                "smoothed_residual": {"output": "expected_residual", "family": "least_squares"},
            },
            drifts=Drifts(
                transmission=("transmission_factor",),
                severity=("severity_factor",),
                waning=("waning_rate",),
                reports=("deaths", "cases"),
            ),
        )

    def check(self) -> None:
        if self.date_of(0) != datetime.date(self.first_year, 1, 1):
            raise InputError(
                f"first_date cannot be changed: days are counted from {self.first_year}-01-01, "
                "and the data decide when the epidemic starts."
            )

    def doubts(self, summary: Mapping[str, float], paths: HostValues) -> list[str]:
        return run_warnings(self, summary, paths)


@hooks.with_data.register(BIS)
def _refuse_other_data(model: BIS, observed: object, seed: int) -> BIS:
    if observed is not None:
        raise InputError(
            "A BIS object already holds its data. To estimate from others, give the model's "
            'name, as in simulate("bis", data=..., set={...}).'
        )
    return model


@hooks.reading.register(BIS)
def _reading(model: BIS) -> Reading:
    from jaxepi.models.bis.reading import describe  # only reports need it

    return describe(model)


@hooks.track_record.register(BIS)
def _track_record(model: BIS, with_model_error: bool) -> str:
    """From `experiments/bands.py`."""
    deaths, output = (94, 87) if with_model_error else (24, 43)
    return (
        f"In backtests on 13 countries, 1 to 17 weeks ahead, such 95% bands held {deaths}% of "
        f"weekly deaths and {output}% of weekly output losses; for output, holding the last week "
        "scored better."
    )
