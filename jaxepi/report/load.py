"""Reopen a saved result."""

import functools
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd

import jaxepi
from jaxepi.core.errors import InputError, ResultWarning
from jaxepi.core.model import Model
from jaxepi.core.records import Record
from jaxepi.data.formats.safe_csv import read_written_csv
from jaxepi.studies.config import POLICY_FILE, WRITTEN_SUFFIXES, read_run
from jaxepi.studies.folder import CHECKPOINT, RUN_RECORD, is_unchanged, settle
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
    folder: str | Path,
    *,
    model: str | Path | Model | None = None,
    data: "Data | None" = None,
    verify: bool = True,
) -> Result:
    """The result that was saved in `folder`.

    The model is set up again from the saved settings, which figures and predictions need. Pass
    `model` if it was a class of your own, and `data` if they were a DataFrame or have moved.
    Without them, the tables, draws, headline and warnings still open.

    A folder whose tables or draws are not those that were saved is refused, unless `verify` is off.
    """
    folder = Path(folder).expanduser()
    settle(folder)
    record = _read_record(folder)
    study = _rebuild_study(record, model, data)
    result_class: type[Result] = getattr(jaxepi, _CLASS_NAMES[record["kind"]])
    files = record["files"] if verify else {}
    try:
        result = result_class.restore(
            folder,
            study=study,
            summary=_read_table(folder, "summary", record),
            paths=_read_table(folder, "paths", record),
            options=record["options"],
            notes=record["notes"],
            warnings=record["warnings"],
        )
    except (LookupError, TypeError, ValueError, OSError) as error:
        if not isinstance(error, InputError):
            _verify(folder, files)
        raise
    _verify(folder, files)  # after reading, so that a save in between cannot pass unseen
    # Only the saved messages: the constructor has added those of the rebuilt study.
    result.notes, result.warnings, result._folder = record["notes"], record["warnings"], folder
    if study.absent:
        vars(result)["headline"] = functools.partial(str, record["headline"])
    return result


def _read_record(folder: Path) -> Record:
    path = folder / RUN_RECORD
    record = read_run(path) if path.is_file() else None
    if record is None and any((folder / CHECKPOINT).glob("piece-*")):
        raise InputError(f"{folder} holds unfinished work. Let its command end, or repeat it.")
    if record is None:
        raise InputError(f"{folder} holds no jaxepi result. Give the --out folder of a command.")
    if record.get("kind") not in _CLASS_NAMES or not {"notes", "warnings", "headline"} <= {*record}:
        raise InputError(f"{path} is damaged, or of a kind that cannot be reopened. Remake it.")
    return record


def _verify(folder: Path, files: Mapping[str, str]) -> None:
    """Pages and figures are never read back, and a policy is meant to be edited."""
    names = [name for name in files if name != "report.html" and not name.startswith("figures/")]
    missing = [name for name in names if not (folder / name).is_file()]
    changed = [x for x in names if x not in missing and not is_unchanged(folder / x, files[x])]
    if set(changed) - {POLICY_FILE}:
        raise InputError(
            f"{folder} is not whole: what was saved as {', '.join(changed)} has been changed, cut "
            "short or replaced. Restore it, or repeat the command into another folder. "
            "`jaxepi.load(folder, verify=False)` opens it as it is."
        )
    doubts = [f"{folder} is not whole: it lacks {', '.join(missing)}."] * bool(missing)
    doubts += [f"{folder / name} was edited, so the tables are not its own." for name in changed]
    for doubt in doubts:
        warnings.warn(doubt, ResultWarning, stacklevel=3)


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
            "Pass `model` or `data` to `jaxepi.load`: both, if both were Python objects."
        )
        return Study((), settings, record["inputs"], absent=reason)
    if _has_other_inputs(study, record["inputs"]):
        message = "The input files have changed since this result was saved."
        warnings.warn(message, ResultWarning, stacklevel=3)
    return study


def _has_other_inputs(study: Study, saved: Mapping[str, str]) -> bool:
    """The run's config is among its inputs, but is not read again: the settings hold all of it."""
    now = set(study.checksums.values())
    gone = [name for name, digest in saved.items() if digest not in now]
    if gone and not now <= set(saved.values()):
        return not all(_has_only_new_line_ends(study, saved))
    return any(Path(name).suffix not in WRITTEN_SUFFIXES for name in gone)


def _has_only_new_line_ends(study: Study, saved: Mapping[str, str]) -> Iterator[bool]:
    for name, digest in study.checksums.items():
        if digest not in saved.values():
            yield name in saved and is_unchanged(Path(name), saved[name])
