"""A day of the epidemic, in every region and for every variant at once.

The variants draw on one pool of susceptible and one of recovered people in each region, so
nobody is counted twice. With one variant this is the original program's day, step for step.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxepi.core.numerics.smooth import divide, started
from jaxepi.core.types import Values
from jaxepi.models.sei import hospitals, measures, mixing, stages
from jaxepi.models.sei.measures import Measures, at_least, at_most
from jaxepi.models.sei.parameters import Parameters
from jaxepi.models.sei.stages import EPSILON, pair
from jaxepi.models.sei.vaccination import vaccinate

ByRegion = Float[Array, " region"]
ByGroup = Float[Array, "variant infection group region"]
Stage = Float[Array, "variant infection group day region"]


class State(NamedTuple):
    susceptible: ByRegion
    exposed: Stage
    infectious: Stage
    recovered: Float[Array, "group day region"]
    """Recovered once, or vaccinated. The last day collects all later ones."""
    immune: Float[Array, "group region"]
    """The same, summed over days."""
    rerecovered: Float[Array, "variant region"]
    living: ByRegion
    spread: ByRegion
    """σ: the share of people who live where the disease circulates."""
    at_risk: ByRegion
    """φ: the share of the susceptible who are at risk."""
    reinfected_mix: hospitals.Mix
    cases: hospitals.Cases
    """The infectious, summed over groups and days."""
    earlier_cases: hospitals.Cases
    earlier_susceptible: ByRegion
    course: stages.Course
    harmonic: ByRegion


class Progress(NamedTuple):
    """What a day does to the ill."""

    exposed: ByGroup
    overdue: ByGroup
    """The onsets from the last day of incubation."""
    onsets: ByGroup
    still_ill: ByGroup
    ending: ByGroup


def initial_state(model: Parameters) -> State:
    """Everyone is susceptible: each variant's first cases appear on its start day."""
    variants, regions = len(model.variants), len(model.regions)
    at_risk = jnp.full(regions, model.at_risk_share)
    return State(
        susceptible=model.population,
        exposed=jnp.zeros((variants, 2, 2, model.exposed_days, regions)),
        infectious=jnp.zeros((variants, 2, 2, model.infectious_days, regions)),
        recovered=jnp.zeros((2, model.immune_days, regions)),
        immune=jnp.zeros((2, regions)),
        rerecovered=jnp.zeros((variants, regions)),
        living=model.population,
        spread=model.initial_spread,
        at_risk=at_risk,
        reinfected_mix=pair(at_risk),
        cases=jnp.zeros((variants, 2, regions)),
        earlier_cases=jnp.zeros((variants, 2, regions)),
        earlier_susceptible=model.population,
        course=stages.course(model),
        harmonic=mixing.harmonic_number(model.localities),
    )


def step(model: Parameters, state: State, day: Any) -> tuple[State, Values]:
    policy = measures.on(model, day)
    transmission = measures.transmission(model, policy)
    occupancy = measures.occupancy(model, policy)
    active = started(day, model.variant_start)
    known_cases = (state.cases + (day > 0) * _dormant(model, day - 1)).sum((0, 1))
    prevalence = mixing.prevalence(known_cases, state.spread, state.living)
    supply = started(day, model.vaccination_start) * model.doses_per_day
    usable = supply * active.max() if model.keeps("dormant_variant") else supply

    state = _seeded(model, state, day)
    travelling = state.cases[:, 0], state.earlier_cases[:, 0]  # the reinfected stay at home
    visiting = active[:, None] * mixing.visitors(model, *travelling, policy)
    state, infections = _exposures(model, state, visiting, transmission, policy)
    state, moved = _progress(model, state, infections)
    state, dying = _deaths(model, state, moved, prevalence, occupancy)
    state, vaccinated = _immunised(model, state, usable, moved.ending - dying, dying)
    reached = active.max() * mixing.newly_reached(model, state.cases, visiting, transmission)
    state = state._replace(spread=state.spread + (1 - state.spread) * reached)

    today = {
        "deaths": dying.sum((1, 2)).T,
        "reinfection_deaths": dying[:, 1].sum(1).T,
        "infections": infections.sum((0, 1, 2)),
        "cases": (model.visible_share[..., None] * moved.onsets.sum(2)).sum((0, 1)),
        "doses_given": vaccinated,
        "doses_unused": at_least(supply - vaccinated.sum(), 0.0),
        "distancing_level": policy.distancing,
        "transmission": transmission,
    }
    return state, today | _levels(state, moved) | _hospital_load(model, state, occupancy, day)


