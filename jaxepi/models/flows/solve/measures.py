"""The morning's decisions in a declared model: the lockdown and the doses."""

from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from jaxepi.core.numerics.smooth import divide, started
from jaxepi.core.types import Scalar
from jaxepi.models.flows.blueprint import SINCE, Grouped
from jaxepi.models.flows.evaluate import People, Scope, add_up
from jaxepi.models.flows.solve import dynamics, stochastic
from jaxepi.models.parts.interventions import Regime, next_regime, roll_out

if TYPE_CHECKING:
    from jaxepi.models.flows.model import FlowModel


def lockdown(scope: Scope, regime: Regime) -> tuple[Regime, Scalar]:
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


def vaccinate(
    model: "FlowModel", scope: Scope, spare: Scalar | float, key: PRNGKeyArray | None
) -> tuple[People, dict[str, Grouped], Scalar | float]:
    """The morning's doses. Within a group, everyone eligible is as likely to get one.

    With a `key` the doses are whole, and the fraction that is `spare` carries over to the next day.
    """
    plan, values = model.blueprint, model.values
    assert plan.vaccination is not None
    moves, axis = plan.vaccination.moves, plan.vaccination.axis or ""
    people = {name: scope.names[name] for name in plan.compartments}
    supply = started(scope.names[SINCE], values["start_day"]) * values["doses_per_day"]
    if key is not None:
        supply, spare = jnp.divmod(supply + spare, 1.0)
    eligible = add_up(plan.summed(people[source], [axis]) for source, _ in moves)
    labels = plan.strata.get(axis, ("all",))
    order = list(dict.fromkeys(labels.index(label) for label in (*model.priority, *labels[::-1])))
    shares = values["allocation"] if axis else None
    given = roll_out(supply, jnp.ravel(eligible), order, shares).reshape(eligible.shape)
    reached = divide(given, jnp.where(eligible > dynamics.NOBODY, eligible, 0.0))
    doses = jnp.stack([reached * people[source] for source, _ in moves])
    if key is not None:  # the offset keeps clear of 0 and 1, where rounding errors would tell
        doses = stochastic.round_keeping_total(
            doses, jax.random.uniform(key, (), float, 1e-6, 1 - 1e-6)
        )
    for (source, target), moved in zip(moves, doses, strict=True):
        people |= {source: people[source] - moved, target: people[target] + moved}
    unused = jnp.maximum(supply - doses.sum(), 0.0)
    return people, {"doses_given": doses.sum(0), "doses_unused": unused}, spare
