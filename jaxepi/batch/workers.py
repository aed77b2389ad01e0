"""Independent tasks on every core and JAX device of this machine, or on a Dask cluster."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import jax

from jaxepi.core.compiling import cores
from jaxepi.core.errors import InputError

if TYPE_CHECKING:
    import distributed

Scheduler: TypeAlias = "str | distributed.Client"
Task = TypeVar("Task")
Answer = TypeVar("Answer")
QUEUED_PER_WORKER = 2  # enough to keep a worker busy, few enough to keep memory flat
CONNECT_SECONDS = 10


def map_tasks(
    function: Callable[[Task], Answer],
    tasks: Iterable[Task],
    scheduler: Any = None,
    *,
    workers: int | None = None,
) -> Iterator[tuple[int, Answer]]:
    """Yield `(position, function(task))` as tasks finish, drawing on `tasks` only as needed.

    `scheduler` is a Dask address or client. Without one, tasks run on threads: a loop compiled
    as one kernel uses one core, and releases the interpreter while it runs.
    """
    if scheduler is None:
        return _on_threads(function, enumerate(tasks), workers)
    return _on_dask(function, enumerate(tasks), scheduler)


def _on_threads(
    function: Callable[[Any], Any], tasks: Iterator[tuple[int, Any]], workers: int | None
) -> Iterator[tuple[int, Any]]:
    devices = jax.local_devices()
    workers = workers or max(cores(), len(devices))

    def run(position: int, task: Any) -> tuple[int, Any]:
        # Naming a device compiles for it, so the only one goes unnamed and shares its programs.
        with jax.default_device(devices[position % len(devices)] if len(devices) > 1 else None):
            return position, function(task)

    pool = ThreadPoolExecutor(workers)
    try:
        running = {
            pool.submit(run, *task) for task in itertools.islice(tasks, QUEUED_PER_WORKER * workers)
        }
        while running:
            finished, running = wait(running, return_when=FIRST_COMPLETED)
            running |= {pool.submit(run, *task) for task in itertools.islice(tasks, len(finished))}
            yield from (future.result() for future in finished)
    finally:
        pool.shutdown(cancel_futures=True)


def _on_dask(
    function: Callable[[Any], Any], tasks: Iterator[tuple[int, Any]], scheduler: Any
) -> Iterator[tuple[int, Any]]:
    with _client(scheduler) as client:
        from distributed import as_completed

        running = as_completed(loop=client.loop)

        def top_up() -> None:
            # Asked each time, because a cluster gains and loses workers as it goes.
            room = QUEUED_PER_WORKER * max(sum(client.nthreads().values()), 1) - running.count()
            for position, task in itertools.islice(tasks, max(room, 0)):
                running.add(client.submit(_Call(function, position, task), pure=False))

        top_up()
        for future in running:
            answer = future.result()
            top_up()
            yield answer


class _Call:
    """A task as one opaque object, so that Dask does not look for task graphs inside it."""

    def __init__(self, function: Callable[[Any], Any], position: int, task: Any) -> None:
        self.function, self.position, self.task = function, position, task

    def __call__(self) -> tuple[int, Any]:
        return self.position, self.function(self.task)


@contextmanager
def _client(scheduler: Any) -> Iterator[Any]:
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
