"""Recognise the tables by age that would not pass for a plain list of ages and people."""

import dataclasses
import re

import pyarrow as pa

from jaxepi.core.errors import InputError
from jaxepi.data.cells import Cells, LazyTable
from jaxepi.data.messages import file_name, quote_text
from jaxepi.data.parse.age_bands import OLDEST, TURNED_DATE, AgeBand, parse_band
from jaxepi.data.series.ages import contacts, grids, pyramids, whose
from jaxepi.data.series.records import Collector
from jaxepi.data.vocabulary import (
    AGE_TITLES,
    AS_OF_TITLES,
    DATE_TITLES,
    PEOPLE_TITLES,
    PLACE_TITLES,
    series_in,
    snake_case,
)

# All that may stand beside the people of a pyramid, unless it is the UN's.
BESIDE_PEOPLE = (
    *PLACE_TITLES,
    *pyramids.SEX_TITLES,
    "year",
    "",
    "index",
    "total",
    "all",
    "allages",
)
NOT_PEOPLE = re.compile(r"\b(deaths|births|cases|percent(age)?|rates?|ratios?)\b", re.IGNORECASE)
MISTRY_SIZES = (18, 85)
MOSTLY = 0.75


def read_by_age(table: LazyTable, collector: Collector) -> LazyTable | None:
    """Collect a contact matrix or a pyramid. Any other table is handed back, unread."""
    header = whose.with_usual_titles(table).header
    pairs = contacts.pair_columns(header, collector)
    has_sexes = _is_pyramid_by_sex(header)
    if _is_dated(header, collector) or not (pairs or has_sexes or _may_be_grid(header)):
        return table
    unread, top = grids.peek(table)
    if not len(top):
        return unread
    table = _with_clear_titles(unread, top)
    if pairs:
        contacts.read_pairs(whose.read_wanted(table, pairs, collector), pairs, collector)
    elif has_sexes:
        _read_age_rows(whose.read_wanted(table, (), collector), collector)
    elif not _read_grid(table, dataclasses.replace(top, titles=table.header.titles), collector):
        return unread
    return None


def _is_dated(header: Cells, collector: Collector) -> bool:
    dated = {*DATE_TITLES, *AS_OF_TITLES} - ({"time"} if pyramids.is_un_table(header) else set())
    return "date" in collector.options.columns or not dated.isdisjoint(header.keys)


def _is_pyramid_by_sex(header: Cells) -> bool:
    if header.find(AGE_TITLES) is None or not (sexes := pyramids.sex_columns(header)):
        return False
    rest = {key for column, key in enumerate(header.keys) if column not in sexes}
    is_plain = rest <= {*BESIDE_PEOPLE, *AGE_TITLES, *PEOPLE_TITLES}
    return (is_plain or pyramids.is_un_table(header)) and not NOT_PEOPLE.search(header.heading)


def _may_be_grid(header: Cells) -> bool:
    if len(header.titles) > 2 * OLDEST:
        return False
    return sum(bool(parse_band(t) or _is_number(t) or _counts(t)) for t in header.titles) >= 2


def _is_number(text: str) -> bool:
    return bool(grids.PLAIN_NUMBER.fullmatch(text))


def _counts(text: str) -> bool:
    return bool(grids.COUNTER.fullmatch(text))


def _with_clear_titles(table: LazyTable, top: Cells) -> LazyTable:
    """A `location` is a country for the UN, and home or work in a table of contacts."""
    titles = list(whose.with_usual_titles(table).titles)
    if (column := top.find(("location", "place"))) is not None:
        if top.matches(column, lambda text: contacts.SETTING.fullmatch(snake_case(text))).any():
            titles[column] = "contact_location"
        elif pyramids.is_un_table(top):
            titles[column] = "country"
    return dataclasses.replace(table, titles=titles)


def _read_age_rows(cells: Cells, collector: Collector) -> None:
    pyramids.read_age_rows(cells, whose.place_columns_of(cells, (), collector), collector)


def _read_grid(table: LazyTable, top: Cells, collector: Collector) -> bool:
    """Read a table whose titles are numbers or ages, if it is a matrix or a pyramid."""
    block = grids.only_columns(top, grids.used_columns(top))
    first = block.titles[0]
    has_label = not _is_number(first) and parse_band(first) is not None
    if _lacks_titles(block, has_label) and _read_untitled(table, block, has_label, collector):
        return True
    for labelled in (0, 1):  # the first column may name or number the rows
        titles = block.titles[labelled:]
        if len(titles) == len(block) > 1 and grids.only_count(titles):
            labels = list(block.texts(0)) if labelled else []
            has_ages = bool(labels) and all(map(parse_band, labels))
            has_ages &= contacts.names_an_age(first) or not grids.only_count(labels)
            if has_ages or grids.only_count(labels):
                columns = list(range(labelled, len(block.titles)))
                cells = whose.with_named_place(block, table)
                contacts.read_square(cells, columns, 0 if has_ages else None, False, collector)
                return True
    return _read_titled_by_age(table, top, collector)


