"""People by age: a row or a column for each group, for both sexes or for each."""

from __future__ import annotations

import dataclasses
import re
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from jaxepi.core.errors import InputError
from jaxepi.data.cells import Cells
from jaxepi.data.messages import NotDataError, file_name
from jaxepi.data.parse.age_bands import TURNED_DATE, AgeBand, gap_in, overlap_in, parse_band
from jaxepi.data.parse.numbers import NumberReader
from jaxepi.data.schema.dimensions import BLANK, WHOLE
from jaxepi.data.schema.place_columns import PlaceColumns
from jaxepi.data.series.ages import whose
from jaxepi.data.series.facts import YEAR, latest_year, read_non_negative
from jaxepi.data.series.records import Collector, FactRecord
from jaxepi.data.vocabulary import AGE_TITLES, PEOPLE_TITLES, snake_case, title_key

if TYPE_CHECKING:
    from jaxtyping import Float, Int


LOOSE_AGE = re.compile(r"(?P<under>(under|<|less than)\s*\d+)|\D*(?P<lower>\d{1,3})", re.IGNORECASE)
SEXES = {
    "men": "m|males?|men|manner|mannlich|hommes|hombres",
    "women": "f|w|females?|women|frauen|weiblich|femmes|mujeres",
}
BOTH_SEXES = "t|total|both(sexes)?(combined)?|all|persons"
# Only the name tells the UN's file of men from its file of women.
SEXES_IN_NAMES = {"men": "pop_?m|males?|men", "women": "pop_?f|females?|women"}
SEX_TITLES = ("sex", "gender")
YEAR_TITLES = ("year", "referencedateasof1july", "time")
THOUSANDS = re.compile(r"thousands|'000|\b1,?000s\b", re.IGNORECASE)
SEX_IN_HEADING = re.compile("both_sexes|(?:(?:fe)?male_(?:and_)?)+population")


class _People(NamedTuple):
    """The people of each row in each of some columns. `bands` has the same shape."""

    counts: Float[np.ndarray, "row column"]
    bands: np.ndarray
    sex: str


def is_un_table(header: Cells) -> bool:
    """Whether the titles are those of World Population Prospects, which counts in thousands."""
    return "variant" in header.keys and header.find(whose.UN_CODE_TITLES) is not None


def sex_columns(header: Cells) -> list[int]:
    """The column of men and that of women, if there are both."""
    bare = [re.sub("population|pop|(in)?thousands", "", key) for key in header.keys]
    found = [
        [n for n, key in enumerate(bare) if re.fullmatch(said, key)] for said in SEXES.values()
    ]
    return [own[0] for own in found] if all(len(own) == 1 for own in found) else []


def read_age_rows(cells: Cells, place_columns: PlaceColumns, collector: Collector) -> None:
    """A row for each age: under `population`, under each sex, or under years as the UN has it."""
    age = cells.find(AGE_TITLES) or 0
    place_columns.groups = [column for column in place_columns.groups if column != age]
    cells = cells.take(
        ~cells.matches(age, lambda text: text and (WHOLE.fullmatch(text) or BLANK.fullmatch(text)))
    )
    columns, is_by_year = _people_columns(cells, collector)
    cells = whose.split_namesakes(cells, place_columns, [age, *columns], collector)
    cells = _with_usual_sexes(_central_variant(cells, collector))
    if not (places := whose.rows_of_places(cells, place_columns)):
        return
    cells, places = _only_used(cells, places)
    is_un = is_by_year or is_un_table(cells)
    unit = _unit(cells, columns, is_un, collector)
    decimal = collector.options.decimal or ("." if is_un else None)
    numbers = NumberReader(cells, decimal, collector.log)
    counts = np.column_stack([read_non_negative(numbers, n, whole=unit == 1) for n in columns])
    counts = (counts if unit == 1 else np.round(counts * unit)).sum(axis=1, keepdims=True)
    has_both = len(columns) > 1 or bool(sex_columns(cells))
    sex = "ages" if has_both and "population" not in collector.options.columns else None
    sex = sex or _sex_of(cells, is_by_year, collector)
    _collect(cells, places, _People(counts, _row_bands(cells, age)[:, None], sex), collector)


