"""Where several files offer a series or a fact for one place, which is used.

Overlapping files are never added up. Files that continue each other are spliced.
"""

import numpy as np

from jaxepi.data.messages import file_name
from jaxepi.data.series.records import Collector, FactValue, SeriesRecord, new_counts
from jaxepi.data.vocabulary import COUNT_SERIES, MOBILITY_SERIES, VACCINE_COUNTS

# Weekly and daily sources that are cut at the same date end up to this many days apart.
SAME_END_DAYS = 14
SAME_SIZE = 0.1
RULE = (
    "Where files overlap, one is used for each place and series: the one that runs latest (to "
    "within two weeks), then national rows before sums of regions, then the most complete, then "
    "the first given. Regions that do not add up to the nation's counts are never used."
)


def choose_facts(collector: Collector) -> dict[tuple[str, str], FactValue]:
    """The best ranked, then the first given; but of one workbook's sheets, the last."""
    settled = {}
    for (place, name), facts in collector.facts.items():
        best = min(facts, key=lambda fact: fact.rank)
        if best.source.endswith("]"):
            workbook = best.source.rpartition(" [")[0] + " ["
            best = [c for c in facts if c.source.startswith(workbook) and c.rank == best.rank][-1]
        if name != "latitude" and len({fact.source for fact in facts}) > 1:
            collector.log.notes.add(f"{file_name(best.source)} was used for the {name} of", place)
        settled[place, name] = best.value
    return settled


def choose_series(collector: Collector) -> dict[tuple[str, str], SeriesRecord]:
    """The best record of each place and series by `RULE`, extended by any that continue it."""
    chosen = {}
    used: dict[str, dict[str, list[str]]] = {}
    for (place, series), records in collector.records.items():
        if series == "mobility" and _is_index_outdated(records, place, collector):
            continue
        best, *others = _rank_records(records, place, series, collector)
        for other in others:
            best = _splice(best, other)
        chosen[place, series] = best
        if len(records) > 1:
            used.setdefault(best.source, {}).setdefault(place, []).append(series)
    for source, by_place in used.items():
        collector.log.notes.add(RULE)
        files = " joined with ".join(map(file_name, source.split("\n")))
        for place, names in by_place.items():
            collector.log.notes.add(f"{files} was used for", f"{place} ({', '.join(names)})")
    return chosen


def _is_index_outdated(records: list[SeriesRecord], place: str, collector: Collector) -> bool:
    """Whether a ready-made mobility index stops well before Google's categories do."""
    parts = [r for name in MOBILITY_SERIES[1:] for r in collector.records.get((place, name), [])]
    end = max(record.days[-1] for record in records)
    if all(part.days[-1] <= end + SAME_END_DAYS for part in parts):
        return False
    collector.log.notes.add(
        "Mobility by category runs later than the index, and replaces it in", place
    )
    return True


def _rank_records(
    records: list[SeriesRecord], place: str, series: str, collector: Collector
) -> list[SeriesRecord]:
    """The usable records, best first."""
    wholes = [record for record in records if not record.is_from_parts]
    if wholes:
        records = [r for r in records if not r.is_from_parts or _adds_up(r, wholes[0], series)]
    end = max(record.days[-1] for record in records)
    # Doses and people vaccinated should come from one source, or they may contradict each other.
    related = VACCINE_COUNTS if series in VACCINE_COUNTS else ()
    sources = [r.source for name in related for r in collector.records.get((place, name), [])]
    return sorted(
        records,
        key=lambda record: (
            record.days[-1] < end - SAME_END_DAYS,
            record.is_from_parts,
            -sources.count(record.source),
            -_count_reports(record, series),
        ),
    )


def _count_reports(record: SeriesRecord, series: str) -> int:
    """Weekly sums padded with zeros must not pass for daily counts."""
    if series not in COUNT_SERIES:
        return len(record.days)
    return int(np.count_nonzero(np.nan_to_num(new_counts(record.values, record.totals)[0])))


def _adds_up(parts: SeriesRecord, whole: SeriesRecord, series: str) -> bool:
    """Whether some regions are the whole country, going by the days that both records cover."""
    first, last = max(parts.days[0], whole.days[0]), min(parts.days[-1], whole.days[-1])

    def shared_sum(record: SeriesRecord) -> float:
        counts, _ = new_counts(record.values, record.totals)
        return float(np.nansum(counts[(first <= record.days) & (record.days <= last)]))

    of_parts, of_whole = shared_sum(parts), shared_sum(whole)
    return series in COUNT_SERIES and abs(of_parts - of_whole) < SAME_SIZE * of_whole


def _splice(record: SeriesRecord, other: SeriesRecord) -> SeriesRecord:
    """Join one series that comes in several files, as by year: they must agree where they meet."""
    outside = (other.days < record.days[0]) | (other.days > record.days[-1])
    if not outside.any() or np.isnan(record.totals).all() != np.isnan(other.totals).all():
        return record
    _, ours, theirs = np.intersect1d(record.days, other.days, return_indices=True)
    field = "values" if np.isnan(record.totals).all() else "totals"
    shared = getattr(record, field)[ours], getattr(other, field)[theirs]
    if not np.array_equal(*shared, equal_nan=True) or not (outside.all() or shared[0].any()):
        return record
    days = np.r_[record.days, other.days[outside]]
    order = np.argsort(days)
    return record._replace(
        source=f"{record.source}\n{other.source}",
        days=days[order],
        values=np.r_[record.values, other.values[outside]][order],
        totals=np.r_[record.totals, other.totals[outside]][order],
    )
