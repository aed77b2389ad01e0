"""A piece of a declaration as the user wrote it, which knows where it stands."""

import contextlib
import copy
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxepi.core.errors import InputError, unknown_name
from jaxepi.data.formats.yaml_file import line_of
from jaxepi.models.flows.expression import as_number


@dataclass(frozen=True)
class Spec:
    """`file` and `line` are known for YAML. In Python the `path` of keys gives the place."""

    value: Any
    file: str | None = None
    line: int | None = None
    path: str = ""

    @property
    def place(self) -> str:
        if self.file is None:
            return self.path or "FlowModel"
        return self.file if self.line is None else f"{self.file}, line {self.line}"

    def error(self, problem: object) -> InputError:
        return InputError(f"{self.place}: {problem}")

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        """Give this place to any `InputError` raised inside."""
        try:
            yield
        except InputError as error:
            raise self.error(error) from None

    def __bool__(self) -> bool:
        return self.value is not None

    def __getitem__(self, key: str | int) -> "Spec":
        """An entry, whose value is `None` if it was left out."""
        listed = isinstance(key, int) and not isinstance(self.value, Mapping)
        value = self.value[key] if listed else (self.value or {}).get(key)
        path = f"{self.path}[{key}]" if listed else f"{self.path}.{key}".lstrip(".")
        return Spec(value, self.file, line_of(self.value, key) or self.line, path)

    def holding(self, value: object) -> "Spec":
        return Spec(value, self.file, self.line, self.path)

    def as_text(self) -> "Spec":
        return self.holding(str(self.value)) if self else self

    def unquoted(self) -> "Spec":
        """With every number in quotes as that number."""
        return self.holding(_unquoted(self.value))

    def otherwise(self, default: object) -> "Spec":
        return self if self else self.holding(default)

    def entries(self, example: str) -> dict[str, "Spec"]:
        if self and not isinstance(self.value, Mapping):
            raise self.error(f"{self._title} must be names with values, such as {example}.")
        return {str(key): self[key] for key in self.value or {}}

    def items(self, example: str) -> list["Spec"]:
        if self and not isinstance(self.value, list | tuple):
            raise self.error(f"{self._title} must be a list, such as {example}.")
        return [self[i] for i in range(len(self.value or ()))]

    def with_keys(self, known: Collection[str], needed: Collection[str] = ()) -> "Spec":
        """This mapping, once it has all the `needed` keys and no unknown one."""
        for key, entry in self.entries("{" + ": …, ".join(list(known)[:3]) + ": …}").items():
            if key not in known:
                raise entry.error(unknown_name("key", key, known))
        for key in needed:
            if not self[key]:
                raise self.error(f"{self._title} needs `{key}`. Add it.")
        return self

    def long_form(self, main: str, known: Collection[str]) -> "Spec":
        """A mapping of `known` keys; anything else is short for `{main: …}`."""
        if isinstance(self.value, Mapping) and any(key in known for key in self.value):
            return self.with_keys(known)
        return self.holding({main: self.value})

    def names(self) -> tuple[str, ...]:
        """One name or a list of them."""
        several = isinstance(self.value, list | tuple | range | np.ndarray)
        return tuple(map(str, self.value if several else [self.value] if self else []))

    def among(self, kind: str, known: Collection[str]) -> tuple[str, ...]:
        for name in self.names():
            if name not in known:
                raise self.error(unknown_name(kind, name, known))
        return self.names()

    def flag(self) -> bool | None:
        if self and not isinstance(self.value, bool):
            raise self.error(f"{self._title} must be true or false.")
        return bool(self.value) if self else None

    def numbers(self) -> np.ndarray:
        try:
            if isinstance(as_number(self.value), str) or not self:
                raise TypeError
            return np.array(self.value, dtype=float)
        except (TypeError, ValueError, OverflowError):
            raise self.error(
                f"{self._title} must be a number or a regular list of numbers, "
                f"not {self.value!r:.60}."
            ) from None

    def interval(self) -> tuple[float, float] | None:
        ends = self.numbers() if self else None
        if ends is not None and not (ends.shape == (2,) and ends[0] < ends[1]):
            raise self.error(f"{self._title} must be [lowest, highest].")
        return None if ends is None else (float(ends[0]), float(ends[1]))

    @property
    def _title(self) -> str:
        return self.path or "A model"


def _unquoted(value: object) -> object:
    if isinstance(value, list | tuple):
        return [_unquoted(item) for item in value]
    if isinstance(value, dict):
        same_lines = copy.copy(value)
        same_lines.update({key: _unquoted(item) for key, item in value.items()})
        return same_lines
    return as_number(value)
