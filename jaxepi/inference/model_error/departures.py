"""One place's draws of model error: what changes inside each run, and what is left for reports."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxepi.core.model import Drifts
from jaxepi.data.series.periods import WEEK
from jaxepi.inference.model_error.futures import Shocks, draw_futures
from jaxepi.inference.model_error.history import History
from jaxepi.inference.model_error.places import Followed, is_deaths
from jaxepi.inference.model_error.reports import daily_scatter
from jaxepi.inference.model_error.sizes import Nowcast, draw_today, floored_logs, recent_growth
from jaxepi.inference.model_error.steering import Steered
from jaxepi.inference.model_error.trend import DAMPING_WEEKS

# Assumptions, at full misfit. Reports cannot tell these from transmission, which offsets them in
# the baseline: they matter for infections, and for what a scenario changes.
SEVERITY_DRIFT, SEVERITY_JUMP = 0.04, 0.4  # of its log: each week, and with a variant
DETECTION_DRIFT = 0.08  # of the log of the other series' reports, each week
WANING, ESCAPE = 1 / 700, 0.2  # means: per day, and the share that a variant's week undoes
MOST_SEVERITY = 5.0  # the factor by which today's deaths may be put down to severity
# Reports may exceed the run by this factor, once today's own gap has faded. More would let them
# outgrow the people who are left; but a run that is further off today cannot say how many are.
MOST_EXCESS, FADING_DAYS = 4.0, 28
LONGEST_LAG = 28
NO_CHANGE = (1.0, 1.0, 0.0)

Paths = Float[np.ndarray, "draw day"]
Factors = Float[np.ndarray, "draw day 3"]
Steer = Callable[[Factors, Paths], Steered]
"""Runs every draw with these factors, and with transmission steered to these infections."""


class ReportError(NamedTuple):
    """What the reports of one series get besides the run."""

    history: History
    today: Nowcast
    volatility: float
    factor: Paths
    scatter: float


class Departures(NamedTuple):
    factors: Factors | None
    """On transmission and severity, and the addition to waning. None if nothing may drift."""
    reports: Mapping[str, ReportError]
    """By series. The first leads: the run is steered to it."""


def draw_departures(
    followed: Sequence[Followed],
    drifts: Drifts,
    steer: Steer,
    shape: tuple[int, int],
    first_day: int,
    seed: int,
) -> Departures:
    """For runs of `shape` (draws, days), in which nothing changes before `first_day`."""
    count, days = shape
    factors = np.tile(NO_CHANGE, (*shape, 1))
    plain = steer(factors, np.zeros(shape))
    todays, shocks = [], []
    for position, one in enumerate(followed):
        random = np.random.default_rng((seed, 3, position))
        todays.append(draw_today(one.history, _reports(plain, position), one.weights, random))
        weeks = (days - 1 - one.history.last_day) // WEEK + 1
        shocks.append(Shocks.drawn(random, weeks, count))

    def errors_of(position: int) -> Paths:
        own = (followed[position], _reports(plain, position), todays[position], shocks[position])
        return _log_errors(*own)

    lead, run = followed[0], plain
    is_steered = bool(drifts.transmission)
    if is_steered:
        errors, by_severity = errors_of(0), is_deaths(lead.series) and bool(drifts.severity)
        factors[:, :, 1:] = _severity_and_waning(lead, todays[0], shocks[0], errors, by_severity)
        factors[:, :first_day] = NO_CHANGE
        goal = _reports(plain, 0) * np.exp(errors)
        run = _steered(steer, plain, factors, goal, by_severity, first_day)
        factors[:, :, 0] = np.nan_to_num(run.factor, nan=1.0)
        factors[:, :, 2] += np.nan_to_num(run.waning)

    reports = {}
    for position, one in enumerate(followed):
        series, history = one.series, one.history
        today, last = todays[position], history.last_day
        if is_steered and position:
            gap = _detection(history, today, _reports(plain, position), shocks[position])
        else:
            gap = errors_of(position) - _log_ratio(
                _reports(run, position), _reports(plain, position)
            )
            fading = np.exp(-np.maximum(np.arange(days) - last, 0) / FADING_DAYS)
            at_first = np.maximum(gap[:, min(last + 1, days - 1), None], 0.0)
            is_bounded = is_steered & (at_first <= np.log(MOST_EXCESS))
            gap = np.where(is_bounded, gap.clip(max=np.log(MOST_EXCESS) + at_first * fading), gap)
        gap[:, : last + 1] = 0.0
        scatter = daily_scatter(series, history, np.nanmedian(plain.expected[position], axis=0))
        factor = np.exp(np.nan_to_num(gap))
        reports[series.name] = ReportError(history, today, one.volatility, factor, scatter)
    return Departures(factors if is_steered else None, reports)


def _log_errors(one: Followed, expected: Paths, today: Nowcast, shocks: Shocks) -> Paths:
    """The log of each draw's future over the model's own, by day. Before the last report it is
    as on that day."""
    last, days = one.history.last_day, expected.shape[1]
    logs, outlook = floored_logs(one.history, expected, today.misfit), one.outlook(expected, today)
    model, futures = outlook.model, draw_futures(outlook, shocks)
    # Within a week, a model that is right keeps its own shape and one that is wrong does not.
    detail = (1 - today.misfit[:, None]) * (logs - _by_day(model, last, days))
    goal = _by_day(futures, last, days) + detail
    errors: Paths = goal - np.log(np.maximum(expected, 1e-100))
    errors[:, :last] = errors[:, last, None]
    return np.where(today.misfit[:, None] > 0, np.nan_to_num(errors), 0.0)


def _steered(
    steer: Steer, plain: Steered, factors: Factors, goal: Paths, by_severity: bool, first_day: int
) -> Steered:
    """Infections must move one lag before the reports. A second pass corrects what the first
    missed, as the lag is spread out and fatality changes."""
    lag, days = _lag(plain), goal.shape[1]
    later = np.minimum(np.arange(days) + lag, days - 1)
    is_future = np.arange(days) >= first_day - 1

    def aim(infections: Paths, reports: Paths) -> Paths:
        wanted = infections * np.exp(_log_ratio(goal, reports)[:, later])
        return np.where(is_future, np.nan_to_num(wanted), 0.0)

    severity = factors[:, :, 1] if by_severity else 1.0
    first = steer(factors, aim(np.asarray(plain.infections), severity * _reports(plain, 0)))
    return steer(factors, aim(np.asarray(first.infections), _reports(first, 0)))


def _lag(plain: Steered) -> int:
    """The days from infection to report: the shift at which their logs differ the most evenly."""
    infections, reports = (np.nanmedian(x, axis=0) for x in (plain.infections, plain.smooth[0]))
    lags = range(min(LONGEST_LAG, len(reports) // 3) + 1)
    ratios = [_log_ratio(reports[lag:], infections[: len(reports) - lag]) for lag in lags]
    return int(np.argmin([np.abs(np.diff(ratio)).mean() for ratio in ratios]))


def _severity_and_waning(
    lead: Followed, today: Nowcast, shocks: Shocks, errors: Paths, by_severity: bool
) -> Float[np.ndarray, "draw day 2"]:
    last, days = lead.history.last_day, errors.shape[1]
    is_variant = shocks.variants > 0
    steps = today.misfit * shocks.severity * np.where(is_variant, SEVERITY_JUMP, SEVERITY_DRIFT)
    start = by_severity * np.clip(errors[:, last], -np.log(MOST_SEVERITY), np.log(MOST_SEVERITY))
    severity = _by_day(np.cumsum([start, *steps], axis=0), last, days)
    rates = today.misfit * (WANING * shocks.waning + ESCAPE / WEEK * shocks.variants)
    week = np.maximum(np.arange(days) - last - 1, 0) // WEEK
    return np.stack([np.exp(severity), rates[week].T], axis=-1)


def _detection(history: History, today: Nowcast, expected: Paths, shocks: Shocks) -> Paths:
    """For a series that does not lead: today's error, its fading trend, and a random walk."""
    logs, last = floored_logs(history, expected, today.misfit), history.last_day
    weeks = np.arange(len(shocks.level) + 1)[:, None]
    reach = DAMPING_WEEKS * -np.expm1(-weeks / DAMPING_WEEKS)
    walk = np.cumsum([0 * today.misfit, *shocks.level], axis=0) * DETECTION_DRIFT * today.misfit
    level = today.level - np.log(np.maximum(expected[:, last], 1e-100))
    errors = level + reach * (today.growth - recent_growth(logs, last)) * (1 - today.misfit) + walk
    return _by_day(errors * (today.misfit > 0), last, expected.shape[1])


def _by_day(weekly: Float[np.ndarray, "week draw"], last: int, days: int) -> Paths:
    """Straight lines between values a week apart, the first of which is on the day `last`."""
    position = np.maximum(np.arange(days) - last, 0) / WEEK
    week = position.astype(int)
    return np.asarray((weekly[week] + (position - week)[:, None] * np.diff(weekly, axis=0)[week]).T)


def _log_ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.asarray(np.log(np.maximum(top, 1e-100)) - np.log(np.maximum(bottom, 1e-100)))


def _reports(run: Steered, position: int) -> Paths:
    return np.asarray(run.smooth[position])
