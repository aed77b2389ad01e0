"""What the user asked for, as a model's `build` function sees it."""

import datetime
import functools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from jaxepi.core.errors import InputError
from jaxepi.core.model import Model
from jaxepi.core.study import Case

if TYPE_CHECKING:
    from jaxepi.data.dataset import Dataset


@dataclass(eq=False)
class Request:
    """The first fields say what to build. The last ones collect what came up on the way."""

    sources: tuple[Any, ...] = ()
    countries: tuple[str, ...] = ()
    until: datetime.date | None = None
    end: datetime.date | None = None
    days: int | None = None
    as_published: bool = False
    seed: int = 0
    reading: Mapping[str, Any] = field(default_factory=dict)
    values: Callable[[str | None], dict[str, Any]] = lambda country: {}
    """The values that the user or a fit has set for a country, as written. `prepare` applies
    them after `build`, which needs them only if they change how the data are read."""

    checksums: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unusable: dict[str, str] = field(default_factory=dict)

    @functools.cached_property
    def dataset(self) -> "Dataset":
        """The data up to `until`: the given sources, or else the downloaded ones."""
        from jaxepi.data.reader import read_data

        dataset = read_data(
            list(self.sources) or _downloaded(),
            country=list(self.countries) or None,
            until=self.until,
            **self.reading,
        )
        self.checksums |= {str(path): digest for path, digest in dataset.checksums.items()}
        self.notes += dataset.notes
        self.warnings += dataset.warnings
        return dataset

    def horizon(self, first_date: datetime.date | None, default: int) -> int:
        """The number of days to simulate from `first_date`."""
        if self.end is None:
            return self.days or default
        if first_date is None:
            raise InputError("This model has no calendar. Use --days, or --set first_date=DATE.")
        if self.end < first_date:
            raise InputError(f"--end {self.end} is before the run starts, on {first_date}.")
        return (self.end - first_date).days + 1

    def each_country(self, covered: Iterable[str], build: Callable[[str], Any]) -> list[Any]:
        """`build` for each country asked for, or else each one `covered`.

        A country whose `build` raises `InputError` is reported and does not stop the others.
        """
        built, problems = [], {}
        for country in self.countries or covered:
            try:
                built.append(build(country))
            except InputError as error:
                problems[country] = str(error)
        if not built:
            reasons = [f"{country}: {reason}" for country, reason in problems.items()][:5]
            raise InputError(
                "\n".join(reasons) or "The data cover no country that this model can use."
            )
        self.warnings += [f"{country} was left out. {why}" for country, why in problems.items()]
        if self.countries:
            self.unusable |= problems
        return built

    def cases_of(self, model: Model) -> list[Case]:
        """Cases for a model that needs no data: itself, beside each place's series if given."""
        if not self.sources:
            if self.countries:
                raise InputError("--country picks a country from --data, but no data were given.")
            return [Case(self._timed(model, None, 0).prepared(None, self.seed))]
        return self.each_country(self.dataset.countries, lambda place: self._beside(model, place))

    def _beside(self, model: Model, place: str) -> Case:
        from jaxepi.data.dataset import UNNAMED

        self.dataset.check_covers(place)
        observed = self.dataset.series(place)
        if "day" in observed:
            observed = observed.set_index(observed["day"].astype(int)).drop(columns="day")
            model, last_day = model.replace(first_date=None), observed.index.max()
        else:
            first_date = self.values(place).get("first_date", model.first_date)
            model = model.replace(first_date=_start(observed) if first_date is None else first_date)
            last_day = model.day_of(observed.index[-1])
        country = None if place == UNNAMED else place
        model = self._timed(model, country, last_day + 1).prepared(observed, self.seed)
        return Case(model, country, observed)

    def _timed(self, model: Model, country: str | None, data_days: int) -> Model:
        model = model.replace(first_date=self.values(country).get("first_date", model.first_date))
        return model.replace(days=self.horizon(model.date_of(0), max(model.days, data_days)))


def _start(observed: Any) -> Any:
    """The first day that the data cover: a weekly count begins six days before its date."""
    from jaxepi.data.dataset import COUNT_SERIES
    from jaxepi.data.periods import count_periods

    counts = [count_periods(observed[name]) for name in COUNT_SERIES if name in observed]
    return min([observed.index[0], *(start for c in counts for start in c["start"][:1])])


def _downloaded() -> list[Any]:
    from jaxepi.data.download import cached_sources

    sources = cached_sources()
    if not sources:
        raise InputError(
            "This model needs data. Pass files or folders with --data, "
            "or fetch the public sources once with `jaxepi data download`."
        )
    return sources
