"""Finished pieces of long work, kept on disk so that it can resume after being stopped."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from jaxepi.core.errors import InputError
from jaxepi.core.records import Record, jsonable, read_json
from jaxepi.studies.folder import locked, writing_to

_SETTINGS = "checkpoint.json"
_RESUME = "The finished pieces are kept, so repeating the command resumes."


@dataclass(frozen=True)
class Checkpoint:
    """Tables by key. With no folder, it keeps nothing."""

    folder: Path | None = None
    job: str = ""
    """A digest of all that decides the tables. It is in each file's name, so a result that is
    still reading its pieces never meets those of a later job."""

    def load(self, key: object) -> pd.DataFrame | None:
        """The table kept under `key`, or None if there is none or it is damaged."""
        import pyarrow as pa

        if self.folder is not None and self._path(key).exists():
            with suppress(OSError, ValueError, pa.ArrowException):
                return pd.read_parquet(self._path(key), page_checksum_verification=True)
            self._path(key).unlink(missing_ok=True)  # so that it is computed again
        return None

    def store(self, key: object, frame: pd.DataFrame) -> None:
        """Keep a table. It gets its name only when whole, so a kill leaves no half piece."""
        if self.folder is None:
            return
        unfinished = self.folder / "piece-unfinished.part"
        with writing_to(self.folder, _RESUME):
            try:
                frame.to_parquet(
                    unfinished, index=False, compression=None, use_dictionary=False,
                    write_page_checksum=True,
                )  # fmt: skip
                os.replace(unfinished, self._path(key))
            finally:
                unfinished.unlink(missing_ok=True)

    def _path(self, key: object) -> Path:
        assert self.folder is not None
        return self.folder / f"piece-{key}-{self.job}.parquet"


@contextmanager
def open_checkpoint(folder: str | Path, identity: Mapping[str, object]) -> Iterator[Checkpoint]:
    """Lock a folder for work of this `identity`, unless it holds pieces of another."""
    folder, text = Path(folder).expanduser(), json.dumps(jsonable(identity), default=str)
    wanted: Record = json.loads(text)  # as it will be read back
    with locked(folder):
        record = folder / _SETTINGS
        if record.exists() and any(folder.glob("piece-*.parquet")):
            if changed := _changed_keys(read_json(record), wanted):
                raise InputError(
                    f"{folder} holds unfinished work with other settings ({', '.join(changed)}). "
                    "Repeat the earlier command to finish it, choose another --out, or delete "
                    "that folder."
                )
        else:
            with writing_to(folder):
                record.write_text(text, encoding="utf-8")
        digest = hashlib.sha256(json.dumps(wanted, sort_keys=True).encode()).hexdigest()
        yield Checkpoint(folder, digest[:12])


def clear(folder: Path) -> None:
    """Remove a checkpoint's own files, and its folder if nothing else is in it."""
    with suppress(OSError, InputError):
        with locked(folder):
            for path in [*folder.glob("piece-*"), folder / _SETTINGS]:
                path.unlink(missing_ok=True)
        folder.rmdir()


def _changed_keys(old: object, new: object, name: str = "") -> list[str]:
    """The innermost keys under which two nested records differ."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return [] if json.dumps(old) == json.dumps(new) else [name]  # as text, NaN equals NaN
    changed = []
    for key in old | new:
        changed += _changed_keys(old.get(key), new.get(key), key)
    return changed
