"""Open any table: delimited text, a workbook or Parquet, packed or not."""

from __future__ import annotations

import os
from collections.abc import Callable, Generator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxepi.core.errors import InputError
from jaxepi.data.cells import Cells, LazyTable
from jaxepi.data.formats.containers import open_members
from jaxepi.data.formats.delimited import open_text
from jaxepi.data.formats.excel_parquet import open_parquet, open_workbook
from jaxepi.data.messages import MessageLog, NotDataError, quote_text
from jaxepi.data.parse.dates import is_date, read_dates
from jaxepi.data.parse.numbers import MISSING, NumberReader
from jaxepi.data.vocabulary import PLACE_TITLES

if TYPE_CHECKING:
    from jaxtyping import Shaped


def open_tables(
    path: Path,
    log: MessageLog,
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    quote: str | None = None,
) -> Generator[LazyTable | NotDataError, None, None]:
    """Each table in a file, or why a part of it is none. Read one before asking for the next."""
    for member in open_members(path):
        try:
            if member.file is None:
                yield open_text(
                    member.name,
                    member.chunks,
                    log,
                    encoding=encoding,
                    delimiter=delimiter,
                    quote=quote,
                )
            elif member.kind == "workbook":
                yield from open_workbook(member.name, member.file)
            else:
                yield open_parquet(member.name, member.file)
        except NotDataError as error:
            yield error


def read_cells(path: str | os.PathLike[str], log: MessageLog, **dialect: str | None) -> Cells:
    """The largest table in a file, which passes over a workbook's cover sheet."""
    tables, problem = [], NotDataError(f"{path}: there is no table in this file.")
    with closing(open_tables(Path(path), log, **dialect)) as found:
        for table in found:
            if isinstance(table, NotDataError):
                problem = table
            else:
                tables.append(table.read())
    if not tables:
        raise problem
    largest = max(tables, key=lambda cells: len(cells) * len(cells.titles))
    if len(tables) > 1:
        log.warnings.add(
            f"{path} holds {len(tables)} tables; the largest was read: {largest.name}."
        )
    return largest


def read_table(
    path: str | os.PathLike[str],
    *,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """A file's table under its own titles: columns of numbers, dates or text, nothing more.

    Places and codes with leading zeros stay text. Doubts are raised as `ResultWarning`.
    """
    log = MessageLog()
    cells = read_cells(path, log, encoding=encoding)
    numbers = NumberReader(cells, decimal, log)
    columns = {}
    for column, title in enumerate(cells.titles):
        if title in columns:
            raise InputError(
                f"{cells.name}: two columns are titled {quote_text(title)}. Rename one."
            )
        if title or cells.matches(column, bool).any():
            columns[title] = _typed_column(cells, column, numbers, date_order, log)
    log.warn_in_python()
    return pd.DataFrame(columns)


def _typed_column(
    cells: Cells, column: int, numbers: NumberReader, date_order: str | None, log: MessageLog
) -> Shaped[np.ndarray, "row"] | pd.api.extensions.ExtensionArray:
    """A column as numbers if all its cells are, else as dates if all are, else as text."""
    codes, texts = cells.factorize(column)
    is_code = any(text[:1] == "0" and text.isdigit() and len(text) > 1 for text in texts)
    if cells.keys[column] not in PLACE_TITLES and not is_code:
        if not numbers.share_of_numbers(column) < 1:
            values = numbers.read(column)
            is_whole = (values % 1 == 0).all() and (np.abs(values) < 2**53).all()
            return values.astype(int) if is_whole else values
        present = np.array([text.lower() not in MISSING for text in texts])
        written = [text for text in texts if text.lower() not in MISSING]
        if all(map(is_date, written)):
            dates = np.full(len(texts), "NaT", "datetime64[D]")
            where = f"{cells.name}, column {quote_text(cells.titles[column])}"
            dates[present] = read_dates(written, date_order, lambda _: where, log)
            return dates.astype("datetime64[us]")[codes]
    return pd.array([text or None for text in texts], "str").take(codes)


def require_dates(column: pd.Series, place: str) -> pd.Series:
    """A column as dates. An error names `place` and the row."""
    dates = column
    if column.dtype.kind != "M":
        dates = pd.to_datetime(column.astype(str), format="ISO8601", errors="coerce")
    refuse_rows(column, dates.isna(), place, "a date such as 2021-03-13")
    return dates.dt.tz_localize(None).dt.normalize().astype("datetime64[us]")


def require_numbers(column: pd.Series, place: str) -> pd.Series:
    """A column as finite numbers or blanks. An error names `place` and the row."""
    numbers = pd.to_numeric(column, errors="coerce").astype(float)
    refuse_rows(column, column.notna() & ~np.isfinite(numbers), place, "a number")
    return numbers


def refuse_rows(column: pd.Series, wrong: pd.Series, place: str, wanted: str) -> None:
    """Raise for the first row that is `wrong`, saying what was `wanted` there."""
    if wrong.any():
        raise InputError(
            f"{place}, data row {wrong.idxmax() + 1}: {column.name} is "
            f"'{column[wrong].iloc[0]}', but must be {wanted}."
        )


def map_distinct(column: pd.Series, rename: Callable[[str], str]) -> pd.Series:
    """A column with `rename` applied once to each different text."""
    return column.map({text: rename(str(text)) for text in column.unique()})
