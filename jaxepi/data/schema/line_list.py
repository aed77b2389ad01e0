"""Line lists, with a row for each patient. Only the number of patients on each day leaves here."""

from __future__ import annotations

import re
import shlex

import numpy as np

from jaxepi.core.errors import InputError
from jaxepi.data.cells import Cells
from jaxepi.data.messages import file_name, format_list, quote_text
from jaxepi.data.parse.dates import parse_date
from jaxepi.data.parse.numbers import MISSING, NumberReader
from jaxepi.data.parse.places import country_code
from jaxepi.data.schema.context import ReadContext
from jaxepi.data.schema.dimensions import POOLED, SEVERAL, UNKNOWN, Dimension
from jaxepi.data.schema.key import FEW_PATIENTS
from jaxepi.data.schema.layouts import LongTable
from jaxepi.data.schema.patients import BIRTH, ROWS, holds_dates, is_mark, is_serial
from jaxepi.data.schema.place_columns import PlaceColumns
from jaxepi.data.schema.time_columns import TimeColumns, read_days
from jaxepi.data.schema.value_columns import Measure, user_meaning
from jaxepi.data.vocabulary import NEW, meaning_of, snake_case, title_key

# The dates to count by, best first.
_PREFERRED = (
    re.compile("onset|sympt|sintoma|erkrank|debut"),
    re.compile("report|notif|melde|confirm|diagnos|specimen|sample|test|^(date|datum|fecha|data)$"),
    re.compile("^(?!.*(death|died|deces|outcome|discharge|vaccin|dose))"),
)


def ask_for_date(sample: Cells, time: TimeColumns | None) -> str:
    """The refusal of a line list whose date was not named."""
    dated = [title for n, title in enumerate(sample.titles) if holds_dates(sample, n)]
    dated = dated or ([sample.titles[time.columns[-1]]] if time else [])
    dated = [title for title in dated if not BIRTH.search(snake_case(title))]
    dated.sort(key=lambda title: [not x.search(snake_case(title)) for x in _PREFERRED])
    problem = f"{sample.name}: none of the columns holds a series, and the rows look like patients."
    if not dated:
        return f"{problem} To count them, add a column of dates of onset or report."
    return (
        f"{problem} To count them by one of its dates ({format_list(map(quote_text, dated))}), "
        f"name it: --column {shlex.quote(f'date={dated[0]}')}"
    )


def count_rows(
    cells: Cells, sample: Cells, time: TimeColumns, context: ReadContext
) -> tuple[Cells, LongTable]:
    """The rows that have a date, each as one case. `sample` has rows from before any filter."""
    name, column = file_name(cells.name), time.columns[0]
    undated = cells.matches(column, lambda text: text.lower() in MISSING or UNKNOWN.fullmatch(text))
    if undated.any():
        context.log.warnings.add(
            f"{name}: {undated.sum():,} of {len(cells):,} rows have no "
            f"{quote_text(cells.titles[column])}, and were not counted."
        )
    cells = cells.take(~undated)
    if time.kind == "date" and (wrong := ~cells.matches(column, parse_date)).any():
        raise cells.error(int(wrong.argmax()), column, "is not a date. Write it like 2021-03-10.")
    measures = _stated_counts(cells, sample, context)
    named = [s for s, title in context.options.columns.items() if title_key(title) == ROWS]
    if (named and ROWS not in cells.keys) or not measures:
        series = next(iter(named), "cases")
        context.titles_seen[ROWS] = None
        context.log.notes.add(
            f"Each row was counted as one of {series} (--column SERIES={ROWS} names another) in",
            name,
        )
        measures = [m for m in measures if m.is_chosen]
        measures.append(Measure(ROWS, series, np.ones(len(cells)), NEW, is_chosen=True))
    return cells, LongTable.of(cells, read_days(cells, time, context), measures)


def _stated_counts(cells: Cells, sample: Cells, context: ReadContext) -> list[Measure]:
    """The columns that --column names; else one of cases, if some rows hold several."""
    numbers, sampled = (
        NumberReader(x, context.options.decimal, context.log) for x in (cells, sample)
    )
    measures = []
    for column, title in enumerate(cells.titles):
        if chosen := user_meaning(title, context):
            every = sampled.read(column, whole=True)
            if 2 * (every > FEW_PATIENTS).sum() > (~np.isnan(every)).sum():
                raise InputError(
                    f"{cells.name}: the rows look like patients, and {quote_text(title)} does not "
                    f"count them. To count the rows, give --column {chosen.series}={ROWS}."
                )
            values = numbers.read(column, whole=True)
            measures.append(Measure(title, chosen.series, values, NEW, is_chosen=True))
    for column, title in enumerate([] if measures else cells.titles):
        meaning = meaning_of(title)
        is_cases = title_key(title) in ("count", "n") or (meaning and meaning.series == "cases")
        is_count = is_cases and title_key(title) != "case" and sampled.share_of_numbers(column) == 1
        if is_count and not (is_mark(sample, column) or is_serial(sample, column)):
            context.log.warnings.add(
                f"{file_name(cells.name)}: the rows look like patients, and each was counted "
                f"once. If {quote_text(title)} says how many a row holds, give --column "
                f"{shlex.quote(f'cases={title}')}"
            )
    return measures


def places_of_patients(
    cells: Cells, columns: PlaceColumns, context: ReadContext
) -> list[Dimension]:
    """Countries, and regions only if a place is asked for or their column is named."""
    places = columns.dimensions(cells)
    is_name = [columns.name_title] * (not columns.is_chosen)
    places = [
        d
        for d in places
        if d.kind == "country" or d.title not in is_name or d.title.lower() != "name"
    ]
    if not (context.options.places or columns.is_chosen):
        places = [dimension for dimension in places if dimension.kind == "country"]
    return [_pool_rare_labels(dimension, columns, context) for dimension in places]


def _pool_rare_labels(
    dimension: Dimension, columns: PlaceColumns, context: ReadContext
) -> Dimension:
    """A label that few rows share may be an address, typed under the wrong title."""
    rows = np.bincount(dimension.codes, minlength=len(dimension.labels))
    is_country = dimension.kind == "country"
    labels = [
        label
        if count >= SEVERAL
        or context.options.may_mean(label)
        or (is_country and country_code(label))
        else POOLED
        for label, count in zip(dimension.labels, rows, strict=True)
    ]
    if labels != dimension.labels and not context.options.places:
        context.log.warnings.add(
            f"Places with fewer than {SEVERAL} patients were pooled as {quote_text(POOLED)} "
            "(--place NAME gives one) in",
            columns.source,
        )
    return dimension.relabelled(labels)
