"""From the names after `over`, their declarations and the user's bounds to a space of policies."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxepi.core import scan
from jaxepi.core.daily import Daily
from jaxepi.core.entries import declaration_of, locate_entry, shape_of
from jaxepi.core.errors import InputError
from jaxepi.core.model import MOST_DAYS, Model
from jaxepi.core.outputs import ACTIVE
from jaxepi.core.parameters import SHARES_TOLERANCE, Parameter, whole_number
from jaxepi.policy.goal import interval
from jaxepi.policy.space import Choice, Space

ROUNDING = 1e-9


@dataclass(frozen=True)
class Freedom:
    """What the user lets the optimiser change."""

    over: Sequence[str]
    bounds: Mapping[str, tuple[float, float]]
    hold: int

    @classmethod
    def of(cls, model: Model, over: Any, bounds: Mapping[str, Any] | None, hold: int) -> "Freedom":
        names = [over] if isinstance(over, str) else list(over or model.defaults().over)
        if not names:
            raise InputError("This model names no policy of its own. Choose one with --over NAME.")
        ends = {name: interval("--bounds", name, value) for name, value in (bounds or {}).items()}
        for name in [*names, *ends]:
            declaration_of(model, name)
        hold = whole_number("--hold", hold, 1, MOST_DAYS)
        freedom = cls(list(dict.fromkeys(names)), ends, hold)
        for name in ends:
            if locate_entry(model, name)[0] not in freedom.parameters(model):
                raise InputError(f"--bounds {name}: it is not being chosen. Add --over {name}.")
        return freedom

    def parameters(self, model: Model) -> list[str]:
        """The whole parameters behind `over`, which may name single entries."""
        return list(dict.fromkeys(locate_entry(model, name)[0] for name in self.over))


@dataclass(frozen=True)
class Menu:
    """The policies open to one model, and where its own policy stands among them."""

    space: Space
    present: np.ndarray
    """The levels nearest to the model's own policy."""
    admits_present: bool
    """Whether that policy is within the bounds."""
    guessed: Mapping[str, tuple[np.ndarray, np.ndarray]]
    """The ends that neither a declaration nor the user has set; NaN for the others."""


def stand_ins(model: Model, freedom: Freedom) -> dict[str, Any]:
    """Values for chosen constants that have none, so that the baseline is a like comparison."""
    values = {}
    for name in freedom.parameters(model):
        declared, shape = declaration_of(model, name), shape_of(model, name)
        if model.get(name) is None and not declared.daily:
            values[name] = _neutral(declared, shape)
    return values


def menu_of(model: Model, freedom: Freedom) -> Menu:
    names = freedom.parameters(model)
    paths = {name for name in names if _is_path(model, name)}
    outputs = scan.trajectory(model) if paths else {}
    active = np.asarray(outputs.get(ACTIVE, np.ones(model.days))) > 0
    choices, levels, guessed, admitted = [], [], {}, True
    for name in names:
        own = _own_path(model, name, outputs) if name in paths else np.asarray(model.get(name))
        hold = min(freedom.hold, model.days) if name in paths else None
        present = own if hold is None else _by_period(own, hold)
        low, high, guessed[name] = _ends(model, name, freedom, present)
        if hold is not None:
            idle = _by_period(active, hold) == 0
            low[idle] = high[idle] = present[idle]
            admitted &= _within(
                own[active], *(e.repeat(hold, 0)[: model.days][active] for e in (low, high))
            )
        else:
            admitted &= _within(own, low, high)
        choices.append(_choice(name, declaration_of(model, name), low, high, hold))
        levels.append(present.ravel())
    if all((choice.low == choice.high).all() for choice in choices):
        raise InputError("The bounds leave nothing to choose. Widen them, or use --set.")
    return Menu(Space(tuple(choices)), np.concatenate(levels), admitted, guessed)


def _is_path(model: Model, name: str) -> bool:
    return declaration_of(model, name).daily or isinstance(model.get(name), Daily)


