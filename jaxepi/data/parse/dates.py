"""Dates in any usual spelling, as days since 1970. Day and month are never guessed."""

from __future__ import annotations

import calendar
import datetime
import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxepi.core.errors import InputError
from jaxepi.data.messages import MessageLog, quote_text
from jaxepi.data.parse.weeks import EPOCH as EPOCH
from jaxepi.data.parse.weeks import parse_week, week_end
from jaxepi.data.vocabulary import snake_case

if TYPE_CHECKING:
    from jaxtyping import Int


ORDERS = ("dmy", "mdy", "ymd")
EXCEL_EPOCH = datetime.date(1899, 12, 30).toordinal() - EPOCH
EXCEL_SERIALS = (20_000, 70_000)
YEARS = range(1300, 2201)
# English, German, French, Spanish, Italian, Portuguese and Dutch.
MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
MONTHS = {
    name[:length]: number
    for number, names in enumerate(MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
TIME_OF_DAY = re.compile(
    r"(T|,?\s+)\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([AP]M)?\s*(Z|UTC|GMT|[A-Z]{1,2}[SD]?T)?\s*([-+]\d\d:?(\d\d)?)?$",
    re.IGNORECASE,
)
WEEKDAY = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun|die|mit|don|fre|sam|son)[a-z]*\.?,?\s+", re.IGNORECASE
)
THREE_NUMBERS = re.compile(
    r"[X'_]?(\d{1,4})\s?[-/._ 年년]\s?(\d{1,2})\s?[-/._ 月월]\s?(\d{1,4})[.日일]?"
)
QUARTER = re.compile(
    r"(?P<year>\d{4})[-_ ]?Q(?P<quarter>[1-4])|Q(?P<q>[1-4])[-_ /]?(?P<y>\d{4})", re.IGNORECASE
)


class ParsedDate(NamedTuple):
    """A date's `style`, and the day it is under each order of `ORDERS` (None if impossible)."""

    style: str
    days: tuple[int | None, ...]


def epoch_day(year: int, month: int, day: int) -> int | None:
    """Days since 1970, or None if there is no such date."""
    try:
        return datetime.date(year, month, day).toordinal() - EPOCH if year in YEARS else None
    except (ValueError, OverflowError):
        return None


def iso_date(day: int) -> str:
    """A day since 1970 as year-month-day."""
    return str(np.datetime64(int(day), "D"))


def is_date(text: str) -> bool:
    """Whether text is a date on the face of it; a bare number is not, unless like 20200301."""
    parsed = parse_date(text)
    return parsed is not None and parsed.style != "serial"


@lru_cache(maxsize=16_384)
def parse_date(text: str) -> ParsedDate | None:
    """Every day that some text could mean, or None if it is no date."""
    if len(text) > 60:
        return None
    text = WEEKDAY.sub("", TIME_OF_DAY.sub("", text)).replace("–", "-")
    if match := THREE_NUMBERS.fullmatch(text):
        return _three_numbers(*match.groups())
    if re.fullmatch(r"\d+(\.\d+)?([eE]\+?\d\d?)?", text):
        return _one_number(float(text))
    if week := parse_week(text):
        return _unambiguous("week", week_end(*week, "iso"))
    if match := re.fullmatch(r"(\d{4})[-/M](\d\d)", text):
        return _unambiguous("month", month_end(int(match[1]), int(match[2])))
    if match := QUARTER.fullmatch(text):
        year, quarter = match["year"] or match["y"], match["quarter"] or match["q"]
        return _unambiguous("quarter", month_end(int(year), 3 * int(quarter)))
    return _with_month_name(text)


def read_dates(
    texts: Sequence[str], order: str | None, locate: Callable[[int], str], log: MessageLog
) -> Int[np.ndarray, "date"]:
    """The days of a column's distinct dates, under the one order of day and month that fits all.

    `order` is the user's choice. `locate` says where the date at a position stands, for messages.
    """
    parsed_dates = []
    for position, text in enumerate(texts):
        if (parsed := parse_date(text)) is None:
            raise InputError(
                f"{locate(position)}: {quote_text(text)} is not a date. Write it like 2021-03-10."
            )
        parsed_dates.append(parsed)
    readings = {}
    for position, name in enumerate(ORDERS):
        reading = [parsed.days[position] for parsed in parsed_dates]
        if None not in reading:
            readings[name] = np.array(reading, int)
    if not readings:
        raise _no_common_order(texts, parsed_dates, order, locate)
    days = readings[order] if order in readings else _only_reading(readings, texts, locate)
    if order and order not in readings:
        log.warnings.add(
            f"The dates cannot be in the order {order}, so --date-order was not applied to",
            locate(0),
        )
    _check_one_style(texts, parsed_dates, days, locate)
    if parsed_dates and parsed_dates[0].style in ("week", "month"):
        log.notes.add(f"Each {parsed_dates[0].style} is dated by its last day", locate(0))
    return days


