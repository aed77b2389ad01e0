"""One country's data as the equations read them, on a calendar that starts on a 1 January."""

from typing import NamedTuple, cast

import numpy as np
from jaxtyping import Float

from jaxepi.core.daily import Daily
from jaxepi.core.types import Scalar
from jaxepi.models.bis.equations.vaccination import FatalityFactor, factor_from_ages

SMOOTHING_DAYS = 21  # of the centred moving averages
MOBILITY_DAYS = 15  # mobility over these last days reveals φ
PACE_DAYS = 28  # vaccinations over these last days give the recent pace
LEAST_OPEN_SHARE = 0.05  # of the first day's cases
NEVER = -1.0


class Sample(NamedTuple):
    """The data of the estimation period. Days are counted from 1 January.

    The types are those that the equations see. Outside a run, the numbers are NumPy's, and each
    series (`cases_ahead` to `vaccinations`, and `previous_residual`) is a whole `Daily` path.
    """

    first_day: Scalar
    last_day: Scalar
    initial_cases: Scalar
    initial_deaths: Scalar
    first_new_deaths: Scalar
    first_cases_ahead: Scalar
    initial_open_cases: Scalar
    """C₀ of Table 2: confirmed cases that have neither died nor recovered."""
    initial_protected: Scalar
    last_protected: Scalar
    recent_vaccinations: Scalar
    recent_mobility: Scalar
    cases_ahead: Scalar
    """Smoothed new cases two days later, which [3.3] matches."""
    deaths_ahead: Scalar
    """Smoothed new deaths one day later, which [3.4] matches."""
    mobility: Scalar
    vaccinations: Scalar
    fatality_factor: FatalityFactor
    previous_residual: Scalar
    """The day before's smoothed γᵈ at the estimated β₀ and β₁: the regressor for ρ."""
    exhausted_on: Scalar
    """The day on which the estimation ran out of susceptibles and said so, or `NEVER`."""


def with_filter_results(
    sample: Sample, smoothed_residual: Float[np.ndarray, "day"], exhausted_on: float
) -> Sample:
    """`sample` with the two fields that only the estimation can fill."""
    previous = np.append(0.0, smoothed_residual[: int(sample.last_day)])
    return sample._replace(previous_residual=_series(previous), exhausted_on=_number(exhausted_on))


def make_sample(
    *,
    first_day: int,
    cases: Float[np.ndarray, "day"],
    deaths: Float[np.ndarray, "day"],
    protected: Float[np.ndarray, "day"],
    mobility: Float[np.ndarray, "calendar_day"],
    initial_cases: float,
    initial_deaths: float,
    fatality_factor: FatalityFactor,
    stale_days: int = 0,
) -> Sample:
    """From raw daily series that start on `first_day`; `mobility` starts on 1 January.

    `stale_days` is how long before the sample's end vaccinations were last reported.
    """

    def on_calendar(values: Float[np.ndarray, "day"]) -> Scalar:
        return _series(np.concatenate([np.zeros(first_day), values]))

    recovered = 5 * initial_deaths or 5.0  # Table 2, and five people if nobody has died
    open_cases = initial_cases - initial_deaths - recovered
    reported = protected[: max(len(protected) - stale_days, 1)]
    recent = reported[-PACE_DAYS - 1 :]
    smoothed_cases, smoothed_deaths = _moving_average(cases), _moving_average(deaths)
    return Sample(
        first_day=_number(first_day),
        last_day=_number(first_day + len(cases) - 1),
        initial_cases=_number(initial_cases),
        initial_deaths=_number(initial_deaths),
        first_new_deaths=_number(deaths[0]),
        first_cases_ahead=_number(smoothed_cases[2]),
        initial_open_cases=_number(max(open_cases, LEAST_OPEN_SHARE * initial_cases)),
        initial_protected=_number(protected[0]),
        last_protected=_number(protected[-1]),
        recent_vaccinations=_number(np.maximum(recent[-1] - recent[0], 0.0) / PACE_DAYS),
        recent_mobility=_number(mobility[-MOBILITY_DAYS:].mean()),
        cases_ahead=on_calendar(_ahead(smoothed_cases, 2)),
        deaths_ahead=on_calendar(_ahead(smoothed_deaths, 1)),
        mobility=_series(mobility),
        vaccinations=on_calendar(np.diff(protected, append=protected[-1])),
        fatality_factor=fatality_factor,
        previous_residual=_series(np.zeros(1)),
        exhausted_on=_number(NEVER),
    )


def synthetic_sample() -> Sample:
    """A made-up country of ten million, with two waves, from 1 March 2020 to 10 March 2021."""
    first_day, day = 60, np.arange(375)

    def waves(first: float, second: float, lag: int) -> Float[np.ndarray, "day"]:
        bells = [np.exp(-(((day - lag - at) / width) ** 2)) for at, width in ((35, 20), (300, 70))]
        both: np.ndarray = first * bells[0] + second * bells[1]
        return both

    return make_sample(
        first_day=first_day,
        cases=60 + waves(900, 2400, lag=0),
        deaths=1 + waves(40, 45, lag=10),
        protected=np.maximum(day - 305, 0) * 9_000.0,
        mobility=np.concatenate([np.zeros(first_day), -0.08 - waves(0.45, 0.3, lag=20)]),
        initial_cases=120,
        initial_deaths=1,
        fatality_factor=factor_from_ages(np.arange(0, 100, 20), np.array([24, 27, 26, 18, 5])),
    )


def _moving_average(values: Float[np.ndarray, "day"]) -> Float[np.ndarray, "day"]:
    """Centred, over `SMOOTHING_DAYS`, with the edge values repeated."""
    padded = np.pad(values, SMOOTHING_DAYS // 2, "edge")
    return np.convolve(padded, np.ones(SMOOTHING_DAYS), "valid") / SMOOTHING_DAYS


def _ahead(values: Float[np.ndarray, "day"], days: int) -> Float[np.ndarray, "day"]:
    """Each day's value `days` later. Beyond the data, the last `days` values come again."""
    return np.concatenate([values[days:], values[-days:]])


def _number(value: float) -> Scalar:
    return cast(Scalar, np.float64(value))


def _series(values: Float[np.ndarray, "day"]) -> Scalar:
    return cast(Scalar, Daily(values))
