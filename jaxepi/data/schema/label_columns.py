"""Wide tables with a row for each date, and a column for each place, age, sex or season."""

from __future__ import annotations

import dataclasses
import re

import numpy as np
import pyarrow as pa

from jaxepi.data.cells import Cells, LazyTable, add_line_numbers
from jaxepi.data.messages import file_name, quote_text
from jaxepi.data.parse.age_bands import age_span
from jaxepi.data.parse.places import country_code, place_code
from jaxepi.data.parse.subdivisions import are_countries, nations_of
from jaxepi.data.parse.weeks import parse_season
from jaxepi.data.schema.context import ReadContext
from jaxepi.data.schema.dimensions import (
    BLANK,
    UNKNOWN,
    WHOLE,
    Dimension,
    kind_by_labels,
    kind_by_title,
)
from jaxepi.data.schema.layouts import LongTable, stacked_measures, variable_column
from jaxepi.data.schema.place_columns import PlaceColumns, holds_words
from jaxepi.data.schema.time_columns import TimeColumns, read_days
from jaxepi.data.schema.value_columns import VALUE, series_in_name, user_meaning
from jaxepi.data.schema.week_columns import is_week_title
from jaxepi.data.vocabulary import COUNT_SERIES, NEVER_SERIES, PLACE_TITLES, meaning_of

TITLES = "the titles"


def label_columns(
    cells: Cells, taken: set[int | None], places: PlaceColumns, context: ReadContext
) -> tuple[list[int], Dimension] | None:
    """The columns whose titles are labels, if the table has that shape, and their dimension."""
    columns = [n for n, title in enumerate(cells.titles) if n not in taken and title]
    if any(user_meaning(cells.titles[n], context) or meaning_of(cells.titles[n]) for n in columns):
        return None
    columns = [
        n
        for n in columns
        if not holds_words(cells, n)
        and (not NEVER_SERIES.fullmatch(cells.keys[n]) or cells.titles[n] == "ID")  # Idaho
    ]
    titles = [cells.titles[column] for column in columns]
    labels = Dimension(TITLES, "region", titles, np.repeat(np.arange(len(titles)), len(cells)))
    is_told = VALUE in context.options.columns.values() or series_in_name(cells) in COUNT_SERIES
    if places.name is None and not places.regions and _are_places(titles, places, is_told):
        if are_countries(titles) and places.are_codes_of_countries(
            titles, is_chosen=False, says=True
        ):
            labels = dataclasses.replace(labels, kind="country")
            labels = labels.relabelled(list(map(place_code, titles)))
        (context.places_seen if labels.kind == "country" else context.region_labels).update(
            labels.labels
        )
        return columns, labels
    named = [t for t in titles if not any(x.fullmatch(t) for x in (WHOLE, BLANK, UNKNOWN))]
    if len(named) < 2 or not (all(map(age_span, named)) or len(named) == 2):
        return None
    kind = kind_by_labels(labels)
    if kind in ("age", "sex") and is_told:
        return columns, dataclasses.replace(labels, kind=kind)
    if kind in ("age", "sex"):
        context.log.notes.add(
            f"Each column was kept as a series. If all count one thing by {kind}, give --column "
            f"deaths={VALUE} or --column cases={VALUE} for",
            file_name(cells.name),
        )
    return None


def _are_places(titles: list[str], places: PlaceColumns, is_told: bool) -> bool:
    options = places.options
    countries = [t for t in titles if country_code(t) and (len(t) > 3 or t.isupper())]
    if 2 * len(countries) > len(titles) or (len(titles) > 1 and any(map(options.may_mean, titles))):
        return True
    if not (options.places or (is_told and places.default)):
        return False
    return any(
        nation.matched > 2 and (bool(options.places) or code == places.default)
        for code, nation in nations_of(titles).items()
    )


def from_label_columns(
    cells: Cells, columns: list[int], time_columns: TimeColumns, context: ReadContext
) -> LongTable:
    days = read_days(cells, time_columns, context)
    variable = variable_column(cells, VALUE, context)
    measures = stacked_measures(cells, columns, variable, context)
    return LongTable.of(cells, np.tile(days, len(columns)), measures, variable)


def has_season_columns(top: Cells, context: ReadContext) -> bool:
    """Whether the rows are weeks' numbers, and the columns seasons or years."""
    week = _week_column(top)
    if week is None or not len(top) or len(_seasons(top, context)[1]) < 2:
        return False
    return bool(top.matches(week, re.compile(r"\d\d?").fullmatch).mean() > 0.5)


def _week_column(cells: Cells) -> int | None:
    return next((n for n, title in enumerate(cells.titles[:100]) if is_week_title(title)), None)


def _seasons(cells: Cells, context: ReadContext) -> tuple[str, list[int]]:
    """Years stay series of the user's own, unless something says what they count."""
    columns = [n for n, title in enumerate(cells.titles) if parse_season(title)]
    if columns or not (series_in_name(cells) or VALUE in context.options.columns.values()):
        return "season", columns
    return "year", [n for n, x in enumerate(cells.titles) if re.fullmatch(r"(19|20)\d\d", x)]


def with_seasons_in_rows(table: LazyTable, context: ReadContext) -> LazyTable:
    """A table of weeks by season as one of `week, season, value`."""
    cells = table.read()
    week, (title, columns) = _week_column(cells), _seasons(cells, context)
    assert week is not None
    labels = [n for n in range(len(cells.titles)) if n not in columns]
    kept = [
        n
        for n in labels
        if n == week
        or kind_by_title(cells.titles[n])
        or cells.keys[n] in PLACE_TITLES
        or holds_words(cells, n)
        or context.options.selects(cells.titles[n])
    ]
    said = context.log.of_table(cells.name)
    for column in sorted(set(labels) - set(kept)):
        said.add("Not used", quote_text(cells.titles[column]))
    again = np.tile(np.arange(len(cells)), len(columns))
    seasons = pa.array(np.repeat([cells.titles[n] for n in columns], len(cells)), pa.string())
    is_text = any(pa.types.is_string(cells.columns[n].type) for n in columns)
    values = [cells.columns[n].cast(pa.string() if is_text else pa.float64()) for n in columns]
    long = dataclasses.replace(
        cells,
        titles=[*(cells.titles[n] for n in kept), title, VALUE],
        columns=[*(cells.columns[n].take(again) for n in kept), seasons, pa.concat_arrays(values)],
        lines=cells.lines[again],
    )
    context.titles_seen[VALUE] = None
    context.log.notes.add(
        f"The columns for each {title} were joined as {VALUE!r} (--column cases={VALUE} names the "
        "series) in",
        file_name(cells.name),
    )
    # Not every year has a week 53.
    is_blank = long.matches(len(kept) + 1, BLANK.fullmatch)
    long = long.take(~(is_blank & long.matches(kept.index(week), "53".__eq__)))
    chunk = add_line_numbers(long.columns, long.lines)
    return dataclasses.replace(table, titles=long.titles, chunks=iter([chunk]))
