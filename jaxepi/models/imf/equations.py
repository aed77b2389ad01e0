"""One day of the IMF model: equations 1 to 5 and the laws of motion LM1 to LM8.

A discrete-time SIR model with quarantine, a leaky vaccine and waning immunity, for two risk
groups that mix homogeneously.
"""

from typing import TYPE_CHECKING, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxepi.core.numerics.smooth import above, divide, started
from jaxepi.core.types import Day, Scalar, Values
from jaxepi.models.parts.economy import mobility_share_lost, output_loss_pct
from jaxepi.models.parts.interventions import power_contacts, roll_out

if TYPE_CHECKING:
    from jaxepi.models.imf.model import IMF

YEAR = 365.25
MIDWINTER = 14  # 15 January, in days after New Year
SEEDING_DAYS = 14
STRAIN_FROM = 0.5  # ICU occupancy
VULNERABLE_FIRST = (0, 1)


class State(NamedTuple):
    """Shares of the whole population. All but `covered` add up to one."""

    susceptible: Float[Array, " group"]  # S
    infectious: Float[Array, "variant group"]  # I
    quarantined: Float[Array, " group"]  # Q
    vaccinated: Float[Array, " group"]  # V
    breakthrough: Float[Array, "variant group"]  # Iv
    recovered: Float[Array, " group"]  # R
    dead: Float[Array, " group"]  # D
    covered: Float[Array, " group"]  # vaccinated and not due again, whatever their state


class VaccineAllocation(NamedTuple):
    protected: Float[Array, " group"]
    """The day's newly protected, as a share of the whole population."""
    rate: Float[Array, " group"]
    """ρ: their share of those in the group who are not yet vaccinated."""


def initial_state(model: "IMF") -> State:
    """All are susceptible, but for the first cases of the first variant."""
    sizes, nobody = group_sizes(model), jnp.zeros(2)
    is_first = jnp.arange(len(model.variants))[:, None] == 0
    infectious = is_first * model.initial_infected * sizes
    return State(
        susceptible=(1 - model.initial_infected) * sizes,
        infectious=infectious,
        quarantined=nobody,
        vaccinated=nobody,
        breakthrough=0 * infectious,
        recovered=nobody,
        dead=nobody,
        covered=nobody,
    )


