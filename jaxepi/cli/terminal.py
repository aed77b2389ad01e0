"""Tables go to standard output; progress, notes and warnings to standard error.

Whatever is printed passes through `harmless`, and survives any encoding.
"""

import codecs
import io
import sys
import time
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich.console import Console

from jaxepi.core import progress
from jaxepi.core.text import format_number, harmless

if TYPE_CHECKING:
    import pandas as pd

MOST_ROWS, ROWS_OF_LONG_TABLE = 120, 20
WIDTH_IN_FILES = 160
SECONDS_BETWEEN_LINES = 10
_SYMBOLS = {"→": "->", "−": "-", "–": "-", "—": "-", "×": "x", "·": "*", "≤": "<=", "≥": ">="}


@contextmanager
def session() -> Iterator[None]:
    """For one command: show progress and notices, and let no text crash or steer the terminal."""
    codecs.register_error("jaxepi-spell", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="jaxepi-spell")
    display = progress.display.set(_bar if sys.stderr.isatty() else _lines)
    listener = progress.listener.set(say)
    plain, warnings.formatwarning = (
        warnings.formatwarning,
        lambda *parts, **more: harmless(plain(*parts, **more)),  # such as Matplotlib's on a name
    )
    try:
        yield
    finally:
        warnings.formatwarning = plain
        progress.display.reset(display)
        progress.listener.reset(listener)


@contextmanager
def exact_output() -> Iterator[None]:
    """For data on standard output: a letter that its encoding lacks is escaped, with a warning."""
    escaped = []

    def escape(error: UnicodeError) -> tuple[str | bytes, int]:
        escaped.append(error)
        return codecs.backslashreplace_errors(error)

    codecs.register_error("jaxepi-escape", escape)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="jaxepi-escape")
    yield
    sys.stdout.flush()
    if escaped:
        say(
            f"Warning: Some letters are written as \\u escapes, since {sys.stdout.encoding} lacks "
            "them. Set PYTHONIOENCODING=utf-8 to keep them.",
            "yellow",
        )


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """A character that the encoding lacks, in ASCII: R₀ as R0, β as beta, Ł as \\u0141."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    char = error.object[error.start]
    name, plain = unicodedata.name(char, ""), unicodedata.normalize("NFKC", char)
    if name.startswith("GREEK") and len(words := name.split()) == 4:
        plain = words[3].lower() if words[1] == "SMALL" else words[3].title()
    plain = _SYMBOLS.get(char, plain)
    return plain if plain.isascii() else ascii(char)[1:-1], error.start + 1


def say(message: str, style: str | None = None) -> None:
    Console(stderr=True).print(
        harmless(message), style=style, markup=False, highlight=False, emoji=False, soft_wrap=True
    )


def show(text: str) -> None:
    print(harmless(text))


def show_table(table: "pd.DataFrame") -> None:
    rows = MOST_ROWS if len(table) <= MOST_ROWS else ROWS_OF_LONG_TABLE
    # Before the table is laid out, so that its columns stay in line.
    texts = table.select_dtypes(["object", "str"]).map(
        lambda cell: harmless(cell) if isinstance(cell, str) else cell
    )
    table = table.assign(**texts)
    show(table.to_string(index=False, max_rows=rows, float_format=format_number, na_rep=""))


def show_wrapped(title: str, columns: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """A table of text whose first column stays whole while the others wrap."""
    from rich.table import Column, Table

    first, *others = columns
    headers = [Column(first, no_wrap=True), *(Column(name, overflow="fold") for name in others)]
    table = Table(*headers, title=title, title_justify="left", title_style="bold", box=None)
    for row in rows:
        table.add_row(*map(harmless, row))
    width = None if sys.stdout.isatty() else WIDTH_IN_FILES
    Console(markup=False, emoji=False, width=width).print(table, "")


@contextmanager
def _bar(task: str, total: float | None) -> Iterator[progress.Advance]:
    from rich import progress as bars

    columns = (
        bars.SpinnerColumn("dots" if Console(stderr=True).encoding.startswith("utf") else "line"),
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
            identifier = display.add_task(harmless(task), total=total)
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
