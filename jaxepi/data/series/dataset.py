"""Everything that was understood from some files: dated series, and facts about places."""

from __future__ import annotations

import dataclasses
import datetime
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxepi.core.errors import InputError, unknown_name
from jaxepi.data.parse.places import place_code
from jaxepi.data.series.periods import FROM_TOTALS
from jaxepi.data.vocabulary import DAY_ZERO_DATE

if TYPE_CHECKING:
    from jaxtyping import Int

DAY_ZERO = pd.Timestamp(DAY_ZERO_DATE)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Tidy data for one or more places, as `read_data` returns it.

    Pass it as `data` to any tool in place of the files it was read from. Methods take a country
    by name or by ISO code, and any other place by its own name.

        data = jaxepi.read_data("cases.csv", country=["DE", "South Africa"])
        data.series("DE")["deaths"]

    Attributes:
        table: `country`, `date` and a float column per series. NaN means not reported, which is not
            zero. Cases, deaths, tests and admissions are the new counts of the period that ends on
            their date; vaccinations are running totals.
        facts: A row per place and a column per undated number, such as `population`.
        notes: The choices that were made in reading, as sentences.
        warnings: The doubts and repairs, as sentences.
        checksums: The SHA-256 of each file that was read, by its absolute path.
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
    # Places that are no countries, though their names or codes are some country's too.
    _regions: frozenset[str] = frozenset()
    # The series that are known to be new counts, beside the standard ones.
    _counts: frozenset[str] = frozenset()
    # By table, its columns' roles and what was summed or left out.
    _readings: dict[str, tuple[str, ...]] = dataclasses.field(default_factory=dict)
    _contacts: dict[str, pd.DataFrame] = dataclasses.field(default_factory=dict)

    @property
    def countries(self) -> list[str]:
        """The places that have dated series, sorted: two-letter ISO codes for countries."""
        return sorted(self._rows)

    def label(self, place: str) -> str:
        """What `table` calls a place. Germany is DE, unless DE is Delaware here."""
        own = [name for name in self._regions if name.casefold() == place.casefold()]
        code = place_code(place)
        return own[0] if own else place if code in self._regions or place in self._rows else code

    def check_covers(self, country: str) -> None:
        """Raise `InputError` unless this code is one of `countries`.

        The message is worded to follow the place's name in a model's warning.
        """
        if country not in self._rows:
            raise InputError("The data have no rows for it. `jaxepi data check` lists the places.")

    def series(self, country: str) -> pd.DataFrame:
        """One place's series, indexed by date, without the columns it never reports.

        Raises `InputError` if the data have no rows for the place.
        """
        code = self._code(country)
        rows = self.table.iloc[self._rows[code]]
        series = rows.drop(columns="country").set_index("date").dropna(axis=1, how="all")
        series.attrs[FROM_TOTALS] = tuple(self._openings.get(code, ()))
        return series

    def total(self, country: str, name: str) -> pd.Series:
        """The running total of a count, such as "deaths", on each day with a report.

        It includes what came before the first row, if the file gave running totals. Raises
        `InputError` if the place lacks the series.
        """
        series = self.series(country)
        if name not in series:
            raise InputError(f"The data have no {name} for {country}.")
        before = self._openings.get(self._code(country), {}).get(name, 0.0)
        return before + series[name].dropna().cumsum()

    def as_stated(self, country: str, name: str) -> pd.Series:
        """A count as its file states it, even on days when the file's running total disagrees.

        On such days `series` follows the total.
        """
        counts = self.series(country)[name].copy()
        counts.update(self._overruled.get((self._code(country), name), counts))
        return counts

    def fact(self, country: str, name: str) -> float | None:
        """One undated number for a place, or None if it is not known.

        `name` is population, gdp_per_capita, latitude, contracted_people, gdp_per_mobility or
        growth_revision.
        """
        code = self.label(country)
        if name not in self.facts.columns or code not in self.facts.index:
            return None
        value = float(self.facts.at[code, name])
        return None if np.isnan(value) else value

    def ages(self, country: str) -> pd.Series | None:
        """People of both sexes by the lower bound of their age group, or None if not known."""
        return self._ages.get(place_code(country))

    def contacts(self, country: str) -> pd.DataFrame | None:
        """Daily contacts of a person of the row's age with the column's, or None if not known.

        Rows and columns are labelled by the lower bound of their age group; the last is open.
        """
        return self._contacts.get(place_code(country))

    def fatality_factor(self, country: str) -> pd.DataFrame | None:
        """The share of deaths left (`factor`) against the rising `vaccinated_share`, or None."""
        return self._fatality_factors.get(place_code(country))

    def gdp(self, country: str) -> pd.Series | None:
        """An index of real GDP by the first day of each quarter, or None if not known."""
        return self._gdp.get(place_code(country))

    def until(self, date: str | datetime.date) -> Dataset:
        """A copy with the rows up to and including a date, and the quarters that had ended.

        Text must be year-month-day. To keep later rows from affecting which file is used, give
        `until` to `read_data` instead.
        """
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

    def only(self, countries: Sequence[str]) -> Dataset:
        """A copy whose `table` has only these places. Facts, ages, contacts and GDP are kept."""
        rows = self.table["country"].isin(list(map(self.label, countries)))
        return dataclasses.replace(self, table=self.table[rows].reset_index(drop=True))

    def _code(self, country: str) -> str:
        code = self.label(country)
        if code not in self._rows:
            raise unknown_name("place in the data", country, self.countries)
        return code

    @cached_property
    def _rows(self) -> dict[str, Int[np.ndarray, "_row"]]:
        return dict(self.table.groupby("country").indices)

    def __repr__(self) -> str:
        series = ", ".join(self.table.columns[2:]) or "no series"
        return f"<Dataset: {len(self.table):,} rows, {len(self.countries)} places; {series}>"


def as_date(date: object) -> pd.Timestamp:
    """A date given as an option. Text must be ISO, since 01/02/2021 could be either month."""
    try:
        stamp = pd.to_datetime(str(date), format="ISO8601")
    except ValueError:
        stamp = pd.NaT
    if pd.isna(stamp):
        raise InputError(f"'{date}' is not a date. Write it as year-month-day, like 2021-03-10.")
    return stamp.tz_localize(None).normalize()
