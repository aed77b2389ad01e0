"""The sections of a declaration that make its equations: strata, parameters, compartments,
flows and outputs."""

import dataclasses
import math
import re
from collections.abc import Mapping

import numpy as np

from jaxepi.core.errors import unknown_name
from jaxepi.core.limits import MOST_GROUPS, MOST_STATE
from jaxepi.models.catalog import MODELS
from jaxepi.models.flows import expression
from jaxepi.models.flows.algebra import substituted
from jaxepi.models.flows.blueprint import BETA, R0, Axes, Blueprint, Compartment, End, Flow
from jaxepi.models.flows.parse import policies
from jaxepi.models.flows.parse.spec import Spec
from jaxepi.models.flows.parse.symbols import NOT_NEGATIVE, SymbolTable

SETTINGS = ("days", "first_date", "scheme", "substeps")
SECTIONS = (
    *("compartments", "parameters", "flows", "strata", "derived", "outputs"),
    *("lockdown", "vaccination", "economy", "scenarios", "defaults", "name", "version"),
)
PARAMETER_KEYS = ("value", "by", "range", "typical", "unit", "meaning", "policy", "series")
ROLES = ("living", "vector", "infected", "susceptible")
NAMES_OF_THE_DEAD = ("d", "dead", "deceased", "died", "deaths")
MOST_ENTRIES = 200  # of one section; each adds to the time it takes to compile


def read_equations(declaration: Spec, axes_at: Mapping[str, Axes]) -> SymbolTable:
    """The blueprint as far as its flows, and the value written for each parameter."""
    declaration.with_keys((*SECTIONS, *SETTINGS), needed=("compartments", "flows"))
    for section in (declaration[key] for key in SECTIONS):
        if isinstance(section.value, Mapping | list) and len(section.value) > MOST_ENTRIES:
            raise section.error(f"{section.path} is over the limit of {MOST_ENTRIES}. Use strata.")
    title = str(declaration["name"].value or "model")
    plan = Blueprint(f"own {title}" if title.lower() in MODELS else title, declaration.value)
    plan.axes_at.update(axes_at)
    symbols = SymbolTable(plan)
    strata = _strata(symbols, declaration["strata"])
    flows = declaration["flows"].items("[{from: I, to: R, rate: gamma}]")
    for flow in flows:
        flow.with_keys(("from", "to", "rate", "people", "name", "infection"))
    _parameters(symbols, declaration["parameters"], strata)
    _stand_in_beta(symbols, declaration)
    symbols.add(
        "replicate", declaration.holding(0), "", "Which of a seed's stochastic runs to take"
    )
    policies.declare_parameters(symbols, declaration)
    symbols.derived = declaration["derived"].entries("{force: beta * I / N}")
    for name, entry in symbols.derived.items():
        symbols.claim(name, entry)
    _compartments(symbols, declaration["compartments"], strata, flows)
    _flows(symbols, declaration["flows"], flows)
    policies.declare_vaccination(symbols, declaration["vaccination"])
    _mark_days(plan)
    return symbols


def read_outputs_and_policies(symbols: SymbolTable, declaration: Spec) -> None:
    """The rest, which may count infections and so comes after they have been marked."""
    _declare_r0(symbols, declaration["flows"])
    _outputs(symbols, declaration["outputs"])
    policies.declare_rules(symbols, declaration)


def read_settings(declaration: Spec) -> dict[str, Spec]:
    given = {name: declaration[name] for name in SETTINGS}
    given["first_date"] = given["first_date"].as_text()
    given["priority"] = declaration["vaccination"]["priority"]
    return {name: entry for name, entry in given.items() if entry}


def _strata(symbols: SymbolTable, section: Spec) -> dict[str, Spec]:
    strata = {}
    for axis, entry in section.entries("{age: [young, old]}").items():
        symbols.claim(axis, entry)
        entry = entry.long_form("groups", ("groups", "contacts", "compartments", "parameters"))
        labels, sizes = _groups(symbols.plan, entry["groups"])
        symbols.plan.strata[axis], strata[axis] = labels, entry
        symbols.plan.sized += [axis] * hasattr(entry["groups"].value, "keys")
        shares = entry["groups"].holding(sizes / sizes.sum())
        symbols.add(
            f"{axis}_shares", shares, "share", f"People in each {axis} group",
            range=(0.0, 1.0), axes=(axis,), constraint="shares",
        )  # fmt: skip
        if entry["contacts"]:
            meaning = "Contacts of a person in the row's group with people in the column's"
            symbols.add(
                f"{axis}_contacts", entry["contacts"], "per day", meaning, axes=(axis, axis)
            )
    if math.prod(map(len, symbols.plan.strata.values())) > MOST_GROUPS:
        raise section.error(f"The strata are over the limit of {MOST_GROUPS:,} groups. Merge some.")
    return strata


