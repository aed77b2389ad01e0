"""One data series laid on a model's days, and what the model expects of each report."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxepi.core.errors import InputError
from jaxepi.core.model import Model
from jaxepi.core.parameters import Parameter
from jaxepi.data.dataset import DAY_ZERO
from jaxepi.data.periods import WEEK, count_periods
from jaxepi.inference.families import LEAST_RATE, LEAST_VARIATION, Counts, Family, LeastSquares
from jaxepi.inference.observation import Observation

WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
LONGEST_FREE_DELAY = 35
# Of the data's spread: data without noise must not give an infinite likelihood.
LEAST_NOISE = 1e-6


class Comparison(NamedTuple):
    """A series against the model: minus its log likelihood, and what that depends on."""

    cost: Array
    mean: Array
    log_noise: Array


class Reports(eqx.Module):
    """A series as arrays with an entry a day. A report sits on the last day of its period."""

    series: str = eqx.field(static=True)
    how: Observation = eqx.field(static=True)
    count: bool = eqx.field(static=True)
    value: Any
    length: Any
    """The days that the report covers, or 0 where there is no report."""
    covered: Any
    weekday: Any
    spread: Any
    weight: Any
    """Below 1 if neighbouring errors are alike, so that each report tells less."""

    @property
    def family(self) -> Family:
        if self.how.family != "least_squares":
            return Counts(self.how.family == "negative_binomial")
        by_transform = {"sqrt": LEAST_RATE, "log": 1.0 if self.count else 1e-12}
        return LeastSquares(self.how.transform, by_transform.get(self.how.transform, 0.0))

    def declarations(self) -> dict[str, tuple[Parameter, Any]]:
        """The parameters of the observation itself, each with its present value."""
        how, positive, spread = self.how, (0.0, math.inf), float(self.spread)
        noise = (spread / 100, spread) if how.family == "least_squares" else (0.02, 1.0)
        fraction = (0.0, 1.0) if how.fraction <= 1 else positive
        own: dict[str, tuple[Parameter, Any]] = {
            "fraction": (Parameter(1.0, "share", range=fraction), how.fraction)
        }
        if isinstance(how.delay, float):
            longest = max(LONGEST_FREE_DELAY, how.delay)
            own["delay"] = Parameter(0.0, "days", range=(0, longest), typical=(1, 21)), how.delay
        if how.family != "poisson" and how.noise is None:
            own["noise"] = Parameter(1.0, range=positive, typical=noise), noise[1] / 2
        if how.weekday:
            shares = Parameter(0.0, "share", "", (0, 1), (0.05, 0.4), constraint="shares")
            own["weekday"] = shares, np.full(WEEK, 1 / WEEK)
        return {f"{self.series}.{name}": entry for name, entry in own.items()}

    def reported(self, output: Array, values: Mapping[str, Any], *, weekday: bool = True) -> Array:
        """What the model expects to be reported each day, given the estimated `values`."""
        fraction = values.get(f"{self.series}.fraction", self.how.fraction)
        expected = fraction * _delayed(output, self._delay_shares(values))
        if not (weekday and self.how.weekday):
            return expected
        shares = jnp.roll(values[f"{self.series}.weekday"], -self.weekday)
        return expected * WEEK * jnp.resize(shares, expected.shape)

    def noise(self, values: Mapping[str, Any]) -> Array:
        least = LEAST_VARIATION if isinstance(self.family, Counts) else LEAST_NOISE * self.spread
        return jnp.sqrt(values.get(f"{self.series}.noise", self.how.noise or 1.0) ** 2 + least**2)

    def compare(self, output: Array, values: Mapping[str, Any]) -> Comparison:
        expected = self.reported(output, values)
        if self.count:
            expected = _period_totals(expected, self.covered, self.length > 0)
        mean, noise = self._on_scale(expected), self.noise(values)
        costs = self.family.cost(self.seen(), mean, jnp.maximum(self.length, 1.0), noise)
        return Comparison(self.weight * jnp.sum(costs, where=self.length > 0), mean, jnp.log(noise))

    def seen(self) -> Array:
        """The data on the scale of the comparison."""
        return self._on_scale(self.value)

    def information(self, at: Comparison) -> tuple[Array, Array]:
        """Fisher's information about each day's mean, and about the log of the noise."""
        length, weight = jnp.maximum(self.length, 1.0), self.weight * (self.length > 0)
        of_mean, of_noise = self.family.information(at.mean, length, jnp.exp(at.log_noise))
        return weight * of_mean, jnp.sum(weight * of_noise)

    def _on_scale(self, totals: Any) -> Array:
        """Totals at the reports as smoothed, transformed daily rates; 1 on the other days."""
        reports, width = self.length > 0, self.how.smooth
        sums = _window_sums(jnp.where(reports, totals, 0.0), width)
        rates = sums / jnp.maximum(_window_sums(self.length, width), 1.0)
        return self.family.scaled(jnp.where(reports, rates, 1.0))

    def _delay_shares(self, values: Mapping[str, Any]) -> Any:
        given: Any = self.how.delay
        if isinstance(given, tuple):
            return np.array(given)
        if f"{self.series}.delay" not in values:
            return np.maximum(1 - abs(np.arange(math.ceil(given) + 1) - given), 0.0)
        lags = np.arange(math.ceil(max(LONGEST_FREE_DELAY, given)) + 1)
        return jnp.maximum(1 - abs(lags - values[f"{self.series}.delay"]), 0.0)


def periods_of(series: pd.Series, model: Model, count: bool) -> pd.DataFrame:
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
    periods = count_periods(series) if count and len(series) else pd.DataFrame(levels)
    days = {edge: (periods[edge] - origin).dt.days for edge in ("start", "end")}
    table = pd.DataFrame({**days, "value": periods["count"]})
    return table[(table["start"] >= 0) & (table["end"] < model.days)]


def lay_out(
    series: str, how: Observation, count: bool, periods: pd.DataFrame, model: Model
) -> Reports:
    """`periods` on the days of `model`."""
    value, length, covered = np.zeros((3, model.days))
    for start, end, amount in periods.itertuples(index=False):
        value[end], length[end], covered[start : end + 1] = amount, end - start + 1, 1.0
    if count:
        _absorb_corrections(value, length)
    if value.min() < 0 and (how.family != "least_squares" or how.transform != "identity"):
        raise InputError(
            f"{series} has negative values, so it needs family=least_squares with no transform."
        )
    first = model.date_of(0)
    weekday = np.array(0 if first is None else first.weekday())
    reports = Reports(series, how, count, value, length, covered, weekday, np.ones(()), np.ones(()))
    if isinstance(reports.family, Counts):
        return reports
    scaled = reports.family.scaled(value[length > 0] / length[length > 0])
    spread = np.array(scaled.std() or abs(scaled).max() or 1.0)
    return eqx.tree_at(lambda r: r.spread, reports, spread)


def _absorb_corrections(value: np.ndarray, length: np.ndarray) -> None:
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


def _period_totals(daily: Array, covered: Array, closes: Array) -> Array:
    def add(so_far: Array, today: tuple[Array, Array]) -> tuple[Array, Array]:
        total = so_far + today[0]
        return jnp.where(today[1], 0.0, total), total

    return jax.lax.scan(add, jnp.zeros(()), (jnp.where(covered > 0, daily, 0.0), closes))[1]


def _window_sums(daily: Array, width: int) -> Any:
    padded = jnp.pad(daily, width // 2)
    return sum(padded[shift : shift + len(daily)] for shift in range(width))


def _delayed(daily: Array, shares: Any) -> Any:
    """The days before the run are taken to be like its first."""
    longest = len(shares) - 1
    padded = jnp.concatenate([jnp.full(longest, daily[0]), daily])
    lags = np.flatnonzero(shares) if isinstance(shares, np.ndarray) else range(longest + 1)
    return sum(shares[lag] * padded[longest - lag :][: len(daily)] for lag in lags)
