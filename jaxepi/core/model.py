"""The model protocol: an immutable pytree of parameters that can start and step a day."""

import abc
import dataclasses
import datetime
import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Self

import equinox as eqx
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, PRNGKeyArray

from jaxepi.core.daily import Daily
from jaxepi.core.entries import declaration_of, locate_entry, shape_of, with_entry
from jaxepi.core.errors import InputError
from jaxepi.core.forwarders import Forwarders
from jaxepi.core.limits import MOST_DAYS
from jaxepi.core.outputs import Output
from jaxepi.core.parameters import DECLARATION, Option, Parameter, is_traced, option
from jaxepi.core.scenario import Scenario
from jaxepi.core.types import Changes, Day, HostValues, Labels, OptionalParam, Values

MODEL_ERROR = "model error"
"""What `replace` calls one draw of model error. No parameter can have this name."""
_EPOCH = datetime.date(1970, 1, 1)


class Tally(NamedTuple):
    """What a run remembers without keeping its days: the end state, and of each daily output
    its last value, its sum and its highest value."""

    state: Any
    last: Values
    total: Values
    peak: Values


@dataclass(frozen=True)
class Drifts:
    """The parameters that model error moves after the data, each within its range."""

    transmission: tuple[str, ...] = ()
    """Multiplied by a common factor. `infections` must rise with them."""
    severity: tuple[str, ...] = ()
    """Multiplied by another, with which deaths rise."""
    waning: tuple[str, ...] = ()
    """Daily rates at which immunity is lost. One that is not zero is added to."""
    infections: str = "infections"
    """The daily output that counts new infections."""
    reports: tuple[str, ...] = ()
    """Data series that the outputs of the same name follow, though no fit matches them."""


@dataclass(frozen=True)
class Defaults:
    """What each tool does with this model when the user does not say."""

    plot: tuple[str, ...] = ()
    """Daily columns worth a figure, the most telling first."""
    lives: str | None = None
    """The summary column for lives lost."""
    output: str | None = None
    """The summary column for output lost."""
    value_of_life: str | None = None
    """The parameter that prices one against the other in `minimize`."""
    minimize: str | None = None
    limits: Mapping[str, float] = field(default_factory=dict)
    over: tuple[str, ...] = ()
    free: tuple[str, ...] = ()
    """Parameters to fit, and to draw from their priors when there are no data."""
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """Ranges, narrower than the declared ones, within which a fit keeps free parameters."""
    match: Mapping[str, Mapping[str, object]] = field(default_factory=dict)
    """Data series to fit, each with the keyword arguments of its `Observation`."""
    drifts: Drifts = Drifts()
    """With none, a forecast has model error only in its reports."""


def days_option(default: int) -> int:
    """The declaration of `days`, for a model with a horizon of its own."""
    return option(default, "Number of days to simulate", range=(1, MOST_DAYS))


