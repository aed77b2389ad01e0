"""Config files, and the settings that a saved run or fit passes on."""

import datetime
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from jaxepi.core.arguments import as_tuple
from jaxepi.core.errors import InputError
from jaxepi.core.records import Record, check_version, jsonable, read_json
from jaxepi.studies.folder import RUN_RECORD, settle
from jaxepi.studies.result import Result
from jaxepi.studies.stored_paths import SAVED_IN, located_record

RUN_FORMAT, FIT_RECORD, POLICY_FILE = "jaxepi-run", "fit.json", "policy.yaml"
CONFIG_VERSION, FIT_VERSION, RUN_VERSION = 1, 1, 1
READING = ("where", "columns", "date_order", "counts", "decimal", "encoding")
SETTINGS = (
    *("model", "data", "country", "until", "end", "days", "scenario"),
    *("as_published", "seed", "fit", *READING),
)
WRITTEN_SUFFIXES = (".yaml", ".yml", ".json")  # of model and config files, as opposed to data
DEMO_DATA = "synthetic"  # the folder in which a demo keeps its own
_RUN_SECTIONS = ("settings", "options", "inputs", "files")
SECTIONS = {
    "parameters": dict,
    "countries": dict,
    "scenarios": dict,
    "estimates": list,
    "policy": list,
}


def read_config(config: str | Path | Mapping[str, object]) -> Record:
    """A config file, a `run.json` or a mapping, with loose parameters moved to `parameters`."""
    if isinstance(config, Mapping):
        return _sectioned(config, "config")
    path = Path(config).expanduser()
    settle(path.parent)
    if path.suffix == ".json":
        record = read_run(path)
        content = read_json(path) if record is None else record["settings"]
    else:
        from jaxepi.data.formats.yaml_file import read_yaml

        content = read_yaml(path)
    if content is None:
        raise InputError(f"{path} is empty. Add `name: value` lines, or leave out --config.")
    config = _sectioned(content, str(path))
    config[SAVED_IN] = content.get(SAVED_IN)
    return _beside_file(config, path)


def read_run(path: Path) -> Record | None:
    """A `run.json`, with its inputs where they now are; None for any other JSON file."""
    record = read_json(path.expanduser())
    if record.get("format") != RUN_FORMAT:
        return None
    check_version(record, RUN_VERSION, str(path))
    if not all(isinstance(record.get(key), dict) for key in _RUN_SECTIONS):
        raise InputError(f"{path} is damaged. Restore or remake it.")
    if record.get("kind") == "demo":
        record["settings"].setdefault("data", [DEMO_DATA])
    return located_record(record, path.expanduser().parent, record["inputs"])


def read_fit(fit: str | Path | Result) -> Record:
    """The settings of a fit or of its folder, with `estimates`: each country's `parameters`."""
    if hasattr(fit, "record"):
        record = jsonable(fit.record())
        return _sectioned({**record["settings"], "estimates": record["estimates"]}, "fit")
    if isinstance(fit, Result):
        raise InputError(f"`fit` takes the result of `calibrate` or its folder, not a {fit.kind}.")
    folder = Path(fit).expanduser()
    path = folder / FIT_RECORD if folder.is_dir() else folder
    settle(path.parent)
    if not path.is_file():
        raise InputError(f"{folder} holds no {FIT_RECORD}. Give the --out folder of `jaxepi fit`.")
    record = read_json(path)
    if record.get("format") != "jaxepi-fit" or not {"settings", "estimates"} <= record.keys():
        raise InputError(f"{path} is not a jaxepi fit. Give the --out folder of `jaxepi fit`.")
    check_version(record, FIT_VERSION, str(path))
    settings = _sectioned({**record["settings"], "estimates": record["estimates"]}, str(path))
    settings[SAVED_IN] = record["settings"].get(SAVED_IN)
    return with_first_dates(_beside_file(settings, path), path.parent)


