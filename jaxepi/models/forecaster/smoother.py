"""The forecaster's fit to recent weeks, and the distribution of the weeks that follow.

Every unknown (the first day's state, the delay, each week's shocks) is a standard normal variable.
Gauss-Newton steps find their most probable values, with Student's t errors on log weekly totals.
The curvature there carries their uncertainty, and that of future shocks, to the weeks ahead.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.linalg import cho_factor, cho_solve
from jax.scipy.special import ndtri

from jaxepi.core import scan
from jaxepi.core.daily import Daily
from jaxepi.core.model import Model
from jaxepi.core.types import Values
from jaxepi.models.forecaster.equations import SHOCKS, WEEK
from jaxepi.models.forecaster.reports import DAYS, WEEKS, Reports
from jaxepi.models.forecaster.window import SERIES, Window

STARTING_VALUES = 6
SEEN = len(SERIES) * WEEKS
STEPS = 6
FREEDOM = 4.0  # of Student's t
OFFSET = 1.0  # added to a count before taking its logarithm
UNSEEN = 1e8  # the variance of a week without reports
USUAL_FATALITY = 0.01  # sets the scale of a series that the data lack


class Errors(NamedTuple):
    """Sizes of errors on the log scale. `experiments/forecaster_tuning.py` tunes them."""

    # Of a fitted week, for deaths and for cases.
    floor: Any = (0.078, 0.049)
    roughness: Any = (0.33, 0.76)
    counting: Any = (0.39, 1.8)
    # Of the prior.
    trend_spread: Any = 0.041
    delay_spread: Any = 0.38
    dilution_spread: Any = 0.13
    # Of a week ahead.
    ahead_floor: Any = 0.042
    ahead_roughness: Any = (0.33, 0.33)  # of cleaned and of published totals
    ahead_counting: Any = 1.2
    ahead_drift: Any = 0.58
    tails: Any = (0.14, 0.03)  # lower and upper


class Guess(NamedTuple):
    """The unknowns and each fitted week's weight; then the mean and variance of the log of each
    week ahead."""

    unknowns: Any
    weights: Any
    mean: Any
    variance: Any


@jax.jit
def smooth(model: Model, errors: Errors, window: Window, levels: Any) -> tuple[Values, Any]:
    """The fitted parameter values, and by week ahead and level the target's quantiles."""
    guess = jax.lax.fori_loop(
        0, STEPS, lambda _, guess: improve(model, errors, window, guess), first_guess(model, window)
    )
    values = parameter_values(errors, window.reports, guess.unknowns)
    return values, quantiles(errors, window, guess, levels)


