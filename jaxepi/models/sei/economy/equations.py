"""The demand-led input-output economy (equations 51 to 75). Money is per step of `step_days`.

Final demand sets output through the Leontief inverse, up to capacity. Utilisation then sets
investment, and the growth of wages sets that of household demand.
"""

from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxepi.core.numerics.smooth import divide
from jaxepi.core.types import Scalar
from jaxepi.models.sei.economy.timeline import DemandShock, rate_per_step, steps_per_year
from jaxepi.models.sei.measures import at_least, at_most
from jaxepi.models.sei.parameters import Parameters

BySector: TypeAlias = Float[Array, " sector"]

_LOWEST_UTILISATION = 1e-9


class Structure(NamedTuple):
    """The structural coefficients, which calibration finds in the table."""

    domestic_inputs: Float[Array, "sector sector"]
    """The technical coefficients, less the share that is imported."""
    leontief: Float[Array, "sector sector"]
    """Λ of equation 57."""
    household_imports: BySector
    """The import propensity of household demand beyond the basic."""
    investment_goods: BySector
    """θ_dom: domestic demand per unit of investment."""
    capital_cost: BySector
    """1/v of equation 60: investment per unit of new capacity."""
    value_added_share: BySector
    wage_share: BySector
    growth: Scalar
    """γ: the target rate of growth."""
    depreciation: BySector
    caution: Scalar
    """φ of equation 67: how little investment responds to utilisation."""


class State(NamedTuple):
    basic_demand: BySector
    other_household_demand: BySector
    government: BySector
    exports: BySector
    capacity: BySector
    """Potential output."""
    utilisation: BySector
    wage_growth: Scalar
    smoothed_growth: Scalar
    """An exponential moving average of GDP growth, over about a year."""
    investment: Scalar
    unmet_demand: BySector

    @property
    def output(self) -> BySector:
        return self.utilisation * self.capacity


def annual_output(model: Parameters) -> BySector:
    """Gross output in the table: Y = ΣZ + H + G + investment + X − M (equation 51)."""
    final = model.household_demand + model.government_demand + model.investment_demand
    return model.sales.sum(1) + final + model.exports - model.imports


def calibrate_economy(model: Parameters) -> tuple[Structure, State]:
    """The economy's coefficients, and its state in the table's year (equations 51 to 57).

    A = Z / Y                           technical coefficients, by column
    m = M / (ΣZ + H + investment)       import propensities
    Λ = (I − diag(1 − m) A)⁻¹           the Leontief inverse
    φ = max(0, 1 − γ u* / (1 − u*))     so that net investment stops at the utilisation u*
    """
    output, steps = annual_output(model), steps_per_year(model)
    technical = model.sales / output
    home_use = model.sales.sum(1) + model.household_demand + model.investment_demand
    import_share = divide(model.imports, home_use)
    domestic_inputs = (1 - import_share)[:, None] * technical
    investment_mix = divide(model.investment_demand, model.investment_demand.sum())
    growth, threshold = rate_per_step(model, model.growth), model.threshold_utilisation
    structure = Structure(
        domestic_inputs=domestic_inputs,
        leontief=jnp.linalg.inv(jnp.eye(len(output)) - domestic_inputs),
        household_imports=import_share / (1 - model.basic_demand),
        investment_goods=(1 - import_share) * investment_mix,
        capital_cost=jnp.zeros_like(output),  # needs the rest: see below
        value_added_share=1 - technical.sum(0),
        wage_share=model.wages / output,
        growth=growth,
        depreciation=rate_per_step(model, 1 / model.capital_lifetime),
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


def step(model: Parameters, structure: Structure, state: State, shock: DemandShock) -> State:
    """Demand grows and meets the shock, firms invest, and output follows up to capacity."""
    grown = _grow_demand(model, structure, state, shock)
    other_at_home = (1 - structure.household_imports) * grown.other_household_demand
    household = grown.basic_demand + other_at_home
    final = (household + grown.government + grown.exports) * _demand_factor(model, shock)  # (54)

    building = _investment_rate(structure, state.utilisation)
    investment = (building * state.capacity * structure.capital_cost).sum()  # (60)
    capacity = (1 + building - structure.depreciation) * state.capacity  # (62)

    demand = final + structure.investment_goods * investment
    wanted = _multiply_fused(structure.leontief, demand) / capacity  # (68)
    utilisation = at_least(at_most(wanted, model.max_utilisation), _LOWEST_UTILISATION)  # (69)
    shortfall = at_least(wanted - model.max_utilisation, 0.0) * capacity

    def growth_of(share: BySector) -> Scalar:
        now, before = (share * utilisation * capacity).sum(), (share * state.output).sum()
        return divide(now, before, 1.0) - 1

    surprise = growth_of(structure.value_added_share) - state.smoothed_growth
    return grown._replace(
        capacity=capacity,
        utilisation=utilisation,
        wage_growth=growth_of(structure.wage_share),  # (74)
        smoothed_growth=state.smoothed_growth + surprise / steps_per_year(model),
        investment=investment,
        unmet_demand=shortfall - _multiply_fused(structure.domestic_inputs, shortfall),  # (73)
    )


def _capital_cost(structure: Structure, state: State) -> BySector:
    """1/v = (1 + γ) I₀ π / Σ π g Yₚ, for profit shares π and capacities Yₚ.

    All sectors then earn the same profit rate, and investment starts on its trend.
    """
    profit_share = structure.value_added_share - structure.wage_share
    new_capacity = _investment_rate(structure, state.utilisation) * state.capacity
    trend = (1 + structure.growth) * state.investment
    return trend * profit_share / (profit_share * new_capacity).sum()


def _investment_rate(structure: Structure, utilisation: BySector) -> BySector:
    """Gross growth of capacity: g = max(0, u (1 + γ) / (1 − φ (1 − u)) − 1) + δ (equation 66)."""
    wanted = utilisation * (1 + structure.growth) / (1 - structure.caution * (1 - utilisation))
    return at_least(wanted - 1, 0.0) + structure.depreciation


def _grow_demand(
    model: Parameters, structure: Structure, state: State, shock: DemandShock
) -> State:
    """Autonomous demand grows at the target rate; the rest follows wages, GDP or world GDP."""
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


def _demand_factor(model: Parameters, shock: DemandShock) -> Float[Array, " #sector"]:
    """What distancing, travel bans and full hospitals multiply each sector's final demand by."""
    factor = (
        at_least(1 - shock.distancing * model.distancing_sensitivity, 0.0)
        * at_least(1 - shock.ban * model.ban_sensitivity, 0.0)
        * at_least(1 + shock.hospital_excess * model.hospital_sensitivity, 0.0)
    )
    return factor.prod() if model.keeps("demand_spillover") else factor


def _multiply_fused(matrix: Float[Array, "sector sector"], vector: BySector) -> BySector:
    """`matrix @ vector`. XLA hands `@` to a library, and so cannot fuse it into the daily loop."""
    return (matrix * vector).sum(1)
