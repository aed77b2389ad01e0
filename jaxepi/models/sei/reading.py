"""The SEI model as `jaxepi explain` shows it."""

from typing import TYPE_CHECKING

import jax.numpy as jnp
import pandas as pd
from jaxtyping import Array

from jaxepi.core.daily import on_day
from jaxepi.core.explanation import Arrow, Box, Equation, Finding, Reading
from jaxepi.models.parts import reading as parts
from jaxepi.models.sei.epidemic import equations, transitions
from jaxepi.models.sei.parameters import DEFECTS

if TYPE_CHECKING:
    from jaxepi.models.sei.parameters import Parameters

BOXES = (
    Box("S", "susceptible", "susceptible"),
    Box("E", "infected", "exposed"),
    Box("I", "infected", "infectious"),
    Box("R", "susceptible", "recovered or vaccinated"),
    Box("E2", "infected", "exposed again"),
    Box("I2", "infected", "infectious again"),
    Box("R2", "other", "immune for good"),
    Box("D", "dead", "dead"),
)
ARROWS = (
    Arrow("S", "E", "force", "infection"),
    Arrow("E", "I", "onset"),
    Arrow("I", "R", "survive"),
    Arrow("I", "D", "perish"),
    Arrow("S", "R", "doses / S"),
    Arrow("R", "E2", "force * (1 - protection)", "infection"),
    Arrow("E2", "I2", "onset"),
    Arrow("I2", "R2", "survive"),
    Arrow("I2", "D", "perish"),
)


def describe(model: "Parameters") -> Reading:
    susceptible, infectious = parts.on_first_day(_seeded, model)
    tables = {
        "R0 by variant": pd.DataFrame({"variant": model.variants, "R0": on_day(model, 0).r0}),
        parts.FIRST_STATE: parts.state_by_group(
            "region", model.regions, {"S": susceptible, "I": infectious}
        ),
    }
    lines = _exposure(model) + _illness(model) + _economy(model)
    return Reading(BOXES, ARROWS, lines, _findings(model), tables)


def _seeded(model: "Parameters") -> tuple[Array, Array]:
    """The susceptible and the infectious once day 0's first cases have appeared."""
    state = transitions.seed_variants(model, equations.initial_state(model), jnp.asarray(0))
    return state.susceptible, state.cases.sum((0, 1))


def _exposure(model: "Parameters") -> tuple[Equation, ...]:
    let_in = f"{'min' if model.keeps('arrivals') else 'max'}(0, 1 - travel_limits)"
    shielded = "shielding * at_risk(S)" if model.keeps("shielding") else "shielding"
    short = " The original's sum leaves out the last day." * model.keeps("infectious_period")
    counted = (
        "as many regions as there are variants" if model.keeps("dose_shares") else "all regions"
    )
    order = "people at risk first" if model.at_risk_first else "to both groups alike"
    return parts.equations(
        "transmission = (1 - min(1, distancing_effect * distancing)) * (1 - max(visible_share"
        " * case_isolation, tracing))  # Each measure is the day's sum over its windows.",
        f"period = mean_days(ending)  # The mean infectious period of a first infection.{short}",
        f"visitors[r] = {let_in} * world_prevalence * foreign_visitors[r]"
        " + sum over q != r of regional_mobility[q] * I[q] / (count(regions) - 1)",
        "m = I + I2 + visitors  # All who can infect with a variant, in both groups.",
        "N = population - D",
        "force = transmission * r0 / period * m / (spread * N) * max(0, 1 - (clustering^2 * sum(m)"
        " + (1 - spread) * N) / (S + R))  # The day's chance of exposure; sum(m) is over variants. "
        f"For people at risk, times 1 - {shielded}. The variants' chances add up to 1 at most.",
        "arriving = (local_mobility * sum(I + I2) + sum(visitors)) / localities",
        "spread' = spread + (1 - spread) * (1 - incomplete_beta(dispersion * arriving,"
        " arriving + 1, dispersion / (dispersion + transmission * r0)))"
        "  # The share who live with community spread, from initial_spread. For the reinfected, "
        "reinfection_r0 stands for r0.",
        "doses = min(S, doses_per_day * N / sum(population))"
        f"  # From vaccination_start, {order}. The sum is over {counted}.",
    )


