"""Days on which the row for a whole is missing, but those of its parts are there."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxepi.data.messages import MessageLog
from jaxepi.data.parse.dates import iso_date
from jaxepi.data.schema.dimensions import combine_codes
from jaxepi.data.schema.parts.strata import ALL, Level, OpenKey, StratumPath, number_parts

if TYPE_CHECKING:
    from jaxtyping import Float, Int

NO_PIECE = -1
ALIKE = 0.95  # of the counts, which must be exactly the sum of their parts


class Block(NamedTuple):
    """Rows of one part of a place. Those of a `piece` are added up to stand in for its own."""

    rows: Int[np.ndarray, "_row"]
    part: int
    piece: int = NO_PIECE


class Strata(NamedTuple):
    """One place's strata, whose `rows` index the whole table's `days` and `counts`."""

    levels: list[Level]
    paths: dict[int, StratumPath]
    rows: dict[int, Int[np.ndarray, "_member"]]
    days: Int[np.ndarray, "row"]
    counts: Float[np.ndarray, "measure row"]

    def reported(self, strata: list[int]) -> Int[np.ndarray, "_reported"]:
        rows = np.concatenate([self.rows[stratum] for stratum in strata])
        return np.asarray(rows[~np.isnan(self.counts[:, rows]).all(axis=0)])

    def sums(self, rows: np.ndarray, days: np.ndarray) -> Float[np.ndarray, "measure _day"]:
        rows = rows[np.isin(self.days[rows], days)]
        day = np.searchsorted(days, self.days[rows])
        return np.array([np.bincount(day, np.nan_to_num(x[rows]), len(days)) for x in self.counts])


def stand_ins(
    strata: Strata, parts: dict[int, int], log: MessageLog, source: str, place: str | None
) -> list[Block]:
    """The rows that complete the chosen `parts`, where a whole is just the sum of its pieces."""
    if len(parts) == len(strata.paths) or not len(strata.counts):
        return []
    chosen: dict[StratumPath, list[int]] = {}
    for stratum in parts:
        chosen.setdefault(strata.paths[stratum], []).append(stratum)
    patterns = {tuple(code != ALL for code in path) for path in chosen}
    children: dict[StratumPath, dict[int, StratumPath]] = {}
    for stratum, path in strata.paths.items():
        parents = (
            tuple(c if kept else ALL for c, kept in zip(path, x, strict=True)) for x in patterns
        )
        if stratum not in parts and (parent := next(filter(chosen.__contains__, parents), None)):
            children.setdefault(parent, {})[stratum] = path
    blocks = []
    for parent, paths in children.items():
        whole = strata.reported(chosen[parent])
        own, theirs = (np.unique(strata.days[x]) for x in (whole, strata.reported(list(paths))))
        if not len(missing := np.setdiff1d(theirs, own)):
            continue
        found = _pieces(strata, paths, whole, missing)
        blocks += [Block(rows, parts[chosen[parent][0]], piece) for piece, rows in found]
        filled = np.unique(np.concatenate([strata.days[rows] for _, rows in found] or [own[:0]]))
        if len(filled):
            is_tested = len(np.intersect1d(own, theirs)) > 0
            (log.notes if is_tested else log.warnings).add(
                f"{source}: on days without a row for the whole, its parts were added up, for",
                place,
            )
        # A blank says that the whole is not known, which is no news.
        own = np.unique(np.concatenate([strata.days[strata.rows[s]] for s in chosen[parent]]))
        if len(missing := np.setdiff1d(missing, filled)):
            step = np.diff(own).min() if len(own) > 1 else 1
            for verb, day, beyond in (
                ("end", own[-1], missing[-1] - own[-1]),
                ("begin", own[0], own[0] - missing[0]),
            ):
                if beyond > step:  # one report may just be late
                    log.warnings.add(
                        f"{source}: the parts cover more days than the rows for the whole, but do "
                        "not add up to them, and were not used (--where with each part's label "
                        f"uses them instead). The whole's rows {verb} for",
                        f"{place} on {iso_date(day)}",
                    )
    return blocks


def _pieces(
    strata: Strata, paths: dict[int, StratumPath], whole: np.ndarray, missing: np.ndarray
) -> list[tuple[int, Int[np.ndarray, "_row"]]]:
    """Each piece's rows on those of the `missing` days that have all the pieces."""
    there = {
        s: p for s, p in paths.items() if np.isin(strata.days[strata.reported([s])], missing).any()
    }
    try:
        pieces = list(number_parts(strata.levels, paths))
        if not there.keys() & set(pieces):  # subtotals that stop with the whole
            pieces = list(number_parts(strata.levels, there))
    except OpenKey:
        return []
    each = [strata.reported([stratum]) for stratum in pieces]
    rows, piece = np.concatenate(each), np.repeat(np.arange(len(each)), list(map(len, each)))
    firsts = combine_codes([strata.days[rows], piece])[1]
    days, present = np.unique(strata.days[rows[firsts]], return_counts=True)
    is_shared = np.isin(days, strata.days[whole])
    ours, theirs = (strata.sums(x, days[is_shared]) for x in (whole, rows))
    counted = (ours != 0) | (theirs != 0)
    if counted.any() and np.isclose(ours, theirs)[counted].mean() < ALIKE:
        return []
    enough = present[is_shared].min() if is_shared.any() else len(pieces)
    usable = np.intersect1d(days[present >= enough], missing)
    return [(n, own[np.isin(strata.days[own], usable)]) for n, own in enumerate(each)]
