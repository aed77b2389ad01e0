"""The value of an expression: in JAX for a run, and in NumPy for the checks made before it."""

import dataclasses
import functools
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxepi.core.numerics import smooth
from jaxepi.models.flows.blueprint import Blueprint, is_matrix
from jaxepi.models.flows.expression import Node
from jaxepi.models.parts import economy, mobility

People = dict[str, Any]
SMALLEST = 1e-300


@dataclass(frozen=True)
class Scope:
    """What the names in an expression stand for at one moment."""

    plan: Blueprint
    names: Mapping[Any, Any]
    xp: Any = jnp
    softness: Any = None
    living: Any = None
    """`N`, if it is known never to change."""

    def __call__(self, node: Node) -> Any:
        if node.kind == "number":
            return np.float64(node.value)
        if node.kind == "name":
            return self.names[node.value]
        if node.kind == "/" and self.living is not None and _is_steady(self.plan, node.args[1]):
            # The reciprocal is then computed once, outside the loop over sub-steps.
            return self(node.args[0]) * self.divide(1.0, self(node.args[1]))
        if node.kind in _STRUCTURAL:
            return _STRUCTURAL[node.kind](self, node)
        apply = _OPERATORS.get(node.kind) or FUNCTIONS[node.kind].apply
        return apply(self, *map(self, node.args))

    def plus(self, names: Mapping[Any, Any]) -> "Scope":
        return dataclasses.replace(self, names={**self.names, **names})

    def at(self, people: People, time: Any) -> "Scope":
        """This scope with the compartments, the living population `N` and the time `t`."""
        living = population(self.plan, people) if self.living is None else self.living
        return self.plus({**people, "N": living, "t": time})

    def spread(self, value: Any, axes: tuple[str, ...]) -> Any:
        """`value`, shared out among the groups of those `axes` that it does not have."""
        for axis in axes:
            if axis not in self.plan.axes_in(value):
                value = value * self.names[f"{axis}_shares"]
        return value

    def divide(self, top: Any, bottom: Any) -> Any:
        """Zero where `bottom` is, as for the prevalence in an empty group."""
        return top / self.xp.where(bottom == 0, np.inf, bottom)

    def power(self, base: Any, exponent: Any) -> Any:
        if isinstance(exponent, float) and exponent.is_integer() and 0 <= exponent < 100:
            return base ** int(exponent)
        zero = base == 0
        return self.xp.where(zero, exponent == 0, self.xp.where(zero, 1.0, base) ** exponent)


def scope_of(plan: Blueprint, values: Mapping[str, Any], xp: Any = jnp, lead: int = 0) -> Scope:
    """A scope of parameter values, each of which has `lead` axes before its own."""
    names = {}
    for name, value in values.items():
        declared = plan.parameters[name]
        if value is not None and not is_matrix(declared) and declared.axes != ("regime",):
            value = value.reshape(value.shape[:lead] + plan.shape(declared.axes))
        names[name] = value
    return Scope(plan, names, xp)


def total(values: Any) -> Any:
    return functools.reduce(operator.add, values)


def population(plan: Blueprint, people: People) -> Any:
    return total(plan.summed(people[name], plan.shared_axes) for name in plan.living)


def _is_steady(plan: Blueprint, node: Node) -> bool:
    return not node.mentions([*plan.compartments, "t"])


def _sum(scope: Scope, node: Node) -> Any:
    over = [arg.value for arg in node.args[1:]]
    keep = [axis for axis in scope.plan.strata if over and axis not in over]
    return scope.plan.summed(scope(node.args[0]), keep)


def _pick(scope: Scope, node: Node) -> Any:
    plan, value = scope.plan, scope(node.args[0])
    axis = plan.axis_of(str(node.value))
    if axis not in plan.axes_in(value):
        return value
    index = plan.strata[axis].index(str(node.value))
    return value[(..., slice(index, index + 1), *[slice(None)] * (-plan.position(axis) - 1))]


def _mix(scope: Scope, node: Node) -> Any:
    """Row i of a contact matrix is who makes the contacts: the result is Σⱼ Cᵢⱼ xⱼ."""
    plan, xp, value = scope.plan, scope.xp, scope(node.args[0])
    for argument in node.args[1:]:
        axis = plan.parameters[str(argument.value)].axes[0]
        matrix, position = scope(argument), plan.position(axis)
        value = xp.moveaxis(value * np.ones(plan.shape([axis])), position, -1)
        value = xp.moveaxis(_product(matrix, value, len(plan.strata)), -1, position)
    return value


def _product(matrix: Any, value: Any, strata: int) -> Any:
    if matrix.ndim > 2:  # one matrix for each day
        matrix = matrix.reshape(-1, *[1] * (strata - 1), *matrix.shape[1:])
        return (matrix @ value[..., None])[..., 0]
    return matrix @ value if value.ndim == 1 else value @ matrix.T


class Function(NamedTuple):
    fewest: int
    most: int
    apply: Callable[..., Any] = NotImplemented


def _elementwise(name: str, fewest: int = 1, most: int = 1) -> Function:
    def apply(scope: Scope, *args: Any) -> Any:
        function = getattr(scope.xp, name)
        return function(*args) if most == 1 else functools.reduce(function, args)

    return Function(fewest, most, apply)


def _shared(function: Callable[..., Any], count: int) -> Function:
    return Function(count, count, lambda scope, *args: scope.xp.asarray(function(*args)))


_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": lambda scope, left, right: left + right,
    "-": lambda scope, left, right: left - right,
    "*": lambda scope, left, right: left * right,
    "/": Scope.divide,
    "^": Scope.power,
    "negative": lambda scope, value: -value,
}
_STRUCTURAL = {
    "sum": _sum,
    "pick": _pick,
    "mix": _mix,
    "cumulative": lambda scope, node: scope.names[node],
}
FUNCTIONS = {
    **{name: _elementwise(name) for name in ("exp", "sin", "cos", "tanh", "abs")},
    "log": Function(1, 1, lambda s, x: s.xp.log(s.xp.where(x == 0, SMALLEST, x))),
    "sqrt": Function(1, 1, lambda s, x: s.power(x, 0.5)),
    "min": _elementwise("minimum", 2, 20),
    "max": _elementwise("maximum", 2, 20),
    "above": Function(2, 2, lambda s, x, y: s.xp.asarray(smooth.above_ratio(x, y, s.softness))),
    "after": Function(1, 1, lambda s, start: s.xp.asarray(smooth.started(s.names["day"], start))),
    "sum": Function(1, 5),
    "mix": Function(1, 5),
    "cumulative": Function(1, 1),
    "exponential_contacts": _shared(mobility.exponential_contacts, 2),
    "power_contacts": _shared(mobility.power_contacts, 2),
    "mobility_share_lost": _shared(economy.mobility_share_lost, 2),
    "idle_share": _shared(economy.idle_share, 4),
}
