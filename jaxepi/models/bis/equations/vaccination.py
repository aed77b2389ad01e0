"""Vaccination: how many are protected each day, and how that lowers the death probability."""

from typing import TYPE_CHECKING, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxepi.core.numerics.smooth import divide, started
from jaxepi.core.types import Day, Scalar

if TYPE_CHECKING:
    from jaxepi.models.bis.model import BIS

ROWS = 500  # of every table of ξ, so that all countries share one compiled program
# The infection fatality ratio is log-linear in age through these points (O'Driscoll et al. 2020).
YOUNG_AGE, YOUNG_FATALITY = 7, 0.00001
OLD_AGE, OLD_FATALITY = 85, 0.0829
FIRST_PROTECTED = 100  # people, on the day that a campaign starts


class FatalityFactor(NamedTuple):
    """A table of ξ [2.18]: the share of expected deaths left when the oldest are protected."""

    share: Float[np.ndarray, "row"]
    """Of people who are protected, rising."""
    factor: Float[np.ndarray, "row"]

    def at(self, share: Scalar, *, nearest: bool = False) -> Scalar:
        """ξ between two rows: by linear interpolation, or that of the `nearest`."""
        row = jnp.searchsorted(self.share, share, method="scan_unrolled").clip(1, ROWS - 1)
        shares, factors = jnp.asarray(self.share), jnp.asarray(self.factor)
        along = divide(share - shares[row - 1], shares[row] - shares[row - 1]).clip(0.0, 1.0)
        along = jnp.round(along) if nearest else along
        return factors[row - 1] + along * (factors[row] - factors[row - 1])


def factor_from_table(
    share: Float[np.ndarray, "given"], factor: Float[np.ndarray, "given"]
) -> FatalityFactor:
    """A given table, padded or thinned to `ROWS` rows."""
    if len(share) <= ROWS:
        padding = (0, ROWS - len(share))
        return FatalityFactor(np.pad(share, padding, "edge"), np.pad(factor, padding, "edge"))
    kept = np.linspace(0, len(share) - 1, ROWS).round().astype(int)
    return FatalityFactor(share[kept], factor[kept])


def factor_from_ages(
    lower_bounds: Float[np.ndarray, "age"], people: Float[np.ndarray, "age"]
) -> FatalityFactor:
    """The table for a population in age groups. The last is as wide as the one before it.

    With F the distribution of ages and p the fatality at each, ξ(v) is ∫ p dF over the ages below
    F⁻¹(1 − v), as a share of the integral over all ages [2.18].
    """
    widths = np.diff(lower_bounds, append=2 * lower_bounds[-1] - lower_bounds[-2])
    middles = lower_bounds + (widths - 1) / 2
    ages = np.linspace(0, 100, ROWS)
    density = np.interp(ages, middles, people / widths) * (ages <= middles[-1] + widths[-1])
    toward_old = (ages - YOUNG_AGE) / (OLD_AGE - YOUNG_AGE)
    fatality = YOUNG_FATALITY * (OLD_FATALITY / YOUNG_FATALITY) ** toward_old
    younger, their_deaths = _share_below(density), _share_below(density * fatality)
    return FatalityFactor(share=1 - younger[::-1], factor=their_deaths[::-1])


def untargeted_factor() -> FatalityFactor:
    """For a population of unknown ages: protecting some leaves the others' risk as it is."""
    return FatalityFactor(share=np.linspace(0, 1, ROWS), factor=np.ones(ROWS))


def fatality_relief(model: "BIS", vaccinated: Scalar) -> Scalar:
    """The death probability relative to its underlying level [2.17]: 1 + η·(ξ(V/N) − 1)."""
    share = vaccinated / model.population
    factor = model.sample.fatality_factor.at(share, nearest=model.as_published)
    return 1 + model.targeting * (factor - 1)


def planned_vaccinations(model: "BIS", planned: Scalar, day: Day) -> Scalar:
    """r_v of [2.12] after the sample, given the people `planned` so far.

    A given pace; else the contracts, used evenly up to their last day; else the recent pace.
    """
    if model.vaccinations_per_day is not None:
        return model.vaccination_pace * model.vaccinations_per_day
    by_contract = _contracted_vaccinations(model, day)
    at_recent_pace = model.vaccination_pace * model.sample.recent_vaccinations
    wanted = jnp.where(model.contracted_people > 0, by_contract, at_recent_pace)
    return jnp.minimum(wanted, jnp.maximum(model.population - planned, 0.0))


def _contracted_vaccinations(model: "BIS", day: Day) -> Scalar:
    """The slope of a straight line from those protected at the start to those under contract."""
    sample = model.sample
    begun = sample.last_protected > 0
    start = jnp.where(begun, sample.last_day, jnp.maximum(model.campaign_day, sample.last_day))
    at_start = jnp.where(begun, sample.last_protected, FIRST_PROTECTED)
    to_go = model.vaccination_pace * model.contracted_people - at_start
    # The published program undoes vaccinations where the contracts fall short of them.
    to_go = to_go if model.as_published else jnp.maximum(to_go, 0.0)
    under_way = started(day, start) * (1 - started(day, model.contracts_end_day))
    in_campaign = under_way * to_go / jnp.maximum(model.contracts_end_day - start, 1.0)
    # Until a campaign starts, the stock rises evenly to `FIRST_PROTECTED`.
    lead_in = (1 - started(day, start)) * FIRST_PROTECTED / jnp.maximum(start - sample.last_day, 1)
    return in_campaign + lead_in


def _share_below(weights: Float[np.ndarray, "row"]) -> Float[np.ndarray, "row"]:
    shares: np.ndarray = (np.cumsum(weights) - weights) / weights.sum()
    return shares
