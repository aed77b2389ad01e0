"""The layouts of a dated table, long or wide, each reshaped to a `LongTable`."""

from __future__ import annotations

import dataclasses
import re
from typing import TYPE_CHECKING

import numpy as np

from jaxepi.data.cells import Cells
from jaxepi.data.messages import NotDataError
from jaxepi.data.parse.dates import is_date, parse_date, read_dates
from jaxepi.data.schema.context import ReadContext
from jaxepi.data.schema.dimensions import Dimension, kind_by_labels
from jaxepi.data.schema.place_columns import PlaceColumns
from jaxepi.data.schema.time_columns import FIRST_DAY, TimeColumns, read_days
from jaxepi.data.schema.value_columns import (
    VALUE,
    Measure,
    blank_unreported_zeros,
    column_measures,
    measures_by_variable,
    single_measure,
    user_meaning,
)
from jaxepi.data.vocabulary import (
    KNOWN_SERIES,
    MORE_VALUE_TITLES,
    TARGET_TITLES,
    VALUE_TITLES,
    VARIABLE_TITLES,
    meaning_of,
    meaning_of_target,
)

if TYPE_CHECKING:
    from jaxtyping import Bool, Int


@dataclasses.dataclass(frozen=True)
class LongTable:
    """A table of any layout in long form: each row has one day."""

    source: str
    heading: str
    days: Int[np.ndarray, "row"]
    known_on: Int[np.ndarray, "row"]
    """The day on which each value was published, or zeros."""
    lines: Int[np.ndarray, "row"]
    origin: Int[np.ndarray, "row"]
    """The position of each row's cells."""
    measures: list[Measure]
    variable: int | None = None
    """The column that names each row's series."""

    @classmethod
    def of(
        cls,
        cells: Cells,
        days: Int[np.ndarray, "row"],
        measures: list[Measure],
        variable: int | None = None,
    ) -> LongTable:
        """`days` may run through the cells several times: once for each column of a wide table."""
        origin = np.arange(len(days)) % max(len(cells), 1)
        return cls(
            cells.name,
            cells.heading,
            days,
            0 * days,
            cells.lines[origin],
            origin,
            measures,
            variable,
        )

    def take(self, rows: Bool[np.ndarray, "row"] | Int[np.ndarray, "kept"]) -> LongTable:
        return dataclasses.replace(
            self,
            days=self.days[rows],
            known_on=self.known_on[rows],
            lines=self.lines[rows],
            origin=self.origin[rows],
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
    time_columns: TimeColumns,
    taken: set[int | None],
    context: ReadContext,
) -> LongTable:
    """A long table: a row for each date, and a column per series, per place, or of values."""
    days = read_days(cells, time_columns, context)
    free = [column for column in range(len(cells.titles)) if column not in taken]
    value = cells.find((*VALUE_TITLES, *MORE_VALUE_TITLES))
    variable = None if value is None else variable_column(cells, cells.titles[value], context)
    if value is not None and variable is not None:
        measures = measures_by_variable(cells, [value], variable, context)
        if (
            len(measures) == 1
            and cells.keys[value] in MORE_VALUE_TITLES
            and not context.options.where
        ):
            measures += column_measures(cells, [value], context)  # it goes by its title too
    else:
        measures = blank_unreported_zeros(cells, column_measures(cells, free, context))
    if not measures:
        raise NotDataError(
            f"{cells.name}: none of the columns holds a series. They are {cells.format_titles()}."
        )
    if time_columns.kind == "numbered":
        measures.append(Measure("day", "day", (days - FIRST_DAY).astype(float)))
    return LongTable.of(cells, days, measures, variable)


def variable_column(cells: Cells, value: str, context: ReadContext) -> int | None:
    """If the user says what the values are, a column of series is one more dimension."""
    if user_meaning(value, context):
        return None
    variable, target = cells.find(VARIABLE_TITLES), cells.find(TARGET_TITLES)
    variable = _column_of_series(cells) if variable is None else variable
    if variable is None and target is not None:
        labels = cells.factorize(target)[1]
        is_usual = all(
            meaning_of(x) or meaning_of_target(x) or user_meaning(x, context) for x in labels
        )
        return (
            target if is_usual or (len(labels) == 1 and context.options.selects("target")) else None
        )
    return variable


def _column_of_series(cells: Cells) -> int | None:
    """One whose labels name several series, such as "Confirmed" and "Deceased"."""
    top = cells.take(np.arange(min(len(cells), 1000)))
    for column in range(min(len(cells.titles), 20)):
        labels = top.factorize(column)[1]
        named = [meaning.series for label in labels[:20] if (meaning := meaning_of(label))]
        if len(set(named) & set(KNOWN_SERIES)) > 1 and 2 * len(named) > len(labels):
            return column
    return None


def from_date_columns(cells: Cells, place_columns: PlaceColumns, context: ReadContext) -> LongTable:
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
    variable = variable_column(cells, VALUE, context)
    # Rows' numbers and their totals name nothing.
    others = (n for n in range(len(cells.titles)) if n not in columns)
    first = next(
        (n for n in others if n in place_columns.columns or not _holds_numbers(cells, n)), None
    )
    is_unplaced = place_columns.name is None and not place_columns.regions
    if (
        variable is None
        and is_unplaced
        and first is not None
        and first not in place_columns.columns
    ):
        names = cells.factorize(first)[1]
        is_labelled = first < columns[0] or any(map(meaning_of, names))
        variable = first if is_labelled and _names_series(cells, first, context) else None
    measures = stacked_measures(cells, columns, variable, context)
    return LongTable.of(cells, np.repeat(days, len(cells)), measures, variable)


def _holds_numbers(cells: Cells, column: int) -> bool:
    return all(
        not text or re.fullmatch(r"-?[\d.,\s]+", text) for text in cells.factorize(column)[1]
    )


def _names_series(cells: Cells, column: int, context: ReadContext) -> bool:
    """Whether the first column of labels in a wide table holds series, and not places or groups."""
    first = Dimension.of(cells, column)
    is_asked = {x.casefold() for x in first.labels} & {x.casefold() for x in context.options.asked}
    is_group = first.kind in ("age", "sex") or kind_by_labels(first) != "other"
    return not (is_asked or is_group or user_meaning(VALUE, context))


def stacked_measures(
    cells: Cells, columns: list[int], variable: int | None, context: ReadContext
) -> list[Measure]:
    if variable is None:
        return [single_measure(cells, columns, context)]
    return measures_by_variable(cells, columns, variable, context)
