"""The Gollier model's parameters (the paper's Table 2, for France), outputs and scenarios."""

from collections.abc import Mapping, Sequence
from math import inf
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from jaxepi.core import hooks
from jaxepi.core.daily import on_day
from jaxepi.core.errors import InputError, unknown_name
from jaxepi.core.explanation import Reading
from jaxepi.core.model import Defaults, Drifts, Model, Tally, days_option
from jaxepi.core.numerics.smooth import started
from jaxepi.core.outputs import Output
from jaxepi.core.parameters import option, parameter
from jaxepi.core.scenario import Scenario
from jaxepi.core.types import Day, HostValues, Labels, OptionalParam, Param, Values
from jaxepi.models.gollier import equations
from jaxepi.models.gollier.equations import CountryPair, State
from jaxepi.models.parts.economy import lives_loss_pct
from jaxepi.models.parts.units import PCT, POSITIVE, SHARE

AGE, SIDE = ("age",), ("side",)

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
    "side_deaths": Output("people", "Deaths", SIDE, additive=False, count=True),
    "side_wealth_loss_pct": Output(PCT, "Output lost", SIDE, additive=False, count=True),
}
# Daily outputs whose totals are summary figures, where a run has them.
TOTALS = ("deaths", "wealth_loss_pct", "refuser_deaths", "side_deaths", "side_wealth_loss_pct")

# The rows of the paper's Tables 3 to 7, and the policies that its text discusses.
SCENARIOS = {
    "no-vaccine": Scenario("No vaccine (Table 3)", {"doses_per_day": 0}),
    **{
        f"doses-{thousands}k": Scenario(
            f"{thousands},000 doses a day (Table 3)", {"doses_per_day": 1000 * thousands}
        )
        for thousands in (50, 150, 200, 250, 500)
    },
    "delay-7-days": Scenario(
        "The campaign starts a week late (Table 4)",
        lambda model: model.replace(start_day=model.start_day + 7),
    ),
    "random-allocation": Scenario(
        "Doses in proportion to class size (Table 5)",
        lambda model: model.replace(allocation=model.age_shares),
    ),
    "refusers": Scenario("30% refuse the vaccine (Table 6)", {"refusal_share": 0.3}),
    "shared-supply": Scenario(
        "Two countries share 200,000 doses a day equally (Table 7, first best)",
        {"doses_per_day": 200_000, "export_share": 0.5},
    ),
    "nationalism": Scenario(
        "The producer exports only what it cannot use (Table 7, mean of both)",
        {"doses_per_day": 200_000, "export_share": 0.0},
    ),
    "producer": Scenario("The producer under nationalism (Table 7)", {"doses_per_day": 200_000}),
    "importer": Scenario(
        "The importer under nationalism (Table 7)", {"doses_per_day": 200_000, "start_day": 211}
    ),
    "no-covid": Scenario("An 80% lockdown until extinction", {"intensities": 0.8}),
    "immunity-passport": Scenario("The immune are freed from lockdown", {"passport_share": 1}),
}


