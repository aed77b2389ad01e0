"""When an expression means a group and when the total.

A name that is split by a stratum means each group's own value, and `sum` gives the total. A
number of people that is not split is a total, which the groups share by their `shares`.
"""

import dataclasses
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from jaxepi.models.flows.algebra import LINEAR, as_text, degree, factors, joined, terms
from jaxepi.models.flows.analyse.probe import Probe
from jaxepi.models.flows.blueprint import Axes, Blueprint, Flow
from jaxepi.models.flows.evaluate import Scope
from jaxepi.models.flows.expression import Node, name_node, number_node

SAME_POPULATION = 0.05  # relative gap within which a group is taken to hold a written number
_ANY, _MIXED = "any", "mixed"


def share_totals(plan: Blueprint, probe: Probe) -> None:
    """Rewrites first values and flows of `people`, so that no total counts once for each group."""
    if not plan.strata:
        return
    if not _adds_up_as_written(plan, probe):
        for name, compartment in plan.compartments.items():
            initial = _shared(probe.declared, compartment.initial, compartment.axes, name)
            plan.compartments[name] = dataclasses.replace(compartment, initial=initial)
        probe.read_first_state()
    _doubt_first_state(plan, probe)


def share_totals_in_flows(plan: Blueprint, probe: Probe) -> None:
    for i, flow in enumerate(plan.flows):
        axes = _axes_moved(plan, flow)
        if axes and not flow.per_person:
            plan.flows[i] = dataclasses.replace(flow, rate=_shared(probe.day_zero, flow.rate, axes))


def _axes_moved(plan: Blueprint, flow: Flow) -> Axes:
    """The strata among whose groups a flow's `people` are shared: not those where it names one."""
    end = flow.source or flow.target
    assert end is not None
    named = [plan.axis_of(label) for label in end.labels]
    return tuple(axis for axis in plan.compartments[end.compartment].axes if axis not in named)


def _shared(scope: Scope, node: Node, axes: Axes, compartment: str = "") -> Node:
    """A number of people, in which each part that lacks a stratum of the whole is shared out."""
    plan = scope.plan
    own = [axis for axis in plan.strata_of(node) if axis in axes]
    if own and node.kind in ("*", "/") and compartment:  # the people are the largest factor
        parts = factors(node)
        sizes = [np.max(np.abs(scope(x))) * (operator == "*") for operator, x in parts]
        i = int(np.argmax(sizes))
        inner = _shared(scope, parts[i][1], axes, compartment) if sizes[i] > 1 else parts[i][1]
        return joined([*parts[:i], (parts[i][0], inner), *parts[i + 1 :]])
    if not own or node.kind not in ("+", "-", "min", "max"):
        return node

    def share(part: Node) -> Node:
        lacking = [axis for axis in own if axis not in plan.strata_of(part)]
        if compartment and _may_be_each_groups(scope, node, part, lacking):
            plan.doubt(
                plan.places[compartment],
                f"{as_text(part)} is one number, and counts once for each {lacking[0]} group, as "
                f"the groups have no sizes. If it is the total, write {as_text(part)} * "
                f"{lacking[0]}_shares; if not, give it by group.",
            )
            lacking = []
        shares = [("*", name_node(f"{axis}_shares")) for axis in lacking if part != number_node(0)]
        return joined([("*", _shared(scope, part, axes, compartment)), *shares])

    if node.kind in ("+", "-"):
        return joined([(sign, share(term)) for sign, term in terms(node)])
    return node.with_args(share)


def _may_be_each_groups(scope: Scope, whole: Node, part: Node, lacking: list[str]) -> bool:
    """In `1000 - seeds`, with no sizes given anywhere, 1000 may well be the size of each group."""
    unsized = any(axis not in scope.plan.sized for axis in lacking)
    return unsized and whole.kind in ("+", "-") and part == _largest_term(scope, whole)


def _largest_term(scope: Scope, node: Node) -> Node:
    return max((term for _, term in terms(node)), key=lambda x: float(np.max(np.abs(scope(x)))))


