"""Who is a person: hosts, vectors, the environment and the dead."""

import dataclasses
import itertools
import re
from typing import TypeAlias

from jaxepi.core.outputs import Output
from jaxepi.models.flows.algebra import denominators, numerators
from jaxepi.models.flows.analyse import graph
from jaxepi.models.flows.analyse.columns import daily_outputs
from jaxepi.models.flows.analyse.probe import Probe
from jaxepi.models.flows.blueprint import Blueprint, Flow

Population: TypeAlias = tuple[str, ...]

LONGEST_VECTOR_LIFE = 365  # days
# Names only ever raise a doubt. They decide nothing.
_SOUNDS_DEAD = re.compile(
    r"dea[dt]|died|deceas|fatalit|mort|kill|buri|^d(_\w+|[a-z0-9]|icu|hosp)?$", re.I
)


def mark_stated_vectors(plan: Blueprint) -> None:
    """`vector: true` on one compartment takes its whole population out of `N`."""
    members = graph.populations(plan)
    stated = [name for name, c in plan.compartments.items() if c.stated.get("vector")]
    plan.vectors = tuple(c for c in plan.compartments if any(c in members[v] for v in stated))
    if set(plan.living) - set(plan.vectors):
        for name in plan.vectors:
            plan.compartments[name] = dataclasses.replace(plan.compartments[name], living=False)


def mark_vectors_and_environment(plan: Blueprint, probe: Probe) -> None:
    members = graph.populations(plan)
    infected = list(dict.fromkeys(members[f.start] for f in plan.infections if f.source))
    vectors = {one for one in infected if not set(one) & set(plan.living)}
    unsure = [one for one in infected if _stated_kind(plan, one) is None and one not in vectors]
    for one, other in itertools.permutations(infected, 2):
        if one in unsure and other not in vectors and _is_vector_of(plan, probe, one, other):
            vectors.add(one)
    if len(vectors) < len(infected):
        named = {*plan.vectors, *itertools.chain(*vectors)}
        plan.vectors = tuple(name for name in plan.compartments if name in named)
    plan.environment = tuple(
        name for name in plan.compartments if _is_environment(plan, members[name], infected)
    )
    hosts = [one for one in infected if one[0] not in plan.vectors]
    _doubt_hosts(plan, hosts, [one for one in infected if one not in hosts])


def doubt_who_is_counted(plan: Blueprint, probe: Probe, prices_lives: bool) -> None:
    """Call it once the outputs and the economy are read."""
    uses_n = any(node.mentions(["N"]) for _, node in plan.expressions)
    counted = [name for name in plan.living if name not in plan.hosts]
    if counted and uses_n and not plan.compartments[counted[0]].stated.get("living"):
        is_vector = counted[0] in plan.vectors
        plan.doubt(
            plan.places[counted[0]],
            f"N counts {', '.join(counted)} among the living ({probe.size(counted):,.6g} of "
            f"{probe.size(plan.living):,.6g} on day 0), though no person ever enters there. Write "
            f"{counted[0]}: {{initial: …, {'vector: true' if is_vector else 'living: false'}}} "
            "to take them out, or `living: true` to keep them in.",
        )
    sinks = [c for c in plan.hosts if not plan.exits(c) and any(f.end == c for f in plan.flows)]
    after_death = {flow.end for flow in plan.flows if flow.name == "deaths"}
    unstated = [c for c in sinks if not plan.compartments[c].stated]
    suspects = [c for c in unstated if _SOUNDS_DEAD.search(c) or c in after_death]
    if suspects and (uses_n or plan.output_lost):
        unpriced = " and `value_of_life` does not price them" * bool(plan.output_lost)
        uncounted = "" if set(suspects) <= after_death else f", not in `deaths`{unpriced}"
        plan.doubt(
            plan.places[suspects[0]],
            f"Those in {', '.join(suspects)} count as living: they are in N{uncounted}. If they "
            f"are dead, write {suspects[0]}: {{initial: 0, living: false}}; if not, "
            "`living: true`.",
        )
    elif plan.output_lost:
        _doubt_prices(plan, sinks, prices_lives)
    elif after_death and (missed := [f for f in _missed_deaths(plan) if f.target]):
        plan.doubt(
            missed[0].place,
            f"`deaths` counts only the flows of that name, and leaves out {_names(missed)}. If "
            "these are deaths from the disease, give each flow `name: deaths`.",
        )


def _missed_deaths(plan: Blueprint) -> list[Flow]:
    """Flows by which the ill leave the living, and that `deaths` counts neither then nor before."""
    named = plan.outputs["deaths"].names() if "deaths" in plan.outputs else ["deaths"]
    healthy = {flow.start for flow in plan.infections} - set(plan.infected)
    background = [f.rate for f in plan.flows if f.start in healthy and f.end not in plan.living]
    counted = {flow.end for flow in plan.flows if flow.name in named}
    return [
        flow
        for flow in plan.flows
        if flow.start in plan.hosts and flow.start not in {*healthy, *counted}
        if flow.end not in plan.living and flow.per_person and flow.rate not in background
        if flow.name not in named and not set(named) & set(plan.compartments)
    ]


