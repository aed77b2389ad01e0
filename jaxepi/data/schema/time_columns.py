"""The key columns for time: which day each row of a table is about."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from jaxepi.data.cells import Cells
from jaxepi.data.messages import file_name, quote_text
from jaxepi.data.parse.dates import epoch_day, is_date, iso_week_end, parse_date, read_dates
from jaxepi.data.schema.context import ReadContext
from jaxepi.data.vocabulary import (
    AS_OF_TITLES,
    DATE_TITLES,
    DAY_NUMBER_TITLES,
    DAY_ZERO_DATE,
    WEEK_START_TITLES,
    meaning_of,
    title_key,
)

if TYPE_CHECKING:
    from jaxtyping import Bool, Int


FIRST_DAY = int(np.datetime64(DAY_ZERO_DATE, "D").astype(int))
MOST_DAYS = 50_000
SUMMARY = re.compile(
    r"(grand )?totals?\b.*|sum(me)?|gesamt|insgesamt|totale|average|mean|all", re.IGNORECASE
)
NUMBER = re.compile(r"-?\d+([.,]\d+)?([eE][-+]?\d+)?")
WEEK_TITLES = ("yearweek", "isoweek", "week")
YEAR_AND_WEEK = re.compile(r"^(\d{4})[-_/ ]?(\d\d)$")
SAMPLE_ROWS = 50
YMD_TITLES = ("year", "month", "day")
YEAR_WEEK_TITLES = ("year", "week")


class TimeColumns(NamedTuple):
    """The columns that date a table's rows: one of dates, several of their parts, or a number."""

    kind: Literal["date", "ymd", "week", "numbered"]
    columns: tuple[int, ...]


def find_time_columns(cells: Cells, context: ReadContext) -> TimeColumns | None:
    """The columns that date the rows, or None if there are none.

    In order of preference: the one named by --column, a usual title over dates, any column of
    dates, a year with month and day or with a week, and numbered days or weeks.
    """
    top = cells.take(np.arange(min(len(cells), SAMPLE_ROWS)))
    chosen = context.options.columns.get("date")
    if chosen and (column := cells.find([title_key(chosen)])) is not None:
        return TimeColumns("numbered" if _holds_day_numbers(top, column) else "date", (column,))
    titled = [cells.keys.index(key) for key in DATE_TITLES if key in cells.keys]
    for column in titled:
        is_week = cells.keys[column] in WEEK_TITLES and _mostly(top, column, YEAR_AND_WEEK.match)
        if is_week or _mostly(top, column, parse_date):
            return TimeColumns("date", (column,))
    others = (n for n, key in enumerate(cells.keys[:SAMPLE_ROWS]) if key not in AS_OF_TITLES)
    for column in others:
        if not meaning_of(cells.titles[column]) and _holds_dates(top, column):
            return TimeColumns("date", (column,))
    if set(YMD_TITLES) <= set(cells.keys):
        return TimeColumns("ymd", tuple(map(cells.keys.index, YMD_TITLES)))
    if set(YEAR_WEEK_TITLES) <= set(cells.keys):
        return TimeColumns("week", tuple(map(cells.keys.index, YEAR_WEEK_TITLES)))
    column = cells.find((*DAY_NUMBER_TITLES, "week"))
    if column is not None and _holds_day_numbers(top, column):
        return TimeColumns("numbered", (column,))
    return TimeColumns("date", (titled[0],)) if titled else None


def is_summary_row(cells: Cells, time_columns: TimeColumns) -> Bool[np.ndarray, "row"]:
    """Rows such as a spreadsheet's last one, with "Total" where the date should be."""
    undated = cells.matches(time_columns.columns[0], lambda text: not text)
    labelled = cells.matches(time_columns.columns[0], SUMMARY.fullmatch)
    if undated.any():
        labelled |= undated & cells.matches(0, SUMMARY.fullmatch)
    return labelled


def read_days(
    cells: Cells, time_columns: TimeColumns, context: ReadContext
) -> Int[np.ndarray, "row"]:
    """Days since 1970 on which each row's period ends."""
    if time_columns.kind == "date":
        days = read_date_column(cells, time_columns.columns[0], context)
        if cells.keys[time_columns.columns[0]] in WEEK_START_TITLES:
            context.log.notes.add("Weeks were dated by their last day in", file_name(cells.name))
            days = days + 6
        return days
    numbers = [_whole_numbers(cells, column) for column in time_columns.columns]
    if time_columns.kind == "numbered":
        days_each = 7 if cells.keys[time_columns.columns[0]] == "week" else 1
        return np.asarray(FIRST_DAY + numbers[0] * days_each)
    to_day = epoch_day if time_columns.kind == "ymd" else iso_week_end
    columns = [column.tolist() for column in numbers]
    found = [to_day(*parts) for parts in zip(*columns, strict=True)]
    if None in found:
        raise cells.error(
            found.index(None), time_columns.columns[-1], "makes no date. Correct the row."
        )
    if time_columns.kind == "week":
        context.log.notes.add("Weeks were taken as ISO weeks in", file_name(cells.name))
    return np.array(found, int)


def read_date_column(cells: Cells, column: int, context: ReadContext) -> Int[np.ndarray, "row"]:
    """Days since 1970 from one column of dates."""
    codes, texts = cells.factorize(column)
    if cells.keys[column] in WEEK_TITLES:
        texts = [YEAR_AND_WEEK.sub(r"\1-W\2", text) for text in texts]

    def locate(position: int) -> str:
        line = cells.lines[(codes == position).argmax()]
        return f"{cells.name}, line {line}, column {quote_text(cells.titles[column])}"

    return read_dates(texts, context.options.date_order, locate, context.log).take(codes)


def _mostly(cells: Cells, column: int, test: Callable[[str], object]) -> bool:
    """Whether over half of a column's distinct texts pass a test."""
    texts = [text for text in cells.factorize(column)[1] if text]
    return 2 * sum(bool(test(text)) for text in texts) > len(texts)


def _holds_dates(cells: Cells, column: int) -> bool:
    """Without a title to say so, a population such as 20200301 must not pass for a date."""
    numeric = _mostly(cells, column, NUMBER.fullmatch)
    return _mostly(cells, column, is_date) and (not numeric or column == 0)


def _holds_day_numbers(cells: Cells, column: int) -> bool:
    return _mostly(cells, column, lambda text: NUMBER.fullmatch(text) and not parse_date(text))


def _whole_numbers(cells: Cells, column: int) -> Int[np.ndarray, "row"]:
    codes, texts = cells.factorize(column)
    numbers = [float(t.replace(",", ".")) if NUMBER.fullmatch(t) else np.nan for t in texts]
    values = np.array(numbers, float).take(codes)
    wrong = ~((np.abs(values) <= MOST_DAYS) & (values == np.round(values)))
    if wrong.any():
        raise cells.error(
            int(wrong.argmax()),
            column,
            f"is not a whole number up to {MOST_DAYS:,}. Give dates, or whole days under 'day'.",
        )
    return values.astype(int)
