"""From dated rows of numbers to one record for each place and series."""

import dataclasses

import numpy as np

from jaxepi.core.errors import InputError
from jaxepi.data import vocabulary as words
from jaxepi.data.counting import sum_of_parts
from jaxepi.data.dataset import FACTS, VACCINE_COUNTS
from jaxepi.data.dates import iso
from jaxepi.data.findings import IN_PASSING, Claim, Findings, Record, file_name
from jaxepi.data.locating import THE_WHOLE, Located
from jaxepi.data.measures import Measure, is_summable, settled
from jaxepi.data.remarks import quoted
from jaxepi.data.vocabulary import CUMULATIVE, NEW

# Our World in Data gives the last seven days' admissions, for some countries on every day.
ROLLING_TITLES = ("weeklyhospadmissions", "weeklyicuadmissions")
STRAY_DAYS = 300
# In a file of the whole world, one place's contradiction does not stop the others.
PLACES_PER_FAULT = 20


@dataclasses.dataclass(frozen=True)
class Rows:
    """A table of any layout, unrolled so that each row has one place and one day."""

    source: str
    heading: str
    located: Located
    days: np.ndarray
    lines: np.ndarray
    measures: list[Measure]

    def take(self, rows: np.ndarray) -> "Rows":
        measures = [dataclasses.replace(m, values=m.values[rows]) for m in self.measures]
        located, days, lines = self.located.take(rows), self.days[rows], self.lines[rows]
        return Rows(self.source, self.heading, located, days, lines, measures)


def file_rows(rows: Rows, findings: Findings) -> None:
    rows = rows.take(np.lexsort((rows.days, rows.located.part, rows.located.place)))
    rows = _without_repeats(rows, findings)
    runs = _runs(rows.located.place, rows.located.part)
    measures = settled(rows.measures, runs, rows.source, rows.heading, findings)
    rows = dataclasses.replace(rows, measures=measures)
    if findings.options.last_day is not None:
        rows = rows.take(rows.days <= findings.options.last_day)
    for run in _runs(rows.located.place):
        _file_place(rows.take(run), findings)


def _runs(*keys: np.ndarray) -> list[np.ndarray]:
    """The positions of each stretch of rows with the same keys."""
    if not len(keys[0]):
        return []
    changes = np.any([np.diff(key) != 0 for key in keys], axis=0)
    return np.split(np.arange(len(keys[0])), np.flatnonzero(changes) + 1)


def _without_repeats(rows: Rows, findings: Findings) -> Rows:
    """Join rows of the same place and day, which may complete but not contradict each other."""
    keys = (rows.located.place, rows.located.part, rows.days)
    is_first = np.r_[True, np.any([np.diff(key) != 0 for key in keys], axis=0)]
    if is_first.all():
        return rows
    group, joined = np.cumsum(is_first) - 1, rows.take(is_first)
    last_day = findings.options.last_day
    faults: dict[int, InputError] = {}
    for measure, target in zip(rows.measures, joined.measures, strict=True):
        reported = np.flatnonzero(~np.isnan(measure.values))
        target.values[group[reported]] = measure.values[reported]
        again = (np.diff(group[reported]) == 0) & (
            last_day is None or rows.days[reported[1:]] <= last_day
        )
        clashes = again & (np.diff(measure.values[reported]) != 0)
        at = np.flatnonzero(clashes)
        for place, first in zip(*np.unique(keys[0][reported[at]], return_index=True), strict=True):
            faults.setdefault(place, _clash(rows, measure, reported[at[first] :][:2]))
        for day in np.unique(rows.days[reported[1:][again & ~clashes]])[:100]:
            findings.log.warnings.add(
                f"{file_name(rows.source)}: rows that repeat were counted once, on", iso(day)
            )
    if len(faults) * PLACES_PER_FAULT > len(rows.located.places):
        raise next(iter(faults.values()))
    for fault in faults.values():
        findings.log.warnings.add(f"A place was left out. {fault}")
    return joined.take(~np.isin(joined.located.place, list(faults)))


def _clash(rows: Rows, measure: Measure, pair: np.ndarray) -> InputError:
    place = rows.located.places[rows.located.place[pair[0]]]
    first, second = measure.values[pair]
    return InputError(
        f"{rows.source}, lines {rows.lines[pair[0]]} and {rows.lines[pair[1]]}: "
        f"{quoted(measure.title)} is both {first:.10g} and {second:.10g} for {place} on "
        f"{iso(rows.days[pair[0]])}. Keep one row for each place and date, or name the column "
        "that tells them apart with --column country=TITLE."
    )


def _file_place(rows: Rows, findings: Findings) -> None:
    place = rows.located.places[rows.located.place[0]]
    in_parts, from_parts = rows.located.part[0] >= 0, bool(rows.located.part[0] != THE_WHOLE)
    days, measures = _summed(rows, place, findings) if in_parts else (rows.days, rows.measures)
    _remark_on_stray_dates(days, rows.source, findings)
    blank = np.full(len(days), np.nan)
    for series in dict.fromkeys(measure.series for measure in measures):
        by_kind = {m.kind: _unrolled(m, days) for m in measures if m.series == series}
        values = by_kind.get(NEW, by_kind.get(None, blank))
        totals = by_kind.get(CUMULATIVE, blank)
        known = ~(np.isnan(values) & np.isnan(totals))
        if not known.any():
            continue
        if series in FACTS:
            findings.claim(place, series, Claim(rows.source, values[known][-1], IN_PASSING))
        else:
            record = Record(rows.source, days[known], values[known], totals[known], from_parts)
            findings.records[place, series].append(record)


def _remark_on_stray_dates(days: np.ndarray, source: str, findings: Findings) -> None:
    steps = np.diff(days)
    for end in (0, -1) if len(steps) > 1 and steps.min() == 1 else ():
        if steps[end] > STRAY_DAYS:
            findings.log.warnings.add(
                f"{file_name(source)}: check the year of dates that lie far from the rest",
                iso(days[end]),
            )


def _summed(rows: Rows, place: str, findings: Findings) -> tuple[np.ndarray, list[Measure]]:
    name, summed = file_name(rows.source), []
    findings.log.notes.add(f"{name}: regions or groups were added up for", place)
    days = np.unique(rows.days)
    for measure in rows.measures:
        if is_summable(measure):
            kind = CUMULATIVE if measure.series in VACCINE_COUNTS else measure.kind or "stock"
            values = sum_of_parts(rows.days, rows.located.part, measure.values, kind)
            summed.append(dataclasses.replace(measure, values=values))
            if kind == NEW and _has_holes(rows, measure, values):
                findings.log.warnings.add(
                    f"{name}: on some days a region or group is missing, so sums may be low for",
                    place,
                )
        elif measure.series not in FACTS:
            findings.log.warnings.add(
                f"{name}: left out, since regions or groups cannot be added up for it "
                "(pick a region with --country)",
                measure.series,
            )
    return days, summed


def _has_holes(rows: Rows, measure: Measure, sums: np.ndarray) -> bool:
    reported = ~np.isnan(measure.values)
    parts = len(np.unique(rows.located.part[reported]))
    return bool(reported.sum() < parts * (~np.isnan(sums)).sum())


def _unrolled(measure: Measure, days: np.ndarray) -> np.ndarray:
    """The values; of a rolling weekly sum, only weeks that do not overlap."""
    if words.key(measure.title) not in ROLLING_TITLES:
        return measure.values
    values, covered = measure.values.copy(), -np.inf
    for row in np.flatnonzero(~np.isnan(values)):
        if days[row] - 7 < covered:
            values[row] = np.nan
        else:
            covered = days[row]
    return values
