"""Departures that make sense for any country's files."""

import jax

from jaxepi.core.scenario import Scenario
from jaxepi.models.sei.parameters import MEASURES

_NO_MEASURES = dict.fromkeys(MEASURES, 0)

SCENARIOS = {
    "no-measures": Scenario("None of the five public-health measures", _NO_MEASURES),
    "no-distancing": Scenario("No social distancing", {"distancing": 0}),
    "open-borders": Scenario("No limits on travel from abroad", {"travel_limits": 0}),
    "no-vaccine": Scenario("No vaccine", {"doses_per_day": 0}),
    "more-beds": Scenario(
        "Half as many hospital beds again",
        lambda model: model.replace(
            beds_per_1000=jax.tree.map(lambda beds: 1.5 * beds, model.beds_per_1000)
        ),
    ),
    "no-epidemic": Scenario(
        "No infection, no measures, and world GDP on its trend",
        lambda model: model.replace(
            _NO_MEASURES,
            initial_infected=0,
            world_prevalence=0,
            world_growth=model.world_growth[-1],
        ),
    ),
}
