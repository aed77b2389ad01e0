"""Streaming aggregates of a sweep: what its headline and figures need, a piece at a time."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxepi.studies.result import OK

FIRST_ROWS = 201
MOST_LEVELS = 100
FEWEST_LEVELS = 4
POINTS_PER_CELL = 4  # of a sample's heat map, so that few cells are empty
MOST_PAIRED = 3  # parameters whose pairs get a heat map


def display_levels(values: Float[np.ndarray, "row"], on_grid: bool) -> list[float]:
    """The values at which to show a parameter: its own on a small grid, else bin centres."""
    most = MOST_LEVELS
    if not on_grid:
        cells_per_side = np.sqrt(len(values) / POINTS_PER_CELL)
        most = int(np.clip(cells_per_side, FEWEST_LEVELS, MOST_LEVELS))
    levels = np.unique(values)
    if len(levels) > most:
        edges = np.linspace(levels[0], levels[-1], most + 1)
        levels = (edges[1:] + edges[:-1]) / 2
    return [float(level) for level in levels]


@dataclass
class SweepDigest:
    """Counts, ranges, and sums of the `shown` figures at each level of the swept parameters."""

    levels: Mapping[str, Sequence[float]]
    shown: Sequence[str]
    runs: int = 0
    failures: int = 0
    first: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The first rows of the summary."""
    ranges: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The min, sum, max and count of each column, over the runs that did not fail."""
    lowest: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The run with the least of the last figure shown."""
    sums: dict[tuple[str, ...], Float[np.ndarray, "1+figure cell"]] = field(default_factory=dict)
    """For each parameter and pair: the count of runs in each cell, then each figure's sum."""

    @classmethod
    def from_pieces(
        cls,
        pieces: Iterable[pd.DataFrame],
        levels: Mapping[str, Sequence[float]],
        shown: Sequence[str],
    ) -> Self:
        digest = cls(levels, shown)
        for piece in pieces:
            digest._add(piece)
        return digest

    def mean(self, figure: str, *names: str) -> Float[np.ndarray, "*level"]:
        """A figure's mean over all runs at each level of one parameter, or of two."""
        count, *totals = self.sums[names]
        mean: np.ndarray = totals[self.shown.index(figure)] / np.where(count > 0, count, np.nan)
        return mean.reshape([len(self.levels[name]) for name in names])

    def _add(self, piece: pd.DataFrame) -> None:
        if len(self.first) < FIRST_ROWS:
            self.first = pd.concat([self.first, piece.head(FIRST_ROWS)], ignore_index=True)
        done = piece[piece["status"] == OK]
        self.runs += len(piece)
        self.failures += len(piece) - len(done)
        if len(done):
            self._add_ranges(done.select_dtypes("float"))
            self._add_sums(done)
            best = done.iloc[[done[self.shown[-1]].argmin()]]
            self.lowest = pd.concat([self.lowest, best]).nsmallest(1, self.shown[-1])

    def _add_ranges(self, figures: pd.DataFrame) -> None:
        new = pd.DataFrame({"min": figures.min(), "sum": figures.sum(), "max": figures.max()})
        new["count"] = figures.count()
        both = pd.concat([self.ranges, new]).groupby(level=0, sort=False)
        self.ranges = both.agg({"min": "min", "sum": "sum", "max": "max", "count": "sum"})

    def _add_sums(self, done: pd.DataFrame) -> None:
        nearest_level = {}
        for name, levels in self.levels.items():
            midpoints = np.convolve(levels, [0.5, 0.5])[1:-1]
            nearest_level[name] = np.searchsorted(midpoints, done[name].to_numpy())
        singles = [(name,) for name in self.levels]
        pairs = itertools.combinations(list(self.levels)[:MOST_PAIRED], 2)
        for names in [*singles, *pairs]:
            shape = [len(self.levels[name]) for name in names]
            cell = np.ravel_multi_index([nearest_level[name] for name in names], shape)
            sums = [np.bincount(cell, minlength=np.prod(shape))]
            for figure in self.shown:
                sums.append(np.bincount(cell, done[figure].to_numpy(), np.prod(shape)))
            self.sums[names] = self.sums.get(names, 0) + np.array(sums)
