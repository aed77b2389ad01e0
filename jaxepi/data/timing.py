"""Which day each row of a table is about."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxepi.data import vocabulary as words
from jaxepi.data.cells import Cells
from jaxepi.data.dataset import DAY_ZERO
from jaxepi.data.dates import day_number, is_date, read_dates, spell, week_end
from jaxepi.data.findings import Findings, file_name
from jaxepi.data.remarks import quoted

FIRST_DAY = int(DAY_ZERO.to_datetime64().astype("datetime64[D]").astype(int))
MOST_DAYS = 50_000
SUMMARY = re.compile(
    r"(grand )?totals?\b.*|sum(me)?|gesamt|insgesamt|totale|average|mean|all", re.IGNORECASE
)
NUMBER = re.compile(r"-?\d+([.,]\d+)?([eE][-+]?\d+)?")
WEEK_TITLES = ("yearweek", "isoweek", "week")
YEAR_AND_WEEK = re.compile(r"^(\d{4})[-_/ ]?(\d\d)$")
SAMPLE_ROWS = 50
AS_OF_TITLES = ("asof", "vintage")


class Clock(NamedTuple):
    """The columns that date a table's rows. `kind` is date, ymd, week, or numbered."""

    kind: str
    columns: tuple[int, ...]


def find_clock(cells: Cells, findings: Findings) -> Clock | None:
    top = cells.take(np.arange(min(len(cells), SAMPLE_ROWS)))
    chosen = findings.options.columns.get("date")
    if chosen and (column := cells.find([words.key(chosen)])) is not None:
        return Clock("numbered" if _is_numbered(top, column) else "date", (column,))
    titled = [cells.keys.index(key) for key in words.DATE_TITLES if key in cells.keys]
    for column in titled:
        is_week = cells.keys[column] in WEEK_TITLES and _mostly(top, column, YEAR_AND_WEEK.match)
        if is_week or _mostly(top, column, spell):
            return Clock("date", (column,))
    others = (n for n, key in enumerate(cells.keys[:SAMPLE_ROWS]) if key not in AS_OF_TITLES)
    for column in others:
        if not words.meaning_of(cells.titles[column]) and _is_dated(top, column):
            return Clock("date", (column,))
    for kind, keys in (("ymd", ("year", "month", "day")), ("week", ("year", "week"))):
        if set(keys) <= set(cells.keys):
            return Clock(kind, tuple(map(cells.keys.index, keys)))
    column = cells.find((*words.DAY_NUMBER_TITLES, "week"))
    if column is not None and _is_numbered(top, column):
        return Clock("numbered", (column,))
    return Clock("date", (titled[0],)) if titled else None


def is_summary(cells: Cells, clock: Clock) -> np.ndarray:
    """Rows such as a spreadsheet's last one, with "Total" where the date should be."""
    undated = cells.where(clock.columns[0], lambda text: not text)
    labelled = cells.where(clock.columns[0], SUMMARY.fullmatch)
    return labelled | (undated & cells.where(0, SUMMARY.fullmatch)) if undated.any() else labelled


def read_days(cells: Cells, clock: Clock, findings: Findings) -> np.ndarray:
    """Days since 1970 on which each row's period ends."""
    if clock.kind == "date":
        days = read_date_column(cells, clock.columns[0], findings)
        if cells.keys[clock.columns[0]] not in words.WEEK_START_TITLES:
            return days
        findings.log.notes.add("Weeks were dated by their last day in", file_name(cells.name))
        return days + 6
    numbers = [_whole_numbers(cells, column) for column in clock.columns]
    if clock.kind == "numbered":
        return FIRST_DAY + numbers[0] * (7 if cells.keys[clock.columns[0]] == "week" else 1)
    to_day = day_number if clock.kind == "ymd" else week_end
    found = [to_day(*parts) for parts in zip(*(n.tolist() for n in numbers), strict=True)]
    if None in found:
        raise cells.error(found.index(None), clock.columns[-1], "makes no date. Correct the row.")
    if clock.kind == "week":
        findings.log.notes.add("Weeks were taken as ISO weeks in", file_name(cells.name))
    return np.array(found, int)


def read_date_column(cells: Cells, column: int, findings: Findings) -> np.ndarray:
    codes, texts = cells.distinct(column)
    if cells.keys[column] in WEEK_TITLES:
        texts = [YEAR_AND_WEEK.sub(r"\1-W\2", text) for text in texts]

    def place_of(position: int) -> str:
        line = cells.lines[(codes == position).argmax()]
        return f"{cells.name}, line {line}, column {quoted(cells.titles[column])}"

    return read_dates(texts, findings.options.date_order, place_of, findings.log)[codes]


def _mostly(cells: Cells, column: int, test: Callable[[str], object]) -> bool:
    texts = [text for text in cells.distinct(column)[1] if text]
    return 2 * sum(bool(test(text)) for text in texts) > len(texts)


def _is_dated(cells: Cells, column: int) -> bool:
    """Without a title to say so, a population such as 20200301 must not pass for a date."""
    numeric = _mostly(cells, column, NUMBER.fullmatch)
    return _mostly(cells, column, is_date) and (not numeric or column == 0)


def _is_numbered(cells: Cells, column: int) -> bool:
    return _mostly(cells, column, lambda text: NUMBER.fullmatch(text) and not spell(text))


def _whole_numbers(cells: Cells, column: int) -> np.ndarray:
    codes, texts = cells.distinct(column)
    numbers = [float(t.replace(",", ".")) if NUMBER.fullmatch(t) else np.nan for t in texts]
    values = np.array(numbers, float)[codes]
    wrong = ~((np.abs(values) <= MOST_DAYS) & (values == np.round(values)))
    if wrong.any():
        raise cells.error(
            int(wrong.argmax()),
            column,
            f"is not a whole number up to {MOST_DAYS:,}. Give dates, or whole days under 'day'.",
        )
    return values.astype(int)
