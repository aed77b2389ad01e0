"""The epidemic: twelve compartments [2.1–2.12], two counters [3.1, 3.2], and their filter.

The filter inverts the equations. Each day it finds the infection rate and the death probability
that give the cases and deaths which were confirmed next.
"""

from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from jaxepi.core.types import Scalar

if TYPE_CHECKING:
    from jaxepi.models.bis.model import BIS

RATE_BOUNDS = (0.01, 10.0)  # of the filtered γ
MULTIPLE_BOUNDS = (1.0, 50.0)  # of k
PUBLISHED_MULTIPLE = 5.0  # the original program's first guess at k
FEWEST_PEOPLE = 1e-9  # keeps the filter's divisions, and their gradients, finite


class Isolation(NamedTuple):
    """A number for each compartment of those who no longer spread, by their place and fate."""

    undetected_dying: Scalar  # UD
    quarantined_dying: Scalar  # QD
    hospital_dying: Scalar  # HD
    undetected_recovering: Scalar  # UR
    quarantined_recovering: Scalar  # QR
    hospital_recovering: Scalar  # HR

    def dying(self) -> Scalar:
        return self.undetected_dying + self.quarantined_dying + self.hospital_dying

    def recovering(self) -> Scalar:
        return self.undetected_recovering + self.quarantined_recovering + self.hospital_recovering


class People(NamedTuple):
    """The compartments, in numbers of people."""

    susceptible: Scalar  # S
    exposed: Scalar  # E
    infectious: Scalar  # I
    isolation: Isolation
    recovered: Scalar  # R
    dead: Scalar  # D
    vaccinated: Scalar  # V
    cumulative_cases: Scalar  # DT, a counter
    cumulative_deaths: Scalar  # DD, a counter

    @property
    def isolated(self) -> Scalar:
        return sum(self.isolation[1:], start=self.isolation[0])

    def moved_to(self, tomorrow: "People", begun: Bool[Array, ""]) -> "People":
        """Countries share a calendar, so each waits unchanged until its sample has begun."""
        moved: People = jax.tree.map(lambda new, old: jnp.where(begun, new, old), tomorrow, self)
        return moved


class Incidence(NamedTuple):
    """A day's new events. Cases and deaths are the confirmed ones."""

    infections: Scalar
    vaccinations: Scalar
    cases: Scalar
    deaths: Scalar


def people_on_first_day(model: "BIS") -> People:
    """Table 2. The published program counts five recoveries where nobody has died yet."""
    sample = model.sample
    sick = sample.initial_open_cases / model.detection
    fatality = sample.first_new_deaths / (model.death_rate * sample.initial_open_cases)
    isolation = _split_isolated(model, sick, jnp.clip(fatality, 0.0, 1.0))
    dead = sample.initial_deaths / model.detection
    recovered = jnp.where(dead > 0, 5 * dead, 5 / model.detection)
    spreading = initial_multiple(model) * sick
    others = [spreading, spreading, *isolation, recovered, dead, sample.initial_protected]
    return People(
        susceptible=model.population - sum(others),
        exposed=spreading,
        infectious=spreading,
        isolation=isolation,
        recovered=recovered,
        dead=dead,
        vaccinated=sample.initial_protected,
        cumulative_cases=sample.initial_cases,
        cumulative_deaths=sample.initial_deaths,
    )


def initial_multiple(model: "BIS") -> Scalar:
    """k: the exposed, and the infectious, per person in isolation on the first day."""
    if model.initial_multiple is not None:
        return model.initial_multiple
    exact = exact_multiple(model)
    bounded = jnp.clip(exact, *MULTIPLE_BOUNDS)
    if model.as_published:
        return jnp.where(exact < MULTIPLE_BOUNDS[0], PUBLISHED_MULTIPLE, bounded)
    return bounded


def exact_multiple(model: "BIS") -> Scalar:
    """The k at which [3.3] gives γ₀ = R0·r_d.

    With x = I₀ = E₀ and S₀ = untouched − 2x, [3.3] is the quadratic
    2·growth·x² − linear·x + target = 0. This is its smaller root, in a form free of cancellation.
    """
    sample, detection = model.sample, model.detection
    sick = sample.initial_open_cases / detection
    closed = jnp.where(sample.initial_deaths > 0, 6 * sample.initial_deaths, 5.0) / detection
    untouched = model.population - sick - closed - sample.initial_protected
    growth = model.incubation_rate * model.initial_r0 * model.isolation_rate / model.population
    linear = growth * untouched + _infectious_in_two_days(model, 1.0, 1.0)
    target = sample.first_cases_ahead / (model.isolation_rate * detection)
    root = jnp.sqrt(jnp.maximum(linear**2 - 8 * growth * target, FEWEST_PEOPLE))
    return 2 * target / (linear + root) / sick


