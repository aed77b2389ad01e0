"""The questions of the paper's section V, for any country."""

from typing import TYPE_CHECKING

import numpy as np

from jaxepi.core.daily import Daily
from jaxepi.core.scenario import Scenario
from jaxepi.models.imf.response import cut_for

if TYPE_CHECKING:
    from jaxepi.models.imf.model import IMF


def _with_new_variant(model: "IMF") -> "IMF":
    name = "new"
    while name in model.variants:
        name += "er"
    return model.replace(variants=(*model.variants, name))


def _in_projection(model: "IMF", name: str, value: float) -> "IMF":
    """A change from the start would rewrite the past to which the model was fitted."""
    days, before = np.arange(model.days + 1), model.get(name)
    before = before.first(len(days)) if isinstance(before, Daily) else before
    return model.replace({name: Daily(before + (days >= model.projection_day) * (value - before))})


def _with_response(model: "IMF") -> "IMF":
    return model.replace(mobility_cut=cut_for(model, model.death_reduction))


SCENARIOS = {
    "no-vaccine": Scenario("Nobody is ever vaccinated (section V.A)", {"coverage_cap": 0}),
    "stronger-variant": Scenario(
        "The last variant is twice as infectious as the one before it (section V.A)",
        lambda model: model.replace({f"advantage[{model.variants[-1]}]": 1.0}),
    ),
    **{
        f"vaccination-{times}x": Scenario(
            f"Vaccination goes {times} times as fast (section V.B)",
            {"vaccination_speed": times},
        )
        for times in (2, 4)
    },
    "vaccine-waning": Scenario(
        "In the projection, a vaccine protects for 200 days on average (section V.B)",
        lambda model: _in_projection(model, "vaccine_waning_rate", 1 / 200),
    ),
    "no-reinfection": Scenario(
        "In the projection, the recovered stay immune (section V.C)",
        lambda model: _in_projection(model, "waning_rate", 0.0),
    ),
    "new-variant": Scenario(
        "A further variant, 50% more infectious, arrives when the projection starts",
        _with_new_variant,
    ),
    "mobility-response": Scenario(
        "Mobility is cut until projected deaths fall by `death_reduction` (section V.D)",
        _with_response,
    ),
}
