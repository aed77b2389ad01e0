"""Progress on long work. The library reports it; whoever listens shows it."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Advance = Callable[[float], None]
Display = Callable[[str, float | None], AbstractContextManager[Advance]]

display: ContextVar[Display | None] = ContextVar("progress_display", default=None)


@contextmanager
def progress(task: str, total: float | None = None) -> Iterator[Advance]:
    """Announce a task, and yield a function that advances it by some amount of `total`."""
    show = display.get()
    if show is None:
        yield lambda amount: None
    else:
        with show(task, total) as advance:
            yield advance
