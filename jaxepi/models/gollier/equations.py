"""One day of the SVIR model, in one country or in two that share their vaccine.

Numbers in brackets are the equations of Gollier (2021), and symbols those of `Gollier`'s fields.
"""

from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxepi.core.numerics.smooth import above_ratio, divide, matvec
from jaxepi.core.types import Scalar, Values
from jaxepi.models.parts.economy import idle_share, output_loss_pct
from jaxepi.models.parts.interventions import Regime, next_regime, roll_out

if TYPE_CHECKING:
    from jaxepi.models.gollier.model import Gollier

ByAge: TypeAlias = Float[Array, "age"]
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
    admissions: Float[Array, "icu_days"]
    """To intensive care on each recent day, the latest first. Their sum is the occupancy."""
    regime: Regime
    doses_given: Scalar
    ongoing: Scalar
    """1 until the epidemic is extinct, then 0."""


class CountryPair(NamedTuple):
    """Two countries, alike in all else, that share one supply of vaccine."""

    producer: State
    importer: State


def initial_state(model: "Gollier") -> State:
    """Day 0. The paper leaves two things open: the ICU starts full, and the regime at medium."""
    people = model.population * model.age_shares
    infected, immune = model.initial_infected * people, model.initial_immune * people
    susceptible = people - infected - immune
    nobody = jnp.zeros_like(infected)
    refusers = None
    if model.refusal_share is not None:
        refusers = Refusers(
            susceptible=model.refusal_share * susceptible, infected=model.refusal_share * infected
        )
    return State(
        susceptible=susceptible,
        vaccinated=nobody,
        infected=infected,
        immune=immune,
        dead=nobody,
        refusers=refusers,
        admissions=jnp.full(model.icu_days, _icu_admissions(model, infected)),
        regime=Regime(),
        doses_given=jnp.asarray(0.0),
        ongoing=jnp.asarray(1.0),
    )


def step(model: "Gollier", state: State, supply: Scalar) -> tuple[State, Values]:
    """The next state and the day's outputs, given the day's doses."""
    ongoing = _still_ongoing(model, state)
    icu = state.admissions.sum()
    icu_share = icu / model.icu_capacity
    regime = next_regime(state.regime, icu_share, model.thresholds, model.softness)
    by_rule = _lockdown_by_rule(model, regime, state.doses_given)
    lockdown = ongoing * (by_rule if model.lockdown is None else model.lockdown)

    risk = _infection_risk(model, ongoing * state.infected, lockdown)
    infections = risk * (state.susceptible + state.vaccinated)  # [2]
    exit_rate = ongoing * model.recovery_rate
    leaving = exit_rate * state.infected
    deaths = model.fatality * leaving  # [6]
    # Capped so that infection and immunisation together never take more than V holds.
    immunised = jnp.minimum(ongoing * model.immunisation_rate, 1 - risk) * state.vaccinated

    spared = (1 - risk) * state.susceptible
    refusers, willing = state.refusers, spared
    outputs: Values = {}
    if refusers is not None:
        outputs["refuser_deaths"] = model.fatality * exit_rate * refusers.infected
        refusers = Refusers(
            susceptible=(1 - risk) * refusers.susceptible,
            infected=(1 - exit_rate) * refusers.infected + risk * refusers.susceptible,
        )
        willing = spared - refusers.susceptible
    doses = roll_out(ongoing * supply, willing, model.vaccine_order(), model.allocation)

    admitted = ongoing * _icu_admissions(model, state.infected)
    tomorrow = State(
        susceptible=spared - doses,  # [3]
        vaccinated=(1 - risk) * state.vaccinated - immunised + doses,  # [4]
        infected=state.infected + infections - leaving,  # [2]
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
        "wealth_loss_pct": _wealth_loss_pct(model, state, lockdown, doses, ongoing),
        "ongoing": ongoing,
    }


