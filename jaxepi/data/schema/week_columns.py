"""Rows that are weeks: which calendar numbers them, and on which day each ends."""

from __future__ import annotations

import re
import shlex
from typing import TYPE_CHECKING

import numpy as np

from jaxepi.data.cells import Cells
from jaxepi.data.messages import file_name, quote_text
from jaxepi.data.parse.dates import ORDERS, is_date, parse_date
from jaxepi.data.parse.weeks import (
    CALENDARS,
    USUAL_SEASON_START,
    Calendar,
    YearWeek,
    parse_week,
    possible_calendars,
    season_start,
    week_end,
)
from jaxepi.data.schema.context import ReadContext
from jaxepi.data.vocabulary import CDC_TITLES, WEEK_START_TITLES, snake_case, title_key

if TYPE_CHECKING:
    from jaxtyping import Int

WEEK_OPTIONS: dict[str, Calendar] = {"iso_week": "iso", "mmwr_week": "cdc"}
"""What --column calls a column of weeks, to name its calendar."""
WEEK_TITLE = re.compile(
    r"(year|epi|iso|mmwr|cdc|calendar|report|reporting|flu|surveillance|melde|kalender|num|anno|n)*"
    r"(weeks?|wk|woche|kw|semaine|semana|settimana|vecka|uke|uge|se|ew)"
    r"(ofyear|number|num|no|nr|iso|mmwr|epi|epidemiologica|year)*"
)
_SAYS = {
    "cdc": re.compile("mmwr|cdc|^se$|epidemiologica|^(year)?epiw|^ew$"),
    "iso": re.compile("iso|woche|kw|semaine|settimana|vecka|uke|uge"),
}
_FIRST_DAY = re.compile(
    r"(.*_)?(start\w*|begin\w*|commenc\w*|from|ini|inicio|inizio|debut|von|sdate|sdatum)(_.*)?"
)
_LAST_DAY = re.compile(r"(.*_)?(end\w*|to|until|fin|fine|bis|edate)(_.*)?")
_OF_PATIENTS = re.compile("onset|sympt|sintoma|erkrank")
MONDAY = 4  # days since 1970, modulo 7
SAMPLE_ROWS = 200


def is_week_title(title: str) -> bool:
    return bool(WEEK_TITLE.fullmatch(title_key(title)))


def says_first_day(title: str) -> bool:
    words = snake_case(title)
    return bool(_FIRST_DAY.fullmatch(words)) and not _OF_PATIENTS.search(words)


def numbered_weeks_end(
    cells: Cells,
    column: int,
    weeks: list[YearWeek],
    codes: Int[np.ndarray, "row"],
    context: ReadContext,
) -> Int[np.ndarray, "row"]:
    """The last day of each row's week. `codes` index the distinct `weeks`."""
    stated = _stated_calendar(cells, column, context)
    possible = [stated] if stated else possible_calendars(weeks)
    if not possible or any(week_end(*week, possible[0]) is None for week in weeks):
        faults = [
            [n for n, week in enumerate(weeks) if week_end(*week, c) is None] for c in CALENDARS
        ]
        in_neither = sorted(set(faults[0]) & set(faults[1]))
        position = (in_neither or faults[stated == "cdc"])[0]
        which = CALENDARS[stated] if stated else "one standard calendar, ISO or MMWR"
        raise cells.error(
            int((codes == position).argmax()),
            column,
            f"makes no date in {weeks[position][0]}: the weeks do not follow {which}. "
            "Correct the row, or add a column of dates.",
        )
    calendar = possible[0] if len(possible) == 1 else None
    calendar = (
        calendar or _calendar_of_dates(cells, weeks, codes) or _calendar_of_titles(cells, column)
    )
    name, title = file_name(cells.name), cells.titles[column]
    if calendar is None and not re.search("W", cells.factorize(column)[1][0], re.IGNORECASE):
        context.log.warnings.add(
            f"Weeks were taken as {CALENDARS['iso']}, but nothing says so. For the other kind, "
            f"give --column {shlex.quote(f'mmwr_week={title}')} (or iso_week for these), in",
            name,
        )
    else:
        context.log.notes.add(
            f"Weeks were taken as {CALENDARS[calendar or 'iso']}, each dated by its last day, in",
            name,
        )
    return np.array([week_end(*week, calendar or "iso") for week in weeks], int).take(codes)


def years_of_seasons(
    cells: Cells,
    first_years: Int[np.ndarray, "row"],
    weeks: Int[np.ndarray, "row"],
    context: ReadContext,
) -> Int[np.ndarray, "row"]:
    """A season's late weeks fall in its first year, and its early ones in the next."""
    each = [
        list(dict.fromkeys(weeks[first_years == year].tolist())) for year in np.unique(first_years)
    ]
    start = season_start(each)
    if start is None:
        context.log.warnings.add(
            f"Seasons were taken to begin in week {USUAL_SEASON_START}; if they do not, add a "
            "column of years to",
            file_name(cells.name),
        )
    return np.asarray(first_years + (weeks < (start or USUAL_SEASON_START)))


