"""A value in one of the original's YAML files, which knows its place for the sake of messages."""

import datetime
import difflib
import math
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, NoReturn

from jaxepi.core.errors import InputError
from jaxepi.data.yaml_file import line_of, read_yaml


@dataclass(frozen=True)
class Entry:
    value: Any
    file: Path
    keys: tuple[str, ...] = ()
    line: int | None = None

    @classmethod
    def read(cls, file: Path) -> "Entry":
        return cls(read_yaml(file), file)

    @property
    def place(self) -> str:
        line = f", line {self.line}" if self.line else ""
        return f"{self.file}{line}" + (f", '{'/'.join(self.keys)}'" if self.keys else "")

    def refuse(self, problem: str) -> NoReturn:
        raise InputError(f"{self.place}: {problem}")

    def __contains__(self, key: str) -> bool:
        return self._mapping().get(key) is not None

    def __getitem__(self, key: str) -> "Entry":
        if key not in self:
            others = [name for name in self._mapping() if name != key]
            near = difflib.get_close_matches(key, others, n=1, cutoff=0.92)
            hint = f" Is '{near[0]}' meant to be it?" if near else ""
            self.refuse(f"the key '{key}' is missing or empty. Add it.{hint}")
        return self.get(key)

    def get(self, key: str, default: Any = None) -> "Entry":
        value = self._mapping().get(key)
        written = next((k for k in self.value if str(k) == key), None)
        line = line_of(self.value, written) or self.line
        return Entry(default if value is None else value, self.file, (*self.keys, key), line)

    def names(self) -> list[str]:
        return list(self._mapping())

    def items(self, *, may_be_empty: bool = False) -> list["Entry"]:
        if not isinstance(self.value, list) or not (self.value or may_be_empty):
            self.refuse("this must be a list with at least one item.")
        return [
            Entry(item, self.file, (*self.keys, _title(item, at)), line_of(self.value, at))
            for at, item in enumerate(self.value)
        ]

    def number(self, low: float = 0.0, high: float = math.inf) -> float:
        if isinstance(self.value, bool) or not isinstance(self.value, int | float):
            self.refuse(f"{self.value!r:.60} is not a number. Write one.")
        if not (low <= self.value <= high and abs(self.value) < 1e300):
            bounds = f" from {low:g} to {high:.12g}" if high < math.inf else f" of at least {low:g}"
            self.refuse(f"{self.value} must be a finite number{bounds * (low > -math.inf)}.")
        return float(self.value)

    def share(self) -> float:
        return self.number(0, 1)

    def whole(self, low: int = 1) -> int:
        if self.number(low) % 1:
            self.refuse(f"{self.value} must be a whole number.")
        return int(self.value)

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
        parts = [self[part].whole() for part in ("year", "month", "day")]
        try:
            return datetime.date(*parts)
        except (ValueError, OverflowError):
            self.refuse("there is no such date. Correct it.")

    def pairs(self) -> list[tuple["Entry", "Entry"]]:
        found = []
        for item in self.items():
            if not isinstance(item.value, list) or len(item.value) != 2:
                item.refuse("this must be a pair: [time, value].")
            when, value = (Entry(x, item.file, item.keys, item.line) for x in item.value)
            found.append((when, value))
        return found

    def series(
        self, origin: datetime.date, low: float = 0.0, high: float = math.inf
    ) -> tuple[list[int], list[float]]:
        """The days since `origin`, and the values, of a list of [date, value]."""
        pairs = self.pairs()
        for (before, _), (after, _) in pairwise(pairs):
            if after.date() < before.date():
                after.refuse(f"{after.date()} comes after {before.date()}. Put the dates in order.")
        days = [(when.date() - origin).days for when, _ in pairs]
        return days, [value.number(low, high) for _, value in pairs]

    def _mapping(self) -> dict[str, Any]:
        if not isinstance(self.value, dict):
            self.refuse("this must be a block of `key: value` lines.")
        return {str(key): value for key, value in self.value.items()}


def _title(item: Any, position: int) -> str:
    name = item.get("name") if isinstance(item, dict) else None
    return name if isinstance(name, str) else str(position + 1)


def named(items: list[Entry]) -> tuple[str, ...]:
    """The names of a list of regions or variants."""
    names: dict[str, None] = {}
    for item in items:
        if (name := item["name"].text()) in names:
            item["name"].refuse(f"'{name}' is used twice. Rename one.")
        names[name] = None
    return tuple(names)
