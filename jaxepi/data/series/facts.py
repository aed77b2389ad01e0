"""Tables that are not daily series: facts, people by age, fatality factors and quarterly GDP."""

from __future__ import annotations

import datetime
import re
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxepi.core.errors import InputError
from jaxepi.data.cells import Cells
from jaxepi.data.messages import NotDataError, file_name
from jaxepi.data.parse.dates import iso_date
from jaxepi.data.parse.numbers import NumberReader
from jaxepi.data.schema.breakdowns import RowPlaces
from jaxepi.data.schema.dimensions import BLANK, WHOLE, rows_by_code
from jaxepi.data.schema.time_columns import read_date_column
from jaxepi.data.schema.value_columns import column_measures
from jaxepi.data.series.records import Collector, FactRecord
from jaxepi.data.vocabulary import (
    AGE_TITLES,
    FACTOR_TITLES,
    FACTS,
    PEOPLE_TITLES,
    snake_case,
    title_key,
)

if TYPE_CHECKING:
    from jaxtyping import Float, Int


YEAR = re.compile(r"(19|20|21)\d\d")
AGE = re.compile(r"(?P<under>(under|<|less than)\s*\d+)|\D*(?P<lower>\d{1,3})", re.IGNORECASE)
# Only the name tells the UN's file of men from its file of women.
SEXES = {"men": "pop_?m|males?|men", "women": "pop_?f|females?|women"}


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
    year = _latest_year(list(map(int, years)), cells.name, collector)
    return cells.take(codes == years.index(str(year)))


def read_fatality_factors(cells: Cells, row_places: RowPlaces, collector: Collector) -> None:
    """For each place, the share of deaths that is left at each vaccinated share."""
    numbers = NumberReader(cells, collector.options.decimal, collector.log)
    share = _read_non_negative(numbers, cells.find(("vaccinatedshare",)) or 0)
    factor = _read_non_negative(numbers, cells.find(FACTOR_TITLES) or 0)
    for place, rows in _rows_by_place(row_places).items():
        rows = rows[np.argsort(share[rows], kind="stable")]
        table = pd.DataFrame({"vaccinated_share": share[rows], "factor": factor[rows]})
        collector.add_fact(place, "fatality factor", FactRecord(cells.name, table))


def read_ages(cells: Cells, row_places: RowPlaces, collector: Collector) -> None:
    """People by age, under a title such as `population`, or under years as the UN gives them."""
    age = cells.find(AGE_TITLES) or 0
    column, is_un = _people_column(cells, collector)
    of_an_age = ~cells.matches(
        age, lambda text: text and (WHOLE.fullmatch(text) or BLANK.fullmatch(text))
    )
    cells, row_places = cells.take(of_an_age), row_places.take(of_an_age)
    numbers = NumberReader(
        cells, collector.options.decimal or ("." if is_un else None), collector.log
    )
    people = _read_non_negative(numbers, column, whole=not is_un)
    people = np.round(people * 1000) if is_un else people  # the UN counts in thousands
    lower = _lower_ages(cells, age)
    name = _age_table_name(cells.name, is_un, collector)
    for place, rows in _rows_by_place(row_places).items():
        bounds, group = np.unique(lower[rows], return_inverse=True)
        if len(set(zip(group, row_places.part[rows], strict=True))) < len(rows):
            raise InputError(
                f"{cells.name}: {place} has several rows for one age. Keep one year's rows only."
            )
        ages = pd.Series(np.bincount(group, people[rows]), pd.Index(bounds, name="age"))
        collector.add_fact(place, name, FactRecord(cells.name, ages.rename("population")))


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


def _read_non_negative(
    numbers: NumberReader, column: int, whole: bool = False
) -> Float[np.ndarray, "row"]:
    values = numbers.read(column, whole=whole)
    if not (values >= 0).all():
        row = int((values >= 0).argmin())
        raise numbers.cells.error(row, column, "must be a number, zero or more. Fill it in.")
    return values


def _people_column(cells: Cells, collector: Collector) -> tuple[int, bool]:
    """The column of people, and whether the table is in the UN's layout of a column per year."""
    chosen = title_key(collector.options.columns.get("population", "population"))
    if (column := cells.find((chosen, *PEOPLE_TITLES))) is not None:
        return column, False
    years = {int(title): n for n, title in enumerate(cells.titles) if YEAR.fullmatch(title)}
    if not years or "countrycode" not in cells.keys:
        raise NotDataError(
            f"{cells.name}: there are ages but no dates and no 'population'. "
            "Name the column of people with --column population=TITLE."
        )
    return years[_latest_year(list(years), cells.name, collector)], True


def _latest_year(years: list[int], source: str, collector: Collector) -> int:
    """The last year that is not in the future, as seen from --until."""
    last_day = collector.options.last_day
    now = datetime.date.today().year if last_day is None else int(iso_date(last_day)[:4])
    year = max((year for year in years if year <= now), default=min(years))
    collector.log.notes.add(f"The figures for {year} were used in", file_name(source))
    return year


def _lower_ages(cells: Cells, column: int) -> Int[np.ndarray, "row"]:
    codes, texts = cells.factorize(column)
    bounds = []
    for code, text in enumerate(texts):
        if (match := AGE.match(text)) is None or _is_range_turned_date(text):
            raise cells.error(
                int((codes == code).argmax()), column, "is not an age. Write it like 5-9 or 80+."
            )
        bounds.append(0 if match["under"] else int(match["lower"]))
    return np.array(bounds, int).take(codes)


def _is_range_turned_date(text: str) -> bool:
    """Spreadsheets turn the ages 5-9 and 10-14 into dates."""
    return bool(re.search(r"\d{4}|\d-[A-Za-z]{3}$|^[A-Za-z]{3}-\d|\d/\d+/", text))


def _age_table_name(source: str, is_un: bool, collector: Collector) -> str:
    """ "men" or "women" if the file's name says so; else "ages", for both sexes."""
    name = snake_case(file_name(source))
    for sex, pattern in SEXES.items():
        if re.search(f"(^|_)({pattern})(_|$)", name):
            return sex
    if is_un:
        collector.log.warnings.add(
            "Taken as both sexes, since the name has neither popM nor popF", file_name(source)
        )
    return "ages"