def read_age_columns(cells: Cells, bands: dict[int, AgeBand], collector: Collector) -> None:
    """A column for each age, and a row for each place, year or sex."""
    columns = list(bands)
    place_columns = whose.place_columns_of(cells, columns, collector)
    cells = _with_usual_sexes(_central_variant(cells, collector))
    # The UN's headings between the regions are rows of "...".
    cells = cells.take(np.any([cells.matches(n, re.compile(r"\d").search) for n in columns], 0))
    cells = whose.split_namesakes(cells, place_columns, columns, collector)
    if not (places := whose.rows_of_places(cells, place_columns)):
        return
    cells, places = _only_used(cells, places)
    unit = _unit(cells, [], is_un_table(cells), collector)
    decimal = collector.options.decimal or ("." if is_un_table(cells) else None)
    counts = NumberReader(cells, decimal, collector.log).read_stacked(columns, whole=unit == 1)
    if (counts < 0).any():
        column, row = divmod(int((counts < 0).argmax()), len(cells))
        raise cells.error(row, columns[column], "must be a number, zero or more. Correct it.")
    source = file_name(cells.name)
    if unit == 1:
        collector.log.notes.add("The columns by age were taken as numbers of people in", source)
        if (np.nan_to_num(counts) % 1).any():
            text = "People are not whole numbers. If they are thousands, say so above the titles of"
            collector.log.warnings.add(text, source)
    counts = (counts if unit == 1 else np.round(counts * unit)).reshape(len(columns), -1).T
    of_cells = np.broadcast_to(_as_objects(list(bands.values())), counts.shape)
    _collect(cells, places, _People(counts, of_cells, _sex_of(cells, False, collector)), collector)


def _only_used(cells: Cells, places: whose.PlaceRows) -> tuple[Cells, whose.PlaceRows]:
    """Without the rows that no place uses, whose faults then do no harm."""
    used = np.unique(np.concatenate([rows for rows, _ in places.values()]))
    moved = {place: (np.searchsorted(used, rows), part) for place, (rows, part) in places.items()}
    return cells.take(used), moved


def _collect(
    cells: Cells,
    places: whose.PlaceRows,
    people: _People,
    collector: Collector,
) -> None:
    years = _years(cells)
    for place, (rows, parts) in places.items():
        if _is_superseded(cells, collector.facts.get((place, people.sex), [])):
            text = "Estimates come before projections, so these sheets were passed over"
            collector.log.notes.add(text, whose.sheet_of(cells.name))
            continue
        if years is not None:
            year = latest_year(np.unique(years[rows]).tolist(), cells.name, collector)
            rows, parts = rows[years[rows] == year], parts[years[rows] == year]
        counts, bands = people.counts[rows], people.bands[rows]
        given = ~np.isnan(counts)
        lower = np.array([band.lower for band in bands[given]], int)
        of_part = np.broadcast_to(parts[:, None], counts.shape)[given]
        where = f"{cells.name}, line {cells.lines[rows[0]]}"
        for part in np.unique(of_part):
            _check_bands(list(bands[given][of_part == part]), where, place, collector)
        _check_blanks(set(bands[~given]), set(bands[given]), where, place)
        bounds, group = np.unique(lower, return_inverse=True)
        index = pd.Index(bounds, name="age")
        ages = pd.Series(np.bincount(group, counts[given]), index, name="population")
        collector.add_fact(place, people.sex, FactRecord(cells.name, ages))


def _check_bands(bands: list[AgeBand], where: str, place: str, collector: Collector) -> None:
    if len(set(bands)) < len(bands):
        raise InputError(
            f"{where}: {place} has several rows for one age. Keep one year's rows only."
        )
    if problem := overlap_in(bands):
        raise InputError(f"{where}: for {place}, {problem}. Keep groups that hold each age once.")
    if problem := gap_in(bands):
        collector.log.warnings.add(f"People are missing, since {problem}, for", place)


def _check_blanks(blank: set[AgeBand], given: set[AgeBand], where: str, place: str) -> None:
    """A blank is harmless where other groups hold its ages, as 80+ does for 85-89."""
    for band in sorted(blank, key=lambda band: band.lower):
        if band in given or not any(overlap_in([band, other]) for other in given):
            raise InputError(f"{where}: {place} has no number for the ages {band}. Fill it in.")


def _is_superseded(cells: Cells, earlier: list[FactRecord]) -> bool:
    """Whether this is a sheet of projections, and an earlier sheet has the place."""
    sheet = whose.sheet_of(cells.name)
    workbook = cells.name.rpartition(" [")[0] + " ["
    is_projection = is_un_table(cells) and bool(sheet) and sheet.lower() != "estimates"
    return is_projection and any(fact.source.startswith(workbook) for fact in earlier)


