"""What a forecast says about its own bands: what they include, and how such bands have held."""

import numpy as np
import pandas as pd

from jaxepi.core.model import Drifts
from jaxepi.inference.model_error.departures import MOST_EXCESS, Departures

TAKEN_AS_RIGHT = (
    "The bands take the model to be right: they hold only the uncertainty of its free parameters "
    "and its noise, and real outcomes fall outside them far more often."
)
FROM_PRIORS = "The bands hold only the priors of the free parameters, and no model error."
OWN_SHOCKS = "The bands include the model's own shocks to transmission and fatality."
ONLY_REPORTS = (
    "This model names no transmission that may drift, so only the bands of reports include model "
    "error. Its other bands take it to be right."
)
UNCHECKED = "Nobody has checked how this model's bands hold: `jaxepi backtest` does."
WIDEST_GAP = 2.5  # between the reports and the run, in the median draw, without a warning
WIDEST_GAP_TODAY = 1.5  # on the first day ahead, for a series that the run is not steered to
SETTLING_DAYS = 28


def what_bands_include(drifts: Drifts) -> str:
    if not drifts.transmission:
        return ONLY_REPORTS
    parts = ["transmission", *["severity"] * bool(drifts.severity)]
    parts += ["immunity"] * bool(drifts.waning)
    return (
        "The bands include model error, sized on past errors: today's state, and changes in "
        f"{', '.join(parts)} and reporting."
    )


def sizes_table(country: str | None, departures: Departures) -> pd.DataFrame:
    """A row for each series that model error was learned from."""
    rows = [
        {
            "country": country,
            "series": name,
            "periods": len(error.history.totals),
            "misfit": error.today.misfit.mean(),
            "volatility": error.volatility,
            "weekly_noise": np.median(error.today.noise),
            "reports_over_run": np.median(error.factor[:, -1]),
        }
        for name, error in departures.reports.items()
    ]
    return pd.DataFrame(rows)


def gap_doubts(departures: Departures) -> list[str]:
    """If the run could not be steered to the reports, its own figures are in doubt."""
    doubts = []
    for position, (name, error) in enumerate(departures.reports.items()):
        ahead = error.factor[:, error.history.last_day + 1 :]
        today, settled = _median(ahead[:, :1]), _median(ahead[:, SETTLING_DAYS - 1 :])
        is_steered = departures.factors is not None and position == 0
        if max(today, 1 / today) > (MOST_EXCESS if is_steered else WIDEST_GAP_TODAY):
            doubts.append(
                f"the model's {name} is {1 / today:.2g} times the latest reports. Use "
                f"reported_{name}, which starts from them, and trust the other bands less."
            )
        elif position == 0 and max(settled, 1 / settled) > WIDEST_GAP:
            doubts.append(
                f"the model cannot follow where {name} are heading: reported_{name} is "
                f"{settled:.2g} times what its run gives. Trust its other bands less, or fit a "
                "model that suits the data."
            )
    return doubts


def _median(factors: np.ndarray) -> float:
    return max(float(np.median(np.median(factors, axis=1))), 1e-300) if factors.size else 1.0
