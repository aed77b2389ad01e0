"""One step of the deterministic schemes, and the peak that lies within it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxepi.core.numerics import smooth
from jaxepi.core.types import Scalar
from jaxepi.models.flows.blueprint import Grouped
from jaxepi.models.flows.evaluate import People, Scope
from jaxepi.models.flows.solve.dynamics import NOBODY, Amounts, Exits, apply_flows, flows_in_step

# With more flows, a loop over the stages runs as fast and compiles its gradient far faster.
MOST_FLOWS_UNROLLED = 3


class Substep(NamedTuple):
    """The people moved in one step, and the flows a day at its start and its end."""

    moved: Amounts
    first: Amounts
    last: Amounts
    exits: Exits
    """The highest exit rates met on the way."""


def euler(scope: Scope, people: People, time: Scalar, length: float) -> Substep:
    """Forward Euler: y + h·f(t, y)."""
    flows, exits = flows_in_step(scope.at(people, time), people, length)
    return Substep([length * flow for flow in flows], flows, flows, exits)


def rk4(scope: Scope, people: People, time: Scalar, length: float) -> Substep:
    """The classical Runge–Kutta step (Kutta, 1901): y + h·(k₁ + 2k₂ + 2k₃ + k₄)/6.

    It is taken on the flows, so that their counts match the stocks.
    """
    scope = _with_held_switches(scope, people, time, length)

    def stage(step: Substep, rule: tuple[float, float]) -> tuple[Substep, None]:
        ahead, weight = rule
        trial = apply_flows(scope.plan, people, step.last, ahead)
        flows, exits = flows_in_step(scope.at(trial, time + ahead), people, length)
        moved = [so_far + weight * flow for so_far, flow in zip(step.moved, flows, strict=True)]
        return Substep(moved, step.first, flows, jax.tree.map(jnp.maximum, step.exits, exits)), None

    first, exits = flows_in_step(scope.at(people, time), people, length)
    step = Substep([flow * (length / 6) for flow in first], first, first, exits)
    nodes = length * np.array([1 / 2, 1 / 2, 1])
    weights = length * np.array([1 / 3, 1 / 3, 1 / 6])
    if len(first) > MOST_FLOWS_UNROLLED:
        return jax.lax.scan(stage, step, (nodes, weights))[0]
    for rule in zip(nodes, weights, strict=True):
        step, _ = stage(step, rule)
    return step


def _with_held_switches(scope: Scope, people: People, time: Scalar, length: float) -> Scope:
    """Each `above(x, level)` as the part of the step for which it is on.

    Sampling a jump at the stages would be wrong to first order. With g = x − level taken as a
    straight line to Euler's end of the step, that part is (g₀⁺ + g₁⁺) / (|g₀| + |g₁|), which
    also has a gradient in the level.
    """
    plan = scope.plan
    if not plan.switches:
        return scope
    start = scope.at(people, time)
    end = scope.at(
        apply_flows(plan, people, flows_in_step(start, people, length)[0], length), time + length
    )
    held = {}
    for node in plan.switches:
        gaps = [moment(node.args[0]) - moment(node.args[1]) for moment in (start, end)]
        on = sum(jnp.where(gap > 0, gap, 0.0) for gap in gaps)
        whole = on + sum(jnp.where(gap > 0, 0.0, -gap) for gap in gaps)
        held[node] = smooth.divide(on, jnp.where(whole > NOBODY, whole, 0.0), on > 0)
        if scope.softness is not None and node.mentions([*plan.compartments, "N"]):
            ramp = (start(node) + end(node)) / 2
            held[node] = jnp.where(scope.softness > smooth.EXACT, ramp, held[node])
    return scope.plus(held)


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
