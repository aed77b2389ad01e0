"""One data series laid on a model's days, and the likelihood of its reports.

A model's output is delayed, scaled by the reporting fraction and the weekday effect, summed over
each report's period, smoothed and transformed. The data get the last two steps too.
"""

import dataclasses
import math
from collections.abc import Mapping
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Bool, Float, Int

from jaxepi.core.errors import InputError
from jaxepi.core.hooks import Remarks
from jaxepi.core.model import Model
from jaxepi.core.parameters import Parameter
from jaxepi.core.types import Scalar
from jaxepi.data.series.dataset import DAY_ZERO
from jaxepi.data.series.periods import WEEK, count_periods
from jaxepi.inference.algorithms.objective import Numeric
from jaxepi.inference.likelihood.families import (
    LEAST_RATE,
    LEAST_VARIATION,
    CountFamily,
    Family,
    NormalFamily,
    ar1_coefficient,
)
from jaxepi.inference.likelihood.observation import Observation
from jaxepi.inference.likelihood.periods import ReportingPeriods

WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
LONGEST_FREE_DELAY = 35
# Of the data's spread: data without noise must not give an infinite likelihood.
LEAST_NOISE = 1e-6


class MatchedSeries(NamedTuple):
    """A series to match, before it is laid on the days of a fit."""

    name: str
    observation: Observation
    is_count: bool
    periods: pd.DataFrame
    """See `report_periods`."""
    remarks: Remarks = Remarks()


class ObservationParameter(NamedTuple):
    """A parameter of the observation model, such as `cases.noise`, with its present value."""

    declaration: Parameter
    value: float | np.ndarray


class SeriesLikelihood(NamedTuple):
    """A series against the model: minus its log likelihood, and what that depends on."""

    cost: Scalar
    mean: Float[Array, "day"]
    log_noise: Scalar


