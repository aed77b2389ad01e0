"""The one error and the one warning that jaxepi addresses to its users."""

import difflib
from collections.abc import Iterable

from jaxepi.core.text import harmless

MOST_NAMES_LISTED = 30


class InputError(ValueError):
    """Bad input. The message names the file, the place and the remedy."""

    def __str__(self) -> str:
        return harmless(super().__str__())


class ResultWarning(UserWarning):
    """A result that was computed but should be doubted."""

    def __str__(self) -> str:
        return harmless(super().__str__())


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that does not exist, with the nearest one that does."""
    names = list(known)
    by_lower_case = {known_name.lower(): known_name for known_name in names}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
    if nearest:
        remedy = f"Did you mean '{by_lower_case[nearest[0]]}'?"
    elif names:
        more = ", …" if len(names) > MOST_NAMES_LISTED else "."
        remedy = f"Choose from: {', '.join(names[:MOST_NAMES_LISTED])}{more}"
    else:
        remedy = "There are none to choose from."
    return InputError(f"Unknown {kind} '{name}'. {remedy}")
