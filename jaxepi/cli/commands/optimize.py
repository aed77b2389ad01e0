"""`jaxepi optimize`."""
# ruff: noqa: E501

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import jaxepi
from jaxepi.cli.options import EFFORT, named_option
from jaxepi.cli.parsing import parse_pairs, split_commas
from jaxepi.cli.tool import Job, load_input, tool_command
from jaxepi.core.errors import InputError

_PROBLEM, _UNCERTAINTY = "What to choose", "Under uncertainty"

# fmt: off
Over = Annotated[list[str] | None, named_option("--over", "NAME", "A parameter or daily path to choose; repeatable. Default: the model's.", _PROBLEM)]
Minimize = Annotated[list[str] | None, named_option("--minimize", "COLUMN", "A summary column, or COLUMN=WEIGHT; repeatable. Default: the model's.", _PROBLEM)]
Limit = Annotated[list[str] | None, named_option("--limit", "COLUMN=MOST", "A cap on a summary column, or COLUMN=LEAST:MOST, besides the model's own; repeatable. `none` drops the model's.", _PROBLEM)]
Bounds = Annotated[list[str] | None, named_option("--bounds", "NAME=LOW:HIGH", "Where a chosen parameter may lie; repeatable.", _PROBLEM)]
Hold = Annotated[int | None, named_option("--hold", "DAYS", "Change a daily path only this often.", _PROBLEM)]
TraceFrontier = Annotated[bool, named_option("--frontier", None, "Trace lives against output as the value of a life varies.", _PROBLEM)]
ValuesOfLife = Annotated[str | None, named_option("--values-of-life", "A,B,…", "The points of the frontier.", _PROBLEM)]
Draws = Annotated[Path | None, named_option("--draws", "DIR", "Optimise over the draws in this output of `jaxepi forecast`.", _UNCERTAINTY)]
Cvar = Annotated[float | None, named_option("--cvar", "LEVEL", "Minimise the mean loss beyond this quantile, such as 0.9.", _UNCERTAINTY)]
Chance = Annotated[float | None, named_option("--chance", "SHARE", "Keep the limits in this share of draws. Default: 0.95.", _UNCERTAINTY)]
Starts = Annotated[int | None, named_option("--starts", "N", "Starts that follow gradients. Default: by the cost of a run.", EFFORT)]
Steps = Annotated[int | None, named_option("--steps", "N", "Gradient steps from each; 0 searches the exact model alone.", EFFORT)]
# fmt: on


def _result_kind(given: Mapping[str, object]) -> str:
    return "frontier" if given.get("frontier") or given.get("values_of_life") else "optimum"


@tool_command("optimize", _result_kind)
def command(
    job: Job,
    *,
    over: Over = None,
    minimize: Minimize = None,
    limit: Limit = None,
    bounds: Bounds = None,
    hold: Hold = None,
    frontier: TraceFrontier = False,
    values_of_life: ValuesOfLife = None,
    draws: Draws = None,
    cvar: Cvar = None,
    chance: Chance = None,
    starts: Starts = None,
    steps: Steps = None,
) -> "jaxepi.Optimum | jaxepi.Frontier":
    """Find the policy with the least loss that keeps the limits."""
    points = job.options(values_of_life=_parse_values_of_life(values_of_life))
    uncertainty = job.options(draws=draws, cvar=cvar, chance=chance)
    if (frontier or points) and uncertainty:
        raise InputError("--frontier works on one set of parameters. Leave out --draws.")
    study = jaxepi.prepare(job.model, **job.settings)
    own = job.options(
        over=split_commas(over) or None,
        minimize=_parse_weights(minimize),
        limits=_parse_limits(limit, study.model.defaults().limits) if limit else None,
        bounds=parse_pairs(bounds, "--bounds") or None,
        hold=hold,
        starts=starts,
        steps=steps,
    )
    if frontier or points:
        return jaxepi.frontier(study, **points, **own)
    if "chance" in uncertainty and chance is None:  # recorded: it had draws, named or not
        uncertainty = job.options(draws=uncertainty.get("draws", True)) | uncertainty
    if "draws" in uncertainty:
        uncertainty["draws"] = load_input(uncertainty["draws"])
    return jaxepi.optimize(study, **uncertainty, **own)


def _parse_weights(texts: list[str] | None) -> dict[str, str] | None:
    """The weight of each column in the objective: 1, unless it is given."""
    terms = [term if "=" in term else f"{term}=1" for term in split_commas(texts)]
    return parse_pairs(terms, "--minimize") or None


def _parse_limits(texts: list[str], defaults: Mapping[str, float]) -> dict[str, float | str]:
    """The model's own limits, unless `none` is among the texts, and then the user's."""
    kept = {} if "none" in texts else defaults
    given = parse_pairs([text for text in texts if text != "none"], "--limit")
    return {**kept, **given}


def _parse_values_of_life(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--values-of-life {text}: give numbers, such as 10,30,100.") from None
