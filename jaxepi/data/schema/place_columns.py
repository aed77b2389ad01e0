"""A table's columns of places, found from its titles, and the filter that keeps its wanted rows."""

from __future__ import annotations

import itertools
import re
import shlex
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from jaxepi.data.cells import NUMERAL, Cells
from jaxepi.data.messages import file_name, format_list
from jaxepi.data.parse.places import country_code, country_in_file_name, place_name
from jaxepi.data.parse.subdivisions import are_countries, nation_of_codes, nations_of
from jaxepi.data.schema.context import ReadContext
from jaxepi.data.schema.dimensions import (
    BLANK,
    SEVERAL,
    WHOLE,
    Dimension,
    combine_codes,
    is_code_title,
    kind_by_title,
)
from jaxepi.data.schema.selection import RowSelection, is_personal
from jaxepi.data.vocabulary import (
    CDC_TITLES,
    CODE_TITLES,
    COUNTRY_TITLES,
    GROUP_TITLES,
    LOCATION_TITLES,
    REGION_TITLES,
    UNNAMED,
    meaning_of,
    title_key,
)

if TYPE_CHECKING:
    from jaxtyping import Bool

TOTAL = re.compile(r"(grand )?totals?|sum(me)?|gesamt|insgesamt", re.IGNORECASE)
FRENCH_TITLES = {"incidhosp", "tauxoccupationsae"}
# Under a bare `code`, BY may as well be Bavaria as Belarus.
COUNTRY_CODE_TITLES = tuple(title for title in CODE_TITLES if title != "code")
NEVER_COUNTRIES = ("state", "province", "county", "city", "town", "canton", "district")
SURE_COUNTRIES = 3  # names, from which a column is judged before the whole file is read
MOST_LABELS_KEPT = 20_000


