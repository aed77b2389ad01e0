"""Which parameter values a sweep runs: factors, crossed without ever being spelt out."""

import math
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxepi.core.daily import is_daily, on_day
from jaxepi.core.entries import declaration_of, entry_names, shape_of
from jaxepi.core.errors import InputError, unknown_name
from jaxepi.core.model import Model

SAMPLES = ("sobol", "lhs")
MOST_VALUES = 10**8  # of one grid axis or one sample, which are held in memory
MOST_RUNS = 10**12


@dataclass(frozen=True)
class Factor:
    """Rows of parameter values that go together, with the columns that name each row."""

    values: Mapping[str, Any]
    labels: Mapping[str, np.ndarray] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(jax.tree.leaves(dict(self.values))[0])


@dataclass(frozen=True)
class Design:
    """Every combination of one row from each factor. The last factor changes fastest."""

    factors: Sequence[Factor]

    def __post_init__(self) -> None:
        names = [name for factor in self.factors for name in factor.values]
        if not names:
            raise InputError("Nothing to sweep. Give --grid NAME=VALUES, --table or --draws.")
        twice = [name for name in names if names.count(name) > 1]
        if twice:
            raise InputError(f"{twice[0]} is swept twice. Give it in one place only.")
        if self.size > MOST_RUNS:
            raise InputError(f"The grid has {self.size:.1e} points. Use --sample sobol instead.")

    @property
    def size(self) -> int:
        return math.prod(map(len, self.factors))

    @property
    def values(self) -> dict[str, Any]:
        """The values that each parameter takes, before crossing."""
        return {name: v for factor in self.factors for name, v in factor.values.items()}

    def rows(self, start: int, stop: int) -> Factor:
        positions = np.unravel_index(np.arange(start, stop), [len(f) for f in self.factors])
        values: dict[str, Any] = {}
        labels: dict[str, np.ndarray] = {}
        for factor, position in zip(self.factors, positions, strict=True):
            values |= {name: _taken(v, position) for name, v in factor.values.items()}
            labels |= {name: label[position] for name, label in factor.labels.items()}
        return Factor(values, labels)


def _taken(values: Any, positions: np.ndarray) -> Any:
    return jax.tree.map(lambda leaf: leaf[positions], values)


def parse_values(name: str, text: str) -> list[Any] | np.ndarray:
    """`first:last:count`, `first:last` (the ends alone) or a list such as `0,7,14`."""
    from jaxepi.data.yaml_file import parse_yaml

    if re.search(r"\d,0\d\d(?!\d)", text):
        raise InputError(f"--grid {name}={text}: commas separate values. Write 100,000 as 1e5.")
    if ":" not in text:
        return list(parse_yaml(f"[{text}]", f"--grid {name}"))
    parts = list(parse_yaml(f"[{text.replace(':', ', ')}]", f"--grid {name}"))
    count = parts[2] if len(parts) == 3 else 2
    numbers = all(isinstance(part, int | float) for part in parts)
    if len(parts) not in (2, 3) or not numbers or not 1 <= count <= MOST_VALUES or count % 1:
        raise InputError(
            f"--grid {name}={text}: write a range as first:last:count, such as 0:60:7, "
            f"with a whole count from 1 to {MOST_VALUES:,}."
        )
    return np.linspace(parts[0], parts[1], int(count))


def checked(model: Model, name: str, values: Any) -> np.ndarray:
    """Many values of one parameter as floats, each a number or of the parameter's shape."""
    declared, shape = declaration_of(model, name), shape_of(model, name)
    values = parse_values(name, values) if isinstance(values, str) else values
    values = values if isinstance(values, Sequence) else np.atleast_1d(values)
    if not len(values):
        raise InputError(f"{name} has no values to sweep. Give at least one.")
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError):  # dates, or a mistake that `replace` will name
        array = np.stack([model.replace({name: value}).get(name) for value in values])
    for value in [array.min(), array.max()] if array.ndim == 1 else array:
        declared.accept(name, value, shape)
    return array


