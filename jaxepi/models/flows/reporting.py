"""The columns of a declared model, and what the tools do with it by default."""

import dataclasses
import itertools
from typing import TYPE_CHECKING, Any

from jaxepi.core.errors import InputError
from jaxepi.core.model import Defaults, Tally, Values
from jaxepi.core.outputs import Output
from jaxepi.core.smooth import divide
from jaxepi.models.flows import day
from jaxepi.models.flows.blueprint import R0, Blueprint
from jaxepi.models.flows.evaluate import scope_of
from jaxepi.models.flows.expression import Node, degree
from jaxepi.models.flows.policies import PCT
from jaxepi.models.flows.written import Written
from jaxepi.models.parts.economy import lives_loss_pct

if TYPE_CHECKING:
    from jaxepi.models.flows.model import FlowModel

MOST_FIGURES = 8
MOST_FREE_RATES = 3


def outputs(plan: Blueprint) -> dict[str, Output]:
    """In column order, with the figures that tell most first."""
    daily = daily_outputs(plan)
    every = daily | summary_outputs(plan, daily)
    peaks = [f"peak{of}_{name}" for name in plan.infectious[:1] for of in ("", "_day")]
    first = [*plan.compartments, "deaths", "infections", *peaks, "reproduction_number"]
    return {name: every[name] for name in first if name in every} | every


def daily_outputs(plan: Blueprint) -> dict[str, Output]:
    axes = plan.axes_of
    outputs = {name: Output("people", name, axes[name]) for name in plan.compartments}
    counts = [flow.name for flow in plan.flows] + ["doses_given"] * bool(plan.vaccination)
    derived = {name: _derived(plan, name, counts) for name in plan.outputs}
    flows = {name: Output("people", _title(name), axes[name], count=True) for name in counts}
    outputs |= derived | flows
    if plan.vaccination:
        outputs["doses_unused"] = Output("doses", "Doses that nobody could take", count=True)
    if plan.regimes:
        outputs["lockdown"] = Output("intensity, 0 to 1", "Lockdown")
    if plan.output_lost:
        outputs["output_loss_pct"] = Output(PCT, "Output lost", count=True)
    return outputs


def _derived(plan: Blueprint, name: str, counts: list[str]) -> Output:
    tree = plan.outputs[name]
    people = degree(tree, {*plan.compartments, *counts, "N"}) == 1
    count = people and _is_new_each_day(tree, counts)
    return Output("people" * people, _title(name), plan.axes_of[name], people, count)


def _is_new_each_day(node: Node, counts: list[str]) -> bool:
    if node.kind == "name":
        return node.value in counts
    return node.kind != "cumulative" and any(_is_new_each_day(arg, counts) for arg in node.args)


def _title(name: str) -> str:
    return name[0].upper() + name[1:].replace("_", " ")


def summary_outputs(plan: Blueprint, daily: dict[str, Output]) -> dict[str, Output]:
    outputs = {}
    if plan.output_lost:
        outputs["lives_loss_pct"] = Output(PCT, "Value of the lives lost")
        outputs["total_loss_pct"] = Output(PCT, "Output lost and the value of the lives lost")
    levels = {name: output for name, output in daily.items() if not output.count}
    for name, output in levels.items():
        if name in day.passed_through(plan) or name not in plan.compartments:
            outputs[f"peak_{name}"] = Output(output.unit, f"Highest {name}")
        if name in day.passed_through(plan):
            outputs[f"peak_day_{name}"] = Output("days", f"Time of the highest {name}")
    if plan.infectious:
        outputs["reproduction_number"] = Output("", "Basic reproduction number")
    for name, output in levels.items():
        outputs[f"final_{name}"] = dataclasses.replace(output, meaning=f"{name} at the end")
    return outputs | {"step_load": Output("", "Fastest exit rate times the length of a step")}


def columns_of(plan: Blueprint, outputs: dict[str, Output]) -> list[str]:
    """Every column's name. Raises if two outputs would share one."""
    columns: dict[str, str] = {}
    for name, output in outputs.items():
        groups = itertools.product(*(plan.strata[axis] for axis in output.axes))
        for column in dict.fromkeys([name, *("_".join((name, *labels)) for labels in groups)]):
            if column in columns:
                place = plan.places.get(name) or plan.places.get(column, plan.name)
                raise InputError(
                    f"{place}: {name} and {columns[column]} both give a column {column}. Rename one."
                )
            columns[column] = name
    return list(columns)


def check_columns(plan: Blueprint) -> None:
    daily = daily_outputs(plan)
    figures = summary_outputs(plan, daily)
    for name in daily.keys() & figures.keys():
        raise InputError(f"{plan.places[name]}: {name} is a column of the summary. Rename it.")
    columns_of(plan, daily | figures)


def summarize(model: "FlowModel", tally: Tally) -> Values:
    plan, state, daily = model.blueprint, tally.state, daily_outputs(model.blueprint)
    summary = {name: tally.total[name] for name, output in daily.items() if output.count}
    for name in (name for name, output in daily.items() if not output.count):
        if name in plan.compartments:
            summary[f"final_{name}"] = state.people[name].reshape(tally.last[name].shape)
        else:
            summary[f"final_{name}"] = tally.last[name]
            adds_up = daily[name].axes and daily[name].additive
            summary[f"peak_{name}"] = state.highest[name] if adds_up else tally.peak[name].max()
    for name, (peak, when) in state.peaks.items():
        summary |= {f"peak_{name}": peak, f"peak_day_{name}": when}
    if plan.infectious:
        summary["reproduction_number"] = state.origin.r0
    if plan.output_lost:
        lives = _lives_loss_pct(model, summary, state.origin.population.sum())
        summary |= {"lives_loss_pct": lives, "total_loss_pct": summary["output_loss_pct"] + lives}
    return summary | {"step_load": state.fastest_exit / model.steps_a_day}


