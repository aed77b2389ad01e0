"""Reopen a saved result."""

import importlib
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from jaxepi.core.errors import InputError, ResultWarning
from jaxepi.core.records import check_version, read_json
from jaxepi.data.safe_csv import read_written_csv
from jaxepi.report.folder import RUN_FORMAT, RUN_VERSION
from jaxepi.studies.config import RUN_RECORD
from jaxepi.studies.prepare import prepare
from jaxepi.studies.result import Result
from jaxepi.studies.study import Study

_CLASSES = {
    "run": "batch.simulate.Run",
    "demo": "report.demo.Demo",
    "sweep": "batch.sweep.Sweep",
    "sensitivity": "batch.sensitivity.Sensitivity",
    "fit": "inference.calibrate.Fit",
    "posterior": "inference.sample.Posterior",
    "forecast": "inference.predict.Forecast",
    "backtest": "inference.backtest.Backtest",
    "optimum": "policy.optimize.Optimum",
    "frontier": "policy.frontier.Frontier",
}


def load(folder: str | Path, *, model: Any = None, data: Any = None) -> Result:
    """The result that was saved in `folder`.

    The model is set up again from the saved settings, which figures and predictions need. Pass
    `model` if it was a class of your own, and `data` if they were a DataFrame or have moved.
    Without them, the tables, draws and warnings still open.
    """
    folder = Path(folder).expanduser()
    record = _record(folder)
    module, _, name = _CLASSES[record["kind"]].rpartition(".")
    result_class = getattr(importlib.import_module(f"jaxepi.{module}"), name)
    common = {
        "study": _study(record, model, data),
        "summary": _table(folder, "summary", record),
        "paths": _table(folder, "paths", record),
        **{name: record[name] for name in ("options", "notes", "warnings")},
    }
    result = result_class.restore(folder, **common)
    result.notes, result.warnings = record["notes"], record["warnings"]
    return result


def _record(folder: Path) -> dict[str, Any]:
    path = folder / RUN_RECORD
    record = read_json(path) if path.is_file() else {}
    if record.get("format") != RUN_FORMAT:
        raise InputError(f"{folder} holds no jaxepi result. Give the --out folder of a command.")
    check_version(record, RUN_VERSION, str(path))
    needed = {"settings", "options", "notes", "warnings", "files", "inputs", "headline"}
    if record.get("kind") not in _CLASSES or not needed <= record.keys():
        raise InputError(f"{path} is damaged, or of a kind that cannot be reopened. Remake it.")
    return record


def _table(folder: Path, name: str, record: dict[str, Any]) -> pd.DataFrame | None:
    if f"{name}.parquet" in record["files"]:
        try:
            return pd.read_parquet(folder / f"{name}.parquet")
        except (OSError, ValueError) as error:
            raise InputError(f"{folder / name}.parquet: {error}. Restore or remake it.") from None
    return read_written_csv(folder / f"{name}.csv") if f"{name}.csv" in record["files"] else None


def _study(record: dict[str, Any], model: Any, data: Any) -> Study:
    settings = record["settings"]
    try:
        study = prepare(
            settings.get("model") if model is None else model, config=settings, data=data
        )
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
