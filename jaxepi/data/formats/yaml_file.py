"""YAML as people write it, with the line of every entry kept for later messages.

YAML 1.1 reads Norway's `NO` as false, `010` as 8, `1:30` as 90 and `1e5` as text. This reader
does none of that.
"""

import datetime
import os
import re
from collections.abc import Hashable
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from jaxepi.core import limits
from jaxepi.core.errors import InputError
from jaxepi.data.formats.encoding import decode_text
from jaxepi.data.parse.dates import EPOCH, parse_date

MERGE_KEY = "<<"
NULLS = {"", "~", "null", "Null", "NULL"}
BOOLEANS = {
    **dict.fromkeys(["true", "True", "TRUE", "yes", "Yes", "YES", "on", "On"], True),
    **dict.fromkeys(["false", "False", "FALSE", "no", "No", "off", "Off"], False),
}
INTEGER = re.compile(r"[-+]?[0-9][0-9_]{0,300}")
FLOAT = re.compile(r"[-+]?([0-9][0-9_]*(\.[0-9_]*)?|\.[0-9][0-9_]*)([eE][-+]?[0-9]+)?")
NOT_FINITE = re.compile(r"[-+]?\.inf|\.nan", re.IGNORECASE)
DATE = re.compile(r"([0-9]{4})-([0-9]{1,2})-([0-9]{1,2})([T ]00:00(:00)?Z?)?")
SPELLED_DATE = re.compile(r"\d{4}[./]\d\d?[./]\d\d?|[^_]{3,20}[-./ ]\d{4}")
STANDARD_TAG = "tag:yaml.org,2002:"
PLAIN_TAGS = {None, "!"} | {
    STANDARD_TAG + name for name in ("str", "int", "float", "bool", "null", "map", "seq")
}


class LinedDict(dict[Hashable, object]):
    """A mapping that knows its own line and that of each key."""

    line: int | None = None
    lines: dict[Hashable, int]


class LinedList(list[object]):
    """A list that knows its own line and that of each item."""

    line: int | None = None
    lines: dict[Hashable, int]


class _Anchor(NamedTuple):
    """An anchored value, with what each alias of it adds to the size and depth of the file."""

    value: object
    size: int
    height: int