def first_guess(model: Model, window: Window) -> Guess:
    unknowns = jnp.zeros(STARTING_VALUES + len(SHOCKS) * (model.days // WEEK))
    ahead = jnp.zeros(len(window.reported))
    return Guess(unknowns, jnp.ones(SEEN), ahead, ahead)


def improve(model: Model, errors: Errors, window: Window, guess: Guess) -> Guess:
    """One step: condition the model, linearised at `guess`, on the weekly totals."""
    logs, pullback = jax.vjp(lambda z: _log_totals(model, errors, window, z), guess.unknowns)
    (slopes,) = jax.vmap(pullback)(jnp.eye(len(logs)))
    prior, covariance = logs - slopes @ guess.unknowns, slopes @ slopes.T
    surprise = jnp.log(window.reports.totals.ravel() + OFFSET) - prior[:SEEN]
    noise = _noise(errors, window.reports, jnp.exp(logs[:SEEN]))
    # There are fewer weeks than unknowns, so the system is solved among the weeks.
    factor = cho_factor(covariance[:SEEN, :SEEN] + jnp.diag(noise / guess.weights), lower=True)
    cross = covariance[:SEEN, SEEN:]
    solved = cho_solve(factor, jnp.column_stack([surprise, cross]))
    pulls, residuals = solved[:, 0], solved[:, 0] * noise / guess.weights
    return Guess(
        unknowns=pulls @ slopes[:SEEN],
        weights=(FREEDOM + 1) / (FREEDOM + residuals**2 / noise),
        mean=prior[SEEN:] + pulls @ cross,
        variance=jnp.diag(covariance)[SEEN:] - (cross * solved[:, 1:]).sum(0),
    )


def quantiles(errors: Errors, window: Window, guess: Guess, levels: Any) -> Any:
    """Log-normal quantiles with heavier tails, wider where the recent reports were rough."""
    roughness = window.target @ window.reports.roughness @ jnp.asarray(errors.ahead_roughness)
    noise = errors.ahead_floor**2 + roughness + errors.ahead_counting * jnp.exp(-guess.mean)
    spread = jnp.sqrt(errors.ahead_drift * guess.variance + noise)
    normal, (lower, upper) = ndtri(levels), errors.tails
    shape = normal * (1 + jnp.where(normal < 0, lower, upper) * normal**2)
    return jnp.maximum(jnp.exp(guess.mean[:, None] + spread[:, None] * shape) - OFFSET, 0)


def parameter_values(errors: Errors, reports: Reports, unknowns: Any) -> Values:
    """The parameters that some values of the unknowns stand for."""
    deaths, cases = _early_rates(reports)
    start, shocks = unknowns[:STARTING_VALUES], unknowns[STARTING_VALUES:].reshape(len(SHOCKS), -1)
    paths = {name: Daily(jnp.repeat(row, WEEK)) for name, row in zip(SHOCKS, shocks, strict=True)}
    return paths | {
        "initial_cases": cases * jnp.exp(2 * start[0]),
        "reproduction": jnp.clip(jnp.exp(0.25 * start[1]), 0.05, 6),
        "fatality": jnp.clip(jnp.minimum(deaths / cases, 0.2) * jnp.exp(start[2]), 1e-9, 1),
        "fatality_trend": errors.trend_spread * start[3],
        "delay_offset": errors.delay_spread * start[4],
        "dilution_offset": errors.dilution_spread * start[5],
        "known_days": DAYS,
    }


def _early_rates(reports: Reports) -> tuple[Any, Any]:
    """Deaths and cases a day in the first weeks: where the wide priors are centred."""
    early = 0.5 ** jnp.arange(WEEKS)
    exposure = reports.exposure.sum(-1) @ early
    deaths, cases = (reports.totals @ early + 0.1 * exposure / WEEK) / jnp.maximum(exposure, 1e-9)
    has_deaths, has_cases = exposure > 0
    return (
        jnp.where(has_deaths, deaths, cases * USUAL_FATALITY),
        jnp.where(has_cases, cases, deaths / USUAL_FATALITY),
    )


def _log_totals(model: Model, errors: Errors, window: Window, unknowns: Any) -> Any:
    """The log of every expected total: deaths, cases, then the weeks ahead."""
    paths = scan.run(model.replace(parameter_values(errors, window.reports, unknowns)))[1]
    daily = jnp.stack([paths[name] for name in SERIES])
    past = (daily[:, :DAYS].reshape(-1, WEEKS, WEEK) * window.reports.exposure).sum(-1)
    ahead = window.exposure @ (window.target @ daily) + window.reported
    return jnp.log(jnp.concatenate([past.ravel(), ahead]) + OFFSET)


def _noise(errors: Errors, reports: Reports, expected: Any) -> Any:
    """The variance of each fitted week's log total."""
    share = reports.exposure.sum(-1) / WEEK
    floor, roughness, counting = (
        jnp.asarray(pair)[:, None] for pair in (errors.floor, errors.roughness, errors.counting)
    )
    relative = (floor**2 + roughness * reports.roughness[:, :1]) / jnp.maximum(share, 0.01)
    variance = relative + counting / expected.reshape(share.shape)
    return jnp.where(share > 0.01, variance, UNSEEN).ravel()
