"""A declaration once it is understood: all that shapes the computation, and no values."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TypeAlias

import numpy as np
from jaxtyping import Array

from jaxepi.core.errors import unknown_name
from jaxepi.core.parameters import Parameter
from jaxepi.core.records import Record
from jaxepi.core.types import Changes
from jaxepi.models.flows.expression import Node

Axes = tuple[str, ...]
Shape = tuple[int, ...]
Grouped: TypeAlias = Array | np.ndarray
"""A value with one axis per stratum, of length 1 where it is the same for all groups."""

R0 = "R0"
# Multiplies transmission so that the model has the R0 it was given. No user's name has a space.
SCALE = "transmission scale"


@dataclass(frozen=True)
class Compartment:
    initial: Node
    axes: Axes
    living: bool


@dataclass(frozen=True)
class End:
    """Where a flow starts or ends: a compartment, or some of its groups."""

    compartment: str
    labels: tuple[str, ...] = ()


@dataclass(frozen=True)
class Flow:
    """`rate` is per person in `source` if `per_person`, and else people a day."""

    name: str
    source: End | None
    target: End | None
    rate: Node
    per_person: bool
    infection: bool | None
    place: str = field(repr=False)


@dataclass(frozen=True)
class Vaccination:
    moves: tuple[tuple[str, str], ...]
    """Each compartment whose people are offered a dose, and where it takes them."""
    axis: str | None


@dataclass(eq=False, repr=False)
class Blueprint:
    """Filled in while a declaration is read and never changed after. Two blueprints are equal,
    and share compiled programs, if they differ only in values and in where they were written.
    """

    name: str
    written: Record = field(repr=False)
    places: dict[str, str] = field(default_factory=dict, repr=False)
    parameters: dict[str, Parameter] = field(default_factory=dict, repr=False)
    axes_at: dict[str, Axes] = field(default_factory=dict, repr=False)
    """The strata of each written value, by its path: a later stratum must not change them."""
    strata: dict[str, tuple[str, ...]] = field(default_factory=dict)
    compartments: dict[str, Compartment] = field(default_factory=dict)
    flows: list[Flow] = field(default_factory=list)
    outputs: dict[str, Node] = field(default_factory=dict)
    series: dict[str, str] = field(default_factory=dict)
    """The data series that each of these parameters follows."""
    normal: Record = field(default_factory=dict)
    """The values of policy parameters at which R0 is taken."""
    infectious: tuple[str, ...] = ()
    scalable: bool = False
    """Whether the parameter R0, when it has a value, sets the scale of transmission."""
    signal: Node | None = None
    regimes: tuple[str, ...] = ()
    vaccination: Vaccination | None = None
    output_lost: Node | None = None
    scenarios: dict[str, tuple[str, Changes]] = field(default_factory=dict)
    defaults: Record = field(default_factory=dict)
    axes_of: dict[str, Axes] = field(default_factory=dict)
    """The strata along which each flow and output varies."""

    @cached_property
    def fingerprint(self) -> str:
        shaping = [getattr(self, f.name) for f in fields(self) if f.repr]
        ranges = [(name, p.axes, p.range, p.typical) for name, p in self.parameters.items()]
        return hashlib.sha256(repr((shaping, ranges)).encode()).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Blueprint) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        return f"Blueprint({self.name!r}, {self.fingerprint[:16]})"

    @property
    def living(self) -> list[str]:
        return [name for name, compartment in self.compartments.items() if compartment.living]

    @property
    def shared_axes(self) -> Axes:
        """The strata of `N`: those that all the living belong to."""
        each = [self.compartments[name].axes for name in self.living]
        return tuple(axis for axis in self.strata if all(axis in axes for axes in each))

    @property
    def keeps_population(self) -> bool:
        """Whether nobody is born, dies, or moves to another group of `N`."""
        ends = [end for flow in self.flows for end in (flow.source, flow.target)]
        joined = [label for flow in self.flows if flow.target for label in flow.target.labels]
        return (
            len(self.living) == len(self.compartments)
            and None not in ends
            and not set(map(self.axis_of, joined)) & set(self.shared_axes)
        )

    @property
    def infections(self) -> list[Flow]:
        return [flow for flow in self.flows if flow.infection]

    @property
    def transient(self) -> list[str]:
        """The compartments that people pass through, whose peaks are reported."""
        entered = {flow.target.compartment for flow in self.flows if flow.target}
        return [
            name
            for name in self.compartments
            if name in self.infectious or (name in entered and self.exits(name))
        ]

    @property
    def running_totals(self) -> list[Node]:
        """Every `cumulative(…)` in the outputs, inner ones first."""
        nodes = [node for output in self.outputs.values() for node in output.walk()]
        totals = dict.fromkeys(node for node in nodes if node.kind == "cumulative")
        return sorted(totals, key=lambda node: node.depth)

    def exits(self, compartment: str) -> list[int]:
        """Positions of the flows that leave a compartment."""
        sources = [flow.source and flow.source.compartment for flow in self.flows]
        return [i for i, source in enumerate(sources) if source == compartment]

    def shape(self, axes: Sequence[str]) -> Shape:
        return tuple(len(labels) if axis in axes else 1 for axis, labels in self.strata.items())

    def sizes(self, axes: Sequence[str]) -> Shape:
        """The shape without the axes of length 1."""
        return tuple(len(self.strata[axis]) for axis in axes)

    def position(self, axis: str) -> int:
        """Counted from the end, so that days or runs may come first."""
        return list(self.strata).index(axis) - len(self.strata)

    def axes_in(self, value: Grouped) -> Axes:
        shape = (1,) * len(self.strata) + np.shape(value)
        return tuple(axis for axis in self.strata if shape[self.position(axis)] > 1)

    def axis_of(self, label: str) -> str:
        for axis, labels in self.strata.items():
            if label in labels:
                return axis
        raise unknown_name("group", label, [x for labels in self.strata.values() for x in labels])

    def mask(self, label: str) -> np.ndarray:
        """1 for this group, 0 for the others of its stratum."""
        axis = self.axis_of(label)
        return np.equal(self.strata[axis], label).astype(float).reshape(self.shape([axis]))

    def summed(self, value: Grouped, keep: Sequence[str] = ()) -> Grouped:
        """`value` added up over every stratum but those in `keep`."""
        extra = tuple(self.position(axis) for axis in self.axes_in(value) if axis not in keep)
        return value.sum(extra, keepdims=True) if extra else value


def is_matrix(declared: Parameter) -> bool:
    return len(declared.axes) == 2 and declared.axes[0] == declared.axes[1]
