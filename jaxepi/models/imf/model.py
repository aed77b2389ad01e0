"""The IMF model's parameters and outputs. The defaults are the paper's United States."""

import dataclasses
from collections.abc import Mapping, Sequence
from math import inf
from typing import TYPE_CHECKING, Any, ClassVar, Self

import equinox as eqx
import numpy as np

from jaxepi.core import hooks
from jaxepi.core.case import Case
from jaxepi.core.daily import on_day
from jaxepi.core.entries import declaration_of, written_declaration
from jaxepi.core.errors import unknown_name
from jaxepi.core.explanation import Reading
from jaxepi.core.model import Defaults, Drifts, Model, Tally, days_option
from jaxepi.core.outputs import Output
from jaxepi.core.parameters import Option, Parameter, option, parameter
from jaxepi.core.scenario import Scenario
from jaxepi.core.types import Day, HostValues, Labels, OptionalParam, Param, Values
from jaxepi.models.imf import equations, fitting
from jaxepi.models.imf.presets import (
    FIRST_DATE,
    LAST_DATE,
    PRESETS,
    PROJECTION_DATE,
    days_since_start,
)
from jaxepi.models.imf.scenarios import MOST_CUT, SCENARIOS
from jaxepi.models.imf.variants import USUAL_NAMES, carry_over_by_name, defaults_by_variant
from jaxepi.models.parts.economy import lives_loss_pct
from jaxepi.models.parts.units import PCT, POSITIVE, SHARE

if TYPE_CHECKING:
    import pandas as pd

MOBILITY = (-1.0, 3.0)
US = PRESETS["US"]
GROUP, VARIANT = ("group",), ("variant",)

OUTPUTS = {
    "deaths": Output("people", "Deaths", GROUP, count=True),
    "projected_deaths": Output("people", "Deaths from the day that policy starts", count=True),
    "output_loss_pct": Output(PCT, "Output lost to low mobility", count=True),
    "cut_loss_pct": Output(PCT, "Output lost to the mobility cut", count=True),
    "total_loss_pct": Output(PCT, "Output lost, and the value of the lives lost"),
    "infections": Output("people", "New infections", VARIANT, count=True),
    "breakthrough_infections": Output("people", "New infections of the vaccinated", count=True),
    "breakthrough_share": Output("share of new infections", "Infections of the vaccinated"),
    "peak_icu_share": Output("share of capacity", "Highest ICU occupancy"),
    "icu_share": Output("share of capacity", "ICU occupancy"),
    "coverage": Output("share of the population", "Vaccination coverage"),
    "vaccinations": Output("people", "Newly protected by a vaccine", GROUP, count=True),
    "vaccinations_unused": Output("people", "Vaccinations that nobody would take", count=True),
    "mobility": Output("change from normal", "Mobility"),
    "mobility_cut": Output("share", "Mobility cut"),
    "peak_mobility_cut": Output("share", "Deepest mobility cut"),
    "gdp_per_mobility": Output("elasticity", "Output lost per unit of mobility lost"),
    "susceptible": Output("people", "Susceptible"),
    "infectious": Output("people", "Infectious"),
    "quarantined": Output("people", "Sick and in quarantine"),
    "vaccinated": Output("people", "Protected by a vaccine"),
    "recovered": Output("people", "Immune after an infection"),
    "cumulative_deaths": Output("people", "Deaths so far"),
}


