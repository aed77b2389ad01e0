"""Sensitivity analysis: local, by elasticities at one point, and global, by Sobol indices."""

import datetime
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, TypeAlias, Unpack

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from jaxepi.batch.checkpoint import Checkpoint
from jaxepi.batch.cluster import Scheduler
from jaxepi.batch.design import (
    Design,
    Factor,
    Grid,
    NumericValues,
    Ranges,
    sampling_ranges,
    space_filling_sample,
)
from jaxepi.batch.refinement import with_enough_steps
from jaxepi.batch.runner import check_size, chunk_size_for, run_designs
from jaxepi.batch.tables import headline_columns
from jaxepi.core import hooks, scan
from jaxepi.core.case import Case
from jaxepi.core.compiling import jit_for_batches
from jaxepi.core.daily import Daily
from jaxepi.core.entries import entry_names
from jaxepi.core.errors import InputError
from jaxepi.core.limits import NUMBER_BYTES, check_memory
from jaxepi.core.model import Model
from jaxepi.core.outputs import Columns
from jaxepi.core.parameters import Parameter
from jaxepi.core.text import format_number
from jaxepi.core.types import Changes
from jaxepi.studies.prepare import ModelLike, as_study
from jaxepi.studies.result import OK, Result
from jaxepi.studies.settings import Config, Data, Names, Settings

MOST_PARAMETERS_SHOWN = 12
USUAL_FIGURES = 5  # in a run's summary, at the least
BOOTSTRAP_RESAMPLES = 200
NORMAL_QUANTILE_95 = 1.96
WIDE_INTERVAL = 0.1

_Row: TypeAlias = dict[str, object]
_Figures: TypeAlias = Float[Array, "output"]


@dataclass(kw_only=True, eq=False, repr=False)
class Sensitivity(Result):
    """The result of `elasticities` or `sobol_indices`: a row per case, output and parameter."""

    kind: ClassVar[str] = "sensitivity"

    @property
    def measure(self) -> str:
        """The column by which parameters are ranked."""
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
            verb = "raises" if value > 0 else "lowers"
            said = f"1% more of it {verb} {output} by {format_number(abs(value))}%"
        where = f" in {top['country']}" if "country" in top else ""
        return f"{top['parameter']} matters most for {output}{where}: {said}."

    def brief(self) -> pd.DataFrame:
        """For each case and output, the parameters that matter most."""
        keys = [name for name in ("country", "scenario", "output") if name in self.summary]
        rows = self.summary[self.summary[self.measure].abs() > 0]
        return rows.groupby(keys, sort=False).head(MOST_PARAMETERS_SHOWN)


def elasticities(
    model: ModelLike, outputs: str | Sequence[str] | None = None, **settings: Unpack[Settings]
) -> Sensitivity:
    """The percent change in summary figures for 1% more of each parameter.

    The elasticity of a figure y in a parameter x is (∂y/∂x) x / y, from one gradient per figure.
    A daily path is scaled as a whole, which gives Σₜ (∂y/∂xₜ) xₜ / y.
    """
    study = as_study(model, **settings)
    rows = []
    for case in study.cases:
        rows += _elasticity_rows(case, _output_names(case, outputs))
    summary = pd.DataFrame(rows)
    undefined = summary.loc[summary["elasticity"].isna(), "output"].unique()
    doubts = [
        f"Some elasticities of {name} are blank: it is zero, or has no finite derivative."
        for name in undefined
    ]
    note = "A derivative holds fixed the days on which hard switches, such as lockdowns, flip."
    # Nobody chose these parameters, so what would be a warning in a sweep is only a note.
    remarks = hooks.remarks_on_varying(study.model, list(summary["parameter"].unique()))
    notes = [note, *remarks.warnings, *remarks.notes]
    return Sensitivity(
        study=study, summary=summary, options={"outputs": outputs}, warnings=doubts, notes=notes
    ).announced()


def _output_names(case: Case, outputs: str | Sequence[str] | None) -> tuple[str, ...]:
    """The summary columns that were asked for, or else those of the headline."""
    columns, _ = scan.available_columns(case.model)
    if not outputs:
        blank_summary = pd.DataFrame(dict(columns), index=[0])
        return tuple(headline_columns(case.model, blank_summary))
    names = (outputs,) if isinstance(outputs, str) else tuple(outputs)
    for name in names:
        columns.describe(name)  # raises for an unknown one
    return names


