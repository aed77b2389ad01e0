"""`jaxepi forecast`."""

from typing import Annotated

import jaxepi
from jaxepi.cli import options
from jaxepi.cli.options import EFFORT, ESTIMATE, named_option
from jaxepi.cli.parsing import parse_drift, parse_free, parse_match, parse_pairs
from jaxepi.cli.tool import Job, tool_command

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
    str | None,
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
Chains = Annotated[int | None, named_option("--chains", "N", "Default: 4.", EFFORT)]
Warmup = Annotated[
    int | None,
    named_option("--warmup", "N", "Transitions that tune each chain. Default: 500.", EFFORT),
]


@tool_command("forecast", "forecast")
def command(
    job: Job,
    *,
    free: options.Free = None,
    match: options.Match = None,
    drift: options.Drift = None,
    model_error: options.ModelError = None,
    prior: Prior = None,
    output: Outputs = None,
    method: Method = None,
    draws: Draws = None,
    chains: Chains = None,
    warmup: Warmup = None,
    starts: options.Starts = None,
    steps: options.Steps = None,
    scheduler: options.Scheduler = None,
) -> "jaxepi.Forecast":
    """Give a model's outputs bands, from the posterior or from priors.

    With data, --days counts from the last report.
    """
    from jaxepi.inference.forecast.predictive import SIMULATED_DRAWS, check_prediction
    from jaxepi.inference.likelihood.specification import EstimationSpec

    settings = job.settings.copy()
    ahead = job.options(days=settings.pop("days", None), outputs=output or None)
    own = job.options(
        priors=parse_pairs(prior, "--prior") or None,
        method=method,
        model_error=model_error,
        draws=draws,
        chains=chains,
        warmup=warmup,
        starts=starts,
        steps=steps,
    )
    study = jaxepi.prepare(job.model, **settings)
    simulated: int = job.recorded.get("simulated_draws", SIMULATED_DRAWS)
    # Before the sampling, which may take minutes.
    check_prediction(study.model, min(int(own.get("draws", simulated)), simulated), **ahead)
    # A study does not remember the fit that it continues, so its choices are passed on here.
    named = job.options(free=parse_free(free), match=parse_match(match), drift=parse_drift(drift))
    asked = EstimationSpec(**named).continuing(settings.get("fit"))
    posterior = jaxepi.sample(
        study, free=asked.free, match=asked.match, drift=asked.drift, scheduler=scheduler, **own
    )
    return posterior.predict(draws=simulated, **ahead)
