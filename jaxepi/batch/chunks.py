"""One chunk of a sweep: many sets of values through one compiled program.

Runs go through in blocks of a fixed number of lanes, few enough to stay in the processor's
cache. Only the swept parameters have a lane each, and a block stops once its epidemics are over.
"""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Bool, Int

from jaxepi.batch.design import Design, Factor, ParameterRows, value_columns
from jaxepi.batch.refinement import is_coarse, run_refined
from jaxepi.batch.tables import calendar_columns
from jaxepi.core import hooks, scan
from jaxepi.core.case import Case
from jaxepi.core.compiling import jit_for_batches
from jaxepi.core.daily import on_day, pad_paths
from jaxepi.core.entries import declaration_of
from jaxepi.core.errors import InputError
from jaxepi.core.model import MODEL_ERROR, Model
from jaxepi.core.numerics.stacking import tree_index
from jaxepi.core.outputs import ACTIVE, Columns
from jaxepi.core.parameters import BrokenConstraint, is_traced
from jaxepi.core.types import Changes, HostValues, Values
from jaxepi.studies.result import FAILED, OK

MOST_LANES = 256
STATE_PER_BLOCK = 16_384  # numbers in the states of all lanes together
MOST_CORNERS = 64

_Outputs: TypeAlias = tuple[Values, Values]
"""The summary figures and the daily outputs, as `scan.run` gives them."""
_Program: TypeAlias = Callable[[Model, Model, int], _Outputs]


@dataclass(frozen=True)
class Chunk:
    """All that a worker needs."""

    case: Case
    rows: Factor
    size: int
    """The rows of a full chunk."""
    lanes: int
    check_each: bool = False
    """Whether the model must check every row's values on their own."""
    first_run: int | None = None
    """The number of the first run, if the runs' paths are wanted."""


class ChunkTables(NamedTuple):
    summary: pd.DataFrame
    paths: pd.DataFrame | None


def run_chunk(chunk: Chunk) -> ChunkTables:
    """The chunk's rows of the summary table and, if wanted, of the paths table."""
    model, rows = chunk.case.model, chunk.rows
    program = _summary_program if chunk.first_run is None else _paths_program
    run = functools.partial(_run_blocks, program, chunk)
    summary, paths = run_refined(run, chunk.case.baseline, len(rows))
    figures = dict(Columns(model, summary, leading=1))
    valid = _valid_rows(chunk) & np.isfinite(list(figures.values())).all(axis=0)

    labels = {**chunk.case.labels, **rows.labels}
    if chunk.first_run is not None:
        labels["run"] = chunk.first_run + np.arange(len(rows))
    swept = value_columns(model, rows.values)
    columns = labels | swept
    for name, values in figures.items():
        column = f"{name}_result" if name in swept else name
        # The load of a run that failed for want of steps says why it did.
        is_kept = valid | is_coarse(model, summary) if name == hooks.STEP_LOAD else valid
        columns[column] = np.where(is_kept, values, np.nan)
    columns["status"] = pd.array([FAILED, OK], dtype=str).take(valid.astype(int))
    table = pd.DataFrame(columns)
    daily = _paths_table(model, paths, table[list(labels)], valid) if paths else None
    return ChunkTables(summary=table, paths=daily)


def lanes_for(model: Model) -> int:
    """How many runs of this model to put in a block: a power of two."""
    state = _first_state.eval_shape(model)
    state_size = sum(leaf.size for leaf in jax.tree.leaves(state))
    room = max(STATE_PER_BLOCK / max(state_size, 1), 1)
    return min(MOST_LANES, 1 << int(math.log2(room)))


def adapt_to_corners(model: Model, values: ParameterRows) -> tuple[Model, bool]:
    """The model made ready for the corners of the swept box, and whether some corner has values
    that do not go together. Checking run by run is slow, so it is done only then."""
    lows = [jax.tree.map(functools.partial(np.min, axis=0), rows) for rows in values.values()]
    highs = [jax.tree.map(functools.partial(np.max, axis=0), rows) for rows in values.values()]
    all_corners = itertools.product(*zip(lows, highs, strict=True))
    check_each = False
    for corner in [*itertools.islice(all_corners, MOST_CORNERS), highs]:
        named = dict(zip(values, corner, strict=True))
        error = _input_error(model, named)
        if error is None:
            model = hooks.with_steps_for(model, named)
        elif not isinstance(error, BrokenConstraint):  # which can be checked for all rows at once
            check_each = True
    return model, check_each


