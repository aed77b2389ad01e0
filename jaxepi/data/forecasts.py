"""Quantile forecasts of weekly counts, in hubverse layout or that of the older COVID-19 hubs."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxepi.core.errors import InputError
from jaxepi.data.places import place_code
from jaxepi.data.tables import read_table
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


def week_end(dates: Any) -> Any:
    """The Saturday that ends the week (Sunday to Saturday) of each date."""
    return dates + pd.offsets.Week(0, weekday=SATURDAY)


def weeks_ahead(forecasts: pd.DataFrame) -> pd.Series:
    """1 for the week in which a forecast was made, which hubverse files call horizon 0."""
    return (forecasts["target_end_date"] - forecasts["reference_date"]) // WEEK + 1


def read_forecasts(sources: Iterable[Any]) -> pd.DataFrame:
    """Files, folders and tables as one tidy table. Unless a column names it, a model is named
    after its file."""
    tables = [_tidy(table, place, name) for table, place, name in _opened(sources)]
    if not tables:
        raise InputError("No forecasts were given. Pass hubverse files, or folders of them.")
    forecasts = pd.concat(tables, ignore_index=True).drop_duplicates(ignore_index=True)
    repeated = forecasts[forecasts.duplicated(["model", *TASK, "quantile"])]
    if len(repeated):
        raise InputError(
            f"{describe(repeated.iloc[0])} is given twice with different values. Keep one, "
            "or tell the models apart by a model_id column."
        )
    return forecasts


def describe(row: pd.Series) -> str:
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


def _opened(sources: Iterable[Any]) -> Iterable[tuple[pd.DataFrame, str, str]]:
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


def _tidy(table: pd.DataFrame, place: str, name: str) -> pd.DataFrame:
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
    ends = dates_in(table["target_end_date"], place)
    levels, values = numbers_in(table["quantile"], place), numbers_in(table["value"], place)
    _refuse(table["quantile"], ~levels.between(0, 1, "neither"), place, "between 0 and 1")
    _refuse(table["value"], values.isna(), place, "a number")
    return pd.DataFrame(
        {
            "model": table["model"].astype(str) if "model" in table else name,
            "target": renamed(table["target"], _series_of),
            "country": renamed(table["country"], place_code),
            "reference_date": _reference_dates(table, ends, place),
            "target_end_date": ends,
            "quantile": levels.round(6),
            "value": values,
        }
    )


def renamed(column: pd.Series, rename: Callable[[str], str]) -> pd.Series:
    """A column with `rename` applied once to each different text."""
    return column.map({text: rename(str(text)) for text in column.unique()})


def _series_of(target: str) -> str:
    if re.search(r"\bhosp\b", target):
        return "hospital_admissions"
    return series_in(target) or re.sub(r"^(-?\d+ )?wk (ahead )?inc ", "", target)


def _reference_dates(table: pd.DataFrame, ends: pd.Series, place: str) -> pd.Series:
    if "reference_date" in table:
        return dates_in(table["reference_date"], place)
    ahead = table["target"].astype(str).str.extract(r"^(-?\d+) wk ahead", expand=False)
    if ahead.isna().any():
        raise InputError(
            f"{place} does not say when its forecasts were made. Add a reference_date column."
        )
    return ends - (ahead.astype(int) - 1) * WEEK


def dates_in(column: pd.Series, place: str) -> pd.Series:
    """A column as dates. An error names `place` and the row."""
    dates = column
    if column.dtype.kind != "M":
        dates = pd.to_datetime(column.astype(str), format="ISO8601", errors="coerce")
    _refuse(column, dates.isna(), place, "a date such as 2021-03-13")
    return dates.dt.tz_localize(None).dt.normalize().astype("datetime64[us]")


def numbers_in(column: pd.Series, place: str) -> pd.Series:
    """A column as finite numbers or blanks. An error names `place` and the row."""
    numbers = pd.to_numeric(column, errors="coerce").astype(float)
    _refuse(column, column.notna() & ~np.isfinite(numbers), place, "a number")
    return numbers


def _refuse(column: pd.Series, wrong: pd.Series, place: str, wanted: str) -> None:
    if wrong.any():
        raise InputError(
            f"{place}, data row {wrong.idxmax() + 1}: {column.name} is "
            f"'{column[wrong].iloc[0]}', but must be {wanted}."
        )
