"""Progress on long work, and what it will take. The library reports; whoever listens shows it."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass

from jaxepi.core.compiling import cores
from jaxepi.core.limits import GB, MB, format_size

Advance = Callable[[float], None]
Display = Callable[[str, float | None], AbstractContextManager[Advance]]

display: ContextVar[Display | None] = ContextVar("progress_display", default=None)
listener: ContextVar[Callable[[str], None] | None] = ContextVar("notices", default=None)

LONG_SECONDS = 20.0
TIMED_SECONDS = 1.0  # of steady work, from which the rest is projected
REPORT_BYTES = 2 * MB


@dataclass
class Needs:
    """The bytes that some work will take, beside those in use. It may fill them in as it starts."""

    memory: float = 0.0
    disk: float = 0.0


def notice(message: str) -> None:
    """Something to know now, which is no part of the result."""
    if tell := listener.get():
        tell(message)


@contextmanager
def progress(
    task: str, total: float | None = None, needs: Needs | None = None
) -> Iterator[Advance]:
    """Announce a task, and yield a function that advances it by some amount of `total`.

    With `needs`, a task whose first steps show it to be long says what it should take.
    """
    show, tell = display.get(), listener.get()
    with nullcontext(_ignore) if show is None else show(task, total) as advance:
        yield _Estimate(task, total, needs, advance, tell) if total and needs and tell else advance


def announce_size(task: str, needs: Needs) -> None:
    """For work in one piece, whose time cannot be measured on a part."""
    if max(needs.memory, needs.disk) > GB:
        notice(f"{task} should take some minutes, {_room_in_words(needs)}.")


class _Estimate:
    """An `Advance` that times the steps after the first, which has to compile."""

    def __init__(
        self, task: str, total: float, needs: Needs, advance: Advance, tell: Callable[[str], None]
    ) -> None:
        self._task, self._total, self._needs = task, total, needs
        self._advance, self._tell = advance, tell
        self._since, self._done, self._untimed = time.monotonic(), 0.0, 0.0
        self._steps, self._told = 0, False

    def __call__(self, amount: float) -> None:
        self._advance(amount)
        self._done += amount
        self._steps += 1
        elapsed = time.monotonic() - self._since
        # Threads finish their first steps together. A slow first step is not waited for twice.
        if self._steps <= cores() and elapsed < LONG_SECONDS:
            self._since, self._untimed = time.monotonic(), self._done
        elif not self._told and elapsed >= TIMED_SECONDS and self._done > self._untimed:
            left = elapsed * (self._total - self._done) / (self._done - self._untimed)
            if left >= LONG_SECONDS:
                self._told, about = True, "about" if self._untimed else "up to"
                room = _room_in_words(self._needs)
                self._tell(f"{self._task} should take {about} {_duration(left)} more, {room}.")


def _ignore(amount: float) -> None:
    pass


def _room_in_words(needs: Needs) -> str:
    import psutil

    memory = float(f"{psutil.Process().memory_info().rss + needs.memory:.2g}")
    disk = float(f"{needs.disk + REPORT_BYTES:.2g}")
    return f"about {format_size(memory)} of memory and {format_size(disk)} of disk"


def _duration(seconds: float) -> str:
    for unit, name in ((86_400, "days"), (3600, "hours"), (60, "minutes")):
        if seconds >= 2 * unit:
            return f"{seconds / unit:,.0f} {name}"
    return f"{seconds:.0f} seconds"
