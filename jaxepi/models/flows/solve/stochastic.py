"""The same flows in whole people: event by event while events are few, and else in leaps."""

from typing import NoReturn, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from equinox.internal import unvmap_any
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, PRNGKeyArray

from jaxepi.core.errors import InputError
from jaxepi.core.numerics.smooth import divide
from jaxepi.core.types import Scalar
from jaxepi.models.flows.analyse import graph
from jaxepi.models.flows.analyse.transfers import BALANCED
from jaxepi.models.flows.blueprint import Blueprint, Grouped, Transfer
from jaxepi.models.flows.evaluate import People, Scope, add_up
from jaxepi.models.flows.solve import dynamics, schemes
from jaxepi.models.flows.solve.dynamics import Amounts
from jaxepi.models.flows.solve.schemes import Substep

MOST_EXACT_EVENTS = 50  # expected in one step
_Paired: TypeAlias = dict[Transfer, Array]


def round_keeping_total(people: Grouped, offset: Scalar | float | None = None) -> Array:
    """Whole numbers with the same total, to the nearest person. With an `offset` that is uniform
    on [0, 1), each is right on average: this is systematic sampling."""
    running = jnp.cumsum(people.ravel())
    whole = jnp.round(running) if offset is None else jnp.floor(running + offset)
    return jnp.diff(whole, prepend=0.0).reshape(people.shape)


def stochastic_step(
    scope: Scope, people: People, time: Scalar, length: float, key: PRNGKeyArray
) -> Substep:
    plan, mean = scope.plan, schemes.rk4(scope, people, time, length)
    expected = _without_gradient(mean.moved)
    # With values at which a transfer does not add up, its two ends are drawn apart.
    paired = {one: _is_balanced(one, expected) for one in plan.transfers}
    few = sum(amount.sum() for amount in expected) <= MOST_EXACT_EVENTS
    exact = _event_by_event(scope, people, time, jnp.where(few, length, 0.0), key, paired)
    leapt = jax.lax.cond(
        unvmap_any(~few),
        lambda: _leap(scope.at(people, time), expected, key, paired),
        lambda: exact,
    )
    moved = jax.tree.map(lambda one, other: jnp.where(few, one, other), exact, leapt)
    flows = [amount / length for amount in moved]
    return Substep(moved, flows, flows, mean.exits)


def _is_balanced(transfer: Transfer, amounts: Amounts) -> Array:
    out, into = (sum(amounts[i].sum() for i in ends) for ends in (transfer.exits, transfer.entries))
    return jnp.asarray(abs(out - into) <= 1000 * BALANCED * out)


