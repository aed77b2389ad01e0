"""One day of a declared model: policy first, then the flows, then what is reported."""

import dataclasses
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PRNGKeyArray

from jaxepi.core.numerics.smooth import divide, started
from jaxepi.core.types import Values
from jaxepi.models.flows import dynamics, stochastic
from jaxepi.models.flows.blueprint import R0, SCALE, Blueprint
from jaxepi.models.flows.dynamics import Amounts, Step
from jaxepi.models.flows.evaluate import People, Scope, population, scope_of, total
from jaxepi.models.flows.expression import Node
from jaxepi.models.flows.reproduction import reproduction_number
from jaxepi.models.parts.economy import output_loss_pct
from jaxepi.models.parts.lockdown import Regime, next_regime
from jaxepi.models.parts.vaccination import roll_out

if TYPE_CHECKING:
    from jaxepi.models.flows.model import FlowModel


class Origin(NamedTuple):
    """What is known on day 0 and needed later."""

    population: Any
    unscaled_r0: Any
    r0: Any


class State(NamedTuple):
    people: People
    origin: Origin
    regime: Regime | None
    running: list[Any]
    """The value of each `cumulative(…)`."""
    peaks: dict[str, tuple[Any, Any]]
    """The highest total so far, and its time, of each compartment that people pass through."""
    highest: Values
    """The highest total so far of each derived output."""
    fastest_exit: Any


def initial_state(model: "FlowModel") -> State:
    plan = model.blueprint
    scope = scope_of(plan, model.values)
    people = dynamics.initial_people(scope)
    r0 = reproduction_number(scope, people) if plan.infectious else 0.0
    if model.scheme == "stochastic":
        people = jax.tree.map(stochastic.whole, people)
    return State(
        people=people,
        origin=Origin(population(plan, people), r0, model.values[R0] if model.has_given_r0 else r0),
        regime=Regime() if plan.regimes else None,
        running=[np.zeros(plan.shape(plan.axes_of[repr(n)])) for n in running_totals(plan)],
        peaks={name: (people[name].sum(), 0.0) for name in passed_through(plan)},
        highest=dict.fromkeys(plan.outputs, -np.inf),
        fastest_exit=0.0,
    )


def passed_through(plan: Blueprint) -> list[str]:
    entered = {flow.target.compartment for flow in plan.flows if flow.target}
    return [
        c for c in plan.compartments if c in plan.infectious or (c in entered and plan.exits(c))
    ]


def running_totals(plan: Blueprint) -> list[Node]:
    """Every `cumulative(…)` in the outputs, inner ones first."""
    nodes = [n for output in plan.outputs.values() for n in output.walk() if n.kind == "cumulative"]
    return sorted(dict.fromkeys(nodes), key=lambda node: node.depth)


def step(model: "FlowModel", state: State, day: Any) -> tuple[State, Values]:
    plan, time = model.blueprint, jnp.asarray(day, float)
    scale = divide(model.values[R0], state.origin.unscaled_r0) if model.has_given_r0 else 1.0
    living = state.origin.population if plan.keeps_population else None
    scope = dataclasses.replace(
        scope_of(plan, model.values), softness=model.softness, living=living
    )
    scope = scope.plus({SCALE: scale, "day": time}).at(state.people, time)
    reported = dict(state.people)
    if plan.regimes:
        regime, reported["lockdown"] = _lockdown(scope, state.regime)
        state, scope = state._replace(regime=regime), scope.plus(reported)
    if plan.vaccination:
        people, doses = _vaccinate(model, scope)
        state, reported = state._replace(people=people), reported | doses
    fastest = jnp.maximum(state.fastest_exit, dynamics.fastest_exit(scope))
    state, moved = _through_the_day(model, scope, state._replace(fastest_exit=fastest), day)
    reported |= named_flows(plan, moved)
    running, outputs = derived_outputs(scope.plus(reported), state.running)
    reported |= outputs
    if plan.output_lost:
        reported["output_loss_pct"] = _output_loss_pct(scope.plus(reported), state.origin)
    by_group = {name: x.reshape(plan.sizes(plan.axes_in(x))) for name, x in reported.items()}
    highest = {name: jnp.maximum(x.sum(), state.highest[name]) for name, x in outputs.items()}
    return state._replace(running=running, highest=highest), by_group


def named_flows(plan: Blueprint, moved: Amounts) -> Values:
    """Flows that share a name are added up, by the strata that they all have."""
    named: dict[str, Amounts] = {}
    for flow, amount in zip(plan.flows, moved, strict=True):
        named.setdefault(flow.name, []).append(amount)
    shared = {
        name: [a for a in plan.strata if all(a in plan.axes_in(part) for part in parts)]
        for name, parts in named.items()
    }
    return {n: total(plan.summed(part, shared[n]) for part in parts) for n, parts in named.items()}


