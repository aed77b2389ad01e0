"""The compartments, and the moves between them in the order in which a day makes them.

The variants draw on one pool of susceptible and one of recovered people in each region, so
nobody is counted twice. With one variant these are the original program's moves, step for step.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxepi.core.numerics.smooth import divide, started
from jaxepi.core.types import Day, Scalar
from jaxepi.models.sei.epidemic import hospitals, mixing, stages
from jaxepi.models.sei.epidemic.stages import (
    EPSILON,
    ByGroup,
    ByInfection,
    ByRegion,
    ByVariant,
    Stage,
    group_shares,
)
from jaxepi.models.sei.measures import at_least, at_most
from jaxepi.models.sei.parameters import Parameters


class State(NamedTuple):
    """Numbers of people, unless a field says otherwise."""

    susceptible: ByRegion
    exposed: Stage
    infectious: Stage
    recovered: Float[Array, "group day region"]
    """Recovered once, or vaccinated. The last day collects all later ones."""
    immune: Float[Array, "group region"]
    """The same, summed over days."""
    rerecovered: ByVariant
    """Recovered from a reinfection, and so immune for good."""
    living: ByRegion
    spread: ByRegion
    """σ: the share of people who live where the disease circulates."""
    at_risk: ByRegion
    """φ: the share of the susceptible who are at risk."""
    reinfected_mix: hospitals.CaseMix
    cases: ByInfection
    """The infectious, summed over groups and days."""
    earlier_cases: ByInfection
    earlier_susceptible: ByRegion
    """With `earlier_cases`, the day before's: the original reads these with a lag."""
    history: stages.NaturalHistory
    harmonic: ByRegion
    """The harmonic number of the localities. Like `history`, it never changes."""


class Progression(NamedTuple):
    """What a day does to the ill."""

    exposed: ByGroup
    overdue: ByGroup
    """The onsets from the last day of incubation."""
    onsets: ByGroup
    still_ill: ByGroup
    ending: ByGroup
    """Those who recover or die."""


def index_cases(model: Parameters, share: Float[Array, " variant"]) -> ByVariant:
    """A share of each variant's first cases."""
    return share[:, None] * model.initial_infected.T * model.population


def seed_variants(model: Parameters, state: State, day: Day) -> State:
    """The state after the first cases of any variant that starts today fall ill.

    They are susceptible people, or recovered ones if too few of those are left.
    """
    due = started(day, model.variant_start) - (day > 0) * started(day - 1, model.variant_start)
    wanted = index_cases(model, due)
    total = wanted.sum(0)
    taken = at_most(total, state.susceptible)
    reinfected_share = at_most(divide(total - taken, state.immune.sum(0)), 1.0)
    first = wanted * jnp.where(taken < total, divide(taken, total), 1.0)
    second_share = divide(wanted, total) * reinfected_share
    first_by_group = first[:, None] * group_shares(state.at_risk)
    second_by_group = second_share[:, None] * state.immune
    seeds = jnp.stack([first_by_group, second_by_group], axis=1)
    is_first_day = (jnp.arange(model.infectious_days) == 0)[:, None]
    return state._replace(
        susceptible=state.susceptible - taken,
        earlier_susceptible=state.earlier_susceptible - taken,
        recovered=(1 - reinfected_share) * state.recovered,
        immune=(1 - reinfected_share) * state.immune,
        infectious=state.infectious + is_first_day * seeds[..., None, :],
        cases=state.cases + seeds.sum(2),
        earlier_cases=state.earlier_cases + seeds.sum(2),
    )


def expose(
    model: Parameters, state: State, visiting: ByVariant, transmission: Scalar, shielding: Scalar
) -> tuple[State, ByGroup]:
    """Take the day's exposures from the recovered, then from the susceptible (equations 4, 45).

    Shielding scales the force of infection on people at risk by 1 − its level, and earlier
    infection or vaccination scales it by 1 − protection. Also gives the exposures.
    """
    rate = transmission * stages.effective_contact_rate(model, state.history)
    shielded = shielding * (state.at_risk if model.keeps("shielding") else 1.0)
    contact = jnp.stack([jnp.ones_like(state.at_risk), jnp.ones_like(state.at_risk) - shielded])

    def force(cases: ByInfection, immune: ByRegion) -> Float[Array, "variant group region"]:
        exposable = state.earlier_susceptible + immune
        chance = mixing.exposure_probability(
            model,
            rate,
            cases.sum(1) + visiting,
            exposable=exposable,
            living=state.living,
            spread=state.spread,
            harmonic=state.harmonic,
        )
        return chance[:, None] * contact

    unprotected = 1 - model.protection
    immune = state.immune.sum(0)
    on_recovered = force(state.earlier_cases, immune)
    reexposed = on_recovered * stages.sum_over_days(state.recovered, *unprotected)
    by_variant = zip(on_recovered, unprotected, strict=True)
    escaping = 1 - sum(chance[:, None] * by_day[:, None] for chance, by_day in by_variant)

    # As in the original, yesterday's recoveries are counted twice here.
    immune = immune - reexposed.sum((0, 1)) + state.recovered[:, 0].sum(0)
    exposed_share = force(state.cases, immune) * group_shares(state.at_risk)
    spared = at_least(group_shares(state.at_risk) - exposed_share.sum(0), 0.0)
    after = state._replace(
        susceptible=state.susceptible * spared.sum(0),
        earlier_susceptible=state.susceptible,
        at_risk=divide(spared[1], spared.sum(0)),
        recovered=state.recovered * at_least(jnp.asarray(escaping), 0.0),
    )
    return after, jnp.stack([exposed_share * state.susceptible, reexposed], axis=1)


