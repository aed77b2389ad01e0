"""A table's counts, arranged to compare the labels of one dimension."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxepi.data.schema.dimensions import Dimension, combine_codes

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

NEARLY = 0.1  # the share of a total that late or unallocated reports may account for
MOST_CELLS = 2000


class Evidence(NamedTuple):
    """A table's counts, to compare between the labels of one dimension."""

    counts: Float[np.ndarray, "measure row"]
    occasion: Int[np.ndarray, "row"]
    """The same for the rows of one place and day."""
    context: Int[np.ndarray, "row"]
    """The same for rows that agree in all other dimensions."""


class Counts:
    """One dimension's counts by cell: a day, a place, a measure and the other dimensions."""

    def __init__(self, dimension: Dimension, evidence: Evidence) -> None:
        measure, row = np.nonzero(~np.isnan(evidence.counts))
        self.values, self.codes = evidence.counts[measure, row], dimension.codes[row]
        self.occasion = combine_codes([evidence.occasion[row], measure])[0]
        self.context = evidence.context[row]
        self.cell, self._firsts = combine_codes([self.occasion, self.context])
        self.totals = np.bincount(self.codes, self.values, len(dimension.labels))

    def sums(self, codes: list[int]) -> tuple[Float[np.ndarray, "cell"], Bool[np.ndarray, "cell"]]:
        """Of these labels in each cell, and whether it has any."""
        rows, size = np.isin(self.codes, codes), len(self._firsts)
        cell = self.cell[rows]
        return np.bincount(cell, self.values[rows], size), np.bincount(cell, minlength=size) > 0

    def side_by_side(self, code: int, others: list[int]) -> Float[np.ndarray, "2 _cell"]:
        """A label's counts and the others' sum, wherever it would be if it were the whole."""
        own = self.codes == code
        alike = np.isin(self.occasion, self.occasion[own]) & np.isin(
            self.context, self.context[own]
        )
        (mine, _), (theirs, has_others) = self.sums([code]), self.sums(others)
        pairs = np.stack([mine, theirs])[:, alike[self._firsts] & has_others]
        return np.asarray(pairs[:, pairs.any(axis=0)])

    def by_occasion(self, code: int, others: list[int]) -> Float[np.ndarray, "2 _occasion"]:
        picked = (self.codes == code, np.isin(self.codes, others))
        pairs = np.stack([np.bincount(self.occasion, self.values * rows) for rows in picked])
        return np.asarray(pairs[:, pairs.all(axis=0)])

    def exceeds(self, part: int, whole: int) -> bool:
        (ours, has_part), (theirs, has_whole) = self.sums([part]), self.sums([whole])
        both = has_part & has_whole
        return bool(ours[both].sum() > (1 + NEARLY) * theirs[both].sum() >= 0)

    def table(self, codes: list[int]) -> Float[np.ndarray, "_cell label"]:
        """The fullest cells, with NaN where a label has no row."""
        rows = np.flatnonzero(np.isin(self.codes, codes))
        sizes = np.bincount(self.cell[rows], self.values[rows] != 0, len(self._firsts))
        chosen = np.argsort(-sizes, kind="stable")[: min(MOST_CELLS, np.count_nonzero(sizes))]
        line = np.full(len(sizes), -1)
        line[chosen] = np.arange(len(chosen))
        rows = rows[line[self.cell[rows]] >= 0]
        column = np.zeros(len(self.totals), int)
        column[codes] = np.arange(len(codes))
        table = np.full((len(chosen), len(codes)), np.nan)
        table[line[self.cell[rows]], column[self.codes[rows]]] = self.values[rows]
        return table
