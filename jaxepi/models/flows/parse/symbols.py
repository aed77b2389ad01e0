"""The symbol table: the names that a declaration introduces, and the expressions that use them."""

import datetime
import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from jaxepi.core.daily import Daily
from jaxepi.core.errors import InputError, unknown_name
from jaxepi.core.parameters import Parameter
from jaxepi.models.flows import expression
from jaxepi.models.flows.blueprint import Axes, Blueprint, is_matrix
from jaxepi.models.flows.expression import ARITIES, Node
from jaxepi.models.flows.parse.spec import Spec

NOT_NEGATIVE = (0.0, math.inf)
RESERVED = (
    *("N", "t", "pi", "day", "date", "country", "scenario", "status", "active", "regime"),
    *("days", "first_date", "softness", "scheme", "substeps", "priority"),
)


class SymbolTable:
    """Fills a blueprint's parameters, and keeps the value that was written for each."""

    def __init__(self, plan: Blueprint) -> None:
        self.plan = plan
        self.values: dict[str, Spec] = {}
        self.derived: dict[str, Spec] = {}
        self._trees: dict[str, Node | None] = {}

    def claim(self, name: str, entry: Spec) -> None:
        if not expression.NAME.fullmatch(name):
            raise entry.error(
                f"'{name}' cannot be a name. Use a letter, then letters, digits or _."
            )
        if name in RESERVED:
            raise entry.error(f"'{name}' already has a meaning in jaxepi. Choose another name.")
        if name in self.plan.places:
            raise entry.error(
                f"'{name}' is already taken, at {self.plan.places[name]}. Rename one."
            )
        self.plan.places[name] = entry.place

    def add(self, name: str, value: Spec, unit: str, meaning: str, **details: Any) -> None:
        """Declare a parameter. It may not be negative, unless `details` give it a range."""
        self.claim(name, value)
        details.setdefault("range", NOT_NEGATIVE)
        value = value.unquoted()
        self.plan.parameters[name] = Parameter(value.value, unit, meaning, **details)
        self.values[name] = value

    def axes_of(self, value: Spec, among: Collection[str]) -> Axes:
        """The strata that a written value goes by, told from its shape or its labels."""
        if value.path not in self.plan.axes_at:
            self.plan.axes_at[value.path] = self._axes_of(value, among)
        return self.plan.axes_at[value.path]

    def _axes_of(self, value: Spec, among: Collection[str]) -> Axes:
        strata = {axis: labels for axis, labels in self.plan.strata.items() if axis in among}
        if expression.is_date(value.value):
            return ()
        if isinstance(value.value, Mapping) and "daily" not in value.value:
            return self._axes_by_label(value, strata)
        if isinstance(value.value, Daily | Mapping):
            path = value.value.values if isinstance(value.value, Daily) else value.value["daily"]
            shape = value.holding(path).numbers().shape[1:]
        else:
            shape = value.numbers().shape
        options = [(), *((a,) for a in strata), *((a, a) for a in strata), tuple(strata)]
        fitting = list(dict.fromkeys(axes for axes in options if self.plan.sizes(axes) == shape))
        if len(fitting) == 1:
            return fitting[0]
        sizes = ", ".join(f"{axis} has {len(labels)} groups" for axis, labels in strata.items())
        remedy = (
            "Give them by group name." if fitting else "For a path over time, write {daily: […]}."
        )
        raise value.error(
            f"{value.path.removesuffix('.value')} has {' × '.join(map(str, shape))} values, "
            f"but {sizes or 'there are no strata'}. {remedy}"
        )

    def _axes_by_label(self, value: Spec, strata: Mapping[str, tuple[str, ...]]) -> Axes:
        entries = value.entries("")
        for axis, labels in strata.items():
            named = [key in labels for key in entries]
            if named and (all(named) or any(k in labels and not k.isdecimal() for k in entries)):
                value.holding(list(entries)).among(axis, labels)
                first = next(iter(entries.values()))
                return (axis, *self.axes_of(first, strata))
        for key, entry in entries.items():
            if not key.lstrip("-")[:1].isdecimal():
                known = [label for labels in strata.values() for label in labels]
                raise entry.error(unknown_name("key", key, [*known, "value", "daily", "series"]))
        return self.axes_of(next(iter(entries.values())), strata) if entries else ()

    def tree(self, entry: Spec, known: Collection[str]) -> Node:
        """An expression with derived names written out, which uses only `known` names."""
        tree = self._parsed(entry, [*known, *self.derived])
        for name in tree.names():
            if name not in known and name not in self.plan.strata:
                raise entry.error(f"'{name}' is not known yet at this point of the day. Remove it.")
        return tree

    def _parsed(self, entry: Spec, known: Collection[str]) -> Node:
        if isinstance(entry.value, bool) or not isinstance(
            entry.value, str | float | int | np.number | datetime.date
        ):
            raise entry.error(
                f"{entry.path} must be a number or an expression, such as beta * I / N."
            )
        # In a number of people, 2000-10-5 is a subtraction.
        dates = not entry.path.startswith("compartments.")
        with entry.blamed():
            tree = expression.parse(str(entry.value), dates=dates)
        return self._resolved(tree, entry, known)

    def _resolved(self, node: Node, entry: Spec, known: Collection[str]) -> Node:
        if node.kind == "name":
            return self._named(str(node.value), entry, known)
        extra: tuple[Node, ...] = ()
        with entry.blamed():
            if node.kind == "call":
                node, extra = self._call(node)
            elif node.kind == "pick":
                self.plan.axis_of(str(node.value))
        node = node.with_args(lambda arg: self._resolved(arg, entry, known))
        with entry.blamed():
            return expression.within_limits(Node(node.kind, node.args + extra, node.value))

    def _named(self, name: str, entry: Spec, known: Collection[str]) -> Node:
        if name == "pi":
            return expression.number_node(math.pi)
        if name in self.derived:
            return self._derived(name)
        if name not in known:
            if name in self.plan.places or name in ("N", "t"):
                raise entry.error(f"'{name}' cannot be used in {entry.path}. Remove it.")
            raise entry.error(unknown_name("name", name, known))
        if name in self.plan.parameters and is_matrix(self.plan.parameters[name]):
            raise entry.error(f"{name} is a matrix. Use it as in mix(I / N, {name}).")
        return expression.name_node(name)

    def _derived(self, name: str) -> Node:
        if name not in self._trees:
            if sum(tree is None for tree in self._trees.values()) >= 10:
                raise self.derived[name].error("Define each derived name before its use.")
            self._trees[name] = None
            self._trees[name] = self._parsed(self.derived[name], [*self.in_rates, *self.derived])
        tree = self._trees[name]
        if tree is None:
            raise self.derived[name].error(f"{name} is defined by way of itself. Break the circle.")
        return tree

    @property
    def constants(self) -> list[str]:
        """The parameters that an expression may use."""
        usable = self.plan.parameters.items()
        return [n for n, p in usable if p.default is not None and "regime" not in p.axes]

    @property
    def in_rates(self) -> list[str]:
        lockdown = ["lockdown"] if self.plan.regimes else []
        return [*self.constants, *self.plan.compartments, *lockdown, "N", "t"]

    def _call(self, node: Node) -> tuple[Node, tuple[Node, ...]]:
        """The call with its ordinary arguments, and those that name a stratum or a matrix."""
        function = str(node.value)
        if function not in ARITIES:
            raise unknown_name("function", function, ARITIES)
        fewest, most = ARITIES[function]
        if not fewest <= len(node.args) <= most:
            wanted = fewest if fewest == most else f"{fewest} to {most}"
            raise InputError(f"{function} takes {wanted} arguments, not {len(node.args)}.")
        if function not in ("sum", "mix"):
            return Node(function, node.args), ()
        matrices = [name for name, p in self.plan.parameters.items() if is_matrix(p)]
        kind, known = (
            ("stratum", [*self.plan.strata]) if function == "sum" else ("matrix", matrices)
        )
        extra = node.args[1:]
        for argument in extra:
            if argument.kind != "name" or argument.value not in known:
                raise unknown_name(kind, argument.value, known)
        if function == "mix" and not extra:
            own = [f"{axis}_contacts" for axis in self.plan.strata]
            extra = tuple(expression.name_node(name) for name in own if name in matrices)
            if not extra:
                raise InputError("mix needs a contact matrix. Give a stratum its `contacts`.")
        return Node(function, node.args[:1]), extra
