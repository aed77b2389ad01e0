"""A downloaded file made ready for the cache: cut to what is read, and checked.

This is apart from `download` so that looking in the cache loads neither pandas nor Arrow.
"""

from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet

from jaxepi.core.errors import InputError
from jaxepi.data.cells import LazyTable
from jaxepi.data.formats.tables import open_tables
from jaxepi.data.messages import MessageLog
from jaxepi.data.reader import read_data
from jaxepi.data.schema.context import ReadContext, ReadOptions
from jaxepi.data.schema.place_columns import PlaceColumns
from jaxepi.data.vocabulary import is_usual_title


def write_national_extract(path: Path) -> Path:
    """Write the national rows and usual columns of a table beside it, as Parquet."""
    for table in open_tables(path, MessageLog()):
        if isinstance(table, InputError):
            raise table
        chunks = list(_national_chunks(table))
        if chunks and chunks[0].num_columns:
            target = path.with_suffix(".parquet")
            pyarrow.parquet.write_table(pa.concat_tables(chunks), target)
            return target
    raise InputError(f"{path}: it has no rows or columns of use.")


def _national_chunks(table: LazyTable) -> Iterator[pa.Table]:
    header = table.header
    columns = [column for column, title in enumerate(header.titles) if is_usual_title(title)]
    titles = [header.titles[column] for column in columns]
    for cells in table.each_chunk(PlaceColumns(header, ReadContext(ReadOptions())).keep):
        yield pa.table([cells.columns[column] for column in columns], names=titles)


def check_readable(path: Path) -> None:
    """Raise `InputError` unless the general reader finds values in a file."""
    dataset = read_data(path)
    if dataset.table.empty and dataset.facts.empty:
        raise InputError("it has no values")
