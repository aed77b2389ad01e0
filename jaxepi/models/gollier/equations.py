"""One day in one country. Numbers in brackets are the paper's equations."""

from typing import TYPE_CHECKING, Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxepi.core.smooth import above_ratio, divide, mix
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
    """People are shares of the whole population."""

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
    infected = model.initial_infected * model.age_shares
    immune = model.initial_immune * model.age_shares
    susceptible = model.age_shares - infected - immune
    nobody = jnp.zeros_like(infected)
    refusing = model.refusal_share
    refusers = None if refusing is None else Refusers(refusing * susceptible, refusing * infected)
    admissions = jnp.full(model.icu_days, icu_admissions(model, infected))
    return State(
        susceptible, nobody, infected, immune, nobody, refusers, admissions, Regime(), 0.0, 1.0
    )


def icu_admissions(model: "Gollier", infected: ByAge) -> Array:
    return jnp.sum(model.icu_probability * model.recovery_rate * infected)


def infection_risk(model: "Gollier", infected: ByAge, lockdown: Any) -> ByAge:
    """[7]: a lockdown lowers both what the infected pass on and what the others meet."""
    unaware = model.confined_contagion * lockdown + model.working_contagion * (1 - lockdown)
    asymptomatic = model.asymptomatic_share
    contagion = model.quarantined_contagion * (1 - asymptomatic) + unaware * asymptomatic
    return jnp.minimum(mix(model.contacts, contagion * infected) * (1 - lockdown), 1.0)


def wealth_loss_pct(model: "Gollier", state: State, lockdown: Any, ongoing: Any) -> Array:
    """[8], with the newly vaccinated confined too: the paper's tables need them."""
    asymptomatic = model.asymptomatic_share * state.infected
    without_passport = (1 - model.passport_share) * state.immune
    confined = state.susceptible + state.vaccinated + asymptomatic + without_passport
    absent = ongoing * (state.infected - asymptomatic) + state.dead
    idle = idle_share(lockdown, model.telework_share, confined, absent)
    return output_loss_pct(jnp.sum(model.productivity * idle))


def still_ongoing(model: "Gollier", state: State) -> Array:
    """0 once so few are infected that testing and tracing end the epidemic."""
    softness = None if model.softness is None else EXTINCTION_SOFTNESS * model.softness
    infected = state.infected.sum() * model.population
    return state.ongoing * (1 - above_ratio(model.extinction_threshold, infected, softness))


def step(model: "Gollier", state: State, supply: Any) -> tuple[State, dict[str, Any]]:
    """The next state and the day's outputs, given the day's doses per head."""
    ongoing = still_ongoing(model, state)
    icu = state.admissions.sum() * model.population
    icu_share = icu * (1 / model.icu_capacity)
    regime = next_regime(state.regime, icu_share, model.thresholds, model.softness)
    by_rule = regime.intensity(model.intensities) * model.lockdown_scale * (1 - state.doses_given)
    lockdown = ongoing * (by_rule if model.lockdown is None else model.lockdown)

    risk = ongoing * infection_risk(model, state.infected, lockdown)
    infections = risk * (state.susceptible + state.vaccinated)  # [2]
    exit_rate = ongoing * model.recovery_rate
    leaving = exit_rate * state.infected
    deaths = model.fatality * leaving  # [6]
    immunised = jnp.minimum(ongoing * model.immunisation_rate, 1 - risk) * state.vaccinated

    spared = (1 - risk) * state.susceptible
    refusers, willing, outputs = state.refusers, spared, {}
    if refusers is not None:
        outputs["refuser_deaths"] = (
            model.fatality * exit_rate * refusers.infected * model.population
        )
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
    people = {
        "susceptible": state.susceptible,
        "vaccinated": state.vaccinated,
        "infected": state.infected,
        "immune": state.immune,
        "dead": state.dead,
        "infections": infections,
        "deaths": deaths,
        "doses_given": doses,
        "doses_unused": jnp.maximum(supply - doses.sum(), 0.0),
    }
    cost = wealth_loss_pct(model, state, lockdown, ongoing) + model.vaccine_cost * doses.sum()
    first_in_line = jnp.arange(doses.size) == model.vaccine_order()[0]
    return tomorrow, outputs | {
        name: share * model.population for name, share in people.items()
    } | {
        "icu": icu,
        "icu_share": icu_share,
        "lockdown": lockdown,
        "allocation": divide(doses, doses.sum(), first_in_line),
        "wealth_loss_pct": cost,
        "ongoing": ongoing,
    }
