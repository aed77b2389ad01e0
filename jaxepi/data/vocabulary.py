"""The column titles that people and publishers use, and what each means.

Titles are compared by their `key`: lower-case letters and digits only.
"""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

NEW, CUMULATIVE = "new", "cumulative"
PERCENT = 0.01

WEEK_START_TITLES = ("weekstart", "weekstarting", "weekbeginning", "weekcommencing", "weekof")
DATE_TITLES = (
    *("date", "datereported", "daterep", "reportdate", "reportingdate", "datum", "meldedatum"),
    *("fecha", "jour", "data", "dates", "targetenddate", "weekending", "weekend", "weekendingdate"),
    *("enddate", "extractdate", "datetime", "timestamp", *WEEK_START_TITLES),
    *("day", "yearweek", "isoweek", "week", "time", "period", "month", "ds"),
)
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
VALUE_TITLES = ("value", "values", "count", "counts", "obsvalue", "weeklycount", "number", "n")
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
    "|casos|casi",
    "deaths": "deaths?|fatalities|deceased|died|todesfalle|todesfaelle|tote|deces|dc|muertes"
    "|fallecidos|defunciones|obitos|deceduti|decessi",
    "hospital_admissions": "(hosp|hospital)?admissions|hospitali[sz]ations",
    "icu_admissions": "icuadmissions",
    "tests": "tests",
}
SAYS_NEW = "new|daily|weekly|incident|incid|inc|neue|nouveaux|nuevos|novos|nuovi|perday|perweek"
SAYS_CUMULATIVE = "cumulative|cumulated|cumul|cum|kumuliert|acumulados|todate"
SAYS_TOTAL = "total|tot|totale|totali|gesamt"
SAYS_NOTHING = (
    "numberof|number|noof|num|count|n|anzahl|covid19|covid|reported|confirmed|confirmes"
    "|confirmados|nso|ons|people|persons|28days|by[a-z]+date"
)
_AROUND = f"(?:{SAYS_NEW}|{SAYS_CUMULATIVE}|{SAYS_TOTAL}|{SAYS_NOTHING}){{0,4}}"
COUNT_PATTERNS = {
    series: re.compile(f"(?P<before>{_AROUND})(?:{words})(?P<after>{_AROUND})")
    for series, words in COUNTS.items()
}


class Meaning(NamedTuple):
    series: str
    counts: str | None = None
    scale: float | None = 1.0  # None: percent or fraction, whichever the values show


def _titles(meaning: Meaning, titles: str) -> dict[str, Meaning]:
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
    **_titles(Meaning("hospital_admissions", NEW), "incidhosp"),
    **_titles(Meaning("icu_admissions", NEW), "incidrea"),
    **_titles(Meaning("hospital_discharges"), "incidrad"),
    **_titles(
        Meaning("hospital"),
        "hospital hosppatients hospitalpatients hospitalcases inhospital hospitalized hospitalised "
        "hospitaloccupancy hospitalizedcurrently",
    ),
    **_titles(Meaning("icu"), "icu icupatients inicu icuoccupancy intensivecare inicucurrently"),
    **_titles(Meaning("icu_share"), "icushare"),
    **_titles(Meaning("icu_share", scale=PERCENT), "tauxoccupationsae"),
    **_titles(Meaning("doses"), "doses totalvaccinations dosesadmin dosesadministered totaldoses"),
    **_titles(Meaning("first_doses"), "firstdoses peoplevaccinated peopleatleastonedose"),
    **_titles(Meaning("fully_vaccinated"), "fullyvaccinated peoplefullyvaccinated"),
    **_titles(Meaning("boosters"), "boosters totalboosters"),
    **_titles(Meaning("doses_share", scale=PERCENT), "totalvaccinationsperhundred"),
    **_titles(
        Meaning("first_doses_share", scale=PERCENT),
        "peoplevaccinatedperhundred peoplevaccinatedcumulativeperhundred vacpartial",
    ),
    **_titles(
        Meaning("fully_vaccinated_share", scale=PERCENT),
        "peoplefullyvaccinatedperhundred peoplefullyvaccinatedcumulativeperhundred vacfully",
    ),
    **_titles(Meaning("doses_share"), "dosesshare"),
    **_titles(Meaning("first_doses_share"), "firstdosesshare"),
    **_titles(Meaning("fully_vaccinated_share"), "fullyvaccinatedshare"),
    **_titles(Meaning("mobility", scale=None), "mobility googlesmooth"),
    **{
        title: Meaning(f"mobility_{short}", scale=scale)
        for short, full in GOOGLE_CATEGORIES.items()
        for title, scale in (
            (f"{full}percentchangefrombaseline", PERCENT),
            (full, None),
            (f"mobility{short}", None),
        )
    },
    **_titles(Meaning("stringency"), "stringency stringencyindex stringencyindexaverage"),
    **_titles(Meaning("gdp"), "gdp realgdp gdpindex"),
    **_titles(Meaning("population"), "population pop popdata2018 popdata2019 popdata2020"),
    **_titles(Meaning("gdp_per_capita"), "gdppercapita"),
    **_titles(Meaning("contracted_people"), "contractedpeople peoplecoveredbycontracts"),
    **_titles(Meaning("contracted_people", scale=1000), "noofpeoplecoveredthousands"),
    **_titles(Meaning("gdp_per_mobility"), "gdppermobility ymratio"),
    **_titles(Meaning("growth_revision"), "growthrevision"),
    **_titles(Meaning("latitude"), "latitude lat"),
}
SERIES_IN_NAMES = {
    "deaths": "deaths?|fatalities|deces|todesfalle",
    "cases": "cases?",
    "hospital_admissions": "(?<!icu_)admissions|hospitali[sz]ations",
    "icu_admissions": "icu_admissions",
    "stringency": "stringency",
    "recovered": "recovered",
    "mobility": "mobility",
}


@lru_cache(maxsize=8192)
def snake_case(title: str) -> str:
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", title))
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain))
    return unicodedata.normalize("NFC", "_".join(words).casefold())


def key(title: str) -> str:
    return snake_case(title).replace("_", "")


@lru_cache(maxsize=8192)
def meaning_of(title: str) -> Meaning | None:
    """The series a title names, if it is a usual one."""
    letters = key(title)
    if letters in MEANINGS:
        return MEANINGS[letters]
    if "%" not in title:
        for series, pattern in COUNT_PATTERNS.items():
            if match := pattern.fullmatch(letters):
                return Meaning(series, _kind(f"{match['before']} {match['after']}"))
    return None


def counts_in(text: str) -> str | None:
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
    return key(title) in (*DATE_TITLES, *PLACE_TITLES, *VALUE_TITLES) or bool(meaning_of(title))


def _kind(words: str) -> str | None:
    # "cumDailyDeaths" is cumulative, and "total new cases" is new.
    for said, kind in ((SAYS_CUMULATIVE, CUMULATIVE), (SAYS_NEW, NEW), (SAYS_TOTAL, CUMULATIVE)):
        if re.search(said, words):
            return kind
    return None
