"""A declaration once it is understood: all that shapes the computation, and no values."""

import hashlib
from collections.abc import Mapping, Sequence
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
BETA, RT = "beta", "Rt"
# What `after` averages over: the start and length of the day, or of the step within it.
SINCE, SPAN = "span start", "span length"
CALENDAR = "first date"


@dataclass(frozen=True)
class Compartment:
    initial: Node
    axes: Axes
    living: bool
    stated: Mapping[str, bool] = field(default_factory=dict)
    """What the declaration says outright: `living`, `vector`, `infected`, `susceptible`."""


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
    """What the declaration says, or `None`; after the analysis, what holds."""
    place: str = field(repr=False)
    drivers: tuple[str, ...] = ()
    """The compartments, other than its source, that raise its rate from their being empty."""
    fixed: bool = False
    """Whether it takes a number of people however few are left."""

    @property
    def start(self) -> str:
        """The source's compartment, or "" for the world outside."""
        return self.source.compartment if self.source else ""

    @property
    def end(self) -> str:
        return self.target.compartment if self.target else ""


@dataclass(frozen=True)
class Transfer:
    """One movement that is written as flows out of the model and flows into it, by position."""

    exits: tuple[int, ...]
    entries: tuple[int, ...]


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
    sized: list[str] = field(default_factory=list)
    """The strata whose groups were given sizes."""
    compartments: dict[str, Compartment] = field(default_factory=dict)
    flows: list[Flow] = field(default_factory=list)
    outputs: dict[str, Node] = field(default_factory=dict)
    series: dict[str, str] = field(default_factory=dict)
    """The data series that each of these parameters follows."""
    normal: Record = field(default_factory=dict)
    """The values of policy parameters at which R0 is taken."""
    infectious: tuple[str, ...] = ()
    infected: tuple[str, ...] = ()
    """From infection to the end of infectiousness: the states of the next-generation matrix."""
    vectors: tuple[str, ...] = ()
    environment: tuple[str, ...] = ()
    """Compartments that no person enters, such as water that is shed into."""
    homes: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """Where each compartment's people are put for R0, which takes everyone as susceptible."""
    transfers: tuple[Transfer, ...] = ()
    solves_beta: bool = False
    """Whether R0 stands in place of `beta`. Otherwise it scales every route alike."""
    linear_in_scale: bool = True
    multipliers: tuple[str, ...] = ()
    """Parameters that only multiply transmission. A scenario's change in one outlasts scaling."""
    stated_counts: dict[str, bool] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list, repr=False)
    """Where the declaration has more than one fair reading, or looks mistaken."""
    declared: dict[str, np.ndarray] = field(default_factory=dict, repr=False)
    """The value of each of the `multipliers` on day 0, as written."""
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
    def hosts(self) -> list[str]:
        """The living who are people."""
        others = (*self.vectors, *self.environment)
        return [name for name in self.living if name not in others] or self.living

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
    def infecting_parts(self) -> dict[str, str]:
        """Reinfection may share its column with the progress of the disease, as two flows from
        latent to ill do. For each such column, the name of its part that is infection."""
        progress = {f.name for f in self.flows if f.start in self.infected and not f.infection}
        return {f.name: f"infections in {f.name}" for f in self.infections if f.name in progress}

    @property
    def transient(self) -> list[str]:
        """The compartments that people pass through, whose peaks are reported."""
        entered = {flow.end for flow in self.flows}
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

    @property
    def switches(self) -> list[Node]:
        """Every `above(…)` in the rates that can flip within a day."""
        nodes = [node for flow in self.flows for node in flow.rate.walk() if node.kind == "above"]
        changing = [*self.compartments, "N", "t"]
        return [node for node in dict.fromkeys(nodes) if node.mentions(changing)]

    @property
    def expressions(self) -> list[tuple[str, Node]]:
        """All but the initial values, each with its place."""
        rules = {"lockdown": self.signal, "output_loss_pct": self.output_lost, **self.outputs}
        placed = [(self.places[name], node) for name, node in rules.items() if node]
        return [(flow.place, flow.rate) for flow in self.flows] + placed

    @property
    def shaping_r0(self) -> list[str]:
        """The parameters in the rates into, among and out of the infected, policies aside."""
        flows = [f for f in self.flows if f.start in self.infected or f.end in self.infected]
        named = dict.fromkeys(name for flow in flows for name in flow.rate.names())
        return [name for name in named if name in self.parameters and name not in self.normal]

    def doubt(self, place: str, message: str) -> None:
        self.doubts.append(f"{place}: {message}")

    def strata_of(self, node: Node) -> Axes:
        """The strata by which an expression's value differs."""
        if node.kind == "name":
            return self._strata_of_name(str(node.value))
        own = node.args[:1] if node.kind in ("sum", "mix") else node.args
        found = {axis for arg in own for axis in self.strata_of(arg)}
        if node.kind == "sum":
            found -= {str(arg.value) for arg in node.args[1:]} or found
        elif node.kind == "mix":
            found |= {self.parameters[str(arg.value)].axes[0] for arg in node.args[1:]}
        elif node.kind == "pick":
            found -= {self.axis_of(str(node.value))}
        return tuple(axis for axis in self.strata if axis in found)

    def _strata_of_name(self, name: str) -> Axes:
        if name in self.compartments:
            return self.compartments[name].axes
        if name in self.parameters:
            return self.parameters[name].axes
        return self.shared_axes if name == "N" else self.axes_of.get(name, ())

    def exits(self, compartment: str) -> list[int]:
        """Positions of the flows that leave a compartment."""
        return [i for i, flow in enumerate(self.flows) if flow.start == compartment]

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
