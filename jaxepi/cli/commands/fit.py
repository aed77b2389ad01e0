"""`jaxepi fit`."""

from pathlib import Path
from typing import Annotated

import jaxepi
from jaxepi.cli import options
from jaxepi.cli.options import EFFORT, named_option
from jaxepi.cli.parsing import parse_drift, parse_free, parse_match
from jaxepi.cli.tool import tool_command

Method = Annotated[
    str,
    named_option("--method", "gauss_newton|lbfgs", "The optimiser. Default: gauss_newton.", EFFORT),
]


@tool_command("fit")
def command(
    model: str,
    settings: "jaxepi.Settings",
    out: Path,
    *,
    free: options.Free = None,
    match: options.Match = None,
    drift: options.Drift = None,
    starts: options.Starts = 32,
    steps: options.Steps = None,
    method: Method = "gauss_newton",
    scheduler: options.Scheduler = None,
) -> "jaxepi.Fit":
    """Estimate a model's parameters from data, with standard errors."""
    return jaxepi.calibrate(
        model,
        free=parse_free(free),
        match=parse_match(match),
        drift=parse_drift(drift),
        starts=starts,
        steps=steps,
        method=method,
        scheduler=scheduler,
        **settings,
    )
