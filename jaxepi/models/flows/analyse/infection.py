"""Which flows are infections, and which compartments are infected.

A flow is an infection if it closes a cycle of transmission: something raises its rate, and those
whom it moves go on to become, shed or infect that something, without first being infected again.
"""

import dataclasses
from collections.abc import Iterable

from jaxepi.models.flows.algebra import factors, numerators
from jaxepi.models.flows.analyse import graph
from jaxepi.models.flows.analyse.graph import Edges, reachable
from jaxepi.models.flows.analyse.probe import Probe
from jaxepi.models.flows.blueprint import Blueprint, Flow
from jaxepi.models.flows.expression import Node, number_node

SAY_WHICH = "Say which with `infection: true` or `infection: false`."


def mark_infections(plan: Blueprint, probe: Probe) -> None:
    """Sets each flow's `drivers` and `infection`, and the plan's `infectious` and `infected`."""
    plan.flows = [_with_stated_drivers(plan, probe.examined(flow)) for flow in plan.flows]
    course = _Course(plan, probe)
    stated = [flow for flow in plan.flows if _is_stated(flow)]
    unsure = [f for f in plan.flows if f.infection is None and f.source and f.target and f.drivers]
    cyclic = [flow for flow in unsure if course.closes_cycle(flow)]

    sick = course.subsystem(stated + cyclic)
    found = stated + [flow for flow in cyclic if flow.start not in sick]
    found += [f for f in unsure if f.start in sick and _infects_again(plan, course, f, found)]
    sick = course.subsystem(found)
    ends = [f for f in unsure if f not in found and f.start not in sick and sick & set(f.drivers)]
    found += _dead_ends(plan, course, ends, found)

    _doubt_mixed_flows(plan, probe, found, sick)
    plan.infectious = course.infectious(found)
    sick = course.subsystem(found)
    plan.infected = tuple(name for name in plan.compartments if name in sick)
    plan.flows = [dataclasses.replace(flow, infection=flow in found) for flow in plan.flows]


def shares_force(plan: Blueprint, flow: Flow, infections: Iterable[Flow]) -> bool:
    """Whether a flow has a driver and a parameter in common with one of these infections."""
    own = set(numerators(flow.rate)) & plan.parameters.keys() - plan.normal.keys()
    return any(
        set(flow.drivers) & set(other.drivers) and own & set(numerators(other.rate))
        for other in infections
    )


