"""The ages that a label such as 5-9, A80+ or "under 5" stands for."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeVar

Key = TypeVar("Key")

OLDEST = 150
OPEN_FROM = 99  # a band that ends here or later has no end
_UNITS = {"d": 1 / 365, "w": 7 / 365, "m": 1 / 12}
_UNIT = r"\s*(?P<{}>days?|d|weeks?|wks?|months?|mos?|m|meses|mois|monate?)?"
_NOISE = re.compile(
    r"\b(ages?d?|(age ?)?group|pop|of|alter|edad|de|years?( old)?"
    r"|yrs?|jahre?n?|ans?|a[ñn]os?|anni|jaar|yo|y|j)\b"
    r"|(?<![a-z])(age(group)?|pop|[ay])(?=\d|lt|ge)|(?<=\d)(y|yrs?|years?)\b"
)
_N = r"(?P<{}>\d{{1,3}})"
_LOW, _HIGH = _N.format("low") + _UNIT.format("lu"), _N.format("high") + _UNIT.format("hu")
_UNDER = r"<|under|less than|below|lt|unter|u|menor(?:es)?(?: que)?|moins"
_UP_TO = r"<=|≤|le|up to|bis|-"
_OVER = r">=|≥|>|ge|gt|over|above|ab|über|mayor(?:es)?|\+"
_AND_OVER = (
    r"\+|-|(?:and|or|&|und|et|e|o|ou)? ?"
    r"(?:over|older|above|more|up|plus|älter|mehr|m[aá]s|mais|oltre)"
)
# Spreadsheets turn the ages 5-9 and 10-14 into dates.
TURNED_DATE = re.compile(r"\d{4}|\d[-. ]+[A-Za-z]{3}$|^[A-Za-z]{3}[-. ]+\d|\d/\d+/")
# The forms that begin with x are what R's `make.names` leaves of the others.
_FORMS = {
    "half open": re.compile(rf"(?:[\[(]|x\.){_LOW} ?[,;.] ?{_HIGH}[).]"),
    "right closed": re.compile(rf"\({_LOW} ?[,;] ?{_HIGH}\]"),
    "closed": re.compile(rf"\[{_LOW} ?[,;] ?{_HIGH}[\]\[]"),
    "endless": re.compile(rf"(?:[\[(]|x\.?){_LOW} ?(?:[,;.] ?(?:\+?inf|∞)[\[\]).]|\.)"),
    "named range": re.compile(rf"x{_LOW}\.(?:to\.)?{_HIGH}"),
    "to under": re.compile(rf"{_LOW} ?(?:-|to|bis)? ?(?:{_UNDER}) ?{_HIGH}"),
    "range": re.compile(rf"{_LOW} ?(?:-+|to|bis|a|à|\s) ?{_HIGH}"),
    "under": re.compile(rf"(?:{_UNDER}) ?{_HIGH}"),
    "up to": re.compile(rf"(?:{_UP_TO}) ?{_HIGH}"),
    "over": re.compile(rf"(?:{_OVER}) ?{_LOW}"),
    "and over": re.compile(rf"{_LOW} ?(?:{_AND_OVER})"),
    "decade": re.compile(r"(?P<low>\d?\d?0)s"),
    "single": re.compile(rf"{_LOW}(?:\.0+)?"),
}


class AgeSpan(NamedTuple):
    """From `low` to under `high`, in years."""

    low: float
    high: float
    last: float
    """The start of its last year as written. 0-10 beside 10-20 is taken to end there."""

    def overlaps(self, other: "AgeSpan") -> bool:
        first, second = sorted((self, other))
        touches = first.low < first.last == second.low and second.last > second.low
        return second.low < first.high - 1e-9 and not touches

    def contains(self, other: "AgeSpan") -> bool:
        return self.low <= other.low and min(other.high, other.last + 1e-9) <= self.high


@lru_cache(maxsize=4096)
def age_span(label: str) -> AgeSpan | None:
    if len(label) > 40:
        return None
    text = re.sub("[–—~]", "-", label.casefold().replace("_", " "))
    text = " ".join(_NOISE.sub(" ", text).split())
    for name, form in _FORMS.items():
        if match := form.fullmatch(text):
            return _band(name, match.groupdict())
    return None


def tiling(bands: Mapping[Key, AgeSpan], low: float, high: float) -> list[Key] | None:
    """The fewest bands that cover the ages from `low` to `high` once, if any do."""
    best: dict[Key, list[Key]] = {}
    for key, band in sorted(bands.items(), key=lambda item: item[1]):
        before = [way for last, way in best.items() if _meets(bands[last], band)]
        if band.low == low or before:
            best[key] = [*([] if band.low == low else min(before, key=len)), key]
    ways = [way for last, way in best.items() if high in (bands[last].high, bands[last].last)]
    return min(ways, key=len, default=None)


def _meets(first: AgeSpan, second: AgeSpan) -> bool:
    return not first.overlaps(second) and first.last <= second.low <= first.high + 1e-9


def _band(form: str, parts: Mapping[str, str | None]) -> AgeSpan | None:
    high_unit = _UNITS.get((parts.get("hu") or " ")[0], 1.0)
    low_unit = _UNITS.get((parts.get("lu") or " ")[0], high_unit)
    low, written = low_unit * int(parts.get("low") or 0), int(parts.get("high") or 0)
    if form in ("over", "and over", "endless"):
        last = high = math.inf
    elif form in ("single", "decade"):
        last, high = low, low + (10 if form == "decade" else low_unit)
    else:
        last = high_unit * written
        high = last + high_unit * (form in ("range", "named range", "closed", "up to"))
        if last >= OPEN_FROM and (low < OPEN_FROM - 9 or last > OPEN_FROM + 10):
            last = high = math.inf
    return AgeSpan(low, high, last) if low <= OLDEST and low < high else None


class AgeBand(NamedTuple):
    """Whole years from `lower` to under `stop`: infinite if open, None if the label omits it."""

    lower: int
    stop: float | None = None

    def __str__(self) -> str:
        if self.stop is None or self.stop == self.lower + 1:
            return str(self.lower)
        return f"{self.lower}+" if math.isinf(self.stop) else f"{self.lower}-{self.stop - 1:.0f}"


def parse_band(label: str) -> AgeBand | None:
    """The whole years that a label names, or None if it is no such group."""
    span = age_span(label.strip())
    if span is None or span.low % 1 or (span.high < math.inf and span.high % 1):
        return None
    is_bare = re.search(r"(^|[a-z_ ])\d+(\.0+)?$", label.strip().lower()) and span.last == span.low
    return AgeBand(int(span.low), None if is_bare else span.high)


def bands_from(lowers: Sequence[int]) -> list[AgeBand]:
    """The groups that begin at these ages. The last is open."""
    return [AgeBand(*ends) for ends in zip(lowers, [*lowers[1:], math.inf], strict=True)]


def overlap_in(bands: Sequence[AgeBand]) -> str | None:
    """The first two groups that share ages, in words. `0-5` beside `5-10` is a way of writing."""
    for one, following in _neighbours(bands):
        if one.lower == following.lower or (one.stop or 0) - 1 > following.lower:
            return f"the ages {one} and {following} overlap"
    return None


def gap_in(bands: Sequence[AgeBand]) -> str | None:
    """The first ages that lie between two groups, in words."""
    for one, following in _neighbours(bands):
        if one.stop is not None and one.stop < following.lower:
            return f"no group holds the ages {AgeBand(int(one.stop), following.lower)}"
    return None


def _neighbours(bands: Sequence[AgeBand]) -> list[tuple[AgeBand, AgeBand]]:
    return list(itertools.pairwise(sorted(bands, key=lambda band: (band.lower, band.stop or 0))))
