"""What a model reports, and how its arrays become named columns."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from jaxepi.core.errors import unknown

if TYPE_CHECKING:
    from jaxepi.core.model import Model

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


class Columns(Mapping[str, Any]):
    """A model's outputs by column name, sliced only when asked for. Works inside `jit`.

    `leading` is the number of axes (runs, days) that come before each output's own.
    """

    def __init__(self, model: "Model", values: Mapping[str, Any], leading: int = 0) -> None:
        self._values, self._leading = values, leading
        self._declared = model.outputs()
        self._sources: dict[str, tuple[str, tuple[int, ...] | None]] = {}
        labels = model.labels()
        for name in [*(n for n in self._declared if n in values), *values]:
            self._add(name, labels)

    def _add(self, name: str, labels: Mapping[str, tuple[str, ...]]) -> None:
        output = self._declared.get(name, Output())
        shape = self._values[name].shape[self._leading :]
        if output.additive or not shape:
            self._sources[name] = (name, None)
        entries: list[Any] = [labels[axis] for axis in output.axes] or [*map(range, shape)]
        for index in itertools.product(*map(range, shape)) if shape else ():
            suffix = "_".join(str(axis[i]) for axis, i in zip(entries, index, strict=True))
            self._sources[f"{name}_{suffix}"] = (name, index)

    def __getitem__(self, column: str) -> Any:
        name, index = self._source(column)
        values = self._values[name]
        if index is not None:
            return values[(..., *index)]
        own_axes = tuple(range(self._leading, values.ndim))
        return values.sum(own_axes) if own_axes else values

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
            raise unknown("output", column, self._sources)
        return self._sources[column]
