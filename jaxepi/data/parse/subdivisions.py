"""Whether a column of places holds countries, or the regions of one (ISO 3166-2, from pycountry).

A code is judged with the rest of its column: DE is Germany beside FR, and Delaware beside NY.
"""

import itertools
import re
import string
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
_REMOTE = re.compile("overseas|outlying|dependency")
# ISO writes some names with their type, and a Swedish county's in the genitive.
_TYPES = "län|oblast'?|kraj|maakond|apskritis|županija|novads|Sheng|Shi"
_WITH_TYPE = (re.compile(rf"(.+) (?:{_TYPES})"), re.compile(r"(.+)s län"))
BY_CHANCE = 0.002


class Nation(NamedTuple):
    """A country of which some labels are the regions."""

    matched: int
    """How many of the labels are."""
    peers: int
    """How many regions of their kind it has."""
    at_level: int
    """With those of other kinds beside them, such as a capital district."""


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
    index, _, sizes = _subdivisions()
    kinds: dict[str, list[_Kind]] = defaultdict(list)
    for key in keys:
        for country, kind in index.get(key, {}).items():
            kinds[country].append(kind)
    are_codes = 2 * sum(len(key) <= 3 for key in keys) > len(keys)
    share = LEAST_SHARE_OF_CODES if are_codes else LEAST_SHARE_OF_NAMES
    own = Counter(country_code(label) for label in keys.values())
    found = {}
    for country, matched in kinds.items():
        if len(matched) >= share * (len(keys) - own[country]):
            kind = Counter(matched).most_common(1)[0][0]
            peers = sizes[country, kind]
            found[country] = Nation(len(matched), peers, max(peers, sizes[country, kind.is_inner]))
    return found


def is_region_of(label: str, country: str) -> bool:
    return country in _subdivisions().kinds.get(title_key(label), {})


def spellings_of(label: str) -> dict[str, set[str]]:
    """In each country that has such a region, its names and codes."""
    return _subdivisions().spellings.get(title_key(label), {})


def nation_of_codes(labels: Collection[str]) -> str | None:
    """The country of which all these two-letter codes are regions, if chance hardly explains it."""
    if len(labels) < 3 or not all(len(label) == 2 for label in labels):
        return None
    kinds, chances = _subdivisions().kinds, {}
    codes = [a + b for a, b in itertools.product(string.ascii_lowercase, repeat=2)]
    codes = [code for code in codes if country_code(code)]
    for country in nations_of(labels):
        regions = [label for label in labels if is_region_of(label, country)]
        if all(label in regions or country_code(label) == country for label in labels):
            share = sum(country in kinds.get(code, {}) for code in codes) / len(codes)
            chances[country] = share ** len(regions)
    likeliest = min(chances, key=chances.__getitem__, default=None)
    return likeliest if likeliest and chances[likeliest] < BY_CHANCE else None


class _Kind(NamedTuple):
    word: str
    """The last of its type's, so that an autonomous region is a region."""
    is_inner: bool


class _Index(NamedTuple):
    """`kinds` and `spellings` go by the key of a name or code, and then by country."""

    kinds: dict[str, dict[str, _Kind]]
    spellings: dict[str, dict[str, set[str]]]
    sizes: Counter[tuple[str, _Kind | bool]]
    """How many regions a country has of a kind, and at an inner or the outer level."""


@cache
def _subdivisions() -> _Index:
    import pycountry

    index = _Index({}, {}, Counter())
    for region in sorted(pycountry.subdivisions, key=lambda one: (bool(one.parent_code), one.code)):
        country, said = region.country_code, region.type.lower()
        is_remote = bool(_REMOTE.search(said))
        kind = _Kind(said if is_remote else said.split()[-1], bool(region.parent_code))
        index.sizes[country, kind] += 1
        index.sizes[country, kind.is_inner] += not is_remote
        names = re.split(r"[\[\]]", region.name) + region.name.split(",")[:1]
        names = [name.strip() for name in names if name.strip()]
        short = {match[1] for name in names for x in _WITH_TYPE if (match := x.fullmatch(name))}
        spellings = {region.code, region.code.partition("-")[2], *names, *short}
        for key in {title_key(spelling) for spelling in spellings}:
            index.kinds.setdefault(key, {}).setdefault(country, kind)
            index.spellings.setdefault(key, {}).setdefault(country, spellings)
    return index
