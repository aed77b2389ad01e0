"""Whether a table's rows are patients. It is judged before any filter, which may leave one row."""

from __future__ import annotations

import re
import shlex
from typing import TYPE_CHECKING

import numpy as np

from jaxepi.data.cells import NUMERAL, Cells
from jaxepi.data.messages import file_name, quote_text
from jaxepi.data.parse.dates import is_date
from jaxepi.data.parse.numbers import MISSING, NumberReader
from jaxepi.data.parse.subdivisions import are_countries, nations_of
from jaxepi.data.schema.context import PATIENTS, ReadContext
from jaxepi.data.schema.dimensions import combine_codes, kind_by_title
from jaxepi.data.schema.key import FEW_PATIENTS
from jaxepi.data.schema.place_columns import PlaceColumns
from jaxepi.data.schema.selection import is_identifier
from jaxepi.data.schema.time_columns import TimeColumns
from jaxepi.data.schema.value_columns import RESERVED
from jaxepi.data.vocabulary import (
    COUNT_SERIES,
    FACTS,
    HEADCOUNT_SERIES,
    NEVER_SERIES,
    VALUE_TITLES,
    meaning_of,
    snake_case,
    title_key,
)

if TYPE_CHECKING:
    from jaxtyping import Int

ROWS = "rows"
"""The title by which --column refers to the number of rows."""
SAMPLE_ROWS = 2000
MOST_COLUMNS = 200
EXACT_AGES = 15  # different ages, from which they are no groups
OFTEN = 0.1
BIRTH = re.compile(r"birth|(^|_)(dob|born)(_|$)|geburt|naissance|nacimiento|nasc|geboorte")
_OF_A_PERSON = re.compile(
    r"(case|cas|caso|fall|patient|paciente|person|subject|participant)"
    r"(u?id|identifier|name|code|no|nr|num|number)|patient|mrn|ssn|nhsnumber"
    r"|(sur|fore|first|last|given|family|vor|nach)name|prenom|apellidos?"
)
# A hospital or a district has these too.
_PERHAPS_OF_A_PERSON = re.compile(
    r"(full)?name|nom|nome|nombre|initials|(home|street)?add?ress?e?|direccion|e?mail"
    r"|(tele)?(phone|fon|fono)(no|number)?"
)


def names_people(cells: Cells) -> bool:
    """Whether a column tells who each row is, whatever numbers stand beside it."""
    columns = range(min(len(cells.titles), MOST_COLUMNS))
    for column in columns:
        if _OF_A_PERSON.fullmatch(cells.keys[column]) and _identifies(cells, column):
            return True
        is_birth = BIRTH.search(snake_case(cells.titles[column]))
        if is_birth and _mostly_differs(cells, column) and holds_dates(cells, column):
            return sum(holds_dates(cells, n) for n in columns) > 1 or _has_names(cells)
    return _has_names(cells)


