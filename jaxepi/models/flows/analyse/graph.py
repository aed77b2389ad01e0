"""Where people can go: the compartments as a directed graph."""

from collections.abc import Collection, Iterable
from typing import TypeAlias

from jaxepi.models.flows.blueprint import Blueprint, Flow

Edges: TypeAlias = list[tuple[str, str]]


def edges(flows: Iterable[Flow]) -> Edges:
    return [(flow.start, flow.end) for flow in flows if flow.source and flow.target]


def doses(plan: Blueprint) -> Edges:
    return list(plan.vaccination.moves) if plan.vaccination else []


def backwards(links: Edges) -> Edges:
    return [(end, start) for start, end in links]


def distances(starts: Iterable[str], links: Edges, blocked: Collection[str] = ()) -> dict[str, int]:
    """The fewest links to all that can be reached without entering a `blocked` compartment."""
    found = dict.fromkeys((name for name in starts if name not in blocked), 0)
    while more := {
        b: found[a] + 1 for a, b in links if a in found and b not in found and b not in blocked
    }:
        found |= more
    return found


def reachable(starts: Iterable[str], links: Edges, blocked: Collection[str] = ()) -> set[str]:
    return set(distances(starts, links, blocked))


def populations(plan: Blueprint) -> dict[str, tuple[str, ...]]:
    """For each compartment, all that share people with it. A common grave joins nobody."""
    graves = [
        name for name in plan.compartments if name not in plan.living and not plan.exits(name)
    ]
    links = edges(plan.flows) + doses(plan)
    found: dict[str, tuple[str, ...]] = {}
    for name in plan.compartments:
        if name not in found:
            joined = reachable([name], links + backwards(links), graves) | {name}
            found |= dict.fromkeys(joined, tuple(c for c in plan.compartments if c in joined))
    return found
