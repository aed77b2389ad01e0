"""What the user is told about R0: when it holds, and what scaling to a given one undoes."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np

from jaxepi.core.case import Case
from jaxepi.core.daily import Daily, on_day
from jaxepi.core.hooks import Remarks
from jaxepi.core.types import Scalar
from jaxepi.models.flows.algebra import order
from jaxepi.models.flows.blueprint import BETA, R0, SCALE, Blueprint
from jaxepi.models.flows.checks import FAINT, on_host
from jaxepi.models.flows.evaluate import first_stocks, flow_amount
from jaxepi.models.flows.solve import day, reproduction

if TYPE_CHECKING:
    from jaxepi.models.flows.model import FlowModel

NOTICEABLE = 0.005  # a relative change in transmission


def remarks_on_r0(model: "FlowModel") -> Remarks:
    if not model.blueprint.infectious:
        return Remarks()
    with np.errstate(all="ignore"):  # transmission may be zero on day 0
        notes, warnings = _on_timing(model)
        return Remarks(notes, (*warnings, *_undone_values(model), *_not_proportional(model)))


def undone_scenario(baseline: "FlowModel", model: "FlowModel", case: Case) -> Iterator[str]:
    """Where the scenario changed something else that R0 depends on, such as recovery."""
    if not (baseline.has_given_r0 and model.has_given_r0):
        return
    before, after = on_day(baseline.values, 0), on_day(model.values, 0)
    names = [name for name in model.blueprint.shaping_r0 if name not in model.held]
    changed = [name for name in names if not np.array_equal(before[name], after[name])]
    if not changed or before[R0] != after[R0]:
        return
    factor = float(_first_scale(model) / _first_scale(baseline))
    if abs(factor - 1) > NOTICEABLE:
        yield (
            f"The {case.scenario_name} scenario changes {', '.join(changed)}, but R0 is given, so "
            f"transmission was scaled by {factor:.3g} to keep it at {after[R0]:g}. To let the "
            f"change act, declare {changed[0]} with `policy: true`, or give the scenario "
            "its own R0."
        )


def remarks_on_varying(model: "FlowModel", names: Sequence[str]) -> Remarks:
    plan = model.blueprint
    wholes = dict.fromkeys(name.partition("[")[0] for name in names)
    if not (plan.scalable and (model.has_given_r0 or R0 in wholes)):
        return Remarks()
    shaping = [name for name in wholes if name in plan.shaping_r0]
    # One entry of an array still changes the pattern of transmission, if not its level.
    undone = [n for n in shaping if n in (BETA, *plan.multipliers) and n in names]
    others = [name for name in shaping if name not in undone]
    warning = (
        f"R0 is given, and transmission is scaled to keep it. That undoes any change in the size "
        f"of {', '.join(undone)}. Vary R0 in its place, or declare a measure against the epidemic "
        "with `policy: true`."
    )
    note = (
        f"R0 is given, so transmission is scaled to keep it at every value of {', '.join(others)}. "
        "To let a parameter move R0, declare it with `policy: true`."
    )
    return Remarks(notes=(note,) * bool(others), warnings=(warning,) * bool(undone))


@jax.jit
def _first_scale(model: "FlowModel") -> Scalar:
    today = on_day(model, 0)
    start = day.day_zero(today, first_stocks(day.scope_for(today)))
    return jnp.asarray(day.transmission_scale(today, start))


def _on_timing(model: "FlowModel") -> Remarks:
    """A later step, as for a closure, leaves no doubt about what R0 means. A season does."""
    rates = _rates_by_day(model)
    moved = abs(rates / np.where(rates[0] > 0, rates[0], 1.0) - (rates[0] > 0)).max(axis=1)
    if moved.max(initial=0.0) <= NOTICEABLE:
        return Remarks()
    said = "Transmission varies in time, and R0 holds on day 0 only"
    if not model.has_given_r0 or moved[1] <= 1e-12:
        return Remarks(notes=(f"{said}. The column Rt follows it.",))
    count = len(reproduction.new_infections(model.blueprint))
    mean = rates[:, :count].sum(axis=1).mean() / max(rates[0, :count].sum(), 1e-300)
    return Remarks(
        warnings=(
            f"{said}: over the run, the rate of infection averages {mean:.3g} times that of day 0. "
            "If R0 is meant as an average, give `beta` in its place, or write the rate with R0, "
            "as in R0 * gamma * season * I / N.",
        )
    )


def _rates_by_day(model: "FlowModel") -> np.ndarray:
    """The infections and then the other flows of the infected, by day, for one fixed state."""
    plan = model.blueprint
    normal = {name: np.asarray(value) for name, value in {**model.held, **plan.normal}.items()}
    flows = reproduction.new_infections(plan)
    flows += [flow for flow in plan.flows if flow.start in plan.infected and not flow.fixed]
    with on_host(model._with(values=model.values | normal)) as (scope, people):
        few = FAINT * np.max(scope.names["N"])
        seeded = {c: x * 0 + few if c in plan.infected else x + few for c, x in people.items()}
        none = seeded | {name: 0 * seeded[name] for name in plan.infected}
        time, scope = scope.names["t"], scope.plus({SCALE: FAINT} if model.has_given_r0 else {})
        amounts = [  # less imports, which are no part of R0
            flow_amount(scope.at(seeded, time), flow) - flow_amount(scope.at(none, time), flow)
            for flow in flows
        ]
        totals = [(amount + 0 * time).reshape(model.days, -1).sum(axis=1) for amount in amounts]
    return np.nan_to_num(np.stack(totals, axis=1)) if totals else np.zeros((model.days, 1))


def _undone_values(model: "FlowModel") -> Iterator[str]:
    """Multipliers that were set to a multiple of what the file has, which changes nothing."""
    plan = model.blueprint
    for name, declared in plan.declared.items() if model.has_given_r0 else ():
        value = np.asarray(model.held.get(name, on_day(model.values[name], 0)))
        factor = value.sum() / declared.sum() if declared.sum() else np.inf
        is_multiple = value.ndim == 0 or np.allclose(value, factor * declared, rtol=0.01)
        if (
            is_multiple
            and not np.allclose(value, declared)
            and not isinstance(model.values[name], Daily)
        ):
            yield (
                f"{name} was changed, but R0 is given, and transmission was scaled to keep it. "
                f"If {name} is a measure against the epidemic, change it in a scenario, or "
                "declare it with `policy: true`."
            )


def _not_proportional(model: "FlowModel") -> Iterator[str]:
    plan: Blueprint = model.blueprint
    with on_host(model._with(days=1)) as (scope, _):
        infections = reproduction.new_infections(plan)
        powers = [
            order(f.rate, plan.infectious, lambda x: float(np.min(scope(x)))) for f in infections
        ]
    found = [(power, flow) for power, flow in zip(powers, infections, strict=True) if power > 0]
    if found and len(found) == len(infections):
        power, flow = min(found, key=lambda pair: pair[0])
        if abs(power - 1) > 1e-9:
            limit = "zero" if power > 1 else "infinite"
            yield (
                f"{flow.place}: While cases are few, {flow.name} grows as their number to the "
                f"power {power:g}. So R0 is {limit} in theory, and `reproduction_number` is no "
                "threshold." + " Give the rates in place of R0." * model.has_given_r0
            )
