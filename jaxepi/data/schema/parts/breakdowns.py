"""Rows that break a place down: which of them make up the whole once, and which each group."""

from __future__ import annotations

import dataclasses
import shlex
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from jaxepi.core.errors import InputError
from jaxepi.data.cells import Cells
from jaxepi.data.messages import MessageLog, file_name, format_list, quote_text
from jaxepi.data.schema.context import EVERY_VALUE, ReadContext
from jaxepi.data.schema.dimensions import POOLED, Dimension, combine_codes, rows_by_code
from jaxepi.data.schema.parts.evidence import Evidence
from jaxepi.data.schema.parts.namesakes import judge_namesakes
from jaxepi.data.schema.parts.stand_ins import Block, Strata, stand_ins
from jaxepi.data.schema.parts.strata import (
    ALL,
    THE_WHOLE,
    Level,
    OpenKey,
    StratumPath,
    number_parts,
    path_of,
)
from jaxepi.data.schema.parts.totals import Partition, partition
from jaxepi.data.schema.place_columns import PlaceColumns
from jaxepi.data.schema.placing import Placed, Placing
from jaxepi.data.schema.selection import check_columns
from jaxepi.data.vocabulary import snake_case

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

MOST_GROUPS = 130  # of one dimension, each of which becomes a series


@dataclasses.dataclass(frozen=True)
class RowPlaces:
    """For each row, its `place` as an index of `places`, and its `part` of that place.

    Parts are numbered from 0 where they must be added up; else THE_WHOLE or ONLY_PART. A place is
    listed again for each of its `groups`, and a row may come once for each.
    """

    places: list[str]
    place: Int[np.ndarray, "row"]
    part: Int[np.ndarray, "row"]
    piece: Int[np.ndarray, "row"]
    """From 0 for rows whose sum stands in for a missing row of their part."""
    groups: Sequence[str] = ()
    """The label of each entry of `places`: empty for the whole place."""

    def take(self, rows: Bool[np.ndarray, "row"] | Int[np.ndarray, "kept"]) -> RowPlaces:
        return dataclasses.replace(
            self, place=self.place[rows], part=self.part[rows], piece=self.piece[rows]
        )


