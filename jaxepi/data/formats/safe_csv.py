"""CSV output that is safe from formula injection, and its exact inverse.

Text that begins like a formula gets a leading apostrophe, which spreadsheets take to mean text.
pandas and Arrow are imported on first use, to keep start-up fast.
"""

from __future__ import annotations

import csv
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from jaxepi.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

# Leading apostrophes are part of the pattern so that the protection can be undone exactly.
FORMULA = r"'*(\s*[=+\-@]|[\t\r])"
NUMBER = r"^-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
# Some spreadsheets split on semicolons and tabs, which would start a new cell mid-text.
NEEDS_QUOTES = r'[",;\t\r\n]'
TEXT_COLUMNS = ("country", "scenario")
CELLS_PER_CHUNK = 1_000_000


def write_csv(
    frame: pd.DataFrame, path_or_text_stream: str | os.PathLike[str] | TextIO, header: bool = True
) -> None:
    """Write a table without its index: ISO dates, round-trip floats, blank for missing."""
    if isinstance(path_or_text_stream, str | os.PathLike):
        with Path(path_or_text_stream).open("w", encoding="utf-8", newline="") as file:
            file.writelines(_chunks(frame, header))
    else:
        for chunk in _chunks(frame, header):
            path_or_text_stream.write(chunk)


def read_written_csv(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read back a file made by `write_csv`."""
    import pyarrow as pa
    import pyarrow.csv

    try:
        with Path(path).open(encoding="utf-8-sig", newline="") as file:
            titles = next(csv.reader(file))
        table = pyarrow.csv.read_csv(
            path,
            parse_options=pyarrow.csv.ParseOptions(
                newlines_in_values=True, ignore_empty_lines=len(titles) > 1
            ),
            convert_options=pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(titles, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
    except (OSError, ValueError, StopIteration, csv.Error) as error:
        raise InputError(f"{path}: cannot be read as a table written by jaxepi: {error}") from error
    names = _unescape_formulas(pa.array(titles, pa.string())).to_pylist()
    columns = [_restore_type(name, cells) for name, cells in zip(names, table.columns, strict=True)]
    return pa.table(columns, names=names).to_pandas()


def _unescape_formulas(cells: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Arrow text without the apostrophes that `write_csv` added."""
    import pyarrow.compute as pc

    return pc.replace_substring_regex(cells, f"^'({FORMULA})", r"\1")


def _restore_type(name: str, cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """A column as the first of integer, float, boolean and date that fits; else as text."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if name not in TEXT_COLUMNS:
        first = cells.drop_null()[:1].to_pylist()
        if not first:
            return cells.cast(pa.float64())
        is_code = first[0][:1] == "0" and first[0][1:2].isdigit()
        for kind in () if is_code else (pa.int64(), pa.float64(), pa.bool_(), pa.timestamp("us")):
            try:
                # A failing cast is slow, so a few cells are tried before all.
                pc.cast(cells[:100], kind)
                return pc.cast(cells, kind)
            except pa.ArrowInvalid:
                continue
    return _unescape_formulas(cells)


def _chunks(frame: pd.DataFrame, header: bool) -> Iterator[str]:
    import pyarrow as pa
    import pyarrow.compute as pc

    if header:
        titles = pa.array(map(str, frame.columns), pa.string())
        yield ",".join(_escape_formulas(titles).to_pylist()) + "\n"
    if frame.empty:
        return
    rows = max(1, CELLS_PER_CHUNK // frame.shape[1])
    for start in range(0, len(frame), rows):
        columns = _format_columns(frame.iloc[start : start + rows])
        lines = pc.binary_join_element_wise(*columns, ",", null_handling="replace")
        yield "\n".join(lines.to_pylist()) + "\n"


def _format_columns(frame: pd.DataFrame) -> list[pa.Array]:
    """The floats go to Arrow together, since a model with many groups has thousands of columns."""
    import numpy as np
    import pyarrow as pa

    floats = np.flatnonzero(frame.dtypes == np.float64)
    values = frame.iloc[:, floats].to_numpy(np.float64).T
    is_whole = ~(values > np.floor(values)).any(axis=1)
    columns = {}
    for whole in (True, False):
        chosen = is_whole == whole
        cells = _format_numbers(pa.array(values[chosen].ravel(), from_pandas=True), whole)
        for order, position in enumerate(floats[chosen]):
            columns[position] = cells.slice(order * len(frame), len(frame))
    return [
        columns[position] if position in columns else _format_column(frame.iloc[:, position])
        for position in range(frame.shape[1])
    ]


def _format_numbers(numbers: pa.Array, are_whole_floats: bool) -> pa.Array:
    """Without a decimal point, whole floats would come back as integers."""
    import pyarrow as pa
    import pyarrow.compute as pc

    cells = numbers.cast(pa.string())
    return pc.replace_substring_regex(cells, r"^(-?\d+)$", r"\1.0") if are_whole_floats else cells


def _format_column(column: pd.Series) -> pa.Array:
    import pandas as pd
    import pyarrow as pa
    import pyarrow.compute as pc

    if column.dtype.kind == "M":
        times = column.dt.tz_localize(None)
        whole_days = (times.dropna() == times.dropna().dt.normalize()).all()
        stamps = pa.array(times)
        return (stamps.cast(pa.date32()) if whole_days else stamps).cast(pa.string())
    if column.dtype.kind == "b":
        return pc.if_else(pa.array(column), "True", "False")
    if column.dtype.kind in "iuf":
        whole = column.dtype.kind == "f" and not (column.dropna() % 1).any()
        return _format_numbers(pa.array(column, from_pandas=True), whole)
    if column.dtype == object:
        column = column.map(_text, na_action="ignore")
    codes, distinct = pd.factorize(column)
    texts = pa.array([_text(value) for value in distinct], pa.string())
    return _escape_formulas(texts).take(pa.array(codes, mask=codes < 0))


def _text(value: object) -> str:
    return str(value).removesuffix(" 00:00:00") if hasattr(value, "hour") else str(value)


def _escape_formulas(texts: pa.Array) -> pa.Array:
    """Texts as CSV cells: formulas behind an apostrophe, and quotes where needed."""
    import pyarrow.compute as pc

    is_formula = pc.and_not(
        pc.match_substring_regex(texts, f"^{FORMULA}"), pc.match_substring_regex(texts, NUMBER)
    )
    texts = pc.if_else(is_formula, pc.binary_join_element_wise("'", texts, ""), texts)
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(texts, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(texts, NEEDS_QUOTES), quoted, texts)
