"""The columns of a declared model."""

import dataclasses
import itertools
import math
from collections.abc import Iterable

from jaxepi.core.errors import InputError
from jaxepi.core.outputs import Output
from jaxepi.models.flows.algebra import degree
from jaxepi.models.flows.blueprint import RT, Blueprint
from jaxepi.models.flows.expression import Node
from jaxepi.models.parts.units import PCT

MOST_STATES_FOR_RT = 400  # infected compartments times groups; its cost grows as their cube


def all_outputs(plan: Blueprint) -> dict[str, Output]:
    """In column order, with the figures that tell most first."""
    daily = daily_outputs(plan)
    every = daily | later_outputs(plan) | summary_outputs(plan, daily)
    leading = sorted(plan.infectious, key=lambda name: name not in plan.hosts)[:1]
    peaks = [f"peak{of}_{name}" for name in leading for of in ("", "_day")]
    first = [*plan.compartments, "deaths", "infections", *peaks, "reproduction_number"]
    return {name: every[name] for name in first if name in every} | every


def later_outputs(plan: Blueprint) -> dict[str, Output]:
    """Daily columns that are worked out from the finished run: `Rt`, unless the name is taken."""
    states = sum(math.prod(plan.shape(plan.compartments[name].axes)) for name in plan.infected)
    if not plan.infectious or RT in plan.places or states > MOST_STATES_FOR_RT:
        return {}
    return {RT: Output("", "Effective reproduction number")}


def daily_outputs(plan: Blueprint) -> dict[str, Output]:
    axes = plan.axes_of
    units = dict.fromkeys(plan.vectors, "vectors") | dict.fromkeys(plan.environment, "")
    units |= {f.name: units[f.start or f.end] for f in plan.flows if (f.start or f.end) in units}
    outputs = {c: Output(units.get(c, "people"), c, axes[c]) for c in plan.compartments}
    counts = [flow.name for flow in plan.flows] + ["doses_given"] * bool(plan.vaccination)
    daily = [*counts, *plan.infecting_parts.values()]
    derived = {name: _derived(plan, name, daily) for name in plan.outputs}
    flows = {
        name: Output(units.get(name, "people"), _title(name), axes[name], count=True)
        for name in counts
    }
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
    count = plan.stated_counts.get(name, people and _is_new_each_day(tree, counts))
    people = people or count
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
        if name in plan.transient or name not in plan.compartments:
            outputs[f"peak_{name}"] = Output(output.unit, f"Highest {name}")
        if name in plan.transient:
            outputs[f"peak_day_{name}"] = Output("days", f"Time of the highest {name}")
    if plan.infectious:
        outputs["reproduction_number"] = Output("", "Basic reproduction number")
    for name, output in levels.items():
        outputs[f"final_{name}"] = dataclasses.replace(output, meaning=f"{name} at the end")
    outputs["step_load"] = Output("", "Fastest exit rate times the length of a step")
    for name in daily.keys() & outputs.keys():
        raise InputError(f"{plan.places[name]}: {name} is a column of the summary. Rename it.")
    return outputs


def column_names(plan: Blueprint) -> tuple[list[str], list[str]]:
    """The names of the daily columns and of the summary's. Raises if two outputs share one."""
    daily = daily_outputs(plan)
    counts = [(name, output) for name, output in daily.items() if output.count]
    figures = [*counts, *summary_outputs(plan, daily).items()]
    return _named(plan, (daily | later_outputs(plan)).items()), _named(plan, figures)


def _named(plan: Blueprint, declared: Iterable[tuple[str, Output]]) -> list[str]:
    owners: dict[str, str] = {}
    for name, output in declared:
        groups = itertools.product(*(plan.strata[axis] for axis in output.axes))
        for column in dict.fromkeys([name, *("_".join((name, *labels)) for labels in groups)]):
            if column in owners:
                place = plan.places.get(name) or plan.places.get(owners[column], plan.name)
                raise InputError(
                    f"{place}: {name} and {owners[column]} both give a column {column}. Rename one."
                )
            owners[column] = name
    return list(owners)
