"""What the tools ask of a model beyond its equations.

Each hook does nothing unless a model registers its own version, with `@hook.register`.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from jaxepi.core.explanation import Reading
from jaxepi.core.types import Changes

if TYPE_CHECKING:
    import pandas as pd

    from jaxepi.core.case import Case
    from jaxepi.core.model import Model


@functools.singledispatch
def with_data(model: "Model", observed: "pd.DataFrame | None", seed: int) -> "Model":
    """The model with what it takes from a place's data series, if any, and from the seed."""
    return model


@functools.singledispatch
def with_steps_for(model: "Model", values: Changes) -> "Model":
    """The model with settings, such as sub-steps, that would also do for these values."""
    return model


@functools.singledispatch
def reading(model: "Model") -> Reading:
    """The model's diagram and equations, and what was inferred about it."""
    return Reading()


@functools.singledispatch
def case_tables(model: "Model", paths: "pd.DataFrame") -> "Mapping[str, pd.DataFrame]":
    """More tables to save with one run, by file name, given its rows of the paths table."""
    return {}


@functools.singledispatch
def study_tables(
    model: "Model", cases: "Sequence[Case]", paths: "pd.DataFrame"
) -> "Mapping[str, pd.DataFrame]":
    """More tables to save, by file name, that need all countries and scenarios at once."""
    return {}
