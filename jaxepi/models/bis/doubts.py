"""When the BIS model's answer should not be taken at face value."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float

from jaxepi.core.daily import on_day
from jaxepi.core.entries import declaration_of
from jaxepi.core.types import Changes, HostValues
from jaxepi.models.bis.equations.compartments import (
    MULTIPLE_BOUNDS,
    PUBLISHED_MULTIPLE,
    RATE_BOUNDS,
)
from jaxepi.models.bis.equations.day import LEAST_WEIGHT, NEARLY_NORMAL
from jaxepi.models.bis.equations.sample import NEVER

if TYPE_CHECKING:
    from jaxepi.models.bis.estimation import CountryEstimate  # which would load optax
    from jaxepi.models.bis.model import BIS

# Below this share of susceptibles, a rate on its clip means that there is nobody left to infect.
FEW_SUSCEPTIBLE = 0.1
LARGEST_GAP = 0.15  # between the filter's confirmed cases and the data's


def exhaustion_day(
    model: "BIS", rate: Float[np.ndarray, "day"], susceptible: Float[np.ndarray, "day"]
) -> float:
    """The first sample day on which the filter has too few susceptibles to follow the data."""
    few = susceptible < FEW_SUSCEPTIBLE * susceptible[0]
    days = np.flatnonzero(few & (rate >= RATE_BOUNDS[1]))
    days = days[(days >= model.sample.first_day) & (days <= model.sample.last_day)]
    return float(days[0]) if len(days) else NEVER


def _exhaustion_warning(model: "BIS", day: float) -> str:
    detection = on_day(model, int(day)).detection
    return (
        f"On {model.date_of(day)} the model runs out of susceptible people: with {detection:.0%} "
        "of infections detected, nearly everyone has been infected or vaccinated. The infection "
        "rate hits its cap and the model stops tracking the data, so the estimates and the "
        "projection are unreliable. Use an earlier --until, or raise detection or waning_rate "
        "with --set, as constants or by date."
    )


def loss_year_message(model: "BIS") -> str:
    return (
        f"loss_year is {model.loss_year}, but the run covers {model.first_year} to "
        f"{model.years()[-1]}, so it has no loss to report. Choose one of those, or a later --end."
    )


def tracking_warnings(model: "BIS", estimate: "CountryEstimate", confirmed: float) -> list[str]:
    """Whether the filter followed the data, which end with `confirmed` cases."""
    if model.sample.exhausted_on != NEVER:
        return [_exhaustion_warning(model, float(model.sample.exhausted_on))]
    filtered = estimate.cumulative_cases[int(model.sample.last_day)]
    if abs(filtered / confirmed - 1) < LARGEST_GAP:
        return []
    return [
        f"The model's confirmed cases end over {LARGEST_GAP:.0%} away from the data's, as happens "
        "when cases are few or come in bursts. The estimates and the projection are unreliable."
    ]


def estimate_warnings(model: "BIS", estimate: "CountryEstimate", given: Changes) -> list[str]:
    """Warnings that hold for every scenario of a country. `given` are the user's own values."""
    doubts = []
    low, high = declaration_of(model, "mobility_sensitivity").range
    sensitivity = estimate.values["mobility_sensitivity"]
    if "mobility_sensitivity" not in given and not low < sensitivity < high:
        doubts.append(
            f"mobility_sensitivity (β₁) sits on its bound of {sensitivity:g}, so the effect of "
            "mobility on infections is assumed rather than estimated."
        )
    if model.initial_multiple is None and estimate.multiple != estimate.exact_multiple:
        stays = model.as_published and estimate.multiple == PUBLISHED_MULTIPLE
        doubts.append(
            "No initial_multiple (k) from {:g} to {:g} gives ".format(*MULTIPLE_BOUNDS)
            + f"initial_r0 on the first day, so k is {estimate.multiple:g}, "
            + ("the original program's first guess." if stays else "the closer bound.")
        )
    if model.mobility_weight is None and model.sample.recent_mobility > NEARLY_NORMAL:
        doubts.append(
            "Recent mobility is normal or above, which leaves mobility_weight (φ) undefined. It "
            f"is backed out as if mobility were {NEARLY_NORMAL:.0%}, so society hardly reacts to "
            "infections. Give it with --set mobility_weight=VALUE, or use an earlier --until."
        )
    return doubts


def run_warnings(model: "BIS", summary: Mapping[str, float], paths: HostValues) -> list[str]:
    """Warnings about one finished run, beyond those that its estimate already gave."""
    doubts = []
    day = exhaustion_day(model, paths["infection_rate"], paths["susceptible"])
    if day not in (NEVER, model.sample.exhausted_on):
        doubts.append(_exhaustion_warning(model, day))
    if model.mobility_weight is None and summary["phi"] == LEAST_WEIGHT:
        doubts.append(
            f"mobility_weight (φ) sits on its floor of {LEAST_WEIGHT:g}: the model sees too few "
            "deaths at stake to explain recent mobility, and projects a more open society."
        )
    if model.loss_year not in model.years():
        doubts.append(loss_year_message(model))
    if not paths["projected"][-1]:
        doubts.append("The run ends before its data do, so nothing is projected. Add days.")
    if summary["output_loss_pct"] < 0:
        doubts.append(
            "Mobility is above normal on average, which the linear conversion counts as a gain "
            "in output. The GDP factor comes from falls in mobility, and may not hold for rises."
        )
    if paths["vaccinated"].min() < 0:
        doubts.append(
            "The number of vaccinated people falls below zero, because the original program "
            "undoes vaccinations that exceed the contracts. Drop --as-published to avoid this."
        )
    if (paths["infection_rate"][paths["projected"] > 0] < 1e-9).any():
        doubts.append(
            "The residual infection rate is so negative that the whole rate would fall below "
            "zero. It is held at zero."
        )
    return doubts