def _arrivals(scope: Scope, transfer: Transfer, moved: Amounts, key: PRNGKeyArray) -> Amounts:
    """Where those who took a transfer's exits go: a multinomial draw, in proportion to the entries
    that they alone would cause."""
    plan = scope.plan
    source = plan.flows[transfer.exits[0]].start
    axes = plan.compartments[source].axes
    leavers = add_up(plan.summed(moved[i], axes) for i in transfer.exits)
    rate = add_up(
        plan.summed(dynamics.per_person(scope, plan.flows[i]), axes) for i in transfer.exits
    )
    alone = scope.plus({source: divide(leavers, rate)})
    weights, as_flows = ravel_pytree(
        [dynamics.amount(alone, plan.flows[i]) for i in transfer.entries]
    )
    chances = divide(weights, weights.sum(), 1 / weights.size)
    drawn: Amounts = as_flows(jax.random.multinomial(key, leavers.sum(), chances))
    return drawn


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
    scope: Scope, people: People, time: Scalar, length: Scalar, key: PRNGKeyArray, paired: _Paired
) -> Amounts:
    """The direct method (Gillespie, 1977): wait an exponential time at the total rate Σa, then
    take event j with chance aⱼ/Σa."""
    plan = scope.plan
    is_caused = {i: balanced for one, balanced in paired.items() for i in one.entries}

    def event_rates(now: Scope) -> Amounts:
        rates = [dynamics.amount(now, flow) for flow in plan.flows]
        return [x * ~is_caused[i] if i in is_caused else x for i, x in enumerate(rates)]

    first, as_flows = ravel_pytree(event_rates(scope.at(people, time)))

    def one_event(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        elapsed, counts, number = carry
        now = scope.at(dynamics.apply_flows(plan, people, as_flows(counts)), time + elapsed)
        rates = ravel_pytree(event_rates(now))[0]
        running = jnp.cumsum(rates)
        own_key = jax.random.fold_in(key, number)
        wait, which = jax.random.uniform(own_key, (2,))
        elapsed += divide(-jnp.log1p(-wait), running[-1], np.inf)
        chosen = jnp.arange(rates.size) == jnp.argmax((running > which * running[-1]) & (rates > 0))
        moved = as_flows(1.0 * (chosen & (elapsed < length)))
        for transfer, balanced in paired.items():
            arrived = _arrivals(now, transfer, moved, jax.random.fold_in(own_key, 1))
            for i, amount in zip(transfer.entries, arrived, strict=True):
                moved[i] = jnp.where(balanced, amount, moved[i])
        return elapsed, counts + ravel_pytree(moved)[0], number + 1

    start = (jnp.zeros(()), jnp.zeros_like(first), jnp.array(0))
    _, counts, _ = jax.lax.while_loop(lambda carry: carry[0] < length, one_event, start)
    moved: Amounts = as_flows(counts)
    return moved


def _leap(scope: Scope, expected: Amounts, key: PRNGKeyArray, paired: _Paired) -> Amounts:
    """A binomial tau-leap (Tian and Burrage, 2004): multinomial exits whose means are the
    flows of the differential equations.

    Those who have just arrived in a compartment may leave it in the same step, as in the ODE.
    """
    plan = scope.plan
    keys = jax.random.split(key, len(plan.flows))
    left = {name: scope.names[name] for name in plan.compartments}
    mean_left, moved = dict(left), list(expected)
    transfer_of = {i: transfer for transfer in paired for i in transfer.entries}
    for i in _leap_order(plan):
        flow, mean = plan.flows[i], jnp.maximum(expected[i], 0.0)
        if flow.source is None:
            moved[i] = jax.random.poisson(keys[i], mean).astype(float)
            if transfer := transfer_of.get(i):
                arrived = _arrivals(
                    scope, transfer, moved, jax.random.fold_in(keys[transfer.entries[0]], 1)
                )
                moved[i] = jnp.where(paired[transfer], arrived[transfer.entries.index(i)], moved[i])
        else:
            name = flow.start
            moved[i], left[name], mean_left[name] = _exits(
                keys[i], mean, left[name], mean_left[name]
            )
        if flow.target:
            left[flow.end] += dynamics.arriving(plan, flow, moved[i])
            mean_left[flow.end] += dynamics.arriving(plan, flow, mean)
    return moved


def _leap_order(plan: Blueprint) -> list[int]:
    """Births, then each compartment's exits. A transfer's entries follow the last of its exits."""
    follows = {max(transfer.exits): transfer.entries for transfer in plan.transfers}
    caused = [i for entries in follows.values() for i in entries]
    births = [i for i, flow in enumerate(plan.flows) if not flow.source and i not in caused]
    exits = [i for name in _upstream_first(plan) for i in plan.exits(name)]
    return births + [j for i in exits for j in (i, *follows.get(i, ()))]


def _upstream_first(plan: Blueprint) -> list[str]:
    """Arrivals must be drawn before the exits that count on them. A cycle is cut at the
    susceptible, of whom there are plenty, or else where it is entered."""
    links = graph.edges(plan.flows)
    links += [(plan.flows[x.exits[0]].start, plan.flows[x.entries[0]].end) for x in plan.transfers]
    behind = {name: graph.reachable([name], graph.backwards(links)) for name in plan.compartments}
    susceptible = {flow.start for flow in plan.infections} - {*plan.infected, *plan.homes}
    order: list[str] = []

    def wait(name: str) -> tuple[bool, bool, bool, bool]:
        feeding = {start for start, end in links if end == name != start}
        is_downstream = any(name not in behind[c] for c in behind[name] - set(order))
        is_entered = bool(feeding.intersection(order))
        return bool(feeding - set(order)), is_downstream, name not in susceptible, not is_entered

    while left := [name for name in plan.compartments if name not in order]:
        order.append(min(left, key=wait))
    return order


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
