"""Which place an undated table, or each of its rows, is about."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Callable, Collection, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pyarrow as pa

from jaxepi.core.errors import InputError
from jaxepi.data.cells import Cells, LazyTable
from jaxepi.data.messages import file_name, format_list, quote_text
from jaxepi.data.parse.places import country_beginning, country_code, country_in_file_name
from jaxepi.data.schema.context import ReadContext
from jaxepi.data.schema.dimensions import combine_codes, rows_by_code
from jaxepi.data.schema.parts.breakdowns import locate_undated
from jaxepi.data.schema.place_columns import PlaceColumns
from jaxepi.data.vocabulary import CODE_TITLES, GROUP_TITLES, snake_case, title_key

if TYPE_CHECKING:
    from jaxtyping import Bool, Int


# Titles of R's `countrycode` and of the UN, with those that the vocabulary knows.
PLACE_SYNONYMS = {
    **dict.fromkeys(("iso3c", "iso3alphacode"), "iso3"),
    **dict.fromkeys(("iso2c", "iso2alphacode"), "iso2"),
    **dict.fromkeys(("regionsubregioncountryorarea", "countryorarea"), "country"),
    "majorarearegioncountryorarea": "country",
}
UN_CODE_TITLES = ("locid", "locationcode", "countrycode")
FIRST_UN_REGION = 900  # the UN numbers countries below it
SETTINGS = "home|households?|work|workplaces?|schools?|others?|other_locations|community|transport"
SETTINGS += "|leisure|otherplace"
NO_PLACE = re.compile(
    rf"(sheet|tabelle|feuil|hoja|foglio|table|data|{SETTINGS}|all|all_locations|overall|total"
    r"|contacts?|matrix|population|ages?|(fe)?males?|(wo)?men|both(_sexes)?|estimates|_|\d)*"
)
MISTRY_NAME = re.compile(
    r"(?P<country>.+?)_(country_level|subnational_(?P<region>.+?))_([MF]_|age_distribution)"
)
OLD_NAMES = {"TFYR of Macedonia": "MK", "Czech": "CZ"}
LONGEST_SHEET_NAME = 31
# For each place, its rows and the part of the place that each is for.
PlaceRows: TypeAlias = dict[str, tuple[np.ndarray, np.ndarray]]


def with_usual_titles(table: LazyTable) -> LazyTable:
    titles = [PLACE_SYNONYMS.get(title_key(title), title) for title in table.header.titles]
    return dataclasses.replace(table, titles=titles)


def place_columns_of(header: Cells, others: Collection[int], context: ReadContext) -> PlaceColumns:
    """The place columns among all but the `others`."""
    titles = ["" if column in others else title for column, title in enumerate(header.titles)]
    return PlaceColumns(dataclasses.replace(header, titles=titles), context)


def read_wanted(table: LazyTable, others: Collection[int], context: ReadContext) -> Cells:
    """The rows that the places asked for may need, with a place column if the name tells one."""
    columns = place_columns_of(table.header, others, context)
    if columns.name is None:
        return with_named_place(table.read(), table)
    cells = table.read(keep_with_namesakes(columns))
    columns.finish()
    return cells


def keep_with_namesakes(columns: PlaceColumns) -> Callable[[Cells], Bool[np.ndarray, "row"]]:
    """The row filter, which for `Micronesia (954)` also keeps every row named Micronesia."""
    names = {_shared_name(place.rpartition(" (")[0]) for place in columns.options.places} - {""}

    def keep(cells: Cells) -> Bool[np.ndarray, "row"]:
        kept: Bool[np.ndarray, "row"] = columns.keep(cells)
        if names and columns.name is not None:
            kept = kept | cells.matches(columns.name, lambda text: _shared_name(text) in names)
        return kept

    return keep


def with_named_place(cells: Cells, table: LazyTable) -> Cells:
    """With a last column for the place that the sheet or Mistry et al.'s file name gives."""
    if (place := _named_place(table)) is None:
        return cells
    column = pa.array([place] * len(cells), pa.string())
    return dataclasses.replace(
        cells, titles=[*cells.titles, "country"], columns=[*cells.columns, column]
    )


def sheet_of(source: str) -> str:
    return source[:-1].rpartition(" [")[2].strip() if source.endswith("]") else ""


