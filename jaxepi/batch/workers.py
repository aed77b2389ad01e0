"""Independent tasks on every core and JAX device of this machine, or on a Dask cluster."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import TypeVar

import jax
import numpy as np

from jaxepi.batch.cluster import QUEUED_PER_WORKER, Scheduler, on_dask
from jaxepi.core.compiling import cores
from jaxepi.core.numerics.stacking import tree_index

Task = TypeVar("Task")
Answer = TypeVar("Answer")
CONNECT_SECONDS = 10
MOST_THREADS_PER_CORE = 4  # more only take memory


def map_tasks(
    function: Callable[[Task], Answer],
    tasks: Iterable[Task],
    scheduler: "Scheduler | None" = None,
    *,
    workers: int | None = None,
) -> Iterator[tuple[int, Answer]]:
    """Yield `(position, function(task))` as tasks finish, drawing on `tasks` only as needed.

    Without a `scheduler`, tasks run on threads: a loop compiled as one kernel uses one core, and
    releases the interpreter while it runs.
    """
    if scheduler is None:
        return _on_threads(function, enumerate(tasks), workers)
    return on_dask(function, enumerate(tasks), scheduler, CONNECT_SECONDS)


def map_row_chunks(function: Callable[[Task], Answer], rows: Task, chunk_size: int) -> Answer:
    """`function` of a pytree of rows, computed a chunk at a time on every core, as NumPy arrays.

    The last row is repeated to fill the last chunk, so that one compiled program serves all.
    """
    count = len(jax.tree.leaves(rows)[0])

    def on_chunk(start: int) -> Answer:
        positions = np.minimum(np.arange(start, start + chunk_size), count - 1)
        answer: Answer = jax.device_get(function(tree_index(rows, positions)))
        return answer

    starts = range(0, count, chunk_size)
    chunks = dict(map_tasks(on_chunk, starts)) if len(starts) > 1 else {0: on_chunk(0)}
    in_order = [chunks[position] for position in range(len(chunks))]
    whole: Answer = jax.tree.map(lambda *leaves: np.concatenate(leaves)[:count], *in_order)
    return whole


def _on_threads(
    function: Callable[[Task], Answer], tasks: Iterator[tuple[int, Task]], workers: int | None
) -> Iterator[tuple[int, Answer]]:
    devices = jax.local_devices()
    usual = max(cores(), len(devices))
    workers = min(workers or usual, MOST_THREADS_PER_CORE * usual)
    pool = ThreadPoolExecutor(workers)

    def run(position: int, task: Task) -> tuple[int, Answer]:
        # Naming a device compiles for it, so the only one goes unnamed and shares its programs.
        device = devices[position % len(devices)] if len(devices) > 1 else None
        with jax.default_device(device):
            return position, function(task)

    running: set[Future[tuple[int, Answer]]] = set()

    def submit(count: int) -> None:
        for position, task in itertools.islice(tasks, count):
            running.add(pool.submit(run, position, task))

    try:
        submit(QUEUED_PER_WORKER * workers)
        while running:
            finished = wait(running, return_when=FIRST_COMPLETED).done
            running -= finished
            submit(len(finished))
            for future in finished:
                yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)