def _adds_up_as_written(plan: Blueprint, probe: Probe) -> bool:
    """As `S: size - 10` does beside ten infected in each group."""
    largest = max(plan.living, key=lambda name: probe.size([name]))
    size = _largest_term(probe.declared, plan.compartments[largest].initial)
    axes = plan.strata_of(size)
    people = probe.by_group(plan.living, axes)
    return bool(axes) and np.allclose(people, probe.declared(size), rtol=1e-12, atol=0)


def _doubt_first_state(plan: Blueprint, probe: Probe) -> None:
    """As in `S: total * (1 - immune)` with `immune` by group, where each group gets `total`."""
    largest = max(plan.living, key=lambda name: probe.size([name]))
    initial = plan.compartments[largest].initial
    axes = plan.strata_of(initial)
    if not axes or any(doubt.startswith(plan.places[largest]) for doubt in plan.doubts):
        return
    people = probe.by_group(plan.living, axes)
    for node in initial.walk():
        if not node.args and not plan.strata_of(node):
            written = float(np.max(probe.declared(node)))
            if written > 1 and np.allclose(people, written, rtol=SAME_POPULATION):
                plan.doubt(
                    plan.places[largest],
                    f"{as_text(node)} counts once for each {axes[0]} group, so there are "
                    f"{people.sum():,.6g} people and not {written:,.6g}. If it is the total, write "
                    f"{as_text(node)} * {axes[0]}_shares; if not, give it by group.",
                )
                return


def doubt_groups(plan: Blueprint, probe: Probe, mixed: dict[Node, str]) -> None:
    """Expressions that would give other numbers if the same people were not split into groups."""
    for flow in plan.flows if plan.strata else ():
        found = [*_births_of_one_group(plan, probe, flow), *_dependent(plan, probe, flow)]
        found += (
            _spread_by_one_group(plan, flow)
            if flow.infection
            else _overlapping_sums(plan, flow.rate)
        )
        if found:
            plan.doubt(flow.place, found[0])
    for name, node in plan.outputs.items() if plan.strata else ():
        found = list(_overlapping_sums(plan, node))
        for axis in plan.strata_of(node):
            if _degree_by_group(probe, node, axis) == _MIXED:
                found.append(_own_group_only(plan, probe, name, node, axis))
        for inner in (x for x in node.walk() if x in mixed):
            found.append(
                f"In {name}, {as_text(inner)} is each group's own, while the flow mixes the "
                f"groups. Use the flow's name, {mixed[inner]}, or write mix(…) or sum(…) yourself."
            )
        if found:
            plan.doubt(plan.places[name], found[0])


def _births_of_one_group(plan: Blueprint, probe: Probe, flow: Flow) -> Iterator[str]:
    for label in flow.target.labels if flow.target and not flow.source else ():
        axis = plan.axis_of(label)
        alike = [f.target for f in plan.flows if f.target and not f.source and f.end == flow.end]
        if set(plan.strata[axis]) <= {one for target in alike for one in target.labels}:
            continue
        if names := _bare_people(plan, flow.rate, axis):
            amount = probe.day_zero(flow.rate)
            yield (
                f"In {flow.name}, {names[0]} means the {label} group alone, which gives "
                f"{np.sum(amount * plan.mask(label)):,.4g} a day; all groups would give "
                f"{np.sum(amount):,.4g}. Write sum({names[0]}) for the total, or "
                f"{names[0]}[{label}] to keep this."
            )


def _spread_by_one_group(plan: Blueprint, flow: Flow) -> Iterator[str]:
    """As in S → I[early] at `beta * I / N`, where the later stages then infect nobody."""
    at_risk = plan.compartments[flow.start].axes if flow.source else tuple(plan.strata)
    for label in flow.target.labels if flow.target else ():
        axis = plan.axis_of(label)
        names = [c for c in _bare_people(plan, flow.rate, axis) if c in flow.drivers]
        is_only_way_in = all(
            f.target and label in f.target.labels for f in plan.infections if f.end == flow.end
        )
        if names and is_only_way_in and axis not in at_risk:
            yield (
                f"In {flow.name}, {names[0]} means the {label} group alone, so its other groups "
                f"infect nobody. Write sum({names[0]}, {axis}) for them all, or "
                f"{names[0]}[{label}] to keep this."
            )


