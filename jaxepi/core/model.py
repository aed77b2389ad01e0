"""The model protocol: an immutable pytree of parameters that can start and step a day."""

import abc
import dataclasses
import datetime
import functools
import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, PRNGKeyArray

from jaxepi.core.daily import Daily
from jaxepi.core.errors import InputError, unknown
from jaxepi.core.outputs import Output
from jaxepi.core.parameters import DECLARATION, Option, Parameter, is_traced, option
from jaxepi.core.scenario import Scenario

MOST_DAYS = 100_000
_EPOCH = datetime.date(1970, 1, 1)
_ENTRY = re.compile(r"(.+?)\[(.+)\]")

Values = dict[str, Any]


class Tally(NamedTuple):
    """What a run remembers without keeping its days: the end state, and of each daily output
    its last value, its sum and its highest value."""

    state: Any
    last: Values
    total: Values
    peak: Values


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
    match: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """Data series to fit, each with the keyword arguments of its `Observation`."""


def days_option(default: int) -> Any:
    """The declaration of `days`, for a model with a horizon of its own."""
    return option(default, "Number of days to simulate", range=(1, MOST_DAYS))


class Model(eqx.Module):
    """Subclass this, declare fields with `parameter` and `option`, and write `initial_state`
    and `step`. Every other method has a default."""

    name: ClassVar[str] = "model"

    days: int = days_option(365)
    first_date: Any = eqx.field(default=None, kw_only=True)
    """The date of day 0, if any. Kept as days since 1970, so that runs can differ in it."""
    softness: Any = eqx.field(default=None, kw_only=True)
    """`None` in the exact model. The optimiser sets a relative width for hard switches."""

    # Equinox makes a pytree of each method on each access, which would double the time to trace.
    __getattribute__ = object.__getattribute__

    @abc.abstractmethod
    def initial_state(self) -> Any:
        """The state on day 0: any pytree of arrays."""

    @abc.abstractmethod
    def step(self, state: Any, day: Int[Array, ""]) -> tuple[Any, Values]:
        """The next day's state, and this day's outputs by name."""

    def summarize(self, tally: Tally) -> Values:
        """The run's headline figures. By default: totals of counts, ends and peaks of levels."""
        counts = {name for name, output in self.outputs().items() if output.count}
        levels = [name for name in tally.last if name not in counts]
        return (
            {name: total for name, total in tally.total.items() if name in counts}
            | {f"final_{name}": tally.last[name] for name in levels}
            | {f"peak_{name}": tally.peak[name] for name in levels if not tally.peak[name].ndim}
        )

    def settled(self, state: Any) -> Any:
        """Whether every later day would add the same to the summary, so a sweep may stop here."""
        return None

    def with_noise(self, key: PRNGKeyArray) -> Self:
        """This model with one draw of its own randomness, such as future shocks."""
        return self

    def prepared(self, observed: Any, seed: int) -> Self:
        """This model with what it takes from a place's data series, if any, and from the seed."""
        return self

    def ready_for(self, values: Mapping[str, Any]) -> Self:
        """This model, with settings (such as sub-steps) that would also do for these values."""
        return self

    def labels(self) -> Mapping[str, tuple[str, ...]]:
        """The entries along each axis that a parameter or an output names."""
        return {}

    def outputs(self) -> Mapping[str, Output]:
        """Units and axes of daily outputs and summary figures, in column order."""
        return {}

    def scenarios(self) -> Mapping[str, Scenario]:
        """Named scenarios besides the baseline."""
        return {}

    def defaults(self) -> Defaults:
        return Defaults()

    def check(self) -> None:
        """Raise `InputError` if known parameter values do not go together."""

    def doubts(self, summary: Mapping[str, Any], paths: Mapping[str, Any]) -> list[str]:
        """Warnings about one finished run, given its columns as NumPy values."""
        return []

    def extra_tables(self, paths: Any) -> Mapping[str, Any]:
        """More tables to save with one run, by file name, given its rows of the paths table."""
        return {}

    def joint_tables(self, cases: Any, paths: Any) -> Mapping[str, Any]:
        """More tables to save, by file name, that need all countries and scenarios at once."""
        return {}

    def declarations(self) -> Mapping[str, Parameter | Option]:
        """Every parameter and option, by name."""
        return declared_fields(type(self))

    def declaration(self, name: str) -> Parameter:
        """The declaration of a parameter, or of one entry such as `fatality[old]`."""
        whole, index = self.locate(name)
        declared = self.declarations()[whole]
        if isinstance(declared, Option):
            raise InputError(f"{name} is a setting, not a number that can vary. Fix it with --set.")
        return (
            dataclasses.replace(declared, axes=declared.axes[len(index) :], constraint=None)
            if index
            else declared
        )

    def shape_of(self, name: str) -> tuple[int, ...]:
        """The shape of a parameter's value on one day."""
        labels = self.labels()
        return tuple(len(labels[axis]) for axis in self.declaration(name).axes)

    def entries(self, name: str) -> list[str]:
        """The name of each number in a parameter, such as `fatality[old]`, in flat order."""
        whole, _, given = name.removesuffix("]").partition("[")
        axes = [self.labels()[axis] for axis in self.declaration(name).axes]
        if not axes:
            return [name]
        start = f"{whole}[{given}," if given else f"{whole}["
        return [f"{start}{','.join(labels)}]" for labels in itertools.product(*axes)]

    def get(self, name: str) -> Any:
        """The value of a parameter, an option, or one entry such as `fatality[old]`."""
        whole, index = self.locate(name)
        value = self._stored(whole)
        if not index or value is None:
            return value
        return Daily(value.values[:, *index]) if isinstance(value, Daily) else value[index]

    def replace(self, values: Mapping[str, Any] | None = None, /, **more: Any) -> Self:
        """A copy with new values, checked against their declarations. Works inside `jit`."""
        changes = {**(values or {}), **more}
        copy = object.__new__(type(self))
        vars(copy).update(vars(self))
        copy._assign(changes)
        return copy

    def date_of(self, day: float) -> datetime.date | None:
        if self.first_date is None:
            return None
        return _EPOCH + datetime.timedelta(float(self.first_date) + float(day))

    def day_of(self, date: Any) -> int:
        if self.first_date is None:
            raise InputError(
                f"This model has no calendar, so it cannot place {date}. "
                "Give a day number, or set first_date."
            )
        return int(_day_number(date) - self.first_date)

    def _stored(self, name: str) -> Any:
        return getattr(self, name)

    def _store(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def __post_init__(self) -> None:
        fields = {name: self._stored(name) for name in self.declarations()}
        self._assign(fields | {"first_date": self.first_date, "softness": self.softness})

    def _assign(self, changes: Values) -> None:
        """Only ever called on an object that nobody else has seen yet."""
        declarations, old_labels = self.declarations(), self.labels()
        if "first_date" in changes:
            object.__setattr__(self, "first_date", _day_number(changes.pop("first_date")))
        if "softness" in changes:
            object.__setattr__(self, "softness", changes.pop("softness"))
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

    def _assign_parameter(self, name: str, value: Any) -> None:
        declared = self.declaration(name)
        if declared.unit == "day":
            value = self._dates_as_days(value)
        value = declared.accept(name, value, self.shape_of(name))
        whole, index = self.locate(name)
        if index:
            merged = _with_entry(name, self._stored(whole), index, value, self.days)
            value = self.declaration(whole).accept(whole, merged, self.shape_of(whole))
        self._store(whole, value)

    def _dates_as_days(self, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [self._dates_as_days(item) for item in value]
        return self.day_of(value) if isinstance(value, str | datetime.date) else value

    def _to_reshape(self, old_labels: Mapping[str, tuple[str, ...]]) -> Values:
        """Parameters whose axes changed. One that was the same everywhere simply follows."""
        labels, values = self.labels(), {}
        for name, declared in self.declarations().items():
            if any(labels[axis] != old_labels.get(axis) for axis in getattr(declared, "axes", ())):
                value = self._stored(name)
                uniform = isinstance(value, np.ndarray) and np.unique(value).size == 1
                values[name] = value.flat[0] if uniform else value
        return values

    def locate(self, name: str) -> tuple[str, tuple[int, ...]]:
        """The parameter that a name such as `fatality[old]` belongs to, and the index in it."""
        declarations = self.declarations()
        if name in declarations:
            return name, ()
        match = _ENTRY.fullmatch(str(name))
        if not match or match[1] not in declarations:
            raise unknown("parameter", match[1] if match else name, declarations)
        entries = [entry.strip() for entry in re.split(r",|\]\[", match[2])]
        axes = getattr(declarations[match[1]], "axes", ())
        if len(entries) > len(axes):
            raise InputError(f"{name} does not exist: {match[1]} has {len(axes)} axes.")
        labels = self.labels()
        return match[1], tuple(
            _position(e, a, labels[a]) for e, a in zip(entries, axes, strict=False)
        )


@functools.cache
def declared_fields(model_class: Any) -> dict[str, Parameter | Option]:
    fields = dataclasses.fields(model_class)
    return {f.name: f.metadata[DECLARATION] for f in fields if DECLARATION in f.metadata}


def _position(entry: str, axis: str, labels: tuple[str, ...]) -> int:
    if entry in labels:
        return labels.index(entry)
    if entry.isdecimal() and int(entry) < len(labels):
        return int(entry)
    raise unknown(axis, entry, labels)


def _with_entry(name: str, whole: Any, index: tuple[int, ...], entry: Any, days: int) -> Any:
    if whole is None:
        raise InputError(f"Cannot set {name} alone: give the whole parameter a value first.")
    if isinstance(whole, Daily) or isinstance(entry, Daily):
        paths = [x if isinstance(x, Daily) else Daily(x[None]) for x in (whole, entry)]
        where = (slice(None), *index)
        return Daily(_updated(paths[0].first(days), where, paths[1].first(days)))
    return _updated(whole, index, entry)


def _updated(array: Any, where: Any, value: Any) -> Any:
    if is_traced((array, value)):
        return jnp.asarray(array).at[where].set(value)
    array = np.array(array)
    array[where] = value
    return array


def _day_number(date: Any) -> Any:
    if date is None or is_traced(date):
        return date
    if not isinstance(date, str | datetime.date | np.datetime64):
        return np.array(date, dtype=float)
    try:
        parsed = datetime.date.fromisoformat(str(date)[:10])
    except ValueError:
        raise InputError(f"'{date}' is not a date. Write it as 2021-03-31.") from None
    return np.array(float((parsed - _EPOCH).days))
