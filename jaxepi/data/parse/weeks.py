"""Epidemiological weeks: ISO 8601's, Monday to Sunday, and the MMWR's, Sunday to Saturday.

In both, week 1 is the first with four days in the year. So their numbers differ in some years,
and they have a week 53 in different years.
"""

import datetime
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal, TypeAlias

import epiweeks

Calendar: TypeAlias = Literal["iso", "cdc"]
YearWeek: TypeAlias = tuple[int, int]

CALENDARS: dict[Calendar, str] = {
    "iso": "ISO weeks (Monday to Sunday)",
    "cdc": "MMWR weeks (Sunday to Saturday)",
}
EPOCH = datetime.date(1970, 1, 1).toordinal()
USUAL_SEASON_START = 40
SEASON_STARTS = range(USUAL_SEASON_START, 26, -1)

_YEAR, _WEEK = r"(?P<year>(?:19|20)\d\d)", r"(?P<week>\d{1,2})"
_WORD = r"(?:W|WK|KW|CW|S|SE|EW|V|WEEK|SEM)\.?"
_WITH_WORD = (
    re.compile(rf"{_YEAR}[-_/ ]?{_WORD}[-_ ]?{_WEEK}", re.IGNORECASE),
    re.compile(rf"{_WORD} ?{_WEEK}[-_/, ]+{_YEAR}", re.IGNORECASE),
)
_BARE = (
    re.compile(rf"{_YEAR}(?:[-_/ ]|(?=\d\d)){_WEEK}(?:\.0)?"),
    re.compile(rf"{_WEEK}[-_/ ]{_YEAR}"),
)
_SEASON = re.compile(rf"{_YEAR} ?[-/_–] ?(?P<next>(?:19|20)?\d\d)")


@lru_cache(maxsize=16_384)
def week_end(year: int, week: int, calendar: Calendar) -> int | None:
    """A week's last day, as days since 1970; None if the calendar has no such week."""
    try:
        return epiweeks.Week(year, week, calendar).enddate().toordinal() - EPOCH
    except (ValueError, OverflowError):
        return None


def parse_week(text: str, *, bare: bool = False) -> YearWeek | None:
    """From 2020-W09 or 2020-S09; with `bare` also from 202009 or 2020-09, which may be a month."""
    for form in (*_WITH_WORD, *(_BARE if bare else ())):
        if match := form.fullmatch(text):
            return int(match["year"]), int(match["week"])
    return None


def parse_season(text: str) -> int | None:
    """The first year of a season such as 2019-20."""
    match = _SEASON.fullmatch(text)
    follows = match and (int(match["year"]) + 1) % 100 == int(match["next"]) % 100
    return int(match["year"]) if match and follows else None


def possible_calendars(weeks: Sequence[YearWeek]) -> list[Calendar]:
    """Those that have all these weeks. Of two, one in which an unbroken run skips no week 53."""
    possible = [c for c in CALENDARS if all(week_end(*week, c) is not None for week in weeks)]
    present = set(weeks)
    turns = [y for y, w in present if w == 52 and {(y, 51), (y + 1, 1), (y + 1, 2)} <= present]
    short_years = [year for year in turns if (year, 53) not in present]
    unbroken = [c for c in possible if all(week_end(year, 53, c) is None for year in short_years)]
    return unbroken or possible


def season_start(seasons: Sequence[Sequence[int]]) -> int | None:
    """The first week of a season, given each season's weeks as they come in the file.

    It is the one that puts them in order, or else that closes them up. None if that leaves it open.
    """

    def ranks(weeks: Sequence[int], start: int) -> list[int]:
        return [week + 53 * (week < start) for week in weeks]

    def disorder(start: int) -> tuple[int, int]:
        each = [ranks(weeks, start) for weeks in seasons]
        unsorted = sum(x not in (sorted(x), sorted(x, reverse=True)) for x in each)
        is_by_number = all(list(w) in (sorted(w), sorted(w, reverse=True)) for w in seasons)
        return unsorted * (not is_by_number), sum(max(x) - min(x) > len(x) for x in each)

    best = [
        start for start in SEASON_STARTS if disorder(start) == min(map(disorder, SEASON_STARTS))
    ]
    readings = {tuple(tuple(ranks(weeks, start)) for weeks in seasons) for start in best}
    return best[0] if len(readings) == 1 else None
