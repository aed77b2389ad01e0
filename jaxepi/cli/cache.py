"""Compiled programs, kept on disk so that repeating a command compiles nothing.

JAX reads and writes the entries. It never replaces a damaged one, and its own cap on their size
fails on entries that were written without it, so both are seen to here.
"""

import glob
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from jaxepi.core.compiling import cache_folder
from jaxepi.core.limits import COMPILED_CACHE_BYTES

_FAULT = r"Error (?:reading|writing) persistent compilation cache entry for '([^']+)'"
BLOCK_BYTES = 4096  # the least that a file takes


@contextmanager
def compiled_programs_kept() -> Iterator[None]:
    import jax

    folder = cache_folder() / "compiled"
    if jax.config.values["jax_compilation_cache_dir"] not in (None, str(folder)):
        yield  # the user's own
        return
    cap = os.environ.get("JAX_COMPILATION_CACHE_MAX_SIZE", "")
    with suppress(OSError):  # a read-only home costs time, not results
        folder.mkdir(parents=True, exist_ok=True)
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_compilation_cache_max_size", -1)
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
        jax.config.update("jax_persistent_cache_min_entry_size_bytes", 0)
    try:
        with _repairing(folder):
            yield
    finally:
        _trim(folder, int(cap) if cap.isdigit() else COMPILED_CACHE_BYTES)


@contextmanager
def _repairing(folder: Path) -> Iterator[None]:
    """JAX warns of an entry that it cannot read, compiles the program, and stores it if no entry
    is there. So the entries of that name are removed when it warns."""
    with warnings.catch_warnings():
        show = warnings.showwarning

        def remove_or_show(message: Warning | str, *where: object, **more: object) -> None:
            if fault := re.match(_FAULT, str(message)):
                for entry in folder.glob(f"{glob.escape(fault[1])}-*"):
                    with suppress(OSError):
                        entry.unlink()
            else:
                show(message, *where, **more)  # type: ignore[arg-type]

        warnings.filterwarnings("always", _FAULT)
        warnings.showwarning = remove_or_show
        yield


def _trim(folder: Path, cap: int) -> None:
    """Remove the entries that were used longest ago, until the rest fit."""
    entries = []
    with suppress(OSError), os.scandir(folder) as listing:
        for entry in listing:
            with suppress(OSError):  # another command may be trimming too
                status = entry.stat()
                used = max(status.st_atime, status.st_mtime)
                entries.append((used, max(status.st_size, BLOCK_BYTES), entry.path))
    kept = 0
    for _, size, path in sorted(entries, reverse=True):
        if size <= cap:
            kept += size
        if max(kept, size) > cap:
            with suppress(OSError):
                os.unlink(path)
