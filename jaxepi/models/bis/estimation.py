"""β₀, β₁ [3.5] and ρ [2.16] from the filtered infection rate, as one JAX function.

The filter gives the infection rate γ of each day. Nonlinear least squares splits it into
β₀·exp(β₁m) and a residual γᵈ, whose moving average is fitted as an AR(1) process.
"""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Bool, Float

from jaxepi.core import scan
from jaxepi.core.compiling import jit_for_batches
from jaxepi.core.daily import daily_values, on_day
from jaxepi.core.model import Model
from jaxepi.core.numerics.smooth import divide
from jaxepi.core.types import Day, Scalar, Values
from jaxepi.models.bis.equations import compartments
from jaxepi.models.bis.equations.compartments import People
from jaxepi.models.bis.equations.sample import SMOOTHING_DAYS
from jaxepi.models.parts.interventions import exponential_contacts

if TYPE_CHECKING:
    from jaxepi.models.bis.model import BIS

ESTIMATED = ("base_infection_rate", "mobility_sensitivity", "persistence")
STARTS = (0.05, 0.3, 0.8)  # positions in the range of β₁
RPROP_STEPS = 24
NEWTON_STEPS = 2

Bounds: TypeAlias = Mapping[str, tuple[float, float] | Float[np.ndarray, "... 2"]]
"""A (low, high) for each of `ESTIMATED`. Equal ends fix a parameter."""


class CountryEstimate(NamedTuple):
    """The estimates, and the filter's paths from which they come."""

    values: Values
    """By parameter name."""
    infection_rate: Float[Array, "day"]
    smoothed_residual: Float[Array, "day"]
    susceptible: Float[Array, "day"]
    cumulative_cases: Float[Array, "day"]
    exact_multiple: Scalar
    """k before its bounds."""
    multiple: Scalar


class _Filter(Model):
    """The sample alone: [3.3] and [3.4], without the cost of compiling a projection."""

    model: "BIS" = eqx.field(kw_only=True)

    def initial_state(self) -> People:
        return compartments.people_on_first_day(self.model)

    def step(self, state: People, day: Day) -> tuple[People, Values]:
        model = self.model
        rate = compartments.filtered_infection_rate(model, state)
        tomorrow, _ = compartments.step_people(
            model,
            state,
            infection_rate=rate,
            death_probability=compartments.filtered_death_probability(model, state),
            vaccinations=model.sample.vaccinations,
            waning_rate=model.waning_rate,
        )
        begun = day >= model.sample.first_day
        return state.moved_to(tomorrow, begun), {
            "rate": rate,
            "susceptible": state.susceptible,
            "cases": tomorrow.cumulative_cases,
        }


def estimate_parameters(model: "BIS", bounds: Bounds, days: int) -> CountryEstimate:
    """Estimate from the first `days` days, which must hold the sample."""
    sample, day = model.sample, jnp.arange(days)
    _, filtered = scan.run(_Filter(days=days, model=model))
    rate = filtered["rate"]
    (mobility,) = daily_values(sample.mobility, days)
    inside = (day >= sample.first_day) & (day <= sample.last_day)
    base, sensitivity = _fit_mobility(rate, mobility, inside, bounds)
    residual = rate - base * exponential_contacts(mobility, sensitivity)
    smoothed = inside * _reflected_mean(residual, sample.first_day, sample.last_day)
    persistence = jnp.clip(_ar1_coefficient(smoothed, inside), *bounds["persistence"])
    on_first_day = on_day(model, 0)
    return CountryEstimate(
        values={
            "base_infection_rate": base,
            "mobility_sensitivity": sensitivity,
            "persistence": persistence,
            "shock_volatility": _volatility(smoothed, inside, persistence),
        },
        infection_rate=rate,
        smoothed_residual=smoothed,
        susceptible=filtered["susceptible"],
        cumulative_cases=filtered["cases"],
        exact_multiple=compartments.exact_multiple(on_first_day),
        multiple=compartments.initial_multiple(on_first_day),
    )


estimate_batch = jit_for_batches(jax.vmap(estimate_parameters, (0, 0, None)), static_argnums=2)


