"""Tables go to standard output; progress, notes and warnings to standard error."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich.console import Console

from jaxepi.core import progress

if TYPE_CHECKING:
    import pandas as pd

MOST_ROWS, ROWS_OF_LONG_TABLE = 120, 20
WIDTH_IN_FILES = 160
SECONDS_BETWEEN_LINES = 10


def say(message: str, style: str | None = None) -> None:
    Console(stderr=True).print(
        message, style=style, markup=False, highlight=False, emoji=False, soft_wrap=True
    )


def show_table(table: "pd.DataFrame") -> None:
    from jaxepi.core.text import format_number

    rows = MOST_ROWS if len(table) <= MOST_ROWS else ROWS_OF_LONG_TABLE
    print(table.to_string(index=False, max_rows=rows, float_format=format_number, na_rep=""))


def show_wrapped(title: str, columns: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """A table of text whose first column stays whole while the others wrap."""
    from rich.table import Column, Table

    first, *others = columns
    headers = [Column(first, no_wrap=True), *(Column(name, overflow="fold") for name in others)]
    table = Table(*headers, title=title, title_justify="left", title_style="bold", box=None)
    for row in rows:
        table.add_row(*row)
    width = None if sys.stdout.isatty() else WIDTH_IN_FILES
    Console(markup=False, emoji=False, width=width).print(table, "")


@contextmanager
def showing_progress() -> Iterator[None]:
    token = progress.display.set(_bar if sys.stderr.isatty() else _lines)
    try:
        yield
    finally:
        progress.display.reset(token)


@contextmanager
def _bar(task: str, total: float | None) -> Iterator[progress.Advance]:
    from rich import progress as bars

    columns = (
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
    )
    # A task inside another stays silent: two live displays would overwrite each other.
    token = progress.display.set(None)
    try:
        with bars.Progress(
            *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
        ) as display:
            identifier = display.add_task(task, total=total)
            yield lambda amount: display.advance(identifier, amount)
    finally:
        progress.display.reset(token)


@contextmanager
def _lines(task: str, total: float | None) -> Iterator[progress.Advance]:
    """For a log file: a line now and then, and only for work that takes a while."""
    done, last_line = 0.0, time.monotonic()

    def advance(amount: float) -> None:
        nonlocal done, last_line
        done += amount
        if time.monotonic() - last_line > SECONDS_BETWEEN_LINES:
            last_line = time.monotonic()
            say(f"{task}: {done / total:.0%}" if total else f"{task} …")

    yield advance
