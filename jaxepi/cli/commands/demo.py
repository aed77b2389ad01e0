"""`jaxepi demo`."""

from pathlib import Path

import jaxepi
from jaxepi.cli import options
from jaxepi.cli.tool import finish_command, start_command


def command(
    out: options.Out = None,
    seed: options.Seed = None,
    no_report: options.NoReport = False,
    figures: options.Figures = None,
) -> None:
    """Fit, forecast, compare scenarios and optimise, on synthetic data. Needs no network."""
    out = out or Path("jaxepi-out", "demo")
    start_command(out, "demo", figures)
    finish_command(jaxepi.demo(seed or 0), out, report=not no_report, figures=figures)
