"""The SEI model as the tools see it: a day, its outputs and its accounts."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from jaxepi.core import hooks
from jaxepi.core.model import Defaults, Tally
from jaxepi.core.outputs import Output
from jaxepi.core.scenario import Scenario
from jaxepi.core.types import Values
from jaxepi.models.parts.economy import lives_loss_pct
from jaxepi.models.parts.units import PCT
from jaxepi.models.sei import checks, coupling, equations
from jaxepi.models.sei.parameters import MONEY, REGION, SECTOR, Parameters
from jaxepi.models.sei.scenarios import SCENARIOS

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

if TYPE_CHECKING:
    import pandas as pd


class SEI(Parameters):
    """An epidemic across regions and variants that fills hospitals and shifts an economy's demand.

    The Stockholm Environment Institute's epidemic-macroeconomic model (2021). With no arguments
    it describes a small synthetic country.
    """

    name: ClassVar[str] = "sei"

    def initial_state(self) -> Any:
        return equations.initial_state(self), coupling.initial_state(self)

    def step(self, state: Any, day: Any) -> tuple[Any, Values]:
        epidemic, health = equations.step(self, state[0], day)
        economies, accounts = coupling.step(self, state[1], day, health["hospitalisation_index"])
        return (epidemic, economies), health | accounts

    def summarize(self, tally: Tally) -> Values:
        total = tally.total
        lives = lives_loss_pct(total["deaths"].sum() / self.population.sum(), self.value_of_life)
        return {name: total[name] for name in ("deaths", "output_loss_pct", "infections")} | {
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
        )

    def check(self) -> None:
        checks.check(self)

    def doubts(self, summary: Mapping[str, Any], paths: Mapping[str, Any]) -> list[str]:
        return checks.doubts(self, paths)


@hooks.case_tables.register(SEI)
def _original_tables(model: SEI, paths: "pd.DataFrame") -> "Mapping[str, pd.DataFrame]":
    from jaxepi.models.sei.files.outputs import original_outputs  # imports pandas

    return original_outputs(model, paths)
