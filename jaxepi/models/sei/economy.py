"""The demand-led input-output economy (equations 51 to 75). Money is per step of `step_days`."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxepi.core.numerics.smooth import divide
from jaxepi.models.sei.measures import at_least, at_most
from jaxepi.models.sei.parameters import Parameters
from jaxepi.models.sei.timeline import Shock, per_step, shock_at, steps_per_year

BySector = Float[Array, " sector"]
_IDLE = 1e-9  # the lowest utilisation


class Structure(NamedTuple):
    """What calibration finds in the table."""

    domestic_inputs: Float[Array, "sector sector"]
    leontief: Float[Array, "sector sector"]
    """Λ of equation 57."""
    household_imports: BySector
    investment_goods: BySector
    """θ_dom: domestic demand per unit of investment."""
    capital_cost: BySector
    """1/v of equation 60: investment per unit of new capacity."""
    value_added_share: BySector
    wage_share: BySector
    growth: Array
    depreciation: BySector
    caution: Array
    """φ of equation 67: how little investment responds to utilisation."""


class State(NamedTuple):
    basic_demand: BySector
    other_household_demand: BySector
    government: BySector
    exports: BySector
    capacity: BySector
    utilisation: BySector
    wage_growth: Array
    smoothed_growth: Array
    investment: Array
    unmet_demand: BySector

    @property
    def output(self) -> BySector:
        return self.utilisation * self.capacity


def annual_output(model: Parameters) -> Any:
    """Each sector's output in the table (equation 51)."""
    final = model.household_demand + model.government_demand + model.investment_demand
    return model.sales.sum(1) + final + model.exports - model.imports


def calibrate(model: Parameters) -> tuple[Structure, State]:
    """The economy's constants, and its state in the table's year."""
    output, steps = annual_output(model), steps_per_year(model)
    inputs = model.sales / output
    home_use = model.sales.sum(1) + model.household_demand + model.investment_demand
    import_share = divide(model.imports, home_use)
    domestic_inputs = (1 - import_share)[:, None] * inputs
    growth, threshold = per_step(model, model.growth), model.threshold_utilisation
    structure = Structure(
        domestic_inputs=domestic_inputs,
        leontief=jnp.linalg.inv(jnp.eye(len(output)) - domestic_inputs),
        household_imports=import_share / (1 - model.basic_demand),
        investment_goods=(1 - import_share)
        * divide(model.investment_demand, model.investment_demand.sum()),
        capital_cost=jnp.zeros_like(output),
        value_added_share=1 - inputs.sum(0),
        wage_share=model.wages / output,
        growth=growth,
        depreciation=per_step(model, 1 / model.capital_lifetime),
        caution=at_least(1 - growth * threshold / (1 - threshold), 0.0),
    )
    state = State(
        basic_demand=model.basic_demand * model.household_demand / steps,
        other_household_demand=(1 - model.basic_demand) * model.household_demand / steps,
        government=model.government_demand / steps,
        exports=model.exports / steps,
        capacity=output / steps / model.initial_utilisation,
        utilisation=jnp.asarray(model.initial_utilisation),
        wage_growth=growth,
        smoothed_growth=growth,
        investment=model.investment_demand.sum() / steps,
        unmet_demand=jnp.zeros_like(output),
    )
    return structure._replace(capital_cost=_capital_cost(structure, state)), state


def _capital_cost(structure: Structure, state: State) -> BySector:
    """Such that all sectors earn the same profit rate, and investment starts on its trend."""
    profit_share = structure.value_added_share - structure.wage_share
    new_capacity = _gross_growth(structure, state.utilisation) * state.capacity
    trend = (1 + structure.growth) * state.investment
    return trend * profit_share / (profit_share * new_capacity).sum()


def _gross_growth(structure: Structure, utilisation: BySector) -> BySector:
    """Equation 66."""
    wanted = utilisation * (1 + structure.growth) / (1 - structure.caution * (1 - utilisation))
    return at_least(wanted - 1, 0.0) + structure.depreciation


def step(model: Parameters, structure: Structure, state: State, shock: Shock) -> State:
    new = _grown_demand(model, structure, state, shock)
    household = new.basic_demand + (1 - structure.household_imports) * new.other_household_demand
    final = (household + new.government + new.exports) * _demand_factor(model, shock)  # (54)
    building = _gross_growth(structure, state.utilisation)
    investment = (building * state.capacity * structure.capital_cost).sum()  # (60)
    capacity = (1 + building - structure.depreciation) * state.capacity  # (62)
    wanted = _times(structure.leontief, final + structure.investment_goods * investment) / capacity
    utilisation = at_least(at_most(wanted, model.max_utilisation), _IDLE)  # (68, 69)
    short = at_least(wanted - model.max_utilisation, 0.0) * capacity

    def growth_of(share: BySector) -> Array:
        return divide((share * utilisation * capacity).sum(), (share * state.output).sum(), 1.0) - 1

    surprise = growth_of(structure.value_added_share) - state.smoothed_growth
    return new._replace(
        capacity=capacity,
        utilisation=utilisation,
        wage_growth=growth_of(structure.wage_share),  # (74)
        smoothed_growth=state.smoothed_growth + surprise / steps_per_year(model),
        investment=investment,
        unmet_demand=short - _times(structure.domestic_inputs, short),  # (73)
    )


def _grown_demand(model: Parameters, structure: Structure, state: State, shock: Shock) -> State:
    growth, autonomous = structure.growth, model.autonomous_government
    other = state.other_household_demand
    if model.keeps("household_growth"):
        other = other - growth * state.basic_demand
    government_growth = autonomous * growth + (1 - autonomous) * state.smoothed_growth
    return state._replace(
        basic_demand=(1 + growth) * state.basic_demand,
        other_household_demand=(1 + state.wage_growth) * other,
        government=(1 + government_growth) * state.government,
        exports=(1 + growth + model.export_elasticity * shock.world_gap) * state.exports,  # (75)
    )


def _demand_factor(model: Parameters, shock: Shock) -> Array:
    factor = (
        at_least(1 - shock.distancing * model.distancing_sensitivity, 0.0)
        * at_least(1 - shock.ban * model.ban_sensitivity, 0.0)
        * at_least(1 + shock.hospital_excess * model.hospital_sensitivity, 0.0)
    )
    return factor.prod() if model.keeps("demand_spillover") else factor


def _times(matrix: Array, vector: Array) -> Array:
    # Not `@`, which XLA hands to a library and so cannot fuse into the daily loop.
    return (matrix * vector).sum(1)


def run(model: Parameters, index: Any) -> tuple[Structure, State]:
    """The economy on its own, from its start, given the hospitalisation index at each step.

    Each array of the state has a first axis like `index`. Step 0 is the table's year.
    """
    structure, first = calibrate(model)

    def one_step(state: State, now: tuple[Array, Array]) -> tuple[State, State]:
        state = step(model, structure, state, shock_at(model, *now))
        return state, state

    _, later = jax.lax.scan(one_step, first, (jnp.arange(1, len(index)), jnp.asarray(index)[1:]))
    return structure, jax.tree.map(lambda a, b: jnp.concatenate([a[None], b]), first, later)


@jax.jit
def value_added(model: Parameters, index: Any) -> Float[Array, "step sector"]:
    """Value added at each step of `run`."""
    structure, states = run(model, index)
    return structure.value_added_share * states.output
