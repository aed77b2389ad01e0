"""Tune the forecaster's constants by the gradient of its score on the forecast dates of 2021.

Starts from the shipped constants, and prints the score before and after with the new values.
No forecast date of 2022 is read, so that year remains a test.

Usage: python experiments/forecaster_tuning.py --out DIR [--shared DIR] [--steps N]
"""

import argparse
import json
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd

import jaxepi

SHARED = Path(__file__).resolve().parents[2] / "shared"
DATES = pd.date_range("2021-03-08", "2021-12-27", freq="W-MON")
LEVELS = (0.01, 0.025, *(round(0.05 * step, 2) for step in range(1, 20)), 0.975, 0.99)  # the hubs'
DYNAMICS = (
    *("death_delay", "dilution", "transmission_drift", "reversion_days", "momentum_gain"),
    *("momentum_days", "wave_days", "fatality_drift", "trend_drift", "trend_days"),
)
BATCH = 64
FIT_STEPS = 6  # Gauss-Newton steps, as many as a forecast takes
EVENNESS = 0.35  # 0 lets large countries decide, as in the hubs' score; 1 weighs all alike
SHRINKAGE = 0.0015  # of each constant's logarithm toward its starting value


Constants = dict[str, Any]


class Tasks(NamedTuple):
    """A row for each country and date."""

    fits: Any
    """From `Forecaster.start_fit`."""
    truth: np.ndarray
    """The deaths in each of the four weeks ahead."""
    size: np.ndarray
    """The country's mean weekly deaths."""

    def rows(self, index: np.ndarray) -> "Tasks":
        return jax.tree.map(lambda leaf: leaf[index], self)


def read_tasks(europe: Path) -> Tasks:
    vintages = {}
    for name in ("deaths", "cases"):
        path = europe / f"vintages_JHU-Incident_{name.title()}.csv.gz"
        vintages[name] = pd.read_csv(path, parse_dates=["as_of", "date"])
    final = jaxepi.read_data(europe / "truth_JHU-Incident_Deaths.csv.gz")
    weekly = {code: final.series(code)["deaths"].rolling("7D").sum() for code in final.countries}
    to_saturday = pd.Timedelta(days=5)  # the hubs' weeks end on it
    tasks = []
    for date in DATES:
        known = pd.DataFrame({name: known_on(date, table) for name, table in vintages.items()})
        ends = pd.date_range(date + to_saturday, periods=4, freq="7D")
        for code, observed in known.groupby("location"):
            fit = jaxepi.Forecaster.start_fit(observed.droplevel("location"), "deaths", ends)
            size = weekly[code][DATES + to_saturday].mean() + 1
            tasks.append(Tasks(fits=fit, truth=weekly[code][ends].to_numpy(), size=size))
    return jax.tree.map(lambda *leaves: np.stack(leaves), *tasks)


def known_on(date: pd.Timestamp, vintages: pd.DataFrame) -> pd.Series:
    """By place and day, the last version of each count that was published by `date`."""
    published = vintages[vintages["as_of"] <= date].sort_values("as_of", kind="stable")
    latest = published.drop_duplicates(["location", "date"], keep="last")
    return latest.set_index(["location", "date"])["value"].sort_index()


def shipped_constants(tasks: Tasks) -> Constants:
    model = jaxepi.Forecaster()
    constants = {name: model.get(name) for name in DYNAMICS} | tasks.fits.default_errors()
    return {name: np.array(value, float) for name, value in constants.items()}


def weighted_interval_score(quantiles: jax.Array, truth: jax.Array) -> jax.Array:
    """Twice the mean pinball loss (Bracher et al. 2021). Unlike `jaxepi.score`, with a gradient."""
    error = truth[:, None] - quantiles
    return 2 * (error * (np.array(LEVELS) - (error < 0))).mean(axis=-1)


def step_and_score(constants: Constants, task: Tasks) -> tuple[jax.Array, Tasks]:
    """One more Gauss-Newton step. From a converged fit, its gradient is nearly the whole fit's."""
    model = jaxepi.Forecaster().replace({name: constants[name] for name in DYNAMICS})
    errors = {name: value for name, value in constants.items() if name not in DYNAMICS}
    fit, quantiles = task.fits.step(model, errors, LEVELS)
    return weighted_interval_score(quantiles, task.truth).mean(), task._replace(fits=fit)


step_batch = jax.jit(jax.vmap(step_and_score, (None, 0)))


@jax.jit
def gradient(logs: Constants, tasks: Tasks) -> Constants:
    def loss(logs: Constants) -> jax.Array:
        scores, _ = step_batch(jax.tree.map(jnp.exp, logs), tasks)
        return 3 * (scores / tasks.size).mean()

    return jax.grad(loss)(logs)


def fit_all(constants: Constants, tasks: Tasks) -> tuple[float, Tasks]:
    """The mean weighted interval score, and the tasks with their fits converged."""
    count, parts = len(tasks.size), []
    for start in range(0, count, BATCH):
        # The last batch wraps around, so that all have one shape and compile once.
        batch = tasks.rows(np.arange(start, start + BATCH) % count)
        for _ in range(FIT_STEPS):
            scores, batch = step_batch(constants, batch)
        parts.append((scores, batch))
    scores, fitted = jax.tree.map(lambda *leaves: np.concatenate(leaves)[:count], *parts)
    return float(scores.mean()), fitted


def tune(constants: Constants, fitted: Tasks, steps: int) -> Constants:
    """Adam on the constants' logarithms, over random batches of tasks.

    Each batch's fits take a step toward the present constants, which is kept in `fitted`.
    """
    logs = start = jax.tree.map(np.log, constants)
    rate = optax.cosine_decay_schedule(0.04, steps, 0.05)
    optimiser = optax.chain(optax.clip_by_global_norm(0.3), optax.adam(rate))
    state, update = optimiser.init(logs), jax.jit(optimiser.update)
    random = np.random.default_rng(0)
    chance = fitted.size ** (1 - EVENNESS)
    for _ in range(steps):
        rows = random.choice(len(chance), BATCH, p=chance / chance.sum())
        _, batch = step_batch(jax.tree.map(np.exp, logs), fitted.rows(rows))
        for kept, new in zip(jax.tree.leaves(fitted), jax.tree.leaves(batch), strict=True):
            kept[rows] = new
        slopes = jax.device_get(gradient(logs, batch))
        slopes = jax.tree.map(lambda g, x, x0: g + SHRINKAGE * (x - x0), slopes, logs, start)
        change, state = update(slopes, state)
        logs = jax.tree.map(np.add, logs, change)
    return jax.tree.map(np.exp, logs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=SHARED)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--steps", type=int, default=200)
    arguments = parser.parse_args()
    europe = arguments.shared / "data/forecasts/europe"
    if not europe.is_dir():
        parser.error(f"{europe} is missing. Point --shared at the folder with the hubs' files.")
    tasks = read_tasks(europe)
    shipped = shipped_constants(tasks)
    before, fitted = fit_all(shipped, tasks)
    tuned = tune(shipped, fitted, arguments.steps)
    after, _ = fit_all(tuned, tasks)
    print(pd.DataFrame({"shipped": shipped, "tuned": jax.tree.map(lambda x: x.round(3), tuned)}))
    print(f"Mean WIS on 2021: {before:.2f} as shipped, {after:.2f} as tuned.")
    arguments.out.mkdir(parents=True, exist_ok=True)
    values = {name: value.tolist() for name, value in tuned.items()}
    (arguments.out / "constants.json").write_text(json.dumps(values, indent=1), encoding="utf-8")


if __name__ == "__main__":
    main()
