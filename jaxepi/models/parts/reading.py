"""What the published models' readings share."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

import jax
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxepi.core.daily import on_day
from jaxepi.core.explanation import Equation, Finding
from jaxepi.core.model import Model

_Model = TypeVar("_Model", bound=Model)
_Tree = TypeVar("_Tree")

FIRST_STATE = "First state"


def notation(indices: str = "") -> Finding:
    """`indices` says what the letters in square brackets run over."""
    general = "X' is the next day's X. A flow's label is the share of its source that moves daily."
    return Finding("Notation", f"{general} {indices}".strip())


def equations(*rows: str) -> tuple[Equation, ...]:
    """From rows written as `left = right  # meaning`. An empty row is left out."""
    found = []
    for row in filter(None, rows):
        formula, _, meaning = row.partition("  # ")
        left, _, right = formula.partition(" = ")
        found.append(Equation(left, right, meaning))
    return tuple(found)


def on_first_day(function: Callable[[_Model], _Tree], model: _Model) -> _Tree:
    """`function` of the model's values on day 0, as NumPy arrays."""
    result: _Tree = jax.device_get(_apply(function, on_day(model, 0)))
    return result


# One program compiles much faster than one for each operation.
@functools.partial(jax.jit, static_argnums=0)
def _apply(function: Callable[[Model], object], model: Model) -> object:
    return function(model)


def state_by_group(
    axis: str, labels: Sequence[str], people: Mapping[str, ArrayLike]
) -> pd.DataFrame:
    """A row for each group, and a column for each compartment."""
    return pd.DataFrame({axis: labels} | {name: np.asarray(each) for name, each in people.items()})


def state_by_compartment(people: Mapping[str, ArrayLike]) -> pd.DataFrame:
    """For a model without groups."""
    return pd.DataFrame({"compartment": list(people), "people": np.array(list(people.values()))})
