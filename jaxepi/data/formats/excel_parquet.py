"""Tables whose cells come with types: workbooks, Parquet files and DataFrames."""

import datetime
import itertools
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pyarrow as pa

from jaxepi.core import limits
from jaxepi.core.errors import InputError
from jaxepi.data.cells import LazyTable, add_line_numbers, chunk_of_rows
from jaxepi.data.formats.containers import ByteStream
from jaxepi.data.formats.dialect import SAMPLE_LINES, find_header
from jaxepi.data.messages import NotDataError

ROWS_PER_CHUNK = 100_000


def open_frame(name: str, frame: pd.DataFrame) -> LazyTable:
    """A DataFrame as a table. An index that says something becomes its first columns."""
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        repeats_a_column = set(frame.index.names) <= set(frame.columns)
        frame = frame.reset_index(drop=repeats_a_column, allow_duplicates=True)
    if not frame.shape[1]:
        raise NotDataError(f"{name}: the table has no columns.")
    columns = [_from_series(column) for _, column in frame.items()]
    chunk = add_line_numbers(columns, np.arange(1, len(frame) + 1))
    return LazyTable(name, [_cell_text(title) for title in frame.columns], iter([chunk]))


def open_parquet(name: str, file: ByteStream) -> LazyTable:
    """A Parquet file as a table. An index that pandas stored gets a blank title."""
    import pyarrow.parquet

    def chunks() -> Iterator[pa.Table]:
        line = 1
        with _report_damage(name, "Parquet file"):
            for batch in parquet.iter_batches(ROWS_PER_CHUNK):
                columns = [_from_arrow(column) for column in batch.columns]
                yield add_line_numbers(columns, np.arange(line, line + len(batch)))
                line += len(batch)

    with _report_damage(name, "Parquet file"):
        parquet = pyarrow.parquet.ParquetFile(file)
        groups = map(parquet.metadata.row_group, range(parquet.num_row_groups))
        size = sum(group.total_byte_size for group in groups)
        titles = [
            "" if title.startswith("__index") else title for title in parquet.schema_arrow.names
        ]
    if size > limits.UNPACKED_BYTES:
        raise limits.too_large(name, "the unpacked size", limits.UNPACKED_BYTES)
    if not titles:
        raise NotDataError(f"{name}: the table has no columns.")
    return LazyTable(name, titles, chunks())


def open_workbook(name: str, file: ByteStream) -> Iterator[LazyTable]:
    """A table for each visible sheet that is not empty."""
    import openpyxl

    with _report_damage(name, "workbook"):
        workbook = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheets = [sheet for sheet in workbook.worksheets if sheet.sheet_state == "visible"]
    for sheet in sheets:
        with _report_damage(name, "workbook"):
            # Some programs record a wrong size, and the rows beyond it would be lost.
            sheet.reset_dimensions()
            rows = []
            for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
                if any(cell is not None for cell in row):
                    rows.append((line, [_cell_text(cell) for cell in row]))
        if rows:
            yield _sheet_table(f"{name} [{sheet.title}]", rows, len(sheets) > 1)


def _sheet_table(name: str, rows: list[tuple[int, list[str]]], has_siblings: bool) -> LazyTable:
    header = find_header([row for _, row in rows[:SAMPLE_LINES]])
    heading = " ".join(itertools.chain.from_iterable(row for _, row in rows[:header]))
    width = max(len(row) for _, row in rows[header:])
    titles = rows[header][1] + [""] * (width - len(rows[header][1]))
    chunks = (chunk_of_rows(body, width) for body in [rows[header + 1 :]])
    return LazyTable(name, titles, chunks, heading, is_one_of_several=has_siblings)


@contextmanager
def _report_damage(name: str, kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except InputError:
        raise
    except Exception as error:  # These libraries raise a dozen unrelated types on broken files.
        raise InputError(f"{name}: the {kind} is damaged ({error}). Save it again.") from error


def _from_series(column: pd.Series) -> pa.Array:
    if column.dtype.kind in "iuf":
        return _from_arrow(pa.array(column.to_numpy(float, na_value=np.nan), from_pandas=True))
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.end_time
    try:
        codes, distinct = pd.factorize(column)
    except TypeError:
        codes, distinct = pd.factorize(column.map(str))
    texts = pa.array([_cell_text(value) or None for value in distinct], pa.string())
    return texts.take(pa.array(codes, mask=codes < 0))


def _from_arrow(column: pa.Array) -> pa.Array:
    kind = column.type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return column.cast(pa.float64(), safe=False)
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        column.validate(full=True)
        return column.cast(pa.string())
    return _from_series(column.to_pandas())


def _cell_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, float | np.floating):
        if float(value).is_integer() and abs(float(value)) < 1e15:
            return str(int(value))
        # With an exponent, 1.234 cannot be taken for a thousand and more.
        return np.format_float_scientific(value)
    return str(value).strip()
