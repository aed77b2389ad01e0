"""The `lockdown`, `vaccination` and `economy` sections of a declaration."""

from jaxepi.models.flows.blueprint import Vaccination
from jaxepi.models.flows.expression import Node
from jaxepi.models.flows.parse.spec import Spec
from jaxepi.models.flows.parse.symbols import SymbolTable
from jaxepi.models.parts.units import PCT, SHARE

REGIMES = {2: ("off", "on"), 3: ("low", "medium", "high")}
VALUE_OF_LIFE = 100


def declare_parameters(symbols: SymbolTable, declaration: Spec) -> None:
    if declaration["lockdown"]:
        _lockdown(symbols, declaration["lockdown"])
    if declaration["vaccination"]:
        _supply(symbols, declaration["vaccination"])
    if declaration["economy"]:
        _prices(symbols, declaration["economy"], bool(declaration["vaccination"]))


def _lockdown(symbols: SymbolTable, section: Spec) -> None:
    keys = ("signal", "thresholds", "intensities")
    shape = section.with_keys(keys, needed=keys)["thresholds"].numbers().shape
    if shape not in ((2,), (3,)):
        raise section["thresholds"].error("Give two thresholds, [off, on], or three.")
    symbols.plan.regimes = REGIMES[shape[0]]
    symbols.claim("lockdown", section)
    ordered = {"axes": ("regime",), "constraint": "ordered"}
    meaning = "Levels of the signal at which the lockdown changes"
    symbols.add("thresholds", section["thresholds"], "", meaning, **ordered)
    meaning = "Lockdown in each regime"
    symbols.add("intensities", section["intensities"], "share", meaning, range=SHARE, **ordered)


def _supply(symbols: SymbolTable, section: Spec) -> None:
    needed = ("from", "to", "doses_per_day")
    section.with_keys((*needed, "start_day", "by", "priority", "allocation"), needed)
    symbols.add("doses_per_day", section["doses_per_day"], "people a day", "Vaccinations available")
    symbols.add("start_day", section["start_day"].otherwise(0), "day", "First day of vaccination")
    symbols.claim("doses_given", section)
    symbols.claim("doses_unused", section)


def _prices(symbols: SymbolTable, section: Spec, vaccines: bool) -> None:
    section.with_keys(
        ("output_lost", "value_of_life", *["vaccine_cost"] * vaccines), ["output_lost"]
    )
    value = section["value_of_life"].otherwise(VALUE_OF_LIFE)
    axes = symbols.axes_of(value, symbols.plan.strata)
    symbols.add("value_of_life", value, "years of GDP per head", "Cost of a death", axes=axes)
    if vaccines:
        cost = section["vaccine_cost"].otherwise(0)
        symbols.add("vaccine_cost", cost, PCT, "Cost of vaccinating everyone")
    for column in ("output_loss_pct", "lives_loss_pct", "total_loss_pct"):
        symbols.claim(column, section)


def declare_vaccination(symbols: SymbolTable, section: Spec) -> None:
    if not section:
        return
    plan = symbols.plan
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
        symbols.add(
            "allocation", section["allocation"], "share of doses",
            "Doses reserved for each group; leftovers follow `priority`",
            range=SHARE, axes=(axis,), constraint="shares", daily=True,
        )  # fmt: skip
    elif section["allocation"]:
        raise section["allocation"].error("An allocation needs groups. Add `strata`, or remove it.")


def declare_rules(symbols: SymbolTable, declaration: Spec) -> None:
    plan = symbols.plan
    if declaration["lockdown"]:
        known = [name for name in symbols.in_rates if name != "lockdown"]
        plan.signal = _rule(symbols, declaration["lockdown"]["signal"], known, "lockdown")
    if declaration["economy"]:
        if "deaths" in plan.compartments:
            raise declaration["economy"].error("`deaths` must count new deaths. Call the dead D.")
        known = [*symbols.in_rates, *(flow.name for flow in plan.flows), *plan.outputs]
        entry = declaration["economy"]["output_lost"]
        plan.output_lost = _rule(symbols, entry, known, "output_loss_pct")


def _rule(symbols: SymbolTable, entry: Spec, known: list[str], column: str) -> Node:
    tree = symbols.tree(entry, known)
    if any(node.kind == "cumulative" for node in tree.walk()):
        raise entry.error("cumulative(…) belongs under `outputs`. Move it there.")
    symbols.plan.places[column] = entry.place
    return tree
