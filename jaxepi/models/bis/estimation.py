"""β₀, β₁ [3.5] and ρ [2.16] from the filtered infection rate, as one JAX function."""

from typing import TYPE_CHECKING, Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import optax

from jaxepi.core import scan
from jaxepi.core.compiling import jit_for_batches
from jaxepi.core.daily import on_day
from jaxepi.core.model import Model
from jaxepi.core.numerics.smooth import divide
from jaxepi.core.types import Values
from jaxepi.models.bis import equations
from jaxepi.models.bis.sample import SMOOTHING_DAYS
from jaxepi.models.parts.mobility import exponential_contacts

if TYPE_CHECKING:
    from jaxepi.models.bis.model import BIS

ESTIMATED = ("base_infection_rate", "mobility_sensitivity", "persistence")
STARTS = (0.05, 0.3, 0.8)  # positions in the range of β₁
DESCENT_STEPS = 24
NEWTON_STEPS = 2


class Estimate(NamedTuple):
    values: Values
    """By parameter name."""
    infection_rate: Any
    smoothed_residual: Any
    susceptible: Any
    cumulative_cases: Any
    exact_multiple: Any
    """k before its bounds."""
    multiple: Any


class _Filter(Model):
    """The sample alone: [3.3] and [3.4], without the cost of compiling a projection."""

    model: Any = eqx.field(kw_only=True)

    def initial_state(self) -> Any:
        return equations.initial_people(self.model)

    def step(self, state: Any, day: Any) -> tuple[Any, Values]:
        model = self.model
        rate = equations.filtered_infection_rate(model, state)
        fatality = equations.filtered_death_probability(model, state)
        tomorrow, _ = equations.advance(
            model, state, rate, fatality, model.sample.vaccinations, model.waning_rate
        )
        begun = day >= model.sample.first_day
        return state.moved_to(tomorrow, begun), {
            "rate": rate,
            "susceptible": state.susceptible,
            "cases": tomorrow.cumulative_cases,
        }


def estimate(model: "BIS", bounds: Values, days: int) -> Estimate:
    """Estimate from the first `days` days, which must hold the sample.

    `bounds` has a (low, high) for each of `ESTIMATED`; equal ends fix a parameter.
    """
    sample, day = model.sample, jnp.arange(days)
    filtered = scan.run(_Filter(days=days, model=model))[1]
    rate, mobility = filtered["rate"], sample.mobility.first(days)
    inside = (day >= sample.first_day) & (day <= sample.last_day)
    base, sensitivity = _fit_mobility(rate, mobility, inside, bounds)
    residual = rate - base * exponential_contacts(mobility, sensitivity)
    smoothed = inside * _reflected_mean(residual, sample.first_day, sample.last_day)
    pairs = inside[1:] & inside[:-1]
    slope = divide(smoothed[1:] @ smoothed[:-1], (pairs * smoothed[:-1] ** 2).sum())
    persistence = jnp.clip(slope, *bounds["persistence"])
    values = dict(zip(ESTIMATED, (base, sensitivity, persistence), strict=True))
    values["shock_volatility"] = _volatility(smoothed, inside, persistence)
    first = on_day(model, 0)
    multiples = equations.exact_multiple(first), equations.initial_multiple(first)
    return Estimate(values, rate, smoothed, filtered["susceptible"], filtered["cases"], *multiples)


estimate_all = jit_for_batches(jax.vmap(estimate, (0, 0, None)), static_argnums=2)


def _fit_mobility(rate: Any, mobility: Any, inside: Any, bounds: Values) -> tuple[Any, Any]:
    """Least squares [3.5]. The best β₀ for a β₁ has a closed form, so the search is over β₁."""

    def best_base(sensitivity: Any) -> tuple[Any, Any]:
        contacts = inside * exponential_contacts(mobility, sensitivity)
        cross, square = (rate * contacts).sum(), (contacts**2).sum()
        base = jnp.clip(cross / square, *bounds["base_infection_rate"])
        return base, base * (base * square - 2 * cross)

    def error(sensitivity: Any) -> Any:
        return best_base(sensitivity)[1]

    low, high = bounds["mobility_sensitivity"]
    starts = low + (high - low) * jnp.array(STARTS)
    ends = jax.vmap(lambda start: _descend(error, start, low, high))(starts)
    sensitivity = _polish(error, ends[jnp.argmin(jax.vmap(error)(ends))], low, high)
    return best_base(sensitivity)[0], sensitivity


def _descend(error: Any, start: Any, low: Any, high: Any) -> Any:
    """Rprop uses only the gradient's sign, so it needs no tuning to a country's scale."""
    optimiser = optax.rprop(0.5, eta_minus=0.3)

    def step(_: Any, carry: tuple[Any, Any]) -> tuple[Any, Any]:
        value, state = carry
        update, state = optimiser.update(jax.jacfwd(error)(value), state)
        return jnp.clip(value + update, low, high), state

    return jax.lax.fori_loop(0, DESCENT_STEPS, step, (start, optimiser.init(start)))[0]


def _polish(error: Any, start: Any, low: Any, high: Any) -> Any:
    def step(_: Any, value: Any) -> Any:
        slope, curvature = jax.jvp(jax.jacfwd(error), (value,), (jnp.ones_like(value),))
        move = jnp.where(curvature > 0, divide(slope, curvature), 0.0)
        return jnp.clip(value - move.clip(-0.5, 0.5), low, high)

    return jax.lax.fori_loop(0, NEWTON_STEPS, step, start)


def _reflected_mean(values: Any, first: Any, last: Any) -> Any:
    """A centred mean of the days from `first` to `last`, mirrored at both."""
    reach = SMOOTHING_DAYS // 2
    day = jnp.arange(-reach, len(values) + reach)
    day = jnp.where(
        day < first, 2 * first - 1 - day, jnp.where(day > last, 2 * last + 1 - day, day)
    )
    running = jnp.cumsum(jnp.append(0.0, values[day.clip(first, last).astype(int)]))
    return (running[SMOOTHING_DAYS:] - running[:-SMOOTHING_DAYS]) / SMOOTHING_DAYS


def _volatility(smoothed: Any, inside: Any, persistence: Any) -> Any:
    """The size of ε [2.16] that matches the errors of forecasts a smoothing window ahead.

    Errors a day ahead would understate it, because smoothing makes them all lean one way.
    """
    lag = SMOOTHING_DAYS
    pairs = inside[lag:] & inside[:-lag]
    errors = pairs * (smoothed[lag:] - persistence**lag * smoothed[:-lag])
    build_up = (1 - persistence ** (2 * lag)) / (1 - persistence**2)
    return jnp.sqrt(divide((errors**2).sum(), pairs.sum() * build_up))
