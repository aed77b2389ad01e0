"""`jaxepi fit`."""

from typing import Annotated

import jaxepi
from jaxepi.cli import options
from jaxepi.cli.options import EFFORT, named_option
from jaxepi.cli.parsing import parse_drift, parse_free, parse_match
from jaxepi.cli.tool import Job, tool_command

Method = Annotated[
    str | None,
    named_option("--method", "gauss_newton|lbfgs", "The optimiser. Default: gauss_newton.", EFFORT),
]


@tool_command("fit", "fit")
def command(
    job: Job,
    *,
    free: options.Free = None,
    match: options.Match = None,
    drift: options.Drift = None,
    starts: options.Starts = None,
    steps: options.Steps = None,
    method: Method = None,
    scheduler: options.Scheduler = None,
) -> "jaxepi.Fit":
    """Estimate a model's parameters from data, with standard errors."""
    own = job.options(
        free=parse_free(free),
        match=parse_match(match),
        drift=parse_drift(drift),
        starts=starts,
        steps=steps,
        method=method,
    )
    return jaxepi.calibrate(job.model, scheduler=scheduler, **own, **job.settings)