def _dependent(plan: Blueprint, probe: Probe, flow: Flow) -> Iterator[str]:
    """A rate per person must not grow with the size of a group, and `people` must grow with it."""
    for axis in _axes_moved(plan, flow):
        found = _degree_by_group(probe, flow.rate, axis)
        if _bare_people(plan, flow.rate, axis) and found not in (_ANY, int(not flow.per_person)):
            yield _own_group_only(plan, probe, flow.name, flow.rate, axis, flow.start)


def _own_group_only(
    plan: Blueprint, probe: Probe, what: str, node: Node, axis: str, source: str = ""
) -> str:
    names = _bare_people(plan, node, axis) or node.names()
    name = next((name for name in names if name != source), names[0])
    sizes = probe.by_group(plan.hosts, (axis,)).ravel()
    return (
        f"In {what}, {name} is each {axis} group's own, beside a number that is the same for all "
        f"groups. So the result depends on how the {sizes.sum():,.6g} people are split "
        f"({sizes.min():,.6g} in the smallest group). Write sum({name}) for the total, or give "
        "that number by group."
    )


def _bare_people(plan: Blueprint, node: Node, axis: str) -> list[str]:
    """The compartments, and N, that stand for each group's own."""
    if node.kind == "name":
        is_people = node.value in plan.compartments or node.value == "N"
        return [str(node.value)] * (is_people and axis in plan.strata_of(node))
    if axis not in plan.strata_of(node) or node.kind == "mix":
        return []
    return [name for arg in node.args for name in _bare_people(plan, arg, axis)]


def _degree_by_group(probe: Probe, node: Node, axis: str) -> Fraction | str:
    """How an expression grows with the size of a group: "mixed" if by no one power, and "any" if
    that cannot be told, since a parameter by group may itself be a size."""
    plan = probe.plan
    if node == number_node(0) or node.kind == "mix":
        return _ANY
    if axis not in plan.strata_of(node):
        return Fraction(0)
    if node.kind == "name":
        if node.value not in plan.parameters or node.value == f"{axis}_shares":
            return Fraction(1)
        value = np.abs(probe.declared.names[str(node.value)])
        is_share = value.max() <= 1 and probe.full > 1 and not _is_per_head(probe, value)
        return Fraction(0) if is_share else _ANY
    found = [_degree_by_group(probe, arg, axis) for arg in node.args]
    known = [x for x in found if isinstance(x, Fraction)]
    if _MIXED in found or node.kind in LINEAR:
        return _MIXED if _MIXED in found else found[0]
    if node.kind in ("*", "/"):
        return _ANY if len(known) < 2 else known[0] + known[1] * (1 if node.kind == "*" else -1)
    if node.kind in ("+", "-", "min", "max", "above"):
        if len(set(known)) > 1:
            return _MIXED
        return Fraction(0) if node.kind == "above" else known[0] if known else _ANY
    return _MIXED if any(known) and _ANY not in found else Fraction(0) if known == found else _ANY


def _is_per_head(probe: Probe, value: np.ndarray) -> bool:
    """Whether a small parameter by group may be a share of the people, or one over a size."""
    return bool(np.isclose(value.sum(), 1, rtol=0.01) or value.max() < 100 / probe.full)


def _overlapping_sums(plan: Blueprint, node: Node) -> Iterator[str]:
    """As `S + I` where only I is split by strain."""
    people = {*plan.compartments, "N"}
    for inner in (x for x in node.walk() if x.kind == "+" and degree(x, people) == 1):
        whole = [term for _, term in terms(inner) if term.kind == "name"]
        for axis in plan.strata_of(inner):
            split = [term for term in whole if axis in plan.strata_of(term)]
            if split and (unsplit := [term for term in whole if term not in split]):
                yield (
                    f"In {as_text(inner)}, {unsplit[0].value} is not split by {axis}, so all of it "
                    f"is added to each group of {split[0].value}. Write sum({split[0].value}, "
                    f"{axis}) for their total."
                )
