"""What can be told from the form of an expression, and how one is rebuilt and written out."""

import datetime
import functools
from collections.abc import Callable, Collection, Mapping
from typing import TypeAlias

from jaxepi.models.flows.expression import EPOCH, Node, number_node

Operands: TypeAlias = list[tuple[str, Node]]
"""The terms of a sum or the factors of a product, each after its operator."""

LINEAR = ("sum", "mix", "pick", "negative", "cumulative")  # in their first argument
HELD = "held"  # the kind of a node whose value is looked up, and so has no derivative
_BINDING = {"+": 1, "-": 1, "*": 2, "/": 2, "negative": 3, "^": 4}


def terms(node: Node, sign: str = "+") -> Operands:
    if node.kind not in ("+", "-"):
        return [(sign, node)]
    second = "+" if node.kind == sign else "-"
    return terms(node.args[0], sign) + terms(node.args[1], second)


def factors(node: Node, operator: str = "*") -> Operands:
    if node.kind not in ("*", "/"):
        return [(operator, node)]
    second = "*" if node.kind == operator else "/"
    return factors(node.args[0], operator) + factors(node.args[1], second)


def joined(operands: Operands) -> Node:
    """The inverse of `terms` and `factors`."""
    if operands[0][0] in ("/", "-"):
        operands = [("", number_node(operands[0][0] == "/")), *operands]
    return functools.reduce(
        lambda so_far, x: Node(x[0], (so_far, x[1])), operands[1:], operands[0][1]
    )


def substituted(node: Node, trees: Mapping[str, Node]) -> Node:
    if node.kind == "name":
        return trees.get(str(node.value), node)
    return node.with_args(lambda arg: substituted(arg, trees))


def numerators(node: Node, skipping: Collection[str] = ()) -> list[str]:
    """The names that are neither in a denominator nor inside an operation of these kinds."""
    if node.kind == "name":
        return [str(node.value)]
    args = () if node.kind in skipping else node.args[:1] if node.kind == "/" else node.args
    return [found for arg in args for found in numerators(arg, skipping)]


def denominators(node: Node) -> list[Node]:
    return [inner.args[1] for inner in node.walk() if inner.kind == "/"]


def degree(node: Node, people: Collection[str]) -> int | None:
    """The degree of homogeneity in `people`: 1 for a number of people, 0 for a ratio or a
    constant, and `None` if it has none."""
    if not node.args:
        return int(node.kind == "name" and node.value in people)
    first, *others = (degree(arg, people) for arg in node.args)
    if node.kind in LINEAR:
        return first
    if node.kind in ("*", "/") and first is not None and others[0] is not None:
        return first + others[0] if node.kind == "*" else first - others[0]
    if node.kind in ("+", "-", "min", "max") or first == 0:
        return first if all(other == first for other in others) else None
    return None


def order(node: Node, small: Collection[str], exponent: Callable[[Node], float]) -> float:
    """The power p for which an expression goes as xᵖ when all of `small` are x → 0. It is 0 if
    the form does not show that the expression vanishes."""
    if not node.args:
        return float(node.kind == "name" and node.value in small)
    orders = [order(arg, small, exponent) for arg in node.args]
    if node.kind in ("*", "/"):
        return max(orders[0] + (orders[1] if node.kind == "*" else -orders[1]), 0.0)
    if node.kind in ("+", "-"):
        return min(orders)
    if node.kind in ("min", "max"):
        bounds_only = node.kind == "max" and number_node(0) in node.args
        return max(orders) if node.kind == "min" or bounds_only else min(orders)
    if node.kind in ("^", "sqrt") and orders[0]:
        return orders[0] * (0.5 if node.kind == "sqrt" else exponent(node.args[1]))
    return orders[0] if node.kind in (*LINEAR, "abs", "sin", "tanh", "above") else 0.0


def vanishes(node: Node, small: Collection[str]) -> bool:
    return order(node, small, lambda _: 1.0) > 0


def magnitude(node: Node) -> Node:
    """The size of an expression if nothing in it cancelled, which sets its rounding error."""
    if node.kind in ("+", "-", "*"):
        return Node(node.kind.replace("-", "+"), tuple(map(magnitude, node.args)))
    if node.kind in LINEAR and node.kind != "negative":
        return Node(node.kind, (magnitude(node.args[0]), *node.args[1:]), node.value)
    if node.kind == "/":
        return Node("/", (magnitude(node.args[0]), Node("abs", node.args[1:])))
    return Node("abs", (node,))


def with_held_factors(node: Node, small: Collection[str]) -> Node:
    """In each product that vanishes with `small`, the factors that do not make it so are `HELD`."""
    if node.kind in ("+", "-"):
        return node.with_args(lambda term: with_held_factors(term, small))
    if node.kind in LINEAR:
        return Node(node.kind, (with_held_factors(node.args[0], small), *node.args[1:]), node.value)
    if node.kind not in ("*", "/"):
        return node
    parts = [(sign, x, sign == "*" and vanishes(x, small)) for sign, x in factors(node)]
    if sum(is_small for *_, is_small in parts) != 1:
        return node
    return joined(
        [
            (sign, with_held_factors(x, small) if is_small else Node(HELD, (x,)))
            for sign, x, is_small in parts
        ]
    )


def as_text(node: Node) -> str:
    """The expression as a model file would have it."""
    if node.kind == "number":
        return "pi" if f"{node.value:.12}" == "3.14159265359" else f"{node.value:.12g}"
    if node.kind == "date":
        return str(EPOCH + datetime.timedelta(float(node.value)))
    if node.kind == "name":
        return str(node.value)
    if node.kind == "pick":
        return f"{_operand(node.args[0], 5)}[{node.value}]"
    if node.kind == "negative":
        return f"-{_operand(node.args[0], 2)}"
    if node.kind not in _BINDING:
        return f"{node.kind}({', '.join(map(as_text, node.args))})"
    binding = _BINDING[node.kind]
    if node.kind == "^":
        return f"{_operand(node.args[0], 5)}^{_operand(node.args[1], 5)}"
    right = _operand(node.args[1], binding + (node.kind in ("-", "/")))
    return f"{_operand(node.args[0], binding)} {node.kind} {right}"


def _operand(node: Node, least_binding: int) -> str:
    text = as_text(node)
    return f"({text})" if _BINDING.get(node.kind, 5) < least_binding else text
