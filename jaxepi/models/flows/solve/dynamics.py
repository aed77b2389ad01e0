"""The differential equations: people a day along each flow, and what that does to the stocks."""

import jax.numpy as jnp
import numpy as np

from jaxepi.models.flows.blueprint import Axes, Blueprint, Flow, Grouped
from jaxepi.models.flows.evaluate import People, Scope, add_up
from jaxepi.models.flows.expression import Node

Amounts = list[Grouped]  # a number of people for each flow, by group

# A step's load is its length times a compartment's total exit rate. Up to 1, neither scheme
# takes out more people than there are.
MOST_LOAD = 1.0
MOST_LOAD_OF_FIXED_FLOW = 0.5
_KEEP_SIGN = ("number", "name", "+", "*", "/", "^", "sum", "mix", "pick", "exp", "min", "max")
NOBODY = 1e-100  # dividing by fewer people would overflow in a gradient


def first_stocks(scope: Scope) -> People:
    plan = scope.plan
    return {
        name: scope.spread(scope(compartment.initial), compartment.axes)
        * np.ones(plan.shape(compartment.axes))
        for name, compartment in plan.compartments.items()
    }


def declared_rate(scope: Scope, flow: Flow) -> Grouped:
    """A flow's rate as written, for the groups that it applies to."""
    plan = scope.plan
    rate: Grouped = scope(flow.rate)
    own = plan.compartments[flow.source.compartment].axes if flow.source else ()
    if flow.source:
        for label in flow.source.labels:
            rate = rate * plan.mask(label)
        rate = rate if flow.per_person else scope.spread(rate, own)
    if flow.target:
        for label in flow.target.labels:
            rate = rate if plan.axis_of(label) in own else rate * plan.mask(label)
        entered = plan.compartments[flow.target.compartment].axes
        rate = scope.spread(rate, tuple(axis for axis in entered if axis not in own))
    return rate


def exit_rate(scope: Scope, compartment: str) -> Grouped:
    """The total rate, per person, of the exits that grow with the compartment."""
    plan = scope.plan
    rates: Amounts = [np.zeros(())]
    for flow in (plan.flows[i] for i in plan.exits(compartment)):
        rate = plan.summed(declared_rate(scope, flow), plan.compartments[compartment].axes)
        if not _is_fixed(flow):
            rates.append(rate if flow.per_person else scope.divide(rate, scope.names[compartment]))
    return add_up(rates)


def fastest_exit(scope: Scope) -> Grouped:
    xp = scope.xp
    each = [xp.max(exit_rate(scope, name)) for name in scope.plan.compartments]
    fastest: Grouped = xp.max(xp.stack(each))
    return fastest


def flows_a_day(scope: Scope, length: float | None) -> Amounts:
    """People a day along each flow. With the `length` of a step, exits that would overdraw
    a compartment in that time are scaled down together."""
    plan = scope.plan
    amounts = [_usable_rate(scope, flow, length) for flow in plan.flows]
    for name, compartment in plan.compartments.items():
        rates = [amounts[i] for i in plan.exits(name)]
        if rates and length:
            rates = _within(plan, rates, compartment.axes, MOST_LOAD / length)
        for i, rate in zip(plan.exits(name), rates, strict=True):
            amounts[i] = rate * scope.names[name]
    return amounts


def _within(plan: Blueprint, rates: Amounts, axes: Axes, most: float) -> Amounts:
    if len(rates) == 1 and set(plan.axes_in(rates[0])) <= set(axes):
        return [jnp.minimum(rates[0], most)]  # the same, without a division
    kept = most / jnp.maximum(add_up(plan.summed(rate, axes) for rate in rates), most)
    return [rate * kept for rate in rates]


def _usable_rate(scope: Scope, flow: Flow, length: float | None) -> Grouped:
    """Per person, if the flow has a source."""
    rate = declared_rate(scope, flow)
    if _can_be_negative(scope.plan, flow.rate):
        # Not `maximum`, which would halve the gradient of a rate that is exactly zero.
        rate = jnp.where(rate < 0, 0.0, rate)
    if flow.per_person or flow.source is None:
        return rate
    people = scope.names[flow.source.compartment]
    if length and _is_fixed(flow):
        rate = jnp.minimum(rate, people * (MOST_LOAD_OF_FIXED_FLOW / length))
    return scope.divide(rate, jnp.where(people > NOBODY, people, 0.0))


def _can_be_negative(plan: Blueprint, rate: Node) -> bool:
    signed = [name for name, declared in plan.parameters.items() if declared.range[0] < 0]
    return rate.mentions(signed) or any(node.kind not in _KEEP_SIGN for node in rate.walk())


def _is_fixed(flow: Flow) -> bool:
    """Whether the flow takes a number of people however few are left."""
    return not (flow.per_person or (flow.source and flow.rate.mentions([flow.source.compartment])))


def arriving(plan: Blueprint, flow: Flow, amount: Grouped) -> Grouped:
    """A flow's people by the groups that they join."""
    assert flow.target is not None
    named = [plan.axis_of(label) for label in flow.target.labels]
    axes = plan.compartments[flow.target.compartment].axes
    amount = plan.summed(amount, [axis for axis in axes if axis not in named])
    for label in flow.target.labels:
        amount = amount * plan.mask(label)
    return amount


def net_change(plan: Blueprint, amounts: Amounts) -> People:
    """What these flows add to each compartment that they touch."""
    changes: dict[str, Amounts] = {}
    for flow, amount in zip(plan.flows, amounts, strict=True):
        if flow.target:
            changes.setdefault(flow.target.compartment, []).append(arriving(plan, flow, amount))
        if flow.source:
            leaving = plan.summed(amount, plan.compartments[flow.source.compartment].axes)
            changes.setdefault(flow.source.compartment, []).append(-leaving)
    return {name: add_up(parts) for name, parts in changes.items()}


def apply_flows(plan: Blueprint, people: People, amounts: Amounts, times: float = 1.0) -> People:
    changes = net_change(plan, amounts)
    return people | {name: people[name] + times * change for name, change in changes.items()}
