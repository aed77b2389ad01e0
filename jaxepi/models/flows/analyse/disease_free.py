"""The disease-free state with everyone susceptible: where each compartment's people belong.

A population's homes are its compartments at risk, less those that are a protected or a later
state of another, such as the vaccinated or the recovered. Risk groups and patches stay apart.
"""

import itertools
from typing import NamedTuple

from jaxepi.models.flows.algebra import denominators, factors
from jaxepi.models.flows.analyse import graph
from jaxepi.models.flows.analyse.graph import distances, reachable
from jaxepi.models.flows.analyse.probe import Probe
from jaxepi.models.flows.blueprint import Blueprint, Flow
from jaxepi.models.flows.expression import number_node


def find_homes(plan: Blueprint, probe: Probe) -> None:
    """Fills `plan.homes`. A compartment that is left out keeps its people."""
    members = graph.populations(plan)
    sources = dict.fromkeys(flow.start for flow in plan.infections if flow.source)
    at_risk = [name for name in sources if name not in plan.infected]
    each = {}
    for population in dict.fromkeys(members[name] for name in at_risk):
        own = [name for name in at_risk if name in population]
        each[population] = _Ranking(plan, probe, own).homes()
        _send_home(plan, population, each[population])
    for name in plan.hosts if each else ():
        if members[name] not in each and name not in plan.infected and not _stays(plan, name):
            _place_outsider(plan, probe, name, each)


def _stays(plan: Blueprint, name: str) -> bool:
    return plan.compartments[name].stated.get("susceptible", False)


def _send_home(plan: Blueprint, population: tuple[str, ...], homes: list[str]) -> None:
    """To the nearest home that they came from, or else the nearest that they are going to."""
    links = graph.edges(plan.flows) + graph.doses(plan)
    for name in population:
        is_vector = name in plan.vectors
        if name in homes or _stays(plan, name) or not (is_vector or name in plan.living):
            continue
        behind = distances([name], graph.backwards(links))
        if is_vector and not behind.keys() & set(homes):  # larvae
            continue
        for steps in (behind, distances([name], links), dict.fromkeys(homes, 0)):
            if near := {home: steps[home] for home in homes if home in steps}:
                plan.homes[name] = tuple(home for home in near if near[home] == min(near.values()))
                break


def _place_outsider(
    plan: Blueprint, probe: Probe, name: str, homes: dict[tuple[str, ...], list[str]]
) -> None:
    """People whom no flow joins to anyone at risk, such as those immune from the start."""
    totals = [node for flow in plan.infections for node in denominators(flow.rate)]
    beside = {other for node in totals if node.mentions([name]) for other in node.names()}
    hosts = [one for one in homes if one[0] not in plan.vectors]
    likely = [one for one in hosts if beside & set(one)] or hosts
    is_stated = plan.compartments[name].stated.get("susceptible") is False
    if (len(likely) == 1 and not plan.vectors) or (is_stated and likely):
        plan.homes[name] = tuple(home for one in likely for home in homes[one])
    elif probe.size([name]) and (beside or any(node.mentions(["N"]) for node in totals)):
        _doubt(plan, probe, name, "keeps them there, as if they could never be infected")


def _doubt(plan: Blueprint, probe: Probe, name: str, what: str) -> None:
    plan.doubt(
        plan.places[name],
        f"{name} starts with {probe.size([name]):,.6g} people, and R0 {what}. Say which is meant "
        "with {initial: …, susceptible: true} to keep them, or `susceptible: false` if they are "
        "only protected.",
    )


class _Rank(NamedTuple):
    """The greater is the more fully susceptible. The later fields only break ties."""

    force: tuple[float, float]
    unvaccinated: bool
    leads_to: int
    born_into: bool
    size: float
    name: str


