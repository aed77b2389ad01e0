"""The `jaxepi` program. Nothing here imports JAX until a command runs."""

import errno
import gc
import importlib
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from jaxepi import __version__
from jaxepi.cli import terminal
from jaxepi.core.errors import InputError, ResultWarning

COMMANDS = (
    "demo", "run", "explain", "fit", "forecast", "backtest", "optimize", "sweep", "models", "data",
)  # fmt: skip
BAD_INPUT = 2
ALLOCATIONS_PER_COLLECTION = 50_000
OUT_OF_MEMORY = (
    "There is not enough memory. Take fewer groups, --days, --draws, countries or scenarios, or a "
    "smaller --chunk-size."
)
_NO_MEMORY = re.compile("RESOURCE_EXHAUSTED|[Oo]ut of memory|bad_alloc")  # in XLA's words


def _print_version(asked: bool) -> None:
    if asked:
        print(f"jaxepi {__version__}")
        raise typer.Exit


def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """What an epidemic costs in lives and output, which policy is best, and how sure you are."""


def build_app() -> typer.Typer:
    app = typer.Typer(
        callback=_about, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
    )
    for name in COMMANDS:
        module = importlib.import_module(f"jaxepi.cli.commands.{name}")
        if hasattr(module, "app"):
            app.add_typer(module.app, name=name)
        else:
            app.command(name)(module.command)
    return app


def run_command(arguments: Sequence[str]) -> int:
    """Run one command and return its exit status."""
    with terminal.session():
        return _status_of(arguments)


def _status_of(arguments: Sequence[str]) -> int:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ResultWarning)  # commands print them with the result
            build_app()(args=list(arguments), prog_name="jaxepi")
    except InputError as error:
        terminal.say(f"Error: {error}", "red")
        return BAD_INPUT
    except (MemoryError, RuntimeError) as error:
        if not isinstance(error, MemoryError) and not _NO_MEMORY.search(str(error)):
            raise
        terminal.say(f"Error: {OUT_OF_MEMORY}", "red")
        return BAD_INPUT
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else 0
    return 0


def main() -> None:
    # Importing and tracing make a million lasting objects, which the collector would keep visiting.
    gc.set_threshold(ALLOCATIONS_PER_COLLECTION)
    try:
        status = run_command(sys.argv[1:])
        sys.stdout.flush()
    except BrokenPipeError:  # as in `jaxepi ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 0
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        terminal.say(f"Error: Cannot write the output: {error.strerror}. Free some space.", "red")
        status = BAD_INPUT
    gc.freeze()
    sys.exit(status)
