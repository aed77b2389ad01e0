"""A backtest from start to end: a round on each date, then the scores and the doubts."""

import dataclasses
import hashlib
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxepi.batch.checkpoint import Checkpoint
from jaxepi.batch.workers import map_tasks
from jaxepi.core.arguments import absolute_paths, as_tuple
from jaxepi.core.errors import InputError, ResultWarning
from jaxepi.core.parameters import whole_number
from jaxepi.core.progress import progress
from jaxepi.core.records import jsonable
from jaxepi.core.text import safe_name
from jaxepi.data.dataset import Dataset
from jaxepi.data.forecasts import read_forecasts
from jaxepi.inference.backtest.history import forecast_dates
from jaxepi.inference.backtest.inputs import Setup
from jaxepi.inference.backtest.result import Backtest, bands, model_output, weeks_observed
from jaxepi.inference.backtest.rounds import DOUBT, FAILURE, LEFT_OUT, Remark, Round, tidy
from jaxepi.inference.backtest.spread import flat_forecast, recalibrated
from jaxepi.inference.scoring import choose_baseline, observed_totals, score_each, summarize
from jaxepi.studies.prepare import ModelLike
from jaxepi.studies.study import Study

FLAT = "flat-baseline"
MOST_WEEKS, MOST_DRAWS, MOST_DOUBTS = 26, 100_000, 5


def backtest(
    model: ModelLike,
    data: Any = None,
    *,
    dates: Any = None,
    weeks: int = 4,
    target: str | None = None,
    rivals: Any = None,
    truth: Any = None,
    baseline: str | None = None,
    recalibrate: bool = False,
    free: Any = None,
    match: Any = None,
    drift: Any = None,
    draws: int = 500,
    checkpoint: str | Path | None = None,
    scheduler: Any = None,
    **settings: Any,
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
        free, match, drift, draws: As in `sample`, which fits the model on each date.
        checkpoint: A folder that keeps finished dates, so that a repeated call resumes.
        scheduler: A Dask address or client. Without one, dates run on threads.
        settings: Those of `prepare`, such as `country` and `set`.
    """
    fitting = {"free": free, "match": match, "drift": drift}
    fitting = {name: value for name, value in fitting.items() if value is not None}
    setup = Setup.of(model, data, settings)
    plan = Round(
        target=setup.target(target, match),
        weeks=whole_number("--weeks", weeks, 1, MOST_WEEKS),
        draws=whole_number("--draws", draws, 10, MOST_DRAWS),
        fitting=fitting,
    )
    name = "jaxepi-" + safe_name(setup.study.model.name).replace("-", "_")
    others = _rivals(as_tuple(rivals), plan.target, name)
    names = [] if others is None else list(others["model"].unique())
    baseline = choose_baseline([*names, FLAT], baseline)
    days = forecast_dates(as_tuple(dates), setup.history, plan.target, others)
    outcomes = setup.truth(truth)

    own, remarks = _forecast(setup, plan, days, _store(checkpoint, setup, plan), scheduler)
    if recalibrate:
        own = pd.concat(recalibrated(own, day, setup.history.known_on(day)) for day in days)
    own = own.assign(model=name, value=own["value"].round()).reset_index(drop=True)
    if baseline == FLAT:
        others = pd.concat([others, _flat(setup, plan, days, list(own["country"].unique()))])
    scores = score_each(pd.concat([own, others], ignore_index=True), outcomes)
    paths = bands(own)
    paths["truth"] = observed_totals(paths, outcomes)
    options = {
        "model_id": name, "dates": [f"{day:%Y-%m-%d}" for day in days], "baseline": baseline,
        "recalibrate": recalibrate, "rivals": absolute_paths(rivals),
        "truth": absolute_paths(truth), "failures": int((remarks["kind"] == FAILURE).sum()),
    }  # fmt: skip
    return Backtest(
        study=setup.study,
        summary=summarize(scores, baseline),
        paths=paths,
        forecasts=model_output(own),
        scores=scores,
        observed=weeks_observed(paths, outcomes),
        options=jsonable(dataclasses.asdict(plan) | options),
        notes=setup.notes + _unscored(paths, (scores["model"] == name).sum()),
        warnings=_score_doubts(setup, paths, scores) + _told(remarks, len(days)),
    ).announced()


def _rivals(sources: Sequence[Any], target: str, own_name: str) -> pd.DataFrame | None:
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


def _store(folder: str | Path | None, setup: Setup, plan: Round) -> Checkpoint:
    """Pieces are by date, so the dates may change; all that shapes a forecast may not."""
    latest, vintages = setup.history.latest, setup.history.vintages
    tables = [latest.table] if vintages is None else [latest.table, vintages.log]
    inputs = sorted(setup.study.checksums.values())
    inputs += [_digest(pd.util.hash_pandas_object(table)) for table in tables]
    inputs += [_digest(leaf) for leaf in jax.tree.leaves(setup.model) if np.ndim(leaf)]
    identity = {**setup.study.settings, **dataclasses.asdict(plan), "inputs": inputs}
    return Checkpoint(folder, identity)


def _digest(values: Any) -> str:
    return hashlib.sha256(np.asarray(values).tobytes()).hexdigest()


def _forecast(
    setup: Setup, plan: Round, days: list[pd.Timestamp], store: Checkpoint, scheduler: Any
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tidy forecasts of all dates, and the remarks on them."""
    pieces = {day: [store.load(key) for key in _keys(day)] for day in days}
    waiting = [day for day in days if any(piece is None for piece in pieces[day])]
    started: list[pd.Timestamp] = []

    def keep(day: pd.Timestamp, forecasts: pd.DataFrame, remarks: list[Remark]) -> None:
        pieces[day] = [forecasts, pd.DataFrame(remarks, columns=Remark._fields, dtype=str)]
        for key, piece in zip(_keys(day), pieces[day], strict=True):
            store.store(key, piece)
        advance(1)

    def tasks() -> Iterator[tuple[pd.Timestamp, Study]]:
        for day in waiting:
            try:
                study = setup.study_on(day)
            except InputError as error:
                keep(day, tidy({}, plan.week_ends(day)), [Remark(LEFT_OUT, "", str(error))])
            else:
                started.append(day)
                yield day, study

    with progress("Forecasting", len(waiting)) as advance, warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)  # they come back as remarks
        finished: Iterator[tuple[int, Any]] = map_tasks(plan, tasks(), scheduler)
        for position, (forecasts, remarks) in finished:
            keep(started[position], forecasts, remarks)
    return _joined(plan, pieces)


