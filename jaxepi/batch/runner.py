"""Running whole designs: cut them into chunks, run those that are missing, read the pieces back."""

import dataclasses
import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import pandas as pd

from jaxepi.batch.checkpoint import Checkpoint
from jaxepi.batch.chunks import Chunk, adapt_to_corners, lanes_for, run_chunk
from jaxepi.batch.design import Design
from jaxepi.batch.workers import Scheduler, map_tasks
from jaxepi.core.case import Case
from jaxepi.core.errors import InputError
from jaxepi.core.model import MOST_DAYS
from jaxepi.core.parameters import whole_number
from jaxepi.core.progress import progress
from jaxepi.studies.study import Study

BLOCKS_PER_CHUNK = 32
PATH_ROWS_PER_CHUNK = 2 * MOST_DAYS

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
        if not all(checkpoint.has(f"{table}-{number}") for table in tables):
            missing.append(number)

    in_memory: dict[str, pd.DataFrame] = {}
    store = checkpoint.store if checkpoint.folder else in_memory.__setitem__
    with progress("Sweeping", len(missing)) as advance:
        chunks = _chunks(cases, designs, [spans[number] for number in missing], chunk_size, paths)
        for position, finished in map_tasks(run_chunk, chunks, scheduler, workers=workers):
            number = missing[position]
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
                    f"{checkpoint.folder}: a finished chunk is gone. Run the sweep again."
                )
            yield piece

    readers: dict[str, PieceReader] = {}
    for table in tables:
        reader = functools.partial(read, table)
        readers[table] = _with_all_columns(reader) if len(cases) > 1 else reader
    return readers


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
