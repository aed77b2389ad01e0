"""Open any table: delimited text, a workbook or Parquet, packed or not."""

import os
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxepi.core.errors import InputError
from jaxepi.data.cells import Cells, Table
from jaxepi.data.containers import open_members
from jaxepi.data.dates import is_date, read_dates
from jaxepi.data.delimited import open_text
from jaxepi.data.numerals import MISSING, NumberReader
from jaxepi.data.remarks import Log, NotDataError, quoted
from jaxepi.data.typed import open_parquet, open_workbook
from jaxepi.data.vocabulary import PLACE_TITLES


def open_tables(
    path: Path,
    log: Log,
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    quote: str | None = None,
) -> Iterator[Table | NotDataError]:
    """Each table in a file, or why a part of it is none. Read one before asking for the next."""
    for member in open_members(path):
        try:
            if member.kind == "workbook":
                yield from open_workbook(member.name, member.file)
            elif member.kind == "parquet":
                yield open_parquet(member.name, member.file)
            else:
                yield open_text(
                    member.name,
                    member.pieces,
                    log,
                    encoding=encoding,
                    delimiter=delimiter,
                    quote=quote,
                )
        except NotDataError as error:
            yield error


def read_cells(path: str | os.PathLike[str], log: Log, **dialect: str | None) -> Cells:
    """The largest table in a file, which passes over a workbook's cover sheet."""
    tables, problem = [], NotDataError(f"{path}: there is no table in this file.")
    with closing(open_tables(Path(path), log, **dialect)) as found:  # type: ignore[type-var]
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
    log = Log()
    cells = read_cells(path, log, encoding=encoding)
    numbers = NumberReader(cells, decimal, log)
    columns = {}
    for column, title in enumerate(cells.titles):
        if title in columns:
            raise InputError(f"{cells.name}: two columns are titled {quoted(title)}. Rename one.")
        if title or cells.where(column, bool).any():
            columns[title] = _typed_column(cells, column, numbers, date_order, log)
    log.warn_in_python()
    return pd.DataFrame(columns)


def _typed_column(
    cells: Cells, column: int, numbers: NumberReader, date_order: str | None, log: Log
) -> Any:
    codes, texts = cells.distinct(column)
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
            where = f"{cells.name}, column {quoted(cells.titles[column])}"
            dates[present] = read_dates(written, date_order, lambda _: where, log)
            return dates.astype("datetime64[us]")[codes]
    return pd.array([text or None for text in texts], "str").take(codes)
