"""Predictive bands: from the runs of each case to its quantile tables."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from jaxepi.batch.refinement import coarse_runs_doubt, is_coarse
from jaxepi.batch.tables import headline_columns
from jaxepi.core.case import Case
from jaxepi.core.outputs import ACTIVE
from jaxepi.core.progress import Advance
from jaxepi.core.scenario import Scenario
from jaxepi.data.series.periods import WEEK
from jaxepi.inference.forecast.predictive import PredictiveDraws, PredictiveSimulator
from jaxepi.inference.likelihood.series import ObservedSeries
from jaxepi.studies.result import FAILED, OK

LEVELS = (0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975)
ENDINGS = ("", "_low_95", "_high_95")
REPORTED = "reported_"
SATURDAY = 5
LEAST_COVERAGE = 0.8


class CaseBands(NamedTuple):
    """One case's part of each table of a forecast."""

    row: Mapping[str, object]
    doubts: list[str]
    medians: pd.DataFrame | None = None
    quantiles: pd.DataFrame | None = None
    weekly: pd.DataFrame | None = None
    outcomes: pd.DataFrame | None = None


def country_bands(
    simulator: PredictiveSimulator,
    cases: Sequence[Case],
    outputs: str | Sequence[str] | None,
    *,
    averted: bool,
    advance: Advance,
) -> list[CaseBands]:
    """The bands of one country's scenarios. With `averted`, also what each averts, draw by draw."""
    names = simulator.outputs(outputs)
    baseline = simulator.run(Scenario(), names)
    bands = []
    for case in cases:
        runs = simulator.run(case.scenario, names) if case.scenario.changes else baseline
        bands.append(_case_bands(case, simulator, runs, baseline if averted else None))
        advance(1)
    return bands


def _case_bands(
    case: Case,
    simulator: PredictiveSimulator,
    runs: PredictiveDraws,
    baseline: PredictiveDraws | None,
) -> CaseBands:
    daily = runs.paths | {REPORTED + name: values for name, values in runs.reported.items()}
    active = daily.pop(ACTIVE)[0] > 0 if ACTIVE in daily else np.ones(simulator.model.days, bool)
    outcomes = _outcomes(simulator, runs, baseline)
    finite = np.isfinite(outcomes.to_numpy()).all(1)
    for values in daily.values():
        finite &= np.isfinite(values[:, active]).all(1)
    doubts = _failures(case, finite)
    if coarse := is_coarse(case.baseline, runs.summary).sum():
        doubts.append(f"{case.title}: {coarse_runs_doubt(coarse, len(finite))}")
    if finite.mean() < 0.5:
        return CaseBands(row=case.labels | {"status": FAILED}, doubts=doubts)

    daily = {name: values[finite][:, active] for name, values in daily.items()}
    outcomes = outcomes[finite]
    times = simulator.times[active].reset_index(drop=True)
    row: dict[str, object] = {**case.labels, "last_day": _last_day(times), **_intervals(outcomes)}
    if not case.scenario.changes:  # the data came from the baseline
        for series in simulator.matched:
            share = _coverage(series, runs.reported[series.name][finite])
            row[f"{series.name}_coverage_95"] = share
            if share < LEAST_COVERAGE:
                doubts.append(
                    f"{case.title}: the 95% band holds only {share:.0%} of the reports of "
                    f"{series.name}, so the model or its priors do not suit the data."
                )

    tables = {name: _quantiles(values) for name, values in daily.items()}
    medians = {name: table["q0.5"] for name, table in tables.items()}
    counts = {name: values for name, values in daily.items() if _is_count(simulator, name)}
    return CaseBands(
        row=row | {"draws": int(finite.sum()), "status": OK},
        doubts=doubts,
        medians=pd.DataFrame({**case.labels, **times, **medians}),
        quantiles=_long_table(case, times, tables),
        weekly=_weekly_table(case, times, counts),
        outcomes=pd.DataFrame({**case.labels, "draw": outcomes.index, **outcomes}),
    )


