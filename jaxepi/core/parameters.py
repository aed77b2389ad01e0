"""Parameters, declared once. Checks, transforms, priors and docs all read the declaration."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, TypeVar, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool
from numpy.typing import ArrayLike

from jaxepi.core.daily import Daily
from jaxepi.core.errors import InputError, unknown_name

Constraint: TypeAlias = Literal["ordered", "shares"]
Setting = TypeVar("Setting")
_Floats: TypeAlias = np.ndarray | Array
DECLARATION = "jaxepi"  # the key in a dataclass field's metadata
SHARES_TOLERANCE = 1e-6


class BrokenConstraint(InputError):
    """Entries that are out of order, or shares that do not add up."""


@dataclass(frozen=True)
class Parameter:
    """A number, or an array of numbers, that gradients and `vmap` can reach."""

    default: object
    unit: str = ""
    meaning: str = ""
    range: tuple[float, float] = (-math.inf, math.inf)
    typical: tuple[float, float] | None = None
    symbol: str = ""
    axes: tuple[str, ...] = ()
    constraint: Constraint | None = None
    daily: bool = False

    def plausible(self, value: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Finite ends between which to put starts and most of a prior, given the present value.

        They are the typical range if that is finite. Otherwise they run from a third of the way
        above the lower bound (or |value| below the value) to 2|value| above the value.
        """
        present = np.asarray(value, float)
        low, high = self.typical or self.range
        if math.isfinite(low) and math.isfinite(high):
            return np.full(present.shape, low), np.full(present.shape, high)
        reach = np.where(present == 0, 1.0, np.abs(present))
        above = np.minimum(present + 2 * reach, high)
        below = low + (present - low) / 3 if math.isfinite(low) else present - reach
        return below, above

    def accept(self, name: str, value: object, shape: tuple[int, ...]) -> Any:
        """`value` as floats of the right shape. Raises if it is known and out of range."""
        if value is None and self.default is None:
            return None
        if isinstance(value, Daily):
            path = _shaped_daily(name, _floats(name, value.values), shape)
            return Daily(self._checked(name, path))
        return self._checked(name, _shaped(name, _floats(name, value), shape, self.axes))

    def _checked(self, name: str, values: _Floats) -> _Floats:
        if not isinstance(values, np.ndarray | np.generic):  # traced, and so not known yet
            return values
        low, high = self.range
        outside = ~(np.isfinite(values) & (values >= low) & (values <= high))
        if outside.any():
            unit = f" ({self.unit})" if self.unit else ""
            raise InputError(
                f"{name} is {values[outside].flat[0]:g}, but must be a finite number "
                f"from {low:g} to {high:g}{unit}."
            )
        if self.constraint and not self.keeps_constraint(values).all():
            rule = "be in rising order" if self.constraint == "ordered" else "add up to 1"
            raise BrokenConstraint(f"{name} must {rule}, but is {_brief(values)}.")
        return values

    def keeps_constraint(self, values: np.ndarray) -> Bool[np.ndarray, "..."]:
        """Whether the entries along the last axis are in order, or are shares, as declared."""
        if self.constraint == "shares":
            return np.asarray(abs(values.sum(-1) - 1) <= SHARES_TOLERANCE)
        return np.asarray((np.diff(values, axis=-1) >= 0).all(-1))


@dataclass(frozen=True)
class Option:
    """A setting that shapes the computation: a switch, a whole number, a word or some names."""

    default: object
    meaning: str = ""
    choices: tuple[object, ...] = ()
    range: tuple[float, float] = (-math.inf, math.inf)

    def accept(self, name: str, value: object) -> Any:
        """`value` in hashable form. Raises if it is not of the default's kind."""
        if isinstance(self.default, tuple):
            items = value if isinstance(value, list | tuple | np.ndarray) else [value]
            return tuple(map(str, items))
        if isinstance(self.default, bool):
            if value not in (True, False):
                raise InputError(f"{name} must be true or false, not {value!r}.")
            return bool(value)
        if isinstance(self.default, int):
            return whole_number(name, value, *self.range)
        if self.choices and value not in self.choices:
            raise unknown_name(f"choice for {name}", value, map(str, self.choices))
        if isinstance(value, list | dict):
            raise InputError(f"{name} takes a single value, not {value!r}.")
        return value