class _Ranking:
    """Of one population's compartments at risk, which stand for "fully susceptible"."""

    def __init__(self, plan: Blueprint, probe: Probe, at_risk: list[str]) -> None:
        self.plan, self.probe, self.at_risk = plan, probe, at_risk
        self.flows = {name: [f for f in plan.infections if f.start == name] for name in at_risk}
        others = graph.edges(flow for flow in plan.flows if not flow.infection)
        self.moves = others + graph.doses(plan)
        self.every = graph.edges(plan.flows) + graph.doses(plan)
        self.healthy = {c: reachable([c], self.moves, plan.infected) for c in at_risk}
        self.ever = {name: reachable([name], self.every) for name in at_risk}
        self.rank = {name: self._rank(name) for name in at_risk}

    def homes(self) -> list[str]:
        said = {c: self.plan.compartments[c].stated.get("susceptible") for c in self.at_risk}
        allowed = [name for name in self.at_risk if said[name] is not False] or self.at_risk
        lesser = set()
        for other in (name for name in allowed if not said[name]):
            rivals = sorted(set(allowed) - {other}, key=self.rank.__getitem__, reverse=True)
            verdicts = [self._outranks(one, other) for one in rivals]
            # One clear verdict settles it, whatever the comparison with a third says.
            doubts = [doubt for is_lesser, doubt in verdicts if is_lesser]
            if doubts:
                lesser.add(other)
            doubts = doubts or [doubt for _, doubt in verdicts if doubt]
            if doubts and all(doubts):
                _doubt(self.plan, self.probe, other, doubts[0])
        return [c for c in allowed if c not in lesser] or [max(allowed, key=self.rank.__getitem__)]

    def _rank(self, name: str) -> _Rank:
        forces = [self.probe.force(flow, self.at_risk) for flow in self.flows[name]]
        declared, nudged = (float(f"{sum(each):.5g}") for each in zip(*forces, strict=True))
        return _Rank(
            force=(declared, nudged),
            unvaccinated=all(name != end for _, end in graph.doses(self.plan)),
            leads_to=len(self.healthy[name]),
            born_into=any(flow.end == name and not flow.source for flow in self.plan.flows),
            size=self.probe.size([name]),
            name=name,
        )

    def _outranks(self, one: str, other: str) -> tuple[bool, str]:
        """Whether `other` is a protected or a later state of `one`; and, if that is in doubt,
        what R0 does with its people."""
        if self._are_twins(one, other) or self._is_later(one, than=other):
            return False, ""
        if self._is_later(other, than=one):
            return True, ""
        first, second = self.rank[one], self.rank[other]
        if first < second:
            return False, ""
        is_weaker, is_reduced = second.force < first.force, self._names(one) <= self._names(other)
        if other in self.healthy[one] or one in self.healthy[other]:
            is_unsure = bool(second.size) and is_weaker and second.unvaccinated and not is_reduced
            return True, f"takes them as if they were in {one}" * is_unsure
        if not is_weaker:
            return False, ""
        follows = other in self.ever[one] and not second.born_into
        sources = {flow.start for flow in self.plan.flows if flow.end == other}
        if follows and sources <= reachable(self.plan.infected, self.moves, self.at_risk):
            return True, ""
        if is_reduced and (not second.size or self._has_efficacy(other, one)):
            return True, ""
        is_unsure = bool(second.size) and (follows or self._entries(one) == self._entries(other))
        return False, "keeps them there, as a group at lower risk" * is_unsure

    def _is_later(self, name: str, *, than: str) -> bool:
        """Whether it takes an infection to get there, as with immunity to a first strain. Then
        its force does not matter: a first infection may even enhance a second."""
        if name not in self.ever[than] or name in self.healthy[than] or self.rank[name].born_into:
            return False
        is_returned_to = name in reachable(self._entries(name), self.every)
        starts_empty = not self.rank[name].size and bool(self.rank[than].size)
        return starts_empty or not (is_returned_to or than in self.ever[name])

    def _are_twins(self, one: str, other: str) -> bool:
        """Whether the infected move between them as the susceptible do, by ageing or travel."""
        if self._entries(one) & self._entries(other):
            return False

        def is_followed(start: str, end: str) -> bool:
            pairs = itertools.product(self._entries(start), self._entries(end))
            return not set(pairs).isdisjoint(self.moves)

        def is_vaccination(start: str, end: str) -> bool:
            """Doses may reach the infected too, but then only ever take them one way."""
            protects = self._names(start) <= self._names(end) and self._has_efficacy(end, start)
            is_dose = (start, end) in graph.doses(self.plan)
            return is_dose or (protects and not is_followed(end, start))

        return any(
            (start, end) in self.moves
            and is_followed(start, end)
            and not is_vaccination(start, end)
            for start, end in ((one, other), (other, one))
        )

    def _entries(self, name: str) -> set[str]:
        return {flow.end for flow in self.flows[name]}

    def _names(self, name: str) -> set[str]:
        named = {found for flow in self.flows[name] for found in flow.rate.names()}
        return named - set(self.at_risk)

    def _has_efficacy(self, name: str, beside: str) -> bool:
        """Whether its force has a factor 1 − x that the other's lacks."""

        def reductions(flows: list[Flow]) -> set[object]:
            every = (node for flow in flows for _, node in factors(flow.rate))
            return {node for node in every if node.kind == "-" and node.args[0] == number_node(1)}

        return bool(reductions(self.flows[name]) - reductions(self.flows[beside]))
