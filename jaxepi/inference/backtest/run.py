"""A backtest from start to end: a round on each date, then the scores and the doubts."""

import dataclasses
import datetime
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import NamedTuple, Unpack

import pandas as pd

from jaxepi.batch.checkpoint import Checkpoint, open_checkpoint
from jaxepi.batch.cluster import Scheduler
from jaxepi.batch.identity import study_identity, tree_digest
from jaxepi.batch.workers import map_tasks
from jaxepi.core.arguments import absolute_paths, as_tuple
from jaxepi.core.errors import InputError, ResultWarning
from jaxepi.core.parameters import whole_number
from jaxepi.core.progress import Needs, progress
from jaxepi.core.records import jsonable
from jaxepi.core.text import safe_name
from jaxepi.data.reader import Source
from jaxepi.data.sources.hubverse import read_forecasts
from jaxepi.inference.backtest.history import forecast_dates
from jaxepi.inference.backtest.inputs import BacktestInputs
from jaxepi.inference.backtest.result import Backtest, band_table, model_output, weeks_observed
from jaxepi.inference.backtest.rounds import (
    DOUBT,
    FAILURE,
    LEFT_OUT,
    ForecastRound,
    RoundMessage,
    SampleArguments,
    tidy_quantiles,
)
from jaxepi.inference.backtest.scoring import (
    ForecastSource,
    choose_baseline,
    mean_scores,
    observed_totals,
    score_each,
)
from jaxepi.inference.backtest.spread import flat_forecast, recalibrate_round
from jaxepi.inference.forecast.predictive import check_prediction
from jaxepi.inference.likelihood.observation import Match
from jaxepi.inference.likelihood.specification import Drift, Free
from jaxepi.inference.model_error.places import checked_choice
from jaxepi.studies.prepare import ModelLike
from jaxepi.studies.settings import Data, SettingsBesideData
from jaxepi.studies.study import Study

FLAT = "flat-baseline"
BYTES_PER_FORECAST = 3000  # of one place and week: its quantiles and scores
MOST_WEEKS, MOST_DRAWS_PER_DATE, MOST_DOUBTS = 26, 100_000, 5


class _RoundTables(NamedTuple):
    """The tidy forecasts of one date or of all, and the messages about them."""

    forecasts: pd.DataFrame
    messages: pd.DataFrame


