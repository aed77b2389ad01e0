"""Which layout a table has, from its titles and first rows."""

import dataclasses
import re

import numpy as np

from jaxepi.core.errors import InputError
from jaxepi.data import layouts, undated
from jaxepi.data import vocabulary as words
from jaxepi.data.cells import Cells, Table
from jaxepi.data.dataset import FACTS
from jaxepi.data.dates import is_date
from jaxepi.data.dialect import NUMERAL
from jaxepi.data.filing import Rows, file_rows
from jaxepi.data.findings import Claim, Findings, file_name
from jaxepi.data.locating import Located, Locator
from jaxepi.data.measures import chosen_meaning
from jaxepi.data.numerals import MISSING, NumberReader
from jaxepi.data.remarks import NotDataError, listed, quoted
from jaxepi.data.timing import AS_OF_TITLES, Clock, find_clock, is_summary, read_date_column

OTHER_TABLES = {
    "forecasts, not observations": {"quantile", "outputtype"},
    "an input-output table": {"induse", "ukrow"},
    "the UN's list of places": {"treelevel"},
}
OECD_TITLES = {"location", "measure", "time", "value"}
BIS_RUN_TITLES = {"googlesmooth", "totalcases", "s", "sn"}
UNIT = re.compile(r"[(\[].*[)\]]|%|percent|people|persons|number|count|thousands", re.IGNORECASE)
BIS_GROWTH_TITLES = ["", "mobavg", "growth", "ymratio"]


def read_table_into(table: Table, findings: Findings) -> None:
    """Add what a table holds to the findings, reading only the rows that are wanted."""
    table = _retitled(table)
    header = table.header
    findings.titles_seen.update(dict.fromkeys(header.titles))
    for what, keys in OTHER_TABLES.items():
        if keys & set(header.keys):
            raise NotDataError(f"{table.name}: this is {what}. It holds no series to read.")
    _check_has_titles(header)
    locator = Locator(header, findings)
    cells = _without_units(table.read(locator.keep), findings)
    if not len(cells):
        if findings.options.places:
            return
        raise NotDataError(f"{table.name}: there are no rows for whole places under the titles.")
    is_wide = len(layouts.date_columns(header)) > 1 and "date" not in header.keys
    clock = None if is_wide else find_clock(cells, findings)
    if clock is not None:
        _read_dated(_without_summaries(cells, clock, findings), clock, locator, findings)
    elif layouts.date_columns(header):
        cells, located = _located(cells, locator)
        _file(layouts.by_date(cells, located, locator, findings), findings)
    else:
        _read_undated(cells, locator, findings)


def _retitled(table: Table) -> Table:
    if table.header.keys == BIS_GROWTH_TITLES:
        return dataclasses.replace(table, titles=["country", "", "growth_revision", "ym_ratio"])
    return table


def _check_has_titles(header: Cells) -> None:
    others = [title for title in header.titles if not is_date(title)]
    if len(others) == len(header.titles) - 1 and any(map(NUMERAL.fullmatch, others)):
        raise InputError(
            f"{header.name}: the first row holds data, not titles. Add a row such as date,deaths."
        )


def _without_units(cells: Cells, findings: Findings) -> Cells:
    """Drop a first row of words, such as "(people)" or "%", above rows of numbers."""
    if len(cells) < 2:
        return cells
    first, second = (
        [str(column[row].as_py() or "") for column in cells.columns[:50]] for row in (0, 1)
    )
    above_numbers = [a for a, b in zip(first, second, strict=True) if NUMERAL.fullmatch(b)]
    units = [text for text in above_numbers if text.strip().lower() not in MISSING]
    if not any(UNIT.fullmatch(text.strip()) for text in units) or any(map(is_date, first)):
        return cells
    if any(map(NUMERAL.fullmatch, units)):
        return cells
    findings.log.warnings.add(
        f"{file_name(cells.name)}, line {cells.lines[0]} was taken for units, and not applied",
        listed(dict.fromkeys(map(quoted, units))),
    )
    return cells.take(np.arange(1, len(cells)))


def _located(cells: Cells, locator: Locator) -> tuple[Cells, Located]:
    rows, located = locator.locate(cells)
    return (cells if np.array_equal(rows, np.arange(len(cells))) else cells.take(rows)), located


def _without_summaries(cells: Cells, clock: Clock, findings: Findings) -> Cells:
    summaries = is_summary(cells, clock)
    for line in cells.lines[summaries]:
        findings.log.notes.add(f"{file_name(cells.name)}: totals were passed over, on lines", line)
    return cells.take(~summaries)


def _read_dated(cells: Cells, clock: Clock, locator: Locator, findings: Findings) -> None:
    if locator.name is None and (columns := layouts.place_columns(cells, clock, findings)):
        _file(layouts.by_place(cells, columns, clock, findings), findings)
        return
    cells, located = _located(cells, locator)
    if not len(cells):
        return
    if set(cells.keys) >= OECD_TITLES and "QGDP" in cells.texts(cells.find(["indicator"]) or 0):
        undated.read_oecd_gdp(cells, located, findings)
        return
    if set(cells.keys) >= BIS_RUN_TITLES:
        _claim_bis_population(cells, located, findings)
    as_of = cells.find(AS_OF_TITLES)
    rows = layouts.by_series(
        cells, located, clock, {*locator.columns, *clock.columns, as_of}, findings
    )
    if as_of is not None:
        rows = _latest_vintage(rows, read_date_column(cells, as_of, findings), findings)
    _file(rows, findings)


def _file(rows: Rows, findings: Findings) -> None:
    if len(rows.days):
        file_rows(rows, findings)


def _claim_bis_population(cells: Cells, located: Located, findings: Findings) -> None:
    """The author's files give the susceptibles both in people and as a share."""
    numbers = NumberReader(cells, findings.options.decimal, findings.log)
    people, share = (numbers.read(cells.keys.index(key))[0] for key in ("s", "sn"))
    if people > 0 and share > 0:
        findings.claim(located.places[0], "population", Claim(cells.name, round(people / share)))


def _latest_vintage(rows: Rows, known_on: np.ndarray, findings: Findings) -> Rows:
    """Of a log of revisions, each value as it was last known by --until."""
    keys = (rows.days, rows.located.part, rows.located.place)
    order = np.lexsort((known_on, *keys))
    if findings.options.last_day is not None:
        order = order[known_on[order] <= findings.options.last_day]
    is_last = np.r_[np.any([np.diff(key[order]) != 0 for key in keys], axis=0), True]
    findings.log.notes.add("Of revised values, the last known was used in", file_name(rows.source))
    return rows.take(order[is_last[: len(order)]])


def _read_undated(cells: Cells, locator: Locator, findings: Findings) -> None:
    meanings = [chosen_meaning(t, findings) or words.meaning_of(t) for t in cells.titles]
    series = {meaning.series for meaning in meanings if meaning}
    if series <= set(FACTS):
        cells = undated.of_one_year(cells, findings)
    if "vaccinatedshare" in cells.keys and cells.find(words.FACTOR_TITLES) is not None:
        undated.read_fatality_factors(*_located(cells, locator), findings)
    elif (age := cells.find(words.AGE_TITLES)) is not None:
        locator.groups.remove(age)
        undated.read_ages(*_located(cells, locator), findings)
    elif series and series <= set(FACTS):
        undated.read_facts(*_located(cells, locator), locator.columns, findings)
    else:
        raise (InputError if series else NotDataError)(
            f"{cells.name}: no column holds dates. Name it with --column date=TITLE. "
            f"The titles are {cells.listed_titles()}."
        )
