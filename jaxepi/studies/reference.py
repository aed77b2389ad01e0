"""A model's reference tables, read from its declarations."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from jaxepi.core.daily import is_daily
from jaxepi.core.model import Model
from jaxepi.core.parameters import Option, Parameter
from jaxepi.core.scan import available_columns
from jaxepi.core.scenario import BASELINE
from jaxepi.core.text import format_number
from jaxepi.models import catalog
from jaxepi.studies.prepare import prepare

MOST_VALUES_SHOWN = 12

Table = tuple[Sequence[str], Sequence[Sequence[str]]]


def reference_tables(name: str) -> dict[str, Table]:
    """Parameters, scenarios and outputs of a named model or a model file."""
    known = name.lower() in catalog.MODELS
    model = catalog.model_class(name.lower())() if known else prepare(name).model
    parameters = [_parameter(model, *item) for item in model.declarations().items()]
    scenarios = [(title, scenario.meaning) for title, scenario in model.scenarios().items()]
    summary, paths = available_columns(model)
    outputs = [
        (title, _files(title, summary, paths), output.unit, output.meaning)
        for title, output in model.outputs().items()
    ]
    return {
        "Parameters (--set)": (("name", "default", "unit", "meaning"), parameters),
        "Scenarios (--scenario)": (("name", "meaning"), [(BASELINE, "No change"), *scenarios]),
        "Outputs": (("name", "in", "unit", "meaning"), [row for row in outputs if row[1]]),
    }


def _parameter(model: Model, name: str, declared: Parameter | Option) -> tuple[str, ...]:
    low, high = declared.range
    details = [f"{low:g} to {high:g}"] if math.isfinite(high) else []
    if isinstance(declared, Option):
        details += [" or ".join(map(str, declared.choices))] if declared.choices else []
    else:
        labels = model.labels()
        details += [declared.symbol] if declared.symbol else []
        details += [f"by {axis}: {_listed(labels[axis])}" for axis in dict.fromkeys(declared.axes)]
    meaning = declared.meaning + (f" ({'; '.join(details)})" if details else "")
    return name, _value(model.get(name)), getattr(declared, "unit", ""), meaning


def _value(value: object) -> str:
    if value is None:
        return "not set"
    if is_daily(value):
        return "a daily path"
    if isinstance(value, np.ndarray):
        if value.size > MOST_VALUES_SHOWN:
            return f"{' × '.join(map(str, value.shape))} values"
        return "; ".join(", ".join(map(format_number, row.ravel())) for row in np.atleast_2d(value))
    return _listed(value) if isinstance(value, tuple) else str(value)


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:MOST_VALUES_SHOWN]) + (", …" if len(names) > MOST_VALUES_SHOWN else "")


def _files(name: str, *tables: Iterable[str]) -> str:
    has = [any(c == name or c.startswith(f"{name}_") for c in columns) for columns in tables]
    return ", ".join(file for file, found in zip(("summary", "paths"), has, strict=True) if found)
