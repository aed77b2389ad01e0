"""`jaxepi demo`."""

from pathlib import Path

import jaxepi
from jaxepi.cli import options
from jaxepi.cli.tool import deliver, get_ready


def command(
    out: options.Out = None,
    seed: options.Seed = None,
    no_report: options.NoReport = False,
    figures: options.Figures = None,
) -> None:
    """Fit, forecast, compare scenarios and optimise, on synthetic data. Needs no network."""
    out = out or Path("jaxepi-out", "demo")
    get_ready(out, "demo", figures)
    deliver(jaxepi.demo(seed or 0), out, not no_report, figures)
