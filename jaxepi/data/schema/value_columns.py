"""The value columns of a table: which series each holds, by its title or the file's name."""

from __future__ import annotations

import dataclasses
import re
from typing import TYPE_CHECKING

import numpy as np

from jaxepi.core.errors import InputError
from jaxepi.data.cells import Cells
from jaxepi.data.messages import file_name, quote_text
from jaxepi.data.parse.age_bands import age_span
from jaxepi.data.parse.numbers import NumberReader
from jaxepi.data.schema.context import ReadContext
from jaxepi.data.vocabulary import (
    COUNT_SERIES,
    CUMULATIVE,
    FACTS,
    HEADCOUNT_SERIES,
    NEVER_SERIES,
    PERCENT,
    PLACE_TITLES,
    SHARES,
    VALUE_TITLES,
    ColumnMeaning,
    count_kind_in,
    meaning_of,
    meaning_of_target,
    says_count,
    series_in,
    snake_case,
    title_key,
)

if TYPE_CHECKING:
    from jaxtyping import Float


RESERVED = ("country", "date", "day", "as_of", "iso_week", "mmwr_week")
# Publishers' files carry dozens of derived columns, of which only the usual series are kept.
PUBLISHERS_TITLES = (
    {"newcasessmoothed", "totalcasespermillion"},
    {"dailyvaccinationsraw", "dailyvaccinationspermillion"},
    {"daterep", "geoid"},
    {"combinedkey", "dosesadmin"},
    {"googlesmooth", "gammat"},
)
# Santé publique France's. Elsewhere `hosp` may as well be admissions.
FRENCH_OCCUPANCY = {"hosp": ColumnMeaning("hospital"), "rea": ColumnMeaning("icu")}
JHU_TITLES = {"countryregion", "provincestate"}
# The title by which --column refers to the cells of a wide table.
VALUE = "value"


@dataclasses.dataclass(frozen=True)
class Measure:
    """One column of numbers, a value for each row.

    `kind` is NEW or CUMULATIVE for counts. `scale` is as in `ColumnMeaning`. `is_chosen` says that
    the user named the column with --column.
    """

    title: str
    series: str
    values: Float[np.ndarray, "row"]
    kind: str | None = None
    scale: float | None = 1.0
    is_chosen: bool = False


def user_meaning(title: str, context: ReadContext) -> ColumnMeaning | None:
    """The meaning that --column gives to a title."""
    context.titles_seen[title] = None
    for name, chosen in context.options.columns.items():
        if title_key(chosen) == title_key(title) and name not in RESERVED:
            meaning = meaning_of(name)
            if meaning is None or (meaning.series != name and not meaning.counts):
                return ColumnMeaning(name)
            if meaning.series in COUNT_SERIES and not meaning.counts:
                return meaning._replace(counts=_kind_in_title(title))
            return meaning
    return None


def custom_series_name(title: str) -> str | None:
    """The name under which an unusual column is kept. One letter keeps its case, as in S, I, R."""
    name = title if len(title) == 1 and title.isalpha() else snake_case(title)
    by_age = re.fullmatch(r"([a-z_]+?)_([A-Za-z]{0,2}[<>=≥\[]*\d.*)", title)
    if by_age and says_count(by_age[1]) and age_span(by_age[2]):
        return title  # as jaxepi writes it: deaths_80+
    key = title_key(title)
    is_label = NEVER_SERIES.fullmatch(key) or key in PLACE_TITLES
    return None if is_label or name in RESERVED else name


def column_measures(cells: Cells, columns: list[int], context: ReadContext) -> list[Measure]:
    """A measure for each of these columns that holds a series, standard or the user's own."""
    numbers = NumberReader(cells, context.options.decimal, context.log)
    is_publishers = any(titles <= set(cells.keys) for titles in PUBLISHERS_TITLES)
    french = FRENCH_OCCUPANCY if {"jour", *FRENCH_OCCUPANCY} <= set(cells.keys) else {}
    measures = []
    for column in columns:
        title = cells.titles[column]
        chosen = user_meaning(title, context)
        meaning = chosen or meaning_of(title) or french.get(cells.keys[column])
        if meaning is None and cells.keys[column] in VALUE_TITLES:
            meaning = _meaning_from_name(cells, context)
        if meaning is not None and (chosen or not _is_text_fact(meaning, numbers, column)):
            values = numbers.read(column, whole=meaning.series in HEADCOUNT_SERIES)
            if "%" in title or numbers.has_percent_signs(column):
                meaning = _in_percent(meaning, cells, column)
            measures.append(_make_measure(title, meaning, values, bool(chosen)))
        elif not is_publishers and (name := custom_series_name(title)):
            measures += _custom_measure(name, column, numbers, context)
    return measures


