"""`--where COLUMN=VALUE`: the rows that the user has chosen."""

from __future__ import annotations

import functools
import re
from typing import TYPE_CHECKING

import numpy as np

from jaxepi.core.errors import InputError, unknown_name
from jaxepi.data.cells import Cells
from jaxepi.data.messages import format_list, quote_text
from jaxepi.data.parse.dates import is_date, parse_date
from jaxepi.data.schema.context import EVERY_VALUE, ReadContext
from jaxepi.data.schema.dimensions import kind_by_title
from jaxepi.data.vocabulary import VALUE_TITLES, meaning_of, snake_case, title_key

if TYPE_CHECKING:
    from jaxtyping import Bool

MOST_VALUES_KEPT = 1000
_PERSONAL = re.compile(r"(.*_)?(patient|surname|(first|last|full)_?name|birth|dob|onset)(_.*)?")
_IDENTIFIER = re.compile(r"(.*_)?(id|no|nr|num|number|name)|case")


class RowSelection:
    """The user's choices among the rows of one table. Those for columns it lacks do not apply."""

    def __init__(self, header: Cells, context: ReadContext) -> None:
        self.context = context
        self._seen: dict[str, dict[str, None]] = {}
        self.source, self.titles = header.name, header.titles
        self.wanted: dict[int, tuple[str, ...]] = {}
        for title, values in context.options.where.items():
            if (column := header.find([title_key(title)])) is not None:
                self.wanted[column] = values
                context.where_seen.setdefault(title, {})
                shown = f"{header.titles[column]} = {' or '.join(map(quote_text, values))}"
                context.log.of_table(header.name).add("Only rows were kept that have", shown)

    @property
    def is_active(self) -> bool:
        return bool(self.wanted)

    def keep(self, cells: Cells) -> Bool[np.ndarray, "row"]:
        kept = np.ones(len(cells), bool)
        for column, values in self.wanted.items():
            codes, texts = cells.factorize(column)
            title = next(
                t for t in self.context.options.where if title_key(t) == cells.keys[column]
            )
            seen = self._seen.setdefault(title, {})
            hits = np.array([[_is_value(text, value) for text in texts] for value in values], bool)
            self.context.where_found.update(
                (title, v) for v, hit in zip(values, hits, strict=True) if hit.any()
            )
            if len(seen) < MOST_VALUES_KEPT:
                seen.update(dict.fromkeys(texts[:MOST_VALUES_KEPT]))
            kept &= hits.any(axis=0).take(codes)
        return kept

    def finish(self, *, is_private: bool) -> None:
        """Records each column's values, to list them if none was the one asked for."""
        for title, seen in () if is_private else self._seen.items():
            self.context.where_seen[title].update(seen)


def check_selection(context: ReadContext) -> None:
    """Refuse a column or a value that no table had."""
    check_columns(context)
    for title, values in context.options.where.items():
        for value in values:
            if (title, value) not in context.where_found:
                seen = format_list(map(quote_text, context.where_seen[title]), 12)
                remedy = f"The column holds {seen}." if seen else "Check its spelling."
                raise InputError(f"--where {title}={value}: no row has that value. {remedy}")


def check_columns(context: ReadContext) -> None:
    for title, values in context.options.where.items():
        if title not in context.where_seen:
            error = unknown_name("column", title, filter(None, context.titles_seen))
            raise InputError(f"--where {title}={values[0]}: {error}")


def is_personal(header: Cells) -> bool:
    """Whether the titles could be those of a list of patients, whose cells no message may list."""
    words = [snake_case(title) for title in header.titles]
    has_dates = any(re.search("date|datum|fecha|data|onset", word) for word in words)
    describes = any(kind_by_title(title) in ("age", "sex") for title in header.titles)
    identifies = any(map(is_identifier, header.titles))
    counts = any(
        meaning_of(t) or k in VALUE_TITLES for t, k in zip(header.titles, header.keys, strict=True)
    )
    is_intimate = any(map(_PERSONAL.fullmatch, words)) and len(words) > 3
    return has_dates and (
        is_intimate or (describes and identifies) or ((describes or identifies) and not counts)
    )


def is_identifier(title: str) -> bool:
    words = snake_case(title)
    is_of_place = kind_by_title(title) == "region" or re.match("location|country|area|geo", words)
    return bool(_IDENTIFIER.fullmatch(words)) and not is_of_place


@functools.lru_cache(maxsize=4096)
def _is_value(text: str, value: str) -> bool:
    """Alike but for case; or the same number or date, since a spreadsheet rewrites those."""
    if value == EVERY_VALUE or text.casefold() == value.casefold():
        return True
    if is_date(text) and is_date(value):
        ours, theirs = parse_date(text), parse_date(value)
        return bool(ours and theirs and ours.days == theirs.days)
    try:
        return float(text) == float(value)
    except ValueError:
        return False
