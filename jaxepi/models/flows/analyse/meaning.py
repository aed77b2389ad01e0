"""The analysis of a declaration, step by step."""

from jaxepi.models.flows.analyse import groups, mixing, populations
from jaxepi.models.flows.analyse.disease_free import find_homes
from jaxepi.models.flows.analyse.infection import mark_infections
from jaxepi.models.flows.analyse.probe import Probe
from jaxepi.models.flows.analyse.transfers import doubt_split_flows, find_transfers
from jaxepi.models.flows.blueprint import R0, Blueprint
from jaxepi.models.flows.expression import Node


def interpret(plan: Blueprint, probe: Probe) -> dict[Node, str]:
    """Completes the compartments and flows. Returns what `review` needs: the rates that were
    mixed, as they were written."""
    populations.mark_stated_vectors(plan)
    groups.share_totals(plan, probe)
    find_transfers(plan, probe)
    mark_infections(plan, probe)
    doubt_split_flows(plan)
    populations.mark_vectors_and_environment(plan, probe)
    find_homes(plan, probe)
    mixed = mixing.write_out_transmission(plan, probe)
    groups.share_totals_in_flows(plan, probe)
    return mixed


def review(plan: Blueprint, probe: Probe, mixed: dict[Node, str]) -> None:
    """Once outputs and policies are read too: gives them the solved β, and adds the last doubts."""
    groups.doubt_groups(plan, probe, mixed)
    prices_lives = "value_of_life" in (plan.written.get("economy") or ())
    populations.doubt_who_is_counted(plan, probe, prices_lives)
    plan.outputs = {name: mixing.with_solved_beta(plan, x) for name, x in plan.outputs.items()}
    plan.signal = plan.signal and mixing.with_solved_beta(plan, plan.signal)
    plan.output_lost = plan.output_lost and mixing.with_solved_beta(plan, plan.output_lost)
    is_used = any(node.mentions([R0]) for _, node in plan.expressions)
    if R0 in plan.parameters and not (plan.infectious or is_used):
        plan.doubt(
            plan.places[R0],
            "R0 has no effect, because no flow closes a cycle of infection. Mark the flow that "
            "does with `infection: true`.",
        )
    for flow in plan.flows:
        if flow.fixed and flow.start in plan.infected and plan.infectious:
            plan.doubt(
                flow.place,
                f"R0 and Rt leave out {flow.name}, which takes a fixed number from {flow.start}. "
                "They hold when the infected far outnumber it; a smaller outbreak may die out. To "
                f"have it counted, bound it by a rate, as in min(NUMBER, RATE * {flow.start}).",
            )
    plan.doubts = list(dict.fromkeys(plan.doubts))
