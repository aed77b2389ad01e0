"""How a rate responds to the compartments, found by evaluating it.

The answer then does not depend on how the expression is written. Each rate is tried at several
times and sizes, at the declared values and with their zeros and ones moved a little, so that a
route which only a scenario opens still counts.
"""

import dataclasses
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from jaxepi.core.daily import Daily, on_day
from jaxepi.models.flows.algebra import denominators
from jaxepi.models.flows.blueprint import SINCE, Axes, Blueprint, Flow, Grouped, is_matrix
from jaxepi.models.flows.evaluate import People, Scope, add_up, first_stocks, scope_of
from jaxepi.models.flows.expression import Node

# Sizes are powers of two, so that sums of compartments are exact and `N - S - R` is truly zero.
LEVELS = 2.0 ** np.array([-20, -7, 0, 10])  # times the population
FEW, NONE_LEFT = 2.0**-20, 2.0**-90
PARTS_OF_THE_RUN = (0.0, 0.137, 0.41, 0.73, 1.0, 30.0)
NUDGE = 0.01
FASTEST_PER_PERSON = 100.0  # a day; a flow that empties its source faster is a fixed one


class Probe:
    """Call its methods with NumPy's warnings off, and outside any JAX trace."""

    def __init__(
        self, plan: Blueprint, values: Mapping[str, Grouped | Daily | None], days: int,
        first_date: Grouped | None,
    ) -> None:  # fmt: skip
        self.plan = plan
        self.declared = scope_of(plan, on_day(dict(values), 0), first_date, np)  # type: ignore[arg-type]
        """The parameters on day 0."""
        times = np.tile(days * np.array(PARTS_OF_THE_RUN), 2 * len(LEVELS))
        by_trial = (-1, *plan.shape(()))
        self._levels = np.repeat(LEVELS, len(times) // len(LEVELS)).reshape(by_trial)
        tried = {name: self._tried(name, x, times) for name, x in values.items() if x is not None}
        times = times.reshape(by_trial)
        self._scope = scope_of(plan, tried, first_date, np, lead=1).plus({SINCE: times, "t": times})
        self._empty = {name: np.zeros(plan.shape(c.axes)) for name, c in plan.compartments.items()}
        self.read_first_state()

    def read_first_state(self) -> None:
        self.people: People = first_stocks(self.declared)
        """On day 0."""
        largest = max(float(np.nan_to_num(count.max())) for count in self.people.values())
        self.full = float(2.0 ** np.round(np.log2(np.clip(largest, 1.0, 1e15))))

    def size(self, compartments: Iterable[str]) -> float:
        return float(sum(self.people[name].sum() for name in compartments))

    def by_group(self, compartments: Iterable[str], axes: Axes) -> Grouped:
        """The people in these compartments on day 0, by these strata."""
        parts = (self.plan.summed(self.people[name], axes) for name in compartments)
        return add_up(self.declared.spread(part, axes) for part in parts)

    @property
    def day_zero(self) -> Scope:
        return self.declared.at(self.people, 0.0)

    def rate(self, node: Node, filled: Mapping[str, Grouped | float]) -> np.ndarray:
        """In each trial, with so many in every group of some compartments and none elsewhere."""
        plan = self.plan
        people = {name: self._empty[name] + count for name, count in filled.items()}
        living = [plan.summed(x, plan.shared_axes) for c, x in people.items() if c in plan.living]
        total = add_up([np.zeros(plan.shape(plan.shared_axes)), *living])
        value = self._scope.plus({**self._empty, **people, "N": total})(node)
        usable = np.nan_to_num(np.maximum(value, 0.0), posinf=0.0)
        return np.asarray(usable + 0 * self._levels)

    def examined(self, flow: Flow) -> Flow:
        driven = dataclasses.replace(flow, drivers=self._drivers(flow))
        return dataclasses.replace(driven, fixed=self._is_fixed(driven))

    def spontaneous(self, flow: Flow) -> float:
        """The highest rate per person when all its drivers are empty."""
        others = [c for c in flow.rate.names() if c in self._empty and c not in flow.drivers]
        if not flow.drivers:
            others = []
        return float(self._per_person(flow, dict.fromkeys(others, self.full), self.full).max())

    def force(self, flow: Flow, susceptible: Collection[str]) -> tuple[float, float]:
        """The rate per person from a few of each driver: at the declared values, then nudged."""
        people = dict.fromkeys(susceptible, self.full)
        few = dict.fromkeys(flow.drivers, FEW * self.full)
        rate = self._per_person(flow, people | few, self.full)
        rate = rate - self._per_person(flow, people, self.full)
        declared, nudged = rate.reshape(len(LEVELS), 2, -1)[0].mean(axis=1)
        return float(f"{declared:.6g}"), float(f"{nudged:.6g}")

    def _per_person(self, flow: Flow, filled: Mapping[str, float], stock: float) -> np.ndarray:
        if flow.source is None:
            return self.rate(flow.rate, filled)
        rate = self.rate(flow.rate, {**filled, flow.start: stock})
        return rate if flow.per_person else rate / stock

    def _drivers(self, flow: Flow) -> tuple[str, ...]:
        named = [name for name in flow.rate.names() if name in self._empty]
        found = self._among(flow, named)
        if not found and flow.rate.mentions(["N"]):  # as in (N - S - R) / N
            found = self._among(flow, [name for name in self.plan.living if name not in named])
        return tuple(found)

    def _among(self, flow: Flow, candidates: list[str]) -> list[str]:
        """Those that raise the rate on their own, or with the help of others that do not."""
        candidates = [name for name in candidates if name != flow.start]
        base = {flow.start: self.full} if flow.source else {}
        found = [name for name in candidates if self._rise(flow, base, name) > 0]
        rest = [name for name in candidates if name not in found]
        helped = base | dict.fromkeys(rest, self.full)
        found += [name for name in rest if len(rest) > 1 and self._rise(flow, helped, name) > 0]
        if len(found) > 1 and self.rate(flow.rate, base).any():
            # With imports, a mere multiplier raises the rate too. Its effect grows with the
            # strongest driver, where that of another route would only add to it.
            alone = {name: self._rise(flow, base, name, 0.5) for name in found}
            strongest = max(found, key=alone.__getitem__)
            beside = base | {strongest: self.full / 2}
            found = [
                name
                for name in found
                if name == strongest or self._rise(flow, beside, name, 0.5) <= 1.5 * alone[name]
            ]
        return [name for name in candidates if name in found]

    def _rise(
        self, flow: Flow, base: Mapping[str, float], name: str, level: float | None = None
    ) -> float:
        """The most that filling an empty compartment adds to the rate."""
        before = self.rate(flow.rate, {**base, name: 0.0})
        filled = self.full * (self._levels if level is None else level)
        after = self.rate(flow.rate, {**base, name: filled})
        return float(np.max(np.where(after > before * (1 + 1e-9), after - before, 0.0)))

    def _is_fixed(self, flow: Flow) -> bool:
        if flow.source is None:
            return False
        if not (flow.per_person or flow.rate.mentions([flow.start])):
            return True
        # As in `rate: doses / S` or `people: doses * S / (S + R)`.
        divisors = [node for node in denominators(flow.rate) if node.mentions([flow.start])]
        if flow.per_person and not divisors:
            return False
        named = [name for name in flow.rate.names() if name in self._empty]
        shared = [c for c in named if any(node.mentions([c]) for node in divisors)]
        if flow.drivers:  # bites shared among `S + I + R`, or `N`, are a force, not a quota
            named, shared = [*named, *self.plan.living], []
        full, last = dict.fromkeys(named, self.full), self.full * NONE_LEFT
        at_last = self._per_person(flow, full | dict.fromkeys(shared, last), last).max()
        at_first = self._per_person(flow, full, self.full).max()
        return bool(at_last > FASTEST_PER_PERSON and at_last > 4 * at_first)

    def _tried(self, name: str, value: Grouped | Daily, times: np.ndarray) -> np.ndarray:
        """A parameter's value in each trial, or just one row if that serves for all."""
        if isinstance(value, Daily):
            rows = np.asarray(value.values)[np.minimum(times, len(value.values) - 1).astype(int)]
        else:
            rows = np.asarray(value)[None]
        declared = self.plan.parameters[name]
        if is_matrix(declared) or declared.constraint or not np.isin(rows, (0, 1)).any():
            return np.asarray(rows)
        nudged = np.where(rows == 0, NUDGE, np.where(rows == 1, 1 - NUDGE, rows))
        is_nudged = np.arange(len(times)) // len(PARTS_OF_THE_RUN) % 2 == 1
        return np.where(is_nudged.reshape(-1, *[1] * (rows.ndim - 1)), nudged, rows)
