"""Arguments that may be one thing or several, and the files among them."""

import hashlib
import os
from collections.abc import Set
from pathlib import Path
from typing import Any


def as_tuple(value: Any) -> tuple[Any, ...]:
    """The items of a list, a set or a flat array; none for `None`; else the value alone.

    A pandas Series counts as one value, since it may be a source of data.
    """
    if value is None:
        return ()
    is_flat_array = getattr(value, "ndim", None) == 1 and not hasattr(value, "index")
    return tuple(value) if is_flat_array or isinstance(value, list | tuple | Set) else (value,)


def absolute_paths(sources: object) -> list[str]:
    """The files and folders among some sources, written so that any directory finds them."""
    paths = [source for source in as_tuple(sources) if isinstance(source, str | os.PathLike)]
    return [str(Path(path).expanduser().resolve()) for path in paths]


def checksum(path: str | Path) -> str:
    """The SHA-256 that `run.json` keeps of each file read or written."""
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
