"""What is checked, in NumPy, before a declared model is compiled."""

import contextlib
import dataclasses
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import jax
import numpy as np

from jaxepi.core.daily import Daily
from jaxepi.core.errors import InputError
from jaxepi.models.flows.algebra import magnitude
from jaxepi.models.flows.blueprint import R0, SCALE, SINCE, Axes, Blueprint, Grouped
from jaxepi.models.flows.evaluate import (
    People,
    Scope,
    declared_rate,
    first_stocks,
    scope_of,
)
from jaxepi.models.flows.solve import day, dynamics

if TYPE_CHECKING:
    from jaxepi.models.flows.model import FlowModel

# Loads of one RK4 step at which it agrees with the ODE to four or five digits: of the exits on
# day 0, and of infection if everyone were infectious.
USUAL_LOAD, LOAD_OF_INFECTION = 0.25, 0.5
MOST_STEPS = 1000
STEPS_WITH_SWITCHES = 8  # a switch is held for a step, which is right to second order only
ROUNDING = 1e-9
CANCELLED = 1e-7  # a rate within this share of its terms is zero, as 1 − N / K is when N is K
FAINT = 1e-6


@contextlib.contextmanager
def on_host(model: "FlowModel") -> Iterator[tuple[Scope, People]]:
    """A scope whose values have a first axis of days, and the people on day 0."""
    plan = model.blueprint
    values = {
        name: np.asarray(x.first(model.days)) if isinstance(x, Daily) else np.asarray(x)[None]
        for name, x in model.values.items()
        if x is not None
    }
    days = np.arange(float(model.days)).reshape(-1, *plan.shape(()))
    first_date = None if model.first_date is None else np.asarray(model.first_date)
    with quietly():
        on_day_0 = {name: x[:1] for name, x in values.items()}
        people = first_stocks(scope_of(plan, on_day_0, first_date, np, lead=1))
        scope = scope_of(plan, values, first_date, np, lead=1).plus({SINCE: days})
        yield scope.at(people, days), people


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """For evaluating expressions in NumPy. The shared policy equations are written in JAX, and
    must not join a caller's trace."""
    with jax.ensure_compile_time_eval(), np.errstate(all="ignore"):
        yield


def infer_axes(model: "FlowModel") -> dict[str, Axes]:
    """The strata of every flow and output. Raises if a value has strata that it cannot have."""
    plan = model.blueprint
    with on_host(model) as (scope, people):
        for name, compartment in plan.compartments.items():
            _at_most(plan, people[name], compartment.axes, name, f"The initial {name}")
        moved = [
            declared_rate(scope, flow) * (people[flow.start] if flow.source else 1)
            for flow in plan.flows
        ]
        flows = day.named_flows(plan, moved) | day.infecting_parts(plan, moved)
        doses = (
            {"doses_given": people[plan.vaccination.moves[0][0]], "doses_unused": np.zeros(())}
            if plan.vaccination
            else {}
        )
        _check_ends(plan, moved)
        scope, totals = scope.plus(flows | doses), plan.running_totals
        running, outputs = day.derived_outputs(scope, [np.zeros(())] * len(totals))
        if plan.signal:
            _at_most(plan, scope(plan.signal), (), "lockdown", "The signal")
        if plan.output_lost:
            lost = scope.plus(outputs)(plan.output_lost)
            _at_most(plan, lost, (), "output_loss_pct", "output_lost")
    values = people | flows | doses | outputs | dict(zip(map(repr, totals), running, strict=True))
    return {name: plan.axes_in(value) for name, value in values.items()}


def _check_ends(plan: Blueprint, moved: dynamics.Amounts) -> None:
    for flow, amount in zip(plan.flows, moved, strict=True):
        ends = [plan.compartments[end.compartment] for end in (flow.source, flow.target) if end]
        axes = tuple(axis for end in ends for axis in end.axes)
        _at_most(plan, amount, axes, flow.name, f"The rate of {flow.name}")


def _at_most(plan: Blueprint, value: Grouped, axes: Axes, name: str, what: str) -> None:
    for axis in plan.axes_in(value):
        if axis not in axes:
            raise InputError(
                f"{plan.places[name]}: {what} cannot differ by {axis}. "
                f"Add the groups up with sum(…, {axis}), or pick one."
            )


def check_values(model: "FlowModel") -> int:
    """Raise if people or rates are negative. Returns the RK4 steps a day that the rates need."""
    plan = model.blueprint
    with on_host(model) as (scope, people):
        for name, count in people.items():
            if not (np.isfinite(count) & (count >= -ROUNDING)).all():
                raise InputError(
                    f"{plan.places[name]}: {name} starts with {count.min():g} people. "
                    "Check the parameters in its initial value."
                )
        seeded = {name: np.abs(count) + ROUNDING for name, count in people.items()}
        scope = scope.at(seeded, scope.names["t"])
        # The true scale is not known yet, and the stand-in for β may be far too large.
        scope = scope.plus({SCALE: FAINT}) if model.has_given_r0 else scope
        if problem := bad_rate(scope):
            raise InputError(f"{problem} Check its parameters, or bound it with max(0, …).")
        return _steps_needed(model, scope)


def bad_rate(scope: Scope) -> str | None:
    plan = scope.plan
    for flow in plan.flows:
        rate = np.asarray(declared_rate(scope, flow))
        bad = ~(np.isfinite(rate) & (rate >= 0))
        if bad.any():
            terms = declared_rate(scope, dataclasses.replace(flow, rate=magnitude(flow.rate)))
            bad &= ~(abs(rate) < CANCELLED * np.asarray(terms))
        if bad.any():
            first = np.argwhere(bad)[0][0] if rate.ndim > len(plan.strata) else 0
            kind = "negative" if rate[bad].flat[0] < 0 else "not a finite number"
            return f"{flow.place}: The rate of {flow.name} is {kind} on day {first}."
    return None


def _steps_needed(model: "FlowModel", scope: Scope) -> int:
    plan, quiet = scope.plan, scope.plus({SCALE: 0.0})
    steps: list[Grouped | float] = [1.0, dynamics.fastest_exit(quiet) / USUAL_LOAD]
    steps += [STEPS_WITH_SWITCHES] * bool(plan.switches) + _angular_speeds(quiet)
    for name in plan.infectious:
        if model.has_given_r0:
            recovery = dynamics.exit_rate(quiet, name)
            steps.append(np.max(scope.names[R0] * recovery) / LOAD_OF_INFECTION)
        elif name not in plan.environment or name in plan.living:
            everyone = scope.spread(scope.names["N"], plan.compartments[name].axes)
            worst = scope.plus({name: everyone})
            steps.append(dynamics.fastest_exit(worst) / LOAD_OF_INFECTION)
    return math.ceil(min(float(np.nanmax(np.array(steps))), MOST_STEPS) - 1e-6)


def _angular_speeds(scope: Scope) -> list[float]:
    """Of each wave in a rate, in radians a day: a step should not span more than one."""
    nodes = (node for flow in scope.plan.flows for node in flow.rate.walk())
    phases = [node.args[0] for node in nodes if node.kind in ("sin", "cos")]
    later = scope.plus({"t": scope.names["t"] + 1})
    return [float(np.max(np.abs(later(phase) - scope(phase)))) for phase in phases]
