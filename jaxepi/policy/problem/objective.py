"""The objective: a loss, its constraints (the user's "limits"), and their risk over draws."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, TypeVar, cast

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxepi.core.errors import InputError
from jaxepi.core.model import Model
from jaxepi.core.parameters import is_traced
from jaxepi.core.types import HostValues

# A limit is tightened on the training draws, so as to hold on unseen ones. The level is high
# because it is exact for one policy only, and a search favours those that were lucky on its draws.
CONFIDENCE = 0.99
TOLERANCE = 1e-9  # two compilations of one run can differ in their last digits

IntervalLike: TypeAlias = str | Sequence[float | None] | np.ndarray
"""`(low, high)` or "LOW:HIGH". An end that is left out is infinite."""
Minimize: TypeAlias = str | Sequence[str] | Mapping[str, float | str]
"""A summary column, or several, or several with their weights."""
Limits: TypeAlias = Mapping[str, float | IntervalLike]
"""By summary column: its highest value, or both ends."""

Vector = TypeVar("Vector", Array, np.ndarray)
"""The search evaluates an objective inside `jit`, and the comparison outside."""


class PolicyObjective(eqx.Module):
    """The loss is a weighted sum of summary columns. Limit i holds while
    `signs[i] * column ≤ signs[i] * levels[i]`."""

    weights: Float[np.ndarray, "term"]
    signs: Float[np.ndarray, "limit"]
    levels: Float[np.ndarray, "limit"]
    minimized: tuple[str, ...] = eqx.field(static=True)
    limited: tuple[str, ...] = eqx.field(static=True)
    cvar: float | None = eqx.field(static=True)
    chance: float = eqx.field(static=True)
    """The probability with which all limits must hold together: a joint chance constraint."""

    def loss(self, summary: Mapping[str, Vector]) -> Float[Vector, "draw"]:
        terms = [self.weights[i] * summary[name] for i, name in enumerate(self.minimized)]
        return cast(Vector, sum(terms))  # there is always a term

    def excesses(self, summary: Mapping[str, Vector]) -> list[Float[Vector, "draw"]]:
        """How far each limit is passed, relative to its level; negative where it holds."""
        return [
            self.signs[i] * (summary[name] - self.levels[i]) / self._scales[i]
            for i, name in enumerate(self.limited)
        ]

    def is_feasible(self, summary: HostValues) -> Bool[np.ndarray, "draw"]:
        """Whether each run has a finite loss and keeps all limits."""
        finite = np.isfinite(self.loss(summary))
        kept = [excess <= TOLERANCE for excess in self.excesses(summary)]
        return np.asarray(np.all([finite, *kept], axis=0))

    def risk(self, losses: Float[Vector, "draw"]) -> Float[Vector, ""]:
        """The mean over draws or, given a level α = `cvar`, the conditional value at risk.

        That is the mean of the worst (1 − α) n of n losses, where the one on the edge counts in
        part (Rockafellar and Uryasev 2002).
        """
        if self.cvar is None:
            mean: Vector = losses.mean()
            return mean
        tail = (1 - self.cvar) * len(losses)
        worst_first = np.clip(tail - np.arange(len(losses)), 0, 1)
        weights = worst_first[::-1] / tail
        risk: Vector = (losses[losses.argsort()] * weights).sum()
        return risk

    def evaluate(self, summary: Mapping[str, Vector]) -> Float[Vector, "1+limit"]:
        """The risk and then each limit's excess, from columns with a value for each draw.

        The chance constraint is met by sampling and discarding (Campi and Garatti 2011): the draws
        that do worst on any limit are dropped, and all limits must hold in all the rest.
        """
        losses = self.loss(summary)
        excesses = self.excesses(summary)
        figures: Vector = self.risk(losses)[None]
        if excesses:
            xp = jnp if is_traced(losses) else np
            by_draw = xp.stack(excesses, axis=1)
            if discarded := allowed_violations(len(losses), self.chance):
                best_first = by_draw.max(axis=1).argsort()
                by_draw = by_draw[best_first[:-discarded]]
            figures = xp.concatenate([figures, by_draw.max(axis=0)])
        return figures

    def values_at(self, excesses: Float[np.ndarray, "limit"]) -> list[float]:
        """The values of the limited columns that have these excesses."""
        return list(self.levels + self.signs * excesses * self._scales)

    @property
    def _scales(self) -> Float[np.ndarray, "limit"]:
        """The size of each level, or 1 for a level of 0."""
        scales: np.ndarray = abs(self.levels) + (self.levels == 0)
        return scales


def allowed_violations(draws: int, chance: float) -> int:
    """How many training draws may break a limit: a one-sided binomial tolerance bound.

    It is the largest k with P(Binomial(draws, 1 − chance) ≤ k) ≤ 1 − CONFIDENCE, or else 0.
    """
    if draws == 1 or chance == 1:
        return 0
    from scipy.special import bdtr

    at_most = bdtr(np.arange(draws), draws, 1 - chance)
    unlikely = at_most <= 1 - CONFIDENCE
    return max(int(unlikely.sum()) - 1, 0)


def parse_objective(
    model: Model,
    minimize: Minimize | None,
    limits: Limits | None,
    cvar: float | None = None,
    chance: float = 1.0,
) -> PolicyObjective:
    """The objective from the user's arguments, or else from the model's defaults."""
    weights = _parse_weights(model.defaults().minimize if minimize is None else minimize)
    limits = model.defaults().limits if limits is None else limits
    if not isinstance(limits, Mapping):
        raise InputError("limits must map summary columns to their highest values.")
    limited, signs, levels = [], [], []
    for name, value in limits.items():
        for sign, level in zip((-1.0, 1.0), _parse_limit(name, value), strict=True):
            if math.isfinite(level):
                limited.append(name)
                signs.append(sign)
                levels.append(level)
    if cvar is not None and not 0 <= _parse_number("--cvar", cvar) < 1:
        raise InputError(f"--cvar {cvar} must be from 0 to under 1: 0.9 means the worst tenth.")
    if not 0 < _parse_number("--chance", chance) <= 1:
        raise InputError(f"--chance {chance} must be a share above 0 and at most 1, such as 0.95.")
    return PolicyObjective(
        weights=np.array(list(weights.values())),
        signs=np.array(signs),
        levels=np.array(levels),
        minimized=tuple(weights),
        limited=tuple(limited),
        cvar=None if cvar is None else float(cvar),
        chance=float(chance),
    )


def parse_interval(flag: str, name: str, value: object) -> tuple[float, float]:
    """An `IntervalLike` as two numbers. `flag` and `name` say in an error where it was given."""
    ends = value.split(":") if isinstance(value, str) else value
    if not isinstance(ends, list | tuple | np.ndarray) or len(ends) != 2:
        raise InputError(f"{flag} {name}={value}: give two ends, as in {name}=0.1:1.")

    def parse_end(end: object, if_missing: float) -> float:
        return if_missing if end is None or end == "" else _parse_number(f"{flag} {name}", end)

    low = parse_end(ends[0], -math.inf)
    high = parse_end(ends[1], math.inf)
    if low > high or low == math.inf or high == -math.inf:
        raise InputError(f"{flag} {name}={low:g}:{high:g} is empty. Put the lower end first.")
    return low, high


def _parse_limit(name: str, value: object) -> tuple[float, float]:
    two_ends = ":" in value if isinstance(value, str) else isinstance(value, list | tuple)
    return parse_interval("--limit", name, value if two_ends else (None, value))


def _parse_weights(minimize: Minimize | None) -> dict[str, float]:
    if not minimize:
        raise InputError("This model names no loss of its own. Choose one with --minimize COLUMN.")
    if isinstance(minimize, Mapping):
        given = dict(minimize)
    elif isinstance(minimize, list | tuple):
        given = dict.fromkeys(minimize, 1)
    else:
        given = {str(minimize): 1}
    weights = {name: _parse_number(f"--minimize {name}", weight) for name, weight in given.items()}
    if not all(map(math.isfinite, weights.values())) or not any(weights.values()):
        raise InputError("--minimize needs finite weights, and one that is not zero.")
    return weights


def _parse_number(place: str, value: Any) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if math.isnan(number):
        raise InputError(f"{place}: '{value}' is not a number.")
    return number