def _named_place(table: LazyTable) -> str | None:
    sheet = sheet_of(table.name)
    if not NO_PLACE.fullmatch(snake_case(sheet)):
        is_cut = len(sheet) >= LONGEST_SHEET_NAME - 1
        code = _country(sheet) or (country_beginning(sheet) if is_cut else None)
        if code or table.is_one_of_several:
            return code or country_in_file_name(sheet) or sheet
    if not (named := MISTRY_NAME.match(file_name(table.name))):
        return None
    country = _country(named["country"].replace("_", " "))
    if not named["region"]:
        return country
    region = named["region"].replace("_", " ")
    return f"{region} ({country})" if country_code(region) else region  # Georgia is a state too


def _country(name: str) -> str | None:
    # In lower case, "Can" or "Ben" is a word.
    is_spelt = len(name) > 3 or name.isupper()
    return OLD_NAMES.get(name) or (country_code(name) if is_spelt else None)


def rows_of_places(cells: Cells, columns: PlaceColumns) -> PlaceRows:
    """The rows of each place that is wanted."""
    kept = np.flatnonzero(columns.keep(cells)) if len(cells) else np.zeros(0, int)
    columns.finish()
    if not len(kept):
        return {}
    rows, places = locate_undated(cells.take(kept), columns)
    return {
        places.places[code]: (kept[rows[own]], places.part[own])
        for code, own in rows_by_code(places.place).items()
    }


def split_namesakes(
    cells: Cells, columns: PlaceColumns, values: Sequence[int], context: ReadContext
) -> Cells:
    """Where one name has several codes, a place for each code, named like `Micronesia (954)`.

    A country keeps its name. Codes with the same `values` throughout are one place, listed twice.
    """
    code = cells.find((*UN_CODE_TITLES, *CODE_TITLES))
    if columns.name is None or code in (None, columns.name) or columns.regions or not len(cells):
        return cells
    assert code is not None
    names, codes = cells.texts(columns.name), cells.texts(code)
    pairs, firsts = combine_codes([cells.factorize(n)[0] for n in (columns.name, code)])
    by_place: dict[str, dict[str, Int[np.ndarray, "_row"]]] = {}
    for pair, rows in rows_by_code(pairs).items():
        name, own = names[firsts[pair]], codes[firsts[pair]]
        if name and own:
            by_place.setdefault(_shared_name(name), {})[own] = rows
    by_place = {place: found for place, found in by_place.items() if len(found) > 1}
    if not by_place:
        return cells
    shown = combine_codes([cells.factorize(column)[0] for column in values])[0]
    keys = [n for n, key in enumerate(cells.keys) if key in (*GROUP_TITLES, "year")]
    about = combine_codes([np.zeros(len(cells), int), *(cells.factorize(n)[0] for n in keys)])[0]
    kept, source = np.ones(len(cells), bool), file_name(cells.name)
    for place, found in by_place.items():
        first, *later = found.values()
        if not np.isin(about[np.concatenate(later)], about[first]).any():
            continue  # the codes number the ages or the sexes
        if all(np.array_equal(shown[first], shown[rows]) for rows in later):
            kept[np.concatenate(later)] = False
            text = "The same figures under several codes were counted once for"
            context.log.notes.add(text, names[first[0]])
            continue
        countries = [own for own in found if _is_code_of(own, place)]
        name = names[first[0]]
        if len(countries) != 1 and context.options.places and context.options.wants(place):
            choices = format_list(quote_text(f"{name} ({own})") for own in found)
            raise InputError(f"{cells.name}: {name} has several codes. Choose among {choices}.")
        for own, rows in found.items():
            if countries != [own]:
                names[rows] = f"{names[rows[0]]} ({own})"
                text = f"{source}: places that share a name were told apart by their codes"
                context.log.notes.add(text, names[rows[0]])
    arrays = list(cells.columns)
    arrays[columns.name] = pa.array(names, pa.string())
    return dataclasses.replace(cells, columns=arrays).take(kept)


def _shared_name(name: str) -> str:
    return country_code(name) or name.casefold()


def _is_code_of(code: str, place: str) -> bool:
    if code.isdecimal() and len(code) <= 4:
        return country_code(place) == place and int(code) < FIRST_UN_REGION
    return country_code(code) == place
