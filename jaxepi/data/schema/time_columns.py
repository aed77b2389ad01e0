"""The key columns for time: which day each row of a table is about."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeVar

import numpy as np

from jaxepi.data.cells import Cells
from jaxepi.data.messages import quote_text
from jaxepi.data.parse.dates import epoch_day, is_date, month_end, parse_date, read_dates
from jaxepi.data.parse.weeks import parse_season, parse_week
from jaxepi.data.schema.context import ReadContext
from jaxepi.data.schema.dimensions import combine_codes
from jaxepi.data.schema.week_columns import (
    WEEK_OPTIONS,
    is_week_title,
    numbered_weeks_end,
    periods_end,
    says_first_day,
    years_of_seasons,
)
from jaxepi.data.vocabulary import (
    AS_OF_TITLES,
    DATE_TITLES,
    DAY_NUMBER_TITLES,
    DAY_ZERO_DATE,
    YEAR_TITLES,
    meaning_of,
    title_key,
)

if TYPE_CHECKING:
    from jaxtyping import Bool, Int


Parsed = TypeVar("Parsed")

FIRST_DAY = int(np.datetime64(DAY_ZERO_DATE, "D").astype(int))
MOST_DAYS = 50_000
SUMMARY = re.compile(
    r"(grand )?totals?\b.*|sum(me)?|gesamt|insgesamt|totale|average|mean|all", re.IGNORECASE
)
NUMBER = re.compile(r"-?\d+([.,]\d+)?([eE][-+]?\d+)?")
SAMPLE_ROWS = 50
YMD_TITLES = ("year", "month", "day")
SEASON_TITLES = ("season", "saison", "temporada", "stagione", "fluseason")


class TimeColumns(NamedTuple):
    """The columns that date a table's rows: one of dates, several of their parts, or a number."""

    kind: Literal["date", "ymd", "month", "week", "yearweek", "numbered"]
    columns: tuple[int, ...]
    is_chosen: bool = False


def find_as_of(cells: Cells, context: ReadContext) -> int | None:
    """The column that says when each value was published."""
    chosen = context.options.columns.get("as_of")
    return cells.find([*([title_key(chosen)] if chosen else []), *AS_OF_TITLES])


def find_time_columns(cells: Cells, context: ReadContext) -> TimeColumns | None:
    """The columns that date the rows, or None if there are none.

    In order of preference: the one named by --column, a usual title over dates, any column of
    dates, weeks with their year or season, a year with month and day, and numbered days or weeks.
    """
    top = cells.take(np.arange(min(len(cells), SAMPLE_ROWS)))
    for name in (*WEEK_OPTIONS, "date"):
        chosen = context.options.columns.get(name)
        if chosen and (column := cells.find([title_key(chosen)])) is not None:
            weeks = _as_weeks(
                top, column, is_known=name != "date" or _passes_december(cells, column)
            )
            kind: Literal["date", "numbered"] = (
                "numbered" if _holds_day_numbers(top, column) else "date"
            )
            return (weeks or TimeColumns(kind, (column,)))._replace(is_chosen=True)
    as_of = find_as_of(cells, context)
    titled = [cells.keys.index(key) for key in DATE_TITLES if key in cells.keys]
    titled = [column for column in titled if column != as_of]
    unusual = [n for n, key in enumerate(cells.keys[:SAMPLE_ROWS]) if key not in SEASON_TITLES]
    # `onset` over numbers is a count of cases, and over dates the date of each.
    others = [
        n
        for n in unusual
        if not (meaning_of(cells.titles[n]) and _mostly(top, n, NUMBER.fullmatch))
    ]
    others = [column for column in others if column != as_of]
    for column in (*titled, *others):
        weeks = _as_weeks(top, column)
        if weeks and weeks.kind == "yearweek":
            return weeks
        is_dated = (
            _mostly(top, column, parse_date) if column in titled else _holds_dates(top, column)
        )
        if is_dated and (column in titled or not _is_constant_stamp(cells, column, others)):
            numbered = (_as_weeks(top, n) for n in others if says_first_day(cells.titles[column]))
            weeks = next((one for one in numbered if one and one.kind == "yearweek"), None)
            is_weekly = weeks and len(top.factorize(weeks.columns[0])[1]) == len(
                top.factorize(column)[1]
            )
            return weeks if weeks and is_weekly else TimeColumns("date", (column,))
    if set(YMD_TITLES) <= set(cells.keys):
        return TimeColumns("ymd", tuple(map(cells.keys.index, YMD_TITLES)))
    if weeks := next(filter(None, (_as_weeks(top, column) for column in others)), None):
        return weeks
    if (year := cells.find(YEAR_TITLES)) is not None and "month" in cells.keys:
        return TimeColumns("month", (year, cells.keys.index("month")))
    column = cells.find((*DAY_NUMBER_TITLES, "week"))
    if column is not None and _holds_day_numbers(top, column):
        return TimeColumns("numbered", (column,))
    return TimeColumns("date", (titled[0],)) if titled else None


