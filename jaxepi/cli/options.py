"""The options that commands share."""

from pathlib import Path
from typing import Annotated

import typer

from jaxepi.cli.declaring import option

_WHAT, _READING, _OUTPUT = "What to run", "Reading data", "Output"

# fmt: off
ModelName = Annotated[str, typer.Argument(metavar="MODEL", help="A name from `jaxepi models`, or a model file.")]
Data = Annotated[list[Path] | None, option("--data", "PATH", "A file or folder; repeatable.", _WHAT)]
Country = Annotated[list[str] | None, option("--country", "X", "A code or a name; repeatable. Default: all that the data cover.", _WHAT)]
Until = Annotated[str | None, option("--until", "DATE", "Last day of data to use.", _WHAT)]
End = Annotated[str | None, option("--end", "DATE", "Last day to simulate.", _WHAT)]
Days = Annotated[int | None, option("--days", "N", "Number of days to simulate.", _WHAT)]
Scenarios = Annotated[list[str] | None, option("--scenario", "NAME", "Repeatable, or `all`. Default: the baseline.", _WHAT)]
Set = Annotated[list[str] | None, option("--set", "NAME=VALUE", "Any parameter; repeatable.", _WHAT)]
Config = Annotated[Path | None, option("--config", "FILE", "Parameters and scenarios in YAML, or the run.json of a run to repeat.", _WHAT)]
Fit = Annotated[Path | None, option("--fit", "DIR", "Continue from the output of `jaxepi fit`.", _WHAT)]
AsPublished = Annotated[bool, option("--as-published", None, "Reproduce the original program, its faults too.", _WHAT)]
Seed = Annotated[int | None, option("--seed", "N", "Seed of all random numbers. Default: 0.", _WHAT)]

Column = Annotated[list[str] | None, option("--column", "SERIES=TITLE", "Which column holds a series; repeatable.", _READING)]
DateOrder = Annotated[str | None, option("--date-order", "dmy|mdy|ymd", "How to read dates such as 01/02/2021.", _READING)]
Counts = Annotated[str | None, option("--counts", "new|cumulative", "Whether counts are new or running totals.", _READING)]
Decimal = Annotated[str | None, option("--decimal", ".|,", "The decimal mark.", _READING)]
Encoding = Annotated[str | None, option("--encoding", "NAME", "The text encoding, such as cp1252.", _READING)]

Out = Annotated[Path | None, option("--out", "DIR", "The output folder. Default: jaxepi-out/COMMAND-MODEL.", _OUTPUT)]
NoReport = Annotated[bool, option("--no-report", None, "Skip report.html.", _OUTPUT)]
Figures = Annotated[str | None, option("--figures", "png|svg|pdf", "Also save each figure as a file.", _OUTPUT)]
Scheduler = Annotated[str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.", show_default=False)]
# fmt: on
