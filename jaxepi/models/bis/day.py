"""A day of a run. In the sample the data set the rates; after it, society and the plan do."""

from typing import TYPE_CHECKING, Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxepi.core.numerics.smooth import started
from jaxepi.core.types import Values
from jaxepi.models.bis import choice, equations
from jaxepi.models.bis.choice import Tradeoff
from jaxepi.models.bis.equations import People
from jaxepi.models.bis.sample import SMOOTHING_DAYS
from jaxepi.models.parts.economy import mobility_share_lost

if TYPE_CHECKING:
    from jaxepi.models.bis.model import BIS

LEAST_DEATH_PROBABILITY = 0.005
LEAST_WEIGHT = 1e-13
NEARLY_NORMAL = -0.01  # φ is backed out here when mobility is closer to normal, or above it
FIRST_PROTECTED = 100  # people, on the day that a campaign starts


class State(NamedTuple):
    people: People
    residual: Any
    """γᵈ. In the sample, the part so far of its smoothed value on the last day."""
    last_residual: Any
    last_death_probability: Any
    underlying_death_probability: Any
    mobility_weight: Any
    sample_deaths: Any
    """Confirmed deaths at the end of the sample."""
    planned: Any
    """People protected, had every planned vaccination found a susceptible person."""
    yearly_loss: tuple[Any, ...]


class Today(NamedTuple):
    mobility: Any
    infection_rate: Any
    mobility_infection_rate: Any
    death_probability: Any
    fatality_relief: Any
    residual: Any
    """The projected γᵈ, without any lasting addition."""
    deaths_at_stake: Any


REPORTED_RATES = Today._fields[:5]
REPORTED_STATES = (
    *("susceptible", "exposed", "infectious", "isolated", "recovered", "dead", "vaccinated"),
    *("cumulative_cases", "cumulative_deaths"),
)


def initial_state(model: "BIS") -> State:
    return State(
        people=equations.initial_people(model),
        residual=0.0,
        last_residual=0.0,
        last_death_probability=0.0,
        underlying_death_probability=0.0,
        mobility_weight=1.0,
        sample_deaths=0.0,
        planned=model.sample.last_protected,
        yearly_loss=(0.0,) * len(model.years()),
    )


def step(model: "BIS", state: State, day: Any) -> tuple[State, Values]:
    """A row holds the day's opening state and the day's flows."""
    ahead, active = day - model.sample.last_day, day >= model.sample.first_day  # ahead is h
    state = state._replace(mobility_weight=_mobility_weight(model, state, ahead))
    today = _today(model, state, ahead)
    planned = jnp.where(ahead >= 0, _planned_vaccinations(model, state.planned, day), 0.0)
    tomorrow, flows = equations.advance(
        model,
        state.people,
        today.infection_rate,
        today.death_probability,
        jnp.where(ahead >= 0, planned, model.sample.vaccinations),
        jnp.maximum(model.waning_rate, jnp.where(ahead >= 2, model.escape_rate, 0.0)),
    )
    losses = _losses_by_year(model, today.mobility, day)
    next_state = _remember(state, today, ahead)._replace(
        people=state.people.moved_to(tomorrow, active),
        planned=state.planned + planned,
        yearly_loss=tuple(map(jnp.add, state.yearly_loss, losses)),
    )
    counts = {name: jnp.where(active, flow, 0.0) for name, flow in flows._asdict().items()}
    outputs = _outputs(model, state, today, ahead > 0)
    return next_state, outputs | counts | {"output_loss_pct": sum(losses), "active": active}


def _today(model: "BIS", state: State, ahead: Any) -> Today:
    people, relief = state.people, _vaccine_relief(model, state.people)
    fatality = relief * state.underlying_death_probability
    residual = _residual(model, state, ahead)
    tradeoff = _tradeoff(model, people, fatality, residual + model.extra_infection_rate)
    mobility = jnp.where(ahead > 0, _mobility(model, state, tradeoff), model.sample.mobility)
    rate = jnp.maximum(tradeoff.infection_rate(mobility), 0.0)
    return Today(
        mobility=mobility,
        infection_rate=jnp.where(ahead > 0, rate, equations.filtered_infection_rate(model, people)),
        mobility_infection_rate=tradeoff.rate_from(mobility),
        death_probability=jnp.where(
            ahead > 0, fatality, equations.filtered_death_probability(model, people)
        ),
        fatality_relief=relief,
        residual=residual,
        deaths_at_stake=tradeoff.deaths(mobility),
    )


def _outputs(model: "BIS", state: State, today: Today, projected: Any) -> Values:
    harm = model.life_weight * today.deaths_at_stake**2 / state.mobility_weight
    previous = jnp.where(projected, state.residual, model.sample.previous_residual)
    fitted = jnp.where(projected, today.infection_rate, today.mobility_infection_rate)
    return {
        **{name: getattr(state.people, name) for name in REPORTED_STATES},
        **{name: getattr(today, name) for name in REPORTED_RATES},
        "fitted_infection_rate": fitted,
        "expected_residual": model.persistence * previous,
        "welfare_loss": jnp.where(projected, harm + today.mobility**2, 0.0),
        "projected": projected,
    }


