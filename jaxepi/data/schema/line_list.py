"""Line lists, with a row for each patient. Only the number of rows on each day leaves here."""

from __future__ import annotations

import shlex
from typing import TYPE_CHECKING

import numpy as np

from jaxepi.core.errors import InputError
from jaxepi.data.cells import Cells
from jaxepi.data.messages import NotDataError, file_name, format_list, quote_text
from jaxepi.data.parse.dates import is_date, parse_date
from jaxepi.data.parse.numbers import MISSING, NumberReader
from jaxepi.data.schema.context import PATIENTS, ReadContext
from jaxepi.data.schema.dimensions import UNKNOWN, combine_codes, kind_by_title
from jaxepi.data.schema.layouts import LongTable
from jaxepi.data.schema.place_columns import PlaceColumns
from jaxepi.data.schema.selection import is_identifier
from jaxepi.data.schema.time_columns import TimeColumns, read_days
from jaxepi.data.schema.value_columns import RESERVED, Measure
from jaxepi.data.vocabulary import NEVER_SERIES, NEW, VALUE_TITLES, meaning_of, title_key

if TYPE_CHECKING:
    from jaxtyping import Int

ROWS = "rows"
"""The title by which --column refers to the number of rows."""
MOST_COLUMNS = 200
EXACT_AGES = 15  # different ages, from which they are no groups
OFTEN = 0.1


def is_line_list(
    cells: Cells, time: TimeColumns, places: PlaceColumns, context: ReadContext
) -> bool:
    """Whether no column counts people, and the rows are patients."""
    options = context.options
    chosen = {title_key(title) for name, title in options.columns.items() if name not in RESERVED}
    if ROWS in chosen and ROWS not in cells.keys:
        return True
    numbers = NumberReader(cells, options.decimal, context.log)
    every = [n for n in range(min(len(cells.titles), MOST_COLUMNS)) if n not in time.columns]
    free = [column for column in every if column not in places.columns]
    titled = [
        n for n in free if cells.keys[n] in (*chosen, *VALUE_TITLES) or meaning_of(cells.titles[n])
    ]
    if any(_counts_people(cells, n, numbers, cells.keys[n] in chosen) for n in titled):
        return False
    if options.counts == PATIENTS:
        return True
    serials = [column for column in free if _is_serial(cells, column)]
    unlabelled = [
        n
        for n in free
        if not (kind_by_title(cells.titles[n]) or NEVER_SERIES.fullmatch(cells.keys[n]))
    ]
    measured = [n for n in unlabelled if n not in serials and numbers.share_of_numbers(n) >= 0.5]
    day, days = combine_codes([cells.factorize(column)[0] for column in time.columns])
    if not measured:
        has_faulty_counts = any(
            n not in serials and numbers.share_of_numbers(n) > 0 for n in titled
        )
        return (len(days) < len(cells) or places.is_personal) and not has_faulty_counts
    described = [column for column in every if column not in (*serials, *measured)]
    return places.is_personal and _are_irregular(cells, day, described, bool(serials))


def _are_irregular(
    cells: Cells, day: Int[np.ndarray, "row"], described: list[int], is_numbered: bool
) -> bool:
    """Beside other numbers, such as a temperature, it takes more to tell patients from a sparse
    table: labels that form no grid, and rows that are numbered, repeat, or have exact ages."""
    labels = [cells.factorize(column)[0] for column in described]
    keys, strata = (len(combine_codes([first, *labels])[1]) for first in (day, 0 * day))
    if keys == len(cells) and len(cells) > 0.5 * len(np.unique(day)) * strata:
        return False
    ages = [cells.factorize(n)[1] for n in described if kind_by_title(cells.titles[n]) == "age"]
    has_exact_ages = any(
        sum(map(str.isdecimal, x)) >= min(EXACT_AGES, len(cells) / 2) for x in ages
    )
    return is_numbered or has_exact_ages or keys < (1 - OFTEN) * len(cells)


def count_rows(cells: Cells, time: TimeColumns, context: ReadContext) -> tuple[Cells, LongTable]:
    """The rows that have a date, each as one case."""
    name, columns = file_name(cells.name), context.options.columns
    if not time.is_chosen:
        top = cells.take(np.arange(min(len(cells), 1000)))
        dated = [
            t for n, t in enumerate(cells.titles) if any(map(is_date, top.factorize(n)[1][:20]))
        ]
        dated = dated or [cells.titles[time.columns[0]]]
        raise NotDataError(
            f"{cells.name}: none of the columns holds a series, and the rows look like patients. "
            f"To count them by one of its dates ({format_list(map(quote_text, dated))}), name it: "
            f"--column {shlex.quote(f'date={dated[0]}')}"
        )
    column = time.columns[0]
    undated = cells.matches(column, lambda text: text.lower() in MISSING or UNKNOWN.fullmatch(text))
    if undated.any():
        context.log.warnings.add(
            f"{name}: {undated.sum():,} of {len(cells):,} rows have no "
            f"{quote_text(cells.titles[column])}, and were not counted."
        )
    cells = cells.take(~undated)
    if time.kind == "date" and (wrong := ~cells.matches(column, parse_date)).any():
        raise InputError(  # without the cell, which may be a remark about the patient
            f"{cells.name}, line {cells.lines[wrong.argmax()]}, column "
            f"{quote_text(cells.titles[column])}: this is not a date. Write it like 2021-03-10."
        )
    series = next(
        (series for series, title in columns.items() if title_key(title) == ROWS), "cases"
    )
    context.titles_seen[ROWS] = None
    context.log.notes.add(
        f"Each row was counted as one of {series} (--column SERIES={ROWS} names another) in", name
    )
    ones = Measure(ROWS, series, np.ones(len(cells)), NEW, is_chosen=True)
    return cells, LongTable.of(cells, read_days(cells, time, context), [ones])


def _counts_people(cells: Cells, column: int, numbers: NumberReader, is_chosen: bool) -> bool:
    """Not a patient's number under `case`, nor a mark of 0 or 1 under `death`."""
    if not numbers.share_of_numbers(column) >= 0.5:
        return False
    is_mark = {text for text in cells.factorize(column)[1] if text.lower() not in MISSING} <= {
        "0",
        "1",
    }
    return is_chosen or not (is_mark or _is_serial(cells, column))


def _is_serial(cells: Cells, column: int) -> bool:
    """Whether a column is titled like a patient's number or name, and nearly all differ."""
    title = cells.titles[column]
    if not (is_identifier(title) or title_key(title).endswith("id")) or len(cells) < 3:
        return False
    texts = cells.factorize(column)[1]
    if title_key(title) in ("case", *VALUE_TITLES):  # these may as well count people
        numbered = sorted(int(text) for text in texts if text.isdecimal())
        return len(numbered) == len(cells) and numbered[-1] - numbered[0] < 1.2 * len(cells)
    return len(texts) > 0.9 * len(cells)