def _own_path(model: Model, name: str, outputs: Mapping[str, Any]) -> np.ndarray:
    """The path as given or, where the model follows a rule of its own, as the rule makes it."""
    value, declared = model.get(name), declaration_of(model, name)
    shape = (model.days, *shape_of(model, name))
    if isinstance(value, Daily):
        return np.asarray(value.first(model.days))
    if value is None:
        made = np.asarray(outputs.get(name, np.nan))
        usable = made.shape == shape and np.isfinite(made).all()
        value = np.clip(made, *declared.range) if usable else _neutral(declared, shape[1:])
    return np.broadcast_to(value, shape)


def _neutral(declared: Parameter, shape: tuple[int, ...]) -> np.ndarray:
    if declared.constraint == "shares":
        return np.full(shape, 1 / shape[-1])
    return np.full(shape, np.clip(0.0, *declared.range))


def _by_period(path: np.ndarray, hold: int) -> np.ndarray:
    starts = np.arange(0, len(path), hold)
    lengths = np.diff([*starts, len(path)]).reshape(-1, *[1] * (path.ndim - 1))
    return np.add.reduceat(path.astype(float), starts) / lengths


def _ends(model: Model, name: str, freedom: Freedom, present: np.ndarray) -> tuple[Any, Any, Any]:
    """The lower ends, the upper ends, and those of each that are guesses."""
    declared = declaration_of(model, name)
    low, high = (np.full(present.shape, float(end)) for end in declared.range)
    for entry, (lowest, highest) in sorted(freedom.bounds.items(), key=lambda item: len(item[0])):
        where = _entries(model, name, [entry])
        if where.any() and not (lowest <= declared.range[1] and highest >= declared.range[0]):
            raise InputError(
                f"--bounds {entry}={lowest:g}:{highest:g} lies outside the range of {name}, "
                f"{declared.range[0]:g} to {declared.range[1]:g}."
            )
        low = np.where(where & (lowest > -math.inf), max(lowest, declared.range[0]), low)
        high = np.where(where & (highest < math.inf), min(highest, declared.range[1]), high)
    chosen = _entries(model, name, freedom.over)
    low, high = np.where(chosen, low, present), np.where(chosen, high, present)
    below, above = _reach(declared, np.clip(present, low, high), low, high)
    guessed = np.where(np.isinf(low), below, np.nan), np.where(np.isinf(high), above, np.nan)
    return np.where(np.isinf(low), below, low), np.where(np.isinf(high), above, high), guessed


def _reach(declared: Parameter, present: Any, low: Any, high: Any) -> tuple[Any, Any]:
    """Ends for a range that has none: the typical ones, widened to hold the present value."""
    below, above = declared.plausible(present)
    below, above = min(below.min(), present.min()), max(above.max(), present.max())
    room = max(above - below, abs(above), abs(below))
    return np.where(below < high, below, high - room), np.where(above > low, above, low + room)


def _entries(model: Model, name: str, entries: Sequence[str]) -> np.ndarray:
    marked = np.zeros(shape_of(model, name), bool)
    for whole, index in map(model.locate, entries):
        if whole == name:
            marked[index] = True
    return marked


def _choice(name: str, declared: Parameter, low: Any, high: Any, hold: int | None) -> Choice:
    if declared.constraint == "ordered":
        low = np.maximum.accumulate(low, axis=-1)
        high = np.minimum.accumulate(high[..., ::-1], axis=-1)[..., ::-1].copy()
        if (low > high).any():
            raise InputError(f"No {name} in rising order lie within these bounds. Widen them.")
    if declared.constraint == "shares" and not _within(
        1, low.sum(-1), high.sum(-1), SHARES_TOLERANCE
    ):
        raise InputError(f"No {name} within these bounds add up to 1. Widen them.")
    magnitude = math.isfinite(declared.range[0]) and math.isinf(declared.range[1])
    stretched = magnitude and hold is None and declared.constraint != "shares"
    return Choice(low, high, name, declared.constraint, hold, stretched)


def _within(values: Any, low: Any, high: Any, slack: float = ROUNDING) -> bool:
    return bool(np.all((values >= low - slack) & (values <= high + slack)))
