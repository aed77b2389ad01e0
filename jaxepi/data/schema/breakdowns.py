"""Rows that break a place down by region, age or sex: which of them make up the whole, once.

A stratum is one combination of a place with labels in the region and group columns. Its path is
those labels, coarsest first, with "" wherever the row is for the whole.
"""

from __future__ import annotations

import dataclasses
import itertools
import re
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd

from jaxepi.core.errors import InputError
from jaxepi.data.messages import MessageLog, file_name, quote_text

if TYPE_CHECKING:
    from jaxtyping import Bool, Int


# What a region or group column says on a row for the whole; a continent is no part of a country.
WHOLE = re.compile(
    r"|na|n/a|-|totals?|all( ages| regions| persons)?|both( sexes)?|overall|national|gesamt"
    r"|insgesamt|tous|ensemble|europe|asia|africa|oceania|americas|(north|south) america",
    re.IGNORECASE,
)
# Values of `RowPlaces.part` for rows that need no adding up.
THE_WHOLE, ONLY_PART = -1, -2

StratumPath: TypeAlias = tuple[str, ...]


@dataclasses.dataclass(frozen=True)
class RowPlaces:
    """For each row, its `place` as an index of `places`, and its `part` of that place.

    Parts are numbered from 0 where they must be added up; else THE_WHOLE or ONLY_PART.
    """

    places: list[str]
    place: Int[np.ndarray, "row"]
    part: Int[np.ndarray, "row"]

    def take(self, rows: Bool[np.ndarray, "row"] | Int[np.ndarray, "kept"]) -> RowPlaces:
        return RowPlaces(self.places, self.place[rows], self.part[rows])


def choose_parts(
    source: str, place: str, paths: dict[int, StratumPath], log: MessageLog
) -> dict[int, int]:
    """The strata that make up a place once each, and the number of each one's part.

    A stratum is dropped if a coarser one covers it, as a national row covers the regions.
    """
    name = file_name(source)
    present = set(paths.values())
    patterns = {tuple(map(bool, path)) for path in present}
    tops = sorted(path for path in present if not _has_parent(path, patterns, present))
    if len(tops) < len(present):
        log.notes.add(f"{name}: rows for the whole were used, not parts, for", place)
    if _may_overlap(tops):
        raise InputError(
            f"{source}: {place} is broken down in more than one way, so its rows cannot be "
            "added up. Keep one breakdown, or add rows for the whole."
        )
    numbers = {path: number if any(path) else THE_WHOLE for number, path in enumerate(tops)}
    if len(tops) == 1 and any(tops[0]):
        numbers[tops[0]] = ONLY_PART
        part = quote_text(" ".join(filter(None, tops[0])))
        log.warnings.add(f"{name}: the only rows are labelled", f"{part} for {place}")
    return {stratum: numbers[path] for stratum, path in paths.items() if path in numbers}


def select_rows(
    strata: Int[np.ndarray, "row"], parts: dict[str, dict[int, int]]
) -> tuple[Int[np.ndarray, "kept"], RowPlaces]:
    """The rows of each place's chosen strata, in the file's order, and where they belong."""
    rows_of = rows_by_code(strata)
    blocks, place_numbers, part_numbers = [], [], []
    for place, chosen in enumerate(parts.values()):
        for stratum, part in chosen.items():
            blocks.append(rows_of[stratum])
            place_numbers.append(place)
            part_numbers.append(part)
    sizes = [len(block) for block in blocks]
    rows = np.concatenate(blocks or [np.zeros(0, int)])
    row_places = RowPlaces(
        places=list(parts),
        place=np.repeat(place_numbers, sizes).astype(int),
        part=np.repeat(part_numbers, sizes).astype(int),
    )
    in_file_order = np.argsort(rows, kind="stable")
    return rows[in_file_order], row_places.take(in_file_order)


def rows_by_code(codes: Int[np.ndarray, "row"]) -> dict[int, Int[np.ndarray, "_member"]]:
    """The positions of the rows that have each code."""
    order = np.argsort(codes, kind="stable")
    found, starts = np.unique(codes[order], return_index=True)
    return dict(zip(found.tolist(), np.split(order, starts[1:]), strict=False))


def combine_codes(
    columns: list[Int[np.ndarray, "row"]],
) -> tuple[Int[np.ndarray, "row"], Int[np.ndarray, "combination"]]:
    """A number for each row's combination of codes, and the first row of each combination."""
    combined = np.zeros(len(columns[0]), np.int64)
    for codes in columns:
        combined = pd.factorize(combined * (int(codes.max(initial=0)) + 1) + codes)[0]
    return combined, np.unique(combined, return_index=True)[1]


def _has_parent(
    path: StratumPath, patterns: set[tuple[bool, ...]], present: set[StratumPath]
) -> bool:
    """Whether blanking some labels of a path gives another that is present."""
    for pattern in patterns:
        parent = tuple(name if is_kept else "" for name, is_kept in zip(path, pattern, strict=True))
        if parent != path and parent in present:
            return True
    return False


def _may_overlap(paths: list[StratumPath]) -> bool:
    """Whether some rows split by one column only and others by another, as by sex and by age."""
    labelled = set()
    for path in paths:
        labelled.add(frozenset(level for level, name in enumerate(path) if name))
    levels = sorted(labelled, key=len)
    return not all(fewer < more for fewer, more in itertools.pairwise(levels))
