"""ξ [2.18]: the share of expected deaths left when the oldest people are protected."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxepi.core.numerics.smooth import divide

ROWS = 500
# Infection fatality is log-linear in age through these points (O'Driscoll et al. 2020).
YOUNG, OLD = (7, 0.00001), (85, 0.0829)


class FatalityFactor(NamedTuple):
    """A table of ξ against the rising share of people who are protected."""

    share: Any
    factor: Any

    def at(self, share: Any, *, nearest: bool = False) -> Any:
        """ξ between two rows: on the line that joins them, or that of the `nearest`."""
        row = jnp.searchsorted(self.share, share, method="scan_unrolled").clip(1, ROWS - 1)
        shares, factors = jnp.asarray(self.share), jnp.asarray(self.factor)
        along = divide(share - shares[row - 1], shares[row] - shares[row - 1]).clip(0.0, 1.0)
        along = jnp.round(along) if nearest else along
        return factors[row - 1] + along * (factors[row] - factors[row - 1])


def from_table(share: np.ndarray, factor: np.ndarray) -> FatalityFactor:
    """A given table with `ROWS` rows, so that all countries share one compiled program."""
    if len(share) <= ROWS:
        padding = (0, ROWS - len(share))
        return FatalityFactor(np.pad(share, padding, "edge"), np.pad(factor, padding, "edge"))
    kept = np.linspace(0, len(share) - 1, ROWS).round().astype(int)
    return FatalityFactor(share[kept], factor[kept])


def from_ages(lower_bounds: np.ndarray, people: np.ndarray) -> FatalityFactor:
    """The table for a population in age groups. The last is as wide as the one before it."""
    widths = np.diff(lower_bounds, append=2 * lower_bounds[-1] - lower_bounds[-2])
    ages = np.linspace(0, 100, ROWS)
    middles = lower_bounds + (widths - 1) / 2
    density = np.interp(ages, middles, people / widths) * (ages <= middles[-1] + widths[-1])
    fatality = YOUNG[1] * (OLD[1] / YOUNG[1]) ** ((ages - YOUNG[0]) / (OLD[0] - YOUNG[0]))
    younger, deaths = _share_below(density), _share_below(density * fatality)
    return FatalityFactor(1 - younger[::-1], deaths[::-1])


def untargeted() -> FatalityFactor:
    """For a population of unknown ages: protecting some leaves the others' risk as it is."""
    return FatalityFactor(np.linspace(0, 1, ROWS), np.ones(ROWS))


def _share_below(weights: np.ndarray) -> np.ndarray:
    return (np.cumsum(weights) - weights) / weights.sum()
