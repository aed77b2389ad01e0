"""A named departure from a model's baseline."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

BASELINE = "baseline"


@dataclass(frozen=True)
class Scenario:
    """New parameter values, or a function from the baseline model to the changed one.

    A function must also work on a model whose parameters are traced, because a forecast applies
    it to every posterior draw.
    """

    meaning: str = ""
    changes: Mapping[str, Any] | Callable[[Any], Any] = field(default_factory=dict)

    def apply(self, model: Any) -> Any:
        return self.changes(model) if callable(self.changes) else model.replace(self.changes)

    def then(self, changes: Mapping[str, Any]) -> "Scenario":
        """This scenario followed by more changes."""
        return Scenario(self.meaning, lambda model: self.apply(model).replace(changes))
