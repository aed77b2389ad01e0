"""A table before it means anything: titles, columns of cells, and the line of each row."""

from __future__ import annotations

import dataclasses
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxepi.core import limits
from jaxepi.core.errors import InputError
from jaxepi.data.messages import format_list, quote_text
from jaxepi.data.vocabulary import title_key

if TYPE_CHECKING:
    from jaxtyping import Bool, Int, Shaped


FOOTNOTE_PATTERN = (
    r"(?i)^\s*(#($|[^\dN])|```|©|\*+ |(data )?(sources?|notes?|quelle|fuente|stand)\s*:"
    r"|(generated|exported|downloaded|last updated|printed)\b)"
)
FOOTNOTE = re.compile(FOOTNOTE_PATTERN)
NUMERAL = re.compile(r"[-+−(]?\d[\d.,'’\s/:TZ+-]*([eE][-+]?\d+)?\)?%?")
# Ways of marking a cell as text for a spreadsheet: ="007" and '=1+1.
TEXT_MARKS = re.compile(r"""^="(.*)"$|^'('*\s*[=+\-@].*)$""", re.DOTALL)
INVISIBLE = re.compile(
    r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1b\x7f-\x84\x86-\x9f"
    r"\u200b\u200e\u200f\u202a-\u202e\u2066-\u2069\ufeff]"
)


@lru_cache(maxsize=16_384)
def clean_cell(text: str) -> str:
    """A cell's text without invisible characters, spreadsheet marks or extra spaces."""
    text = INVISIBLE.sub("", text).strip()
    if marked := TEXT_MARKS.match(text):
        text = marked[1] or marked[2] or ""
    return unicodedata.normalize("NFC", " ".join(text.split()))


@dataclasses.dataclass(frozen=True)
class Cells:
    """A table in memory. Columns are Arrow text, or Arrow numbers where the format has types.

    `lines` has each row's line in the file, for messages. `heading` is the text above the titles.
    """

    name: str
    titles: list[str]
    columns: list[pa.Array]
    lines: Int[np.ndarray, "row"]
    heading: str = ""
    delimiter: str | None = None
    stacked_titles: tuple[str, ...] = ()  # of the columns that were put end to end to make one
    is_private: bool = False  # the rows are patients, whose cells no message may quote

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def keys(self) -> list[str]:
        return [title_key(title) for title in self.titles]

    def find(self, keys: Sequence[str]) -> int | None:
        """The column with the earliest of these keys."""
        return next((self.keys.index(wanted) for wanted in keys if wanted in self.keys), None)

    def factorize(self, column: int) -> tuple[Int[np.ndarray, "row"], list[str]]:
        """A code for each row, and the distinct texts, in order of appearance, that codes index."""
        encoded = pc.dictionary_encode(self.columns[column], null_encoding="encode")
        texts = encoded.dictionary.cast(pa.string()).to_pylist()
        return encoded.indices.to_numpy(), [clean_cell(text or "") for text in texts]

    def first_texts(self, column: int, most: int) -> list[str]:
        """So many of the distinct texts, which spares cleaning all of a column of numbers."""
        texts = self.columns[column].unique()[:most].cast(pa.string()).to_pylist()
        return [clean_cell(text or "") for text in texts]

    def texts(self, column: int) -> Shaped[np.ndarray, "row"]:
        codes, texts = self.factorize(column)
        return np.array(texts, object).take(codes)

    def matches(self, column: int, test: Callable[[str], object]) -> Bool[np.ndarray, "row"]:
        """Which rows pass a test of their text. Each distinct text is tested once."""
        codes, texts = self.factorize(column)
        return np.array([bool(test(text)) for text in texts], bool).take(codes)

    def take(self, rows: Bool[np.ndarray, "row"] | Int[np.ndarray, "kept"]) -> Cells:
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
        shown = "this cell" if self.is_private else quote_text("" if cell is None else cell)
        return InputError(
            f"{self.name}, line {self.lines[row]}, column {quote_text(title)}: {shown} {problem}"
        )

    def joined(self, other: Cells) -> Cells:
        """With those of the other's rows that it lacks."""
        other = other.take(~np.isin(other.lines, self.lines))
        if not (len(self) and len(other)):
            return self if len(self) else other
        columns = [pa.concat_arrays(x) for x in zip(self.columns, other.columns, strict=True)]
        return dataclasses.replace(self, columns=columns, lines=np.r_[self.lines, other.lines])

    def format_titles(self) -> str:
        return format_list(map(quote_text, self.titles), 12)


