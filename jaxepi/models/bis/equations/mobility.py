"""Society's choice of mobility m, which each day minimises Δd̃² + φ·m² [2.19].

Δd̃ is the deaths a head that follow from it. The first-order condition [2.24] is
−φ·m = Δd̃·∂Δd̃/∂m. Here `weight` is φ.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxepi.core.types import Scalar
from jaxepi.models.parts.interventions import exponential_contacts

PUBLISHED_GRID = np.linspace(-1, 0, 101)
NEWTON_STEPS = 4
TINY = 1e-100
NEGLIGIBLE = 1e-12  # a cut in mobility that is reported as none


class Tradeoff(NamedTuple):
    """All that a day's choice depends on."""

    at_stake: Scalar
    """p·r_d·i: the share of the population that today's isolations will cost."""
    susceptible_share: Scalar
    isolation_rate: Scalar
    base_infection_rate: Scalar
    mobility_sensitivity: Scalar
    residual: Scalar
    """γᵈ: the part of the infection rate that mobility does not explain."""

    def times(self, factor: Scalar) -> "Tradeoff":
        """With γ multiplied at every mobility."""
        base, residual = factor * self.base_infection_rate, factor * self.residual
        return self._replace(base_infection_rate=base, residual=residual)

    def rate_from(self, mobility: Scalar) -> Scalar:
        """γᵐ = β₀·exp(β₁m) [2.15]."""
        return self.base_infection_rate * exponential_contacts(mobility, self.mobility_sensitivity)

    def infection_rate(self, mobility: Scalar) -> Scalar:
        """γ = γᵐ + γᵈ [2.14]."""
        return self.rate_from(mobility) + self.residual

    def deaths(self, mobility: Scalar) -> Scalar:
        """Δd̃ = p·r_d·i·(1 + γ·s − r_d) [2.23]."""
        infections = self.infection_rate(mobility) * self.susceptible_share
        return self.at_stake * (1 + infections - self.isolation_rate)

    def marginal_harm(self, mobility: Scalar) -> Scalar:
        """Δd̃·∂Δd̃/∂m: the right side of [2.24]."""
        deaths, slope = jax.jvp(self.deaths, (mobility,), (jnp.ones_like(mobility),))
        harm: Scalar = deaths * slope
        return harm

    def no_spread_below(self) -> Scalar:
        """The mobility at which γ reaches zero, so that staying in saves nobody more."""
        contacts = jnp.clip(-self.residual / jnp.maximum(self.base_infection_rate, 1e-9), TINY, 1)
        contacts = jnp.where(self.residual < 0, contacts, TINY)
        return jnp.log(contacts) / jnp.maximum(self.mobility_sensitivity, 1e-9)


def revealed_weight(tradeoff: Tradeoff, mobility: Scalar) -> Scalar:
    """The φ at which this mobility, which must be below normal, satisfies [2.24]."""
    return tradeoff.marginal_harm(mobility) / -mobility


def best_mobility(tradeoff: Tradeoff, weight: Scalar, lowest: Scalar) -> Scalar:
    """The root of [2.24], or `lowest` if the root is below it.

    Gradients come from the implicit function theorem, not from the solver's iterations.
    """
    lowest = jnp.maximum(lowest, tradeoff.no_spread_below())

    def condition(mobility: Scalar) -> Scalar:
        return mobility + tradeoff.marginal_harm(mobility) / weight

    def solve(_: Callable[[Scalar], Scalar], start: Scalar) -> Scalar:
        return _newton(*jax.lax.stop_gradient((tradeoff, weight, lowest)))

    def solve_linear(tangent: Callable[[Scalar], Scalar], value: Scalar) -> Scalar:
        return value / tangent(jnp.ones_like(value))

    root = jax.lax.custom_root(condition, jnp.zeros_like(lowest), solve, solve_linear)
    return jnp.where(root > lowest, jnp.where(root < -NEGLIGIBLE, root, 0.0), lowest)


def published_mobility(tradeoff: Tradeoff, weight: Scalar, lowest: Scalar) -> Scalar:
    """The point of a 101-point grid with the smallest residual of [2.24]. It has no gradient."""
    grid = jnp.asarray(PUBLISHED_GRID)
    residuals = jnp.abs(weight * grid + tradeoff.marginal_harm(grid))
    return jnp.maximum(grid[jnp.argmin(residuals)], lowest)


def _newton(tradeoff: Tradeoff, weight: Scalar, lowest: Scalar) -> Scalar:
    """Newton's method on log(−m) = log(harm/φ), with a fixed number of steps.

    Harm is nearly exponential in m, so the logarithms are nearly linear and few are needed.
    """

    def wanted_cut(mobility: Scalar) -> tuple[Scalar, Scalar]:
        """The cut in mobility that the harm here calls for, and its logarithmic slope."""
        harm, slope = jax.jvp(tradeoff.marginal_harm, (mobility,), (jnp.ones_like(mobility),))
        return jnp.maximum(harm / weight, TINY), jnp.where(harm > TINY, slope / harm, 1.0)

    def newton_step(_: int, mobility: Scalar) -> Scalar:
        cut, slope = wanted_cut(mobility)
        shrink = jnp.log(-mobility / cut) / (1 - slope * mobility)
        return jnp.clip(mobility * jnp.maximum(1 - shrink, 0.1), lowest, -TINY)

    cut, slope = wanted_cut(jnp.zeros_like(lowest))
    slope = jnp.maximum(slope, 1e-9)
    # For exponential harm the root is −W(slope·cut) / slope, and Lambert's W(x) ≈ log(1 + x).
    start = jnp.clip(-jnp.log1p(slope * cut) / slope, lowest, -TINY)
    root: Scalar = jax.lax.fori_loop(0, NEWTON_STEPS, newton_step, start)
    return root
