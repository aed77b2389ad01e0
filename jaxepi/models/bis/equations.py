"""The epidemic: twelve states and two counters [2.1–2.12, 3.1, 3.2], and their filter."""

from typing import TYPE_CHECKING, Any, NamedTuple

import jax.numpy as jnp

if TYPE_CHECKING:
    from jaxepi.models.bis.model import BIS

RATE_BOUNDS = (0.01, 10.0)
MULTIPLE_BOUNDS = (1.0, 50.0)
PUBLISHED_MULTIPLE = 5.0  # the original program's first guess at k
FEWEST_PEOPLE = 1e-9  # keeps the filter's divisions, and their gradients, finite


class People(NamedTuple):
    susceptible: Any  # S
    exposed: Any  # E
    infectious: Any  # I
    undetected_dying: Any  # UD
    quarantined_dying: Any  # QD
    hospital_dying: Any  # HD
    undetected_recovering: Any  # UR
    quarantined_recovering: Any  # QR
    hospital_recovering: Any  # HR
    recovered: Any  # R
    dead: Any  # D
    vaccinated: Any  # V
    cumulative_cases: Any  # DT, a counter
    cumulative_deaths: Any  # DD, a counter

    @property
    def isolated(self) -> Any:
        return sum(self[3:9])

    def moved_to(self, tomorrow: "People", begun: Any) -> "People":
        """Countries share a calendar, so each waits unchanged until its sample has begun."""
        return People(*(jnp.where(begun, *pair) for pair in zip(tomorrow, self, strict=True)))


class Flows(NamedTuple):
    infections: Any
    vaccinations: Any
    cases: Any
    deaths: Any


def initial_people(model: "BIS") -> People:
    """Table 2. The published program counts five recoveries where nobody has died yet."""
    sample = model.sample
    sick = sample.initial_open_cases / model.detection
    fatality = sample.first_new_deaths / (model.death_rate * sample.initial_open_cases)
    isolated = _isolate(model, sick, jnp.clip(fatality, 0.0, 1.0))
    dead = sample.initial_deaths / model.detection
    recovered = jnp.where(dead > 0, 5 * dead, 5 / model.detection)
    spreading = initial_multiple(model) * sick
    others = [spreading, spreading, *isolated, recovered, dead, sample.initial_protected]
    counters = [sample.initial_cases, sample.initial_deaths]
    return People._make([model.population - sum(others), *others, *counters])


def initial_multiple(model: "BIS") -> Any:
    """k: the exposed, and the infectious, per person in isolation on the first day."""
    if model.initial_multiple is not None:
        return model.initial_multiple
    exact = exact_multiple(model)
    bounded = jnp.clip(exact, *MULTIPLE_BOUNDS)
    if model.as_published:
        return jnp.where(exact < MULTIPLE_BOUNDS[0], PUBLISHED_MULTIPLE, bounded)
    return bounded


def exact_multiple(model: "BIS") -> Any:
    """The k at which [3.3] gives γ₀ = R0·r_d. The equation is quadratic in I₀ = E₀."""
    sample, detection = model.sample, model.detection
    sick = sample.initial_open_cases / detection
    closed = jnp.where(sample.initial_deaths > 0, 6 * sample.initial_deaths, 5.0) / detection
    untouched = model.population - sick - closed - sample.initial_protected
    growth = model.incubation_rate * model.initial_r0 * model.isolation_rate / model.population
    linear = growth * untouched + _infectious_in_two_days(model, 1.0, 1.0)
    target = sample.first_cases_ahead / (model.isolation_rate * detection)
    root = jnp.sqrt(jnp.maximum(linear**2 - 8 * growth * target, FEWEST_PEOPLE))
    return 2 * target / (linear + root) / sick


def filtered_infection_rate(model: "BIS", people: People) -> Any:
    """γ [3.3]: the rate that gives the confirmed cases of two days later."""
    target = model.sample.cases_ahead / (model.isolation_rate * model.detection)
    missing = target - _infectious_in_two_days(model, people.exposed, people.infectious)
    meetings = people.susceptible * people.infectious / model.population
    rate = missing / jnp.maximum(model.incubation_rate * meetings, FEWEST_PEOPLE)
    return jnp.clip(rate, *RATE_BOUNDS)


def filtered_death_probability(model: "BIS", people: People) -> Any:
    """p [3.4]: the probability that gives the confirmed deaths of the next day."""
    rate = model.death_rate
    dying = people.hospital_dying + people.quarantined_dying
    missing = model.sample.deaths_ahead - rate * (1 - rate) * dying
    cases = model.isolation_rate * model.detection * people.infectious
    return jnp.clip(missing / jnp.maximum(rate * cases, FEWEST_PEOPLE), 0.0, 1.0)


def advance(
    model: "BIS",
    people: People,
    infection_rate: Any,
    death_probability: Any,
    vaccinations: Any,
    waning_rate: Any,
) -> tuple[People, Flows]:
    """One day. Infections and then vaccinations are capped at the susceptibles left."""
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
    exit_rates = (*[model.death_rate] * 3, *[model.recovery_rate] * 2, model.discharge_rate)
    exits = [rate * group for rate, group in zip(exit_rates, people[3:9], strict=True)]
    entries = _isolate(model, isolating, death_probability)
    flows = Flows(infections, vaccinations, model.detection * isolating, exits[1] + exits[2])
    tomorrow = [
        at_risk - vaccinations,
        people.exposed - onsets + infections,
        people.infectious - isolating + onsets,
        *(now - out + new for now, out, new in zip(people[3:9], exits, entries, strict=True)),
        (1 - waning_rate) * people.recovered + sum(exits[3:]),
        people.dead + sum(exits[:3]),
        still_vaccinated + vaccinations,
        people.cumulative_cases + flows.cases,
        people.cumulative_deaths + flows.deaths,
    ]
    return People._make(tomorrow), flows


def _isolate(model: "BIS", sick: Any, death_probability: Any) -> list[Any]:
    """The sick, split over the six states of isolation in the order of `People`."""
    detected, admitted = model.detection, model.hospital_probability
    places = (1 - detected, detected * (1 - admitted), detected * admitted)
    fates = (death_probability, 1 - death_probability)
    return [sick * fate * place for fate in fates for place in places]


def _infectious_in_two_days(model: "BIS", exposed: Any, infectious: Any) -> Any:
    """If nobody were infected today."""
    onset, isolation = model.incubation_rate, model.isolation_rate
    return (1 - isolation) ** 2 * infectious + onset * (2 - isolation - onset) * exposed
