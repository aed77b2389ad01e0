"""The key columns for place: which country, region and group each row of a table is about."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from jaxepi.data.cells import Cells
from jaxepi.data.messages import file_name
from jaxepi.data.parse.places import country_code, country_in_file_name, place_code
from jaxepi.data.schema.breakdowns import (
    WHOLE,
    RowPlaces,
    StratumPath,
    choose_parts,
    combine_codes,
    select_rows,
)
from jaxepi.data.schema.context import ReadContext
from jaxepi.data.vocabulary import (
    CODE_TITLES,
    COUNTRY_TITLES,
    GROUP_TITLES,
    LOCATION_TITLES,
    REGION_TITLES,
    UNNAMED,
    title_key,
)

if TYPE_CHECKING:
    from jaxtyping import Bool, Int


TOTAL = re.compile(r"(grand )?totals?|sum(me)?|gesamt|insgesamt", re.IGNORECASE)
FRENCH_TITLES = {"incidhosp", "tauxoccupationsae"}
# Under a bare `code`, BY may as well be Bavaria as Belarus.
COUNTRY_CODE_TITLES = tuple(title for title in CODE_TITLES if title != "code")


class PlaceColumns:
    """Finds the place columns of one table from its titles, and reads them.

    `name` and `code` are the positions of the columns that give the place, if any. `regions`
    (coarsest first) and `groups` (age, sex) are those that break it down. `default` is the country
    of a table without a place column.
    """

    def __init__(self, header: Cells, context: ReadContext) -> None:
        self.context, self.options = context, context.options
        self.source = file_name(header.name)
        chosen = self.options.columns.get("country")
        self.name = header.find([title_key(chosen)]) if chosen else None
        is_chosen = self.name is not None
        if not is_chosen:
            self.name = header.find((*COUNTRY_TITLES, *LOCATION_TITLES))
        self.code = None if is_chosen else header.find(COUNTRY_CODE_TITLES)
        if self.name is None:
            self.name = header.find(CODE_TITLES)
        self.regions = self._columns(header, REGION_TITLES)
        if self.name is not None and header.keys[self.name] in COUNTRY_TITLES:
            self.regions += self._columns(header, ("location", "place"))
        self.groups = self._columns(header, GROUP_TITLES)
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

    def keep(self, cells: Cells) -> Bool[np.ndarray, "row"]:
        """The row filter: which rows of a chunk may be needed for the places asked for."""
        if self.options.places:
            codes, places = self._places(cells)
            self.context.places_seen.update(places)
            if self.name is None and places == [UNNAMED] and not self.options.wants(UNNAMED):
                self.context.log.warnings.add(
                    "Not used, since neither a column nor the name says which country it is",
                    self.source,
                )
            kept = np.array([self.options.wants(place) for place in places], bool).take(codes)
        else:
            kept = np.ones(len(cells), bool)
        if self.national_only and kept.any():
            for column in self.regions:
                kept &= cells.matches(column, WHOLE.fullmatch)
        for column in self.regions if self.wanted_regions else ():
            kept |= cells.matches(column, lambda text: text.casefold() in self.wanted_regions)
        return kept

    def locate(self, cells: Cells) -> tuple[Int[np.ndarray, "kept"], RowPlaces]:
        """The rows to use and where they belong. A row may serve both a region and its country."""
        codes, names = self._places(cells)
        is_total = self._total_rows(cells, codes, names)
        if self.name is None and names != [UNNAMED] and len(cells):
            self.context.log.notes.add(
                "With no place column, the country was taken from the file's name or --country",
                f"{self.source} ({names[0]})",
            )
        levels = [cells.factorize(column) for column in (*self.regions, *self.groups)]
        strata, firsts = combine_codes([codes, *(level for level, _ in levels)])
        members: dict[str, dict[int, StratumPath]] = {}
        for number, row in enumerate(firsts):
            if is_total[row]:
                continue
            path = tuple(texts[level[row]] for level, texts in levels)
            for place, within in self._memberships(names[codes[row]], path):
                members.setdefault(self.options.spelling(place), {})[number] = within
        parts = {}
        for place, paths in members.items():
            parts[place] = choose_parts(cells.name, place, paths, self.context.log)
        return select_rows(strata, parts)

    def _total_rows(
        self, cells: Cells, codes: Int[np.ndarray, "row"], names: list[str]
    ) -> Bool[np.ndarray, "row"]:
        """Rows that sum the places above them, and are no place themselves."""
        labelled = np.array([len(names) > 1 and bool(TOTAL.fullmatch(n)) for n in names], bool)
        nameless = np.array([not name for name in names], bool)[codes]
        is_total = labelled.take(codes)
        if nameless.any():
            is_total |= nameless & cells.matches(0, TOTAL.fullmatch)
            if (faulty := nameless & ~is_total).any():
                problem = "names no place. Fill it in on every row."
                raise cells.error(int(faulty.argmax()), self.name or 0, problem)
        if is_total.any():
            self.context.log.notes.add("Totals over places were passed over in", self.source)
        return is_total

    def _columns(self, header: Cells, keys: tuple[str, ...]) -> list[int]:
        found = (header.keys.index(key) for key in keys if key in header.keys)
        return [column for column in found if column != self.name]

    def _places(self, cells: Cells) -> tuple[Int[np.ndarray, "row"], list[str]]:
        """A code for each row, and the places that the codes index."""
        if self.name is None:
            only = self.options.places[0] if len(self.options.places) == 1 else UNNAMED
            return np.zeros(len(cells), int), [self.default or only]
        codes, names = cells.factorize(self.name)
        if self.code is None and not _are_countries(cells.keys[self.name], names):
            # Georgia among the states of the US is not the country.
            asked = self.options.places
            return codes, [place_code(n) if place_code(n) in asked else n for n in names]
        if self.code is None or all(map(country_code, names)):
            return codes, [_resolve_place(name, "") for name in names]
        others, isos = cells.factorize(self.code)
        pair, firsts = combine_codes([codes, others])
        return pair, [_resolve_place(names[codes[row]], isos[others[row]]) for row in firsts]

    def _memberships(self, place: str, path: StratumPath) -> list[tuple[str, StratumPath]]:
        """Each wanted place that a stratum belongs to, with its path within that place."""
        path = tuple("" if WHOLE.fullmatch(p) or _is_country_itself(p, place) else p for p in path)
        is_regional = any(path[: len(self.regions)])
        found = []
        if self.options.wants(place) and not (self.national_only and is_regional):
            found.append((place, path))
        for depth, region in enumerate(path[: len(self.regions)], 1):
            if region.casefold() in self.wanted_regions:
                found.append((region, ("",) * depth + path[depth:]))
        return found


def _are_countries(title: str, names: list[str]) -> bool:
    """Whether a column holds countries: by its title if that tells, else by most of its names."""
    if title in (*COUNTRY_TITLES, "state", "province", "county"):
        return title in COUNTRY_TITLES
    return 2 * sum(bool(country_code(name)) for name in names) >= len(names)


@lru_cache(maxsize=4096)
def _resolve_place(name: str, iso: str) -> str:
    return country_code(name) or country_code(iso) or name or iso


def _is_country_itself(region: str, place: str) -> bool:
    """Whether a region is the country itself by name. By code, CA may be California."""
    return len(region) > 3 and country_code(region) == place
