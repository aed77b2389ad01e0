"""What is worked out from a finished run of a declared model: its summary, and Rt by day."""

from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxepi.core.daily import daily_values, with_day_values
from jaxepi.core.hooks import STEP_LOAD
from jaxepi.core.model import Tally
from jaxepi.core.numerics.smooth import divide
from jaxepi.core.types import Day, Scalar, Values
from jaxepi.models.flows.analyse.columns import daily_outputs, later_outputs
from jaxepi.models.flows.blueprint import RT, SCALE
from jaxepi.models.flows.evaluate import People
from jaxepi.models.flows.solve import reproduction
from jaxepi.models.flows.solve.day import State, scope_for, soundness, transmission_scale
from jaxepi.models.flows.solve.dynamics import DOUBTFUL_LOAD
from jaxepi.models.parts.economy import lives_loss_pct

if TYPE_CHECKING:
    from jaxepi.models.flows.model import FlowModel

MOST_NUMBERS_AT_ONCE = 20_000  # in the matrices of all days; a sweep has hundreds of such runs


def summary_figures(model: "FlowModel", tally: Tally) -> Values:
    plan, state, daily = model.blueprint, tally.state, daily_outputs(model.blueprint)
    summary = {name: tally.total[name] for name, output in daily.items() if output.count}
    levels = [name for name, output in daily.items() if not output.count]
    for name in levels:
        if name in plan.compartments:
            summary[f"final_{name}"] = state.people[name].reshape(tally.last[name].shape)
        else:
            summary[f"final_{name}"] = tally.last[name]
            adds_up = daily[name].axes and daily[name].additive
            summary[f"peak_{name}"] = state.highest[name] if adds_up else tally.peak[name].max()
    for name, (peak, when) in state.peaks.items():
        summary |= {f"peak_{name}": peak, f"peak_day_{name}": when}
    summary = {name: soundness(model, state) * figure for name, figure in summary.items()}
    if plan.infectious:
        summary["reproduction_number"] = state.start.r0
    if plan.output_lost:
        lives = _lives_loss_pct(model, summary, state.start.hosts)
        summary |= {"lives_loss_pct": lives, "total_loss_pct": summary["output_loss_pct"] + lives}
    return summary | {STEP_LOAD: _step_load(model, state)}


def _step_load(model: "FlowModel", state: State) -> Scalar:
    """The fastest exit on any morning; or, if it is too fast for the step, the fastest within a
    day or half the pace of growth. Euler's step is a model of its own, with no growth to miss."""
    growth = 0.0 if model.scheme == "euler" else state.start.pace / 2
    worst = jnp.fmax(state.fastest_ever, growth) / model.steps_a_day
    is_coarse = worst > DOUBTFUL_LOAD[model.scheme]
    return jnp.where(is_coarse, worst, state.fastest_exit / model.steps_a_day)


def later_paths(model: "FlowModel", state: State, paths: Values) -> Values:
    """Rt from each morning's state. Inside the scan, its linear solve would slow every step."""
    plan = model.blueprint
    if not later_outputs(plan):
        return {}

    def one_day(today: tuple[Day, list[Array], Values]) -> Scalar:
        day, values, reported = today
        people: People = {
            c: reported[c].reshape(plan.shape(x.axes)) for c, x in plan.compartments.items()
        }
        now = with_day_values(model, values)
        scope = scope_for(now).plus({SCALE: transmission_scale(now, state.start)})
        scope = scope.plus({name: reported[name] for name in rules})
        return reproduction.effective_number(scope, people, jnp.asarray(day, float))

    rules = ["lockdown"] * bool(plan.regimes)
    needed = {name: paths[name] for name in (*plan.compartments, *rules)}
    days = (jnp.arange(model.days), daily_values(model, model.days), needed)
    states = sum(paths[name][0].size for name in plan.infected)
    if model.days * states**2 <= MOST_NUMBERS_AT_ONCE:
        return {RT: jax.vmap(one_day)(days)}
    return {RT: jax.lax.map(one_day, days)}


def _lives_loss_pct(model: "FlowModel", summary: Values, population: Scalar) -> Scalar:
    plan = model.blueprint
    if "deaths" not in summary:
        return jnp.zeros(())
    scope = scope_for(model)
    deaths = summary["deaths"].reshape(plan.shape(plan.axes_of["deaths"]))
    per_head = divide(scope.spread(deaths, plan.parameters["value_of_life"].axes), population)
    return jnp.sum(lives_loss_pct(per_head, scope.names["value_of_life"]))
