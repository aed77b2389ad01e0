"""Each point that was inferred about a declared model, and how the file can overrule it."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from jaxepi.core.explanation import Finding
from jaxepi.models.flows.analyse.columns import daily_outputs, later_outputs
from jaxepi.models.flows.blueprint import RT, Blueprint
from jaxepi.models.flows.explain.equations import SCALE_SHOWN

if TYPE_CHECKING:
    from jaxepi.models.flows.model import FlowModel


def findings(model: "FlowModel", r0: float, scale: float) -> tuple[Finding, ...]:
    plan = model.blueprint
    about_r0 = _reproduction(model, r0, scale) if plan.infectious else ()
    return (*_infection(plan), *_people(plan), *about_r0, *_groups(plan), *_solving(model))


def _listed(names: Iterable[str], otherwise: str = "none") -> str:
    return ", ".join(dict.fromkeys(names)) or otherwise


def _infection(plan: Blueprint) -> Iterator[Finding]:
    routes = [
        f"{flow.start or 'outside'} → {flow.end}"
        + f" (by {_listed(flow.drivers)})" * bool(flow.drivers)
        for flow in plan.infections
    ]
    said = "; ".join(dict.fromkeys(routes)) or "No flow closes a cycle of transmission"
    others = [f.name for f in plan.flows if f.drivers and f.source and not f.infection]
    if others:
        said += f". Not infections, though other compartments drive them: {_listed(others)}"
    entered = {flow.end for flow in plan.infections}
    imports = [
        flow.name
        for flow in plan.flows
        if flow.end in entered and not (flow.infection or flow.drivers)
        if flow.start not in plan.infected and flow.end in plan.infected
    ]
    if imports:
        said += f". Not in `infections`, as nobody in the model causes them: {_listed(imports)}"
    yield Finding("Infections", f"{said}.", "Give a flow `infection: true` or `infection: false`.")
    if plan.infected:
        yield Finding(
            "Infected",
            f"{_listed(plan.infected)}. Infectious: {_listed(plan.infectious)}.",
            "Write a compartment as {initial: …, infected: true}, or `infected: false`.",
        )


def _people(plan: Blueprint) -> Iterator[Finding]:
    others = (*plan.living, *plan.vectors, *plan.environment)
    dead = [name for name in plan.compartments if name not in others]
    said = f"{_listed(dead, 'Nobody')}. N counts {_listed(plan.living)}."
    if plan.output_lost:
        is_priced = "deaths" in daily_outputs(plan)
        said += f" `value_of_life` prices {'the column `deaths`' if is_priced else 'nothing'}."
    yield Finding(
        "Dead", said, "Write a compartment as {initial: 0, living: false}, or `living: true`."
    )
    if plan.vectors:
        yield Finding(
            "Vectors",
            f"{_listed(plan.vectors)}. Their infections and deaths are not added to people's.",
            "Write a compartment as {initial: …, vector: true}, or `vector: false`.",
        )
    if plan.environment:
        yield Finding(
            "Not people",
            f"{_listed(plan.environment)}: filled by other compartments, which lose nobody to it.",
            "Give the flow into it a `from`, to move people there.",
        )


def _reproduction(model: "FlowModel", r0: float, scale: float) -> Iterator[Finding]:
    plan = model.blueprint
    normal = [*plan.normal, *model.held]
    said = f"{r0:.4g} on day 0, with everyone susceptible"
    said += ", no lockdown" * bool(plan.regimes)
    said += f", and {_listed(normal)} as in normal life" * bool(normal) + "."
    if model.has_given_r0:
        what = "β is" if plan.solves_beta else "every route is multiplied by"
        said += f" It is given, so {what} {SCALE_SHOWN} = {scale:.6g}."
    if plan.vectors:
        said += " It is per generation, host to vector or back: its square is per cycle."
    if RT not in plan.places and not later_outputs(plan):
        said += " The model has too many infected states for a daily Rt."
    overrule = "Set R0 to scale transmission to it. Mark a measure with `policy: true`."
    yield Finding("R0", said, overrule if plan.scalable else "")

    by_home: dict[tuple[str, ...], list[str]] = {}
    for name, homes in plan.homes.items():
        by_home.setdefault(homes, []).append(name)
    moves = [f"those in {_listed(names)} are put in {_listed(x)}" for x, names in by_home.items()]
    yield Finding(
        "Everyone susceptible",
        f"For R0, {'; '.join(moves) or 'nobody is moved'}.",
        "Write {initial: …, susceptible: true} to leave a compartment's people where they are, or "
        "`susceptible: false` if they are only protected.",
    )


def _groups(plan: Blueprint) -> Iterator[Finding]:
    for axis, labels in plan.strata.items():
        has_matrix = f"{axis}_contacts" in plan.parameters
        mixing = (
            f"by {axis}_contacts, whose row is who makes the contacts" if has_matrix else "evenly"
        )
        yield Finding(
            f"Groups by {axis}",
            f"{len(labels)} groups, which mix {mixing}. A name that is split means each group's "
            f"own value; a number of people that is not is a total, shared out by {axis}_shares.",
            f"Write sum(x) for a total, x[{labels[0]}] for one group, or mix(x) for those met.",
        )
    for transfer in plan.transfers:
        out, into = (
            _listed(plan.flows[i].name for i in x) for x in (transfer.exits, transfer.entries)
        )
        yield Finding(
            "Travel",
            f"{out} and {into} carry the same people, and a stochastic run draws them together.",
            "Write each movement as one flow, with a `from` and a `to`.",
        )


def _solving(model: "FlowModel") -> Iterator[Finding]:
    daily = daily_outputs(model.blueprint) | later_outputs(model.blueprint)
    counts = [name for name, output in daily.items() if output.count]
    yield Finding(
        "Counts",
        f"New each day, and added up over a week or a run: {_listed(counts)}. "
        f"Levels: {_listed(name for name in daily if name not in counts)}.",
        "Write an output as {value: …, count: true}, or `count: false`.",
    )
    is_fixed = model.substeps or model.scheme == "euler"
    more = (
        "A run whose rates need more fails" if is_fixed else "More are taken if the rates need them"
    )
    yield Finding(
        "Steps",
        f"{model.steps_a_day} a day, by {model.scheme}. {more}.",
        "Set `substeps` or `scheme`.",
    )
