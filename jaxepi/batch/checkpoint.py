"""Finished pieces of long work, kept on disk so that it can resume after being stopped."""

import json
import os
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import pandas as pd

from jaxepi import __version__
from jaxepi.core.errors import InputError
from jaxepi.core.records import Record, jsonable, read_json

_SETTINGS = "checkpoint.json"


class Checkpoint:
    """Tables by key, valid for one set of `settings`. With no folder, it keeps nothing."""

    def __init__(self, folder: str | Path | None, settings: Mapping[str, object]) -> None:
        self.folder = None if folder is None else Path(folder)
        if self.folder is None:
            return
        versioned = jsonable({**settings, "jaxepi version": __version__})
        wanted = json.loads(json.dumps(versioned))  # as it will be read back
        try:
            self._claim(self.folder, wanted)
        except OSError as error:
            raise InputError(
                f"Cannot write to {folder}: {error.strerror}. Choose another folder."
            ) from None

    def has(self, key: object) -> bool:
        return self.folder is not None and self._path(key).exists()

    def load(self, key: object) -> pd.DataFrame | None:
        """The table kept under `key`, or None if there is none or it is damaged."""
        if self.has(key):
            with suppress(OSError, ValueError):
                return pd.read_parquet(self._path(key))
            self._path(key).unlink(missing_ok=True)  # so that it is computed again
        return None

    def store(self, key: object, frame: pd.DataFrame) -> None:
        """Keep a table. It gets its name only when whole, so a kill leaves no half piece."""
        if self.folder is not None:
            unfinished = self.folder / f"piece-{uuid.uuid4().hex}.part"
            frame.to_parquet(unfinished, index=False, compression=None, use_dictionary=False)
            os.replace(unfinished, self._path(key))

    def _path(self, key: object) -> Path:
        assert self.folder is not None
        return self.folder / f"piece-{key}.parquet"

    @staticmethod
    def _claim(folder: Path, wanted: Record) -> None:
        """Mark the folder with these settings, unless it holds work done with others."""
        record = folder / _SETTINGS
        if record.exists() and any(folder.glob("piece-*.parquet")):
            changed = _changed_keys(read_json(record), wanted)
            if changed:
                raise InputError(
                    f"{folder} holds unfinished work with other settings ({', '.join(changed)}). "
                    "Repeat the earlier command to finish it, choose another --out, or delete "
                    "that folder."
                )
            return
        folder.mkdir(parents=True, exist_ok=True)
        record.write_text(json.dumps(wanted), encoding="utf-8")


def clear(folder: Path) -> None:
    """Remove a checkpoint's own files, and its folder if nothing else is in it."""
    for path in [*folder.glob("piece-*"), folder / _SETTINGS]:
        path.unlink(missing_ok=True)
    with suppress(OSError):
        folder.rmdir()


def _changed_keys(old: object, new: object, name: str = "") -> list[str]:
    """The innermost keys under which two nested records differ."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return [] if json.dumps(old) == json.dumps(new) else [name]  # as text, NaN equals NaN
    changed = []
    for key in old | new:
        changed += _changed_keys(old.get(key), new.get(key), key)
    return changed
