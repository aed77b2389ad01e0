"""Dimensions: the columns that say what a row is about, and what their titles and labels tell."""

from __future__ import annotations

import dataclasses
import re
from functools import lru_cache
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np
import pandas as pd

from jaxepi.data.cells import Cells
from jaxepi.data.parse.age_bands import age_span
from jaxepi.data.parse.subdivisions import are_countries, nations_of
from jaxepi.data.vocabulary import AGE_TITLES, REGION_TITLES, meaning_of, snake_case, title_key

if TYPE_CHECKING:
    from jaxtyping import Bool, Int

Kind: TypeAlias = Literal["country", "region", "age", "sex", "target", "other"]
"""The labels of a region, age or sex are disjoint parts. Those of a target, such as a pathogen,
are different things. Of any other nothing is known."""

_PLACE_WORDS = (
    "regione?|regio|regiao|reg|state|estado|uf|provinc(?:e|ia|ie)|provinz|pr|ccaa|comunidad"
    "|bundesland|[ck]anton|governorate|prefecture|territory|oblast|voivodeship|kraj|okres|county"
    "|departe?a?mento?|dep|district|distrito|bezirk|(?:land)?kreis|borough|municipality|municipio"
    "|gemeinde|gemeente|kommune?|comm?un[ae]|city|ciudad|cidade|town|chiefdom|subregion|adm(?:in)?"
    "|nuts|healthboard|localauthority"
)
_CODE_WORDS = "code|codice|codigo|cod|id|iso|fips|pcode|uid|abbr|abbreviation|nr"
_AROUND = (
    f"(?:{_CODE_WORDS}|name|nom|nome|nombre|naam|denominazione|label|residence|res|of|de|\\d)*"
)
_PLACE = re.compile(f"{_AROUND}(?P<word>{_PLACE_WORDS}){_AROUND}")
_CODE = re.compile(f"({_CODE_WORDS}).*|.*({_CODE_WORDS})")
_WORDS: dict[Kind, re.Pattern[str]] = {
    "age": re.compile(
        r"ages?\d*|age(group|grp|band|range|cat|class|strat)\w*|alter(s\w+)?|alder\w*|edad|eta|idade"
        r"|etari[ao]|leeftijd\w*|vek"
    ),
    "sex": re.compile(r"sex[eo]?|gender|geschlecht|geslacht|sesso|genero|kon|kjonn|pohlavi"),
    "target": re.compile(
        r"target|pathogen\w*|disease|virus|condition|syndrome|outcome|indicator|metric|measure"
        r"|variable|cause|erreger|krankheit|maladie|enfermedad"
    ),
}
_LEVEL = re.compile(r"(\w+_)?(type|level|scale|niveau|nivel|ebene|granularite?y?|resolution)")
_NOUNS = (
    r"(ages?|age ?groups?|regions?|areas?|states?|provinces?|counties|districts?|persons?|people"
    r"|sexes|genders?|groups?|cases|population|country|national|general|combined|races|types?"
    r"|causes?|âges|edades|altersgruppen)"
)
# A continent in a region column is no part of a country.
WHOLE = re.compile(
    rf"((grand )?totals?|all|both|tous|toutes|todos|todas|alle)([ _]{_NOUNS})?|overall|national"
    r"|nacional|nationwide|statewide|countrywide|citywide|gesamt|insgesamt|summe?|ensemble|totale"
    r"|totaal|totalt|celkem|europe|asia|africa|oceania|americas|(north|south) america",
    re.IGNORECASE,
)
BOTH_SEXES = re.compile(r"t|b|bt?sx|m ?[+/&]? ?f|persons|people", re.IGNORECASE)
# These stand for the whole in some files and for "unknown" in others.
BLANK = re.compile(r"|na|n/a|nan|null|none|-+|\.|x|\*", re.IGNORECASE)
UNKNOWN = re.compile(
    r".*(unknown|unk\b|unbekannt|inconnu|desconocid|ignorad|onbekend|missing|unassigned|unspecified"
    r"|not (known|stated|reported|available|specified)|pending|non (noto|renseign)|sin dato).*"
    r"|n[cdrs]|u|\?|others?",
    re.IGNORECASE,
)
SEVERAL = 3
"""The rows of a line list that must share a label before it may be shown."""
POOLED = "others"
"""Stands for the labels that fewer share."""
SUBTOTAL = re.compile(r".*\b(sub-?)?totals?\b.*", re.IGNORECASE)


