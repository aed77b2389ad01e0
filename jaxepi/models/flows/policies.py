"""The `lockdown`, `vaccination` and `economy` sections of a declaration."""

from jaxepi.models.flows.blueprint import Vaccination
from jaxepi.models.flows.expression import Node
from jaxepi.models.flows.names import Names
from jaxepi.models.flows.written import Written
from jaxepi.models.parts.units import PCT, SHARE

REGIMES = {2: ("off", "on"), 3: ("low", "medium", "high")}
VALUE_OF_LIFE = 100


def declare_parameters(names: Names, declaration: Written) -> None:
    if declaration["lockdown"]:
        _lockdown(names, declaration["lockdown"])
    if declaration["vaccination"]:
        _supply(names, declaration["vaccination"])
    if declaration["economy"]:
        _prices(names, declaration["economy"], bool(declaration["vaccination"]))


def _lockdown(names: Names, section: Written) -> None:
    keys = ("signal", "thresholds", "intensities")
    shape = section.with_keys(keys, needed=keys)["thresholds"].numbers().shape
    if shape not in ((2,), (3,)):
        raise section["thresholds"].error("Give two thresholds, [off, on], or three.")
    names.plan.regimes = REGIMES[shape[0]]
    names.claim("lockdown", section)
    ordered = {"axes": ("regime",), "constraint": "ordered"}
    meaning = "Levels of the signal at which the lockdown changes"
    names.add("thresholds", section["thresholds"], "", meaning, **ordered)
    meaning = "Lockdown in each regime"
    names.add("intensities", section["intensities"], "share", meaning, range=SHARE, **ordered)


def _supply(names: Names, section: Written) -> None:
    needed = ("from", "to", "doses_per_day")
    section.with_keys((*needed, "start_day", "by", "priority", "allocation"), needed)
    names.add("doses_per_day", section["doses_per_day"], "people a day", "Vaccinations available")
    names.add("start_day", section["start_day"].otherwise(0), "day", "First day of vaccination")
    names.claim("doses_given", section)
    names.claim("doses_unused", section)


def _prices(names: Names, section: Written, vaccines: bool) -> None:
    section.with_keys(
        ("output_lost", "value_of_life", *["vaccine_cost"] * vaccines), ["output_lost"]
    )
    value = section["value_of_life"].otherwise(VALUE_OF_LIFE)
    axes = names.axes_of(value, names.plan.strata)
    names.add("value_of_life", value, "years of GDP per head", "Cost of a death", axes=axes)
    if vaccines:
        cost = section["vaccine_cost"].otherwise(0)
        names.add("vaccine_cost", cost, PCT, "Cost of vaccinating everyone")
    for column in ("output_loss_pct", "lives_loss_pct", "total_loss_pct"):
        names.claim(column, section)


def declare_vaccination(names: Names, section: Written) -> None:
    if not section:
        return
    plan = names.plan
    sources, targets = (
        section[end].among("compartment", plan.compartments) for end in ("from", "to")
    )
    if (
        not sources
        or len(sources) != len(targets)
        or len(set(sources) - set(targets)) < len(sources)
    ):
        raise section.error("Give each compartment in `from` another one in `to`.")
    axes = plan.compartments[sources[0]].axes
    if any(plan.compartments[name].axes != axes for name in sources + targets):
        raise section.error("The compartments of a vaccination must have the same strata.")
    axis = (*section["by"].among("stratum", axes), *axes, None)[0]
    section["priority"].among("group", plan.strata[axis] if axis else ())
    plan.vaccination = Vaccination(tuple(zip(sources, targets, strict=True)), axis)
    if axis:
        names.add(
            "allocation", section["allocation"], "share of doses",
            "Doses reserved for each group; leftovers follow `priority`",
            range=SHARE, axes=(axis,), constraint="shares", daily=True,
        )  # fmt: skip
    elif section["allocation"]:
        raise section["allocation"].error("An allocation needs groups. Add `strata`, or remove it.")


def declare_rules(names: Names, declaration: Written) -> None:
    plan = names.plan
    if declaration["lockdown"]:
        known = [name for name in names.in_rates if name != "lockdown"]
        plan.signal = _rule(names, declaration["lockdown"]["signal"], known, "lockdown")
    if declaration["economy"]:
        if "deaths" in plan.compartments:
            raise declaration["economy"].error("`deaths` must count new deaths. Call the dead D.")
        known = [*names.in_rates, *(flow.name for flow in plan.flows), *plan.outputs]
        entry = declaration["economy"]["output_lost"]
        plan.output_lost = _rule(names, entry, known, "output_loss_pct")


def _rule(names: Names, entry: Written, known: list[str], column: str) -> Node:
    tree = names.tree(entry, known)
    if any(node.kind == "cumulative" for node in tree.walk()):
        raise entry.error("cumulative(…) belongs under `outputs`. Move it there.")
    names.plan.places[column] = entry.place
    return tree