def _as_weeks(top: Cells, column: int, *, is_known: bool = False) -> TimeColumns | None:
    """The column as weeks, with their year in it or beside it. 2020-09 alone may be a month."""
    is_known = is_known or is_week_title(top.titles[column])
    if _mostly(top, column, lambda text: parse_week(text, bare=is_known)):
        return TimeColumns("yearweek", (column,))
    year = top.find((*YEAR_TITLES, *SEASON_TITLES))
    if (
        is_known
        and year is not None
        and _mostly(top, column, lambda text: re.fullmatch(r"\d\d?", text))
    ):
        return TimeColumns("week", (year, column))
    return None


def _passes_december(cells: Cells, column: int) -> bool:
    return any(
        (week := parse_week(text, bare=True)) and week[1] > 12
        for text in cells.factorize(column)[1]
    )


def _is_constant_stamp(cells: Cells, column: int, others: list[int]) -> bool:
    """One date on every row is that of the export, if another column can date them."""
    if len(cells.factorize(column)[1]) > 1:
        return False
    top = cells.take(np.arange(min(len(cells), SAMPLE_ROWS)))
    later = (n for n in others if n != column and len(cells.factorize(n)[1]) > 1)
    return any(_holds_dates(top, n) or _as_weeks(top, n) for n in later)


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
    first, last = time_columns.columns[0], time_columns.columns[-1]
    if time_columns.kind == "date":
        return periods_end(cells, first, read_date_column(cells, first, context), context)
    if time_columns.kind == "yearweek":
        codes, weeks = _parsed(cells, first, lambda text: parse_week(text, bare=True), "2021-W09")
        return numbered_weeks_end(cells, first, weeks, codes, context)
    if time_columns.kind == "week":
        numbers = _whole_numbers(cells, last)
        years = _years_of_weeks(cells, first, numbers, context)
        codes, firsts = combine_codes([years, numbers])
        weeks = list(zip(years[firsts].tolist(), numbers[firsts].tolist(), strict=True))
        return numbered_weeks_end(cells, last, weeks, codes, context)
    parts = [_whole_numbers(cells, column) for column in time_columns.columns]
    if time_columns.kind == "numbered":
        return np.asarray(FIRST_DAY + parts[0] * (7 if cells.keys[first] == "week" else 1))
    to_day: Callable[..., int | None] = epoch_day if time_columns.kind == "ymd" else month_end
    found = [to_day(*row) for row in zip(*(part.tolist() for part in parts), strict=True)]
    if None in found:
        raise cells.error(found.index(None), last, "makes no date. Correct the row.")
    return np.array(found, int)


def _years_of_weeks(
    cells: Cells, column: int, weeks: Int[np.ndarray, "row"], context: ReadContext
) -> Int[np.ndarray, "row"]:
    if not _mostly(cells, column, parse_season):
        return _whole_numbers(cells, column)
    codes, seasons = _parsed(cells, column, parse_season, "2019-20")
    return years_of_seasons(cells, np.array(seasons).take(codes), weeks, context)


def _parsed(
    cells: Cells, column: int, parse: Callable[[str], Parsed | None], example: str
) -> tuple[Int[np.ndarray, "row"], list[Parsed]]:
    codes, texts = cells.factorize(column)
    found = [parse(text) for text in texts]
    if None in found:
        row = int((codes == found.index(None)).argmax())
        raise cells.error(row, column, f"is not a date. Write it like {example}.")
    return codes, [one for one in found if one is not None]


def read_date_column(cells: Cells, column: int, context: ReadContext) -> Int[np.ndarray, "row"]:
    """Days since 1970 from one column of dates."""
    codes, texts = cells.factorize(column)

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
