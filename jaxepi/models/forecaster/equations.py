"""One day of the forecaster. Compartments count people who are, or will be, reported as cases."""

from typing import TYPE_CHECKING, NamedTuple

import jax.numpy as jnp

from jaxepi.core.numerics.smooth import started
from jaxepi.core.types import Day, Scalar, Values
from jaxepi.models.parts.economy import output_loss_pct

if TYPE_CHECKING:
    from jaxepi.models.forecaster.model import Forecaster

WEEK = 7
LATENT_DAYS, INFECTIOUS_DAYS = 3.0, 3.0
STAGES = 3  # of illness, so that the time from report to death is Erlang-like, not exponential
LARGEST_LOG_REPRODUCTION = 2.0
TINY = 1e-9
SHOCKS = ("transmission_shock", "fatality_shock", "trend_shock")


class State(NamedTuple):
    """The compartments, then the two drifting quantities with their rates of change."""

    exposed: Scalar
    infectious: Scalar
    ill: tuple[Scalar, ...]
    log_reproduction: Scalar
    momentum: Scalar
    log_fatality: Scalar
    fatality_trend: Scalar


def growth_rate(reproduction: Scalar) -> Scalar:
    """The daily growth r that a constant reproduction number settles to.

    It solves R = (1 + r × latent days)(1 + r × infectious days): Wallinga and Lipsitch (2007).
    """
    onset, recovery = 1 / LATENT_DAYS, 1 / INFECTIOUS_DAYS
    root = jnp.sqrt((onset - recovery) ** 2 + 4 * onset * recovery * reproduction)
    return (root - onset - recovery) / 2


def initial_state(model: "Forecaster") -> State:
    """Compartments as they would be after steady growth at the first day's rate."""
    growth, cases = growth_rate(model.reproduction), model.initial_cases
    stage_days = _stage_days(model)
    ill = [cases * stage_days * jnp.exp(-growth * stage_days * (k + 1)) for k in range(STAGES)]
    return State(
        exposed=cases * LATENT_DAYS,
        infectious=cases / (1 / INFECTIOUS_DAYS + growth),
        ill=tuple(ill),
        log_reproduction=jnp.log(model.reproduction),
        momentum=jnp.asarray(0.0),
        log_fatality=jnp.log(model.fatality),
        fatality_trend=model.fatality_trend,
    )


def step(model: "Forecaster", state: State, day: Day) -> tuple[State, Values]:
    lockdown = model.lockdown * started(day, model.known_days)
    reproduction = jnp.exp(jnp.minimum(state.log_reproduction, LARGEST_LOG_REPRODUCTION))
    reproduction *= 1 - model.lockdown_effect * lockdown
    fatality = jnp.exp(jnp.minimum(state.log_fatality, 0.0))

    infections = reproduction * state.infectious / INFECTIOUS_DAYS
    cases = state.exposed / LATENT_DAYS
    # Into the first stage of illness, then out of each.
    flows = [cases, *(stage / _stage_days(model) for stage in state.ill)]
    ill = tuple(stage + flows[k] - flows[k + 1] for k, stage in enumerate(state.ill))
    caseload_growth = (flows[-2] - flows[-1]) / (ill[-1] + TINY)  # of the last stage
    exposed = state.exposed + infections - cases
    infectious = state.infectious + cases - state.infectious / INFECTIOUS_DAYS

    log_reproduction, momentum = _transmission_drift(model, state)
    log_fatality, fatality_trend = _fatality_drift(model, state, caseload_growth)
    tomorrow = State(
        exposed=exposed,
        infectious=infectious,
        ill=ill,
        log_reproduction=log_reproduction,
        momentum=momentum,
        log_fatality=log_fatality,
        fatality_trend=fatality_trend,
    )
    return tomorrow, {
        "deaths": fatality * flows[-1],
        "cases": cases,
        "reproduction_number": reproduction,
        "case_fatality": fatality,
        "infectious": state.infectious,
        "output_loss_pct": output_loss_pct(model.lockdown_cost * lockdown**2),
    }


def _stage_days(model: "Forecaster") -> Scalar:
    """Never under a day, so that no stage loses more than it holds."""
    return 1 + (model.death_delay / STAGES - 1) * jnp.exp(model.delay_offset)


def _transmission_drift(model: "Forecaster", state: State) -> tuple[Scalar, Scalar]:
    """Tomorrow's x = log R and its momentum m: a damped oscillator around R = 1, kicked by shocks.

    Δx = m − x/τ_R + s and Δm = −m/τ_m − (2π/T)²·x + k·s, where s = σ_R·ε_R / 7. So waves rise,
    turn and fade.
    """
    shock = model.transmission_drift * model.transmission_shock / WEEK
    level, momentum = state.log_reproduction, state.momentum
    pull = (2 * jnp.pi / model.wave_days) ** 2 * level
    return (
        level + momentum - level / model.reversion_days + shock,
        momentum - momentum / model.momentum_days - pull + model.momentum_gain * shock,
    )


def _fatality_drift(
    model: "Forecaster", state: State, caseload_growth: Scalar
) -> tuple[Scalar, Scalar]:
    """Tomorrow's log fatality and its trend g: a random walk with a damped trend.

    Δlog f = (g + σ_f·ε_f)/7 − δ·c and Δg = −g/τ_g + σ_g·ε_g/7. Fatality falls with the growth c of
    the caseload, since a large wave holds more mild cases.
    """
    trend = state.fatality_trend
    change = (trend + model.fatality_drift * model.fatality_shock) / WEEK
    return (
        state.log_fatality + change - (model.dilution + model.dilution_offset) * caseload_growth,
        trend - trend / model.trend_days + model.trend_drift * model.trend_shock / WEEK,
    )
