"""A day of a run. In the sample the data set the rates; after it, society and the plan do.

`ahead` is the number of days since the sample's last: 0 on that day, and positive in a projection.
"""

import itertools
from typing import TYPE_CHECKING, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool

from jaxepi.core.numerics.smooth import started
from jaxepi.core.types import Day, Scalar, Values
from jaxepi.models.bis.equations.compartments import (
    People,
    filtered_death_probability,
    filtered_infection_rate,
    people_on_first_day,
    step_people,
)
from jaxepi.models.bis.equations.mobility import (
    Tradeoff,
    best_mobility,
    published_mobility,
    revealed_weight,
)
from jaxepi.models.bis.equations.sample import SMOOTHING_DAYS
from jaxepi.models.bis.equations.vaccination import fatality_relief, planned_vaccinations
from jaxepi.models.parts.economy import mobility_share_lost

if TYPE_CHECKING:
    from jaxepi.models.bis.model import BIS

LEAST_DEATH_PROBABILITY = 0.005
LEAST_WEIGHT = 1e-13
NEARLY_NORMAL = -0.01  # φ is backed out here when mobility is closer to normal, or above it


class State(NamedTuple):
    """The compartments, and what a projection remembers of the sample."""

    people: People
    residual: Scalar
    """γᵈ. In the sample, the part so far of its smoothed value on the last day."""
    last_residual: Scalar
    """The day before's γᵈ, not smoothed."""
    last_death_probability: Scalar
    underlying_death_probability: Scalar
    """p̃ of [2.17], held at its value on the last day of the sample."""
    mobility_weight: Scalar
    """φ."""
    sample_deaths: Scalar
    """Confirmed deaths at the end of the sample."""
    planned: Scalar
    """People protected, had every planned vaccination found a susceptible person."""
    yearly_loss: tuple[Scalar, ...]


class Today(NamedTuple):
    """The day's mobility and rates, filtered or projected."""

    mobility: Scalar
    infection_rate: Scalar
    mobility_infection_rate: Scalar
    death_probability: Scalar
    fatality_relief: Scalar
    residual: Scalar
    """The projected γᵈ, without any lasting addition."""
    deaths_at_stake: Scalar


def initial_state(model: "BIS") -> State:
    zero = jnp.asarray(0.0)
    return State(
        people=people_on_first_day(model),
        residual=zero,
        last_residual=zero,
        last_death_probability=zero,
        underlying_death_probability=zero,
        mobility_weight=jnp.asarray(1.0),
        sample_deaths=zero,
        planned=model.sample.last_protected,
        yearly_loss=(zero,) * len(model.years()),
    )


def step(model: "BIS", state: State, day: Day) -> tuple[State, Values]:
    """A row holds the day's opening state and the day's flows."""
    ahead = day - model.sample.last_day
    active = day >= model.sample.first_day
    state = state._replace(mobility_weight=_mobility_weight(model, state, ahead))
    today = _today(model, state, ahead)
    planned = jnp.where(ahead >= 0, planned_vaccinations(model, state.planned, day), 0.0)
    tomorrow, incidence = step_people(
        model,
        state.people,
        infection_rate=today.infection_rate,
        death_probability=today.death_probability,
        vaccinations=jnp.where(ahead >= 0, planned, model.sample.vaccinations),
        # As in the published program, immune escape begins on the second projected day.
        waning_rate=jnp.maximum(model.waning_rate, jnp.where(ahead >= 2, model.escape_rate, 0.0)),
    )
    losses = _losses_by_year(model, today.mobility, day)
    next_state = _remember(state, today, ahead)._replace(
        people=state.people.moved_to(tomorrow, active),
        planned=state.planned + planned,
        yearly_loss=tuple(map(jnp.add, state.yearly_loss, losses)),
    )
    counts = {name: jnp.where(active, flow, 0.0) for name, flow in incidence._asdict().items()}
    outputs = _outputs(model, state, today, ahead > 0)
    loss = sum(losses[1:], start=losses[0])
    return next_state, outputs | counts | {"output_loss_pct": loss, "active": active}