class _Course:
    """The course of infection: where people go by themselves, and what they then bring about."""

    def __init__(self, plan: Blueprint, probe: Probe) -> None:
        self.plan, self.probe = plan, probe
        self.populations = graph.populations(plan)
        self.driven = [flow for flow in plan.flows if flow.drivers and flow.source and flow.target]
        self.roots = self._roots()
        moves = [f for f in plan.flows if not f.drivers or probe.spontaneous(f) > 0]
        importing = {f.start for f in moves if self._is_import(f, self.roots)}
        # The latent may be reinfected from outside too, but their other moves are progress.
        exposed = self.roots | importing - {f.end for f in self.driven if f.start in self.roots}
        self.progress: Edges = graph.edges(f for f in moves if not self._is_import(f, exposed))
        self.progress += graph.doses(plan)
        self.uninfected = self._uninfected()
        # Births that grow with the susceptible are demography, whatever else drives them.
        caused = [f for f in plan.flows if f.target and not self.uninfected & set(f.drivers)]
        self.shedding: Edges = [(c, f.end) for f in caused if not f.source for c in f.drivers]
        self._effects: Edges = [(c, flow.end) for flow in caused for c in flow.drivers]

    def closes_cycle(self, flow: Flow) -> bool:
        blocked = {*self.uninfected, flow.start}
        return bool(
            reachable([flow.end], self.progress + self._effects, blocked) & set(flow.drivers)
        )

    def after(self, infections: Iterable[Flow]) -> set[str]:
        """All that these infections lead to, short of being susceptible again."""
        entered = [flow.end for flow in infections]
        return reachable(entered, self.progress + self.shedding, self.uninfected)

    def infectious(self, infections: list[Flow]) -> tuple[str, ...]:
        reached = self.after(infections) | set(_stated(self.plan, "infected", True))
        drivers = (c for f in infections for c in f.drivers if f.infection or c in reached)
        return tuple(name for name in dict.fromkeys(drivers) if name not in self.uninfected)

    def subsystem(self, infections: list[Flow]) -> set[str]:
        """The compartments on some way from an infection to infectiousness."""
        infectious = self.infectious(infections)
        links = graph.backwards(self.progress + self.shedding)
        leading = reachable(infectious, links, self.uninfected)
        stated = _stated(self.plan, "infected", True) if infectious else []
        return self.after(infections) & leading | {*infectious, *stated}

    def _roots(self) -> set[str]:
        """In each population, the largest compartment at risk. If driven flows fill that one, as
        they do the latent or the wary, then the largest of those where they begin."""
        entered = {flow.end for flow in self.driven}
        spreading = {name for flow in self.driven for name in flow.drivers}
        sources = {flow.start for flow in self.driven} - set(_stated(self.plan, "infected", True))

        def rank(name: str) -> tuple[bool, float, bool, str]:
            is_sick = name in entered and name in spreading
            return not is_sick, self.probe.size([name]), name not in entered, name

        def root(members: tuple[str, ...]) -> str:
            largest = max(sources.intersection(members), key=rank)
            behind = reachable([largest], graph.backwards(graph.edges(self.driven)))
            origins = [name for name in behind & sources - entered if self.probe.size([name])]
            return max(origins or [largest], key=rank)

        return set(map(root, {self.populations[name] for name in sources}))

    def _is_import(self, flow: Flow, exposed: set[str]) -> bool:
        """Whether a flow is an import, like that of the `exposed`, and no stage of illness."""

        def is_beside_infection(one: Flow) -> bool:
            return any((f.start, f.end) == (one.start, one.end) for f in self.driven)

        def is_like(other: Flow) -> bool:
            """Theirs is the full one; or, if they are protected, a part of this one."""
            own, theirs = self.probe.spontaneous(flow), self.probe.spontaneous(other)
            if own <= theirs * (1 + 1e-9):
                return set(other.rate.names()) <= {*flow.rate.names(), other.start}
            named = set(flow.rate.names()) - {flow.start}
            return theirs > 0 and flow.end == other.end and set() < named < set(other.rate.names())

        return is_beside_infection(flow) and any(
            is_like(other)
            for other in self.plan.flows
            if other.start in exposed and is_beside_infection(other)
        )

    def _uninfected(self) -> set[str]:
        """The roots, and those at risk whom one joins from them or by birth, uninfected."""
        born = [f.end for f in self.plan.flows if not f.source and not f.drivers]
        sick = {name for flow in self.driven for name in (flow.end, *flow.drivers)} - self.roots
        at_risk = {flow.start for flow in self.driven}
        found = reachable([*self.roots, *born], self.progress, sick) & at_risk
        stated = {*_stated(self.plan, "infected", False), *_stated(self.plan, "susceptible", True)}
        return found - set(_stated(self.plan, "infected", True)) | stated


def _stated(plan: Blueprint, role: str, value: bool) -> list[str]:
    return [name for name, c in plan.compartments.items() if c.stated.get(role) is value]


def _is_stated(flow: Flow) -> bool:
    by_name = flow.name == "infections" and flow.source and flow.target and flow.drivers
    return bool(by_name if flow.infection is None else flow.infection)


def _with_stated_drivers(plan: Blueprint, flow: Flow) -> Flow:
    """`infected: true` adds a compartment that the rate names; `infected: false` takes one out."""
    added = [
        c for c in _stated(plan, "infected", True) if c in numerators(flow.rate) and c != flow.start
    ]
    drivers = dict.fromkeys([*flow.drivers, *(added if flow.infection else ())])
    kept = tuple(name for name in drivers if name not in _stated(plan, "infected", False))
    return dataclasses.replace(flow, drivers=kept)


