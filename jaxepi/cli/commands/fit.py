"""`jaxepi fit`."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

import jaxepi
from jaxepi.cli import options
from jaxepi.cli.tool import tool


def option(flag: str, metavar: str | None, help: str, panel: str = "What to estimate") -> Any:
    return typer.Option(flag, metavar=metavar, help=help, rich_help_panel=panel, show_default=False)


Free = Annotated[
    list[str] | None,
    option("--free", "NAME", "A parameter to estimate; repeatable. Default: the model's own set."),
]
Match = Annotated[
    list[str] | None,
    option(
        "--match",
        "SERIES[:KEY=VALUE,…]",
        "A series to fit, such as `cases:output=infections,fraction=0.4`; repeatable.",
    ),
]
Drift = Annotated[
    list[str] | None,
    option(
        "--drift",
        "NAME[=SIZE]",
        "Let a parameter follow a random walk, by SIZE a week (0.1); repeatable.",
    ),
]
Starts = Annotated[
    int | None, option("--starts", "N", "Starting points of the search. Default: 32.", "Effort")
]
Steps = Annotated[int | None, option("--steps", "N", "The most steps from one start.", "Effort")]
Method = Annotated[
    str | None,
    option("--method", "gauss_newton|lbfgs", "The optimiser. Default: gauss_newton.", "Effort"),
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


def given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def question(
    free: list[str] | None, match: list[str] | None, drift: list[str] | None
) -> dict[str, Any]:
    """`--free`, `--match` and `--drift` as the library takes them."""
    from jaxepi.models.values import parse_assignments

    matched: dict[str, Any] = {}
    drifting: dict[str, Any] = {}
    for text in match or []:
        series, _, how = text.partition(":")
        matched[series.strip()] = parse_assignments(_items(how), "--match")
    for text in drift or []:
        drifting |= parse_assignments([text], "--drift") if "=" in text else {text: None}
    names = [name for text in free or [] for name in _items(text)]
    return given(free=names or None, match=matched or None, drift=drifting or None)


def _items(text: str) -> list[str]:
    """`text` split at the commas that are not within brackets."""
    return [item.strip() for item in re.split(r",(?![^\[]*\])", text) if item.strip()]
