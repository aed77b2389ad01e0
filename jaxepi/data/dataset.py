"""Everything that was understood from some files: dated series, and facts about places."""

import dataclasses
import datetime
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxepi.core.errors import InputError, unknown_name
from jaxepi.data.periods import FROM_TOTALS
from jaxepi.data.places import place_code

COUNT_SERIES = ("cases", "deaths", "hospital_admissions", "icu_admissions", "tests")
STOCK_SERIES = ("hospital", "icu", "icu_share")
VACCINE_COUNTS = ("doses", "first_doses", "fully_vaccinated", "boosters")
VACCINE_SERIES = (*VACCINE_COUNTS, "doses_share", "first_doses_share", "fully_vaccinated_share")
MOBILITY_SERIES = (
    "mobility",
    "mobility_retail",
    "mobility_grocery",
    "mobility_parks",
    "mobility_transit",
    "mobility_workplaces",
    "mobility_residential",
)
KNOWN_SERIES = (*COUNT_SERIES, *STOCK_SERIES, *VACCINE_SERIES, *MOBILITY_SERIES, "stringency")
FACTS = (
    "population",
    "gdp_per_capita",
    "contracted_people",
    "gdp_per_mobility",
    "growth_revision",
    "latitude",
)
UNNAMED = "unnamed"
# A table that numbers its days has no calendar: day 0 is put here, and `day` is kept as a series.
DAY_ZERO = pd.Timestamp("2000-01-01")


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Tidy data. `table` has `country`, `date` and a float column per series; NaN is not reported.

    The series in `COUNT_SERIES` are the new counts of the period ending on their date.
    """

    table: pd.DataFrame
    facts: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    checksums: dict[str, str] = dataclasses.field(default_factory=dict)
    _ages: dict[str, pd.Series] = dataclasses.field(default_factory=dict)
    _fatality_factors: dict[str, pd.DataFrame] = dataclasses.field(default_factory=dict)
    _gdp: dict[str, pd.Series] = dataclasses.field(default_factory=dict)
    # By place, the counts that came from running totals, and each one's total before its first row.
    _openings: dict[str, dict[str, float]] = dataclasses.field(default_factory=dict)
    # By place and series, the file's own new counts on days when its running total overruled them.
    _overruled: dict[tuple[str, str], pd.Series] = dataclasses.field(default_factory=dict)

    @property
    def countries(self) -> list[str]:
        """The places that have dated series."""
        return sorted(self._rows)

    def check_covers(self, country: str) -> None:
        """Refuse a place without series, in words that follow its name in a model's warning."""
        if country not in self._rows:
            raise InputError("The data have no rows for it. `jaxepi data check` lists the places.")

    def series(self, country: str) -> pd.DataFrame:
        """One place's series, indexed by date, without the columns it never reports."""
        code = self._code(country)
        rows = self.table.iloc[self._rows[code]]
        series = rows.drop(columns="country").set_index("date").dropna(axis=1, how="all")
        series.attrs[FROM_TOTALS] = tuple(self._openings.get(code, ()))
        return series

    def total(self, country: str, name: str) -> pd.Series:
        """The running total of a count on each day with a report, from the epidemic's start."""
        series = self.series(country)
        if name not in series:
            raise InputError(f"The data have no {name} for {country}.")
        before = self._openings.get(self._code(country), {}).get(name, 0.0)
        return before + series[name].dropna().cumsum()

    def as_stated(self, country: str, name: str) -> pd.Series:
        """A count as its file states it, even on days when the file's running total disagrees."""
        counts = self.series(country)[name].copy()
        counts.update(self._overruled.get((self._code(country), name), counts))
        return counts

    def fact(self, country: str, name: str) -> float | None:
        """One of `FACTS` for a place, if known."""
        code = place_code(country)
        if name not in self.facts.columns or code not in self.facts.index:
            return None
        value = float(self.facts.at[code, name])
        return None if np.isnan(value) else value

    def ages(self, country: str) -> pd.Series | None:
        """People of both sexes by the lower bound of their age group."""
        return self._ages.get(place_code(country))

    def fatality_factor(self, country: str) -> pd.DataFrame | None:
        """The share of deaths left (`factor`) against the rising `vaccinated_share`."""
        return self._fatality_factors.get(place_code(country))

    def gdp(self, country: str) -> pd.Series | None:
        """An index of real GDP by the first day of each quarter."""
        return self._gdp.get(place_code(country))

    def until(self, date: str | datetime.date) -> "Dataset":
        """The rows up to a date, and the quarters of GDP that had ended by then."""
        last = as_date(date)
        ended = {
            place: index[index.index + pd.offsets.QuarterEnd(0) <= last]
            for place, index in self._gdp.items()
        }
        return dataclasses.replace(
            self,
            table=self.table[self.table["date"] <= last].reset_index(drop=True),
            _gdp={place: index for place, index in ended.items() if len(index)},
        )

    def only(self, countries: Sequence[str]) -> "Dataset":
        """The rows of some places."""
        rows = self.table["country"].isin([*countries, *map(place_code, countries)])
        return dataclasses.replace(self, table=self.table[rows].reset_index(drop=True))

    def _code(self, country: str) -> str:
        code = country if country in self._rows else place_code(country)
        if code not in self._rows:
            raise unknown_name("place in the data", country, self.countries)
        return code

    @cached_property
    def _rows(self) -> dict[Any, np.ndarray]:
        return self.table.groupby("country").indices

    def __repr__(self) -> str:
        series = ", ".join(self.table.columns[2:]) or "no series"
        return f"<Dataset: {len(self.table):,} rows, {len(self.countries)} places; {series}>"


def as_date(date: Any) -> pd.Timestamp:
    """A date given as an option. Text must be ISO, since 01/02/2021 could be either month."""
    try:
        stamp = pd.to_datetime(str(date), format="ISO8601")
    except ValueError:
        stamp = pd.NaT
    if pd.isna(stamp):
        raise InputError(f"'{date}' is not a date. Write it as year-month-day, like 2021-03-10.")
    return stamp.tz_localize(None).normalize()