@dataclasses.dataclass(frozen=True, eq=False)
class Dimension:
    """One column of a table's key: `codes` index its distinct `labels`."""

    title: str
    kind: Kind
    labels: list[str]
    codes: Int[np.ndarray, "row"]

    @classmethod
    def of(cls, cells: Cells, column: int, kind: Kind | None = None) -> Dimension:
        codes, texts = cells.factorize(column)
        title = cells.titles[column]
        return cls(title, kind or kind_by_title(title) or "other", texts, codes).relabelled(texts)

    def relabelled(self, labels: list[str]) -> Dimension:
        """With these labels, of which those that differ only in case are one."""
        first: dict[str, str] = {}
        spelt = [first.setdefault(label.casefold(), label) for label in labels]
        position = {label: number for number, label in enumerate(first.values())}
        codes = self.codes
        if len(first) < len(labels):
            codes = np.array([position[label] for label in spelt], int)[codes]
        return dataclasses.replace(self, labels=list(position), codes=codes)

    def take(self, rows: Bool[np.ndarray, "row"] | Int[np.ndarray, "kept"]) -> Dimension:
        return dataclasses.replace(self, codes=self.codes[rows])

    @property
    def present(self) -> list[int]:
        """The codes that some row has."""
        found: list[int] = np.flatnonzero(np.bincount(self.codes, minlength=1)).tolist()
        return found

    @property
    def present_labels(self) -> list[str]:
        return [self.labels[code] for code in self.present]

    def says_whole(self, label: str) -> bool:
        return bool(WHOLE.fullmatch(label) or (self.kind == "sex" and BOTH_SEXES.fullmatch(label)))

    def determines(self, other: Dimension) -> bool:
        """Whether each label of this column goes with one label of the other."""
        return len(combine_codes([self.codes, other.codes])[1]) == len(self.present)


@lru_cache(maxsize=4096)
def kind_by_title(title: str) -> Kind | None:
    key, words = title_key(title), snake_case(title).split("_")
    if key in REGION_TITLES or _PLACE.fullmatch(key):
        return "region"
    if key in AGE_TITLES:
        return "age"
    if meaning_of(title) or {"median", "mean", "average"} & set(words):
        return None
    return next((kind for kind, word in _WORDS.items() if any(map(word.fullmatch, words))), None)


def kind_by_labels(dimension: Dimension) -> Kind:
    """For a column whose title does not tell."""
    labels = [
        x
        for x in dimension.present_labels
        if not any(p.fullmatch(x) for p in (WHOLE, BLANK, UNKNOWN))
    ]
    bands = [label for label in labels if age_span(label) and not label.isdecimal()]
    if len(bands) >= max(2, 0.7 * len(labels)):
        return "age"
    if {label.casefold() for label in labels} in ({"male", "female"}, {"m", "f"}, {"men", "women"}):
        return "sex"
    if len(labels) >= 2 and min(map(len, labels)) > 2 and are_countries(labels):
        return "country"
    return "region" if any(one.matched >= 3 for one in nations_of(labels).values()) else "other"


def is_code_title(title: str) -> bool:
    return bool(_CODE.fullmatch(title_key(title)))


def is_level_title(title: str) -> bool:
    """As of a column that says whether a row's place is a state or a county."""
    return bool(_LEVEL.fullmatch(snake_case(title)))


def place_word(title: str) -> str | None:
    """The level of place that a title names: "county" for `county_fips`."""
    match = _PLACE.fullmatch(title_key(title))
    return match["word"] if match else None


def combine_codes(
    columns: list[Int[np.ndarray, "row"]],
) -> tuple[Int[np.ndarray, "row"], Int[np.ndarray, "combination"]]:
    """A number for each row's combination of codes, and the first row of each combination."""
    combined = np.zeros(len(columns[0]), np.int64)
    for codes in columns:
        lowest, highest = int(codes.min(initial=0)), int(codes.max(initial=0))
        combined = pd.factorize(combined * (highest - lowest + 1) + (codes - lowest))[0]
    # Codes are numbered as they first appear, so each first row raises the running maximum.
    return combined, np.flatnonzero(np.diff(np.maximum.accumulate(combined), prepend=-1))


def rows_by_code(codes: Int[np.ndarray, "row"]) -> dict[int, Int[np.ndarray, "_member"]]:
    """The positions of the rows that have each code."""
    order = np.argsort(codes, kind="stable")
    found, starts = np.unique(codes[order], return_index=True)
    return dict(zip(found.tolist(), np.split(order, starts[1:]), strict=False))
