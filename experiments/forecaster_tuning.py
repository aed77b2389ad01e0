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
from jaxepi.core.stacking import tree_index
from jaxepi.data.forecasts import LEVELS, week_end
from jaxepi.data.vintages import read_vintages, weekly_totals
from jaxepi.inference.scoring import weighted_interval_score
from jaxepi.models.forecaster import smoother
from jaxepi.models.forecaster.window import Window, daily_counts, window_of

SHARED = Path(__file__).resolve().parents[2] / "shared"
DATES = pd.date_range("2021-03-08", "2021-12-27", freq="W-MON")
DYNAMICS = (
    *("death_delay", "dilution", "transmission_drift", "reversion_days", "momentum_gain"),
    *("momentum_days", "wave_days", "fatality_drift", "trend_drift", "trend_days"),
)
BATCH = 64
EVENNESS = 0.35  # 0 lets large countries decide, as in the hubs' score; 1 weighs all alike
SHRINKAGE = 0.0015  # of each constant's logarithm toward its starting value


class Tasks(NamedTuple):
    """A row for each country and date. `size` is the country's mean weekly deaths."""

    windows: Window
    truth: Any
    size: Any


def read_tasks(europe: Path) -> Tasks:
    vintages = read_vintages(sorted(europe.glob("vintages_*")))
    final = jaxepi.read_data(europe / "truth_JHU-Incident_Deaths.csv.gz")
    truth = {code: weekly_totals(final.series(code)["deaths"]) for code in final.countries}
    rows = []
    for date in DATES:
        known, ends = vintages.as_of(date), pd.date_range(week_end(date), periods=4, freq="7D")
        for code in known.countries:
            window = window_of(daily_counts(known.series(code)), "deaths", ends)
            size = truth[code][week_end(DATES)].mean() + 1
            rows.append(Tasks(window, truth[code][ends].to_numpy(), size))
    return jax.tree.map(lambda *leaves: np.stack(leaves), *rows)


def shipped() -> dict[str, np.ndarray]:
    model = jaxepi.Forecaster()
    constants = {name: model.get(name) for name in DYNAMICS} | smoother.Errors()._asdict()
    return {name: np.array(value, float) for name, value in constants.items()}


def step_and_score(constants: dict[str, Any], task: Tasks, guess: smoother.Guess) -> Any:
    """One more Gauss-Newton step. From a settled guess, its gradient is nearly the fit's."""
    dynamics = {name: constants[name] for name in DYNAMICS}
    model = jaxepi.Forecaster(days=task.windows.exposure.shape[1]).replace(dynamics)
    errors = smoother.Errors(**{name: constants[name] for name in smoother.Errors._fields})
    guess = smoother.improve(model, errors, task.windows, guess)
    quantiles = smoother.quantiles(errors, task.windows, guess, np.array(LEVELS))
    return weighted_interval_score(np.array(LEVELS), quantiles, task.truth).mean(), guess


step_batch = jax.jit(jax.vmap(step_and_score, (None, 0, 0)))


@jax.jit
def gradient(logs: dict[str, Any], tasks: Tasks, guesses: smoother.Guess) -> Any:
    def loss(logs: dict[str, Any]) -> Any:
        scores, _ = step_batch(jax.tree.map(jnp.exp, logs), tasks, guesses)
        return 3 * (scores / tasks.size).mean()

    return jax.grad(loss)(logs)


def fit_all(constants: dict[str, Any], tasks: Tasks) -> tuple[float, smoother.Guess]:
    """The mean weighted interval score, and every task's settled guess."""
    count, parts = len(tasks.size), []
    model = jaxepi.Forecaster(days=tasks.windows.exposure.shape[2])
    first = smoother.first_guess(model, tree_index(tasks.windows, 0))
    for start in range(0, count, BATCH):
        batch = tree_index(tasks, np.arange(start, start + BATCH) % count)
        guesses = jax.tree.map(lambda leaf: np.tile(leaf, (BATCH, 1)), first)
        for _ in range(smoother.STEPS):
            scores, guesses = step_batch(constants, batch, guesses)
        parts.append((scores, guesses))
    scores, guesses = jax.tree.map(lambda *leaves: np.concatenate(leaves)[:count], *parts)
    return float(scores.mean()), guesses


def tune(constants: dict[str, Any], tasks: Tasks, guesses: smoother.Guess, steps: int) -> Any:
    """Adam on the constants' logarithms, over random batches of tasks."""
    logs = start = jax.tree.map(np.log, constants)
    rate = optax.cosine_decay_schedule(0.04, steps, 0.05)
    optimiser = optax.chain(optax.clip_by_global_norm(0.3), optax.adam(rate))
    state, update, random = (
        optimiser.init(logs),
        jax.jit(optimiser.update),
        np.random.default_rng(0),
    )
    chance = tasks.size ** (1 - EVENNESS)
    for _ in range(steps):
        rows = random.choice(len(chance), BATCH, p=chance / chance.sum())
        batch = tree_index(tasks, rows)
        _, settled = step_batch(jax.tree.map(np.exp, logs), batch, tree_index(guesses, rows))
        for kept, new in zip(guesses, settled, strict=True):
            kept[rows] = new
        slopes = jax.device_get(gradient(logs, batch, settled))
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
    before, guesses = fit_all(shipped(), tasks)
    tuned = tune(shipped(), tasks, guesses, arguments.steps)
    print(pd.DataFrame({"shipped": shipped(), "tuned": jax.tree.map(lambda x: x.round(3), tuned)}))
    print(f"Mean WIS on 2021: {before:.2f} as shipped, {fit_all(tuned, tasks)[0]:.2f} as tuned.")
    arguments.out.mkdir(parents=True, exist_ok=True)
    values = {name: value.tolist() for name, value in tuned.items()}
    (arguments.out / "constants.json").write_text(json.dumps(values, indent=1), encoding="utf-8")


if __name__ == "__main__":
    main()