@functools.partial(jit_for_batches, static_argnums=2)
def _jacobian(values: Changes, model: Model, outputs: tuple[str, ...]) -> tuple[Changes, _Figures]:
    """Each parameter's derivatives, with a first axis of outputs, and the outputs themselves."""

    def figures_twice(values: Changes) -> tuple[_Figures, _Figures]:
        columns = Columns(model, scan.outcome(model.replace(values)))
        figures = jnp.stack([columns[name] for name in outputs])
        return figures, figures

    jacobian, figures = jax.jacrev(figures_twice, has_aux=True)(values)
    return jacobian, figures


def _elasticity_rows(case: Case, outputs: tuple[str, ...]) -> list[_Row]:
    """For each output in turn, a row per entry of every parameter, the largest first."""
    model = with_enough_steps(case.model)
    values = {}
    for name, declared in model.declarations().items():
        if isinstance(declared, Parameter) and model.get(name) is not None:
            values[name] = model.get(name)
    jacobian, figures = jax.device_get(_jacobian(values, model, outputs))

    ranked: list[_Row] = []
    for position, (output, figure) in enumerate(zip(outputs, figures, strict=True)):
        rows = []
        for name, value in values.items():
            if isinstance(value, Daily):
                by_day = jacobian[name].values[position]
                level = value.values.mean(0)
                derivative = by_day.sum(0)
                change = (by_day * value.values).sum(0)
            else:
                level = value
                derivative = jacobian[name][position]
                change = derivative * value
            for i, entry in enumerate(entry_names(model, name)):
                elasticity = np.ravel(change)[i] / figure if figure else np.nan
                row = {
                    **case.labels,
                    "output": output,
                    "parameter": entry,
                    "value": np.ravel(level)[i],
                    "derivative": np.ravel(derivative)[i],
                    "elasticity": elasticity + 0.0,  # drops the sign of -0.0
                }
                rows.append(row)
        ranked += sorted(rows, key=lambda row: -np.nan_to_num(abs(row["elasticity"])))
    return ranked


def sobol_indices(
    model: ModelLike,
    grid: Grid | None = None,
    *,
    outputs: str | Sequence[str] | None = None,
    samples: int = 1024,
    workers: int | None = None,
    scheduler: "Scheduler | None" = None,
    data: "Data | None" = None,
    country: Names | None = None,
    until: str | datetime.date | None = None,
    end: str | datetime.date | None = None,
    days: int | None = None,
    scenario: Names | None = None,
    set: Changes | None = None,
    config: Config | None = None,
    fit: str | Path | Result | None = None,
    as_published: bool = False,
    seed: int | None = None,
    where: Mapping[str, object] | NumericValues | None = None,
    columns: Mapping[str, str] | None = None,
    date_order: str | None = None,
    counts: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    **values: NumericValues | None,
) -> Sensitivity:
    """The share of each figure's variance that each parameter explains, alone (`first_order`)
    and with its interactions (`total_order`), when all are uniform on their ranges.

    Ranges and settings are given as for `sweep`; by default the ranges are the typical ones of the
    parameters that the model fits. It takes `samples` × (parameters + 2) runs. An `_error` column
    is half the width of a 95% bootstrap interval.
    """
    settings = Settings(
        data=data, country=country, until=until, end=end, days=days, scenario=scenario, set=set,
        config=config, fit=fit, seed=seed, columns=columns, date_order=date_order, counts=counts,
        decimal=decimal, encoding=encoding,
    )  # fmt: skip
    if isinstance(where, Mapping):
        settings["where"] = where
    elif where is not None:  # the model's own parameter of that name
        values["where"] = where
    if as_published:  # even `False` counts as a setting, and would prepare a given study again
        settings["as_published"] = as_published
    study = as_study(model, **settings)
    grid = {**(grid or {}), **values}
    baseline = study.cases[0].baseline
    if not grid:
        for name in baseline.defaults().free:
            grid |= dict.fromkeys(entry_names(baseline, name))
    ranges = sampling_ranges(baseline, grid)
    if len(ranges) < 2 or samples < 2 or samples & (samples - 1):
        raise InputError(
            "Sobol indices need two or more parameters (--grid NAME=LOW:HIGH), and --samples "
            "that is a power of two, such as 1024."
        )

    design = _saltelli_design(ranges, samples, study.seed)
    check_size(study.cases, [design] * len(study.cases), chunk_size_for(study))
    rows = []
    for case in study.cases:
        names = _output_names(case, outputs)
        pieces = run_designs(
            [case],
            [design],
            chunk_size=chunk_size_for(study),
            checkpoint=Checkpoint(),
            workers=workers,
            scheduler=scheduler,
        )
        runs = pd.concat(pieces["summary"]())
        rows += _sobol_rows(case, runs, names, list(ranges), study.seed)
    summary = pd.DataFrame(rows)
    wide = (summary[["first_order_error", "total_order_error"]] > WIDE_INTERVAL).any(axis=None)
    notes, doubts = hooks.remarks_on_varying(study.model, list(ranges))
    return Sensitivity(
        study=study,
        summary=summary,
        options={"ranges": ranges, "samples": samples, "outputs": outputs},
        notes=list(notes),
        warnings=[*doubts, *["Some indices are known only roughly. Raise --samples."] * bool(wide)],
    ).announced()


