"""The experimental design of a sweep: factors of parameter values, and their full factorial.

A factor comes from a grid axis, a space-filling sample, a table or posterior draws. The crossed
rows are never all held: `Design.rows` computes any stretch of them.
"""

import math
import re
import warnings
from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol, TypeAlias

import jax
import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxepi.core.daily import Daily, on_day
from jaxepi.core.entries import declaration_of, entry_names, shape_of
from jaxepi.core.errors import InputError, unknown_name
from jaxepi.core.limits import MOST_AXIS_VALUES, MOST_RUNS, NUMBER_BYTES, check_count, check_memory
from jaxepi.core.model import MODEL_ERROR, Model
from jaxepi.core.numerics.stacking import tree_index
from jaxepi.core.records import Record
from jaxepi.studies.result import Result

SAMPLING_METHODS = ("sobol", "lhs")
FEWER_RUNS = "Give each --grid fewer values, or fill the same box with --sample sobol."
COPIES = 4  # of the values, while they are made and checked


class SupportsArray(Protocol):
    """An array of NumPy or JAX, a NumPy number, or a pandas column."""

    def __array__(self) -> np.ndarray: ...


class HasDraws(Protocol):
    """A posterior or a forecast."""

    def draws(self, country: str | None = None) -> Mapping[str, object]: ...


# Not recursive, because a type checker would then accept text, as a sequence of sequences.
_Number: TypeAlias = float | SupportsArray
NumericValues: TypeAlias = _Number | Sequence[_Number | Sequence[_Number | Sequence[_Number]]]
"""Values of one parameter: a number, a sequence or range of them, or an array."""
Grid: TypeAlias = Mapping[str, object]
"""By parameter: numeric values, dates, text such as "0:60:7", or `None` for its typical range."""
DrawsLike: TypeAlias = HasDraws | Result | Mapping[str, NumericValues | Daily]
"""A posterior, also as `load` returns it, or each parameter's draws along a first axis."""
TableLike: TypeAlias = str | Path | pd.DataFrame | Mapping[str, object]
"""A file, a DataFrame, or columns by name."""
ParameterRows: TypeAlias = Mapping[str, Float[np.ndarray, "row ..."] | Daily]
"""Checked values by parameter, each with a first axis of rows."""
Ranges: TypeAlias = Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class Factor:
    """Rows of parameter values that go together, with the columns that name each row."""

    values: ParameterRows
    labels: Mapping[str, np.ndarray] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(jax.tree.leaves(dict(self.values))[0])


@dataclass(frozen=True)
class Design:
    """A full factorial: every combination of one row from each factor. The last changes fastest."""

    factors: Sequence[Factor]

    def __post_init__(self) -> None:
        names = [name for factor in self.factors for name in factor.values]
        if not names:
            raise InputError("Nothing to sweep. Give --grid NAME=VALUES, --table or --draws.")
        twice = [name for name in names if names.count(name) > 1]
        if twice:
            raise InputError(f"{twice[0]} is swept twice. Give it in one place only.")

    @property
    def size(self) -> int:
        return math.prod(map(len, self.factors))

    @property
    def values(self) -> ParameterRows:
        """The values that each parameter takes, before crossing."""
        values: dict[str, np.ndarray | Daily] = {}
        for factor in self.factors:
            values.update(factor.values)
        return values

    def rows(self, start: int, stop: int) -> Factor:
        """The combinations numbered from `start` up to `stop`."""
        shape = [len(factor) for factor in self.factors]
        positions = np.unravel_index(np.arange(start, stop), shape)
        values: dict[str, np.ndarray | Daily] = {}
        labels: dict[str, np.ndarray] = {}
        for factor, position in zip(self.factors, positions, strict=True):
            values |= {name: tree_index(rows, position) for name, rows in factor.values.items()}
            labels |= {name: label[position] for name, label in factor.labels.items()}
        return Factor(values, labels)


