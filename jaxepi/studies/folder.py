"""An output folder has one writer at a time, and its files change all together or not at all.

A save writes the new files to `.unfinished/new`, and links the earlier ones into `.unfinished/old`.
Then it renames the new ones into place, `run.json` last. So for as long as the new `run.json` is
still aside, the save can be undone: at once if a step fails, or after a crash by whoever comes
next. `run.json` has each file's checksum, which tells jaxepi's files from a user's.
"""

import hashlib
import json
import os
import shutil
import signal
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

from jaxepi.core import limits
from jaxepi.core.arguments import checksum
from jaxepi.core.errors import InputError

RUN_RECORD = "run.json"
CHECKPOINT = ".checkpoint"  # inside --out, until the result is saved
LOCK = ".jaxepi.lock"
_ASIDE, _NEW, _OLD = ".unfinished", ".unfinished/new", ".unfinished/old"
READER_WAIT_SECONDS = 3.0  # for a save that is in the middle of its renames

Checksums: TypeAlias = Mapping[str, str]

_held: set[tuple[int, Path]] = set()  # by thread


@contextmanager
def locked(folder: Path, wait: float = 0.0) -> Iterator[None]:
    """Be the only writer to a folder. The system holds the lock, and frees it if this process dies.

    A save that was cut short is undone first. A new folder that stays empty is removed.
    """
    from filelock import FileLock, Timeout

    key = threading.get_ident(), folder.resolve()
    if key in _held:
        yield
        return
    made = [one for one in (folder, *folder.parents) if not one.exists()]
    with ExitStack() as stack:
        with writing_to(folder):
            folder.mkdir(parents=True, exist_ok=True)
            lock = FileLock(folder / LOCK)
            try:
                lock.acquire(timeout=wait)
            except Timeout:
                raise InputError(
                    f"Another job is writing to {folder}. Wait for it to end, or choose another "
                    "--out."
                ) from None
            stack.callback(_remove_empty, made)
            stack.callback(lock.release)
            stack.callback(_remove_lock_file, folder)
            _held.add(key)
            stack.callback(_held.discard, key)
            _undo_unfinished(folder)
        yield


@contextmanager
def writing_to(folder: Path, remedy: str = "Choose another --out.") -> Iterator[None]:
    """Turns the system's errors into a plain message."""
    try:
        yield
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(
            f"Cannot write to {folder}: {reason}. Check that there is room, and that no other "
            f"program has its files open. {remedy}"
        ) from None


@contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """Yields a place to write files and their `run.json`, which replace the folder's result."""
    with locked(folder), writing_to(folder, "Or choose another --out."):
        try:
            _undo_unfinished(folder)
            (folder / _NEW).mkdir(parents=True, exist_ok=True)
            yield folder / _NEW
            _publish(folder)
        finally:
            with _defer_signals(), suppress(OSError):  # if it fails, the next to come does it
                _undo_unfinished(folder)


def settle(folder: Path) -> None:
    """Before reading: let a save that is under way end, or undo one that was cut short."""
    if (folder / _NEW / RUN_RECORD).exists():
        with suppress(InputError), locked(folder, READER_WAIT_SECONDS):
            pass


def refuse_foreign(folder: Path, names: Iterable[str], earlier: Checksums) -> None:
    for name in names:
        if os.path.lexists(folder / name) and not _is_ours(folder, name, earlier):
            how = (
                "was changed after jaxepi wrote it"
                if name in earlier
                else "was not written by jaxepi"
            )
            raise InputError(f"{folder / name} {how}. Move it, or choose another --out.")


def is_unchanged(path: Path, digest: str) -> bool:
    """Whether a file has this checksum, but for line ends, which version control may convert."""
    if checksum(path) == digest:
        return True
    if path.stat().st_size > limits.IN_MEMORY_BYTES:
        return False
    plain = path.read_bytes().replace(b"\r\n", b"\n")
    return digest in (hashlib.sha256(x).hexdigest() for x in (plain, plain.replace(b"\n", b"\r\n")))


def sync(path: Path) -> None:
    """Put a file on the disk before it gets its name, so that a power cut leaves no empty one."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _publish(folder: Path) -> None:
    new, earlier = _listed(folder / _NEW), _listed(folder)
    refuse_foreign(folder, new, earlier)
    ours = [name for name in earlier if _is_ours(folder, name, earlier)]
    for name in [*new, RUN_RECORD]:
        sync(folder / _NEW / name)
    for name in ours:
        (folder / _OLD / name).parent.mkdir(parents=True, exist_ok=True)
        try:
            os.link(folder / name, folder / _OLD / name)
        except OSError:  # a file system without hard links
            shutil.copy2(folder / name, folder / _OLD / name)
    with _defer_signals():
        for name in new:
            _move(folder / _NEW / name, folder / name)
        for name in ours:
            if name not in new:
                _remove(folder, name)
        os.replace(folder / _NEW / RUN_RECORD, folder / RUN_RECORD)


def _undo_unfinished(folder: Path) -> None:
    """Checksums decide each step, so this can itself be cut short and begun again."""
    if not (folder / _ASIDE).exists():
        return
    if new := _listed(folder / _NEW):
        earlier = _listed(folder)
        for name in {**new, **earlier}:
            is_new = new.get(name) != earlier.get(name) and _is_ours(folder, name, new)
            is_gone = not os.path.lexists(folder / name)
            if (is_new or is_gone) and _is_ours(folder / _OLD, name, earlier):
                _move(folder / _OLD / name, folder / name)
            elif is_new:
                _remove(folder, name)
        (folder / _NEW / RUN_RECORD).unlink()
    shutil.rmtree(folder / _ASIDE)


def _listed(folder: Path) -> Checksums:
    """The files of a folder's `run.json`; none if that is missing or was never finished."""
    try:
        return dict(json.loads((folder / RUN_RECORD).read_text(encoding="utf-8-sig"))["files"])
    except (FileNotFoundError, ValueError, LookupError, TypeError):
        return {}


def _is_ours(folder: Path, name: str, checksums: Checksums) -> bool:
    path = folder / name
    inside = name in checksums and path.resolve().is_relative_to(folder.resolve())
    return inside and path.is_file() and is_unchanged(path, checksums[name])


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    os.replace(source, target)


def _remove(folder: Path, name: str) -> None:
    (folder / name).unlink()
    _remove_empty(folder / parent for parent in Path(name).parents[:-1])


def _remove_empty(folders: Iterable[Path]) -> None:
    with suppress(OSError):
        for folder in folders:
            folder.rmdir()


def _remove_lock_file(folder: Path) -> None:
    """While it is still held: filelock does not trust a lock on a file that has lost its name."""
    with suppress(OSError):
        (folder / LOCK).unlink()


@contextmanager
def _defer_signals() -> Iterator[None]:
    """Hold back Ctrl-C and `kill` for the few renames that swap the old files for the new."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    handlers = {}
    for stop in (signal.SIGINT, signal.SIGTERM):
        handlers[stop] = signal.signal(stop, lambda number, frame: held.append(number))
    try:
        yield
    finally:
        for stop, handler in handlers.items():
            signal.signal(stop, handler)
        for number in held:
            signal.raise_signal(number)
