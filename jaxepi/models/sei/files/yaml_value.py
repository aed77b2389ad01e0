"""A value in one of the original's YAML files, which knows its place for the sake of messages."""

import datetime
import difflib
import math
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, NoReturn

from jaxepi.core.errors import InputError
from jaxepi.data.formats.yaml_file import line_of, read_yaml


class Knots(NamedTuple):
    """A piecewise linear series."""

    days: list[int]
    values: list[float]


@dataclass(frozen=True)
class YamlValue:
    """Each method gives the value as one type, or refuses it by its file, line and key."""

    value: object
    file: Path
    keys: tuple[str, ...] = ()
    line: int | None = None

    @classmethod
    def read(cls, file: Path) -> "YamlValue":
        return cls(read_yaml(file), file)

    @property
    def place(self) -> str:
        line = f", line {self.line}" if self.line else ""
        return f"{self.file}{line}" + (f", '{'/'.join(self.keys)}'" if self.keys else "")

    def refuse(self, problem: str) -> NoReturn:
        raise InputError(f"{self.place}: {problem}")

    def __contains__(self, key: str) -> bool:
        return self._mapping().get(key) is not None

    def __getitem__(self, key: str) -> "YamlValue":
        if key not in self:
            others = [name for name in self._mapping() if name != key]
            near = difflib.get_close_matches(key, others, n=1, cutoff=0.92)
            hint = f" Is '{near[0]}' meant to be it?" if near else ""
            self.refuse(f"the key '{key}' is missing or empty. Add it.{hint}")
        return self.get(key)

    def get(self, key: str, default: object = None) -> "YamlValue":
        value = self._mapping().get(key)
        # A key such as 2021 is a number in the file.
        as_written = next((own for own in self._block() if str(own) == key), None)
        line = line_of(self.value, as_written) or self.line
        return YamlValue(default if value is None else value, self.file, (*self.keys, key), line)

    def names(self) -> list[str]:
        return list(self._mapping())

    def items(self, *, may_be_empty: bool = False) -> list["YamlValue"]:
        if not isinstance(self.value, list) or not (self.value or may_be_empty):
            self.refuse("this must be a list with at least one item.")
        items = []
        for position, item in enumerate(self.value):
            keys = (*self.keys, _item_key(item, position))
            items.append(YamlValue(item, self.file, keys, line_of(self.value, position)))
        return items

    def number(self, low: float = 0.0, high: float = math.inf) -> float:
        if isinstance(self.value, bool) or not isinstance(self.value, int | float):
            self.refuse(f"{self.value!r:.60} is not a number. Write one.")
        if not (low <= self.value <= high and abs(self.value) < 1e300):
            self.refuse(f"{self.value} must be a finite number{_describe_bounds(low, high)}.")
        return float(self.value)

    def share(self) -> float:
        return self.number(0, 1)

    def whole(self, low: int = 1) -> int:
        number = self.number(low)
        if number % 1:
            self.refuse(f"{self.value} must be a whole number.")
        return int(number)

    def flag(self) -> bool:
        if not isinstance(self.value, bool):
            self.refuse(f"{self.value!r:.60} must be true or false.")
        return self.value

    def text(self) -> str:
        if isinstance(self.value, dict | list) or self.value in (None, ""):
            self.refuse("this must be a name.")
        return str(self.value)

    def date(self) -> datetime.date:
        if isinstance(self.value, datetime.date):
            return self.value
        if not isinstance(self.value, dict):
            self.refuse("this must be a date, such as {year: 2021, month: 3, day: 31}.")
        year, month, day = (self[part].whole() for part in ("year", "month", "day"))
        try:
            return datetime.date(year, month, day)
        except (ValueError, OverflowError):
            self.refuse("there is no such date. Correct it.")

    def pairs(self) -> list[tuple["YamlValue", "YamlValue"]]:
        """The items of a list of [time, value]."""
        found = []
        for item in self.items():
            if not isinstance(item.value, list) or len(item.value) != 2:
                item.refuse("this must be a pair: [time, value].")
            when, value = (YamlValue(x, item.file, item.keys, item.line) for x in item.value)
            found.append((when, value))
        return found

    def series(self, origin: datetime.date, low: float = 0.0, high: float = math.inf) -> Knots:
        """The days since `origin`, and the values, of a list of [date, value]."""
        pairs = self.pairs()
        for (before, _), (after, _) in pairwise(pairs):
            if after.date() < before.date():
                after.refuse(f"{after.date()} comes after {before.date()}. Put the dates in order.")
        days = [(when.date() - origin).days for when, _ in pairs]
        return Knots(days=days, values=[value.number(low, high) for _, value in pairs])

    def _block(self) -> dict[object, object]:
        if not isinstance(self.value, dict):
            self.refuse("this must be a block of `key: value` lines.")
        return self.value

    def _mapping(self) -> dict[str, object]:
        return {str(key): value for key, value in self._block().items()}


def _describe_bounds(low: float, high: float) -> str:
    if low == -math.inf:
        return ""
    return f" from {low:g} to {high:.12g}" if high < math.inf else f" of at least {low:g}"


def _item_key(item: object, position: int) -> str:
    """What a message calls an item of a list: its name, or else its number."""
    name = item.get("name") if isinstance(item, dict) else None
    return name if isinstance(name, str) else str(position + 1)


def unique_names(items: list[YamlValue]) -> tuple[str, ...]:
    """The names of a list of regions or variants."""
    names: dict[str, None] = {}
    for item in items:
        if (name := item["name"].text()) in names:
            item["name"].refuse(f"'{name}' is used twice. Rename one.")
        names[name] = None
    return tuple(names)
