"""The BIS model as `jaxepi explain` shows it."""

from typing import TYPE_CHECKING

from jaxepi.core.daily import on_day
from jaxepi.core.explanation import Arrow, Box, Equation, Finding, Reading
from jaxepi.core.text import format_number
from jaxepi.models.bis.equations.compartments import people_on_first_day
from jaxepi.models.parts import reading as parts

if TYPE_CHECKING:
    from jaxepi.models.bis.model import BIS

# In the order of `Isolation`: the meaning, the share of those who isolate, and the rate of leaving.
ISOLATED = {
    "UD": ("undetected, will die", "p * undetected", "death_rate"),
    "QD": ("quarantined, will die", "p * quarantined", "death_rate"),
    "HD": ("in hospital, will die", "p * admitted", "death_rate"),
    "UR": ("undetected, will recover", "(1 - p) * undetected", "recovery_rate"),
    "QR": ("quarantined, will recover", "(1 - p) * quarantined", "recovery_rate"),
    "HR": ("in hospital, will recover", "(1 - p) * admitted", "discharge_rate"),
}
BOXES = (
    Box("S", "susceptible", "susceptible"),
    Box("E", "infected", "exposed"),
    Box("I", "infected", "infectious"),
    *(Box(name, "infected", meaning) for name, (meaning, _, _) in ISOLATED.items()),
    Box("R", "other", "recovered"),
    Box("D", "dead", "dead"),
    Box("V", "other", "vaccinated"),
)
ARROWS = (
    Arrow("S", "E", "hazard", "infection"),
    Arrow("E", "I", "incubation_rate"),
    *(Arrow("I", name, f"isolation_rate * {share}") for name, (_, share, _) in ISOLATED.items()),
    *(Arrow(name, name[1], rate) for name, (_, _, rate) in ISOLATED.items()),
    Arrow("S", "V", "vaccinations / S"),
    Arrow("V", "S", "waning"),
    Arrow("R", "S", "waning"),
)


def describe(model: "BIS") -> Reading:
    first = parts.on_first_day(people_on_first_day, model)
    people = {"S": first.susceptible, "E": first.exposed, "I": first.infectious}
    people |= dict(zip(ISOLATED, first.isolation, strict=True))
    people |= {"R": first.recovered, "D": first.dead, "V": first.vaccinated}
    tables = {parts.FIRST_STATE: parts.state_by_compartment(people)}
    return Reading(BOXES, ARROWS, _epidemic() + _rates(model), _findings(model), tables)


def _epidemic() -> tuple[Equation, ...]:
    return parts.equations(
        "hazard = min(1, infection_rate * I / population)",
        "undetected = 1 - detection",
        "quarantined = detection * (1 - hospital_probability)",
        "admitted = detection * hospital_probability",
        "S' = S - hazard * S + waning * (R + V) - vaccinations",
        "E' = E + hazard * S - incubation_rate * E",
        "I' = I + incubation_rate * E - isolation_rate * I",
        *(
            f"{name}' = {name} + {share} * isolation_rate * I - {rate} * {name}"
            for name, (_, share, rate) in ISOLATED.items()
        ),
        "R' = R + recovery_rate * (UR + QR) + discharge_rate * HR - waning * R",
        "D' = D + death_rate * (UD + QD + HD)",
        "V' = V + vaccinations - waning * V",
        "cases = detection * isolation_rate * I  # Confirmed cases.",
        "deaths = death_rate * (QD + HD)  # Confirmed deaths.",
    )


def _rates(model: "BIS") -> tuple[Equation, ...]:
    return parts.equations(
        "infection_rate = clip(population * (reported(cases, 2) / (isolation_rate * detection)"
        " - (1 - isolation_rate)^2 * I - incubation_rate * (2 - isolation_rate - incubation_rate)"
        " * E) / (incubation_rate * S * I), 0.01, 10)"
        "  # In the sample: the rate that gives the smoothed cases reported 2 days later.",
        "p = clip((reported(deaths, 1) - death_rate * (1 - death_rate) * (QD + HD))"
        " / (death_rate * cases), 0, 1)"
        "  # In the sample: the death probability that gives the next day's smoothed deaths.",
        "infection_rate = max(0, base_infection_rate * exp(mobility_sensitivity * mobility)"
        " + residual + extra_infection_rate)  # After the sample.",
        "residual' = persistence * residual + shock_volatility * normal()"
        "  # It starts from the sample's last smoothed value, and has noise only in forecasts. "
        "After shock_delay days it gains shock, and does not fade for shock_days.",
        "relief = 1 + targeting * (deaths_left(V / population) - 1)"
        "  # The function is the share of deaths left when the oldest are protected, "
        f"{'from the nearest row of' if model.as_published else 'interpolated in'} a table.",
        "p = relief * max(0.005, last(p / relief))"
        "  # After the sample, from the values on its last day.",
        "harm = p * isolation_rate * I / population * (1 + infection_rate * S / population"
        " - isolation_rate)  # The deaths a head that society weighs.",
        _mobility(model),
        _vaccinations(model),
        "waning = max(waning_rate, escape_rate)  # Escape acts from the second projected day.",
        "output_loss_pct = -100 * gdp_per_mobility * mobility / 365  # 366 in a leap year.",
    )


def _mobility(model: "BIS") -> str:
    if model.mobility is not None:
        return "mobility = given()  # The data, and after the sample the parameter mobility."
    how = "on a grid of 101 points" if model.as_published else "exactly"
    weight = " The weight is the one that explains the sample's last mobility."
    return (
        "mobility = argmin(life_weight * harm^2 + mobility_weight * mobility^2)"
        f"  # After the sample: its first-order condition is solved {how}, between "
        f"lowest_mobility and 0.{weight if model.mobility_weight is None else ''}"
    )


def _vaccinations(model: "BIS") -> str:
    when = "After the sample, and never more than the susceptible who are left."
    if model.vaccinations_per_day is not None:
        return f"vaccinations = vaccination_pace * vaccinations_per_day  # {when}"
    if not on_day(model, model.days - 1).contracted_people > 0:
        return f"vaccinations = vaccination_pace * recent(vaccinations)  # {when}"
    to_go = "vaccination_pace * contracted_people - last(protected)"
    return (
        f"vaccinations = {f'({to_go})' if model.as_published else f'max(0, {to_go})'}"
        f" / (contracts_end_day - last(day))  # {when} The protected are those of the data. "
        "It ends on contracts_end_day. A country that has not begun starts on campaign_day."
    )


def _findings(model: "BIS") -> tuple[Finding, ...]:
    first = on_day(model, 0)
    r0 = format_number(float(first.base_infection_rate / first.isolation_rate))
    start, end = (
        model.date_of(float(day)) for day in (first.sample.first_day, first.sample.last_day)
    )
    return (
        Finding("Infection", "The flow from S to E, detected or not."),
        Finding("Infected", f"E, I and the isolated: {', '.join(ISOLATED)}. Only I infects."),
        Finding("Dead", "D. The output deaths counts only the confirmed, from QD and HD."),
        Finding(
            "R0",
            f"{r0}: base_infection_rate / isolation_rate, at normal mobility and with no residual. "
            "The parameter initial_r0 only sets the first state.",
        ),
        Finding(
            "Sample",
            f"From {start}, the day of the first state, to {end}. In it the data give mobility and "
            "vaccinations, and the infection rate and p are filtered from cases and deaths.",
        ),
        parts.notation(),
    )
