"""Section V.D: the cut in mobility that lowers deaths by a given share."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxepi.core.numerics.smooth import divide
from jaxepi.core.scan import outcome

if TYPE_CHECKING:
    from jaxepi.models.imf.model import IMF

MOST_CUT = 0.9
HALVINGS = 44


@jax.jit
def cut_for(model: "IMF", reduction: Any) -> Array:
    """The constant cut that lowers `projected_deaths` by the share `reduction`.

    It is `MOST_CUT` if even that is not enough. Gradients are those of the root, not the search.
    """

    def deaths(cut: Any) -> Array:
        return outcome(model.replace(mobility_cut=cut))["projected_deaths"]

    target = (1 - reduction) * deaths(jnp.zeros(()))
    cut = jax.lax.custom_root(
        lambda cut: deaths(cut) - target,
        jnp.zeros(()),
        solve=_bisect,
        tangent_solve=lambda slope, change: change * divide(1.0, slope(jnp.ones(()))),
    )
    return jnp.where(cut < MOST_CUT, cut, MOST_CUT)


def _bisect(excess: Callable[[Array], Array], low: Array) -> Array:
    def halve(_: Any, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (ends[0] + ends[1]) / 2
        too_small = excess(middle) > 0
        return jnp.where(too_small, middle, ends[0]), jnp.where(too_small, ends[1], middle)

    low, high = jax.lax.fori_loop(0, HALVINGS, halve, (low, low + MOST_CUT))
    return jnp.where(low > 0, high, 0.0)
