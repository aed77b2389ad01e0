"""What the tables of one read offer for each place, before overlaps between them are settled."""

from __future__ import annotations

import dataclasses
from collections import defaultdict
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from jaxepi.data.schema.context import ReadContext
from jaxepi.data.series.dataset import Dataset

if TYPE_CHECKING:
    from jaxtyping import Float, Int


# How far a fact is trusted, best first: a table of facts, a sum over ages, a dated table's column.
STATED, FROM_AGES, FROM_DATED_TABLE = range(3)
# An undated value: a number, people by age, GDP by quarter, contacts or fatality factors.
FactValue: TypeAlias = float | pd.Series | pd.DataFrame


class SeriesRecord(NamedTuple):
    """One series of one place in one table.

    A count may have `values`, `totals` or both; what it lacks is NaN. `is_from_parts` says that the
    table had no row for the whole place.
    """

    source: str
    days: Int[np.ndarray, "day"]
    values: Float[np.ndarray, "day"]
    totals: Float[np.ndarray, "day"]
    is_from_parts: bool = False


class FactRecord(NamedTuple):
    """Something undated that one table says about one place. The lowest `rank` is preferred."""

    source: str
    value: FactValue
    rank: int = STATED


@dataclasses.dataclass
class Collector(ReadContext):
    """A read's context with what it has collected so far.

    `records` and `facts` are keyed by place and name; each list is in the order of the sources.
    """

    records: dict[tuple[str, str], list[SeriesRecord]] = dataclasses.field(
        default_factory=lambda: defaultdict(list)
    )
    facts: dict[tuple[str, str], list[FactRecord]] = dataclasses.field(
        default_factory=lambda: defaultdict(list)
    )

    counts: set[str] = dataclasses.field(default_factory=set)
    """The series that are new counts, by group too."""

    def add_fact(self, place: str, name: str, fact: FactRecord) -> None:
        self.facts[place, name].append(fact)

    def add_dataset(self, source: str, dataset: Dataset) -> None:
        """Take in what an earlier read found."""
        self.places_seen.update(dataset.countries, dataset.facts.index, dataset._contacts)
        self.regions.update((source, place) for place in dataset._regions)
        self.counts.update(dataset._counts)
        wanted = {dataset.label(name) for name in self.options.asked} or dataset.countries
        for place in (place for place in dataset.countries if place in wanted):
            for series, column in dataset.series(place).items():
                opening = dataset._openings.get(place, {}).get(str(series))
                self._add_series(place, str(series), source, column.dropna(), opening)
        facts = {name: dataset.facts[name].dropna().to_dict() for name in dataset.facts}
        facts["ages"] = dataset._ages
        facts["contacts"] = dataset._contacts
        facts["gdp"] = dataset._gdp
        facts["fatality factor"] = dataset._fatality_factors
        for name, by_place in facts.items():
            for place in filter(self.options.wants, by_place):
                self.add_fact(place, name, FactRecord(source, by_place[place]))

    def _add_series(
        self, place: str, series: str, source: str, column: pd.Series, opening: float | None
    ) -> None:
        days = column.index.to_numpy("datetime64[D]").astype(int)
        values = column.to_numpy()
        totals = values.cumsum() + (np.nan if opening is None else opening)
        kept = days <= (np.inf if self.options.last_day is None else self.options.last_day)
        if kept.any():
            record = SeriesRecord(source, days=days[kept], values=values[kept], totals=totals[kept])
            self.records[place, series].append(record)


def new_counts(
    values: Float[np.ndarray, "day"], totals: Float[np.ndarray, "day"]
) -> tuple[Float[np.ndarray, "day"], float]:
    """Incidence that adds up to the running totals wherever given, and the total before it.

    With u = total - cumsum(values) on the days that have a total, count = value + diff(u). Without
    any values that is the first difference of the totals. A fall in the total stays a negative
    count: clipping it would invent cases.
    """
    known = np.flatnonzero(~np.isnan(totals))
    if not len(known):
        return values, 0.0
    unexplained = totals[known] - np.nancumsum(values)[known]
    opening = 0.0 if np.isnan(values[known[0]]) else float(unexplained[0])
    counts = values.copy()
    counts[known] = np.nan_to_num(values[known]) + np.diff(unexplained, prepend=opening)
    if not np.isnan(values).all():
        # A blank count beside a total that was merely carried forward is no report.
        counts[np.isnan(values) & (counts == 0)] = np.nan
    return counts, opening