def single_measure(cells: Cells, columns: list[int], context: ReadContext) -> Measure:
    """The cells of a wide table, column after column, as the one series that they hold."""
    chosen = user_meaning(VALUE, context)
    meaning = chosen or _meaning_from_name(cells, context)
    if chosen and series_in_name(cells) not in (None, chosen.series):
        context.log.warnings.add(
            f"Read as {chosen.series} because of --column, though the name says otherwise",
            file_name(cells.name),
        )
    if meaning is None and "jurisdiction" in cells.keys:
        context.log.warnings.add("The index was taken to be stringency in", file_name(cells.name))
        meaning = ColumnMeaning("stringency")
    if meaning is None:
        raise InputError(
            f"{cells.name}: nothing says what the numbers count. Give --column deaths={VALUE} "
            f"or --column cases={VALUE}, or put that word in the file's name."
        )
    if set(cells.keys) >= JHU_TITLES and cells.find(("lat",)) is not None:
        meaning = meaning._replace(counts=meaning.counts or CUMULATIVE)
    values = _read_stacked(cells, columns, meaning.series in HEADCOUNT_SERIES, context)
    return _make_measure(VALUE, meaning, values, bool(chosen))


def measures_by_variable(
    cells: Cells, columns: list[int], variable: int, context: ReadContext
) -> list[Measure]:
    """A measure for each name in the `variable` column, blank on the rows of the others."""
    codes, titles = cells.factorize(variable)
    chosen = [user_meaning(title, context) for title in titles]
    meanings = [
        given or meaning_of(t) or meaning_of_target(t)
        for given, t in zip(chosen, titles, strict=True)
    ]
    whole = all(meaning and meaning.series in HEADCOUNT_SERIES for meaning in meanings)
    values = _read_stacked(cells, columns, whole, context)
    codes = np.tile(codes, len(columns))
    measures = []
    for code, title in enumerate(titles):
        meaning = meanings[code] or ColumnMeaning(custom_series_name(title) or VALUE)
        own_values = np.where(codes == code, values, np.nan)
        measures.append(_make_measure(title, meaning, own_values, bool(chosen[code])))
    return measures


def blank_unreported_zeros(cells: Cells, measures: list[Measure]) -> list[Measure]:
    """Zeros on the days that a `reporting` column marks as false are not reports."""
    if (column := cells.find(("reporting", "isreported"))) is None:
        return measures
    silent = cells.matches(column, lambda text: text.lower() in ("false", "no", "0"))
    return [
        dataclasses.replace(m, values=np.where(silent & (m.values == 0), np.nan, m.values))
        for m in measures
        if m.title != cells.titles[column]
    ]


def _is_text_fact(meaning: ColumnMeaning, numbers: NumberReader, column: int) -> bool:
    """A `population` column may as well say "adults" as give a number."""
    return meaning.series in FACTS and numbers.share_of_numbers(column) < 0.5


def _in_percent(meaning: ColumnMeaning, cells: Cells, column: int) -> ColumnMeaning:
    """The meaning of a column that is marked with percent signs."""
    if meaning.series in HEADCOUNT_SERIES and f"{meaning.series}_share" in SHARES:
        return ColumnMeaning(f"{meaning.series}_share", scale=PERCENT)
    if meaning.series in HEADCOUNT_SERIES:
        raise InputError(
            f"{cells.name}, column {quote_text(cells.titles[column])}: {meaning.series} must be "
            "numbers of people, not percentages. Give the numbers, or retitle the column."
        )
    is_fraction = meaning.scale is None or meaning.series in SHARES
    return meaning._replace(scale=PERCENT) if is_fraction else meaning


def _make_measure(
    title: str, meaning: ColumnMeaning, values: Float[np.ndarray, "row"], is_chosen: bool
) -> Measure:
    return Measure(
        title=title,
        series=meaning.series,
        values=values,
        kind=meaning.counts,
        scale=meaning.scale,
        is_chosen=is_chosen,
    )


def _custom_measure(
    name: str, column: int, numbers: NumberReader, context: ReadContext
) -> list[Measure]:
    """A column of numbers under an unusual title. A fault in it need not stop the rest."""
    if not numbers.share_of_numbers(column) >= 0.5:
        return []
    try:
        return [Measure(numbers.cells.titles[column], name, numbers.read(column))]
    except InputError as error:
        context.log.warnings.add(f"A column was left out. {error}")
        return []


def _meaning_from_name(cells: Cells, context: ReadContext) -> ColumnMeaning | None:
    """The series of a table's one set of values, from its file's name or its heading."""
    series = series_in_name(cells)
    if not series:
        return None
    context.log.notes.add(
        "The series was taken from the name or heading of", f"{file_name(cells.name)} ({series})"
    )
    return meaning_of(series) or ColumnMeaning(series)


def series_in_name(cells: Cells) -> str | None:
    name = file_name(cells.name)
    sheet = name.rpartition(" [")[2]
    return series_in(sheet) or series_in(name) or series_in(cells.heading)


def _read_stacked(
    cells: Cells, columns: list[int], whole: bool, context: ReadContext
) -> Float[np.ndarray, "cell"]:
    return NumberReader(cells, context.options.decimal, context.log).read_stacked(columns, whole)


def _kind_in_title(title: str) -> str | None:
    usual = meaning_of(title)
    # A bare "Total" is that of the other columns, not of the days so far.
    return usual.counts if usual else None if title_key(title) == "total" else count_kind_in(title)
