"""A declared model's flow diagram, and its equations as they are solved."""

from collections import Counter

from jaxepi.core.explanation import Arrow, Box, Equation
from jaxepi.models.flows.algebra import as_text, factors, joined
from jaxepi.models.flows.analyse import graph
from jaxepi.models.flows.blueprint import SCALE, Blueprint, End, Flow
from jaxepi.models.flows.expression import Node, name_node

SCALE_SHOWN = "transmission_scale"
LONGEST_LABEL = 22  # characters of a rate that fit beside an arrow


def boxes(plan: Blueprint) -> tuple[Box, ...]:
    at_risk = {flow.start for flow in plan.infections}

    def box(name: str) -> Box:
        kinds = {"vectors": plan.vectors, "environment": plan.environment}
        parts = [kind for kind, members in kinds.items() if name in members]
        is_dead = name not in plan.living and not parts
        if axes := plan.compartments[name].axes:
            parts.append(f"by {' and '.join(axes)}")
        if name in plan.infected:
            return Box(name, "infected", ", ".join(["dead"] * is_dead + parts))
        kind = "dead" if is_dead else "susceptible" if name in at_risk else "other"
        return Box(name, kind, ", ".join(parts))  # type: ignore[arg-type]

    return tuple(map(box, plan.compartments))


def arrows(plan: Blueprint) -> tuple[Arrow, ...]:
    members, found = graph.populations(plan), []
    for flow in plan.flows:
        rate = _shown(plan, flow.rate, is_scaled=False)
        label = rate if len(rate) <= LONGEST_LABEL else flow.name
        if not flow.source and flow.end in plan.environment and flow.drivers:
            found += [Arrow(name, flow.end, label, "influence") for name in flow.drivers]
            continue
        ends = (flow.start or None, flow.end or None)
        found.append(Arrow(*ends, label, "infection" if flow.infection else "flow"))
        if flow.infection:  # within one population, the colour of the boxes says who infects
            afar = [name for name in flow.drivers if name not in members[flow.end]]
            found += [Arrow(name, flow.end, kind="influence") for name in afar]
    found += [Arrow(source, target, "doses") for source, target in graph.doses(plan)]
    return tuple(dict.fromkeys(found))


def equations(plan: Blueprint, is_scaled: bool) -> tuple[Equation, ...]:
    """People a day along each flow; what that does to the compartments; and the outputs."""
    symbols = _symbols(plan)
    found = [
        _flow_equation(plan, f, x, is_scaled) for f, x in zip(plan.flows, symbols, strict=True)
    ]
    for name in plan.compartments:
        parts = [f"+ {x}" for f, x in zip(plan.flows, symbols, strict=True) if f.end == name]
        parts += [f"- {symbols[i]}" for i in plan.exits(name)]
        is_dosed = any(name in move for move in graph.doses(plan))
        right = " ".join(parts).removeprefix("+ ") or "0"
        found.append(Equation(f"d{name}/dt", right, "Besides each morning's doses" * is_dosed))
    found.append(Equation("N", " + ".join(plan.living), _by(plan.shared_axes, "The living")))
    for name, compartment in plan.compartments.items():
        if compartment.initial != name_node(f"initial_{name}"):
            whole = [a for a in compartment.axes if a not in plan.strata_of(compartment.initial)]
            shared = _by(tuple(whole), "A total, shared out") * bool(whole)
            found.append(
                Equation(f"{name}(0)", _shown(plan, compartment.initial, is_scaled), shared)
            )
    rules = {**plan.outputs, "lockdown signal": plan.signal, "output lost": plan.output_lost}
    for name, node in rules.items():
        if node:
            by = _by(plan.strata_of(node), "Each day")
            found.append(Equation(name, _shown(plan, node, is_scaled), by))
    return tuple(found)


def _symbols(plan: Blueprint) -> list[str]:
    """A name for each flow. Those that share one are numbered."""
    counts, seen = Counter(flow.name for flow in plan.flows), Counter[str]()
    symbols = []
    for flow in plan.flows:
        seen[flow.name] += 1
        symbols.append(flow.name if counts[flow.name] == 1 else f"{flow.name}#{seen[flow.name]}")
    return symbols


def _flow_equation(plan: Blueprint, flow: Flow, symbol: str, is_scaled: bool) -> Equation:
    amount = flow.rate
    if flow.per_person:
        amount = Node("*", (amount, name_node(flow.start)))
    meaning = f"{_end(flow.source)} → {_end(flow.target)}, a day"
    meaning += "; an infection" * bool(flow.infection)
    meaning += f"; in full until {flow.start} is empty" * flow.fixed
    if any(node.kind == "mix" for node in amount.walk()):
        meaning += "; i is the group itself, and j runs over all groups"
    return Equation(symbol, _shown(plan, amount, is_scaled), meaning)


def _end(end: End | None) -> str:
    if end is None:
        return "outside"
    return f"{end.compartment}[{', '.join(end.labels)}]" if end.labels else end.compartment


def _by(axes: tuple[str, ...], what: str) -> str:
    return f"{what}, by {' and '.join(axes)}" if axes else what


def _shown(plan: Blueprint, node: Node, is_scaled: bool) -> str:
    def rewritten(node: Node) -> Node:
        if node == name_node(SCALE):
            return name_node(SCALE_SHOWN)
        if node.kind in ("*", "/") and not is_scaled and node.mentions([SCALE]):
            rest = [(op, rewritten(x)) for op, x in factors(node) if x != name_node(SCALE)]
            return joined(rest)
        node = node.with_args(rewritten)
        if node.kind != "mix":
            return node
        met, *matrices = node.args
        weights = " * ".join(f"{matrix.value}[i, j]" for matrix in matrices)
        return name_node(f"Σ_j({weights} * {as_text(Node('pick', (met,), 'j'))})")

    return as_text(rewritten(node))
