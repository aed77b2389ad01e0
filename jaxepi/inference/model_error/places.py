"""The series from which each place's model error is learned, and what the places share."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from jaxepi.core import hooks
from jaxepi.core.case import Case
from jaxepi.core.errors import unknown_name
from jaxepi.core.outputs import Columns
from jaxepi.data.series.periods import WEEK
from jaxepi.inference.likelihood.observation import Match, Observation
from jaxepi.inference.likelihood.series import (
    MatchedSeries,
    ObservedSeries,
    align_series,
    report_periods,
)
from jaxepi.inference.likelihood.specification import NoDataError, match_series
from jaxepi.inference.model_error.futures import Outlook
from jaxepi.inference.model_error.history import History
from jaxepi.inference.model_error.misfit import (
    Misfit,
    case_log_odds,
    chances_of_error,
    weekday_log_odds,
    weigh_errors,
)
from jaxepi.inference.model_error.reports import daily_weeks
from jaxepi.inference.model_error.sizes import (
    Nowcast,
    floored_logs,
    own_volatility,
    pooled_volatility,
    recent_growth,
)

AUTO, NONE = "auto", "none"
AFTER_CASES = ("deaths", "hospital", "icu")
FEW_CASES, MOST_CASE_GROWTH = 10, 0.7  # a week's; growth beyond it is mostly a change in testing


class Followed(NamedTuple):
    """A series that model error is learned from."""

    series: ObservedSeries
    history: History
    is_fitted: bool
    volatility: float
    cases: History | None
    """If the data have cases, and this series comes after them."""
    weights: Float[np.ndarray, "volatility noise"] | None = None
    """Of the sizes of the model's errors, if it was fitted to the series."""

    def outlook(self, expected: Float[np.ndarray, "draw day"], today: Nowcast) -> Outlook:
        logs, last = floored_logs(self.history, expected, today.misfit), self.history.last_day
        # The last week may end after the run, so the model's path goes on as it ended.
        slope = recent_growth(logs, logs.shape[1] - 1)[:, None] / WEEK
        weekly = np.hstack([logs, logs[:, -1:] + slope * np.arange(1, WEEK + 1)])[:, last::WEEK]
        known = (self.history.usual_level, self.volatility, _growth(self.cases))
        return Outlook(today, weekly.T, recent_growth(logs, last), *known)

    def until(self, days: int) -> "Followed":
        """With the series laid on a run of this length."""

        def resized(leaf: np.ndarray) -> np.ndarray:
            return np.pad(leaf, (0, days))[:days] if leaf.ndim else leaf

        return self._replace(series=jax.tree.map(resized, self.series))


Places = Mapping[str | None, Sequence[Followed]]


def checked_choice(model_error: object) -> str:
    if model_error not in (AUTO, NONE):
        raise unknown_name("--model-error", str(model_error), (AUTO, NONE))
    return str(model_error)


def followed_by_place(
    cases: Sequence[Case], matches: Sequence[Match], columns: Columns[np.ndarray]
) -> Places:
    """Each place's series, the leading one first, with volatilities pooled over the places."""
    places = {
        case.country: _followed(case, match, columns)
        for case, match in zip(cases, matches, strict=True)
    }
    own: dict[str, list[float]] = {}
    for one in (one for followed in places.values() for one in followed):
        own.setdefault(one.series.name, []).append(one.volatility)

    def pooled(one: Followed) -> Followed:
        return one._replace(volatility=pooled_volatility(one.volatility, own[one.series.name]))

    return {place: list(map(pooled, followed)) for place, followed in places.items()}


def misfit_of(
    one: Followed,
    expected: Float[np.ndarray, "draw day"],
    infections: Float[np.ndarray, "draw day"],
    free: int,
) -> Misfit:
    """The evidence of one place's errors, given what some draws expect."""
    misfit = weigh_errors(one.history, expected, free)
    odds = misfit.log_odds
    if one.series.is_count:
        odds += weekday_log_odds(*daily_weeks(one.series, one.history, np.nanmedian(expected, 0)))
    if one.cases is not None and infections.any():
        odds += case_log_odds(one.cases, infections, free)
    return misfit._replace(log_odds=odds)


def with_misfits(places: Places, misfits: Mapping[str, Mapping[str | None, Misfit]]) -> Places:
    """With the evidence about each series, by its name and place, pooled over the places."""
    weights = {}
    for name, by_place in misfits.items():
        chances = chances_of_error([misfit.log_odds for misfit in by_place.values()])
        for (place, misfit), chance in zip(by_place.items(), chances, strict=True):
            weights[place, name] = misfit.weights(chance)
    return {
        place: [one._replace(weights=weights.get((place, one.series.name))) for one in followed]
        for place, followed in places.items()
    }


def is_deaths(series: ObservedSeries) -> bool:
    return series.output.startswith("deaths")


def _followed(case: Case, match: Match, columns: Columns[np.ndarray]) -> list[Followed]:
    """Those that have logs. Deaths lead, or else the largest count. A model that names its
    `reports` is matched to quantities of its own making, which show nothing of its error."""
    model = case.baseline
    if not match or hooks.has_own_error(model):
        return []
    named = model.defaults().drifts.reports
    wanted: list[Mapping[str, None] | Match] = [{name: None} for name in named] or [match]
    found = []
    for some in wanted:
        with suppress(NoDataError):
            found += [align_series(one, model) for one in match_series(case, some, columns)]
    usable = [one for one in found if one.value.min() >= 0 and one.value.any()]
    usable.sort(key=lambda one: (not is_deaths(one), not one.is_count, -one.value.sum()))
    histories = [History.of(one) for one in usable]
    return [
        Followed(one, history, not named, own_volatility(history), _cases(case, one, history))
        for one, history in zip(usable, histories, strict=True)
    ]


def _cases(case: Case, series: ObservedSeries, history: History) -> History | None:
    """Up to the series' last report, unless they end over a week before it."""
    assert case.observed is not None
    if not series.name.startswith(AFTER_CASES) or "cases" not in case.observed:
        return None
    periods = report_periods(case.observed["cases"], case.baseline, is_count=True)
    periods = periods[periods["end"] <= history.last_day]
    if periods.empty or periods["end"].max() < history.last_day - WEEK:
        return None
    counts = MatchedSeries("cases", Observation().completed("cases", True), True, periods)
    return History.of(align_series(counts, case.baseline))


def _growth(cases: History | None) -> float:
    """Per week, from the third-last week to the last."""
    if cases is None:
        return math.nan
    ends = cases.weeks + (cases.lengths - 1) / (2 * WEEK)
    totals = np.interp(np.arange(-3, 1), ends, cases.totals.cumsum(), left=math.nan)
    first, _, last = np.log(np.diff(totals) + FEW_CASES)
    return float(np.clip((last - first) / 2, -MOST_CASE_GROWTH, MOST_CASE_GROWTH))
