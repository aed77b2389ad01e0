"""One series for each place, however many files offer it. Overlapping files are never added up."""

from typing import Any

import numpy as np
import pandas as pd

from jaxepi.data.counting import new_counts
from jaxepi.data.dataset import (
    COUNT_SERIES,
    FACTS,
    KNOWN_SERIES,
    MOBILITY_SERIES,
    VACCINE_COUNTS,
    Dataset,
)
from jaxepi.data.dates import iso
from jaxepi.data.findings import FROM_AGES, Claim, Findings, Record, file_name
from jaxepi.data.periods import is_opening_balance
from jaxepi.data.remarks import Log
from jaxepi.data.undated import file_gdp

# Weekly and daily sources that are cut at the same date end up to this many days apart.
SAME_END_DAYS = 14
SAME_SIZE = 0.1
SHORTEST_QUARTER = 85
RULE = (
    "Where files overlap, one is used for each place and series: the one that runs latest (to "
    "within two weeks), then national rows before sums of regions, then the most complete, then "
    "the first given. Regions that do not add up to the nation's counts are never used."
)
Columns = dict[str, tuple[np.ndarray, np.ndarray]]


def merged(findings: Findings, checksums: dict[str, str]) -> Dataset:
    _move_quarterly_gdp(findings)
    _join_sexes(findings)
    claims = _settled_claims(findings)
    _shares_to_people(findings, claims)
    columns: dict[str, Columns] = {}
    openings: dict[str, dict[str, float]] = {}
    overruled = {}
    for (place, series), record in _chosen_records(findings).items():
        values = record.values
        if not np.isnan(record.totals).all():
            values, opening = new_counts(record.values, record.totals)
            openings.setdefault(place, {})[series] = opening
            if (differs := np.abs(values - record.values) > 0.5).any():
                dates = record.days[differs].astype("datetime64[D]").astype("datetime64[us]")
                overruled[place, series] = pd.Series(record.values[differs], dates)
            _remark_on_totals(place, series, record, values, findings.log)
        _remark_on_falls(place, series, record.days, values, findings.log)
        columns.setdefault(place, {})[series] = (record.days, values)

    def of(name: str) -> dict[str, Any]:
        return {place: value for (place, claimed), value in claims.items() if claimed == name}

    facts = pd.DataFrame({name: of(name) for name in FACTS if of(name)}, dtype=float)
    dataset = Dataset(
        table=_table(columns),
        facts=facts.sort_index().rename_axis("country"),
        notes=findings.log.notes.sentences(),
        warnings=findings.log.warnings.sentences(),
        checksums=checksums,
        _ages=of("ages"),
        _fatality_factors=of("fatality factor"),
        _gdp=of("gdp"),
        _openings=openings,
        _overruled=overruled,
    )
    last_day = findings.options.last_day
    return dataset if last_day is None or not of("gdp") else dataset.until(iso(last_day))


def _move_quarterly_gdp(findings: Findings) -> None:
    for (place, series), records in list(findings.records.items()):
        if series == "gdp" and all((np.diff(r.days) >= SHORTEST_QUARTER).all() for r in records):
            for record in findings.records.pop((place, series)):
                file_gdp(place, record.source, record.days, record.values, findings)


def _join_sexes(findings: Findings) -> None:
    claims = findings.claims
    for place in dict.fromkeys(place for place, name in claims if name in ("men", "women")):
        halves = [found[0] for sex in ("men", "women") if (found := claims.pop((place, sex), []))]
        if len(halves) == 1:
            findings.log.warnings.add(
                f"{file_name(halves[0].source)} has one sex only, so it is about half the "
                "population. Pass the other sex's file too, for",
                place,
            )
        people = pd.concat([half.value for half in halves]).groupby(level=0).sum()
        source = " with ".join(dict.fromkeys(file_name(half.source) for half in halves))
        findings.claim(place, "ages", Claim(source, people, len(halves) % 2))
    for (place, name), found in list(claims.items()):
        if name == "ages":
            best = min(found, key=lambda claim: claim.rank)
            rank = FROM_AGES + 2 * best.rank
            findings.claim(place, "population", Claim(best.source, best.value.sum(), rank))


def _settled_claims(findings: Findings) -> dict[tuple[str, str], Any]:
    """The best ranked, then the first given; but of one workbook's sheets, the last."""
    settled = {}
    for (place, name), claims in findings.claims.items():
        best = min(claims, key=lambda claim: claim.rank)
        if best.source.endswith("]"):
            workbook = best.source.rpartition(" [")[0] + " ["
            best = [c for c in claims if c.source.startswith(workbook) and c.rank == best.rank][-1]
        if name != "latitude" and len({claim.source for claim in claims}) > 1:
            findings.log.notes.add(f"{file_name(best.source)} was used for the {name} of", place)
        settled[place, name] = best.value
    return settled


def _shares_to_people(findings: Findings, claims: dict[tuple[str, str], Any]) -> None:
    for place, series in list(findings.records):
        counted, population = series.removesuffix("_share"), claims.get((place, "population"))
        if counted != series and counted in VACCINE_COUNTS and population:
            findings.records[place, counted] += [
                record._replace(values=record.values * population)
                for record in findings.records.pop((place, series))
            ]


