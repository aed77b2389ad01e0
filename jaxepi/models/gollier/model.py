"""The Gollier model's parameters (the paper's Table 2, for France), outputs and accounts."""

from collections.abc import Mapping
from math import inf
from typing import Any, ClassVar

import numpy as np

from jaxepi.core.daily import on_day
from jaxepi.core.errors import InputError, unknown_name
from jaxepi.core.model import Defaults, Model, Tally, days_option
from jaxepi.core.numerics.smooth import started
from jaxepi.core.outputs import Output
from jaxepi.core.parameters import option, parameter
from jaxepi.core.scenario import Scenario
from jaxepi.core.types import Values
from jaxepi.models.gollier import equations, trade
from jaxepi.models.gollier.scenarios import SCENARIOS
from jaxepi.models.parts.economy import lives_loss_pct
from jaxepi.models.parts.units import PCT, POSITIVE, SHARE

AGE = ("age",)

OUTPUTS = {
    "deaths": Output("people", "Deaths", AGE, count=True),
    "wealth_loss_pct": Output(PCT, "Output lost, and the cost of vaccines", count=True),
    "total_loss_pct": Output(PCT, "Wealth loss and the value of the lives lost"),
    "peak_icu_share": Output("share of capacity", "Highest ICU occupancy"),
    "epidemic_days": Output("days", "Length of the epidemic"),
    "icu": Output("people", "In intensive care"),
    "icu_share": Output("share of capacity", "ICU occupancy"),
    "lockdown": Output("intensity, 0 to 1", "Lockdown", AGE, additive=False),
    "infections": Output("people", "New infections", AGE, count=True),
    "doses_given": Output("people", "Vaccinations", AGE, count=True),
    "doses_unused": Output("doses", "Doses that nobody could take", count=True),
    "allocation": Output("share of doses", "Who gets the doses", AGE, additive=False),
    "susceptible": Output("people", "Susceptible", AGE),
    "vaccinated": Output("people", "Vaccinated, not yet immune", AGE),
    "infected": Output("people", "Infected", AGE),
    "immune": Output("people", "Immune", AGE),
    "dead": Output("people", "Dead", AGE),
    "ongoing": Output("1 or 0", "Whether the epidemic goes on"),
    "refuser_deaths": Output("people", "Deaths among vaccine refusers", AGE, count=True),
} | trade.OUTPUTS


