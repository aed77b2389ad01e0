"""The records of all tables, merged into one `Dataset`."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from jaxepi.data.messages import MessageLog, file_name, format_list
from jaxepi.data.parse.dates import iso_date
from jaxepi.data.parse.places import country_code
from jaxepi.data.series.dataset import Dataset
from jaxepi.data.series.facts import collect_gdp
from jaxepi.data.series.overlaps import choose_facts, choose_series
from jaxepi.data.series.periods import is_opening_balance
from jaxepi.data.series.records import (
    FROM_AGES,
    Collector,
    FactRecord,
    FactValue,
    SeriesRecord,
    new_counts,
)
from jaxepi.data.vocabulary import COUNT_SERIES, FACTS, KNOWN_SERIES, VACCINE_COUNTS

if TYPE_CHECKING:
    from jaxtyping import Float, Int


Record = TypeVar("Record", SeriesRecord, FactRecord)

SHORTEST_QUARTER = 85


class _Column(NamedTuple):
    """One series of one place, as it goes into the tidy table."""

    days: Int[np.ndarray, "day"]
    values: Float[np.ndarray, "day"]


def merge_records(collector: Collector, checksums: dict[str, str]) -> Dataset:
    """The dataset of all that was collected, with running totals turned into new counts."""
    regions = _tell_regions_from_countries(collector)
    _move_quarterly_gdp(collector)
    _join_sexes(collector)
    _add_population_from_ages(collector)
    facts = choose_facts(collector)
    _shares_to_people(collector, facts)
    columns: dict[str, dict[str, _Column]] = {}
    openings: dict[str, dict[str, float]] = {}
    overruled = {}
    for (place, series), record in choose_series(collector).items():
        values = record.values
        if not np.isnan(record.totals).all():
            values, opening = new_counts(record.values, record.totals)
            openings.setdefault(place, {})[series] = opening
            differs = np.abs(values - record.values) > 0.5
            if differs.any():
                dates = record.days[differs].astype("datetime64[D]").astype("datetime64[us]")
                overruled[place, series] = pd.Series(record.values[differs], dates)
            _log_totals(place, series, record, values, collector.log)
        _log_corrections(place, series, record.days, values, collector.log)
        columns.setdefault(place, {})[series] = _Column(days=record.days, values=values)

    by_name: dict[str, dict[str, FactValue]] = {}
    for (place, name), value in facts.items():
        by_name.setdefault(name, {})[place] = value
    numbers = pd.DataFrame({name: by_name[name] for name in FACTS if name in by_name}, dtype=float)
    dataset = Dataset(
        table=_tidy_table(columns),
        facts=numbers.sort_index().rename_axis("country"),
        notes=collector.log.notes.sentences(),
        warnings=collector.log.warnings.sentences(),
        checksums=checksums,
        _ages=by_name.get("ages", {}),
        _fatality_factors=by_name.get("fatality factor", {}),
        _gdp=by_name.get("gdp", {}),
        _openings=openings,
        _overruled=overruled,
        _regions=frozenset(regions),
        _counts=frozenset(collector.counts),
        _readings={name: said.sentences() for name, said in collector.log.tables.items()},
        _contacts=by_name.get("contacts", {}),
    )
    last_day = collector.options.last_day
    if last_day is None or "gdp" not in by_name:
        return dataset
    return dataset.until(iso_date(last_day))  # drops a quarter that had not ended


def _tell_regions_from_countries(collector: Collector) -> set[str]:
    """Delaware's DE is never joined with Germany's. Returns the places that are regions."""
    regions = set()
    for place in {place for _, place in collector.regions if country_code(place)}:
        own = {source for source, region in collector.regions if region == place}
        series = [r for (p, _), found in collector.records.items() if p == place for r in found]
        has_country = any(record.source not in own for record in series)
        regions |= set() if has_country else {place}
        renamed = f"{place} (region)"
        other_name = renamed if has_country and not collector.options.places else None
        _keep_one_kind(collector.records, place, own, not has_country, other_name)
        _keep_one_kind(collector.facts, place, own, not has_country, other_name)
        if has_country:
            done = "left out" if collector.options.places else f"named {renamed}"
            sources = format_list(sorted(map(file_name, own)))
            collector.log.warnings.add(
                f"{place} is a country too, so the region in {sources} was {done}."
            )
    for source, country in collector.assumed.items():
        messages = collector.log.warnings if len(collector.log.tables) > 1 else collector.log.notes
        messages.add(f"Only --country says that these are the regions of {country}", source)
    return regions


def _keep_one_kind(
    by_key: dict[tuple[str, str], list[Record]],
    place: str,
    regional: set[str],
    keeps_region: bool,
    other_name: str | None,
) -> None:
    """Keeps the records from the `regional` sources, or the rest. The others may get a new name."""
    for key in [key for key in by_key if key[0] == place]:
        for record in by_key.pop(key):
            name = place if (record.source in regional) == keeps_region else other_name
            if name:
                by_key.setdefault((name, key[1]), []).append(record)


def _move_quarterly_gdp(collector: Collector) -> None:
    """GDP that came in a dated table is kept by quarter, unless it is more frequent."""
    for (place, series), records in list(collector.records.items()):
        if series == "gdp" and all((np.diff(r.days) >= SHORTEST_QUARTER).all() for r in records):
            for record in collector.records.pop((place, series)):
                collect_gdp(place, record.source, record.days, record.values, collector)


def _join_sexes(collector: Collector) -> None:
    """Add the age tables of men and women. One sex alone ranks below a table of both."""
    facts = collector.facts
    for place in dict.fromkeys(place for place, name in facts if name in ("men", "women")):
        halves = [found[0] for sex in ("men", "women") if (found := facts.pop((place, sex), []))]
        if len(halves) == 1:
            collector.log.warnings.add(
                f"{file_name(halves[0].source)} has one sex only, so it is about half the "
                "population. Pass the other sex's file too, for",
                place,
            )
        people = pd.concat([half.value for half in halves]).groupby(level=0).sum()
        source = " with ".join(dict.fromkeys(file_name(half.source) for half in halves))
        collector.add_fact(place, "ages", FactRecord(source, people, len(halves) % 2))


def _add_population_from_ages(collector: Collector) -> None:
    for (place, name), found in list(collector.facts.items()):
        if name == "ages":
            best = min(found, key=lambda fact: fact.rank)
            assert isinstance(best.value, pd.Series)
            # A sum over one sex ranks below every other source of the population.
            rank = FROM_AGES + 2 * best.rank
            collector.add_fact(place, "population", FactRecord(best.source, best.value.sum(), rank))


def _shares_to_people(collector: Collector, facts: dict[tuple[str, str], FactValue]) -> None:
    """Turn vaccinated shares into people wherever the population is known."""
    for place, series in list(collector.records):
        counted, population = series.removesuffix("_share"), facts.get((place, "population"))
        if counted != series and counted in VACCINE_COUNTS and population:
            collector.records[place, counted] += [
                record._replace(values=record.values * population)
                for record in collector.records.pop((place, series))
            ]


def _log_totals(
    place: str, series: str, record: SeriesRecord, counts: Float[np.ndarray, "day"], log: MessageLog
) -> None:
    if series not in ("cases", "deaths"):
        return
    if (np.abs(counts - record.values) > 0.5).any():
        log.notes.add(
            f"New {series} do not always add up to the running total, which was followed, in", place
        )
    if np.isnan(record.values[0]) and is_opening_balance(counts[~np.isnan(counts)]):
        log.notes.add(f"The first count of {series} includes all earlier ones in", place)


def _log_corrections(
    place: str,
    series: str,
    days: Int[np.ndarray, "day"],
    counts: Float[np.ndarray, "day"],
    log: MessageLog,
) -> None:
    if series in COUNT_SERIES and len(falls := days[counts < 0]):
        more = f" and {len(falls) - 1} more" if len(falls) > 1 else ""
        log.notes.add(
            f"Corrections make {series} negative, and are kept so that totals hold",
            f"{place} ({iso_date(falls[0])}{more})",
        )
        if np.nansum(counts) < 0:
            log.warnings.add(
                f"{series} add up to less than 0; blank any missing-value code in", place
            )


def _tidy_table(columns: dict[str, dict[str, _Column]]) -> pd.DataFrame:
    """A row for each place and day with any report. The standard series come first."""
    found = dict.fromkeys(itertools.chain.from_iterable(columns.values()))
    names = [name for name in ("day", *KNOWN_SERIES) if name in found]
    names += [name for name in found if name not in names]
    places = sorted(columns)
    days = []
    for place in places:
        reported = [column.days for column in columns[place].values()]
        days.append(np.unique(np.concatenate(reported)))
    sizes = [len(own) for own in days]
    values = np.full((len(names), sum(sizes)), np.nan)
    for place, own, start in zip(places, days, np.cumsum([0, *sizes]), strict=False):
        for series, column in columns[place].items():
            rows = start + np.searchsorted(own, column.days)
            values[names.index(series), rows] = column.values + 0.0  # -0.0 becomes 0.0
    dates = np.concatenate(days or [np.zeros(0, int)]).astype("datetime64[D]")
    table = pd.DataFrame(values.T, columns=names)
    table.insert(0, "country", pd.array(places, "str").repeat(sizes))
    table.insert(1, "date", dates.astype("datetime64[us]"))
    return table
