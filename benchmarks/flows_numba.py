"""The stratified SEIR in numba: RK4 by the day, nothing allocated in the loop, on all cores."""

import numba
import numpy as np


@numba.njit(fastmath=True, inline="always")
def _slopes(people: np.ndarray, per_pair: np.ndarray, rates: np.ndarray, out: np.ndarray) -> None:
    groups = people.shape[1]
    beta, sigma, gamma = rates[0], rates[1], rates[2]
    for i in range(groups):
        met = 0.0
        for j in range(groups):
            met += per_pair[i, j] * people[2, j]
        out[0, i] = -beta * met * people[0, i]
    for i in range(groups):
        out[1, i] = -out[0, i] - sigma * people[1, i]
        out[2, i] = sigma * people[1, i] - gamma * people[2, i]


@numba.njit(fastmath=True)
def _run(start: np.ndarray, per_pair: np.ndarray, rates: np.ndarray, infected: np.ndarray) -> None:
    people, trial, slope = start.copy(), start.copy(), np.empty_like(start)
    now, ahead, k, total = people.ravel(), trial.ravel(), slope.ravel(), np.empty(start.size)
    for day in range(len(infected)):
        infected[day] = people[2].sum()
        _slopes(people, per_pair, rates, slope)
        for i in range(now.size):
            total[i], ahead[i] = k[i], now[i] + k[i] / 2
        for reach in (0.5, 1.0):
            _slopes(trial, per_pair, rates, slope)
            for i in range(now.size):
                total[i], ahead[i] = total[i] + 2 * k[i], now[i] + reach * k[i]
        _slopes(trial, per_pair, rates, slope)
        for i in range(now.size):
            now[i] += (total[i] + k[i]) / 6


@numba.njit(parallel=True)
def infected(start: np.ndarray, per_pair: np.ndarray, sets: np.ndarray, days: int) -> np.ndarray:
    """By run and day, for each row of `sets` (beta, sigma, gamma). `start` is S, E and I."""
    paths = np.empty((len(sets), days))
    for run in numba.prange(len(sets)):
        _run(start, per_pair, sets[run], paths[run])
    return paths