class Gollier(Model):
    """An age-structured SVIR model with a stop-and-go lockdown and welfare accounts.

    C. Gollier (2021), "The welfare cost of vaccine misallocation, delays and nationalism".
    """

    name: ClassVar[str] = "gollier"

    days: int = days_option(1400)
    classes: tuple[str, ...] = option(("young", "middle", "old"), "Age classes, youngest first")
    priority: tuple[str, ...] = option((), "Classes in vaccination order; oldest first if empty")
    icu_days: int = option(15, "Days that a patient spends in intensive care", range=(1, 365))

    # fmt: off
    doses_per_day: Any = parameter(100_000, "people a day", "Vaccinations available",
        range=POSITIVE, typical=(25_000, 500_000), symbol="x")
    start_day: Any = parameter(0, "day", "First day of vaccination", range=POSITIVE, typical=(0, 120))
    allocation: Any = parameter(None, "share of doses", "Doses reserved for each class; leftovers follow `priority`",
        range=SHARE, axes=AGE, constraint="shares", daily=True, symbol="s")
    refusal_share: Any = parameter(None, "share", "People who refuse the vaccine", range=SHARE, axes=AGE)
    export_share: Any = parameter(None, "share of doses", "If set, two such countries share the doses, and this much is the importer's",
        range=SHARE)
    passport_share: Any = parameter(0, "share", "Immune people who are freed from lockdown", range=SHARE, symbol="ω")

    thresholds: Any = parameter((0.3, 0.6, 0.9), "share of ICU capacity", "Occupancy at which lockdown eases, returns to medium, and tightens",
        range=POSITIVE, typical=(0.005, 1), axes=("regime",), constraint="ordered", symbol="r")
    intensities: Any = parameter((0, 0.4, 0.8), "share", "Lockdown in each regime",
        range=SHARE, axes=("regime",), constraint="ordered", symbol="b")
    lockdown_scale: Any = parameter(1, "share", "Part of the regime's lockdown that falls on each class", range=SHARE, axes=AGE)
    lockdown: Any = parameter(None, "share", "A given lockdown, in place of the stop-and-go rule",
        range=SHARE, axes=AGE, daily=True)

    population: Any = parameter(67e6, "people", "Population", range=(1, inf), symbol="n")
    age_shares: Any = parameter((0.227, 0.568, 0.205), "share", "Population in each class",
        range=SHARE, axes=AGE, constraint="shares", symbol="N")
    contacts: Any = parameter(((2, 0.5, 0.25), (0.5, 1, 0.25), (0.25, 0.25, 0.5)), "relative",
        "Intensity of contact of a person in the row's class with one in the column's",
        range=POSITIVE, axes=("age", "age"), symbol="α")
    initial_infected: Any = parameter(0.01, "share", "Infected on day 0", range=SHARE, typical=(0.005, 0.015), symbol="I₀")
    initial_immune: Any = parameter((0.24, 0.17, 0.12), "share of class", "Immune on day 0",
        range=SHARE, typical=(0.05, 0.4), axes=AGE, symbol="R₀")

    working_contagion: Any = parameter(0.9, "per day", "Contagion by the asymptomatic at work",
        range=POSITIVE, typical=(0.7, 1.15), symbol="β̄")
    confined_contagion: Any = parameter(0.15, "per day", "Contagion by the asymptomatic in lockdown",
        range=POSITIVE, typical=(0.08, 0.28), symbol="β̲")
    quarantined_contagion: Any = parameter(0, "per day", "Contagion by the symptomatic",
        range=POSITIVE, typical=(0, 0.05), symbol="β_q")
    asymptomatic_share: Any = parameter(0.35, "share", "Infections without symptoms",
        range=SHARE, typical=(0.2, 0.5), symbol="κ")
    recovery_rate: Any = parameter(1 / 18, "per day", "Rate at which infection ends",
        range=SHARE, typical=(1 / 21, 1 / 14), symbol="γ")
    immunisation_rate: Any = parameter(1 / 20, "per day", "Rate at which the vaccinated become immune",
        range=SHARE, typical=(1 / 30, 1 / 10), symbol="μ")
    fatality: Any = parameter((0.00002, 0.003, 0.0779), "share", "Infections that end in death",
        range=SHARE, typical=(1e-5, 0.15), axes=AGE, symbol="π")
    icu_probability: Any = parameter((0.0001, 0.0048, 0.0175), "share", "Infections that need intensive care",
        range=SHARE, typical=(5e-5, 0.04), axes=AGE, symbol="h")
    icu_capacity: Any = parameter(6733, "beds", "Intensive care beds", range=(1e-9, inf))
    extinction_threshold: Any = parameter(30_000, "people", "The epidemic ends when fewer are infected",
        range=POSITIVE, symbol="I_min")

    productivity: Any = parameter((0, 1.76, 0), "GDP per head", "Output of a person in each class",
        range=POSITIVE, axes=AGE, symbol="w")
    telework_share: Any = parameter(0.5, "share", "Output kept in lockdown",
        range=SHARE, typical=(0.3, 0.7), axes=AGE, symbol="ξ")
    value_of_life: Any = parameter(100, "years of GDP per head", "Cost of a death",
        range=POSITIVE, typical=(5, 500), axes=AGE, symbol="ℓ")
    vaccine_cost: Any = parameter(0.1, PCT, "Cost of vaccinating everyone", range=POSITIVE, symbol="p")
    # fmt: on

    def initial_state(self) -> Any:
        state = equations.initial_state(self)
        return state if self.export_share is None else trade.Pair(state, state)

    def step(self, state: Any, day: Any) -> tuple[Any, Values]:
        supply = started(day, self.start_day) * self.doses_per_day
        return (equations if self.export_share is None else trade).step(self, state, supply)

    def summarize(self, tally: Tally) -> Values:
        total = tally.total
        lives = lives_loss_pct(total["deaths"] / self.population, self.value_of_life).sum()
        kept = ("deaths", "wealth_loss_pct", "refuser_deaths", *trade.OUTPUTS)
        return {name: total[name] for name in kept if name in total} | {
            "total_loss_pct": total["wealth_loss_pct"] + lives,
            "peak_icu_share": tally.peak["icu_share"],
            "epidemic_days": total["ongoing"],
        }

    def settled(self, state: Any) -> Any:
        countries = [state] if self.export_share is None else state
        return sum(country.ongoing for country in countries) == 0

    def vaccine_order(self) -> list[int]:
        named = [self.classes.index(name) for name in self.priority]
        return named + [i for i in reversed(range(len(self.classes))) if i not in named]

    def labels(self) -> Mapping[str, tuple[str, ...]]:
        return {"age": self.classes, "regime": ("low", "medium", "high"), "side": trade.SIDES}

    def outputs(self) -> Mapping[str, Output]:
        return OUTPUTS

    def scenarios(self) -> Mapping[str, Scenario]:
        return SCENARIOS

    def defaults(self) -> Defaults:
        return Defaults(
            plot=("deaths", "icu_share", "lockdown", "infected", "doses_given", "wealth_loss_pct"),
            lives="deaths",
            output="wealth_loss_pct",
            value_of_life="value_of_life",
            minimize="total_loss_pct",
            limits={"peak_icu_share": 1.0},
            over=("thresholds",),
            free=("working_contagion", "initial_infected"),
            match={"deaths": {}},
        )

    def check(self) -> None:
        if not self.classes or len(set(self.classes)) < len(self.classes):
            raise InputError("classes needs at least one name, and no name twice.")
        for name in self.priority:
            if name not in self.classes:
                raise unknown_name("class in priority:", name, self.classes)
        if len(set(self.priority)) < len(self.priority):
            raise InputError("priority names a class twice. List each once.")
        first = on_day(self, 0)
        if np.any(first.initial_infected + first.initial_immune > 1):
            raise InputError(
                "initial_infected and initial_immune add up to more than 1. Lower one."
            )

    def doubts(self, summary: Mapping[str, Any], paths: Mapping[str, Any]) -> list[str]:
        doubts = []
        if summary["peak_icu_share"] > 1:
            doubts.append(
                f"ICU occupancy reaches {summary['peak_icu_share']:.0%} of capacity. The model "
                "assumes that hospitals cope, so it understates deaths."
            )
        if paths["ongoing"][-1]:
            doubts.append("The epidemic outlasts the run, so its later costs are left out.")
        contacts = on_day(self, 0).contacts
        if not np.allclose(contacts, contacts.T, rtol=0.05):
            doubts.append(
                "contacts is not symmetric. Its entries are per pair of people, so contacts of "
                "one class with another should equal those the other way round."
            )
        return doubts
