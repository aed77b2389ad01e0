"""Movements that are written as one flow out of the model and another into it.

Travel by a matrix takes that form. A stochastic run must then move the same people along both.
"""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from jaxepi.models.flows.analyse import graph
from jaxepi.models.flows.analyse.probe import Probe
from jaxepi.models.flows.blueprint import Blueprint, Flow, Transfer
from jaxepi.models.flows.evaluate import Scope, flow_amount

BALANCED = 1e-9


def find_transfers(plan: Blueprint, probe: Probe) -> None:
    """Pairs exits with entries that carry the same number of people whatever the state."""
    random = np.random.default_rng(0)
    people = {c: probe.full * random.uniform(0.1, 1, x.shape) for c, x in probe.people.items()}
    scope = probe.declared.at(people, 0.0)
    taken: set[int] = set()
    found = []
    for entries in _entries(plan):
        options = [x for x in _exits(plan, entries) if not taken & {*x, *entries}]
        if not options:
            continue
        arriving = _total(scope, entries)
        exits = min(options, key=lambda option: abs(_total(scope, option) - arriving))
        is_balanced = arriving > 0 and abs(_total(scope, exits) - arriving) <= BALANCED * arriving
        is_balanced = is_balanced and not _are_births(scope, exits, entries)
        travel = [i for i in entries if _is_travel(plan.flows[i])]
        if is_balanced or (
            len(entries) == len(travel) and plan.flows[exits[0]].start == plan.flows[travel[0]].end
        ):
            found.append(Transfer(exits, entries))
            taken |= {*exits, *entries}
    plan.transfers = tuple(found)


def imbalances(scope: Scope) -> Iterator[str]:
    """Where people appear or vanish on their way, for the people in `scope`."""
    plan = scope.plan
    for transfer in plan.transfers:
        leaving, arriving = _total(scope, transfer.exits), _total(scope, transfer.entries)
        if abs(leaving - arriving) > 1e-6 * max(leaving, arriving):
            out, into = plan.flows[transfer.exits[0]], plan.flows[transfer.entries[0]]
            yield (
                f"{into.place}: People {'appear' if arriving > leaving else 'vanish'} on the way: "
                f"{out.name} takes {leaving:,.6g} a day, and {into.name} brings {arriving:,.6g}. "
                "In mix(x, matrix) a row is where people arrive, so each column must add up to the "
                "rate at which its group leaves."
            )


def _total(scope: Scope, positions: tuple[int, ...]) -> float:
    return float(sum(np.sum(flow_amount(scope, scope.plan.flows[i])) for i in positions))


def _are_births(scope: Scope, exits: tuple[int, ...], entries: tuple[int, ...]) -> bool:
    """As `mu * R` babies with their mothers' immunity, where everyone dies at the rate `mu`."""
    plan = scope.plan
    source, target = plan.flows[exits[0]].start, plan.flows[entries[0]].end
    joined = graph.populations(plan)
    members = {*joined[source], *joined[target]} & set(plan.living)

    def leaving(name: str, positions: Iterable[int]) -> float:
        gone = tuple(i for i in positions if not plan.flows[i].target)
        return _total(scope, gone) / float(np.sum(scope.names[name]))

    rate = (1 - BALANCED) * leaving(source, exits)
    is_common = all(leaving(name, plan.exits(name)) >= rate for name in members)
    return source != target and len(members) > 2 and is_common


def _is_travel(flow: Flow) -> bool:
    return any(node.kind == "mix" and node.mentions([flow.end]) for node in flow.rate.walk())


def _entries(plan: Blueprint) -> list[tuple[int, ...]]:
    """Flows from outside that depend on a compartment: each alone, then by their target. Births
    into the parents' own group, or from N, are none: they only happen to equal the deaths."""
    by_target: dict[str, list[int]] = {}
    for i, flow in enumerate(plan.flows):
        named = [name for name in flow.rate.names() if name in plan.compartments]
        crosses = any(node.kind in ("mix", "sum", "pick") for node in flow.rate.walk())
        if not flow.source and flow.end in plan.living and (crosses or set(named) - {flow.end}):
            by_target.setdefault(flow.end, []).extend([i] * bool(named))
    singles = [(i,) for each in by_target.values() for i in each]
    return singles + [tuple(each) for each in by_target.values() if len(each) > 1]


def _exits(plan: Blueprint, entries: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """Flows to outside from one compartment that the entries name: alone, by name, and all."""
    for name in plan.compartments:
        if all(plan.flows[i].rate.mentions([name]) for i in entries):
            out = [i for i in plan.exits(name) if not plan.flows[i].target]
            yield from ((i,) for i in out)
            for _, alike in itertools.groupby(out, lambda i: plan.flows[i].name):
                yield tuple(alike)
            yield from [tuple(out)] * bool(out)


def doubt_split_flows(plan: Blueprint) -> None:
    """Unless they only bring susceptibles, as when the dead are replaced."""
    at_risk = {flow.start for flow in plan.infections} - set(plan.infected)
    for transfer in plan.transfers:
        out, into = plan.flows[transfer.exits[0]], plan.flows[transfer.entries[0]]
        if out.start != into.end and into.end not in at_risk:
            plan.doubt(
                into.place,
                f"{out.name} and {into.name} carry the same people, but as two flows they count "
                f"for neither infections nor R0. Write one: {{from: {out.start}, to: {into.end}}}.",
            )
