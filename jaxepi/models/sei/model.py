"""The SEI model as the tools see it: a day, its outputs and its scenarios."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import jax
import numpy as np
from numpy.typing import ArrayLike

from jaxepi.core import hooks
from jaxepi.core.daily import on_day
from jaxepi.core.errors import InputError
from jaxepi.core.explanation import Reading
from jaxepi.core.model import Defaults, Drifts, Tally
from jaxepi.core.outputs import Output
from jaxepi.core.scenario import Scenario
from jaxepi.core.types import Day, HostValues, Values
from jaxepi.models.parts.economy import lives_loss_pct
from jaxepi.models.parts.units import PCT
from jaxepi.models.sei import checks
from jaxepi.models.sei.economy import simulation, timeline
from jaxepi.models.sei.epidemic import equations, transitions
from jaxepi.models.sei.parameters import DEFECTS, MEASURES, MONEY, REGION, SECTOR, Parameters

if TYPE_CHECKING:
    import pandas as pd

BOTH, BEDS = ("region", "variant"), "share of beds"

OUTPUTS = {
    "deaths": Output("people", "Deaths", BOTH, count=True),
    "output_loss_pct": Output(PCT, "GDP lost, against the path without an epidemic", count=True),
    "total_loss_pct": Output(PCT, "GDP loss and the value of the lives lost"),
    "peak_hospital_load": Output(BEDS, "Highest hospital load in any region"),
    "hospital_load": Output(BEDS, "Hospital load in the fullest region"),
    "infections": Output("people", "New infections", REGION, count=True),
    "cases": Output("people", "New observed cases", REGION, count=True),
    "gdp": Output(MONEY, "GDP"),
    "distancing_level": Output("share", "Social distancing"),
    "transmission": Output("share", "Transmission that the measures leave"),
    "doses_given": Output("people", "Vaccinations", REGION, count=True),
    "doses_unused": Output("doses", "Doses that nobody took", count=True),
    "patients": Output("people", "Cases who need a bed", REGION),
    "regional_load": Output(BEDS, "Hospital load", REGION, additive=False),
    "hospitalisation_index": Output("index", "Demand for hospital care"),
    "spread": Output("share", "People who live with community spread", REGION, additive=False),
    "susceptible": Output("people", "Susceptible", REGION),
    "exposed": Output("people", "Exposed for the first time", BOTH),
    "infected": Output("people", "Infectious for the first time", BOTH),
    "recovered": Output("people", "Recovered once, or vaccinated", REGION),
    "reexposed": Output("people", "Exposed after recovery or vaccination", BOTH),
    "reinfected": Output("people", "Infectious after recovery or vaccination", BOTH),
    "rerecovered": Output("people", "Recovered from a reinfection", BOTH),
    "reinfection_deaths": Output("people", "Deaths from a reinfection", BOTH, count=True),
    "value_added": Output(MONEY, "Value added", SECTOR),
    "no_epidemic_value_added": Output(MONEY, "Value added without an epidemic", SECTOR),
    "utilisation": Output("share of capacity", "Utilisation", SECTOR, additive=False),
    "unmet_demand": Output(MONEY, "Final demand that capacity cannot meet", SECTOR),
    "investment": Output(MONEY, "Investment"),
    "wage_bill": Output(MONEY, "Wages"),
    "export_demand": Output(MONEY, "Demand for exports"),
}

_NO_MEASURES = dict.fromkeys(MEASURES, 0)


def _with_more_beds(model: Parameters) -> Parameters:
    beds = jax.tree.map(lambda beds: 1.5 * beds, model.beds_per_1000)  # may be a daily path
    return model.replace(beds_per_1000=beds)


def _without_epidemic(model: Parameters) -> Parameters:
    trend = model.world_growth[-1]
    return model.replace(_NO_MEASURES, initial_infected=0, world_prevalence=0, world_growth=trend)


# Departures that make sense for any country's files.
SCENARIOS = {
    "no-measures": Scenario("None of the five public-health measures", _NO_MEASURES),
    "no-distancing": Scenario("No social distancing", {"distancing": 0}),
    "open-borders": Scenario("No limits on travel from abroad", {"travel_limits": 0}),
    "no-vaccine": Scenario("No vaccine", {"doses_per_day": 0}),
    "more-beds": Scenario("Half as many hospital beds again", _with_more_beds),
    "no-epidemic": Scenario(
        "No infection, no measures, and world GDP on its trend", _without_epidemic
    ),
}


class State(NamedTuple):
    epidemic: transitions.State
    economies: simulation.TwinEconomies


class SEI(Parameters):
    """An epidemic across regions and variants that fills hospitals and shifts an economy's demand.

    The Stockholm Environment Institute's epidemic-macroeconomic model (2021). With no arguments
    it describes a small synthetic country.
    """

    name: ClassVar[str] = "sei"
    defects: ClassVar[Mapping[str, str]] = DEFECTS
    """What the original program gets wrong, by the names that `corrected` takes."""

    def initial_state(self) -> State:
        return State(
            epidemic=equations.initial_state(self), economies=simulation.initial_state(self)
        )

    def step(self, state: State, day: Day) -> tuple[State, Values]:
        epidemic, health = equations.step(self, state.epidemic, day)
        index = health["hospitalisation_index"]
        economies, accounts = simulation.step(self, state.economies, day, index)
        return State(epidemic=epidemic, economies=economies), health | accounts

    def simulate_economy(self, hospitalisation_index: ArrayLike = 1.0) -> simulation.EconomyPath:
        """The economy without the epidemic model, under the measures and a given index.

        Args:
            hospitalisation_index: A value for each day, or one for all. It is 1 in normal times,
                and before day 0.

        Returns:
            `output` and `value_added` by step and sector, in money per step from the table's
            year on, and the `leontief` inverse. Daily parameters keep their values of day 0.
        """
        daily = np.asarray(hospitalisation_index, float)
        if daily.shape not in ((), (self.days,)):
            raise InputError(
                f"hospitalisation_index needs one number, or one for each of {self.days} days."
            )
        daily = np.broadcast_to(daily, self.days)
        days = timeline.days_of_steps(self)
        by_step = np.where(days < 0, 1.0, daily[days.clip(0)])
        path: simulation.EconomyPath = simulation.economy_path(on_day(self, 0), by_step)
        return path

    def summarize(self, tally: Tally) -> Values:
        total = tally.total
        deaths_per_head = total["deaths"].sum() / self.population.sum()
        lives = lives_loss_pct(deaths_per_head, self.value_of_life)
        return {
            "deaths": total["deaths"],
            "output_loss_pct": total["output_loss_pct"],
            "infections": total["infections"],
            "total_loss_pct": total["output_loss_pct"] + lives,
            "peak_hospital_load": tally.peak["hospital_load"],
        }

    def outputs(self) -> Mapping[str, Output]:
        return OUTPUTS

    def scenarios(self) -> Mapping[str, Scenario]:
        return SCENARIOS

    def defaults(self) -> Defaults:
        return Defaults(
            plot=("deaths", "hospital_load", "distancing_level", "gdp", "infections"),
            lives="deaths",
            output="output_loss_pct",
            value_of_life="value_of_life",
            minimize="total_loss_pct",
            limits={"peak_hospital_load": 1.0},
            over=("distancing",),
            free=("r0", "distancing_effect"),
            match={"deaths": {}},
            drifts=Drifts(("r0", "reinfection_r0"), ("fatality", "at_risk_fatality")),
        )

    def check(self) -> None:
        checks.check_consistency(self)

    def doubts(self, summary: Mapping[str, float], paths: HostValues) -> list[str]:
        return checks.doubts_about_run(self, paths)


@hooks.case_tables.register(SEI)
def _original_tables(model: SEI, paths: "pd.DataFrame") -> "Mapping[str, pd.DataFrame]":
    from jaxepi.models.sei.output_files import original_outputs  # imports pandas

    return original_outputs(model, paths)


@hooks.reading.register(SEI)
def _reading(model: SEI) -> Reading:
    from jaxepi.models.sei.reading import describe  # only reports need it

    return describe(model)
