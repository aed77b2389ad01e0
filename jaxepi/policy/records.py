"""Chosen policies as a config file, and a saved task in words."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxepi.batch.simulate import spoken
from jaxepi.core.daily import Daily
from jaxepi.core.errors import InputError
from jaxepi.core.outputs import Output
from jaxepi.core.types import Values
from jaxepi.studies.config import read_config
from jaxepi.studies.study import Study

POLICY_FILE = "policy.yaml"


def policy_file(
    settings: Mapping[str, Any], entries: Sequence[Mapping[str, Any]]
) -> dict[str, Any]:
    """The config that repeats the optimised runs. A policy that they began from still applies."""
    return {**settings, "policy": [*settings.get("policy", []), *entries]}


def read_policies(folder: Path, settings: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The entries that `policy_file` was given."""
    entries = read_config(folder / POLICY_FILE).get("policy", [])[len(settings.get("policy", [])) :]
    try:
        return [{**entry, "parameters": _parsed(entry["parameters"])} for entry in entries]
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError(f"{folder / POLICY_FILE} is damaged. Restore or remake it.") from None


def limits_in_words(options: Mapping[str, Any]) -> str:
    return " and ".join(
        f"{name} {words} {level:g}"
        for name, ends in options["limits"].items()
        for words, level in zip(("at least", "at most"), ends, strict=True)
        if level is not None
    )


def loss_caption(study: Study, options: Mapping[str, Any]) -> tuple[str, str]:
    """What was minimised, and its unit."""
    (column, weight), *others = options["minimize"].items()
    name, unit = "the objective", ""
    if weight == 1 and not others:
        name = spoken(column)
        unit = study.model.outputs().get(column, Output()).unit if study.cases else ""
    if options.get("cvar") is not None:
        return f"{name} in the worst {1 - options['cvar']:.0%} of draws", unit
    return (f"{name}, on average over draws," if "chance" in options else name), unit


def _parsed(written: Mapping[str, Any]) -> Values:
    return {
        name: Daily(np.array(value["daily"], float))
        if isinstance(value, Mapping)
        else np.array(value, float)
        for name, value in written.items()
    }
