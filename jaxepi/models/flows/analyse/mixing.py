"""Who meets whom in a rate of infection, and where the scale that gives R0 goes."""

import dataclasses
from collections.abc import Collection

import numpy as np

from jaxepi.models.flows.algebra import (
    Operands,
    degree,
    denominators,
    factors,
    joined,
    numerators,
    substituted,
    terms,
    vanishes,
)
from jaxepi.models.flows.analyse import graph
from jaxepi.models.flows.analyse.infection import shares_force
from jaxepi.models.flows.analyse.probe import Probe
from jaxepi.models.flows.blueprint import BETA, R0, SCALE, Axes, Blueprint, Flow, is_matrix
from jaxepi.models.flows.expression import Node, name_node

SIZE_FACTOR = 2.0  # a divisor within this factor of every group's size is taken for that size


def write_out_transmission(plan: Blueprint, probe: Probe) -> dict[Node, str]:
    """Rewrites the rates. Returns those that mixing changed, as written, and their flows."""
    plan.scalable = bool(plan.infectious) and not (
        any(flow.rate.mentions([R0]) for flow in plan.flows)
        or (R0 in plan.places and R0 not in plan.parameters)
    )
    rates = [flow.rate for flow in plan.infections]
    uses_beta = plan.scalable and any(rate.mentions([BETA]) for rate in rates)
    plan.solves_beta = plan.solves_beta and uses_beta
    forces = [f for f in plan.flows if f.infection or _has_same_force(plan, f)]
    if plan.solves_beta:
        elsewhere = any(flow.rate.mentions([BETA]) for flow in plan.flows if flow not in forces)
        plan.linear_in_scale = not elsewhere and all(degree(x, [BETA]) == 1 for x in rates)

    sizes = _group_sizes(plan, probe, forces)
    mixed: dict[Node, str] = {}
    plan.multipliers = _multipliers(plan, forces, sizes)
    for i, flow in enumerate(plan.flows):
        rate = flow.rate
        if flow in forces:
            force = _Force(plan, probe, flow, sizes)
            rate = force.written_out(rate)
            mixed |= {flow.rate: flow.name} if force.was_mixed else {}
        if plan.solves_beta or flow not in forces:
            rate = with_solved_beta(plan, rate)
        plan.flows[i] = dataclasses.replace(flow, rate=rate)
    return mixed


def with_solved_beta(plan: Blueprint, node: Node) -> Node:
    """`beta` means the scaled one wherever it is used, in an output too."""
    is_scaled = any(flow.rate.mentions([BETA]) for flow in plan.infections)
    if not (plan.scalable and is_scaled and BETA in plan.parameters):
        return node
    return substituted(node, {BETA: Node("*", (name_node(SCALE), name_node(BETA)))})


def _has_same_force(plan: Blueprint, flow: Flow) -> bool:
    """As the contacts who are quarantined and turn out not to be infected."""
    is_healthy = bool(flow.source) and flow.start not in plan.infected
    return is_healthy and shares_force(plan, flow, plan.infections)


def _group_sizes(plan: Blueprint, probe: Probe, forces: list[Flow]) -> set[str]:
    """The parameters by group that a force divides by in place of N."""
    divisors = {name for f in forces for node in denominators(f.rate) for name in node.names()}
    totals = [plan.hosts, *({*graph.populations(plan)[f.start or f.end]} for f in forces)]
    found = set()
    for name in divisors & plan.parameters.keys():
        declared = plan.parameters[name]
        if declared.axes and not is_matrix(declared):
            value = probe.declared.names[name]
            if any(_is_about(value, probe.by_group(total, declared.axes)) for total in totals):
                found.add(name)
    return found


def _is_about(value: object, size: object) -> bool:
    one, other = np.asarray(value), np.asarray(size)
    return bool(np.all((one <= SIZE_FACTOR * other + 1e-9) & (other <= SIZE_FACTOR * one + 1e-9)))


def _multipliers(plan: Blueprint, forces: list[Flow], sizes: set[str]) -> tuple[str, ...]:
    """The contact matrices, and what every route has as a factor and nothing else uses."""
    others = [flow.rate for flow in plan.flows if flow not in forces]
    others += [compartment.initial for compartment in plan.compartments.values()]
    used = {name for node in others for name in node.names()} | sizes | plan.normal.keys()
    routes = [term for f in forces for _, term in terms(f.rate) if term.mentions(plan.infectious)]
    within = {
        name
        for route in routes
        for _, factor in factors(route)
        if factor.kind in ("+", "-") and vanishes(factor, plan.infectious)
        for name in factor.names()
        if not all(term.mentions([name]) for _, term in terms(factor))
    }
    named = dict.fromkeys(name for route in routes for name in route.names())
    found = [n for n in named if n in plan.parameters and n not in used | within | {BETA}]
    in_all = [name for name in found if all(f.rate.mentions([name]) for f in forces[:1])]
    matrices = [name for name, p in plan.parameters.items() if is_matrix(p) and name not in used]
    return tuple(dict.fromkeys([*in_all, *matrices]))


