"""Blocks of numbers whose first row may be no titles, and the ages that their size implies."""

import dataclasses
import itertools
import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from jaxepi.data.cells import FOOTNOTE, Cells, LazyTable
from jaxepi.data.messages import MessageLog, file_name
from jaxepi.data.parse.age_bands import OLDEST, AgeBand, bands_from

PLAIN_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
COUNTER = re.compile(r"[A-Za-z]{0,6}[ _.]?(\d{1,3})([.,]0+)?")
# By the number of groups: the age at which each begins, and who publishes them without labels.
USUAL_AGES: dict[int, tuple[Sequence[int], str]] = {
    16: (range(0, 80, 5), "five-year groups up to 75+, as in Prem et al."),
    18: ((*range(0, 85, 5), 84), "five-year groups, then 80-83 and 84+, as in Mistry et al."),
    85: (range(85), "single years up to 84+, as in Mistry et al."),
}


def peek(table: LazyTable) -> tuple[LazyTable, Cells]:
    """The table, still unread, and more of its first rows than a matrix can have.

    Rows that begin like the titles are kept, since in a matrix without titles they are data.
    """
    taken, rows = [], 0
    for chunk in table.chunks:
        taken.append(chunk)
        if (rows := rows + len(chunk)) > 4 * OLDEST:
            break
    unread = dataclasses.replace(table, chunks=itertools.chain(taken, table.chunks))
    if not taken:
        nothing = [pa.array([], pa.string())] * len(table.titles)
        return unread, dataclasses.replace(table.header, columns=nothing)
    *columns, lines = (c.combine_chunks() for c in pa.concat_tables(taken)[: 4 * OLDEST].columns)
    top = dataclasses.replace(table.header, columns=columns, lines=lines.to_numpy())
    is_filled = np.any([top.matches(column, bool) for column in range(len(columns))], axis=0)
    return unread, top.take(is_filled & ~top.matches(0, FOOTNOTE.match))


def used_columns(cells: Cells) -> list[int]:
    return [n for n, title in enumerate(cells.titles) if title or cells.matches(n, bool).any()]


def only_columns(cells: Cells, columns: list[int]) -> Cells:
    titles, arrays = [cells.titles[n] for n in columns], [cells.columns[n] for n in columns]
    return dataclasses.replace(cells, titles=titles, columns=arrays)


def with_titles_as_row(cells: Cells) -> Cells:
    """A table that has no titles, with its first row put back. The columns get their numbers."""
    columns = [
        pa.concat_arrays([pa.array([title], pa.string()), column.cast(pa.string())])
        for title, column in zip(cells.titles, cells.columns, strict=True)
    ]
    titles = [str(number) for number in range(1, len(columns) + 1)]
    lines = np.r_[max(cells.lines[0] - 1, 1), cells.lines]
    return dataclasses.replace(cells, titles=titles, columns=columns, lines=lines)


def only_count(labels: list[str]) -> bool:
    """Whether labels such as X1, X2, … or 0, 1, … merely number the rows or columns."""
    matches = [COUNTER.fullmatch(label) for label in labels]
    numbers = [int(match[1]) for match in matches if match]
    return numbers in (list(range(len(labels))), list(range(1, len(labels) + 1)))


def assumed_bands(size: int, source: str, log: MessageLog) -> list[AgeBand]:
    """The ages of a table that has one of the `USUAL_AGES` sizes and no labels."""
    lowers, words = USUAL_AGES[size]
    text = f"With no ages in the file, its {size} groups were taken as {words}, in"
    log.notes.add(text, file_name(source).partition(" [")[0])
    return bands_from(lowers)
