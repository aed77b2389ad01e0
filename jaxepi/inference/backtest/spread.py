"""What past errors say about spread: a flat forecast to beat, and bands stretched to fit."""

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxepi.data.series.dataset import Dataset
from jaxepi.data.series.periods import weekly_totals
from jaxepi.data.sources.hubverse import LEVELS, TASK, WEEK, week_end
from jaxepi.inference.backtest.rounds import tidy_quantiles
from jaxepi.inference.backtest.scoring import observed_totals, weighted_interval_score

FLAT_MEMORY = 52  # weeks
ERROR_MEMORY = 16 * WEEK
STRETCHES = 2 ** np.linspace(-2, 4, 49)
HALF_TRUSTED = 8  # with this many past errors, a stretch is applied by half
MEDIAN = LEVELS.index(0.5)


def flat_forecast(known: Dataset, target: str, ends: pd.DatetimeIndex) -> pd.DataFrame:
    """The last whole week's total, spread by past changes over as many weeks, up or down.

    A random walk with symmetric steps, like the baseline of the US COVID-19 Forecast Hub (Cramer
    and others, 2022).
    """
    saturdays = pd.date_range(end=ends[0] - WEEK, periods=FLAT_MEMORY, freq=WEEK)
    quantiles = {}
    for country in known.countries:
        series = known.series(country)
        totals = weekly_totals(series[target]).reindex(saturdays) if target in series else None
        if totals is not None and totals.notna().any():
            last = totals.last_valid_index()
            spreads = [_change_quantiles(totals, (end - last) // WEEK) for end in ends]
            quantiles[country] = np.maximum(totals[last] + np.array(spreads), 0)
    return tidy_quantiles(quantiles, ends)


def _change_quantiles(totals: pd.Series, weeks: int) -> Float[np.ndarray, "level"]:
    changes = totals.diff(weeks).dropna().to_numpy()
    return np.quantile(np.r_[changes, 0, -changes], LEVELS)


def recalibrate_round(forecasts: pd.DataFrame, date: pd.Timestamp, known: Dataset) -> pd.DataFrame:
    """The round of `date`, stretched about its medians by the factor that would have scored best
    on earlier rounds, as far as `known` tells. Each week ahead has its own, for all countries."""
    recent = forecasts["reference_date"].between(date - ERROR_MEMORY, week_end(date))
    wide = forecasts[recent].pivot(index=TASK, columns="quantile", values="value")
    rows = wide.index.to_frame(index=False)
    logs = np.log1p(wide.to_numpy())  # so that large and small countries count alike
    truth = np.log1p(observed_totals(rows, known).clip(lower=0).to_numpy())
    now = (rows["reference_date"] == week_end(date)).to_numpy()
    ahead = (rows["target_end_date"] - rows["reference_date"]).to_numpy()
    for lead in np.unique(ahead):
        past = (ahead == lead) & ~now & np.isfinite(truth)
        present = (ahead == lead) & now
        logs[present] = _stretch(logs[present], _best_stretch(logs[past], truth[past]))
    values = pd.DataFrame(np.expm1(logs), wide.index, wide.columns)[now]
    return values.stack().rename("value").reset_index()


def _stretch(
    logs: Float[np.ndarray, "forecast level"], factor: float
) -> Float[np.ndarray, "forecast level"]:
    median = logs[:, [MEDIAN]]
    stretched: np.ndarray = np.maximum(median + factor * (logs - median), 0)
    return stretched


def _best_stretch(
    logs: Float[np.ndarray, "forecast level"], truth: Float[np.ndarray, "forecast"]
) -> float:
    """The factor with the lowest score, shrunk towards 1 by the power n / (n + HALF_TRUSTED)."""
    levels = np.array(LEVELS)
    scores = [weighted_interval_score(levels, _stretch(logs, s), truth).sum() for s in STRETCHES]
    trust = len(truth) / (len(truth) + HALF_TRUSTED)
    return float(STRETCHES[np.argmin(scores)] ** trust)
