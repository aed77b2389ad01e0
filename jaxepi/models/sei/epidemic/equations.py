"""A day of the epidemic and its outputs, in every region and for every variant at once."""

import jax.numpy as jnp

from jaxepi.core.numerics.smooth import started
from jaxepi.core.types import Day, Scalar, Values
from jaxepi.models.sei import measures
from jaxepi.models.sei.epidemic import hospitals, mixing, stages, transitions
from jaxepi.models.sei.epidemic.stages import ByInfection, group_shares
from jaxepi.models.sei.epidemic.transitions import Progression, State
from jaxepi.models.sei.measures import at_least
from jaxepi.models.sei.parameters import Parameters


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
        reinfected_mix=group_shares(at_risk),
        cases=jnp.zeros((variants, 2, regions)),
        earlier_cases=jnp.zeros((variants, 2, regions)),
        earlier_susceptible=model.population,
        history=stages.natural_history(model),
        harmonic=mixing.harmonic_number(model.localities),
    )


def step(model: Parameters, state: State, day: Day) -> tuple[State, Values]:
    """Seeding, exposure, progression, deaths, vaccination, then spread to new localities."""
    policy = measures.measures_on(model, day)
    transmission = measures.relative_transmission(model, policy)
    occupancy = measures.background_occupancy(model, policy)
    active = started(day, model.variant_start)
    known_cases = (state.cases + (day > 0) * _dormant_cases(model, day - 1)).sum((0, 1))
    prevalence = mixing.local_prevalence(known_cases, state.spread, state.living)
    supply = started(day, model.vaccination_start) * model.doses_per_day
    usable = supply * active.max() if model.keeps("dormant_variant") else supply

    state = transitions.seed_variants(model, state, day)
    # Only first infections travel, as in the original.
    today, yesterday = state.cases[:, 0], state.earlier_cases[:, 0]
    visiting = active[:, None] * mixing.infectious_visitors(model, today, yesterday, policy)
    state, infections = transitions.expose(model, state, visiting, transmission, policy.shielding)
    state, progression = transitions.progress_illness(model, state, infections)
    state, dying = transitions.count_deaths(model, state, progression, prevalence, occupancy)
    surviving = progression.ending - dying
    state, vaccinated = transitions.immunise(model, state, usable, surviving, dying)
    established = mixing.establishment_probability(model, state.cases, visiting, transmission)
    reached = active.max() * established
    state = state._replace(spread=state.spread + (1 - state.spread) * reached)

    flows = {
        "deaths": dying.sum((1, 2)).T,
        "reinfection_deaths": dying[:, 1].sum(1).T,
        "infections": infections.sum((0, 1, 2)),
        "cases": (model.visible_share[..., None] * progression.onsets.sum(2)).sum((0, 1)),
        "doses_given": vaccinated,
        "doses_unused": at_least(supply - vaccinated.sum(), 0.0),
        "distancing_level": policy.distancing,
        "transmission": transmission,
    }
    compartments = _compartment_outputs(state, progression)
    return state, flows | compartments | _hospital_outputs(model, state, occupancy, day)


def _dormant_cases(model: Parameters, day: Day) -> ByInfection | float:
    """The first cases of variants that have not started, which the original already counts."""
    if not model.keeps("dormant_variant"):
        return 0.0
    waiting = transitions.index_cases(model, 1 - started(day, model.variant_start))
    as_first_infections = jnp.array([[1.0], [0.0]])
    return waiting[:, None] * as_first_infections


def _compartment_outputs(state: State, progression: Progression) -> Values:
    exposed = progression.exposed.sum(2)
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


def _hospital_outputs(model: Parameters, state: State, occupancy: Scalar, day: Day) -> Values:
    cases = state.cases + _dormant_cases(model, day)
    patients = hospitals.bed_demand(model, cases, state.reinfected_mix)
    beds = model.population * model.beds_per_1000 / 1000
    load = occupancy + patients / beds
    fullest = hospitals.highest_load(load)
    return {
        "patients": patients,
        "regional_load": load,
        "hospital_load": fullest,
        "hospitalisation_index": hospitals.hospitalisation_index(model, fullest, occupancy),
    }
