"""From `--data` to cases: a folder with the original's files, and any series to fit."""

import dataclasses
from pathlib import Path
from typing import Any

from jaxepi.core.checksum import checksum
from jaxepi.core.errors import InputError
from jaxepi.core.study import Case
from jaxepi.models.request import Request
from jaxepi.models.sei.files.folder import FILES, read_folder
from jaxepi.models.sei.model import SEI


def build(request: Request) -> list[Case]:
    folders = [_folder_of(source) for source in request.sources]
    model = _model([folder for folder in dict.fromkeys(folders) if folder], request)
    # The copy shares the lists that collect notes and warnings.
    series = [source for source, folder in zip(request.sources, folders, strict=True) if not folder]
    rest = dataclasses.replace(request, sources=tuple(series))
    cases = rest.cases_of(model)
    if len(cases) > 1:
        raise InputError(
            f"The SEI model describes one country, but the data cover {len(cases)}. "
            "Choose one with --country."
        )
    return cases


def _folder_of(source: Any) -> Path | None:
    """The folder of the original's files that `source` is, or is one of."""
    if not isinstance(source, str | Path):
        return None
    path = Path(source).expanduser()
    if path.name in FILES and path.is_file():
        return path.parent
    return path if any((path / name).is_file() for name in FILES) else None


def _model(folders: list[Path], request: Request) -> SEI:
    if len(folders) > 1:
        raise InputError(
            f"{folders[0]} and {folders[1]} each describe a country. Give one of them."
        )
    if not folders:
        request.notes.append(
            f"This is a synthetic country. For a real one, give --data a folder with {FILES[0]} "
            "and the original's other files."
        )
        return SEI(as_published=request.as_published)
    model, files, warnings = read_folder(folders[0], as_published=request.as_published)
    request.checksums |= {str(f): checksum(f) for f in files}
    request.warnings += warnings
    if request.as_published and len(model.variants) > 1:
        request.warnings.append(
            "With several variants the original loses and gains people. jaxepi conserves them "
            "even with --as-published, so its figures differ."
        )
    return model
