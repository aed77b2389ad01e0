"""The values of a declared model: as written, in its scenarios, and from data series."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxepi.core.daily import Daily, on_day
from jaxepi.core.entries import declaration_of, locate_entry, shape_of
from jaxepi.core.errors import InputError, unknown_name
from jaxepi.core.limits import MOST_DAYS
from jaxepi.core.records import jsonable
from jaxepi.core.scenario import BASELINE
from jaxepi.core.types import Changes
from jaxepi.models.flows.blueprint import R0
from jaxepi.models.flows.parse.sections import SETTINGS
from jaxepi.models.flows.parse.spec import Spec
from jaxepi.models.values import resolve_values

if TYPE_CHECKING:
    import pandas as pd

    from jaxepi.models.flows.model import FlowModel


def stored_value(model: "FlowModel", name: str, written: object) -> Any:
    """A written value as the model stores it."""
    declared, shape = declaration_of(model, name), shape_of(model, name)
    if not isinstance(written, Mapping):
        value = model._dates_as_days(written) if declared.unit == "day" else written
        return declared.accept(name, value, shape)
    labels = model.labels()[declared.axes[0]] if declared.axes else ()
    if labels and set(map(str, written)) <= set(labels):
        return declared.accept(name, _by_label(model, name, written, labels), shape)
    # A path must reach its last given day, since the run may later be made longer.
    long_enough = model._with(days=min(_last_day(model, written) + 1, MOST_DAYS))
    resolved = resolve_values(long_enough, {name: written})
    if name not in resolved:
        raise InputError(f"{name} needs a value for each of {', '.join(labels)}.")
    return declared.accept(name, resolved[name], shape)


def _by_label(
    model: "FlowModel", name: str, written: Mapping[object, object], labels: tuple[str, ...]
) -> np.ndarray | Daily:
    given = {str(label): value for label, value in written.items()}
    if missing := [label for label in labels if label not in given]:
        raise InputError(f"{name} has no value for {', '.join(missing)}. Give one for each group.")
    start = f"{name[:-1]}," if name.endswith("]") else f"{name}["
    parts = [stored_value(model, f"{start}{label}]", given[label]) for label in labels]
    if not any(isinstance(part, Daily) for part in parts):
        return np.stack(parts)
    paths = [part if isinstance(part, Daily) else Daily(part[None]) for part in parts]
    days = max(len(path.values) for path in paths)
    return Daily(np.stack([path.first(days) for path in paths], axis=1))


def _last_day(model: "FlowModel", knots: Iterable[object]) -> int:
    days = [0]
    for key in map(str, knots):
        if key.lstrip("-").isdecimal():
            days.append(int(key))
        elif key.lstrip("-")[:1].isdecimal():
            days.append(model.day_of(key))
    return max(days)


def apply_changes(model: "FlowModel", written: Changes) -> "FlowModel":
    return under_scenario(model, resolve_values(model, written))


def under_scenario(model: "FlowModel", changes: Changes) -> "FlowModel":
    """A given R0 describes normal life. So it is still taken with the contacts and the other
    multipliers of transmission as they were, unless the scenario has an R0 of its own."""
    changed = model.replace(changes)
    if R0 in changes or not changed.has_given_r0:
        return changed
    named = {locate_entry(model, name).parameter for name in changes if name not in SETTINGS}
    held = {n: on_day(model.values[n], 0) for n in model.blueprint.multipliers if n in named}
    return changed._with(held=held | model.held)


def read_scenarios(
    model: "FlowModel", section: Spec
) -> tuple[dict[str, tuple[str, Changes]], list["FlowModel"]]:
    """Each scenario's meaning and changes, and the model that each gives."""
    declared: dict[str, tuple[str, Changes]] = {}
    variants = []
    for name, entry in section.entries("{closed: {beta: 0.2}}").items():
        if name in (BASELINE, "all"):
            raise entry.error(f"'{name}' cannot name a scenario. Choose another name.")
        changes = {
            key: jsonable(value.value) for key, value in entry.entries("{beta: 0.2}").items()
        }
        meaning = str(changes.pop("meaning", ""))
        with entry.blamed():
            variants.append(apply_changes(model, changes))
        declared[name] = (meaning, changes)
    return declared, variants


def series_paths(model: "FlowModel", observed: "pd.DataFrame") -> dict[str, Daily]:
    """A path for each parameter that follows a series: straight lines across the gaps, and the
    first and last reports held before and after."""
    paths = {}
    for name, series in model.blueprint.series.items():
        if series not in observed:
            place = model.blueprint.places[name]
            raise InputError(
                f"{place}: {unknown_name('series in the data', series, observed.columns)}"
            )
        reports = observed[series].dropna()
        dated = reports.index.dtype.kind == "M"
        days = [model.day_of(when) for when in reports.index] if dated else reports.index
        every_day = np.arange(max(max(days), 0) + 1)
        paths[name] = Daily(np.interp(every_day, days, reports.to_numpy(float)))
    return paths
