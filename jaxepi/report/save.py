"""The output folder. Nothing in it changes until every new file is complete.

Files are written to a staging folder and then renamed into place. `run.json` keeps their
checksums, so that a later save replaces only what jaxepi wrote and nobody has edited.
"""

import importlib.metadata
import itertools
import json
import math
import os
import platform
import signal
import tempfile
import textwrap
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import pandas as pd

from jaxepi import __version__
from jaxepi.core.arguments import checksum
from jaxepi.core.errors import InputError, unknown_name
from jaxepi.core.records import Record, check_version, jsonable, read_json
from jaxepi.core.text import safe_name
from jaxepi.data.formats.safe_csv import write_csv
from jaxepi.studies.config import RUN_RECORD
from jaxepi.studies.result import FileContent, Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from jaxepi.report.sections import Section

RUN_FORMAT, RUN_VERSION = "jaxepi-run", 1
FIGURE_FORMATS = ("png", "svg", "pdf")
_USUAL_FILES = ("summary.csv", "paths.csv", "report.html")
_PACKAGES = ("jax", "jaxlib", "equinox", "optax", "numpyro", "numpy", "pandas")

_Content: TypeAlias = "FileContent | Iterator[pd.DataFrame] | str"
"""Also a table in chunks, or text."""


def save(
    result: Result, out: str | Path, *, report: bool = True, figures: str | None = None
) -> Path:
    """Write `result` to the folder `out`, replacing an earlier result of the same kind."""
    out = Path(out).expanduser()
    check_destination(out, result.kind, figures)
    try:
        out.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=out) as temporary:
            staging = Path(temporary)
            checksums = _stage(result, staging, report, figures)
            _write(_run_record(result, checksums), staging / RUN_RECORD)
            _publish(staging, out, list(checksums))
    except OSError as error:
        raise InputError(
            f"Cannot write to {out}: {error.strerror}. Choose another --out."
        ) from None
    return out