class Model(eqx.Module, Forwarders):
    """Subclass this, declare fields with `parameter` and `option`, and write `initial_state`
    and `step`. Every other method has a default."""

    name: ClassVar[str] = "model"

    days: int = days_option(365)
    first_date: OptionalParam = eqx.field(default=None, kw_only=True)
    """The date of day 0, if any. Kept as days since 1970, so that runs can differ in it."""
    softness: OptionalParam = eqx.field(default=None, kw_only=True)
    """`None` in the exact model. The optimiser sets a relative width for hard switches."""
    _model_error: Daily | None = eqx.field(default=None, kw_only=True)
    """By day: the factors on transmission and on severity, and the addition to waning."""

    # Equinox makes a pytree of each method on each access, which would double the time to trace.
    __getattribute__ = object.__getattribute__

    @abc.abstractmethod
    def initial_state(self) -> Any:
        """The state on day 0: any pytree of arrays."""

    @abc.abstractmethod
    def step(self, state: Any, day: Day) -> tuple[Any, Mapping[str, ArrayLike]]:
        """The next day's state, and this day's outputs by name."""

    def summarize(self, tally: Tally) -> Mapping[str, ArrayLike]:
        """The run's headline figures. By default: totals of counts, ends and peaks of levels."""
        counts = {name for name, output in self.outputs().items() if output.count}
        levels = [name for name in tally.last if name not in counts]
        totals = {name: total for name, total in tally.total.items() if name in counts}
        ends = {f"final_{name}": tally.last[name] for name in levels}
        peaks = {f"peak_{name}": tally.peak[name] for name in levels if not tally.peak[name].ndim}
        return totals | ends | peaks

    def settled(self, state: Any) -> Bool[Array, ""] | None:
        """Whether every later day would add the same to the summary, so a sweep may stop here."""
        return None

    def with_noise(self, key: PRNGKeyArray) -> Self:
        """This model with one draw of its own randomness, such as future shocks."""
        return self

    def labels(self) -> Labels:
        """The entries along each axis that a parameter or an output names."""
        return {}

    def outputs(self) -> Mapping[str, Output]:
        """Units and axes of daily outputs and summary figures, in column order."""
        return {}

    def scenarios(self) -> Mapping[str, Scenario]:
        """Named scenarios besides the baseline."""
        return {}

    def defaults(self) -> Defaults:
        """What to plot, fit, choose and minimise when the user does not say."""
        return Defaults()

    def check(self) -> None:
        """Raise `InputError` if known parameter values do not go together."""

    def doubts(self, summary: Mapping[str, float], paths: HostValues) -> list[str]:
        """Warnings about one finished run, given its columns as NumPy values."""
        return []

    def declarations(self) -> Mapping[str, Parameter | Option]:
        """Every parameter and option, by name."""
        return declared_fields(type(self))

    def get(self, name: str) -> Any:
        """The value of a parameter, an option, or one entry such as `fatality[old]`."""
        whole, position = locate_entry(self, name)
        value = self._stored(whole)
        if not position or value is None:
            return value
        return Daily(value.values[:, *position]) if isinstance(value, Daily) else value[position]

    def replace(self, values: Changes | None = None, /, **more: object) -> Self:
        """A copy with new values, checked against their declarations. Works inside `jit`."""
        changes = {**(values or {}), **more}
        copy = object.__new__(type(self))
        vars(copy).update(vars(self))
        copy._assign(changes)
        return copy

    def date_of(self, day: float) -> datetime.date | None:
        """The date of a day of the run, if the model has a calendar."""
        if self.first_date is None:
            return None
        return _EPOCH + datetime.timedelta(float(self.first_date) + float(day))

    def day_of(self, date: str | datetime.date) -> int:
        """The day of the run on which a date falls."""
        if self.first_date is None:
            raise InputError(
                f"This model has no calendar, so it cannot place {date}. "
                "Give a day number, or set first_date."
            )
        if is_traced(self.first_date):
            raise InputError(
                f"The date {date} cannot be placed inside jit or vmap, where the calendar is "
                "traced. Find its day number with `day_of` beforehand."
            )
        return int(_days_since_1970(date) - np.asarray(self.first_date))

    def _with_stored(self, values: Mapping[str, object]) -> Self:
        """A copy with values that need no checks."""
        copy = object.__new__(type(self))
        vars(copy).update(vars(self))
        for name, value in values.items():
            copy._store(name, value)
        return copy

    def _stored(self, name: str) -> Any:
        return getattr(self, name)

    def _store(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def __post_init__(self) -> None:
        fields = {name: self._stored(name) for name in self.declarations()}
        self._assign(fields | {"first_date": self.first_date, "softness": self.softness})

    def _assign(self, changes: dict[str, object]) -> None:
        """Only ever called on an object that nobody else has seen yet."""
        declarations, old_labels = self.declarations(), self.labels()
        if "first_date" in changes:
            object.__setattr__(self, "first_date", _days_since_1970(changes.pop("first_date")))
        if "softness" in changes:
            object.__setattr__(self, "softness", changes.pop("softness"))
        if MODEL_ERROR in changes:
            object.__setattr__(self, "_model_error", changes.pop(MODEL_ERROR))
        # Options go first, because they decide the shapes of the rest.
        for name, declared in declarations.items():
            if name in changes and isinstance(declared, Option):
                self._store(name, declared.accept(name, changes.pop(name)))
        if self.labels() != old_labels:
            changes = self._to_reshape(old_labels) | changes
        for name in sorted(changes, key=lambda name: name not in declarations):
            self._assign_parameter(name, changes[name])
        if not is_traced(self):
            self.check()

    def _assign_parameter(self, name: str, value: object) -> None:
        declared = declaration_of(self, name)
        if declared.unit == "day":
            value = self._dates_as_days(value)
        accepted = declared.accept(name, value, shape_of(self, name))
        whole, position = locate_entry(self, name)
        if position:
            if self._stored(whole) is None:
                raise InputError(
                    f"Cannot set {name} alone: give the whole parameter a value first."
                )
            merged = with_entry(self._stored(whole), position, accepted, self.days)
            accepted = declaration_of(self, whole).accept(whole, merged, shape_of(self, whole))
        self._store(whole, accepted)

    def _dates_as_days(self, value: object) -> object:
        if isinstance(value, list | tuple):
            return [self._dates_as_days(item) for item in value]
        is_number = isinstance(value, str) and value.strip().replace(".", "", 1).isdecimal()
        if is_number and len(str(value)) != len("20210331"):
            return float(str(value))
        return self.day_of(value) if isinstance(value, str | datetime.date) else value

    def _to_reshape(self, old_labels: Labels) -> dict[str, object]:
        """Parameters whose axes changed. One that was the same everywhere simply follows."""
        labels = self.labels()
        values: dict[str, object] = {}
        for name, declared in self.declarations().items():
            if any(labels[axis] != old_labels.get(axis) for axis in getattr(declared, "axes", ())):
                value = self._stored(name)
                uniform = isinstance(value, np.ndarray) and np.unique(value).size == 1
                values[name] = value.flat[0] if uniform else value
        return values


@functools.cache
def declared_fields(model_class: type[Model]) -> dict[str, Parameter | Option]:
    fields = dataclasses.fields(model_class)
    return {f.name: f.metadata[DECLARATION] for f in fields if DECLARATION in f.metadata}


def _days_since_1970(date: Any) -> Any:
    if date is None or is_traced(date):
        return date
    if not isinstance(date, str | datetime.date | np.datetime64):
        return np.array(date, dtype=float)
    try:
        parsed = datetime.date.fromisoformat(str(date)[:10])
    except ValueError:
        raise InputError(f"'{date}' is not a date. Write it as 2021-03-31.") from None
    return np.array(float((parsed - _EPOCH).days))
