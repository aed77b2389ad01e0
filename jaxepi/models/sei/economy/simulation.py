"""The economy over time: on its own, and coupled to the epidemic inside the daily loop.

The coupling is one-way. The economy sees the measures and the hospitalisation index, and its
loss is counted against a counterfactual twin that never meets the epidemic.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxepi.core.types import Day, Scalar, Values
from jaxepi.models.parts.economy import output_loss_pct
from jaxepi.models.sei.economy import equations, timeline
from jaxepi.models.sei.economy.equations import State, Structure
from jaxepi.models.sei.parameters import Parameters

_ROUNDING = 1e-15  # equal economies must show a loss of exactly 0


class EconomyPath(NamedTuple):
    """The economy on its own, in money per step. Step 0 is the table's year."""

    output: Float[Array, "step sector"]
    value_added: Float[Array, "step sector"]
    leontief: Float[Array, "sector sector"]
    """The Leontief inverse, net of imports."""


class TwinEconomies(NamedTuple):
    structure: Structure
    states: State
    """Each array has a first axis: with the epidemic, and without."""


@jax.jit
def economy_path(model: Parameters, index: Float[Array, " step"]) -> EconomyPath:
    """The economy from its start, given the hospitalisation index at each step."""
    structure, states = _scan_steps(model, index)
    return EconomyPath(
        output=states.output,
        value_added=structure.value_added_share * states.output,
        leontief=structure.leontief,
    )


def initial_state(model: Parameters) -> TwinEconomies:
    """Both economies on the eve of the epidemic."""
    steps = timeline.steps_before_epidemic(model)
    if steps == 1:
        structure, state = equations.calibrate_economy(model)
    else:
        structure, states = _scan_steps(model, jnp.ones(steps))
        state = jax.tree.map(lambda path: path[-1], states)
    both = jax.tree.map(lambda value: jnp.stack([value, value]), state)
    return TwinEconomies(structure=structure, states=both)


def step(
    model: Parameters, twins: TwinEconomies, day: Day, index: Scalar
) -> tuple[TwinEconomies, Values]:
    """Take a step if one falls on this day. Between steps, the economy holds its last one."""

    def step_one(state: State, shock: timeline.DemandShock) -> State:
        return equations.step(model, twins.structure, state, shock)

    due = jnp.asarray(timeline.steps_by_day(model))[day]
    shock = timeline.shock_at(model, due, index)
    shock_and_none = jax.tree.map(lambda size: size * jnp.array([1, 0]), shock)
    stepped = jax.vmap(step_one)(twins.states, shock_and_none)
    states = jax.tree.map(lambda new, old: jnp.where(due > 0, new, old), stepped, twins.states)
    return twins._replace(states=states), _national_accounts(model, twins.structure, states)


def _scan_steps(model: Parameters, index: Float[Array, " step"]) -> tuple[Structure, State]:
    """The state at every step: each of its arrays has a first axis like `index`."""
    structure, first = equations.calibrate_economy(model)

    def one_step(state: State, now: tuple[Int[Array, ""], Scalar]) -> tuple[State, State]:
        number, own_index = now
        shock = timeline.shock_at(model, number, own_index)
        state = equations.step(model, structure, state, shock)
        return state, state

    _, later = jax.lax.scan(one_step, first, (jnp.arange(1, len(index)), index[1:]))
    states = jax.tree.map(lambda start, rest: jnp.concatenate([start[None], rest]), first, later)
    return structure, states


def _national_accounts(model: Parameters, structure: Structure, states: State) -> Values:
    """The day's outputs, as annual rates."""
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
