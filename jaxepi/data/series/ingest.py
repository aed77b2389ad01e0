"""One table into the collector: filter its rows, detect its layout, and pass it on."""

from __future__ import annotations

import dataclasses
import re

import numpy as np

from jaxepi.core.errors import InputError
from jaxepi.data.cells import NUMERAL, Cells, LazyTable
from jaxepi.data.messages import NotDataError, file_name, format_list, quote_text
from jaxepi.data.parse.dates import is_date
from jaxepi.data.parse.numbers import MISSING, NumberReader
from jaxepi.data.schema.dimensions import UNKNOWN
from jaxepi.data.schema.label_columns import has_season_columns, with_seasons_in_rows
from jaxepi.data.schema.layouts import date_columns
from jaxepi.data.schema.line_list import ask_for_date
from jaxepi.data.schema.parts.breakdowns import RowPlaces, locate_undated
from jaxepi.data.schema.patients import (
    MOST_COLUMNS,
    SAMPLE_ROWS,
    holds_dates,
    is_line_list,
    names_people,
)
from jaxepi.data.schema.place_columns import PlaceColumns, holds_words
from jaxepi.data.schema.time_columns import TimeColumns, find_time_columns, is_summary_row
from jaxepi.data.schema.value_columns import user_meaning
from jaxepi.data.series.ages.layouts import read_by_age
from jaxepi.data.series.ages.pyramids import read_age_rows
from jaxepi.data.series.ages.whose import keep_with_namesakes, split_namesakes
from jaxepi.data.series.dated import read_dated_table, read_line_list
from jaxepi.data.series.facts import (
    read_facts,
    read_fatality_factors,
    read_oecd_gdp,
    select_latest_year,
)
from jaxepi.data.series.records import Collector, FactRecord
from jaxepi.data.vocabulary import AGE_TITLES, FACTOR_TITLES, FACTS, is_usual_title, meaning_of

OTHER_TABLES = {
    "forecasts, not observations": {"quantile", "outputtype"},
    "an input-output table": {"induse", "ukrow"},
    "the UN's list of places": {"treelevel"},
}
OECD_TITLES = {"location", "measure", "time", "value"}
BIS_RUN_TITLES = {"googlesmooth", "totalcases", "s", "sn"}
UNIT = re.compile(r"[(\[].*[)\]]|%|percent|people|persons|number|count|thousands", re.IGNORECASE)
NO_TITLES = "the first row holds data, not titles. Add a row such as date,deaths."
BIS_GROWTH_TITLES = ["", "mobavg", "growth", "ymratio"]


def ingest_table(table: LazyTable, collector: Collector) -> None:
    """Add what a table holds to the collector, reading only the rows that are wanted."""
    table, top = _fix_bis_titles(table).peek(SAMPLE_ROWS)
    header = table.header
    _check_not_first_of_rows(top)
    collector.titles_seen.update(dict.fromkeys(header.titles))
    for what, keys in OTHER_TABLES.items():
        if keys & set(header.keys):
            raise NotDataError(f"{table.name}: this is {what}. It holds no series to read.")
    is_named, is_by_season = names_people(top), has_season_columns(top, collector)
    if (unread := table if is_named or is_by_season else read_by_age(table, collector)) is None:
        return
    table = unread
    if is_by_season:
        table, top = with_seasons_in_rows(table, collector).peek(SAMPLE_ROWS)
        header = table.header
    _check_has_titles(header)
    place_columns = PlaceColumns(header, collector)
    cells = table.read(keep_with_namesakes(place_columns))
    is_wide = len(date_columns(header)) > 1 and "date" not in header.keys
    sample = cells if len(cells) >= SAMPLE_ROWS else cells.joined(top)
    if (is_named or not is_wide) and _ingest_patients(
        cells, sample, is_named, place_columns, collector
    ):
        return
    cells = _drop_units_row(cells, collector)
    place_columns.finish()
    if not len(cells):
        if collector.options.places or collector.options.where:
            return
        raise NotDataError(f"{table.name}: there are no rows for whole places under the titles.")
    time_columns = None if is_wide else find_time_columns(cells, collector)
    if time_columns is not None:
        cells = _drop_summary_rows(cells, time_columns, collector)
        _ingest_time_series(cells, time_columns, place_columns, collector)
    elif date_columns(header):
        read_dated_table(cells, None, place_columns, collector)
    else:
        _ingest_facts(cells, place_columns, collector)


def _ingest_patients(
    cells: Cells, sample: Cells, is_named: bool, columns: PlaceColumns, collector: Collector
) -> bool:
    """Whether the table is a line list, which is then counted."""
    hinted = len(collector.hints)
    time = find_time_columns(sample, collector) if len(sample) else None
    if time is not None:
        sample = sample.take(~is_summary_row(sample, time))
    if not (is_named or (time and len(sample) and is_line_list(sample, time, columns, collector))):
        return False
    columns.is_personal = True
    columns.finish()
    if time is None or not time.is_chosen:
        raise NotDataError("\n".join([ask_for_date(sample, time), *collector.hints[hinted:]]))
    if len(cells := _drop_summary_rows(cells, time, collector)):
        read_line_list(cells, sample, time, columns, collector)
    return True


def _fix_bis_titles(table: LazyTable) -> LazyTable:
    """Give the BIS author's `growth-mob.csv` the titles that the vocabulary knows."""
    if table.header.keys == BIS_GROWTH_TITLES:
        return dataclasses.replace(table, titles=["country", "", "growth_revision", "ym_ratio"])
    return table


