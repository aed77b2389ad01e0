"""Parameter values as people write them, in `--set` and in config files."""

import datetime
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from jaxepi.core.daily import Daily
from jaxepi.core.entries import declaration_of, shape_of
from jaxepi.core.errors import InputError
from jaxepi.core.limits import MOST_DAYS
from jaxepi.core.model import Model
from jaxepi.core.records import Record
from jaxepi.core.types import Changes


def parse_assignments(assignments: list[str], flag: str = "--set") -> Record:
    """`NAME=VALUE` texts as a mapping. A value is YAML, and `1,2,3` is a list."""
    from jaxepi.data.formats.yaml_file import parse_yaml

    values = {}
    for assignment in assignments:
        name, _, text = (part.strip() for part in assignment.partition("="))
        if not name or not text:
            raise InputError(f"{flag} {assignment}: write it as NAME=VALUE.")
        listed = "," in text and text[0] not in "[{\"'"
        values[name] = parse_yaml(f"[{text}]" if listed else text, f"{flag} {name}")
    return values


def layer_values(*layers: Changes) -> Record:
    """Later values win, and a whole array also replaces earlier entries such as `fatality[old]`."""
    values: Record = {}
    for layer in layers:
        kept = (name for name in values if str(name).partition("[")[0] not in layer)
        values = {name: values[name] for name in kept} | dict(layer)
    return values


def resolve_values(model: Model, written: Changes) -> dict[str, object]:
    """Written values as `model.replace` takes them.

    A mapping is `{daily: [...]}`, values on some days or dates with straight lines between,
    or values for some entries of an array, by label.
    """
    values: dict[str, object] = {}
    for name, value in written.items():
        if not isinstance(value, Mapping):
            values[name] = value
        elif list(value) == ["daily"]:
            values[name] = Daily(value["daily"])
        elif value and all(map(_is_time, value)) and not _are_labels(model, name, value):
            values[name] = _between_knots(model, name, value)
        elif value:
            values |= resolve_values(
                model, {f"{name}[{label}]": entry for label, entry in value.items()}
            )
        else:
            raise InputError(f"{name} has no value. Give a number, a list, or values by date.")
    return values


def _is_time(key: object) -> bool:
    if isinstance(key, str):
        return key.isdecimal() or (len(key) == 10 and key[4] == key[7] == "-")
    return isinstance(key, int | datetime.date)


def _are_labels(model: Model, name: str, keys: Iterable[object]) -> bool:
    """Classes may be called 0, 20 and 65, which also look like days."""
    axes = declaration_of(model, name).axes
    return bool(axes) and all(str(key) in model.labels()[axes[0]] for key in keys)


def _between_knots(model: Model, name: str, knots: Mapping[Any, object]) -> Daily:
    declared, shape = declaration_of(model, name), shape_of(model, name)
    by_day = {
        int(when) if str(when).lstrip("-").isdecimal() else model.day_of(when): value
        for when, value in knots.items()
    }
    days = sorted(by_day)
    levels = np.stack([declared.accept(name, by_day[day], shape) for day in days])
    # To the last knot, even past the horizon, since a forecast may lengthen the run.
    every_day = np.arange(min(max(model.days, days[-1] + 1), MOST_DAYS))
    return Daily(np.apply_along_axis(lambda level: np.interp(every_day, days, level), 0, levels))
