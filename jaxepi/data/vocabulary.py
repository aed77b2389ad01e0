"""The names of the standard series, and the column titles that people and publishers use.

Titles are compared by their `title_key`: lower-case letters and digits only.
"""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

# Flows: each value is the new count of the period that ends on its date.
COUNT_SERIES = ("cases", "deaths", "hospital_admissions", "icu_admissions", "tests")
STOCK_SERIES = ("hospital", "icu", "icu_share")
# Vaccinations are kept as running totals.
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
# Whole numbers that can be added up over regions and groups.
HEADCOUNT_SERIES = (
    *COUNT_SERIES,
    *VACCINE_COUNTS,
    "hospital",
    "icu",
    "hospital_discharges",
    "recovered",
    "population",
)
# One number for each place, with no date.
FACTS = (
    "population",
    "gdp_per_capita",
    "contracted_people",
    "gdp_per_mobility",
    "growth_revision",
    "latitude",
)
# The place of a table that names none.
UNNAMED = "unnamed"
# A table that numbers its days has no calendar: day 0 is put here, and `day` is kept as a series.
DAY_ZERO_DATE = "2000-01-01"

# The two kinds of count: incidence, and its running total.
NEW, CUMULATIVE = "new", "cumulative"
PERCENT = 0.01

WEEK_START_TITLES = ("weekstart", "weekstarting", "weekbeginning", "weekcommencing", "weekof")
DATE_TITLES = (
    *("date", "datereported", "daterep", "reportdate", "reportingdate", "datum", "meldedatum"),
    *("fecha", "jour", "data", "dates", "targetenddate", "weekending", "weekend", "weekendingdate"),
    *("enddate", "extractdate", "datetime", "timestamp", *WEEK_START_TITLES),
    *("day", "yearweek", "isoweek", "week", "time", "period", "month", "ds"),
)
AS_OF_TITLES = ("asof", "vintage", "asofdate", "issuedate")
YEAR_TITLES = ("year", "mmwryear", "isoyear", "epiyear", "jahr", "annee", "ano", "anno", "yr")
# The US CDC's tables number their weeks as the MMWR does.
CDC_TITLES = {
    "ilitotal",
    "percentpi",
    "percentofdeathsduetopneumoniaandinfluenza",
    "totalspecimens",
}
DAY_NUMBER_TITLES = ("day", "days", "daynumber", "t", "time")
COUNTRY_TITLES = (
    *("country", "countryname", "countryregion", "countriesandterritories", "countries"),
    *("countryterritory", "countryarea", "nation", "land", "pays", "pais", "paese"),
)
LOCATION_TITLES = ("locationname", "location", "entity", "place", "areaname", "name")
CODE_TITLES = (
    *("countryregioncode", "countrycode", "isocode", "iso3", "iso2", "iso", "iso3code", "iso2code"),
    *("countryterritorycode", "geoid", "geo", "refarea", "code"),
)
# Coarsest first.
REGION_TITLES = (
    *("provincestate", "subregion1", "regionname", "region", "state", "province", "bundesland"),
    *("canton", "dep", "department", "subregion2", "admin2", "county", "district", "area"),
    *("metroarea", "cityname", "city", "town"),
)
PLACE_TITLES = (*COUNTRY_TITLES, *LOCATION_TITLES, *CODE_TITLES, *REGION_TITLES)
VARIABLE_TITLES = ("variable", "series", "indicator", "measure", "metric", "targetvariable", "type")
TARGET_TITLES = ("target",)
VALUE_TITLES = ("value", "values", "count", "counts", "obsvalue", "weeklycount", "number", "n")
# These hold a table's values only beside a column that names the series.
MORE_VALUE_TITLES = ("observation", "valeur", "wert", "valor", "valore", "anzahl", "aantal")
AGE_TITLES = ("age", "agegroup", "agegrp", "ageband", "ages", "agerange")
GROUP_TITLES = (*AGE_TITLES, "sex", "gender")
PEOPLE_TITLES = ("population", "pop", "people", "persons", "poptotal", *VALUE_TITLES)
FACTOR_TITLES = ("xi", "factor", "fatalityfactor")
SHARES = ("icu_share", "doses_share", "first_doses_share", "fully_vaccinated_share")
NEVER_SERIES = re.compile(
    r"|unnamed\d*|index|x|row|id|uid|year|month|day|week|epiweek|long|lon|lng|longitude|code3|.*fips.*"
    r"|.*code|placeid"
)

