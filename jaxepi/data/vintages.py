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

from jaxepi.core.errors import InputError
from jaxepi.data import vocabulary
from jaxepi.data.dataset import COUNT_SERIES, FACTS, UNNAMED, Dataset, as_date
from jaxepi.data.forecasts import dates_in, numbers_in, renamed
from jaxepi.data.periods import WEEK, spread_daily
from jaxepi.data.places import place_code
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

    as_of, date = find(AS_OF_TITLES), find(vocabulary.DATE_TITLES)
    place = find(("location", *vocabulary.PLACE_TITLES))
    if as_of is None or date is None:
        raise InputError(f"{name} needs two columns of dates, titled 'as_of' and 'date'.")
    rows = pd.DataFrame(
        {
            "as_of": dates_in(table[as_of], name),
            "country": UNNAMED if place is None else renamed(table[place], place_code),
            "date": dates_in(table[date], name),
        }
    )
    return pd.concat(
        rows.assign(series=series, value=numbers_in(table[title], name), cumulative=cumulative)
        for title, series, cumulative in _series(table, name, reading)
    )


def _series(table: pd.DataFrame, name: str, reading: Mapping[str, Any]) -> list[tuple[Any, ...]]:
    """Each column of data: its title, its series and whether it is a running total of counts."""
    file_name = Path(name).name
    found = {title: series for series, title in (reading.get("columns") or {}).items()}
    found = {title: series for title, series in found.items() if title in table}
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
    return [
        (title, series, series in COUNT_SERIES and _is_cumulative(str(title), file_name, reading))
        for title, series in found.items()
    ]


def _is_cumulative(title: str, file_name: str, reading: Mapping[str, Any]) -> bool:
    said = reading.get("counts") or vocabulary.counts_in(title) or vocabulary.counts_in(file_name)
    return said == vocabulary.CUMULATIVE
