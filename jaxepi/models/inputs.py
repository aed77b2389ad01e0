"""What a model's `build` function is given, what it returns, and the steps that models share."""

import datetime
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from jaxepi.core import hooks
from jaxepi.core.case import Case
from jaxepi.core.errors import InputError
from jaxepi.core.model import Model
from jaxepi.core.records import Record

if TYPE_CHECKING:
    import pandas as pd

    from jaxepi.data.series.dataset import Dataset

Built = TypeVar("Built")


class MissingDataError(InputError):
    """A model that is set up from data was given none."""


@dataclass(frozen=True, eq=False)
class ModelInputs:
    """The data, already read, and the settings that bear on how a model is set up from them."""

    dataset: "Dataset | None"
    folders: tuple[Path, ...]
    """Sources in the model's own formats, which it reads itself."""
    countries: tuple[str, ...]
    end: datetime.date | None
    days: int | None
    as_published: bool
    seed: int
    values: Callable[[str | None], Record]
    """The values that the user or a fit has set for a country, as written. `prepare` applies
    them after `build`, which needs them only if they change how the data are used."""

    def required_dataset(self) -> "Dataset":
        if self.dataset is None:
            raise MissingDataError(
                "This model needs data. Pass files or folders with --data, "
                "or fetch the public sources once with `jaxepi data download`."
            )
        return self.dataset

    def horizon(self, first_date: datetime.date | None, default: int) -> int:
        """The number of days to simulate from `first_date`."""
        if self.end is None:
            return self.days or default
        if first_date is None:
            raise InputError("This model has no calendar. Use --days, or --set first_date=DATE.")
        if self.end < first_date:
            raise InputError(f"--end {self.end} is before the run starts, on {first_date}.")
        return (self.end - first_date).days + 1


@dataclass(frozen=True, eq=False)
class Baselines:
    """A case for each country, with no scenario yet, and what came up on the way."""

    cases: Sequence[Case]
    left_out: Mapping[str, str] = field(default_factory=dict)
    """Countries that could not be set up, each with the reason."""
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    checksums: Mapping[str, str] = field(default_factory=dict)
    """Of the files that the model read itself."""


def each_country(
    inputs: ModelInputs, covered: Iterable[str], build: Callable[[str], Built]
) -> tuple[list[Built], dict[str, str]]:
    """`build` for each country asked for, or else each one `covered`; and those left out.

    A country whose `build` raises `InputError` does not stop the others.
    """
    built, left_out = [], {}
    for country in inputs.countries or covered:
        try:
            built.append(build(country))
        except InputError as error:
            left_out[country] = str(error)
    if not built:
        reasons = [f"{country}: {reason}" for country, reason in left_out.items()][:5]
        raise InputError("\n".join(reasons) or "The data cover no country that this model can use.")
    return built, left_out


def beside_data(model: Model, inputs: ModelInputs) -> Baselines:
    """For a model that needs no data: itself, beside each place's series if there are any."""
    if inputs.dataset is None:
        if inputs.countries:
            raise InputError("--country picks a country from --data, but no data were given.")
        model = _with_horizon(model, inputs, None, 0)
        return Baselines([Case(hooks.with_data(model, None, inputs.seed))])
    places = inputs.dataset.countries
    cases, left_out = each_country(inputs, places, lambda place: _beside(model, inputs, place))
    return Baselines(cases, left_out)


def _beside(model: Model, inputs: ModelInputs, place: str) -> Case:
    from jaxepi.data.vocabulary import UNNAMED
    from jaxepi.models.groups import with_model_groups

    dataset = inputs.required_dataset()
    dataset.check_covers(place)
    observed = dataset.series(place)
    if "day" in observed:
        observed = observed.set_index(observed["day"].astype(int)).drop(columns="day")
        model = model.replace(first_date=None)
        last_day = observed.index.max()
    else:
        first_date = inputs.values(place).get("first_date", model.first_date)
        model = model.replace(first_date=_start(observed) if first_date is None else first_date)
        last_day = model.day_of(observed.index[-1])
    country = None if place == UNNAMED else place
    model = _with_horizon(model, inputs, country, last_day + 1)
    observed, notes = with_model_groups(observed, model)
    return Case(
        hooks.with_data(model, observed, inputs.seed), country, observed, notes=tuple(notes)
    )


def _with_horizon(model: Model, inputs: ModelInputs, country: str | None, data_days: int) -> Model:
    model = model.replace(first_date=inputs.values(country).get("first_date", model.first_date))
    return model.replace(days=inputs.horizon(model.date_of(0), max(model.days, data_days)))


def _start(observed: "pd.DataFrame") -> "pd.Timestamp":
    """The first day that the data cover: a weekly count begins six days before its date."""
    from jaxepi.data.series.periods import count_periods
    from jaxepi.data.vocabulary import COUNT_SERIES, says_count

    starts = [observed.index[0]]
    for name in map(str, observed.columns):
        if name in COUNT_SERIES or (says_count(name) and not name.startswith("cumulative")):
            starts.extend(count_periods(observed[name])["start"][:1])
    return min(starts)
