"""`sweep`: run a model over a grid, a sample, a table of scenarios or posterior draws."""

import datetime
import functools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from jaxepi.batch.checkpoint import Checkpoint, open_checkpoint
from jaxepi.batch.chunks import scenario_values
from jaxepi.batch.cluster import Scheduler
from jaxepi.batch.design import (
    Design,
    DrawsLike,
    Factor,
    Grid,
    NumericValues,
    TableLike,
    draws_factor,
    grid_factors,
    sampling_ranges,
    space_filling_sample,
    table_factor,
    value_columns,
)
from jaxepi.batch.digest import SweepDigest, display_levels
from jaxepi.batch.identity import study_identity, tree_digest
from jaxepi.batch.refinement import coarse_runs_doubt, is_coarse
from jaxepi.batch.runner import PieceReader, check_size, chunk_size_for, run_designs
from jaxepi.batch.tables import column_in_words, figure_in_words, headline_columns
from jaxepi.core import hooks
from jaxepi.core.records import Record
from jaxepi.core.text import format_number
from jaxepi.core.types import Changes
from jaxepi.studies.prepare import ModelLike, as_study
from jaxepi.studies.result import OK, Result, source_of
from jaxepi.studies.settings import Config, Data, Names, Settings
from jaxepi.studies.study import Study

MOST_ROWS_LISTED = 120
MOST_PARAMETERS_NAMED = 4  # in the headline


class Sweep(Result):
    """The result of `sweep`. Its tables stay in pieces, on disk if there is a checkpoint, and
    are put together only if `summary` or `paths` is asked for."""

    kind: ClassVar[str] = "sweep"

    def __init__(self, *, pieces: Mapping[str, PieceReader] | None = None, **common: Any) -> None:
        common.setdefault("summary", None)
        super().__init__(**common)
        self._pieces = dict(pieces or {})
        for name in self._pieces:
            del vars(self)[name]  # uncovers the cached property of that name

    @functools.cached_property
    def summary(self) -> pd.DataFrame:
        return pd.concat(self._pieces["summary"](), ignore_index=True)

    @functools.cached_property
    def paths(self) -> pd.DataFrame | None:  # type: ignore[override]
        return pd.concat(self._pieces["paths"](), ignore_index=True)

    @functools.cached_property
    def digest(self) -> SweepDigest:
        """What the headline and the figures need, from one pass over the pieces."""
        first = next(self._pieces_of("summary"))
        figures = first.select_dtypes("float").drop(columns=self.options["swept"])
        shown = headline_columns(self.study.model, figures)
        objective = self.study.model.defaults().minimize
        if objective in figures:
            shown = [*(name for name in shown if name != objective), str(objective)]
        return SweepDigest.from_pieces(self._pieces_of("summary"), self.options["levels"], shown)

    @property
    def failed(self) -> bool:
        return bool(self.digest.failures or self.study.unusable)

    def headline(self) -> str:
        digest, model = self.digest, self.study.model
        if digest.failures == digest.runs:
            return "No run gave a result: see the warnings."
        ranges = []
        for name, (low, high) in digest.ranges.loc[digest.shown[:2], ["min", "max"]].iterrows():
            ends = f"from {format_number(low)} to {format_number(high)}"
            ranges.append(f"{column_in_words(name)} {ends}")
        best, figure = digest.lowest.iloc[0], digest.shown[-1]
        where = []
        if len(self.study.cases) > 1 or "name" in best:
            where = [str(best[name]) for name in ("country", "scenario", "name") if name in best]
        for name in list(digest.levels)[:MOST_PARAMETERS_NAMED]:
            where.append(f"{name} = {format_number(best[name])}")
        least = figure_in_words(model, figure, best[figure])
        at = f", at {', '.join(where)}" if where else ""
        return f"{digest.runs:,} runs give {' and '.join(ranges)}. The lowest has {least}{at}."

    def brief(self) -> pd.DataFrame:
        digest = self.digest
        if digest.runs > MOST_ROWS_LISTED and len(digest.ranges):
            return self.ranges()
        figures = digest.first.select_dtypes("float").columns
        return digest.first.drop(columns=figures.difference([*digest.levels, *digest.shown]))

    def ranges(self) -> pd.DataFrame:
        """The least, mean and greatest of each column."""
        ranges = self.digest.ranges.assign(mean=lambda table: table["sum"] / table["count"])
        return ranges[["min", "mean", "max"]].reset_index(names="column")

    def first_rows(self, count: int) -> pd.DataFrame:
        return self.digest.first.head(count)

    def tables(self) -> Mapping[str, Iterator[pd.DataFrame]]:
        suffix = "parquet" if self.options["parquet"] else "csv"
        names = ["summary", "paths"] if self.options["paths"] else ["summary"]
        return {f"{name}.{suffix}": self._pieces_of(name) for name in names}

    def _pieces_of(self, name: str) -> Iterator[pd.DataFrame]:
        return self._pieces[name]() if name in self._pieces else iter([getattr(self, name)])


