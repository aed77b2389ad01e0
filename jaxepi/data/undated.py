"""Tables that are not daily series: facts, people by age, fatality factors and quarterly GDP."""

import datetime
import re

import numpy as np
import pandas as pd

from jaxepi.core.errors import InputError
from jaxepi.data import vocabulary as words
from jaxepi.data.cells import Cells
from jaxepi.data.dataset import FACTS
from jaxepi.data.dates import iso
from jaxepi.data.findings import Claim, Findings, file_name
from jaxepi.data.layouts import column_measures
from jaxepi.data.locating import WHOLE, Located, rows_by_code
from jaxepi.data.numerals import NumberReader
from jaxepi.data.remarks import NotDataError
from jaxepi.data.timing import read_date_column

YEAR = re.compile(r"(19|20|21)\d\d")
AGE = re.compile(r"(?P<under>(under|<|less than)\s*\d+)|\D*(?P<lower>\d{1,3})", re.IGNORECASE)
# Only the name tells the UN's file of men from its file of women.
SEXES = {"men": "pop_?m|males?|men", "women": "pop_?f|females?|women"}


def read_facts(cells: Cells, located: Located, taken: set, findings: Findings) -> None:
    free = [column for column in range(len(cells.titles)) if column not in taken]
    for measure in column_measures(cells, free, findings):
        if measure.series not in FACTS:
            continue
        for place, rows in _places(located).items():
            values = measure.values[rows] * (measure.scale or 1)
            values = values[~np.isnan(values)]
            if located.part[rows[0]] >= 0:
                values = values.sum(keepdims=True)[: len(values) * (measure.series == "population")]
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
                findings.claim(place, measure.series, Claim(cells.name, float(values[0])))


def of_one_year(cells: Cells, findings: Findings) -> Cells:
    """Where every place has a row for each of several years, those of the latest."""
    if (column := cells.find(("year",))) is None:
        return cells
    codes, years = cells.distinct(column)
    if not all(map(YEAR.fullmatch, years)) or np.ptp(np.bincount(codes)):
        return cells
    year = _latest(list(map(int, years)), cells.name, findings)
    return cells.take(codes == years.index(str(year)))


def read_fatality_factors(cells: Cells, located: Located, findings: Findings) -> None:
    numbers = NumberReader(cells, findings.options.decimal, findings.log)
    columns = [cells.find(keys) for keys in (("vaccinatedshare",), words.FACTOR_TITLES)]
    share, factor = (_complete(numbers, column or 0) for column in columns)
    for place, rows in _places(located).items():
        rows = rows[np.argsort(share[rows], kind="stable")]
        table = pd.DataFrame({"vaccinated_share": share[rows], "factor": factor[rows]})
        findings.claim(place, "fatality factor", Claim(cells.name, table))


def read_ages(cells: Cells, located: Located, findings: Findings) -> None:
    """People by age, under a title such as `population`, or under years as the UN gives them."""
    age = cells.find(words.AGE_TITLES) or 0
    column, is_un = _people_column(cells, findings)
    of_an_age = ~cells.where(age, lambda text: text and WHOLE.fullmatch(text))
    cells, located = cells.take(of_an_age), located.take(of_an_age)
    numbers = NumberReader(
        cells, findings.options.decimal or ("." if is_un else None), findings.log
    )
    people = _complete(numbers, column, whole=not is_un)
    people = np.round(people * 1000) if is_un else people
    lower, name = _lower_ages(cells, age), _sex(cells.name, is_un, findings)
    for place, rows in _places(located).items():
        bounds, group = np.unique(lower[rows], return_inverse=True)
        if len(set(zip(group, located.part[rows], strict=True))) < len(rows):
            raise InputError(
                f"{cells.name}: {place} has several rows for one age. Keep one year's rows only."
            )
        ages = pd.Series(np.bincount(group, people[rows]), pd.Index(bounds, name="age"))
        findings.claim(place, name, Claim(cells.name, ages.rename("population")))