def _groups(plan: Blueprint, groups: Spec) -> tuple[tuple[str, ...], np.ndarray]:
    if hasattr(groups.value, "to_dict"):  # a pandas Series
        groups = groups.holding(groups.value.to_dict())
    sized = isinstance(groups.value, Mapping)
    labels = tuple(groups.entries("")) if sized else groups.names()
    sizes = groups.holding(list(groups.value.values())).numbers() if sized else np.ones(len(labels))
    every = [*labels, *(label for others in plan.strata.values() for label in others)]
    if len(labels) < 2 or len(set(every)) < len(every):
        raise groups.error("A stratum needs two or more groups, each with a name of its own.")
    if any(not label.strip() or re.search(r"[\[\],]", label) for label in labels):
        raise groups.error(
            "A group's name cannot be empty or have a comma or a bracket. Rename it."
        )
    if sizes.ndim != 1 or not np.isfinite(sizes).all() or sizes.min() < 0 or sizes.max() == 0:
        raise groups.error("Give each group its size or its share, as in {young: 0.2, old: 0.8}.")
    return labels, sizes


def _parameters(symbols: SymbolTable, section: Spec, strata: Mapping[str, Spec]) -> None:
    entries = section.entries("{beta: 1.7, gamma: 0.45}")
    by_stratum = {}
    for axis, stratum in strata.items():
        for name, value in stratum["parameters"].entries("{gamma: [0.2, 0.1]}").items():
            if name not in entries:
                raise value.error(unknown_name("parameter", name, entries))
            by_stratum[name] = (value, axis)
    for name, entry in entries.items():
        entry = entry.long_form("value", PARAMETER_KEYS)
        value = entry["value"].otherwise(0.0 if entry["series"] else None).unquoted()
        if isinstance(value.value, str) and not expression.is_date(value.value):
            raise entry.error(f"{name} must be a number. Put an expression under `derived`.")
        by = entry["by"].among("stratum", strata)
        if name in by_stratum:
            value = by_stratum[name][0]
            by = symbols.axes_of(value, [by_stratum[name][1]]) or (by_stratum[name][1],)
        _parameter(symbols, name, entry, value, by or symbols.axes_of(value, strata))


def _stand_in_beta(symbols: SymbolTable, declaration: Spec) -> None:
    """A file that gives R0 may use `beta` without a value: it is then solved for."""
    sections = (declaration[key] for key in ("parameters", "derived", "compartments", "outputs"))
    names = [name for section in sections for name in section.entries("{name: value}")]
    if R0 in symbols.plan.parameters and BETA not in names:
        one = declaration["parameters"][R0].holding(1.0)
        symbols.add(BETA, one, "relative", "Transmission, scaled to give R0")
        symbols.plan.solves_beta = True


def _mark_days(plan: Blueprint) -> None:
    """A parameter that `after` takes is a day, and so may be set to a date."""
    switches = [
        node for _, tree in plan.expressions for node in tree.walk() if node.kind == "after"
    ]
    for name in (str(node.args[0].value) for node in switches if node.args[0].kind == "name"):
        if name in plan.parameters and not plan.parameters[name].unit:
            plan.parameters[name] = dataclasses.replace(plan.parameters[name], unit="day")


def _parameter(
    symbols: SymbolTable, name: str, entry: Spec, value: Spec, axes: tuple[str, ...]
) -> None:
    plan = symbols.plan
    if axes != tuple(a for a in plan.strata if a in axes) and axes != axes[:1] * 2:
        raise entry.error(
            f"Give {name} its strata in their declared order: {', '.join(plan.strata)}."
        )
    if not value:
        raise entry.error(f"{name} needs a `value`. Add it.")
    policy = entry["policy"].value or False
    if policy not in (True, False, "daily"):
        raise entry["policy"].error("policy must be true, false or daily.")
    dated = _has_date(value.value)
    signed = entry["series"] or dated or _has_negative(value.value)
    unit = "day" if dated else str(entry["unit"].value or "")
    symbols.add(
        name, value, unit, str(entry["meaning"].value or ""),
        range=entry["range"].interval() or ((-math.inf, math.inf) if signed else NOT_NEGATIVE),
        typical=entry["typical"].interval(), axes=axes, daily=policy == "daily",
    )  # fmt: skip
    if entry["series"]:
        plan.series[name] = str(entry["series"].value)
    if policy or entry["series"]:
        plan.normal[name] = None  # known once the values are read