def backtest(
    model: ModelLike,
    data: "Data | None" = None,
    *,
    dates: str | datetime.date | Sequence[str | datetime.date] | pd.DatetimeIndex | None = None,
    weeks: int = 4,
    target: str | None = None,
    rivals: ForecastSource | Sequence[ForecastSource] | None = None,
    truth: Source | Sequence[Source] | None = None,
    baseline: str | None = None,
    recalibrate: bool = False,
    free: Free | None = None,
    match: Match | None = None,
    drift: Drift | None = None,
    model_error: str = "auto",
    draws: int = 500,
    checkpoint: str | Path | None = None,
    scheduler: "Scheduler | None" = None,
    **settings: Unpack[SettingsBesideData],
) -> Backtest:
    """Make weekly quantile forecasts on each of some dates, and score those whose week is over.

    Args:
        data: Files or tables. Those with an `as_of` column give the data as known on each date;
            others are cut at each date, with a warning.
        dates: One or a list of: a date, "latest", "FIRST:LAST" (weekly) or "FIRST:LAST:WEEKS".
            By default the Mondays of the rivals or the vintages, or else the last eight.
        weeks: How many weeks to forecast, starting with that of the forecast date.
        target: The series to forecast. By default deaths, or else cases.
        rivals: Forecasts to compare with: hubverse files, folders of them or tables.
        truth: What to score against. By default the last version of `data`.
        baseline: The rival that `relative_wis` divides by. By default the one with "baseline"
            in its name, or else a flat forecast that is made here.
        recalibrate: Stretch each round's bands to suit the errors of the rounds before it.
        free, match, drift, model_error, draws: As in `sample`, which is called on each date.
        checkpoint: A folder that keeps finished dates, so that a repeated call resumes.
        scheduler: A Dask address or client. Without one, dates run on threads.
        settings: Those of `prepare`, such as `country` and `set`.
    """
    inputs = BacktestInputs.read(model, data, settings)
    plan = ForecastRound(
        target=inputs.target(target, match),
        weeks=whole_number("--weeks", weeks, 1, MOST_WEEKS),
        draws=whole_number("--draws", draws, 10, MOST_DRAWS_PER_DATE),
        fitting=_sample_arguments(free, match, drift),
        model_error=checked_choice(model_error),
    )
    check_prediction(inputs.study.model, plan.draws, days=7 * plan.weeks)
    name = "jaxepi-" + safe_name(inputs.study.model.name).replace("-", "_")
    others = _read_rivals(as_tuple(rivals), plan.target, name)
    names = [] if others is None else list(others["model"].unique())
    baseline = choose_baseline([*names, FLAT], baseline)
    days = forecast_dates(as_tuple(dates), inputs.history, plan.target, others)
    outcomes = inputs.truth(truth)

    with _open_checkpoint(checkpoint, inputs, plan) as store:
        own, messages = _run_rounds(inputs, plan, days, store, scheduler)
    if recalibrate:
        own = pd.concat(recalibrate_round(own, day, inputs.history.known_on(day)) for day in days)
    own = own.assign(model=name, value=own["value"].round()).reset_index(drop=True)
    if baseline == FLAT:
        flat = _flat_forecasts(inputs, plan, days, list(own["country"].unique()))
        others = pd.concat([others, flat])
    scores = score_each(pd.concat([own, others], ignore_index=True), outcomes)
    paths = band_table(own)
    paths["truth"] = observed_totals(paths, outcomes)
    options = {
        "model_id": name,
        "dates": [f"{day:%Y-%m-%d}" for day in days],
        "baseline": baseline,
        "recalibrate": recalibrate,
        "rivals": absolute_paths(rivals),
        "truth": absolute_paths(truth),
        "failures": int((messages["kind"] == FAILURE).sum()),
    }
    return Backtest(
        study=inputs.study,
        summary=mean_scores(scores, baseline),
        paths=paths,
        forecasts=model_output(own),
        scores=scores,
        observed=weeks_observed(paths, outcomes),
        options=jsonable(dataclasses.asdict(plan) | options),
        notes=inputs.notes + _unscored_notes(paths, (scores["model"] == name).sum()),
        warnings=_score_doubts(inputs, paths, scores) + _as_warnings(messages, len(days)),
    ).announced()


def _sample_arguments(
    free: Free | None, match: Match | None, drift: Drift | None
) -> SampleArguments:
    given = SampleArguments()
    if free is not None:
        given["free"] = free
    if match is not None:
        given["match"] = match
    if drift is not None:
        given["drift"] = drift
    return given


def _read_rivals(
    sources: Sequence[ForecastSource], target: str, own_name: str
) -> pd.DataFrame | None:
    if not sources:
        return None
    rivals = read_forecasts(sources)
    if target not in rivals["target"].to_numpy():
        raise InputError(
            f"The rivals forecast {', '.join(rivals['target'].unique())}, not {target}. "
            "Choose with --target, or give other rivals."
        )
    rivals["model"] = rivals["model"].replace({n: f"{n} (rival)" for n in (own_name, FLAT)})
    return rivals[rivals["target"] == target]


def _open_checkpoint(
    folder: str | Path | None, inputs: BacktestInputs, plan: ForecastRound
) -> AbstractContextManager[Checkpoint]:
    """Pieces are by date, so the dates may change; all that shapes a forecast may not."""
    if folder is None:
        return nullcontext(Checkpoint())
    latest, vintages = inputs.history.latest, inputs.history.vintages
    tables = [latest.table] if vintages is None else [latest.table, vintages.log]
    rows = [pd.util.hash_pandas_object(table).to_numpy() for table in tables]
    identity = study_identity(inputs.study) | dataclasses.asdict(plan)
    return open_checkpoint(folder, identity | {"data": tree_digest([rows, list(latest.table)])})


