"""`jaxepi backtest`."""

from pathlib import Path
from typing import Annotated

import jaxepi
from jaxepi.cli import options
from jaxepi.cli.options import ESTIMATE, named_option
from jaxepi.cli.parsing import parse_drift, parse_free, parse_match
from jaxepi.cli.tool import Job, tool_command
from jaxepi.studies.folder import CHECKPOINT

_WHEN, _SCORES = "What to forecast", "Scoring"

_DATES = (
    "A forecast date, `latest`, FIRST:LAST (weekly) or FIRST:LAST:WEEKS; repeatable. "
    "Default: the Mondays of the rivals or vintages, else the last eight."
)
_TARGET = "The count to forecast. Default: deaths, else cases."
_RECALIBRATE = "Stretch each round's bands to suit the errors of earlier rounds."
_RIVALS = "A file or folder of hub forecasts; repeatable."
_TRUTH = "What to score against. Default: the last version of --data."
_BASELINE = "The rival that scores are divided by. Default: the one so named, else a flat forecast."

Dates = Annotated[list[str] | None, named_option("--date", "DATE", _DATES, _WHEN)]
Weeks = Annotated[int | None, named_option("--weeks", "N", "Weeks to forecast. Default: 4.", _WHEN)]
Target = Annotated[str | None, named_option("--target", "SERIES", _TARGET, _WHEN)]
Recalibrate = Annotated[bool, named_option("--recalibrate", None, _RECALIBRATE, _WHEN)]
Rivals = Annotated[list[Path] | None, named_option("--rival", "PATH", _RIVALS, _SCORES)]
Truth = Annotated[list[Path] | None, named_option("--truth", "PATH", _TRUTH, _SCORES)]
Baseline = Annotated[str | None, named_option("--baseline", "NAME", _BASELINE, _SCORES)]
Draws = Annotated[
    int | None,
    named_option("--draws", "N", "Posterior draws on each date. Default: 500.", ESTIMATE),
]


@tool_command("backtest", "backtest")
def command(
    job: Job,
    *,
    dates: Dates = None,
    weeks: Weeks = None,
    target: Target = None,
    recalibrate: Recalibrate = False,
    rivals: Rivals = None,
    truth: Truth = None,
    baseline: Baseline = None,
    free: options.Free = None,
    match: options.Match = None,
    drift: options.Drift = None,
    model_error: options.ModelError = None,
    draws: Draws = None,
    scheduler: options.Scheduler = None,
) -> "jaxepi.Backtest":
    """Make weekly hubverse forecasts from the data as known on each date, and score them."""
    own = job.options(
        dates=dates or None,
        weeks=weeks,
        target=target,
        rivals=rivals or None,
        truth=truth or None,
        baseline=baseline,
        recalibrate=recalibrate or None,
        free=parse_free(free),
        match=parse_match(match),
        drift=parse_drift(drift),
        model_error=model_error,
        draws=draws,
    )
    own["rivals"], own["truth"] = own.get("rivals") or None, own.get("truth") or None
    return jaxepi.backtest(
        job.model, checkpoint=job.out / CHECKPOINT, scheduler=scheduler, **own, **job.settings
    )
