"""One day of a declared model: policy first, then the flows, then what is reported."""

import dataclasses
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PRNGKeyArray

from jaxepi.core.numerics.smooth import divide, started
from jaxepi.core.types import Day, Scalar, Values
from jaxepi.models.flows.blueprint import R0, SCALE, Blueprint, Grouped
from jaxepi.models.flows.evaluate import People, Scope, add_up, population, scope_of
from jaxepi.models.flows.solve import dynamics, schemes, stochastic
from jaxepi.models.flows.solve.dynamics import Amounts
from jaxepi.models.flows.solve.reproduction import reproduction_number
from jaxepi.models.flows.solve.schemes import Substep
from jaxepi.models.parts.economy import output_loss_pct
from jaxepi.models.parts.interventions import Regime, next_regime, roll_out

if TYPE_CHECKING:
    from jaxepi.models.flows.model import FlowModel


Peaks = dict[str, tuple[Grouped, Scalar | float]]
_Carry = tuple[People, Peaks, Amounts]


class DayZero(NamedTuple):
    """What is known on day 0 and needed later."""

    population: Grouped
    unscaled_r0: Scalar | float
    r0: Scalar | float


class State(NamedTuple):
    people: People
    start: DayZero
    regime: Regime | None
    running: list[Grouped]
    """The value of each `cumulative(…)`."""
    peaks: Peaks
    """The highest total so far, and its time, of each compartment that people pass through."""
    highest: dict[str, Scalar | float]
    """The highest total so far of each derived output."""
    fastest_exit: Scalar | float


def initial_state(model: "FlowModel") -> State:
    plan = model.blueprint
    scope = scope_of(plan, model.values)
    people = dynamics.first_stocks(scope)
    r0 = reproduction_number(scope, people) if plan.infectious else 0.0
    if model.scheme == "stochastic":
        people = jax.tree.map(stochastic.round_keeping_total, people)
    return State(
        people=people,
        start=DayZero(population(plan, people), r0, model.values[R0] if model.has_given_r0 else r0),
        regime=Regime() if plan.regimes else None,
        running=[np.zeros(plan.shape(plan.axes_of[repr(n)])) for n in plan.running_totals],
        peaks={name: (people[name].sum(), 0.0) for name in plan.transient},
        highest=dict.fromkeys(plan.outputs, -np.inf),
        fastest_exit=0.0,
    )


def step(model: "FlowModel", state: State, day: Day) -> tuple[State, Values]:
    plan, time = model.blueprint, jnp.asarray(day, float)
    scale = divide(model.values[R0], state.start.unscaled_r0) if model.has_given_r0 else 1.0
    living = state.start.population if plan.keeps_population else None
    scope = dataclasses.replace(
        scope_of(plan, model.values), softness=model.softness, living=living
    )
    scope = scope.plus({SCALE: scale, "day": time}).at(state.people, time)
    reported = dict(state.people)
    if state.regime is not None:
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
        reported["output_loss_pct"] = _output_loss_pct(scope.plus(reported), state.start)
    by_group = {name: jnp.reshape(x, plan.sizes(plan.axes_in(x))) for name, x in reported.items()}
    highest: dict[str, Scalar | float] = {
        name: jnp.maximum(x.sum(), state.highest[name]) for name, x in outputs.items()
    }
    return state._replace(running=running, highest=highest), by_group


def named_flows(plan: Blueprint, moved: Amounts) -> dict[str, Grouped]:
    """Flows that share a name are added up, by the strata that they all have."""
    named: dict[str, Amounts] = {}
    for flow, amount in zip(plan.flows, moved, strict=True):
        named.setdefault(flow.name, []).append(amount)
    totals = {}
    for name, parts in named.items():
        shared = [a for a in plan.strata if all(a in plan.axes_in(part) for part in parts)]
        totals[name] = add_up(plan.summed(part, shared) for part in parts)
    return totals


def derived_outputs(scope: Scope, running: list[Grouped]) -> tuple[list[Grouped], Values]:
    nodes = scope.plan.running_totals
    for node, before in zip(nodes, running, strict=True):
        scope = scope.plus({node: before + scope(node.args[0])})
    outputs = {name: scope.xp.asarray(scope(node)) for name, node in scope.plan.outputs.items()}
    return [scope(node) for node in nodes], outputs


