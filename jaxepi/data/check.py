"""What a modeller should know about each series before fitting it."""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd

from jaxepi.data.dataset import COUNT_SERIES, VACCINE_SERIES, Dataset
from jaxepi.data.periods import WEEK, count_periods
from jaxepi.data.places import place_name
from jaxepi.data.remarks import listed

COLUMNS = ["country", "series", "first", "last", "reports", "cadence", "total", "findings"]
CADENCES = {1: "daily", 7: "weekly", 14: "fortnightly", 30: "monthly", 91: "quarterly"}
# A backlog is this many times the largest daily rate of the reports around it.
BACKLOG_RATIO = 4
LEAST_BACKLOG = 50
NEIGHBOURS = 7
# A cadence must last this many days for a change to count, and not a holiday.
SHORTEST_SPELL = 28
MOST_LISTED = 3


def check_data(dataset: Dataset) -> pd.DataFrame:
    """A row for each place and series: coverage, and a list of `findings` in words."""
    rows = [
        (place, name, *_describe(str(name), column))
        for place in dataset.countries
        for name, column in _each_series(dataset, place)
    ]
    for place, index in sorted(dataset._gdp.items()):
        first, last = index.index[0], index.index[-1] + pd.offsets.QuarterEnd(0)
        rows.append((place, "gdp", first, last, len(index), "quarterly", np.nan, []))
    return pd.DataFrame(rows, columns=COLUMNS)


def in_words(checked: pd.DataFrame, dataset: Dataset) -> str:
    """The check as text: a paragraph for each place."""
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
    for place, factors in dataset._fatality_factors.items():
        lines.setdefault(place, []).append(f"  fatality factor: {len(factors)} rows")
    return "\n\n".join("\n".join([_heading(place), *lines[place]]) for place in sorted(lines))


def _heading(place: str) -> str:
    return place if place_name(place) == place else f"{place} ({place_name(place)})"


def _each_series(dataset: Dataset, place: str) -> Iterator[tuple[str, pd.Series]]:
    series = dataset.series(place)
    return ((name, series[name].dropna()) for name in series if name != "day")


def _describe(name: str, values: pd.Series) -> tuple:
    days = values.index.to_numpy("datetime64[D]")
    if name in COUNT_SERIES and len(periods := count_periods(values)):
        starts, ends = (periods[edge].to_numpy("datetime64[D]") for edge in ("start", "end"))
        lengths = (ends - starts).astype(int) + 1
        findings = [
            *_gaps(ends[:-1] + 1, starts[1:] - 1),
            *_corrections(days, values.to_numpy()),
            *_backlogs(ends, periods["count"].to_numpy(), lengths),
            *_changes_of_cadence(ends, lengths),
            *_silence(days, values.to_numpy()),
        ]
    else:
        lengths = np.diff(days).astype(int)
        is_gap = lengths >= 2 * _usual(lengths)
        findings = _gaps(days[:-1][is_gap] + 1, days[1:][is_gap] - 1)
        if name in VACCINE_SERIES:
            findings += _corrections(days[1:], np.diff(values.to_numpy()))
    total = values.sum() if name in COUNT_SERIES else np.nan
    return values.index[0], values.index[-1], len(values), _cadence(lengths), total, findings


def _usual(lengths: np.ndarray) -> int:
    return int(np.median(lengths)) if len(lengths) else 1


def _cadence(lengths: np.ndarray) -> str:
    usual = _usual(lengths)
    usual = 30 if 28 <= usual <= 31 else 91 if 89 <= usual <= 92 else usual
    return CADENCES.get(usual, f"every {usual} days")


def _counted(noun: str, items: list[str]) -> list[str]:
    plural = "s" * (len(items) > 1)
    return [f"{len(items):,} {noun}{plural}: {listed(items, MOST_LISTED)}"] if items else []


def _gaps(firsts: np.ndarray, lasts: np.ndarray) -> list[str]:
    longest_first = np.argsort(firsts - lasts, kind="stable")
    spans = [(firsts[n], lasts[n]) for n in longest_first if firsts[n] <= lasts[n]]
    return _counted("gap", [str(a) if a == b else f"{a} to {b}" for a, b in spans])


def _corrections(days: np.ndarray, changes: np.ndarray) -> list[str]:
    falls = np.argsort(changes, kind="stable")[: (changes < 0).sum()]
    return _counted("correction", [f"{_number(changes[n])} on {days[n]}" for n in falls])


def _backlogs(ends: np.ndarray, counts: np.ndarray, lengths: np.ndarray) -> list[str]:
    rates = counts / lengths
    windows = np.lib.stride_tricks.sliding_window_view(
        np.pad(rates, NEIGHBOURS), 2 * NEIGHBOURS + 1
    )
    around = np.delete(windows, NEIGHBOURS, axis=1).max(axis=1)
    is_backlog = (rates > BACKLOG_RATIO * around) & (counts >= LEAST_BACKLOG)
    rows = sorted(np.flatnonzero(is_backlog & (len(rates) > NEIGHBOURS)), key=lambda n: -counts[n])
    return _counted("likely backlog", [f"{_number(counts[n])} on {ends[n]}" for n in rows])


def _changes_of_cadence(ends: np.ndarray, lengths: np.ndarray) -> list[str]:
    """Changes between daily and slower reports that last. Quiet weekends are still daily."""
    is_slow = lengths >= WEEK - 2
    spells = np.split(np.arange(len(ends)), np.flatnonzero(np.diff(is_slow)) + 1)
    lasting = [rows for rows in spells if len(rows) > 2 and lengths[rows].sum() >= SHORTEST_SPELL]
    return [
        f"cadence changes from {_cadence(lengths[before])} to {_cadence(lengths[after])} "
        f"on {ends[after[0]]}"
        for before, after in itertools.pairwise(lasting)
        if is_slow[before[0]] != is_slow[after[0]]
    ]


def _silence(days: np.ndarray, counts: np.ndarray) -> list[str]:
    """Zeros to the end after high counts mean that reporting stopped, not the epidemic."""
    reports = np.flatnonzero(counts)
    if not len(reports) or (days[-1] - days[reports[-1]]).astype(int) < SHORTEST_SPELL:
        return []
    is_abrupt = np.median(counts[reports[-3:]]) >= LEAST_BACKLOG
    return [f"only zeros after {days[reports[-1]]}: reporting may have stopped"] * int(is_abrupt)


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1 else f"{value:.2g}"
