"""A module per command, with a function `command` or, for a group, a Typer `app`."""
