"""Contact matrices, square or with a row for each pair of ages. A row is who makes the contacts."""

from __future__ import annotations

import dataclasses
import re
import shlex
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from jaxepi.core.errors import InputError
from jaxepi.data.cells import Cells
from jaxepi.data.messages import NotDataError, file_name, format_list, quote_text
from jaxepi.data.parse.age_bands import AgeBand, gap_in, overlap_in, parse_band
from jaxepi.data.parse.numbers import NumberReader
from jaxepi.data.schema.dimensions import WHOLE
from jaxepi.data.series.ages import grids, whose
from jaxepi.data.series.records import Collector, FactRecord
from jaxepi.data.vocabulary import snake_case, title_key

if TYPE_CHECKING:
    from jaxtyping import Float, Int


# What is left of a title without the words for an age group. Prem et al. spell "cotactee" so.
AGE_WORDS = re.compile("ages?|groups?|grp|band|class|of|the")
MAKERS = ("contactor", "participant", "participants", "part", "respondent", "ego", "from")
MET = ("contact", "contactee", "cotactee", "contacted", "cnt", "cont", "alter", "to")
RATE_TITLES = (
    *("contacts", "meannumberofcontacts", "meancontacts", "contactrate", "contactsperday"),
    *("mean", "rate", "value", "freq"),
)
SETTING = re.compile(whose.SETTINGS)
CONTACT_FIRST = re.compile("age(group)?ofcontacts?age(group)?ofparticipant")
ONE_SETTING = 1  # the rank of a matrix of the contacts at home, say, below one of them all


class PairColumns(NamedTuple):
    """In a table with a row for each pair of ages."""

    maker: int
    met: int
    rate: int


def pair_columns(header: Cells, collector: Collector) -> PairColumns | None:
    """The columns of a long contact table, if the titles are those of one."""
    chosen = {name: title_key(title) for name, title in collector.options.columns.items()}
    roles = [AGE_WORDS.sub("", key) if key else "?" for key in header.keys]

    def find(name: str, words: tuple[str, ...]) -> int | None:
        if chosen.get(name) in header.keys:
            return header.keys.index(chosen[name])
        return next((roles.index(word) for word in words if word in roles), None)

    maker, met = find("age", (*MAKERS, "")), find("contact_age", MET)
    rate = header.find((chosen.get("contacts", "contacts"), *RATE_TITLES))
    if maker is None or met is None or rate is None or len({maker, met, rate}) < 3:
        return None
    # `age_from, age_to, value` may as well give the two ends of one group.
    is_said = roles[met] != "to" or "contact" in header.keys[rate] or "contacts" in chosen
    return PairColumns(maker, met, rate) if is_said else None


def describe_contacts(matrix: pd.DataFrame) -> str:
    made = matrix.sum(axis=1)
    return (
        f"{len(matrix)} × {len(matrix)} ages, {matrix.index[0]} to {matrix.index[-1]}+, "
        f"{made.min():.3g} to {made.max():.3g} a day for one person"
    )


def names_an_age(title: str) -> bool:
    return bool(title) and AGE_WORDS.sub("", title_key(title)) in ("", *MAKERS, *MET)


def read_square(
    cells: Cells, columns: list[int], label: int | None, is_titled: bool, collector: Collector
) -> None:
    """A matrix in `columns`. Its ages are their titles, the column `label`, both or neither."""
    rates = _read_rates(cells, columns, collector)
    down = None if label is None else [str(band) for band in _bands(cells, label)]
    across = [cells.titles[column] for column in columns] if is_titled else down
    if across is None:
        if len(columns) not in grids.USUAL_AGES:
            raise NotDataError(
                f"{cells.name}: these {len(columns)} × {len(columns)} numbers may be contacts, but "
                "nothing gives their ages. Add a first row of titles such as 0-4,5-9,10+."
            )
        across = list(map(str, grids.assumed_bands(len(columns), cells.name, collector.log)))
    row = np.tile(np.arange(len(cells)), len(columns))
    ages = [np.array(down or across)[row], np.repeat(across, len(cells))]
    if _rows_are_those_met(cells, label, collector):
        ages.reverse()
    rest = [n for n in range(len(cells.titles)) if n not in (*columns, label)]
    long = grids.only_columns(cells, rest).take(row)
    titles = ["age", "contact_age", "contacts", *long.titles]
    arrays = [*(pa.array(own.tolist()) for own in ages), pa.array(rates), *long.columns]
    long = dataclasses.replace(long, titles=titles, columns=arrays)
    read_pairs(long, PairColumns(0, 1, 2), collector)