def _remember(state: State, today: Today, ahead: Any) -> State:
    """What the projection takes over from the sample's last days."""
    filtered = today.infection_rate - today.mobility_infection_rate
    # A centred mean that is reflected at the last day counts most of its days twice.
    weight = jnp.clip(2 * ahead + SMOOTHING_DAYS, 0.0, 2.0) / SMOOTHING_DAYS
    underlying = today.death_probability / jnp.maximum(today.fatality_relief, 1e-9)
    underlying = jnp.maximum(underlying, LEAST_DEATH_PROBABILITY)
    return state._replace(
        residual=jnp.where(ahead > 0, today.residual, state.residual + weight * filtered),
        last_residual=filtered,
        last_death_probability=today.death_probability,
        underlying_death_probability=jnp.where(
            ahead == 0, underlying, state.underlying_death_probability
        ),
        sample_deaths=jnp.where(ahead <= 1, state.people.cumulative_deaths, state.sample_deaths),
    )


def _vaccine_relief(model: "BIS", people: People) -> Any:
    """The death probability relative to its underlying level [2.17]."""
    share = people.vaccinated / model.population
    factor = model.sample.fatality_factor.at(share, nearest=model.as_published)
    return 1 + model.targeting * (factor - 1)


def _tradeoff(model: "BIS", people: People, death_probability: Any, residual: Any) -> Tradeoff:
    return Tradeoff(
        at_stake=death_probability * model.isolation_rate * people.infectious / model.population,
        susceptible_share=people.susceptible / model.population,
        isolation_rate=model.isolation_rate,
        base_infection_rate=model.base_infection_rate,
        mobility_sensitivity=model.mobility_sensitivity,
        residual=residual,
    )


def _mobility_weight(model: "BIS", state: State, ahead: Any) -> Any:
    """φ: given, or backed out on the first projected day from the mobility just before."""
    if model.mobility_weight is not None:
        return model.mobility_weight
    fatality = jnp.maximum(state.last_death_probability, LEAST_DEATH_PROBABILITY)
    tradeoff = _tradeoff(model, state.people, fatality, state.last_residual)
    mobility = jnp.minimum(model.sample.recent_mobility, NEARLY_NORMAL)
    revealed = jnp.maximum(choice.revealed_weight(tradeoff, mobility), LEAST_WEIGHT)
    return jnp.where(ahead == 1, revealed, state.mobility_weight)


def _residual(model: "BIS", state: State, ahead: Any) -> Any:
    """γᵈ [2.16]. A shock arrives at once, holds for `shock_days`, and then fades like the rest."""
    start = model.shock_delay + 1
    arrival = started(ahead, start) - started(ahead - 1, start)
    holding = started(ahead, start) - started(ahead, start + model.shock_days)
    kept = model.persistence + holding * (1 - model.persistence)
    noise = model.shock_volatility * model.noise
    return kept * (state.residual + arrival * model.shock) + noise


def _mobility(model: "BIS", state: State, tradeoff: Tradeoff) -> Any:
    if model.mobility is not None:
        return model.mobility
    rule = choice.published_mobility if model.as_published else choice.best_mobility
    return rule(tradeoff, state.mobility_weight / model.life_weight, model.lowest_mobility)


def _planned_vaccinations(model: "BIS", planned: Any, day: Any) -> Any:
    """A given pace; else the contracts, used evenly up to their last day; else the recent pace."""
    if model.vaccinations_per_day is not None:
        return model.vaccination_pace * model.vaccinations_per_day
    sample = model.sample
    begun = sample.last_protected > 0
    start = jnp.where(begun, sample.last_day, jnp.maximum(model.campaign_day, sample.last_day))
    at_start = jnp.where(begun, sample.last_protected, FIRST_PROTECTED)
    to_go = model.vaccination_pace * model.contracted_people - at_start
    # The published program undoes vaccinations where the contracts fall short of them.
    to_go = to_go if model.as_published else jnp.maximum(to_go, 0.0)
    under_way = started(day, start) * (1 - started(day, model.contracts_end_day))
    by_contract = under_way * to_go / jnp.maximum(model.contracts_end_day - start, 1.0)
    lead_in = (1 - started(day, start)) * FIRST_PROTECTED / jnp.maximum(start - sample.last_day, 1)
    by_habit = model.vaccination_pace * sample.recent_vaccinations
    wanted = jnp.where(model.contracted_people > 0, by_contract + lead_in, by_habit)
    return jnp.minimum(wanted, jnp.maximum(model.population - planned, 0.0))


def _losses_by_year(model: "BIS", mobility: Any, day: Any) -> list[Any]:
    """The day's loss in % of its own year's GDP, and zero for every other year."""
    lost = 100 * mobility_share_lost(mobility, model.gdp_per_mobility)
    starts = model.year_starts()
    return [
        jnp.where((day >= start) & (day < start + length), lost / length, 0.0)
        for start, length in zip(starts[:-1], np.diff(starts), strict=True)
    ]
