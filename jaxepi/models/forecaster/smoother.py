"""The forecaster's fit to recent weeks, and the distribution of the weeks that follow.

The unknowns z (the first day's state, the delay, each week's shocks) have a standard normal prior.
The data y are log weekly totals, with Student's t errors around the model's h(z). Gauss-Newton
steps find the posterior mode, as in an iterated Kalman smoother (Bell 1994). The Laplace
approximation there carries the unknowns' uncertainty, future shocks included, to the weeks ahead.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax.scipy.linalg import cho_factor, cho_solve
from jax.scipy.special import ndtri
from jaxtyping import Array, Float

from jaxepi.core import scan
from jaxepi.core.daily import Daily
from jaxepi.core.model import Model
from jaxepi.core.types import Changes, Scalar
from jaxepi.models.forecaster.equations import SHOCKS, WEEK
from jaxepi.models.forecaster.reports import DAYS, WEEKS, WeeklyReports
from jaxepi.models.forecaster.window import SERIES, FitWindow

STARTING_VALUES = 6  # the unknowns that come before the shocks
SEEN = len(SERIES) * WEEKS  # the fitted totals, which come before those of the weeks ahead
STEPS = 6
DEGREES_OF_FREEDOM = 4.0  # of Student's t
OFFSET = 1.0  # added to a count before taking its logarithm
UNSEEN = 1e8  # the variance of a week without reports
USUAL_FATALITY = 0.01  # sets the scale of a series that the data lack

Scale: TypeAlias = Scalar | float
ScalePair: TypeAlias = Float[Array, "2"] | tuple[float, float]


class ErrorScales(NamedTuple):
    """Sizes of errors on the log scale. `experiments/forecaster_tuning.py` tunes them."""

    # Of a fitted week, for deaths and for cases.
    floor: ScalePair = (0.078, 0.049)
    roughness: ScalePair = (0.33, 0.76)
    counting: ScalePair = (0.39, 1.8)
    # Of the prior.
    trend_spread: Scale = 0.041
    delay_spread: Scale = 0.38
    dilution_spread: Scale = 0.13
    # Of a week ahead.
    ahead_floor: Scale = 0.042
    ahead_roughness: ScalePair = (0.33, 0.33)  # of cleaned and of published totals
    ahead_counting: Scale = 1.2
    ahead_drift: Scale = 0.58
    tails: ScalePair = (0.14, 0.03)  # lower and upper


class Iterate(NamedTuple):
    """Where the Gauss-Newton steps have got to."""

    unknowns: Float[Array, "unknown"]
    weights: Float[Array, "seen"]
    """Of each fitted total: low for an outlier."""
    mean: Float[Array, "ahead"]
    """Of the log total of each week ahead."""
    variance: Float[Array, "ahead"]


class StepwiseFit(NamedTuple):
    """A fit that is taken a step at a time, to tune the constants. A pytree: stack it to `vmap`."""

    window: FitWindow
    iterate: Iterate

    @staticmethod
    def default_errors() -> dict[str, Scale | ScalePair]:
        """The sizes of errors that forecasts use, by name."""
        return ErrorScales()._asdict()

    def step(
        self, model: Model, errors: Mapping[str, Array], levels: Sequence[float]
    ) -> tuple["StepwiseFit", Float[Array, "ahead level"]]:
        """The fit after one more Gauss-Newton step, and its quantiles by week and level.

        A forecast takes six steps. The quantiles have gradients in the parameters of `model`, a
        `Forecaster`, and in `errors`, which replace some or all of `default_errors()`.
        """
        model, scales = model_for_window(model, self.window), ErrorScales(**errors)
        iterate = _gauss_newton_step(model, scales, self.window, self.iterate)
        quantiles = _quantiles(scales, self.window, iterate, jnp.asarray(levels))
        return self._replace(iterate=iterate), quantiles


def model_for_window(model: Model, window: FitWindow) -> Model:
    """Without its dates and shocks every forecaster has one shape, which compiles once."""
    return model.replace(dict.fromkeys(SHOCKS, 0), days=window.days, first_date=None)


@jax.jit
def fit_and_forecast(
    model: Model, errors: ErrorScales, window: FitWindow, levels: Float[Array, "level"]
) -> tuple[Changes, Float[Array, "ahead level"]]:
    """The fitted parameter values, and the target's quantiles."""

    def step(_: int, iterate: Iterate) -> Iterate:
        return _gauss_newton_step(model, errors, window, iterate)

    iterate = jax.lax.fori_loop(0, STEPS, step, first_iterate(window))
    values = _parameter_values(errors, window.reports, iterate.unknowns)
    return values, _quantiles(errors, window, iterate, levels)


