"""Which flows are infections, and who infects whom once the population has groups."""

import dataclasses
import functools
from collections.abc import Collection, Iterable

from jaxepi.models.flows.blueprint import SCALE, Blueprint, Flow
from jaxepi.models.flows.expression import Node, degree, name_node, number_node

Edges = list[tuple[str, str]]


def mark_infections(plan: Blueprint) -> None:
    """A flow is an infection if its rate grows with a compartment that its arrivals feed."""
    influence = edges(plan.flows) + [
        (driver, flow.target.compartment)
        for flow in plan.flows
        if flow.target
        for driver in _drivers(plan, flow)
    ]
    infectious: list[str] = []
    for i, flow in enumerate(plan.flows):
        fed = reachable([flow.target.compartment], influence) if flow.target else set()
        drivers = [c for c in _drivers(plan, flow) if flow.infection or c in fed]
        if flow.infection is not False and flow.source and drivers:
            plan.flows[i] = dataclasses.replace(flow, infection=True)
            infectious += drivers
    susceptible = {flow.source.compartment for flow in plan.infections if flow.source}
    plan.infectious = tuple(c for c in dict.fromkeys(infectious) if c not in susceptible)
    for i, flow in enumerate(plan.flows):
        if flow.infection:
            plan.flows[i] = dataclasses.replace(flow, rate=_transmitted(plan, flow, flow.rate))


def infected(plan: Blueprint) -> list[str]:
    """The compartments from infection to the end of infectiousness."""
    onward = edges(flow for flow in plan.flows if not flow.infection)
    entered = reachable([f.target.compartment for f in plan.infections if f.target], onward)
    leading = reachable(plan.infectious, [(target, source) for source, target in onward])
    return [c for c in plan.compartments if c in entered & leading or c in plan.infectious]


def edges(flows: Iterable[Flow]) -> Edges:
    return [(f.source.compartment, f.target.compartment) for f in flows if f.source and f.target]


def reachable(starts: Iterable[str], links: Edges) -> set[str]:
    found = set(starts)
    while more := {target for source, target in links if source in found} - found:
        found |= more
    return found


def _drivers(plan: Blueprint, flow: Flow) -> list[str]:
    """The living compartments, other than its source, that are in a rate's numerator."""
    own = flow.source.compartment if flow.source else None
    return [c for c in _outside(flow.rate, ()) if c in plan.living and c != own]


def _outside(node: Node, kinds: Collection[str]) -> list[str]:
    """The names that are neither in a denominator nor inside an operation of these kinds."""
    if node.kind == "name":
        return [str(node.value)]
    args = () if node.kind in kinds else node.args[:1] if node.kind == "/" else node.args
    return [found for arg in args for found in _outside(arg, kinds)]


def _transmitted(plan: Blueprint, flow: Flow, node: Node) -> Node:
    """A rate in which each term's compartments are those of the people met.

    In `beta * I / N`, `beta` stays with the person at risk and `I / N` is mixed.
    """
    if not node.mentions(plan.infectious):
        return node
    if node.kind in ("+", "-"):
        return node.with_args(lambda term: _transmitted(plan, flow, term))
    assert flow.source is not None
    others = {*plan.compartments, "N"} - (set() if flow.per_person else {flow.source.compartment})
    factors = _factors(node)
    own = [factor for factor in factors if not factor[1].mentions(others)]
    met = _product([factor for factor in factors if factor not in own])
    if met.kind in ("+", "-"):
        return _product([*own, ("*", _transmitted(plan, flow, met))])
    if set(_outside(met, ("mix", "sum", "pick"))) & set(plan.infectious):
        met = _mixed(plan, plan.compartments[flow.source.compartment].axes, met)
    return _product([("*", name_node(SCALE)), *own, ("*", met)])


def _mixed(plan: Blueprint, axes: tuple[str, ...], met: Node) -> Node:
    """Through the contact matrix of a stratum that has one; the others mix evenly."""
    matrices = [
        name_node(f"{axis}_contacts") for axis in axes if f"{axis}_contacts" in plan.parameters
    ]
    even = tuple(name_node(axis) for axis in axes if f"{axis}_contacts" not in plan.parameters)

    def pooled(node: Node) -> Node:
        if node.kind not in ("*", "/") and degree(node, {*plan.compartments, "N"}) == 1:
            return Node("sum", (node, *even))
        return node.with_args(pooled)

    met = pooled(met) if even else met
    return Node("mix", (met, *matrices)) if matrices else met


def _factors(node: Node, operator: str = "*") -> list[tuple[str, Node]]:
    if node.kind not in ("*", "/"):
        return [(operator, node)]
    second = "*" if node.kind == operator else "/"
    return _factors(node.args[0], operator) + _factors(node.args[1], second)


def _product(factors: list[tuple[str, Node]]) -> Node:
    if factors[0][0] == "/":
        factors = [("*", number_node(1)), *factors]
    return functools.reduce(lambda left, f: Node(f[0], (left, f[1])), factors[1:], factors[0][1])