def _keys(day: pd.Timestamp) -> tuple[str, str]:
    return f"{day:%Y-%m-%d}", f"{day:%Y-%m-%d}-remarks"


def _joined(plan: Round, pieces: Mapping[Any, Any]) -> tuple[Any, Any]:
    forecasts = pd.concat([made for made, _ in pieces.values()], ignore_index=True)
    remarks = pd.concat([said.assign(date=day) for day, (_, said) in pieces.items()])
    if forecasts.empty:
        reasons = _told(remarks[remarks["kind"] != DOUBT], len(pieces))[:1]
        raise InputError(
            " ".join([*reasons, "Nothing was forecast. Choose other dates with --date."])
        )
    return forecasts.assign(target=plan.target), remarks


def _flat(
    setup: Setup, plan: Round, days: list[pd.Timestamp], countries: list[str]
) -> pd.DataFrame:
    def known(day: pd.Timestamp) -> Dataset:
        return setup.history.known_on(day).only(countries)

    rounds = [flat_forecast(known(day), plan.target, plan.week_ends(day)) for day in days]
    return pd.concat(rounds).assign(model=FLAT, target=plan.target)


def _told(remarks: pd.DataFrame, dates: int) -> list[str]:
    """Remarks as a few warnings. Those that differ only in their figures count as one."""
    told = []
    gist = remarks["message"].str.replace(r"[-\d.,]+", "", regex=True)
    for (kind, _), alike in remarks.groupby([remarks["kind"], gist], sort=False):
        countries = [code for code in alike["country"].unique() if code]
        where = f" for {', '.join(countries[:8])}{', …' * (len(countries) > 8)}" * bool(countries)
        what = "There are doubts" if kind == DOUBT else "No forecast was made"
        first = alike.iloc[0]
        when = f"{alike['date'].nunique()} of {dates} dates, first {first['date']:%Y-%m-%d}"
        told.append((kind == DOUBT, f"{what}{where} on {when}: {first['message']}"))
    doubts = [text for is_doubt, text in told if is_doubt][:MOST_DOUBTS]
    return [text for is_doubt, text in told if not is_doubt] + doubts


def _score_doubts(setup: Setup, paths: pd.DataFrame, scores: pd.DataFrame) -> list[str]:
    if len(scores):
        return setup.doubts()
    if paths["truth"].notna().any():
        return ["No place and week was forecast by every rival. Check their locations and dates."]
    return []


def _unscored(paths: pd.DataFrame, scored: int) -> list[str]:
    unknown = int(paths["truth"].isna().sum())
    unmatched = len(paths) - unknown - scored
    counts = {"their week's count is not known": unknown, "a rival lacks them": unmatched}
    return [f"{n:,} forecasts are not scored, as {why}." for why, n in counts.items() if n]
