"""What makes a policy good: a loss, limits, and how both are judged over uncertain draws."""

import math
from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxepi.core.errors import InputError
from jaxepi.core.model import Model
from jaxepi.core.parameters import is_traced

# A limit is tightened on the draws seen, so as to hold on unseen ones. The level is high because
# it is exact for one policy only, and a search favours those that were lucky on its draws.
CONFIDENCE = 0.99
TOLERANCE = 1e-9  # two compilations of one run can differ in their last digits


class Goal(eqx.Module):
    """The loss is a weighted sum of summary columns. Limit i holds while
    `signs[i] * column ≤ signs[i] * levels[i]`."""

    weights: Any
    signs: Any
    levels: Any
    minimized: tuple[str, ...] = eqx.field(static=True)
    limited: tuple[str, ...] = eqx.field(static=True)
    cvar: float | None = eqx.field(static=True)
    chance: float = eqx.field(static=True)

    def loss(self, summary: Mapping[str, Any]) -> Any:
        return sum(self.weights[i] * summary[name] for i, name in enumerate(self.minimized))

    def excesses(self, summary: Mapping[str, Any]) -> list[Any]:
        """How far each limit is passed, relative to its level; negative where it holds."""
        return [
            self.signs[i] * (summary[name] - self.levels[i]) / self._sizes[i]
            for i, name in enumerate(self.limited)
        ]

    def holds(self, summary: Mapping[str, Any]) -> Any:
        """Whether each run has a finite loss and keeps all limits."""
        kept = [excess <= TOLERANCE for excess in self.excesses(summary)]
        return np.all([np.isfinite(self.loss(summary)), *kept], axis=0)

    def risk(self, losses: Any) -> Any:
        """The mean over draws or, for CVaR, the mean of the worst `1 - cvar` of them."""
        if self.cvar is None:
            return losses.mean()
        tail = (1 - self.cvar) * len(losses)
        weights = np.clip(tail - np.arange(len(losses)), 0, 1)[::-1] / tail
        return (losses[losses.argsort()] * weights).sum()

    def judge(self, summary: Mapping[str, Any]) -> Float[Array, " 1+limit"]:
        """The loss and then each excess, from columns with a value for each draw.

        All limits must hold in the same draws: those that do worst on any are let off.
        """
        losses, excesses = self.loss(summary), self.excesses(summary)
        xp = jnp if is_traced(losses) else np
        if not excesses:
            return self.risk(losses)[None]
        by_draw = xp.stack(excesses, axis=1)
        if excused := excused_draws(len(losses), self.chance):
            by_draw = by_draw[by_draw.max(axis=1).argsort()[:-excused]]
        return xp.concatenate([self.risk(losses)[None], by_draw.max(axis=0)])

    def reached(self, excesses: Any) -> list[float]:
        """The values of the limited columns that have these excesses."""
        return list(self.levels + self.signs * excesses * self._sizes)

    @property
    def _sizes(self) -> Any:
        return abs(self.levels) + (self.levels == 0)

    def limits_in_words(self) -> list[str]:
        return [
            f"{name} {'at most' if sign > 0 else 'at least'} {level:g}"
            for name, sign, level in zip(self.limited, self.signs, self.levels, strict=True)
        ]


def goal_of(
    model: Model, minimize: Any, limits: Any, cvar: float | None = None, chance: float = 1.0
) -> Goal:
    """A goal from the user's words, or else from the model's defaults."""
    weights = _weights(model.defaults().minimize if minimize is None else minimize)
    limits = model.defaults().limits if limits is None else limits
    if not isinstance(limits, Mapping):
        raise InputError("limits must map summary columns to their highest values.")
    sides = [
        (name, sign, level)
        for name, value in limits.items()
        for sign, level in zip((-1.0, 1.0), _limit(name, value), strict=True)
        if math.isfinite(level)
    ]
    if cvar is not None and not 0 <= _number("--cvar", cvar) < 1:
        raise InputError(f"--cvar {cvar} must be from 0 to under 1: 0.9 means the worst tenth.")
    if not 0 < _number("--chance", chance) <= 1:
        raise InputError(f"--chance {chance} must be a share above 0 and at most 1, such as 0.95.")
    return Goal(
        weights=np.array(list(weights.values())),
        signs=np.array([sign for _, sign, _ in sides]),
        levels=np.array([level for _, _, level in sides]),
        minimized=tuple(weights),
        limited=tuple(name for name, _, _ in sides),
        cvar=None if cvar is None else float(cvar),
        chance=float(chance),
    )


def excused_draws(draws: int, chance: float) -> int:
    """How many of the draws seen may break a limit: a one-sided binomial tolerance bound."""
    if draws == 1 or chance == 1:
        return 0
    from scipy.special import bdtr

    plausible = bdtr(np.arange(draws), draws, 1 - chance) <= 1 - CONFIDENCE
    return max(int(plausible.sum()) - 1, 0)


def interval(flag: str, name: str, value: Any) -> tuple[float, float]:
    """`(low, high)` or "LOW:HIGH" as two numbers. An end that is left out is infinite."""
    ends = value.split(":") if isinstance(value, str) else value
    if not isinstance(ends, list | tuple | np.ndarray) or len(ends) != 2:
        raise InputError(f"{flag} {name}={value}: give two ends, as in {name}=0.1:1.")
    low, high = (
        missing if end is None or end == "" else _number(f"{flag} {name}", end)
        for end, missing in zip(ends, (-math.inf, math.inf), strict=True)
    )
    if low > high or low == math.inf or high == -math.inf:
        raise InputError(f"{flag} {name}={low:g}:{high:g} is empty. Put the lower end first.")
    return low, high


def _limit(name: str, value: Any) -> tuple[float, float]:
    two_ends = ":" in value if isinstance(value, str) else isinstance(value, list | tuple)
    return interval("--limit", name, value if two_ends else (None, value))


def _weights(minimize: Any) -> dict[str, float]:
    if not minimize:
        raise InputError("This model names no loss of its own. Choose one with --minimize COLUMN.")
    if not isinstance(minimize, Mapping):
        minimize = dict.fromkeys(minimize if isinstance(minimize, list | tuple) else [minimize], 1)
    weights = {name: _number(f"--minimize {name}", weight) for name, weight in minimize.items()}
    if not all(map(math.isfinite, weights.values())) or not any(weights.values()):
        raise InputError("--minimize needs finite weights, and one that is not zero.")
    return weights


def _number(place: str, value: Any) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if math.isnan(number):
        raise InputError(f"{place}: '{value}' is not a number.")
    return number
