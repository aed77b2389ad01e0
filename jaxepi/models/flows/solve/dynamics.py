"""The differential equations: people a day along each flow, and what that does to the stocks."""

import graphlib
from collections.abc import Iterable
from typing import TypeAlias

import jax.numpy as jnp
import numpy as np

from jaxepi.models.flows.blueprint import Axes, Blueprint, Flow, Grouped
from jaxepi.models.flows.evaluate import People, Scope, add_up, declared_rate
from jaxepi.models.flows.expression import Node

Amounts: TypeAlias = list[Grouped]  # a number of people for each flow, by group
Exits: TypeAlias = dict[str, Grouped]  # the total exit rate per person, by compartment

# A step's load is its length times a compartment's total exit rate. Up to 1, neither scheme
# takes out more people than there are. Beyond it exits are scaled down, and the run has failed.
MOST_LOAD = 1.0
CAPPED_LOAD = MOST_LOAD + 1e-9
DOUBTFUL_LOAD = {"rk4": 0.75, "stochastic": 0.75, "euler": CAPPED_LOAD}
_KEEP_SIGN = ("number", "name", "+", "*", "/", "^", "sum", "mix", "pick", "exp", "min", "max")
NOBODY = 1e-100  # dividing by fewer people would overflow in a gradient
FEW = 1e-30  # not zero, so that a flow of `people` has a rate per person
ABOVE_NOISE = 1e-9
ALMOST_ALL = 1 - 1e-12  # a fixed flow leaves a trace, so that rounding never overdraws


def exit_rate(scope: Scope, compartment: str) -> Grouped:
    """The total rate, per person, of the exits that grow with the compartment."""
    plan = scope.plan
    rates: Amounts = [np.zeros(())]
    for flow in (plan.flows[i] for i in plan.exits(compartment)):
        if not flow.fixed:
            rate = plan.summed(declared_rate(scope, flow), plan.compartments[compartment].axes)
            rates.append(rate if flow.per_person else scope.divide(rate, scope.names[compartment]))
    return add_up(rates)


def fastest_exit(scope: Scope, compartments: list[str] | None = None) -> Grouped:
    xp, names = scope.xp, scope.plan.compartments if compartments is None else compartments
    each = [xp.max(exit_rate(scope, name)) for name in names]
    fastest: Grouped = xp.max(xp.stack(each)) if each else np.zeros(())
    return fastest


def changing_exits(plan: Blueprint) -> list[str]:
    """The compartments whose exit rates can change within a day."""
    changing = [*plan.compartments, "N", "t"]

    def changes(flow: Flow) -> bool:
        return flow.rate.mentions(changing) or any(x.kind == "after" for x in flow.rate.walk())

    return list(
        dict.fromkeys(f.start for f in plan.flows if f.source and not f.fixed and changes(f))
    )


def per_person(scope: Scope, flow: Flow) -> Grouped:
    """The rate of a flow that has a source."""
    rate = _usable_rate(scope, flow)
    if flow.per_person:
        return rate
    people = scope.names[flow.start]
    return scope.divide(rate, jnp.where(people > NOBODY, people, 0.0))


def amount(scope: Scope, flow: Flow) -> Grouped:
    """People a day along a flow at one instant."""
    if flow.source is None:
        return _usable_rate(scope, flow)
    moving: Grouped = per_person(scope, flow) * scope.names[flow.start]
    return moving


def flows_in_step(scope: Scope, stocks: People, length: float) -> tuple[Amounts, Exits]:
    """People a day along each flow, within a step that began with `stocks`; and the exit rates
    that were asked for. No compartment is overdrawn."""
    plan, exits = scope.plan, {}
    amounts = {i: amount(scope, flow) for i, flow in enumerate(plan.flows) if not flow.source}
    for name, compartment in plan.compartments.items():
        own = {
            i: per_person(scope, plan.flows[i]) for i in plan.exits(name) if not plan.flows[i].fixed
        }
        if own:
            exits[name] = add_up(plan.summed(rate, compartment.axes) for rate in own.values())
            rates = _within(plan, list(own.values()), exits[name], compartment.axes, length)
            amounts |= {i: rate * scope.names[name] for i, rate in zip(own, rates, strict=True)}
    for name in _fixed_sources(plan):
        amounts |= _fixed_exits(scope, name, stocks[name] / length, amounts)
    return [amounts[i] for i in range(len(plan.flows))], {c: exits[c] for c in changing_exits(plan)}