class ObservedSeries(eqx.Module):
    """A series as arrays with an entry a day. A report sits on the last day of its period."""

    name: str = eqx.field(static=True)
    observation: Observation = eqx.field(static=True)
    is_count: bool = eqx.field(static=True)
    value: Float[np.ndarray, "day"]
    length: Float[np.ndarray, "day"]
    """The days that the report covers, or 0 where there is no report."""
    covered: Float[np.ndarray, "day"]
    """1 on the days that some report covers."""
    first_weekday: Int[np.ndarray, ""]
    spread: Float[np.ndarray, ""]
    """The standard deviation of the data, which scales the prior of a normal's noise."""
    weight: Float[np.ndarray, ""]
    """Of the log likelihood. Below 1 if errors are autocorrelated, so that a report tells less."""

    @property
    def output(self) -> str:
        """The model's column that the series is compared with."""
        return str(self.observation.output)

    @property
    def family(self) -> Family:
        if self.observation.family != "least_squares":
            return CountFamily(overdispersed=self.observation.family == "negative_binomial")
        transform = self.observation.transform
        offsets = {"sqrt": LEAST_RATE, "log": 1.0 if self.is_count else 1e-12}
        return NormalFamily(transform, offsets.get(transform, 0.0))

    def parameters(self) -> dict[str, ObservationParameter]:
        """The parameters of the observation itself that could be estimated."""
        observation, positive = self.observation, (0.0, math.inf)
        own = {}
        fraction_range = (0.0, 1.0) if observation.fraction <= 1 else positive
        fraction = Parameter(1.0, "share", range=fraction_range)
        own["fraction"] = ObservationParameter(fraction, observation.fraction)
        if isinstance(observation.delay, float):
            longest = max(LONGEST_FREE_DELAY, observation.delay)
            delay = Parameter(0.0, "days", range=(0, longest), typical=(1, 21))
            own["delay"] = ObservationParameter(delay, observation.delay)
        if observation.family != "poisson" and observation.noise is None:
            spread = float(self.spread)
            is_normal = observation.family == "least_squares"
            typical = (spread / 100, spread) if is_normal else (0.02, 1.0)
            noise = Parameter(1.0, range=positive, typical=typical)
            own["noise"] = ObservationParameter(noise, typical[1] / 2)
        if observation.weekday:
            shares = Parameter(0.0, "share", range=(0, 1), typical=(0.05, 0.4), constraint="shares")
            own["weekday"] = ObservationParameter(shares, np.full(WEEK, 1 / WEEK))
        return {f"{self.name}.{name}": entry for name, entry in own.items()}

    def from_day(self, day: int) -> "ObservedSeries":
        """This series without the reports that cover any day before `day`."""
        covered_early = np.flatnonzero(self.covered[:day])
        if not len(covered_early):
            return self
        ends = np.flatnonzero(self.length)
        kept = np.arange(len(self.length)) > ends[np.searchsorted(ends, covered_early[-1])]
        return dataclasses.replace(
            self, value=self.value * kept, length=self.length * kept, covered=self.covered * kept
        )

    def expected_reports(
        self, output: Float[Array, "day"], values: Mapping[str, Array], *, weekday: bool = True
    ) -> Float[Array, "day"]:
        """What the model expects to be reported each day, given the estimated `values`."""
        fraction = values.get(f"{self.name}.fraction", self.observation.fraction)
        expected = fraction * _convolve_delay(output, self._delay_shares(values))
        if not (weekday and self.observation.weekday):
            return expected
        shares = jnp.roll(values[f"{self.name}.weekday"], -self.first_weekday)
        return expected * WEEK * jnp.resize(shares, expected.shape)

    def noise(self, values: Mapping[str, Array]) -> Scalar:
        """The given or estimated noise, kept smoothly above a floor."""
        noise = values.get(f"{self.name}.noise", self.observation.noise or 1.0)
        is_normal = isinstance(self.family, NormalFamily)
        least = LEAST_NOISE * self.spread if is_normal else LEAST_VARIATION
        return jnp.sqrt(noise**2 + least**2)

    def likelihood(
        self, output: Float[Array, "day"], values: Mapping[str, Array]
    ) -> SeriesLikelihood:
        expected = self.expected_reports(output, values)
        if self.is_count:
            expected = _period_totals(expected, self.covered, self.length > 0)
        mean = self._on_scale(expected)
        noise = self.noise(values)
        costs = self.family.cost(self.scaled_data(), mean, jnp.maximum(self.length, 1.0), noise)
        cost = jnp.multiply(self.weight, jnp.sum(costs, where=self.length > 0))
        return SeriesLikelihood(cost=cost, mean=mean, log_noise=jnp.log(noise))

    def draw_reports(
        self,
        random: np.random.Generator,
        expected: Float[np.ndarray, "draw day"],
        noise: Float[np.ndarray, "draw"],
        autocorrelation_time: float,
    ) -> Float[np.ndarray, "draw day"]:
        """What would be reported, with noise drawn as it was fitted: report by report.

        `autocorrelation_time` is in reports, and so not in days if they are weekly.
        """
        if not self.is_count:
            gaps = np.diff(np.flatnonzero(self.length))
            if len(gaps) and (spacing := float(np.median(gaps))) > 1:
                by_day = ar1_coefficient(autocorrelation_time) ** (1 / spacing)
                autocorrelation_time = (1 + by_day) / (1 - by_day)
            return self.family.draw(random, expected.T, noise, autocorrelation_time).T
        periods, days = ReportingPeriods.of_reports(self.length, self.covered), len(self.length)
        rate = np.pad(expected.T, [(0, len(periods.of_day) - days), (0, 0)], mode="edge")
        return self.family.draw(random, rate, noise, autocorrelation_time, periods)[:days].T

    def scaled_data(self) -> Float[Array, "day"]:
        """The data on the scale of the comparison."""
        return self._on_scale(self.value)

    def information(self, at: SeriesLikelihood) -> tuple[Float[Array, "day"], Scalar]:
        """Fisher's information about each day's mean, and about the log of the noise."""
        length = jnp.maximum(self.length, 1.0)
        weight = self.weight * (self.length > 0)
        of_mean, of_noise = self.family.information(at.mean, length, jnp.exp(at.log_noise))
        return weight * of_mean, jnp.sum(weight * of_noise)

    def _on_scale(self, totals: Float[Numeric, "day"]) -> Float[Array, "day"]:
        """Totals at the reports as smoothed, transformed daily rates; 1 on the other days."""
        has_report, width = self.length > 0, self.observation.smooth
        sums = _window_sums(jnp.where(has_report, totals, 0.0), width)
        rates = sums / jnp.maximum(_window_sums(self.length, width), 1.0)
        return jnp.asarray(self.family.scaled(jnp.where(has_report, rates, 1.0)))

    def _delay_shares(self, values: Mapping[str, Array]) -> Float[Numeric, "lag"]:
        """The share reported after each lag. A delay between two whole days is split over them."""
        given = self.observation.delay
        if not isinstance(given, float):
            return np.array(given)
        if f"{self.name}.delay" not in values:
            lags = np.arange(math.ceil(given) + 1)
            return np.maximum(1 - abs(lags - given), 0.0)
        lags = np.arange(math.ceil(max(LONGEST_FREE_DELAY, given)) + 1)
        return jnp.maximum(1 - abs(lags - values[f"{self.name}.delay"]), 0.0)


