"""What a read was asked for, and what it has seen so far."""

import dataclasses
from collections.abc import Mapping
from functools import cached_property

from jaxepi.core.errors import InputError
from jaxepi.data.messages import MessageLog
from jaxepi.data.parse.places import country_code
from jaxepi.data.parse.subdivisions import spellings_of
from jaxepi.data.vocabulary import title_key

EVERY_VALUE = "*"
"""In --where: all of a column's values, added up."""
PATIENTS = "patients"
"""In --counts: every row holds other patients, so rows that repeat count too."""


@dataclasses.dataclass(frozen=True)
class ReadOptions:
    """The arguments of `read_data`, checked. `last_day` is `until` in days since 1970."""

    places: tuple[str, ...] = ()
    """Countries by their codes."""
    asked: tuple[str, ...] = ()
    """The same as the user spelt them: DE may be Delaware, but Germany is not."""
    where: Mapping[str, tuple[str, ...]] = dataclasses.field(default_factory=dict)
    last_day: int | None = None
    columns: Mapping[str, str] = dataclasses.field(default_factory=dict)
    date_order: str | None = None
    counts: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    def wants(self, place: str) -> bool:
        """Whether a place was asked for. With none named, all are."""
        return not self.places or place.casefold() in self._folded

    def may_mean(self, label: str) -> bool:
        """Whether a label is a place that was asked for, by its name or its code as a region."""
        return label.casefold() in self._spellings

    def selects(self, title: str) -> bool:
        """Whether --where names a column."""
        return any(title_key(name) == title_key(title) for name in self.where)

    def spelling(self, place: str) -> str:
        """A place as the user spelt it, so that they find it again in the result."""
        return self._folded.get(place.casefold(), place)

    @cached_property
    def _spellings(self) -> set[str]:
        regions = [name for name in self.asked if not country_code(name)]
        others = [x for name in regions for found in spellings_of(name).values() for x in found]
        return {name.casefold() for name in (*self.asked, *others)}

    @cached_property
    def _folded(self) -> dict[str, str]:
        return {place.casefold(): place for place in self.places}


@dataclasses.dataclass
class ReadContext:
    """What every step of one read shares.

    The places and titles seen serve to suggest a spelling when an option matches none.
    """

    options: ReadOptions
    log: MessageLog = dataclasses.field(default_factory=MessageLog)
    places_seen: set[str] = dataclasses.field(default_factory=set)
    region_labels: set[str] = dataclasses.field(default_factory=set)
    titles_seen: dict[str, None] = dataclasses.field(default_factory=dict)
    where_seen: dict[str, dict[str, None]] = dataclasses.field(default_factory=dict)
    where_found: set[tuple[str, str]] = dataclasses.field(default_factory=set)
    hints: list[str] = dataclasses.field(default_factory=list)
    """What to add to a refusal, such as why a place that was asked for is not there."""
    regions: set[tuple[str, str]] = dataclasses.field(default_factory=set)
    """Each table with a place of its that is no country, whatever its code may look like."""
    assumed: dict[str, str] = dataclasses.field(default_factory=dict)
    """Tables whose regions were taken for a country's only because it was asked for."""


def check_where(where: object) -> dict[str, tuple[str, ...]]:
    """The values to keep, as text, for each column."""
    if not isinstance(where, Mapping):
        raise InputError("`where` maps each column to a value or several, like {'age': '80+'}.")
    listed = {str(t): v if isinstance(v, list | tuple | set) else [v] for t, v in where.items()}
    for title in (title for title, values in listed.items() if not values):
        raise InputError(f"`where` has no value for {title}. Give one.")
    return {
        t: tuple("" if v is None else str(v).strip() for v in values)
        for t, values in listed.items()
    }


def check_column_options(columns: object) -> dict[str, str]:
    """The user's title for each series, for `date` and for `country`."""
    if not isinstance(columns, Mapping):
        raise InputError("`columns` maps each series to a title, like {'deaths': 'Todesfälle'}.")
    same = {"day": "date", "place": "country"}
    return {same.get(name, str(name)): str(title) for name, title in columns.items()}
