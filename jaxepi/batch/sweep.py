"""Run a model over a grid, a sample, a table of scenarios or posterior draws."""

import dataclasses
import functools
import hashlib
import inspect
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

import jax
import numpy as np
import pandas as pd

from jaxepi.batch import design
from jaxepi.batch.checkpoint import Checkpoint
from jaxepi.batch.chunks import Chunk, fit_to_sweep, lanes_for, run_chunk
from jaxepi.batch.design import Design
from jaxepi.batch.digest import Digest, levels_of
from jaxepi.batch.simulate import headline_columns, in_words, spoken
from jaxepi.batch.workers import map_tasks
from jaxepi.core.case import Case
from jaxepi.core.errors import InputError
from jaxepi.core.model import MOST_DAYS
from jaxepi.core.parameters import whole_number
from jaxepi.core.progress import progress
from jaxepi.core.text import format_number
from jaxepi.studies.prepare import ModelLike, as_study, prepare
from jaxepi.studies.result import OK, Result
from jaxepi.studies.study import Study

BLOCKS_PER_CHUNK = 32
PATH_ROWS_PER_CHUNK = 2 * MOST_DAYS
MOST_ROWS_LISTED = 120

Pieces = Callable[[], Iterator[pd.DataFrame]]


class Sweep(Result):
    """The result of `sweep`. Its tables stay in pieces, on disk if there is a checkpoint, and
    are put together only if `summary` or `paths` is asked for."""

    kind: ClassVar[str] = "sweep"

    def __init__(self, *, pieces: Mapping[str, Pieces] | None = None, **common: Any) -> None:
        common.setdefault("summary", None)
        super().__init__(**common)
        self._pieces = dict(pieces or {})
        for name in self._pieces:
            del vars(self)[name]

    @functools.cached_property
    def summary(self) -> pd.DataFrame:  # type: ignore[override]
        return pd.concat(self._pieces["summary"](), ignore_index=True)

    @functools.cached_property
    def paths(self) -> pd.DataFrame | None:  # type: ignore[override]
        return pd.concat(self._pieces["paths"](), ignore_index=True)

    @functools.cached_property
    def digest(self) -> Digest:
        first = next(self._pieces_of("summary"))
        figures = first.select_dtypes("float").drop(columns=self.options["swept"])
        shown = headline_columns(self.study.model, figures)
        objective = self.study.model.defaults().minimize
        if objective in figures:
            shown = [*(name for name in shown if name != objective), str(objective)]
        return Digest.of(self._pieces_of("summary"), self.options["levels"], shown)

    @property
    def failed(self) -> bool:
        return bool(self.digest.failures or self.study.unusable)

    def headline(self) -> str:
        digest, model = self.digest, self.study.model
        if digest.failures == digest.runs:
            return "No run gave a result: see the warnings."
        spans = " and ".join(
            f"{spoken(name)} from {format_number(low)} to {format_number(high)}"
            for name, (low, high) in digest.ranges.loc[digest.shown[:2], ["min", "max"]].iterrows()
        )
        best, figure = digest.lowest.iloc[0], digest.shown[-1]
        where = [str(best[name]) for name in ("country", "scenario", "name") if name in best]
        where = where if len(self.study.cases) > 1 or "name" in best else []
        where += [f"{name} = {format_number(best[name])}" for name in list(digest.levels)[:4]]
        least = in_words(model, figure, best[figure])
        at = f", at {', '.join(where)}" if where else ""
        return f"{digest.runs:,} runs give {spans}. The lowest has {least}{at}."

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

    def tables(self) -> Mapping[str, Any]:
        suffix = "parquet" if self.options["parquet"] else "csv"
        names = ["summary", *(["paths"] if self.options["paths"] else [])]
        return {f"{name}.{suffix}": self._pieces_of(name) for name in names}

    def _pieces_of(self, name: str) -> Iterator[pd.DataFrame]:
        return self._pieces[name]() if name in self._pieces else iter([getattr(self, name)])


def sweep(
    model: ModelLike,
    grid: Mapping[str, Any] | None = None,
    *,
    sample: str | None = None,
    samples: int = 1024,
    table: Any = None,
    draws: Any = None,
    paths: bool = False,
    parquet: bool = False,
    checkpoint: str | Path | None = None,
    chunk_size: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    **more: Any,
) -> Sweep:
    """Run every combination of the given values, in each country and scenario.

    Args:
        model: A name, a model file, a `Model` or a `Study`.
        grid: Values by parameter. They can also be keywords, beside the settings of `prepare`.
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
    """
    study, grid = study_and_grid(model, grid, more)
    designs = _designs(study, grid, sample, samples, table, draws)
    swept = design.value_columns(study.model, designs[0].values)
    options = {
        "grid": grid, "sample": sample, "samples": samples if sample else None,
        "table": str(table) if isinstance(table, str | Path) else None,
        "runs": sum(d.size for d in designs), "swept": list(swept),
        "levels": {n: levels_of(v, n in grid and not sample) for n, v in swept.items()},
        "values_sha256": _checksum(designs), "paths": paths, "parquet": parquet,
    }  # fmt: skip
    size = chunk_size_for(study, chunk_size, paths)
    same_work = {"settings": study.settings, "inputs": study.checksums, "chunk size": size}
    same_work |= {"swept values": options["values_sha256"], "paths": paths}
    same_work["parameters"] = _checksum([case.model for case in study.cases])
    kept = Checkpoint(checkpoint, same_work)
    pieces = run_designs(study.cases, designs, size, paths, kept, workers, scheduler)
    result = Sweep(study=study, pieces=pieces, options=options)
    failures = sum((piece["status"] != OK).sum() for piece in pieces["summary"]())
    if failures:
        result.warnings.append(
            f"{failures:,} of {options['runs']:,} runs failed and are marked in "
            "`status`: their values do not go together, or give numbers that are not finite. "
            "`jaxepi run` with one such row's values says which."
        )
    return result.announced()