def is_line_list(
    cells: Cells, time: TimeColumns, places: PlaceColumns, context: ReadContext
) -> bool:
    """Where nothing names people: whether no column counts them, and the rows are patients."""
    options = context.options
    chosen = {title_key(title) for name, title in options.columns.items() if name not in RESERVED}
    if ROWS in chosen and ROWS not in cells.keys:
        return True
    numbers = NumberReader(cells, options.decimal, context.log)
    every = [n for n in range(min(len(cells.titles), MOST_COLUMNS)) if n not in time.columns]
    free = [column for column in every if column not in places.columns]
    titled = [n for n in free if cells.keys[n] in chosen or _is_titled_as_series(cells, n)]
    is_described = any(kind_by_title(cells.titles[n]) in ("age", "sex") for n in every)
    is_described |= places.is_personal
    traits = []
    for column in titled:
        is_chosen = cells.keys[column] in chosen
        if _counts_people(cells, column, numbers, is_chosen):
            if (
                is_chosen
                or options.counts == PATIENTS
                or not (is_described and _may_describe(cells, column))
            ):
                return False
            traits.append(column)
    if options.counts == PATIENTS:
        return True
    serials = [column for column in free if is_serial(cells, column)]
    unlabelled = [
        n
        for n in free
        if not (kind_by_title(cells.titles[n]) or NEVER_SERIES.fullmatch(cells.keys[n]))
    ]
    measured = [n for n in unlabelled if n not in serials and numbers.share_of_numbers(n) >= 0.5]
    day, days = combine_codes([cells.factorize(column)[0] for column in time.columns])
    if not measured:
        has_faulty_counts = any(
            n not in serials and numbers.share_of_numbers(n) > 0 for n in titled
        )
        return (len(days) < len(cells) or places.is_personal) and not has_faulty_counts
    if not is_described:
        return False
    described = [column for column in every if column not in (*serials, *measured)]
    # A table that leaves out some combinations of its labels leaves out those that count nobody.
    is_large = any(_typical_size(cells, column) > FEW_PATIENTS for column in traits)
    if is_large or (
        traits and np.any([cells.matches(n, _is_positive) for n in titled], axis=0).all()
    ):
        keys = combine_codes([day, *(cells.factorize(column)[0] for column in described)])[1]
        if not (serials and len(keys) < len(cells) and _has_exact_ages(cells, described)):
            return False
    is_doubtful = places.is_personal or any(_may_describe(cells, n) for n in titled)
    if traits:  # the other numbers may be codes, in the key of a table
        described += [column for column in measured if column not in titled]
    if not (is_doubtful and _are_irregular(cells, day, described, bool(serials))):
        return False
    for title in (cells.titles[column] for column in traits):
        meaning = meaning_of(title)
        assert meaning is not None
        doubt = (
            f"{quote_text(title)} was taken to describe each patient. If it counts people, give "
            f"--column {shlex.quote(f'{meaning.series}={title}')}"
        )
        if not time.is_chosen:
            context.hints.append(doubt)
        context.log.warnings.add(f"{file_name(cells.name)}: {doubt}")
    return True


def holds_dates(cells: Cells, column: int, *, numerals: bool = True) -> bool:
    """With `numerals`, 20200301 is a date too."""
    texts = [text for text in cells.first_texts(column, 20) if text.lower() not in MISSING]
    return 2 * sum(is_date(x) and (numerals or not x.isdecimal()) for x in texts) > len(texts)


def is_serial(cells: Cells, column: int) -> bool:
    """Whether a column is titled like a patient's number or name, and nearly all differ."""
    title = cells.titles[column]
    if not (is_identifier(title) or title_key(title).endswith("id")) or len(cells) < 3:
        return False
    texts = cells.factorize(column)[1]
    if title_key(title) in ("case", *VALUE_TITLES):  # these may as well count people
        return _are_consecutive(texts, len(cells))
    return len(texts) > 0.9 * len(cells)


def is_mark(cells: Cells, column: int) -> bool:
    """As of 0 or 1 under `death`."""
    return all(x in ("0", "1") or x.lower() in MISSING for x in cells.first_texts(column, 50))


def _identifies(cells: Cells, column: int) -> bool:
    """A `case_number` may as well be the number of cases."""
    texts = _present(cells, column)
    may_count = cells.keys[column].endswith(("no", "nr", "num", "number", "patient"))
    if may_count and all(map(NUMERAL.fullmatch, texts)):
        is_list = len(cells) >= EXACT_AGES and len(cells.titles) > 2
        return is_list and _are_consecutive(texts, len(cells))
    if cells.keys[column].startswith(("pati", "paci", "mrn")):  # each may have several rows
        return len(texts) >= EXACT_AGES or _mostly_differs(cells, column)
    # A "case" may be an outbreak, and a "subject" a region.
    return _mostly_differs(cells, column) and not _has_large_counts(cells)


def _has_large_counts(cells: Cells) -> bool:
    series = ("cases", "deaths")
    meanings = enumerate(map(meaning_of, cells.titles[:MOST_COLUMNS]))
    counts = [n for n, x in meanings if x and x.series in series and cells.keys[n] != "case"]
    return any(_typical_size(cells, column) > FEW_PATIENTS for column in counts)


