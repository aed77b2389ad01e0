"""`jaxepi forecast`."""

from pathlib import Path
from typing import Annotated

import jaxepi
from jaxepi.cli import options
from jaxepi.cli.options import EFFORT, ESTIMATE, named_option
from jaxepi.cli.parsing import parse_drift, parse_free, parse_match, parse_pairs
from jaxepi.cli.tool import tool_command

Prior = Annotated[
    list[str] | None,
    named_option(
        "--prior", "NAME=DISTRIBUTION", "Such as `contacts=normal(3,0.5)`; repeatable.", ESTIMATE
    ),
]
Outputs = Annotated[
    list[str] | None,
    named_option("--output", "NAME", "A daily column to give bands for; repeatable.", ESTIMATE),
]
Method = Annotated[
    str,
    named_option(
        "--method",
        "NAME",
        "nuts, ensemble, laplace or prior. Default: what suits the model and data.",
        EFFORT,
    ),
]
Draws = Annotated[
    int | None,
    named_option("--draws", "N", "Of all chains together. Default: until they have mixed.", EFFORT),
]
Chains = Annotated[int, named_option("--chains", "N", "Default: 4.", EFFORT)]
Warmup = Annotated[
    int, named_option("--warmup", "N", "Transitions that tune each chain. Default: 500.", EFFORT)
]


@tool_command("forecast")
def command(
    model: str,
    settings: "jaxepi.Settings",
    out: Path,
    *,
    free: options.Free = None,
    match: options.Match = None,
    drift: options.Drift = None,
    model_error: options.ModelError = "auto",
    prior: Prior = None,
    output: Outputs = None,
    method: Method = "auto",
    draws: Draws = None,
    chains: Chains = 4,
    warmup: Warmup = 500,
    starts: options.Starts = 32,
    steps: options.Steps = None,
    scheduler: options.Scheduler = None,
) -> "jaxepi.Forecast":
    """Give a model's outputs bands, from the posterior or from priors.

    With data, --days counts from the last report.
    """
    from jaxepi.inference.forecast.predictive import check_prediction
    from jaxepi.inference.likelihood.specification import EstimationSpec

    days = settings.pop("days", None)
    study = jaxepi.prepare(model, **settings)
    check_prediction(study.model, output, days)  # before the sampling, which may take minutes
    priors = parse_pairs(prior, "--prior")
    # A study does not remember the fit that it continues, so its choices are passed on here.
    asked = EstimationSpec(
        free=parse_free(free), match=parse_match(match), drift=parse_drift(drift)
    )
    asked = asked.continuing(settings.get("fit"))
    posterior = jaxepi.sample(
        study,
        free=asked.free,
        match=asked.match,
        drift=asked.drift,
        priors=priors,
        method=method,
        model_error=model_error,
        draws=draws,
        chains=chains,
        warmup=warmup,
        starts=starts,
        steps=steps,
        scheduler=scheduler,
    )
    return posterior.predict(days, outputs=output)
