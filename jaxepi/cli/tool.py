"""What every command that takes a MODEL does before and after its own work."""

import dataclasses
import functools
import inspect
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import typer

import jaxepi
from jaxepi.cli import options, terminal
from jaxepi.cli.cache import compiled_programs_kept
from jaxepi.cli.parsing import parse_pairs, parse_where
from jaxepi.cli.repeat import Earlier, earlier_command
from jaxepi.core.errors import InputError, ResultWarning
from jaxepi.studies.folder import CHECKPOINT

if TYPE_CHECKING:
    from jaxepi.core.records import Record
    from jaxepi.studies.result import Result
    from jaxepi.studies.settings import Settings

_KINDS_THAT_RESUME = ("sweep", "backtest")
SOME_FAILED = 3  # the exit status
MOST_MESSAGES = 12

_Work: TypeAlias = Callable[..., "Result"]
_Show: TypeAlias = Callable[["Result"], None]


@dataclasses.dataclass(frozen=True)
class SharedOptions:
    """The options that come before a command's own, in the order of `--help`."""

    model: options.ModelName = None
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

    def named_model(self) -> str:
        """MODEL, or else that of the config or the fit."""
        from jaxepi.studies.config import read_config, read_fit

        model = self.model or (self.config and read_config(self.config).get("model"))
        if not (model := model or (self.fit and read_fit(self.fit).get("model"))):
            raise InputError("Name a MODEL: one from `jaxepi models`, or a model file.")
        return str(model)


@dataclasses.dataclass(frozen=True)
class Job:
    """What a command works on."""

    model: str
    settings: "Settings"
    out: Path
    recorded: "Record"
    """The tool's own options in the `run.json` that is being repeated."""

    def options(self, **given: object) -> "Record":
        """Those that were given, or else recorded. The rest are left to the tool's defaults."""
        chosen = {name: self.recorded.get(name) if x is None else x for name, x in given.items()}
        for name in ("table", "draws"):
            if chosen.get(name) is True:
                raise InputError(
                    f"The run to repeat had its {name} from Python, with no file. Give --{name}."
                )
        return {name: value for name, value in chosen.items() if value is not None}


def load_input(folder: str | Path) -> "Result":
    """A saved result that a command builds on, with any doubts about it shown."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ResultWarning)
        result = jaxepi.load(folder)
    for doubt in caught:
        if doubt.category is ResultWarning:
            terminal.say(f"Warning: --draws {folder}: {doubt.message}", "yellow")
    return result


def _show_brief(result: "Result") -> None:
    terminal.show_table(result.brief())


def tool_command(
    name: str, kind: str | Callable[[Mapping[str, object]], str], show: _Show = _show_brief
) -> Callable[[_Work], Callable[..., None]]:
    """Make a command of `work(job, *, own options) -> Result`. Those default to None or False.

    `kind` is that of the result, or a function that tells it from the command's own options.
    `show` prints the result to standard output.
    """

    def decorate(work: _Work) -> Callable[..., None]:
        shared_parameters = inspect.signature(SharedOptions).parameters
        own_parameters = inspect.signature(work).parameters.values()

        @functools.wraps(work)
        def command(**every: Any) -> None:
            shared = SharedOptions(**{key: every[key] for key in shared_parameters})
            own = {key: value for key, value in every.items() if key not in shared_parameters}
            given = {key: value for key, value in own.items() if value or type(value) is int}
            earlier = earlier_command(shared.config, name, given)
            model, settings = shared.named_model(), shared.settings()
            if earlier.config is not None:
                settings["config"] = earlier.config
            if shared.end:
                earlier.options.pop("days", None)
            result_kind = kind if isinstance(kind, str) else kind(earlier.options | given)
            out = shared.out or Path("jaxepi-out", f"{result_kind}-{Path(model).stem}")
            figures = shared.figures or earlier.figures
            with working_in(out.expanduser(), result_kind, figures) as out:
                result = work(Job(model, settings, out, earlier.options), **own)
                if not shared.data:
                    result.notes += _changed_inputs(result, earlier, shared.config)
                finish_command(result, out, report=not shared.no_report, figures=figures, show=show)

        # Typer reads a command's options from its signature.
        parameters = list(shared_parameters.values())
        parameters += [p for p in own_parameters if p.kind is p.KEYWORD_ONLY]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {p.name: p.annotation for p in parameters}
        return command

    return decorate


def _changed_inputs(result: "Result", earlier: Earlier, config: Path | None) -> list[str]:
    if config is None:
        return []
    checksums = result.study.checksums if earlier.inputs else {}
    files = [Path(path) for path, digest in checksums.items() if digest not in earlier.inputs]
    new = [*earlier.changed, *(path.name for path in files if path != config.resolve())]
    return [f"These inputs differ from those of {config}: {', '.join(new[:8])}."] * bool(new)


@contextmanager
def working_in(out: Path, kind: str, figures: str | None) -> Iterator[Path]:
    """Hold the output folder from before the work until it is saved, with the cache on."""
    from jaxepi.report.save import destination

    with destination(out, kind, figures), compiled_programs_kept():
        yield out


def finish_command(
    result: "Result", out: Path, *, report: bool, figures: str | None, show: _Show = _show_brief
) -> None:
    """Save a result, print it, and exit with the status that it deserves."""
    from jaxepi.batch import checkpoint

    try:
        result.save(out, report=report, figures=figures)
    except InputError as error:
        if result.kind in _KINDS_THAT_RESUME and (out / CHECKPOINT).is_dir():
            raise InputError(f"{error} With the same --out, the finished work is kept.") from None
        raise
    if result.kind in _KINDS_THAT_RESUME:
        checkpoint.clear(out / CHECKPOINT)
    show(result)
    _show_messages("Note", result.notes, "dim", out)
    _show_messages("Warning", result.warnings, "yellow", out)
    terminal.say(result.headline().replace("\n", "\\n"), "bold")
    terminal.say(f"Saved in {out}" + (f". Open {out / 'report.html'}" if report else ""))
    if result.failed:
        raise typer.Exit(SOME_FAILED)


def _show_messages(label: str, messages: list[str], style: str, out: Path) -> None:
    for message in messages[:MOST_MESSAGES]:
        terminal.say(f"{label}: {message}", style)
    if (hidden := len(messages) - MOST_MESSAGES) > 0:
        terminal.say(f"{label}: see {hidden} more in {out / 'run.json'}.", style)
