"""The value of an expression: in JAX for a run, and in NumPy for the checks made before it."""

import dataclasses
import functools
import operator
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxepi.core.numerics import smooth
from jaxepi.models.flows.algebra import HELD
from jaxepi.models.flows.blueprint import (
    CALENDAR,
    SCALE,
    SINCE,
    SPAN,
    Blueprint,
    Flow,
    Grouped,
    is_matrix,
)
from jaxepi.models.flows.expression import Node
from jaxepi.models.parts import economy, interventions

People = dict[str, Grouped]
SMALLEST = 1e-300


@dataclass(frozen=True)
class Scope:
    """What the names in an expression stand for at one moment."""

    plan: Blueprint
    names: Mapping[str | Node, Any]
    """Values by name, and by their node: running totals, switches that are held for a step, and
    factors that are held for Rt."""
    xp: ModuleType = jnp
    softness: Array | None = None
    living: Grouped | None = None
    """`N`, if it is known never to change."""

    def __call__(self, node: Node) -> Any:
        if node.kind == "number":
            return np.float64(node.value)
        if node.kind == "name":
            return self.names[str(node.value)]
        if node.kind == "date":
            return node.value - self.names[CALENDAR]
        if node.kind == "above" and node in self.names:
            return self.names[node]
        if node.kind == "/" and self.living is not None and _is_steady(self.plan, node.args[1]):
            # The reciprocal is then computed once, outside the loop over sub-steps.
            return self(node.args[0]) * self.divide(1.0, self(node.args[1]))
        if node.kind in _STRUCTURAL:
            return _STRUCTURAL[node.kind](self, node)
        return _OPERATIONS[node.kind](self, *map(self, node.args))

    def plus(self, names: Mapping[Any, object]) -> "Scope":
        return dataclasses.replace(self, names={**self.names, **names})

    def at(self, people: Mapping[str, Grouped], time: Grouped | float) -> "Scope":
        """This scope with the compartments, the living population `N` and the time `t`."""
        living = population(self.plan, people) if self.living is None else self.living
        return self.plus({**people, "N": living, "t": time})

    def spread(self, value: Grouped, axes: tuple[str, ...]) -> Grouped:
        """`value`, shared out among the groups of those `axes` that it does not have."""
        for axis in axes:
            if axis not in self.plan.axes_in(value):
                value = value * self.names[f"{axis}_shares"]
        return value

    def divide(self, top: Grouped | float, bottom: Grouped) -> Grouped:
        """Zero where `bottom` is, as for the prevalence in an empty group."""
        safe: Grouped = self.xp.where(bottom == 0, np.inf, bottom)
        return top / safe

    def power(self, base: Grouped, exponent: Grouped | float) -> Grouped:
        if isinstance(exponent, float) and exponent.is_integer() and 0 <= exponent < 100:
            return base ** int(exponent)
        zero = base == 0
        raised: Grouped = self.xp.where(
            zero, exponent == 0, self.xp.where(zero, 1.0, base) ** exponent
        )
        return raised


def scope_of(
    plan: Blueprint,
    values: Mapping[str, Grouped | None],
    first_date: Grouped | None,
    xp: ModuleType = jnp,
    lead: int = 0,
) -> Scope:
    """Day 0's scope of parameter values, each of which has `lead` axes before its own."""
    names: dict[str | Node, object] = {SCALE: 1.0, SINCE: 0.0, SPAN: 1.0}
    # Data may still bring a calendar. Until then the checks take the first date named for day 0.
    names[CALENDAR] = _earliest_date(plan) if first_date is None else first_date
    names |= {"lockdown": np.zeros(())} if plan.regimes else {}
    for name, value in values.items():
        declared = plan.parameters[name]
        if value is not None and not is_matrix(declared) and declared.axes != ("regime",):
            value = value.reshape(value.shape[:lead] + plan.shape(declared.axes))
        names[name] = value
    return Scope(plan, names, xp)


def _earliest_date(plan: Blueprint) -> float:
    nodes = (node for _, tree in plan.expressions for node in tree.walk())
    return min((float(node.value) for node in nodes if node.kind == "date"), default=0.0)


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


def flow_amount(scope: Scope, flow: Flow) -> Grouped:
    """People a day along a flow, as written."""
    rate = declared_rate(scope, flow)
    amount: Grouped = rate * scope.names[flow.start] if flow.per_person else rate
    return amount


