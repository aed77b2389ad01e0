"""The shapes of a dated table: a column per series, per date or per place, or one of values."""

import dataclasses

import numpy as np

from jaxepi.core.errors import InputError
from jaxepi.data import vocabulary as words
from jaxepi.data.cells import Cells
from jaxepi.data.dataset import FACTS
from jaxepi.data.dates import is_date, read_dates, spell
from jaxepi.data.filing import Rows
from jaxepi.data.findings import Findings, file_name
from jaxepi.data.locating import THE_WHOLE, Located, Locator
from jaxepi.data.measures import PEOPLE, Measure, chosen_meaning, own_name
from jaxepi.data.numerals import NumberReader
from jaxepi.data.places import country_code, place_code
from jaxepi.data.remarks import NotDataError, quoted
from jaxepi.data.timing import FIRST_DAY, Clock, read_days
from jaxepi.data.vocabulary import CUMULATIVE, PERCENT, Meaning

# Publishers' files carry dozens of derived columns, of which only the usual series are kept.
PUBLISHERS_TITLES = (
    {"newcasessmoothed", "totalcasespermillion"},
    {"dailyvaccinationsraw", "dailyvaccinationspermillion"},
    {"daterep", "geoid"},
    {"combinedkey", "dosesadmin"},
    {"googlesmooth", "gammat"},
)
JHU_TITLES = {"countryregion", "provincestate"}
VALUE = "value"


def date_columns(header: Cells) -> list[int]:
    """The columns whose titles are dates. Spreadsheets' serial numbers count if many."""
    dated = [column for column, title in enumerate(header.titles) if spell(title)]
    if len(dated) < 3:
        dated = [column for column in dated if is_date(header.titles[column])]
    return dated


def by_series(cells: Cells, located: Located, clock: Clock, taken: set, findings: Findings) -> Rows:
    """A long table: a row for each date, and a column per series, per place, or of values."""
    days = read_days(cells, clock, findings)
    rows = Rows(cells.name, cells.heading, located, days, cells.lines, [])
    free = [column for column in range(len(cells.titles)) if column not in taken]
    value, variable = cells.find(words.VALUE_TITLES), cells.find(words.VARIABLE_TITLES)
    if value is not None and variable is not None:
        measures = _by_variable(cells, [value], cells.distinct(variable), findings)
    else:
        measures = _reported(cells, column_measures(cells, free, findings))
    if not measures:
        raise NotDataError(
            f"{cells.name}: none of the columns holds a series. They are {cells.listed_titles()}."
        )
    if clock.kind == "numbered":
        measures.append(Measure("day", "day", (days - FIRST_DAY).astype(float)))
    return dataclasses.replace(rows, measures=measures)


def by_date(cells: Cells, located: Located, locator: Locator, findings: Findings) -> Rows:
    """A wide table: a column per date, and a row per place or per series."""
    columns = date_columns(cells)
    for column in range(columns[0], columns[-1]):
        if column not in columns and any(map(str.isdigit, cells.titles[column])):
            columns = sorted([*columns, column])  # A damaged date is refused, not passed over.
    days = read_dates(
        [cells.titles[column] for column in columns],
        findings.options.date_order,
        lambda position: f"{cells.name}, title of column {columns[position] + 1}",
        findings.log,
    )
    variable = cells.find(words.VARIABLE_TITLES)
    if variable is None and locator.name is None and 0 not in {*columns, *locator.columns}:
        variable = 0
    if variable is None:
        measures = [_only_measure(cells, columns, findings)]
    else:
        measures = _by_variable(cells, columns, cells.distinct(variable), findings)
    row = np.tile(np.arange(len(cells)), len(columns))
    days = np.repeat(days, len(cells))
    return Rows(cells.name, cells.heading, located.take(row), days, cells.lines[row], measures)


def place_columns(cells: Cells, clock: Clock, findings: Findings) -> list[int]:
    """The columns that are titled by places, if the table has that shape."""
    columns = [n for n, title in enumerate(cells.titles) if n not in clock.columns and title]
    titles = [cells.titles[column] for column in columns]
    if any(chosen_meaning(title, findings) or words.meaning_of(title) for title in titles):
        return []
    countries = [t for t in titles if country_code(t) and (len(t) > 3 or t.isupper())]
    return columns if 2 * len(countries) > len(titles) else []


def by_place(cells: Cells, columns: list[int], clock: Clock, findings: Findings) -> Rows:
    """A wide table: a row per date and a column per place."""
    options, days = findings.options, read_days(cells, clock, findings)
    places = {column: options.spelling(place_code(cells.titles[column])) for column in columns}
    findings.places_seen.update(places.values())
    columns = [column for column in columns if options.wants(places[column])]
    names = list(dict.fromkeys(places[column] for column in columns))
    place = np.repeat([names.index(places[column]) for column in columns], len(cells)).astype(int)
    located = Located(names, place, np.full(len(place), THE_WHOLE))
    measures = [_only_measure(cells, columns, findings)] if columns else []
    days, lines = np.tile(days, len(columns)), np.tile(cells.lines, len(columns))
    return Rows(cells.name, cells.heading, located, days, lines, measures)


