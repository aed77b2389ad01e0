"""`jaxepi data`: see what was understood of some files, and fetch the public ones."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxepi.cli import options, terminal
from jaxepi.cli.parsing import parse_pairs, parse_where
from jaxepi.core.errors import InputError, unknown_name

if TYPE_CHECKING:
    from jaxepi.data.series.dataset import Dataset
    from jaxepi.studies.settings import ReadingSettings

app = typer.Typer(
    help="Tidy and check data files, or download the public ones.", no_args_is_help=True
)

Files = Annotated[
    list[Path] | None,
    typer.Argument(metavar="FILE...", help="Files or folders. Default: the downloaded sources."),
]
Show = Annotated[
    str | None,
    typer.Option(
        metavar="series|facts|ages|contacts|fatality-factors",
        help="Which table to print. Default: the first of these that has rows.",
    ),
]
Sources = Annotated[
    list[str] | None,
    typer.Argument(metavar="SOURCE...", help="owid, jhu, mobility, population, bis. Default: all."),
]
Refresh = Annotated[bool, typer.Option("--refresh", help="Fetch again what is already there.")]
Listing = Annotated[bool, typer.Option("--list", help="Only print the addresses and terms.")]
Mirror = Annotated[
    str | None, typer.Option(metavar="URL", help="Fetch each file as URL/SOURCE/FILE instead.")
]


@app.command("tidy")
def tidy_command(
    files: Files = None,
    country: options.Country = None,
    until: options.Until = None,
    show: Show = None,
    where: options.Where = None,
    column: options.Column = None,
    date_order: options.DateOrder = None,
    counts: options.Counts = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
) -> None:
    """Print what was understood as CSV: country, date, and a column per series."""
    from jaxepi.data.formats.safe_csv import write_csv
    from jaxepi.data.series.tidy import TABLES

    if show is not None and show not in TABLES:
        raise unknown_name("table", show, TABLES)
    reading: ReadingSettings = {
        "where": parse_where(where),
        "date_order": date_order,
        "counts": counts,
        "decimal": decimal,
        "encoding": encoding,
    }
    dataset = _read(files, country, until, column, reading)
    tables = {name: make(dataset) for name, make in TABLES.items() if show in (None, name)}
    with_rows = [name for name, table in tables.items() if len(table)]
    shown, *others = with_rows or list(tables)[:1]
    with terminal.exact_output():
        write_csv(tables[shown], sys.stdout)
    _show_messages(dataset)
    if others:
        terminal.say(f"Note: There is more to see with --show {', --show '.join(others)}.", "dim")


@app.command("check")
def check_command(
    files: Files = None,
    country: options.Country = None,
    until: options.Until = None,
    where: options.Where = None,
    column: options.Column = None,
    date_order: options.DateOrder = None,
    counts: options.Counts = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
) -> None:
    """Say how each file was read; then its coverage, gaps, corrections, backlogs and cadence."""
    from jaxepi.data.series.check import check_data, format_check

    reading: ReadingSettings = {
        "where": parse_where(where),
        "date_order": date_order,
        "counts": counts,
        "decimal": decimal,
        "encoding": encoding,
    }
    dataset = _read(files, country, until, column, reading)
    terminal.show(format_check(check_data(dataset), dataset))
    _show_messages(dataset)


@app.command("download")
def download_command(
    sources: Sources = None,
    refresh: Refresh = False,
    listing: Listing = False,
    mirror: Mirror = None,
) -> None:
    """Fetch the public sources into a cache, so that models run without --data."""
    from jaxepi.core.compiling import cache_folder
    from jaxepi.data.sources.catalog import chosen_sources
    from jaxepi.data.sources.download import download

    for source in chosen_sources(sources):
        print(f"{source.name}: {source.about}\n  Terms: {source.terms}", flush=True)
        if listing:
            for file in source.files:
                print(f"  {file.address}")
    if not listing:
        download(sources, refresh=refresh, mirror=mirror)
        terminal.say(f"Saved in {cache_folder()}. Try: jaxepi run bis --country DE")


def _read(
    files: list[Path] | None,
    countries: list[str] | None,
    until: str | None,
    columns: list[str] | None,
    reading: "ReadingSettings",
) -> "Dataset":
    from jaxepi.data.reader import read_data
    from jaxepi.data.sources.download import cached_sources

    if not (sources := files or cached_sources()):
        raise InputError("Name a file or folder, or fetch the public sources: jaxepi data download")
    reading["columns"] = parse_pairs(columns, "--column")
    dataset = read_data(sources, country=countries, until=until, **reading)
    for country in countries or ():
        if dataset.countries and dataset.label(country) not in dataset.countries:
            terminal.say(f"Warning: The data have no series for {country}.", "yellow")
    return dataset


def _show_messages(dataset: "Dataset") -> None:
    sys.stdout.flush()
    for note in dataset.notes:
        terminal.say(f"Note: {note}", "dim")
    for warning in dataset.warnings:
        terminal.say(f"Warning: {warning}", "yellow")
