"""The recent reports of a series, in periods long enough to show its trend."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxepi.data.series.periods import WEEK
from jaxepi.inference.likelihood.series import ObservedSeries

MEMORY = 52 * WEEK
WEEKLY_FROM = 6 * WEEK  # a shorter history is read report by report
HALF_A_CASE = 0.5  # added to a period's count, so that zero has a logarithm
LEAST_SHARE = 1e-4  # of the highest value: the same for what is not counted in whole numbers


class History(NamedTuple):
    """Periods of whole reports, the oldest first."""

    shares: Float[np.ndarray, "period day"]
    """1 on the days that a period's total adds up."""
    totals: Float[np.ndarray, "period"]
    is_whole: bool
    """Whether the totals count people, and so have at least a Poisson's noise."""

    @classmethod
    def of(cls, series: ObservedSeries) -> "History":
        ends = np.flatnonzero(series.length)
        ends = ends[ends > ends[-1] - MEMORY]
        width = WEEK if ends[-1] - ends[0] >= WEEKLY_FROM else 1
        # Counted back from the last report, so that the latest period is a whole one.
        ago = np.round((ends[-1] - ends - (width - 1) / 2) / width)
        period = np.unique(-ago, return_inverse=True)[1]
        shares = np.zeros((period[-1] + 1, ends[-1] + 1))
        for row, end in zip(period, ends, strict=True):
            shares[row, end + 1 - int(series.length[end]) : end + 1] = 1.0
        if series.is_count:
            shares *= series.covered[: ends[-1] + 1]
        values = series.value[ends]
        is_whole = series.is_count and bool(np.all(values == np.round(values)))
        return cls(shares, np.maximum(np.bincount(period, values), 0.0), is_whole)

    @property
    def last_day(self) -> int:
        return int(self.shares.shape[1]) - 1

    @property
    def lengths(self) -> Int[np.ndarray, "period"]:
        return np.asarray(self.shares.sum(1))

    @property
    def weeks(self) -> Float[np.ndarray, "period"]:
        """The middle of each period, in weeks after the last report."""
        middles = self.shares @ np.arange(self.last_day + 1) / self.lengths
        return np.asarray((middles - self.last_day) / WEEK)

    @property
    def floor(self) -> float:
        """The least that a period's total is taken to be."""
        return HALF_A_CASE if self.is_whole else LEAST_SHARE * (float(self.totals.max()) or 1.0)

    @property
    def usual_level(self) -> float:
        """Halfway between the logs of the mean daily rate and of the highest."""
        mean = np.log((self.totals.sum() + self.floor) / self.lengths.sum())
        return float(mean + self.log_rates(self.totals).max()) / 2

    def log_rates(self, totals: Float[np.ndarray, "... period"]) -> Float[np.ndarray, "... period"]:
        return np.asarray(np.log((np.maximum(totals, 0.0) + self.floor) / self.lengths))

    def counting_variance(
        self, totals: Float[np.ndarray, "... period"]
    ) -> Float[np.ndarray, "... period"]:
        """Of the log of a Poisson count with this mean: about 1 / mean."""
        return np.asarray(self.is_whole / (np.maximum(totals, 0.0) + self.floor))

    def totals_of(self, daily: Float[np.ndarray, "... day"]) -> Float[np.ndarray, "... period"]:
        return np.asarray(daily[..., : self.last_day + 1] @ self.shares.T)
