"""Which rows of a table belong to each place that is wanted."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from jaxepi.data.messages import quote_text
from jaxepi.data.parse.places import country_code, place_name
from jaxepi.data.parse.subdivisions import Nation, is_region_of, nations_of, spellings_of
from jaxepi.data.schema.dimensions import (
    BLANK,
    WHOLE,
    Dimension,
    is_code_title,
    place_word,
    rows_by_code,
)
from jaxepi.data.schema.place_columns import TOTAL, PlaceColumns

if TYPE_CHECKING:
    from jaxtyping import Int

SURE_MATCHES = 5  # regions of one country, from which a table cannot be taken for another's
MOST_OF_THE_REGIONS = 0.8


@dataclasses.dataclass(frozen=True, eq=False)
class Placed:
    """One place's rows, and the dimensions of place that divide them further."""

    name: str
    rows: Int[np.ndarray, "_row"]
    within: list[Dimension]
    is_country: bool = True
    own_code: bool = False
    """Whether its code, among its regions, is its own row. CA among states is California."""
    too_few: str | None = None
    """A warning, for the case that its regions have to be added up."""

    def is_own_label(self, label: str) -> bool:
        if not self.is_country:
            return label.casefold() == self.name.casefold()
        return country_code(label) == self.name and (len(label) > 2 or self.own_code)

    def may_share_name(self, label: str) -> bool:
        """Whether a part of the place could have this label, which is the place's own."""
        return not self.is_country or is_region_of(label, self.name)

    def where(self, title: str, label: str, groups: list[Dimension]) -> Placed:
        rows = self.rows
        for dimension in (*self.within, *groups):
            if dimension.title == title:
                rows = rows[dimension.codes[rows] == dimension.labels.index(label)]
        return dataclasses.replace(self, rows=rows)


