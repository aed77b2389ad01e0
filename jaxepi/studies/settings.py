"""The settings that every tool takes: as the user gives them, and resolved once."""

import datetime
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, TypedDict, cast

from jaxepi.core.arguments import as_tuple
from jaxepi.core.errors import InputError
from jaxepi.core.limits import MOST_DAYS
from jaxepi.core.parameters import Option, whole_number
from jaxepi.core.records import Record
from jaxepi.core.types import Changes
from jaxepi.models.values import layer_values
from jaxepi.studies.config import READING, read_config, read_fit
from jaxepi.studies.result import Result

if TYPE_CHECKING:
    from jaxepi.data.reader import Source

Data: TypeAlias = "Source | Iterable[Source]"
Names: TypeAlias = str | Iterable[str]
Config: TypeAlias = str | Path | Mapping[str, object]

LARGEST_SEED = 2**32 - 1
# A run that continues from a fit keeps its data and parameters, but has its own horizon.
_KEPT_FROM_FIT = (
    *("model", "data", "country", "until", "as_published", "countries", "estimates"),
    *READING,
)


class ReadingSettings(TypedDict, total=False):
    """What a data file leaves open. See `read_data`."""

    where: Mapping[str, object] | None
    columns: Mapping[str, str] | None
    date_order: str | None
    counts: str | None
    decimal: str | None
    encoding: str | None


class SettingsBesideData(ReadingSettings, total=False):
    """The settings of a tool that takes `data` as an argument of its own."""

    country: Names | None
    until: str | datetime.date | None
    end: str | datetime.date | None
    days: int | None
    scenario: Names | None
    set: Changes | None
    config: Config | None
    fit: str | Path | Result | None
    as_published: bool
    seed: int | None


class Settings(SettingsBesideData, total=False):
    """The keywords that every tool takes. `prepare` describes them."""

    data: "Data | None"


@dataclass(frozen=True, eq=False)
class ResolvedSettings:
    """The arguments, the config and the fit as one, checked. Nothing later changes them."""

    sources: "tuple[Source, ...]"
    countries: tuple[str, ...]
    asked: tuple[str, ...]
    """The same as they were spelt, which the data may know as a region."""
    until: datetime.date | None
    reading: ReadingSettings
    end: datetime.date | None
    days: int | None
    as_published: bool
    seed: int
    scenario_names: tuple[str, ...]
    config_name: str
    """What an error calls the config."""
    before_fit: Record
    """The values that the fit held fixed."""
    replaces_data_of_fit: bool
    overrides: Record
    """The values of `set`."""
    places: Mapping[str, str]
    """Where each value was written."""
    written: Record
    """All else as it was written, in the layout of a config file."""

    def values_for(self, country: str | None) -> Record:
        """The values set for a country, later ones winning: the fit, the config, `set`."""
        by_place = self.written.get("countries", {})
        own = [
            values for place, values in by_place.items() if country in (place, _place_code(place))
        ]
        fitted = self.estimates_for(country).get("parameters", {})
        return layer_values(
            self.before_fit, fitted, self.written["parameters"], *own, self.overrides
        )

    def dated_values_for(self, country: str | None) -> Record:
        """Those values with the fit's day 0, unless one is set, so that no data can move it."""
        first_date = self.estimates_for(country).get("first_date")
        return ({"first_date": first_date} if first_date else {}) | self.values_for(country)

    def estimates_for(self, country: str | None) -> Record:
        """The fit's entry for a country, or else the one that names no country."""
        entries: list[Record] = self.written.get("estimates", [])
        by_country = {entry.get("country"): entry for entry in entries}
        return by_country.get(country, by_country.get(None, {}))


def resolve_settings(settings: Settings) -> ResolvedSettings:
    """Arguments win over the config, and the config over the fit."""
    given: Record = {name: value for name, value in settings.items() if value is not None}
    config, overrides = given.pop("config", {}), given.pop("set", {})
    for name in ("as_published", "columns", "where"):  # false and empty leave the config's value
        if not given.get(name):
            given.pop(name, None)

    written = read_config(config)
    if given.keys() & {"end", "days"}:
        written = {name: value for name, value in written.items() if name not in ("end", "days")}
    written |= given
    before_fit, replaces_data_of_fit = {}, {"fit", "data"} <= written.keys()
    if "fit" in written:
        fitted = read_fit(written.pop("fit"))
        kept = {name: fitted[name] for name in _KEPT_FROM_FIT if name in fitted}
        written = kept | written | {"estimates": fitted["estimates"]}
        before_fit = fitted["parameters"]
    if "end" in written and "days" in written:
        raise InputError("Give --end or --days, not both.")

    places = written.pop("places") | dict.fromkeys(overrides, "--set")
    days = written.get("days")
    return ResolvedSettings(
        sources=as_tuple(written.get("data")),
        countries=tuple(dict.fromkeys(map(_place_code, as_tuple(written.get("country"))))),
        asked=tuple(map(str, as_tuple(written.get("country")))),
        until=_date(written.get("until"), "--until"),
        reading=reading_settings(written),
        end=_date(written.get("end"), "--end"),
        days=None if days is None else whole_number("--days", days, 1, MOST_DAYS),
        as_published=Option(False).accept("as_published", written.get("as_published", False)),
        seed=checked_seed(written.get("seed", 0)),
        scenario_names=tuple(map(str, as_tuple(written.get("scenario")))),
        config_name="config" if isinstance(config, Mapping) else os.fspath(config),
        before_fit=before_fit,
        replaces_data_of_fit=replaces_data_of_fit,
        overrides=dict(overrides),
        places=places,
        written=written,
    )


def reading_settings(written: Record) -> ReadingSettings:
    """Those of some settings that say how to read a file."""
    return cast(ReadingSettings, {name: written[name] for name in READING if name in written})


def checked_seed(seed: object) -> int:
    return whole_number("--seed", seed, 0, LARGEST_SEED)


def _place_code(place: object) -> str:
    from jaxepi.data.parse.places import place_code

    return place_code(str(place))


def _date(value: object, flag: str) -> datetime.date | None:
    try:
        return None if value is None else datetime.date.fromisoformat(str(value)[:10])
    except ValueError:
        raise InputError(f"{flag} {value} is not a date. Write it as 2021-03-31.") from None
