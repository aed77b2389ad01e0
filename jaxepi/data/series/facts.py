"""Tables that are not daily series: facts, fatality factors and quarterly GDP."""

from __future__ import annotations

import datetime
import re
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxepi.core.errors import InputError
from jaxepi.data.cells import Cells
from jaxepi.data.messages import file_name
from jaxepi.data.parse.dates import iso_date
from jaxepi.data.parse.numbers import NumberReader
from jaxepi.data.schema.dimensions import rows_by_code
from jaxepi.data.schema.parts.breakdowns import RowPlaces
from jaxepi.data.schema.time_columns import read_date_column
from jaxepi.data.schema.value_columns import column_measures
from jaxepi.data.series.records import Collector, FactRecord
from jaxepi.data.vocabulary import (
    FACTOR_TITLES,
    FACTS,
)

if TYPE_CHECKING:
    from jaxtyping import Float, Int


YEAR = re.compile(r"(19|20|21)\d\d")


def read_facts(
    cells: Cells, row_places: RowPlaces, taken: set[int | None], collector: Collector
) -> None:
    """One number for each place from each column that is not `taken` and holds one of `FACTS`."""
    free = [column for column in range(len(cells.titles)) if column not in taken]
    for measure in column_measures(cells, free, collector):
        if measure.series not in FACTS:
            continue
        for place, rows in _rows_by_place(row_places).items():
            values = measure.values[rows] * (measure.scale or 1)
            values = values[~np.isnan(values)]
            if row_places.part[rows[0]] >= 0:
                # Of the facts about a place's parts, only population adds up.
                if measure.series != "population" or not len(values):
                    continue
                values = values.sum(keepdims=True)
            if measure.series == "population" and (values <= 0).any():
                raise InputError(
                    f"{cells.name}, line {cells.lines[rows[0]]}: the population of {place} must "
                    "be above zero. Correct it, or leave it blank."
                )
            if len(set(values)) > 1:
                raise InputError(
                    f"{cells.name}, lines {cells.lines[rows[0]]} to {cells.lines[rows[-1]]}: "
                    f"{place} has more than one {measure.series}. Keep one row for each place."
                )
            if len(values):
                collector.add_fact(place, measure.series, FactRecord(cells.name, float(values[0])))


def select_latest_year(cells: Cells, collector: Collector) -> Cells:
    """Where every place has a row for each of several years, those of the latest."""
    if (column := cells.find(("year",))) is None:
        return cells
    codes, years = cells.factorize(column)
    if not all(map(YEAR.fullmatch, years)) or np.ptp(np.bincount(codes)):
        return cells
    year = latest_year(list(map(int, years)), cells.name, collector)
    return cells.take(codes == years.index(str(year)))


def read_fatality_factors(cells: Cells, row_places: RowPlaces, collector: Collector) -> None:
    """For each place, the share of deaths that is left at each vaccinated share."""
    numbers = NumberReader(cells, collector.options.decimal, collector.log)
    share = read_non_negative(numbers, cells.find(("vaccinatedshare",)) or 0)
    factor = read_non_negative(numbers, cells.find(FACTOR_TITLES) or 0)
    for place, rows in _rows_by_place(row_places).items():
        rows = rows[np.argsort(share[rows], kind="stable")]
        table = pd.DataFrame({"vaccinated_share": share[rows], "factor": factor[rows]})
        collector.add_fact(place, "fatality factor", FactRecord(cells.name, table))


def read_oecd_gdp(cells: Cells, row_places: RowPlaces, collector: Collector) -> None:
    """The volume index; for a country without one, quarterly growth rates g, in percent, chained.

    index[t] = 100 * prod(1 + g[s] / 100 for s <= t)
    """
    measure, time, value = (cells.keys.index(key) for key in ("measure", "time", "value"))
    quarterly = cells.matches(time, lambda text: "Q" in text.upper())
    cells, row_places = cells.take(quarterly), row_places.take(quarterly)
    quarters = read_date_column(cells, time, collector)
    values = NumberReader(cells, collector.options.decimal or ".", collector.log).read(value)
    measures = np.where(np.isnan(values), "", cells.texts(measure))
    for place, rows in _rows_by_place(row_places).items():
        rows = rows[np.argsort(quarters[rows], kind="stable")]
        index, growth = (rows[measures[rows] == name] for name in ("IDX", "PC_CHGPP"))
        if len(index):
            collect_gdp(place, cells.name, quarters[index], values[index], collector)
        elif len(growth) and (np.diff(quarters[growth]) < 100).all():
            chained = 100 * np.cumprod(1 + values[growth] / 100)
            collect_gdp(place, cells.name, quarters[growth], chained, collector)
            collector.log.notes.add("GDP was chained from quarterly growth rates for", place)


def collect_gdp(
    place: str,
    source: str,
    days: Int[np.ndarray, "quarter"],
    values: Float[np.ndarray, "quarter"],
    collector: Collector,
) -> None:
    """Add a place's GDP, indexed by the first day of each value's quarter."""
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(int)
    starts = (months - months % 3).astype("datetime64[M]").astype("datetime64[us]")
    index = pd.Series(values, pd.DatetimeIndex(starts, name="quarter"), name="gdp")
    if index.index.has_duplicates:
        raise InputError(f"{source}: {place} has two values of GDP for a quarter. Keep one.")
    collector.add_fact(place, "gdp", FactRecord(source, index))


def _rows_by_place(row_places: RowPlaces) -> dict[str, Int[np.ndarray, "_member"]]:
    return {row_places.places[code]: rows for code, rows in rows_by_code(row_places.place).items()}


def read_non_negative(
    numbers: NumberReader, column: int, whole: bool = False
) -> Float[np.ndarray, "row"]:
    values = numbers.read(column, whole=whole)
    if not (values >= 0).all():
        row = int((values >= 0).argmin())
        raise numbers.cells.error(row, column, "must be a number, zero or more. Fill it in.")
    return values


def latest_year(years: list[int], source: str, collector: Collector) -> int:
    """The last year that is not in the future, as seen from --until."""
    last_day = collector.options.last_day
    now = datetime.date.today().year if last_day is None else int(iso_date(last_day)[:4])
    year = max((year for year in years if year <= now), default=min(years))
    collector.log.notes.add(f"The figures for {year} were used in", file_name(source))
    return year
