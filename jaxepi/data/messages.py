"""Notes, warnings and the wording of errors, grouped so that 200 countries make one line."""

import warnings
from collections.abc import Iterable
from pathlib import PurePath

from jaxepi.core.errors import InputError, ResultWarning

MOST_LISTED = 8
LONGEST_QUOTE = 60


class NotDataError(InputError):
    """A file that holds no epidemic data at all. In a folder it is skipped."""


class GroupedMessages:
    """Sentences in the order first made. Those made with an `item` end in a list of the items."""

    def __init__(self) -> None:
        self._items: dict[str, dict[str, None]] = {}

    def add(self, text: str, item: object = None) -> None:
        items = self._items.setdefault(text, {})
        if item is not None:
            items[str(item)] = None

    def sentences(self) -> tuple[str, ...]:
        return tuple(
            f"{text}: {format_list(items)}." if items else text
            for text, items in self._items.items()
        )


class MessageLog:
    """What a read has to tell its user: `notes` state a choice, `warnings` a doubt."""

    def __init__(self) -> None:
        self.notes = GroupedMessages()
        self.warnings = GroupedMessages()
        self.tables: dict[str, GroupedMessages] = {}

    def of_table(self, source: str) -> GroupedMessages:
        """How one table was read: its columns' roles, and what was summed or left out."""
        return self.tables.setdefault(source, GroupedMessages())

    def warn_in_python(self) -> None:
        """For readers that return a bare DataFrame, which has no room for messages."""
        for sentence in self.warnings.sentences():
            warnings.warn(sentence, ResultWarning, stacklevel=3)


def format_list(items: Iterable[object], most: int = MOST_LISTED) -> str:
    """The first `most` items, and how many more there are."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def quote_text(text: object) -> str:
    """A cell as it can be shown in a message: short, and without control characters."""
    shown = "".join(letter if letter.isprintable() else " " for letter in str(text)[:LONGEST_QUOTE])
    return f"'{shown}…'" if len(str(text)) > LONGEST_QUOTE else f"'{shown}'"


def file_name(source: str) -> str:
    """A source without its folders, for messages and for what its name may tell."""
    return PurePath(source).name