class PlaceColumns:
    """Finds the place columns of one table from its titles, and reads them.

    `name` and `code` are the positions of the columns that give the place, if any. `regions`
    (coarsest first) and `groups` (age, sex) are those that break it down. `default` is the country
    that the file's name or its publisher's titles tell.
    """

    def __init__(self, header: Cells, context: ReadContext) -> None:
        self.context, self.options, self.titles = context, context.options, header.titles
        self.source, self.full_source = file_name(header.name), header.name
        self.selection, self.is_personal = RowSelection(header, context), is_personal(header)
        chosen = self.options.columns.get("country")
        self.name = header.find([title_key(chosen)]) if chosen else None
        self.is_chosen = self.name is not None
        if not self.is_chosen:
            self.name = header.find((*COUNTRY_TITLES, *LOCATION_TITLES))
        self.code = None if self.is_chosen else header.find(COUNTRY_CODE_TITLES)
        if self.name is None:
            self.name = header.find(CODE_TITLES)
        self._says_countries = self.name is not None and header.keys[self.name] in COUNTRY_TITLES
        self.regions = self._columns(header, REGION_TITLES)
        self.regions += self._columns(header, ("location", "place") * self._says_countries)
        self.usual_titles = [self.titles[n] for n in (self.name, *self.regions) if n is not None]
        titled = [n for n, title in enumerate(self.titles) if kind_by_title(title) == "region"]
        others = [n for n in titled if n not in (self.name, self.code, *self.regions)]
        named = [n for n in others if not is_code_title(self.titles[n])]
        # Codes stand in only where there are no names.
        self.regions += named if named or self.usual_titles else others[:1]
        self.aliases = [column for column in others if column not in self.regions]
        self.groups = self._columns(header, GROUP_TITLES)
        self.default = "FR" if FRENCH_TITLES & set(header.keys) else None
        self.default = self.default or country_in_file_name(self.source)
        is_cdcs = "regiontype" in header.keys and CDC_TITLES & set(header.keys)
        self.unnamed = "US" if is_cdcs else UNNAMED
        """The place of a table that names none."""
        self.national_only = "subregion1" in header.keys
        self.has_every_row = True
        """Whether no row was dropped for its place."""
        self._seen: dict[int, dict[str, None]] = {}
        self._shared: set[str] = set()
        self._searched: list[int] | None = None

    @property
    def columns(self) -> set[int | None]:
        return {self.name, self.code, *self.regions, *self.aliases, *self.groups}

    @property
    def name_title(self) -> str | None:
        return None if self.name is None else self.titles[self.name]

    @property
    def countries_seen(self) -> set[str | None]:
        """In the whole file, whichever rows were kept."""
        names = self._seen.get(self.name, {}) if self.name is not None else {}
        return (
            set(map(country_code, names)) - {None} if names and self._holds_countries() else set()
        )

    def labels_seen(self, title: str) -> list[str]:
        return list(self._seen.get(self.titles.index(title), ())) if title in self.titles else []

    def keep(self, cells: Cells) -> Bool[np.ndarray, "row"]:
        """The row filter: which rows of a chunk may be needed for what was asked."""
        kept = np.ones(len(cells), bool)
        is_national = self._says_countries or self.code is not None
        for column in (self.name, *([] if is_national else self.regions)):
            if column is not None and (self.options.places or self.selection.is_active):
                self._see(cells, column)
        if self.options.places and (self.name is not None or self.regions):
            kept = self._of_wanted_countries(cells)
        if self.national_only and kept.any():
            for column in self.regions:
                kept &= cells.matches(column, lambda text: not text or WHOLE.fullmatch(text))
        # A code such as CA may be a state's, but Google's file has none and is too big to search.
        asked = [x for x in self.options.asked if not (self.national_only and country_code(x))]
        if asked and not kept.all():
            self.has_every_row = False
            skipped = {name.casefold() for name in self.options.asked if name not in asked}
            for column in self.searched(cells):
                self._see(cells, column)
                kept |= cells.matches(
                    column, lambda x: self.options.may_mean(x) and x.casefold() not in skipped
                )
        return kept & self.selection.keep(cells) if self.selection.is_active else kept

    def searched(self, cells: Cells) -> list[int]:
        """The columns in which a place may be named: those of places, and any other of words."""
        if self._searched is None:
            top = cells.take(np.arange(min(len(cells), 1000)))
            own = [n for n in (self.name, *self.regions, *self.aliases) if n is not None]
            unknown = [n for n, title in enumerate(self.titles[:100]) if not meaning_of(title)]
            free = [
                n
                for n in unknown
                if n not in self.columns and kind_by_title(self.titles[n]) is None
            ]
            worded = [n for n in free if holds_words(top, n) and not self.is_personal]
            self._searched = own + worded * (not self.national_only)
        return self._searched

    def dimensions(self, cells: Cells) -> list[Dimension]:
        """The columns of places, with any of countries first and in their codes."""
        found = [Dimension.of(cells, column, "region") for column in self.regions]
        if self.name is None:
            return found
        self._see(cells, self.name)
        places = Dimension.of(cells, self.name, "region")
        self._check_named(cells, places)
        is_of_countries = self._holds_countries(cells)
        labels = [x for x in self._seen[self.name] if x and not TOTAL.fullmatch(x)]
        is_open = not self._says_countries and title_key(places.title) not in NEVER_COUNTRIES
        if is_open and are_countries(labels):
            self.are_codes_of_countries(labels, is_chosen=self.is_chosen, says=True)
        if not is_of_countries:
            return [places.relabelled([x or "Total" for x in places.labels]), *found]
        codes, names = self._countries(cells)
        places = Dimension(places.title, "country", names, codes)
        return [places.relabelled([name or "Total" for name in names]), *found]

    def finish(self) -> None:
        """Records the places that the table has, to suggest one if none of them was asked for."""
        self.selection.finish(is_private=self.is_personal)
        for column, seen in self._seen.items():
            is_name = column == self.name
            labels = [
                x
                for x in seen
                if not self.is_personal or x in self._shared or (is_name and country_code(x))
            ]
            if is_name and self._holds_countries():
                self.context.places_seen.update(country_code(x) or x for x in labels)
            elif (
                not (self.is_personal and is_name and not self.is_chosen) and column in self.columns
            ):
                self.context.region_labels.update(x for x in labels if not BLANK.fullmatch(x))

    def _see(self, cells: Cells, column: int) -> None:
        seen = self._seen.setdefault(column, {})
        if len(seen) < MOST_LABELS_KEPT:
            codes, texts = cells.factorize(column)
            seen.update(dict.fromkeys(texts))
            self._shared.update(itertools.compress(texts, np.bincount(codes) >= SEVERAL))

    def _of_wanted_countries(self, cells: Cells) -> Bool[np.ndarray, "row"]:
        """All rows, if a country is asked for and the table may be of its regions."""
        if self.name is not None and (self._says_countries or self._is_surely_of_countries(cells)):
            codes, places = self._countries(cells)
            return np.array([self.options.wants(place) for place in places], bool).take(codes)
        may_be_whole = any(map(country_code, self.options.asked))
        is_unnamed = all(len(seen) == 1 for seen in self._seen.values())
        return np.full(len(cells), may_be_whole or is_unnamed)

    def _is_surely_of_countries(self, cells: Cells) -> bool:
        assert self.name is not None
        names = [name for name in self._seen[self.name] if len(name) > 2 and country_code(name)]
        return len(names) >= SURE_COUNTRIES and self._holds_countries(cells)

    def _holds_countries(self, cells: Cells | None = None) -> bool:
        """Judged by the whole column, so that Georgia among states is no country."""
        assert self.name is not None
        labels = [x for x in self._seen[self.name] if x and not TOTAL.fullmatch(x)]
        if self._says_countries:
            are_codes = all(len(label) <= 3 for label in labels)
            return not are_codes or are_countries(labels) or not nations_of(labels)
        if title_key(self.titles[self.name]) in NEVER_COUNTRIES:
            return False
        if cells is not None and self.code is not None and not are_countries(labels):
            isos = [text for text in cells.factorize(self.code)[1] if text]
            self._says_countries = bool(isos) and are_countries(isos)
        if self._says_countries or not are_countries(labels):
            return self._says_countries
        return self.are_codes_of_countries(labels, is_chosen=self.is_chosen, says=False)

    def are_codes_of_countries(self, labels: list[str], *, is_chosen: bool, says: bool) -> bool:
        """GA, AL and TN are countries, unless the US is asked for or in the file's name.

        With `says`, the doubt is logged.
        """
        nation = nation_of_codes(labels)
        if nation is None:
            return True
        are_regions = nation not in labels and nation in (self.default, *self.options.places)
        codes, name = format_list(labels, 4), place_name(nation)
        if says and are_regions:
            self.context.log.notes.add(f"{codes} were taken for regions of {name} in", self.source)
        elif says and not is_chosen:
            title = self.name_title
            settle = f"--column {shlex.quote(f'country={title}')} confirms this; " if title else ""
            self.context.log.warnings.add(
                f"{self.source}: {codes} were taken for countries, but are all regions of {name} "
                f"too ({settle}--country {nation} adds them up as regions, and {nation} in the "
                "file's name keeps them apart)."
            )
        return not are_regions

    def _countries(self, cells: Cells) -> tuple[np.ndarray, list[str]]:
        """A code for each row, and the places that the codes index."""
        assert self.name is not None
        codes, names = cells.factorize(self.name)
        if self.code is None or all(map(country_code, names)):
            return codes, [_resolve_place(name, "") for name in names]
        others, isos = cells.factorize(self.code)
        pair, firsts = combine_codes([codes, others])
        return pair, [_resolve_place(names[codes[row]], isos[others[row]]) for row in firsts]

    def _check_named(self, cells: Cells, places: Dimension) -> None:
        """A row may lack its place only if it is a total, or if a code stands in."""
        assert self.name is not None
        if "" not in places.labels or (self.is_personal and not self._says_countries):
            return
        faulty = (places.codes == places.labels.index("")) & ~cells.matches(0, TOTAL.fullmatch)
        if self.code is not None:
            faulty &= ~cells.matches(self.code, bool)
        if faulty.any():
            problem = "names no place. Fill it in on every row."
            raise cells.error(int(faulty.argmax()), self.name, problem)

    def _columns(self, header: Cells, keys: tuple[str, ...]) -> list[int]:
        found = (header.keys.index(key) for key in keys if key in header.keys)
        return [column for column in found if column != self.name]


def holds_words(cells: Cells, column: int) -> bool:
    """Whether most of a column's distinct texts are neither numbers, dates nor blanks."""
    texts = [text for text in cells.first_texts(column, 200) if not BLANK.fullmatch(text)]
    return 2 * sum(not NUMERAL.fullmatch(text) for text in texts) > len(texts)


@lru_cache(maxsize=4096)
def _resolve_place(name: str, iso: str) -> str:
    return country_code(name) or country_code(iso) or name or iso
