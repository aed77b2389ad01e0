"""What every command that takes a MODEL does before and after its own work."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import typer

from jaxepi.cli import options, terminal
from jaxepi.cli.parsing import parse_pairs, parse_where

if TYPE_CHECKING:
    from jaxepi.studies.result import Result
    from jaxepi.studies.settings import Settings

CHECKPOINT = ".checkpoint"  # inside --out, until the result is saved
SOME_FAILED = 3  # the exit status
MOST_MESSAGES = 12

_Work: TypeAlias = Callable[..., "Result"]
_Show: TypeAlias = Callable[["Result"], None]


@dataclasses.dataclass(frozen=True)
class SharedOptions:
    """The options that come before a command's own, in the order of `--help`."""

    model: options.ModelName
    data: options.Data = None
    country: options.Country = None
    until: options.Until = None
    end: options.End = None
    days: options.Days = None
    scenario: options.Scenarios = None
    set: options.Set = None
    config: options.Config = None
    fit: options.FitFolder = None
    as_published: options.AsPublished = False
    seed: options.Seed = None
    where: options.Where = None
    column: options.Column = None
    date_order: options.DateOrder = None
    counts: options.Counts = None
    decimal: options.Decimal = None
    encoding: options.Encoding = None
    out: options.Out = None
    no_report: options.NoReport = False
    figures: options.Figures = None

    def settings(self) -> "Settings":
        """Those that the user gave, so that the others leave a config's values as they are."""
        from jaxepi.models.values import parse_assignments

        every: Settings = {
            "data": self.data,
            "country": self.country,
            "until": self.until,
            "end": self.end,
            "days": self.days,
            "scenario": self.scenario,
            "set": parse_assignments(self.set) if self.set else None,
            "config": self.config,
            "fit": self.fit,
            "as_published": self.as_published,
            "seed": self.seed,
            "where": parse_where(self.where),
            "columns": parse_pairs(self.column, "--column"),
            "date_order": self.date_order,
            "counts": self.counts,
            "decimal": self.decimal,
            "encoding": self.encoding,
        }
        # Zero is a value, as in `--seed 0`; None, False and empty are not.
        given = {name: value for name, value in every.items() if value or type(value) is int}
        return cast("Settings", given)


def _show_brief(result: "Result") -> None:
    terminal.show_table(result.brief())


def tool_command(
    kind: str | Callable[[Mapping[str, object]], str], show: _Show = _show_brief
) -> Callable[[_Work], Callable[..., None]]:
    """Make a command of `work(model, settings, out, *, own options) -> Result`.

    `kind` is that of the result, or a function that tells it from the command's own options.
    `show` prints the result to standard output.
    """

    def decorate(work: _Work) -> Callable[..., None]:
        shared_parameters = inspect.signature(SharedOptions).parameters
        own_parameters = inspect.signature(work).parameters.values()

        @functools.wraps(work)
        def command(**given: Any) -> None:
            shared = SharedOptions(**{name: given[name] for name in shared_parameters})
            own = {name: value for name, value in given.items() if name not in shared_parameters}
            result_kind = kind if isinstance(kind, str) else kind(own)
            out = shared.out or Path("jaxepi-out", f"{result_kind}-{Path(shared.model).stem}")
            start_command(out, result_kind, shared.figures)
            result = work(shared.model, shared.settings(), out, **own)
            finish_command(
                result, out, report=not shared.no_report, figures=shared.figures, show=show
            )

        # Typer reads a command's options from its signature.
        parameters = list(shared_parameters.values())
        parameters += [p for p in own_parameters if p.kind is p.KEYWORD_ONLY]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {p.name: p.annotation for p in parameters}
        return command

    return decorate


def start_command(out: Path, kind: str, figures: str | None) -> None:
    """Before the work: refuse a folder that saving would harm, and turn on the cache."""
    from jaxepi.core.compiling import keep_compiled_programs
    from jaxepi.report.save import check_destination

    check_destination(out, kind, figures)
    keep_compiled_programs()


def finish_command(
    result: "Result", out: Path, *, report: bool, figures: str | None, show: _Show = _show_brief
) -> None:
    """Save a result, print it, and exit with the status that it deserves."""
    from jaxepi.batch import checkpoint

    result.save(out, report=report, figures=figures)
    checkpoint.clear(out / CHECKPOINT)
    show(result)
    _show_messages("Note", result.notes, "dim", out)
    _show_messages("Warning", result.warnings, "yellow", out)
    terminal.say(result.headline(), "bold")
    terminal.say(f"Saved in {out}" + (f". Open {out / 'report.html'}" if report else ""))
    if result.failed:
        raise typer.Exit(SOME_FAILED)


def _show_messages(label: str, messages: list[str], style: str, out: Path) -> None:
    for message in messages[:MOST_MESSAGES]:
        terminal.say(f"{label}: {message}", style)
    if (hidden := len(messages) - MOST_MESSAGES) > 0:
        terminal.say(f"{label}: see {hidden} more in {out / 'run.json'}.", style)