def progress_illness(
    model: Parameters, state: State, infections: ByGroup
) -> tuple[State, Progression]:
    """Move everyone who is exposed or infectious a day on (equation 1)."""
    onset, recovery = state.history.onset, state.history.recovery
    is_last = jnp.arange(1, model.exposed_days + 1) == model.longest_exposed[..., None, None]
    onsets, incubating, overdue = stages.sum_over_days(
        state.exposed, onset, 1 - onset, 1.0 * is_last
    )
    ending, still_ill = stages.sum_over_days(state.infectious, recovery, 1 - recovery)
    after = state._replace(
        exposed=stages.advance_stage(state.exposed, onset, infections),
        infectious=stages.advance_stage(state.infectious, recovery, onsets),
        cases=(still_ill + onsets).sum(2),
        earlier_cases=state.cases,
    )
    progression = Progression(
        exposed=incubating + infections,
        overdue=overdue,
        onsets=onsets,
        still_ill=still_ill,
        ending=ending,
    )
    return after, progression


def count_deaths(
    model: Parameters,
    state: State,
    progression: Progression,
    prevalence: ByRegion,
    occupancy: Scalar,
) -> tuple[State, ByGroup]:
    """The deaths among those whose infection ends today (equation 3).

    As in the original, first infections meet the hospitals of the day's end, and reinfections
    those of its start. Nobody dies where no case of that kind is left.
    """
    cases_met = jnp.stack([state.cases, state.earlier_cases])  # by first and second infections
    own_kind = jnp.stack([cases_met[0, :, 0], cases_met[1, :, 1]]).sum(1)
    counted = (own_kind >= EPSILON) & (prevalence > 0)

    reinfected_early = (progression.still_ill + progression.overdue)[:, 1].sum(0)
    reinfected_late = (progression.still_ill + progression.onsets)[:, 1].sum(0)
    early_mix = hospitals.update_case_mix(state.reinfected_mix, reinfected_early, counted[1])
    late_mix = hospitals.update_case_mix(early_mix, reinfected_late, counted[0])

    overflow = jax.vmap(hospitals.overflow_share, in_axes=(None, 0, 0, None, None))
    mix_met = jnp.stack([late_mix, early_mix])
    without_bed = overflow(model, cases_met, mix_met, prevalence, occupancy)
    fatality = counted[:, None] * hospitals.infection_fatality(model, early_mix, without_bed)
    return state._replace(reinfected_mix=late_mix), fatality * progression.ending


def immunise(
    model: Parameters, state: State, doses: Scalar, surviving: ByGroup, dying: ByGroup
) -> tuple[State, ByRegion]:
    """Add the day's survivors and vaccinations to the recovered. Also gives the vaccinations."""
    # The original shares out doses between the deaths from reinfections and the others.
    state = state._replace(living=state.living - dying[:, 1].sum((0, 1)))
    state, vaccinated = _give_doses(model, state, doses)
    newest = (surviving[:, 0].sum(0) + vaccinated)[:, None]
    oldest = state.recovered[:, -2:].sum(1, keepdims=True)
    recovered = jnp.concatenate([newest, state.recovered[:, :-2], oldest], axis=1)
    after = state._replace(
        recovered=recovered,
        immune=recovered.sum(1),
        rerecovered=state.rerecovered + surviving[:, 1].sum(1),
        living=state.living - dying[:, 0].sum((0, 1)),
    )
    return after, vaccinated.sum(0)


def _give_doses(
    model: Parameters, state: State, supply: Scalar
) -> tuple[State, Float[Array, "group region"]]:
    """Take the vaccinated from the susceptible. Regions get doses pro rata to population."""
    regions_counted = len(model.variants) if model.keeps("dose_shares") else None
    allotted = supply * state.living / model.population[:regions_counted].sum()
    doses = at_most(allotted, state.susceptible)
    if not model.at_risk_first:
        after = state._replace(susceptible=state.susceptible - doses)
        return after, doses * group_shares(state.at_risk)
    waiting = state.at_risk * state.susceptible
    # As in the original, the doses go unused on the day when the last people at risk are due.
    # The jump is too small to be worth softening, which would slow every fit.
    given = doses * jnp.stack([waiting <= 0, waiting > doses])
    at_risk = (waiting - at_most(doses, waiting)) / (state.susceptible + EPSILON)
    susceptible = at_least(state.susceptible - given.sum(0), 0.0)
    return state._replace(susceptible=susceptible, at_risk=at_risk), given