def filtered_infection_rate(model: "BIS", people: People) -> Scalar:
    """The rate that gives the confirmed cases of two days later [3.3]:

    γ = N / (r_i·S·I) × (ΔDT / (r_d·p_d) − (1 − r_d)²·I − r_i·(2 − r_d − r_i)·E).
    """
    target = model.sample.cases_ahead / (model.isolation_rate * model.detection)
    missing = target - _infectious_in_two_days(model, people.exposed, people.infectious)
    meetings = people.susceptible * people.infectious / model.population
    rate = missing / jnp.maximum(model.incubation_rate * meetings, FEWEST_PEOPLE)
    return jnp.clip(rate, *RATE_BOUNDS)


def filtered_death_probability(model: "BIS", people: People) -> Scalar:
    """The probability that gives the confirmed deaths of the next day [3.4]:

    p = (ΔDD − r_dth·(1 − r_dth)·(HD + QD)) / (r_dth·r_d·p_d·I).
    """
    rate = model.death_rate
    dying = people.isolation.hospital_dying + people.isolation.quarantined_dying
    missing = model.sample.deaths_ahead - rate * (1 - rate) * dying
    cases = model.isolation_rate * model.detection * people.infectious
    return jnp.clip(missing / jnp.maximum(rate * cases, FEWEST_PEOPLE), 0.0, 1.0)


def step_people(
    model: "BIS",
    people: People,
    *,
    infection_rate: Scalar,
    death_probability: Scalar,
    vaccinations: Scalar,
    waning_rate: Scalar,
) -> tuple[People, Incidence]:
    """One day of [2.1–2.12]. Infections, then vaccinations, are capped at the susceptibles left."""
    hazard = jnp.minimum(infection_rate * people.infectious / model.population, 1.0)
    infections = hazard * people.susceptible
    still_vaccinated = (1 - waning_rate) * people.vaccinated
    at_risk = (1 - hazard) * people.susceptible
    at_risk += waning_rate * (people.recovered + people.vaccinated)
    vaccinations = jnp.minimum(vaccinations, at_risk)
    if not model.as_published:  # a revision of the data cannot take back more than there is
        vaccinations = jnp.maximum(vaccinations, -still_vaccinated)
    onsets = model.incubation_rate * people.exposed
    isolating = model.isolation_rate * people.infectious
    exits = _leaving_isolation(model, people.isolation)
    entries = _split_isolated(model, isolating, death_probability)
    incidence = Incidence(
        infections=infections,
        vaccinations=vaccinations,
        cases=model.detection * isolating,  # [3.1]
        deaths=exits.quarantined_dying + exits.hospital_dying,  # [3.2]
    )
    tomorrow = People(
        susceptible=at_risk - vaccinations,
        exposed=people.exposed - onsets + infections,
        infectious=people.infectious - isolating + onsets,
        isolation=jax.tree.map(  # [2.4–2.9]
            lambda now, out, new: now - out + new, people.isolation, exits, entries
        ),
        recovered=(1 - waning_rate) * people.recovered + exits.recovering(),  # [2.10]
        dead=people.dead + exits.dying(),  # [2.11]
        vaccinated=still_vaccinated + vaccinations,  # [2.12]
        cumulative_cases=people.cumulative_cases + incidence.cases,
        cumulative_deaths=people.cumulative_deaths + incidence.deaths,
    )
    return tomorrow, incidence


def _split_isolated(model: "BIS", sick: Scalar, death_probability: Scalar) -> Isolation:
    """The sick, by the probabilities of death p, of detection p_d and of admission p_h."""
    undetected = 1 - model.detection
    quarantined = model.detection * (1 - model.hospital_probability)
    in_hospital = model.detection * model.hospital_probability
    dying, recovering = sick * death_probability, sick * (1 - death_probability)
    return Isolation(
        undetected_dying=dying * undetected,
        quarantined_dying=dying * quarantined,
        hospital_dying=dying * in_hospital,
        undetected_recovering=recovering * undetected,
        quarantined_recovering=recovering * quarantined,
        hospital_recovering=recovering * in_hospital,
    )


def _leaving_isolation(model: "BIS", now: Isolation) -> Isolation:
    return Isolation(
        undetected_dying=model.death_rate * now.undetected_dying,
        quarantined_dying=model.death_rate * now.quarantined_dying,
        hospital_dying=model.death_rate * now.hospital_dying,
        undetected_recovering=model.recovery_rate * now.undetected_recovering,
        quarantined_recovering=model.recovery_rate * now.quarantined_recovering,
        hospital_recovering=model.discharge_rate * now.hospital_recovering,
    )


def _infectious_in_two_days(
    model: "BIS", exposed: Scalar | float, infectious: Scalar | float
) -> Scalar:
    """If nobody were infected today: (1 − r_d)²·I + r_i·(2 − r_d − r_i)·E."""
    onset, isolation = model.incubation_rate, model.isolation_rate
    return (1 - isolation) ** 2 * infectious + onset * (2 - isolation - onset) * exposed