@dataclasses.dataclass(frozen=True)
class LazyTable:
    """A table whose rows have not been read yet. Each chunk's last column holds line numbers."""

    name: str
    titles: list[str]
    chunks: Iterator[pa.Table]
    heading: str = ""
    delimiter: str | None = None
    is_one_of_several: bool = False  # sheets of a workbook

    @cached_property
    def header(self) -> Cells:
        """The titles, with no rows."""
        titles = [clean_cell(title) for title in self.titles]
        return Cells(self.name, titles, [], np.zeros(0, int), self.heading, self.delimiter)

    def peek(self, rows: int) -> tuple[LazyTable, Cells]:
        """The table, still unread, and at most so many of its first rows."""
        first = list(itertools.islice(self.chunks, 1))
        top = dataclasses.replace(self, chunks=(chunk[:rows] for chunk in first)).read()
        return dataclasses.replace(self, chunks=itertools.chain(iter(first), self.chunks)), top

    def each_chunk(
        self, keep: Callable[[Cells], Bool[np.ndarray, "row"]] | None = None
    ) -> Iterator[Cells]:
        """All rows but the empty ones and footnotes; `keep` filters each chunk as it comes."""
        if len(self.titles) > limits.COLUMNS:
            raise InputError(
                f"{self.name}: over the limit of {limits.COLUMNS:,} columns. Put dates in rows."
            )
        header = self.header
        for chunk in self.chunks:
            *columns, lines = (_contiguous(column) for column in chunk.columns)
            cells = dataclasses.replace(header, columns=columns, lines=lines.to_numpy())
            cells = cells.take(keep(cells)) if keep else cells
            yield cells.take(~_is_filler(cells))

    def read(self, keep: Callable[[Cells], Bool[np.ndarray, "row"]] | None = None) -> Cells:
        """All the chunks as one table. `keep` gives a mask of the rows wanted from each."""
        titles = self.header.titles
        kept: list[Cells] = []
        rows = 0
        for cells in self.each_chunk(keep):
            kept.append(cells)
            rows += len(cells)
            if rows * len(titles) > limits.KEPT_CELLS:
                raise InputError(
                    f"{self.name}: over the limit of {limits.KEPT_CELLS:,} cells kept in memory. "
                    "Choose places with --country."
                )
        if len(kept) == 1:
            return kept[0]
        columns = []
        for column in range(len(titles)):
            arrays = [cells.columns[column] for cells in kept]
            columns.append(pa.concat_arrays(arrays or [pa.array([], pa.string())]))
        lines = np.concatenate([cells.lines for cells in kept] or [np.zeros(0, int)])
        return Cells(self.name, titles, columns, lines, self.heading, self.delimiter)


def add_line_numbers(
    columns: Sequence[pa.Array | pa.ChunkedArray], lines: Int[np.ndarray, "row"]
) -> pa.Table:
    """A chunk of a `LazyTable`: the columns, and the line numbers last."""
    return pa.table([*columns, lines], names=[str(number) for number in range(len(columns) + 1)])


def chunk_of_rows(rows: list[tuple[int, list[str]]], width: int) -> pa.Table:
    """A chunk from numbered rows of text, padded or cut to the width."""
    columns = []
    for column in range(width):
        texts = [row[column] or None if column < len(row) else None for _, row in rows]
        columns.append(pa.array(texts, pa.string()))
    lines = np.array([line for line, _ in rows], int)
    return add_line_numbers(columns, lines)


def _contiguous(column: pa.ChunkedArray) -> pa.Array:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _is_filler(cells: Cells) -> Bool[np.ndarray, "row"]:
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
            repeated &= cells.matches(column, title.__eq__)
    filler: Bool[np.ndarray, "row"] = empty | repeated | cells.matches(0, FOOTNOTE.match)
    return filler