def _years(cells: Cells) -> Int[np.ndarray, "row"] | None:
    if (column := cells.find(YEAR_TITLES)) is None:
        return None
    codes, texts = cells.factorize(column)
    return np.array(texts, int)[codes] if all(map(YEAR.fullmatch, texts)) else None


def _central_variant(cells: Cells, collector: Collector) -> Cells:
    """Of several of the UN's projections, the medium one."""
    if not is_un_table(cells):
        return cells
    central = re.compile("estimates|medium( variant)?", re.IGNORECASE)
    is_central = cells.matches(cells.keys.index("variant"), central.fullmatch)
    if is_central.all() or not is_central.any():
        return cells
    collector.log.notes.add("The medium projection was used in", file_name(cells.name))
    return cells.take(is_central)


def _with_usual_sexes(cells: Cells) -> Cells:
    """Eurostat's T is the total, not a third part."""
    if (column := cells.find(SEX_TITLES)) is None:
        return cells
    is_both = cells.matches(column, lambda text: re.fullmatch(BOTH_SEXES, title_key(text)))
    arrays = list(cells.columns)
    arrays[column] = pa.array(np.where(is_both, "total", cells.texts(column)), pa.string())
    return dataclasses.replace(cells, columns=arrays)


def _people_columns(cells: Cells, collector: Collector) -> tuple[list[int], bool]:
    """The columns that add up to the people, and whether the table has a column per year."""
    chosen = title_key(collector.options.columns.get("population", "population"))
    if (column := cells.find((chosen, *PEOPLE_TITLES, "populationthousands"))) is not None:
        return [column], False
    if sexes := sex_columns(cells):
        return sexes, False
    years = {int(title): n for n, title in enumerate(cells.titles) if YEAR.fullmatch(title)}
    if not years or "countrycode" not in cells.keys:
        raise NotDataError(
            f"{cells.name}: there are ages but no dates and no 'population'. "
            "Name the column of people with --column population=TITLE."
        )
    return [years[latest_year(list(years), cells.name, collector)]], True


def _unit(cells: Cells, columns: list[int], is_un: bool, collector: Collector) -> int:
    if is_un:
        return 1000
    if not THOUSANDS.search(" ".join([cells.heading, *(cells.titles[n] for n in columns)])):
        return 1
    collector.log.notes.add("People are in thousands in", file_name(cells.name))
    return 1000


def _row_bands(cells: Cells, column: int) -> np.ndarray:
    codes, texts = cells.factorize(column)
    bands = []
    for code, text in enumerate(texts):
        loose = None if TURNED_DATE.search(text) else LOOSE_AGE.match(text)
        if loose is None:
            row = int((codes == code).argmax())
            raise cells.error(row, column, "is not an age. Write it like 5-9 or 80+.")
        bands.append(parse_band(text) or AgeBand(0 if loose["under"] else int(loose["lower"])))
    return _as_objects(bands).take(codes)


def _as_objects(bands: list[AgeBand]) -> np.ndarray:
    return np.fromiter(bands, object, len(bands))


def _sex_of(cells: Cells, expects_one: bool, collector: Collector) -> str:
    """ "men", "women", or "ages" for both: by a column, else the heading, else the name."""
    if (column := cells.find(SEX_TITLES)) is not None:
        labels = {title_key(text) for text in cells.factorize(column)[1]}
        found = [s for s, said in SEXES.items() if all(re.fullmatch(said, x) for x in labels)]
        if found or not all(map(str.isdigit, labels)) or len(labels) > 1:
            return found[0] if found else "ages"
    heading = "_".join(SEX_IN_HEADING.findall(snake_case(cells.heading)))
    name = file_name(cells.name)
    for words in (heading, snake_case(whose.sheet_of(name)), snake_case(name)):
        found = [s for s, said in SEXES_IN_NAMES.items() if re.search(f"(^|_)({said})(_|$)", words)]
        if len(found) > 1 or "both" in words.split("_"):
            return "ages"
        if found:
            return found[0]
    if expects_one:
        text = "Taken as both sexes, since the name has neither popM nor popF"
        collector.log.warnings.add(text, name)
    elif is_un_table(cells):
        collector.log.notes.add(
            "Taken as both sexes, since no heading or name says otherwise", name
        )
    return "ages"