def read_yaml(path: str | os.PathLike[str]) -> Any:
    """The content of a YAML file in any usual encoding."""
    try:
        with Path(path).open("rb") as file:
            content = file.read(limits.YAML_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    if len(content) > limits.YAML_BYTES:
        raise limits.too_large(path, "the YAML file", limits.YAML_BYTES)
    return parse_yaml(decode_text(content, path), str(path))


def parse_yaml(text: str, source: str) -> Any:
    """The content of YAML text; `source` names it in messages."""
    if len(text) > limits.YAML_BYTES:
        raise limits.too_large(source, "the YAML text", limits.YAML_BYTES)
    text = _without_stray_spaces(text)
    try:
        return _ValueBuilder(text, source).document()
    except yaml.MarkedYAMLError as error:
        raise _explain(error, text, source) from error
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(
            f"{source}, line {line}: there is a control character. Save the file as plain text."
        ) from error
    except (OverflowError, UnicodeError) as error:
        raise InputError(f"{source}: a backslash escape is not a character. Remove it.") from error


def line_of(container: object, key_or_index: Hashable = None) -> int | None:
    """The line of a loaded mapping or list, or of one of its entries; None if not from YAML."""
    if not isinstance(container, LinedDict | LinedList):
        return None
    return container.lines.get(key_or_index, container.line)


def _without_stray_spaces(text: str) -> str:
    """Drop what editors and web pages leave behind: tabs, no-break spaces, code fences."""
    text = re.sub(r"\r\n?", "\n", text).replace("\xa0", " ").lstrip("\ufeff").rstrip("\x1a")
    text = re.sub(r"(?m)^```\w* *$", "", text)
    return "\n".join(re.sub(r"(?<=:)\t", " ", line.rstrip()) for line in text.split("\n"))


def _explain(error: yaml.MarkedYAMLError, text: str, source: str) -> InputError:
    mark = error.problem_mark or error.context_mark
    number = mark.line if mark else 0
    lines = text.split("\n")
    line = lines[min(number, len(lines) - 1)]
    if "\t" in line:
        problem = "YAML does not allow tabs here. Replace them with spaces."
    else:
        began = error.context_mark
        context = f" ({error.context}, from line {began.line + 1})" if began else ""
        problem = (
            f"this is not valid YAML: {error.problem}{context}. "
            "Check the indentation, colons, brackets and quotes."
        )
    return InputError(f"{source}, line {number + 1}: {problem}")


class _ValueBuilder:
    """Builds values from the parser's events, so that limits apply before anything is expanded."""

    def __init__(self, text: str, source: str) -> None:
        self.events = yaml.parse(text, Loader=yaml.SafeLoader)
        self.source = source
        self.anchors: dict[str, _Anchor] = {}
        self.values = 0
        self.deepest = 0

    def document(self) -> object:
        content = None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                value = self.value(event, 1)
                if content is not None and value is not None:
                    raise self.error(event, "a second document begins. Remove the '---' above.")
                content = content if value is None else value
        return content

    def error(self, event: yaml.Event, problem: str) -> InputError:
        return InputError(f"{self.source}, line {_line(event)}: {problem}")

    def count(self, event: yaml.Event, values: int, depth: int) -> None:
        self.values += values
        self.deepest = max(self.deepest, depth)
        if depth > limits.YAML_NESTING:
            raise self.error(
                event, f"nesting is over the limit of {limits.YAML_NESTING} levels. Flatten it."
            )
        if self.values > limits.YAML_VALUES:
            raise self.error(
                event,
                f"with its aliases expanded the file is over the limit of "
                f"{limits.YAML_VALUES:,} values. Use fewer aliases.",
            )

    def value(self, event: yaml.Event, depth: int) -> object:
        if isinstance(event, yaml.AliasEvent):
            return self.alias(event, depth)
        assert isinstance(event, yaml.ScalarEvent | yaml.CollectionStartEvent)
        if event.tag not in PLAIN_TAGS:
            raise self.error(event, f"the tag '{event.tag}' is not allowed. Write plain values.")
        values_before, deepest_before, self.deepest = self.values, self.deepest, 0
        self.count(event, 1, depth)
        if isinstance(event, yaml.ScalarEvent):
            value = self.scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self.sequence(event, depth)
        else:
            value = self.mapping(event, depth)
        if event.anchor:
            self.anchors[event.anchor] = _Anchor(
                value=value, size=self.values - values_before, height=self.deepest - depth
            )
        self.deepest = max(self.deepest, deepest_before)
        return value

    def alias(self, event: yaml.AliasEvent, depth: int) -> object:
        if event.anchor not in self.anchors:
            raise self.error(
                event, f"'*{event.anchor}' refers to no finished anchor. Quote it if it is text."
            )
        anchor = self.anchors[event.anchor]
        self.count(event, anchor.size, depth + anchor.height)
        return anchor.value

    def scalar(self, event: yaml.ScalarEvent) -> object:
        text = event.value
        if event.tag == STANDARD_TAG + "str" or (event.style and event.tag is None):
            return text
        if text in NULLS:
            return None
        if text in BOOLEANS:
            return BOOLEANS[text]
        if INTEGER.fullmatch(text):
            return int(text.replace("_", ""))
        if FLOAT.fullmatch(text):
            return float(text.replace("_", ""))
        if NOT_FINITE.fullmatch(text):
            return float(text.replace(".", ""))
        if date := DATE.fullmatch(text):
            try:
                return datetime.date(int(date[1]), int(date[2]), int(date[3]))
            except ValueError:
                raise self.error(event, f"{text} is not a date. Write year-month-day.") from None
        return _spelled_date(text) or text

    def sequence(self, start: yaml.Event, depth: int) -> LinedList:
        items = LinedList()
        items.line, items.lines = _line(start), {}
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            items.lines[len(items)] = _line(event)
            items.append(self.value(event, depth + 1))
        return items

    def key(self, event: yaml.Event, depth: int) -> Hashable:
        key = self.value(event, depth)
        if isinstance(key, dict | list):
            raise self.error(event, "a key must be a name, not a list or mapping. Quote it.")
        is_word = key is None or isinstance(key, bool)
        return event.value if is_word and isinstance(event, yaml.ScalarEvent) else key

    def mapping(self, start: yaml.Event, depth: int) -> LinedDict:
        entries = LinedDict()
        entries.line, entries.lines = _line(start), {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            key = self.key(event, depth + 1)
            if key in entries:
                raise self.error(
                    event,
                    f"'{key}' is given twice, here and on line {entries.lines[key]}. Keep one.",
                )
            entries.lines[key] = _line(event)
            entries[key] = self.value(next(self.events), depth + 1)
        if MERGE_KEY in entries:
            self.merge(start, entries)
        return entries

    def merge(self, start: yaml.Event, entries: LinedDict) -> None:
        """Fill in the entries that a `<<` key refers to. The mapping's own entries win."""
        merged = entries.pop(MERGE_KEY)
        for defaults in merged if isinstance(merged, list) else [merged]:
            if not isinstance(defaults, LinedDict):
                raise self.error(start, "'<<' must be followed by the alias of a mapping.")
            for key, value in defaults.items():
                entries.setdefault(key, value)
                entries.lines.setdefault(key, defaults.lines[key])


def _spelled_date(text: str) -> datetime.date | None:
    """A day such as 31.01.2021 or 2 May 2021, if it has a full year and only one reading."""
    if not SPELLED_DATE.fullmatch(text) or (parsed := parse_date(text)) is None:
        return None
    days = {day for day in parsed.days if day is not None}
    is_certain = len(days) == 1 and parsed.style in ("numbers", "year first", "month name")
    return datetime.date.fromordinal(EPOCH + days.pop()) if is_certain else None


def _line(event: yaml.Event) -> int:
    assert event.start_mark is not None
    return event.start_mark.line + 1
