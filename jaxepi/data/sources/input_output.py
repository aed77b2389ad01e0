"""Input-output tables: a matrix with titles on both axes, or a long list of its cells."""

import dataclasses
import os
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from jaxepi.core.errors import InputError, unknown_name
from jaxepi.data.cells import Cells
from jaxepi.data.formats.tables import read_cells
from jaxepi.data.messages import MessageLog, format_list, quote_text
from jaxepi.data.parse.numbers import NumberReader
from jaxepi.data.vocabulary import VALUE_TITLES, title_key

ROW_TITLES = ("prodna", "prdava", "indava", "ukrow", "row", "from", "seller", "supplier", "origin")
COLUMN_TITLES = ("induse", "prduse", "ukcol", "col", "column", "to", "buyer", "user", "destination")
TOTAL = re.compile(r"(cpa_?|grand )?(totals?\b.*|sum)", re.IGNORECASE)
DERIVED = re.compile("inverse|coefficient|multiplier", re.IGNORECASE)


@dataclasses.dataclass(frozen=True, eq=False)
class InputOutput:
    """Money flows from each row to each column. The industries come first on both axes."""

    source: str
    table: pd.DataFrame
    industries: list[str]
    labels: dict[str, str]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def flows(self) -> pd.DataFrame:
        """Sales between industries. A blank is no sale."""
        return self.table.loc[self.industries, self.industries].fillna(0.0)

    def row(self, title: str) -> pd.Series:
        """A row such as wages, for each industry."""
        return self.table.loc[self._title("row", self.table.index, title), self.industries]

    def column(self, title: str) -> pd.Series:
        """A column such as exports, for each industry."""
        return self.table.loc[self.industries, self._title("column", self.table.columns, title)]

    def _title(self, axis: str, titles: pd.Index, title: str) -> str:
        by_label = {self.labels[own]: own for own in titles if own in self.labels}
        if found := match_title(titles, title) or by_label.get(match_title(by_label, title) or ""):
            return found
        raise InputError(f"{self.source}: {unknown_name(axis, title, titles)}")


def match_title(titles: Iterable[str], title: object) -> str | None:
    """The one of `titles` that is `title`, whatever its letter case, spacing and punctuation."""
    titles, title = list(titles), str(title)
    if title in titles:
        return title
    alike = [own for own in titles if _match_key(own) == _match_key(title)]
    return alike[0] if len(alike) == 1 else None


def read_input_output(
    path: str | os.PathLike[str],
    *,
    delimiter: str | None = None,
    quote: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    indicator: str | None = None,
) -> InputOutput:
    """Read a table of flows. `indicator` picks among the tables of a long file that has several.

    A stated `delimiter` or `quote` is used only if the file's own cannot be made out.
    """
    try:
        return _read(path, decimal, indicator, encoding=encoding)
    except InputError as error:
        if not (delimiter or quote) or {len(mark) for mark in (delimiter, quote) if mark} != {1}:
            raise
        try:
            dialect = {"delimiter": delimiter, "quote": quote, "encoding": encoding}
            return _read(path, decimal, indicator, **dialect)
        except InputError:
            raise error from None


def _read(
    path: str | os.PathLike[str], decimal: str | None, indicator: str | None, **dialect: str | None
) -> InputOutput:
    log = MessageLog()
    cells = read_cells(path, log, **dialect)
    if not len(cells):
        raise InputError(f"{cells.name}: there are no rows under the titles.")
    row, column, value = map(cells.find, (ROW_TITLES, COLUMN_TITLES, VALUE_TITLES))
    if row is None or column is None or value is None:
        table, labels = _from_matrix(cells, decimal, log)
    else:
        cells = _one_table(cells, indicator, log)
        cells = cells.take(cells.matches(row, bool) & cells.matches(column, bool))
        table, labels = _from_list(cells, (row, column, value), decimal, log)
    table = table.rename(columns=_row_titles_of_columns(table))
    industries = [t for t in table.index if t in table.columns and not TOTAL.fullmatch(t)]
    if not industries:
        raise InputError(
            f"{cells.name}: no title is both a row's and a column's, so this is not an "
            "input-output table. Give the industries the same titles on both axes."
        )
    _warn_of_gaps(table, industries, cells.name, log)
    rows, columns = ([*industries, *axis.drop(industries)] for axis in table.axes)
    table = table.loc[rows, columns]
    notes, warnings = log.notes.sentences(), log.warnings.sentences()
    return InputOutput(cells.name, table, industries, labels, notes, warnings)


