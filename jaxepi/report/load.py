"""Reopen a saved result."""

import warnings
from pathlib import Path

import pandas as pd

import jaxepi
from jaxepi.core.errors import InputError, ResultWarning
from jaxepi.core.model import Model
from jaxepi.core.records import Record, check_version, read_json
from jaxepi.data.formats.safe_csv import read_written_csv
from jaxepi.report.save import RUN_FORMAT, RUN_VERSION
from jaxepi.studies.config import RUN_RECORD
from jaxepi.studies.prepare import prepare
from jaxepi.studies.result import Result
from jaxepi.studies.settings import Data
from jaxepi.studies.study import Study

# Each kind's public name. Looking it up imports only the tool that made the result.
_CLASS_NAMES = {
    "run": "Run",
    "demo": "Demo",
    "explanation": "Explanation",
    "sweep": "Sweep",
    "sensitivity": "Sensitivity",
    "fit": "Fit",
    "posterior": "Posterior",
    "forecast": "Forecast",
    "backtest": "Backtest",
    "optimum": "Optimum",
    "frontier": "Frontier",
}


def load(
    folder: str | Path, *, model: str | Path | Model | None = None, data: "Data | None" = None
) -> Result:
    """The result that was saved in `folder`.

    The model is set up again from the saved settings, which figures and predictions need. Pass
    `model` if it was a class of your own, and `data` if they were a DataFrame or have moved.
    Without them, the tables, draws and warnings still open.
    """
    folder = Path(folder).expanduser()
    record = _read_record(folder)
    result_class: type[Result] = getattr(jaxepi, _CLASS_NAMES[record["kind"]])
    result = result_class.restore(
        folder,
        study=_rebuild_study(record, model, data),
        summary=_read_table(folder, "summary", record),
        paths=_read_table(folder, "paths", record),
        options=record["options"],
        notes=record["notes"],
        warnings=record["warnings"],
    )
    # Only the saved messages: the constructor has added those of the rebuilt study.
    result.notes, result.warnings = record["notes"], record["warnings"]
    return result


def _read_record(folder: Path) -> Record:
    path = folder / RUN_RECORD
    record = read_json(path) if path.is_file() else {}
    if record.get("format") != RUN_FORMAT:
        raise InputError(f"{folder} holds no jaxepi result. Give the --out folder of a command.")
    check_version(record, RUN_VERSION, str(path))
    needed = {"settings", "options", "notes", "warnings", "files", "inputs", "headline"}
    if record.get("kind") not in _CLASS_NAMES or not needed <= record.keys():
        raise InputError(f"{path} is damaged, or of a kind that cannot be reopened. Remake it.")
    return record


def _read_table(folder: Path, name: str, record: Record) -> pd.DataFrame | None:
    if f"{name}.parquet" in record["files"]:
        try:
            return pd.read_parquet(folder / f"{name}.parquet")
        except (OSError, ValueError) as error:
            raise InputError(f"{folder / name}.parquet: {error}. Restore or remake it.") from None
    return read_written_csv(folder / f"{name}.csv") if f"{name}.csv" in record["files"] else None


def _rebuild_study(record: Record, model: str | Path | Model | None, data: "Data | None") -> Study:
    settings = record["settings"]
    if model is None:
        model = settings.get("model")
    try:
        study = prepare(model, config=settings, data=data)
    except InputError as error:
        reason = (
            f"The saved result's model cannot be set up again. {error} "
            "Pass `model` or `data` to `jaxepi.load`."
        )
        return Study((), settings, record["inputs"], absent=reason)
    if not set(record["inputs"].values()) <= set(study.checksums.values()):
        message = "The input files have changed since this result was saved."
        warnings.warn(message, ResultWarning, stacklevel=3)
    return study
