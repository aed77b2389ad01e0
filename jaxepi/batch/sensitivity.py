"""Which parameters matter: elasticities at one point, and Sobol indices over a range."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxepi.batch import design
from jaxepi.batch.checkpoint import Checkpoint
from jaxepi.batch.design import Design, Factor
from jaxepi.batch.simulate import headline_columns
from jaxepi.batch.sweep import chunk_size_for, run_designs, study_and_grid
from jaxepi.core import scan
from jaxepi.core.case import Case
from jaxepi.core.compiling import jit_for_batches
from jaxepi.core.daily import is_daily
from jaxepi.core.entries import entry_names
from jaxepi.core.errors import InputError
from jaxepi.core.model import Model
from jaxepi.core.outputs import Columns
from jaxepi.core.parameters import Parameter
from jaxepi.core.text import format_number
from jaxepi.studies.prepare import ModelLike, as_study
from jaxepi.studies.result import OK, Result

MOST_PARAMETERS_SHOWN = 12
RESAMPLES = 200
WIDE_INTERVAL = 0.1


@dataclass(kw_only=True, eq=False, repr=False)
class Sensitivity(Result):
    """The result of `elasticities` or `sobol_indices`: a row per case, output and parameter."""

    kind: ClassVar[str] = "sensitivity"

    @property
    def measure(self) -> str:
        return "elasticity" if "elasticity" in self.summary else "total_order"

    def headline(self) -> str:
        rows = self.brief()
        if rows.empty:
            return "No parameter moves these outputs."
        top = rows.iloc[0]
        output, value = top["output"], top[self.measure]
        if self.measure == "total_order":
            said = f"with its interactions it explains {min(value, 1):.0%} of the variance"
        else:
            said = f"1% more of it {'raises' if value > 0 else 'lowers'} {output} by "
            said += f"{format_number(abs(value))}%"
        where = f" in {top['country']}" if "country" in top else ""
        return f"{top['parameter']} matters most for {output}{where}: {said}."

    def brief(self) -> pd.DataFrame:
        """For each case and output, the parameters that matter most."""
        keys = [name for name in ("country", "scenario", "output") if name in self.summary]
        rows = self.summary[self.summary[self.measure].abs() > 0]
        return rows.groupby(keys, sort=False).head(MOST_PARAMETERS_SHOWN)


def elasticities(
    model: ModelLike, outputs: str | Sequence[str] | None = None, **settings: Any
) -> Sensitivity:
    """The percent change in summary figures for 1% more of each parameter, from one gradient
    per figure. A daily path is scaled as a whole."""
    study = as_study(model, **settings)
    rows = [row for case in study.cases for row in _elasticities(case, _named(case, outputs))]
    summary = pd.DataFrame(rows)
    undefined = summary.loc[summary["elasticity"].isna(), "output"].unique()
    doubts = [
        f"Some elasticities of {name} are blank: it is zero, or has no finite derivative."
        for name in undefined
    ]
    note = "A derivative holds fixed the days on which hard switches, such as lockdowns, flip."
    return Sensitivity(
        study=study, summary=summary, options={"outputs": outputs}, warnings=doubts, notes=[note]
    ).announced()


def _named(case: Case, outputs: str | Sequence[str] | None) -> tuple[str, ...]:
    columns, _ = scan.available_columns(case.model)
    if not outputs:
        return tuple(headline_columns(case.model, pd.DataFrame(dict(columns), index=[0])))
    names = (outputs,) if isinstance(outputs, str) else tuple(outputs)
    for name in names:
        columns.describe(name)  # raises for an unknown one
    return names


@functools.partial(jit_for_batches, static_argnums=2)
def _gradients(values: dict[str, Any], model: Model, outputs: tuple[str, ...]) -> Any:
    def figures(values: dict[str, Any]) -> tuple[Any, Any]:
        columns = Columns(model, scan.outcome(model.replace(values)))
        chosen = jnp.stack([columns[name] for name in outputs])
        return chosen, chosen

    return jax.jacrev(figures, has_aux=True)(values)


def _elasticities(case: Case, outputs: tuple[str, ...]) -> Iterator[dict[str, Any]]:
    model = case.model
    names = [name for name, d in model.declarations().items() if isinstance(d, Parameter)]
    values = {name: model.get(name) for name in names if model.get(name) is not None}
    slopes, figures = jax.device_get(_gradients(values, model, outputs))
    for position, (output, figure) in enumerate(zip(outputs, figures, strict=True)):
        rows = []
        for name, value in values.items():
            if is_daily(value):
                slope = slopes[name].values[position]
                parts = value.values.mean(0), slope.sum(0), (slope * value.values).sum(0)
            else:
                parts = value, slopes[name][position], slopes[name][position] * value
            for entry, *three in zip(entry_names(model, name), *map(np.ravel, parts), strict=True):
                elasticity = three[2] / figure if figure else np.nan
                rows.append(
                    {**case.labels, "output": output, "parameter": entry, "value": three[0]}
                    | {"derivative": three[1], "elasticity": elasticity + 0.0}
                )
        yield from sorted(rows, key=lambda row: -np.nan_to_num(abs(row["elasticity"])))


def sobol_indices(
    model: ModelLike,
    grid: Mapping[str, Any] | None = None,
    *,
    outputs: str | Sequence[str] | None = None,
    samples: int = 1024,
    workers: int | None = None,
    scheduler: Any = None,
    **more: Any,
) -> Sensitivity:
    """The share of each figure's variance that each parameter explains, alone (`first_order`)
    and with its interactions (`total_order`), when all are uniform on their ranges.

    Ranges are given as for `sweep`; by default they are the typical ranges of the parameters
    that the model fits. It takes `samples` × (parameters + 2) runs.
    """
    study, grid = study_and_grid(model, grid, more)
    model = study.cases[0].baseline
    if not grid:
        grid = {entry: None for name in model.defaults().free for entry in entry_names(model, name)}
    ranges = design.ranges_of(model, grid)
    if len(ranges) < 2 or samples < 2 or samples & (samples - 1):
        raise InputError(
            "Sobol indices need two or more parameters (--grid NAME=LOW:HIGH), and --samples "
            "that is a power of two, such as 1024."
        )
    designs = [Design([_saltelli(ranges, samples, study.seed)])]
    rows: list[dict[str, Any]] = []
    for case in study.cases:
        names, size, nothing = _named(case, outputs), chunk_size_for(study), Checkpoint(None, {})
        pieces = run_designs([case], designs, size, False, nothing, workers, scheduler)
        rows += _indices(case, pd.concat(pieces["summary"]()), names, list(ranges), study.seed)
    summary = pd.DataFrame(rows)
    wide = (summary[["first_order_error", "total_order_error"]] > WIDE_INTERVAL).any(axis=None)
    return Sensitivity(
        study=study,
        summary=summary,
        options={"ranges": ranges, "samples": samples, "outputs": outputs},
        warnings=["Some indices are known only roughly. Raise --samples."] if wide else [],
    ).announced()


def _saltelli(ranges: Mapping[str, tuple[float, float]], count: int, seed: int) -> Factor:
    """Two independent samples A and B, then for each parameter A with that one from B."""
    doubled = {f"{side}{name}": ends for side in "AB" for name, ends in ranges.items()}
    points = design.sampled(doubled, "sobol", count, seed).values
    sides = {name: ["A", "B", *("B" if n == name else "A" for n in ranges)] for name in ranges}
    return Factor({n: np.concatenate([points[f"{s}{n}"] for s in sides[n]]) for n in ranges})


def _indices(
    case: Case, runs: pd.DataFrame, outputs: Sequence[str], names: Sequence[str], seed: int
) -> Iterator[dict[str, Any]]:
    if (runs["status"] != OK).any():
        failed = runs[runs["status"] != OK].iloc[0]
        where = ", ".join(f"{name} = {format_number(failed[name])}" for name in names)
        raise InputError(f"Sobol indices need every run, but one fails at {where}. Narrow --grid.")
    for output in outputs:
        values = runs[output].to_numpy().reshape(len(names) + 2, -1)
        count, random = values.shape[1], np.random.default_rng(seed)
        resampled = [_shares(values[:, random.choice(count, count)]) for _ in range(RESAMPLES)]
        (first, total), errors = _shares(values), 1.96 * np.std(resampled, axis=0)
        for i in np.argsort(-total):
            yield {
                **case.labels, "output": output, "parameter": names[i],
                "first_order": first[i], "first_order_error": errors[0, i],
                "total_order": total[i], "total_order_error": errors[1, i],
            }  # fmt: skip


def _shares(values: np.ndarray) -> np.ndarray:
    """First-order and total indices, by the estimators of Saltelli et al. (2010)."""
    from scipy import stats

    runs = {"f_A": values[0].copy(), "f_B": values[1].copy(), "f_AB": values[2:, None].copy()}
    with np.errstate(invalid="ignore", divide="ignore"):
        indices = stats.sobol_indices(func=runs, n=values.shape[1])
    return np.array([indices.first_order, indices.total_order])
