"""Independent tasks on every core and JAX device of this machine, or on a Dask cluster."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import TYPE_CHECKING, Generic, TypeAlias, TypeVar

import jax
import numpy as np

from jaxepi.core.compiling import cores
from jaxepi.core.errors import InputError
from jaxepi.core.stacking import tree_index

if TYPE_CHECKING:
    import distributed

Scheduler: TypeAlias = "str | distributed.Client"
"""A Dask scheduler's address, or a client that is connected to one."""

Task = TypeVar("Task")
Answer = TypeVar("Answer")
QUEUED_PER_WORKER = 2  # enough to keep a worker busy, few enough to keep memory flat
CONNECT_SECONDS = 10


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
    return _on_dask(function, enumerate(tasks), scheduler)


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
    workers = workers or max(cores(), len(devices))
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


def _on_dask(
    function: Callable[[Task], Answer], tasks: Iterator[tuple[int, Task]], scheduler: Scheduler
) -> Iterator[tuple[int, Answer]]:
    with _connect(scheduler) as client:
        from distributed import as_completed

        running = as_completed(loop=client.loop)

        def top_up() -> None:
            # Asked each time, because a cluster gains and loses workers as it goes.
            threads = max(sum(client.nthreads().values()), 1)
            room = QUEUED_PER_WORKER * threads - running.count()
            for position, task in itertools.islice(tasks, max(room, 0)):
                running.add(client.submit(_Call(function, position, task), pure=False))

        top_up()
        for future in running:
            answer = future.result()
            top_up()
            yield answer


class _Call(Generic[Task, Answer]):
    """A task as one opaque object, so that Dask does not look for task graphs inside it."""

    def __init__(self, function: Callable[[Task], Answer], position: int, task: Task) -> None:
        self.function = function
        self.position = position
        self.task = task

    def __call__(self) -> tuple[int, Answer]:
        return self.position, self.function(self.task)


@contextmanager
def _connect(scheduler: Scheduler) -> Iterator["distributed.Client"]:
    """A client for the scheduler. One that the user gave is left open."""
    if not isinstance(scheduler, str):
        yield scheduler
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install it: pip install "dask[distributed]"'
        ) from None
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). "
            "Start one, or leave out --scheduler."
        ) from None
    with client:
        yield client
