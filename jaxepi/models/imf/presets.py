"""Values that do not come from data: the three countries of the paper's Table 1, ready to run,
and what is assumed of any other country."""

import datetime
from collections.abc import Mapping

import numpy as np

from jaxepi.core.daily import Daily

FIRST_DATE = datetime.date(2020, 2, 15)  # the first day of Google's mobility reports
PROJECTION_DATE = datetime.date(2021, 7, 19)
LAST_DATE = datetime.date(2022, 12, 31)
SEED = 1e-5  # of the population, for a variant whose date is fitted or chosen


def days_since_start(date: str | datetime.date) -> int:
    """The day of the run on which a date falls, if it starts on `FIRST_DATE`."""
    return (datetime.date.fromisoformat(str(date)) - FIRST_DATE).days


def _stylised_path(knots: Mapping[str, float]) -> Daily:
    """Straight lines between levels on some dates."""
    days = [days_since_start(date) for date in knots]
    return Daily(np.interp(np.arange(days[-1] + 1), days, list(knots.values())))


# Table 1 and section V. Escape is 1/vi. The caps restate the coverage at which each campaign
# ends; for the US, the split of its 60% between the groups is an assumption.
PAPER: dict[str, dict[str, object]] = {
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

# Section V. It gives no day for Alpha or P1, nor the size of any seed.
ARRIVAL_DAYS = {
    "GB": (0, days_since_start("2020-09-20"), days_since_start("2021-06-01")),
    "US": (0, days_since_start("2020-10-15"), days_since_start("2021-06-01")),
    "BR": (0, days_since_start("2020-11-15"), days_since_start("2021-05-25")),
}

# Stylised paths, not data: a lockdown, a partial recovery, a second dip, and a steady campaign.
STYLISED: dict[str, dict[str, object]] = {
    "GB": {
        "population": 68e6,
        "past_mobility": _stylised_path(
            {
                "2020-03-15": 0,
                "2020-04-01": -0.65,
                "2020-10-01": -0.3,
                "2021-01-15": -0.5,
                "2021-06-01": -0.25,
            }
        ),
        "past_vaccination": _stylised_path({"2020-12-15": 0, "2021-01-15": 0.0032}),
    },
    "US": {
        "population": 331e6,
        "past_mobility": _stylised_path(
            {
                "2020-03-10": 0,
                "2020-04-01": -0.45,
                "2020-06-15": -0.3,
                "2021-01-15": -0.3,
                "2021-06-01": -0.25,
            }
        ),
        "past_vaccination": _stylised_path(
            {"2021-01-01": 0, "2021-04-15": 0.0045, "2021-07-18": 0.0008}
        ),
    },
    "BR": {
        "population": 213e6,
        "past_mobility": _stylised_path(
            {
                "2020-03-15": 0,
                "2020-04-01": -0.35,
                "2020-11-01": 0,
                "2021-04-01": -0.15,
                "2021-07-01": 0.05,
            }
        ),
        "past_vaccination": _stylised_path({"2021-02-01": 0, "2021-07-18": 0.002}),
    },
}

# What the paper omits, fitted to JHU's deaths up to 18 July 2021 on the stylised paths, and
# rounded. The third variant's advantage is not fitted: it is that of section V.
FITTED: dict[str, dict[str, object]] = {
    "GB": {
        "contacts": 2.58,
        "initial_infected": 8.7e-8,
        "mobility_elasticity": 0.843,
        "season_amplitude": 0.098,
        "advantage": (0, 0.149, 0.5),
        "seed_share": (0, 3e-4, 3e-4),
    },
    "US": {
        "contacts": 3.98,
        "initial_infected": 1.75e-8,
        "mobility_elasticity": 1.97,
        "season_amplitude": 0.065,
        "advantage": (0, 0.312, 0.5),
        "seed_share": (0, 5.1e-7, 3.1e-7),
    },
    "BR": {
        "contacts": 2.17,
        "initial_infected": 2.7e-6,
        "mobility_elasticity": 0.398,
        "season_amplitude": 0,
        "advantage": (0, 0.266, 1.1),
        "seed_share": (0, 3e-4, 6.2e-5),
    },
}

PRESETS = {
    country: PAPER[country] | STYLISED[country] | FITTED[country] | {"arrival_day": arrival_days}
    for country, arrival_days in ARRIVAL_DAYS.items()
}

# Where a country with data starts before it is fitted: round values near the G20's medians.
STARTING_GUESS: dict[str, object] = {
    "contacts": 2.7,
    "initial_infected": 1e-6,
    "mobility_elasticity": 0.6,
    "season_amplitude": 0.15,
    "advantage": (0, 0.4, 0.5),
    "arrival_day": (0, days_since_start("2020-11-01"), days_since_start("2021-05-01")),
    "seed_share": (0, SEED, SEED),
}

# fmt: off
# The advanced economies of the IMF's World Economic Outlook in 2021.
ADVANCED = frozenset({
    "AT", "AU", "BE", "CA", "CH", "CY", "CZ", "DE", "DK", "EE", "ES", "FI", "FR", "GB", "GR", "HK",
    "IE", "IL", "IS", "IT", "JP", "KR", "LT", "LU", "LV", "MO", "MT", "NL", "NO", "NZ", "PR", "PT",
    "SE", "SG", "SI", "SK", "SM", "TW", "US",
})
# Countries whose people live mostly south of the equator.
SOUTHERN = frozenset({
    "AO", "AR", "AU", "BI", "BO", "BR", "BW", "CD", "CG", "CL", "EC", "FJ", "ID", "KE", "KM", "LS",
    "MG", "MU", "MW", "MZ", "NA", "NZ", "PE", "PG", "PY", "RW", "SB", "SC", "SZ", "TL", "TO", "TZ",
    "UY", "VU", "WS", "ZA", "ZM", "ZW",
})
# fmt: on
COVERAGE_CAP = (0.9, 0.7)  # of the vulnerable, and of the others


def assumed_economy(country: str) -> dict[str, float]:
    """The country's group, and a round figure for income in that group."""
    advanced = country in ADVANCED
    return {"advanced_economy": float(advanced), "gdp_per_capita": 50_000 if advanced else 12_000}
