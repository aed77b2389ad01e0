"""From the names after `over`, their declarations and the user's bounds to a space of policies."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Bool, Float

from jaxepi.core import scan
from jaxepi.core.daily import Daily
from jaxepi.core.entries import declaration_of, locate_entry, shape_of
from jaxepi.core.errors import InputError
from jaxepi.core.limits import MOST_DAYS
from jaxepi.core.model import Model
from jaxepi.core.outputs import ACTIVE
from jaxepi.core.parameters import SHARES_TOLERANCE, Parameter, whole_number
from jaxepi.core.types import Values
from jaxepi.policy.problem.objective import IntervalLike, parse_interval
from jaxepi.policy.problem.space import Control, PolicySpace, PolicyValues

ROUNDING = 1e-9

_Levels: TypeAlias = Float[np.ndarray, "*entry"]
"""Of one control: in its parameter's shape, after a first axis of periods if it is a path."""


class ControlBounds(NamedTuple):
    low: _Levels
    high: _Levels


@dataclass(frozen=True)
class ControlSpec:
    """What the user lets the optimiser change. The fields are keys of `run.json`."""

    over: Sequence[str]
    bounds: Mapping[str, tuple[float, float]]
    hold: int

    def parameters(self, model: Model) -> list[str]:
        """The whole parameters behind `over`, which may name single entries."""
        return list(dict.fromkeys(locate_entry(model, name).parameter for name in self.over))


@dataclass(frozen=True)
class FeasibleSet:
    """The policies open to one model, and where its own policy stands among them."""

    space: PolicySpace
    baseline_levels: Float[np.ndarray, "coordinate"]
    """The levels nearest to the model's own policy."""
    contains_baseline: bool
    """Whether that policy is within the bounds."""
    guessed_bounds: Mapping[str, ControlBounds]
    """The bounds that neither a declaration nor the user has set; NaN for the others."""


def parse_controls(
    model: Model,
    over: str | Sequence[str] | None,
    bounds: Mapping[str, IntervalLike] | None,
    hold: int,
) -> ControlSpec:
    """The controls from the user's arguments, or else from the model's defaults."""
    names = [over] if isinstance(over, str) else list(over or model.defaults().over)
    if not names:
        raise InputError("This model names no policy of its own. Choose one with --over NAME.")
    ends = {name: parse_interval("--bounds", name, value) for name, value in (bounds or {}).items()}
    for name in [*names, *ends]:
        declaration_of(model, name)  # raises for an unknown one
    spec = ControlSpec(
        over=list(dict.fromkeys(names)),
        bounds=ends,
        hold=whole_number("--hold", hold, 1, MOST_DAYS),
    )
    for name in ends:
        if locate_entry(model, name).parameter not in spec.parameters(model):
            raise InputError(f"--bounds {name}: it is not being chosen. Add --over {name}.")
    return spec


def placeholder_values(model: Model, spec: ControlSpec) -> PolicyValues:
    """Values for chosen constants that have none, so that the baseline is a like comparison."""
    values: PolicyValues = {}
    for name in spec.parameters(model):
        declared = declaration_of(model, name)
        if model.get(name) is None and not declared.daily:
            values[name] = _neutral_value(declared, shape_of(model, name))
    return values


def build_feasible_set(model: Model, spec: ControlSpec) -> FeasibleSet:
    """A control for each chosen parameter: a path if it is daily, and else a constant."""
    names = spec.parameters(model)
    paths = {name for name in names if _is_path(model, name)}
    outputs = scan.trajectory(model) if paths else {}
    active = np.asarray(outputs.get(ACTIVE, np.ones(model.days))) > 0

    controls, baseline_levels, guessed_bounds = [], [], {}
    contains_baseline = True
    for name in names:
        hold = min(spec.hold, model.days) if name in paths else None
        own = np.asarray(model.get(name)) if hold is None else _baseline_path(model, name, outputs)
        levels = own if hold is None else _period_means(own, hold)
        declared = declaration_of(model, name)
        given = _given_bounds(model, name, spec, levels)
        (low, high), guessed_bounds[name] = _close_open_ends(declared, given, levels)
        if hold is None:
            contains_baseline &= _within(own, low, high)
        else:
            # There is nothing to choose in a period that lies wholly outside the run.
            idle = _period_means(active, hold) == 0
            low[idle] = high[idle] = levels[idle]
            daily_low = low.repeat(hold, 0)[: model.days]
            daily_high = high.repeat(hold, 0)[: model.days]
            contains_baseline &= _within(own[active], daily_low[active], daily_high[active])
        controls.append(_control(name, declared, low, high, hold))
        baseline_levels.append(levels.ravel())

    if all((control.low == control.high).all() for control in controls):
        raise InputError("The bounds leave nothing to choose. Widen them, or use --set.")
    return FeasibleSet(
        space=PolicySpace(tuple(controls)),
        baseline_levels=np.concatenate(baseline_levels),
        contains_baseline=contains_baseline,
        guessed_bounds=guessed_bounds,
    )


def _is_path(model: Model, name: str) -> bool:
    return declaration_of(model, name).daily or isinstance(model.get(name), Daily)


