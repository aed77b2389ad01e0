"""What is checked, in NumPy, before a declared model is compiled and after it has run."""

import contextlib
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import jax
import numpy as np

from jaxepi.core.daily import Daily, on_day
from jaxepi.core.errors import InputError
from jaxepi.core.types import HostValues
from jaxepi.models.flows.blueprint import R0, SCALE, Axes, Blueprint, Grouped
from jaxepi.models.flows.evaluate import People, Scope, scope_of
from jaxepi.models.flows.solve import day, dynamics

if TYPE_CHECKING:
    from jaxepi.models.flows.model import FlowModel

# Loads of one RK4 step at which it agrees with the ODE to four or five digits: of the exits on
# day 0, and of infection if everyone were infectious.
USUAL_LOAD, LOAD_OF_INFECTION = 0.25, 0.5
DOUBTFUL_LOAD = {"rk4": 0.75, "stochastic": 0.75, "euler": dynamics.MOST_LOAD}
MOST_STEPS = 1000
RECIPROCITY_TOLERANCE = 0.1
ROUNDING = 1e-9


@contextlib.contextmanager
def _on_host(model: "FlowModel") -> Iterator[tuple[Scope, People]]:
    """A scope whose values have a first axis of days, and the people on day 0."""
    plan = model.blueprint
    values = {
        name: np.asarray(x.first(model.days)) if isinstance(x, Daily) else np.asarray(x)[None]
        for name, x in model.values.items()
        if x is not None
    }
    days = np.arange(float(model.days)).reshape(-1, *plan.shape(()))
    # The shared policy equations are written in JAX, and must not join a caller's trace.
    with jax.ensure_compile_time_eval(), np.errstate(all="ignore"):
        first = scope_of(plan, {name: x[:1] for name, x in values.items()}, np, lead=1)
        people = dynamics.first_stocks(first.plus({"day": 0.0}))
        scope = scope_of(plan, values, np, lead=1).plus({SCALE: 1.0, "day": days})
        yield scope.plus({"lockdown": 0.0} if plan.regimes else {}).at(people, days), people


def infer_axes(model: "FlowModel") -> dict[str, Axes]:
    """The strata of every flow and output. Raises if a value has strata that it cannot have."""
    plan = model.blueprint
    with _on_host(model) as (scope, people):
        for name, compartment in plan.compartments.items():
            _at_most(plan, people[name], compartment.axes, name, f"The initial {name}")
        moved = [
            dynamics.declared_rate(scope, flow)
            * (people[flow.source.compartment] if flow.source else 1)
            for flow in plan.flows
        ]
        flows = day.named_flows(plan, moved)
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
    with _on_host(model) as (scope, people):
        for name, count in people.items():
            if not (np.isfinite(count) & (count >= -ROUNDING)).all():
                raise InputError(
                    f"{plan.places[name]}: {name} starts with {count.min():g} people. "
                    "Check the parameters in its initial value."
                )
        seeded = {name: np.abs(count) + ROUNDING for name, count in people.items()}
        scope = scope.at(seeded, scope.names["t"])
        if problem := _bad_rate(scope):
            raise InputError(f"{problem} Check its parameters, or bound it with max(0, …).")
        return _steps_needed(model, scope)


def _bad_rate(scope: Scope) -> str | None:
    plan = scope.plan
    for flow in plan.flows:
        rate = np.asarray(dynamics.declared_rate(scope, flow))
        bad = ~(np.isfinite(rate) & (rate >= 0))
        if bad.any():
            first = np.argwhere(bad)[0][0] if rate.ndim > len(plan.strata) else 0
            kind = "negative" if rate[bad].flat[0] < 0 else "not a finite number"
            return f"{flow.place}: The rate of {flow.name} is {kind} on day {first}."
    return None


