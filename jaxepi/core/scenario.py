"""A named departure from a model's baseline."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from jaxepi.core.types import Changes

if TYPE_CHECKING:
    from jaxepi.core.model import Model

BASELINE = "baseline"


@dataclass(frozen=True)
class Scenario:
    """New parameter values, or a function from the baseline model to the changed one.

    A function must also work on a model whose parameters are traced, because a forecast applies
    it to every posterior draw.
    """

    meaning: str = ""
    changes: Changes | Callable[[Any], "Model"] = field(default_factory=dict)

    def apply(self, model: "Model") -> "Model":
        """`model` under this scenario."""
        return self.changes(model) if callable(self.changes) else model.replace(self.changes)

    def then(self, changes: Changes) -> "Scenario":
        """This scenario followed by more changes."""
        return Scenario(self.meaning, lambda model: self.apply(model).replace(changes))
