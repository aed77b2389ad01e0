"""One chunk of a sweep: many sets of values through one compiled program.

Runs go through in blocks of a fixed number of lanes, few enough to stay in the processor's
cache. Only the swept parameters have a lane each, and a block stops once its epidemics are over.
"""

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxepi.batch.design import Factor, value_columns
from jaxepi.batch.simulate import calendar
from jaxepi.core import hooks, scan
from jaxepi.core.case import Case
from jaxepi.core.compiling import jit_for_batches
from jaxepi.core.daily import on_day, pad_paths
from jaxepi.core.entries import declaration_of
from jaxepi.core.errors import InputError
from jaxepi.core.model import Model
from jaxepi.core.outputs import ACTIVE, Columns
from jaxepi.core.parameters import BrokenConstraint, is_traced
from jaxepi.core.scan import outcome_until_settled
from jaxepi.core.stacking import tree_index
from jaxepi.studies.result import FAILED, OK

MOST_LANES = 256
STATE_PER_BLOCK = 16_384  # numbers in the states of all lanes together
MOST_CORNERS = 64


def _in_lanes(function: Callable[[Model], Any]) -> Callable[..., Any]:
    """A program for arrays by block and lane. It runs only the first `used` blocks, so that a
    short chunk needs no program of its own."""

    def program(swept: Any, fixed: Any, used: Any) -> Any:
        block = jax.jit(jax.vmap(lambda lane: function(eqx.combine(lane, fixed))))

        def add(position: Any, results: Any) -> Any:
            new = block(tree_index(swept, position))
            return jax.tree.map(lambda old, new: old.at[position].set(new), results, new)

        blocks = len(jax.tree.leaves(swept)[0])
        shapes = jax.eval_shape(block, tree_index(swept, 0))
        empty = jax.tree.map(lambda one: jnp.zeros((blocks, *one.shape)), shapes)
        return jax.lax.fori_loop(0, used, add, empty)

    return jit_for_batches(program)


_summaries = _in_lanes(lambda model: (outcome_until_settled(model), {}))
_with_paths = _in_lanes(scan.run)
_first_state = jax.jit(lambda model: on_day(model, 0).initial_state())


@dataclass(frozen=True)
class Chunk:
    """All that a worker needs. `first_run` numbers the runs if their paths are wanted."""

    case: Case
    rows: Factor
    size: int
    lanes: int
    check_each: bool = False
    first_run: int | None = None


def run_chunk(chunk: Chunk) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The chunk's rows of the summary table and, if wanted, of the paths table."""
    case, rows, model = chunk.case, chunk.rows, chunk.case.model
    program = _summaries if chunk.first_run is None else _with_paths
    summary, paths = _in_blocks(program, chunk)
    figures = dict(Columns(model, summary, leading=1))
    valid = _valid(chunk) & np.isfinite(list(figures.values())).all(axis=0)
    labels = {**case.labels, **rows.labels}
    if chunk.first_run is not None:
        labels["run"] = chunk.first_run + np.arange(len(rows))
    swept = value_columns(model, rows.values)
    results = {
        f"{name}_result" if name in swept else name: np.where(valid, values, np.nan)
        for name, values in figures.items()
    }
    status = pd.array([FAILED, OK], dtype=str).take(valid.astype(int))
    table = pd.DataFrame(labels | swept | results | {"status": status})
    return table, _paths_table(model, paths, table[list(labels)], valid) if paths else None


def _in_blocks(program: Any, chunk: Chunk) -> Any:
    count, lanes = len(chunk.rows), chunk.lanes
    # The last run is repeated to fill the chunk, so that every chunk has the same shape.
    filled = np.minimum(np.arange(math.ceil(chunk.size / lanes) * lanes), count - 1)
    swept, fixed = _split(chunk.case, tree_index(dict(chunk.rows.values), filled))
    swept = jax.tree.map(lambda x: np.asarray(x).reshape(-1, lanes, *x.shape[1:]), swept)
    results = jax.device_get(program(swept, fixed, math.ceil(count / lanes)))
    return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:count], results)


def _split(case: Case, values: Mapping[str, Any]) -> tuple[Any, Any]:
    """The scenario's model for every row, as the arrays that differ by row and those that do not.

    Scenarios apply here, outside the compiled program, so that they and all countries share it.
    """
    fixed = []

    def varied(row: Mapping[str, Any]) -> Any:
        model = case.scenario.apply(case.baseline.replace(row))
        model = pad_paths(model, model.days)
        # `vmap` needs something to map, even where the scenario overrides all that is swept.
        swept, rest = eqx.partition(model, is_traced if is_traced(model) else eqx.is_array)
        fixed.append(rest)
        return swept

    return jax.vmap(varied)(values), fixed[0]


def lanes_for(model: Model) -> int:
    """How many runs of this model to put in a block."""
    state = _first_state.eval_shape(model)
    size = sum(leaf.size for leaf in jax.tree.leaves(state))
    return min(MOST_LANES, 2 ** int(math.log2(max(STATE_PER_BLOCK / max(size, 1), 1))))


def fit_to_sweep(model: Model, values: Mapping[str, Any]) -> tuple[Model, bool]:
    """The model made ready for the corners of the swept box, and whether some corner has values
    that do not go together. Checking run by run is slow, so it is done only then."""
    ends = [
        [jax.tree.map(lambda x, end=end: end(x, axis=0), array) for end in (np.min, np.max)]
        for array in values.values()
    ]
    check_each = False
    for corner in [*itertools.islice(itertools.product(*ends), MOST_CORNERS), [e[1] for e in ends]]:
        named = dict(zip(values, corner, strict=True))
        problem = _problem(model, named)
        model = model if problem else hooks.with_steps_for(model, named)
        check_each |= problem is not None and not isinstance(problem, BrokenConstraint)
    return model, check_each


def _problem(model: Model, values: Mapping[str, Any]) -> InputError | None:
    try:
        model.replace(values)
    except InputError as error:
        return error
    return None


def _valid(chunk: Chunk) -> np.ndarray:
    """Which rows are in order where they must be, add up where they must, and pass the model."""
    model, values = chunk.case.baseline, dict(chunk.rows.values)
    valid = np.ones(len(chunk.rows), bool)
    if chunk.check_each:
        return np.array([not _problem(model, tree_index(values, row)) for row in range(len(valid))])
    for whole in {name.partition("[")[0] for name in values}:
        declared = declaration_of(model, whole)
        if declared.constraint:
            arrays = jax.vmap(lambda row, whole=whole: model.replace(row).get(whole))(values)
            kept = declared.keeps_constraint(np.asarray(jax.tree.leaves(arrays)[0]))
            valid &= kept.reshape(len(valid), -1).all(axis=1)
    return valid


def _paths_table(model: Model, paths: Any, labels: pd.DataFrame, valid: np.ndarray) -> pd.DataFrame:
    columns = {name: values.ravel() for name, values in Columns(model, paths, leading=2).items()}
    wanted = np.repeat(valid, model.days) & (columns.pop(ACTIVE, 1) > 0)
    days = {name: np.tile(values, len(labels)) for name, values in calendar(model).items()}
    names = {name: np.repeat(values.to_numpy(), model.days) for name, values in labels.items()}
    return pd.DataFrame(names | days | columns)[wanted]