def _rows_are_those_met(cells: Cells, label: int | None, collector: Collector) -> bool:
    """By the title above the rows' labels. In `participant/contact`, the first is the rows."""
    words = [] if label is None else snake_case(cells.titles[label]).split("_")
    role = next((word for word in words if word in (*MAKERS, *MET)), None)
    source = file_name(cells.name).partition(" [")[0]
    if role in MET or (role is None and CONTACT_FIRST.search(title_key(cells.heading))):
        collector.log.notes.add("The rows are the people met, so the matrix was turned, in", source)
        return True
    if role is None:
        collector.log.notes.add("A row was taken as the people who make the contacts in", source)
    return False


def read_pairs(cells: Cells, columns: PairColumns, collector: Collector) -> None:
    """A matrix for each place, from a row for each pair of ages."""
    place_columns = whose.place_columns_of(cells, columns, collector)
    place_columns.groups.clear()  # rates by sex do not add up
    if not (places := whose.rows_of_places(cells, place_columns)):
        return
    rates = _read_rates(cells, [columns.rate], collector)
    bands = [_bands(cells, column) for column in columns[:2]]
    taken = {*columns, *place_columns.columns}
    others = {n: cells.factorize(n) for n in range(len(cells.titles)) if n not in taken}
    lowers = np.array([[band.lower for band in own] for own in bands])
    for place, (rows, parts) in places.items():
        if (parts >= 0).any():
            raise InputError(
                f"{cells.name}: {place} has matrices for its regions only, and they do not add "
                "up. Choose a region with --country."
            )
        pairs = np.unique(lowers[:, rows], axis=1).shape[1]
        rows, settings = _one_matrix(cells, rows, pairs, others, collector)
        ages = _shared_ages(cells, place, [{own[row] for row in rows} for own in bands])
        i, j = np.searchsorted(ages, lowers[:, rows])
        _check_each_pair(cells, place, ages, rows, i * len(ages) + j, max(len(settings), 1))
        matrix = np.zeros((len(ages), len(ages)))
        np.add.at(matrix, (i, j), rates[rows])
        index, titles = pd.Index(ages, name="age"), pd.Index(ages, name="contact_age")
        _collect(place, cells.name, pd.DataFrame(matrix, index, titles), settings, collector)


def _read_rates(cells: Cells, columns: list[int], collector: Collector) -> Float[np.ndarray, "n"]:
    # Nobody has a thousand contacts a day, so 1.250 and 1,250 are both fractions.
    has_commas = any(cells.matches(n, lambda text: "," in text).any() for n in columns)
    decimal = collector.options.decimal or ("," if has_commas else ".")
    rates = NumberReader(cells, decimal, collector.log).read_stacked(columns)
    if not (rates >= 0).all():
        column, row = divmod(int((rates >= 0).argmin()), len(cells))
        raise cells.error(row, columns[column], "must be contacts, zero or more. Fill it in.")
    return rates


def _bands(cells: Cells, column: int) -> list[AgeBand]:
    codes, texts = cells.factorize(column)
    found = []
    for code, text in enumerate(texts):
        if (band := parse_band(text)) is None:
            row = int((codes == code).argmax())
            raise cells.error(row, column, "is not an age. Write it like 5-9 or 80+.")
        found.append(band)
    return [found[code] for code in codes]


