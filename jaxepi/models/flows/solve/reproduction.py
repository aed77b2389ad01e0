"""R0 and Rt as the spectral radius of the next-generation matrix F V⁻¹, found by autodiff.

F holds the new infections that one infected person in each state causes a day, and V all other
movement among those states, shedding too (P. van den Driessche and J. Watmough, 2002,
Mathematical Biosciences 180, 29-48).
"""

import dataclasses
from collections.abc import Callable, Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float

from jaxepi.core.numerics.smooth import divide
from jaxepi.core.types import Scalar
from jaxepi.models.flows.algebra import HELD, with_held_factors
from jaxepi.models.flows.blueprint import SCALE, SINCE, Blueprint, Flow, Grouped
from jaxepi.models.flows.evaluate import People, Scope, add_up
from jaxepi.models.flows.solve import dynamics
from jaxepi.models.flows.solve.arnoldi import ImplicitGenerations
from jaxepi.models.flows.solve.dynamics import FEW, Amounts

SQUARINGS = 20  # the radius is then exact to rounding, or at worst to about 2⁻²⁰
MOST_DENSE_STATES = 1000  # beyond which no matrix is formed
SLOWEST_EXIT = 1e-12  # keeps R0 finite if nobody ever recovers
LOG_SCALES, BISECTIONS, NEWTON_STEPS = (-70.0, 20.0), 24, 2
SOLVED = 1e-6  # the relative gap to a given R0 that counts as reaching it


class Generations(NamedTuple):
    """A model linearised in its infected states, of which `entries` are entered by infection."""

    new: Float[Array, "flow entry state"]
    """F: its total, or one for each infection flow."""
    time_spent: Float[Array, "state entry"]
    """V⁻¹: the days that a new case goes on to spend in each state."""

    @property
    def radius(self) -> Scalar:
        return spectral_radius(self.new.sum(0) @ self.time_spent)

    @property
    def duration(self) -> Scalar:
        """The longest that an infection lasts, on average."""
        return self.time_spent.sum(0).max()


def normal_life(scope: Scope, held: Mapping[str, Grouped]) -> Scope:
    """The values at which R0 is taken: no lockdown, policies as declared, and `held` ones."""
    plan = scope.plan
    values = {**held, **plan.normal}
    normal = {c: jnp.reshape(jnp.asarray(x), jnp.shape(scope.names[c])) for c, x in values.items()}
    return scope.plus(normal | ({"lockdown": np.zeros(())} if plan.regimes else {}))


def basic_generations(
    scope: Scope, people: People, time: Scalar | float = 0.0, *, by_flow: bool = False
) -> Generations | ImplicitGenerations:
    """At the disease-free state with everyone susceptible."""
    return _generations(
        scope.plus({SINCE: time}), all_susceptible(scope, people), time, None, by_flow
    )


def effective_number(scope: Scope, people: People, time: Scalar) -> Scalar:
    """Rt: the cases that a new case would cause if this moment's state and rates lasted."""
    plan = scope.plan
    least = jnp.minimum(1e-3, 1e-8 * add_up(people[name].sum() for name in plan.living))
    present: People = {name: jnp.maximum(people[name], least) for name in plan.infected}
    return _generations(scope.plus({SINCE: time}), people, time, present, False).radius


def solve_scale(scope: Scope, people: People, r0: Scalar) -> Scalar:
    """The scale of transmission that gives `r0`, or NaN if none does."""

    def number(scale: Scalar) -> Scalar:
        return basic_generations(scope.plus({SCALE: scale}), people).radius

    scale, gap = _root(number, r0)
    return jnp.where(abs(gap) <= SOLVED * (r0 + SOLVED), scale, jnp.nan)


