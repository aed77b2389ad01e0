"""Which parameters a fit frees, and where it looks for them."""

import math
from typing import TYPE_CHECKING

from jaxepi.core.daily import on_day
from jaxepi.core.parameters import is_traced
from jaxepi.models.imf.presets import days_since_start

if TYPE_CHECKING:
    from jaxepi.models.imf.model import IMF

DAYS_TO_SHOW = 45  # from a variant's arrival to its mark on deaths

# Only the products of n₀ and μ with each β are identifiable from deaths, so n₀ and μ stay fixed.
FREE = (
    "initial_infected",
    "initial_contagion",
    "careful_contagion",
    "learning_rate",
    "mobility_elasticity",
    "season_amplitude",
    "season_shift",
    "severity",
)
# Square roots stabilise the variance of counts, and a week's mean removes the weekday effect.
MATCH = {"deaths": {"family": "least_squares", "transform": "sqrt", "smooth": 7}}


def _day_range(first: str, last: str) -> tuple[int, int]:
    return days_since_start(first), days_since_start(last)


# Alpha, Beta and Gamma spread in late 2020, and Delta in the spring of 2021.
TYPICAL = {
    "advantage[second]": (0.2, 0.7),
    "advantage[third]": (0.35, 0.8),
    "arrival_day[second]": _day_range("2020-09-01", "2021-01-01"),
    "arrival_day[third]": _day_range("2021-03-15", "2021-05-25"),
}
# Left alone, a fit explains any wave by a variant, however early or strong it would have to be.
BOUNDS = {
    "initial_contagion": (0.05, 0.4),
    "careful_contagion": (0.02, 0.16),
    "learning_rate": (0.005, 0.15),
    "mobility_elasticity": (0.25, 2.5),  # near 0, no cut in mobility could save a life
    "season_amplitude": (0, 0.6),
    "season_shift": (-90, 90),
    "severity": (0.1, 2),
    "advantage[second]": (0.1, 1),
    "advantage[third]": (0.25, 1),
    "seed_share[second]": (1e-8, 3e-4),
    "seed_share[third]": (1e-8, 3e-4),
    "arrival_day[second]": _day_range("2020-08-01", "2021-02-15"),
    "arrival_day[third]": _day_range("2021-03-01", "2021-06-15"),
}
# Deaths that end before these days say next to nothing about the entry, so it keeps its value.
VISIBLE_FROM = {
    "arrival_day[second]": days_since_start("2020-11-01"),
    "advantage[second]": days_since_start("2021-01-01"),
    "arrival_day[third]": days_since_start("2021-05-01"),
    "advantage[third]": days_since_start("2021-09-01"),
}


def free_parameters(model: "IMF") -> tuple[str, ...]:
    """`FREE`, and the advantage and the date of each later variant that the record can show."""
    free = list(FREE)
    record_end = _first_value(model, "projection_day", math.inf)
    for variant in model.variants[1:]:
        arrival = _first_value(model, f"arrival_day[{variant}]", -math.inf)
        for name in (f"advantage[{variant}]", f"arrival_day[{variant}]"):
            if record_end >= VISIBLE_FROM.get(name, arrival + DAYS_TO_SHOW):
                free.append(name)
    return tuple(free)


def typical_range(model: "IMF", name: str) -> tuple[float, float] | None:
    """Where to look for one variant's entry. An added variant is sought near its given date."""
    if name in TYPICAL or not name.startswith("arrival_day["):
        return TYPICAL.get(name)
    day = _first_value(model, name, math.nan)
    return None if math.isnan(day) else (day - DAYS_TO_SHOW, day + DAYS_TO_SHOW)


def _first_value(model: "IMF", name: str, if_traced: float) -> float:
    value = model.get(name)
    return if_traced if is_traced(value) else float(on_day(value, 0))