COUNTS = {
    "cases": "cases?|confirmed|positives?|infections|incidence|onsets?|falle|faelle|fallzahl|cas"
    "|casos|casi|fall",
    "deaths": "deaths?|fatalities|deceased|died|todesfall|todesfalle|todesfaelle|tote|deces|dc"
    "|muertes|fallecidos|defunciones|obitos|deceduti|decessi",
    "hospital_admissions": "(hosp|hospital)?admissions?|hospitali[sz]ations",
    "icu_admissions": "icu?admissions?",
    "tests": "tests",
}
SAYS_NEW = (
    "new|daily|weekly|incident|incid|inc|neue|nouveaux|nuevos|novos|nuovi|perday|perweek"
    "|taeglich|taglich|diarios"
)
SAYS_CUMULATIVE = "cumulative|cumulated|cumul|cum|kumuliert|acumulados|todate"
SAYS_TOTAL = "total|tot|totale|totali|gesamt"
SAYS_NOTHING = (
    "numberof|countof|number|noof|num|count|n|anzahl|covid19|covid|reported|confirmed|confirmes"
    "|confirmados|nso|ons|people|persons|28days|by[a-z]+date"
)
_AROUND = f"(?:{SAYS_NEW}|{SAYS_CUMULATIVE}|{SAYS_TOTAL}|{SAYS_NOTHING}){{0,4}}"
COUNT_PATTERNS = {
    series: re.compile(f"(?P<before>{_AROUND})(?:{words})(?P<after>{_AROUND})")
    for series, words in COUNTS.items()
}


_RATE = re.compile(
    r"(^|_)(per(?!_(day|week))|pro|por|pct|percent\w*|prop\w*|rates?|ratio|share"
    r"|inzidenz|incidencia|taux|tasa|mean|average|avg|median|smoothed|rolling|index"
    r"|\d+_?days?|\d+_?tage|\d+k)(_|$)"
)
_COUNT_WORD = re.compile(
    r"(^|_)(cases?|deaths?|infections|admissions|hospitali[sz]ations|detections|visits|recovered"
    r"|recoveries|discharges|tests|positives|confirmed|casos|casi|fae?lle|obitos|count|anzahl)(_|$)"
)


class ColumnMeaning(NamedTuple):
    """What a title says: its series, NEW or CUMULATIVE if it tells, and a factor to our unit."""

    series: str
    counts: str | None = None
    scale: float | None = 1.0  # None: percent or fraction, whichever the values show


def _titles(meaning: ColumnMeaning, titles: str) -> dict[str, ColumnMeaning]:
    return dict.fromkeys(titles.split(), meaning)


GOOGLE_CATEGORIES = {
    "retail": "retailandrecreation",
    "grocery": "groceryandpharmacy",
    "parks": "parks",
    "transit": "transitstations",
    "workplaces": "workplaces",
    "residential": "residential",
}
MEANINGS = {
    **_titles(ColumnMeaning("hospital_admissions", NEW), "incidhosp"),
    **_titles(ColumnMeaning("icu_admissions", NEW), "incidrea"),
    **_titles(ColumnMeaning("hospital_discharges"), "incidrad"),
    **_titles(
        ColumnMeaning("hospital"),
        "hospital hosppatients hospitalpatients hospitalcases inhospital hospitalized hospitalised "
        "hospitaloccupancy hospitalizedcurrently",
    ),
    **_titles(
        ColumnMeaning("icu"), "icu icupatients inicu icuoccupancy intensivecare inicucurrently"
    ),
    **_titles(ColumnMeaning("icu_share"), "icushare"),
    **_titles(ColumnMeaning("icu_share", scale=PERCENT), "tauxoccupationsae"),
    **_titles(
        ColumnMeaning("doses"), "doses totalvaccinations dosesadmin dosesadministered totaldoses"
    ),
    **_titles(ColumnMeaning("first_doses"), "firstdoses peoplevaccinated peopleatleastonedose"),
    **_titles(ColumnMeaning("fully_vaccinated"), "fullyvaccinated peoplefullyvaccinated"),
    **_titles(ColumnMeaning("boosters"), "boosters totalboosters"),
    **_titles(ColumnMeaning("doses_share", scale=PERCENT), "totalvaccinationsperhundred"),
    **_titles(
        ColumnMeaning("first_doses_share", scale=PERCENT),
        "peoplevaccinatedperhundred peoplevaccinatedcumulativeperhundred vacpartial",
    ),
    **_titles(
        ColumnMeaning("fully_vaccinated_share", scale=PERCENT),
        "peoplefullyvaccinatedperhundred peoplefullyvaccinatedcumulativeperhundred vacfully",
    ),
    **_titles(ColumnMeaning("doses_share"), "dosesshare"),
    **_titles(ColumnMeaning("first_doses_share"), "firstdosesshare"),
    **_titles(ColumnMeaning("fully_vaccinated_share"), "fullyvaccinatedshare"),
    **_titles(ColumnMeaning("mobility", scale=None), "mobility googlesmooth"),
    **{
        title: ColumnMeaning(f"mobility_{short}", scale=scale)
        for short, full in GOOGLE_CATEGORIES.items()
        for title, scale in (
            (f"{full}percentchangefrombaseline", PERCENT),
            (full, None),
            (f"mobility{short}", None),
        )
    },
    **_titles(ColumnMeaning("stringency"), "stringency stringencyindex stringencyindexaverage"),
    **_titles(ColumnMeaning("gdp"), "gdp realgdp gdpindex"),
    **_titles(ColumnMeaning("population"), "population pop popdata2018 popdata2019 popdata2020"),
    **_titles(ColumnMeaning("gdp_per_capita"), "gdppercapita"),
    **_titles(ColumnMeaning("contracted_people"), "contractedpeople peoplecoveredbycontracts"),
    **_titles(ColumnMeaning("contracted_people", scale=1000), "noofpeoplecoveredthousands"),
    **_titles(ColumnMeaning("gdp_per_mobility"), "gdppermobility ymratio"),
    **_titles(ColumnMeaning("growth_revision"), "growthrevision"),
    **_titles(ColumnMeaning("latitude"), "latitude lat"),
}
SERIES_IN_NAMES = {
    "deaths": "deaths?|fatalities|deces|todesfae?lle|fallecidos|muertes|obitos|decessi",
    "cases": "cases?|casos|casi|fae?lle",
    "hospital_admissions": "(?<!icu_)admissions|hospitali[sz]ations",
    "icu_admissions": "icu_admissions",
    "stringency": "stringency",
    "recovered": "recovered",
    "mobility": "mobility",
}