def _infects_again(plan: Blueprint, course: _Course, flow: Flow, infections: list[Flow]) -> bool:
    """Of the already infected: reinfection or another strain, but not contact tracing."""
    if flow in infections or not course.after([flow]):
        return False
    every = {name for other in infections for name in other.drivers}
    firsts = [other for other in infections if flow.start in course.after([other])]
    # With vectors, the people who spread a strain are not those who drive its infections.
    own = {name for other in firsts for name in other.drivers} | course.after(firsts)
    other_strain = set(flow.drivers) <= every and not set(flow.drivers) <= own
    spreads = flow.end in course.subsystem(infections)
    return other_strain or (spreads and shares_force(plan, flow, infections))


def _dead_ends(
    plan: Blueprint, course: _Course, flows: list[Flow], infections: list[Flow]
) -> list[Flow]:
    """Of the flows that the infectious drive and that lead to no more cases, the infections."""
    infected_already = {
        name for flow in infections for name in course.populations[flow.start or flow.end]
    }
    recovery = course.after(infections) & set(plan.living)

    def returns(flow: Flow) -> bool:
        return (flow.end, flow.start) in course.progress or flow.end in course.uninfected

    def is_plain(flow: Flow) -> bool:
        """As with traced contacts. The infected among them join the other cases in the end, and
        the rest go straight back, which no case does."""
        if not returns(flow):
            return flow.end not in recovery and bool(course.after([flow]) & recovery)
        branches = {f.end for f in (*infections, *flows) if f.start == flow.start and f != flow}
        spreading = course.infectious(infections)
        return len(branches) > 1 and all((c, flow.start) not in course.progress for c in spreading)

    found = []
    for flow in flows:
        if flow.start not in infected_already:  # a host that passes nothing on
            rivals = [f for f in flows if f.start == flow.start and not returns(f)]
            found += [flow] * (not (returns(flow) and rivals))
        elif flow.end not in plan.living:
            continue
        elif shares_force(plan, flow, infections):
            found += [flow] * (not returns(flow))
            if is_plain(flow) and _splits_contacts(flow, infections):
                continue
            verdict = "is not counted as one" if returns(flow) else "is counted as one too"
            plan.doubt(
                flow.place,
                f"{flow.name} has the force of an infection, but {flow.end} never infects anyone. "
                f"It {verdict}. {SAY_WHICH}",
            )
        elif course.after([flow]) & recovery:
            plan.doubt(
                flow.place,
                f"{flow.name} grows with {', '.join(flow.drivers)}, but {flow.end} never infects "
                f"anyone, so it is not counted as an infection. {SAY_WHICH}",
            )
    return found


def _splits_contacts(flow: Flow, infections: list[Flow]) -> bool:
    """Whether it has a factor x where an infection of the same people has 1 − x, or the reverse."""

    def parts(one: Flow) -> set[Node]:
        return {node for operator, node in factors(one.rate) if operator == "*"}

    def complements(nodes: set[Node]) -> set[Node]:
        return {Node("-", (number_node(1), node)) for node in nodes}

    own, others = parts(flow), (parts(f) for f in infections if f.start == flow.start)
    return any(own & complements(other) or other & complements(own) for other in others)


def _doubt_mixed_flows(plan: Blueprint, probe: Probe, found: list[Flow], sick: set[str]) -> None:
    arrivals = [plan.flows[i] for transfer in plan.transfers for i in transfer.entries]
    for flow in plan.flows:
        if flow in found and flow.start in sick and probe.spontaneous(flow) > 0:
            if not any(probe.spontaneous(f) > 0 for f in found if f.start not in sick):
                plan.doubt(
                    flow.place,
                    f"{flow.name} is part infection and part progress of the disease, and all of "
                    "it is counted in `infections`. Write it as two flows.",
                )
        elif (
            flow.infection is None and not flow.source and flow.end in sick and flow not in arrivals
        ):
            people = graph.populations(plan)[flow.end]
            if len(people) > 1 and flow.drivers and set(flow.drivers) <= sick & set(people):
                plan.doubt(
                    flow.place,
                    f"{flow.name} adds infected people from the infected, as at birth. It is not "
                    f"counted as an infection, and for R0 it lengthens the stay. {SAY_WHICH}",
                )
