"""Running totals that do not simply run on: those that restart, and those whose label ends."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from jaxepi.data.messages import MessageLog, file_name, quote_text
from jaxepi.data.parse.dates import iso_date
from jaxepi.data.schema.layouts import LongTable
from jaxepi.data.schema.value_columns import Measure
from jaxepi.data.vocabulary import CUMULATIVE, NEW

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

NEW_YEAR_DAYS = 14  # a year's first week may end this late, and be reported later still
YEAR = 365
ALIKE = 0.1
STEPS = 3  # times its largest step so far, which a total may grow in one report
TELLING = 20  # a total from which a match or a fall is no mere chance
DENSE = 0.9
LATE = 2  # reports at the end of a table, which some regions have yet to send


def undo_restarts(
    table: LongTable, runs: list[Int[np.ndarray, "_run"]], log: MessageLog
) -> LongTable:
    """Totals of the year or season so far, as totals since the start. `runs` are in date order."""
    run = np.repeat(np.arange(len(runs)), [len(rows) for rows in runs])
    measures = [
        _unwound(measure, table, run, log) if measure.kind == CUMULATIVE else measure
        for measure in table.measures
    ]
    return dataclasses.replace(table, measures=measures)


def _unwound(measure: Measure, table: LongTable, run: np.ndarray, log: MessageLog) -> Measure:
    rows = np.flatnonzero(~np.isnan(measure.values))
    value, day, run = measure.values[rows], table.days[rows], run[rows]
    is_first = np.diff(run, prepend=-1) != 0
    before = np.where(is_first, 0, np.roll(value, 1))
    if not (is_deep := (value <= 0.8 * before) & (before > 0)).any():
        return measure
    day_before = np.where(is_first, day, np.roll(day, 1))
    largest = np.zeros(run[-1] + 1)
    np.maximum.at(largest, run[~is_first], (value - before)[~is_first])
    after = np.where(np.roll(is_first, -1), value, np.roll(value, -1))
    stays = (after < (1 - ALIKE) * before) | (after - value <= value)  # not a slip in one row
    is_afresh = stays & (value <= before / 2) & (value <= STEPS * largest[run])
    new = [m.values[rows] for m in table.measures if m.series == measure.series and m.kind == NEW]
    is_proved = is_deep & (value > 0) & (value == new[0]) if new else np.zeros(len(rows), bool)

    days, position = np.unique(day, return_inverse=True)
    could = np.bincount(position, before > 0)
    common = days[2 * np.bincount(position, is_deep & (is_afresh | is_proved)) > could]
    is_new_year = _begins_year(day, day_before)
    restarts = np.zeros(len(rows), bool)
    for one in common:
        is_yearly = (np.abs(np.abs(common - one) - YEAR) <= NEW_YEAR_DAYS).any()
        if is_yearly or (is_new_year | is_proved)[is_deep & (day == one)].any():
            crosses = (day_before < one) & (one <= day)
            # A small total may be matched by the first count of the new year.
            restarts |= crosses & ((value < before) | (before <= largest[run]))
    name, title = file_name(table.source), quote_text(measure.title)
    is_doubtful = is_deep & stays & (before >= TELLING) & (after >= value) & ~restarts
    is_doubtful &= (np.isin(day, common) & (after > value)) | (
        is_new_year & (value <= STEPS * largest[run])
    )
    for one in np.unique(day[is_doubtful])[:100]:
        log.warnings.add(
            f"{name}: {title} falls as if it began again from zero. That was kept as a correction; "
            "if it is none, give a column of new counts. It falls on",
            iso_date(one),
        )
    for one in np.unique(day[restarts & (before > 0)])[:100]:
        log.notes.add(f"{name}: {title} was taken to begin again from zero on", iso_date(one))
    carried = np.cumsum(before * restarts)
    values = measure.values.copy()
    values[rows] += carried - np.maximum.accumulate(np.where(is_first, carried, 0))
    return dataclasses.replace(measure, values=values)


def _begins_year(day: np.ndarray, day_before: np.ndarray) -> Bool[np.ndarray, "row"]:
    january = (
        day.astype("datetime64[D]").astype("datetime64[Y]").astype("datetime64[D]").astype(int)
    )
    return np.asarray((day_before < january) | (day - january < NEW_YEAR_DAYS))


def handed_over(
    table: LongTable, part: Int[np.ndarray, "row"], measure: Measure, log: MessageLog
) -> Float[np.ndarray, "day"]:
    """On each distinct day, the totals of ended parts that other parts now hold.

    A part's last total stands when its rows end. If its label has only changed, or its group been
    split, that would count it twice. The rows are sorted by part and day.
    """
    distinct = np.unique(table.days)
    moved = np.zeros(len(distinct))
    rows = np.flatnonzero(~np.isnan(measure.values))
    if not len(rows):
        return moved
    days, day = np.unique(table.days[rows], return_inverse=True)
    value = measure.values[rows]
    firsts = np.flatnonzero(np.diff(part[rows], prepend=-2))
    lasts = np.r_[firsts[1:], len(rows)] - 1
    steps = np.diff(value, prepend=0)
    steps[firsts] = 0
    largest = np.maximum.reduceat(steps, firsts)
    # A table that lists only changes has ends that mean nothing.
    is_dense = len(rows) >= DENSE * (day[lasts] - day[firsts] + 1).sum()
    has_ended = (day[lasts] < len(days) - 1) & (value[lasts] > 0)
    name, title = file_name(table.source), quote_text(measure.title)
    for end in np.unique(day[lasts][has_ended]):
        ending = has_ended & (day[lasts] == end)
        total, growth = value[lasts][ending].sum(), STEPS * largest[ending].sum()
        later = firsts[day[firsts] > end]
        openings = np.bincount(day[later], value[later], len(days))
        matches = (openings >= (1 - ALIKE) * total) & (openings <= (1 + ALIKE) * total + growth)
        if total >= TELLING and matches[end + 1]:
            moved[distinct >= days[end + 1]] += total
            log.notes.add(
                f"{name}: new labels were taken to carry on the totals of those that ended, on",
                iso_date(days[end + 1]),
            )
        elif (is_dense and end < len(days) - 1 - LATE) or (total >= TELLING and matches.any()):
            for row in rows[lasts[ending]]:
                log.warnings.add(
                    f"{name}: a region or group stops reporting {title} before the rest, and its "
                    "last total was kept in the sum. If its count moved to other rows, it is "
                    "counted twice: add a row with 0 for it. It stops on lines",
                    table.lines[row],
                )
    return moved
