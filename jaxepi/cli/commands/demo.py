"""`jaxepi demo`."""

from pathlib import Path

import jaxepi
from jaxepi.cli import options
from jaxepi.cli.tool import finish_command, working_in


def command(
    out: options.Out = None,
    seed: options.Seed = None,
    no_report: options.NoReport = False,
    figures: options.Figures = None,
) -> None:
    """Fit, forecast, compare scenarios and optimise, on synthetic data. Needs no network."""
    with working_in((out or Path("jaxepi-out", "demo")).expanduser(), "demo", figures) as out:
        finish_command(jaxepi.demo(seed or 0), out, report=not no_report, figures=figures)
