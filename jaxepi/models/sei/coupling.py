"""The economy inside the daily loop, beside its twin that never meets the epidemic."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxepi.core.types import Values
from jaxepi.models.parts.economy import output_loss_pct
from jaxepi.models.sei import economy, timeline
from jaxepi.models.sei.parameters import Parameters

_ROUNDING = 1e-15  # equal economies must show a loss of exactly 0


class Economies(NamedTuple):
    structure: economy.Structure
    states: economy.State
    """Each array has a first axis: with the epidemic, and without."""


def initial_state(model: Parameters) -> Economies:
    """The economy on the eve of the epidemic."""
    if (steps := timeline.steps_before(model)) == 1:
        structure, state = economy.calibrate(model)
    else:
        structure, states = economy.run(model, jnp.ones(steps))
        state = jax.tree.map(lambda path: path[-1], states)
    return Economies(structure, jax.tree.map(lambda x: jnp.stack([x, x]), state))


def step(model: Parameters, both: Economies, day: Any, index: Any) -> tuple[Economies, Values]:
    """Take a step if one falls on this day. Between steps, the economy holds its last one."""
    due = jnp.asarray(timeline.step_due(model))[day]
    shocks = jax.tree.map(lambda x: x * jnp.array([1, 0]), timeline.shock_at(model, due, index))
    moved = jax.vmap(lambda *own: economy.step(model, both.structure, *own))(both.states, shocks)
    states = jax.tree.map(lambda new, old: jnp.where(due > 0, new, old), moved, both.states)
    return both._replace(states=states), _accounts(model, both.structure, states)


def _accounts(model: Parameters, structure: economy.Structure, states: economy.State) -> Values:
    year = timeline.steps_per_year(model)
    output = year * states.output
    actual, undisturbed = structure.value_added_share * output
    lost = (undisturbed - actual).sum() / undisturbed.sum()
    rounding = jax.lax.stop_gradient(jnp.where(abs(lost) < _ROUNDING, lost, 0.0))
    return {
        "gdp": actual.sum(),
        "output_loss_pct": output_loss_pct(lost - rounding),
        "value_added": actual,
        "no_epidemic_value_added": undisturbed,
        "utilisation": states.utilisation[0],
        "unmet_demand": year * states.unmet_demand[0],
        "investment": year * states.investment[0],
        "wage_bill": (structure.wage_share * output[0]).sum(),
        "export_demand": year * states.exports[0].sum(),
    }