def check_destination(out: Path, kind: str, figures: str | None = None) -> None:
    """Refuse, before any long work, a folder that saving would harm."""
    if figures is not None and figures not in FIGURE_FORMATS:
        raise unknown_name("figure format", figures, FIGURE_FORMATS)
    existing = next(folder for folder in (out, *out.parents) if folder.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(
            f"{existing} is not a folder that can be written to. Choose another --out."
        )
    earlier = _earlier_record(out)
    if earlier and earlier.get("kind") != kind:
        raise InputError(
            f"{out} holds an earlier {earlier.get('kind')} result, which this {kind} result "
            "would replace. Choose another --out."
        )
    _refuse_foreign(out, _USUAL_FILES, earlier.get("files", {}))


def _stage(result: Result, folder: Path, report: bool, figure_format: str | None) -> dict[str, str]:
    """Write every file but `run.json`, and return their checksums by name."""
    files: dict[str, _Content | None] = {**result.tables(), **result.files()}
    if report or figure_format:
        from jaxepi.report import render  # Matplotlib is slow to import

        sections = render.sections_of(result)
        if report:
            files["report.html"] = render.render_html(result, sections)
        if figure_format:
            files |= _figure_files(sections, figure_format)
    checksums = {}
    for name, content in files.items():
        if content is not None:
            _write(content, folder / name)
            checksums[name] = checksum(folder / name)
    return checksums


def _figure_files(sections: "Sequence[Section]", figure_format: str) -> dict[str, FileContent]:
    """A writer for each figure, named by its number, its section and its title."""
    files: dict[str, FileContent] = {}
    for section in sections:
        for figure in section.figures:
            titles = section.title, str(figure.get_label())
            words = " ".join(textwrap.shorten(title, 44, placeholder="") for title in titles)
            name = f"{len(files) + 1:02}_{safe_name(words).lower()}"
            files[f"figures/{name}.{figure_format}"] = partial(_write_figure, figure)
    return files


def _write(content: _Content, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, pd.DataFrame | Iterator):
        chunks = iter([content]) if isinstance(content, pd.DataFrame) else content
        write_table = _write_parquet if path.suffix == ".parquet" else _write_csv
        write_table(chunks, path)
    elif callable(content):
        content(path)
    elif isinstance(content, str):
        path.write_text(content, encoding="utf-8")
    elif path.suffix == ".yaml":
        import yaml

        text = yaml.safe_dump(
            jsonable(content), sort_keys=False, default_flow_style=None, allow_unicode=True
        )
        path.write_text(text, encoding="utf-8")
    else:
        text = json.dumps(_strict_json(jsonable(content)), indent=1, ensure_ascii=False)
        path.write_text(text + "\n", encoding="utf-8")


def _write_figure(figure: "Figure", path: Path) -> None:
    from jaxepi.report.charts import style

    with style():
        figure.savefig(path)


def _write_csv(chunks: Iterator[pd.DataFrame], path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        for position, chunk in enumerate(chunks):
            write_csv(chunk, file, header=position == 0)


def _write_parquet(chunks: Iterator[pd.DataFrame], path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet

    tables = (pa.Table.from_pandas(chunk, preserve_index=False) for chunk in chunks)
    first = next(tables)
    with pyarrow.parquet.ParquetWriter(path, first.schema) as writer:
        for table in itertools.chain([first], tables):
            writer.write_table(table.cast(first.schema))


def _strict_json(value: object) -> object:
    """JSON has no NaN or infinity: the first becomes null, the second text."""
    if isinstance(value, dict):
        return {key: _strict_json(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_strict_json(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def _run_record(result: Result, checksums: Mapping[str, str]) -> Record:
    packages = {name: importlib.metadata.version(name) for name in _PACKAGES}
    return {
        "format": RUN_FORMAT,
        "version": RUN_VERSION,
        "kind": result.kind,
        "headline": result.headline(),
        "packages": {"jaxepi": __version__, "python": platform.python_version(), **packages},
        "settings": result.study.settings,
        "options": result.options,
        "inputs": result.study.checksums,
        "warnings": result.warnings,
        "notes": result.notes,
        "files": checksums,
    }


def _publish(staging: Path, out: Path, names: list[str]) -> None:
    """Move the staged files in, and remove those of the earlier result that they do not replace."""
    earlier = _earlier_record(out).get("files", {})
    _refuse_foreign(out, names, earlier)
    outdated = [name for name in earlier if name not in names and _is_ours(out, name, earlier)]
    with _defer_signals():
        for name in [*names, RUN_RECORD]:
            (out / name).parent.mkdir(parents=True, exist_ok=True)
            os.replace(staging / name, out / name)
        for name in outdated:
            (out / name).unlink()
            with suppress(OSError):
                (out / name).parent.rmdir()


def _earlier_record(out: Path) -> Record:
    """The folder's `run.json`, or nothing if it has none."""
    path = out / RUN_RECORD
    if not path.exists():
        return {}
    with suppress(InputError):
        record = read_json(path)
        if record.get("format") == RUN_FORMAT and isinstance(record.get("files"), dict):
            check_version(record, RUN_VERSION, str(path))
            return record
    raise InputError(f"{path} was not written by this jaxepi. Move it, or choose another --out.")


def _refuse_foreign(out: Path, names: Iterable[str], earlier: Mapping[str, str]) -> None:
    for name in names:
        if os.path.lexists(out / name) and not _is_ours(out, name, earlier):
            how = (
                "was changed after jaxepi wrote it"
                if name in earlier
                else "was not written by jaxepi"
            )
            raise InputError(f"{out / name} {how}. Move it, or choose another --out.")


def _is_ours(out: Path, name: str, earlier: Mapping[str, str]) -> bool:
    path = out / name
    inside = path.resolve().is_relative_to(out.resolve())
    return inside and path.is_file() and checksum(path) == earlier.get(name)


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
