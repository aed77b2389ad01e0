"""A table's key: the columns that, with the date, tell each row from all others."""

from __future__ import annotations

import dataclasses
import re
import shlex
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxepi.core.errors import InputError
from jaxepi.data.cells import Cells
from jaxepi.data.messages import quote_text
from jaxepi.data.parse.age_bands import age_span
from jaxepi.data.parse.dates import is_date
from jaxepi.data.schema.context import PATIENTS, ReadContext
from jaxepi.data.schema.dimensions import (
    Dimension,
    combine_codes,
    is_code_title,
    is_level_title,
    kind_by_labels,
    kind_by_title,
)
from jaxepi.data.schema.layouts import LongTable
from jaxepi.data.schema.place_columns import holds_words
from jaxepi.data.vocabulary import COUNT_SERIES, KNOWN_SERIES, title_key

if TYPE_CHECKING:
    from jaxtyping import Bool, Int

RARE = 0.02  # of the rows: clashes so few are slips, and no sign of another column in the key
FEW_PATIENTS = 5  # the most that the median row of a list of patients holds
MOST_COLUMNS = 200


class Key(NamedTuple):
    dimensions: list[Dimension]
    """Those found beside the ones that were known from the titles."""
    are_patients: bool = False
    """Whether rows that agree in the whole key are other patients, and so all count."""


def find_key(
    cells: Cells, table: LongTable, known: list[Dimension], free: list[int], context: ReadContext
) -> Key:
    """`free` are the columns that have no role yet, or only that of an unusual series."""
    selects, is_stated = context.options.selects, context.options.counts == PATIENTS
    titled = [
        n for n in free if kind_by_title(t := cells.titles[n]) or selects(t) or is_level_title(t)
    ]
    words, numbers, _ = _sort_columns(cells, table, titled)
    found = [d for d in words if d.kind in ("age", "sex", "target")]
    found += [d for d in (*words, *numbers) if d not in found and selects(d.title)]
    clashes = _Clashes(table, [*known, *found])
    if not clashes.rows.size or (not is_stated and clashes.are_slips):
        return Key(_with_levels(found, words, known), is_stated)

    rest = [n for n in free if all(cells.titles[n] != d.title for d in found)]
    words, numbers, dates = _sort_columns(cells, table, rest[:MOST_COLUMNS])
    few = [d for d in words if d not in found and _is_categorical(d, table)]
    few += [d for d in numbers if d not in found and (d.kind != "other" or is_code_title(d.title))]
    found += clashes.resolve_with(few)
    if clashes.rows.size and not is_stated:
        is_grid = [d for d in numbers if d not in found and len(d.present) <= 2 * clashes.largest]
        trial = _Clashes(table, [*known, *found])
        more = trial.resolve_with(is_grid) if clashes.groups > 2 else []
        if (
            more
            and not trial.rows.size
            and not _look_like_patients(table, clashes, [*known, *found], context)
        ):
            found, clashes = found + more, trial
    if clashes.rows.size and not is_stated:
        _refuse_second_date(cells, table, [*known, *found], dates)
    found = [_recognised(d) for d in found]
    if is_stated or (
        clashes.rows.size and _look_like_patients(table, clashes, [*known, *found], context)
    ):
        has_whole = [d for d in found if any(map(d.says_whole, d.present_labels))]
        return Key([d for d in found if d.kind != "other" or d in has_whole], are_patients=True)
    # A label's parent counts too: the "total" subtype of one pathogen is not that of all.
    children = [d for d in found if d.kind in ("target", "other")]
    for one in few:
        is_parent = any(x.determines(one) and not one.determines(x) for x in children)
        if is_parent and all(one.title != d.title for d in found):
            found.append(one)
    return Key(_with_levels(found, words, known))


