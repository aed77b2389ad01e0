"""The observation model as the user states it: how a data series comes from a model's output."""

import dataclasses
import math
from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass
from typing import Any, TypeAlias

from jaxepi.core.errors import InputError, unknown_name
from jaxepi.core.parameters import Option, Parameter

FAMILIES = ("least_squares", "poisson", "negative_binomial")
TRANSFORMS = ("identity", "sqrt", "log")
LONGEST_DELAY = 90


@dataclass(frozen=True)
class Observation:
    """The link between one data series and a daily output of the model.

    Args:
        output: The model's column. Default: the one with the series' name.
        family: "least_squares", "poisson" or "negative_binomial". Default: negative binomial
            for counts with no `transform` and no `smooth`, else least squares.
        transform: The scale of least squares: "identity", "sqrt" or "log".
        smooth: Days of a centred mean, taken of the data and of the model alike.
        delay: Days from an event to its report, or the shares reported after 0, 1, 2, … days.
        fraction: The part of the output that is reported.
        weekday: Whether to estimate the share of a week's reports that each weekday gets.
        noise: The standard deviation of least squares, or the negative binomial's coefficient
            of variation beyond Poisson's. Default: estimated.
        count: Whether the output is new each day, and so is added up over the days that a report
            covers; if not, it is a level on the report's day. Default: what the model declares,
            or true if the series and the output are both named as counts.

    To estimate the fraction or the delay of the series `cases`, free `cases.fraction` or
    `cases.delay`.
    """

    output: str | None = None
    family: str | None = None
    transform: str = "identity"
    smooth: int = 1
    delay: float | Sequence[float] = 0.0
    fraction: float = 1.0
    weekday: bool = False
    noise: float | None = None
    count: bool | None = None

    def __post_init__(self) -> None:
        if self.family is not None and self.family not in FAMILIES:
            raise unknown_name("family", self.family, FAMILIES)
        if self.transform not in TRANSFORMS:
            raise unknown_name("transform", self.transform, TRANSFORMS)
        if self.transform != "identity" and self.family not in (None, "least_squares"):
            raise InputError(f"A transform goes with least_squares, not with {self.family}.")
        accepted = {
            "smooth": Option(1, range=(1, 91)).accept("smooth", self.smooth or 1),
            "weekday": Option(False).accept("weekday", self.weekday),
            "fraction": _checked_positive("fraction", self.fraction),
            "noise": None if self.noise is None else _checked_positive("noise", self.noise),
            "delay": _checked_delay(self.delay),
            "count": None if self.count is None else Option(False).accept("count", self.count),
        }
        for name, value in accepted.items():
            object.__setattr__(self, name, value)
        if self.smooth % 2 == 0:
            raise InputError(f"smooth is {self.smooth}, but a centred mean needs an odd number.")

    def completed(self, series: str, count: bool) -> "Observation":
        """This observation with its defaults filled in."""
        as_counts = count and self.transform == "identity" and self.smooth == 1
        family = self.family or ("negative_binomial" if as_counts else "least_squares")
        return dataclasses.replace(self, output=self.output or series, family=family)


Match: TypeAlias = (
    str | Sequence[str] | Mapping[str, Observation | Mapping[str, object] | str | None]
)
"""Series by name, each perhaps with its `Observation`, that one's settings, or its output."""


def resolve_observations(
    match: Match | None, defaults: Mapping[str, Mapping[str, object]]
) -> dict[str, Observation]:
    """What the user asked to match, by series. A bare name keeps the model's own settings."""
    if not isinstance(match, Mapping):
        match = dict.fromkeys([match] if isinstance(match, str) else match or defaults)
    if not match:
        raise InputError(
            "This model names no series to fit. Name one with --match, such as deaths."
        )
    return {
        name: _observation(name, given, defaults.get(name, {})) for name, given in match.items()
    }


def _observation(series: str, given: object, default: Mapping[str, object]) -> Observation:
    if isinstance(given, Observation):
        return given
    given = {"output": given} if isinstance(given, str) else given or {}
    if not isinstance(given, Mapping):
        raise InputError(f"--match {series}: give settings such as family=poisson, not {given!r}.")
    if given.get("family") in ("poisson", "negative_binomial"):
        # These defaults were meant for least squares.
        default = {k: v for k, v in default.items() if k not in ("transform", "smooth", "noise")}
    known = [field.name for field in dataclasses.fields(Observation)]
    settings: dict[str, Any] = {**default, **given}
    try:
        for name in given.keys() - set(known):
            raise unknown_name("setting", name, known)
        return Observation(**settings)
    except InputError as error:
        raise InputError(f"--match {series}: {error}") from None


def _checked_positive(name: str, value: object) -> float:
    return float(Parameter(1.0, range=(1e-12, math.inf)).accept(name, value, ()))


def _checked_delay(delay: object) -> float | tuple[float, ...]:
    if not isinstance(delay, Sized) or isinstance(delay, str):
        return float(Parameter(0.0, "days", range=(0, LONGEST_DELAY)).accept("delay", delay, ()))
    shares = Parameter(0.0, range=(0, 1), constraint="shares")
    return tuple(shares.accept("delay", delay, (len(delay),)).tolist())