def _check_not_first_of_rows(top: Cells) -> None:
    """A date above dates is no title. The row may be a patient's, so none of it is quoted."""
    titles = top.titles[:MOST_COLUMNS]
    untitled = [
        n
        for n, title in enumerate(titles)
        if is_date(title) or title.lower() in MISSING or UNKNOWN.fullmatch(title)
    ]
    dated = [n for n in untitled[:5] if holds_dates(top, n, numerals=False)]
    if not dated:
        return
    # Dates often lack a title, but then the others are usual ones, or stand above numbers.
    worded = [n for n, t in enumerate(titles) if n not in untitled and not NUMERAL.fullmatch(t)]
    is_titled = sum(is_usual_title(titles[n]) for n in worded) > 2 or any(
        not holds_words(top, n) and top.matches(n, NUMERAL.fullmatch).any() for n in worded
    )
    if not is_titled and (worded or any(is_date(titles[n]) for n in dated)):
        _check_has_titles(top)
        raise NotDataError(f"{top.name}: {NO_TITLES}")


def _check_has_titles(header: Cells) -> None:
    others = [title for title in header.titles if not is_date(title)]
    if len(others) == len(header.titles) - 1 and any(map(NUMERAL.fullmatch, others)):
        raise InputError(f"{header.name}: {NO_TITLES}")


def _drop_units_row(cells: Cells, collector: Collector) -> Cells:
    """Drop a first row of words, such as "(people)" or "%", above rows of numbers."""
    if len(cells) < 2:
        return cells
    first = [str(column[0].as_py() or "") for column in cells.columns[:50]]
    second = [str(column[1].as_py() or "") for column in cells.columns[:50]]
    above_numbers = [a for a, b in zip(first, second, strict=True) if NUMERAL.fullmatch(b)]
    units = [text for text in above_numbers if text.strip().lower() not in MISSING]
    if not any(UNIT.fullmatch(text.strip()) for text in units) or any(map(is_date, first)):
        return cells
    if any(map(NUMERAL.fullmatch, units)):
        return cells
    collector.log.warnings.add(
        f"{file_name(cells.name)}, line {cells.lines[0]} was taken for units, and not applied",
        format_list(dict.fromkeys(map(quote_text, units))),
    )
    return cells.take(np.arange(1, len(cells)))


def _assign_places(cells: Cells, place_columns: PlaceColumns) -> tuple[Cells, RowPlaces]:
    """The rows that belong to a wanted place, and the place of each."""
    rows, row_places = locate_undated(cells, place_columns)
    if not np.array_equal(rows, np.arange(len(cells))):
        cells = cells.take(rows)
    return cells, row_places


def _drop_summary_rows(cells: Cells, time_columns: TimeColumns, collector: Collector) -> Cells:
    summaries = is_summary_row(cells, time_columns)
    for line in cells.lines[summaries]:
        collector.log.notes.add(f"{file_name(cells.name)}: totals were passed over, on lines", line)
    return cells.take(~summaries)


def _ingest_time_series(
    cells: Cells, time_columns: TimeColumns, place_columns: PlaceColumns, collector: Collector
) -> None:
    """A table with a row for each date, of which the OECD's and the BIS author's are special."""
    if not len(cells):
        return
    if set(cells.keys) >= OECD_TITLES and "QGDP" in cells.texts(cells.find(["indicator"]) or 0):
        read_oecd_gdp(*_assign_places(cells, place_columns), collector)
        return
    if set(cells.keys) >= BIS_RUN_TITLES:
        _collect_bis_population(*_assign_places(cells, place_columns), collector)
    read_dated_table(cells, time_columns, place_columns, collector)


def _collect_bis_population(cells: Cells, row_places: RowPlaces, collector: Collector) -> None:
    """The author's files give the susceptibles both in people and as a share."""
    if not len(cells):
        return
    numbers = NumberReader(cells, collector.options.decimal, collector.log)
    people, share = (numbers.read(cells.keys.index(key))[0] for key in ("s", "sn"))
    if people > 0 and share > 0:
        population = FactRecord(cells.name, round(people / share))
        collector.add_fact(row_places.places[0], "population", population)


def _ingest_facts(cells: Cells, place_columns: PlaceColumns, collector: Collector) -> None:
    """A table without dates: fatality factors, people by age, or facts about places."""
    meanings = [user_meaning(t, collector) or meaning_of(t) for t in cells.titles]
    series = {meaning.series for meaning in meanings if meaning}
    if series <= set(FACTS):
        cells = select_latest_year(cells, collector)
    if "vaccinatedshare" in cells.keys and cells.find(FACTOR_TITLES) is not None:
        read_fatality_factors(*_assign_places(cells, place_columns), collector)
    elif cells.find(AGE_TITLES) is not None:
        read_age_rows(cells, place_columns, collector)
    elif series and series <= set(FACTS):
        cells = split_namesakes(
            cells, place_columns, [n for n, m in enumerate(meanings) if m], collector
        )
        read_facts(*_assign_places(cells, place_columns), place_columns.columns, collector)
    else:
        raise (InputError if series else NotDataError)(
            f"{cells.name}: no column holds dates. Name it with --column date=TITLE. "
            f"The titles are {cells.format_titles()}."
        )
