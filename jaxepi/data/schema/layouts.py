"""The layouts of a dated table, long or wide, each reshaped to a `LongTable`."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from jaxepi.data.cells import Cells
from jaxepi.data.messages import NotDataError
from jaxepi.data.parse.dates import is_date, parse_date, read_dates
from jaxepi.data.parse.places import country_code, place_code
from jaxepi.data.schema.breakdowns import THE_WHOLE, RowPlaces
from jaxepi.data.schema.context import ReadContext
from jaxepi.data.schema.place_columns import PlaceColumns
from jaxepi.data.schema.time_columns import FIRST_DAY, TimeColumns, read_days
from jaxepi.data.schema.value_columns import (
    Measure,
    blank_unreported_zeros,
    column_measures,
    measures_by_variable,
    single_measure,
    user_meaning,
)
from jaxepi.data.vocabulary import VALUE_TITLES, VARIABLE_TITLES, meaning_of

if TYPE_CHECKING:
    from jaxtyping import Bool, Int


@dataclasses.dataclass(frozen=True)
class LongTable:
    """A table of any layout in long form: each row has one place and one day."""

    source: str
    heading: str
    row_places: RowPlaces
    days: Int[np.ndarray, "row"]
    lines: Int[np.ndarray, "row"]
    measures: list[Measure]

    def take(self, rows: Bool[np.ndarray, "row"] | Int[np.ndarray, "kept"]) -> LongTable:
        return dataclasses.replace(
            self,
            row_places=self.row_places.take(rows),
            days=self.days[rows],
            lines=self.lines[rows],
            measures=[dataclasses.replace(m, values=m.values[rows]) for m in self.measures],
        )


def date_columns(header: Cells) -> list[int]:
    """The columns whose titles are dates. Spreadsheets' serial numbers count if many."""
    dated = [column for column, title in enumerate(header.titles) if parse_date(title)]
    if len(dated) < 3:
        dated = [column for column in dated if is_date(header.titles[column])]
    return dated


def from_long_layout(
    cells: Cells,
    row_places: RowPlaces,
    time_columns: TimeColumns,
    taken: set[int | None],
    context: ReadContext,
) -> LongTable:
    """A long table: a row for each date, and a column per series, per place, or of values."""
    days = read_days(cells, time_columns, context)
    free = [column for column in range(len(cells.titles)) if column not in taken]
    value, variable = cells.find(VALUE_TITLES), cells.find(VARIABLE_TITLES)
    if value is not None and variable is not None:
        measures = measures_by_variable(cells, [value], variable, context)
    else:
        measures = blank_unreported_zeros(cells, column_measures(cells, free, context))
    if not measures:
        raise NotDataError(
            f"{cells.name}: none of the columns holds a series. They are {cells.format_titles()}."
        )
    if time_columns.kind == "numbered":
        measures.append(Measure("day", "day", (days - FIRST_DAY).astype(float)))
    return LongTable(
        source=cells.name,
        heading=cells.heading,
        row_places=row_places,
        days=days,
        lines=cells.lines,
        measures=measures,
    )


def from_date_columns(
    cells: Cells, row_places: RowPlaces, place_columns: PlaceColumns, context: ReadContext
) -> LongTable:
    """A wide table: a column per date, and a row per place or per series."""
    columns = date_columns(cells)
    for column in range(columns[0], columns[-1]):
        if column not in columns and any(map(str.isdigit, cells.titles[column])):
            columns = sorted([*columns, column])  # A damaged date is refused, not passed over.
    days = read_dates(
        [cells.titles[column] for column in columns],
        context.options.date_order,
        lambda position: f"{cells.name}, title of column {columns[position] + 1}",
        context.log,
    )
    variable = cells.find(VARIABLE_TITLES)
    is_first_free = 0 not in {*columns, *place_columns.columns}
    if variable is None and place_columns.name is None and is_first_free:
        variable = 0
    if variable is None:
        measures = [single_measure(cells, columns, context)]
    else:
        measures = measures_by_variable(cells, columns, variable, context)
    row = np.tile(np.arange(len(cells)), len(columns))
    return LongTable(
        source=cells.name,
        heading=cells.heading,
        row_places=row_places.take(row),
        days=np.repeat(days, len(cells)),
        lines=cells.lines[row],
        measures=measures,
    )


def columns_titled_by_place(
    cells: Cells, time_columns: TimeColumns, context: ReadContext
) -> list[int]:
    """The columns that are titled by places, if the table has that shape."""
    columns = [n for n, title in enumerate(cells.titles) if n not in time_columns.columns and title]
    titles = [cells.titles[column] for column in columns]
    if any(user_meaning(title, context) or meaning_of(title) for title in titles):
        return []
    countries = [t for t in titles if country_code(t) and (len(t) > 3 or t.isupper())]
    return columns if 2 * len(countries) > len(titles) else []


def from_place_columns(
    cells: Cells, columns: list[int], time_columns: TimeColumns, context: ReadContext
) -> LongTable:
    """A wide table: a row per date and a column per place."""
    options = context.options
    days = read_days(cells, time_columns, context)
    places = {column: options.spelling(place_code(cells.titles[column])) for column in columns}
    context.places_seen.update(places.values())
    columns = [column for column in columns if options.wants(places[column])]
    names = list(dict.fromkeys(places[column] for column in columns))
    place_of_column = [names.index(places[column]) for column in columns]
    place = np.repeat(place_of_column, len(cells)).astype(int)
    row_places = RowPlaces(names, place, np.full(len(place), THE_WHOLE))
    measures = [single_measure(cells, columns, context)] if columns else []
    return LongTable(
        source=cells.name,
        heading=cells.heading,
        row_places=row_places,
        days=np.tile(days, len(columns)),
        lines=np.tile(cells.lines, len(columns)),
        measures=measures,
    )
