"""Quantile forecasts of weekly counts, in hubverse layout or that of the older COVID-19 hubs."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias, TypeVar

import pandas as pd

from jaxepi.core.errors import InputError
from jaxepi.data.formats.tables import (
    map_distinct,
    read_table,
    refuse_rows,
    require_dates,
    require_numbers,
)
from jaxepi.data.parse.places import place_code
from jaxepi.data.vocabulary import series_in

WEEK = pd.Timedelta(days=7)
SATURDAY = 5
LEVELS = (0.01, 0.025, *(round(0.05 * step, 2) for step in range(1, 20)), 0.975, 0.99)
TASK = ["target", "country", "reference_date", "target_end_date"]
"""What one forecast is of. A tidy table has these, and `model`, `quantile` and `value`."""

_TITLES = {
    "location": "country",
    "model_id": "model",
    "output_type": "type",
    "output_type_id": "quantile",
    "origin_date": "reference_date",
}
_TARGETS = {"deaths": "death", "cases": "case", "hospital_admissions": "hosp"}
_NOT_WEEKLY_COUNTS = r"(?i)\b(?:cum|day|prop|peak|rate)\b"
_Dates = TypeVar("_Dates", pd.Timestamp, pd.DatetimeIndex, pd.Series)
_ForecastSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame


def week_end(dates: _Dates) -> _Dates:
    """The Saturday that ends the epidemiological (MMWR) week, Sunday to Saturday, of each date."""
    return dates + pd.offsets.Week(0, weekday=SATURDAY)


def weeks_ahead(forecasts: pd.DataFrame) -> pd.Series:
    """1 for the week in which a forecast was made, which hubverse files call horizon 0."""
    return (forecasts["target_end_date"] - forecasts["reference_date"]) // WEEK + 1


def read_forecasts(sources: Iterable[_ForecastSource]) -> pd.DataFrame:
    """Files, folders and tables as one tidy table.

    Unless a column names it, a model is named after its file.
    """
    tables = [_tidy_forecasts(table, place, name) for table, place, name in _open_sources(sources)]
    if not tables:
        raise InputError("No forecasts were given. Pass hubverse files, or folders of them.")
    forecasts = pd.concat(tables, ignore_index=True).drop_duplicates(ignore_index=True)
    repeated = forecasts[forecasts.duplicated(["model", *TASK, "quantile"])]
    if len(repeated):
        raise InputError(
            f"{describe_forecast(repeated.iloc[0])} is given twice with different values. "
            "Keep one, or tell the models apart by a model_id column."
        )
    return forecasts


def describe_forecast(row: pd.Series) -> str:
    """One forecast, for a message."""
    return (
        f"The forecast by {row['model']} of {row['target']} in {row['country']} for the week "
        f"ending {row['target_end_date']:%Y-%m-%d} (round {row['reference_date']:%Y-%m-%d})"
    )


def hubverse_table(forecasts: pd.DataFrame) -> pd.DataFrame:
    """One model's tidy forecasts as hubverse model output."""
    targets = forecasts["target"].map(lambda series: f"wk inc {_TARGETS.get(series, series)}")
    return pd.DataFrame(
        {
            "reference_date": forecasts["reference_date"],
            "target": targets,
            "horizon": weeks_ahead(forecasts) - 1,
            "location": forecasts["country"],
            "target_end_date": forecasts["target_end_date"],
            "output_type": "quantile",
            "output_type_id": forecasts["quantile"],
            "value": forecasts["value"],
        }
    )


def _open_sources(sources: Iterable[_ForecastSource]) -> Iterable[tuple[pd.DataFrame, str, str]]:
    """Each table, with its name for messages and the default name of its model."""
    for position, source in enumerate(sources, 1):
        if isinstance(source, pd.DataFrame):
            yield (
                source.reset_index(drop=True),
                f"Table {position} of forecasts",
                f"model {position}",
            )
            continue
        for path in _files(Path(source).expanduser()):
            yield read_table(path), str(path), _model_in(path.name)


def _files(path: Path) -> list[Path]:
    if not path.exists():
        raise InputError(f"{path}: no such file or folder of forecasts. Check the path.")
    if path.is_file():
        return [path]
    folder = path / "model-output" if (path / "model-output").is_dir() else path
    files = sorted(f for f in folder.rglob("*.*") if {".csv", ".parquet"} & set(f.suffixes))
    if not files:
        raise InputError(f"{path} holds no .csv or .parquet files of forecasts. Check the path.")
    return files


def _model_in(file_name: str) -> str:
    """`2021-03-13-team-model.csv` and `team-model_inc_death.csv.gz` are both by `team-model`."""
    return re.sub(r"^\d{4}-\d\d-\d\d-|(_inc_[a-z]+)?\.(csv|tsv|parquet|xlsx).*$", "", file_name)


def _tidy_forecasts(table: pd.DataFrame, place: str, name: str) -> pd.DataFrame:
    table = table.rename(columns={old: new for old, new in _TITLES.items() if new not in table})
    for title in ("country", "target", "target_end_date", "quantile", "value"):
        if title not in table:
            written = {"country": "location", "quantile": "output_type_id"}.get(title, title)
            raise InputError(f"{place} has no column '{written}'. Give forecasts in hubverse form.")
    if "type" in table:
        table = table[table["type"] == "quantile"]
    table = table[~table["target"].astype(str).str.contains(_NOT_WEEKLY_COUNTS)]
    if table.empty:
        raise InputError(f"{place} holds no quantiles of weekly counts. Leave it out.")
    ends = require_dates(table["target_end_date"], place)
    levels, values = (
        require_numbers(table["quantile"], place),
        require_numbers(table["value"], place),
    )
    refuse_rows(table["quantile"], ~levels.between(0, 1, "neither"), place, "between 0 and 1")
    refuse_rows(table["value"], values.isna(), place, "a number")
    return pd.DataFrame(
        {
            "model": table["model"].astype(str) if "model" in table else name,
            "target": map_distinct(table["target"], _series_of),
            "country": map_distinct(table["country"], place_code),
            "reference_date": _reference_dates(table, ends, place),
            "target_end_date": ends,
            "quantile": levels.round(6),
            "value": values,
        }
    )


def _series_of(target: str) -> str:
    if re.search(r"\bhosp\b", target):
        return "hospital_admissions"
    return series_in(target) or re.sub(r"^(-?\d+ )?wk (ahead )?inc ", "", target)


def _reference_dates(table: pd.DataFrame, ends: pd.Series, place: str) -> pd.Series:
    """The round of each forecast. The older hubs give it only in targets like "2 wk ahead"."""
    if "reference_date" in table:
        return require_dates(table["reference_date"], place)
    ahead = table["target"].astype(str).str.extract(r"^(-?\d+) wk ahead", expand=False)
    if ahead.isna().any():
        raise InputError(
            f"{place} does not say when its forecasts were made. Add a reference_date column."
        )
    return ends - (ahead.astype(int) - 1) * WEEK