def _through_the_day(
    model: "FlowModel", scope: Scope, state: State, day: Day
) -> tuple[State, Amounts]:
    plan, length = model.blueprint, 1 / model.steps_a_day

    def one_step(carry: _Carry, number: Day) -> tuple[_Carry, None]:
        people, peaks, moved = carry
        time = day + number * length
        if model.scheme == "stochastic":
            key = jax.random.fold_in(_key(model), day * model.steps_a_day + number)
            taken = stochastic.stochastic_step(scope, people, time, length, key)
        else:
            taken = getattr(schemes, model.scheme)(scope, people, time, length)
        later = dynamics.apply_flows(plan, people, taken.moved)
        peaks = _peaks(plan, peaks, people, later, taken, time, length)
        return (later, peaks, [a + b for a, b in zip(moved, taken.moved, strict=True)]), None

    nobody: Amounts = [jnp.zeros_like(amount) for amount in dynamics.flows_a_day(scope, None)]
    first: _Carry = (state.people, jax.tree.map(jnp.asarray, state.peaks), nobody)
    people, peaks, moved = jax.lax.scan(one_step, first, jnp.arange(model.steps_a_day))[0]
    return state._replace(people=people, peaks=peaks), moved


def _key(model: "FlowModel") -> PRNGKeyArray:
    key = jax.random.wrap_key_data(jnp.asarray(model.random_key, jnp.uint32))
    return jax.random.fold_in(key, jnp.round(model.values["replicate"]).astype(jnp.uint32))


def _peaks(
    plan: Blueprint,
    peaks: Peaks,
    now: People,
    later: People,
    taken: Substep,
    time: Scalar,
    length: float,
) -> Peaks:
    slopes = [dynamics.net_change(plan, flows) for flows in (taken.first, taken.last)]

    def updated(name: str, peak: Grouped, when: Scalar | float) -> tuple[Scalar, Scalar]:
        ends = [length * jnp.sum(slope.get(name, 0.0)) for slope in slopes]
        top, along = schemes.hermite_peak(now[name].sum(), later[name].sum(), *ends)
        return jnp.maximum(top, peak), jnp.where(top > peak, time + along * length, when)

    return {name: updated(name, *peak) for name, peak in peaks.items()}


def _lockdown(scope: Scope, regime: Regime) -> tuple[Regime, Scalar]:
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


def _vaccinate(model: "FlowModel", scope: Scope) -> tuple[People, dict[str, Grouped]]:
    """The morning's doses. Within a group, everyone eligible is as likely to get one."""
    plan, values = model.blueprint, model.values
    assert plan.vaccination is not None
    moves, axis = plan.vaccination.moves, plan.vaccination.axis or ""
    people = {name: scope.names[name] for name in plan.compartments}
    supply = started(scope.names["day"], values["start_day"]) * values["doses_per_day"]
    eligible = add_up(plan.summed(people[source], [axis]) for source, _ in moves)
    labels = plan.strata.get(axis, ("all",))
    order = list(dict.fromkeys(labels.index(label) for label in (*model.priority, *labels[::-1])))
    shares = values["allocation"] if axis else None
    given = roll_out(supply, jnp.ravel(eligible), order, shares).reshape(eligible.shape)
    reached = divide(given, jnp.where(eligible > dynamics.NOBODY, eligible, 0.0))
    doses = jnp.stack([reached * people[source] for source, _ in moves])
    doses = stochastic.round_keeping_total(doses) if model.scheme == "stochastic" else doses
    for (source, target), moved in zip(moves, doses, strict=True):
        people |= {source: people[source] - moved, target: people[target] + moved}
    unused = jnp.maximum(supply - doses.sum(), 0.0)
    return people, {"doses_given": doses.sum(0), "doses_unused": unused}


def _output_loss_pct(scope: Scope, start: DayZero) -> Scalar:
    assert scope.plan.output_lost is not None
    loss: Scalar = output_loss_pct(jnp.sum(scope(scope.plan.output_lost)))
    if not scope.plan.vaccination:
        return loss
    vaccinated = divide(scope.names["doses_given"].sum(), start.population.sum())
    return loss + jnp.sum(scope.names["vaccine_cost"]) * vaccinated