def _first_cases(model: Parameters, share: Array) -> Float[Array, "variant region"]:
    return share[:, None] * model.initial_infected.T * model.population


def _dormant(model: Parameters, day: Any) -> Any:
    """The first cases of variants that have not started, which the original already counts."""
    if not model.keeps("dormant_variant"):
        return 0.0
    return _first_cases(model, 1 - started(day, model.variant_start))[:, None] * pair(0.0)[:, None]


def _seeded(model: Parameters, state: State, day: Any) -> State:
    """The state after the first cases of any variant that starts today fall ill. They are
    susceptible people, or recovered ones if too few of those are left."""
    due = started(day, model.variant_start) - (day > 0) * started(day - 1, model.variant_start)
    wanted = _first_cases(model, due)
    total, immune = wanted.sum(0), state.immune
    taken = at_most(total, state.susceptible)
    relapsing = at_most(divide(total - taken, immune.sum(0)), 1.0)
    first = wanted * jnp.where(taken < total, divide(taken, total), 1.0)
    second = divide(wanted, total) * relapsing
    seeds = jnp.stack([first[:, None] * pair(state.at_risk), second[:, None] * immune], axis=1)
    first_day = (jnp.arange(model.infectious_days) == 0)[:, None]
    return state._replace(
        susceptible=state.susceptible - taken,
        earlier_susceptible=state.earlier_susceptible - taken,
        recovered=(1 - relapsing) * state.recovered,
        immune=(1 - relapsing) * immune,
        infectious=state.infectious + first_day * seeds[..., None, :],
        cases=state.cases + seeds.sum(2),
        earlier_cases=state.earlier_cases + seeds.sum(2),
    )


def _exposures(
    model: Parameters, state: State, visiting: Array, transmission: Array, policy: Measures
) -> tuple[State, ByGroup]:
    """Take the day's exposures from the recovered, then from the susceptible (equations 4, 45)."""
    rate = transmission * stages.transmission_rate(model, state.course)
    shielded = policy.shielding * (state.at_risk if model.keeps("shielding") else 1.0)
    contact = jnp.stack([jnp.ones_like(state.at_risk), jnp.ones_like(state.at_risk) - shielded])

    def chance(cases: Array, immune: Array) -> Float[Array, "variant group region"]:
        exposable = state.earlier_susceptible + immune
        place = state.living, state.spread, state.harmonic
        chances = mixing.exposure(model, rate, cases.sum(1) + visiting, exposable, *place)
        return chances[:, None] * contact

    unprotected, immune = 1 - model.protection, state.immune.sum(0)
    again = chance(state.earlier_cases, immune)
    reexposed = again * stages.over_days(state.recovered, *unprotected)
    escaping = 1 - sum(a[:, None] * u[:, None] for a, u in zip(again, unprotected, strict=True))
    # As in the original, yesterday's recoveries are counted twice here.
    immune = immune - reexposed.sum((0, 1)) + state.recovered[:, 0].sum(0)
    first = chance(state.cases, immune) * pair(state.at_risk)
    spared = at_least(pair(state.at_risk) - first.sum(0), 0.0)
    return state._replace(
        susceptible=state.susceptible * spared.sum(0),
        earlier_susceptible=state.susceptible,
        at_risk=divide(spared[1], spared.sum(0)),
        recovered=state.recovered * at_least(escaping, 0.0),
    ), jnp.stack([first * state.susceptible, reexposed], axis=1)