def _has_date(value: object) -> bool:
    by_group = value.values() if isinstance(value, Mapping) else ()
    return expression.is_date(value) or any(map(_has_date, by_group))


def _has_negative(value: object) -> bool:
    inner = getattr(value, "values", None)
    if inner is not None:
        return _has_negative(list(inner()) if callable(inner) else inner)
    if isinstance(value, list | tuple):
        return any(map(_has_negative, value))
    return np.asarray(value).dtype.kind in "if" and bool((np.asarray(value) < 0).any())


def _compartments(
    symbols: SymbolTable, section: Spec, strata: Mapping[str, Spec], flows: list[Spec]
) -> None:
    plan, entries = symbols.plan, section.entries("{S: 762, I: 1, R: 0}")
    members = {a: s["compartments"].among("compartment", entries) for a, s in strata.items()}
    for name, entry in entries.items():
        symbols.claim(name, entry)
    forms = {name: _compartment_form(plan, name, entry) for name, entry in entries.items()}
    axes = {c: tuple(a for a in strata if c in members[a] or not members[a]) for c in entries}
    for name, entry in forms.items():
        if not isinstance(entry["initial"].value, str):
            value = entry["initial"].otherwise(0)
            by = symbols.axes_of(value, axes[name])
            symbols.add(f"initial_{name}", value, "people", f"In {name} on day 0", axes=by)
    for name, entry in forms.items():
        own = f"initial_{name}"
        text = entry["initial"] if isinstance(entry["initial"].value, str) else entry.holding(own)
        stated = {role: flag for role in ROLES if (flag := entry[role].flag()) is not None}
        living = stated.get("living", not _holds_the_dead(name, flows))
        initial = symbols.tree(text, symbols.constants)
        if any(node.kind == "cumulative" for node in initial.walk()):
            raise text.error("cumulative(…) is for outputs. On day 0, give a number of people.")
        plan.compartments[name] = Compartment(initial, axes[name], living, stated)
    if (size := sum(math.prod(plan.shape(own)) for own in axes.values())) > MOST_STATE:
        raise section.error(
            f"{size:,} compartments × groups are over the limit of {MOST_STATE:,}. Merge some."
        )
    if not plan.living:
        raise section.error("A model needs a compartment of living people. Add one.")


def _compartment_form(plan: Blueprint, name: str, entry: Spec) -> Spec:
    """The long form. In `{host: 100, vector: 500}` the keys are groups, and no roles."""
    given = entry.value if isinstance(entry.value, Mapping) else {}
    states_role = any(isinstance(given.get(role), bool) for role in ROLES)
    is_long = states_role or "initial" in given or "living" in given
    form = (
        entry.with_keys(("initial", *ROLES)) if is_long else entry.holding({"initial": entry.value})
    )
    number = expression.as_number(form["initial"].value)
    if isinstance(form["initial"].value, str) and isinstance(number, float):
        return form if f"initial_{name}" in plan.places else form.unquoted()
    return form


def _holds_the_dead(name: str, flows: list[Spec]) -> bool:
    if any(str(flow["from"].value).partition("[")[0] == name for flow in flows):
        return False
    arrivals = [flow["name"].value for flow in flows if flow["to"].value == name]
    return name.lower() in NAMES_OF_THE_DEAD or set(map(str, arrivals)) == {"deaths"}


def _flows(symbols: SymbolTable, section: Spec, flows: list[Spec]) -> None:
    plan = symbols.plan
    if not flows:
        raise section.error("A model needs a flow, such as {from: I, to: R, rate: gamma}.")
    for entry in symbols.derived.values():
        symbols.tree(entry, symbols.in_rates)
    for entry in flows:
        flow = _flow(symbols, entry)
        if all(flow.name != other.name for other in plan.flows):
            symbols.claim(flow.name, entry)
        plan.flows.append(flow)


