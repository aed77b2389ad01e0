"""A model's parameters by name, down to single entries such as `fatality[old]`."""

import dataclasses
import functools
import itertools
import re
from collections.abc import Mapping
from typing import NamedTuple, Protocol

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxepi.core.daily import Daily
from jaxepi.core.errors import InputError, unknown_name
from jaxepi.core.parameters import Option, Parameter, is_traced
from jaxepi.core.types import Labels

_ENTRY = re.compile(r"(.+?)\[(.+)\]")


class Declared(Protocol):
    """The part of a model that these functions read."""

    def declarations(self) -> Mapping[str, Parameter | Option]: ...
    def labels(self) -> Labels: ...


class EntryIndex(NamedTuple):
    parameter: str
    position: tuple[int, ...]
    """Along the parameter's first axes; empty for the whole of it."""


def locate_entry(model: Declared, name: str) -> EntryIndex:
    """The parameter that a name such as `fatality[old]` belongs to, and the position in it."""
    declarations = model.declarations()
    if name in declarations:
        return EntryIndex(name, ())
    match = _ENTRY.fullmatch(str(name))
    if not match or match[1] not in declarations:
        raise unknown_name("parameter", match[1] if match else name, declarations)
    whole = match[1]
    entries = [entry.strip() for entry in re.split(r",|\]\[", match[2])]
    axes = getattr(declarations[whole], "axes", ())
    if len(entries) > len(axes):
        raise InputError(f"{name} does not exist: {whole} has {len(axes)} axes.")
    labels = model.labels()
    position = [_position(e, axis, labels[axis]) for e, axis in zip(entries, axes, strict=False)]
    return EntryIndex(whole, tuple(position))


@functools.singledispatch
def declaration_of(model: Declared, name: str) -> Parameter:
    """The declaration of a parameter, or of one entry.

    A model whose typical ranges depend on its values registers its own version.
    """
    return written_declaration(model, name)


def written_declaration(model: Declared, name: str) -> Parameter:
    """The declaration as it stands in the class, less the axes that `name` fixes."""
    whole, position = locate_entry(model, name)
    declared = model.declarations()[whole]
    if isinstance(declared, Option):
        raise InputError(f"{name} is a setting, not a number that can vary. Fix it with --set.")
    if not position:
        return declared
    return dataclasses.replace(declared, axes=declared.axes[len(position) :], constraint=None)


def shape_of(model: Declared, name: str) -> tuple[int, ...]:
    """The shape of a parameter's value on one day."""
    labels = model.labels()
    return tuple(len(labels[axis]) for axis in declaration_of(model, name).axes)


def entry_names(model: Declared, name: str) -> list[str]:
    """The name of each number in a parameter, such as `fatality[old]`, in flat order."""
    axes = [model.labels()[axis] for axis in declaration_of(model, name).axes]
    if not axes:
        return [name]
    whole, _, given = name.removesuffix("]").partition("[")
    start = f"{whole}[{given}," if given else f"{whole}["
    return [f"{start}{','.join(labels)}]" for labels in itertools.product(*axes)]


def with_entry(
    whole: Array | Daily, position: tuple[int, ...], entry: Array | Daily, days: int
) -> Array | np.ndarray | Daily:
    """`whole` with one entry replaced. If either is a daily path, so is the result."""
    if not (isinstance(whole, Daily) or isinstance(entry, Daily)):
        return _updated(whole, position, entry)
    where: tuple[int | slice, ...] = (slice(None), *position)
    return Daily(_updated(_path(whole, days), where, _path(entry, days)))


def _path(value: Array | Daily, days: int) -> Array:
    return (value if isinstance(value, Daily) else Daily(value[None])).first(days)


def _updated(array: Array, where: tuple[int | slice, ...], value: Array) -> Array | np.ndarray:
    if is_traced((array, value)):
        return jnp.asarray(array).at[where].set(value)
    copy = np.array(array)
    copy[where] = value
    return copy


def _position(entry: str, axis: str, labels: tuple[str, ...]) -> int:
    if entry in labels:
        return labels.index(entry)
    if entry.isdecimal() and int(entry) < len(labels):
        return int(entry)
    raise unknown_name(axis, entry, labels)
