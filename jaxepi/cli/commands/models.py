"""`jaxepi models`."""

from typing import Annotated

import typer

from jaxepi.cli import terminal

Name = Annotated[str | None, typer.Argument(metavar="[MODEL]", help="A name or a model file.")]


def command(model: Name = None) -> None:
    """List the models, or one model's parameters, scenarios and outputs."""
    from jaxepi.models import catalog

    if model is None:
        models = [(name, entry.about) for name, entry in catalog.MODELS.items()]
        terminal.show_wrapped("Models", ("name", "what it is for"), models)
        return
    from jaxepi.studies.reference import reference_tables

    for title, (columns, rows) in reference_tables(model).items():
        terminal.show_wrapped(title, columns, rows)
