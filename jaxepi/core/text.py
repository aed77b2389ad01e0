"""Figures and names as people read them."""

import math
import re

# All but the tab and the line feed; and the marks that reverse the order of what follows.
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def format_number(value: float) -> str:
    """A figure for people: whole with separators when large, else four significant digits."""
    if math.isnan(value):
        return ""
    if 1000 <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value + 0.0:.4g}"  # adding zero drops the sign of -0.0


def safe_name(text: str) -> str:
    """A user's text as part of a file name."""
    return re.sub(r"[^\w-]+", "_", text).strip("_") or "_"


def harmless(text: str) -> str:
    """Lines for a terminal, with each character that it would obey spelt out, as in `\\x1b`."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def printable(text: str) -> str:
    """A user's text on one line, with any control character spelt out: a terminal would obey
    it, and SVG forbids it."""
    line = " ".join(text.split())
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in line)
