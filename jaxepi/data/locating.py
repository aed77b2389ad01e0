"""Which place each row of a table is about, and which rows are parts of a place."""

import dataclasses
import itertools
import re
from functools import lru_cache

import numpy as np
import pandas as pd

from jaxepi.core.errors import InputError
from jaxepi.data import vocabulary as words
from jaxepi.data.cells import Cells
from jaxepi.data.dataset import UNNAMED
from jaxepi.data.findings import Findings, file_name
from jaxepi.data.places import country_code, country_in_file_name, place_code
from jaxepi.data.remarks import quoted

# What a region or group column says on a row for the whole; a continent is no part of a country.
WHOLE = re.compile(
    r"|na|n/a|-|totals?|all( ages| regions| persons)?|both( sexes)?|overall|national|gesamt"
    r"|insgesamt|tous|ensemble|europe|asia|africa|oceania|americas|(north|south) america",
    re.IGNORECASE,
)
TOTAL = re.compile(r"(grand )?totals?|sum(me)?|gesamt|insgesamt", re.IGNORECASE)
FRENCH_TITLES = {"incidhosp", "tauxoccupationsae"}
# Under a bare `code`, BY may as well be Bavaria as Belarus.
COUNTRY_CODE_TITLES = tuple(title for title in words.CODE_TITLES if title != "code")
THE_WHOLE, ONLY_PART = -1, -2


@dataclasses.dataclass(frozen=True)
class Located:
    """For each row, its place, and its `part` of that place: a number, or one of those above."""

    places: list[str]
    place: np.ndarray
    part: np.ndarray

    def take(self, rows: np.ndarray) -> "Located":
        return Located(self.places, self.place[rows], self.part[rows])


class Locator:
    """Reads the place columns of one table."""

    def __init__(self, header: Cells, findings: Findings) -> None:
        self.findings, self.options = findings, findings.options
        self.source = file_name(header.name)
        chosen = self.options.columns.get("country")
        self.name = header.find([words.key(chosen)]) if chosen else None
        is_chosen = self.name is not None
        if not is_chosen:
            self.name = header.find((*words.COUNTRY_TITLES, *words.LOCATION_TITLES))
        self.code = None if is_chosen else header.find(COUNTRY_CODE_TITLES)
        if self.name is None:
            self.name = header.find(words.CODE_TITLES)
        self.regions = self._columns(header, words.REGION_TITLES)
        if self.name is not None and header.keys[self.name] in words.COUNTRY_TITLES:
            self.regions += self._columns(header, ("location", "place"))
        self.groups = self._columns(header, words.GROUP_TITLES)
        self.default = "FR" if FRENCH_TITLES & set(header.keys) else None
        self.default = self.default or country_in_file_name(self.source)
        if self.name is None and not self.default and self.regions:
            self.name = self.regions.pop(0)
        self.national_only = "subregion1" in header.keys
        self.wanted_regions = {
            place.casefold() for place in self.options.places if not country_code(place)
        }

    @property
    def columns(self) -> set[int | None]:
        return {self.name, self.code, *self.regions, *self.groups}

    def keep(self, cells: Cells) -> np.ndarray:
        """The rows of a piece that may be needed."""
        if self.options.places:
            codes, places = self._places(cells)
            self.findings.places_seen.update(places)
            if self.name is None and places == [UNNAMED] and not self.options.wants(UNNAMED):
                self.findings.log.warnings.add(
                    "Not used, since neither a column nor the name says which country it is",
                    self.source,
                )
            kept = np.array([self.options.wants(place) for place in places], bool)[codes]
        else:
            kept = np.ones(len(cells), bool)
        if self.national_only and kept.any():
            for column in self.regions:
                kept &= cells.where(column, WHOLE.fullmatch)
        for column in self.regions if self.wanted_regions else ():
            kept |= cells.where(column, lambda text: text.casefold() in self.wanted_regions)
        return kept

    def locate(self, cells: Cells) -> tuple[np.ndarray, Located]:
        """The rows to use and where they belong. A row may serve both a region and its country."""
        codes, names = self._places(cells)
        is_total = self._total_rows(cells, codes, names)
        if self.name is None and names != [UNNAMED] and len(cells):
            self.findings.log.notes.add(
                "With no place column, the country was taken from the file's name or --country",
                f"{self.source} ({names[0]})",
            )
        levels = [cells.distinct(column) for column in (*self.regions, *self.groups)]
        unit, firsts = _combined([codes, *(level for level, _ in levels)])
        members: dict[str, dict[int, tuple[str, ...]]] = {}
        for number, row in enumerate(firsts):
            if is_total[row]:
                continue
            path = tuple(texts[level[row]] for level, texts in levels)
            for place, within in self._memberships(names[codes[row]], path):
                members.setdefault(self.options.spelling(place), {})[number] = within
        return self._rows(unit, {p: self._parts(cells, p, paths) for p, paths in members.items()})

    def _total_rows(self, cells: Cells, codes: np.ndarray, names: list[str]) -> np.ndarray:
        """Rows that sum the places above them, and are no place themselves."""
        labelled = np.array([len(names) > 1 and bool(TOTAL.fullmatch(n)) for n in names], bool)
        nameless = np.array([not name for name in names], bool)[codes]
        is_total = labelled[codes]
        if nameless.any():
            is_total |= nameless & cells.where(0, TOTAL.fullmatch)
            if (faulty := nameless & ~is_total).any():
                problem = "names no place. Fill it in on every row."
                raise cells.error(int(faulty.argmax()), self.name or 0, problem)
        if is_total.any():
            self.findings.log.notes.add("Totals over places were passed over in", self.source)
        return is_total

    def _columns(self, header: Cells, keys: tuple[str, ...]) -> list[int]:
        found = (header.keys.index(key) for key in keys if key in header.keys)
        return [column for column in found if column != self.name]

    def _places(self, cells: Cells) -> tuple[np.ndarray, list[str]]:
        if self.name is None:
            only = self.options.places[0] if len(self.options.places) == 1 else UNNAMED
            return np.zeros(len(cells), int), [self.default or only]
        codes, names = cells.distinct(self.name)
        if self.code is None and not _are_countries(cells.keys[self.name], names):
            # Georgia among the states of the US is not the country.
            asked = self.options.places
            return codes, [place_code(n) if place_code(n) in asked else n for n in names]
        if self.code is None or all(map(country_code, names)):
            return codes, [_place(name, "") for name in names]
        others, isos = cells.distinct(self.code)
        pair, firsts = _combined([codes, others])
        return pair, [_place(names[codes[row]], isos[others[row]]) for row in firsts]

    def _memberships(self, place: str, path: tuple[str, ...]) -> list[tuple[str, tuple[str, ...]]]:
        path = tuple("" if WHOLE.fullmatch(p) or _is_named(p, place) else p for p in path)
        is_regional = any(path[: len(self.regions)])
        found = []
        if self.options.wants(place) and not (self.national_only and is_regional):
            found.append((place, path))
        for depth, region in enumerate(path[: len(self.regions)], 1):
            if region.casefold() in self.wanted_regions:
                found.append((region, ("",) * depth + path[depth:]))
        return found

    def _parts(self, cells: Cells, place: str, paths: dict[int, tuple[str, ...]]) -> dict[int, int]:
        """The units that make up a place once each, and the number of each one's part."""
        present = set(paths.values())
        patterns = {tuple(map(bool, path)) for path in present}
        tops = sorted(path for path in present if not _has_parent(path, patterns, present))
        log = self.findings.log
        if len(tops) < len(present):
            log.notes.add(f"{self.source}: rows for the whole were used, not parts, for", place)
        if _may_overlap(tops):
            raise InputError(
                f"{cells.name}: {place} is broken down in more than one way, so its rows cannot be "
                "added up. Keep one breakdown, or add rows for the whole."
            )
        numbers = {path: number if any(path) else THE_WHOLE for number, path in enumerate(tops)}
        if len(tops) == 1 and any(tops[0]):
            numbers[tops[0]] = ONLY_PART
            part = quoted(" ".join(filter(None, tops[0])))
            log.warnings.add(f"{self.source}: the only rows are labelled", f"{part} for {place}")
        return {unit: numbers[path] for unit, path in paths.items() if path in numbers}

    def _rows(
        self, unit: np.ndarray, parts: dict[str, dict[int, int]]
    ) -> tuple[np.ndarray, Located]:
        rows_of = rows_by_code(unit)
        chosen = [
            (rows_of[member], place, part)
            for place, members in enumerate(parts.values())
            for member, part in members.items()
        ]
        sizes = [len(rows) for rows, _, _ in chosen]
        rows = np.concatenate([rows for rows, _, _ in chosen] or [np.zeros(0, int)])
        place, part = (np.repeat([entry[n] for entry in chosen], sizes).astype(int) for n in (1, 2))
        in_file_order = np.argsort(rows, kind="stable")
        return rows[in_file_order], Located(list(parts), place, part).take(in_file_order)


