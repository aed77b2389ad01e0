"""Who gets the day's doses."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxepi.core.numerics.smooth import matvec


def roll_out(
    doses: Any, eligible: Float[Array, " group"], order: Sequence[int], shares: Any = None
) -> Float[Array, " group"]:
    """Doses given to each group, never more than it has eligible people.

    Each group first gets its part of `shares`, if any. All that is left goes to the groups in
    `order`, each spilling over to the next. A group that is not in `order` gets no leftovers.
    """
    eligible = jnp.maximum(eligible, 0.0)
    if shares is not None:
        reserved = jnp.minimum(doses * shares, eligible)
        return reserved + roll_out(doses - reserved.sum(), eligible - reserved, order)
    rank = np.full(eligible.shape[0], np.inf)
    rank[list(order)] = np.arange(len(order))
    served_first = (rank[None, :] < rank[:, None]).astype(float)
    given = jnp.clip(doses - matvec(served_first, eligible), 0.0, eligible)
    return given if np.isfinite(rank).all() else given * np.isfinite(rank)
