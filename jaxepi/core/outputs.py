"""What a model reports, and how its arrays become named columns."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar, cast

import numpy as np
from jaxtyping import Array

from jaxepi.core.errors import unknown_name
from jaxepi.core.types import Labels

ArrayType = TypeVar("ArrayType", bound=Array | np.ndarray)

ACTIVE = "active"  # a daily output of this name marks the days that belong to the run


@dataclass(frozen=True)
class Output:
    """A daily output or a summary figure.

    An array becomes a column per entry (`deaths_old`) and, if `additive`, one for their sum
    (`deaths`). A `count` is new each day, so it adds up over a week; anything else is a level.
    """

    unit: str = ""
    meaning: str = ""
    axes: tuple[str, ...] = ()
    additive: bool = True
    count: bool = False


class HasOutputs(Protocol):
    """The part of a model that `Columns` reads."""

    def outputs(self) -> Mapping[str, Output]: ...
    def labels(self) -> Labels: ...


class Columns(Mapping[str, ArrayType], Generic[ArrayType]):
    """A model's outputs by column name, sliced only when asked for. Works inside `jit`.

    `leading` is the number of axes (runs, days) that come before each output's own.
    """

    def __init__(
        self, model: HasOutputs, values: Mapping[str, ArrayType], leading: int = 0
    ) -> None:
        self._values: Mapping[str, ArrayType] = values
        self._leading: int = leading
        self._declared: Mapping[str, Output] = model.outputs()
        self._sources: dict[str, tuple[str, tuple[int, ...] | None]] = {}
        labels = model.labels()
        declared_first: list[str] = [name for name in self._declared if name in values]
        for name in [*declared_first, *values]:
            self._add(name, labels)

    def _add(self, name: str, labels: Labels) -> None:
        output = self._declared.get(name, Output())
        shape = self._values[name].shape[self._leading :]
        if output.additive or not shape:
            self._sources[name] = (name, None)
        if not shape:
            return
        numbered = [tuple(map(str, range(size))) for size in shape]
        entries = [labels[axis] for axis in output.axes] or numbered
        for index in itertools.product(*map(range, shape)):
            suffix = "_".join(str(axis[i]) for axis, i in zip(entries, index, strict=True))
            self._sources[f"{name}_{suffix}"] = (name, index)

    def __getitem__(self, column: str) -> ArrayType:
        name, index = self._source(column)
        values = self._values[name]
        own_axes = tuple(range(self._leading, values.ndim))
        if index is not None:
            return cast(ArrayType, values[(..., *index)])  # type: ignore[arg-type]
        return cast(ArrayType, values.sum(own_axes)) if own_axes else values

    def __contains__(self, column: object) -> bool:
        return column in self._sources

    def __iter__(self) -> Iterator[str]:
        return iter(self._sources)

    def __len__(self) -> int:
        return len(self._sources)

    def describe(self, column: str) -> Output:
        """The declaration behind a column."""
        return self._declared.get(self._source(column)[0], Output())

    def _source(self, column: str) -> tuple[str, tuple[int, ...] | None]:
        if column not in self._sources:
            raise unknown_name("output", column, self._sources)
        return self._sources[column]
