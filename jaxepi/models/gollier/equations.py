"""One day in one country. Numbers in brackets are the paper's equations."""

from typing import TYPE_CHECKING, Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxepi.core.numerics.smooth import above_ratio, divide, matvec
from jaxepi.models.parts.economy import idle_share, output_loss_pct
from jaxepi.models.parts.lockdown import Regime, next_regime
from jaxepi.models.parts.vaccination import roll_out

if TYPE_CHECKING:
    from jaxepi.models.gollier.model import Gollier

ByAge = Float[Array, " age"]
# Relative to a regime switch: extinction is sharper, because a softened one acts every day.
EXTINCTION_SOFTNESS = 0.5


class Refusers(NamedTuple):
    """Those among the susceptible and the infected who refuse the vaccine."""

    susceptible: ByAge
    infected: ByAge


class State(NamedTuple):
    """Numbers of people, and the policy in force."""

    susceptible: ByAge
    vaccinated: ByAge
    infected: ByAge
    immune: ByAge
    dead: ByAge
    refusers: Refusers | None
    admissions: Float[Array, " icu_days"]
    regime: Regime
    doses_given: Any
    ongoing: Any


def initial_state(model: "Gollier") -> State:
    people = model.population * model.age_shares
    infected, immune = model.initial_infected * people, model.initial_immune * people
    susceptible = people - infected - immune
    nobody = jnp.zeros_like(infected)
    refusing = model.refusal_share
    refusers = None if refusing is None else Refusers(refusing * susceptible, refusing * infected)
    admissions = jnp.full(model.icu_days, icu_admissions(model, infected))
    return State(
        susceptible, nobody, infected, immune, nobody, refusers, admissions, Regime(), 0.0, 1.0
    )


def icu_admissions(model: "Gollier", infected: ByAge) -> Array:
    return jnp.sum(model.icu_probability * model.recovery_rate * infected)


def lockdown_by_rule(model: "Gollier", regime: Regime, doses_given: Any) -> ByAge:
    """The regime's intensity, which falls as people are vaccinated."""
    unvaccinated = model.population - doses_given
    overall = regime.intensity(model.intensities) * unvaccinated / model.population
    return overall * model.lockdown_scale


def infection_risk(model: "Gollier", infected: ByAge, lockdown: ByAge) -> ByAge:
    """[7]: a lockdown lowers both what the infected pass on and what the others meet."""
    unaware = model.confined_contagion * lockdown + model.working_contagion * (1 - lockdown)
    asymptomatic = model.asymptomatic_share
    contagion = model.quarantined_contagion * (1 - asymptomatic) + unaware * asymptomatic
    exposure = matvec(model.contacts, contagion * infected) * (1 - lockdown)
    # Dividing last makes XLA compute the risk once, not again for each compartment that uses it.
    return jnp.minimum(exposure, model.population) / model.population


def wealth_loss_pct(
    model: "Gollier", state: State, lockdown: ByAge, doses: ByAge, ongoing: Any
) -> Array:
    """[8], with the newly vaccinated confined too: the paper's tables need them."""
    asymptomatic = model.asymptomatic_share * state.infected
    without_passport = (1 - model.passport_share) * state.immune
    confined = state.susceptible + state.vaccinated + asymptomatic + without_passport
    absent = ongoing * (state.infected - asymptomatic) + state.dead
    idle = idle_share(lockdown, model.telework_share, confined, absent)
    cost = output_loss_pct(model.productivity * idle) + model.vaccine_cost * doses
    return cost.sum() / model.population


def still_ongoing(model: "Gollier", state: State) -> Array:
    """0 once so few are infected that testing and tracing end the epidemic."""
    softness = None if model.softness is None else EXTINCTION_SOFTNESS * model.softness
    extinct = above_ratio(model.extinction_threshold, state.infected.sum(), softness)
    return state.ongoing * (1 - extinct)


def step(model: "Gollier", state: State, supply: Any) -> tuple[State, dict[str, Any]]:
    """The next state and the day's outputs, given the day's doses."""
    ongoing = still_ongoing(model, state)
    icu = state.admissions.sum()
    icu_share = icu / model.icu_capacity
    regime = next_regime(state.regime, icu_share, model.thresholds, model.softness)
    by_rule = lockdown_by_rule(model, regime, state.doses_given)
    lockdown = ongoing * (by_rule if model.lockdown is None else model.lockdown)

    risk = infection_risk(model, ongoing * state.infected, lockdown)
    infections = risk * (state.susceptible + state.vaccinated)  # [2]
    exit_rate = ongoing * model.recovery_rate
    leaving = exit_rate * state.infected
    deaths = model.fatality * leaving  # [6]
    immunised = jnp.minimum(ongoing * model.immunisation_rate, 1 - risk) * state.vaccinated

    spared = (1 - risk) * state.susceptible
    refusers, willing, outputs = state.refusers, spared, {}
    if refusers is not None:
        outputs["refuser_deaths"] = model.fatality * exit_rate * refusers.infected
        refusers = Refusers(
            (1 - risk) * refusers.susceptible,
            (1 - exit_rate) * refusers.infected + risk * refusers.susceptible,
        )
        willing = spared - refusers.susceptible
    doses = roll_out(ongoing * supply, willing, model.vaccine_order(), model.allocation)

    admitted = ongoing * icu_admissions(model, state.infected)
    tomorrow = State(
        susceptible=spared - doses,  # [3]
        vaccinated=(1 - risk) * state.vaccinated - immunised + doses,  # [4]
        infected=state.infected + infections - leaving,
        immune=state.immune + leaving - deaths + immunised,  # [5]
        dead=state.dead + deaths,
        refusers=refusers,
        admissions=jnp.concatenate([admitted[None], state.admissions[:-1]]),
        regime=regime,
        doses_given=state.doses_given + doses.sum(),
        ongoing=ongoing,
    )
    first_in_line = jnp.arange(doses.size) == model.vaccine_order()[0]
    return tomorrow, outputs | {
        "susceptible": state.susceptible,
        "vaccinated": state.vaccinated,
        "infected": state.infected,
        "immune": state.immune,
        "dead": state.dead,
        "infections": infections,
        "deaths": deaths,
        "doses_given": doses,
        "doses_unused": jnp.maximum(supply - doses.sum(), 0.0),
        "allocation": divide(doses, doses.sum(), first_in_line),
        "icu": icu,
        "icu_share": icu_share,
        "lockdown": lockdown,
        "wealth_loss_pct": wealth_loss_pct(model, state, lockdown, doses, ongoing),
        "ongoing": ongoing,
    }