def scenario_values(case: Case, design: Design) -> list[tuple[Model, Model]]:
    """The parameters under the case's scenario in the first, middle and last run."""
    rows = (design.rows(run, run + 1) for run in (0, design.size // 2, design.size - 1))
    return [_partition_model(case, row.values) for row in rows]


def _compile_blocks(run: Callable[[Model], _Outputs]) -> _Program:
    """A program for arrays by block and lane. It runs only the first `used` blocks, so that a
    short chunk needs no program of its own."""

    def program(swept: Model, fixed: Model, used: int) -> _Outputs:
        run_block = jax.jit(jax.vmap(lambda lane: run(eqx.combine(lane, fixed))))

        def add_block(block: Int[Array, ""], outputs: _Outputs) -> _Outputs:
            new = run_block(tree_index(swept, block))
            filled: _Outputs = jax.tree.map(lambda old, new: old.at[block].set(new), outputs, new)
            return filled

        blocks = len(jax.tree.leaves(swept)[0])
        shapes = jax.eval_shape(run_block, tree_index(swept, 0))
        scan.check_held(shapes, blocks, "in a chunk of the sweep", "Lower --chunk-size or --days.")
        empty = jax.tree.map(lambda one: jnp.zeros((blocks, *one.shape)), shapes)
        outputs: _Outputs = jax.lax.fori_loop(0, used, add_block, empty)
        return outputs

    return jit_for_batches(program)


_summary_program = _compile_blocks(lambda model: (scan.outcome_until_settled(model), {}))
_paths_program = _compile_blocks(scan.run)
_first_state = jax.jit(lambda model: on_day(model, 0).initial_state())


def _run_blocks(
    program: _Program, chunk: Chunk, baseline: Model, rows: Int[np.ndarray, "row"]
) -> tuple[HostValues, HostValues]:
    """The summary figures and the daily outputs, each with a first axis of these rows."""
    case = dataclasses.replace(chunk.case, baseline=baseline)
    count, lanes = len(rows), chunk.lanes
    # The last run is repeated to fill the chunk, so that every chunk has the same shape.
    padded_size = math.ceil(chunk.size / lanes) * lanes
    positions = rows[np.minimum(np.arange(padded_size), count - 1)]
    swept, fixed = _partition_model(case, tree_index(dict(chunk.rows.values), positions))
    by_block = jax.tree.map(lambda x: np.asarray(x).reshape(-1, lanes, *x.shape[1:]), swept)
    outputs = jax.device_get(program(by_block, fixed, math.ceil(count / lanes)))
    summary, paths = jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:count], outputs)
    return summary, paths


def _partition_model(case: Case, values: ParameterRows) -> tuple[Model, Model]:
    """The scenario's model for every row, as the arrays that differ by row and those that do not.

    Scenarios apply here, outside the compiled program, so that they and all countries share it.
    """
    fixed: list[Model] = []  # leaves `vmap` by the side, since what it returns gains an axis

    def swept_leaves(row: Changes) -> Model:
        model = case.scenario.apply(case.baseline.replace(row))
        model = pad_paths(model, model.days)
        # `vmap` needs something to map, even where the scenario overrides all that is swept.
        is_swept = is_traced if is_traced(model) else eqx.is_array
        parts: tuple[Model, Model] = eqx.partition(model, is_swept)
        swept, rest = parts
        fixed.append(rest)
        return swept

    swept = jax.vmap(swept_leaves)(values)
    return swept, fixed[0]


def _input_error(model: Model, values: Changes) -> InputError | None:
    try:
        model.replace(values)
    except InputError as error:
        return error
    return None


def _valid_rows(chunk: Chunk) -> Bool[np.ndarray, "row"]:
    """Which rows are in order where they must be, add up where they must, and pass the model."""
    model, count = chunk.case.baseline, len(chunk.rows)
    values = dict(chunk.rows.values)
    if chunk.check_each:
        errors = [_input_error(model, tree_index(values, row)) for row in range(count)]
        return np.array([error is None for error in errors])
    valid = np.ones(count, bool)
    for parameter in {name.partition("[")[0] for name in values} - {MODEL_ERROR}:
        declared = declaration_of(model, parameter)
        if declared.constraint:
            by_row = jax.vmap(lambda row, name=parameter: model.replace(row).get(name))(values)
            kept = declared.keeps_constraint(np.asarray(jax.tree.leaves(by_row)[0]))
            valid &= kept.reshape(count, -1).all(axis=1)
    return valid


def _paths_table(
    model: Model, paths: HostValues, labels: pd.DataFrame, valid: Bool[np.ndarray, "row"]
) -> pd.DataFrame:
    """A row for each valid run and each day that belongs to it."""
    columns = {name: values.ravel() for name, values in Columns(model, paths, leading=2).items()}
    active = columns.pop(ACTIVE, 1) > 0
    wanted = np.repeat(valid, model.days) & active
    days = {name: np.tile(values, len(labels)) for name, values in calendar_columns(model).items()}
    names = {name: np.repeat(values.to_numpy(), model.days) for name, values in labels.items()}
    return pd.DataFrame(names | days | columns)[wanted]
