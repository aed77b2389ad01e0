"""The paths of inputs in stored records: absolute in memory, relative to the folder on disk.

So a folder can move together with its inputs. A record also says where it was saved, which finds
the inputs of a folder that has moved without them.
"""

import hashlib
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePath

from jaxepi.core.arguments import as_tuple, checksum
from jaxepi.core.records import Record
from jaxepi.studies.folder import RUN_RECORD, is_unchanged

SAVED_IN = "saved in"  # no parameter's name has a space
_OPTIONS = ("rivals", "truth", "table", "draws")
PARENTS_SEARCHED = 3

_Convert = Callable[[str], str]


def portable_record(record: Record, folder: Path) -> Record:
    """The content of `run.json` or `fit.json`, as it is written in `folder`."""
    portable = _converted(record, lambda path: _relative(path, folder))
    if portable != record:
        portable["settings"][SAVED_IN] = folder.resolve().as_posix()
    return portable


def portable_settings(settings: Record, folder: Path) -> Record:
    """The same for a config."""
    portable: Record = portable_record({"settings": settings}, folder)["settings"]
    return portable


def located_record(record: Record, folder: Path, inputs: Mapping[str, str]) -> Record:
    """A record that was read in `folder`, with its paths where the files now are.

    `inputs` are the checksums that were stored with it.
    """
    finder = _Finder(folder.resolve(), record["settings"].get(SAVED_IN), inputs)
    located = _converted(record, finder.find, inputs=lambda path: str(finder.beside(path)))
    located["settings"].pop(SAVED_IN, None)
    return located


def option_checksums(options: Mapping[str, object]) -> dict[str, str]:
    """A checksum for each of a tool's own options that names files or folders."""
    checksums = {}
    for name in _OPTIONS:
        paths = [Path(path) for path in as_tuple(options.get(name)) if isinstance(path, str)]
        files = [x for path in paths for x in (path, *path.rglob("*")) if x.is_file()]
        tables = [x for x in files if x.name != RUN_RECORD and x.suffix != ".html"]
        with suppress(OSError):
            if digests := sorted(map(checksum, tables)):
                checksums[name] = hashlib.sha256("".join(digests).encode()).hexdigest()
    return checksums


def is_path(model: str) -> bool:
    """Whether the setting `model` names a file."""
    return bool(PurePath(model).suffix or re.search(r"[\\/]", model))


def _converted(record: Record, convert: _Convert, inputs: _Convert | None = None) -> Record:
    def each(value: object) -> object:
        if isinstance(value, list):
            return [each(item) for item in value]
        return convert(value) if isinstance(value, str) else value

    settings = dict(record["settings"])
    if "data" in settings:
        settings["data"] = each(settings["data"])
    if is_path(str(settings.get("model", ""))):
        settings["model"] = each(settings["model"])
    converted = {**record, "settings": settings}
    if options := record.get("options"):
        converted["options"] = options | {x: each(options[x]) for x in _OPTIONS if x in options}
    if checksums := record.get("inputs"):
        converted["inputs"] = {(inputs or convert)(path): x for path, x in checksums.items()}
    return converted


def _relative(path: str, folder: Path) -> str:
    """A path that shares only the root with the folder is not likely to move with it."""
    path, folder = str(Path(path).resolve()), folder.resolve()
    with suppress(ValueError):  # on another drive
        if len(Path(os.path.commonpath([path, folder])).parts) > 1:
            relative = Path(os.path.relpath(path, folder)).as_posix()
            return relative if is_path(relative) else f"./{relative}"
    return path


@dataclass(frozen=True)
class _Finder:
    folder: Path
    saved_in: str | None
    inputs: Mapping[str, str]

    def beside(self, stored: str) -> Path:
        return (self.folder / Path(stored).expanduser()).resolve()

    def find(self, stored: str) -> str:
        """Where there is a choice, the file with the stored checksum wins."""
        usual = [self.beside(stored)]
        if self.saved_in:
            usual.append(Path(self.saved_in, stored).resolve())
        present = [path for path in dict.fromkeys(usual) if path.exists()]
        if len(present) == 1 and (not self.saved_in or len(set(usual)) == 1):
            return str(present[0])
        for path in (*present, *self._nearby(stored)):
            if self._is_the_input(path, stored):
                return str(path)
        return str((present or usual)[0])

    def _nearby(self, stored: str) -> Iterator[Path]:
        """The path's last parts, in and above the folder. That finds a moved absolute path."""
        parts = [part for part in re.split(r"[\\/]", stored) if part not in ("", ".", "..")]
        for folder in (self.folder, *self.folder.parents[:PARENTS_SEARCHED]):
            for first in range(len(parts)):
                yield folder.joinpath(*parts[first:])

    def _is_the_input(self, path: Path, stored: str) -> bool:
        with suppress(OSError):
            if path.is_file():
                named = (x for name, x in self.inputs.items() if name.endswith(path.name))
                return any(is_unchanged(path, digest) for digest in named)
            inside = {
                name[len(stored) + 1 :].replace("\\", "/"): digest
                for name, digest in self.inputs.items()
                if name.startswith((f"{stored}/", f"{stored}\\"))
            }
            return bool(inside) and all(is_unchanged(path / x, inside[x]) for x in inside)
        return False
