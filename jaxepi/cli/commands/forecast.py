"""`jaxepi forecast`."""

from pathlib import Path
from typing import Annotated, Any

import jaxepi
from jaxepi.cli import options
from jaxepi.cli.declaring import given, option
from jaxepi.cli.estimating import EFFORT, ESTIMATE, Drift, Free, Match, Starts, Steps, question
from jaxepi.cli.tool import pairs, tool

Prior = Annotated[
    list[str] | None,
    option(
        "--prior", "NAME=DISTRIBUTION", "Such as `contacts=normal(3,0.5)`; repeatable.", ESTIMATE
    ),
]
Output = Annotated[
    list[str] | None,
    option("--output", "NAME", "A daily column to give bands for; repeatable.", ESTIMATE),
]
Method = Annotated[
    str | None,
    option(
        "--method",
        "NAME",
        "nuts, ensemble, laplace or prior. Default: what suits the model and data.",
        EFFORT,
    ),
]
Draws = Annotated[
    int | None,
    option("--draws", "N", "Of all chains together. Default: until they have mixed.", EFFORT),
]
Chains = Annotated[int | None, option("--chains", "N", "Default: 4.", EFFORT)]
Warmup = Annotated[
    int | None, option("--warmup", "N", "Transitions that tune each chain. Default: 500.", EFFORT)
]


@tool("forecast")
def command(
    model: str,
    settings: dict[str, Any],
    out: Path,
    *,
    free: Free = None,
    match: Match = None,
    drift: Drift = None,
    prior: Prior = None,
    output: Output = None,
    method: Method = None,
    draws: Draws = None,
    chains: Chains = None,
    warmup: Warmup = None,
    starts: Starts = None,
    steps: Steps = None,
    scheduler: options.Scheduler = None,
) -> Any:
    """Give a model's outputs bands, from the posterior or from priors.

    With data, --days counts from the last report.
    """
    from jaxepi.inference.predictive import check_request
    from jaxepi.inference.problem import Question

    days = settings.pop("days", None)
    study = jaxepi.prepare(model, **settings)
    check_request(study.model, output, days)  # before the sampling, which may take minutes
    effort = given(method=method, draws=draws, chains=chains, warmup=warmup, starts=starts)
    effort |= given(steps=steps, scheduler=scheduler, priors=pairs(prior, "--prior"))
    asked = Question(**question(free, match, drift)).continuing(settings.get("fit"))
    posterior = jaxepi.sample(
        study, free=asked.free, match=asked.match, drift=asked.drift, **effort
    )
    return posterior.predict(days, outputs=output)
