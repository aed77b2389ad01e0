"""Data as they were known on past dates.

A vintage file is a table with an `as_of` column. It may repeat the whole series for each date or
list only the rows that were new or revised: of each row, the last version by that date counts.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from jaxepi.core.arguments import as_tuple
from jaxepi.core.errors import InputError
from jaxepi.data import vocabulary
from jaxepi.data.counting import evident_kind
from jaxepi.data.dataset import COUNT_SERIES, FACTS, UNNAMED, Dataset, as_date
from jaxepi.data.forecasts import dates_in, numbers_in, renamed
from jaxepi.data.periods import WEEK, spread_daily
from jaxepi.data.places import country_in_file_name, place_code
from jaxepi.data.reader import column_choices
from jaxepi.data.remarks import Log
from jaxepi.data.tables import open_tables, read_table
from jaxepi.data.timing import AS_OF_TITLES

_ROW = ["country", "date", "series"]
_DIALECT = ("date_order", "decimal", "encoding")


@dataclasses.dataclass(frozen=True, eq=False)
class Vintages:
    """`log` has `as_of`, `country`, `date`, `series`, `value` and `cumulative`, oldest first."""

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

    def as_of(self, date: Any) -> Dataset:
        """What was known by the end of a date."""
        known = self.log[self.log["as_of"] <= as_date(date)]
        known = known.drop_duplicates(_ROW, keep="last").sort_values(_ROW)
        totals = known[known["cumulative"]].dropna(subset="value")
        known.loc[totals.index, "value"] = totals.groupby(["country", "series"])["value"].diff()
        table = known.pivot(index=["country", "date"], columns="series", values="value")
        return Dataset(table.rename_axis(columns=None).reset_index())


def read_vintages(sources: Sequence[Any], **reading: Any) -> Vintages:
    """Files or tables with `as_of`, a place, a date, and a `value` or named series.

    `reading` has the options of `read_data`.
    """
    log = pd.concat([_long(source, reading) for source in sources], ignore_index=True)
    log = log.drop_duplicates().sort_values("as_of", kind="stable", ignore_index=True)
    conflicts = log[log.duplicated(["as_of", *_ROW])]
    if len(conflicts):
        row = conflicts.iloc[0]
        raise InputError(
            f"{', '.join(map(_name, sources))}: {row['series']} in {row['country']} on "
            f"{row['date']:%Y-%m-%d} has two values in one version of the data. Keep one."
        )
    return Vintages(log)


def has_vintages(source: Any) -> bool:
    """Whether a source is a file or a table with an `as_of` column."""
    return bool(_keys(source) & set(AS_OF_TITLES))


def weekly_totals(counts: pd.Series) -> pd.Series:
    """The total of the seven days that end on each date, where reports cover them all."""
    reported = counts.dropna().asfreq("D").rolling(WEEK).sum()
    if reported.iloc[WEEK:].isna().any() or len(reported) <= WEEK:
        reported = reported.combine_first(spread_daily(counts).rolling(WEEK).sum())
    return reported.dropna().round(6)


def _keys(source: Any) -> set[str]:
    if isinstance(source, pd.DataFrame):
        return {vocabulary.key(str(title)) for title in source}
    if not isinstance(source, str | Path) or not Path(source).is_file():
        return set()
    try:
        with closing(open_tables(Path(source), Log())) as tables:  # type: ignore[type-var]
            return set(map(vocabulary.key, getattr(next(tables, None), "titles", ())))
    except InputError:
        return set()  # the general reader explains what is wrong with it


def _name(source: Any) -> str:
    return "The table" if isinstance(source, pd.DataFrame) else str(source)


def _long(source: Any, reading: Mapping[str, Any]) -> pd.DataFrame:
    dialect = {name: reading[name] for name in _DIALECT if name in reading}
    table = source if isinstance(source, pd.DataFrame) else read_table(source, **dialect)
    table = table.reset_index(drop=True)
    name, titles = _name(source), {vocabulary.key(str(title)): title for title in table}

    def find(keys: Sequence[str]) -> Any:
        return next((titles[key] for key in keys if key in titles), None)

    asked = column_choices(reading.get("columns") or {})
    chosen = {meaning: find([vocabulary.key(title)]) for meaning, title in asked.items()}
    as_of, date = find(AS_OF_TITLES), chosen.pop("date", None) or find(vocabulary.DATE_TITLES)
    place = chosen.pop("country", None) or find(("location", *vocabulary.PLACE_TITLES))
    if as_of is None or date is None:
        raise InputError(f"{name} needs two columns of dates, titled 'as_of' and 'date'.")
    places = _only_place(name, reading) if place is None else renamed(table[place], place_code)
    rows = pd.DataFrame(
        {
            "as_of": dates_in(table[as_of], name),
            "country": places,
            "date": dates_in(table[date], name),
        }
    )
    parts = []
    for title, series in _series(table, name, chosen).items():
        part = rows.assign(series=series, value=numbers_in(table[title], name))
        cumulative = series in COUNT_SERIES and _is_cumulative(part, str(title), name, reading)
        parts.append(part.assign(cumulative=cumulative))
    return pd.concat(parts)


def _only_place(name: str, reading: Mapping[str, Any]) -> str:
    """As in `read_data`, a table without places is of the country that it or the user names."""
    asked = {place_code(country) for country in as_tuple(reading.get("country"))}
    return country_in_file_name(Path(name).name) or (asked.pop() if len(asked) == 1 else UNNAMED)


def _series(table: pd.DataFrame, name: str, chosen: Mapping[str, Any]) -> dict[Any, str]:
    """The series in each column of data, by its title."""
    file_name = Path(name).name
    found = {t: series for series, t in chosen.items() if t is not None and _is_plain(series)}
    for title in table:
        meaning = vocabulary.meaning_of(str(title))
        series = meaning.series if meaning and meaning.scale == 1 else None
        if vocabulary.key(str(title)) in vocabulary.VALUE_TITLES:
            series = vocabulary.series_in(file_name)
        if series and series not in (*found.values(), *FACTS):
            found.setdefault(title, series)
    if not found:
        raise InputError(
            f"{name} does not say what it counts. Title the column 'deaths' or 'cases', "
            "or name it with --column deaths=TITLE."
        )
    return found


def _is_plain(series: str) -> bool:
    """False for a series whose unit must be worked out, which only `read_data` does."""
    meaning = vocabulary.meaning_of(series)
    return meaning is None or meaning.scale == 1


def _is_cumulative(log: pd.DataFrame, title: str, name: str, reading: Mapping[str, Any]) -> bool:
    """Judged as `read_data` judges the last version, which the forecasts are scored against."""
    last = log.sort_values("as_of", kind="stable").drop_duplicates(_ROW, keep="last")
    by_place = last.sort_values("date").groupby("country")["value"]
    evident = evident_kind([values.to_numpy() for _, values in by_place])
    titled = vocabulary.counts_in(title)
    given = None if titled and titled == evident else reading.get("counts")
    kind = given or titled or evident or vocabulary.counts_in(Path(name).name)
    return str(kind).lower() == vocabulary.CUMULATIVE
