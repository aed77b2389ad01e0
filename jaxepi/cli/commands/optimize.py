"""`jaxepi optimize`."""
# ruff: noqa: E501

from pathlib import Path
from typing import Annotated, Any

import jaxepi
from jaxepi.cli.declaring import listed, option
from jaxepi.cli.tool import pairs, tool
from jaxepi.core.errors import InputError

_PROBLEM, _UNCERTAINTY, _EFFORT = "What to choose", "Under uncertainty", "Effort"

# fmt: off
Over = Annotated[list[str] | None, option("--over", "NAME", "A parameter or daily path to choose; repeatable. Default: the model's.", _PROBLEM)]
Minimize = Annotated[list[str] | None, option("--minimize", "COLUMN", "A summary column, or COLUMN=WEIGHT; repeatable. Default: the model's.", _PROBLEM)]
Limit = Annotated[list[str] | None, option("--limit", "COLUMN=MOST", "A cap on a summary column, or COLUMN=LEAST:MOST, besides the model's own; repeatable. `none` drops the model's.", _PROBLEM)]
Bounds = Annotated[list[str] | None, option("--bounds", "NAME=LOW:HIGH", "Where a chosen parameter may lie; repeatable.", _PROBLEM)]
Hold = Annotated[int, option("--hold", "DAYS", "Change a daily path only this often.", _PROBLEM)]
Frontier = Annotated[bool, option("--frontier", None, "Trace lives against output as the value of a life varies.", _PROBLEM)]
Values = Annotated[str | None, option("--values-of-life", "A,B,…", "The points of the frontier.", _PROBLEM)]
Draws = Annotated[Path | None, option("--draws", "DIR", "Optimise over the draws in this output of `jaxepi forecast`.", _UNCERTAINTY)]
Cvar = Annotated[float | None, option("--cvar", "LEVEL", "Minimise the mean loss beyond this quantile, such as 0.9.", _UNCERTAINTY)]
Chance = Annotated[float | None, option("--chance", "SHARE", "Keep the limits in this share of draws. Default: 0.95.", _UNCERTAINTY)]
Starts = Annotated[int | None, option("--starts", "N", "Starts that follow gradients. Default: by the cost of a run.", _EFFORT)]
Steps = Annotated[int | None, option("--steps", "N", "Gradient steps from each; 0 searches the exact model alone.", _EFFORT)]
# fmt: on


@tool(lambda given: "frontier" if given["frontier"] or given["values_of_life"] else "optimum")
def command(
    model: str,
    settings: dict[str, Any],
    out: Path,
    *,
    over: Over = None,
    minimize: Minimize = None,
    limit: Limit = None,
    bounds: Bounds = None,
    hold: Hold = 1,
    frontier: Frontier = False,
    values_of_life: Values = None,
    draws: Draws = None,
    cvar: Cvar = None,
    chance: Chance = None,
    starts: Starts = None,
    steps: Steps = None,
) -> Any:
    """Find the policy with the least loss that keeps the limits."""
    tracing = frontier or values_of_life
    if tracing and (draws or cvar is not None or chance is not None):
        raise InputError("--frontier works on one set of parameters. Leave out --draws.")
    study = jaxepi.prepare(model, **settings)
    own_limits = {} if "none" in (limit or []) else study.model.defaults().limits
    task: dict[str, Any] = {
        "over": listed(over),
        "minimize": pairs([n if "=" in n else f"{n}=1" for n in listed(minimize)], "--minimize")
        or None,
        "limits": {**own_limits, **pairs([n for n in limit or [] if n != "none"], "--limit")},
        "bounds": pairs(bounds, "--bounds"),
        "hold": hold,
        "starts": starts,
        "steps": steps,
    }
    if tracing:
        return jaxepi.frontier(study, values_of_life=_numbers(values_of_life), **task)
    saved = None if draws is None else jaxepi.load(draws)
    return jaxepi.optimize(study, draws=saved, cvar=cvar, chance=chance, **task)


def _numbers(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--values-of-life {text}: give numbers, such as 10,30,100.") from None
