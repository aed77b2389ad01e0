"""The files of a result. `studies/folder.py` puts them in place, all together or not at all."""

import importlib.metadata
import itertools
import json
import math
import os
import platform
import textwrap
from collections.abc import Iterator, Mapping, Sequence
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
from jaxepi.studies.config import FIT_RECORD, POLICY_FILE, RUN_FORMAT, RUN_VERSION
from jaxepi.studies.folder import RUN_RECORD, locked, refuse_foreign, replacing, writing_to
from jaxepi.studies.result import FileContent, Result
from jaxepi.studies.stored_paths import option_checksums, portable_record, portable_settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from jaxepi.report.sections import Section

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
    with destination(out, result.kind, figures), replacing(out) as staging:
        checksums = {}
        for name, content in _contents(result, report, figures).items():
            if content is not None:
                _write(_portable(name, content, out), staging / name)
                checksums[name] = checksum(staging / name)
        record = jsonable(_run_record(result, checksums))
        _write(portable_record(record, out), staging / RUN_RECORD)
    return out


@contextmanager
def destination(out: Path, kind: str, figures: str | None = None) -> Iterator[None]:
    """Lock a folder. One that saving would harm is refused, before any long work."""
    if figures is not None and figures not in FIGURE_FORMATS:
        raise unknown_name("figure format", figures, FIGURE_FORMATS)
    existing = next(folder for folder in (out, *out.parents) if folder.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(
            f"{existing} is not a folder that can be written to. Choose another --out."
        )
    with locked(out):
        with writing_to(out):
            _refuse_other_results(out, kind)
        yield


def _refuse_other_results(out: Path, kind: str) -> None:
    earlier = _earlier_record(out)
    if earlier and earlier.get("kind") != kind:
        raise InputError(
            f"{out} holds an earlier {earlier.get('kind')} result, which this {kind} result "
            "would replace. Choose another --out."
        )
    refuse_foreign(out, _USUAL_FILES, earlier.get("files", {}))


def _contents(
    result: Result, report: bool, figure_format: str | None
) -> "dict[str, _Content | None]":
    """Every file but `run.json`, by name."""
    files: dict[str, _Content | None] = {**result.tables(), **result.files()}
    if report or figure_format:
        from jaxepi.report import render  # Matplotlib is slow to import

        sections = render.sections_of(result)
        if report:
            files["report.html"] = render.render_html(result, sections)
        if figure_format:
            files |= _figure_files(sections, figure_format)
    return files


def _portable(name: str, content: _Content, out: Path) -> _Content:
    """A fit or a policy, with the paths of its inputs as they are stored."""
    if isinstance(content, dict) and name == FIT_RECORD:
        return portable_record(jsonable(content), out)
    if isinstance(content, dict) and name == POLICY_FILE:
        return portable_settings(jsonable(content), out)
    return content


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
        path.write_text(content, encoding="utf-8", errors="backslashreplace")
    elif path.suffix == ".yaml":
        import yaml

        text = yaml.safe_dump(
            jsonable(content), sort_keys=False, default_flow_style=None, allow_unicode=True
        )
        path.write_text(text, encoding="utf-8")
    else:
        text = json.dumps(_strict_json(jsonable(content)), indent=1, ensure_ascii=False)
        path.write_text(text + "\n", encoding="utf-8", errors="backslashreplace")


def _write_figure(figure: "Figure", path: Path) -> None:
    from jaxepi.report.charts import as_svg, style

    if path.suffix == ".svg":
        path.write_bytes(as_svg(figure))
        return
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
        "option_inputs": option_checksums(result.options),
        "warnings": result.warnings,
        "notes": result.notes,
        "files": checksums,
    }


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