def _run_rounds(
    inputs: BacktestInputs,
    plan: ForecastRound,
    days: list[pd.Timestamp],
    store: Checkpoint,
    scheduler: "Scheduler | None",
) -> _RoundTables:
    """The tables of all dates: from the checkpoint where it has them, and otherwise made now."""
    finished: dict[pd.Timestamp, _RoundTables] = {}
    for day in days:
        forecasts, messages = (store.load(key) for key in _checkpoint_keys(day))
        if forecasts is not None and messages is not None:
            finished[day] = _RoundTables(forecasts, messages)
    waiting = [day for day in days if day not in finished]
    started: list[pd.Timestamp] = []

    def keep(day: pd.Timestamp, forecasts: pd.DataFrame, messages: list[RoundMessage]) -> None:
        table = pd.DataFrame(messages, columns=RoundMessage._fields, dtype=str)
        finished[day] = _RoundTables(forecasts, table)
        for key, piece in zip(_checkpoint_keys(day), finished[day], strict=True):
            store.store(key, piece)
        advance(1)

    def tasks() -> Iterator[tuple[pd.Timestamp, Study]]:
        for day in waiting:
            try:
                study = inputs.study_on(day)
            except InputError as error:
                nothing = tidy_quantiles({}, plan.week_ends(day))
                keep(day, nothing, [RoundMessage(LEFT_OUT, "", str(error))])
            else:
                started.append(day)
                yield day, study

    needs = Needs(disk=len(days) * len(inputs.countries) * plan.weeks * BYTES_PER_FORECAST)
    with progress("Forecasting", len(waiting), needs) as advance, warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)  # they come back as messages
        for position, answer in map_tasks(plan, tasks(), scheduler):
            keep(started[position], *answer)
    return _concat_rounds({day: finished[day] for day in days}, plan.target)


def _checkpoint_keys(day: pd.Timestamp) -> tuple[str, str]:
    return f"{day:%Y-%m-%d}", f"{day:%Y-%m-%d}-remarks"


def _concat_rounds(rounds: Mapping[pd.Timestamp, _RoundTables], target: str) -> _RoundTables:
    forecasts = pd.concat([one.forecasts for one in rounds.values()], ignore_index=True)
    messages = pd.concat([one.messages.assign(date=day) for day, one in rounds.items()])
    if forecasts.empty:
        reasons = _as_warnings(messages[messages["kind"] != DOUBT], len(rounds))[:1]
        raise InputError(
            " ".join([*reasons, "Nothing was forecast. Choose other dates with --date."])
        )
    return _RoundTables(forecasts.assign(target=target), messages)


def _flat_forecasts(
    inputs: BacktestInputs, plan: ForecastRound, days: list[pd.Timestamp], countries: list[str]
) -> pd.DataFrame:
    rounds = []
    for day in days:
        known = inputs.history.known_on(day).only(countries)
        rounds.append(flat_forecast(known, plan.target, plan.week_ends(day)))
    return pd.concat(rounds).assign(model=FLAT, target=plan.target)


def _as_warnings(messages: pd.DataFrame, dates: int) -> list[str]:
    """The rounds' messages as a few warnings. Those that differ only in figures count as one."""
    missing, doubts = [], []
    gist = messages["message"].str.replace(r"[-\d.,]+", "", regex=True)
    for (kind, _), group in messages.groupby([messages["kind"], gist], sort=False):
        countries = [code for code in group["country"].unique() if code]
        more = ", …" if len(countries) > 8 else ""
        where = f" for {', '.join(countries[:8])}{more}" if countries else ""
        first = group.iloc[0]
        when = f"{group['date'].nunique()} of {dates} dates, first {first['date']:%Y-%m-%d}"
        if kind == DOUBT:
            doubts.append(f"There are doubts{where} on {when}: {first['message']}")
        else:
            missing.append(f"No forecast was made{where} on {when}: {first['message']}")
    return missing + doubts[:MOST_DOUBTS]


def _score_doubts(inputs: BacktestInputs, paths: pd.DataFrame, scores: pd.DataFrame) -> list[str]:
    if len(scores):
        return inputs.doubts()
    if paths["truth"].notna().any():
        return ["No place and week was forecast by every rival. Check their locations and dates."]
    return []


def _unscored_notes(paths: pd.DataFrame, scored: int) -> list[str]:
    unknown = int(paths["truth"].isna().sum())
    unmatched = len(paths) - unknown - scored
    counts = {"their week's count is not known": unknown, "a rival lacks them": unmatched}
    return [f"{n:,} forecasts are not scored, as {why}." for why, n in counts.items() if n]
