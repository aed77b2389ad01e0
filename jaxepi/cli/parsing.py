"""The text of options, as the values that the library takes.

An option that was not given becomes `None` or empty, which leaves the model's own default.
"""

import re
from typing import TYPE_CHECKING

from jaxepi.core.errors import InputError

if TYPE_CHECKING:
    from jaxepi.core.records import Record

_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^\[]*\])")


def split_commas(texts: list[str] | None) -> list[str]:
    """The items of a repeatable option, split at commas, but not that of `contacts[young,old]`."""
    items = []
    for text in texts or []:
        items += [item.strip() for item in _COMMA_OUTSIDE_BRACKETS.split(text)]
    return items


def parse_pairs(texts: list[str] | None, flag: str) -> dict[str, str]:
    """`NAME=TEXT` options as a mapping."""
    pairs = {}
    for text in texts or []:
        name, _, value = text.partition("=")
        if not name or not value:
            raise InputError(f"{flag} {text}: write it as NAME=VALUE.")
        pairs[name.strip()] = value.strip()
    return pairs


def parse_where(texts: list[str] | None) -> dict[str, list[str]]:
    """`--where COLUMN=VALUE` as the values of each column. A value may be blank."""
    where: dict[str, list[str]] = {}
    for text in texts or []:
        column, equals, value = text.partition("=")
        if not (column.strip() and equals):
            raise InputError(f"--where {text}: write it as COLUMN=VALUE.")
        where.setdefault(column.strip(), []).append(value.strip())
    return where


def parse_free(texts: list[str] | None) -> list[str] | None:
    """`--free A,B` as a list of names."""
    return [name for name in split_commas(texts) if name] or None


def parse_match(texts: list[str] | None) -> "dict[str, Record] | None":
    """`--match SERIES:KEY=VALUE,…` as the keywords of an `Observation` for each series."""
    from jaxepi.models.values import parse_assignments

    observations = {}
    for text in texts or []:
        series, _, keywords = text.partition(":")
        assignments = [item for item in split_commas([keywords]) if item]
        observations[series.strip()] = parse_assignments(assignments, "--match")
    return observations or None


def parse_drift(texts: list[str] | None) -> "Record | None":
    """`--drift NAME=SIZE` as the size of each random walk, or `None` for one to estimate."""
    from jaxepi.models.values import parse_assignments

    sizes: Record = {}
    for text in texts or []:
        if "=" in text:
            sizes |= parse_assignments([text], "--drift")
        else:
            sizes[text] = None
    return sizes or None