def rows_by_code(codes: np.ndarray) -> dict[int, np.ndarray]:
    order = np.argsort(codes, kind="stable")
    found, starts = np.unique(codes[order], return_index=True)
    return dict(zip(found.tolist(), np.split(order, starts[1:]), strict=False))


def _combined(columns: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """A number for each row's combination of codes, and the first row of each combination."""
    combined = np.zeros(len(columns[0]), np.int64)
    for codes in columns:
        combined = pd.factorize(combined * (int(codes.max(initial=0)) + 1) + codes)[0]
    return combined, np.unique(combined, return_index=True)[1]


def _are_countries(title: str, names: list[str]) -> bool:
    if title in (*words.COUNTRY_TITLES, "state", "province", "county"):
        return title in words.COUNTRY_TITLES
    return 2 * sum(bool(country_code(name)) for name in names) >= len(names)


@lru_cache(maxsize=4096)
def _place(name: str, iso: str) -> str:
    return country_code(name) or country_code(iso) or name or iso


def _is_named(region: str, place: str) -> bool:
    """Whether a region is the country itself by name. By code, CA may be California."""
    return len(region) > 3 and country_code(region) == place


def _has_parent(
    path: tuple[str, ...], patterns: set[tuple[bool, ...]], present: set[tuple[str, ...]]
) -> bool:
    parents = (
        tuple(name if is_kept else "" for name, is_kept in zip(path, pattern, strict=True))
        for pattern in patterns
    )
    return any(parent != path and parent in present for parent in parents)


def _may_overlap(paths: list[tuple[str, ...]]) -> bool:
    """Whether some rows split by one column only and others by another, as by sex and by age."""
    levels = sorted({frozenset(n for n, name in enumerate(p) if name) for p in paths}, key=len)
    return not all(fewer < more for fewer, more in itertools.pairwise(levels))
