"""Running whole designs: cut them into chunks, run those that are missing, read the pieces back."""

import dataclasses
import functools
import itertools
import math
import operator
import shutil
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import pandas as pd

from jaxepi.batch.checkpoint import Checkpoint
from jaxepi.batch.chunks import Chunk, ChunkTables, adapt_to_corners, lanes_for, run_chunk
from jaxepi.batch.cluster import Scheduler
from jaxepi.batch.design import FEWER_RUNS, Design
from jaxepi.batch.workers import map_tasks
from jaxepi.core import limits
from jaxepi.core.case import Case
from jaxepi.core.errors import InputError
from jaxepi.core.parameters import whole_number
from jaxepi.core.progress import Needs, progress
from jaxepi.studies.study import Study

BLOCKS_PER_CHUNK = 32
PATH_ROWS_PER_CHUNK = 2 * limits.MOST_DAYS

PieceReader: TypeAlias = Callable[[], Iterator[pd.DataFrame]]
"""Reads a table from its start, a chunk's rows at a time."""


class _Span(NamedTuple):
    """Where a chunk lies."""

    case: int
    start: int
    """Its first row in the design of that case."""
    first_run: int
    """The number of that row in the whole sweep."""


def chunk_size_for(study: Study, wanted: int | None = None, paths: bool = False) -> int:
    """The runs in one task: as the user wants, or else a whole number of blocks."""
    if wanted is not None:
        return whole_number("--chunk-size", wanted, 1, 10**7)
    lanes = lanes_for(study.model)
    blocks = PATH_ROWS_PER_CHUNK // (lanes * study.model.days) if paths else BLOCKS_PER_CHUNK
    return lanes * max(blocks, 1)


def check_size(
    cases: Sequence[Case], designs: Sequence[Design], chunk_size: int, paths: bool = False
) -> None:
    runs = sum(design.size for design in designs)
    what = "runs in the sweep" + " (the grid, in each country and scenario)" * (len(cases) > 1)
    limits.check_count(runs, limits.MOST_RUNS, what, FEWER_RUNS)
    if paths:
        rows = sum(x.size * case.baseline.days for case, x in zip(cases, designs, strict=True))
        limits.check_count(rows, limits.MOST_PATH_ROWS, "rows of paths", "Leave out --paths.")
    chunks = sum(math.ceil(design.size / chunk_size) for design in designs)
    limits.check_count(chunks, limits.MOST_CHUNKS, "chunks", f"Raise --chunk-size. {FEWER_RUNS}")


def run_designs(
    cases: Sequence[Case],
    designs: Sequence[Design],
    *,
    chunk_size: int,
    checkpoint: Checkpoint,
    paths: bool = False,
    workers: int | None = None,
    scheduler: "Scheduler | None" = None,
) -> dict[str, PieceReader]:
    """Run the chunks that `checkpoint` lacks, and return a reader for each table."""
    if workers is not None:
        workers = whole_number("workers", workers, 1, 4096)
    tables = ["paths", "summary"] if paths else ["summary"]
    spans = _chunk_spans(designs, chunk_size)
    missing = []
    for number in range(len(spans)):
        if any(checkpoint.load(f"{table}-{number}") is None for table in tables):
            missing.append(number)

    in_memory: dict[str, pd.DataFrame] = {}
    store = checkpoint.store if checkpoint.folder else in_memory.__setitem__
    runs, needs = sum(design.size for design in designs), Needs()
    with progress("Sweeping", len(missing), needs) as advance:
        chunks = _chunks(cases, designs, [spans[number] for number in missing], chunk_size, paths)
        for position, finished in map_tasks(run_chunk, chunks, scheduler, workers=workers):
            number = missing[position]
            if not needs.disk:
                _check_room(needs, finished, runs, len(missing) / len(spans), checkpoint)
            if paths:
                store(f"paths-{number}", finished.paths)
            store(f"summary-{number}", finished.summary)
            advance(1)

    def read(table: str) -> Iterator[pd.DataFrame]:
        for number in range(len(spans)):
            key = f"{table}-{number}"
            piece = in_memory[key] if key in in_memory else checkpoint.load(key)
            if piece is None:
                raise InputError(
                    f"{checkpoint.folder}: a finished chunk is gone or damaged. Repeat the sweep, "
                    "which resumes."
                )
            yield piece

    readers: dict[str, PieceReader] = {}
    for table in tables:
        reader = functools.partial(read, table)
        readers[table] = _with_all_columns(reader) if len(cases) > 1 else reader
    return readers


def _check_room(
    needs: Needs, first: ChunkTables, runs: int, share_left: float, checkpoint: Checkpoint
) -> None:
    """Project the first chunk's tables to all runs, and refuse now what would not fit later.

    The disk holds the pieces and then the final tables, which as Parquet are no smaller than half
    of them and as CSV about as large as `needs` says."""
    tables, scale = [table for table in first if table is not None], runs / len(first.summary)
    pieces = scale * sum(table.size for table in tables) * limits.NUMBER_BYTES
    needs.disk = pieces * (1 + limits.CSV_NUMBER_BYTES / limits.NUMBER_BYTES)
    if checkpoint.folder is None:
        needs.memory = 2 * pieces
        remedy = "Take fewer runs or --samples. `jaxepi.sweep` can keep them in a `checkpoint`."
        limits.check_memory(pieces, f"The tables of {runs:,} runs", remedy)
    elif pieces * (share_left + 0.5) > (free := shutil.disk_usage(checkpoint.folder).free):
        raise InputError(
            f"The {runs:,} runs would take about {limits.format_size(needs.disk)} of disk, and "
            f"{checkpoint.folder} has {limits.format_size(free)} free. Take fewer runs, or choose "
            "an --out with more room."
        )


def _chunk_spans(designs: Sequence[Design], chunk_size: int) -> list[_Span]:
    spans = []
    earlier_runs = 0
    for case, design in enumerate(designs):
        for start in range(0, design.size, chunk_size):
            spans.append(_Span(case=case, start=start, first_run=earlier_runs + start))
        earlier_runs += design.size
    return spans


def _chunks(
    cases: Sequence[Case],
    designs: Sequence[Design],
    spans: Sequence[_Span],
    chunk_size: int,
    paths: bool,
) -> Iterator[Chunk]:
    """The chunks, each made only when a worker has room for it."""
    for position, own_spans in itertools.groupby(spans, operator.attrgetter("case")):
        case, design = cases[position], designs[position]
        model, check_each = adapt_to_corners(case.baseline, design.values)
        # The case travels with every chunk, so it leaves its data behind.
        case = dataclasses.replace(case, baseline=model, observed=None, alternatives=())
        lanes = min(lanes_for(case.model), 2 ** math.ceil(math.log2(chunk_size)))
        for span in own_spans:
            stop = min(span.start + chunk_size, design.size)
            yield Chunk(
                case=case,
                rows=design.rows(span.start, stop),
                size=chunk_size,
                lanes=lanes,
                check_each=check_each,
                first_run=span.first_run if paths else None,
            )


def _with_all_columns(read: PieceReader) -> PieceReader:
    """Scenarios may differ in their outputs, and every piece of a file needs the same columns."""
    seen: dict[str, None] = {}
    for piece in read():
        seen |= dict.fromkeys(piece.columns)
    columns = sorted(seen, key=lambda name: name == "status")
    return lambda: (piece.reindex(columns=columns) for piece in read())