def _within(plan: Blueprint, rates: Amounts, total: Grouped, axes: Axes, length: float) -> Amounts:
    most = MOST_LOAD / length
    if len(rates) == 1 and set(plan.axes_in(rates[0])) <= set(axes):
        return [jnp.where(total > most, most, total)]  # the same, without a division
    kept = most / jnp.where(total > most, total, most)
    return [rate * kept for rate in rates]


def _fixed_sources(plan: Blueprint) -> list[str]:
    """Upstream first, so that those who arrive by one fixed flow can leave by the next."""
    fixed = [flow for flow in plan.flows if flow.fixed]
    feeding = {f.start: {x.start for x in fixed if x.end == f.start} - {f.start} for f in fixed}
    try:
        return list(
            graphlib.TopologicalSorter({c: sorted(x) for c, x in feeding.items()}).static_order()
        )
    except graphlib.CycleError:
        return list(feeding)


def _fixed_exits(
    scope: Scope, name: str, stock_a_day: Grouped, others: dict[int, Grouped]
) -> dict[int, Grouped]:
    """Fixed flows run in full while there are people: those at the start of the step, plus those
    who arrive, less those who leave in other ways. Then they share what there is."""
    plan, axes = scope.plan, scope.plan.compartments[name].axes
    known = [(plan.flows[i], moving) for i, moving in others.items()]
    changes = [arriving(plan, flow, moving) for flow, moving in known if flow.end == name]
    changes += [-plan.summed(moving, axes) for flow, moving in known if flow.start == name]
    available = ALMOST_ALL * jnp.maximum(add_up([stock_a_day, *changes]), 0.0)

    # An emptied stock is rounding noise, which `doses / S * S` must not be left to divide by.
    trace = FEW + ABOVE_NOISE * add_up([stock_a_day, *(jnp.abs(change) for change in changes)])
    never_empty = scope.plus({name: jnp.maximum(scope.names[name], trace)})
    wanted = {
        i: amount(never_empty, plan.flows[i]) for i in plan.exits(name) if plan.flows[i].fixed
    }
    total = add_up(plan.summed(moving, axes) for moving in wanted.values())
    short = total > available + NOBODY
    share = jnp.where(short, available / jnp.where(short, total, 1.0), 1.0)
    return {i: share * moving for i, moving in wanted.items()}


def _usable_rate(scope: Scope, flow: Flow) -> Grouped:
    rate = declared_rate(scope, flow)
    if _can_be_negative(scope.plan, flow.rate):
        # Not `maximum`, which would halve the gradient of a rate that is exactly zero.
        return jnp.where(rate < 0, 0.0, rate)
    return rate


def _can_be_negative(plan: Blueprint, rate: Node) -> bool:
    signed = [name for name, declared in plan.parameters.items() if declared.range[0] < 0]
    return rate.mentions(signed) or any(node.kind not in _KEEP_SIGN for node in rate.walk())


def arriving(plan: Blueprint, flow: Flow, amount: Grouped) -> Grouped:
    """A flow's people by the groups that they join."""
    assert flow.target is not None
    named = [plan.axis_of(label) for label in flow.target.labels]
    axes = plan.compartments[flow.target.compartment].axes
    amount = plan.summed(amount, [axis for axis in axes if axis not in named])
    for label in flow.target.labels:
        amount = amount * plan.mask(label)
    return amount


def net_change(plan: Blueprint, moving: Iterable[tuple[Flow, Grouped]]) -> People:
    """What these flows add to each compartment that they touch."""
    changes: dict[str, Amounts] = {}
    for flow, people in moving:
        if flow.target:
            changes.setdefault(flow.end, []).append(arriving(plan, flow, people))
        if flow.source:
            leaving = plan.summed(people, plan.compartments[flow.start].axes)
            changes.setdefault(flow.start, []).append(-leaving)
    return {name: add_up(parts) for name, parts in changes.items()}


def apply_flows(plan: Blueprint, people: People, amounts: Amounts, times: float = 1.0) -> People:
    changes = net_change(plan, zip(plan.flows, amounts, strict=True))
    return people | {name: people[name] + times * change for name, change in changes.items()}