def _chosen_records(findings: Findings) -> dict[tuple[str, str], Record]:
    chosen = {}
    used: dict[str, dict[str, list[str]]] = {}
    for (place, series), records in findings.records.items():
        if series == "mobility" and _is_outrun(records, place, findings):
            continue
        best, *others = _ranked(records, place, series, findings)
        for other in others:
            best = _extended(best, other)
        chosen[place, series] = best
        if len(records) > 1:
            used.setdefault(best.source, {}).setdefault(place, []).append(series)
    for source, by_place in used.items():
        findings.log.notes.add(RULE)
        files = " joined with ".join(map(file_name, source.split("\n")))
        for place, names in by_place.items():
            findings.log.notes.add(f"{files} was used for", f"{place} ({', '.join(names)})")
    return chosen


def _is_outrun(records: list[Record], place: str, findings: Findings) -> bool:
    """Whether a ready-made mobility index stops well before Google's categories do."""
    parts = [r for name in MOBILITY_SERIES[1:] for r in findings.records.get((place, name), [])]
    end = max(record.days[-1] for record in records)
    if all(part.days[-1] <= end + SAME_END_DAYS for part in parts):
        return False
    findings.log.notes.add(
        "Mobility by category runs later than the index, and replaces it in", place
    )
    return True


def _ranked(records: list[Record], place: str, series: str, findings: Findings) -> list[Record]:
    wholes = [record for record in records if not record.is_from_parts]
    if wholes:
        records = [r for r in records if not r.is_from_parts or _adds_up(r, wholes[0], series)]
    end = max(record.days[-1] for record in records)
    # Doses and people vaccinated should come from one source, or they may contradict each other.
    related = VACCINE_COUNTS if series in VACCINE_COUNTS else ()
    sources = [r.source for name in related for r in findings.records.get((place, name), [])]
    return sorted(
        records,
        key=lambda record: (
            record.days[-1] < end - SAME_END_DAYS,
            record.is_from_parts,
            -sources.count(record.source),
            -_reports(record, series),
        ),
    )


def _reports(record: Record, series: str) -> int:
    """Weekly sums padded with zeros must not pass for daily counts."""
    if series not in COUNT_SERIES:
        return len(record.days)
    return int(np.count_nonzero(np.nan_to_num(new_counts(record.values, record.totals)[0])))


def _adds_up(parts: Record, whole: Record, series: str) -> bool:
    """Whether some regions are the whole country, going by the days that both records cover."""
    first, last = max(parts.days[0], whole.days[0]), min(parts.days[-1], whole.days[-1])
    sums = [
        np.nansum(new_counts(r.values, r.totals)[0][(first <= r.days) & (r.days <= last)])
        for r in (parts, whole)
    ]
    return series in COUNT_SERIES and bool(abs(sums[0] - sums[1]) < SAME_SIZE * sums[1])


def _extended(record: Record, other: Record) -> Record:
    """Join one series that comes in several files, as by year: they must agree where they meet."""
    outside = (other.days < record.days[0]) | (other.days > record.days[-1])
    if not outside.any() or np.isnan(record.totals).all() != np.isnan(other.totals).all():
        return record
    _, ours, theirs = np.intersect1d(record.days, other.days, return_indices=True)
    field = "values" if np.isnan(record.totals).all() else "totals"
    shared = getattr(record, field)[ours], getattr(other, field)[theirs]
    if not np.array_equal(*shared, equal_nan=True) or not (outside.all() or shared[0].any()):
        return record
    order = np.argsort(np.r_[record.days, other.days[outside]])
    days = np.r_[record.days, other.days[outside]][order]
    values = np.r_[record.values, other.values[outside]][order]
    totals = np.r_[record.totals, other.totals[outside]][order]
    return Record(f"{record.source}\n{other.source}", days, values, totals, record.is_from_parts)


def _remark_on_totals(
    place: str, series: str, record: Record, counts: np.ndarray, log: Log
) -> None:
    if series not in ("cases", "deaths"):
        return
    if (np.abs(counts - record.values) > 0.5).any():
        log.notes.add(
            f"New {series} do not always add up to the running total, which was followed, in", place
        )
    if np.isnan(record.values[0]) and is_opening_balance(counts[~np.isnan(counts)]):
        log.notes.add(f"The first count of {series} includes all earlier ones in", place)


def _remark_on_falls(
    place: str, series: str, days: np.ndarray, counts: np.ndarray, log: Log
) -> None:
    if series in COUNT_SERIES and len(falls := days[counts < 0]):
        more = f" and {len(falls) - 1} more" if len(falls) > 1 else ""
        log.notes.add(
            f"Corrections make {series} negative, and are kept so that totals hold",
            f"{place} ({iso(falls[0])}{more})",
        )
        if np.nansum(counts) < 0:
            log.warnings.add(
                f"{series} add up to less than 0; blank any missing-value code in", place
            )


def _table(columns: dict[str, Columns]) -> pd.DataFrame:
    found = dict.fromkeys(series for own in columns.values() for series in own)
    names = [name for name in ("day", *KNOWN_SERIES) if name in found]
    names += [name for name in found if name not in names]
    places = sorted(columns)
    days = [np.unique(np.concatenate([d for d, _ in columns[p].values()])) for p in places]
    sizes = [len(own) for own in days]
    values = np.full((len(names), sum(sizes)), np.nan)
    for place, own, start in zip(places, days, np.cumsum([0, *sizes]), strict=False):
        for series, (reported, numbers) in columns[place].items():
            values[names.index(series), start + np.searchsorted(own, reported)] = numbers + 0.0
    dates = np.concatenate(days or [np.zeros(0, int)]).astype("datetime64[D]")
    table = pd.DataFrame(values.T, columns=names)
    table.insert(0, "country", pd.array(places, "str").repeat(sizes))
    table.insert(1, "date", dates.astype("datetime64[us]"))
    return table