def _lacks_titles(block: Cells, has_label: bool) -> bool:
    """Whether the first row is numbers, but for a few faulty cells, and not a rising scale."""
    titles = block.titles[has_label:]
    whole = [int(title) for title in titles if title.isdecimal() and len(title) < 5]
    if len(whole) > max(2, len(titles) / 2) and whole == sorted(set(whole)):
        return False
    is_numeric = has_label or block.matches(0, _is_number).mean() > MOSTLY
    return bool(is_numeric) and sum(map(_is_number, titles)) > MOSTLY * len(titles)


def _read_untitled(table: LazyTable, block: Cells, has_label: bool, collector: Collector) -> bool:
    """A table whose first row is data: a square of contacts, or the people of each group."""
    cells = grids.with_titles_as_row(block)
    width, labels = len(cells.titles), list(cells.texts(0))
    if has_label and sum(parse_band(label) is not None for label in labels) <= len(labels) / 2:
        return False
    if width - has_label == len(cells):
        columns = list(range(has_label, width))
        cells = whose.with_named_place(cells, table)
        contacts.read_square(cells, columns, 0 if has_label else None, False, collector)
        return True
    is_numbered = len(cells) in MISTRY_SIZES and grids.only_count(labels)
    if width != 2 or not (is_numbered or (has_label and _begins_at_birth(labels[0]))):
        return False
    if is_numbered:
        labels = list(map(str, grids.assumed_bands(len(cells), cells.name, collector.log)))
    arrays = [pa.array(labels, pa.string()), cells.columns[1]]
    cells = dataclasses.replace(cells, titles=["age", "population"], columns=arrays)
    _read_age_rows(whose.with_named_place(cells, table), collector)
    return True


def _begins_at_birth(label: str) -> bool:
    return (band := parse_band(label)) is not None and band.lower == 0


def _read_titled_by_age(table: LazyTable, top: Cells, collector: Collector) -> bool:
    bands = {n: band for n, title in enumerate(top.titles) if (band := parse_band(title))}
    if len(bands) < 2:
        return False
    is_said = any(band.stop is not None for band in bands.values())  # 0, 1, 2 may be days
    others = [column for column in grids.used_columns(top) if column not in bands]
    if is_said:
        _refuse_turned_dates(top, bands)
    label = next((column for column in others if _labels_rows(top, column, bands, is_said)), None)
    is_numbered = all(not top.titles[n] and grids.only_count(list(top.texts(n))) for n in others)
    is_rising = [band.lower for band in bands.values()] == sorted({b.lower for b in bands.values()})
    is_square = is_numbered and len(top) == len(bands) and (is_said or is_rising)
    if label is not None or is_square:
        cells = whose.read_wanted(table, bands, collector)
        if label is not None:
            cells = cells.take(~cells.matches(label, lambda text: text.lower() in ("total", "sum")))
        if len(cells):
            contacts.read_square(cells, list(bands), label, True, collector)
        return True
    if not _is_pyramid_by_column(top, bands, others, is_said):
        return False
    pyramids.read_age_columns(whose.read_wanted(table, bands, collector), bands, collector)
    return True


def _labels_rows(top: Cells, column: int, bands: dict[int, AgeBand], is_said: bool) -> bool:
    """Whether a column gives the rows the ages that the titles give the columns."""
    labels = top.factorize(column)[1]
    found = [band for band in map(parse_band, labels) if band]
    if {band.lower for band in found} == {band.lower for band in bands.values()}:
        return is_said or not top.titles[column] or contacts.names_an_age(top.titles[column])
    is_labelled = sum(band.stop is not None for band in found) > len(labels) / 2
    return is_said and (is_labelled or contacts.names_an_age(top.titles[column]))


def _is_pyramid_by_column(
    top: Cells, bands: dict[int, AgeBand], others: list[int], is_said: bool
) -> bool:
    if min(band.lower for band in bands.values()) or NOT_PEOPLE.search(top.heading):
        return False
    if pyramids.is_un_table(top):
        return True
    keys = {top.keys[column] for column in others}
    is_keyed = len(top) == 1 or not keys.isdisjoint((*PLACE_TITLES, *pyramids.SEX_TITLES, "year"))
    # Only the name tells people by age from deaths by age.
    is_of_people = series_in(file_name(top.name)) is None
    return is_said and is_keyed and keys <= set(BESIDE_PEOPLE) and is_of_people


def _refuse_turned_dates(top: Cells, bands: dict[int, AgeBand]) -> None:
    for column in range(min(bands), max(bands)):
        if column not in bands and TURNED_DATE.search(top.titles[column]):
            raise InputError(
                f"{top.name}, title of column {column + 1}: {quote_text(top.titles[column])} "
                "stands among ages, so a spreadsheet has made it a date. Write it like 5 to 9."
            )
