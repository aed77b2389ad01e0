"""From `--data` to cases: a folder with the original's files, and any series to fit."""

import dataclasses
from pathlib import Path

from jaxepi.core.arguments import checksum
from jaxepi.core.errors import InputError
from jaxepi.models.inputs import Baselines, ModelInputs, beside_data
from jaxepi.models.sei.files.folder import FILES, read_folder
from jaxepi.models.sei.model import SEI


def build(inputs: ModelInputs) -> Baselines:
    """The one country that the folder describes, or else the synthetic one."""
    if len(inputs.folders) > 1:
        first, second = inputs.folders[:2]
        raise InputError(f"{first} and {second} each describe a country. Give one of them.")
    baselines = _folder_baselines(inputs) if inputs.folders else _synthetic_baselines(inputs)
    if len(baselines.cases) > 1:
        raise InputError(
            f"The SEI model describes one country, but the data cover {len(baselines.cases)}. "
            "Choose one with --country."
        )
    return baselines


def folder_of(source: object) -> Path | None:
    """The folder of the original's files that `source` is, or is one of."""
    if not isinstance(source, str | Path):
        return None
    path = Path(source).expanduser()
    if path.name in FILES and path.is_file():
        return path.parent
    return path if any((path / name).is_file() for name in FILES) else None


def _synthetic_baselines(inputs: ModelInputs) -> Baselines:
    note = (
        f"This is a synthetic country. For a real one, give --data a folder with {FILES[0]} "
        "and the original's other files."
    )
    baselines = beside_data(SEI(as_published=inputs.as_published), inputs)
    return dataclasses.replace(baselines, notes=[note])


def _folder_baselines(inputs: ModelInputs) -> Baselines:
    folder = read_folder(inputs.folders[0], as_published=inputs.as_published)
    warnings = list(folder.warnings)
    if inputs.as_published and len(folder.model.variants) > 1:
        warnings.append(
            "With several variants the original loses and gains people. jaxepi conserves them "
            "even with --as-published, so its figures differ."
        )
    checksums = {str(file): checksum(file) for file in folder.files}
    baselines = beside_data(folder.model, inputs)
    return dataclasses.replace(baselines, warnings=warnings, checksums=checksums)
