"""What a read was asked for, and what it has found so far, before overlaps are settled."""

import dataclasses
from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxepi.data.dataset import Dataset
from jaxepi.data.remarks import Log

# How far a fact is trusted, best first: a table of facts, a sum over ages, a dated table's column.
STATED, FROM_AGES, IN_PASSING = range(3)


@dataclasses.dataclass(frozen=True)
class Options:
    places: tuple[str, ...] = ()
    last_day: int | None = None
    columns: Mapping[str, str] = dataclasses.field(default_factory=dict)
    date_order: str | None = None
    counts: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    def wants(self, place: str) -> bool:
        return not self.places or place.casefold() in self._folded

    def spelling(self, place: str) -> str:
        """A place as the user spelt it, so that they find it again in the result."""
        return self._folded.get(place.casefold(), place)

    @cached_property
    def _folded(self) -> dict[str, str]:
        return {place.casefold(): place for place in self.places}


class Record(NamedTuple):
    """One series of one place in one table. A count may have `values`, `totals` or both."""

    source: str
    days: np.ndarray
    values: np.ndarray
    totals: np.ndarray
    is_from_parts: bool = False


class Claim(NamedTuple):
    """Something undated that one table says about one place."""

    source: str
    value: Any
    rank: int = STATED


@dataclasses.dataclass
class Findings:
    """`records` and `claims` are keyed by place and name, in the order of the sources."""

    options: Options
    log: Log = dataclasses.field(default_factory=Log)
    records: dict[tuple[str, str], list[Record]] = dataclasses.field(
        default_factory=lambda: defaultdict(list)
    )
    claims: dict[tuple[str, str], list[Claim]] = dataclasses.field(
        default_factory=lambda: defaultdict(list)
    )
    places_seen: set[str] = dataclasses.field(default_factory=set)
    titles_seen: dict[str, None] = dataclasses.field(default_factory=dict)

    def claim(self, place: str, name: str, claim: Claim) -> None:
        self.claims[place, name].append(claim)

    def include(self, source: str, dataset: Dataset) -> None:
        """Take in what an earlier read found."""
        self.places_seen.update(dataset.countries, dataset.facts.index)
        for place in filter(self.options.wants, dataset.countries):
            for series, column in dataset.series(place).items():
                before = dataset._openings.get(place, {}).get(str(series))
                self._include(place, str(series), source, column.dropna(), before)
        claimed = {name: dataset.facts[name].dropna().to_dict() for name in dataset.facts}
        claimed |= {"ages": dataset._ages, "gdp": dataset._gdp}
        for name, by_place in (claimed | {"fatality factor": dataset._fatality_factors}).items():
            for place in filter(self.options.wants, by_place):
                self.claim(place, name, Claim(source, by_place[place]))

    def _include(
        self, place: str, series: str, source: str, column: pd.Series, before: float | None
    ) -> None:
        days, values = column.index.to_numpy("datetime64[D]").astype(int), column.to_numpy()
        totals = values.cumsum() + (np.nan if before is None else before)
        kept = days <= (np.inf if self.options.last_day is None else self.options.last_day)
        if kept.any():
            record = Record(source, days[kept], values[kept], totals[kept])
            self.records[place, series].append(record)


def file_name(source: str) -> str:
    """A source without its folders, for remarks and for what its name may tell."""
    return PurePath(source).name