def with_first_dates(settings: Record, folder: Path) -> Record:
    """A stored fit's settings, with the date of each country's day 0 among its `estimates`.

    Where the record does not state them, they are read from the tables in its `folder`.
    """
    entries = settings.get("estimates", [])
    tables = [folder / name for name in ("fitted.csv", "paths.csv") if (folder / name).is_file()]
    if all("first_date" in entry for entry in entries) or not tables:
        return settings
    from jaxepi.data.formats.safe_csv import read_written_csv

    table = read_written_csv(tables[0])
    dates: dict[str | None, str] = {}
    if {"date", "day"} <= set(table) and table["date"].dtype.kind == "M":
        table = table.reindex(columns=["country", "date", "day"]).dropna(subset=["date", "day"])
        for country, date, day in table.drop_duplicates("country").itertuples(index=False):
            first = date.date() - datetime.timedelta(int(day))
            dates[country if isinstance(country, str) else None] = first.isoformat()
    dated = [{"first_date": dates.get(entry.get("country"))} | entry for entry in entries]
    return settings | {"estimates": dated}


def inputs_of(stored: object) -> Mapping[str, str]:
    """The checksums of the files that a fit or a policy was made from; none for anything else."""
    if isinstance(stored, Result):
        return stored.study.checksums
    if isinstance(stored, str | Path):
        path = Path(stored).expanduser()
        path = path / FIT_RECORD if path.is_dir() else path
        with suppress(InputError, LookupError, TypeError, ValueError):
            record = read_json(path.with_name(RUN_RECORD))
            return dict(record["inputs"]) if path.name in record["files"] else {}
    return {}


def place_of(source: str, container: object, key: object = None) -> str:
    """`source`, with the line of an entry if it came from a YAML file."""
    from jaxepi.data.formats.yaml_file import line_of

    line = line_of(container, key)
    return source if line is None else f"{source}, line {line}"


def _sectioned(content: object, source: str) -> Record:
    if not isinstance(content, Mapping):
        raise InputError(f"{source} must hold `name: value` lines, such as `doses_per_day: 2e5`.")
    check_version(content, CONFIG_VERSION, source)
    # A model may have a parameter called `where`, whose value is then no mapping of columns.
    known = [
        key
        for key in (*SETTINGS, *SECTIONS)
        if key != "where" or isinstance(content.get(key), Mapping)
    ]
    config = {key: content[key] for key in known if content.get(key) is not None}
    for section, kind in SECTIONS.items():
        _check_section(content, section, kind, source)
    loose = [key for key in content if key not in (*known, "version", SAVED_IN)]
    config["parameters"] = {key: content[key] for key in loose} | config.get("parameters", {})
    places = {key: place_of(source, content, key) for key in loose}
    for key in content.get("parameters") or {}:
        places[key] = place_of(source, content["parameters"], key)
    config["places"] = places
    return config


def _check_section(content: Mapping[str, Any], section: str, kind: type, source: str) -> None:
    value = content.get(section)
    if value is None:
        return
    entries = value.values() if isinstance(value, Mapping) else value
    well_formed = isinstance(value, kind)
    if well_formed and section != "parameters":
        well_formed = all(isinstance(entry, Mapping) for entry in entries)
    if not well_formed:
        raise InputError(
            f"{place_of(source, content, section)}: the entries under `{section}` must be "
            "`name: value` lines, indented below the name that they belong to."
        )


def _beside_file(config: Record, path: Path) -> Record:
    """Paths in a file are relative to it. One that jaxepi wrote has checksums to find them by."""
    inputs = inputs_of(path)
    if "data" in config:
        config["data"] = list(map(str, as_tuple(config["data"])))
    if "fit" in config:
        config["fit"] = str(path.parent / Path(str(config["fit"])).expanduser())
    located: Record = located_record({"settings": config}, path.parent, inputs)["settings"]
    return located
