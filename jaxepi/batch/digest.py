"""What the headline and the figures need to know of a sweep, gathered a piece at a time."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from jaxepi.studies.result import OK

FIRST_ROWS = 201
MOST_LEVELS = 100
FEWEST_LEVELS = 4
POINTS_PER_CELL = 4  # of a sample's heat map, so that few cells are empty
MOST_PAIRED = 3


def levels_of(values: np.ndarray, on_grid: bool) -> list[float]:
    """The values at which to show a parameter: its own on a small grid, else evenly spaced."""
    distinct = np.unique(values)
    filled = int(np.clip(np.sqrt(len(values) / POINTS_PER_CELL), FEWEST_LEVELS, MOST_LEVELS))
    most = MOST_LEVELS if on_grid else filled
    if len(distinct) <= most:
        return distinct.tolist()
    edges = np.linspace(distinct[0], distinct[-1], most + 1)
    return ((edges[1:] + edges[:-1]) / 2).tolist()


@dataclass
class Digest:
    """Counts, ranges, and sums of the `shown` figures at each level of the swept parameters."""

    levels: Mapping[str, Sequence[float]]
    shown: Sequence[str]
    runs: int = 0
    failures: int = 0
    first: pd.DataFrame = field(default_factory=pd.DataFrame)
    ranges: pd.DataFrame = field(default_factory=pd.DataFrame)
    lowest: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The run with the least of the last figure shown."""
    sums: dict[tuple[str, ...], np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        pieces: Iterable[pd.DataFrame],
        levels: Mapping[str, Sequence[float]],
        shown: Sequence[str],
    ) -> "Digest":
        digest = cls(levels, shown)
        for piece in pieces:
            digest._add(piece)
        return digest

    def mean(self, figure: str, *names: str) -> np.ndarray:
        """A figure's mean over all runs at each level of one parameter, or of two."""
        count, *totals = self.sums[names]
        mean = totals[self.shown.index(figure)] / np.where(count > 0, count, np.nan)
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
        nearest = {
            name: np.searchsorted(np.convolve(levels, [0.5, 0.5])[1:-1], done[name].to_numpy())
            for name, levels in self.levels.items()
        }
        pairs = itertools.combinations(list(nearest)[:MOST_PAIRED], 2)
        for names in [*((name,) for name in nearest), *pairs]:
            shape = [len(self.levels[name]) for name in names]
            cell = np.ravel_multi_index([nearest[name] for name in names], shape)
            weights = [None, *(done[figure].to_numpy() for figure in self.shown)]
            sums = np.array([np.bincount(cell, w, np.prod(shape)) for w in weights])
            self.sums[names] = self.sums.get(names, 0) + sums