@lru_cache(maxsize=8192)
def snake_case(title: str) -> str:
    """Lower-case words without accents, joined by underscores: `newDécès` is `new_deces`."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", title))
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain))
    return unicodedata.normalize("NFC", "_".join(words).casefold())


def title_key(title: str) -> str:
    """The form in which titles are compared: `New cases` and `new_cases` are both `newcases`."""
    return snake_case(title).replace("_", "")


@lru_cache(maxsize=8192)
def meaning_of(title: str) -> ColumnMeaning | None:
    """The series a title names, if it is a usual one."""
    letters = title_key(title)
    if letters in MEANINGS:
        return MEANINGS[letters]
    if "%" not in title:
        for series, pattern in COUNT_PATTERNS.items():
            if match := pattern.fullmatch(letters):
                return ColumnMeaning(series, _kind(f"{match['before']} {match['after']}"))
    return None


def meaning_of_target(label: str) -> ColumnMeaning | None:
    """The series of a forecast hub's target, such as "wk inc covid hosp"."""
    words = snake_case(label).split("_")
    ends = {"hosp": "hospital_admissions", "death": "deaths", "case": "cases"}
    if words[-1].removesuffix("s") in ends and {"inc", "cum"} & set(words) and not is_rate(label):
        return ColumnMeaning(ends[words[-1].removesuffix("s")], count_kind_in(label))
    return None


def is_rate(title: str) -> bool:
    """Whether a title says that its numbers are no counts."""
    return bool(re.search("[%‰/]", title) or _RATE.search(snake_case(title)))


def says_count(title: str) -> bool:
    """Whether an unusual title has a word for counting people, as `Deaths_Guinea` has."""
    return bool(_COUNT_WORD.search(snake_case(title))) and not is_rate(title)


def count_kind_in(text: str) -> str | None:
    """Whether the words of a title or file name say new or cumulative."""
    said = f"{SAYS_NEW}|{SAYS_CUMULATIVE}|{SAYS_TOTAL}"
    return _kind(" ".join(word for word in snake_case(text).split("_") if re.fullmatch(said, word)))


def series_in(text: str) -> str | None:
    """The one series that a file name, sheet name or heading mentions."""
    words = snake_case(text)
    if re.search("(^|_)(per|rates?|ratio|excess)(_|$)", words):
        return None
    found = [
        name for name, said in SERIES_IN_NAMES.items() if re.search(f"(^|_)({said})(_|$)", words)
    ]
    if not found and "confirmed" in words:
        return "cases"
    return found[0] if len(found) == 1 else None


def is_usual_title(title: str) -> bool:
    """Whether a title is a known one for dates, places, values or a series."""
    return title_key(title) in (*DATE_TITLES, *PLACE_TITLES, *VALUE_TITLES) or bool(
        meaning_of(title)
    )


def _kind(words: str) -> str | None:
    # "cumDailyDeaths" is cumulative, and "total new cases" is new.
    for said, kind in ((SAYS_CUMULATIVE, CUMULATIVE), (SAYS_NEW, NEW), (SAYS_TOTAL, CUMULATIVE)):
        if re.search(said, words):
            return kind
    return None