def _outcomes(
    simulator: PredictiveSimulator, runs: PredictiveDraws, baseline: PredictiveDraws | None
) -> pd.DataFrame:
    """A row for each draw: its summary figures, what it averts, and the reports still to come."""
    table = pd.DataFrame(runs.summary)
    headline = headline_columns(simulator.model, table)
    table = table[list(dict.fromkeys([*headline, *table]))]
    more = {}
    if baseline is not None:
        for name in headline:
            more[f"{name}_averted"] = baseline.summary[name] - runs.summary[name]
    for series in simulator.series:
        if series.is_count and simulator.data_days < simulator.model.days:
            ahead = runs.reported[series.name][:, simulator.data_days :]
            more[f"{series.name}_ahead"] = ahead.sum(1)
    return table.assign(**more)


def _intervals(outcomes: pd.DataFrame) -> dict[str, float]:
    """Each figure's median and central 95% interval."""
    quantiles = outcomes.quantile([0.5, 0.025, 0.975])
    intervals = {}
    for name in quantiles:
        for ending, value in zip(ENDINGS, quantiles[name], strict=True):
            intervals[name + ending] = value
    return intervals


def _quantiles(values: Float[np.ndarray, "draw time"]) -> pd.DataFrame:
    found = np.quantile(np.sort(values.T, axis=1), LEVELS, axis=1)
    return pd.DataFrame(found.T, columns=[f"q{level}" for level in LEVELS])


def _long_table(
    case: Case, times: pd.DataFrame, tables: Mapping[str, pd.DataFrame]
) -> pd.DataFrame | None:
    """The outputs' tables one below the other."""
    parts = [
        pd.DataFrame({**case.labels, "output": name, **times, **table})
        for name, table in tables.items()
    ]
    return pd.concat(parts, ignore_index=True) if parts else None


def _weekly_table(
    case: Case, times: pd.DataFrame, daily: Mapping[str, Float[np.ndarray, "draw day"]]
) -> pd.DataFrame | None:
    """Quantiles of each draw's totals over whole weeks, which end on Saturdays."""
    first = (SATURDAY + 1 - times["date"].iloc[0].weekday()) % WEEK if "date" in times else 0
    ends = np.arange(first + WEEK - 1, len(times), WEEK)
    if not len(ends):
        return None
    days = ends[:, None] - np.arange(WEEK)
    tables = {name: _quantiles(values[:, days].sum(-1)) for name, values in daily.items()}
    return _long_table(case, times.iloc[ends].reset_index(drop=True), tables)


def _coverage(series: ObservedSeries, drawn: Float[np.ndarray, "draw day"]) -> float:
    """A posterior predictive check: the share of reports within the middle 95% of their draws."""
    ends = np.flatnonzero(series.length)
    drawn = drawn[:, : ends[-1] + 1]
    if series.is_count:
        totals = np.cumsum(np.where(series.covered[: ends[-1] + 1] > 0, drawn, 0.0), axis=1)
        drawn = np.diff(totals[:, ends], axis=1, prepend=0.0)
    else:
        drawn = drawn[:, ends]
    seen = series.value[ends]
    if series.observation.smooth > 1:
        # The noise was measured on the centred mean, so that is what the band must hold.
        seen = series.length[ends] * _centred_rates(series)[ends]
    low, high = np.quantile(drawn, [0.025, 0.975], axis=0)
    return float(np.mean((low - 1e-9 <= seen) & (seen <= high + 1e-9)))


def _centred_rates(series: ObservedSeries) -> Float[np.ndarray, "day"]:
    window = np.ones(series.observation.smooth)
    days = np.convolve(series.length, window)[len(window) // 2 :]
    totals = np.convolve(series.value, window)[len(window) // 2 :]
    rates: np.ndarray = totals / np.maximum(days, 1.0)
    return rates


def _is_count(simulator: PredictiveSimulator, name: str) -> bool:
    if name in [REPORTED + series.name for series in simulator.series if series.is_count]:
        return True
    return name in simulator.columns and simulator.columns.describe(name).count


def _last_day(times: pd.DataFrame) -> str:
    last = times.iloc[-1]
    return last["date"].date().isoformat() if "date" in times else f"day {last['day']}"


def _failures(case: Case, finite: Bool[np.ndarray, "draw"]) -> list[str]:
    if finite.all():
        return []
    return [
        f"{case.title}: {(~finite).sum()} of {len(finite)} draws gave no finite result and are "
        "left out. Narrow the priors."
    ]