def _progress(model: Parameters, state: State, infections: ByGroup) -> tuple[State, Progress]:
    """Move everyone who is ill a day on."""
    onset, recovery = state.course.onset, state.course.recovery
    last_day = jnp.arange(1, model.exposed_days + 1) == model.longest_exposed[..., None, None]
    onsets, incubating, overdue = stages.over_days(state.exposed, onset, 1 - onset, 1.0 * last_day)
    ending, still_ill = stages.over_days(state.infectious, recovery, 1 - recovery)
    state = state._replace(
        exposed=stages.advance(state.exposed, onset, infections),
        infectious=stages.advance(state.infectious, recovery, onsets),
        cases=(still_ill + onsets).sum(2),
        earlier_cases=state.cases,
    )
    return state, Progress(incubating + infections, overdue, onsets, still_ill, ending)


def _deaths(
    model: Parameters, state: State, moved: Progress, prevalence: Array, occupancy: Array
) -> tuple[State, ByGroup]:
    """Reinfections meet the hospitals of the day's start, first infections those of its end."""
    cases = jnp.stack([state.cases, state.earlier_cases])
    present = jnp.stack([cases[0, :, 0], cases[1, :, 1]]).sum(1) >= EPSILON
    counted = present & (prevalence > 0)
    early, late = ((moved.still_ill + new)[:, 1].sum(0) for new in (moved.overdue, moved.onsets))
    early_mix = hospitals.refreshed_mix(state.reinfected_mix, early, counted[1])
    mix = hospitals.refreshed_mix(early_mix, late, counted[0])
    overflow = jax.vmap(hospitals.overflow, in_axes=(None, 0, 0, None, None))
    without_bed = overflow(model, cases, jnp.stack([mix, early_mix]), prevalence, occupancy)
    share = counted[:, None] * hospitals.death_share(model, early_mix, without_bed)
    return state._replace(reinfected_mix=mix), share * moved.ending


def _immunised(
    model: Parameters, state: State, doses: Array, surviving: ByGroup, dying: ByGroup
) -> tuple[State, ByRegion]:
    """Add the day's survivors and vaccinations to the recovered. Also gives the vaccinations."""
    living = state.living - dying[:, 1].sum((0, 1))  # the original shares out doses at this point
    susceptible, at_risk, given = vaccinate(model, doses, state.susceptible, state.at_risk, living)
    newest = (surviving[:, 0].sum(0) + given)[:, None]
    oldest = state.recovered[:, -2:].sum(1, keepdims=True)
    recovered = jnp.concatenate([newest, state.recovered[:, :-2], oldest], axis=1)
    return state._replace(
        susceptible=susceptible,
        at_risk=at_risk,
        recovered=recovered,
        immune=recovered.sum(1),
        rerecovered=state.rerecovered + surviving[:, 1].sum(1),
        living=living - dying[:, 0].sum((0, 1)),
    ), given.sum(0)


def _hospital_load(model: Parameters, state: State, occupancy: Array, day: Any) -> Values:
    patients = hospitals.patients(model, state.cases + _dormant(model, day), state.reinfected_mix)
    load = occupancy + patients / (model.population * model.beds_per_1000 / 1000)
    fullest = hospitals.highest(load)
    return {
        "patients": patients,
        "regional_load": load,
        "hospital_load": fullest,
        "hospitalisation_index": hospitals.hospitalisation_index(model, fullest, occupancy),
    }


def _levels(state: State, moved: Progress) -> Values:
    exposed = moved.exposed.sum(2)
    return {
        "susceptible": state.susceptible,
        "exposed": exposed[:, 0].T,
        "infected": state.cases[:, 0].T,
        "recovered": state.immune.sum(0),
        "reexposed": exposed[:, 1].T,
        "reinfected": state.cases[:, 1].T,
        "rerecovered": state.rerecovered.T,
        "spread": state.spread,
    }
