"""Strata whose people and contacts come from files, rewritten as if their numbers were typed in.

The rest of the parser, and a later `stratify`, see only numbers. So a file is read once.
"""

import copy
import os
from collections.abc import Mapping
from typing import Any

from jaxepi.core.hooks import Remarks
from jaxepi.core.records import Record
from jaxepi.data.formats.yaml_file import LinedDict, line_of
from jaxepi.models.flows.expression import as_number
from jaxepi.models.flows.parse.spec import Spec

TYPED_KEYS = ("groups", "contacts", "compartments", "parameters")
FILE_KEYS = ("population", "country", "reciprocal")
TOTAL = "population"  # the parameter that holds the people of all groups


class ReadStratum(LinedDict):
    """A stratum in numbers, which remembers where they came from."""

    def __init__(self) -> None:
        self.lines = {}
        self.checksums: dict[str, str] = {}
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.place: str | None = None
        self.total: float | None = None


def with_files_read(declaration: Spec) -> Spec:
    """The declaration with numbers in place of files, and the parameter `population`."""
    strata = declaration["strata"].entries("{age: [young, old]}")
    for axis, entry in strata.items():
        if not _is_long_form(entry):
            continue
        entry.with_keys((*TYPED_KEYS, *FILE_KEYS))
        stratum = ReadStratum()
        stratum.update({key: entry[key].value for key in TYPED_KEYS})
        stratum.line = entry.line
        stratum.lines = {key: n for key in TYPED_KEYS if (n := line_of(entry.value, key))}
        if (
            any(entry[key] for key in FILE_KEYS)
            or _is_source(entry["contacts"])
            or _is_file(entry["groups"])
        ):
            from jaxepi.models.flows.parse.age_strata import fill_stratum  # only it needs pandas

            fill_stratum(stratum, axis, entry)
        section = declaration["strata"].value
        key = next(key for key in section if str(key) == axis)
        declaration = _with_entry(declaration, "strata", _changed(section, key, stratum))
        if stratum.total is not None:
            declaration = _with_total(declaration, stratum)
    return declaration


def _is_source(entry: Spec) -> bool:
    """Whether a value names data to read: a path, several, `{file: …}`, a table or a dataset."""
    value = entry.value
    if isinstance(value, list | tuple):
        return bool(value) and all(_is_path(item) and "." in str(item) for item in value)
    if isinstance(value, Mapping):
        return "file" in value and not isinstance(as_number(value["file"]), int | float)
    return _is_path(value) or hasattr(value, "columns") or hasattr(value, "checksums")


def files_read(written: Record) -> dict[str, str]:
    return {path: digest for one in _read(written) for path, digest in one.checksums.items()}


def remarks_on_files(written: Record, country: str | None) -> Remarks:
    """What reading and regrouping had to say, for a run beside the data of `country`."""
    notes, warnings = [], []
    for stratum in _read(written):
        notes += stratum.notes
        warnings += stratum.warnings
        if country and stratum.place and len(country) == len(stratum.place) == 2:
            other = (
                f"The model's people are those of {stratum.place}, but its data are of {country}. "
                "Change the stratum's `country` or its files."
            )
            warnings += [other] * (country != stratum.place)
    return Remarks(tuple(notes), tuple(warnings))


def _read(written: Record) -> list[ReadStratum]:
    return [one for one in (written.get("strata") or {}).values() if isinstance(one, ReadStratum)]


def _is_file(groups: Spec) -> bool:
    """Given in the wrong place. A list or a mapping there names groups."""
    return not isinstance(groups.value, list | tuple | Mapping) and _is_source(groups)


def _is_path(value: object) -> bool:
    return isinstance(value, os.PathLike) or isinstance(as_number(value), str)


def _is_long_form(entry: Spec) -> bool:
    """In `{town: 0.7, country: 0.3}` the keys are groups."""
    if not isinstance(entry.value, Mapping) or isinstance(entry.value, ReadStratum):
        return False
    return any(key in entry.value for key in TYPED_KEYS) or _is_source(entry[TOTAL])


def _with_total(declaration: Spec, stratum: ReadStratum) -> Spec:
    sections = ("parameters", "derived", "compartments", "outputs", "strata")
    if any(TOTAL in declaration[key].entries("{name: value}") for key in sections):
        stratum.notes.append(f"The model keeps its own `{TOTAL}`, and takes only the shares.")
        return declaration
    stratum.notes.append(f"The parameter `{TOTAL}` is their number, for use in `compartments`.")
    total = {"value": stratum.total, "unit": "people", "meaning": "People in all groups"}
    parameters = _changed(declaration["parameters"].value or {}, TOTAL, total)
    return _with_entry(declaration, "parameters", parameters)


def _with_entry(declaration: Spec, key: str, value: object) -> Spec:
    return declaration.holding(_changed(declaration.value, key, value))


def _changed(mapping: Mapping[Any, object], key: object, value: object) -> dict[Any, object]:
    """A copy that still knows its lines."""
    changed = copy.copy(mapping) if isinstance(mapping, dict) else dict(mapping)
    changed[key] = value
    return changed
