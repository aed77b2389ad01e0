"""What a user's program can depend on, as lists of names."""

import inspect
import typing

import typer

import jaxepi
from jaxepi.cli.app import build_app
from jaxepi.core.scan import available_columns
from jaxepi.models.catalog import MODELS, model_class


def _is_built_by_jaxepi_or_by_keyword(thing):
    made = (jaxepi.Result, jaxepi.Study, jaxepi.Case, jaxepi.Dataset, jaxepi.LogDensity)
    return inspect.isclass(thing) and (
        typing.is_typeddict(thing)
        or issubclass(thing, (Exception, jaxepi.Model, jaxepi.Filtered, jaxepi.Tally, *made))
    )


def arguments():
    """Each public callable's arguments, with the position of those that can be given by it."""
    found = {}
    for name in jaxepi.__all__:
        thing = getattr(jaxepi, name)
        described = thing is jaxepi.FlowModel or not _is_built_by_jaxepi_or_by_keyword(thing)
        parameters = inspect.signature(thing).parameters.values() if described else ()
        found[f"jaxepi.{name}"] = [
            p.name if p.kind is p.KEYWORD_ONLY else f"{position}:{p.name}"
            for position, p in enumerate(parameters)
            if p.kind is not p.VAR_KEYWORD
        ]
    return found


def options(command=None, name="jaxepi"):
    command = command or typer.main.get_command(build_app())
    found = {name: [flag for option in command.params for flag in option.opts if flag[0] == "-"]}
    for word, inner in getattr(command, "commands", {}).items():
        found |= options(inner, f"{name} {word}")
    return found


def models():
    found = {}
    for name in MODELS:
        model = model_class(name)()
        summary, paths = available_columns(model)
        found |= {
            f"{name} parameters": list(model.declarations()),
            f"{name} scenarios": list(model.scenarios()),
            f"{name} summary": list(summary),
            f"{name} paths": list(paths),
        }
    return found
