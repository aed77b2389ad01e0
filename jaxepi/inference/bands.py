"""From the runs of one case to its quantile tables."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxepi.batch.simulate import headline_columns
from jaxepi.core.case import Case
from jaxepi.core.outputs import ACTIVE
from jaxepi.data.periods import WEEK
from jaxepi.inference.predictive import Runs, Simulator
from jaxepi.inference.reports import Reports
from jaxepi.studies.result import FAILED, OK

LEVELS = (0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975)
ENDINGS = ("", "_low_95", "_high_95")
REPORTED = "reported_"
SATURDAY = 5
LEAST_COVERAGE = 0.8


class Bands(NamedTuple):
    row: dict[str, Any]
    doubts: list[str]
    medians: pd.DataFrame | None = None
    quantiles: pd.DataFrame | None = None
    weekly: pd.DataFrame | None = None
    outcomes: pd.DataFrame | None = None


def of(case: Case, simulator: Simulator, runs: Runs, baseline: Runs | None) -> Bands:
    """With a `baseline`, also what the scenario averts, draw by draw."""
    daily = runs.paths | {REPORTED + name: values for name, values in runs.reported.items()}
    active = daily.pop(ACTIVE)[0] > 0 if ACTIVE in daily else np.ones(simulator.model.days, bool)
    outcomes = _outcomes(simulator, runs, baseline)
    sound = np.isfinite(outcomes.to_numpy()).all(1)
    for values in daily.values():
        sound &= np.isfinite(values[:, active]).all(1)
    doubts = _failures(case, sound)
    if sound.mean() < 0.5:
        return Bands(case.labels | {"status": FAILED}, doubts)
    daily = {name: values[sound][:, active] for name, values in daily.items()}
    times, outcomes = simulator.times[active].reset_index(drop=True), outcomes[sound]
    tables = {name: _quantiles(values) for name, values in daily.items()}
    row: dict[str, Any] = case.labels | {"last_day": _last_day(times)} | _intervals(outcomes)
    for reports in simulator.reports if not case.scenario.changes else ():
        share = _coverage(reports, runs.reported[reports.series][sound])
        row[f"{reports.series}_coverage_95"] = share
        if share < LEAST_COVERAGE:
            doubts.append(
                f"{case.title}: the 95% band holds only {share:.0%} of the reports of "
                f"{reports.series}, so the model or its priors do not suit the data."
            )
    counts = [name for name in daily if _is_count(simulator, name)]
    medians = {name: table["q0.5"] for name, table in tables.items()}
    return Bands(
        row | {"draws": int(sound.sum()), "status": OK},
        doubts,
        pd.DataFrame({**case.labels, **times, **medians}),
        _long(case, times, tables),
        _weekly(case, times, {name: daily[name] for name in counts}),
        pd.DataFrame({**case.labels, "draw": outcomes.index, **outcomes}),
    )


def _outcomes(simulator: Simulator, runs: Runs, baseline: Runs | None) -> pd.DataFrame:
    table = pd.DataFrame(runs.summary)
    first = headline_columns(simulator.model, table)
    table = table[list(dict.fromkeys([*first, *table]))]
    more = {}
    for name in first if baseline else ():
        more[f"{name}_averted"] = baseline.summary[name] - runs.summary[name]  # type: ignore[union-attr]
    for reports in simulator.reports:
        if reports.count and simulator.data_days < simulator.model.days:
            ahead = runs.reported[reports.series][:, simulator.data_days :]
            more[f"{reports.series}_ahead"] = ahead.sum(1)
    return table.assign(**more)


def _intervals(outcomes: pd.DataFrame) -> dict[str, float]:
    ends = outcomes.quantile([0.5, 0.025, 0.975])
    return {
        name + ending: value
        for name in ends
        for ending, value in zip(ENDINGS, ends[name], strict=True)
    }


def _quantiles(values: np.ndarray) -> pd.DataFrame:
    found = np.quantile(np.sort(values.T, axis=1), LEVELS, axis=1)
    return pd.DataFrame(found.T, columns=[f"q{level}" for level in LEVELS])


def _long(case: Case, times: pd.DataFrame, tables: Mapping[str, pd.DataFrame]) -> Any:
    parts = [
        pd.DataFrame({**case.labels, "output": name, **times, **t}) for name, t in tables.items()
    ]
    return pd.concat(parts, ignore_index=True) if parts else None


def _weekly(case: Case, times: pd.DataFrame, daily: Mapping[str, np.ndarray]) -> Any:
    """Quantiles of each draw's totals over whole weeks, which end on Saturdays."""
    first = (SATURDAY + 1 - times["date"].iloc[0].weekday()) % WEEK if "date" in times else 0
    ends = np.arange(first + WEEK - 1, len(times), WEEK)
    days = ends[:, None] - np.arange(WEEK)
    tables = {
        name: _quantiles(values[:, days].sum(-1)) for name, values in daily.items() if len(ends)
    }
    return _long(case, times.iloc[ends].reset_index(drop=True), tables)


def _coverage(reports: Reports, drawn: np.ndarray) -> float:
    """The share of the reports that lie within the middle 95% of their draws."""
    ends = np.flatnonzero(reports.length)
    drawn = drawn[:, : ends[-1] + 1]
    if reports.count:
        totals = np.cumsum(np.where(reports.covered[: ends[-1] + 1] > 0, drawn, 0.0), axis=1)
        drawn = np.diff(totals[:, ends], axis=1, prepend=0.0)
    else:
        drawn = drawn[:, ends]
    seen = reports.value[ends]
    if reports.how.smooth > 1:
        # The noise was measured on the centred mean, so that is what the band must hold.
        seen = reports.length[ends] * centred_rates(reports)[ends]
    low, high = np.quantile(drawn, [0.025, 0.975], axis=0)
    return float(np.mean((low - 1e-9 <= seen) & (seen <= high + 1e-9)))


def centred_rates(reports: Reports) -> np.ndarray:
    window = np.ones(reports.how.smooth)
    days, total = (
        np.convolve(x, window)[len(window) // 2 :] for x in (reports.length, reports.value)
    )
    return total / np.maximum(days, 1.0)


def _is_count(simulator: Simulator, name: str) -> bool:
    counted = [REPORTED + reports.series for reports in simulator.reports if reports.count]
    return name in counted or (name in simulator.columns and simulator.columns.describe(name).count)


def _last_day(times: pd.DataFrame) -> str:
    last = times.iloc[-1]
    return last["date"].date().isoformat() if "date" in times else f"day {last['day']}"


def _failures(case: Case, sound: np.ndarray) -> list[str]:
    if sound.all():
        return []
    return [
        f"{case.title}: {(~sound).sum()} of {len(sound)} draws gave no finite result and are "
        "left out. Narrow the priors."
    ]
