"""Which parameters of a declared model stand for transmission, severity and waning."""

from collections.abc import Collection, Iterable

from jaxepi.core.model import Drifts
from jaxepi.models.flows.algebra import LINEAR, factors, terms
from jaxepi.models.flows.blueprint import BETA, R0, Blueprint, Flow
from jaxepi.models.flows.expression import Node


def find_drifts(plan: Blueprint, has_given_r0: bool) -> Drifts:
    """Each is a factor of the rates that it stands for, and of no others. Policies never drift."""
    free = [name for name in plan.parameters if name not in plan.normal]
    # One without a ceiling can go on rising.
    free.sort(key=lambda name: (name != BETA, plan.parameters[name].range[1] < float("inf")))
    moved = {plan.flows[i].rate for t in plan.transfers for i in (*t.exits, *t.entries)}
    infecting = [flow for flow in plan.flows if flow.infection]
    waning = [f for f in plan.flows if f.end in plan.homes.get(f.start, ())]
    waning = [flow for flow in waning if flow.start not in plan.infected]

    def only_of(flows: list[Flow], rates: Iterable[Node]) -> tuple[str, ...]:
        others = [f.rate for f in plan.flows if f not in flows and f.rate not in moved]
        shared = {name for rate in others for name in _all_scaling(rate)}
        return _scaling(rates, [name for name in free if name not in shared])

    fatal = _fatal_flows(plan)
    written = [plan.outputs["deaths"]] if "deaths" in plan.outputs else []
    return Drifts(
        transmission=(R0,) if has_given_r0 else only_of(infecting, (f.rate for f in infecting)),
        severity=only_of([], written) or only_of(fatal, (flow.rate for flow in fatal)),
        waning=only_of(waning, (flow.rate for flow in waning)),
    )


def _fatal_flows(plan: Blueprint) -> list[Flow]:
    """Those that decide a death: the last that leave a compartment with another way out."""
    counted = plan.outputs["deaths"].names() if "deaths" in plan.outputs else ["deaths"]
    waiting = [flow for flow in plan.flows if flow.name in counted]
    deciding, seen = [], []
    while waiting:
        flow = waiting.pop()
        if flow in seen or flow.infection or not flow.source:
            continue
        seen.append(flow)
        if len(plan.exits(flow.start)) > 1:
            deciding.append(flow)
        else:
            waiting += [earlier for earlier in plan.flows if earlier.end == flow.start]
    return deciding


def _scaling(rates: Iterable[Node], candidates: list[str]) -> tuple[str, ...]:
    """Few of the candidates, such that each term of each rate has one as a factor if it can."""
    chosen: list[str] = []
    for names in (names for rate in rates for names in _factors_by_term(rate)):
        if not set(chosen) & set(names):
            chosen += [name for name in candidates if name in names][:1]
    return tuple(chosen)


def _all_scaling(rate: Node) -> set[str]:
    return {name for names in _factors_by_term(rate) for name in names}


def _factors_by_term(node: Node) -> list[Collection[str]]:
    """The names that multiply each added term, with brackets multiplied out one at a time."""
    if node.kind == "name":
        return [[str(node.value)]]
    if node.kind in LINEAR:
        return _factors_by_term(node.args[0])
    if node.kind == "+":
        return [names for sign, x in terms(node) if sign == "+" for names in _factors_by_term(x)]
    if node.kind not in ("*", "/"):
        return [[]]
    parts = [_factors_by_term(x) for operator, x in factors(node) if operator == "*"]
    common = [name for part in parts if len(part) == 1 for name in part[0]]
    added = [names for part in parts if len(part) > 1 for names in part]
    return [[*common, *names] for names in added or [[]]]