def derived_outputs(scope: Scope, running: list[Any]) -> tuple[list[Any], Values]:
    nodes = running_totals(scope.plan)
    for node, before in zip(nodes, running, strict=True):
        scope = scope.plus({node: before + scope(node.args[0])})
    outputs = {name: scope.xp.asarray(scope(node)) for name, node in scope.plan.outputs.items()}
    return [scope(node) for node in nodes], outputs


def _through_the_day(
    model: "FlowModel", scope: Scope, state: State, day: Any
) -> tuple[State, Amounts]:
    plan, length = model.blueprint, 1 / model.steps_a_day

    def one_step(carry: tuple[Any, ...], number: Any) -> tuple[tuple[Any, ...], None]:
        people, peaks, moved = carry
        time = day + number * length
        if model.scheme == "stochastic":
            key = jax.random.fold_in(_key(model), day * model.steps_a_day + number)
            taken = stochastic.step(scope, people, time, length, key)
        else:
            taken = getattr(dynamics, model.scheme)(scope, people, time, length)
        later = dynamics.after(plan, people, taken.moved)
        peaks = _peaks(plan, peaks, people, later, taken, time, length)
        return (later, peaks, [a + b for a, b in zip(moved, taken.moved, strict=True)]), None

    nobody = [jnp.zeros_like(amount) for amount in dynamics.flows_a_day(scope, None)]
    start = (state.people, jax.tree.map(jnp.asarray, state.peaks), nobody)
    people, peaks, moved = jax.lax.scan(one_step, start, jnp.arange(model.steps_a_day))[0]
    return state._replace(people=people, peaks=peaks), moved


def _key(model: "FlowModel") -> PRNGKeyArray:
    key = jax.random.wrap_key_data(jnp.asarray(model.random_key, jnp.uint32))
    return jax.random.fold_in(key, jnp.round(model.values["replicate"]).astype(jnp.uint32))


def _peaks(
    plan: Blueprint,
    peaks: Values,
    now: People,
    later: People,
    taken: Step,
    time: Any,
    length: float,
) -> Values:
    slopes = [dynamics.net_change(plan, flows) for flows in (taken.first, taken.last)]

    def updated(name: str, peak: Any, when: Any) -> tuple[Any, Any]:
        ends = [length * jnp.sum(slope.get(name, 0.0)) for slope in slopes]
        top, along = dynamics.highest_within(now[name].sum(), later[name].sum(), *ends)
        return jnp.maximum(top, peak), jnp.where(top > peak, time + along * length, when)

    return {name: updated(name, *peak) for name, peak in peaks.items()}


def _lockdown(scope: Scope, regime: Any) -> tuple[Regime, Any]:
    """The stop-and-go rule. With two regimes it never enters the low one."""
    assert scope.plan.signal is not None
    thresholds, intensities = scope.names["thresholds"], scope.names["intensities"]
    if len(scope.plan.regimes) == 2:
        thresholds, intensities = (0.0, *thresholds), (0.0, *intensities)
    signal = jnp.reshape(scope(scope.plan.signal), ())
    regime = next_regime(regime, signal, thresholds, scope.softness)
    if len(scope.plan.regimes) == 2:
        regime = regime._replace(low=0.0 * regime.high)
    return regime, regime.intensity(intensities)


def _vaccinate(model: "FlowModel", scope: Scope) -> tuple[People, Values]:
    """The morning's doses. Within a group, everyone eligible is as likely to get one."""
    plan, values = model.blueprint, model.values
    assert plan.vaccination is not None
    moves, axis = plan.vaccination.moves, plan.vaccination.axis or ""
    people = {name: scope.names[name] for name in plan.compartments}
    supply = started(scope.names["day"], values["start_day"]) * values["doses_per_day"]
    eligible = total(plan.summed(people[source], [axis]) for source, _ in moves)
    labels = plan.strata.get(axis, ("all",))
    order = list(dict.fromkeys(labels.index(label) for label in (*model.priority, *labels[::-1])))
    shares = values["allocation"] if axis else None
    given = roll_out(supply, eligible.ravel(), order, shares).reshape(eligible.shape)
    reached = divide(given, jnp.where(eligible > dynamics.NOBODY, eligible, 0.0))
    doses = jnp.stack([reached * people[source] for source, _ in moves])
    doses = stochastic.whole(doses) if model.scheme == "stochastic" else doses
    for (source, target), moved in zip(moves, doses, strict=True):
        people |= {source: people[source] - moved, target: people[target] + moved}
    unused = jnp.maximum(supply - doses.sum(), 0.0)
    return people, {"doses_given": doses.sum(0), "doses_unused": unused}


def _output_loss_pct(scope: Scope, origin: Origin) -> Any:
    assert scope.plan.output_lost is not None
    loss = output_loss_pct(jnp.sum(scope(scope.plan.output_lost)))
    if not scope.plan.vaccination:
        return loss
    vaccinated = divide(scope.names["doses_given"].sum(), origin.population.sum())
    return loss + scope.names["vaccine_cost"].sum() * vaccinated
