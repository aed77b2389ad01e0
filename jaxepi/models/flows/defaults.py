"""What the tools do with a declared model when the user does not say."""

import dataclasses
from collections.abc import Iterable
from typing import TYPE_CHECKING

from jaxepi.core.entries import declaration_of
from jaxepi.core.model import Defaults, Drifts
from jaxepi.core.records import Record
from jaxepi.models.flows.analyse.columns import column_names, daily_outputs
from jaxepi.models.flows.analyse.drifts import find_drifts
from jaxepi.models.flows.blueprint import R0, Blueprint
from jaxepi.models.flows.expression import Node
from jaxepi.models.flows.parse.spec import Spec

if TYPE_CHECKING:
    from jaxepi.models.flows.model import FlowModel

MOST_FIGURES = 8
MOST_FREE_RATES = 3
NEVER_OBSERVED = ("doses_unused", "lockdown", "output_loss_pct")


def tool_defaults(model: "FlowModel") -> Defaults:
    """Those that follow from the declaration, unless it states its own."""
    plan, daily = model.blueprint, daily_outputs(model.blueprint)
    counts = [name for name, output in daily.items() if output.count]
    lives = "deaths" if "deaths" in counts else None
    telling = ["infections", "deaths", *plan.outputs, "lockdown", "doses_given", "output_loss_pct"]
    plot = dict.fromkeys(
        n
        for n in (*[c for c in plan.infectious if c in plan.hosts], *telling, *plan.compartments)
        if n in daily
    )
    harm = next(name for name in ("deaths", "infections", *counts) if name in counts)
    cases = {"cases": {"output": "infections"}} if "infections" in counts else {}
    levels = {name: {"count": False} for name, count in plan.stated_counts.items() if not count}
    derived = Defaults(
        plot=tuple(plot)[:MOST_FIGURES],
        lives=lives,
        output="output_loss_pct" if plan.output_lost else None,
        value_of_life="value_of_life" if plan.output_lost and lives else None,
        minimize="total_loss_pct" if plan.output_lost else harm,
        over=_policies(plan),
        free=_free(model),
        match=cases | {name: levels.get(name, {}) for name in daily if name not in NEVER_OBSERVED},
    )
    # Steering follows a smooth count of infections, which a stochastic run lacks.
    drifts = Drifts() if model.scheme == "stochastic" else find_drifts(plan, model.has_given_r0)
    drifts = dataclasses.replace(drifts, **plan.defaults.get("drifts", {}))
    stated: Record = plan.defaults | {"drifts": drifts}
    return dataclasses.replace(derived, **stated)


def _policies(plan: Blueprint) -> tuple[str, ...]:
    rules = {"thresholds": plan.regimes, "allocation": plan.vaccination and plan.vaccination.axis}
    marked = [name for name in plan.normal if name not in plan.series]
    return (*marked, *(name for name, declared in rules.items() if declared))


def _free(model: "FlowModel") -> tuple[str, ...]:
    """The rates of a small model. Of a larger one: transmission, and the first infections."""
    plan = model.blueprint
    spreading = _fittable(model, (flow.rate for flow in plan.infections))
    spreading.sort(key=lambda name: name not in ("beta", R0))
    spreading = [R0] if model.has_given_r0 else spreading
    others = _fittable(model, (flow.rate for flow in plan.flows if not flow.infection))
    rates = tuple(dict.fromkeys(spreading + others))
    if len(rates) <= MOST_FREE_RATES or not spreading:
        return rates[:MOST_FREE_RATES]
    first = [*plan.infectious, *(f.target.compartment for f in plan.infections if f.target)]
    return (spreading[0], *_fittable(model, (plan.compartments[c].initial for c in first))[:1])


def _fittable(model: "FlowModel", expressions: Iterable[Node]) -> list[str]:
    """The parameters in these that are one constant number, not zero, and no policy."""
    plan = model.blueprint
    names = dict.fromkeys(name for node in expressions for name in node.names())
    single = [name for name in names if getattr(model.values.get(name), "shape", None) == ()]
    return [n for n in single if n not in plan.normal and plan.parameters[n].default != 0]


def read_defaults(model: "FlowModel", section: Spec) -> Record:
    """The `defaults` section, checked against the model's parameters and columns."""
    section.with_keys([field.name for field in dataclasses.fields(Defaults)])
    return {key: _stated(model, key, entry) for key, entry in section.entries("").items() if entry}


def _stated(model: "FlowModel", key: str, entry: Spec) -> object:
    daily, figures = column_names(model.blueprint)
    if key in ("free", "over"):
        return _parameters(model, entry)
    if key == "value_of_life":
        return _parameters(model, entry.as_text())[0]
    if key == "plot":
        return entry.among("output", daily)
    if key == "match":
        return _match(entry, daily)
    if key == "drifts":
        return _drifts(model, entry, daily)
    if key == "bounds":
        ends = entry.entries("{beta: [0.1, 2]}")
        _parameters(model, entry.holding(list(ends)))
        return {name: pair.interval() for name, pair in ends.items() if pair}
    if key == "limits":
        limits = entry.entries("{peak_I: 1000}")
        entry.holding(list(limits)).among("summary column", figures)
        return {name: limit.numbers().tolist() for name, limit in limits.items()}
    return entry.as_text().among("summary column", figures)[0]


def _parameters(model: "FlowModel", entry: Spec) -> tuple[str, ...]:
    with entry.blamed():
        for name in entry.names():
            if "." not in name:  # else it belongs to a series, as `cases.delay` does
                declaration_of(model, name)
    return entry.names()


def _drifts(model: "FlowModel", section: Spec, columns: list[str]) -> Record:
    section.with_keys(["transmission", "severity", "waning", "infections"])
    stated: Record = {}
    for key, entry in section.entries("{transmission: beta}").items():
        if key == "infections":
            stated[key] = entry.as_text().among("output", columns)[0]
        else:
            stated[key] = entry.among("parameter", list(model.blueprint.parameters))
    return stated


def _match(section: Spec, columns: list[str]) -> dict[str, Record]:
    if isinstance(section.value, str | list | tuple):
        section = section.holding(dict.fromkeys(section.names()))
    match = {}
    for series, entry in section.entries("{cases: {output: infections}}").items():
        entry = entry.holding({"output": entry.value}) if isinstance(entry.value, str) else entry
        match[series] = {key: value.value for key, value in entry.entries("{delay: 3}").items()}
        entry["output"].otherwise(series).among("output", columns)
    return match