def _fit_mobility(
    rate: Float[Array, "day"],
    mobility: Float[Array, "day"],
    inside: Bool[Array, "day"],
    bounds: Bounds,
) -> tuple[Scalar, Scalar]:
    """The β₀ and β₁ that minimise Σ (γ − β₀·c)², where c = exp(β₁m) [3.5].

    By variable projection (Golub and Pereyra 1973): the best β₀ for a β₁ is Σγc / Σc², within its
    bounds, so the search is over β₁ alone.
    """

    def best_base(sensitivity: Scalar) -> tuple[Scalar, Scalar]:
        """β₀, and the sum of squares there less the constant Σγ²."""
        contacts = inside * exponential_contacts(mobility, sensitivity)
        cross, square = (rate * contacts).sum(), (contacts**2).sum()
        base = jnp.clip(cross / square, *bounds["base_infection_rate"])
        return base, base * (base * square - 2 * cross)

    def error(sensitivity: Scalar) -> Scalar:
        return best_base(sensitivity)[1]

    low, high = bounds["mobility_sensitivity"]
    starts = low + (high - low) * jnp.array(STARTS)
    ends = jax.vmap(lambda start: _rprop(error, start, low, high))(starts)
    best_end = ends[jnp.argmin(jax.vmap(error)(ends))]
    sensitivity = _newton(error, best_end, low, high)
    return best_base(sensitivity)[0], sensitivity


def _rprop(error: Callable[[Scalar], Scalar], start: Scalar, low: float, high: float) -> Scalar:
    """Rprop (Riedmiller and Braun 1993), clipped to the bounds.

    It uses only the gradient's sign, so it needs no tuning to a country's scale.
    """
    optimiser = optax.rprop(0.5, eta_minus=0.3)

    def step(_: int, carry: tuple[Scalar, optax.OptState]) -> tuple[Scalar, optax.OptState]:
        value, state = carry
        update, state = optimiser.update(jax.jacfwd(error)(value), state)
        return jnp.clip(value + update, low, high), state

    end: Scalar
    end, _ = jax.lax.fori_loop(0, RPROP_STEPS, step, (start, optimiser.init(start)))
    return end


def _newton(error: Callable[[Scalar], Scalar], start: Scalar, low: float, high: float) -> Scalar:
    """Newton's method for the last digits: x − f′/f″, in short steps and only where f″ > 0."""

    def step(_: int, value: Scalar) -> Scalar:
        slope, curvature = jax.jvp(jax.jacfwd(error), (value,), (jnp.ones_like(value),))
        move = jnp.where(curvature > 0, divide(slope, curvature), 0.0)
        return jnp.clip(value - move.clip(-0.5, 0.5), low, high)

    end: Scalar = jax.lax.fori_loop(0, NEWTON_STEPS, step, start)
    return end


def _reflected_mean(
    values: Float[Array, "day"], first: Scalar, last: Scalar
) -> Float[Array, "day"]:
    """A centred moving average of the days from `first` to `last`, mirrored at both ends as by
    SciPy's "reflect" mode."""
    reach = SMOOTHING_DAYS // 2
    day = jnp.arange(-reach, len(values) + reach)
    mirrored = jnp.where(day > last, 2 * last + 1 - day, day)
    mirrored = jnp.where(day < first, 2 * first - 1 - day, mirrored)
    padded = values[mirrored.clip(first, last).astype(int)]
    running = jnp.cumsum(jnp.append(0.0, padded))
    return (running[SMOOTHING_DAYS:] - running[:-SMOOTHING_DAYS]) / SMOOTHING_DAYS


def _ar1_coefficient(series: Float[Array, "day"], inside: Bool[Array, "day"]) -> Scalar:
    """Least squares without a constant, Σ xₜ·xₜ₋₁ / Σ xₜ₋₁², for a series that is 0 outside."""
    pairs = inside[1:] & inside[:-1]
    return divide(series[1:] @ series[:-1], (pairs * series[:-1] ** 2).sum())


def _volatility(
    smoothed: Float[Array, "day"], inside: Bool[Array, "day"], persistence: Scalar
) -> Scalar:
    """The standard deviation σ of ε [2.16], from the errors of forecasts a smoothing window ahead.

    An AR(1) forecast h days ahead has the error variance σ²·(1 − ρ²ʰ) / (1 − ρ²). Errors a day
    ahead would understate σ, because smoothing makes them autocorrelated.
    """
    lag = SMOOTHING_DAYS
    pairs = inside[lag:] & inside[:-lag]
    errors = pairs * (smoothed[lag:] - persistence**lag * smoothed[:-lag])
    build_up = (1 - persistence ** (2 * lag)) / (1 - persistence**2)
    return jnp.sqrt(divide((errors**2).sum(), pairs.sum() * build_up))
