"""From a long table to one record for each place and series.

Duplicate rows are joined, and a place's regions and groups are added up.
"""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxepi.core.errors import InputError
from jaxepi.data.messages import MessageLog, file_name, quote_text
from jaxepi.data.parse.dates import iso_date
from jaxepi.data.schema.context import PATIENTS
from jaxepi.data.schema.dimensions import combine_codes
from jaxepi.data.schema.layouts import LongTable
from jaxepi.data.schema.measures import is_summable, resolve_measures
from jaxepi.data.schema.parts.breakdowns import RowPlaces
from jaxepi.data.schema.parts.stand_ins import NO_PIECE
from jaxepi.data.schema.parts.strata import THE_WHOLE
from jaxepi.data.schema.value_columns import Measure
from jaxepi.data.series.records import FROM_DATED_TABLE, Collector, FactRecord, SeriesRecord
from jaxepi.data.series.running_totals import undo_restarts
from jaxepi.data.series.sums import sum_breakdown
from jaxepi.data.vocabulary import CUMULATIVE, FACTS, NEW, title_key

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int


# Our World in Data gives the last seven days' admissions, for some countries on every day.
ROLLING_TITLES = ("weeklyhospadmissions", "weeklyicuadmissions")
STRAY_DAYS = 300
# In a file of the whole world, one place's contradiction does not stop the others.
PLACES_PER_FAULT = 20


WEEK = 7


class _Rows(NamedTuple):
    table: LongTable
    where: RowPlaces

    def take(self, rows: Bool[np.ndarray, "row"] | Int[np.ndarray, "kept"]) -> _Rows:
        return _Rows(self.table.take(rows), self.where.take(rows))


def collect_series(
    table: LongTable, where: RowPlaces, collector: Collector, *, are_patients: bool = False
) -> None:
    """Add each place's series to the collector: its own, and then each group's."""
    if not len(table.days):
        return
    rows = _Rows(table, where).take(np.lexsort((table.days, where.part, where.place)))
    rows = _join_pieces(rows)
    rows = _count_patients(rows) if are_patients else _deduplicate(rows, collector)
    runs = _runs(rows.where.place, rows.where.part)
    # Units and kinds are judged on the whole file, before --until cuts it.
    measures = rows.table.measures
    if not are_patients:
        measures = resolve_measures(measures, runs, table.source, table.heading, collector)
    _describe(measures, table, collector)
    resolved = dataclasses.replace(rows.table, measures=measures)
    rows = rows._replace(table=undo_restarts(resolved, runs, collector.log))
    # In a table that never writes a zero, a missing row is one.
    counts = [m.values for m in measures if m.kind == NEW]
    is_sparse = are_patients or (bool(counts) and bool(np.nansum(np.abs(counts), axis=0).all()))
    if collector.options.last_day is not None:
        rows = rows.take(rows.table.days <= collector.options.last_day)
    summable = {m.title for m in measures if is_summable(m)}
    days_of_place: dict[str, Int[np.ndarray, "_day"]] = {}
    for run in _runs(rows.where.place):
        own = rows.take(run)
        place = where.places[own.where.place[0]]
        days = days_of_place.setdefault(place, np.unique(own.table.days))
        _collect_place(own, summable, days if is_sparse else None, collector)


def _runs(*keys: Int[np.ndarray, "row"]) -> list[Int[np.ndarray, "_run"]]:
    """The positions of each stretch of rows with the same keys."""
    if not len(keys[0]):
        return []
    changes = np.any([np.diff(key) != 0 for key in keys], axis=0)
    return np.split(np.arange(len(keys[0])), np.flatnonzero(changes) + 1)


def _is_first(rows: _Rows) -> Bool[np.ndarray, "row"]:
    """Of its place, part and day."""
    keys = (rows.where.place, rows.where.part, rows.table.days)
    return np.asarray(np.r_[True, np.any([np.diff(key) != 0 for key in keys], axis=0)])


