"""One step of the deterministic schemes, and the peak that lies within it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxepi.core.types import Scalar
from jaxepi.models.flows.blueprint import Grouped
from jaxepi.models.flows.evaluate import People, Scope
from jaxepi.models.flows.solve.dynamics import Amounts, apply_flows, flows_a_day

# With more flows, a loop over the stages runs as fast and compiles its gradient far faster.
MOST_FLOWS_UNROLLED = 3


class Substep(NamedTuple):
    """The people moved in one step, and the flows a day at its start and its end."""

    moved: Amounts
    first: Amounts
    last: Amounts


def euler(scope: Scope, people: People, time: Scalar, length: float) -> Substep:
    """Forward Euler: y + h·f(t, y)."""
    flows = flows_a_day(scope.at(people, time), length)
    return Substep([length * flow for flow in flows], flows, flows)


def rk4(scope: Scope, people: People, time: Scalar, length: float) -> Substep:
    """The classical Runge–Kutta step (Kutta, 1901): y + h·(k₁ + 2k₂ + 2k₃ + k₄)/6.

    It is taken on the flows, so that their counts match the stocks.
    """

    def stage(step: Substep, rule: tuple[float, float]) -> tuple[Substep, None]:
        ahead, weight = rule
        trial = apply_flows(scope.plan, people, step.last, ahead)
        flows = flows_a_day(scope.at(trial, time + ahead), length)
        moved = [so_far + weight * flow for so_far, flow in zip(step.moved, flows, strict=True)]
        return Substep(moved, step.first, flows), None

    first = flows_a_day(scope.at(people, time), length)
    step = Substep([flow * (length / 6) for flow in first], first, first)
    nodes = length * np.array([1 / 2, 1 / 2, 1])
    weights = length * np.array([1 / 3, 1 / 3, 1 / 6])
    if len(first) > MOST_FLOWS_UNROLLED:
        return jax.lax.scan(stage, step, (nodes, weights))[0]
    for rule in zip(nodes, weights, strict=True):
        step, _ = stage(step, rule)
    return step


def hermite_peak(
    start: Grouped, end: Grouped, first: Scalar, last: Scalar
) -> tuple[Scalar, Scalar]:
    """The top of the cubic Hermite interpolant with these ends and slopes (per step), and how
    far along the step it lies.

    With p(s) = start + first·s + square·s² + cube·s³, the root of p′ is found by linear
    interpolation and one step of Newton's method.
    """
    turns = (first > 0) & (last < 0)
    rise = end - start
    square = 3 * rise - 2 * first - last
    cube = first + last - 2 * rise
    where = first / jnp.where(turns, first - last, 1.0)
    slope = first + where * (2 * square + 3 * cube * where)
    bend = 2 * square + 6 * cube * where
    where = jnp.clip(where - slope / jnp.where(turns & (bend < 0), bend, -np.inf), 0.0, 1.0)
    top = start + where * (first + where * (square + where * cube))
    turns = turns & (top > end)
    return jnp.where(turns, top, end), jnp.where(turns, where, 1.0)
