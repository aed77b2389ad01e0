"""`jaxepi backtest`."""

from pathlib import Path
from typing import Annotated, Any

import jaxepi
from jaxepi.cli import options
from jaxepi.cli.declaring import given, option
from jaxepi.cli.estimating import ESTIMATE, Drift, Free, Match, question
from jaxepi.cli.tool import CHECKPOINT, tool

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

Dates = Annotated[list[str] | None, option("--date", "DATE", _DATES, _WHEN)]
Weeks = Annotated[int | None, option("--weeks", "N", "Weeks to forecast. Default: 4.", _WHEN)]
Target = Annotated[str | None, option("--target", "SERIES", _TARGET, _WHEN)]
Recalibrate = Annotated[bool, option("--recalibrate", None, _RECALIBRATE, _WHEN)]
Rivals = Annotated[list[Path] | None, option("--rival", "PATH", _RIVALS, _SCORES)]
Truth = Annotated[list[Path] | None, option("--truth", "PATH", _TRUTH, _SCORES)]
Baseline = Annotated[str | None, option("--baseline", "NAME", _BASELINE, _SCORES)]
Draws = Annotated[
    int | None, option("--draws", "N", "Posterior draws on each date. Default: 500.", ESTIMATE)
]


@tool("backtest")
def command(
    model: str,
    settings: dict[str, Any],
    out: Path,
    *,
    dates: Dates = None,
    weeks: Weeks = None,
    target: Target = None,
    recalibrate: Recalibrate = False,
    rivals: Rivals = None,
    truth: Truth = None,
    baseline: Baseline = None,
    free: Free = None,
    match: Match = None,
    drift: Drift = None,
    draws: Draws = None,
    scheduler: options.Scheduler = None,
) -> Any:
    """Make weekly hubverse forecasts from the data as known on each date, and score them."""
    return jaxepi.backtest(
        model, dates=dates, target=target, recalibrate=recalibrate, rivals=rivals or None,
        truth=truth or None, baseline=baseline, checkpoint=out / CHECKPOINT, scheduler=scheduler,
        **given(weeks=weeks, draws=draws), **question(free, match, drift), **settings,
    )  # fmt: skip