def _warn_of_gaps(table: pd.DataFrame, industries: list[str], source: str, log: MessageLog) -> None:
    for title in table.index[: table.index.get_loc(industries[-1])].difference(industries):
        if table.loc[title].notna().any() and not TOTAL.fullmatch(title):
            log.warnings.add(
                f"{source}: rows among the industries have no column of the same title",
                quote_text(title),
            )
    if blanks := int(table.loc[industries, industries].isna().sum().sum()):
        log.warnings.add(
            f"{source}: {blanks:,} flows between industries are blank, and count as 0."
        )


def _match_key(title: str) -> tuple[str, ...]:
    """Codes keep their numbers apart (10.1 is not 101), but not their leading zeros."""
    return (
        re.sub(r"\d", "", title_key(title)),
        *(n.lstrip("0") for n in re.findall(r"\d+", title)),
    )


def _row_titles_of_columns(table: pd.DataFrame) -> dict[str, str]:
    """For columns whose title is a row's in another spelling, that row's title."""
    unmatched = table.index.difference(table.columns)
    found = {
        title: match_title(unmatched, title) for title in table.columns.difference(table.index)
    }
    once = [title for title in found.values() if list(found.values()).count(title) == 1]
    return {title: row for title, row in found.items() if row and row in once}


def _from_matrix(
    cells: Cells, decimal: str | None, log: MessageLog
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The flows and the rows' labels, from a table with a column for each buyer."""
    titles = set(map(_match_key, filter(None, cells.titles)))
    edges = [n for n in range(len(cells.titles)) if n < 3 or n >= len(cells.titles) - 3]

    def shared_titles(column: int) -> int:
        _, texts = cells.factorize(column)
        return len(titles & set(map(_match_key, texts)))

    # The rows' names are in the column near an edge that shares most with the columns' titles.
    names = max(edges, key=shared_titles)
    numbers = NumberReader(cells, decimal, log)
    others = [n for n in range(len(cells.titles)) if n != names]
    worded = [n for n in others if numbers.share_of_numbers(n) == 0]
    columns = [n for n in others if n not in worded and cells.titles[n]]
    if not columns:
        raise InputError(f"{cells.name}: there are no columns of numbers. Check the separator.")
    values = numbers.read_stacked(columns).reshape(len(columns), -1).T
    index = cells.texts(names)
    kept = (index != "") | ~np.isnan(values).all(axis=1)
    table = pd.DataFrame(values[kept], list(index[kept]), [cells.titles[n] for n in columns])
    for axis, found in (("rows", table.index), ("columns", table.columns)):
        if found.has_duplicates:
            twice = quote_text(found[found.duplicated()][0])
            raise InputError(f"{cells.name}: two {axis} are titled {twice}. Rename or remove one.")
    has_labels = worded and abs(worded[0] - names) == 1
    return table, dict(zip(index, cells.texts(worded[0]), strict=True)) if has_labels else {}


def _one_table(cells: Cells, indicator: str | None, log: MessageLog) -> Cells:
    """The rows of one indicator: the one asked for, or the only one that is not derived."""
    if (column := cells.find(("indicator",))) is None:
        return cells
    names = cells.factorize(column)[1]
    if indicator is None:
        found = [name for name in names if not DERIVED.search(name)]
    else:
        found = [name for name in names if indicator.casefold() in name.casefold()]
    if len(found) != 1:
        raise InputError(
            f"{cells.name}: it holds the tables {format_list(map(quote_text, names))}. "
            "Keep the rows of one, or name it as the `indicator`."
        )
    if len(names) > 1:
        log.notes.add(f"Of the tables in {cells.name}, {quote_text(found[0])} was read.")
    return cells.take(cells.matches(column, found[0].__eq__))


def _from_list(
    cells: Cells, columns: tuple[int, int, int], decimal: str | None, log: MessageLog
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The flows and their labels, from `columns` of sellers, buyers and values."""
    row, row_titles = cells.factorize(columns[0])
    column, column_titles = cells.factorize(columns[1])
    repeats = pd.Series(row.astype(int) * len(column_titles) + column).duplicated().to_numpy()
    if repeats.any():
        at = int(repeats.argmax())
        raise cells.error(
            at,
            columns[0],
            f"meets {quote_text(column_titles[column[at]])} for the second time. "
            "Keep the rows of one country, year and unit.",
        )
    values = np.full((len(row_titles), len(column_titles)), np.nan)
    values[row, column] = NumberReader(cells, decimal, log).read(columns[2])
    labels: dict[str, str] = {}
    for axis in columns[:2]:
        label = cells.find([cells.keys[axis] + end for end in ("lab", "label")])
        if label is not None:
            labels = dict(zip(cells.texts(axis), cells.texts(label), strict=True)) | labels
    return pd.DataFrame(values, row_titles, column_titles), labels
