"""How wrong the model is about one series today, and how unsteady that series has been."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import softmax

from jaxepi.data.series.periods import WEEK
from jaxepi.inference.model_error.history import History
from jaxepi.inference.model_error.trend import NOISES, VOLATILITIES, LogReports, log_prior

REPORT_SPREAD = 1.0  # of the prior of log σ, for the reports themselves
# A fit's errors understate those of its forecasts. So a model that errs keeps some trust only if
# its errors have less than this share of the reports' volatility, as in a short, sharp outbreak.
FULL_MISFIT = 0.1
DEFAULT_VOLATILITY, DEFAULT_PLACES = 0.15, 3  # and as how many places the default counts
OWN_WEIGHT = 0.35  # of a place's own volatility, beside that of all places

ByDraw = Float[np.ndarray, "draw"]


class Nowcast(NamedTuple):
    """A series on the day of its last report, in logs and per week."""

    level: ByDraw
    growth: ByDraw
    misfit: ByDraw
    """From 0, if the model explains all but the noise, to 1."""
    noise: ByDraw
    """Of a week's total, beyond a Poisson's."""


def sizes_of_reports(history: History) -> Float[np.ndarray, "volatility noise"]:
    """The posterior of a trend's sizes, from the errors of its forecasts of each next period."""
    likelihood = _of_reports(history).filtered(VOLATILITIES[:, None], NOISES)[1]
    return np.asarray(softmax(likelihood + log_prior(REPORT_SPREAD)[:, None]))


def own_volatility(history: History) -> float:
    """σ of the reports themselves."""
    return _typical(sizes_of_reports(history).sum(1))


def pooled_volatility(own: float, of_places: Sequence[float]) -> float:
    """A weighted geometric mean of a place's own, all places' and the default."""
    pooled = np.mean(np.log([*of_places, *[DEFAULT_VOLATILITY] * DEFAULT_PLACES]))
    return float(np.exp(OWN_WEIGHT * np.log(own) + (1 - OWN_WEIGHT) * pooled))


def floored_logs(
    history: History, expected: Float[np.ndarray, "draw day"], misfit: ByDraw
) -> Float[np.ndarray, "draw day"]:
    """The log of the model's reports. Only a model known to be right is believed far below 1."""
    floor = np.maximum(misfit[:, None] * history.floor / WEEK, 1e-100)
    return np.asarray(np.log(np.maximum(expected, 0.0) + floor))


def draw_today(
    history: History,
    expected: Float[np.ndarray, "draw day"],
    weights: Float[np.ndarray, "volatility noise"] | None,
    random: np.random.Generator,
) -> Nowcast:
    """From the model's errors, whose sizes have these `weights`; if none, from the reports."""
    count = len(expected)
    if weights is None:
        evidence = _of_reports(history)
        volatility, noise = _draw_sizes(sizes_of_reports(history), count, random)
        trend, _ = evidence.filtered(volatility, noise)
        level, growth = trend.draw(random.standard_normal((2, count)))
        return Nowcast(level, growth, np.ones(count), _weekly(history, noise))

    totals = history.totals_of(expected)
    volatility, noise = _draw_sizes(weights, count, random)
    if_it_errs = _typical(weights.sum(1) + 1e-300)
    misfit = (volatility > 0) * min(if_it_errs / (FULL_MISFIT * own_volatility(history)), 1.0) ** 2
    trend, _ = _of_errors(history, totals).filtered(volatility, noise)
    level, growth = trend.draw(random.standard_normal((2, count)))
    logs, last = floored_logs(history, expected, misfit), history.last_day
    growth += recent_growth(logs, last)
    return Nowcast(logs[:, last] + level, growth, misfit, _weekly(history, noise))


def recent_growth(logs: Float[np.ndarray, "draw day"], day: int) -> ByDraw:
    """Per week, over the week to this day."""
    days = min(WEEK, day)
    return np.asarray((logs[:, day] - logs[:, day - days]) * WEEK / max(days, 1))


def _typical(weights: Float[np.ndarray, "volatility"]) -> float:
    """The geometric mean of the volatilities above 0."""
    return float(np.exp(np.average(np.log(VOLATILITIES[1:]), weights=weights[1:])))


def _of_reports(history: History) -> LogReports:
    totals = history.totals
    return LogReports(
        history.weeks, history.log_rates(totals), history.counting_variance(totals), False
    )


def _of_errors(history: History, expected: Float[np.ndarray, "*draw period"]) -> LogReports:
    errors = history.log_rates(history.totals) - history.log_rates(expected)
    variance = history.counting_variance((history.totals + expected) / 2)
    return LogReports(history.weeks, errors, variance, True)


def _draw_sizes(
    weights: Float[np.ndarray, "volatility noise"], count: int, random: np.random.Generator
) -> tuple[ByDraw, ByDraw]:
    chosen = random.choice(weights.size, count, p=weights.ravel())
    row, column = np.unravel_index(chosen, weights.shape)
    return VOLATILITIES[row], NOISES[column]


def _weekly(history: History, noise: ByDraw) -> ByDraw:
    """A period's noise as that of a week."""
    return np.asarray(noise * np.sqrt(np.median(history.lengths) / WEEK))
