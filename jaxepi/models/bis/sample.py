"""One country's data as the equations read them, on a calendar that starts on a 1 January."""

from typing import Any, NamedTuple

import numpy as np

from jaxepi.core.daily import Daily
from jaxepi.models.bis import fatality
from jaxepi.models.bis.fatality import FatalityFactor

SMOOTHING_DAYS = 21
MOBILITY_DAYS = 15  # mobility over these last days reveals φ
PACE_DAYS = 28
LEAST_OPEN_SHARE = 0.05
NEVER = -1.0


class Sample(NamedTuple):
    """Days are counted from 1 January. The equations see one day of each `Daily`."""

    first_day: Any
    last_day: Any
    initial_cases: Any
    initial_deaths: Any
    first_new_deaths: Any
    first_cases_ahead: Any
    initial_open_cases: Any
    """C₀ of Table 2: confirmed cases that have neither died nor recovered."""
    initial_protected: Any
    last_protected: Any
    recent_vaccinations: Any
    recent_mobility: Any
    cases_ahead: Any
    """Smoothed new cases two days later, which [3.3] matches."""
    deaths_ahead: Any
    """Smoothed new deaths one day later, which [3.4] matches."""
    mobility: Any
    vaccinations: Any
    fatality_factor: FatalityFactor
    previous_residual: Any
    """The day before's smoothed γᵈ at the estimated β₀ and β₁: the regressor for ρ."""
    exhausted_on: Any
    """The day on which the estimation ran out of susceptibles and said so, or `NEVER`."""


def make_sample(
    *,
    first_day: int,
    cases: np.ndarray,
    deaths: np.ndarray,
    protected: np.ndarray,
    mobility: np.ndarray,
    initial_cases: float,
    initial_deaths: float,
    fatality_factor: FatalityFactor,
    stale_days: int = 0,
) -> Sample:
    """From raw daily series that start on `first_day`; `mobility` starts on 1 January.

    `stale_days` is how long before the sample's end vaccinations were last reported.
    """

    def on_calendar(values: np.ndarray) -> Daily:
        return Daily(np.concatenate([np.zeros(first_day), values]))

    recovered = 5 * initial_deaths or 5.0
    open_cases = initial_cases - initial_deaths - recovered
    reported = protected[: max(len(protected) - stale_days, 1)][-PACE_DAYS - 1 :]
    return Sample(
        first_day=np.float64(first_day),
        last_day=np.float64(first_day + len(cases) - 1),
        initial_cases=np.float64(initial_cases),
        initial_deaths=np.float64(initial_deaths),
        first_new_deaths=np.float64(deaths[0]),
        first_cases_ahead=centred_mean(cases)[2],
        initial_open_cases=np.float64(max(open_cases, LEAST_OPEN_SHARE * initial_cases)),
        initial_protected=np.float64(protected[0]),
        last_protected=np.float64(protected[-1]),
        recent_vaccinations=np.maximum(reported[-1] - reported[0], 0.0) / PACE_DAYS,
        recent_mobility=mobility[-MOBILITY_DAYS:].mean(),
        cases_ahead=on_calendar(_ahead(centred_mean(cases), 2)),
        deaths_ahead=on_calendar(_ahead(centred_mean(deaths), 1)),
        mobility=Daily(mobility),
        vaccinations=on_calendar(np.diff(protected, append=protected[-1])),
        fatality_factor=fatality_factor,
        previous_residual=Daily(np.zeros(1)),
        exhausted_on=np.float64(NEVER),
    )


def centred_mean(values: np.ndarray) -> np.ndarray:
    """Over `SMOOTHING_DAYS`, with the edge values repeated."""
    padded = np.pad(values, SMOOTHING_DAYS // 2, "edge")
    return np.convolve(padded, np.ones(SMOOTHING_DAYS), "valid") / SMOOTHING_DAYS


def synthetic_sample() -> Sample:
    """A made-up country of ten million, with two waves, from 1 March 2020 to 10 March 2021."""
    first_day, day = 60, np.arange(375)

    def waves(first: float, second: float, lag: int) -> np.ndarray:
        bells = [np.exp(-(((day - lag - at) / width) ** 2)) for at, width in ((35, 20), (300, 70))]
        return first * bells[0] + second * bells[1]

    return make_sample(
        first_day=first_day,
        cases=60 + waves(900, 2400, lag=0),
        deaths=1 + waves(40, 45, lag=10),
        protected=np.maximum(day - 305, 0) * 9_000.0,
        mobility=np.concatenate([np.zeros(first_day), -0.08 - waves(0.45, 0.3, lag=20)]),
        initial_cases=120,
        initial_deaths=1,
        fatality_factor=fatality.from_ages(np.arange(0, 100, 20), np.array([24, 27, 26, 18, 5])),
    )


def _ahead(values: np.ndarray, days: int) -> np.ndarray:
    return np.concatenate([values[days:], values[-days:]])
