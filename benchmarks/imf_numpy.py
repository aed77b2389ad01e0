"""The IMF model's deaths in NumPy, written from the paper: the rival in `imf.py`.

Whatever does not depend on the state is computed for all days at once, outside the loop.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np


def deaths(p: Mapping[str, Any], mobility: np.ndarray, vaccination: np.ndarray) -> np.ndarray:
    """Daily deaths. `p` has the model's parameters by name; `vaccination` is ρ by day and group."""
    day = np.arange(len(mobility))
    unlearned = np.exp(-p["learning_rate"] * day)
    contagion = p["initial_contagion"] * unlearned + p["careful_contagion"] * (1 - unlearned)
    midwinter = 14 + p["southern_hemisphere"] * 365.25 / 2 + p["season_shift"]
    wave = np.cos(2 * np.pi * (p["first_date"] + day - midwinter) / 365.25)
    beta = p["contacts"] * (1 + mobility) ** p["mobility_elasticity"] * contagion
    beta *= p["transmission_scale"] * (1 + p["season_amplitude"] * wave)
    transmission = beta[:, None] * np.cumprod(1 + p["advantage"])
    elapsed = np.clip((np.arange(len(day) + 1)[:, None] - p["arrival_day"]) / 14, 0, 1)
    seeds = p["seed_share"] * np.diff(elapsed**2 * (3 - 2 * elapsed), axis=0)

    gamma = float(p["symptom_rate"] / (1 - p["testing_rate"]))
    theta, kappa, lapse = (float(p[n + "_rate"]) for n in ("recovery", "waning", "vaccine_waning"))
    load = float(p["severity"] * p["hospital_share"] * p["intensive_share"] * 1e5 / p["icu_beds"])
    rise, ceiling, width = (float(p["strain_" + n]) for n in ("fatality_rise", "ceiling", "width"))
    escape, fatality = p["vaccine_escape"], p["severity"] * p["fatality"]

    sizes = np.array([p["vulnerable_share"], 1 - p["vulnerable_share"]])
    s, q, v, r = sizes * (1 - p["initial_infected"]), np.zeros(2), np.zeros(2), np.zeros(2)
    i, iv = np.zeros((len(escape), 2)), np.zeros((len(escape), 2))
    i[0] = sizes * p["initial_infected"]
    dead = np.empty((len(day), 2))
    for t in day:
        force = transmission[t] * (i + iv).sum(1) + seeds[t]
        force /= max(force.sum(), 1.0)
        new, new_v = force[:, None] * s, (force * escape)[:, None] * v
        occupancy = load * (q[0] + q[1])
        strain = rise * (2 * min(occupancy, ceiling)) ** 2 / (1 + np.exp((0.5 - occupancy) / width))
        resolved, found, cleared = theta * q, gamma * i, theta * iv
        dead[t] = np.minimum(fatality * (1 + strain), 1.0) * resolved
        net_vaccinated, waned = vaccination[t] * s - lapse * v, kappa * r
        s = s - new.sum(0) - net_vaccinated + waned
        v = v + net_vaccinated + (cleared - new_v).sum(0)
        i, iv = i + new - found, iv + new_v - cleared
        q, r = q + found.sum(0) - resolved, r + resolved - dead[t] - waned
    return p["population"] * dead.sum(1)


def records(p: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """The mobility and the vaccination rates that `deaths` takes, over the days on record."""
    mobility = p["past_mobility"] @ np.array([1 - p["transit_weight"], p["transit_weight"]])
    doses = p["past_vaccination"] @ np.array([p["first_dose_weight"], 1 - p["first_dose_weight"]])
    sizes = np.array([p["vulnerable_share"], 1 - p["vulnerable_share"]])
    covered, rates = np.zeros(2), []
    for supply in doses:
        willing = np.maximum(p["coverage_cap"] * sizes - covered, 0.0)
        given = np.minimum([supply, max(supply - willing[0], 0.0)], willing)
        rates.append(given / (sizes - covered))
        covered = (1 - p["revaccination"] * p["vaccine_waning_rate"]) * covered + given
    return mobility, np.array(rates)


def parameters(model: Any) -> dict[str, Any]:
    """A model's parameters as plain arrays, with its daily paths cut to its days."""
    values = {name: model.get(name) for name in model.declarations()}
    paths = {name: v.first(model.days) for name, v in values.items() if hasattr(v, "first")}
    return values | paths | {"first_date": model.first_date}