def grid_factors(model: Model, grid: Grid) -> list[Factor]:
    """A factor for each axis of a grid. Its size is checked before any values are made."""
    counts = [_count_of(name, values) for name, values in grid.items()]
    check_count(math.prod(counts), MOST_RUNS, "runs in the grid", FEWER_RUNS)
    check_memory(COPIES * NUMBER_BYTES * sum(counts), "The values of the grid", FEWER_RUNS)
    return [Factor({name: _check_values(model, name, values)}) for name, values in grid.items()]


def sampling_ranges(model: Model, grid: Grid) -> Ranges:
    """The ends of each parameter's values; with none given, its declared typical range."""
    ranges = {}
    for name, given in grid.items():
        values = _check_values(model, name, _typical_range(model, name) if given is None else given)
        if values.ndim > 1 or values.min() == values.max():
            raise InputError(f"To sample {name}, give two different numbers: {name}=LOW:HIGH.")
        ranges[name] = float(values.min()), float(values.max())
    return ranges


def space_filling_sample(
    ranges: Ranges, method: str, count: int, seed: int
) -> dict[str, Float[np.ndarray, "row"]]:
    """`count` points that fill the box evenly.

    "sobol" is a scrambled low-discrepancy sequence (Sobol' 1967). "lhs" is a Latin hypercube,
    with one point in each of `count` equal slices of every range (McKay, Beckman and Conover 1979).
    """
    from scipy.stats import qmc

    if method not in SAMPLING_METHODS:
        raise unknown_name("way to sample", method, SAMPLING_METHODS)
    if not ranges or not 1 <= count <= MOST_AXIS_VALUES:
        raise InputError(
            f"A sample needs --grid NAME=LOW:HIGH, and --samples from 1 to {MOST_AXIS_VALUES:,}."
        )
    needed = COPIES * NUMBER_BYTES * count * len(ranges)
    check_memory(needed, f"A sample of {count:,} points", "Lower --samples.")
    sampler = qmc.Sobol if method == "sobol" else qmc.LatinHypercube
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")  # best at a power of two
        unit_points = sampler(len(ranges), rng=seed).random(count)
    lows, highs = np.transpose(list(ranges.values()))
    points = qmc.scale(unit_points, lows, highs)
    return dict(zip(ranges, points.T, strict=True))


def table_factor(model: Model, table: TableLike, settings: Record) -> Factor:
    """A row per scenario and a column per parameter. A column `name` labels the rows.

    A file is read as the study's `settings` say.
    """
    source = "table"
    if isinstance(table, str | Path):
        from jaxepi.data.formats.tables import read_table

        source = str(table)
        names = settings.keys() & {"date_order", "decimal", "encoding"}
        table = read_table(table, **{name: settings[name] for name in names})
    frame = pd.DataFrame(table).rename(columns={"scenario": "name"})
    labels = {"name": frame.pop("name").astype(str).to_numpy()} if "name" in frame else {}
    if frame.empty:
        raise InputError(f"{source} needs a column per parameter and a row per scenario.")
    values = {name: _check_column(model, name, frame[name], source) for name in frame}
    return Factor(values, labels)


def draws_factor(model: Model, draws: DrawsLike, country: str | None) -> Factor:
    """A row per draw, numbered in a column `draw`."""
    by_parameter = draws.draws(country) if hasattr(draws, "draws") else draws
    if not isinstance(by_parameter, Mapping) or not by_parameter:
        raise InputError("draws must be a posterior: give the --out folder of `jaxepi forecast`.")
    values: dict[str, np.ndarray | Daily] = {}
    for name, drawn in by_parameter.items():
        if isinstance(drawn, Daily):
            values[name] = jax.tree.map(np.asarray, drawn)
        else:
            values[name] = _check_values(model, name, drawn)
    values |= model_error_of(draws, country)
    counts = {len(leaf) for leaf in jax.tree.leaves(values)}
    if len(counts) > 1:
        raise InputError("Every parameter needs the same number of draws.")
    return Factor(values, {"draw": np.arange(counts.pop())})


def model_error_of(draws: DrawsLike, country: str | None) -> dict[str, Daily]:
    """The model error that goes with a posterior's draws, if any, as `replace` takes it."""
    error = draws._error_draws(country) if hasattr(draws, "_error_draws") else None
    return {} if error is None else {MODEL_ERROR: error}


