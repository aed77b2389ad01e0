"""The SEI model's parameters. The defaults describe a small synthetic country."""
# A table of declarations reads best with long lines.
# ruff: noqa: E501

import functools
from math import inf
from typing import TypeVar

import jax
import jax.numpy as jnp

from jaxepi.core.limits import MOST_DAYS
from jaxepi.core.model import Model, days_option
from jaxepi.core.parameters import option, parameter
from jaxepi.core.types import Labels, Param
from jaxepi.models.parts.units import POSITIVE, SHARE

Tree = TypeVar("Tree")

BELOW_ONE, ABOVE_ZERO, COUNT = (0.0, 1 - 1e-9), (1e-9, inf), (1, 10_000)
REGION, VARIANT, SECTOR = ("region",), ("variant",), ("sector",)
INFECTION = ("variant", "infection")
MONEY = "money a year"
MEASURES = ("distancing", "case_isolation", "shielding", "tracing", "travel_limits")
TIMING = ("start", "end", "ramp_up", "ramp_down")

# The original program's defects. Each is corrected unless `as_published` asks for it.
DEFECTS = {
    "arrivals": "No infection ever arrives from abroad",
    "dose_shares": "Doses are shared out as if there were only as many regions as variants",
    "resting_index": "The hospitalisation index rests at normal occupancy, not at 1",
    "infectious_period": "The infectious period is too short, so R0 is higher than stated",
    "recovery_split": "The two risk groups together recover more slowly than stated",
    "group_fatality": "A group's fatality is rescaled by its hospitalisation rate",
    "reinfection_rates": "Reinfections use the at-risk rates of first infections",
    "shielding": "Isolation of people at risk is scaled down by their share",
    "bed_threshold": "Unobserved cases count towards hospital overflow",
    "dormant_variant": "A variant's first cases fill beds, and doses wait, before its start date",
    "demand_spillover": "A shock to one sector's demand hits every sector",
    "household_growth": "Basic household demand does not grow",
}

_ONSET = (0, 0.1, 0.3, 0.5, 0.6)
_RECOVERY = (0, 0, 0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5)


def _timing(measure: str, *windows: tuple[int, ...]) -> Param:
    meaning = f"Start, end and days of ramping up and down of each window of `{measure}`"
    field: Param = parameter(windows, "day", meaning, axes=(f"{measure}_window", "timing"))
    return field


def _windows(measure: str, count: int = 1) -> int:
    return option(count, f"Number of windows of `{measure}`", range=COUNT)


