"""Society's choice of mobility: the first-order condition [2.24] and its root."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxepi.models.parts.mobility import exponential_contacts

PUBLISHED_GRID = np.linspace(-1, 0, 101)
NEWTON_STEPS = 4
TINY = 1e-100
NEGLIGIBLE = 1e-12  # a cut in mobility that is reported as none


class Tradeoff(NamedTuple):
    """All that a day's choice depends on."""

    at_stake: Any
    """p·r_d·i: the share of the population that today's isolations will cost."""
    susceptible_share: Any
    isolation_rate: Any
    base_infection_rate: Any
    mobility_sensitivity: Any
    residual: Any

    def rate_from(self, mobility: Any) -> Any:
        """γᵐ [2.15]."""
        return self.base_infection_rate * exponential_contacts(mobility, self.mobility_sensitivity)

    def infection_rate(self, mobility: Any) -> Any:
        """γ [2.14]."""
        return self.rate_from(mobility) + self.residual

    def deaths(self, mobility: Any) -> Any:
        """Δd̃ [2.23]: the deaths a head that follow from this mobility."""
        infections = self.infection_rate(mobility) * self.susceptible_share
        return self.at_stake * (1 + infections - self.isolation_rate)

    def marginal_harm(self, mobility: Any) -> Any:
        """Δd̃·∂Δd̃/∂m: the right side of [2.24]."""
        deaths, slope = jax.jvp(self.deaths, (mobility,), (jnp.ones_like(mobility),))
        return deaths * slope

    def no_spread_below(self) -> Any:
        """The mobility at which γ reaches zero, so that staying in saves nobody more."""
        contacts = jnp.clip(-self.residual / jnp.maximum(self.base_infection_rate, 1e-9), TINY, 1)
        contacts = jnp.where(self.residual < 0, contacts, TINY)
        return jnp.log(contacts) / jnp.maximum(self.mobility_sensitivity, 1e-9)


def revealed_weight(tradeoff: Tradeoff, mobility: Any) -> Any:
    """The φ at which this mobility, which must be below normal, satisfies [2.24]."""
    return tradeoff.marginal_harm(mobility) / -mobility


def best_mobility(tradeoff: Tradeoff, weight: Any, lowest: Any) -> Any:
    """The root of [2.24], or `lowest` if the root is below it. Gradients are implicit."""
    lowest = jnp.maximum(lowest, tradeoff.no_spread_below())

    def condition(mobility: Any) -> Any:
        return mobility + tradeoff.marginal_harm(mobility) / weight

    def solve(_: Any, start: Any) -> Any:
        return _newton(*jax.lax.stop_gradient((tradeoff, weight, lowest)))

    def solve_linear(tangent: Any, value: Any) -> Any:
        return value / tangent(jnp.ones_like(value))

    root = jax.lax.custom_root(condition, jnp.zeros_like(lowest), solve, solve_linear)
    return jnp.where(root > lowest, jnp.where(root < -NEGLIGIBLE, root, 0.0), lowest)


def published_mobility(tradeoff: Tradeoff, weight: Any, lowest: Any) -> Any:
    """The point of a 101-point grid with the smallest residual of [2.24]. It has no gradient."""
    grid = jnp.asarray(PUBLISHED_GRID)
    residuals = jnp.abs(weight * grid + tradeoff.marginal_harm(grid))
    return jnp.maximum(grid[jnp.argmin(residuals)], lowest)


def _newton(tradeoff: Tradeoff, weight: Any, lowest: Any) -> Any:
    """Solves log(−m) = log(harm/φ). Harm is nearly exponential in m, so few steps are needed."""

    def pull(mobility: Any) -> tuple[Any, Any]:
        """The cut in mobility that the harm here calls for, and its logarithmic slope."""
        harm, slope = jax.jvp(tradeoff.marginal_harm, (mobility,), (jnp.ones_like(mobility),))
        return jnp.maximum(harm / weight, TINY), jnp.where(harm > TINY, slope / harm, 1.0)

    def improve(_: Any, mobility: Any) -> Any:
        cut, slope = pull(mobility)
        shrink = jnp.log(-mobility / cut) / (1 - slope * mobility)
        return jnp.clip(mobility * jnp.maximum(1 - shrink, 0.1), lowest, -TINY)

    cut, slope = pull(jnp.zeros_like(lowest))
    slope = jnp.maximum(slope, 1e-9)
    start = jnp.clip(-jnp.log1p(slope * cut) / slope, lowest, -TINY)
    return jax.lax.fori_loop(0, NEWTON_STEPS, improve, start)