def _one_matrix(
    cells: Cells,
    rows: Int[np.ndarray, "row"],
    pairs: int,
    others: dict[int, tuple[Int[np.ndarray, "all"], list[str]]],
    collector: Collector,
) -> tuple[Int[np.ndarray, "kept"], list[str]]:
    """Of a place's matrices, the rows of that for the whole; else of settings that add up to it."""
    settings: list[str] = []
    for column, (codes, texts) in others.items():
        present = np.unique(codes[rows])
        if len(present) * pairs > len(rows):
            continue  # another measure, such as a bound, and no breakdown
        labels, title = [texts[code] for code in present], cells.titles[column]
        wholes = [n for n in present if WHOLE.fullmatch(texts[n].removesuffix(" locations"))]
        if wholes and len(present) > 1:
            rows = rows[codes[rows] == wholes[0]]
            text = f"{file_name(cells.name)}: of several matrices, that was used which has"
            collector.log.notes.add(text, f"{title} {quote_text(texts[wholes[0]])}")
        elif all(SETTING.fullmatch(snake_case(label)) for label in labels):
            settings = labels
        elif len(present) > 1:
            raise InputError(
                f"{cells.name}: there is a matrix for each {quote_text(title)} "
                f"({format_list(map(quote_text, labels))}). Choose one, as with "
                f"--where {shlex.quote(f'{title}={labels[0]}')}"
            )
    return rows, settings


def _shared_ages(cells: Cells, place: str, sides: list[set[AgeBand]]) -> list[int]:
    for bands in sides:
        if problem := overlap_in(list(bands)) or gap_in(list(bands)):
            raise InputError(f"{cells.name}: for {place}, {problem}. Give each age one group.")
    makers, met = (sorted(band.lower for band in bands) for bands in sides)
    if makers != met:
        raise InputError(
            f"{cells.name}: for {place}, a group begins at age {min({*makers} ^ {*met})} on one "
            "side of the matrix only. Give the rows and the columns the same ages."
        )
    return makers


def _check_each_pair(
    cells: Cells,
    place: str,
    ages: list[int],
    rows: Int[np.ndarray, "row"],
    pair: Int[np.ndarray, "row"],
    expected: int,
) -> None:
    counts = np.bincount(pair, minlength=len(ages) ** 2)
    if (counts == expected).all():
        return
    wrong = int((counts != expected).argmax())
    maker, met = (ages[side] for side in divmod(wrong, len(ages)))
    what = f"the contacts of age {maker} with age {met} in {place}"
    if counts[wrong] < expected:
        raise InputError(f"{cells.name}: {what} are missing. Add them, as 0 if there are none.")
    lines = format_list(cells.lines[rows[pair == wrong]])
    raise InputError(f"{cells.name}, lines {lines}: {what} are given more than once. Keep one.")


def _collect(
    place: str, source: str, matrix: pd.DataFrame, settings: list[str], collector: Collector
) -> None:
    name, log = file_name(source), collector.log
    if not settings:  # then only the name tells
        words = snake_case(whose.sheet_of(source) + " " + name.partition(" [")[0]).split("_")
        is_whole = not {"all", "overall"}.isdisjoint(words)
        settings = [] if is_whole else list(filter(SETTING.fullmatch, words))[:1]
    if len(settings) > 1:
        log.notes.add(f"{name}: contacts were added up over the settings", format_list(settings))
    elif settings:
        text = f"Only the contacts of one setting, {quote_text(settings[0])}, are in"
        log.notes.add(text, name.partition(" [")[0])
    rank = ONE_SETTING * (len(settings) == 1)
    earlier = collector.facts.get((place, "contacts"), [])
    if any(fact.rank == rank and not matrix.equals(fact.value) for fact in earlier):
        log.warnings.add(
            "Matrices of different files or sheets are never added up, and only one is used. "
            "Pass only the one you mean, for",
            place,
        )
    collector.add_fact(place, "contacts", FactRecord(source, matrix, rank))
