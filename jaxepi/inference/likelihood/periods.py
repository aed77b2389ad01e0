"""The periods for which reports are drawn, and how each period's draw is spread over its days.

Noise is fitted to reports, so it is drawn for reports. Spread evenly, it would be too small in any
week that straddles two of them: a part w of one and 1 − w of the next has only w² + (1 − w)² of a
report's variance. So the days of a period are drawn given their total, as a bridge, which gives
back the missing 2·w·(1 − w).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from jaxtyping import Float, Int
from numpy.random import Generator

NEARBY_REPORTS = 9  # whose median length is the cadence of days that have no report


@dataclass(frozen=True, eq=False)
class ReportingPeriods:
    """Days in groups, which are numbered in the order of time."""

    of_day: Int[np.ndarray, "day"]

    @classmethod
    def of_single_days(cls, days: int) -> Self:
        return cls(np.arange(days))

    @classmethod
    def of_reports(
        cls, length: Float[np.ndarray, "day"], covered: Float[np.ndarray, "day"]
    ) -> Self:
        """Those of a series' reports, continued at their cadence through gaps and the future.

        The last period is whole, so there may be more days than in `length`.
        """
        ends = np.flatnonzero(length)

        def cadence(reports_before: int) -> int:
            nearby = ends[: max(reports_before, NEARBY_REPORTS)][-NEARBY_REPORTS:]
            return int(np.median(length[nearby]))

        days = len(length) + (ends[-1] + 1 - len(length)) % cadence(len(ends))
        last_days = np.zeros(days, int)
        has_report = np.pad(covered > 0, (0, days - len(length)))
        last_days[has_report] = ends[np.searchsorted(ends, np.flatnonzero(has_report))]
        edges = np.flatnonzero(np.diff(np.r_[True, has_report, True]))
        for start, stop in edges.reshape(-1, 2):
            step, gap = cadence(int(np.searchsorted(ends, start))), np.arange(start, stop)
            anchor = start or stop  # days before the first report are counted back from it
            last_days[gap] = np.minimum(gap + (anchor - 1 - gap) % step, stop - 1)
        return cls(np.unique(last_days, return_inverse=True)[1])

    @property
    def lengths(self) -> Int[np.ndarray, "period 1"]:
        return np.bincount(self.of_day)[:, None]

    def means(self, daily: Float[np.ndarray, "day draw"]) -> Float[np.ndarray, "period draw"]:
        lengths = self.lengths[:, 0]
        in_order = daily[np.argsort(self.of_day, kind="stable")]
        totals = np.add.reduceat(in_order, np.cumsum(lengths) - lengths, axis=0)
        return np.asarray(totals / self.lengths)

    def normal_bridge(self, random: Generator, draws: int) -> Float[np.ndarray, "day draw"]:
        """Independent standard normal days, given that each period's add up to zero."""
        errors = random.standard_normal((len(self.of_day), draws))
        return np.asarray(errors - self.means(errors)[self.of_day])

    def gamma_bridge(
        self,
        random: Generator,
        rate: Float[np.ndarray, "day draw"],
        squared_variation: Float[np.ndarray, "period draw"],
        fresh: float,
    ) -> Float[np.ndarray, "day draw"]:
        """Each day's share of its period's total: Dirichlet, about its share of `rate`.

        A total T has the squared coefficient of variation v, and the part `fresh` of its error is
        not shared with the period before. Under a concentration α, a part w of the period gains
        the variance E[T²]·w·(1 − w) / (α + 1), so α + 1 = (1 + 1/v) / fresh. With no
        autocorrelation, these are the shares of independent gamma days.
        """
        if self.lengths.max() == 1:
            return np.ones_like(rate)
        expected = self._shares(np.maximum(np.nan_to_num(rate, posinf=0.0), 0.0), fallback=None)
        concentration = (1 + 1 / np.maximum(np.nan_to_num(squared_variation), 1e-12)) / fresh - 1
        return self._shares(random.gamma(concentration[self.of_day] * expected), expected)

    def _shares(
        self, daily: Float[np.ndarray, "day draw"], fallback: Float[np.ndarray, "day draw"] | None
    ) -> Float[np.ndarray, "day draw"]:
        """Of each period's total. Where that is zero they are the `fallback`, or else equal."""
        lengths = self.lengths[self.of_day]
        totals = self.means(daily)[self.of_day] * lengths
        otherwise = 1 / lengths if fallback is None else fallback
        return np.where(totals > 0, daily / np.where(totals > 0, totals, 1.0), otherwise)