def read_oecd_gdp(cells: Cells, located: Located, findings: Findings) -> None:
    """The volume index; for a country without one, quarterly growth rates chained from 100."""
    measure, time, value = (cells.keys.index(key) for key in ("measure", "time", "value"))
    quarterly = cells.where(time, lambda text: "Q" in text.upper())
    cells, located = cells.take(quarterly), located.take(quarterly)
    quarters = read_date_column(cells, time, findings)
    values = NumberReader(cells, findings.options.decimal or ".", findings.log).read(value)
    measures = np.where(np.isnan(values), "", cells.texts(measure))
    for place, rows in _places(located).items():
        rows = rows[np.argsort(quarters[rows], kind="stable")]
        index, growth = (rows[measures[rows] == name] for name in ("IDX", "PC_CHGPP"))
        if len(index):
            file_gdp(place, cells.name, quarters[index], values[index], findings)
        elif len(growth) and (np.diff(quarters[growth]) < 100).all():
            chained = 100 * np.cumprod(1 + values[growth] / 100)
            file_gdp(place, cells.name, quarters[growth], chained, findings)
            findings.log.notes.add("GDP was chained from quarterly growth rates for", place)


def file_gdp(
    place: str, source: str, days: np.ndarray, values: np.ndarray, findings: Findings
) -> None:
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(int)
    starts = (months - months % 3).astype("datetime64[M]").astype("datetime64[us]")
    index = pd.Series(values, pd.DatetimeIndex(starts, name="quarter"), name="gdp")
    if index.index.has_duplicates:
        raise InputError(f"{source}: {place} has two values of GDP for a quarter. Keep one.")
    findings.claim(place, "gdp", Claim(source, index))


def _places(located: Located) -> dict[str, np.ndarray]:
    return {located.places[code]: rows for code, rows in rows_by_code(located.place).items()}


def _complete(numbers: NumberReader, column: int, whole: bool = False) -> np.ndarray:
    values = numbers.read(column, whole=whole)
    if not (values >= 0).all():
        row = int((values >= 0).argmin())
        raise numbers.cells.error(row, column, "must be a number, zero or more. Fill it in.")
    return values


def _people_column(cells: Cells, findings: Findings) -> tuple[int, bool]:
    chosen = words.key(findings.options.columns.get("population", "population"))
    if (column := cells.find((chosen, *words.PEOPLE_TITLES))) is not None:
        return column, False
    years = {int(title): n for n, title in enumerate(cells.titles) if YEAR.fullmatch(title)}
    if not years or "countrycode" not in cells.keys:
        raise NotDataError(
            f"{cells.name}: there are ages but no dates and no 'population'. "
            "Name the column of people with --column population=TITLE."
        )
    return years[_latest(list(years), cells.name, findings)], True


def _latest(years: list[int], source: str, findings: Findings) -> int:
    """The last year that is not in the future, as seen from --until."""
    last_day = findings.options.last_day
    now = datetime.date.today().year if last_day is None else int(iso(last_day)[:4])
    year = max((year for year in years if year <= now), default=min(years))
    findings.log.notes.add(f"The figures for {year} were used in", file_name(source))
    return year


def _lower_ages(cells: Cells, column: int) -> np.ndarray:
    codes, texts = cells.distinct(column)
    bounds = []
    for code, text in enumerate(texts):
        if (match := AGE.match(text)) is None or _is_spoilt_range(text):
            raise cells.error(
                int((codes == code).argmax()), column, "is not an age. Write it like 5-9 or 80+."
            )
        bounds.append(0 if match["under"] else int(match["lower"]))
    return np.array(bounds, int)[codes]


def _is_spoilt_range(text: str) -> bool:
    """Spreadsheets turn the ages 5-9 and 10-14 into dates."""
    return bool(re.search(r"\d{4}|\d-[A-Za-z]{3}$|^[A-Za-z]{3}-\d|\d/\d+/", text))


def _sex(source: str, is_un: bool, findings: Findings) -> str:
    name = words.snake_case(file_name(source))
    for sex, pattern in SEXES.items():
        if re.search(f"(^|_)({pattern})(_|$)", name):
            return sex
    if is_un:
        findings.log.warnings.add(
            "Taken as both sexes, since the name has neither popM nor popF", file_name(source)
        )
    return "ages"
