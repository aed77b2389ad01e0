"""Tasks on a Dask cluster. Each is run only by a worker that is installed as this process is."""

import itertools
import logging
import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeAlias, TypeVar

from jaxepi.batch.identity import installation
from jaxepi.core.errors import InputError
from jaxepi.core.progress import notice

if TYPE_CHECKING:
    import distributed

Scheduler: TypeAlias = "str | distributed.Client"
"""A Dask scheduler's address, or a client that is connected to one."""

Task = TypeVar("Task")
Answer = TypeVar("Answer")
QUEUED_PER_WORKER = 2  # enough to keep a worker busy, few enough to keep memory flat
ASKING_SECONDS, POLLING_SECONDS = 5.0, 0.005
_RESUME = "repeat the command: a sweep or a backtest resumes from its checkpoint."
_LOGGERS = ("distributed", "tornado", "asyncio")


def on_dask(
    function: Callable[[Task], Answer],
    tasks: Iterator[tuple[int, Task]],
    scheduler: Scheduler,
    connect_seconds: float,
) -> Iterator[tuple[int, Answer]]:
    """Yield each task's position and answer, as they finish."""
    with _connect(scheduler, connect_seconds) as client:
        from distributed import as_completed
        from distributed.protocol.pickle import dumps

        here, run = installation(), _checked_run()
        address = str(getattr(client.scheduler, "address", scheduler))
        running = as_completed(loop=client.loop)

        def top_up() -> int:
            # Asked each time, because a cluster gains and loses workers as it goes.
            with _plain_errors(address, OSError, RuntimeError):
                threads = sum(client.nthreads().values())
            room = QUEUED_PER_WORKER * max(threads, 1) - running.count()
            for position, task in itertools.islice(tasks, max(room, 0)):
                # As bytes, so that no worker opens it unchecked and Dask seeks no graph in it.
                sealed = dumps((function, position, task))
                with _plain_errors(address, OSError, RuntimeError):
                    running.add(client.submit(run, here, sealed, pure=False))
            return int(threads)

        has_workers, asked = True, -math.inf
        while True:
            if time.monotonic() - asked > ASKING_SECONDS:
                had_workers, has_workers, asked = has_workers, bool(top_up()), time.monotonic()
                if had_workers and not has_workers:
                    notice(f"The Dask scheduler at {address} has no workers. Waiting for one.")
            if running.is_empty():
                return
            if not running.has_ready():
                time.sleep(POLLING_SECONDS)
                continue
            future = next(running)
            with _plain_errors(address):
                worker, there, answer = future.result()
            if there != here:
                raise _mismatch(worker, there, here)
            yield answer
            top_up()


def _checked_run() -> Callable[[dict[str, str], bytes], tuple[str, dict[str, str], object]]:
    """A nested function travels as code, so it runs on a worker with any jaxepi, or with none.
    The check goes with every task, and so covers workers that join late."""

    def run(wanted: dict[str, str], sealed: bytes) -> tuple[str, dict[str, str], object]:
        from distributed import get_worker
        from distributed.protocol.pickle import loads

        found = {"jaxepi version": "none"}
        try:
            import jaxepi

            found = {"jaxepi version": jaxepi.__version__}
            from jaxepi.batch import identity

            found = identity.installation()
        except ImportError:
            pass
        if found != wanted:
            return get_worker().address, found, None
        function, position, task = loads(sealed)
        return get_worker().address, found, (position, function(task))

    return run


def _mismatch(worker: str, there: dict[str, str], here: dict[str, str]) -> InputError:
    differing = (name for name in there if there[name] != here.get(name))
    name = next(differing, "jaxepi source")
    remedy = "Install the same jaxepi there"
    if name == "precision":
        remedy = f"Start it with JAX_ENABLE_X64={int(here[name] == 'float64')}"
    return InputError(
        f"The Dask worker {worker} differs in its {name}: {there.get(name, 'another')} there, "
        f"{here[name]} here. None of its results were used. {remedy}, or stop it; then {_RESUME}"
    )


@contextmanager
def _plain_errors(address: str, *also: type[Exception]) -> Iterator[None]:
    """`also` are errors that mean a lost scheduler where no task could have raised them."""
    from distributed import KilledWorker
    from distributed.client import ClosedClientError
    from distributed.comm.core import CommClosedError

    lost: tuple[type[Exception], ...] = (CommClosedError, ClosedClientError, CancelledError, *also)
    try:
        yield
    except KilledWorker:
        raise InputError(
            f"Several Dask workers at {address} died on the same task, perhaps for want of "
            f"memory. Give them more, and {_RESUME}"
        ) from None
    except lost:
        raise InputError(
            f"The Dask scheduler at {address} is gone. Start it again or leave out --scheduler, "
            f"and {_RESUME}"
        ) from None


@contextmanager
def _connect(scheduler: Scheduler, seconds: float) -> Iterator["distributed.Client"]:
    """A client for the scheduler. One that the user gave is left open."""
    if not isinstance(scheduler, str):
        if scheduler.scheduler is None:
            raise InputError(f"The Dask client is closed. Connect another, and {_RESUME}")
        yield scheduler
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install it: pip install "dask[distributed]"'
        ) from None
    with _without_logs():
        try:
            client = Client(scheduler, timeout=seconds, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {scheduler} ({error}). "
                "Start one, or leave out --scheduler."
            ) from None
        with client:
            yield client


@contextmanager
def _without_logs() -> Iterator[None]:
    """Dask logs a traceback for each broken connection, which the errors here put in words."""
    loggers = [logging.getLogger(name) for name in (*_LOGGERS, "distributed.client")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
