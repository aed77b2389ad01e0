"""The forecaster as `jaxepi explain` shows it."""

from typing import TYPE_CHECKING

from jaxepi.core.daily import on_day
from jaxepi.core.explanation import Arrow, Box, Finding, Reading
from jaxepi.core.text import format_number
from jaxepi.models.forecaster.equations import initial_state
from jaxepi.models.parts import reading as parts

if TYPE_CHECKING:
    from jaxepi.models.forecaster.model import Forecaster

BOXES = (
    Box("E", "infected", "exposed"),
    Box("I", "infected", "infectious"),
    *(Box(f"C{stage}", "infected", f"ill, stage {stage}") for stage in (1, 2, 3)),
)
ARROWS = (
    Arrow(None, "E", "infections", "infection"),
    Arrow("E", "I", "1 / 3"),
    Arrow("I", None, "1 / 3"),
    Arrow("I", "E", "", "influence"),
    Arrow("E", "C1", "cases, counted again", "influence"),
    Arrow("C1", "C2", "1 / stage"),
    Arrow("C2", "C3", "1 / stage"),
    Arrow("C3", None, "1 / stage"),
)
EQUATIONS = parts.equations(
    "added = lockdown if day >= known_days else 0",
    "reproduction_number = exp(min(x, 2)) * (1 - lockdown_effect * added)",
    "case_fatality = exp(min(y, 0))",
    "stage = 1 + (death_delay / 3 - 1) * exp(delay_offset)  # Days in each stage of illness.",
    "infections = reproduction_number * I / 3",
    "cases = E / 3",
    "deaths = case_fatality * C3 / stage",
    "E' = E + infections - cases",
    "I' = I + cases - I / 3",
    "C1' = C1 + cases - C1 / stage",
    "C2' = C2 + (C1 - C2) / stage",
    "C3' = C3 + (C2 - C3) / stage",
    "kick = transmission_drift * transmission_shock / 7",
    "x' = x + momentum - x / reversion_days + kick"
    "  # It starts at log(reproduction), and swings about 0.",
    "momentum' = momentum - momentum / momentum_days - (2 * pi / wave_days)^2 * x"
    " + momentum_gain * kick  # It starts at 0.",
    "y' = y + (trend + fatality_drift * fatality_shock) / 7"
    " - (dilution + dilution_offset) * (C3' - C3) / C3'  # It starts at log(fatality).",
    "trend' = trend - trend / trend_days + trend_drift * trend_shock / 7"
    "  # It starts at fatality_trend.",
    "output_loss_pct = 100 * lockdown_cost * added^2 / 365",
)


def describe(model: "Forecaster") -> Reading:
    state = parts.on_first_day(initial_state, model)
    amounts = (state.exposed, state.infectious, *state.ill)
    people = {box.name: amount for box, amount in zip(BOXES, amounts, strict=True)}
    reproduction = format_number(float(on_day(model, 0).reproduction))
    findings = (
        Finding("Infection", "The flow into E. Only those who will be reported are counted."),
        Finding("Infected", "E and I. Each case also passes through C1 to C3, to time its death."),
        Finding("Dead", "No compartment: deaths are a share of those who leave C3."),
        Finding(
            "R0",
            "None, since there is no pool of susceptibles. The effective reproduction number "
            f"drifts, from {reproduction} on day 0.",
        ),
        parts.notation(),
    )
    tables = {parts.FIRST_STATE: parts.state_by_compartment(people)}
    return Reading(BOXES, ARROWS, EQUATIONS, findings, tables)
