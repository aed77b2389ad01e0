"""From a long table to one record for each place and series.

Duplicate rows are joined, and a place's regions and groups are added up.
"""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from jaxepi.core.errors import InputError
from jaxepi.data.messages import file_name, quote_text
from jaxepi.data.parse.dates import iso_date
from jaxepi.data.schema.breakdowns import THE_WHOLE
from jaxepi.data.schema.layouts import LongTable
from jaxepi.data.schema.measures import is_summable, resolve_measures
from jaxepi.data.schema.value_columns import Measure
from jaxepi.data.series.records import FROM_DATED_TABLE, Collector, FactRecord, SeriesRecord
from jaxepi.data.vocabulary import CUMULATIVE, FACTS, NEW, VACCINE_COUNTS, title_key

if TYPE_CHECKING:
    from jaxtyping import Float, Int


# Our World in Data gives the last seven days' admissions, for some countries on every day.
ROLLING_TITLES = ("weeklyhospadmissions", "weeklyicuadmissions")
STRAY_DAYS = 300
# In a file of the whole world, one place's contradiction does not stop the others.
PLACES_PER_FAULT = 20


def collect_series(rows: LongTable, collector: Collector) -> None:
    """Add each place's series to the collector."""
    if not len(rows.days):
        return
    order = np.lexsort((rows.days, rows.row_places.part, rows.row_places.place))
    rows = _deduplicate(rows.take(order), collector)
    runs = _runs(rows.row_places.place, rows.row_places.part)
    # Units and kinds are judged on the whole file, before --until cuts it.
    measures = resolve_measures(rows.measures, runs, rows.source, rows.heading, collector)
    rows = dataclasses.replace(rows, measures=measures)
    if collector.options.last_day is not None:
        rows = rows.take(rows.days <= collector.options.last_day)
    for run in _runs(rows.row_places.place):
        _collect_place(rows.take(run), collector)


def _runs(*keys: Int[np.ndarray, "row"]) -> list[Int[np.ndarray, "_run"]]:
    """The positions of each stretch of rows with the same keys."""
    if not len(keys[0]):
        return []
    changes = np.any([np.diff(key) != 0 for key in keys], axis=0)
    return np.split(np.arange(len(keys[0])), np.flatnonzero(changes) + 1)


def _deduplicate(rows: LongTable, collector: Collector) -> LongTable:
    """Join rows of the same place and day, which may complete but not contradict each other."""
    keys = (rows.row_places.place, rows.row_places.part, rows.days)
    is_first = np.r_[True, np.any([np.diff(key) != 0 for key in keys], axis=0)]
    if is_first.all():
        return rows
    group = np.cumsum(is_first) - 1
    joined = rows.take(is_first)
    last_day = collector.options.last_day
    faults: dict[int, InputError] = {}
    for measure, target in zip(rows.measures, joined.measures, strict=True):
        reported = np.flatnonzero(~np.isnan(measure.values))
        target.values[group[reported]] = measure.values[reported]
        is_in_time = last_day is None or rows.days[reported[1:]] <= last_day
        again = (np.diff(group[reported]) == 0) & is_in_time
        clashes = again & (np.diff(measure.values[reported]) != 0)
        at = np.flatnonzero(clashes)
        places, firsts = np.unique(rows.row_places.place[reported[at]], return_index=True)
        for place, first in zip(places, at[firsts], strict=True):
            pair = reported[first : first + 2]
            faults.setdefault(place, _conflict_error(rows, measure, pair))
        for day in np.unique(rows.days[reported[1:][again & ~clashes]])[:100]:
            collector.log.warnings.add(
                f"{file_name(rows.source)}: rows that repeat were counted once, on", iso_date(day)
            )
    if len(faults) * PLACES_PER_FAULT > len(rows.row_places.places):
        raise next(iter(faults.values()))
    for fault in faults.values():
        collector.log.warnings.add(f"A place was left out. {fault}")
    return joined.take(~np.isin(joined.row_places.place, list(faults)))


