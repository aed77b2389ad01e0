"""The result of a backtest."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

import pandas as pd

from jaxepi.core.text import format_number
from jaxepi.data.formats.safe_csv import read_written_csv
from jaxepi.data.series.dataset import Dataset
from jaxepi.data.sources.hubverse import TASK, WEEK, hubverse_table, read_forecasts, weeks_ahead
from jaxepi.inference.backtest.scoring import mean_scores, observed_totals
from jaxepi.studies.result import FileContent, Result

BANDS = {0.025: "low_95", 0.25: "low_50", 0.5: "median", 0.75: "high_50", 0.975: "high_95"}
SCORES, OBSERVED = "scores.csv", "observed.csv"
WEEKS_BEFORE = 12


@dataclass(kw_only=True, eq=False, repr=False)
class Backtest(Result):
    """`summary` has each model's scores, and `paths` each forecast's bands beside the truth."""

    kind: ClassVar[str] = "backtest"

    paths: pd.DataFrame
    forecasts: pd.DataFrame
    """Every quantile, as hubverse model output with a `model_id`."""
    scores: pd.DataFrame
    """A row for each model and scored forecast."""
    observed: pd.DataFrame
    """Weekly totals of the truth, from some weeks before the first forecast."""

    def by(self, *groups: str) -> pd.DataFrame:
        """Scores split by any of "country", "weeks_ahead", "year" and "reference_date"."""
        return mean_scores(self.scores, self.options["baseline"], groups)

    def headline(self) -> str:
        name, target = self.options["model_id"], self.options["target"].replace("_", " ")
        if self.summary.empty:
            last = self.latest()
            return (
                f"Forecast weekly {target} up to {last['target_end_date'].max():%Y-%m-%d}. "
                "None could be scored."
            )
        table = self.summary.set_index("model")
        own, baseline = table.loc[name], self.options["baseline"]
        rivals = table["relative_wis"].drop([name, baseline]).dropna()
        best = f"; {rivals.idxmin()} has {rivals.min():.3f}" if len(rivals) else ""
        relative = ""
        if pd.notna(own["relative_wis"]):
            relative = f" ({own['relative_wis']:.3f} of that of {baseline}{best})"
        covered = [
            f"{size}% bands held {own[f'coverage_{size}']:.0%}"
            for size in (50, 95)
            if pd.notna(own[f"coverage_{size}"])
        ]
        coverage = f" Its {' and its '.join(covered)} of the outcomes." if covered else ""
        return (
            f"Over {own['forecasts']:,} forecasts of weekly {target}, {name} has a weighted "
            f"interval score of {format_number(own['wis'])}{relative}.{coverage}"
        )

    def latest(self) -> pd.DataFrame:
        """The bands of the last round."""
        last = self.paths[self.paths["reference_date"] == self.paths["reference_date"].max()]
        return last.reset_index(drop=True)

    def brief(self) -> pd.DataFrame:
        if self.summary.empty:
            return self.latest()[["country", "target_end_date", *BANDS.values()]]
        return self.summary.drop(columns=["target", "log_wis"], errors="ignore")

    @property
    def failed(self) -> bool:
        return bool(self.options["failures"]) or super().failed

    def files(self) -> Mapping[str, FileContent]:
        rounds = self.forecasts.drop(columns="model_id").groupby("reference_date")
        name = self.options["model_id"]
        tables = {SCORES: self.scores, OBSERVED: self.observed}
        return tables | {_hub_file(name, date): table for date, table in rounds}

    @classmethod
    def restore(cls, folder: Path, **common: Any) -> Self:
        name, dates = common["options"]["model_id"], common["paths"]["reference_date"].unique()
        forecasts = read_forecasts([folder / _hub_file(name, date) for date in dates])
        scores, observed = (read_written_csv(folder / file) for file in (SCORES, OBSERVED))
        return cls(forecasts=model_output(forecasts), scores=scores, observed=observed, **common)


def model_output(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Tidy forecasts as a hubverse table that names its model."""
    table = hubverse_table(forecasts)
    table.insert(0, "model_id", forecasts["model"])
    return table


def band_table(forecasts: pd.DataFrame) -> pd.DataFrame:
    """A row for each of one model's tidy forecasts, with the median and two bands."""
    shown = forecasts[forecasts["quantile"].isin(BANDS)]
    wide = shown.pivot(index=TASK, columns="quantile", values="value").rename(columns=BANDS)
    rows = wide.rename_axis(columns=None).reset_index()
    rows.insert(len(TASK), "weeks_ahead", weeks_ahead(rows))
    return rows


def weeks_observed(paths: pd.DataFrame, truth: Dataset) -> pd.DataFrame:
    """The known weekly totals around some forecasts."""
    ends = paths["target_end_date"]
    weeks = pd.date_range(ends.min() - WEEKS_BEFORE * WEEK, ends.max(), freq=WEEK)
    rows = paths[["target", "country"]].drop_duplicates()
    rows = rows.merge(weeks.to_frame(name="target_end_date"), how="cross")
    return rows.assign(truth=observed_totals(rows, truth)).dropna().reset_index(drop=True)


def _hub_file(model_id: str, reference_date: pd.Timestamp) -> str:
    return f"model-output/{model_id}/{reference_date:%Y-%m-%d}-{model_id}.csv"
