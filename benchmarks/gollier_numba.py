"""The Gollier sweep as its users would write it by hand: scalars in a parallel numba loop,
each run stopping when its epidemic is over."""

from typing import Any

import numba
import numpy as np


def sweep(model: Any, doses: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Deaths, wealth loss, total loss and peak ICU share for each pair of doses and start day."""
    arrays = (
        *(model.age_shares, model.initial_immune, model.contacts, model.fatality),
        *(model.icu_probability, model.productivity, model.telework_share, model.value_of_life),
        *(model.thresholds, model.intensities),
    )
    numbers = (
        *(model.population, model.initial_infected, model.working_contagion),
        *(model.confined_contagion, model.quarantined_contagion, model.asymptomatic_share),
        *(model.recovery_rate, model.immunisation_rate, model.icu_capacity),
        *(model.extinction_threshold, model.passport_share, model.vaccine_cost),
    )
    return _sweep(doses, start, model.days, model.icu_days, arrays, tuple(map(float, numbers)))


@numba.njit(parallel=True, fastmath=True)
def _sweep(
    doses: np.ndarray, start: np.ndarray, days: int, icu_days: int, arrays: Any, numbers: Any
) -> np.ndarray:
    results = np.empty((doses.size, 4))
    for run in numba.prange(doses.size):
        a, b, c, d = _run(doses[run], start[run], days, icu_days, arrays, numbers)
        results[run, 0], results[run, 1], results[run, 2], results[run, 3] = a, b, c, d
    return results


@numba.njit(fastmath=True)
def _run(
    doses: float, start: float, days: int, icu_days: int, arrays: Any, numbers: Any
) -> tuple[float, float, float, float]:
    shares, immune, contacts, fatality, severe, wage, telework, life, limits, levels = arrays
    people, seed, working, confined, quarantined, hidden = numbers[:6]
    recovery, immunisation, beds, extinction, passport, price = numbers[6:]
    s, v, i, r, d, risk = np.zeros((6, 3))
    admitted = 0.0
    for j in range(3):
        i[j], r[j] = seed * shares[j], immune[j] * shares[j]
        s[j] = shares[j] - i[j] - r[j]
        admitted += severe[j] * recovery * i[j]
    window = np.full(icu_days, admitted)
    occupied, slot, regime = admitted * icu_days, 0, 1
    given = lost = peak = 0.0
    to_share, supply = people / beds, doses / people
    for day in range(days):
        icu = occupied * to_share
        peak = max(peak, icu)
        if (i[0] + i[1] + i[2]) * people < extinction:
            lost += (days - day) * (wage[0] * d[0] + wage[1] * d[1] + wage[2] * d[2])
            break
        if regime == 1:
            regime = 2 if icu > limits[2] else 0 if icu < limits[0] else 1
        elif (regime == 0 and icu > limits[1]) or (regime == 2 and icu < limits[1]):
            regime = 1
        b = levels[regime] * (1 - given)
        contagion = quarantined * (1 - hidden) + (confined * b + working * (1 - b)) * hidden
        for j in range(3):
            met = contacts[j, 0] * i[0] + contacts[j, 1] * i[1] + contacts[j, 2] * i[2]
            risk[j] = met * contagion * (1 - b)
        left, admitted = supply * min(max(day + 1 - start, 0.0), 1.0), 0.0
        for j in range(2, -1, -1):
            locked = s[j] + v[j] + hidden * i[j] + (1 - passport) * r[j]
            lost += wage[j] * ((1 - telework[j]) * b * locked + (1 - hidden) * i[j] + d[j])
            leaving, spared = recovery * i[j], s[j] * (1 - risk[j])
            dose = min(left, spared)
            admitted += severe[j] * leaving
            i[j] += risk[j] * (s[j] + v[j]) - leaving
            r[j] += (1 - fatality[j]) * leaving + immunisation * v[j]
            d[j] += fatality[j] * leaving
            v[j] += dose - (risk[j] + immunisation) * v[j]
            s[j] = spared - dose
            left -= dose
            given += dose
        occupied += admitted - window[slot]
        window[slot] = admitted
        slot = slot + 1 if slot + 1 < icu_days else 0
    wealth = 100 * lost / 365 + price * given
    lives = 100 * (life[0] * d[0] + life[1] * d[1] + life[2] * d[2])
    return (d[0] + d[1] + d[2]) * people, wealth, wealth + lives, peak