def _conflict_error(rows: LongTable, measure: Measure, pair: Int[np.ndarray, "2"]) -> InputError:
    place = rows.row_places.places[rows.row_places.place[pair[0]]]
    first, second = measure.values[pair]
    return InputError(
        f"{rows.source}, lines {rows.lines[pair[0]]} and {rows.lines[pair[1]]}: "
        f"{quote_text(measure.title)} is both {first:.10g} and {second:.10g} for {place} on "
        f"{iso_date(rows.days[pair[0]])}. Keep one row for each place and date, or name the column "
        "that tells them apart with --column country=TITLE."
    )


def _collect_place(rows: LongTable, collector: Collector) -> None:
    place = rows.row_places.places[rows.row_places.place[0]]
    part = rows.row_places.part[0]
    days, measures = rows.days, rows.measures
    if part >= 0:
        days, measures = _sum_breakdown(rows, place, collector)
    _warn_of_outlying_dates(days, rows.source, collector)
    blank = np.full(len(days), np.nan)
    for series in dict.fromkeys(measure.series for measure in measures):
        by_kind = {m.kind: _non_overlapping_values(m, days) for m in measures if m.series == series}
        values = by_kind.get(NEW, by_kind.get(None, blank))
        totals = by_kind.get(CUMULATIVE, blank)
        known = ~(np.isnan(values) & np.isnan(totals))
        if not known.any():
            continue
        if series in FACTS:
            latest = FactRecord(rows.source, values[known][-1], rank=FROM_DATED_TABLE)
            collector.add_fact(place, series, latest)
        else:
            record = SeriesRecord(
                source=rows.source,
                days=days[known],
                values=values[known],
                totals=totals[known],
                is_from_parts=bool(part != THE_WHOLE),
            )
            collector.records[place, series].append(record)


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


def _sum_breakdown(
    rows: LongTable, place: str, collector: Collector
) -> tuple[Int[np.ndarray, "day"], list[Measure]]:
    """A place's distinct days, and those of its measures that can be summed over its parts."""
    name, summed = file_name(rows.source), []
    collector.log.notes.add(f"{name}: regions or groups were added up for", place)
    days = np.unique(rows.days)
    for measure in rows.measures:
        if is_summable(measure):
            kind = CUMULATIVE if measure.series in VACCINE_COUNTS else measure.kind or "stock"
            values = _sum_parts(rows.days, rows.row_places.part, measure.values, kind)
            summed.append(dataclasses.replace(measure, values=values))
            if kind == NEW and _has_holes(rows, measure, values):
                collector.log.warnings.add(
                    f"{name}: on some days a region or group is missing, so sums may be low for",
                    place,
                )
        elif measure.series not in FACTS:
            collector.log.warnings.add(
                f"{name}: left out, since regions or groups cannot be added up for it "
                "(pick a region with --country)",
                measure.series,
            )
    return days, summed


def _sum_parts(
    days: Int[np.ndarray, "row"],
    part: Int[np.ndarray, "row"],
    values: Float[np.ndarray, "row"],
    kind: str,
) -> Float[np.ndarray, "day"]:
    """The sum on each distinct day, of rows sorted by part and day.

    A part's last total stands until its next one. A stock is known only if every part reports it.
    """
    distinct, day = np.unique(days, return_inverse=True)
    reported = ~np.isnan(values)
    day, part, values = day[reported], part[reported], values[reported]
    if kind == CUMULATIVE:
        # Add up each part's increments, so that a part missing on one day does not lower the sum.
        starts_a_part = np.diff(part, prepend=-2) != 0
        values = np.where(starts_a_part, values, np.diff(values, prepend=0))
    sums = np.bincount(day, values, len(distinct))
    needed = 1 if kind in (NEW, CUMULATIVE) else max(1, len(np.unique(part)))
    is_known = np.bincount(day, minlength=len(distinct)) >= needed
    return np.where(is_known, sums.cumsum() if kind == CUMULATIVE else sums, np.nan)


def _has_holes(rows: LongTable, measure: Measure, sums: Float[np.ndarray, "day"]) -> bool:
    """Whether some part is missing on a day that has a sum."""
    reported = ~np.isnan(measure.values)
    parts = len(np.unique(rows.row_places.part[reported]))
    return bool(reported.sum() < parts * (~np.isnan(sums)).sum())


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