def _saltelli_design(ranges: Ranges, count: int, seed: int) -> Design:
    """Two independent samples A and B, then for each parameter i the sample ABᵢ, which is A with
    that parameter from B (Saltelli et al. 2010)."""
    # A and B are the two halves of one Sobol sequence of twice the dimension.
    needed = 2 * NUMBER_BYTES * count * (len(ranges) + 2) * (len(ranges) + USUAL_FIGURES)
    check_memory(needed, f"Sobol indices from {count:,} samples", "Lower --samples.")
    doubled: dict[str, tuple[float, float]] = {}
    for side in "AB":
        doubled |= {side + name: ends for name, ends in ranges.items()}
    points = space_filling_sample(doubled, "sobol", count, seed)
    values = {}
    for name in ranges:
        a, b = points[f"A{name}"], points[f"B{name}"]
        mixed = [b if swapped == name else a for swapped in ranges]
        values[name] = np.concatenate([a, b, *mixed])
    return Design([Factor(values)])


def _sobol_rows(
    case: Case, runs: pd.DataFrame, outputs: Sequence[str], names: Sequence[str], seed: int
) -> list[_Row]:
    """For each output in turn, a row per parameter, the largest total index first."""
    if (runs["status"] != OK).any():
        failed = runs[runs["status"] != OK].iloc[0]
        where = ", ".join(f"{name} = {format_number(failed[name])}" for name in names)
        raise InputError(f"Sobol indices need every run, but one fails at {where}. Narrow --grid.")
    rows = []
    for output in outputs:
        values = runs[output].to_numpy().reshape(len(names) + 2, -1)
        first, total = _estimate_indices(values)
        first_error, total_error = _bootstrap_errors(values, seed)
        for i in np.argsort(-total):
            row: _Row = {
                **case.labels,
                "output": output,
                "parameter": names[i],
                "first_order": first[i],
                "first_order_error": first_error[i],
                "total_order": total[i],
                "total_order_error": total_error[i],
            }
            rows.append(row)
    return rows


def _estimate_indices(
    values: Float[np.ndarray, "2+parameter sample"],
) -> Float[np.ndarray, "2 parameter"]:
    """First-order and total indices from an output f on A, on B and on each ABᵢ.

    Sᵢ = mean(f(B) (f(ABᵢ) − f(A))) / Var f, and STᵢ = mean((f(A) − f(ABᵢ))²) / (2 Var f)
    (Saltelli et al. 2010; the second is that of Jansen 1999).
    """
    from scipy import stats

    runs = {"f_A": values[0].copy(), "f_B": values[1].copy(), "f_AB": values[2:, None].copy()}
    with np.errstate(invalid="ignore", divide="ignore"):
        indices = stats.sobol_indices(func=runs, n=values.shape[1])
    return np.array([indices.first_order, indices.total_order])


def _bootstrap_errors(
    values: Float[np.ndarray, "2+parameter sample"], seed: int
) -> Float[np.ndarray, "2 parameter"]:
    """1.96 standard deviations of the indices, over resamples of the points (Efron 1979)."""
    rng = np.random.default_rng(seed)
    count = values.shape[1]
    resampled = []
    for _ in range(BOOTSTRAP_RESAMPLES):
        chosen = rng.choice(count, count)
        resampled.append(_estimate_indices(values[:, chosen]))
    half_widths: np.ndarray = NORMAL_QUANTILE_95 * np.std(resampled, axis=0)
    return half_widths
