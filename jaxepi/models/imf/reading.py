"""The IMF model as `jaxepi explain` shows it."""

from typing import TYPE_CHECKING

import pandas as pd
from jaxtyping import Array

from jaxepi.core.explanation import Arrow, Box, Equation, Finding, Reading
from jaxepi.models.imf import equations
from jaxepi.models.parts import reading as parts

if TYPE_CHECKING:
    from jaxepi.models.imf.model import IMF

BOXES = (
    Box("S", "susceptible", "susceptible"),
    Box("I", "infected", "infectious"),
    Box("Q", "infected", "sick, in quarantine"),
    Box("R", "other", "recovered"),
    Box("D", "dead", "dead"),
    Box("V", "susceptible", "vaccinated"),
    Box("Iv", "infected", "vaccinated, infectious"),
)
ARROWS = (
    Arrow("S", "I", "force", "infection"),
    Arrow("I", "Q", "discovery"),
    Arrow("Q", "R", "recovery_rate * (1 - lethality)"),
    Arrow("Q", "D", "recovery_rate * lethality"),
    Arrow("R", "S", "waning_rate"),
    Arrow("S", "V", "vaccinated / S"),
    Arrow("V", "S", "vaccine_waning_rate"),
    Arrow("V", "Iv", "vaccine_escape * force", "infection"),
    Arrow("Iv", "V", "recovery_rate"),
)


def describe(model: "IMF") -> Reading:
    people, r0 = parts.on_first_day(_numbers, model)
    columns = {box.name: people[box.name] for box in BOXES}
    tables = {
        "R0 by variant": pd.DataFrame(
            {"variant": model.variants, "R0": r0[0], "R0 once people take care": r0[1]}
        ),
        parts.FIRST_STATE: parts.state_by_group("group", model.labels()["group"], columns),
    }
    return Reading(BOXES, ARROWS, _equations(model), _findings(model), tables)


def _numbers(model: "IMF") -> tuple[dict[str, Array], list[Array]]:
    """The first state in people, and each variant's R0 before and after people take care."""
    state = equations.initial_state(model)
    shares = {"S": state.susceptible, "I": state.infectious.sum(0), "Q": state.quarantined}
    shares |= {"R": state.recovered, "D": state.dead}
    shares |= {"V": state.vaccinated, "Iv": state.breakthrough.sum(0)}
    contacts = model.contacts * model.transmission_scale / equations.discovery_rate(model)
    contacts = contacts * equations.transmissibility(model)
    r0 = [contacts * model.initial_contagion, contacts * model.careful_contagion]
    return {name: model.population * share for name, share in shares.items()}, r0


def _equations(model: "IMF") -> tuple[Equation, ...]:
    start = "projection_day" if model.policy_day is None else "policy_day"
    usual = (
        "usual = recorded + clip((day + 1 - projection_day) / reopening_days, 0, 1)"
        " * (normal_mobility - recorded)"
        if model.future_mobility is None
        else "usual = recorded if day < projection_day else future_mobility"
    )
    pace = "" if model.future_vaccination is None else " From projection_day, future_vaccination."
    reserved = "" if model.allocation is None else "Each group gets its allocation. Then: "
    return parts.equations(
        "recorded = (1 - transit_weight) * past_mobility[workplaces]"
        " + transit_weight * past_mobility[transit]",
        usual,
        f"mobility = usual - mobility_cut * (1 + usual)  # The cut acts from {start}.",
        "contagion = careful_contagion + (initial_contagion - careful_contagion)"
        " * exp(-learning_rate * day)",
        "season = transmission_scale * (1 + season_amplitude * cos(2 * pi * (date - 14"
        " - season_shift) / 365.25 - pi * southern_hemisphere))"
        "  # The date is in days since 1 January 1970.",
        "strength[k] = product over j <= k of (1 + advantage[j])",
        "imported[k] = seed_share[k] * ramp(day - arrival_day[k])"
        f"  # The ramp is a bump of {equations.SEEDING_DAYS} days that adds up to 1.",
        "force[k] = contacts * (1 + mobility)^mobility_elasticity * contagion * season"
        " * strength[k] * sum over g of (I[k, g] + Iv[k, g]) + imported[k]"
        "  # The groups mix evenly. Forces that add up to more than 1 are scaled down to 1.",
        "supply = (first_dose_weight * past_vaccination[first] + (1 - first_dose_weight)"
        " * past_vaccination[final]) * vaccination_speed"
        f"  # The speed acts from {start}.{pace}",
        "size = (vulnerable_share, 1 - vulnerable_share)",
        "protected = queue(supply, coverage_cap * size - covered)"
        f"  # {reserved}The vulnerable first.",
        "vaccinated = min(protected / (size - covered), 1 - sum(force)) * S",
        "lapsed = min(vaccine_waning_rate, 1 - sum(vaccine_escape * force)) * V",
        "discovery = min(1, symptom_rate / (1 - testing_rate))",
        "icu_share = sum(Q) * severity * hospital_share * intensive_share * 100000 / icu_beds",
        "lethality = min(1, severity * fatality * (1 + strain_fatality_rise * (2 * min(icu_share,"
        " strain_ceiling))^2 * above(icu_share, 0.5, strain_width)))"
        "  # The last factor rises smoothly from 0 to 1 as intensive care passes half full.",
        "S' = S - sum(force) * S - vaccinated + waning_rate * R + lapsed",
        "I'[k] = I[k] + force[k] * S - discovery * I[k]",
        "Q' = Q + discovery * sum over k of I[k] - recovery_rate * Q",
        "R' = R + (1 - lethality) * recovery_rate * Q - waning_rate * R",
        "D' = D + lethality * recovery_rate * Q",
        "V' = V - sum(vaccine_escape * force) * V + vaccinated - lapsed"
        " + recovery_rate * sum over k of Iv[k]",
        "Iv'[k] = Iv[k] + vaccine_escape[k] * force[k] * V - recovery_rate * Iv[k]",
        "covered' = (1 - revaccination * vaccine_waning_rate) * covered + protected",
        "output_loss_pct = -100 * gdp_per_mobility * mobility / 365",
    )


def _findings(model: "IMF") -> tuple[Finding, ...]:
    return (
        Finding("Infection", "The flows from S to I and from V to Iv, for each variant."),
        Finding("Infected", "I, Iv and Q. Those in Q infect nobody."),
        Finding("Dead", "D. Only the unvaccinated die."),
        Finding(
            "R0",
            "contacts * contagion * transmission_scale * strength / discovery: at normal mobility, "
            "in an average season, with nobody vaccinated. The table gives it by variant.",
        ),
        parts.notation(
            "Compartments are shares of the whole population, for each group g: vulnerable, "
            f"other. The variants j and k are {', '.join(model.variants)}. The first state is in "
            "people."
        ),
    )
