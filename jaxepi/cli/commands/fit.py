"""`jaxepi fit`."""

from pathlib import Path
from typing import Annotated, Any

import jaxepi
from jaxepi.cli import options
from jaxepi.cli.declaring import given, option
from jaxepi.cli.estimating import EFFORT, Drift, Free, Match, Starts, Steps, question
from jaxepi.cli.tool import tool

Method = Annotated[
    str | None,
    option("--method", "gauss_newton|lbfgs", "The optimiser. Default: gauss_newton.", EFFORT),
]


@tool("fit")
def command(
    model: str,
    settings: dict[str, Any],
    out: Path,
    *,
    free: Free = None,
    match: Match = None,
    drift: Drift = None,
    starts: Starts = None,
    steps: Steps = None,
    method: Method = None,
    scheduler: options.Scheduler = None,
) -> Any:
    """Estimate a model's parameters from data, with standard errors."""
    effort = given(starts=starts, steps=steps, method=method, scheduler=scheduler)
    return jaxepi.calibrate(model, **question(free, match, drift), **effort, **settings)