class _Force:
    """One flow's rate, in which each term's compartments are those of the people met.

    In `beta * I / N`, `beta` stays with the person at risk and `I / N` is mixed.
    """

    def __init__(self, plan: Blueprint, probe: Probe, flow: Flow, sizes: set[str]) -> None:
        self.plan, self.probe, self.flow, self.sizes = plan, probe, flow, sizes
        self.drivers = [name for name in plan.infectious if flow.rate.mentions([name])]
        self.people = {*plan.compartments, "N"} - (set() if flow.per_person else {flow.start})
        self.at_risk: Axes = plan.compartments[flow.start].axes if flow.source else ()
        self.ends = {*self.at_risk, *(plan.compartments[flow.end].axes if flow.target else ())}
        self.scale: Operands = [] if plan.solves_beta else [("*", name_node(SCALE))]
        self.was_mixed = False

    def written_out(self, rate: Node) -> Node:
        if not self.flow.source or (self.flow.drivers and not self.drivers):
            return joined([*self.scale, ("*", rate)])  # births, or (N - S - R) / N
        return self._rate(rate)

    def _rate(self, node: Node) -> Node:
        if not node.mentions(self.drivers):
            return node
        if node.kind in ("+", "-", "negative"):
            return node.with_args(self._rate)
        met = [factor for factor in factors(node) if self._is_met(*factor)]
        own = [factor for factor in factors(node) if factor not in met]
        sums = [x for operator, x in met if operator == "*" and x.kind in ("+", "-")]
        is_function = not (sums or vanishes(joined(met), self.drivers))  # as 1 − exp(−βI/N)
        if is_function or (len(met) == 1 and sums):
            return joined([*own, *((operator, self._inside(x)) for operator, x in met)])
        for bracket in sums:
            if (
                len(
                    {
                        self._strata_met(term)
                        for _, term in terms(bracket)
                        if term.mentions(self.drivers)
                    }
                )
                > 1
            ):
                rest = [factor for factor in met if factor != ("*", bracket)]
                parts = [(sign, joined([("*", term), *rest])) for sign, term in terms(bracket)]
                return joined([*own, ("*", self._rate(joined(parts)))])
        return joined([*self.scale, *own, ("*", self._mixed(joined(met), own))])

    def _inside(self, node: Node) -> Node:
        if node.kind in ("sum", "mix", "pick"):  # the user has said who is met
            return joined([*self.scale, ("*", node)])
        return node.with_args(self._rate)

    def _is_met(self, operator: str, factor: Node) -> bool:
        return factor.mentions(self.people) or (operator == "/" and factor.mentions(self.sizes))

    def _strata_met(self, node: Node) -> Axes:
        """Those of the person at risk that the drivers in an expression have too. A driver that
        is only part of the total divided by is not met."""
        met = set(self.drivers).intersection(numerators(node))
        had = {axis for name in met for axis in self.plan.compartments[name].axes}
        return tuple(axis for axis in self.at_risk if axis in had)

    def _mixed(self, met: Node, own: Operands) -> Node:
        """Through the contact matrix of a stratum that has one; the others mix evenly. Water and
        the like are not met: each group has its own, or all share one."""
        plan = self.plan
        bare = [name for name in numerators(met, ("mix", "sum", "pick")) if name in self.drivers]
        if not bare:
            return met
        shared = self._strata_met(met)
        is_contact = any(name in plan.living or name not in plan.environment for name in bare)
        by_matrix = [a for a in shared if is_contact and f"{a}_contacts" in plan.parameters]
        kept = by_matrix if is_contact else shared
        even = [
            a for a in plan.strata if a not in kept and (a in self.at_risk or a not in self.ends)
        ]
        if is_contact and shared:
            self._doubt_divisors(met, own, by_matrix)
        mixed = self._pooled(met, even)
        if by_matrix:
            mixed = Node("mix", (mixed, *(name_node(f"{axis}_contacts") for axis in by_matrix)))
        self.was_mixed |= mixed != met
        return mixed

    def _pooled(self, node: Node, axes: Collection[str]) -> Node:
        """Every number of people, as its total over these strata."""
        people = {*self.plan.compartments, "N", *self.sizes}
        if node.kind in ("*", "/") or degree(node, people) != 1:
            return node.with_args(lambda arg: self._pooled(arg, axes))
        each = [self._strata_of_people(term, people) & set(axes) for _, term in terms(node)]
        if any(own != each[0] for own in each):  # a total must not count once for each group
            return node.with_args(lambda term: self._pooled(term, axes))
        over = [name_node(axis) for axis in axes if axis in each[0]]
        return Node("sum", (node, *over)) if over else node

    def _strata_of_people(self, node: Node, people: set[str]) -> set[str]:
        named = (name_node(name) for name in node.names() if name in people)
        had = {axis for name in named for axis in self.plan.strata_of(name)}
        return had & set(self.plan.strata_of(node))

    def _doubt_divisors(self, met: Node, own: Operands, by_matrix: list[str]) -> None:
        """A parameter that may stand for N, in a force that divides by no number of people."""
        if degree(met, {*self.people, *self.sizes}) != 1:
            return
        for divisor in (x for operator, x in own if operator == "/" and x.kind == "name"):
            name = str(divisor.value)
            if name not in self.plan.parameters:
                continue
            value = self.probe.declared.names[name]
            if self.plan.strata_of(divisor):
                self.plan.doubt(
                    self.flow.place,
                    f"{name} is taken as that of the person at risk, not of the people met. If it "
                    "is their group's size, write N. To mix in your own way, use mix(…) or sum(…).",
                )
            elif by_matrix and _is_about(value, self.probe.size(self.plan.hosts)):
                self.plan.doubt(
                    self.flow.place,
                    f"{name} is the whole population ({float(np.sum(value)):,.6g}), but a contact "
                    "matrix needs the prevalence within each group met. Write N, or write mix(…) "
                    "to keep this.",
                )
