"""The three countries of the paper's Table 1, ready to run without any data."""

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxepi.core.daily import Daily

FIRST_DATE = datetime.date(2020, 2, 15)  # the first day of Google's mobility reports
PROJECTION_DATE = datetime.date(2021, 7, 19)
LAST_DATE = datetime.date(2022, 12, 31)


def day_number(date: str | datetime.date) -> int:
    return (datetime.date.fromisoformat(str(date)) - FIRST_DATE).days


def _sketch(knots: Mapping[str, float]) -> Daily:
    """Straight lines between levels on some dates."""
    days = [day_number(date) for date in knots]
    return Daily(np.interp(np.arange(days[-1] + 1), days, list(knots.values())))


# Table 1 and section V. Escape is 1/vi. The caps restate the coverage at which each campaign
# ends; for the US, the split of its 60% between the groups is an assumption.
PAPER: dict[str, dict[str, Any]] = {
    "GB": {
        "initial_contagion": 0.17,
        "careful_contagion": 0.0765,
        "learning_rate": 0.028,
        "transmission_scale": 1.49,
        "vaccine_escape": 1 / 3,
        "fatality": (0.02473, 0.00069),
        "vulnerable_share": 0.18,
        "coverage_cap": (0.9375, 0.625),
        "first_dose_weight": 0.75,
    },
    "US": {
        "initial_contagion": 0.1445,
        "careful_contagion": 0.07624,
        "learning_rate": 0.035,
        "transmission_scale": 1.33,
        "vaccine_escape": 1 / 3,
        "fatality": (0.021277, 0.000709),
        "vulnerable_share": 0.165,
        "coverage_cap": (0.9, 0.54),
    },
    "BR": {
        "initial_contagion": 0.15,
        "careful_contagion": 0.067,
        "learning_rate": 0.028,
        "transmission_scale": 1.327,
        "vaccine_escape": 1 / 2.5,
        "fatality": (0.02473, 0.00069),
        "vulnerable_share": 0.15,
        "coverage_cap": 0.94,
        "southern_hemisphere": 1,
    },
}

# fmt: off
# Stylised paths, not data: a lockdown, a partial recovery, a second dip, and a steady campaign.
SKETCHES: dict[str, dict[str, Any]] = {
    "GB": {
        "population": 68e6,
        "past_mobility": _sketch({"2020-03-15": 0, "2020-04-01": -0.65, "2020-10-01": -0.3, "2021-01-15": -0.5, "2021-06-01": -0.25}),
        "past_vaccination": _sketch({"2020-12-15": 0, "2021-01-15": 0.0032}),
    },
    "US": {
        "population": 331e6,
        "past_mobility": _sketch({"2020-03-10": 0, "2020-04-01": -0.45, "2020-06-15": -0.3, "2021-01-15": -0.3, "2021-06-01": -0.25}),
        "past_vaccination": _sketch({"2021-01-01": 0, "2021-04-15": 0.0045, "2021-07-18": 0.0008}),
    },
    "BR": {
        "population": 213e6,
        "past_mobility": _sketch({"2020-03-15": 0, "2020-04-01": -0.35, "2020-11-01": 0, "2021-04-01": -0.15, "2021-07-01": 0.05}),
        "past_vaccination": _sketch({"2021-02-01": 0, "2021-07-18": 0.002}),
    },
}

# What the paper leaves out, rounded from a fit on the stylised paths: experiments/imf_presets.py.
FITTED: dict[str, dict[str, Any]] = {
    "GB": {"contacts": 2.0, "mobility_elasticity": 0.4, "season_amplitude": 0.2, "initial_infected": 1e-5, "advantage": (0, 0.33, 0.5), "arrival_day": (0, 218, 440)},
    "US": {"contacts": 2.7, "mobility_elasticity": 1.0, "season_amplitude": 0.1, "initial_infected": 1e-5, "advantage": (0, 0.33, 0.5), "arrival_day": (0, 243, 440)},
    "BR": {"contacts": 2.4, "mobility_elasticity": 0.3, "season_amplitude": 0.1, "initial_infected": 1e-5, "advantage": (0, 0.33, 0.5), "arrival_day": (0, 274, 440)},
}
# fmt: on

PRESETS = {country: PAPER[country] | SKETCHES[country] | FITTED[country] for country in PAPER}
