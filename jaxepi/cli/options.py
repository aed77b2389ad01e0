"""The options that commands share."""

from pathlib import Path
from typing import Annotated

import typer
from typer.models import OptionInfo

_WHAT, _READING, _OUTPUT = "What to run", "Reading data", "Output"
ESTIMATE, EFFORT = "What to estimate", "Effort"


def named_option(flag: str, metavar: str | None, help: str, panel: str | None = None) -> OptionInfo:
    """A Typer option under a heading of `--help`. Its text gives the default, in words."""
    info: OptionInfo = typer.Option(
        flag, metavar=metavar, help=help, rich_help_panel=panel, show_default=False
    )
    return info


# fmt: off
ModelName = Annotated[str | None, typer.Argument(metavar="MODEL", help="A name from `jaxepi models`, or a model file. Default: that of --config or --fit.", show_default=False)]
Data = Annotated[list[Path] | None, named_option("--data", "PATH", "A file or folder; repeatable.", _WHAT)]
Country = Annotated[list[str] | None, typer.Option("--country", "--place", metavar="X", help="A country's code or name, or any other place; repeatable. Default: all that the data cover.", rich_help_panel=_WHAT, show_default=False)]
Until = Annotated[str | None, named_option("--until", "DATE", "Last day of data to use.", _WHAT)]
End = Annotated[str | None, named_option("--end", "DATE", "Last day to simulate.", _WHAT)]
Days = Annotated[int | None, named_option("--days", "N", "Number of days to simulate.", _WHAT)]
Scenarios = Annotated[list[str] | None, named_option("--scenario", "NAME", "Repeatable, or `all`. Default: the baseline.", _WHAT)]
Set = Annotated[list[str] | None, named_option("--set", "NAME=VALUE", "Any parameter; repeatable.", _WHAT)]
Config = Annotated[Path | None, named_option("--config", "FILE", "Parameters and scenarios in YAML, or the run.json of a command to repeat.", _WHAT)]
FitFolder = Annotated[Path | None, named_option("--fit", "DIR", "Continue from the output of `jaxepi fit`.", _WHAT)]
AsPublished = Annotated[bool, named_option("--as-published", None, "Reproduce the original program, its faults too.", _WHAT)]
Seed = Annotated[int | None, named_option("--seed", "N", "Seed of all random numbers. Default: 0.", _WHAT)]

Where = Annotated[list[str] | None, named_option("--where", "COLUMN=VALUE", "Keep only these rows; repeatable. Several values of one column, or *, are added up.", _READING)]
Column = Annotated[list[str] | None, named_option("--column", "SERIES=TITLE", "Which column holds a series; repeatable.", _READING)]
DateOrder = Annotated[str | None, named_option("--date-order", "dmy|mdy|ymd", "How to read dates such as 01/02/2021.", _READING)]
Counts = Annotated[str | None, named_option("--counts", "new|cumulative|patients", "Whether counts are new, running totals, or rows of patients to add up.", _READING)]
Decimal = Annotated[str | None, named_option("--decimal", ".|,", "The decimal mark.", _READING)]
Encoding = Annotated[str | None, named_option("--encoding", "NAME", "The text encoding, such as cp1252.", _READING)]

Free = Annotated[list[str] | None, named_option("--free", "NAME", "A parameter to estimate; repeatable. Default: the model's own set.", ESTIMATE)]
Match = Annotated[list[str] | None, named_option("--match", "SERIES[:KEY=VALUE,…]", "A series to fit, such as `cases:output=infections,fraction=0.4`; repeatable.", ESTIMATE)]
ModelError = Annotated[str | None, named_option("--model-error", "auto|none", "`none` gives the bands that take the model to be right.", ESTIMATE)]
Drift = Annotated[list[str] | None, named_option("--drift", "NAME[=SIZE]", "Let a parameter follow a random walk, by SIZE a week (estimated); repeatable.", ESTIMATE)]
Starts = Annotated[int | None, named_option("--starts", "N", "Starting points of the search. Default: 32.", EFFORT)]
Steps = Annotated[int | None, named_option("--steps", "N", "The most steps from one start.", EFFORT)]

Out = Annotated[Path | None, named_option("--out", "DIR", "The output folder. Default: jaxepi-out/COMMAND-MODEL.", _OUTPUT)]
NoReport = Annotated[bool, named_option("--no-report", None, "Skip report.html.", _OUTPUT)]
Figures = Annotated[str | None, named_option("--figures", "png|svg|pdf", "Also save each figure as a file.", _OUTPUT)]
Scheduler = Annotated[str | None, named_option("--scheduler", "ADDRESS", "Run on this Dask cluster.")]
# fmt: on
