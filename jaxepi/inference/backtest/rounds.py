"""One round of a backtest: every country's forecast, from the data of one date."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeAlias, TypedDict, runtime_checkable

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxepi.core.case import Case
from jaxepi.core.errors import InputError
from jaxepi.data.series.dataset import DAY_ZERO
from jaxepi.data.sources.hubverse import LEVELS, WEEK, week_end
from jaxepi.data.vocabulary import UNNAMED
from jaxepi.inference.forecast.results import Posterior
from jaxepi.inference.forecast.sample import sample
from jaxepi.inference.likelihood.observation import Match
from jaxepi.inference.likelihood.specification import Drift, Free
from jaxepi.inference.model_error.places import NONE
from jaxepi.studies.study import Study

FAILURE, LEFT_OUT, DOUBT = "failure", "left out", "doubt"
STARTS = 4
STALEST = 5 * WEEK  # from the last report to the end of the first week to forecast
_UNMATCHED = (
    "The model is not fitted to {}, so their bands lack the noise of reporting. Try --recalibrate."
)

WeeklyQuantiles: TypeAlias = Float[np.ndarray, "week level"]


@runtime_checkable
class HasWeeklyQuantiles(Protocol):
    """A model that has a faster or better way to forecast than the general posterior."""

    def weekly_quantiles(
        self,
        observed: pd.DataFrame,
        target: str,
        week_ends: pd.DatetimeIndex,
        levels: Sequence[float],
    ) -> WeeklyQuantiles:
        """By week and level, the quantiles of a series' total in the weeks that end then."""


class RoundMessage(NamedTuple):
    """Why a forecast is missing or doubtful. A checkpoint stores these fields by name."""

    kind: str
    country: str
    """Empty if it concerns all."""
    message: str


class SampleArguments(TypedDict, total=False):
    """Those that the user gave."""

    free: Free
    match: Match
    drift: Drift


@dataclass(frozen=True)
class ForecastRound:
    """How to forecast on any date. `run.json` stores these fields by name."""

    target: str
    weeks: int
    draws: int
    fitting: SampleArguments
    model_error: str

    def week_ends(self, date: pd.Timestamp) -> pd.DatetimeIndex:
        return pd.date_range(week_end(date), periods=self.weeks, freq=WEEK, unit="us")

    def __call__(self, task: tuple[pd.Timestamp, Study]) -> tuple[pd.DataFrame, list[RoundMessage]]:
        """The tidy quantiles of a date's study, and what went wrong."""
        date, study = task
        ends = self.week_ends(date)
        messages = [RoundMessage(LEFT_OUT, *reason) for reason in study.unusable.items()]
        found = {}
        try:
            predict = self._predictor(study, ends, messages)
        except InputError as error:
            return tidy_quantiles({}, ends), [RoundMessage(LEFT_OUT, "", str(error))]
        for case in study.baselines():
            country = case.country or UNNAMED
            messages += [RoundMessage(DOUBT, country, text) for text in case.warnings]
            try:
                quantiles = predict(case)
            except InputError as error:
                messages.append(RoundMessage(LEFT_OUT, country, str(error)))
                continue
            if np.isfinite(quantiles).all():
                found[country] = quantiles
            else:
                messages.append(RoundMessage(FAILURE, country, "The fit failed numerically."))
        return tidy_quantiles(found, ends), messages

    def _predictor(
        self, study: Study, ends: pd.DatetimeIndex, messages: list[RoundMessage]
    ) -> Callable[[Case], WeeklyQuantiles]:
        """The model's own way to forecast, or else its posterior, whose doubts join `messages`."""
        if isinstance(study.model, HasWeeklyQuantiles) and not self.fitting:
            return functools.partial(self._from_model, ends=ends)
        posterior = sample(
            study,
            method="laplace",
            draws=self.draws,
            starts=STARTS,
            model_error=self.model_error,
            **self.fitting,
        )
        of_the_data = tuple(study.warnings) + tuple(w for c in study.cases for w in c.warnings)
        doubts = [text for text in posterior.warnings if not text.endswith(of_the_data)]
        messages += [RoundMessage(DOUBT, "", text) for text in doubts]
        if not self._has_noise(posterior):
            messages.append(RoundMessage(DOUBT, "", _UNMATCHED.format(self.target)))
        return functools.partial(self._from_draws, posterior, ends=ends)

    def _has_noise(self, posterior: Posterior) -> bool:
        followed = posterior.study.model.defaults().drifts.reports
        is_followed = self.model_error != NONE and self.target in followed
        return is_followed or self.target in posterior.options["match"]

    def _from_model(self, case: Case, ends: pd.DatetimeIndex) -> WeeklyQuantiles:
        assert isinstance(case.baseline, HasWeeklyQuantiles)
        return case.baseline.weekly_quantiles(case.observed, self.target, ends, LEVELS)

    def _from_draws(
        self, posterior: Posterior, case: Case, ends: pd.DatetimeIndex
    ) -> WeeklyQuantiles:
        assert case.observed is not None
        if case.country is not None and case.country in posterior.study.unusable:
            raise InputError(posterior.study.unusable[case.country])
        if all(drawn.country != case.country for drawn in posterior.countries):
            return np.array(np.nan)
        last = _dates(case.observed.filter([self.target]).dropna().index).max()
        if pd.isna(last) or ends[0] - last > STALEST:
            raise InputError(f"The {self.target} end too long before the forecast date.")
        # A week to spare, for a model that is fitted to a series that ends earlier.
        days = (ends[-1] - last).days + 7
        noise = self._has_noise(posterior)
        daily = posterior.simulate(case.country, self.target, days=days, noise=noise)
        return quantiles_of_weeks(daily.set_axis(_dates(daily.index)), ends)


def quantiles_of_weeks(daily: pd.DataFrame, ends: pd.DatetimeIndex) -> WeeklyQuantiles:
    """By week and level, quantiles of the weekly totals of draws (columns) over dates (rows)."""
    days = pd.date_range(end=ends[-1], periods=7 * len(ends))
    if not days.isin(daily.index).all():
        raise InputError("The data end too long before the forecast date.")
    totals = daily.loc[days].to_numpy(float).reshape(len(ends), 7, -1).sum(axis=1)
    quantiles: WeeklyQuantiles = np.maximum(np.quantile(totals, LEVELS, axis=1).T, 0)
    return quantiles


def tidy_quantiles(
    quantiles: Mapping[str, WeeklyQuantiles], ends: pd.DatetimeIndex
) -> pd.DataFrame:
    """Each country's quantiles by week and level, as rows."""
    index = pd.MultiIndex.from_product(
        [pd.Index(quantiles, dtype=str), ends, LEVELS],
        names=["country", "target_end_date", "quantile"],
    )
    values = np.ravel(list(quantiles.values())).astype(float)
    return index.to_frame(index=False).assign(reference_date=ends[0], value=values)


def _dates(index: pd.Index) -> pd.DatetimeIndex:
    if isinstance(index, pd.DatetimeIndex):
        return index
    return DAY_ZERO + pd.to_timedelta(index, unit="D")
