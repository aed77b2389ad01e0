"""Finished pieces of long work, kept on disk so that it can resume after being stopped."""

import json
import os
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from jaxepi import __version__
from jaxepi.core.errors import InputError
from jaxepi.core.records import jsonable, read_json

_SETTINGS = "checkpoint.json"


class Checkpoint:
    """Tables by key, valid for one set of `settings`. With no folder, it keeps nothing."""

    def __init__(self, folder: str | Path | None, settings: Mapping[str, Any]) -> None:
        self.folder = None if folder is None else Path(folder)
        if self.folder is None:
            return
        wanted = json.loads(json.dumps(jsonable({**settings, "jaxepi version": __version__})))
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
        if self.folder is not None:
            unfinished = self.folder / f"piece-{uuid.uuid4().hex}.part"
            frame.to_parquet(unfinished, index=False, compression=None, use_dictionary=False)
            os.replace(unfinished, self._path(key))

    def _path(self, key: object) -> Path:
        assert self.folder is not None
        return self.folder / f"piece-{key}.parquet"

    @staticmethod
    def _claim(folder: Path, wanted: dict[str, Any]) -> None:
        record = folder / _SETTINGS
        if record.exists() and any(folder.glob("piece-*.parquet")):
            changed = _differences(read_json(record), wanted)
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


def _differences(old: Any, new: Any, name: str = "") -> list[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        return [d for key in old | new for d in _differences(old.get(key), new.get(key), key)]
    return [] if json.dumps(old) == json.dumps(new) else [name]
