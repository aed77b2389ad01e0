"""One day of a declared model: policy first, then the flows, then what is reported."""

import dataclasses
import functools
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PRNGKeyArray

from jaxepi.core.errors import InputError
from jaxepi.core.numerics.smooth import divide
from jaxepi.core.types import Day, Scalar, Values
from jaxepi.models.flows.blueprint import R0, SCALE, SINCE, SPAN, Blueprint, Grouped
from jaxepi.models.flows.evaluate import People, Scope, add_up, first_stocks, population, scope_of
from jaxepi.models.flows.solve import dynamics, measures, reproduction, schemes, stochastic
from jaxepi.models.flows.solve.dynamics import Amounts, Exits
from jaxepi.models.flows.solve.schemes import Substep
from jaxepi.models.parts.economy import output_loss_pct
from jaxepi.models.parts.interventions import Regime

if TYPE_CHECKING:
    from jaxepi.models.flows.model import FlowModel


Peaks = dict[str, tuple[Grouped, Scalar | float]]
_Carry = tuple[People, Peaks, Amounts, Exits]
DOSES = 2**32 - 1  # sets their random numbers apart from those of any step


class DayZero(NamedTuple):
    """What is known on day 0 and needed later."""

    population: Grouped
    hosts: Scalar
    r0: Scalar | float = 0.0
    """NaN if it was given and no scale of transmission reaches it."""
    scale: Scalar | float = 1.0
    """Of transmission. Where R0 is proportional to it, the one for an R0 of 1."""
    pace: Scalar | float = 0.0
    """R0 over the days that an infection lasts, which bounds how fast an outbreak grows."""
    origin: tuple[dict[str, Grouped], People] | None = None
    """The values and the people, if the scale must be solved again for each day's R0."""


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
    spare_dose: Scalar | float
    fastest_exit: Scalar | float
    """The highest exit rate so far at the start of a day."""
    fastest_ever: Scalar | float
    """The same at any stage of any step."""


def scope_for(model: "FlowModel") -> Scope:
    plan = model.blueprint
    for place, tree in plan.expressions if model.first_date is None else ():
        if any(node.kind == "date" for node in tree.walk()):
            raise InputError(
                f"{place}: This names a date, but the model has no calendar. Set first_date, or "
                "give a day number."
            )
    return scope_of(plan, model.values, model.first_date)


def day_zero(model: "FlowModel", people: People) -> DayZero:
    plan = model.blueprint
    hosts = jnp.asarray(add_up(people[name].sum() for name in plan.hosts))
    start = DayZero(population(plan, people), hosts)
    if not plan.infectious:
        return start
    scope = reproduction.normal_life(scope_for(model), model.held)
    unscaled = reproduction.basic_generations(scope, people)
    radius = unscaled.radius
    r0 = radius
    if model.has_given_r0:
        given = model.values[R0]
        if plan.linear_in_scale:
            scale, is_reached = divide(1.0, radius), (radius > 0) | (given == 0)
        else:
            scale = reproduction.solve_scale(scope, people, given)
            is_reached = ~jnp.isnan(scale)
            start = start._replace(origin=(model.values, people) if model.r0_is_daily else None)
        r0 = jnp.where(is_reached, given, jnp.nan)
        start = start._replace(scale=scale)
    return start._replace(r0=r0, pace=divide(r0, unscaled.duration))


def transmission_scale(model: "FlowModel", start: DayZero) -> Scalar | float:
    """Today's. A given R0 may be a daily path; the rest is taken as on day 0."""
    if not model.has_given_r0:
        return 1.0
    if start.origin is not None:
        values, people = start.origin
        scope = reproduction.normal_life(scope_for(model._with(values=values)), model.held)
        return reproduction.solve_scale(scope, people, model.values[R0])
    return jnp.multiply(start.scale, model.values[R0] if model.blueprint.linear_in_scale else 1.0)


def initial_state(model: "FlowModel") -> State:
    plan = model.blueprint
    people = first_stocks(scope_for(model))
    start = day_zero(model, people)
    if model.scheme == "stochastic":
        people = jax.tree.map(stochastic.round_keeping_total, people)
        start = start._replace(population=population(plan, people))
    return State(
        people=people,
        start=start,
        regime=Regime() if plan.regimes else None,
        running=[np.zeros(plan.shape(plan.axes_of[repr(n)])) for n in plan.running_totals],
        peaks={name: (people[name].sum(), 0.0) for name in plan.transient},
        highest=dict.fromkeys(plan.outputs, -np.inf),
        spare_dose=0.5,
        fastest_exit=0.0,
        fastest_ever=0.0,
    )


