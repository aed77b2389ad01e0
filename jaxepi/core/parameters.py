"""Parameters, declared once. Checks, transforms, priors and docs all read the declaration."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxepi.core.daily import Daily
from jaxepi.core.errors import InputError, unknown

Constraint = Literal["ordered", "shares"]
DECLARATION = "jaxepi"  # the key in a dataclass field's metadata
SHARES_TOLERANCE = 1e-6


class BrokenConstraint(InputError):
    """Entries that are out of order, or shares that do not add up."""


@dataclass(frozen=True)
class Parameter:
    """A number, or an array of numbers, that gradients and `vmap` can reach."""

    default: Any
    unit: str = ""
    meaning: str = ""
    range: tuple[float, float] = (-math.inf, math.inf)
    typical: tuple[float, float] | None = None
    symbol: str = ""
    axes: tuple[str, ...] = ()
    constraint: Constraint | None = None
    daily: bool = False

    def plausible(self, value: Any) -> tuple[np.ndarray, np.ndarray]:
        """Finite ends between which to put starts and most of a prior, given the present value."""
        value = np.asarray(value, float)
        low, high = self.typical or self.range
        if not (math.isfinite(low) and math.isfinite(high)):
            reach = np.where(value == 0, 1.0, np.abs(value))
            below, above = np.maximum(value - reach, low), np.minimum(value + 2 * reach, high)
            return (low + (value - low) / 3 if math.isfinite(low) else below), above
        return np.full(value.shape, low), np.full(value.shape, high)

    def accept(self, name: str, value: Any, shape: tuple[int, ...]) -> Any:
        """`value` as floats of the right shape. Raises if it is known and out of range."""
        if value is None and self.default is None:
            return None
        if isinstance(value, Daily):
            return Daily(
                self._checked(name, _shaped_daily(name, _floats(name, value.values), shape))
            )
        return self._checked(name, _shaped(name, _floats(name, value), shape, self.axes))

    def _checked(self, name: str, values: Any) -> Any:
        if is_traced(values):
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

    def keeps_constraint(self, values: np.ndarray) -> Any:
        """Whether the entries along the last axis are in order, or are shares, as declared."""
        if self.constraint == "shares":
            return abs(values.sum(-1) - 1) <= SHARES_TOLERANCE
        return (np.diff(values, axis=-1) >= 0).all(-1)


@dataclass(frozen=True)
class Option:
    """A setting that shapes the computation: a switch, a whole number, a word or some names."""

    default: Any
    meaning: str = ""
    choices: tuple[Any, ...] = ()
    range: tuple[float, float] = (-math.inf, math.inf)

    def accept(self, name: str, value: Any) -> Any:
        """`value` in hashable form. Raises if it is not of the default's kind."""
        if isinstance(self.default, tuple):
            items = value if isinstance(value, list | tuple | np.ndarray) else [value]
            return tuple(map(str, items))
        if isinstance(self.default, bool):
            if value not in (True, False):
                raise InputError(f"{name} must be true or false, not {value!r}.")
            return bool(value)
        if isinstance(self.default, int):
            return self._whole(name, value)
        if self.choices and value not in self.choices:
            raise unknown(f"choice for {name}", value, map(str, self.choices))
        if isinstance(value, list | dict):
            raise InputError(f"{name} takes a single value, not {value!r}.")
        return value

    def _whole(self, name: str, value: Any) -> int:
        low, high = self.range
        number = _floats(name, value)
        if is_traced(number) or number.ndim or not low <= number <= high or number % 1:
            raise InputError(
                f"{name} must be a whole number from {low:g} to {high:g}, not {value}."
            )
        return int(number)


def parameter(
    default: Any,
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
    default: Any,
    meaning: str = "",
    *,
    choices: Sequence[Any] = (),
    range: tuple[float, float] = (-math.inf, math.inf),
) -> Any:
    """Declare a field of a model as a setting. Changing it compiles the model again."""
    declared = Option(default, meaning, tuple(choices), range)
    return eqx.field(default=default, static=True, kw_only=True, metadata={DECLARATION: declared})


def is_traced(tree: Any) -> bool:
    """Whether any value in `tree` is unknown because JAX is transforming the code."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def _floats(name: str, value: Any) -> Any:
    # One type for ints, floats and NumPy scalars means one compilation for all of them.
    if isinstance(value, jax.core.Tracer) or (isinstance(value, list | tuple) and _holds(value)):
        return jnp.asarray(value, dtype=float)
    try:
        if value is None:
            raise TypeError
        return np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{name} must be a number or a regular list of numbers, not {value!r:.60}."
        ) from None


def _holds(items: Any) -> bool:
    return is_traced(list(items))


def _shaped(name: str, values: Any, shape: tuple[int, ...], axes: tuple[str, ...]) -> Any:
    if values.shape == shape:
        return values
    if values.ndim == 0:
        return values + np.zeros(shape)
    wanted = f"{_size(shape)} (by {' and '.join(axes)})" if axes else _size(shape)
    raise InputError(f"{name} needs {wanted}, but has {_size(values.shape)}.")


def _shaped_daily(name: str, values: Any, shape: tuple[int, ...]) -> Any:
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