@dataclasses.dataclass(frozen=True)
class Breakdown:
    """Chooses the rows of a table. `groups` are its dimensions other than place."""

    source: str
    days: Int[np.ndarray, "row"]
    counts: Float[np.ndarray, "measure row"]
    groups: list[Dimension]
    context: ReadContext
    by_group: bool = False
    """Whether to give each group's rows too."""
    are_patients: bool = False

    def select(self, places: list[Placed]) -> tuple[Int[np.ndarray, "kept"], RowPlaces]:
        """The rows to use, in the file's order, and where they belong."""
        try:
            chosen = list(self._choose(places))
        except OpenKey as error:
            check_columns(self.context)  # a misspelt --where is the likelier fault
            raise self._refusal(error, places) from None
        blocks = [block for *_, own in chosen for block in own]
        entries = [entry for entry, (*_, own) in enumerate(chosen) for _ in own]
        sizes = [len(block.rows) for block in blocks]
        rows = np.concatenate([block.rows for block in blocks] or [np.zeros(0, int)])
        row_places = RowPlaces(
            places=[place for place, _, _ in chosen],
            place=np.repeat(entries, sizes).astype(int),
            part=np.repeat([block.part for block in blocks], sizes).astype(int),
            piece=np.repeat([block.piece for block in blocks], sizes).astype(int),
            groups=[group for _, group, _ in chosen],
        )
        in_file_order = np.argsort(rows, kind="stable")
        return rows[in_file_order], row_places.take(in_file_order)

    def _choose(self, places: list[Placed]) -> Iterator[tuple[str, str, list[Block]]]:
        """Each place, or group of it, with the rows of each of its parts."""
        shared = self._shared_partitions(places)
        for placed in places:
            rows = placed.rows
            regions, groups = ([d.take(rows) for d in x] for x in (placed.within, self.groups))
            if not groups and not any(any(one.present_labels) for one in regions):
                yield placed.name, "", [Block(rows, THE_WHOLE)]
                continue
            levels = self._region_levels(placed, regions, groups)
            levels += [Level(d, p, self._is_usual(d)) for d, p in zip(groups, shared, strict=True)]
            strata, firsts = combine_codes(
                [np.zeros(len(rows), int), *(x.dimension.codes for x in levels)]
            )
            members = {stratum: rows[own] for stratum, own in rows_by_code(strata).items()}
            paths = {stratum: path_of(levels, row) for stratum, row in enumerate(firsts)}
            parts = number_parts(levels, paths)
            self._report(placed.name, levels, paths, parts)
            if placed.too_few and not any(
                x.partition.wholes for x in levels[: len(levels) - len(groups)]
            ):
                self.context.log.warnings.add(placed.too_few)
            own = Strata(levels, paths, members, self.days, self.counts)
            yield placed.name, "", self._blocks(own, parts, placed.name)
            for label, own_paths, parts in self._each_group(
                levels, len(levels) - len(groups), paths
            ):
                yield placed.name, label, self._blocks(own._replace(paths=own_paths), parts, None)

    def _blocks(self, strata: Strata, parts: dict[int, int], place: str | None) -> list[Block]:
        """What is done for a group has been said for its `place` already."""
        blocks = [Block(strata.rows[stratum], part) for stratum, part in parts.items()]
        if self.are_patients:
            return blocks
        log = MessageLog() if place is None else self.context.log
        return blocks + stand_ins(strata, parts, log, file_name(self.source), place)

    def _shared_partitions(self, places: list[Placed]) -> list[Partition]:
        """A group's label means the same in every place, so all are evidence for it."""
        if not (self.groups and places):
            return []
        rows = np.concatenate([placed.rows for placed in places])
        where = [
            combine_codes([p.rows * 0, *(d.codes[p.rows] for d in p.within)])[0] for p in places
        ]
        place = np.repeat(np.arange(len(places)), [len(placed.rows) for placed in places])
        occasion = combine_codes([place, np.concatenate(where), self.days[rows]])[0]
        groups = [dimension.take(rows) for dimension in self.groups]
        return [self._partition(one, groups, rows, occasion, set(), set()) for one in groups]

    def _region_levels(
        self, placed: Placed, regions: list[Dimension], groups: list[Dimension]
    ) -> list[Level]:
        """Without a column that a finer one implies, as a province does its region."""
        wholes = {
            one: {c for c in one.present if placed.is_own_label(one.labels[c])} for one in regions
        }
        # Guatemala has a department of that name, and any state may have such a town.
        shared = {
            one: {c for c in wholes[one] if placed.may_share_name(one.labels[c])} for one in regions
        }
        kept = list(regions)
        for one in reversed(regions):
            is_alone = len(one.present) == 1
            finer = next(
                (x for x in kept if x is not one and x.kind == "region" and x.determines(one)), None
            )
            if finer is not None and not is_alone and one.kind == "region":
                kept.remove(one)
                for code in one.present:
                    children = np.unique(finer.codes[one.codes == code]).tolist()
                    if len(children) == 1 and (
                        code in wholes[one] or one.says_whole(one.labels[code])
                    ):
                        wholes[finer].add(children[0])
                        shared[finer].update(children if code in shared[one] else ())
            elif is_alone and not (placed.is_country and self._is_usual(one)):
                kept.remove(one)
        rows, every = placed.rows, [*kept, *groups]
        found = [
            self._partition(one, every, rows, self.days[rows], wholes[one], shared[one])
            for one in kept
        ]
        return [Level(one, x, self._is_usual(one)) for one, x in zip(kept, found, strict=True)]

    def _partition(
        self,
        one: Dimension,
        every: list[Dimension],
        rows: np.ndarray,
        occasion: np.ndarray,
        wholes: set[int],
        shared: set[int],
    ) -> Partition:
        """`wholes` have the name of the place, which those in `shared` may have as its parts."""
        if self.are_patients and one.kind != "target":
            return Partition({c for c in one.present if one.says_whole(one.labels[c])})
        others = combine_codes([rows * 0, *(other.codes for other in every if other is not one)])[0]
        evidence = Evidence(self.counts[:, rows], occasion, others)
        vouched = self.context.options.selects(one.title)
        if wholes:
            return judge_namesakes(one, evidence, wholes, shared, vouched)
        return partition(one, evidence, wholes, vouched)

    def _is_usual(self, dimension: Dimension) -> bool:
        """Whether a lone label deserves a warning: not if the user chose it."""
        return not self.context.options.selects(dimension.title)

    def _each_group(
        self, levels: list[Level], first: int, paths: dict[int, StratumPath]
    ) -> Iterator[tuple[str, dict[int, StratumPath], dict[int, int]]]:
        taken: set[str] = set()
        for position in range(first, len(levels)) if self.by_group else ():
            dimension = levels[position].dimension
            codes = sorted(
                {path[position] for path in paths.values()} - {ALL},
                key=lambda c: dimension.labels[c],
            )
            is_exact_age = self.are_patients and any(
                x.isdecimal() for x in dimension.present_labels
            )
            if not 1 < len(dimension.present) <= MOST_GROUPS or is_exact_age:
                continue
            for code in codes:
                own = {
                    s: (*p[:position], ALL, *p[position + 1 :])
                    for s, p in paths.items()
                    if p[position] == code
                }
                label = dimension.labels[code] or "unknown"
                if label.casefold() in taken:
                    label = f"{snake_case(dimension.title)}_{label}"
                taken.add(label.casefold())
                try:
                    yield label, own, number_parts(levels, own)
                except OpenKey:
                    continue

    def _report(
        self, place: str, levels: list[Level], paths: dict[int, StratumPath], parts: dict[int, int]
    ) -> None:
        log, name = self.context.log, file_name(self.source)
        if len(parts) < len(paths):
            log.notes.add(f"{name}: rows for the whole were used, not parts, for", place)
        for position, (dimension, found, is_usual) in enumerate(levels):
            used = {paths[stratum][position] for stratum in parts}
            labels, title = dimension.labels, quote_text(dimension.title)
            for code in dimension.present:
                if code in found.wholes:
                    what = "the whole is" if ALL in used else None
                elif code in used:
                    what = "added up" if len(used - {ALL}) > 1 else "the only label is"
                else:
                    what = "left out of the total, which holds them already"
                if what:
                    log.of_table(self.source).add(f"Of {title}, {what}", quote_text(labels[code]))
            if found.doubt:
                log.warnings.add(f"{name}, column {title}: {found.doubt}.")
            if is_usual and len(used) == 1 and ALL not in used and labels[min(used)] != POOLED:
                log.warnings.add(
                    f"{name}: the only rows are labelled",
                    f"{quote_text(labels[used.pop()])} for {place}",
                )

    def _refusal(self, error: OpenKey, places: list[Placed]) -> InputError:
        """With one label chosen from each column that stays open, so that the options work."""
        first, every_place = error.dimension, places
        options: list[str] = []
        silent = dataclasses.replace(
            self, context=ReadContext(self.context.options), by_group=False
        )
        problem: OpenKey | None = error
        while problem is not None and len(options) <= len(self.groups) + 5:
            title, label = problem.dimension.title, problem.dimension.labels[problem.label]
            options.append(f"--where {shlex.quote(f'{title}={label}')}")
            narrowed = (placed.where(title, label, self.groups) for placed in places)
            places, problem = [placed for placed in narrowed if len(placed.rows)], None
            try:
                list(silent._choose(places))
            except OpenKey as more:
                problem = more
        values = format_list(map(quote_text, first.present_labels), 12)
        advice = []
        if self._can_add_up(first.title, every_place):
            advice.append(f"If they are disjoint, the value {EVERY_VALUE} adds them all up.")
        if first.kind == "other" and self.context.options.columns.get("country") is None:
            advice.append("If they are places, name the column with --column country=TITLE.")
        instead = " in place of yours" * self.context.options.selects(first.title)
        problem_said = (
            f"{self.source}, column {quote_text(first.title)}: rows differ in it ({values}), "
            f"and {error}. Choose one{instead}, as with {' '.join(options)}"
        )
        return InputError(f"{problem_said}\n{' '.join(advice)}".strip())

    def _can_add_up(self, title: str, places: list[Placed]) -> bool:
        options = self.context.options
        options = dataclasses.replace(options, where={**options.where, title: (EVERY_VALUE,)})
        trial = dataclasses.replace(self, context=ReadContext(options), by_group=False)
        try:
            list(trial._choose(places))
        except OpenKey as error:
            return error.dimension.title != title
        return True


def locate_undated(
    cells: Cells, columns: PlaceColumns
) -> tuple[Int[np.ndarray, "kept"], RowPlaces]:
    """The rows to use of a table without dates, and where they belong."""
    placing = Placing(columns, columns.dimensions(cells), [], len(cells), may_assume=False)
    groups = [Dimension.of(cells, column) for column in columns.groups]
    undated, no_counts = np.zeros(len(cells), int), np.zeros((0, len(cells)))
    return Breakdown(cells.name, undated, no_counts, groups, columns.context).select(
        placing.places()
    )
