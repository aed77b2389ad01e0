"""A producer and an importer, alike in all else, that share one supply of vaccine."""

from typing import TYPE_CHECKING, Any, NamedTuple

import jax.numpy as jnp

from jaxepi.core.outputs import Output
from jaxepi.models.gollier import equations

if TYPE_CHECKING:
    from jaxepi.models.gollier.model import Gollier

SIDES = ("producer", "importer")
OUTPUTS = {
    "side_deaths": Output("people", "Deaths", ("side",), additive=False, count=True),
    "side_wealth_loss_pct": Output(
        "% of a year's GDP", "Output lost", ("side",), additive=False, count=True
    ),
}


class Pair(NamedTuple):
    producer: equations.State
    importer: equations.State


def step(model: "Gollier", state: Pair, supply: Any) -> tuple[Pair, dict[str, Any]]:
    """Each side has its share, and what the other cannot use. Outputs are the mean of the two,
    except that ICU occupancy is the higher one, so that a limit on it binds both."""
    _, offered = equations.step(model, state.importer, model.export_share * supply)
    exported = offered["doses_given"].sum()
    producer, at_home = equations.step(model, state.producer, supply - exported)
    left = jnp.maximum(supply - at_home["doses_given"].sum(), 0.0)
    importer, abroad = equations.step(model, state.importer, left)
    means = {name: (at_home[name] + abroad[name]) / 2 for name in at_home}
    return Pair(producer, importer), means | {
        "icu_share": jnp.maximum(at_home["icu_share"], abroad["icu_share"]),
        "ongoing": jnp.maximum(at_home["ongoing"], abroad["ongoing"]),
        "doses_unused": abroad["doses_unused"] / 2,
        "side_deaths": jnp.stack([at_home["deaths"].sum(), abroad["deaths"].sum()]),
        "side_wealth_loss_pct": jnp.stack([at_home["wealth_loss_pct"], abroad["wealth_loss_pct"]]),
    }