def _only_reading(
    readings: dict[str, Int[np.ndarray, "date"]], texts: Sequence[str], locate: Callable[[int], str]
) -> Int[np.ndarray, "date"]:
    """The days on which all plausible orders agree; an error if they differ."""
    if len(texts) > 1 and "ymd" in readings:
        # With two-digit years, the wrong end for the year turns each day into a year.
        spans = {name: np.ptp(days) for name, days in readings.items()}
        year_last = min((span for name, span in spans.items() if name != "ymd"), default=0)
        if spans["ymd"] > 3 * year_last > 0:
            del readings["ymd"]
        elif year_last > 3 * spans["ymd"]:
            return readings["ymd"]
    (name, days), *others = readings.items()
    for other_name, other in others:
        if (days != other).any():
            at = int((days != other).argmax())
            raise InputError(
                f"{locate(at)}: {quote_text(texts[at])} could be {iso_date(days[at])} or "
                f"{iso_date(other[at])}, and no other date settles it. "
                f"Give --date-order {name} or --date-order {other_name}."
            )
    return days


def _no_common_order(
    texts: Sequence[str],
    parsed_dates: list[ParsedDate],
    order: str | None,
    locate: Callable[[int], str],
) -> InputError:
    misfits = []
    for n in range(len(ORDERS)):
        misfits.append([at for at, parsed in enumerate(parsed_dates) if parsed.days[n] is None])
    best = ORDERS.index(order) if order else min(range(3), key=lambda n: len(misfits[n]))
    at = misfits[best][0]
    return InputError(
        f"{locate(at)}: {quote_text(texts[at])} is not a date in the order {ORDERS[best]}, and no "
        "one order of day and month fits all the dates. Write them all like 2021-03-10."
    )


def _check_one_style(
    texts: Sequence[str],
    parsed_dates: list[ParsedDate],
    days: Int[np.ndarray, "date"],
    locate: Callable[[int], str],
) -> None:
    """Mixed spellings are harmless in order; out of order they are a spreadsheet's damage."""
    styles = np.array([parsed.style for parsed in parsed_dates])
    steps = np.diff(days)
    if "numbers" not in styles or len(set(styles)) == 1 or (steps >= 0).all() or (steps <= 0).all():
        return
    changes = np.flatnonzero(styles[1:] != styles[:-1])
    jumps = changes[np.abs(steps[changes]) > 1]
    at = int(jumps[0] if len(jumps) else changes[0]) + 1
    previous = quote_text(texts[at - 1])
    raise InputError(
        f"{locate(at)}: the date {quote_text(texts[at])} follows {previous}. The dates "
        "are in mixed formats and out of order, as when a spreadsheet rewrites those it can read "
        "the wrong way round. Get the original file again, and do not save it from a spreadsheet."
    )


def _unambiguous(style: str, day: int | None) -> ParsedDate | None:
    return None if day is None else ParsedDate(style, (day, day, day))


def _year(digits: str) -> int:
    """Two digits mean 1969 to 2068, as in POSIX `strptime`."""
    if len(digits) != 2:
        return int(digits)
    return int(digits) + (2000 if int(digits) < 69 else 1900)


def month_end(year: int, month: int) -> int | None:
    return epoch_day(year, month, calendar.monthrange(year, month)[1]) if 1 <= month <= 12 else None


def _three_numbers(first: str, second: str, third: str) -> ParsedDate | None:
    if len(first) == 4:
        return _unambiguous("year first", epoch_day(int(first), int(second), int(third)))
    days = (
        epoch_day(_year(third), int(second), int(first)),
        epoch_day(_year(third), int(first), int(second)),
        epoch_day(_year(first), int(second), int(third)),
    )
    return ParsedDate("numbers", days) if days != (None, None, None) else None


def _one_number(number: float) -> ParsedDate | None:
    """An Excel serial number, Unix time in seconds or milliseconds, or a date like 20200301."""
    if EXCEL_SERIALS[0] < number < EXCEL_SERIALS[1]:
        return _unambiguous("serial", EXCEL_EPOCH + int(number))
    for per_day in (86_400, 86_400_000):
        if 10_000 < number / per_day < 50_000:
            return _unambiguous("serial", int(number // per_day))
    if 1e7 < number < 1e8 and number.is_integer():
        digits = str(int(number))
        return _unambiguous(
            "year first", epoch_day(int(digits[:4]), int(digits[4:6]), int(digits[6:]))
        )
    return None


def _with_month_name(text: str) -> ParsedDate | None:
    parts = re.findall(r"\d+|[a-z]+", snake_case(text))
    numbers = [part for part in parts if part.isdigit()]
    words = [
        part
        for part in parts
        if not part.isdigit() and part not in ("st", "nd", "rd", "th", "er", "de", "of")
    ]
    if len(words) != 1 or words[0] not in MONTHS:
        return None
    month = MONTHS[words[0]]
    if len(numbers) == 1 and len(numbers[0]) == 4:
        return _unambiguous("month", month_end(int(numbers[0]), month))
    if len(numbers) != 2:
        return None
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return _unambiguous("month name", epoch_day(_year(year), month, int(day)))