def _illness(model: "Parameters") -> tuple[Equation, ...]:
    sign = "+" if model.keeps("recovery_split") else "-"
    need = (
        "hospitalisation" if model.keeps("bed_threshold") else "(visible_share * hospitalisation)"
    )
    rescaled = " * hospitalisation / own(hospitalisation)" * model.keeps("group_fatality")
    index = "" if model.keeps("resting_index") else " - occupancy + occupancy / normal_occupancy"
    return parts.equations(
        "onset[a] = onset_hazard[a + 1]  # After a days in the stage; 1 at longest_exposed.",
        "cfr = ((fatality - at_risk_share * at_risk_fatality) / (1 - at_risk_share),"
        " at_risk_fatality)  # Case fatality of the others, and of people at risk.",
        "ratio = at_risk_recovery * (1 - cfr[0]) / (1 - cfr[1])",
        f"ending[a] = recovery_hazard[a + 1] / (1 + (ratio {sign} 1) * at_risk_share)"
        "  # For people at risk, times ratio. It is 1 at longest_infectious.",
        "occupancy = normal_occupancy * (1 - distancing * elective_share)  # By other patients.",
        "prevalence = sum(I + I2) / (spread * N)",
        f"full = (1 - occupancy) * beds_per_1000 / 1000 / {need}"
        "  # The prevalence that fills a locality's beds.",
        "overflow = mean(max(0, beta(prevalence, clustering) - full)) / prevalence"
        "  # Patients without a bed. A locality's prevalence has a beta distribution with that "
        "mean and coefficient of variation.",
        f"die = min(1, visible_share * cfr{rescaled} * (1 + (overflow_factor - 1) * overflow))",
        "survive[a] = (1 - die) * ending[a]",
        "perish[a] = die * ending[a]",
        "S' = S - sum(force) * S - doses",
        "E'[0] = force * S",
        "E'[a + 1] = (1 - onset[a]) * E[a]  # And so for E2.",
        "I'[0] = sum over a of onset[a] * E[a]  # And so for I2. On variant_start, a share "
        "initial_infected of the population also enters I.",
        "I'[a + 1] = (1 - ending[a]) * I[a]  # And so for I2.",
        "R'[0] = doses + sum(survive * I)",
        "R'[a + 1] = (1 - sum(force * (1 - protection[a]))) * R[a]  # The last day keeps its own.",
        "E2'[0] = force * sum over a of (1 - protection[a]) * R[a]"
        "  # With the force of the day before's cases.",
        "R2' = R2 + sum(survive * I2)",
        "D' = D + sum(perish * I) + sum(perish * I2)",
        "hospital_load = max over r of (occupancy + sum(visible_share * hospitalisation * (I + I2))"
        " / (population * beds_per_1000 / 1000))",
        f"hospitalisation_index = hospital_load{index}",
    )


def _economy(model: "Parameters") -> tuple[Equation, ...]:
    spills_over = model.keeps("demand_spillover")
    every = " Each sector gets the product of all sectors' factors." * spills_over
    other = "(other - growth * basic)" if model.keeps("household_growth") else "other"
    return parts.equations(
        "basic' = (1 + growth) * basic  # The economy, by sector: from here on a step is "
        "step_days long, and rates are per step. This is the basic_demand part of "
        "household_demand.",
        f"other' = (1 + rise(wages)) * {other}  # The rest of household_demand.",
        "government' = (1 + autonomous_government * growth + (1 - autonomous_government)"
        " * smoothed(rise(gdp))) * government",
        "exports' = (1 + growth + export_elasticity * gap(world_growth)) * exports"
        "  # The gap is that of world growth from its trend.",
        "factor = (1 - distancing * distancing_sensitivity) * (1 - travel_ban * ban_sensitivity)"
        " * (1 + (hospitalisation_index - 1) * hospital_sensitivity)"
        f"  # No term is below 0.{every}",
        "caution = max(0, 1 - growth * threshold_utilisation / (1 - threshold_utilisation))",
        "building = max(0, utilisation * (1 + growth) / (1 - caution * (1 - utilisation)) - 1)"
        "  # The net growth of capacity.",
        "capacity' = (1 + building) * capacity",
        "investment = sum(cost((building + 1 / capital_lifetime) * capacity))",
        "demand = factor * (basic' + domestic(other') + government' + exports')"
        " + domestic(investment)  # Less what is imported.",
        "utilisation' = min(max_utilisation, leontief(demand) / capacity')"
        "  # The Leontief inverse is that of the domestic part of sales.",
        "gdp = sum(value_added(utilisation * capacity))",
    )


def _findings(model: "Parameters") -> tuple[Finding, ...]:
    higher = " As published, the true figure is higher." * model.keeps("infectious_period")
    so_far = "".join(f"{name}, " for name in model.corrected)
    kept = [
        Finding(f"As published: {name}", f"{defect}.", f"corrected: [{so_far}{name}]")
        for name, defect in DEFECTS.items()
        if model.keeps(name)
    ]
    return (
        Finding("Infection", "The flows from S to E and from R to E2. Nobody is infected thrice."),
        Finding("Infected", "E, I, E2 and I2. Only I and I2 infect, and only I travels."),
        Finding("Dead", "Those who leave I or I2 and die. D is the running total of deaths."),
        Finding("R0", f"The parameter r0, for even mixing and no measures.{higher}"),
        Finding(
            "Timing",
            "A day seeds, exposes, progresses, counts deaths, vaccinates and spreads, in that "
            "order, each from the result of the one before. As in the original program, visitors "
            "from regions later in the list, and the S + R of the force, lag by a day, and the "
            "latter counts the last day's recoveries twice.",
        ),
        *kept,
        parts.notation(
            f"Each line holds for each region, q or r ({', '.join(model.regions)}), variant "
            f"({', '.join(model.variants)}) and group (at risk or not). Stages are counted by the "
            "day, a. The first state includes the cases that appear on day 0."
        ),
    )
