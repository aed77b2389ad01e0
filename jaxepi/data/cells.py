"""A table before it means anything: titles, columns of cells, and the line of each row."""

import dataclasses
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxepi.core.errors import InputError
from jaxepi.data import limits
from jaxepi.data.remarks import listed, quoted
from jaxepi.data.vocabulary import key

FOOTNOTE_PATTERN = (
    r"(?i)^\s*(#($|[^\dN])|```|©|\*+ |(data )?(sources?|notes?|quelle|fuente|stand)\s*:"
    r"|(generated|exported|downloaded|last updated|printed)\b)"
)
FOOTNOTE = re.compile(FOOTNOTE_PATTERN)
# Ways of marking a cell as text for a spreadsheet: ="007" and '=1+1.
TEXT_MARKS = re.compile(r"""^="(.*)"$|^'('*\s*[=+\-@].*)$""", re.DOTALL)
INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1b\x7f\u200b\u200e\u200f\ufeff]")


@lru_cache(maxsize=16_384)
def clean(text: str) -> str:
    if marked := TEXT_MARKS.match(text := INVISIBLE.sub("", text).strip()):
        text = marked[1] or marked[2] or ""
    return unicodedata.normalize("NFC", " ".join(text.split()))


@dataclasses.dataclass(frozen=True)
class Cells:
    """Columns are Arrow text, or Arrow numbers where the source was typed."""

    name: str
    titles: list[str]
    columns: list[Any]
    lines: np.ndarray
    heading: str = ""
    delimiter: str | None = None
    stacked_titles: tuple[str, ...] = ()  # of the columns that were put end to end to make one

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def keys(self) -> list[str]:
        return [key(title) for title in self.titles]

    def find(self, keys: Sequence[str]) -> int | None:
        """The column with the earliest of these keys."""
        return next((self.keys.index(wanted) for wanted in keys if wanted in self.keys), None)

    def distinct(self, column: int) -> tuple[np.ndarray, list[str]]:
        """The column's different texts in order of appearance, and which one each row has."""
        encoded = pc.dictionary_encode(self.columns[column], null_encoding="encode")
        texts = encoded.dictionary.cast(pa.string()).to_pylist()
        return encoded.indices.to_numpy(), [clean(text or "") for text in texts]

    def texts(self, column: int) -> np.ndarray:
        codes, texts = self.distinct(column)
        return np.array(texts, object)[codes]

    def where(self, column: int, test: Callable[[str], object]) -> np.ndarray:
        codes, texts = self.distinct(column)
        return np.array([bool(test(text)) for text in texts], bool)[codes]

    def take(self, rows: np.ndarray) -> "Cells":
        """The rows picked by a mask or by their positions."""
        if rows.dtype == bool:
            if rows.all():
                return self
            rows = np.flatnonzero(rows)
        positions = pa.array(rows)
        columns = [column.take(positions) for column in self.columns]
        return dataclasses.replace(self, columns=columns, lines=self.lines[rows])

    def error(self, row: int, column: int, problem: str) -> InputError:
        """An error that names the cell and goes on with `problem`."""
        cell = self.columns[column][int(row)].as_py()
        stack = self.stacked_titles
        title = stack[row * len(stack) // len(self)] if stack else self.titles[column]
        return InputError(
            f"{self.name}, line {self.lines[row]}, column {quoted(title)}: "
            f"{quoted('' if cell is None else cell)} {problem}"
        )

    def listed_titles(self) -> str:
        return listed(map(quoted, self.titles), 12)


@dataclasses.dataclass(frozen=True)
class Table:
    """A table whose rows have not been read yet. Each piece's last column holds line numbers."""

    name: str
    titles: list[str]
    pieces: Iterator[pa.Table]
    heading: str = ""
    delimiter: str | None = None

    @cached_property
    def header(self) -> Cells:
        """The titles, with no rows."""
        titles = [clean(title) for title in self.titles]
        return Cells(self.name, titles, [], np.zeros(0, int), self.heading, self.delimiter)

    def each_piece(self, keep: Callable[[Cells], np.ndarray] | None = None) -> Iterator[Cells]:
        """All rows but the empty ones and footnotes; `keep` thins each piece as it comes."""
        if len(self.titles) > limits.COLUMNS:
            raise InputError(
                f"{self.name}: over the limit of {limits.COLUMNS:,} columns. Put dates in rows."
            )
        header = self.header
        for piece in self.pieces:
            *columns, lines = (_whole(column) for column in piece.columns)
            cells = dataclasses.replace(header, columns=columns, lines=lines.to_numpy())
            cells = cells.take(keep(cells)) if keep else cells
            yield cells.take(~_is_filler(cells))

    def read(self, keep: Callable[[Cells], np.ndarray] | None = None) -> Cells:
        """The pieces joined."""
        titles = self.header.titles
        kept: list[Cells] = []
        rows = 0
        for cells in self.each_piece(keep):
            kept.append(cells)
            rows += len(cells)
            if rows * len(titles) > limits.KEPT_CELLS:
                raise InputError(
                    f"{self.name}: over the limit of {limits.KEPT_CELLS:,} cells kept in memory. "
                    "Choose places with --country."
                )
        if len(kept) == 1:
            return kept[0]
        columns = [
            pa.concat_arrays(
                [cells.columns[column] for cells in kept] or [pa.array([], pa.string())]
            )
            for column in range(len(titles))
        ]
        lines = np.concatenate([cells.lines for cells in kept] or [np.zeros(0, int)])
        return Cells(self.name, titles, columns, lines, self.heading, self.delimiter)


def with_lines(columns: Sequence[Any], lines: np.ndarray) -> pa.Table:
    return pa.table([*columns, lines], names=[str(number) for number in range(len(columns) + 1)])


def piece_of_rows(rows: list[tuple[int, list[str]]], width: int) -> pa.Table:
    """A piece from numbered rows of text, padded or cut to the width."""
    columns = [
        pa.array(
            [row[column] or None if column < len(row) else None for _, row in rows], pa.string()
        )
        for column in range(width)
    ]
    return with_lines(columns, np.array([line for line, _ in rows], int))


def _whole(column: pa.ChunkedArray) -> pa.Array:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _is_filler(cells: Cells) -> np.ndarray:
    """Empty rows, rules, footnotes, and the titles again where files were pasted together."""
    empty = np.ones(len(cells), bool)
    for column in cells.columns:
        if not empty.any():
            break
        blank = (
            pc.equal(pc.utf8_trim(column, " \t\xa0-–—"), "")
            if pa.types.is_string(column.type)
            else column.is_null()
        )
        empty &= blank.fill_null(True).to_numpy(zero_copy_only=False)
    if not pa.types.is_string(cells.columns[0].type):
        return empty
    repeated = np.full(len(cells), any(cells.titles[:3]))
    for column, title in enumerate(cells.titles[:3]):
        if repeated.any():
            repeated &= cells.where(column, title.__eq__)
    return empty | repeated | cells.where(0, FOOTNOTE.match)