class Placing:
    """`dimensions` are a table's columns of places, and `labelled` others that may name one.

    With `may_assume`, regions whose country nothing tells are those of the one that was asked for.
    """

    def __init__(
        self,
        columns: PlaceColumns,
        dimensions: list[Dimension],
        labelled: list[Dimension],
        size: int,
        may_assume: bool,
    ) -> None:
        self.columns, self.context, self.options = columns, columns.context, columns.options
        self.country = next((one for one in dimensions if one.kind == "country"), None)
        self.regions = [one for one in dimensions if one is not self.country]
        self.searched = [*sorted(self.regions, key=self._count), *labelled]
        self.every_row, self.may_assume = np.arange(size), may_assume

    def places(self) -> list[Placed]:
        found = list(self._countries())
        if not self.options.places:
            return found if self.country else self._unasked()
        known = self.columns.countries_seen | {placed.name for placed in found}
        for asked, code in zip(
            self.options.asked, map(country_code, self.options.asked), strict=True
        ):
            if code not in known and (placed := self._asked(asked, code)):
                found += [placed] * all(placed.name != other.name for other in found)
        return found

    def _countries(self) -> Iterator[Placed]:
        if self.country is None:
            return
        for code, rows in rows_by_code(self.country.codes).items():
            name = self.country.labels[code]
            if self.options.wants(name) and not self._is_total(name, self.country):
                yield Placed(self.options.spelling(name), rows, self.regions)

    def _unasked(self) -> list[Placed]:
        """The country that the file's name tells; else each place of the first column."""
        default, listed = self.columns.default, self._listed()
        nations = self._nations()
        is_sure = any(one.matched >= SURE_MATCHES for one in nations.values())
        is_main = listed is not None and listed.title == self.columns.name_title
        if default and not is_main and (default in nations or not is_sure):
            return [self._nation(default, is_told=default in nations)]
        if listed is None:
            return [Placed(self.columns.unnamed, self.every_row, self.regions)]
        found = []
        for code, rows in rows_by_code(listed.codes).items():
            label = listed.labels[code]
            if len(self._labels(listed)) == 1 and BLANK.fullmatch(label):
                return [Placed(self.columns.unnamed, self.every_row, self.regions)]
            if not label:
                self.context.log.warnings.add(
                    f"{self.columns.source}: rows that name no place were left out, in column",
                    quote_text(listed.title),
                )
            elif not self._is_total(label, listed):
                found.append(self._region(label, listed, rows, self._is_nation(label, listed)))
        return found

    def _listed(self) -> Dimension | None:
        usual = [
            one for title in self.columns.usual_titles for one in self.regions if one.title == title
        ]
        varied = [one for one in self.searched[: len(self.regions)] if len(self._labels(one)) > 1]
        return next(iter(usual + varied), None)

    def _asked(self, asked: str, code: str | None) -> Placed | None:
        """A label as it was asked for; or else a country that the whole table is of."""
        for dimension in self.searched:
            for position in dimension.present:
                label = dimension.labels[position]
                if label.casefold() == asked.casefold():
                    if code and self.country is None and self._is_nation(label, dimension):
                        return self._nation(code, is_told=True)
                    return self._region(
                        asked, dimension, np.flatnonzero(dimension.codes == position)
                    )
        if code is None and (placed := self._respelt(asked)):
            return placed
        if not self.columns.is_personal:
            for dimension in self.regions:
                self.context.region_labels.update(filter(None, dimension.present_labels))
        if self.country is not None or not self.columns.has_every_row:
            return None
        is_divided = any(len(self._labels(one)) > 1 for one in self.regions)
        is_only = len(self.options.places) == 1
        default = self.columns.default
        if code is None:
            is_named = any(not _is_no_place(x) for one in self.regions for x in self._labels(one))
            is_whole_table = is_only and not (default or is_named)
            return (
                Placed(asked, self.every_row, self.regions, False)
                if is_whole_table
                else self._unused()
            )
        nations = self._nations()
        namesakes = [
            (x, one) for one in self.regions for x in self._labels(one) if country_code(x) == code
        ]
        if code in nations or any(self._is_nation(*pair) for pair in namesakes):
            return self._nation(code, is_told=True)
        if namesakes or any(one.matched >= SURE_MATCHES for one in nations.values()):
            if namesakes:
                label, dimension = namesakes[0]
                self.context.hints.append(
                    f"In {self.columns.source}, {quote_text(label)} under "
                    f"{quote_text(dimension.title)} is a region, not {place_name(code)}."
                )
            return None
        if any(self._is_nation(x, one) for one in self.regions for x in self._labels(one)):
            return None
        usual = [one for one in self.regions if one.title in self.columns.usual_titles]
        lone = [
            x for one in usual for x in self._labels(one) if not (is_divided or _is_no_place(x))
        ]
        if code != default and not all(is_region_of(label, code) for label in lone):
            return None
        if code == default:
            return self._nation(code, is_told=False)
        if default or not is_only or (is_divided and not self.may_assume):
            return self._unused()
        if is_divided:
            self.context.assumed[self.columns.source] = code
        return self._nation(code, is_told=is_divided)

    def _respelt(self, asked: str) -> Placed | None:
        """California in a column of states' codes, or NY in one of their names."""
        for dimension in self.searched:
            for position in dimension.present:
                label = dimension.labels[position]
                if not self.options.may_mean(label):
                    continue
                nations = nations_of([x for x in self._labels(dimension) if not _is_no_place(x)])
                for nation, spellings in spellings_of(asked).items():
                    if nation in nations and label.casefold() in map(str.casefold, spellings):
                        self.context.log.notes.add(
                            f"{asked} was taken to be {quote_text(label)} in", self.columns.source
                        )
                        rows = np.flatnonzero(dimension.codes == position)
                        return self._region(asked, dimension, rows)
        return None

    def _unused(self) -> Placed | None:
        if not (self.regions or self.columns.default):
            self.context.log.warnings.add(
                "Not used, since neither a column nor the name says which country it is",
                self.columns.source,
            )
        self.context.places_seen.update(filter(None, [self.columns.default]))
        return None

    def _nation(self, code: str, *, is_told: bool) -> Placed:
        log, source = self.context.log, self.columns.source
        if not is_told:
            log.notes.add(
                "With no place column, the country was taken from the file's name or --country",
                f"{source} ({code})",
            )
        labels = [(x, one) for one in self.regions for x in self._labels(one)]
        has_own_row = any(country_code(x) == code and self._is_nation(x, one) for x, one in labels)
        placed = Placed(code, self.every_row, self.regions, own_code=has_own_row)
        has_whole = any(WHOLE.fullmatch(x) or not x for x, _ in labels) or any(
            placed.is_own_label(x) and not placed.may_share_name(x) for x, _ in labels
        )
        if (nation := self._nations().get(code)) and not has_whole:
            count = max(len(self._labels(one)) for one in self.regions)
            if count < MOST_OF_THE_REGIONS * nation.peers:
                too_few = (
                    f"{source} has {count} regions of {place_name(code)}'s {nation.at_level}, so "
                    "their sum may not be the whole country."
                )
                return dataclasses.replace(placed, too_few=too_few)
        return placed

    def _region(
        self, name: str, dimension: Dimension, rows: np.ndarray, is_nation: bool = False
    ) -> Placed:
        """One name under several parents, or with several codes, is several places."""
        if not is_nation:
            self.context.regions.add((self.columns.full_source, name))
        within = []
        for other in self.regions:
            is_alias = is_code_title(other.title) and place_word(other.title) in (
                None,
                place_word(dimension.title),
            )
            is_apart = is_alias or self._count(other) < self._count(dimension)
            if other is not dimension:
                within.append(dataclasses.replace(other, kind="other") if is_apart else other)
        within += [dataclasses.replace(self.country, kind="other")] if self.country else []
        return Placed(name, rows, within, is_country=False)

    def _is_nation(self, label: str, dimension: Dimension) -> bool:
        """Whether a label among regions is their country, as US is among states."""
        code, labels = country_code(label), self._labels(dimension)
        if code is None:
            return False
        if nations := nations_of(labels):
            return code in nations and not (len(label) == 2 and is_region_of(label, code))
        if len(label) == 2:
            return label.isupper() and all(
                len(x) != 2 or not x.isalpha() for x in labels if x != label
            )
        is_lone = sum(bool(country_code(x)) and len(x) > 3 for x in labels) == 1
        return len(label) > 3 and (is_lone or dimension.title == self.columns.name_title)

    def _nations(self) -> dict[str, Nation]:
        found: dict[str, Nation] = {}
        for dimension in self.regions:
            labels = [label for label in self._labels(dimension) if not _is_no_place(label)]
            found = nations_of(labels) | found
        return found

    def _labels(self, dimension: Dimension) -> list[str]:
        """Those of the whole file, if some rows were not kept."""
        return self.columns.labels_seen(dimension.title) or dimension.present_labels

    def _count(self, dimension: Dimension) -> int:
        return len(self._labels(dimension))

    def _is_total(self, label: str, dimension: Dimension) -> bool:
        """A row that sums the places above it is no place itself."""
        is_total = self._count(dimension) > 1 and bool(TOTAL.fullmatch(label))
        if is_total:
            self.context.log.notes.add(
                "Totals over places were passed over in", self.columns.source
            )
        return is_total


def _is_no_place(label: str) -> bool:
    return bool(WHOLE.fullmatch(label) or BLANK.fullmatch(label))
