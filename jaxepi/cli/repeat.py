"""`--config run.json`: a tool's own options, as they were when that result was made."""

from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from jaxepi.core.records import Record

_COMMANDS = {
    "run": "run",
    "explanation": "explain",
    "fit": "fit",
    "posterior": "forecast",
    "forecast": "forecast",
    "backtest": "backtest",
    "optimum": "optimize",
    "frontier": "optimize",
    "sweep": "sweep",
    "sensitivity": "sweep",
}
_DESIGN = {"grid", "table", "draws"}


class Earlier(NamedTuple):
    """What a command takes from a `run.json` that the same command wrote."""

    options: "Record"
    """By the names of the tool's arguments."""
    config: "Record | None" = None
    """In place of the file, whose settings lead to the result and not to where it began."""
    figures: str | None = None
    inputs: Collection[str] = ()
    """The checksums of its input files."""
    changed: Collection[str] = ()
    """The options whose files are no longer what they were."""


def earlier_command(config: Path | None, command: str, given: Collection[str]) -> Earlier:
    """Nothing, for any other config. `given` are the options on the command line."""
    from jaxepi.studies.config import read_run
    from jaxepi.studies.stored_paths import option_checksums

    record = read_run(config) if config and config.suffix == ".json" else None
    if record is None or _COMMANDS.get(record.get("kind", "")) != command:
        return Earlier({})
    options = dict(record.get("options") or {})
    start = options.pop("started_from", None)
    if start is not None:
        start = {**record["settings"], "estimates": None} | start
    figures = [Path(name).suffix[1:] for name in record["files"] if name.startswith("figures/")]
    options = _as_arguments(record["kind"], options, set(given))
    now = option_checksums({name: x for name, x in options.items() if name not in given})
    before = record.get("option_inputs") or {}
    changed = [name for name, digest in now.items() if before.get(name, digest) != digest]
    return Earlier(
        options=options,
        changed=[f"--{name}".replace("rivals", "rival") for name in changed],
        config=start,
        figures=next(iter(figures), None),
        inputs=list(record["inputs"].values()),
    )


def _as_arguments(kind: str, options: "Record", given: set[str]) -> "Record":
    """An option that asks for another kind of result drops those that cannot go with it."""
    if options.get("usual_match"):  # each country has the series that its own data allow
        del options["match"]
    if kind in ("posterior", "forecast", "backtest"):
        return {"model_error": "none"} | options | dict(options.get("fitting", {}))
    if kind == "frontier":
        return options | {"values_of_life": None} if "draws" in given else options
    if kind == "optimum" and given & {"frontier", "values_of_life"}:
        return options | dict.fromkeys(("draws", "cvar", "chance"))
    if kind == "sweep" and given & {"elasticities", "sobol_indices"}:
        return {}
    if kind == "sensitivity" and "ranges" in options:
        is_same = not given & {"elasticities", "table", "draws", "sample"}
        return options | {"grid": options["ranges"], "sobol_indices": True} if is_same else {}
    if kind == "sensitivity":
        return {} if given & {*_DESIGN, "sobol_indices"} else options | {"elasticities": True}
    return options
