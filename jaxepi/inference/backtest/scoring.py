"""Scores of quantile forecasts: the weighted interval score (WIS), coverage and bias.

J. Bracher, E. Ray, T. Gneiting and N. Reich (2021), "Evaluating epidemic forecasts in an
interval format", PLOS Computational Biology 17(2).
"""

import os
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxepi.core.arguments import as_tuple
from jaxepi.core.errors import InputError, unknown_name
from jaxepi.data.reader import Source, read_data
from jaxepi.data.series.dataset import Dataset
from jaxepi.data.series.periods import weekly_totals
from jaxepi.data.sources.hubverse import TASK, describe_forecast, read_forecasts, weeks_ahead

ForecastSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame
"""A hubverse file, a folder of them, or a table."""

INTERVALS = {"coverage_50": (0.25, 0.75), "coverage_95": (0.025, 0.975)}
GROUPS = ("country", "weeks_ahead", "year", "reference_date")


def score(
    forecasts: ForecastSource | Sequence[ForecastSource],
    truth: Source | Sequence[Source],
    *,
    baseline: str | None = None,
    by: str | Sequence[str] = (),
    columns: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """Score forecasts of weekly counts, with a row for each model and target.

    Models are compared on the forecasts that all of them made, at the quantile levels that all of
    them gave.

    Args:
        forecasts: Hubverse files, folders of them or tables; one or a list.
        truth: Files or tables of daily or weekly counts; one or a list.
        baseline: The model that `relative_wis` divides by. By default the one with "baseline"
            in its name, and otherwise the last.
        by: Split the scores by any of "country", "weeks_ahead", "year" and "reference_date".
        columns: Which column of `truth` holds a series, as in `read_data`.
    """
    scores = score_each(read_forecasts(as_tuple(forecasts)), read_data(truth, columns=columns))
    if scores.empty:
        raise InputError(
            "Nothing can be scored: no week and place has a forecast by every model and a "
            "complete count in the truth. Check the targets, places and dates."
        )
    return mean_scores(scores, choose_baseline(list(scores["model"].unique()), baseline), by)


def score_each(forecasts: pd.DataFrame, truth: Dataset) -> pd.DataFrame:
    """A row of scores for each tidy forecast that every model made and whose truth is known."""
    quantiles = _common_forecasts(forecasts)
    rows = quantiles.index.to_frame(index=False)
    rows["weeks_ahead"] = weeks_ahead(rows)
    rows["truth"] = observed_totals(rows, truth)
    levels, values = quantiles.columns.to_numpy(float), quantiles.to_numpy()
    crossing = (np.diff(values) < -1e-9 * np.abs(values[:, 1:])).any(axis=1)
    if crossing.any():
        raise InputError(
            f"{describe_forecast(rows[crossing].iloc[0])} has quantiles that fall. Sort them."
        )
    observed = rows["truth"].to_numpy()
    rows["wis"] = weighted_interval_score(levels, values, observed)
    for name, ends in INTERVALS.items():
        low, high = quantiles.reindex(columns=ends).to_numpy().T
        rows[name] = np.where(np.isnan(low + high), np.nan, (low <= observed) & (observed <= high))
    rows["bias"] = quantile_bias(levels, values, observed)
    # Bosse and others (2023): on this scale small and large counts weigh alike.
    logs = (np.log1p(np.maximum(counts, 0.0)) for counts in (values, observed))
    rows["log_wis"] = weighted_interval_score(levels, *logs)
    return rows.dropna(subset="truth").reset_index(drop=True)


def mean_scores(scores: pd.DataFrame, baseline: str, by: str | Sequence[str] = ()) -> pd.DataFrame:
    """Means of `score_each` for each model, and its WIS over that of the baseline."""
    by = list(as_tuple(by))
    for name in by:
        if name not in GROUPS:
            raise unknown_name("grouping", name, GROUPS)
    # The year in which the week began, so that Monday 2021-12-27 counts as 2021.
    scores = scores.assign(year=(scores["reference_date"] - pd.Timedelta(days=5)).dt.year)
    groups = scores.groupby(["target", *by, "model"])
    table = groups[["wis", *INTERVALS, "bias"]].mean()
    table.insert(0, "forecasts", groups.size())
    is_baseline = table.index.get_level_values("model") == baseline

    def relative(scores: pd.Series) -> pd.Series:
        reference = scores.where(is_baseline).groupby(["target", *by]).transform("max")
        return scores / reference.where(reference > 0)

    table.insert(2, "relative_wis", relative(table["wis"]))
    if "log_wis" in scores:  # a backtest stored by 1.0.0 has none
        table["log_wis"] = groups["log_wis"].mean()
        table["relative_log_wis"] = relative(table["log_wis"])
    table = table.reset_index().sort_values(["target", *by, "wis"], ignore_index=True)
    return table[["model", *table.columns.drop("model")]]


def weighted_interval_score(
    levels: Float[np.ndarray, "level"],
    quantiles: Float[np.ndarray, "*forecast level"],
    truth: Float[np.ndarray, "*forecast"],
) -> Float[np.ndarray, "*forecast"]:
    """Twice the mean pinball loss, which for symmetric levels is equation 1 of the paper.

    The pinball loss of the quantile q at level τ is (truth − q)·(τ − [truth < q]).
    """
    error = truth[..., None] - quantiles
    pinball = error * (levels - (error < 0))
    score: np.ndarray = 2 * pinball.mean(axis=-1)
    return score


def quantile_bias(
    levels: Float[np.ndarray, "level"],
    quantiles: Float[np.ndarray, "forecast level"],
    truth: Float[np.ndarray, "forecast"],
) -> Float[np.ndarray, "forecast"]:
    """From -1, if every quantile is below the truth, to 1, if every one is above it.

    It is 1 − 2τ, where τ is the level of the first quantile beyond the truth, seen from the median.
    """
    truth = truth[:, None]
    last_below = np.where(quantiles <= truth, levels, 0).max(axis=1, initial=0)
    first_above = np.where(quantiles >= truth, levels, 1).min(axis=1, initial=1)
    too_high = np.maximum(1 - 2 * last_below, 0)
    too_low = np.minimum(1 - 2 * first_above, 0)
    bias: np.ndarray = too_high + too_low
    return bias


def observed_totals(rows: pd.DataFrame, data: Dataset) -> pd.Series:
    """For each row's target, country and week, the total in the data, or NaN."""
    totals = pd.Series(np.nan, rows.index)
    for (target, country), group in rows.groupby(["target", "country"]):
        series = data.series(country) if country in data.countries else {}
        if target in series:
            weekly = weekly_totals(series[target])
            totals[group.index] = weekly.reindex(group["target_end_date"]).to_numpy()
    return totals


def choose_baseline(models: Sequence[str], asked: str | None) -> str:
    """The model asked for, or else the first with "baseline" in its name, or else the last."""
    if asked is not None and asked not in models:
        raise unknown_name("baseline", asked, models)
    return asked or next((name for name in models if "baseline" in name.lower()), models[-1])


def _common_forecasts(forecasts: pd.DataFrame) -> pd.DataFrame:
    """A row per forecast and a column per level, kept only where every model has it."""
    wide = forecasts.pivot(index=["model", *TASK], columns="quantile", values="value")
    # A level that a model gives only now and then would cost it most of its forecasts.
    usual = (wide.notna().groupby("model").mean() > 0.5).all()
    if len(wide) and not usual.any():
        raise InputError("The forecasts have no quantile level in common. Use the hubs' levels.")
    wide = wide.loc[:, usual].dropna()
    makers = pd.Series(1, wide.index).groupby(TASK).transform("size")
    return wide[makers == forecasts["model"].nunique()]
