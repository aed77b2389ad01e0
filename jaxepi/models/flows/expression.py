"""Rate expressions, parsed from a small grammar. Nothing here is ever run as Python.

sum     = product (("+" | "-") product)*
product = signed (("*" | "/") signed)*
signed  = ("+" | "-") signed | atom (("^" | "**") signed)?
atom    = number | name | name "[" labels "]" | name "(" sum ("," sum)* ")" | "(" sum ")"
"""

import math
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

from jaxepi.core.errors import InputError

MOST_CHARACTERS = 1000
MOST_DEPTH = 50
MOST_TERMS = 2000  # numbers, names and operations, with derived names written out

# The fewest and the most arguments of each function.
ARITIES = {
    **dict.fromkeys(("exp", "sin", "cos", "tanh", "abs", "log", "sqrt"), (1, 1)),
    **dict.fromkeys(("min", "max"), (2, 20)),
    "above": (2, 2),
    "after": (1, 1),
    **dict.fromkeys(("sum", "mix"), (1, 5)),
    "cumulative": (1, 1),
    **dict.fromkeys(("exponential_contacts", "power_contacts", "mobility_share_lost"), (2, 2)),
    "idle_share": (4, 4),
}

NAME = re.compile(r"[^\W\d_]\w*")
_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|{NAME.pattern}|\[[^\[\]]*\]|\*\*|\S")
_ALLOWED = "Use numbers, names, + - * / ^, parentheses and functions such as exp(x)."


@dataclass(frozen=True)
class Node:
    """`kind` is "number", "name", "pick", an operator or a function. `value` is the number,
    the name, or the label that is picked."""

    kind: str
    args: tuple["Node", ...] = ()
    value: float | str = ""

    @cached_property
    def depth(self) -> int:
        return 1 + max((arg.depth for arg in self.args), default=0)

    @cached_property
    def size(self) -> int:
        return 1 + sum(arg.size for arg in self.args)

    def walk(self) -> Iterator["Node"]:
        yield self
        for arg in self.args:
            yield from arg.walk()

    def names(self) -> list[str]:
        return list(dict.fromkeys(str(n.value) for n in self.walk() if n.kind == "name"))

    def mentions(self, names: Collection[str]) -> bool:
        return any(name in names for name in self.names())

    def with_args(self, change: Callable[["Node"], "Node"]) -> "Node":
        return Node(self.kind, tuple(map(change, self.args)), self.value)


def name_node(text: str) -> Node:
    return Node("name", value=text)


def number_node(value: float) -> Node:
    return Node("number", value=float(value))


def parse(text: str) -> Node:
    """The tree of an expression. Raises `InputError` if it is outside the grammar or limits."""
    if len(text) > MOST_CHARACTERS:
        raise InputError(
            f"The expression is over the limit of {MOST_CHARACTERS:,} characters. "
            "Name its parts under `derived`."
        )
    parser = _Parser(text)
    tree = parser.sum()
    if parser.tokens:
        raise parser.unexpected("an operator")
    return tree


def within_limits(node: Node) -> Node:
    if node.depth > MOST_DEPTH or node.size > MOST_TERMS:
        raise _too_large()
    return node


def degree(node: Node, people: Collection[str]) -> int | None:
    """The degree of homogeneity in `people`: 1 for a number of people, 0 for a ratio or a
    constant, and `None` if it has none."""
    if not node.args:
        return int(node.kind == "name" and node.value in people)
    first, *others = (degree(arg, people) for arg in node.args)
    if node.kind in ("sum", "mix", "pick", "negative", "cumulative"):
        return first
    if node.kind in ("*", "/") and first is not None and others[0] is not None:
        return first + others[0] if node.kind == "*" else first - others[0]
    if node.kind in ("+", "-", "min", "max") or first == 0:
        return first if all(other == first for other in others) else None
    return None


def _too_large() -> InputError:
    return InputError(
        f"The expression is over the limit of {MOST_DEPTH} levels or {MOST_TERMS:,} terms. "
        "Simplify it."
    )


class _Parser:
    """Recursive descent, with a method for each rule of the grammar."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = [match[0] for match in _TOKEN.finditer(text)][::-1]
        self.nesting = 0

    def take(self, *wanted: str) -> str | None:
        return self.tokens.pop() if self.tokens and self.tokens[-1] in wanted else None

    def unexpected(self, wanted: str) -> InputError:
        found = f"has '{self.tokens[-1]}'" if self.tokens else "ends"
        return InputError(f"'{self.text:.80}' {found} where {wanted} should be. {_ALLOWED}")

    def sum(self) -> Node:
        return self.chain(self.product, "+", "-")

    def product(self) -> Node:
        return self.chain(self.signed, "*", "/")

    def chain(self, operand: Callable[[], Node], *operators: str) -> Node:
        node = operand()
        while operator := self.take(*operators):
            node = within_limits(Node(operator, (node, operand())))
        return node

    def signed(self) -> Node:
        self.nesting += 1
        if self.nesting > MOST_DEPTH:
            raise _too_large()
        if sign := self.take("+", "-"):
            node = self.signed() if sign == "+" else Node("negative", (self.signed(),))
        else:
            node = self.atom()
            node = Node("^", (node, self.signed())) if self.take("^", "**") else node
        self.nesting -= 1
        return within_limits(node)

    def atom(self) -> Node:
        if self.take("("):
            return self.closed(self.sum())
        token = self.tokens[-1] if self.tokens else ""
        if _NUMBER.fullmatch(token) and math.isfinite(float(token)):
            return number_node(float(self.tokens.pop()))
        if not NAME.fullmatch(token):
            raise self.unexpected("a number or a name")
        self.tokens.pop()
        return self.call(token) if self.take("(") else self.picked(name_node(token))

    def call(self, function: str) -> Node:
        args = [self.sum()]
        while self.take(","):
            args.append(self.sum())
        return self.closed(Node("call", tuple(args), function))

    def picked(self, node: Node) -> Node:
        while self.tokens and self.tokens[-1].startswith("[") and self.tokens[-1].endswith("]"):
            for label in self.tokens.pop()[1:-1].split(","):
                node = within_limits(Node("pick", (node,), label.strip()))
        return node

    def closed(self, node: Node) -> Node:
        if not self.take(")"):
            raise self.unexpected("')'")
        return node
