"""A big public file without the rows and columns that are never read, so that runs start fast."""

from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet

from jaxepi.core.errors import InputError
from jaxepi.data.cells import Table
from jaxepi.data.findings import Findings, Options
from jaxepi.data.locating import Locator
from jaxepi.data.remarks import Log
from jaxepi.data.tables import open_tables
from jaxepi.data.vocabulary import is_usual_title


def write_thinned(path: Path) -> Path:
    """Write the national rows and usual columns of a table beside it, as Parquet."""
    for table in open_tables(path, Log()):
        if isinstance(table, InputError):
            raise table
        pieces = list(_thinned(table))
        if pieces and pieces[0].num_columns:
            target = path.with_suffix(".parquet")
            pyarrow.parquet.write_table(pa.concat_tables(pieces), target)
            return target
    raise InputError(f"{path}: it has no rows or columns of use.")


def _thinned(table: Table) -> Iterator[pa.Table]:
    header = table.header
    columns = [column for column, title in enumerate(header.titles) if is_usual_title(title)]
    titles = [header.titles[column] for column in columns]
    for cells in table.each_piece(Locator(header, Findings(Options())).keep):
        yield pa.table([cells.columns[column] for column in columns], names=titles)