def _steps_needed(model: "FlowModel", scope: Scope) -> int:
    plan, quiet = scope.plan, scope.plus({SCALE: 0.0})
    steps: list[Grouped | float] = [1.0, dynamics.fastest_exit(quiet) / USUAL_LOAD]
    for name in plan.infectious:
        if model.has_given_r0:
            recovery = dynamics.exit_rate(quiet, name)
            steps.append(np.max(scope.names[R0] * recovery) / LOAD_OF_INFECTION)
        else:
            everyone = scope.spread(scope.names["N"], plan.compartments[name].axes)
            worst = scope.plus({name: everyone})
            steps.append(dynamics.fastest_exit(worst) / LOAD_OF_INFECTION)
    return math.ceil(min(float(np.nanmax(np.array(steps))), MOST_STEPS) - 1e-6)


def run_doubts(model: "FlowModel", summary: Mapping[str, float], paths: HostValues) -> list[str]:
    found = []
    if summary["step_load"] > DOUBTFUL_LOAD[model.scheme]:
        load = USUAL_LOAD if model.scheme != "euler" else dynamics.MOST_LOAD
        needed = math.ceil(summary["step_load"] * model.steps_a_day / load)
        found.append(
            f"Exits reach {summary['step_load'] * model.steps_a_day:.3g} a day, too fast for "
            f"{model.steps_a_day} steps a day: the result is inexact, and exits that would "
            f"overdraw a compartment were scaled down. Use --set substeps={needed}."
        )
    with _on_host(model) as (scope, people):
        along = {name: _by_group(model.blueprint, name, paths) for name in people}
        if model.blueprint.regimes:
            scope = scope.plus({"lockdown": np.reshape(paths["lockdown"], scope.names["t"].shape)})
        if problem := _bad_rate(scope.at(along, scope.names["t"])):
            found.append(f"{problem} It was taken as zero.")
        found += _unreciprocated(model, scope.at(people, 0.0))
    return found + _undone_by_r0(model) + _without_series(model)


def _by_group(plan: Blueprint, name: str, paths: HostValues) -> np.ndarray:
    axes = plan.compartments[name].axes
    groups = itertools.product(*(plan.strata[axis] for axis in axes))
    columns = [np.maximum(paths["_".join((name, *labels))], 0.0) for labels in groups]
    return np.stack(columns, axis=-1).reshape(-1, *plan.shape(axes))


def _unreciprocated(model: "FlowModel", scope: Scope) -> Iterator[str]:
    plan = model.blueprint
    for axis in plan.shared_axes:
        name = f"{axis}_contacts"
        if name in plan.parameters:
            sizes = plan.summed(scope.names["N"], [axis]).ravel()
            made = sizes[:, None] * scope.names[name][0]
            gap = abs(made - made.T) / np.maximum(made + made.T, ROUNDING) * 2
            gap *= np.outer(sizes, sizes) > 0
            if gap.max() > RECIPROCITY_TOLERANCE:
                i, j = np.unravel_index(gap.argmax(), gap.shape)
                one, other = plan.strata[axis][i], plan.strata[axis][j]
                yield (
                    f"{name} is not reciprocal: {one} makes {made[i, j]:,.0f} contacts a day with "
                    f"{other}, but {other} makes {made[j, i]:,.0f} with {one}. A row is who "
                    "makes the contacts: is the matrix transposed?"
                )


def _undone_by_r0(model: "FlowModel") -> list[str]:
    """Parameters that were changed in vain, because transmission is scaled to the given R0."""
    plan = model.blueprint
    if not model.has_given_r0:
        return []
    elsewhere = {name for flow in plan.flows if not flow.infection for name in flow.rate.names()}
    first, rates = on_day(model.values, 0), [flow.rate for flow in plan.infections]
    return [
        f"{name} was changed, but R0 is given, and transmission was scaled to keep it. "
        f"If {name} is a measure against the epidemic, declare it with `policy: true`."
        for name in rates[0].names()
        if all(rate.mentions([name]) for rate in rates)
        if name in first and name not in {*elsewhere, *plan.normal, *model.defaults().free}
        if isinstance(declared := plan.parameters[name].default, int | float)
        if np.any(first[name] != declared)
    ]


def _without_series(model: "FlowModel") -> list[str]:
    plan = model.blueprint
    return [
        f"{name} follows the series {series}, but no data were given, so it never changes."
        for name, series in plan.series.items()
        if not isinstance(model.values[name], Daily)
        and np.array_equal(model.values[name], plan.normal[name])
    ]