def _names(flows: list[Flow]) -> str:
    return ", ".join(dict.fromkeys(flow.name for flow in flows))


def _doubt_prices(plan: Blueprint, sinks: list[str], prices_lives: bool) -> None:
    place = plan.places["value_of_life"]
    if missed := _missed_deaths(plan):
        plan.doubt(
            place,
            f"`value_of_life` prices only `deaths`, which leaves out {_names(missed)}. If these "
            "are deaths from the disease, give each flow `name: deaths`.",
        )
    elif prices_lives and not daily_outputs(plan).get("deaths", Output()).count:
        ends = f" People end in {', '.join(sinks)}." if sinks else ""
        plan.doubt(
            place,
            f"`value_of_life` prices nothing, as the model has no daily count of `deaths`.{ends} "
            "Mark the dead with {initial: 0, living: false}, or give a flow `name: deaths`.",
        )


def _stated_kind(plan: Blueprint, population: Population) -> bool | None:
    said = [plan.compartments[name].stated.get("vector") for name in population]
    return next((flag for flag in said if flag is not None), None)


def _infections(plan: Blueprint, of: Population, by: Population) -> list[Flow]:
    return [f for f in plan.infections if f.start in of and set(f.drivers) & set(by)]


def _divisors(flows: list[Flow]) -> set[str]:
    """The names that a rate divides by."""
    return {c for f in flows for node in denominators(f.rate) for c in numerators(node)}


def _is_vector_of(plan: Blueprint, probe: Probe, one: Population, other: Population) -> bool:
    """Vectors infect hosts and not each other. Bites in both directions are shared among the
    hosts, so both rates divide by the hosts' number; or else the vectors live under a year."""
    bites, feeds = _infections(plan, other, one), _infections(plan, one, other)
    if not bites or _infections(plan, one, one):
        return False
    both = [_divisors(flows) for flows in (bites, feeds)]
    if all(names & set(other) and not names & set(one) for names in both):
        return True
    return _is_short_lived(plan, probe, one) and not _is_short_lived(plan, probe, other)


def _is_short_lived(plan: Blueprint, probe: Probe, population: Population) -> bool:
    at_risk = {flow.start for flow in plan.infections} & set(population)
    deaths = [f for f in plan.flows if f.start in at_risk and f.end not in population]
    return any(probe.spontaneous(flow) > 1 / LONGEST_VECTOR_LIFE for flow in deaths)


def _is_environment(plan: Blueprint, population: Population, infected: list[Population]) -> bool:
    """Filled only by what other compartments shed, like water or a running count."""
    inflows = [flow for flow in plan.flows if flow.end in population and not flow.source]
    transferred = {plan.flows[i].end for one in plan.transfers for i in one.entries}
    entered = any(f.end in population and f.start not in ("", *population) for f in plan.flows)
    if population in infected or entered or transferred & set(population):
        return False
    is_shed = any(set(flow.drivers) - set(population) for flow in inflows)
    return is_shed and bool(set(plan.living) - set(population))


def _doubt_hosts(plan: Blueprint, hosts: list[Population], vectors: list[Population]) -> None:
    """Populations are taken to be of one kind if they infect each other alike, or not at all.
    Two that only share their vectors may be people and animals."""
    if "infections" in plan.places or "infections" in (plan.written.get("outputs") or ()):
        return
    for one, other in itertools.combinations(hosts, 2):
        there, back = _infections(plan, other, one), _infections(plan, one, other)
        own = [bool(_infections(plan, each, each)) for each in (one, other)]
        stated = None not in (_stated_kind(plan, one), _stated_kind(plan, other))
        divisors = [_divisors(flows) for flows in (there, back)]
        mirrored = all(divisors) and (divisors[0] != divisors[1] or divisors[0] == {"N"})
        shared = [v for v in vectors if _infections(plan, one, v) and _infections(plan, other, v)]
        is_linked = bool(there or back or (shared and len(vectors) < len(hosts)))
        if stated or not is_linked or (there and back and (all(own) or mirrored)):
            continue
        flows = [f for f in plan.infections if f.start in (*one, *other)]
        plan.doubt(
            flows[0].place,
            f"`infections` adds up two separate populations, {'/'.join(one)} and "
            f"{'/'.join(other)}, through {' and '.join(dict.fromkeys(f.name for f in flows))}. "
            "If one is not people, give a compartment of it {initial: …, vector: true}; if both "
            "are, give one of each `vector: false`.",
        )
        return
