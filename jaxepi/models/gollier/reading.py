"""The Gollier model as `jaxepi explain` shows it."""

from typing import TYPE_CHECKING

import numpy as np

from jaxepi.core.daily import on_day
from jaxepi.core.explanation import Arrow, Box, Equation, Finding, Reading
from jaxepi.core.text import format_number
from jaxepi.models.gollier.equations import initial_state
from jaxepi.models.parts import reading as parts

if TYPE_CHECKING:
    from jaxepi.models.gollier.model import Gollier

BOXES = (
    Box("S", "susceptible", "susceptible"),
    Box("V", "susceptible", "vaccinated, not yet immune"),
    Box("I", "infected", "infected"),
    Box("R", "other", "immune"),
    Box("D", "dead", "dead"),
)
ARROWS = (
    Arrow("S", "V", "doses / S"),
    Arrow("S", "I", "risk", "infection"),
    Arrow("V", "I", "risk", "infection"),
    Arrow("V", "R", "immunisation_rate"),
    Arrow("I", "R", "recovery_rate * (1 - fatality)"),
    Arrow("I", "D", "recovery_rate * fatality"),
)


def describe(model: "Gollier") -> Reading:
    state = parts.on_first_day(initial_state, model)
    people = {"S": state.susceptible, "V": state.vaccinated, "I": state.infected}
    people |= {"R": state.immune, "D": state.dead}
    first_state = parts.state_by_group("age", model.classes, people)
    return Reading(
        BOXES, ARROWS, _equations(model), _findings(model), {parts.FIRST_STATE: first_state}
    )


def basic_reproduction_number(model: "Gollier") -> float:
    """The spectral radius of the next-generation matrix, Kᵢⱼ = Nᵢ αᵢⱼ β / γ, without lockdown."""
    first = on_day(model, 0)
    unaware = first.asymptomatic_share
    contagion = unaware * first.working_contagion + (1 - unaware) * first.quarantined_contagion
    per_day = (
        np.abs(np.linalg.eigvals(first.age_shares[:, None] * first.contacts)).max() * contagion
    )
    return float(per_day / first.recovery_rate) if first.recovery_rate else np.inf


def _equations(model: "Gollier") -> tuple[Equation, ...]:
    refusal = model.refusal_share is not None
    order = ", then ".join(model.classes[position] for position in model.vaccine_order())
    reserved = "" if model.allocation is None else "each class gets its allocation; the rest go "
    by_rule = "intensities[regime] * (1 - given / population) * lockdown_scale"
    return parts.equations(
        "icu = sum over the last icu_days of sum(icu_probability * recovery_rate * I)"
        "  # People in intensive care. Before day 0, admissions are those of day 0.",
        "regime = switch(icu / icu_capacity, thresholds)  # Medium at first. It turns low under "
        "the first threshold and high over the third, and medium again on crossing the second.",
        f"b = {by_rule if model.lockdown is None else 'lockdown'}  # The lockdown of each class.",
        "contagion = asymptomatic_share * (b * confined_contagion + (1 - b) * working_contagion)"
        " + (1 - asymptomatic_share) * quarantined_contagion",
        "risk[i] = min(1, (1 - b[i]) * sum over j of contacts[i, j] * contagion[j] * I[j]"
        " / population)  # The day's chance of infection.",
        "infections = risk * (S + V)",
        "deaths = fatality * recovery_rate * I",
        "immunised = min(immunisation_rate, 1 - risk) * V",
        f"willing = (1 - risk) * {'(S - Sr)' if refusal else 'S'}",
        f"doses = queue(doses_per_day, willing)  # From start_day, {reserved}to {order}.",
        "S' = (1 - risk) * S - doses",
        "V' = (1 - risk) * V - immunised + doses",
        "I' = I + infections - recovery_rate * I",
        "R' = R + recovery_rate * I - deaths + immunised",
        "D' = D + deaths",
        "given' = given + sum(doses)",
        "Sr' = (1 - risk) * Sr  # The refusers in S: at first a refusal_share of it." * refusal,
        "Ir' = (1 - recovery_rate) * Ir + risk * Sr  # The refusers in I." * refusal,
        "idle = (1 - telework_share) * b * (S + V + asymptomatic_share * I"
        " + (1 - passport_share) * R) + (1 - asymptomatic_share) * I + D"
        "  # People who produce nothing.",
        "wealth_loss_pct = sum(100 * productivity * idle / 365 + vaccine_cost * doses)"
        " / population",
    )


def _findings(model: "Gollier") -> tuple[Finding, ...]:
    r0 = format_number(basic_reproduction_number(model))
    findings = (
        Finding("Infection", "The flows from S and from V to I: a dose protects only once in R."),
        Finding("Infected", "I. The infected are infectious from their first day."),
        Finding("Dead", "D, which the output deaths fills."),
        Finding("R0", f"{r0}, with everyone susceptible, no lockdown and the values of day 0."),
        Finding(
            "End",
            "Once fewer than extinction_threshold are infected, every flow and the lockdown stop "
            "for good. Only the dead still cost output.",
        ),
        parts.notation(f"Each line holds for each age class, i or j: {', '.join(model.classes)}."),
    )
    if model.export_share is None:
        return findings
    trade = (
        "Two such countries run side by side. The importer gets export_share of the doses, and "
        "each gets what the other cannot use. Outputs are their mean, but icu_share is the higher."
    )
    return (*findings, Finding("Countries", trade))
