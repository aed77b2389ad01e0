"""The same flows in whole people: event by event while events are few, and else in leaps."""

from typing import NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from equinox.internal import unvmap_any
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, PRNGKeyArray

from jaxepi.core.errors import InputError
from jaxepi.core.numerics.smooth import divide
from jaxepi.core.types import Scalar
from jaxepi.models.flows.blueprint import Blueprint, Grouped
from jaxepi.models.flows.evaluate import People, Scope
from jaxepi.models.flows.solve import dynamics, schemes
from jaxepi.models.flows.solve.dynamics import Amounts
from jaxepi.models.flows.solve.schemes import Substep

MOST_EXACT_EVENTS = 50  # expected in one step


def round_keeping_total(people: Grouped) -> Array:
    """Whole numbers with the same total, to the nearest person."""
    running = jnp.round(jnp.cumsum(people.ravel()))
    return jnp.diff(running, prepend=0.0).reshape(people.shape)


def stochastic_step(
    scope: Scope, people: People, time: Scalar, length: float, key: PRNGKeyArray
) -> Substep:
    expected = _without_gradient(schemes.rk4(scope, people, time, length).moved)
    few = sum(amount.sum() for amount in expected) <= MOST_EXACT_EVENTS
    exact = _event_by_event(scope, people, time, jnp.where(few, length, 0.0), key)
    leapt = jax.lax.cond(
        unvmap_any(~few), lambda: _leap(scope.plan, people, expected, key), lambda: exact
    )
    moved = jax.tree.map(lambda one, other: jnp.where(few, one, other), exact, leapt)
    flows = [amount / length for amount in moved]
    return Substep(moved, flows, flows)


@jax.custom_jvp
def _without_gradient(amounts: Amounts) -> Amounts:
    return amounts


@_without_gradient.defjvp
def _refuse(primals: object, tangents: object) -> NoReturn:
    raise InputError(
        "A stochastic run has no gradient, which this tool needs. Use --set scheme=rk4, "
        "or `jaxepi.particle_filter` for the likelihood of the stochastic model."
    )


def _event_by_event(
    scope: Scope, people: People, time: Scalar, length: Scalar, key: PRNGKeyArray
) -> Amounts:
    """The direct method (Gillespie, 1977): wait an exponential time at the total rate Σa, then
    take event j with chance aⱼ/Σa."""
    first, as_flows = ravel_pytree(dynamics.flows_a_day(scope.at(people, time), None))

    def one_event(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        elapsed, counts, number = carry
        now = dynamics.apply_flows(scope.plan, people, as_flows(counts))
        rates = ravel_pytree(dynamics.flows_a_day(scope.at(now, time + elapsed), None))[0]
        running = jnp.cumsum(rates)
        wait, which = jax.random.uniform(jax.random.fold_in(key, number), (2,))
        elapsed += divide(-jnp.log1p(-wait), running[-1], np.inf)
        chosen = jnp.arange(rates.size) == jnp.argmax((running > which * running[-1]) & (rates > 0))
        return elapsed, counts + (chosen & (elapsed < length)), number + 1

    start = (jnp.zeros(()), jnp.zeros_like(first), jnp.array(0))
    _, counts, _ = jax.lax.while_loop(lambda carry: carry[0] < length, one_event, start)
    moved: Amounts = as_flows(counts)
    return moved


def _leap(plan: Blueprint, people: People, expected: Amounts, key: PRNGKeyArray) -> Amounts:
    """A binomial tau-leap (Tian and Burrage, 2004): multinomial exits whose means are the
    flows of the differential equations.

    Those who have just arrived in a compartment may leave it in the same step, as in the ODE.
    """
    keys = jax.random.split(key, len(plan.flows))
    left, mean_left, moved = dict(people), dict(people), list(expected)
    births = [i for i, flow in enumerate(plan.flows) if flow.source is None]
    for i in births + [i for name in plan.compartments for i in plan.exits(name)]:
        flow, mean = plan.flows[i], jnp.maximum(expected[i], 0.0)
        if flow.source is None:
            moved[i] = jax.random.poisson(keys[i], mean).astype(float)
        else:
            name = flow.source.compartment
            moved[i], left[name], mean_left[name] = _exits(
                keys[i], mean, left[name], mean_left[name]
            )
        if flow.target:
            left[flow.target.compartment] += dynamics.arriving(plan, flow, moved[i])
            mean_left[flow.target.compartment] += dynamics.arriving(plan, flow, mean)
    return moved


def _exits(
    key: PRNGKeyArray, mean: Array, left: Grouped, mean_left: Grouped
) -> tuple[Array, Grouped, Grouped]:
    """One flow's draw, and who is left. Its branches, such as strains, compete in turn."""
    branches = [wide // narrow for wide, narrow in zip(mean.shape, left.shape, strict=True)]
    moved = jnp.zeros_like(mean)
    for number, index in enumerate(np.ndindex(*branches)):
        part = tuple(
            slice(i, i + 1) if n > 1 else slice(None) for i, n in zip(index, branches, strict=True)
        )
        chance = jnp.clip(divide(mean[part], mean_left), 0.0, 1.0)
        drawn = jax.random.binomial(jax.random.fold_in(key, number), left, chance)
        moved, left, mean_left = moved.at[part].set(drawn), left - drawn, mean_left - mean[part]
    return moved, left, mean_left