def first_iterate(window: FitWindow) -> Iterate:
    """The prior mean, with all weeks at full weight."""
    unknowns = jnp.zeros(STARTING_VALUES + len(SHOCKS) * (window.days // WEEK))
    ahead = jnp.zeros(len(window.reported))
    return Iterate(unknowns=unknowns, weights=jnp.ones(SEEN), mean=ahead, variance=ahead)


def _gauss_newton_step(
    model: Model, errors: ErrorScales, window: FitWindow, iterate: Iterate
) -> Iterate:
    """Condition the model, linearised at `iterate`, on the weekly totals.

    With h(z) ≈ μ + J·z, the log totals are normal with mean μ and covariance C = J·Jᵀ. Let s be
    the weeks seen, a those ahead, and K = C_ss + diag(noise / weights). Then

        z = J_sᵀ K⁻¹ (y − μ_s)
        mean = μ_a + C_as K⁻¹ (y − μ_s)
        variance = diag(C_aa − C_as K⁻¹ C_sa)

    Student's t errors enter by iteratively reweighted least squares (Lange, Little and Taylor
    1989): a residual r gets the weight (ν + 1) / (ν + r² / noise).
    """
    logs, pullback = jax.vjp(lambda z: _log_totals(model, errors, window, z), iterate.unknowns)
    (jacobian,) = jax.vmap(pullback)(jnp.eye(len(logs)))
    prior_mean = logs - jacobian @ iterate.unknowns
    covariance = jacobian @ jacobian.T
    innovation = jnp.log(window.reports.totals.ravel() + OFFSET) - prior_mean[:SEEN]
    noise = _noise_variance(errors, window.reports, jnp.exp(logs[:SEEN]))
    # There are fewer weeks than unknowns, so the system is solved among the weeks.
    factor = cho_factor(covariance[:SEEN, :SEEN] + jnp.diag(noise / iterate.weights), lower=True)
    cross = covariance[:SEEN, SEEN:]
    solved = cho_solve(factor, jnp.column_stack([innovation, cross]))
    scaled_innovation = solved[:, 0]  # K⁻¹ (y − μ_s)
    residuals = scaled_innovation * noise / iterate.weights
    return Iterate(
        unknowns=scaled_innovation @ jacobian[:SEEN],
        weights=(DEGREES_OF_FREEDOM + 1) / (DEGREES_OF_FREEDOM + residuals**2 / noise),
        mean=prior_mean[SEEN:] + scaled_innovation @ cross,
        variance=jnp.diag(covariance)[SEEN:] - (cross * solved[:, 1:]).sum(0),
    )


def _quantiles(
    errors: ErrorScales, window: FitWindow, iterate: Iterate, levels: Float[Array, "level"]
) -> Float[Array, "ahead level"]:
    """Log-normal quantiles with heavier tails, wider where the recent reports were rough.

    At the standard normal quantile q, the log total is mean + spread × q·(1 + tail·q²).
    """
    roughness = jnp.matmul(window.target, window.reports.roughness)
    roughness = roughness @ jnp.asarray(errors.ahead_roughness)
    noise = errors.ahead_floor**2 + roughness + errors.ahead_counting * jnp.exp(-iterate.mean)
    spread = jnp.sqrt(errors.ahead_drift * iterate.variance + noise)
    normal = ndtri(levels)
    lower_tail, upper_tail = errors.tails
    stretched = normal * (1 + jnp.where(normal < 0, lower_tail, upper_tail) * normal**2)
    logs = iterate.mean[:, None] + spread[:, None] * stretched
    return jnp.maximum(jnp.exp(logs) - OFFSET, 0)


def _parameter_values(
    errors: ErrorScales, reports: WeeklyReports, unknowns: Float[Array, "unknown"]
) -> Changes:
    """The parameters that the unknowns stand for: a non-centred parameterisation of the prior."""
    deaths, cases = _early_rates(reports)
    start = unknowns[:STARTING_VALUES]
    shocks = unknowns[STARTING_VALUES:].reshape(len(SHOCKS), -1)
    paths = {name: Daily(jnp.repeat(row, WEEK)) for name, row in zip(SHOCKS, shocks, strict=True)}
    return {
        **paths,
        "initial_cases": cases * jnp.exp(2 * start[0]),
        "reproduction": jnp.clip(jnp.exp(0.25 * start[1]), 0.05, 6),
        "fatality": jnp.clip(jnp.minimum(deaths / cases, 0.2) * jnp.exp(start[2]), 1e-9, 1),
        "fatality_trend": errors.trend_spread * start[3],
        "delay_offset": errors.delay_spread * start[4],
        "dilution_offset": errors.dilution_spread * start[5],
        "known_days": DAYS,
    }


def _early_rates(reports: WeeklyReports) -> tuple[Scalar, Scalar]:
    """Deaths and cases a day in the first weeks: where the wide priors are centred."""
    early = 0.5 ** jnp.arange(WEEKS)
    exposure = jnp.matmul(reports.exposure.sum(-1), early)
    # A tenth of an event a week keeps the rates above zero.
    events = jnp.matmul(reports.totals, early) + 0.1 * exposure / WEEK
    deaths, cases = events / jnp.maximum(exposure, 1e-9)
    has_deaths, has_cases = exposure > 0
    return (
        jnp.where(has_deaths, deaths, cases * USUAL_FATALITY),
        jnp.where(has_cases, cases, deaths / USUAL_FATALITY),
    )


def _log_totals(
    model: Model, errors: ErrorScales, window: FitWindow, unknowns: Float[Array, "unknown"]
) -> Float[Array, "seen+ahead"]:
    """h(z), the log of every expected total: deaths, cases, then the weeks ahead."""
    _, paths = scan.run(model.replace(_parameter_values(errors, window.reports, unknowns)))
    daily = jnp.stack([paths[name] for name in SERIES])
    by_week = daily[:, :DAYS].reshape(-1, WEEKS, WEEK)
    past = (by_week * window.reports.exposure).sum(-1)
    target = jnp.matmul(window.target, daily)
    ahead = jnp.matmul(window.exposure, target) + window.reported
    return jnp.log(jnp.concatenate([past.ravel(), ahead]) + OFFSET)


def _noise_variance(
    errors: ErrorScales, reports: WeeklyReports, expected: Float[Array, "seen"]
) -> Float[Array, "seen"]:
    """Of each fitted week's log total: (floor² + roughness) / share reported + counting / expected.

    The last term is that of a Poisson count, whose logarithm has a variance of about 1 / mean.
    """
    share = reports.exposure.sum(-1) / WEEK
    floor = jnp.asarray(errors.floor)[:, None]
    roughness = jnp.asarray(errors.roughness)[:, None]
    counting = jnp.asarray(errors.counting)[:, None]
    relative = (floor**2 + roughness * reports.roughness[:, :1]) / jnp.maximum(share, 0.01)
    variance = relative + counting / expected.reshape(share.shape)
    return jnp.where(share > 0.01, variance, UNSEEN).ravel()
