"""The summary figures of a declared model."""

from typing import TYPE_CHECKING

import jax.numpy as jnp

from jaxepi.core.model import Tally
from jaxepi.core.numerics.smooth import divide
from jaxepi.core.types import Scalar, Values
from jaxepi.models.flows.analyse.columns import daily_outputs
from jaxepi.models.flows.evaluate import scope_of
from jaxepi.models.parts.economy import lives_loss_pct

if TYPE_CHECKING:
    from jaxepi.models.flows.model import FlowModel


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
    if plan.infectious:
        summary["reproduction_number"] = state.start.r0
    if plan.output_lost:
        lives = _lives_loss_pct(model, summary, state.start.population.sum())
        summary |= {"lives_loss_pct": lives, "total_loss_pct": summary["output_loss_pct"] + lives}
    return summary | {"step_load": state.fastest_exit / model.steps_a_day}


def _lives_loss_pct(model: "FlowModel", summary: Values, population: Scalar) -> Scalar:
    plan = model.blueprint
    if "deaths" not in summary:
        return jnp.zeros(())
    scope = scope_of(plan, model.values)
    deaths = summary["deaths"].reshape(plan.shape(plan.axes_of["deaths"]))
    per_head = divide(scope.spread(deaths, plan.parameters["value_of_life"].axes), population)
    return jnp.sum(lives_loss_pct(per_head, scope.names["value_of_life"]))
