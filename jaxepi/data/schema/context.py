"""What a read was asked for, and what it has seen so far."""

import dataclasses
from collections.abc import Mapping
from functools import cached_property

from jaxepi.core.errors import InputError
from jaxepi.data.messages import MessageLog


@dataclasses.dataclass(frozen=True)
class ReadOptions:
    """The arguments of `read_data`, checked. `last_day` is `until` in days since 1970."""

    places: tuple[str, ...] = ()
    last_day: int | None = None
    columns: Mapping[str, str] = dataclasses.field(default_factory=dict)
    date_order: str | None = None
    counts: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    def wants(self, place: str) -> bool:
        """Whether a place was asked for. With none named, all are."""
        return not self.places or place.casefold() in self._folded

    def spelling(self, place: str) -> str:
        """A place as the user spelt it, so that they find it again in the result."""
        return self._folded.get(place.casefold(), place)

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
    titles_seen: dict[str, None] = dataclasses.field(default_factory=dict)


def check_column_options(columns: object) -> dict[str, str]:
    """The user's title for each series, for `date` and for `country`."""
    if not isinstance(columns, Mapping):
        raise InputError("`columns` maps each series to a title, like {'deaths': 'Todesfälle'}.")
    same = {"day": "date", "place": "country"}
    return {same.get(name, str(name)): str(title) for name, title in columns.items()}