def _has_names(cells: Cells) -> bool:
    """A table by age or sex would repeat the name of a place for each group."""
    columns = range(min(len(cells.titles), MOST_COLUMNS))
    named = [n for n in columns if _PERHAPS_OF_A_PERSON.fullmatch(cells.keys[n])]
    if not any(len(_present(cells, n)) > 0.8 * len(cells) for n in named):
        return False
    counts = [n for n in columns if _is_titled_as_count(cells, n)]
    if any(_typical_size(cells, column) > FEW_PATIENTS for column in counts):
        return False
    counts = [column for column in counts if not _may_describe(cells, column)]
    described = [n for n in columns if kind_by_title(cells.titles[n]) in ("age", "sex")]
    if len(cells) < 3:
        return len(described) > 1 and not counts and _has_exact_ages(cells, described)
    if any(len(_present(cells, column)) > 1 for column in described):
        return True
    if counts or not any(holds_dates(cells, n) and len(_present(cells, n)) > 2 for n in columns):
        return False
    names = _present(cells, named[0])
    are_places = len(names) < EXACT_AGES or are_countries(names) or nations_of(names)
    return len(named) > 1 or not are_places


def _are_irregular(
    cells: Cells, day: Int[np.ndarray, "row"], described: list[int], is_numbered: bool
) -> bool:
    """Beside other numbers, such as a temperature, it takes more to tell patients from a sparse
    table: labels that form no grid, and rows that are numbered, repeat, or have exact ages."""
    labels = [cells.factorize(column)[0] for column in described]
    keys, strata = (len(combine_codes([first, *labels])[1]) for first in (day, 0 * day))
    if keys == len(cells) and len(cells) > 0.5 * len(np.unique(day)) * strata:
        return False
    return is_numbered or _has_exact_ages(cells, described) or keys < (1 - OFTEN) * len(cells)


def _has_exact_ages(cells: Cells, columns: list[int]) -> bool:
    ages = [cells.factorize(n)[1] for n in columns if kind_by_title(cells.titles[n]) == "age"]
    return any(sum(map(str.isdecimal, x)) >= min(EXACT_AGES, len(cells) / 2) for x in ages)


def _is_titled_as_series(cells: Cells, column: int) -> bool:
    """A latitude or a population may be that of a patient's village."""
    meaning = meaning_of(cells.titles[column])
    return cells.keys[column] in VALUE_TITLES or bool(meaning and meaning.series not in FACTS)


def _is_titled_as_count(cells: Cells, column: int) -> bool:
    meaning = meaning_of(cells.titles[column])
    is_count = meaning and meaning.series in COUNT_SERIES and not holds_dates(cells, column)
    return cells.keys[column] in VALUE_TITLES or bool(is_count)


def _counts_people(cells: Cells, column: int, numbers: NumberReader, is_chosen: bool) -> bool:
    """Not a patient's number under `case`, nor a mark."""
    if not numbers.share_of_numbers(column) >= 0.5:
        return False
    return is_chosen or not (is_mark(cells, column) or is_serial(cells, column))


def _may_describe(cells: Cells, column: int) -> bool:
    """Whether a title could be about one patient, as their doses or their hospital's code are."""
    meaning = meaning_of(cells.titles[column])
    if meaning is None or meaning.series not in HEADCOUNT_SERIES:
        return False
    return meaning.series not in COUNT_SERIES or meaning.series == "tests"


def _typical_size(cells: Cells, column: int) -> float:
    spread = np.arange(0, len(cells), 1 + len(cells) // 500)
    codes, texts = cells.take(spread).factorize(column)
    sizes = [float(x) if re.fullmatch(r"\d+(\.0)?", x) else np.inf for x in texts]
    is_number = np.array([bool(NUMERAL.fullmatch(x)) and not is_date(x) for x in texts], bool)
    known = np.array(sizes)[codes[is_number[codes]]]
    return float(np.sort(known)[len(known) // 2]) if len(known) else 0.0


def _is_positive(text: str) -> bool:
    return bool(NUMERAL.fullmatch(text) and text.strip("0.,"))


def _are_consecutive(texts: list[str], rows: int) -> bool:
    numbered = sorted(int(text) for text in texts if text.isdecimal())
    return len(numbered) == rows and numbered[-1] - numbered[0] < 1.2 * rows


def _mostly_differs(cells: Cells, column: int) -> bool:
    return 2 * len(_present(cells, column)) > len(cells)


def _present(cells: Cells, column: int) -> list[str]:
    return [text for text in cells.factorize(column)[1] if text.lower() not in MISSING]
