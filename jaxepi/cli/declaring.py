"""What commands use to declare their own options, and to read them."""

import re
from typing import Any

import typer


def option(flag: str, metavar: str | None, help: str, panel: str | None = None) -> Any:
    return typer.Option(flag, metavar=metavar, help=help, rich_help_panel=panel, show_default=False)


def given(**values: Any) -> dict[str, Any]:
    """The options that the user gave, so that the others keep the library's defaults."""
    return {name: value for name, value in values.items() if value is not None}


def listed(texts: list[str] | None) -> list[str]:
    """The items of a repeatable option, split at commas, but not that of `contacts[young,old]`."""
    return [item.strip() for text in texts or [] for item in re.split(r",(?![^\[]*\])", text)]
