"""How the flows move people: the differential equations, and the schemes that solve them."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxepi.models.flows.blueprint import Axes, Blueprint, Flow
from jaxepi.models.flows.evaluate import People, Scope, total
from jaxepi.models.flows.expression import Node

Amounts = list[Any]  # a number of people for each flow, by group

# A step's load is its length times a compartment's total exit rate. Up to 1, neither scheme
# takes out more people than there are.
MOST_LOAD = 1.0
MOST_LOAD_OF_FIXED_FLOW = 0.5
# With more flows, a loop over the stages runs as fast and compiles its gradient far faster.
MOST_FLOWS_UNROLLED = 3
_KEEP_SIGN = ("number", "name", "+", "*", "/", "^", "sum", "mix", "pick", "exp", "min", "max")
NOBODY = 1e-100  # dividing by fewer people would overflow in a gradient


class Step(NamedTuple):
    """The people moved in one step, and the flows a day at its start and its end."""

    moved: Amounts
    first: Amounts
    last: Amounts


def initial_people(scope: Scope) -> People:
    plan = scope.plan
    return {
        name: scope.spread(scope(compartment.initial), compartment.axes)
        * np.ones(plan.shape(compartment.axes))
        for name, compartment in plan.compartments.items()
    }


def declared_rate(scope: Scope, flow: Flow) -> Any:
    """A flow's rate as written, for the groups that it applies to."""
    plan, rate = scope.plan, scope(flow.rate)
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


def exit_rate(scope: Scope, compartment: str) -> Any:
    """The total rate, per person, of the exits that grow with the compartment."""
    plan, rates = scope.plan, [np.zeros(())]
    for flow in (plan.flows[i] for i in plan.exits(compartment)):
        rate = plan.summed(declared_rate(scope, flow), plan.compartments[compartment].axes)
        if not _is_fixed(flow):
            rates.append(rate if flow.per_person else scope.divide(rate, scope.names[compartment]))
    return total(rates)


def fastest_exit(scope: Scope) -> Any:
    xp = scope.xp
    return xp.max(xp.stack([xp.max(exit_rate(scope, name)) for name in scope.plan.compartments]))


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


def _within(plan: Blueprint, rates: list[Any], axes: Axes, most: float) -> list[Any]:
    if len(rates) == 1 and set(plan.axes_in(rates[0])) <= set(axes):
        return [jnp.minimum(rates[0], most)]  # the same, without a division
    kept = most / jnp.maximum(total(plan.summed(rate, axes) for rate in rates), most)
    return [rate * kept for rate in rates]


def _usable_rate(scope: Scope, flow: Flow, length: float | None) -> Any:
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


def arriving(plan: Blueprint, flow: Flow, amount: Any) -> Any:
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
    changes: dict[str, list[Any]] = {}
    for flow, amount in zip(plan.flows, amounts, strict=True):
        if flow.target:
            changes.setdefault(flow.target.compartment, []).append(arriving(plan, flow, amount))
        if flow.source:
            leaving = plan.summed(amount, plan.compartments[flow.source.compartment].axes)
            changes.setdefault(flow.source.compartment, []).append(-leaving)
    return {name: total(parts) for name, parts in changes.items()}


def after(plan: Blueprint, people: People, amounts: Amounts, times: float = 1.0) -> People:
    changes = net_change(plan, amounts)
    return people | {name: people[name] + times * change for name, change in changes.items()}


def euler(scope: Scope, people: People, time: Any, length: float) -> Step:
    flows = flows_a_day(scope.at(people, time), length)
    return Step([length * flow for flow in flows], flows, flows)


def rk4(scope: Scope, people: People, time: Any, length: float) -> Step:
    """The classical Runge-Kutta step, taken on the flows so that their counts match the stocks."""

    def stage(step: Step, rule: tuple[Any, Any]) -> tuple[Step, None]:
        ahead, weight = rule
        trial = after(scope.plan, people, step.last, ahead)
        flows = flows_a_day(scope.at(trial, time + ahead), length)
        moved = [so_far + weight * flow for so_far, flow in zip(step.moved, flows, strict=True)]
        return Step(moved, step.first, flows), None

    first = flows_a_day(scope.at(people, time), length)
    step = Step([flow * (length / 6) for flow in first], first, first)
    rules = (length * np.array([1 / 2, 1 / 2, 1]), length * np.array([1 / 3, 1 / 3, 1 / 6]))
    if len(first) > MOST_FLOWS_UNROLLED:
        return jax.lax.scan(stage, step, rules)[0]
    return functools.reduce(lambda done, rule: stage(done, rule)[0], zip(*rules, strict=True), step)


def highest_within(start: Any, end: Any, first: Any, last: Any) -> tuple[Any, Any]:
    """The top of the cubic with these ends and slopes (per step), and how far along it lies."""
    turns = (first > 0) & (last < 0)
    rise = end - start
    square, cube = 3 * rise - 2 * first - last, first + last - 2 * rise
    where = first / jnp.where(turns, first - last, 1.0)
    slope, bend = first + where * (2 * square + 3 * cube * where), 2 * square + 6 * cube * where
    where = jnp.clip(where - slope / jnp.where(turns & (bend < 0), bend, -np.inf), 0.0, 1.0)
    top = start + where * (first + where * (square + where * cube))
    turns = turns & (top > end)
    return jnp.where(turns, top, end), jnp.where(turns, where, 1.0)