def step(model: "IMF", state: State, day: Day) -> tuple[State, Values]:
    """The laws of motion, with λₖ = β Ψₖ (Iₖ + Ivₖ) the force of infection of variant k.

        S′ = S − ΣλₖS − ρS + κR + lapsed         Iₖ′ = Iₖ + λₖS − γ/(1 − q) Iₖ
        V′ = V − ΣωₖλₖV + ρS + θΣIvₖ − lapsed    Ivₖ′ = Ivₖ + ωₖλₖV − θIvₖ
        Q′ = Q + γ/(1 − q) ΣIₖ − θQ              R′ = R + (1 − δ)θQ − κR
        D′ = D + δθQ

    The lapse of a vaccine's protection is not in the paper's laws, and is 0 by default.
    """
    usual, mobility = mobility_without_cut(model, day), mobility_with_cut(model, day)
    transmission = first_variant_transmission(model, mobility, day) * transmissibility(model)
    contagious = (state.infectious + state.breakthrough).sum(1)
    force = transmission * contagious + importation(model, day)
    force = force / jnp.maximum(force.sum(), 1.0)  # nobody is infected twice in a day

    supply = vaccine_supply(model, day)
    vaccination = allocate_vaccines(model, state.covered, supply)
    occupancy = icu_occupancy(model, state.quarantined.sum())

    infections = force[:, None] * state.susceptible
    breakthroughs = (force * model.vaccine_escape)[:, None] * state.vaccinated
    uninfected = state.susceptible - infections.sum(0)
    still_vaccinated = state.vaccinated - breakthroughs.sum(0)
    vaccinations = jnp.minimum(vaccination.rate * state.susceptible, uninfected)
    lapsed = jnp.minimum(model.vaccine_waning_rate * state.vaccinated, still_vaccinated)
    discovered = discovery_rate(model) * state.infectious
    cleared = model.recovery_rate * state.breakthrough
    resolved = model.recovery_rate * state.quarantined
    deaths = strained_fatality(model, occupancy) * resolved
    waned = model.waning_rate * state.recovered
    still_covered = (1 - model.revaccination * model.vaccine_waning_rate) * state.covered

    tomorrow = State(
        susceptible=uninfected - vaccinations + waned + lapsed,
        infectious=state.infectious + infections - discovered,
        quarantined=state.quarantined + discovered.sum(0) - resolved,
        vaccinated=still_vaccinated + vaccinations + cleared.sum(0) - lapsed,
        breakthrough=state.breakthrough + breakthroughs - cleared,
        recovered=state.recovered + resolved - deaths - waned,
        dead=state.dead + deaths,
        covered=still_covered + vaccination.protected,
    )
    shares = {
        "deaths": deaths,
        "projected_deaths": started(day, policy_start(model)) * deaths.sum(),
        "infections": (infections + breakthroughs).sum(1),
        "breakthrough_infections": breakthroughs.sum(),
        "vaccinations": vaccination.protected,
        "vaccinations_unused": supply - vaccination.protected.sum(),
        "susceptible": state.susceptible.sum(),
        "infectious": (state.infectious + state.breakthrough).sum(),
        "quarantined": state.quarantined.sum(),
        "vaccinated": state.vaccinated.sum(),
        "recovered": state.recovered.sum(),
        "cumulative_deaths": tomorrow.dead.sum(),
    }
    people = {name: model.population * share for name, share in shares.items()}
    return tomorrow, people | {
        "coverage": tomorrow.covered.sum(),
        "breakthrough_share": divide(breakthroughs.sum(), shares["infections"].sum()),
        "icu_share": occupancy,
        "mobility": mobility,
        "mobility_cut": cut_in_force(model, day),
        "output_loss_pct": output_lost(model, mobility),
        "cut_loss_pct": output_lost(model, mobility - usual),
    }


def group_sizes(model: "IMF") -> Float[Array, " group"]:
    return jnp.stack([model.vulnerable_share, 1 - model.vulnerable_share])


def first_variant_transmission(model: "IMF", mobility: Scalar, day: Day) -> Scalar:
    """β of equation 1: contacts (equation 2) × contagion (equation 3) × season.

        β = n₀ mᵅ × (β₀ e^(−λt) + βs (1 − e^(−λt))) × μₜ

    Here λ is the rate of learning and m the level of mobility. Equation 2 is printed with the
    wrong sign, and the Ψ of equation 3 counts only once, in `transmissibility`.
    """
    contacts = model.contacts * power_contacts(mobility, model.mobility_elasticity)
    unlearned = jnp.exp(-model.learning_rate * day)
    contagion = model.initial_contagion * unlearned + model.careful_contagion * (1 - unlearned)
    return contacts * contagion * seasonal_forcing(model, day)


def seasonal_forcing(model: "IMF", day: Day) -> Scalar:
    """Seasonal forcing: μₜ = μ (1 + a cos(2π (t − midwinter) / 365.25)), t from a 1 January."""
    date = day if model.first_date is None else model.first_date + day
    peak = MIDWINTER + model.southern_hemisphere * YEAR / 2 + model.season_shift
    wave = jnp.cos(2 * jnp.pi * (date - peak) / YEAR)
    return model.transmission_scale * (1 + model.season_amplitude * wave)


def transmissibility(model: "IMF") -> Float[Array, " variant"]:
    """Ψ of equation 4: the cumulative product of 1 + advantage over the variants."""
    factors = [1 + model.advantage[0]]
    for variant in range(1, len(model.variants)):
        factors.append(factors[-1] * (1 + model.advantage[variant]))
    return jnp.stack(factors)


