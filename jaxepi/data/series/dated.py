"""A dated table, from its cells to the rows of each place and group."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from jaxepi.data.cells import Cells
from jaxepi.data.messages import file_name, quote_text
from jaxepi.data.parse.places import place_code
from jaxepi.data.schema.context import PATIENTS
from jaxepi.data.schema.dimensions import Dimension, combine_codes, is_level_title
from jaxepi.data.schema.key import Key, find_key
from jaxepi.data.schema.label_columns import from_label_columns, label_columns
from jaxepi.data.schema.layouts import (
    LongTable,
    date_columns,
    from_date_columns,
    from_long_layout,
)
from jaxepi.data.schema.line_list import count_rows, places_of_patients
from jaxepi.data.schema.measures import is_summable
from jaxepi.data.schema.parts.breakdowns import Breakdown
from jaxepi.data.schema.place_columns import PlaceColumns
from jaxepi.data.schema.placing import Placing
from jaxepi.data.schema.time_columns import TimeColumns, find_as_of, read_date_column
from jaxepi.data.series.aggregate import collect_series
from jaxepi.data.series.records import Collector
from jaxepi.data.vocabulary import (
    COUNT_SERIES,
    FACTS,
    KNOWN_SERIES,
    MORE_VALUE_TITLES,
    NEW,
    VALUE_TITLES,
    is_rate,
    title_key,
)

if TYPE_CHECKING:
    from jaxtyping import Float, Int

MOST_COMPARED = 3  # series whose numbers serve to tell totals from parts
ROLES = {
    "country": "Place",
    "region": "Place",
    "age": "Age",
    "sex": "Sex",
    "target": "Also in the key",
    "other": "Also in the key",
}


def read_dated_table(
    cells: Cells, time: TimeColumns | None, columns: PlaceColumns, collector: Collector
) -> None:
    """`time` is None for a table with a column for each date."""
    as_of = find_as_of(cells, collector)
    dated = time.columns if time else date_columns(cells)
    taken = {*columns.columns, *dated, as_of}
    known: list[Dimension] = []
    if time is None:
        table = from_date_columns(cells, columns, collector)
    elif wide := label_columns(cells, taken, columns, collector):
        table = from_label_columns(cells, wide[0], time, collector)
        known, taken = [wide[1]], taken | set(wide[0])
    else:
        table = from_long_layout(cells, time, taken, collector)
    if as_of is not None:
        table = dataclasses.replace(
            table, known_on=read_date_column(cells, as_of, collector)[table.origin]
        )
    titled = columns.dimensions(cells) + [Dimension.of(cells, column) for column in columns.groups]
    known += [dimension.take(table.origin) for dimension in titled]
    free = [n for n in range(len(cells.titles)) if n not in taken and n != table.variable]
    key = find_key(cells, table, known, [*free, *columns.aliases], collector)
    in_key = {dimension.title for dimension in key.dimensions}
    # With one value left, a column of codes is no longer in the key, but still no series.
    codes = [m.title for m in table.measures if not m.is_chosen and m.series not in KNOWN_SERIES]
    if len(codes) < len(table.measures) or len(codes) > 1:
        in_key |= {t for t in codes if t in cells.titles and collector.options.selects(t)}
    table = dataclasses.replace(
        table, measures=[m for m in table.measures if m.title not in in_key]
    )
    if key.are_patients:
        table = _only_counts(table, collector)
    key = key._replace(dimensions=known + key.dimensions)
    _describe(cells, table, key, [*dated], as_of, collector)
    _collect(cells, table, key, columns, collector, is_revised=as_of is not None)


def read_line_list(
    cells: Cells, sample: Cells, time: TimeColumns, columns: PlaceColumns, collector: Collector
) -> None:
    """By country, or for a place that is asked for. No other column tells the rows apart."""
    cells, sample = (dataclasses.replace(x, is_private=True) for x in (cells, sample))
    cells, table = count_rows(cells, sample, time, collector)
    if not len(cells):
        return
    key = Key(places_of_patients(cells, columns, collector), are_patients=True)
    _describe(cells, table, key, [*time.columns], None, collector)
    _collect(cells, table, key, columns, collector, is_revised=False)


def _only_counts(table: LongTable, collector: Collector) -> LongTable:
    """A code or a measurement of a few patients is no series."""
    counts = [m for m in table.measures if m.series in COUNT_SERIES or m.is_chosen]
    counts = counts or [m for m in table.measures if is_summable(m)] or table.measures
    name = file_name(table.source)
    if collector.options.counts != PATIENTS:
        collector.log.warnings.add(
            "Rows that agree in date and labels were taken for other patients, and added up "
            f"(--counts {PATIENTS} confirms this), in",
            name,
        )
    if any((measure.values < 0).any() for measure in counts):
        collector.log.warnings.add(
            "Some rows have negative counts. If they only withdraw earlier reports, leave them out "
            "with --where, in",
            name,
        )
    return dataclasses.replace(table, measures=[dataclasses.replace(m, kind=NEW) for m in counts])


def _collect(
    cells: Cells,
    table: LongTable,
    key: Key,
    columns: PlaceColumns,
    collector: Collector,
    *,
    is_revised: bool,
) -> None:
    dimensions = [_as_countries(d, key.dimensions) for d in key.dimensions]
    if is_revised:
        latest = _latest_vintage(table, dimensions, collector)
        table, dimensions = table.take(latest), [d.take(latest) for d in dimensions]
    if not len(table.days):
        return
    places = [d for d in dimensions if d.kind in ("country", "region") or _is_level(d, dimensions)]
    groups = [d for d in dimensions if d not in places]
    titles = {dimension.title for dimension in dimensions}
    searched = [n for n in columns.searched(cells) if cells.titles[n] not in titles] * bool(
        collector.options.asked
    )
    labelled = [d for d in groups if d.kind == "other"]
    labelled += [Dimension.of(cells, n).take(table.origin) for n in searched if n != table.variable]
    placed = Placing(columns, places, labelled, len(table.days), may_assume=True).places()
    breakdown = Breakdown(
        table.source, table.days, _counts_to_compare(table), groups, collector,
        by_group=True, are_patients=key.are_patients,
    )  # fmt: skip
    rows, row_places = breakdown.select(placed)
    collect_series(table.take(rows), row_places, collector, are_patients=key.are_patients)


def _as_countries(dimension: Dimension, dimensions: list[Dimension]) -> Dimension:
    """A column that only its labels show to hold countries."""
    if dimension.kind != "country":
        return dimension
    if dimension is not next(d for d in dimensions if d.kind == "country"):
        return dataclasses.replace(dimension, kind="other")
    return dimension.relabelled([place_code(label) for label in dimension.labels])


def _is_level(dimension: Dimension, dimensions: list[Dimension]) -> bool:
    places = (other for other in dimensions if other.kind == "region")
    return is_level_title(dimension.title) and any(place.determines(dimension) for place in places)


def _counts_to_compare(table: LongTable) -> Float[np.ndarray, "measure row"]:
    measures = [m for m in table.measures if m.series != "day" and not np.isnan(m.values).all()]
    counts = [m.values for m in measures if is_summable(m) and m.series not in FACTS]
    whole = [m.values for m in measures if not (is_rate(m.title) or (m.values % 1 > 0).any())]
    chosen = (counts or whole)[:MOST_COMPARED]
    return np.array(chosen).reshape(len(chosen), len(table.days))


def _latest_vintage(
    table: LongTable, dimensions: list[Dimension], collector: Collector
) -> Int[np.ndarray, "kept"]:
    """Of a log of revisions, the rows of each value as it was last known by --until."""
    series = np.zeros(len(table.days), int)
    if table.variable is not None:
        series = np.argmax([~np.isnan(measure.values) for measure in table.measures], axis=0)
    key, firsts = combine_codes([table.days, series, *(d.codes for d in dimensions)])
    last_day = collector.options.last_day
    in_time = np.full(len(key), True) if last_day is None else table.known_on <= last_day
    latest = np.full(len(firsts), np.iinfo(int).min)
    np.maximum.at(latest, key[in_time], table.known_on[in_time])
    collector.log.notes.add(
        "Of revised values, the last known was used in", file_name(table.source)
    )
    return np.flatnonzero(table.known_on == latest[key])


def _describe(
    cells: Cells,
    table: LongTable,
    key: Key,
    dated: list[int],
    as_of: int | None,
    collector: Collector,
) -> None:
    """Each column's role, for `jaxepi data check`."""
    roles = {cells.titles[column]: "Date" for column in dated}
    roles |= {dimension.title: ROLES[dimension.kind] for dimension in key.dimensions}
    for column, role in ((as_of, "Date of publication"), (table.variable, "Names of the series")):
        roles |= {} if column is None else {cells.titles[column]: role}
    said = collector.log.of_table(cells.name)
    for title, role in roles.items():
        said.add(role, quote_text(title))
    for measure in table.measures:
        roles[measure.title] = "Series"
    is_stacked = not all(measure.title in cells.titles for measure in table.measures)
    for title in cells.titles:
        is_values = is_stacked and title_key(title) in (*VALUE_TITLES, *MORE_VALUE_TITLES)
        if title and title not in roles and not collector.options.selects(title):
            is_place = is_stacked and any(
                title in d.labels or place_code(title) in d.labels for d in key.dimensions
            )
            said.add("Values" if is_values or is_place else "Not used", quote_text(title))
