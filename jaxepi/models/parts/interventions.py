"""What slows an epidemic: less mobility, stop-and-go lockdowns, and vaccination by priority.

Mobility m is the change from normal as a fraction: −0.3 is 30% less.
"""

from collections.abc import Sequence
from typing import NamedTuple, cast

import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxepi.core.numerics.smooth import above_ratio, matvec, power
from jaxepi.core.types import Scalar


def exponential_contacts(
    mobility: Float[Array, "..."] | float, sensitivity: Float[Array, "..."] | float
) -> Float[Array, "..."]:
    """Contacts relative to normal, exp(β₁m): Rungcharoenkitkul (2021), equation 2.15."""
    return jnp.exp(sensitivity * mobility)


def power_contacts(
    mobility: Float[Array, "..."] | float, elasticity: Float[Array, "..."] | float
) -> Float[Array, "..."]:
    """Contacts relative to normal, (1 + m)^α: Dizioli et al. (2021), equation 2."""
    return power(1 + mobility, elasticity)


class Regime(NamedTuple):
    """Weights on the low and high lockdown regimes; the rest is medium. 0 or 1 unless softened."""

    low: Scalar | float = 0.0
    high: Scalar | float = 0.0

    @property
    def medium(self) -> Scalar | float:
        return 1 - self.low - self.high

    def intensity(self, intensities: Float[Array, "regime ..."]) -> Float[Array, "..."]:
        """The lockdown in force, given one for each of low, medium and high."""
        return self.low * intensities[0] + self.medium * intensities[1] + self.high * intensities[2]


def next_regime(
    regime: Regime,
    signal: Scalar | float,
    thresholds: Float[Array, "3"] | Sequence[Scalar | float],
    softness: ArrayLike | None = None,
) -> Regime:
    """The stop-and-go rule of Gollier (2021): a switch with hysteresis, on a signal such as ICU
    occupancy. It moves at most once a day.

    Medium is left below the first threshold or above the third; low and high return to it when
    the signal crosses the second. With a `softness`, each move is a probability, and the weights
    follow a Markov chain that has a gradient in the thresholds.
    """
    relax, middle, tighten = thresholds[0], thresholds[1], thresholds[2]
    to_low = regime.medium * above_ratio(relax, signal, softness)
    to_high = regime.medium * above_ratio(signal, tighten, softness)
    from_low = regime.low * above_ratio(signal, middle, softness)
    from_high = regime.high * above_ratio(middle, signal, softness)
    return Regime(low=regime.low + to_low - from_low, high=regime.high + to_high - from_high)


def roll_out(
    doses: Scalar | float,
    eligible: Float[Array, "group"],
    order: Sequence[int],
    shares: Float[Array, "group"] | None = None,
) -> Float[Array, "group"]:
    """Doses given to each group, never more than it has eligible people.

    Each group first gets its part of `shares`, if any. All that is left goes to the groups in
    `order`, each spilling over to the next. A group that is not in `order` gets no leftovers.
    The queue needs no loop: givenᵢ = clip(doses − Σ eligibleⱼ over j ahead of i, 0, eligibleᵢ).
    """
    eligible = jnp.maximum(eligible, 0.0)
    if shares is not None:
        reserved = jnp.minimum(doses * shares, eligible)
        return reserved + roll_out(doses - reserved.sum(), eligible - reserved, order)
    rank = np.full(eligible.shape[0], np.inf)
    rank[list(order)] = np.arange(len(order))
    # It stays a NumPy array, so that slicing it adds nothing to the traced step.
    served_first = cast(Array, (rank[None, :] < rank[:, None]).astype(float))
    given = jnp.clip(doses - matvec(served_first, eligible), 0.0, eligible)
    in_queue = np.isfinite(rank)
    return given if in_queue.all() else given * in_queue
