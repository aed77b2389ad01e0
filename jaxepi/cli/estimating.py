"""The options that `fit`, `forecast` and `backtest` share."""

from typing import Annotated, Any

from jaxepi.cli.declaring import given, listed, option

ESTIMATE, EFFORT = "What to estimate", "Effort"

Free = Annotated[
    list[str] | None,
    option(
        "--free",
        "NAME",
        "A parameter to estimate; repeatable. Default: the model's own set.",
        ESTIMATE,
    ),
]
Match = Annotated[
    list[str] | None,
    option(
        "--match",
        "SERIES[:KEY=VALUE,…]",
        "A series to fit, such as `cases:output=infections,fraction=0.4`; repeatable.",
        ESTIMATE,
    ),
]
Drift = Annotated[
    list[str] | None,
    option(
        "--drift",
        "NAME[=SIZE]",
        "Let a parameter follow a random walk, by SIZE a week (0.1); repeatable.",
        ESTIMATE,
    ),
]
Starts = Annotated[
    int | None, option("--starts", "N", "Starting points of the search. Default: 32.", EFFORT)
]
Steps = Annotated[int | None, option("--steps", "N", "The most steps from one start.", EFFORT)]


def question(
    free: list[str] | None, match: list[str] | None, drift: list[str] | None
) -> dict[str, Any]:
    """`--free`, `--match` and `--drift` as the library takes them."""
    from jaxepi.models.values import parse_assignments

    matched: dict[str, Any] = {}
    drifting: dict[str, Any] = {}
    for text in match or []:
        series, _, how = text.partition(":")
        matched[series.strip()] = parse_assignments(list(filter(None, listed([how]))), "--match")
    for text in drift or []:
        drifting |= parse_assignments([text], "--drift") if "=" in text else {text: None}
    names = list(filter(None, listed(free)))
    return given(free=names or None, match=matched or None, drift=drifting or None)