def whole_number(name: str, value: object, low: float, high: float) -> int:
    """`value` as an integer from `low` to `high`. The error calls it `name`."""
    number = _floats(name, value)
    if is_traced(number) or number.ndim or not low <= number <= high or number % 1:
        ends = f"from {low:,.0f} to {high:,.0f}"
        raise InputError(f"{name} must be a whole number {ends}, not {value}.")
    return int(number)


def parameter(
    default: object,
    unit: str = "",
    meaning: str = "",
    *,
    range: tuple[float, float] = (-math.inf, math.inf),
    typical: tuple[float, float] | None = None,
    symbol: str = "",
    axes: Sequence[str] = (),
    constraint: Constraint | None = None,
    daily: bool = False,
) -> Any:
    """Declare a field of a model as a parameter.

    Args:
        default: A number or nested tuples. `None` makes it optional: the model has a rule of
            its own until a value is given.
        unit: In words. A parameter whose unit is "day" also accepts a date.
        meaning: One line for the reference.
        range: The values that make sense, ends included.
        typical: The narrower range where starts and default priors go.
        symbol: The paper's name for it.
        axes: For an array, the names of its axes; `Model.labels` gives their entries.
        constraint: "ordered" or "shares", along the last axis.
        daily: A policy that is chosen day by day, so that `optimize` looks for a path.
    """
    declared = Parameter(
        default, unit, meaning, range, typical, symbol, tuple(axes), constraint, daily
    )
    return eqx.field(
        default_factory=lambda: default, kw_only=True, metadata={DECLARATION: declared}
    )


def option(
    default: Setting,
    meaning: str = "",
    *,
    choices: Sequence[Setting] = (),
    range: tuple[float, float] = (-math.inf, math.inf),
) -> Setting:
    """Declare a field of a model as a setting. Changing it compiles the model again."""
    declared = Option(default, meaning, tuple(choices), range)
    field = eqx.field(default=default, static=True, kw_only=True, metadata={DECLARATION: declared})
    return cast(Setting, field)  # as with `dataclasses.field`, the attribute holds the value


def is_traced(tree: object) -> bool:
    """Whether any value in `tree` is unknown because JAX is transforming the code."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def _floats(name: str, value: object) -> _Floats:
    # One type for ints, floats and NumPy scalars means one compilation for all of them.
    holds_tracer = isinstance(value, list | tuple) and is_traced(list(value))
    if isinstance(value, jax.core.Tracer) or holds_tracer:
        return jnp.asarray(value, dtype=float)
    try:
        if value is None:
            raise TypeError
        return np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{name} must be a number or a regular list of numbers, not {value!r:.60}."
        ) from None


def _shaped(name: str, values: _Floats, shape: tuple[int, ...], axes: tuple[str, ...]) -> _Floats:
    if values.shape == shape:
        return values
    if values.ndim == 0:
        return values + np.zeros(shape)
    wanted = f"{_size(shape)} (by {' and '.join(axes)})" if axes else _size(shape)
    raise InputError(f"{name} needs {wanted}, but has {_size(values.shape)}.")


def _shaped_daily(name: str, values: _Floats, shape: tuple[int, ...]) -> _Floats:
    if values.ndim == 0 or values.shape[0] == 0:
        raise InputError(f"A daily path for {name} needs a value for at least one day.")
    if values.shape[1:] == shape:
        return values
    if values.ndim == 1:
        return values.reshape(-1, *[1] * len(shape)) + np.zeros(shape)
    raise InputError(f"{name} needs {_size(shape)} a day, but has {_size(values.shape[1:])}.")


def _size(shape: tuple[int, ...]) -> str:
    return f"{' × '.join(map(str, shape))} values" if shape else "one number"


def _brief(values: np.ndarray) -> str:
    return np.array2string(values, separator=", ", threshold=12, precision=6).replace("\n", "")
