"""Files, folders and DataFrames in; one tidy `Dataset` out."""

import datetime
import itertools
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from jaxepi.core.arguments import as_tuple, checksum
from jaxepi.core.errors import InputError, unknown_name
from jaxepi.data import limits
from jaxepi.data.containers import is_hidden, is_not_data
from jaxepi.data.dataset import Dataset, as_date
from jaxepi.data.dates import EPOCH, ORDERS, iso
from jaxepi.data.findings import Findings, Options, file_name
from jaxepi.data.merging import merged
from jaxepi.data.places import place_code, place_name
from jaxepi.data.recognising import read_table_into
from jaxepi.data.remarks import NotDataError, listed
from jaxepi.data.tables import open_tables
from jaxepi.data.typed import open_frame
from jaxepi.data.vocabulary import CUMULATIVE, NEW, key

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series | Dataset


def read_data(
    sources: Source | Sequence[Source],
    *,
    country: str | Sequence[str] | None = None,
    until: str | datetime.date | None = None,
    columns: Mapping[str, str] | None = None,
    date_order: str | None = None,
    counts: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Dataset:
    """Read files, folders and DataFrames, recognising each layout from its content.

    `country` keeps some places, and `until` drops every later row before anything is chosen or
    derived. `columns` maps a series (or `date`, `country`) to the title that holds it. The other
    options settle what a file leaves open: `date_order` is dmy, mdy or ymd, `counts` is new or
    cumulative, and `decimal` is "." or ",". The result's `notes` and `warnings` say what was done.
    """
    places = [country] if isinstance(country, str) else () if country is None else country
    options = Options(
        places=tuple(dict.fromkeys(map(place_code, places))),
        last_day=None if until is None else as_date(until).toordinal() - EPOCH,
        columns=column_choices(columns or {}),
        date_order=_one_of("--date-order", date_order, ORDERS),
        counts=_one_of("--counts", counts, (NEW, CUMULATIVE)),
        decimal=_one_of("--decimal", decimal, (".", ",")),
        encoding=encoding,
    )
    findings = Findings(options)
    checksums: dict[str, str] = {}
    given = as_tuple(sources)
    if not given:
        raise InputError("No data were given. Pass a file, a folder or a DataFrame.")
    if len(given) == 1 and isinstance(dataset := given[0], Dataset):
        dataset = dataset.only(options.places) if options.places else dataset
        return dataset if until is None else dataset.until(until)
    for number, source in enumerate(given, 1):
        if isinstance(source, str | os.PathLike):
            _read_path(Path(source).expanduser(), findings, checksums)
        else:
            name = "DataFrame" if len(given) == 1 else f"DataFrame {number}"
            _read_object(name, source, findings, checksums)
    _check_found(findings, listed(map(file_name, checksums)) or "DataFrame")
    return merged(findings, checksums)


def _one_of(option: str, value: str | None, choices: tuple[str, ...]) -> str | None:
    if value is not None and str(value).lower() not in choices:
        raise InputError(f"{option} must be {' or '.join(map(repr, choices))}, not {value!r}.")
    return value and value.lower()


def column_choices(columns: Any) -> dict[str, str]:
    """The user's title for each series, for `date` and for `country`."""
    if not isinstance(columns, Mapping):
        raise InputError("`columns` maps each series to a title, like {'deaths': 'Todesfälle'}.")
    same = {"day": "date", "place": "country"}
    return {same.get(name, str(name)): str(title) for name, title in columns.items()}


def _read_object(name: str, source: Any, findings: Findings, checksums: dict[str, str]) -> None:
    if isinstance(source, Dataset):
        checksums |= source.checksums
        findings.include(name, source)
    elif isinstance(source, pd.DataFrame | pd.Series):
        read_table_into(open_frame(name, pd.DataFrame(source)), findings)
    else:
        raise InputError(f"Data must be a path or a DataFrame, not a {type(source).__name__}.")


def _read_path(path: Path, findings: Findings, checksums: dict[str, str]) -> None:
    """In a folder, archive or workbook, a part without data is passed over if others have some."""
    files = _files_in(path) if path.is_dir() else [path]
    problems: list[NotDataError] = []
    tables = 0
    for file in files:
        if str(file.resolve()) in checksums:
            tables += 1
            continue
        outcomes = list(_read_file(file, findings))
        problems += filter(None, outcomes)
        tables += outcomes.count(None)
        if None in outcomes and file.is_file():
            checksums[str(file.resolve())] = checksum(file)
    if not tables:
        raise problems[0] if problems else InputError(f"{path}: there are no data files in it.")
    for problem in problems:
        skipped = file_name(str(problem).partition(": ")[0])
        findings.log.notes.add("Passed over, since no series or facts were recognised", skipped)


def _read_file(path: Path, findings: Findings) -> Iterator[NotDataError | None]:
    """For each table in a file, None once it is read, or why it holds no data."""
    for table in open_tables(path, findings.log, encoding=findings.options.encoding):
        if isinstance(table, NotDataError):
            yield table
            continue
        try:
            read_table_into(table, findings)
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


def _check_found(findings: Findings, sources: str) -> None:
    options = findings.options
    is_found = findings.records or any(map(options.wants, findings.places_seen))
    if options.places and not is_found:
        known = sorted(map(place_name, findings.places_seen))
        raise unknown_name("place in the data", place_name(options.places[0]), known)
    seen = set(map(key, findings.titles_seen))
    for name, title in options.columns.items():
        if key(title) not in seen:
            raise InputError(
                f"--column {name}={title}: {unknown_name('title', title, findings.titles_seen)}"
            )
    if not (findings.records or findings.claims):
        when = "" if options.last_day is None else f" up to {iso(options.last_day)}"
        reasons = " ".join(findings.log.warnings.sentences()) or "Check the files and options."
        raise InputError(f"{sources}: there are no values{when}. {reasons}")
