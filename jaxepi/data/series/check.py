"""Data quality: the coverage, gaps, corrections and backlogs of each series."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from jaxepi.data.messages import file_name, format_list
from jaxepi.data.parse.places import place_name
from jaxepi.data.series.ages.contacts import describe_contacts
from jaxepi.data.series.dataset import Dataset
from jaxepi.data.series.periods import WEEK, count_periods
from jaxepi.data.vocabulary import COUNT_SERIES, VACCINE_SERIES

if TYPE_CHECKING:
    from jaxtyping import Float, Int, Shaped


CADENCES = {1: "daily", 7: "weekly", 14: "fortnightly", 30: "monthly", 91: "quarterly"}
# A backlog is this many times the largest daily rate of the reports around it.
BACKLOG_RATIO = 4
LEAST_BACKLOG = 50
NEIGHBOURS = 7
# A cadence must last this many days for a change to count, and not a holiday.
SHORTEST_SPELL = 28
MOST_LISTED = 3


class _SeriesCheck(NamedTuple):
    """One row of what `check_data` returns."""

    country: str
    series: str
    first: pd.Timestamp
    last: pd.Timestamp
    reports: int
    cadence: str
    total: float
    findings: list[str]


def check_data(dataset: Dataset) -> pd.DataFrame:
    """A row for each place and series: coverage, and a list of `findings` in words."""
    rows = []
    for place in dataset.countries:
        series = dataset.series(place)
        for name in series:
            if name != "day":
                is_count = name in COUNT_SERIES or name in dataset._counts
                rows.append(_describe_series(place, str(name), series[name].dropna(), is_count))
    for place, gdp in sorted(dataset._gdp.items()):
        row = _SeriesCheck(
            country=place,
            series="gdp",
            first=gdp.index[0],
            last=gdp.index[-1] + pd.offsets.QuarterEnd(0),
            reports=len(gdp),
            cadence="quarterly",
            total=np.nan,
            findings=[],
        )
        rows.append(row)
    return pd.DataFrame(rows, columns=list(_SeriesCheck._fields))


def format_check(checked: pd.DataFrame, dataset: Dataset) -> str:
    """The check as text: how each table was read, and then a paragraph for each place."""
    readings = [
        "\n".join([f"How {file_name(source)} was read", *(f"  {line}" for line in said)])
        for source, said in dataset._readings.items()
        if said
    ]
    lines: dict[str, list[str]] = {}
    for row in checked.itertuples():
        total = "" if np.isnan(row.total) else f", {row.total:,.0f} in all"
        span = f"{row.first.date()} to {row.last.date()}"
        own = lines.setdefault(row.country, [])
        own.append(f"  {row.series}: {span}, {row.reports:,} values, {row.cadence}{total}")
        own += [f"    {finding}" for finding in row.findings]
    for (place, name), value in dataset.facts.stack().dropna().items():
        lines.setdefault(place, []).append(f"  {name}: {value:,.10g}")
    for place, ages in dataset._ages.items():
        lines.setdefault(place, []).append(f"  ages: {len(ages)} groups")
    for place, contacts in dataset._contacts.items():
        lines.setdefault(place, []).append(f"  contacts: {describe_contacts(contacts)}")
    for place, factors in dataset._fatality_factors.items():
        lines.setdefault(place, []).append(f"  fatality factor: {len(factors)} rows")
    places = ["\n".join([_heading(place, dataset), *lines[place]]) for place in sorted(lines)]
    return "\n\n".join(readings + places)


def _heading(place: str, dataset: Dataset) -> str:
    is_plain = place_name(place) == place or place in dataset._regions
    return place if is_plain else f"{place} ({place_name(place)})"


def _describe_series(place: str, name: str, values: pd.Series, is_count: bool) -> _SeriesCheck:
    days = values.index.to_numpy("datetime64[D]")
    if is_count and len(periods := count_periods(values)):
        starts, ends = (periods[edge].to_numpy("datetime64[D]") for edge in ("start", "end"))
        lengths = (ends - starts).astype(int) + 1
        findings = [
            *_gaps(ends[:-1] + 1, starts[1:] - 1),
            *_corrections(days, values.to_numpy()),
            *_backlogs(ends, periods["count"].to_numpy(), lengths),
            *_changes_of_cadence(ends, lengths),
            *_trailing_zeros(days, values.to_numpy()),
        ]
    else:
        lengths = np.diff(days).astype(int)
        is_gap = lengths >= 2 * _median_length(lengths)
        findings = _gaps(days[:-1][is_gap] + 1, days[1:][is_gap] - 1)
        if name in VACCINE_SERIES:
            findings += _corrections(days[1:], np.diff(values.to_numpy()))
    return _SeriesCheck(
        country=place,
        series=name,
        first=values.index[0],
        last=values.index[-1],
        reports=len(values),
        cadence=_cadence(lengths),
        total=values.sum() if is_count else np.nan,
        findings=findings,
    )


def _median_length(lengths: Int[np.ndarray, "report"]) -> int:
    return int(np.median(lengths)) if len(lengths) else 1


def _cadence(lengths: Int[np.ndarray, "report"]) -> str:
    usual = _median_length(lengths)
    if 28 <= usual <= 31:
        usual = 30
    elif 89 <= usual <= 92:
        usual = 91
    return CADENCES.get(usual, f"every {usual} days")


def _count_and_list(noun: str, items: list[str]) -> list[str]:
    plural = "s" * (len(items) > 1)
    return [f"{len(items):,} {noun}{plural}: {format_list(items, MOST_LISTED)}"] if items else []


def _gaps(firsts: Shaped[np.ndarray, "gap"], lasts: Shaped[np.ndarray, "gap"]) -> list[str]:
    longest_first = np.argsort(firsts - lasts, kind="stable")
    spans = [(firsts[n], lasts[n]) for n in longest_first if firsts[n] <= lasts[n]]
    return _count_and_list("gap", [str(a) if a == b else f"{a} to {b}" for a, b in spans])


def _corrections(
    days: Shaped[np.ndarray, "report"], changes: Float[np.ndarray, "report"]
) -> list[str]:
    falls = np.argsort(changes, kind="stable")[: (changes < 0).sum()]
    return _count_and_list(
        "correction", [f"{_format_count(changes[n])} on {days[n]}" for n in falls]
    )


def _backlogs(
    ends: Shaped[np.ndarray, "report"],
    counts: Float[np.ndarray, "report"],
    lengths: Int[np.ndarray, "report"],
) -> list[str]:
    """Reports whose daily rate is over `BACKLOG_RATIO` times that of all their neighbours."""
    rates = counts / lengths
    windows = np.lib.stride_tricks.sliding_window_view(
        np.pad(rates, NEIGHBOURS), 2 * NEIGHBOURS + 1
    )
    around = np.delete(windows, NEIGHBOURS, axis=1).max(axis=1)
    is_backlog = (rates > BACKLOG_RATIO * around) & (counts >= LEAST_BACKLOG)
    rows = sorted(np.flatnonzero(is_backlog & (len(rates) > NEIGHBOURS)), key=lambda n: -counts[n])
    return _count_and_list(
        "likely backlog", [f"{_format_count(counts[n])} on {ends[n]}" for n in rows]
    )


def _changes_of_cadence(
    ends: Shaped[np.ndarray, "report"], lengths: Int[np.ndarray, "report"]
) -> list[str]:
    """Changes between daily and slower reports that last. Quiet weekends are still daily."""
    is_slow = lengths >= WEEK - 2
    spells = np.split(np.arange(len(ends)), np.flatnonzero(np.diff(is_slow)) + 1)
    lasting = [rows for rows in spells if len(rows) > 2 and lengths[rows].sum() >= SHORTEST_SPELL]
    changes = []
    for before, after in itertools.pairwise(lasting):
        if is_slow[before[0]] != is_slow[after[0]]:
            old, new = _cadence(lengths[before]), _cadence(lengths[after])
            changes.append(f"cadence changes from {old} to {new} on {ends[after[0]]}")
    return changes


def _trailing_zeros(
    days: Shaped[np.ndarray, "report"], counts: Float[np.ndarray, "report"]
) -> list[str]:
    """Zeros to the end after high counts mean that reporting stopped, not the epidemic."""
    reports = np.flatnonzero(counts)
    if not len(reports) or (days[-1] - days[reports[-1]]).astype(int) < SHORTEST_SPELL:
        return []
    is_abrupt = np.median(counts[reports[-3:]]) >= LEAST_BACKLOG
    return (
        [f"only zeros after {days[reports[-1]]}: reporting may have stopped"] if is_abrupt else []
    )


def _format_count(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1 else f"{value:.2g}"
