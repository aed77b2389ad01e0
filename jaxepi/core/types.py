"""Names for the types that models and tools pass around."""

import datetime
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int

from jaxepi.core.daily import Daily

Scalar: TypeAlias = Float[Array, ""]
Day: TypeAlias = Int[Array, ""]
"""The number of a day of the run, from 0."""
Values: TypeAlias = dict[str, Array]
"""Daily outputs or summary figures by name, inside a run."""
HostValues: TypeAlias = Mapping[str, np.ndarray]
"""The columns of a finished run."""
Labels: TypeAlias = Mapping[str, tuple[str, ...]]
"""The entries along each axis, such as `{"age": ("young", "old")}`."""
Changes: TypeAlias = Mapping[str, object]
"""New values by parameter or entry, not yet checked."""

_Nested: TypeAlias = "ArrayLike | str | datetime.date | Sequence[_Nested]"
ParameterValue: TypeAlias = "_Nested | Daily"
"""What a parameter accepts: numbers in any nesting, dates for days, or a daily path."""


class Param:
    """The type of a `parameter` field: given as a `ParameterValue`, read as a JAX array."""

    if TYPE_CHECKING:

        def __get__(self, model: object, owner: object) -> Array: ...
        def __set__(self, model: object, value: ParameterValue) -> None: ...


class OptionalParam:
    """A `Param` whose default is `None`."""

    if TYPE_CHECKING:

        def __get__(self, model: object, owner: object) -> Array | None: ...
        def __set__(self, model: object, value: "ParameterValue | None") -> None: ...