def sweep(
    model: ModelLike,
    grid: Grid | None = None,
    *,
    sample: str | None = None,
    samples: int = 1024,
    table: TableLike | None = None,
    draws: DrawsLike | None = None,
    paths: bool = False,
    parquet: bool = False,
    checkpoint: str | Path | None = None,
    chunk_size: int | None = None,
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
) -> Sweep:
    """Run every combination of the given values, in each country and scenario.

    Args:
        model: A name, a model file, a `Model` or a `Study`.
        grid: Values by parameter: numbers, dates, or text such as "0:60:7".
        sample: "sobol" or "lhs", to run `samples` points between each parameter's least and
            greatest value (or `None` for its typical range) in place of the grid.
        table: A DataFrame or file with a column per parameter and a row per scenario.
        draws: A posterior, or draws by parameter.
        paths: Keep daily paths too.
        parquet: Save the tables as Parquet, not CSV.
        checkpoint: A folder that keeps finished chunks, so that a stopped sweep resumes.
        chunk_size: Runs in one task.
        workers: Threads to use; by default one per core or JAX device.
        scheduler: A Dask address or client to run on.
        data, country, ..., encoding: The settings of `prepare`.
        values: More of the grid, as keywords.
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
    designs = _designs(study, grid, sample, samples, table, draws)
    size = chunk_size_for(study, chunk_size, paths)
    check_size(study.cases, designs, size, paths)
    levels = {}
    for name, column in value_columns(study.model, designs[0].values).items():
        levels[name] = display_levels(column, on_grid=name in grid and not sample)
    options: Record = {
        "grid": grid,
        "sample": sample,
        "samples": samples if sample else None,
        "table": source_of(table),
        "draws": source_of(draws),
        "runs": sum(design.size for design in designs),
        "swept": list(levels),
        "levels": levels,
        "values_sha256": tree_digest(map(_design_arrays, designs)),
        "paths": paths,
        "parquet": parquet,
        "chunk_size": chunk_size,
    }

    with (
        nullcontext(Checkpoint())
        if checkpoint is None
        else open_checkpoint(checkpoint, _identity(study, designs, options, size))
    ) as store:
        pieces = run_designs(
            study.cases, designs, chunk_size=size, checkpoint=store, paths=paths, workers=workers,
            scheduler=scheduler,
        )  # fmt: skip

    notes, doubts = hooks.remarks_on_varying(study.model, list(designs[0].values))
    result = Sweep(study=study, pieces=pieces, options=options, notes=[*notes], warnings=[*doubts])
    failures = coarse = 0
    for piece in pieces["summary"]():
        failures += (piece["status"] != OK).sum()
        coarse += is_coarse(study.model, piece).sum()
    if coarse:
        result.warnings.append(coarse_runs_doubt(coarse, options["runs"]))
    if failures:
        result.warnings.append(
            f"{failures:,} of {options['runs']:,} runs failed and are marked in "
            "`status`: their values do not go together, or give numbers that are not finite. "
            "`jaxepi run` with one such row's values says which."
        )
    return result.announced()


def _identity(study: Study, designs: Sequence[Design], options: Record, chunk_size: int) -> Record:
    """A scenario may be any function, so it is told by what it makes of some swept values."""
    changed = [pair for pair in zip(study.cases, designs, strict=True) if pair[0].scenario.changes]
    return study_identity(study) | {
        "chunk size": chunk_size,
        "swept values": options["values_sha256"],
        "paths": options["paths"],
        "scenario values": tree_digest(scenario_values(*pair) for pair in changed),
    }


def _designs(
    study: Study,
    grid: Grid,
    sample: str | None,
    samples: int,
    table: TableLike | None,
    draws: DrawsLike | None,
) -> list[Design]:
    """A design for each case. They differ only in their draws, which are by country."""
    model = study.cases[0].baseline
    if sample is None:
        factors = grid_factors(model, grid)
    else:
        ranges = sampling_ranges(model, grid)
        factors = [Factor(space_filling_sample(ranges, sample, samples, study.seed))]
    if table is not None:
        factors.append(table_factor(model, table, study.settings))
    if draws is None:
        return [Design(factors)] * len(study.cases)
    designs = []
    for case in study.cases:
        drawn = draws_factor(case.baseline, draws, case.country)
        designs.append(Design([*factors, drawn]))
    return designs


def _design_arrays(design: Design) -> Sequence[object]:
    """A design as a pytree."""
    return [(dict(factor.values), dict(factor.labels)) for factor in design.factors]