def importation(model: "IMF", day: Day) -> Float[Array, " variant"]:
    """Imported infections. Their running total is the smoothstep 3x² − 2x³ of the share x of
    two weeks that has passed, so the date of arrival has a gradient."""

    def arrived_by(when: Day) -> Scalar:
        elapsed = jnp.clip((when - model.arrival_day) / SEEDING_DAYS, 0.0, 1.0)
        return elapsed**2 * (3 - 2 * elapsed)

    return model.seed_share * (arrived_by(day + 1) - arrived_by(day))


def discovery_rate(model: "IMF") -> Scalar:
    """γ/(1 − q) of LM2: symptoms or a test send the infectious into quarantine."""
    return jnp.minimum(divide(model.symptom_rate, 1 - model.testing_rate, 1.0), 1.0)


def icu_occupancy(model: "IMF", sick: Scalar) -> Scalar:
    """The share of intensive care beds that are needed when this share of people is sick."""
    patients = sick * model.severity * model.hospital_share * model.intensive_share
    return patients * 100_000 / model.icu_beds


def strained_fatality(model: "IMF", occupancy: Scalar) -> Float[Array, " group"]:
    """δ of equation 5: fatality × (1 + K (2 × occupancy)²) once intensive care is half full.

    The jump there is a logistic ramp of `strain_width`, and the rise stops at `strain_ceiling`.
    """
    strained = above(occupancy, STRAIN_FROM, model.strain_width)
    load = jnp.minimum(occupancy, model.strain_ceiling) / STRAIN_FROM
    rise = model.strain_fatality_rise * load**2 * strained
    return jnp.minimum(model.severity * model.fatality * (1 + rise), 1.0)


def policy_start(model: "IMF") -> Scalar:
    return model.projection_day if model.policy_day is None else model.policy_day


def mobility_without_cut(model: "IMF", day: Day) -> Scalar:
    """The record, and from the projection's first day a straight line back to normal."""
    workplaces, transit = model.past_mobility
    past: Scalar = workplaces + model.transit_weight * (transit - workplaces)
    if model.future_mobility is not None:
        return past + started(day, model.projection_day) * (model.future_mobility - past)
    recovered = jnp.clip((day + 1 - model.projection_day) / model.reopening_days, 0.0, 1.0)
    return past + recovered * (model.normal_mobility - past)


def cut_in_force(model: "IMF", day: Day) -> Scalar:
    return started(day, policy_start(model)) * model.mobility_cut


def mobility_with_cut(model: "IMF", day: Day) -> Scalar:
    """Section V.D: a cut scales the level of mobility."""
    usual = mobility_without_cut(model, day)
    return usual - cut_in_force(model, day) * (1 + usual)


def vaccine_supply(model: "IMF", day: Day) -> Scalar:
    """The share of the population that the day's doses can protect."""
    first, final = model.past_vaccination
    pace: Scalar = final + model.first_dose_weight * (first - final)
    if model.future_vaccination is not None:
        pace += started(day, model.projection_day) * (model.future_vaccination - pace)
    return pace * (1 + started(day, policy_start(model)) * (model.vaccination_speed - 1))


def allocate_vaccines(
    model: "IMF", covered: Float[Array, " group"], supply: Scalar
) -> VaccineAllocation:
    """The vulnerable come first, and each group takes doses up to its `coverage_cap`."""
    sizes = group_sizes(model)
    willing = model.coverage_cap * sizes - covered
    protected = roll_out(supply, willing, VULNERABLE_FIRST, model.allocation)
    return VaccineAllocation(protected=protected, rate=divide(protected, sizes - covered))


def output_lost(model: "IMF", mobility: Scalar) -> Scalar:
    """What a day at this mobility costs, in percent of a year's GDP."""
    loss: Scalar = output_loss_pct(mobility_share_lost(mobility, model.gdp_per_mobility))
    return loss
