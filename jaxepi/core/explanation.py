"""How a model was read, in a form that a terminal and a report can both show."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Box:
    """A compartment in the flow diagram."""

    name: str
    kind: Literal["susceptible", "infected", "dead", "other"] = "other"
    meaning: str = ""


@dataclass(frozen=True)
class Arrow:
    """A flow between boxes; `None` is the world outside. An "influence" moves nobody: it leads
    from what infects or sheds to the box that it fills."""

    source: str | None
    target: str | None
    label: str = ""
    kind: Literal["flow", "infection", "influence"] = "flow"


@dataclass(frozen=True)
class Equation:
    """`left = right`, in plain text."""

    left: str
    right: str
    meaning: str = ""


@dataclass(frozen=True)
class Finding:
    """One point of the reading, and for one that was inferred, how to overrule it in the file."""

    topic: str
    reading: str
    overrule: str = ""


@dataclass(frozen=True, eq=False)
class Reading:
    """Everything that `jaxepi explain` shows of one model. Any text in it may be a user's."""

    boxes: tuple[Box, ...] = ()
    arrows: tuple[Arrow, ...] = ()
    equations: tuple[Equation, ...] = ()
    findings: tuple[Finding, ...] = ()
    tables: "Mapping[str, pd.DataFrame]" = field(default_factory=dict)
    """By title, such as "R0 by route" and "First state"."""