def _declare_r0(symbols: SymbolTable, section: Spec) -> None:
    plan = symbols.plan
    if plan.scalable and R0 not in plan.parameters:
        meaning = "If set, transmission is scaled to give this basic reproduction number"
        symbols.add(R0, section.holding(None), "people", meaning)
    if plan.scalable and plan.parameters[R0].axes:
        raise symbols.values[R0].error("R0 is one number for the whole population. Give one.")


def _flow(symbols: SymbolTable, entry: Spec) -> Flow:
    source, target = _end(symbols.plan, entry["from"]), _end(symbols.plan, entry["to"])
    if source == target or (entry.file and "to" in entry.value and not target):
        raise entry.error("This flow leads nowhere. Give it a `to` that is not its `from`.")
    if bool(entry["rate"]) == bool(entry["people"]):
        raise entry.error("Give a flow either `rate` (per person, per day) or `people` (per day).")
    if source is None and entry["rate"]:
        raise entry.error("A flow with no `from` has no rate per person. Use `people: mu * N`.")
    ends = [end.compartment for end in (source, target) if end]
    usual = (
        "_to_".join(ends) if source and target else f"{'out_of' if source else 'into'}_{ends[0]}"
    )
    rate = symbols.tree(entry["rate"] or entry["people"], symbols.in_rates)
    if any(node.kind == "cumulative" for node in rate.walk()):
        raise entry.error("cumulative(…) is for outputs. In a rate, count with a compartment.")
    if entry["infection"].flag() and target is None:
        raise entry.error("An infection needs a `to`. Add it.")
    name = str(entry["name"].value or usual)
    return Flow(
        name, source, target, rate, bool(entry["rate"]), entry["infection"].flag(), entry.place
    )


def _end(plan: Blueprint, entry: Spec) -> End | None:
    if not entry:
        return None
    name, _, picked = (part.strip() for part in str(entry.value).partition("["))
    entry.holding(name or str(entry.value)).among("compartment", plan.compartments)
    labels = [label.strip() for label in picked.removesuffix("]").split(",")] if picked else []
    own = [label for axis in plan.compartments[name].axes for label in plan.strata[axis]]
    entry.holding(labels).among(f"group of {name}", own)
    if len(set(map(plan.axis_of, labels))) < len(labels):
        raise entry.error("Name one group of each stratum, and write a flow for each.")
    return End(name, tuple(labels))


def _outputs(symbols: SymbolTable, section: Spec) -> None:
    """The user's outputs, and `infections` and `deaths` if these have no other meaning."""
    plan, entries = symbols.plan, section.entries("{cases: 0.3 * infections}")
    of_hosts = [flow for flow in plan.flows if flow.start not in plan.vectors]
    infections = [flow for flow in of_hosts if flow.infection and flow.end not in plan.vectors]
    fatal = [f for f in of_hosts if f.start in plan.hosts and f.target and f.end not in plan.living]
    automatic = {
        name: section.holding(" + ".join(_by_shared_axes(plan, flows)))
        for name, flows in (("infections", infections), ("deaths", fatal))
        if flows and name not in plan.places and name not in entries
    }
    known = [*symbols.in_rates, *(flow.name for flow in plan.flows)]
    known += ["doses_given", "doses_unused"] if plan.vaccination else []
    for name, entry in (automatic | entries).items():
        symbols.claim(name, entry)
        entry = entry.long_form("value", ("value", "count"))
        if (count := entry["count"].flag()) is not None:
            plan.stated_counts[name] = count
        tree = substituted(symbols.tree(entry["value"], [*known, *plan.outputs]), plan.outputs)
        if name == "infections" and name in automatic:
            parts = plan.infecting_parts.items()
            tree = substituted(tree, {whole: expression.name_node(x) for whole, x in parts})
        with entry.blamed():
            plan.outputs[name] = expression.within_limits(tree)


def _by_shared_axes(plan: Blueprint, flows: list[Flow]) -> list[str]:
    """The flows' names, each summed over the strata that not all of them have."""
    axes_by_name = {}
    for flow in flows:
        ends = [plan.compartments[end.compartment] for end in (flow.source, flow.target) if end]
        axes_by_name[flow.name] = {axis for end in ends for axis in end.axes}
    shared = set.intersection(*axes_by_name.values())
    extra = {name: sorted(axes - shared) for name, axes in axes_by_name.items()}
    return [f"sum({name}, {', '.join(axes)})" if axes else name for name, axes in extra.items()]