def value_columns(model: Model, values: ParameterRows) -> dict[str, Float[np.ndarray, "row"]]:
    """Swept values as columns, with one such as `fatality[old]` for each entry of an array."""
    columns: dict[str, np.ndarray] = {}
    for name, array in values.items():
        if not isinstance(array, Daily):
            entries = entry_names(model, name) if array.ndim > 1 else [name]
            by_entry = array.reshape(len(array), -1).T
            columns |= dict(zip(entries, by_entry, strict=True))
    return columns


def _check_values(model: Model, name: str, given: object) -> Float[np.ndarray, "row ..."]:
    """Many values of one parameter as floats, each a number or of the parameter's shape."""
    declared = declaration_of(model, name)
    shape = shape_of(model, name)
    if isinstance(given, str):
        given = _parse_grid_text(name, given)
    if isinstance(given, _EvenlySpaced):
        given = np.linspace(given.first, given.last, given.size)
    values = given if isinstance(given, Sequence) else np.atleast_1d(np.asanyarray(given))
    if not len(values):
        raise InputError(f"{name} has no values to sweep. Give at least one.")
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError):  # dates, or a mistake that `replace` will name
        array = np.stack([model.replace({name: value}).get(name) for value in values])
    # Plain numbers are all in range if the least and the greatest are.
    to_check = [array.min(), array.max()] if array.ndim == 1 else array
    for value in to_check:
        declared.accept(name, value, shape)
    return array


def _check_column(
    model: Model, name: str, cells: pd.Series, source: str
) -> Float[np.ndarray, "row ..."]:
    """A table's column as floats. An error names the first row at fault, if it is one row's."""
    values = cells.to_numpy() if cells.dtype.kind in "iuf" else list(cells)
    try:
        return _check_values(model, name, values)
    except InputError as error:
        message = f"{source}, column {name}: {error}"
    if name.partition("[")[0] in model.declarations():
        for row, value in enumerate(values, start=1):
            try:
                _check_values(model, name, [value])
            except InputError as error:
                message = f"{source}, column {name}, scenario {row}: {error}"
                break
    raise InputError(message)


@dataclass(frozen=True)
class _EvenlySpaced:
    first: float
    last: float
    size: int


def _count_of(name: str, given: object) -> int:
    values = _parse_grid_text(name, given) if isinstance(given, str) else given
    if isinstance(values, _EvenlySpaced):
        return values.size
    is_number = getattr(values, "ndim", None) == 0
    return len(values) if isinstance(values, Sized) and not is_number else 1


def _parse_grid_text(name: str, text: str) -> list[object] | _EvenlySpaced:
    """`first:last:count`, `first:last` (the ends alone) or a list such as `0,7,14`."""
    from jaxepi.data.formats.yaml_file import parse_yaml

    if re.search(r"\d,0\d\d(?!\d)", text):
        raise InputError(f"--grid {name}={text}: commas separate values. Write 100,000 as 1e5.")
    if ":" not in text:
        return list(parse_yaml(f"[{text}]", f"--grid {name}"))
    parts = list(parse_yaml(f"[{text.replace(':', ', ')}]", f"--grid {name}"))
    count = parts[2] if len(parts) == 3 else 2
    all_numbers = all(isinstance(part, int | float) for part in parts)
    if (
        len(parts) not in (2, 3)
        or not all_numbers
        or not 1 <= count <= MOST_AXIS_VALUES
        or count % 1
    ):
        raise InputError(
            f"--grid {name}={text}: write a range as first:last:count, such as 0:60:7, "
            f"with a whole count from 1 to {MOST_AXIS_VALUES:,}."
        )
    return _EvenlySpaced(parts[0], parts[1], int(count))


def _typical_range(model: Model, name: str) -> list[float]:
    value = on_day(model, 0).get(name)
    low, high = declaration_of(model, name).plausible(0.0 if value is None else value)
    return [low.min(), high.max()]