def _baseline_path(model: Model, name: str, outputs: Values) -> Float[np.ndarray, "day *entry"]:
    """The path as given or, where the model follows a rule of its own, as the rule makes it."""
    value, declared = model.get(name), declaration_of(model, name)
    shape = (model.days, *shape_of(model, name))
    if isinstance(value, Daily):
        return np.asarray(value.first(model.days))
    if value is None:
        made = np.asarray(outputs.get(name, np.nan))
        usable = made.shape == shape and np.isfinite(made).all()
        value = np.clip(made, *declared.range) if usable else _neutral_value(declared, shape[1:])
    return np.broadcast_to(value, shape)


def _neutral_value(declared: Parameter, shape: tuple[int, ...]) -> _Levels:
    """Equal shares, or else the allowed value nearest to zero."""
    if declared.constraint == "shares":
        return np.full(shape, 1 / shape[-1])
    return np.full(shape, np.clip(0.0, *declared.range))


def _period_means(
    path: Float[np.ndarray, "day *entry"], hold: int
) -> Float[np.ndarray, "period *entry"]:
    starts = np.arange(0, len(path), hold)
    lengths = np.diff([*starts, len(path)])  # the last period may be short
    sums = np.add.reduceat(path.astype(float), starts)
    means: np.ndarray = sums / lengths.reshape(-1, *[1] * (path.ndim - 1))
    return means


def _given_bounds(model: Model, name: str, spec: ControlSpec, levels: _Levels) -> ControlBounds:
    """The declared range, narrowed by the user. Entries that are not chosen keep their `levels`."""
    least, most = declaration_of(model, name).range
    low = np.full(levels.shape, float(least))
    high = np.full(levels.shape, float(most))
    # An entry's name is longer than its parameter's, so its bounds come later and win.
    for entry in sorted(spec.bounds, key=len):
        lowest, highest = spec.bounds[entry]
        where = _entry_mask(model, name, [entry])
        if where.any() and not (lowest <= most and highest >= least):
            raise InputError(
                f"--bounds {entry}={lowest:g}:{highest:g} lies outside the range of {name}, "
                f"{least:g} to {most:g}."
            )
        low = np.where(where & (lowest > -math.inf), max(lowest, least), low)
        high = np.where(where & (highest < math.inf), min(highest, most), high)
    chosen = _entry_mask(model, name, spec.over)
    return ControlBounds(low=np.where(chosen, low, levels), high=np.where(chosen, high, levels))


def _close_open_ends(
    declared: Parameter, given: ControlBounds, levels: _Levels
) -> tuple[ControlBounds, ControlBounds]:
    """Finite bounds, and those of them that are guesses (NaN for the others).

    An infinite end becomes the typical one, widened to hold the baseline's `levels`.
    """
    low, high = given
    present = np.clip(levels, low, high)
    typical_low, typical_high = declared.plausible(present)
    least = min(typical_low.min(), present.min())
    most = max(typical_high.max(), present.max())
    # A guess must leave room beside the other end, wherever the user has put that.
    room = max(most - least, abs(most), abs(least))
    below = np.where(least < high, least, high - room)
    above = np.where(most > low, most, low + room)

    open_low, open_high = np.isinf(low), np.isinf(high)
    finite = ControlBounds(np.where(open_low, below, low), np.where(open_high, above, high))
    guessed = ControlBounds(np.where(open_low, below, np.nan), np.where(open_high, above, np.nan))
    return finite, guessed


def _entry_mask(model: Model, name: str, entries: Sequence[str]) -> Bool[np.ndarray, "*entry"]:
    """Which numbers of the parameter `name` are among `entries`."""
    mask = np.zeros(shape_of(model, name), bool)
    for entry in entries:
        index = locate_entry(model, entry)
        if index.parameter == name:
            mask[index.position] = True
    return mask


def _control(
    name: str, declared: Parameter, low: _Levels, high: _Levels, hold: int | None
) -> Control:
    """The control within these bounds. Raises if its constraint cannot be met there."""
    is_shares = declared.constraint == "shares"
    if declared.constraint == "ordered":
        # An entry is no lower than any before it, and no higher than any after it.
        low = np.maximum.accumulate(low, axis=-1)
        high = np.minimum.accumulate(high[..., ::-1], axis=-1)[..., ::-1].copy()
        if (low > high).any():
            raise InputError(f"No {name} in rising order lie within these bounds. Widen them.")
    if is_shares and not _within(1, low.sum(-1), high.sum(-1), SHARES_TOLERANCE):
        raise InputError(f"No {name} within these bounds add up to 1. Widen them.")
    # With a floor and no ceiling, even the order of magnitude of the best value is unknown.
    is_magnitude = math.isfinite(declared.range[0]) and math.isinf(declared.range[1])
    return Control(
        low=low,
        high=high,
        name=name,
        constraint=declared.constraint,
        hold=hold,
        log_scaled=is_magnitude and hold is None and not is_shares,
    )


def _within(values: _Levels | float, low: _Levels, high: _Levels, slack: float = ROUNDING) -> bool:
    return bool(np.all((values >= low - slack) & (values <= high + slack)))