def column_measures(cells: Cells, columns: list[int], findings: Findings) -> list[Measure]:
    numbers = NumberReader(cells, findings.options.decimal, findings.log)
    is_publishers = any(titles <= set(cells.keys) for titles in PUBLISHERS_TITLES)
    measures = []
    for column in columns:
        title = cells.titles[column]
        chosen = chosen_meaning(title, findings)
        meaning = chosen or words.meaning_of(title)
        if meaning is None and cells.keys[column] in words.VALUE_TITLES:
            meaning = _named_outside(cells, findings)
        if meaning is not None and (chosen or not _is_text_fact(meaning, numbers, column)):
            values = numbers.read(column, whole=meaning.series in PEOPLE)
            if "%" in title or numbers.has_percent_signs(column):
                meaning = _in_percent(meaning, cells, column)
            measures.append(_measure(title, meaning, values, bool(chosen)))
        elif not is_publishers and (name := own_name(title)):
            measures += _own_measure(name, column, numbers, findings)
    return measures


def _is_text_fact(meaning: Meaning, numbers: NumberReader, column: int) -> bool:
    """A `population` column may as well say "adults" as give a number."""
    return meaning.series in FACTS and numbers.share_of_numbers(column) < 0.5


def _in_percent(meaning: Meaning, cells: Cells, column: int) -> Meaning:
    if meaning.series in PEOPLE and f"{meaning.series}_share" in words.SHARES:
        return Meaning(f"{meaning.series}_share", scale=PERCENT)
    if meaning.series in PEOPLE:
        raise InputError(
            f"{cells.name}, column {quoted(cells.titles[column])}: {meaning.series} must be "
            "numbers of people, not percentages. Give the numbers, or retitle the column."
        )
    is_fraction = meaning.scale is None or meaning.series in words.SHARES
    return meaning._replace(scale=PERCENT) if is_fraction else meaning


def _measure(title: str, meaning: Meaning, values: np.ndarray, is_chosen: bool) -> Measure:
    return Measure(title, meaning.series, values, meaning.counts, meaning.scale, is_chosen)


def _own_measure(name: str, column: int, numbers: NumberReader, found: Findings) -> list[Measure]:
    """A column of numbers under an unusual title. A fault in it need not stop the rest."""
    if not numbers.share_of_numbers(column) >= 0.5:
        return []
    try:
        return [Measure(numbers.cells.titles[column], name, numbers.read(column))]
    except InputError as error:
        found.log.warnings.add(f"A column was left out. {error}")
        return []


def _reported(cells: Cells, measures: list[Measure]) -> list[Measure]:
    """Zeros on the days that a `reporting` column marks as false are not reports."""
    if (column := cells.find(("reporting", "isreported"))) is None:
        return measures
    silent = cells.where(column, lambda text: text.lower() in ("false", "no", "0"))
    return [
        dataclasses.replace(m, values=np.where(silent & (m.values == 0), np.nan, m.values))
        for m in measures
        if m.title != cells.titles[column]
    ]


def _named_outside(cells: Cells, findings: Findings) -> Meaning | None:
    """The series of a table's one set of values, from its file's name or its heading."""
    if series := _series_named(cells):
        findings.log.notes.add(
            "The series was taken from the name or heading of",
            f"{file_name(cells.name)} ({series})",
        )
    return words.meaning_of(series) or Meaning(series) if series else None


def _series_named(cells: Cells) -> str | None:
    name = file_name(cells.name)
    sheet = name.rpartition(" [")[2]
    return next(filter(None, map(words.series_in, (sheet, name, cells.heading))), None)


def _only_measure(cells: Cells, columns: list[int], findings: Findings) -> Measure:
    chosen = chosen_meaning(VALUE, findings)
    meaning = chosen or _named_outside(cells, findings)
    if chosen and _series_named(cells) not in (None, chosen.series):
        findings.log.warnings.add(
            f"Read as {chosen.series} because of --column, though the name says otherwise",
            file_name(cells.name),
        )
    if meaning is None and "jurisdiction" in cells.keys:
        findings.log.warnings.add("The index was taken to be stringency in", file_name(cells.name))
        meaning = Meaning("stringency")
    if meaning is None:
        raise InputError(
            f"{cells.name}: nothing says what the numbers count. Give --column deaths={VALUE} "
            f"or --column cases={VALUE}, or put that word in the file's name."
        )
    if set(cells.keys) >= JHU_TITLES and cells.find(("lat",)) is not None:
        meaning = meaning._replace(counts=meaning.counts or CUMULATIVE)
    values = _stacked(cells, columns, meaning.series in PEOPLE, findings)
    return _measure(VALUE, meaning, values, bool(chosen))


def _by_variable(
    cells: Cells, columns: list[int], variables: tuple[np.ndarray, list[str]], findings: Findings
) -> list[Measure]:
    codes, titles = variables
    chosen = [chosen_meaning(title, findings) for title in titles]
    meanings = [given or words.meaning_of(t) for given, t in zip(chosen, titles, strict=True)]
    whole = all(meaning and meaning.series in PEOPLE for meaning in meanings)
    values, codes = _stacked(cells, columns, whole, findings), np.tile(codes, len(columns))
    return [
        _measure(title, meaning, np.where(codes == code, values, np.nan), bool(chosen[code]))
        for code, title in enumerate(titles)
        if (meaning := meanings[code] or Meaning(own_name(title) or VALUE))
    ]


def _stacked(cells: Cells, columns: list[int], whole: bool, findings: Findings) -> np.ndarray:
    return NumberReader(cells, findings.options.decimal, findings.log).read_stacked(columns, whole)