def step(model: "FlowModel", state: State, day: Day) -> tuple[State, Values]:
    plan, time = model.blueprint, jnp.asarray(day, float)
    living = state.start.population if plan.keeps_population else None
    scope = dataclasses.replace(scope_for(model), softness=model.softness, living=living)
    scale = transmission_scale(model, state.start)
    scope = scope.plus({SCALE: scale, SINCE: time}).at(state.people, time)
    reported = dict(state.people)
    if state.regime is not None:
        regime, reported["lockdown"] = measures.lockdown(scope, state.regime)
        state, scope = state._replace(regime=regime), scope.plus(reported)
    if plan.vaccination:
        key = _key(model, DOSES, day) if model.scheme == "stochastic" else None
        people, doses, spare = measures.vaccinate(model, scope, state.spare_dose, key)
        state, reported = state._replace(people=people, spare_dose=spare), reported | doses
    fastest = jnp.maximum(state.fastest_exit, dynamics.fastest_exit(scope))
    state, moved = _through_the_day(model, scope, state._replace(fastest_exit=fastest), day)
    reported |= named_flows(plan, moved)
    counted = scope.plus(reported | infecting_parts(plan, moved))
    running, outputs = derived_outputs(counted, state.running)
    reported |= outputs
    if plan.output_lost:
        reported["output_loss_pct"] = _output_loss_pct(scope.plus(reported), state.start)
    sound = soundness(model, state)
    by_group = {c: sound * jnp.reshape(x, plan.sizes(plan.axes_in(x))) for c, x in reported.items()}
    highest: dict[str, Scalar | float] = {
        name: jnp.maximum(x.sum(), state.highest[name]) for name, x in outputs.items()
    }
    return state._replace(running=running, highest=highest), by_group


def soundness(model: "FlowModel", state: State) -> Scalar | float:
    """1, or NaN once an exit has been capped or if R0 was out of reach. As a factor it spoils the
    gradient too, which would otherwise be that of the wrong run."""
    sound: Scalar | float = 1.0
    if model.guarded:
        load = state.fastest_ever / model.steps_a_day
        sound = jnp.where(load > dynamics.CAPPED_LOAD, jnp.nan, 1.0)
    return jnp.where(jnp.isnan(state.start.r0), jnp.nan, sound) if model.has_given_r0 else sound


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


def infecting_parts(plan: Blueprint, moved: Amounts) -> dict[str, Grouped]:
    if not plan.infecting_parts:
        return {}
    masked = [x * bool(flow.infection) for flow, x in zip(plan.flows, moved, strict=True)]
    totals = named_flows(plan, masked)
    return {part: totals[whole] for whole, part in plan.infecting_parts.items()}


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
        people, peaks, moved, exits = carry
        time = day + number * length
        within = scope.plus({SINCE: time, SPAN: length})
        if model.scheme == "stochastic":
            key = _key(model, day * model.steps_a_day + number)
            taken = stochastic.stochastic_step(within, people, time, length, key)
        else:
            taken = getattr(schemes, model.scheme)(within, people, time, length)
        later = dynamics.apply_flows(plan, people, taken.moved)
        peaks = _peaks(plan, peaks, people, later, taken, time, length)
        moved = [a + b for a, b in zip(moved, taken.moved, strict=True)]
        return (later, peaks, moved, jax.tree.map(jnp.maximum, exits, taken.exits)), None

    nobody, no_exits = jax.tree.map(
        jnp.zeros_like, dynamics.flows_in_step(scope, state.people, 1.0)
    )
    first: _Carry = (state.people, jax.tree.map(jnp.asarray, state.peaks), nobody, no_exits)
    people, peaks, moved, exits = jax.lax.scan(one_step, first, jnp.arange(model.steps_a_day))[0]
    steady = dynamics.fastest_exit(scope, [c for c in plan.compartments if c not in exits])
    rates = [steady, *(rate.max() for rate in exits.values())]
    fastest = functools.reduce(jnp.maximum, rates, jnp.asarray(state.fastest_ever))
    return state._replace(people=people, peaks=peaks, fastest_ever=fastest), moved


def _key(model: "FlowModel", *numbers: Day | int) -> PRNGKeyArray:
    key = jax.random.wrap_key_data(jnp.asarray(model.random_key, jnp.uint32))
    key = jax.random.fold_in(key, jnp.round(model.values["replicate"]).astype(jnp.uint32))
    return functools.reduce(jax.random.fold_in, numbers, key)


def _peaks(
    plan: Blueprint,
    peaks: Peaks,
    now: People,
    later: People,
    taken: Substep,
    time: Scalar,
    length: float,
) -> Peaks:
    slopes = [
        dynamics.net_change(plan, zip(plan.flows, x, strict=True))
        for x in (taken.first, taken.last)
    ]

    def updated(name: str, peak: Grouped, when: Scalar | float) -> tuple[Scalar, Scalar]:
        ends = [length * jnp.sum(slope.get(name, 0.0)) for slope in slopes]
        top, along = schemes.hermite_peak(now[name].sum(), later[name].sum(), *ends)
        return jnp.maximum(top, peak), jnp.where(top > peak, time + along * length, when)

    return {name: updated(name, *peak) for name, peak in peaks.items()}


def _output_loss_pct(scope: Scope, start: DayZero) -> Scalar:
    assert scope.plan.output_lost is not None
    loss: Scalar = output_loss_pct(jnp.sum(scope(scope.plan.output_lost)))
    if not scope.plan.vaccination:
        return loss
    vaccinated = divide(scope.names["doses_given"].sum(), start.hosts)
    return loss + jnp.sum(scope.names["vaccine_cost"]) * vaccinated