class Gollier(Model):
    """An age-structured SVIR model with a stop-and-go lockdown and welfare accounts.

    C. Gollier (2021), "The welfare cost of vaccine misallocation, delays and nationalism".
    """

    name: ClassVar[str] = "gollier"

    days: int = days_option(1400)
    classes: Sequence[str] = option(("young", "middle", "old"), "Age classes, youngest first")
    priority: Sequence[str] = option((), "Classes in vaccination order; oldest first if empty")
    icu_days: int = option(15, "Days that a patient spends in intensive care", range=(1, 365))

    # fmt: off
    doses_per_day: Param = parameter(100_000, "people a day", "Vaccinations available",
        range=POSITIVE, typical=(25_000, 500_000), symbol="x")
    start_day: Param = parameter(0, "day", "First day of vaccination", range=POSITIVE, typical=(0, 120))
    allocation: OptionalParam = parameter(None, "share of doses", "Doses reserved for each class; leftovers follow `priority`",
        range=SHARE, axes=AGE, constraint="shares", daily=True, symbol="s")
    refusal_share: OptionalParam = parameter(None, "share", "People who refuse the vaccine", range=SHARE, axes=AGE)
    export_share: OptionalParam = parameter(None, "share of doses", "If set, two such countries share the doses, and this much is the importer's",
        range=SHARE)
    passport_share: Param = parameter(0, "share", "Immune people who are freed from lockdown", range=SHARE, symbol="ω")

    thresholds: Param = parameter((0.3, 0.6, 0.9), "share of ICU capacity", "Occupancy at which lockdown eases, returns to medium, and tightens",
        range=POSITIVE, typical=(0.005, 1), axes=("regime",), constraint="ordered", symbol="r")
    intensities: Param = parameter((0, 0.4, 0.8), "share", "Lockdown in each regime",
        range=SHARE, axes=("regime",), constraint="ordered", symbol="b")
    lockdown_scale: Param = parameter(1, "share", "Part of the regime's lockdown that falls on each class", range=SHARE, axes=AGE)
    lockdown: OptionalParam = parameter(None, "share", "A given lockdown, in place of the stop-and-go rule",
        range=SHARE, axes=AGE, daily=True)

    population: Param = parameter(67e6, "people", "Population", range=(1, inf), symbol="n")
    age_shares: Param = parameter((0.227, 0.568, 0.205), "share", "Population in each class",
        range=SHARE, axes=AGE, constraint="shares", symbol="N")
    contacts: Param = parameter(((2, 0.5, 0.25), (0.5, 1, 0.25), (0.25, 0.25, 0.5)), "relative",
        "Intensity of contact of a person in the row's class with one in the column's",
        range=POSITIVE, axes=("age", "age"), symbol="α")
    initial_infected: Param = parameter(0.01, "share", "Infected on day 0", range=SHARE, typical=(0.005, 0.015), symbol="I₀")
    initial_immune: Param = parameter((0.24, 0.17, 0.12), "share of class", "Immune on day 0",
        range=SHARE, typical=(0.05, 0.4), axes=AGE, symbol="R₀")

    working_contagion: Param = parameter(0.9, "per day", "Contagion by the asymptomatic at work",
        range=POSITIVE, typical=(0.7, 1.15), symbol="β̄")
    confined_contagion: Param = parameter(0.15, "per day", "Contagion by the asymptomatic in lockdown",
        range=POSITIVE, typical=(0.08, 0.28), symbol="β̲")
    quarantined_contagion: Param = parameter(0, "per day", "Contagion by the symptomatic",
        range=POSITIVE, typical=(0, 0.05), symbol="β_q")
    asymptomatic_share: Param = parameter(0.35, "share", "Infections without symptoms",
        range=SHARE, typical=(0.2, 0.5), symbol="κ")
    recovery_rate: Param = parameter(1 / 18, "per day", "Rate at which infection ends",
        range=SHARE, typical=(1 / 21, 1 / 14), symbol="γ")
    immunisation_rate: Param = parameter(1 / 20, "per day", "Rate at which the vaccinated become immune",
        range=SHARE, typical=(1 / 30, 1 / 10), symbol="μ")
    fatality: Param = parameter((0.00002, 0.003, 0.0779), "share", "Infections that end in death",
        range=SHARE, typical=(1e-5, 0.15), axes=AGE, symbol="π")
    icu_probability: Param = parameter((0.0001, 0.0048, 0.0175), "share", "Infections that need intensive care",
        range=SHARE, typical=(5e-5, 0.04), axes=AGE, symbol="h")
    icu_capacity: Param = parameter(6733, "beds", "Intensive care beds", range=(1e-9, inf))
    extinction_threshold: Param = parameter(30_000, "people", "The epidemic ends when fewer are infected",
        range=POSITIVE, symbol="I_min")

    productivity: Param = parameter((0, 1.76, 0), "GDP per head", "Output of a person in each class",
        range=POSITIVE, axes=AGE, symbol="w")
    telework_share: Param = parameter(0.5, "share", "Output kept in lockdown",
        range=SHARE, typical=(0.3, 0.7), axes=AGE, symbol="ξ")
    value_of_life: Param = parameter(100, "years of GDP per head", "Cost of a death",
        range=POSITIVE, typical=(5, 500), axes=AGE, symbol="ℓ")
    vaccine_cost: Param = parameter(0.1, PCT, "Cost of vaccinating everyone", range=POSITIVE, symbol="p")
    # fmt: on

    def initial_state(self) -> State | CountryPair:
        state = equations.initial_state(self)
        return state if self.export_share is None else CountryPair(producer=state, importer=state)

    def step(self, state: State | CountryPair, day: Day) -> tuple[State | CountryPair, Values]:
        supply = started(day, self.start_day) * self.doses_per_day
        if isinstance(state, CountryPair):
            return equations.step_pair(self, state, supply)
        return equations.step(self, state, supply)

    def summarize(self, tally: Tally) -> Values:
        total = tally.total
        lives = lives_loss_pct(total["deaths"] / self.population, self.value_of_life).sum()
        return {name: total[name] for name in TOTALS if name in total} | {
            "total_loss_pct": total["wealth_loss_pct"] + lives,
            "peak_icu_share": tally.peak["icu_share"],
            "epidemic_days": total["ongoing"],
        }

    def settled(self, state: State | CountryPair) -> Bool[Array, ""]:
        countries = state if isinstance(state, CountryPair) else (state,)
        return jnp.equal(sum(country.ongoing for country in countries), 0)

    def vaccine_order(self) -> list[int]:
        """The positions of the classes in `priority`, then of the others, oldest first."""
        named = [self.classes.index(name) for name in self.priority]
        return named + [i for i in reversed(range(len(self.classes))) if i not in named]

    def labels(self) -> Labels:
        return {
            "age": tuple(self.classes),
            "regime": ("low", "medium", "high"),
            "side": CountryPair._fields,
        }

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
            drifts=Drifts(
                transmission=("working_contagion", "confined_contagion", "quarantined_contagion"),
                severity=("fatality", "icu_probability"),
            ),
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

    def doubts(self, summary: Mapping[str, float], paths: HostValues) -> list[str]:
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


@hooks.reading.register(Gollier)
def _reading(model: Gollier) -> Reading:
    from jaxepi.models.gollier.reading import describe  # only reports need it

    return describe(model)
