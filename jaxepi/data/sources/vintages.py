"""Data as they were known on past dates.

A vintage file is a table with an `as_of` column. It may repeat the whole series for each date or
list only the rows that were new or revised: of each row, the last version by that date counts.
"""

import dataclasses
import datetime
import os
from collections.abc import Hashable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from jaxepi.core.arguments import as_tuple
from jaxepi.core.errors import InputError
from jaxepi.data.formats.tables import (
    map_distinct,
    open_tables,
    read_table,
    require_dates,
    require_numbers,
)
from jaxepi.data.messages import MessageLog
from jaxepi.data.parse.places import country_in_file_name, place_code
from jaxepi.data.parse.subdivisions import are_countries
from jaxepi.data.reader import read_data
from jaxepi.data.schema.context import check_column_options
from jaxepi.data.schema.dimensions import kind_by_title
from jaxepi.data.schema.measures import infer_count_kind
from jaxepi.data.series.dataset import Dataset, as_date
from jaxepi.data.vocabulary import (
    AS_OF_TITLES,
    COUNT_SERIES,
    CUMULATIVE,
    DATE_TITLES,
    FACTS,
    PLACE_TITLES,
    TARGET_TITLES,
    UNNAMED,
    VALUE_TITLES,
    VARIABLE_TITLES,
    count_kind_in,
    meaning_of,
    series_in,
    title_key,
)

_ROW = ["country", "date", "series"]
_VintageSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame


@dataclasses.dataclass(frozen=True, eq=False)
class Vintages:
    """Every published version of some series.

    `log` has `as_of`, `country`, `date`, `series`, `value` and `cumulative`, oldest first.
    """

    log: pd.DataFrame

    @property
    def dates(self) -> pd.DatetimeIndex:
        """The dates on which something was published."""
        return pd.DatetimeIndex(self.log["as_of"].unique())

    @property
    def series(self) -> list[str]:
        return list(self.log["series"].unique())

    def only(self, countries: Sequence[str]) -> "Vintages":
        return Vintages(self.log[self.log["country"].isin(countries)])

    def as_of(self, date: str | datetime.date) -> Dataset:
        """What was known by the end of a date."""
        known = self.log[self.log["as_of"] <= as_date(date)]
        known = known.drop_duplicates(_ROW, keep="last").sort_values(_ROW)
        totals = known[known["cumulative"]].dropna(subset="value")
        known.loc[totals.index, "value"] = totals.groupby(["country", "series"])["value"].diff()
        table = known.pivot(index=["country", "date"], columns="series", values="value")
        return Dataset(table.rename_axis(columns=None).reset_index())


def read_vintages(sources: Sequence[_VintageSource], **reading: Any) -> Vintages:
    """Files or tables with `as_of`, a place, a date, and a `value` or named series.

    `reading` has the options of `read_data`.
    """
    log = pd.concat([_read_revisions(source, reading) for source in sources], ignore_index=True)
    log = log.drop_duplicates().sort_values("as_of", kind="stable", ignore_index=True)
    conflicts = log[log.duplicated(["as_of", *_ROW])]
    if len(conflicts):
        row = conflicts.iloc[0]
        raise InputError(
            f"{', '.join(map(_name, sources))}: {row['series']} in {row['country']} on "
            f"{row['date']:%Y-%m-%d} has two values in one version of the data. Keep one."
        )
    return Vintages(log)


def has_vintages(source: object) -> bool:
    """Whether a source is a file or a table with an `as_of` column."""
    return bool(_keys(source) & set(AS_OF_TITLES))


def _keys(source: object) -> set[str]:
    if isinstance(source, pd.DataFrame):
        return {title_key(str(title)) for title in source}
    if not isinstance(source, str | Path) or not Path(source).is_file():
        return set()
    try:
        with closing(open_tables(Path(source), MessageLog())) as tables:
            return set(map(title_key, getattr(next(tables, None), "titles", ())))
    except InputError:
        return set()  # the general reader explains what is wrong with it


def _name(source: _VintageSource) -> str:
    return "The table" if isinstance(source, pd.DataFrame) else str(source)