class Parameters(Model):
    """Everything that the original's five files hold."""

    days: int = days_option(364)
    as_published: bool = option(False, "Reproduce the original program's defects")
    corrected: tuple[str, ...] = option((), "Defects to correct in spite of `as_published`")
    regions: tuple[str, ...] = option(("capital", "provinces"), "Names of the regions")
    variants: tuple[str, ...] = option(("wild",), "Names of the variants")
    sectors: tuple[str, ...] = option(("goods", "hospitality", "health", "services"), "Sectors")
    exposed_days: int = option(len(_ONSET), "Length of `onset_hazard`", range=COUNT)
    infectious_days: int = option(len(_RECOVERY), "Length of `recovery_hazard`", range=COUNT)
    immune_days: int = option(30, "Length of `protection`", range=(2, COUNT[1]))
    at_risk_first: bool = option(False, "Vaccinate people at risk first")
    step_days: float = option(7.0, "Days in a step of the economy")
    lead_days: int = option(0, "Days that the economy runs before day 0", range=(0, MOST_DAYS))
    world_growth_points: int = option(1, "Length of `world_growth`", range=COUNT)
    distancing_windows: int = _windows("distancing", 3)
    case_isolation_windows: int = _windows("case_isolation")
    shielding_windows: int = _windows("shielding")
    tracing_windows: int = _windows("tracing")
    travel_limits_windows: int = _windows("travel_limits")

    # fmt: off
    # The disease
    r0: Param = parameter(2.4, "people", "Basic reproduction number",
        range=POSITIVE, typical=(1.5, 4), axes=VARIANT, symbol="R₀")
    reinfection_r0: Param = parameter(2, "people", "The same for the reinfected; acts only on spread between localities",
        range=POSITIVE, axes=VARIANT)
    variant_start: Param = parameter(0, "day", "When the variant's first cases appear", axes=VARIANT)
    initial_infected: Param = parameter(((2e-4,), (2e-5,)), "share", "The variant's first cases",
        range=SHARE, typical=(1e-6, 1e-3), axes=("region", "variant"))
    dispersion: Param = parameter(0.2, "", "Dispersion of secondary cases; low means superspreading",
        range=ABOVE_ZERO, typical=(0.05, 1), axes=VARIANT, symbol="k")
    clustering: Param = parameter(0.6, "", "Coefficient of variation of prevalence across localities",
        range=(1e-3, inf), typical=(0.2, 1.2), axes=VARIANT, symbol="c")
    visible_share: Param = parameter(0.5, "share", "Infections that are observed",
        range=SHARE, typical=(0.15, 0.8), axes=INFECTION, symbol="v")
    at_risk_share: Param = parameter(0.12, "share", "People at risk", range=BELOW_ONE, typical=(0.03, 0.25), symbol="φ")
    fatality: Param = parameter(((0.012, 0.009),), "share of observed cases", "Deaths, if all get a bed",
        range=BELOW_ONE, typical=(0.008, 0.03), axes=INFECTION, symbol="d")
    at_risk_fatality: Param = parameter(((0.06, 0.03),), "share of observed cases", "The same among people at risk",
        range=BELOW_ONE, typical=(0.03, 0.09), axes=INFECTION)
    hospitalisation: Param = parameter(((0.05, 0.03),), "share of observed cases", "Cases that need a bed",
        range=SHARE, typical=(0.025, 0.1), axes=INFECTION, symbol="h")
    at_risk_hospitalisation: Param = parameter(((0.18, 0.1),), "share of observed cases", "The same among people at risk",
        range=SHARE, typical=(0.1, 0.3), axes=INFECTION)
    overflow_factor: Param = parameter(2, "times", "Fatality without a bed, relative to with one",
        range=POSITIVE, typical=(1, 4), axes=VARIANT, symbol="θ")
    onset_hazard: Param = parameter(((_ONSET, _ONSET),), "per day", "Chance of turning infectious, by day since exposure",
        range=SHARE, axes=(*INFECTION, "exposed_day"))
    longest_exposed: Param = parameter(len(_ONSET), "days", "Days after which all the exposed are infectious",
        range=(1, inf), axes=INFECTION)
    recovery_hazard: Param = parameter(((_RECOVERY, _RECOVERY),), "per day", "Chance of recovery or death, by day since onset",
        range=SHARE, axes=(*INFECTION, "infectious_day"))
    longest_infectious: Param = parameter(len(_RECOVERY), "days", "Days after which all have recovered or died",
        range=(1, inf), axes=INFECTION)
    at_risk_recovery: Param = parameter(0.8, "times", "Recovery rate of people at risk, relative to the others",
        range=POSITIVE, typical=(0.5, 1), axes=INFECTION, symbol="ρ")
    protection: Param = parameter(0.9, "share", "Protection, by day since recovery or vaccination; the last value lasts",
        range=SHARE, axes=("variant", "immune_day"))

    # Regions, hospitals and vaccines
    population: Param = parameter((2e6, 6e6), "people", "Population", range=(1, inf), axes=REGION, symbol="N")
    localities: Param = parameter((10, 80), "", "Number of localities", range=(1, inf), axes=REGION)
    initial_spread: Param = parameter((0.5, 0.1), "share", "People who live where the disease circulates on day 0",
        range=SHARE, axes=REGION, symbol="σ")
    local_mobility: Param = parameter((0.01, 0.003), "per day", "Chance of moving to another locality", range=SHARE, axes=REGION)
    regional_mobility: Param = parameter((0.002, 0.0005), "per day", "Chance of moving to another region", range=SHARE, axes=REGION)
    foreign_visitors: Param = parameter((40_000, 0), "people", "Visitors from abroad: daily arrivals times their stay",
        range=POSITIVE, axes=REGION)
    world_prevalence: Param = parameter(2e-4, "share", "People abroad who are infected", range=SHARE, axes=VARIANT)
    beds_per_1000: Param = parameter((3.0, 2.2), "beds per 1,000 people", "Hospital beds", range=ABOVE_ZERO, axes=REGION)
    normal_occupancy: Param = parameter(0.7, "share of beds", "Beds that are normally full", range=SHARE, typical=(0.5, 0.9))
    elective_share: Param = parameter(0.25, "share", "Normal occupancy that is put off at full distancing", range=SHARE)
    doses_per_day: Param = parameter(25_000, "people a day", "People who can be immunised", range=POSITIVE, typical=(5_000, 80_000))
    vaccination_start: Param = parameter(200, "day", "First day of immunisation", range=POSITIVE)

    # Public-health measures
    distancing: Param = parameter((0.4, 0.3, 0.2), "share", "Social distancing in each window",
        range=SHARE, typical=(0.05, 0.7), axes=("distancing_window",))
    distancing_timing: Param = _timing("distancing", (28, 133, 14, 14), (119, 217, 14, 14), (203, 329, 14, 28))
    distancing_effect: Param = parameter(1, "times", "Fall in transmission for each unit of distancing",
        range=POSITIVE, typical=(0.5, 1.5))
    case_isolation: Param = parameter(0.3, "share", "Observed cases who isolate", range=SHARE, axes=("case_isolation_window",))
    case_isolation_timing: Param = _timing("case_isolation", (20, 730, 20, 30))
    shielding: Param = parameter(0.3, "share", "People at risk who isolate", range=SHARE, axes=("shielding_window",))
    shielding_timing: Param = _timing("shielding", (30, 330, 10, 30))
    tracing: Param = parameter(0.2, "share", "Infectious people isolated by test and trace", range=SHARE, axes=("tracing_window",))
    tracing_timing: Param = _timing("tracing", (40, 730, 60, 30))
    travel_limits: Param = parameter(0.8, "share", "Visitors from abroad who are kept out", range=SHARE, axes=("travel_limits_window",))
    travel_limits_timing: Param = _timing("travel_limits", (21, 182, 7, 21))
    travel_ban: Param = parameter(1, "1 or 0", "Whether the window is a ban, which lowers demand", range=SHARE, axes=("travel_limits_window",))

    # The economy
    sales: Param = parameter(((60, 8, 5, 17), (2, 1, 1, 4), (0, 0, 2, 1), (28, 6, 6, 40)), MONEY,
        "Sales of the row's sector to the column's", axes=("sector", "sector"), symbol="Z")
    household_demand: Param = parameter((55, 32, 9, 70), MONEY, "Household demand", axes=SECTOR, symbol="H")
    government_demand: Param = parameter((3, 0, 26, 30), MONEY, "Government demand", axes=SECTOR, symbol="G")
    investment_demand: Param = parameter((42, 0, 0, 14), MONEY, "Demand for investment goods", axes=SECTOR)
    exports: Param = parameter((45, 0, 0, 15), MONEY, "Exports", axes=SECTOR, symbol="X")
    imports: Param = parameter((50, 0, 0, 9), MONEY, "Imports", range=POSITIVE, axes=SECTOR, symbol="M")
    wages: Param = parameter((52, 16, 19, 76), MONEY, "Wages", range=POSITIVE, axes=SECTOR, symbol="W")
    growth: Param = parameter(0.025, "per year", "Target growth rate", range=(-0.5, 1), typical=(0, 0.06), symbol="γ")
    autonomous_government: Param = parameter(0.8, "share", "Government demand that grows at the target rate", range=SHARE)
    basic_demand: Param = parameter((0.2, 0, 0, 0), "share", "Household demand that is always met at home",
        range=BELOW_ONE, axes=SECTOR)
    capital_lifetime: Param = parameter((22, 15, 20, 18), "years", "Lifetime of capital", range=ABOVE_ZERO, axes=SECTOR)
    initial_utilisation: Param = parameter(1, "share of capacity", "Utilisation at the start", range=ABOVE_ZERO, axes=SECTOR)
    max_utilisation: Param = parameter((1.04, 1.04, 1.06, 1.04), "share of capacity", "Highest utilisation", range=ABOVE_ZERO, axes=SECTOR)
    threshold_utilisation: Param = parameter(0.7, "share of capacity", "Utilisation at which net investment stops", range=BELOW_ONE)
    export_elasticity: Param = parameter((1.2, 0, 0, 1), "", "Response of exports to world GDP", axes=SECTOR, symbol="ε")
    world_growth: Param = parameter(0.03, "per year", "World GDP growth at each point; the last is the trend",
        range=(-1, inf), axes=("world_growth_point",))
    world_growth_days: Param = parameter(0, "day", "The day of each point of `world_growth`",
        axes=("world_growth_point",), constraint="ordered")
    distancing_sensitivity: Param = parameter((0.06, 0.6, 0, 0.1), "share", "Fall in demand at full distancing", range=(-inf, 1), axes=SECTOR)
    ban_sensitivity: Param = parameter((0, 0.1, 0, 0), "share", "Fall in demand under a travel ban", range=(-inf, 1), axes=SECTOR)
    hospital_sensitivity: Param = parameter((0, 0, 0.05, 0), "share", "Rise in demand per unit of the hospitalisation index", axes=SECTOR)
    value_of_life: Param = parameter(20, "years of GDP per head", "Cost of a death", range=POSITIVE, typical=(1, 200))
    # fmt: on

    def keeps(self, defect: str) -> bool:
        """Whether this model reproduces one of the `DEFECTS`."""
        return self.as_published and defect not in self.corrected

    def relaxed(self, soft: Tree, exact: Tree) -> Tree:
        """`soft` while an optimiser asks for smoothness. A fit's tiny softness counts as none."""
        if self.softness is None:
            return exact
        is_soft = self.softness > 1e-9
        chosen: Tree = jax.tree.map(lambda a, b: jnp.where(is_soft, a, b), soft, exact)
        return chosen

    def labels(self) -> Labels:
        windows = {}
        for measure in MEASURES:
            windows[f"{measure}_window"] = _numbered(getattr(self, f"{measure}_windows"), 1)
        return windows | {
            "region": self.regions,
            "variant": self.variants,
            "sector": self.sectors,
            "infection": ("first", "second"),
            "timing": TIMING,
            "exposed_day": _numbered(self.exposed_days),
            "infectious_day": _numbered(self.infectious_days),
            "immune_day": _numbered(self.immune_days),
            "world_growth_point": _numbered(self.world_growth_points, 1),
        }


@functools.cache
def _numbered(count: int, first: int = 0) -> tuple[str, ...]:
    return tuple(str(first + position) for position in range(count))
