"""Files, folders and DataFrames in; one tidy `Dataset` out."""

import datetime
import itertools
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from jaxepi.core import limits
from jaxepi.core.arguments import as_tuple, checksum
from jaxepi.core.errors import InputError, unknown_name
from jaxepi.data.formats.containers import is_hidden, is_not_data
from jaxepi.data.formats.excel_parquet import open_frame
from jaxepi.data.formats.tables import open_tables
from jaxepi.data.messages import NotDataError, file_name, format_list
from jaxepi.data.parse.dates import EPOCH, ORDERS, iso_date
from jaxepi.data.parse.places import place_code, place_name
from jaxepi.data.schema.context import PATIENTS, ReadOptions, check_column_options, check_where
from jaxepi.data.schema.selection import check_selection
from jaxepi.data.series.dataset import Dataset, as_date
from jaxepi.data.series.ingest import ingest_table
from jaxepi.data.series.merge import merge_records
from jaxepi.data.series.records import Collector
from jaxepi.data.vocabulary import CUMULATIVE, NEW, title_key

# One thing that `read_data` can read: a file, a folder, a table, or an earlier result.
Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series | Dataset
Where: TypeAlias = Mapping[str, object]
"""By column, the value to keep; several, or "*" for all, to add up."""


def read_data(
    sources: Source | Sequence[Source],
    *,
    country: str | Sequence[str] | None = None,
    where: Where | None = None,
    until: str | datetime.date | None = None,
    columns: Mapping[str, str] | None = None,
    date_order: str | None = None,
    counts: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Dataset:
    """Read files, folders and DataFrames, recognising each layout from its content.

    `country` keeps some countries or other places, and `where` the rows with some values, such as
    `{"pathogen": "RSV"}`. `until` drops every later row before anything is chosen or derived.
    `columns` maps a series (or `date`, `country`) to the title that holds it. The other options
    settle what a file leaves open: `date_order` is dmy, mdy or ymd, `counts` is new, cumulative or
    patients, and `decimal` is "." or ",". The result's `notes` and `warnings` say what was done.
    """
    places = [" ".join(str(place).split()) for place in as_tuple(country)]
    options = ReadOptions(
        places=tuple(dict.fromkeys(map(place_code, places))),
        asked=tuple(dict.fromkeys(places)),
        where=check_where(where or {}),
        last_day=None if until is None else as_date(until).toordinal() - EPOCH,
        columns=check_column_options(columns or {}),
        date_order=_one_of("--date-order", date_order, ORDERS),
        counts=_one_of("--counts", counts, (NEW, CUMULATIVE, PATIENTS)),
        decimal=_one_of("--decimal", decimal, (".", ",")),
        encoding=encoding,
    )
    collector = Collector(options)
    checksums: dict[str, str] = {}
    given = as_tuple(sources)
    if not given:
        raise InputError("No data were given. Pass a file, a folder or a DataFrame.")
    if len(given) == 1 and isinstance(dataset := given[0], Dataset):
        if options.where:
            raise InputError(
                "`where` chooses among a file's rows. Give it to the `read_data` of the file."
            )
        dataset = dataset.only(options.asked) if options.places else dataset
        return dataset if until is None else dataset.until(until)
    for number, source in enumerate(given, 1):
        if isinstance(source, str | os.PathLike):
            _read_path(Path(source).expanduser(), collector, checksums)
        else:
            name = "DataFrame" if len(given) == 1 else f"DataFrame {number}"
            _read_object(name, source, collector, checksums)
    _check_found(collector, format_list(map(file_name, checksums)) or "DataFrame")
    return merge_records(collector, checksums)


def _one_of(option: str, value: str | None, choices: tuple[str, ...]) -> str | None:
    if value is not None and str(value).lower() not in choices:
        raise InputError(f"{option} must be {' or '.join(map(repr, choices))}, not {value!r}.")
    return value and value.lower()


def _read_object(
    name: str, source: object, collector: Collector, checksums: dict[str, str]
) -> None:
    if isinstance(source, Dataset):
        checksums |= source.checksums
        collector.add_dataset(name, source)
    elif isinstance(source, pd.DataFrame | pd.Series):
        name = str(source.attrs.get("name", name))  # of the file that it came from
        ingest_table(open_frame(name, pd.DataFrame(source)), collector)
    else:
        raise InputError(f"Data must be a path or a DataFrame, not a {type(source).__name__}.")


def _read_path(path: Path, collector: Collector, checksums: dict[str, str]) -> None:
    """In a folder, archive or workbook, a part without data is passed over if others have some."""
    files = _files_in(path) if path.is_dir() else [path]
    problems: list[NotDataError] = []
    tables = 0
    for file in files:
        if str(file.resolve()) in checksums:
            tables += 1
            continue
        outcomes = list(_read_file(file, collector))
        problems += filter(None, outcomes)
        tables += outcomes.count(None)
        if None in outcomes and file.is_file():
            checksums[str(file.resolve())] = checksum(file)
    if not tables:
        raise problems[0] if problems else InputError(f"{path}: there are no data files in it.")
    for problem in problems:
        skipped = file_name(str(problem).partition(": ")[0])
        collector.log.notes.add("Passed over, since no series or facts were recognised", skipped)


def _read_file(path: Path, collector: Collector) -> Iterator[NotDataError | None]:
    """For each table in a file, None once it is read, or why it holds no data."""
    for table in open_tables(path, collector.log, encoding=collector.options.encoding):
        if isinstance(table, NotDataError):
            yield table
            continue
        try:
            ingest_table(table, collector)
        except NotDataError as error:
            yield error
        else:
            yield None


def _files_in(folder: Path) -> list[Path]:
    def walk() -> Iterator[Path]:
        for parent, folders, names in os.walk(folder):
            folders[:] = [name for name in folders if not is_hidden(name)]
            files = (Path(parent, n) for n in names if not (is_hidden(n) or is_not_data(n)))
            yield from filter(Path.is_file, files)

    files = list(itertools.islice(walk(), limits.FILES + 1))
    if len(files) > limits.FILES:
        raise InputError(f"{folder}: over the limit of {limits.FILES:,} files. Name a subfolder.")
    return sorted(files)


def _check_found(collector: Collector, sources: str) -> None:
    """Refuse a place or title that no table had, and a read that found no values."""
    options = collector.options
    check_selection(collector)
    is_region = {x.casefold() for x in collector.region_labels} & {
        x.casefold() for x in options.asked
    }
    is_found = (
        collector.records or collector.facts or any(map(options.wants, collector.places_seen))
    )
    if options.places and not (is_found or is_region):
        known = sorted({*map(place_name, collector.places_seen), *collector.region_labels})
        asked = options.asked[0] if collector.region_labels else place_name(options.places[0])
        raise InputError(
            " ".join([str(unknown_name("place in the data", asked, known)), *collector.hints])
        )
    seen = set(map(title_key, collector.titles_seen))
    for name, title in options.columns.items():
        if title_key(title) not in seen:
            raise InputError(
                f"--column {name}={title}: {unknown_name('title', title, collector.titles_seen)}"
            )
    if not (collector.records or collector.facts):
        when = "" if options.last_day is None else f" up to {iso_date(options.last_day)}"
        reasons = " ".join(collector.log.warnings.sentences()) or "Check the files and options."
        raise InputError(f"{sources}: there are no values{when}. {reasons}")