def _join_pieces(rows: _Rows) -> _Rows:
    """One row for the pieces of each part and day, with the sums of what all of them report."""
    is_piece = rows.where.piece >= 0
    if not is_piece.any():
        return rows
    pieces = rows.take(is_piece)
    group = np.cumsum(is_first := _is_first(pieces)) - 1
    needed = np.bincount(group[combine_codes([group, pieces.where.piece])[1]])
    kept = ~is_piece
    kept[np.flatnonzero(is_piece)[is_first]] = True
    joined = rows.take(kept)
    for measure, target in zip(pieces.table.measures, joined.table.measures, strict=True):
        if measure.series != "day":
            is_known = np.bincount(group, ~np.isnan(measure.values)) == needed
            sums = np.bincount(group, np.nan_to_num(measure.values))
            target.values[is_piece[kept]] = np.where(is_known & is_summable(measure), sums, np.nan)
    return joined


def _count_patients(rows: _Rows) -> _Rows:
    """One row for each place or group and every day from the first to the last."""
    table, where = rows
    distinct = np.unique(table.days)
    step = int(np.gcd.reduce(np.diff(distinct))) if len(distinct) > 1 else 1
    is_regular = step == WEEK or np.diff(distinct).min(initial=4 * WEEK) < 4 * WEEK
    days = (
        np.arange(distinct[0], distinct[-1] + 1, WEEK if step == WEEK else 1)
        if is_regular
        else distinct
    )
    cell, size = (
        where.place * len(days) + np.searchsorted(days, table.days),
        len(where.places) * len(days),
    )
    measures = [
        dataclasses.replace(m, values=np.bincount(cell, np.nan_to_num(m.values), size))
        for m in table.measures
    ]
    place = np.repeat(np.arange(len(where.places)), len(days))
    counted = dataclasses.replace(
        table.take(0 * place), days=np.tile(days, len(where.places)), measures=measures
    )
    return _Rows(
        counted,
        dataclasses.replace(
            where, place=place, part=np.full(size, THE_WHOLE), piece=np.full(size, NO_PIECE)
        ),
    )


def _deduplicate(both: _Rows, collector: Collector) -> _Rows:
    """Join rows of the same place and day, which may complete but not contradict each other."""
    rows, where = both
    is_first = _is_first(both)
    if is_first.all():
        return both
    group = np.cumsum(is_first) - 1
    joined = both.take(is_first)
    last_day = collector.options.last_day
    faults: dict[int, InputError] = {}
    for measure, target in zip(rows.measures, joined.table.measures, strict=True):
        reported = np.flatnonzero(~np.isnan(measure.values))
        target.values[group[reported]] = measure.values[reported]
        is_in_time = last_day is None or rows.days[reported[1:]] <= last_day
        again = (np.diff(group[reported]) == 0) & is_in_time
        clashes = again & (np.diff(measure.values[reported]) != 0)
        at = np.flatnonzero(clashes)
        places, firsts = np.unique(where.place[reported[at]], return_index=True)
        for place, first in zip(places, at[firsts], strict=True):
            pair = reported[first : first + 2]
            faults.setdefault(place, _conflict_error(rows, where.places[place], measure, pair))
        for day in np.unique(rows.days[reported[1:][again & ~clashes]])[:100]:
            collector.log.warnings.add(
                f"{file_name(rows.source)}: rows that repeat were counted once, on", iso_date(day)
            )
    of_places = {
        where.places[entry]: fault for entry, fault in faults.items() if not where.groups[entry]
    }
    if len(of_places) * PLACES_PER_FAULT > len(set(where.places)):
        raise next(iter(of_places.values()))
    for entry, fault in faults.items():
        if not (where.groups[entry] and where.places[entry] in of_places):
            what = "group" if where.groups[entry] else "place"
            collector.log.warnings.add(f"A {what} was left out. {fault}")
    left_out = [n for n, place in enumerate(where.places) if n in faults or place in of_places]
    return joined.take(~np.isin(joined.where.place, left_out))