def periods_end(
    cells: Cells, column: int, days: Int[np.ndarray, "row"], context: ReadContext
) -> Int[np.ndarray, "row"]:
    """`days`, or six days later if the column gives the first day of each week."""
    words, distinct = snake_case(cells.titles[column]), np.unique(days)
    is_start = cells.keys[column] in WEEK_START_TITLES
    weekdays = np.bincount(distinct % 7, minlength=7)
    # A slip in one date must not hide that the rest are weeks.
    if not is_start and weekdays.max() > 0.9 * len(distinct) and not _LAST_DAY.fullmatch(words):
        is_weekly = len(distinct) > 1 and 7 in np.diff(distinct)
        says_week = any(map(is_week_title, words.split("_")))
        is_monday = weekdays.argmax() == MONDAY
        is_start = is_weekly and (says_first_day(words) or bool(says_week and is_monday))
        is_start = (
            is_start or _starts_numbered_weeks(cells, days) or _has_last_days(cells, column, days)
        )
    if is_start:
        context.log.notes.add("Weeks were dated by their last day in", file_name(cells.name))
        context.log.of_table(cells.name).add(
            f"{quote_text(cells.titles[column])} is each week's first day."
        )
    return days + 6 if is_start else days


def _stated_calendar(cells: Cells, column: int, context: ReadContext) -> Calendar | None:
    for name, calendar in WEEK_OPTIONS.items():
        if title_key(context.options.columns.get(name, "")) == cells.keys[column] != "":
            return calendar
    return None


def _calendar_of_titles(cells: Cells, column: int) -> Calendar | None:
    if re.fullmatch(r".*\d[-_ ]?(S|KW)\d+", cells.factorize(column)[1][0], re.IGNORECASE):
        return "iso"
    told = [calendar for calendar in CALENDARS if _SAYS[calendar].search(cells.keys[column])]
    is_cdcs = CDC_TITLES & set(cells.keys) or re.search(
        "mmwr", cells.heading + "".join(cells.keys), re.I
    )
    return told[0] if told else "cdc" if is_cdcs else None


def _calendar_of_dates(
    cells: Cells, weeks: list[YearWeek], codes: Int[np.ndarray, "row"]
) -> Calendar | None:
    """The one in which another column gives each week's first or last day."""
    for calendar in CALENDARS:
        ends = np.array([week_end(*weeks[code], calendar) for code in codes[:SAMPLE_ROWS]], int)
        if any(_has_dates(cells, ends - before) is not None for before in (0, 6)):
            return calendar
    return None


def _starts_numbered_weeks(cells: Cells, days: Int[np.ndarray, "row"]) -> bool:
    """Whether another column numbers the weeks that begin on these days.

    A Sunday begins an MMWR week and ends an ISO week, which in some years has the same number.
    """
    top = cells.take(np.arange(min(len(cells), SAMPLE_ROWS)))
    dates = days[:SAMPLE_ROWS].astype("datetime64[D]").astype("datetime64[Y]").astype(int) + 1970
    for column in (n for n, title in enumerate(cells.titles[:SAMPLE_ROWS]) if is_week_title(title)):
        written = [
            parse_week(text, bare=True) or (0, int(text) if text.isdecimal() else 0)
            for text in top.texts(column)
        ]

        def fits(calendar: Calendar, before: int, written: list[YearWeek] = written) -> bool:
            return all(
                any(week_end(year + shift, week, calendar) == day + before for shift in (-1, 0, 1))
                for (_, week), year, day in zip(
                    written, dates.tolist(), days.tolist(), strict=False
                )
            )

        if fits("iso", 6) or (
            fits("cdc", 6) and (not fits("iso", 0) or _calendar_of_titles(cells, column) == "cdc")
        ):
            return True
    return False


def _has_last_days(cells: Cells, column: int, days: Int[np.ndarray, "row"]) -> bool:
    other = _has_dates(cells, days[:SAMPLE_ROWS] + 6)
    return other is not None and bool(_LAST_DAY.fullmatch(snake_case(cells.titles[other])))


def _has_dates(cells: Cells, days: Int[np.ndarray, "_row"]) -> int | None:
    """A column whose first rows are these days, but for a slip."""
    top = cells.take(np.arange(len(days)))
    for column in range(min(len(cells.titles), SAMPLE_ROWS)):
        if is_date(str(top.columns[column][0].as_py() or "")):
            parsed = [parse_date(text) for text in top.texts(column)]
            readings = ([one and one.days[n] for one in parsed] for n in range(len(ORDERS)))
            agreement = max(np.mean(days == np.array(reading)) for reading in readings)
            if parsed[0] and parsed[0].style != "week" and agreement > 0.9:
                return column
    return None