def step_pair(model: "Gollier", state: CountryPair, supply: Scalar) -> tuple[CountryPair, Values]:
    """Vaccine trade (Table 7): each side has its share, and what the other cannot use.

    Outputs are the mean of the two, except that ICU occupancy is the higher one, so that a limit
    on it binds both.
    """
    assert model.export_share is not None
    # A trial step finds how much of its share the importer can use.
    _, offered = step(model, state.importer, model.export_share * supply)
    exported = offered["doses_given"].sum()
    producer, at_home = step(model, state.producer, supply - exported)
    left = jnp.maximum(supply - at_home["doses_given"].sum(), 0.0)
    importer, abroad = step(model, state.importer, left)
    means = {name: (at_home[name] + abroad[name]) / 2 for name in at_home}
    return CountryPair(producer=producer, importer=importer), means | {
        "icu_share": jnp.maximum(at_home["icu_share"], abroad["icu_share"]),
        "ongoing": jnp.maximum(at_home["ongoing"], abroad["ongoing"]),
        "doses_unused": abroad["doses_unused"] / 2,
        "side_deaths": jnp.stack([at_home["deaths"].sum(), abroad["deaths"].sum()]),
        "side_wealth_loss_pct": jnp.stack([at_home["wealth_loss_pct"], abroad["wealth_loss_pct"]]),
    }


def _icu_admissions(model: "Gollier", infected: ByAge) -> Scalar:
    """Σ h·γ·I."""
    return jnp.sum(model.icu_probability * model.recovery_rate * infected)


def _lockdown_by_rule(model: "Gollier", regime: Regime, doses_given: Scalar) -> ByAge:
    """b = the regime's intensity × (1 − v), where v is the doses given so far per head."""
    unvaccinated = model.population - doses_given
    overall = regime.intensity(model.intensities) * unvaccinated / model.population
    return overall * model.lockdown_scale


def _infection_risk(model: "Gollier", infected: ByAge, lockdown: ByAge) -> ByAge:
    """The force of infection [2, 7], at most 1: (1 − bᵢ) Σⱼ αᵢⱼ βⱼ Iⱼ / n.

    Here βⱼ = (1 − κ)·β_q + κ·(bⱼ·β̲ + (1 − bⱼ)·β̄). So a lockdown lowers both what the infected
    pass on and what the others meet.
    """
    unaware = model.confined_contagion * lockdown + model.working_contagion * (1 - lockdown)
    asymptomatic = model.asymptomatic_share
    contagion = model.quarantined_contagion * (1 - asymptomatic) + unaware * asymptomatic
    exposure = matvec(model.contacts, contagion * infected) * (1 - lockdown)
    # Dividing last makes XLA compute the risk once, not again for each compartment that uses it.
    return jnp.minimum(exposure, model.population) / model.population


def _wealth_loss_pct(
    model: "Gollier", state: State, lockdown: ByAge, doses: ByAge, ongoing: Scalar
) -> Scalar:
    """[8]: w·((1 − ξ)·b·(S + V + κI + (1 − ω)R) + (1 − κ)I + D) / 365, and p for each dose.

    The paper's equation omits V, but its tables need the newly vaccinated confined too.
    """
    asymptomatic = model.asymptomatic_share * state.infected
    without_passport = (1 - model.passport_share) * state.immune
    confined = state.susceptible + state.vaccinated + asymptomatic + without_passport
    absent = ongoing * (state.infected - asymptomatic) + state.dead
    idle = idle_share(lockdown, model.telework_share, confined, absent)
    cost = output_loss_pct(model.productivity * idle) + model.vaccine_cost * doses
    return cost.sum() / model.population


def _still_ongoing(model: "Gollier", state: State) -> Scalar:
    """0 once so few are infected that testing and tracing end the epidemic."""
    softness = None if model.softness is None else EXTINCTION_SOFTNESS * model.softness
    extinct = above_ratio(model.extinction_threshold, state.infected.sum(), softness)
    return state.ongoing * (1 - extinct)