def _root(number: Callable[[Scalar], Scalar], target: Scalar) -> tuple[Scalar, Scalar]:
    """Bisection on the logarithm, where NaN counts as too high; then Newton's method, which also
    gives the root its derivatives. Returns the root, and the gap before the last step."""

    def halve(_: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (ends[0] + ends[1]) / 2
        is_low = jax.lax.stop_gradient(number(jnp.exp(middle)) < target)
        return jnp.where(is_low, middle, ends[0]), jnp.where(is_low, ends[1], middle)

    def newton(scale: Scalar, _: None) -> tuple[Scalar, Scalar]:
        value, slope = jax.jvp(number, (scale,), (jnp.ones_like(scale),))
        return jnp.clip(scale - divide(value - target, slope), scale / 2, 2 * scale), value - target

    low, _ = jax.lax.fori_loop(0, BISECTIONS, halve, tuple(jnp.asarray(LOG_SCALES)))
    scale, gaps = jax.lax.scan(newton, jnp.exp(low), length=NEWTON_STEPS)
    return scale, gaps[-1]


def spectral_radius(matrix: Float[Array, "n n"]) -> Scalar:
    """Gelfand's formula, ρ = lim ‖Aᵏ‖^(1/k), by repeated squaring. Unlike `eigvals` it has all
    derivatives."""

    def square(power: Array, weight: Scalar) -> tuple[Array, Scalar]:
        norm = jnp.abs(power).sum()
        norm = jnp.where(norm > 0, norm, 1.0)
        return (power / norm) @ (power / norm), weight * jnp.log(norm)

    if matrix.size == 1:
        return matrix[0, 0]
    last, logs = jax.lax.scan(square, matrix, jnp.asarray(0.5 ** np.arange(SQUARINGS)))
    # Once the powers have settled, the terms not computed add up to the last one.
    return jnp.where(jnp.any(last != 0), jnp.exp(logs.sum() + logs[-1]), 0.0)


def all_susceptible(scope: Scope, people: People) -> People:
    """Everyone in their homes; where there are several, in proportion to those already there."""
    plan, moved = scope.plan, dict(people)
    for name, homes in plan.homes.items():
        total = add_up(people[home].sum() for home in homes)
        for home in homes:
            axes = plan.compartments[home].axes
            share = divide(people[home].sum(), total, 1 / len(homes)) if homes[1:] else 1.0
            moved[home] = moved[home] + share * scope.spread(plan.summed(people[name], axes), axes)
        moved[name] = np.zeros(people[name].shape)
    return moved


def new_infections(plan: Blueprint) -> list[Flow]:
    """Reinfecting someone who is infected already only moves them between infected states."""
    return [f for f in plan.infections if f.start not in plan.infected and f.end in plan.infected]


def _generations(
    scope: Scope, people: People, time: Scalar | float, present: People | None, by_flow: bool
) -> Generations | ImplicitGenerations:
    """Linearised where nobody is infected. With the infected who are `present`, saturation,
    caution and their place in N all count: each route's other factors keep their actual values,
    and each flow is then rescaled to its actual size."""
    plan, infections = scope.plan, new_infections(scope.plan)
    nobody = {name: jnp.full(people[name].shape, FEW) for name in plan.infected}
    entering = [f for f in plan.flows if f.end in plan.infected and f.start not in plan.infected]
    now, linearised = scope.at(people | (present or nobody), time), entering
    if present is not None:
        rewritten = [with_held_factors(flow.rate, plan.infected) for flow in entering]
        linearised = [
            dataclasses.replace(f, rate=x) for f, x in zip(entering, rewritten, strict=True)
        ]
        held = (node for rate in rewritten for node in rate.walk() if node.kind == HELD)
        scope = scope.plus({node: now(node.args[0]) for node in held})

    def inflows(infected: People) -> Amounts:
        return [dynamics.amount(scope.at(people | infected, time), flow) for flow in linearised]

    imported, slopes = jax.linearize(inflows, nobody)
    sizes: list[Grouped | float] = [1.0] * len(entering)
    if present is not None:
        triples = zip(inflows(present), imported, slopes(present), strict=True)
        sizes = [divide(actual - base, linear, 1.0) for actual, base, linear in triples]
    leaving = [f for f in plan.flows if f.start in plan.infected and not f.fixed]
    rates = [dynamics.per_person(now, flow) for flow in leaving]
    zero, as_compartments = ravel_pytree([nobody[name] for name in plan.infected])

    def changes(vector: Array) -> tuple[Array, Array]:
        infected = dict(zip(plan.infected, as_compartments(vector), strict=True))
        moving = list(zip(entering, map(jnp.multiply, sizes, slopes(infected)), strict=True))
        moving += [(f, rate * infected[f.start]) for f, rate in zip(leaving, rates, strict=True)]

        def net(pairs: list[tuple[Flow, Grouped]]) -> Array:
            change = dynamics.net_change(plan, pairs)
            return ravel_pytree([change.get(c, 0.0) + 0 * infected[c] for c in plan.infected])[0]

        routes = [[flow] for flow in infections] if by_flow and infections else [infections]
        new = [net([pair for pair in moving if pair[0] in route]) for route in routes]
        return jnp.stack(new), -net([pair for pair in moving if pair[0] not in infections])

    entered = [flow.end for flow in infections] or plan.infected[:1]
    is_entry = [np.full(nobody[name].size, name in entered) for name in plan.infected]
    if len(zero) > MOST_DENSE_STATES:
        exits = {name: jnp.full(nobody[name].shape, SLOWEST_EXIT) for name in plan.infected}
        by_group = [
            (dataclasses.replace(f, target=None), x) for f, x in zip(leaving, rates, strict=True)
        ]
        everyone = [(f, x * jnp.ones_like(nobody[f.start])) for f, x in by_group]
        for name, change in dynamics.net_change(plan, everyone).items():
            exits[name] -= change
        return ImplicitGenerations(
            new=lambda vector: changes(vector)[0].sum(0),
            transfer=lambda vector: changes(vector)[1] + SLOWEST_EXIT * vector,
            exits=ravel_pytree([exits[name] for name in plan.infected])[0],
            is_entry=np.concatenate(is_entry),
        )
    new, transfer = jax.jacfwd(changes)(zero)
    entries, identity = np.flatnonzero(np.concatenate(is_entry)), np.eye(len(zero))
    time_spent = jnp.linalg.solve(transfer + SLOWEST_EXIT * identity, identity[:, entries])
    return Generations(new[:, entries], time_spent)