def study_and_grid(
    model: ModelLike, grid: Mapping[str, Any] | None, more: Mapping[str, Any]
) -> tuple[Study, dict[str, Any]]:
    """Keywords that `prepare` knows are settings; the rest are parameters to vary."""
    known = inspect.signature(prepare).parameters
    study = as_study(model, **{name: v for name, v in more.items() if name in known})
    return study, {**(grid or {}), **{name: v for name, v in more.items() if name not in known}}


def _designs(
    study: Study, grid: Mapping[str, Any], sample: str | None, samples: int, table: Any, draws: Any
) -> list[Design]:
    model = study.cases[0].baseline
    if sample is None:
        factors = design.grid_factors(model, grid)
    else:
        factors = [design.sampled(design.ranges_of(model, grid), sample, samples, study.seed)]
    if table is not None:
        names = study.settings.keys() & {"date_order", "decimal", "encoding"}
        factors.append(design.from_table(model, table, {n: study.settings[n] for n in names}))
    if draws is None:
        return [Design(factors)] * len(study.cases)
    return [
        Design([*factors, design.from_draws(case.baseline, draws, case.country)])
        for case in study.cases
    ]


def chunk_size_for(study: Study, wanted: int | None = None, paths: bool = False) -> int:
    if wanted is not None:
        return whole_number("--chunk-size", wanted, 1, 10**7)
    lanes = lanes_for(study.model)
    blocks = PATH_ROWS_PER_CHUNK // (lanes * study.model.days) if paths else BLOCKS_PER_CHUNK
    return lanes * max(blocks, 1)


def run_designs(
    cases: Sequence[Case],
    designs: Sequence[Design],
    size: int,
    paths: bool,
    kept: Checkpoint,
    workers: int | None = None,
    scheduler: Any = None,
) -> dict[str, Pieces]:
    """Run the chunks that `kept` lacks, and return for each table a reader of its pieces."""
    workers = workers if workers is None else whole_number("workers", workers, 1, 4096)
    names = ["paths", "summary"] if paths else ["summary"]
    spans = _spans(designs, size)
    missing = [n for n in range(len(spans)) if not all(kept.has(f"{t}-{n}") for t in names)]
    in_memory: dict[str, pd.DataFrame] = {}
    store = kept.store if kept.folder else in_memory.__setitem__
    with progress("Sweeping", len(missing)) as advance:
        chunks = _chunks(cases, designs, [spans[n] for n in missing], size, paths)
        for position, (summary, daily) in map_tasks(run_chunk, chunks, scheduler, workers=workers):
            for name in names:
                store(f"{name}-{missing[position]}", summary if name == "summary" else daily)
            advance(1)

    def read(name: str) -> Iterator[pd.DataFrame]:
        for key in (f"{name}-{n}" for n in range(len(spans))):
            piece = in_memory[key] if key in in_memory else kept.load(key)
            if piece is None:
                raise InputError(f"{kept.folder}: a finished chunk is gone. Run the sweep again.")
            yield piece

    return {name: _with_all_columns(functools.partial(read, name), spans) for name in names}


def _spans(designs: Sequence[Design], size: int) -> list[tuple[int, int, int]]:
    """For each chunk: its case, its first row in that case, and its first run in the sweep."""
    before = np.cumsum([0, *(d.size for d in designs)])
    return [
        (case, start, int(before[case]) + start)
        for case, one in enumerate(designs)
        for start in range(0, one.size, size)
    ]


def _chunks(
    cases: Sequence[Case], designs: Sequence[Design], spans: Any, size: int, paths: bool
) -> Iterator[Chunk]:
    @functools.cache
    def shared(position: int) -> tuple[Case, int, bool]:
        model, check_each = fit_to_sweep(cases[position].baseline, designs[position].values)
        case = dataclasses.replace(cases[position], baseline=model, observed=None, alternatives=())
        lanes = min(lanes_for(case.model), 2 ** math.ceil(math.log2(size)))
        return case, lanes, check_each

    for position, start, first_run in spans:
        case, lanes, check_each = shared(position)
        rows = designs[position].rows(start, min(start + size, designs[position].size))
        yield Chunk(case, rows, size, lanes, check_each, first_run if paths else None)


def _with_all_columns(read: Pieces, spans: Any) -> Pieces:
    """Scenarios may differ in their outputs, and every piece of a file needs the same columns."""
    if spans[-1][0] == 0:
        return read
    columns = list({name: None for piece in read() for name in piece.columns})
    columns.sort(key=lambda name: name == "status")
    return lambda: (piece.reindex(columns=columns) for piece in read())


def _checksum(items: Sequence[Any]) -> str:
    digest = hashlib.sha256()
    for item in items:
        if isinstance(item, Design):
            item = [(dict(factor.values), dict(factor.labels)) for factor in item.factors]
        for path, leaf in jax.tree.leaves_with_path(item):
            array = np.asarray(leaf)
            array = array.astype(str) if array.dtype == object else array
            digest.update(f"{path}{array.shape}".encode() + array.tobytes())
    return digest.hexdigest()