def grid_factors(model: Model, grid: Mapping[str, Any]) -> list[Factor]:
    return [Factor({name: checked(model, name, values)}) for name, values in grid.items()]


def ranges_of(model: Model, grid: Mapping[str, Any]) -> dict[str, tuple[float, float]]:
    """The ends of each parameter's values; with none given, its declared typical range."""
    ranges = {}
    for name, values in grid.items():
        if values is None:
            values = _typical(model, name)
        values = checked(model, name, values)
        if values.ndim > 1 or values.min() == values.max():
            raise InputError(f"To sample {name}, give two different numbers: {name}=LOW:HIGH.")
        ranges[name] = float(values.min()), float(values.max())
    return ranges


def _typical(model: Model, name: str) -> list[float]:
    value = on_day(model, 0).get(name)
    low, high = declaration_of(model, name).plausible(0.0 if value is None else value)
    return [low.min(), high.max()]


def sampled(
    ranges: Mapping[str, tuple[float, float]], method: str, count: int, seed: int
) -> Factor:
    """`count` points that fill the box evenly."""
    from scipy.stats import qmc

    if method not in SAMPLES:
        raise unknown_name("way to sample", method, SAMPLES)
    if not ranges or not 1 <= count <= MOST_VALUES:
        raise InputError(
            f"A sample needs --grid NAME=LOW:HIGH, and --samples from 1 to {MOST_VALUES:,}."
        )
    engine = (qmc.Sobol if method == "sobol" else qmc.LatinHypercube)(len(ranges), rng=seed)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")  # best at a power of two
        points = qmc.scale(engine.random(count), *np.transpose(list(ranges.values())))
    return Factor(dict(zip(ranges, points.T, strict=True)))


def from_table(model: Model, table: Any, reading: Mapping[str, Any]) -> Factor:
    """A row per scenario and a column per parameter. A column `name` labels the rows."""
    source = str(table) if isinstance(table, str | Path) else "table"
    if isinstance(table, str | Path):
        from jaxepi.data.tables import read_table

        table = read_table(table, **reading)
    table = pd.DataFrame(table).rename(columns={"scenario": "name"})
    labels = {"name": table.pop("name").astype(str).to_numpy()} if "name" in table else {}
    if table.empty:
        raise InputError(f"{source} needs a column per parameter and a row per scenario.")
    return Factor({name: _column(model, name, table[name], source) for name in table}, labels)


def _column(model: Model, name: str, cells: pd.Series, source: str) -> np.ndarray:
    values = list(cells) if cells.dtype.kind not in "iuf" else cells.to_numpy()
    try:
        return checked(model, name, values)
    except InputError as error:
        problem, place = error, f"column {name}"
    for row, value in enumerate(values if name.partition("[")[0] in model.declarations() else ()):
        try:
            checked(model, name, [value])
        except InputError as error:
            problem, place = error, f"column {name}, scenario {row + 1}"
            break
    raise InputError(f"{source}, {place}: {problem}")


def from_draws(model: Model, draws: Any, country: str | None) -> Factor:
    """A posterior, or a mapping from parameters to their draws."""
    draws = draws.draws(country) if hasattr(draws, "draws") else draws
    if not isinstance(draws, Mapping) or not draws:
        raise InputError("draws must be a posterior: give the --out folder of `jaxepi forecast`.")
    values = {
        name: jax.tree.map(np.asarray, v) if is_daily(v) else checked(model, name, v)
        for name, v in draws.items()
    }
    counts = {len(leaf) for leaf in jax.tree.leaves(values)}
    if len(counts) > 1:
        raise InputError("Every parameter needs the same number of draws.")
    return Factor(values, {"draw": np.arange(counts.pop())})


def value_columns(model: Model, values: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """Swept values as columns, with one such as `fatality[old]` for each entry of an array."""
    columns: dict[str, np.ndarray] = {}
    for name, array in values.items():
        if not is_daily(array):
            entries = entry_names(model, name) if array.ndim > 1 else [name]
            columns |= dict(zip(entries, array.reshape(len(array), -1).T, strict=True))
    return columns