def _today(model: "BIS", state: State, ahead: Scalar) -> Today:
    people, projected = state.people, ahead > 0
    relief = fatality_relief(model, people.vaccinated)
    fatality = jnp.minimum(model.severity_factor * relief * state.underlying_death_probability, 1.0)
    residual = _residual(model, state, ahead)
    tradeoff = _tradeoff(model, people, fatality, residual + model.extra_infection_rate)
    tradeoff = tradeoff.times(jnp.where(projected, model.transmission_factor, 1.0))
    mobility = jnp.where(projected, _mobility(model, state, tradeoff), model.sample.mobility)
    rate = jnp.maximum(tradeoff.infection_rate(mobility), 0.0)
    return Today(
        mobility=mobility,
        infection_rate=jnp.where(projected, rate, filtered_infection_rate(model, people)),
        mobility_infection_rate=tradeoff.rate_from(mobility),
        death_probability=jnp.where(projected, fatality, filtered_death_probability(model, people)),
        fatality_relief=relief,
        residual=residual,
        deaths_at_stake=tradeoff.deaths(mobility),
    )


def _outputs(model: "BIS", state: State, today: Today, projected: Bool[Array, ""]) -> Values:
    people = state.people
    # The day's term of [2.19], divided by φ, is this and m².
    harm = model.life_weight * today.deaths_at_stake**2 / state.mobility_weight
    previous = jnp.where(projected, state.residual, model.sample.previous_residual)
    fitted = jnp.where(projected, today.infection_rate, today.mobility_infection_rate)
    return {
        "susceptible": people.susceptible,
        "exposed": people.exposed,
        "infectious": people.infectious,
        "isolated": people.isolated,
        "recovered": people.recovered,
        "dead": people.dead,
        "vaccinated": people.vaccinated,
        "cumulative_cases": people.cumulative_cases,
        "cumulative_deaths": people.cumulative_deaths,
        "mobility": today.mobility,
        "infection_rate": today.infection_rate,
        "mobility_infection_rate": today.mobility_infection_rate,
        "death_probability": today.death_probability,
        "fatality_relief": today.fatality_relief,
        "fitted_infection_rate": fitted,
        "expected_residual": model.persistence * previous,
        "welfare_loss": jnp.where(projected, harm + today.mobility**2, 0.0),
        "projected": projected,
    }


def _remember(state: State, today: Today, ahead: Scalar) -> State:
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


def _tradeoff(
    model: "BIS", people: People, death_probability: Scalar, residual: Scalar
) -> Tradeoff:
    return Tradeoff(
        at_stake=death_probability * model.isolation_rate * people.infectious / model.population,
        susceptible_share=people.susceptible / model.population,
        isolation_rate=model.isolation_rate,
        base_infection_rate=model.base_infection_rate,
        mobility_sensitivity=model.mobility_sensitivity,
        residual=residual,
    )


def _mobility_weight(model: "BIS", state: State, ahead: Scalar) -> Scalar:
    """φ: given, or backed out on the first projected day from the mobility just before."""
    if model.mobility_weight is not None:
        return model.mobility_weight
    fatality = jnp.maximum(state.last_death_probability, LEAST_DEATH_PROBABILITY)
    fatality *= model.severity_factor
    tradeoff = _tradeoff(model, state.people, fatality, state.last_residual)
    mobility = jnp.minimum(model.sample.recent_mobility, NEARLY_NORMAL)
    revealed = jnp.maximum(revealed_weight(tradeoff, mobility), LEAST_WEIGHT)
    return jnp.where(ahead == 1, revealed, state.mobility_weight)


def _residual(model: "BIS", state: State, ahead: Scalar) -> Scalar:
    """The AR(1) process γᵈ = ρ × the day before's + ε [2.16].

    A shock arrives at once, holds for `shock_days`, and then fades like the rest.
    """
    start = model.shock_delay + 1
    arrival = started(ahead, start) - started(ahead - 1, start)
    holding = started(ahead, start) - started(ahead, start + model.shock_days)
    kept = model.persistence + holding * (1 - model.persistence)
    noise = model.shock_volatility * model.noise
    return kept * (state.residual + arrival * model.shock) + noise


def _mobility(model: "BIS", state: State, tradeoff: Tradeoff) -> Scalar:
    if model.mobility is not None:
        return model.mobility
    rule = published_mobility if model.as_published else best_mobility
    return rule(tradeoff, state.mobility_weight / model.life_weight, model.lowest_mobility)


def _losses_by_year(model: "BIS", mobility: Scalar, day: Day) -> list[Scalar]:
    """The day's loss in % of its own year's GDP, and zero for every other year."""
    lost = 100 * mobility_share_lost(mobility, model.gdp_per_mobility)
    return [
        jnp.where((day >= start) & (day < end), lost / (end - start), 0.0)
        for start, end in itertools.pairwise(model.year_starts())
    ]