class IMF(Model):
    """Two risk groups, variants, vaccines and waning, with contacts that follow mobility.

    A. Dizioli, D. Rivera Greenwood and A. Radzikowski (2021), "A pandemic forecasting
    framework: an application of risk analysis", IMF Working Paper 21/226.
    """

    name: ClassVar[str] = "imf"

    days: int = days_option(days_since_start(LAST_DATE) + 1)
    first_date: OptionalParam = eqx.field(default=FIRST_DATE, kw_only=True)
    variants: tuple[str, ...] = option(USUAL_NAMES, "Variants, in order of arrival")

    # fmt: off
    population: Param = parameter(US["population"], "people", "Population", range=(1, inf))
    vulnerable_share: Param = parameter(US["vulnerable_share"], "share", "People aged 65 and over", range=SHARE, symbol="s_vu")
    initial_infected: Param = parameter(US["initial_infected"], "share", "Infectious on day 0", range=SHARE, typical=(1e-10, 1e-4))

    contacts: Param = parameter(US["contacts"], "per day", "Contacts at normal mobility",
        range=(0, 30), typical=(1.5, 5), symbol="n₀")
    mobility_elasticity: Param = parameter(US["mobility_elasticity"], "elasticity", "Response of contacts to mobility",
        range=(0, 4), typical=(0.35, 1.7), symbol="α")
    initial_contagion: Param = parameter(US["initial_contagion"], "per contact", "Risk of infection before people take care",
        range=SHARE, typical=(0.1, 0.3), symbol="β₀")
    careful_contagion: Param = parameter(US["careful_contagion"], "per contact", "Risk of infection once people take care",
        range=SHARE, typical=(0.045, 0.11), symbol="βs")
    learning_rate: Param = parameter(US["learning_rate"], "per day", "Speed at which people learn to take care",
        range=SHARE, typical=(0.01, 0.06), symbol="λ")
    transmission_scale: Param = parameter(US["transmission_scale"], "factor", "Transmission over the year, on average",
        range=POSITIVE, typical=(1, 2), symbol="μ")
    season_amplitude: Param = parameter(US["season_amplitude"], "share", "Rise in transmission at midwinter",
        range=SHARE, typical=(0.03, 0.4), symbol="a")
    season_shift: Param = parameter(0, "days", "Delay of the seasonal peak after midwinter", range=(-183, 183), typical=(-50, 50))
    southern_hemisphere: Param = parameter(0, "1 or 0", "Whether midwinter is in July, not January", range=SHARE)

    advantage: Param = parameter(US["advantage"], "share", "Extra transmissibility over the variant before",
        range=(-1, 10), typical=(0.1, 1), axes=VARIANT, symbol="Ψ")
    arrival_day: Param = parameter(US["arrival_day"], "day", "Start of the two weeks in which a variant is seeded", axes=VARIANT)
    seed_share: Param = parameter(US["seed_share"], "share", "People whom the seeding exposes",
        range=SHARE, typical=(1e-7, 1e-4), axes=VARIANT)
    vaccine_escape: Param = parameter(US["vaccine_escape"], "share", "Risk of infection when vaccinated, relative to when not",
        range=SHARE, typical=(0.1, 0.7), axes=VARIANT, symbol="ω")

    symptom_rate: Param = parameter(0.17, "per day", "Rate at which symptoms appear", range=SHARE, typical=(0.1, 0.25), symbol="γ")
    testing_rate: Param = parameter(0.001, "per day", "People tested at random (an assumption)", range=SHARE, typical=(0, 0.1), symbol="q")
    recovery_rate: Param = parameter(0.12, "per day", "Rate at which sickness ends", range=SHARE, typical=(0.07, 0.2), symbol="θ")
    waning_rate: Param = parameter(1 / 200, "per day", "Loss of immunity after an infection", range=SHARE, typical=(0.001, 0.01), symbol="κ")
    vaccine_waning_rate: Param = parameter(0, "per day", "Loss of a vaccine's protection", range=SHARE, typical=(0, 0.01))

    fatality: Param = parameter(US["fatality"], "share", "Infections of the unvaccinated that end in death",
        range=SHARE, typical=(3e-4, 0.05), axes=GROUP, symbol="δ")
    severity: Param = parameter(1, "factor", "Multiplies fatality and the need for hospital; a fit puts unreported deaths here too",
        range=(0, 10), typical=(0.3, 1.4))
    hospital_share: Param = parameter(0.2, "share", "Sick people who are in hospital", range=SHARE)
    intensive_share: Param = parameter(0.05, "share", "Hospital patients who need intensive care", range=SHARE)
    icu_beds: Param = parameter(30, "per 100,000 people", "Intensive care beds (an assumption)", range=(1e-3, inf), typical=(5, 60))
    strain_fatality_rise: Param = parameter(0.2, "share", "Rise in fatality at half ICU occupancy; it grows with occupancy squared",
        range=POSITIVE, typical=(0, 0.4), symbol="K")
    strain_ceiling: Param = parameter(1, "share of capacity", "Occupancy at which it stops growing; the paper has no such limit", range=POSITIVE)
    strain_width: Param = parameter(0.05, "share of capacity", "Occupancy over which that rise sets in", range=(1e-9, 1))

    projection_day: Param = parameter(days_since_start(PROJECTION_DATE), "day", "First day after the records of mobility and vaccination")
    past_mobility: Param = parameter(US["past_mobility"], "change from normal", "Record of mobility, as a 7-day mean",
        range=MOBILITY, axes=("place",), symbol="m − 1")
    transit_weight: Param = parameter(0, "share", "0 follows mobility at workplaces, 1 at transit stations", range=SHARE)
    normal_mobility: Param = parameter(0, "change from normal", "Level to which mobility returns", range=MOBILITY, typical=(-0.3, 0.1))
    reopening_days: Param = parameter(285, "days", "Time that it takes to get there", range=(1, inf), typical=(90, 540))
    future_mobility: OptionalParam = parameter(None, "change from normal", "Mobility in the projection, in place of that return",
        range=MOBILITY, typical=(-0.5, 0.1))

    past_vaccination: Param = parameter(US["past_vaccination"], "share a day", "Record of first and final doses; its last pace goes on",
        range=SHARE, axes=("dose",))
    first_dose_weight: Param = parameter(0, "share", "Protection that comes with the first dose", range=SHARE)
    future_vaccination: OptionalParam = parameter(None, "share a day", "People newly protected in the projection, in place of that pace",
        range=SHARE, typical=(0.0005, 0.01))
    coverage_cap: Param = parameter(US["coverage_cap"], "share of group", "People willing to be vaccinated", range=SHARE, typical=(0.5, 0.98), axes=GROUP)
    revaccination: Param = parameter(0, "share", "People who queue for the vaccine again when it has waned", range=SHARE)
    allocation: OptionalParam = parameter(None, "share of doses", "Doses reserved for each group; otherwise the vulnerable come first",
        range=SHARE, axes=GROUP, constraint="shares", daily=True)

    policy_day: OptionalParam = parameter(None, "day", "First day of `vaccination_speed` and `mobility_cut`, if not `projection_day`")
    vaccination_speed: Param = parameter(1, "factor", "Multiplies the pace of vaccination", range=POSITIVE, typical=(0.5, 4))
    mobility_cut: Param = parameter(0, "share", "Cut in the level of mobility", range=(0, MOST_CUT), typical=(0, 0.4), daily=True)
    death_reduction: Param = parameter(0.2, "share", "Fall in projected deaths that the mobility-response scenario solves for",
        range=SHARE, typical=(0.05, 0.5))

    gdp_per_mobility: Param = parameter(0.2, "elasticity", "Output lost per unit of mobility lost (an assumption, unless estimated)",
        range=(0, 5), typical=(0.05, 0.5))
    value_of_life: Param = parameter(100, "years of GDP per head", "Cost of a death (an assumption)", range=POSITIVE, typical=(5, 500))
    spillover: Param = parameter(0.25, "share", "Part of other countries' loss that trade passes on (an assumption)", range=SHARE)
    scarring: Param = parameter(0.2, "share", "Part of a year's loss that is still missing the year after (an assumption)", range=SHARE)
    scarring_persistence: Param = parameter(0.8, "share", "Part of a scar that lasts another year (an assumption)", range=SHARE)
    gdp_per_capita: Param = parameter(50_000, "dollars a year", "Weighs countries against each other (an assumption, unless in the data)", range=(1, inf))
    advanced_economy: Param = parameter(1, "1 or 0", "Whether the country counts as advanced, not emerging", range=SHARE)
    # fmt: on

    @classmethod
    def preset(cls, country: str) -> Self:
        """The paper's "GB", "US" or "BR", on stylised paths of mobility and vaccination."""
        if country not in PRESETS:
            raise unknown_name("preset", country, PRESETS)
        keywords: dict[str, Any] = PRESETS[country]  # the constructor checks each
        return cls(**keywords)

    @staticmethod
    def without_holidays(mobility: "pd.Series") -> "pd.Series":
        """Daily mobility, indexed by date, as the estimate of `gdp_per_mobility` sees it: with
        each holiday replaced by the usual level of its weekday."""
        from jaxepi.models.imf import gdp  # imports pandas

        return gdp.without_holidays(mobility)

    def initial_state(self) -> equations.State:
        return equations.initial_state(self)

    def step(self, state: equations.State, day: Day) -> tuple[equations.State, Values]:
        return equations.step(self, state, day)

    def summarize(self, tally: Tally) -> Values:
        total = tally.total
        deaths_per_head = total["deaths"].sum() / self.population
        lives = lives_loss_pct(deaths_per_head, self.value_of_life)
        return {
            "deaths": total["deaths"],
            "projected_deaths": total["projected_deaths"],
            "output_loss_pct": total["output_loss_pct"],
            "cut_loss_pct": total["cut_loss_pct"],
            "breakthrough_infections": total["breakthrough_infections"],
            "infections": total["infections"],
            "total_loss_pct": total["output_loss_pct"] + lives,
            "peak_icu_share": tally.peak["icu_share"],
            "coverage": tally.last["coverage"],
            "peak_mobility_cut": tally.peak["mobility_cut"],
            "gdp_per_mobility": self.gdp_per_mobility,
        }

    def labels(self) -> Labels:
        return {
            "group": ("vulnerable", "other"),
            "variant": self.variants,
            "place": ("workplaces", "transit"),
            "dose": ("first", "final"),
        }

    def outputs(self) -> Mapping[str, Output]:
        return OUTPUTS

    def scenarios(self) -> Mapping[str, Scenario]:
        return SCENARIOS

    def defaults(self) -> Defaults:
        return Defaults(
            plot=(
                "deaths",
                "infections",
                "mobility",
                "coverage",
                "breakthrough_share",
                "icu_share",
            ),
            lives="deaths",
            output="output_loss_pct",
            value_of_life="value_of_life",
            minimize="total_loss_pct",
            over=("mobility_cut",),
            free=fitting.free_parameters(self),
            bounds=fitting.BOUNDS,
            match=fitting.MATCH,
            drifts=Drifts(("transmission_scale",), ("severity",), ("waning_rate",)),
        )

    def doubts(self, summary: Mapping[str, float], paths: HostValues) -> list[str]:
        doubts = []
        if summary["peak_icu_share"] > 1 and np.any(on_day(self, 0).strain_fatality_rise):
            doubts.append(
                "Intensive care overflows, so deaths depend on icu_beds, strain_fatality_rise and "
                "strain_ceiling, which are assumptions unless you set them."
            )
        if paths["breakthrough_share"][-1] > paths["coverage"][-1]:
            doubts.append(
                "By the end the vaccinated are infected more often than the rest, because in this "
                "model their infections give no immunity. More vaccination can then add deaths."
            )
        if summary["peak_mobility_cut"] >= MOST_CUT:
            doubts.append(
                f"Mobility is cut by {MOST_CUT:.0%}, the most that the model allows, so a target "
                "for deaths may not be met. Compare projected_deaths with the baseline's."
            )
        return doubts

    def __post_init__(self) -> None:
        self._store("variants", Option(()).accept("variants", self.variants))
        for name, value in defaults_by_variant(self).items():
            self._store(name, value)
        super().__post_init__()

    def _to_reshape(self, old_labels: Labels) -> dict[str, object]:
        return carry_over_by_name(self, old_labels["variant"], self.variants)


@declaration_of.register(IMF)
def _with_typical_range(model: IMF, name: str) -> Parameter:
    declared = written_declaration(model, name)
    return dataclasses.replace(
        declared, typical=fitting.typical_range(model, name) or declared.typical
    )


@hooks.study_tables.register(IMF)
def _gdp_table(
    model: IMF, cases: Sequence[Case], paths: "pd.DataFrame"
) -> "Mapping[str, pd.DataFrame]":
    from jaxepi.models.imf.gdp import gdp_losses  # imports pandas

    table = gdp_losses(cases, paths)
    return {"gdp.csv": table} if len(table) else {}


@hooks.reading.register(IMF)
def _reading(model: IMF) -> Reading:
    from jaxepi.models.imf.reading import describe  # only reports need it

    return describe(model)


@hooks.track_record.register(IMF)
def _track_record(model: IMF, with_model_error: bool) -> str:
    """From `experiments/bands.py`."""
    return (
        "In backtests on 13 countries, 1 to 17 weeks ahead, such 95% bands held "
        f"{94 if with_model_error else 78}% of weekly deaths."
    )
