"""Age groups from their labels: `5-9`, `[5,10)`, `5 to 9`, `under 5`, `80+`, or a bare `5`."""

import itertools
import math
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

OLDEST = 150
_AROUND = re.compile(
    r"^(age[ _.]?group|age[ds]?|pop|y|a)[ _.:]*(?=[\d\[(<>≥]|lt|ge|under)"
    r"|(?<=[\d+])[ _]*(years?( old| of age)?|yrs?|y|jahre?|ans|años)\b"
)
# Each form with what to add to its upper age to get the first age beyond it. The forms that begin
# with x are what R's `make.names` leaves of the others.
_FORMS = (
    (r"[\[(](?P<lower>\d+) ?[,;] ?((?P<upper>\d+)|\+?inf|∞)\)", 0),
    (r"\((?P<lower>\d+) ?[,;] ?((?P<upper>\d+)|\+?inf|∞)\]", 0),
    (r"\[(?P<lower>\d+) ?[,;] ?((?P<upper>\d+)|\+?inf|∞)[\]\[]", 1),
    (r"x\.(?P<lower>\d+)\.((?P<upper>\d+)|inf)\.", 0),
    (r"x(?P<lower>\d+)(\.|\.to\.)(?P<upper>\d+)?", 1),
    (r"(?P<lower>\d+)[ _]?(-{1,2}|–|—|_|to|bis|a|à)[ _]?(?P<upper>\d+)", 1),
    (r"(?P<lower>\d+)[ _]?(\+|plus|(and|or|&) (over|older|above|more|up))", 0),
    (r"(>=?|≥|ge|over) ?(?P<lower>\d+)", 0),
    (r"(<|lt|under|less than) ?(?P<upper>\d+)", 0),
)
_BARE = re.compile(r"(\d+)(\.0+)?")
# Spreadsheets turn the ages 5-9 and 10-14 into dates.
TURNED_DATE = re.compile(r"\d{4}|\d-[A-Za-z]{3}$|^[A-Za-z]{3}-\d|\d/\d+/")


class AgeBand(NamedTuple):
    """The ages from `lower` to just under `stop`: infinite if open, None if the label omits it."""

    lower: int
    stop: float | None = None

    def __str__(self) -> str:
        if self.stop is None or self.stop == self.lower + 1:
            return str(self.lower)
        return f"{self.lower}+" if math.isinf(self.stop) else f"{self.lower}-{self.stop - 1:.0f}"


@lru_cache(maxsize=4096)
def parse_band(label: str) -> AgeBand | None:
    """The ages that a label names, or None if it is no age group."""
    text = _AROUND.sub("", label.strip().lower()) if len(label) < 40 else ""
    if bare := _BARE.fullmatch(text):
        return AgeBand(int(bare[1])) if int(bare[1]) <= OLDEST else None
    for form, beyond in _FORMS:
        if match := re.fullmatch(form, text):
            lower, upper = (match.groupdict().get(end) for end in ("lower", "upper"))
            first, stop = int(lower or 0), math.inf if upper is None else int(upper) + beyond
            is_age = first <= OLDEST and first < stop and len(upper or "") <= 3
            return AgeBand(first, stop) if is_age else None
    return None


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
