"""Whether a column of places holds countries, or the regions of one (ISO 3166-2, from pycountry).

A code is judged with the rest of its column: DE is Germany beside FR, and Delaware beside NY.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection
from functools import cache
from typing import NamedTuple

from jaxepi.data.parse.places import country_code
from jaxepi.data.vocabulary import title_key

LEAST_SHARE_OF_CODES = 0.85  # over a third of all pairs of letters are some country's code
LEAST_SHARE_OF_NAMES = 0.6
# Every country has these, so they tell of none.
_COMMONPLACE = re.compile(r"((north|south|east|west|central|centre|nord|sud|est|ouest)(ern)?)+|.")


class Nation(NamedTuple):
    """A country of which some labels are the regions."""

    matched: int
    """How many of the labels are."""
    peers: int
    """How many regions of their kind it has."""


def are_countries(labels: Collection[str]) -> bool:
    """Most names must be countries', and nearly all two-letter codes."""
    codes = [label for label in labels if re.fullmatch("[A-Za-z]{2}", label)]
    known = sum(bool(country_code(label)) for label in labels)
    if known == len(labels) or 2 * known < len(labels):
        return known == len(labels)
    if 2 * len(codes) > len(labels):
        valid = sum(bool(country_code(code)) for code in codes)
        is_regional = valid < len(codes) and bool(nations_of(codes))
        return valid >= LEAST_SHARE_OF_CODES * len(codes) and not is_regional
    return True


def nations_of(labels: Collection[str]) -> dict[str, Nation]:
    """By code, the countries whose regions these could be, beside the country's own label."""
    keys = {title_key(label): label for label in labels if any(map(str.isalpha, label))}
    keys = {key: label for key, label in keys.items() if not _COMMONPLACE.fullmatch(key)}
    if len(keys) < 2:
        return {}
    index, sizes = _subdivisions()
    kinds: dict[str, list[str]] = defaultdict(list)
    for key in keys:
        for country, kind in index.get(key, {}).items():
            kinds[country].append(kind)
    are_codes = 2 * sum(len(key) <= 3 for key in keys) > len(keys)
    share = LEAST_SHARE_OF_CODES if are_codes else LEAST_SHARE_OF_NAMES
    own = Counter(country_code(label) for label in keys.values())
    found = {}
    for country, matched in kinds.items():
        if len(matched) >= share * (len(keys) - own[country]):
            found[country] = Nation(
                len(matched), sizes[country, Counter(matched).most_common(1)[0][0]]
            )
    return found


def is_region_of(label: str, country: str) -> bool:
    return country in _subdivisions()[0].get(title_key(label), {})


@cache
def _subdivisions() -> tuple[dict[str, dict[str, str]], Counter[tuple[str, str]]]:
    """By the key of a name or code, its kind in each country; and how many there are of a kind."""
    import pycountry

    index: dict[str, dict[str, str]] = defaultdict(dict)
    sizes: Counter[tuple[str, str]] = Counter()
    for region in sorted(pycountry.subdivisions, key=lambda one: (bool(one.parent_code), one.code)):
        country = region.country_code
        sizes[country, region.type] += 1
        names = re.split(r"[\[\]]", region.name) + region.name.split(",")[:1]
        for spelling in (region.code, region.code.partition("-")[2], *filter(None, names)):
            index[title_key(spelling)].setdefault(country, region.type)
    return dict(index), sizes