def _conflict_error(
    rows: LongTable, place: str, measure: Measure, pair: Int[np.ndarray, "2"]
) -> InputError:
    first, second = measure.values[pair]
    return InputError(
        f"{rows.source}, lines {rows.lines[pair[0]]} and {rows.lines[pair[1]]}: "
        f"{quote_text(measure.title)} is both {first:.10g} and {second:.10g} for {place} on "
        f"{iso_date(rows.days[pair[0]])}. Keep one row for each place and date. If each row holds "
        f"other patients, give --counts {PATIENTS}."
    )


def _describe(measures: list[Measure], table: LongTable, collector: Collector) -> None:
    said = collector.log.of_table(table.source)
    kinds = {NEW: ", as new counts", CUMULATIVE: ", as running totals", None: ""}
    for measure in measures:
        if measure.series != "day":
            said.add(f"{quote_text(measure.title)} is {measure.series}{kinds[measure.kind]}.")
    for measure in table.measures:
        if all(measure.title != kept.title for kept in measures):
            said.add("Not used", quote_text(measure.title))


def _collect_place(
    rows: _Rows, summable: set[str], every_day: Int[np.ndarray, "_day"] | None, collector: Collector
) -> None:
    """`every_day` is given if a group's count is zero on the place's days without its row."""
    table, entry, part = rows.table, rows.where.place[0], rows.where.part[0]
    place, group = rows.where.places[entry], rows.where.groups[entry]
    days, measures = table.days, table.measures
    if group:
        measures = [m for m in measures if m.series not in (*FACTS, "day")]
        measures = [m for m in measures if m.title in summable or not (summable or part >= 0)]
    if part >= 0:
        own = dataclasses.replace(table, measures=measures)
        log = MessageLog() if group else collector.log
        days, measures = sum_breakdown(
            own, rows.where.part, place, summable, every_day is not None, log
        )
    if not group:
        _warn_of_outlying_dates(days, table.source, collector)
    blank = np.full(len(days), np.nan)
    for series in dict.fromkeys(measure.series for measure in measures):
        by_kind = {m.kind: _non_overlapping_values(m, days) for m in measures if m.series == series}
        values = by_kind.get(NEW, by_kind.get(None, blank))
        totals = by_kind.get(CUMULATIVE, blank)
        known = ~(np.isnan(values) & np.isnan(totals))
        if not known.any():
            continue
        if series in FACTS:
            latest = FactRecord(table.source, values[known][-1], rank=FROM_DATED_TABLE)
            collector.add_fact(place, series, latest)
            continue
        record = SeriesRecord(
            table.source, days[known], values[known], totals[known], bool(part != THE_WHOLE)
        )
        if group and every_day is not None and by_kind.keys() == {NEW}:
            record = _with_zeros(record, np.setdiff1d(every_day, days))
        name = f"{series}_{group}" if group else series
        collector.records[place, name].append(record)
        if by_kind.keys() != {None}:
            collector.counts.add(name)


def _with_zeros(record: SeriesRecord, days: Int[np.ndarray, "day"]) -> SeriesRecord:
    order = np.argsort(np.r_[record.days, days])
    values = np.r_[record.values, np.zeros(len(days))][order]
    return record._replace(
        days=np.r_[record.days, days][order], values=values, totals=np.full(len(order), np.nan)
    )


def _warn_of_outlying_dates(
    days: Int[np.ndarray, "day"], source: str, collector: Collector
) -> None:
    steps = np.diff(days)
    is_daily = len(steps) > 1 and steps.min() == 1
    if not is_daily:
        return
    for end in (0, -1):
        if steps[end] > STRAY_DAYS:
            collector.log.warnings.add(
                f"{file_name(source)}: check the year of dates that lie far from the rest",
                iso_date(days[end]),
            )


def _non_overlapping_values(
    measure: Measure, days: Int[np.ndarray, "day"]
) -> Float[np.ndarray, "day"]:
    """The values; of a rolling weekly sum, only weeks that do not overlap."""
    if title_key(measure.title) not in ROLLING_TITLES:
        return measure.values
    values, covered = measure.values.copy(), -np.inf
    for row in np.flatnonzero(~np.isnan(values)):
        if days[row] - 7 < covered:
            values[row] = np.nan
        else:
            covered = days[row]
    return values