def add_up(values: Iterable[Grouped]) -> Grouped:
    """`sum` without its leading zero, which XLA would keep."""
    return functools.reduce(operator.add, values)


def population(plan: Blueprint, people: Mapping[str, Grouped]) -> Grouped:
    return add_up(plan.summed(people[name], plan.shared_axes) for name in plan.living)


def _is_steady(plan: Blueprint, node: Node) -> bool:
    return not node.mentions([*plan.compartments, "t"])


def _sum(scope: Scope, node: Node) -> Grouped:
    over = [arg.value for arg in node.args[1:]]
    keep = [axis for axis in scope.plan.strata if over and axis not in over]
    return scope.plan.summed(scope(node.args[0]), keep)


def _pick(scope: Scope, node: Node) -> Grouped:
    plan = scope.plan
    value: Array = scope(node.args[0])
    axis = plan.axis_of(str(node.value))
    if axis not in plan.axes_in(value):
        return value
    index = plan.strata[axis].index(str(node.value))
    later_axes = [slice(None)] * (-plan.position(axis) - 1)
    return value[..., index : index + 1, *later_axes]


def _mix(scope: Scope, node: Node) -> Grouped:
    """Row i of a contact matrix is who makes the contacts: the result is Σⱼ Cᵢⱼ xⱼ."""
    plan, xp = scope.plan, scope.xp
    value: Grouped = scope(node.args[0])
    for argument in node.args[1:]:
        axis = plan.parameters[str(argument.value)].axes[0]
        matrix, position = scope(argument), plan.position(axis)
        value = xp.moveaxis(value * np.ones(plan.shape([axis])), position, -1)
        value = xp.moveaxis(_product(matrix, value, len(plan.strata)), -1, position)
    return value


def _product(matrix: Grouped, value: Grouped, strata: int) -> Grouped:
    if matrix.ndim > 2:  # one matrix for each day
        matrix = matrix.reshape(-1, *[1] * (strata - 1), *matrix.shape[1:])
        return (matrix @ value[..., None])[..., 0]
    return matrix @ value if value.ndim == 1 else value @ matrix.T


def _above(scope: Scope, value: Grouped, level: Grouped) -> Grouped:
    if scope.softness is None:
        hard: Grouped = scope.xp.where(value > level, 1.0, 0.0)
        return hard
    return smooth.above_ratio(jnp.asarray(value), jnp.asarray(level), scope.softness)


def _after(scope: Scope, start: Grouped) -> Grouped:
    """The part of the day, or of the step, that lies after `start`."""
    since, span = scope.names[SINCE], scope.names[SPAN]
    part: Grouped = scope.xp.clip((since - start) / span + 1, 0.0, 1.0)
    return part


def _elementwise(name: str) -> Callable[..., Grouped]:
    return lambda scope, value: getattr(scope.xp, name)(value)


def _reduced(name: str) -> Callable[..., Grouped]:
    return lambda scope, *args: functools.reduce(getattr(scope.xp, name), args)


def _shared(function: Callable[..., object]) -> Callable[..., Grouped]:
    """One of the published models' equations, which are written in JAX."""
    return lambda scope, *args: scope.xp.asarray(function(*args))


# These read their node, since some of its arguments are names of strata or matrices.
_STRUCTURAL: dict[str, Callable[[Scope, Node], Grouped]] = {
    "sum": _sum,
    "pick": _pick,
    "mix": _mix,
    "cumulative": lambda scope, node: scope.names[node],
    HELD: lambda scope, node: scope.names[node],
}
_OPERATIONS: dict[str, Callable[..., Grouped]] = {
    "+": lambda scope, left, right: left + right,
    "-": lambda scope, left, right: left - right,
    "*": lambda scope, left, right: left * right,
    "/": Scope.divide,
    "^": Scope.power,
    "negative": lambda scope, value: -value,
    **{name: _elementwise(name) for name in ("exp", "sin", "cos", "tanh", "abs")},
    "log": lambda scope, x: scope.xp.log(scope.xp.where(x == 0, SMALLEST, x)),
    "sqrt": lambda scope, x: scope.power(x, 0.5),
    "min": _reduced("minimum"),
    "max": _reduced("maximum"),
    "above": _above,
    "after": _after,
    "exponential_contacts": _shared(interventions.exponential_contacts),
    "power_contacts": _shared(interventions.power_contacts),
    "mobility_share_lost": _shared(economy.mobility_share_lost),
    "idle_share": _shared(economy.idle_share),
}