def report_periods(series: pd.Series, model: Model, is_count: bool) -> pd.DataFrame:
    """The first day, last day and value of each report that lies within the model's days."""
    series = series.dropna().sort_index()
    origin = DAY_ZERO
    if not isinstance(series.index, pd.DatetimeIndex):
        series.index = origin + pd.to_timedelta(series.index, "D")
    elif model.first_date is None:
        raise InputError("The data have dates, but the model has none. Use --set first_date=DATE.")
    else:
        origin = pd.Timestamp(model.date_of(0))
    if not np.isfinite(series.to_numpy(float)).all():
        raise InputError(f"{series.name} holds an infinite value. Correct it, or leave it blank.")
    levels = {"start": series.index, "end": series.index, "count": series.to_numpy(float)}
    periods = count_periods(series) if is_count and len(series) else pd.DataFrame(levels)
    days = {edge: (periods[edge] - origin).dt.days for edge in ("start", "end")}
    table = pd.DataFrame({**days, "value": periods["count"]})
    return table[(table["start"] >= 0) & (table["end"] < model.days)]


def align_series(matched: MatchedSeries, model: Model) -> ObservedSeries:
    """The series' reports on the days of `model`."""
    observation = matched.observation
    value, length, covered = np.zeros((3, model.days))
    for start, end, amount in matched.periods.itertuples(index=False):
        value[end] = amount
        length[end] = end - start + 1
        covered[start : end + 1] = 1.0
    if matched.is_count:
        _absorb_corrections(value, length)
    takes_negatives = observation.family == "least_squares" and observation.transform == "identity"
    if value.min() < 0 and not takes_negatives:
        raise InputError(
            f"{matched.name} has negative values, so it needs family=least_squares with no "
            "transform."
        )
    first_date = model.date_of(0)
    series = ObservedSeries(
        name=matched.name,
        observation=observation,
        is_count=matched.is_count,
        value=value,
        length=length,
        covered=covered,
        first_weekday=np.array(0 if first_date is None else first_date.weekday()),
        spread=np.ones(()),
        weight=np.ones(()),
    )
    if isinstance(series.family, NormalFamily):
        scaled = series.family.scaled(value[length > 0] / length[length > 0])
        spread = np.array(scaled.std() or np.abs(scaled).max() or 1.0)
        series = eqx.tree_at(lambda series: series.spread, series, spread)
    return series


def _absorb_corrections(value: Float[np.ndarray, "day"], length: Float[np.ndarray, "day"]) -> None:
    """Join each negative count to earlier reports, until it takes away at most half of them."""
    for day in np.flatnonzero(value < 0):
        correction = -value[day]
        for earlier in np.flatnonzero(length[:day])[::-1]:
            if value[day] >= correction:
                break
            value[day] += value[earlier]
            length[day] += length[earlier]
            value[earlier] = length[earlier] = 0.0
        value[day] = max(value[day], 0.0)


def _period_totals(
    daily: Float[Array, "day"], covered: Float[Numeric, "day"], closes: Bool[Numeric, "day"]
) -> Float[Array, "day"]:
    """A running total over the covered days, which starts again after each day that closes."""

    def add(so_far: Scalar, today: tuple[Scalar, Numeric]) -> tuple[Scalar, Scalar]:
        amount, is_last_day = today
        total = so_far + amount
        return jnp.where(is_last_day, 0.0, total), total

    return jax.lax.scan(add, jnp.zeros(()), (jnp.where(covered > 0, daily, 0.0), closes))[1]


def _window_sums(daily: Float[Numeric, "day"], width: int) -> Float[Array, "day"]:
    """Centred moving sums."""
    padded = jnp.pad(daily, width // 2)
    return jnp.asarray(sum(padded[shift : shift + len(daily)] for shift in range(width)))


def _convolve_delay(
    daily: Float[Array, "day"], shares: Float[Numeric, "lag"]
) -> Float[Array, "day"]:
    """Σ shares[lag]·daily[day − lag]. The days before the run are taken to be like its first."""
    longest = len(shares) - 1
    padded = jnp.concatenate([jnp.full(longest, daily[0]), daily])
    # Known shares that are zero need no term.
    lags = np.flatnonzero(shares) if isinstance(shares, np.ndarray) else range(longest + 1)
    return jnp.asarray(sum(shares[lag] * padded[longest - lag :][: len(daily)] for lag in lags))