def _read_revisions(source: _VintageSource, reading: Mapping[str, Any]) -> pd.DataFrame:
    """One source in the long form of `Vintages.log`."""
    if isinstance(source, pd.DataFrame):
        table = source
    else:
        table = read_table(
            source,
            date_order=reading.get("date_order"),
            decimal=reading.get("decimal"),
            encoding=reading.get("encoding"),
        )
    table = table.reset_index(drop=True)
    name = _name(source)
    titles = {title_key(str(title)): title for title in table}

    def find(keys: Sequence[str]) -> Hashable | None:
        return next((titles[key] for key in keys if key in titles), None)

    asked = check_column_options(reading.get("columns") or {})
    chosen = {meaning: find([title_key(title)]) for meaning, title in asked.items()}
    as_of = chosen.pop("as_of", None) or find(AS_OF_TITLES)
    date = chosen.pop("date", None) or find(DATE_TITLES)
    place = chosen.pop("country", None) or find(("location", *PLACE_TITLES))
    if as_of is not None and not _is_plain(table, [as_of, date, place], reading):
        return _read_each_version(table, as_of, name, reading)
    if as_of is None or date is None:
        raise InputError(f"{name} needs two columns of dates, titled 'as_of' and 'date'.")
    places = (
        _only_place(name, reading.get("country")) if place is None else _place_labels(table[place])
    )
    rows = pd.DataFrame(
        {
            "as_of": require_dates(table[as_of], name),
            "country": places,
            "date": require_dates(table[date], name),
        }
    )
    parts = []
    for title, series in _series_by_title(table, name, chosen).items():
        part = rows.assign(series=series, value=require_numbers(table[title], name))
        cumulative = series in COUNT_SERIES and _is_cumulative(
            part, str(title), name, reading.get("counts")
        )
        parts.append(part.assign(cumulative=cumulative))
    return pd.concat(parts)


def _is_plain(table: pd.DataFrame, key: list[Hashable | None], reading: Mapping[str, Any]) -> bool:
    """Whether a log has nothing but the date of publication, the date and a place for its key."""
    titles = [str(title) for title in table if title not in key]
    has_labels = any(kind_by_title(title) and table[title].nunique() > 1 for title in titles)
    has_target = any(title_key(title) in (*VARIABLE_TITLES, *TARGET_TITLES) for title in titles)
    if key[1] is None or reading.get("where") or has_labels or has_target:
        return False
    words = [title for title in titles if table[title].dtype.kind not in "fiu"]
    known = [title for title in key if title is not None]
    return not words or table.duplicated(known).sum() == table.duplicated([*known, *words]).sum()


def _read_each_version(
    table: pd.DataFrame, as_of: Hashable, name: str, reading: Mapping[str, Any]
) -> pd.DataFrame:
    """The slow way: the general reader on what was known at each date of publication."""
    published = require_dates(table[as_of], name)
    options = {option: value for option, value in reading.items() if option != "until"}
    versions: list[pd.DataFrame] = []
    for date in sorted(published.unique(), reverse=True):
        known = table[published <= date]
        known.attrs["name"] = name
        try:
            dataset = read_data(known, **options)
        except InputError:
            if not versions:
                raise
            break  # nothing that was asked for had been published yet
        long = dataset.table.melt(["country", "date"], var_name="series").dropna()
        versions.append(long.assign(as_of=date, cumulative=False))
    return pd.concat(versions)


def _place_labels(places: pd.Series) -> pd.Series:
    is_national = are_countries([str(name) for name in places.unique()])
    return map_distinct(places, place_code if is_national else str)


def _only_place(name: str, countries: str | Sequence[str] | None) -> str:
    """As in `read_data`, a table without places is of the country that it or the user names."""
    asked = {place_code(country) for country in as_tuple(countries)}
    return country_in_file_name(Path(name).name) or (asked.pop() if len(asked) == 1 else UNNAMED)


def _series_by_title(
    table: pd.DataFrame, name: str, chosen: Mapping[str, Hashable | None]
) -> dict[Hashable, str]:
    """The series in each column of data, by its title."""
    found = {t: series for series, t in chosen.items() if t is not None and _has_fixed_unit(series)}
    for title in table:
        meaning = meaning_of(str(title))
        series = meaning.series if meaning and meaning.scale == 1 else None
        if title_key(str(title)) in VALUE_TITLES:
            series = series_in(Path(name).name)
        if series and series not in (*found.values(), *FACTS):
            found.setdefault(title, series)
    if not found:
        raise InputError(
            f"{name} does not say what it counts. Title the column 'deaths' or 'cases', "
            "or name it with --column deaths=TITLE."
        )
    return found


def _has_fixed_unit(series: str) -> bool:
    """False for a series whose unit must be worked out, which only `read_data` does."""
    meaning = meaning_of(series)
    return meaning is None or meaning.scale == 1


def _is_cumulative(log: pd.DataFrame, title: str, name: str, counts: str | None) -> bool:
    """Judged as `read_data` judges the last version, which the forecasts are scored against."""
    last = log.sort_values("as_of", kind="stable").drop_duplicates(_ROW, keep="last")
    by_place = last.sort_values("date").groupby("country")["value"]
    evident = infer_count_kind([values.to_numpy() for _, values in by_place])
    titled = count_kind_in(title)
    given = None if titled and titled == evident else counts
    kind = given or titled or evident or count_kind_in(Path(name).name)
    return str(kind).lower() == CUMULATIVE
