"""Strata, the combinations of a table's labels, and which of them make up the whole once.

A stratum's path is the codes of its labels, with ALL wherever the row is for the whole.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple, TypeAlias

import numpy as np

from jaxepi.core.errors import InputError
from jaxepi.data.schema.dimensions import Dimension
from jaxepi.data.schema.parts.totals import Partition

# Values of `RowPlaces.part` for rows that need no adding up.
THE_WHOLE, ONLY_PART = -1, -2
ALL = -1

StratumPath: TypeAlias = tuple[int, ...]


class OpenKey(InputError):
    """The labels of a column can be neither added up nor chosen among."""

    def __init__(self, problem: str, dimension: Dimension, label: int) -> None:
        super().__init__(problem)
        self.dimension, self.label = dimension, label


class Level(NamedTuple):
    dimension: Dimension
    """For one place's rows."""
    partition: Partition
    is_usual: bool


def path_of(levels: list[Level], row: int) -> StratumPath:
    codes = (int(level.dimension.codes[row]) for level in levels)
    return tuple(ALL if c in x.partition.wholes else c for c, x in zip(codes, levels, strict=True))


def number_parts(levels: list[Level], paths: dict[int, StratumPath]) -> dict[int, int]:
    """The strata that make up the whole once each, and the number of each one's part.

    A stratum is dropped if a coarser one covers it, as a national row covers the regions.
    """
    every = set(paths.values())
    present = {
        p
        for p in every
        if not any(c in x.partition.overlapping for c, x in zip(p, levels, strict=True))
    }
    present = present or every
    patterns = {tuple(code != ALL for code in path) for path in present}
    tops = sorted(path for path in present if not _has_parent(path, patterns, present))
    for position, (dimension, found, _) in enumerate(levels):
        used = [path[position] for path in tops]
        if found.open_because and len(set(used)) > 1:
            commonest = int(np.bincount(dimension.codes).argmax())
            label = found.suggestion if found.suggestion in dimension.present else commonest
            raise OpenKey(found.open_because, dimension, label)
    try:
        _check_one_breakdown(levels, tops)
    except OpenKey:
        # Of several breakdowns, the one whose labels the user has asked to add up.
        asked = [
            n for n, x in enumerate(levels) if not x.is_usual and any(p[n] != ALL for p in tops)
        ]
        if not asked:
            raise
        tops = [path for path in tops if path[asked[0]] != ALL]
        _check_one_breakdown(levels, tops)
    numbers = {path: number if set(path) - {ALL} else THE_WHOLE for number, path in enumerate(tops)}
    if len(tops) == 1 and numbers[tops[0]] != THE_WHOLE:
        numbers[tops[0]] = ONLY_PART
    return {stratum: numbers[path] for stratum, path in paths.items() if path in numbers}


def _has_parent(
    path: StratumPath, patterns: set[tuple[bool, ...]], present: set[StratumPath]
) -> bool:
    """Whether blanking some labels of a path gives another that is present."""
    for pattern in patterns:
        parent = tuple(
            code if is_kept else ALL for code, is_kept in zip(path, pattern, strict=True)
        )
        if parent != path and parent in present:
            return True
    return False


def _check_one_breakdown(levels: list[Level], paths: list[StratumPath]) -> None:
    """Rows that split by age alone and rows that split by sex alone hold the same people."""
    by_pattern: dict[frozenset[int], list[StratumPath]] = {}
    for path in paths:
        by_pattern.setdefault(
            frozenset(n for n, code in enumerate(path) if code != ALL), []
        ).append(path)
    for one, other in itertools.permutations(by_pattern, 2):
        common = sorted(one & other)
        ours, theirs = ({tuple(p[n] for n in common) for p in by_pattern[x]} for x in (one, other))
        if one - other and ours & theirs:
            dimension, found, _ = levels[max(one ^ other)]
            whole = min(found.wholes & set(dimension.present))
            raise OpenKey("the same people are broken down in more than one way", dimension, whole)