def _lives_loss_pct(model: "FlowModel", summary: Values, population: Any) -> Any:
    plan = model.blueprint
    if "deaths" not in summary:
        return 0.0
    scope = scope_of(plan, model.values)
    deaths = summary["deaths"].reshape(plan.shape(plan.axes_of["deaths"]))
    deaths = scope.spread(deaths, plan.parameters["value_of_life"].axes)
    return lives_loss_pct(divide(deaths, population), scope.names["value_of_life"]).sum()


def defaults(model: "FlowModel") -> Defaults:
    plan, daily = model.blueprint, daily_outputs(model.blueprint)
    counts = [name for name, output in daily.items() if output.count]
    lives = "deaths" if "deaths" in counts else None
    telling = ["infections", "deaths", *plan.outputs, "lockdown", "doses_given", "output_loss_pct"]
    plot = dict.fromkeys(n for n in (*plan.infectious, *telling, *plan.compartments) if n in daily)
    over = [name for name in plan.normal if name not in plan.series]
    over += ["thresholds"] * bool(plan.regimes)
    over += ["allocation"] if plan.vaccination and plan.vaccination.axis else []
    cases = {"cases": {"output": "infections"}} if "infections" in counts else {}
    derived = Defaults(
        plot=tuple(plot)[:MOST_FIGURES],
        lives=lives,
        output="output_loss_pct" if plan.output_lost else None,
        value_of_life="value_of_life" if plan.output_lost and lives else None,
        minimize=next(
            n for n in ("total_loss_pct", lives, "infections", *counts) if n in outputs(plan)
        ),
        over=tuple(over),
        free=_free(model),
        match=cases | {name: {} for name in daily if name not in _UNMATCHED},
    )
    return dataclasses.replace(derived, **plan.defaults)


_UNMATCHED = ("doses_unused", "lockdown", "output_loss_pct")


def _free(model: "FlowModel") -> tuple[str, ...]:
    """The rates of a small model. Of a larger one: transmission, and the first infections."""
    plan = model.blueprint

    def single(names: list[str]) -> list[str]:
        known = [n for n in dict.fromkeys(names) if n in plan.parameters and n not in plan.normal]
        values = {name: model.values[name] for name in known}
        return [
            n for n, x in values.items() if getattr(x, "shape", None) == () and _not_zero(plan, n)
        ]

    spreading = single([name for flow in plan.infections for name in flow.rate.names()])
    rates = single(
        [name for flow in plan.flows if not flow.infection for name in flow.rate.names()]
    )
    spreading = (
        [R0] if model.has_given_r0 else sorted(spreading, key=lambda n: n not in ("beta", R0))
    )
    every = tuple(dict.fromkeys(spreading + rates))
    if len(every) <= MOST_FREE_RATES:
        return every
    seeds = [name for c in _first_infected(plan) for name in plan.compartments[c].initial.names()]
    return tuple(spreading[:1] + single(seeds)[:1]) or every[:MOST_FREE_RATES]


def _first_infected(plan: Blueprint) -> list[str]:
    return [*plan.infectious, *(f.target.compartment for f in plan.infections if f.target)]


def _not_zero(plan: Blueprint, name: str) -> bool:
    return plan.parameters[name].default != 0


def stated_defaults(model: "FlowModel", section: Written) -> dict[str, Any]:
    """The `defaults` section, checked against the model's parameters and columns."""
    plan, daily = model.blueprint, daily_outputs(model.blueprint)
    counts = {name: output for name, output in daily.items() if output.count}
    figures = columns_of(plan, counts | summary_outputs(plan, daily))
    section.with_keys([field.name for field in dataclasses.fields(Defaults)])
    stated: dict[str, Any] = {}
    for key, entry in section.entries("").items():
        if key in ("free", "over", "value_of_life"):
            with entry.blamed():  # a name with a dot belongs to a series, as `cases.delay` does
                for name in (name for name in entry.names() if "." not in name):
                    model.declaration(name)
            stated[key] = entry.names() if key != "value_of_life" else str(entry.value)
        elif key == "plot":
            stated[key] = entry.among("output", columns_of(plan, daily))
        elif key == "limits":
            limits = entry.entries("{peak_I: 1000}")
            entry.holding(list(limits)).among("summary column", figures)
            stated[key] = {name: limit.numbers().tolist() for name, limit in limits.items()}
        elif key == "match":
            stated[key] = _match(entry, columns_of(plan, daily))
        else:
            stated[key] = entry.holding(str(entry.value)).among("summary column", figures)[0]
    return stated


def _match(section: Written, columns: list[str]) -> dict[str, dict[str, Any]]:
    if isinstance(section.value, str | list | tuple):
        section = section.holding(dict.fromkeys(section.names()))
    match = {}
    for series, entry in section.entries("{cases: {output: infections}}").items():
        entry = entry.holding({"output": entry.value}) if isinstance(entry.value, str) else entry
        match[series] = {key: value.value for key, value in entry.entries("{delay: 3}").items()}
        entry["output"].otherwise(series).among("output", columns)
    return match
