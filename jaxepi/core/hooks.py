"""What the tools ask of a model beyond its equations.

Each hook does nothing unless a model registers its own version, with `@hook.register`.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from jaxepi.core.explanation import Reading
from jaxepi.core.types import Changes, Values

if TYPE_CHECKING:
    import pandas as pd

    from jaxepi.core.case import Case
    from jaxepi.core.model import Model

STEP_LOAD = "step_load"
"""The summary column of a model that chooses its steps: how far one of them reaches."""


class Remarks(NamedTuple):
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@functools.singledispatch
def with_data(model: "Model", observed: "pd.DataFrame | None", seed: int) -> "Model":
    """The model with what it takes from a place's data series, if any, and from the seed."""
    return model


@functools.singledispatch
def files_read(model: "Model") -> Mapping[str, str]:
    """The SHA-256 of each data file that the model was made from, by its absolute path."""
    return {}


@functools.singledispatch
def with_steps_for(model: "Model", values: Changes) -> "Model":
    """The model with settings, such as sub-steps, that would also do for these values."""
    return model


@functools.singledispatch
def step_limit(model: "Model") -> float | None:
    """The `step_load` above which a run is inexact, if the model has steps to choose."""
    return None


@functools.singledispatch
def with_more_steps(model: "Model") -> "Model | None":
    """The model with shorter steps, unless the user has fixed them or they are the shortest."""
    return None


@functools.singledispatch
def unguarded(model: "Model") -> "Model":
    """The model without the NaN that marks a failed run, for a caller that asks for `failure`."""
    return model


@functools.singledispatch
def failure(model: "Model", summary: Mapping[str, float]) -> str | None:
    """Why a finished run counts as failed, if the model can tell."""
    return None


@functools.singledispatch
def has_own_error(model: "Model") -> bool:
    """Whether its own random shocks were sized on past forecasts, so that none are added."""
    return False


@functools.singledispatch
def track_record(model: "Model", with_model_error: bool) -> str | None:
    """How this model's bands have held in backtests, in a sentence, if anyone has checked."""
    return None


@functools.singledispatch
def later_paths(model: "Model", state: Any, paths: Values) -> Values:
    """More daily outputs, worked out from the last state and the paths of a finished run."""
    return {}


@functools.singledispatch
def under_scenario(model: "Model", changes: Changes) -> "Model":
    """The model with values that are a departure from normal life, not a new description of it."""
    return model.replace(changes)


@functools.singledispatch
def remarks(model: "Model", case: "Case") -> Remarks:
    """What to tell the user before any tool runs `case`, of which `model` is the baseline."""
    return Remarks()


@functools.singledispatch
def remarks_on_varying(model: "Model", names: Sequence[str]) -> Remarks:
    """What to tell the user who sweeps, fits or chooses these parameters."""
    return Remarks()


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
