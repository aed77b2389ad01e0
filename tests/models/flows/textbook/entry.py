"""A textbook model: its file, and its equations and closed forms written out by hand."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

BOOK = {}


@dataclass(frozen=True)
class Entry:
    text: str
    slopes: Callable
    """Of the parameters, the time and the compartments: their slopes, and infections a day."""
    r0: Callable
    rt: Callable | None = None
    """Of the same arguments as `slopes`."""
    start: list | None = None
    """Day 0, where the file does not give it as plain numbers."""
    scaled: tuple[str, ...] = ()
    """The parameters that a given R0 scales. `beta` alone is taken out of the file."""


def textbook(text, **details):
    def register(slopes):
        BOOK[slopes.__name__] = Entry(text, slopes, **details)
        return slopes

    return register


def radius(matrix):
    return abs(np.linalg.eigvals(matrix)).max()
