"""Rate expressions, parsed from a small grammar. Nothing here is ever run as Python.

sum     = product (("+" | "-") product)*
product = signed (("*" | "/") signed)*
signed  = ("+" | "-") signed | atom (("^" | "**") signed)?
atom    = number | date | name | name "[" labels "]" | name "(" sum ("," sum)* ")" | "(" sum ")"
"""

import datetime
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
EPOCH = datetime.date(1970, 1, 1)
# Written without spaces. "2021 - 3 - 1" is a subtraction.
_DATE = r"(?P<year>1[5-9][0-9]{2}|2[01][0-9]{2})([-/])(?P<month>[0-9]{1,2})\2(?P<day>[0-9]{1,2})"
_LOCAL_DATE = r"[0-3]?[0-9]([-/.])[0-3]?[0-9]\1(19|20)[0-9]{2}"
_ALONE = r"(?<![\w.])(?:{})(?![\w.])"
_ALLOWED = "Use numbers, names, + - * / ^, parentheses and functions such as exp(x)."


@dataclass(frozen=True)
class Node:
    """`kind` is "number", "date", "name", "pick", an operator or a function. `value` is the
    number, the days since 1970, the name, or the label that is picked."""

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


def as_number(value: object) -> object:
    """Text that holds just a number, such as "0.3", as that number; anything else as it is."""
    is_number = isinstance(value, str) and re.fullmatch(rf"\s*[-+]?{_NUMBER.pattern}\s*", value)
    return float(str(value)) if is_number else value


def is_date(value: object) -> bool:
    return isinstance(value, datetime.date) or bool(re.fullmatch(_DATE, str(value)))


def parse(text: str, *, dates: bool = True) -> Node:
    """The tree of an expression. Raises `InputError` if it is outside the grammar or limits."""
    if len(text) > MOST_CHARACTERS:
        raise InputError(
            f"The expression is over the limit of {MOST_CHARACTERS:,} characters. "
            "Name its parts under `derived`."
        )
    parser = _Parser(text, dates)
    tree = parser.sum()
    if parser.tokens:
        raise parser.unexpected("an operator")
    return tree


def within_limits(node: Node) -> Node:
    if node.depth > MOST_DEPTH or node.size > MOST_TERMS:
        raise _too_large()
    return node


def _tokens(text: str, dates: bool) -> Iterator[str | Node]:
    """Dates come as their nodes."""
    date, local_date = (re.compile(_ALONE.format(form)) for form in (_DATE, _LOCAL_DATE))
    position = 0
    while token := _TOKEN.search(text, position):
        start, position = token.span()
        quoted = token[0] in "'\"" and dates
        if dates and (found := local_date.match(text, start + quoted)):
            raise InputError(
                f"'{found[0]}' looks like a date. Write a date as 2021-03-31, and arithmetic "
                "with spaces."
            )
        found = date.match(text, start + quoted) if dates else None
        if found and (not quoted or text.startswith(token[0], found.end())):
            position = found.end() + quoted
            yield _date_node(found)
        else:
            yield token[0]


def _date_node(found: re.Match[str]) -> Node:
    try:
        date = datetime.date(int(found["year"]), int(found["month"]), int(found["day"]))
    except ValueError:
        raise InputError(
            f"'{found[0]}' is not a date. Write one as 2021-03-31, and arithmetic with spaces."
        ) from None
    return Node("date", value=float((date - EPOCH).days))


def _too_large() -> InputError:
    return InputError(
        f"The expression is over the limit of {MOST_DEPTH} levels or {MOST_TERMS:,} terms. "
        "Simplify it."
    )


class _Parser:
    """Recursive descent, with a method for each rule of the grammar."""

    def __init__(self, text: str, dates: bool) -> None:
        self.text = text
        self.tokens = list(_tokens(text, dates))[::-1]
        self.nesting = 0

    @property
    def next(self) -> str:
        """The next token's text; none at the end, or before a date."""
        return token if self.tokens and isinstance(token := self.tokens[-1], str) else ""

    def take(self, *wanted: str) -> str | None:
        return str(self.tokens.pop()) if self.next in wanted else None

    def unexpected(self, wanted: str) -> InputError:
        found = f"has '{self.next}'" if self.next else "has a date" if self.tokens else "ends"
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
        if self.tokens and isinstance(date := self.tokens[-1], Node):
            self.tokens.pop()
            return date
        token = self.next
        if _NUMBER.fullmatch(token) and math.isfinite(float(token)):
            self.tokens.pop()
            return number_node(float(token))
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
        while self.next.startswith("[") and self.next.endswith("]"):
            for label in str(self.tokens.pop())[1:-1].split(","):
                node = within_limits(Node("pick", (node,), label.strip()))
        return node

    def closed(self, node: Node) -> Node:
        if not self.take(")"):
            raise self.unexpected("')'")
        return node
