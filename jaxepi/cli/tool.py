"""What every command that takes a MODEL does before and after its own work."""

import functools
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from jaxepi.cli import options, terminal
from jaxepi.core.errors import InputError

if TYPE_CHECKING:
    from jaxepi.studies.result import Result

CHECKPOINT = ".checkpoint"  # inside --out, until the result is saved
SOME_FAILED = 3
MOST_MESSAGES = 12


def _shared(
    model: options.ModelName,
    data: options.Data = None,
    country: options.Country = None,
    until: options.Until = None,
    end: options.End = None,
    days: options.Days = None,
    scenario: options.Scenarios = None,
    set: options.Set = None,
    config: options.Config = None,
    fit: options.Fit = None,
    as_published: options.AsPublished = False,
    seed: options.Seed = None,
    column: options.Column = None,
    date_order: options.DateOrder = None,
    counts: options.Counts = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    out: options.Out = None,
    no_report: options.NoReport = False,
    figures: options.Figures = None,
) -> None:
    """Only its signature is used."""


def tool(
    kind: str | Callable[[Mapping[str, Any]], str],
) -> Callable[[Callable[..., "Result"]], Callable[..., None]]:
    """Make a command of `work(model, settings, out, *, own options) -> Result`.

    `settings` are keyword arguments for `prepare`, and `kind` is that of the result, or a
    function that tells it from the command's own options.
    """

    def decorate(work: Callable[..., "Result"]) -> Callable[..., None]:
        shared = inspect.signature(_shared).parameters
        own = [p for p in inspect.signature(work).parameters.values() if p.kind is p.KEYWORD_ONLY]

        @functools.wraps(work)
        def command(**given: Any) -> None:
            settings = {name: given.pop(name) for name in shared}
            model, figures = settings.pop("model"), settings.pop("figures")
            result_kind = kind if isinstance(kind, str) else kind(given)
            out = settings.pop("out") or Path("jaxepi-out", f"{result_kind}-{Path(model).stem}")
            report = not settings.pop("no_report")
            get_ready(out, result_kind, figures)
            deliver(work(model, _parsed(settings), out, **given), out, report, figures)

        parameters = [*shared.values(), *own]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {p.name: p.annotation for p in parameters}
        return command

    return decorate


def get_ready(out: Path, kind: str, figures: str | None) -> None:
    """Before the work: refuse a folder that saving would harm, and turn on the cache."""
    from jaxepi.core.compiling import keep_compiled_programs
    from jaxepi.report.folder import check_destination

    check_destination(out, kind, figures)
    keep_compiled_programs()


def deliver(result: "Result", out: Path, report: bool, figures: str | None) -> None:
    """Save a result, print it, and exit with the status that it deserves."""
    from jaxepi.batch import checkpoint

    result.save(out, report=report, figures=figures)
    checkpoint.clear(out / CHECKPOINT)
    terminal.show_table(result.brief())
    for label, messages, style in (
        ("Note", result.notes, "dim"),
        ("Warning", result.warnings, "yellow"),
    ):
        for message in messages[:MOST_MESSAGES]:
            terminal.say(f"{label}: {message}", style)
        if len(messages) > MOST_MESSAGES:
            terminal.say(
                f"{label}: see {len(messages) - MOST_MESSAGES} more in {out / 'run.json'}.", style
            )
    terminal.say(result.headline(), "bold")
    terminal.say(f"Saved in {out}" + (f". Open {out / 'report.html'}" if report else ""))
    if result.failed:
        raise typer.Exit(SOME_FAILED)


def pairs(texts: list[str] | None, flag: str) -> dict[str, str]:
    """`NAME=TEXT` options as a mapping."""
    split = [text.partition("=") for text in texts or []]
    for name, equals, text in split:
        if not name or not text:
            raise InputError(f"{flag} {name}{equals}{text}: write it as NAME=VALUE.")
    return {name.strip(): text.strip() for name, _, text in split}


def _parsed(settings: dict[str, Any]) -> dict[str, Any]:
    from jaxepi.models.values import parse_assignments

    settings["set"] = parse_assignments(settings["set"]) if settings["set"] else None
    settings["columns"] = pairs(settings.pop("column"), "--column")
    return {
        name: value
        for name, value in settings.items()
        if value or (value == 0 and value is not False)
    }
