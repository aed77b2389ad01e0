"""Config files, and the settings that a saved run or fit passes on."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jaxepi.core.errors import InputError
from jaxepi.core.study import CONFIG_VERSION, plain

RUN_RECORD, FIT_RECORD = "run.json", "fit.json"
FIT_VERSION = 1
READING = ("columns", "date_order", "counts", "decimal", "encoding")
SETTINGS = (
    *("model", "data", "country", "until", "end", "days", "scenario"),
    *("as_published", "seed", "fit", *READING),
)
SECTIONS = {
    "parameters": dict,
    "countries": dict,
    "scenarios": dict,
    "estimates": list,
    "policy": list,
}


def read_config(config: str | Path | Mapping[str, Any]) -> dict[str, Any]:
    """A config file, a `run.json` or a mapping, with loose parameters moved to `parameters`."""
    if isinstance(config, Mapping):
        return _sectioned(config, "config")
    path = Path(config).expanduser()
    if path.suffix == ".json":
        content = read_json(path)
        content = content["settings"] if content.get("format") == "jaxepi-run" else content
    else:
        from jaxepi.data.yaml_file import read_yaml

        content = read_yaml(path)
    if content is None:
        raise InputError(f"{path} is empty. Add `name: value` lines, or leave out --config.")
    return _beside_file(_sectioned(content, str(path)), path.parent)


def read_fit(folder: Any) -> dict[str, Any]:
    """The settings of a fit or of its folder, with `estimates`: each country's `parameters`."""
    if hasattr(folder, "record"):
        record = plain(folder.record())
        return _sectioned({**record["settings"], "estimates": record["estimates"]}, "fit")
    folder = Path(folder).expanduser()
    path = folder / FIT_RECORD if folder.is_dir() else folder
    if not path.is_file():
        raise InputError(f"{folder} holds no {FIT_RECORD}. Give the --out folder of `jaxepi fit`.")
    record = read_json(path)
    if record.get("format") != "jaxepi-fit" or not {"settings", "estimates"} <= record.keys():
        raise InputError(f"{path} is not a jaxepi fit. Give the --out folder of `jaxepi fit`.")
    check_version(record, FIT_VERSION, str(path))
    return _sectioned({**record["settings"], "estimates": record["estimates"]}, str(path))


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON ({error}). Restore or remake it.") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold names and values, between {{ and }}.")
    return content


def check_version(content: Mapping[str, Any], newest: int, source: str) -> None:
    version = content.get("version", 1)
    if str(version) not in map(str, range(1, newest + 1)):
        raise InputError(
            f"{source} has format version {version}, but this jaxepi reads up to {newest}. "
            "Upgrade jaxepi."
        )


def place_of(source: str, container: Any, key: Any = None) -> str:
    """`source`, with the line of an entry if it came from a YAML file."""
    from jaxepi.data.yaml_file import line_of

    line = line_of(container, key)
    return source if line is None else f"{source}, line {line}"


def _sectioned(content: Any, source: str) -> dict[str, Any]:
    if not isinstance(content, Mapping):
        raise InputError(f"{source} must hold `name: value` lines, such as `doses_per_day: 2e5`.")
    check_version(content, CONFIG_VERSION, source)
    config = {key: content[key] for key in (*SETTINGS, *SECTIONS) if content.get(key) is not None}
    for section, kind in SECTIONS.items():
        _check_section(content, section, kind, source)
    loose = [key for key in content if key not in (*SETTINGS, *SECTIONS, "version")]
    config["parameters"] = {key: content[key] for key in loose} | config.get("parameters", {})
    config["places"] = {key: place_of(source, content, key) for key in loose} | {
        key: place_of(source, content["parameters"], key) for key in content.get("parameters") or {}
    }
    return config


def _check_section(content: Mapping[str, Any], section: str, kind: type, source: str) -> None:
    value = content.get(section)
    if value is None:
        return
    entries = value.values() if isinstance(value, Mapping) else value
    if not isinstance(value, kind) or (
        section != "parameters" and not all(isinstance(entry, Mapping) for entry in entries)
    ):
        raise InputError(
            f"{place_of(source, content, section)}: the entries under `{section}` must be "
            "`name: value` lines, indented below the name that they belong to."
        )


def _beside_file(config: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Paths in a config file are relative to that file."""
    if "data" in config:
        sources = config["data"] if isinstance(config["data"], list) else [config["data"]]
        config["data"] = [str(folder / Path(str(source)).expanduser()) for source in sources]
    if "fit" in config:
        config["fit"] = str(folder / Path(str(config["fit"])).expanduser())
    return config