class _Clashes:
    """The rows that have the same key as another, and a value of the same series."""

    def __init__(self, table: LongTable, dimensions: list[Dimension]) -> None:
        self._size = len(table.days)
        key, firsts = combine_codes([table.days, table.known_on, *(d.codes for d in dimensions)])
        self.rows, self._key = np.arange(self._size if len(firsts) < self._size else 0), key
        self._values = np.stack([m.values[self.rows] for m in table.measures])
        self._narrow(key[self.rows])

    @property
    def groups(self) -> int:
        return len(np.unique(self._key))

    @property
    def largest(self) -> int:
        return int(np.bincount(self._key).max())

    @property
    def share(self) -> float:
        return len(self.rows) / self._size

    @property
    def conflicting(self) -> float:
        """The share of the groups whose rows differ in a value."""
        distinct = np.unique(np.column_stack([self._key, np.nan_to_num(self._values.T)]), axis=0)
        return float((np.unique(distinct[:, 0], return_counts=True)[1] > 1).mean())

    @property
    def are_slips(self) -> bool:
        """Rare, or the same varied numbers again, as when a file is pasted in twice."""
        is_varied = len(np.unique(self._values[~np.isnan(self._values)])) > 5
        return self.share < RARE or (is_varied and not self.conflicting)

    def resolve_with(self, candidates: list[Dimension]) -> list[Dimension]:
        """Adds the column that tells most rows apart, again and again. Returns those added."""
        added: list[Dimension] = []
        while self.rows.size and (left := [d for d in candidates if d not in added]):
            split = [combine_codes([self._key, d.codes[self.rows]]) for d in left]
            best = max(range(len(left)), key=lambda n: (len(split[n][1]), -len(left[n].labels), -n))
            if len(split[best][1]) - self.groups < max(1, RARE * self.groups):
                break
            added.append(left[best])
            self._narrow(split[best][0])
        return added

    def _narrow(self, key: Int[np.ndarray, "row"]) -> None:
        clashing: Bool[np.ndarray, "row"] = np.zeros(len(key), bool)
        for reported in ~np.isnan(self._values):
            clashing |= reported & (np.bincount(key, reported)[key] > 1) if len(key) else False
        self.rows, self._key = self.rows[clashing], key[clashing]
        self._values = self._values[:, clashing]


def _sort_columns(
    cells: Cells, table: LongTable, free: list[int]
) -> tuple[list[Dimension], list[Dimension], list[Dimension]]:
    """Of the columns that vary: those of words, of whole numbers, and of dates."""
    series = {m.title: m for m in table.measures}
    words, numbers, dates = [], [], []
    for column in free:
        measure = series.get(cells.titles[column])
        if measure and (
            measure.is_chosen or measure.series in KNOWN_SERIES or (measure.values % 1 > 0).any()
        ):
            continue
        if measure and len(np.unique(measure.values[:5000])) > 1000:
            continue
        dimension = Dimension.of(cells, column).take(table.origin)
        if len(dimension.labels) < 2:
            continue
        labels = dimension.labels[:50]
        if measure is None and 2 * sum(map(is_date, labels)) > len(labels):
            dates.append(dimension)
        elif measure is None and (holds_words(cells, column) or any(map(_is_band, labels))):
            words.append(dimension)
        elif not any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", label) for label in labels):
            numbers.append(dimension)
    return words, numbers, dates


def _is_band(label: str) -> bool:
    return not label.isdecimal() and age_span(label) is not None


def _is_categorical(dimension: Dimension, table: LongTable) -> bool:
    """A remark or an address differs on nearly every row, and so would seem to explain all."""
    return 2 * len(dimension.labels) <= len(table.days) or len(np.unique(table.days)) < 3


def _recognised(dimension: Dimension) -> Dimension:
    if dimension.kind != "other":
        return dimension
    kind = "region" if title_key(dimension.title) == "fips" else kind_by_labels(dimension)
    return dataclasses.replace(dimension, kind=kind)


def _with_levels(
    found: list[Dimension], words: list[Dimension], known: list[Dimension]
) -> list[Dimension]:
    """With any column that says at which level each place is, since levels overlap."""
    places = [d for d in (*known, *found) if d.kind == "region"]
    levels = [d for d in words if is_level_title(d.title) and kind_by_title(d.title) is None]
    levels = [d for d in levels if any(place.determines(d) for place in places)]
    return found + [d for d in levels if all(d.title != other.title for other in found)]


def _look_like_patients(
    table: LongTable, clashes: _Clashes, dimensions: list[Dimension], context: ReadContext
) -> bool:
    """Small counts, never all zero, in rows that often agree in every label but not in number."""
    counts = [m.values for m in table.measures if m.series in COUNT_SERIES or m.is_chosen]
    if not counts:
        return False
    sizes = np.abs(np.nan_to_num(counts)).max(axis=0)
    is_described = (
        any(d.kind in ("age", "sex") for d in dimensions) or "date" in context.options.columns
    )
    is_small = np.median(sizes) <= FEW_PATIENTS and sizes.all() and not (sizes % 1).any()
    # Two versions of one table clash in pairs, on nearly every row.
    are_versions = clashes.largest == 2 and clashes.share > 0.8
    differ = clashes.conflicting > 0.3 or (sizes == 1).all()
    return bool(is_described and is_small and differ and not are_versions and clashes.groups >= 5)


def _refuse_second_date(
    cells: Cells, table: LongTable, dimensions: list[Dimension], dates: list[Dimension]
) -> None:
    for other in dates:
        if not _Clashes(table, [*dimensions, other]).rows.size:
            title = other.title
            raise InputError(
                f"{cells.name}, column {quote_text(title)}: rows of one day differ in this other "
                f"date. If it tells when a value was published, give --column "
                f"{shlex.quote(f'as_of={title}')}\n"
                f"If each row holds other patients, give --counts {PATIENTS}."
            )
