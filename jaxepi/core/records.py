"""Stored records: values in the types of JSON, reading them back, and their format versions."""

import dataclasses
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from jaxepi.core.daily import Daily
from jaxepi.core.errors import InputError

Record: TypeAlias = dict[str, Any]
"""The content of a JSON or YAML file. Its layout is that of the format, by version."""


def jsonable(value: object) -> Any:
    """`value` in the types of JSON and YAML, as a config file would give it."""
    if isinstance(value, Daily):
        return {"daily": jsonable(value.values)}
    if isinstance(value, Mapping):
        return {jsonable(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [jsonable(item) for item in value]
    if isinstance(value, str | bool | int) or value is None:
        return value
    is_array = hasattr(value, "__array__") and not hasattr(value, "columns")
    if isinstance(value, float) or is_array:
        return np.asarray(value).tolist()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return jsonable({f.name: getattr(value, f.name) for f in dataclasses.fields(value)})
    return str(value)


def read_json(path: Path) -> Record:
    try:
        content = json.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON ({error}). Restore or remake it.") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold names and values, between {{ and }}.")
    return content


def check_version(content: Mapping[str, object], newest: int, source: str) -> None:
    version = content.get("version", 1)
    if str(version) not in map(str, range(1, newest + 1)):
        raise InputError(
            f"{source} has format version {version}, but this jaxepi reads up to {newest}. "
            "Upgrade jaxepi."
        )
