"""Choose the constants of model error, on half of the BIS paper's countries.

    python -m scripts.tune_model_error --data JHU --data MOBILITY --data VACCINATIONS --data AGES

`experiments/bands.py` reports on the other half. The search minimises the weighted interval score
of weekly deaths 1 to 17 weeks ahead, relative to the flat baseline's, on the natural and on the log
scale, with a penalty if the 95% bands hold less. It scores the futures that runs are steered to, so
the models are fitted only once.
"""

import argparse
import warnings
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
from scipy.optimize import minimize

import jaxepi
from experiments.bands import DATES, TUNING, WEEKS
from jaxepi.data.series.periods import WEEK, weekly_totals
from jaxepi.data.sources.hubverse import LEVELS
from jaxepi.inference.backtest.inputs import BacktestInputs
from jaxepi.inference.backtest.scoring import weighted_interval_score
from jaxepi.inference.backtest.spread import flat_forecast
from jaxepi.inference.model_error.futures import HABITS, Habits, Outlook, Shocks, draw_futures
from jaxepi.inference.model_error.places import Followed
from jaxepi.inference.model_error.sizes import draw_today

DRAWS, COVERAGE = 200, 0.95
SIGNED = ("usual",)


class Task(NamedTuple):
    """One forecast, with all that does not depend on the constants."""

    outlook: Outlook
    truth: np.ndarray
    flat: np.ndarray


def make_task(one: Followed, expected: np.ndarray, truth: np.ndarray, flat: np.ndarray) -> Task:
    today = draw_today(one.history, expected, one.weights, np.random.default_rng(0))
    _, model, *rest = one.outlook(expected, today)
    by_draw = (value * np.ones(DRAWS) for value in rest)
    return Task(Outlook(today, model[: WEEKS + 1], *by_draw), truth, flat)


def tasks_of(model: str, data: jaxepi.Dataset) -> list[Task]:
    inputs, tasks = BacktestInputs.read(model, data, {"country": TUNING}), []
    for date in DATES:
        posterior = jaxepi.sample(inputs.study_on(date), method="laplace", draws=DRAWS, starts=4)
        followed, posterior = posterior._weighed(None), _taken_as_right(posterior)
        ends = pd.date_range(date + pd.Timedelta(days=5), periods=WEEKS, freq="7D")
        flat = flat_forecast(inputs.history.known_on(date), "deaths", ends).groupby("country")
        for drawn in posterior.countries:
            code = drawn.country
            expected = posterior.simulate(code, "deaths", 7 * WEEKS + 14).to_numpy().T
            truth = weekly_totals(data.series(code)["deaths"]).reindex(ends).to_numpy()
            quantiles = flat.get_group(code)["value"].to_numpy().reshape(WEEKS, -1)
            tasks.append(make_task(followed[code][0], expected, truth, quantiles))
    return tasks


def _taken_as_right(posterior: jaxepi.Posterior) -> jaxepi.Posterior:
    options = {**posterior.options, "model_error": "none"}
    return jaxepi.Posterior(
        study=posterior.study, summary=posterior.summary, countries=posterior.countries,
        options=options,
    )  # fmt: skip


class Scorer:
    """All of a model's forecasts as one batch of draws."""

    def __init__(self, tasks: list[Task]) -> None:
        outlooks, truth, flat = zip(*tasks, strict=True)
        self.outlook = jax.tree.map(lambda *parts: np.concatenate(parts, axis=-1), *outlooks)
        self.today = self.outlook.today
        self.truth, self.flat = np.stack(truth, 1).clip(0), np.stack(flat, 1)
        random = np.random.default_rng(1)
        self.shocks = Shocks.drawn(random, WEEKS, len(self.today.level))
        self.noises = random.standard_normal((2, *self.shocks.level.shape))

    def figures(self, habits: Habits) -> dict[str, float]:
        levels = draw_futures(self.outlook, self.shocks, habits)
        # Weeks end on Saturday, a day before each step; counting noise by its square root.
        middle = 9 / 14 * levels[:-1] + 5 / 14 * levels[1:] + self.today.noise * self.noises[0]
        counts = np.round(
            (np.sqrt(WEEK * np.exp(middle.clip(max=30))) + self.noises[1] / 2).clip(0) ** 2 - 0.25
        )
        ranks = np.round(np.array(LEVELS) * DRAWS - 0.5).astype(int)
        quantiles = np.sort(counts.reshape(WEEKS, -1, DRAWS))[..., ranks].clip(0)
        figures = {}
        for name, scale in (("wis", np.asarray), ("log_wis", np.log1p)):
            own, flat = (
                np.nanmean(weighted_interval_score(np.array(LEVELS), scale(x), scale(self.truth)))
                for x in (quantiles, self.flat)
            )
            figures[name] = own / flat
        for size, tail in ((50, 0.25), (95, 0.025)):
            low, high = (quantiles[..., LEVELS.index(level)] for level in (tail, 1 - tail))
            held = np.where(
                np.isnan(self.truth), np.nan, (low <= self.truth) & (self.truth <= high)
            )
            figures[f"held_{size}"] = np.nanmean(held)
        return figures | {"held_95_weeks_1_to_4": np.nanmean(held[:4])}


def tune(scorers: dict[str, Scorer], evaluations: int) -> Habits:
    start, is_signed = np.array(HABITS), np.isin(Habits._fields, SIGNED)

    def habits(point: np.ndarray) -> Habits:
        return Habits(*np.where(is_signed, start + point, start * np.exp(point)).tolist())

    def loss(point: np.ndarray) -> float:
        figures = [scorer.figures(habits(point)) for scorer in scorers.values()]
        score = np.mean([0.4 * x["wis"] + 0.6 * x["log_wis"] for x in figures])
        missed = np.mean([max(COVERAGE - x["held_95"], 0) for x in figures])
        # A light pull to the start keeps constants that hardly matter from wandering.
        return score + 10 * missed**2 + 0.002 * point @ point

    options = {"maxfun": evaluations, "eps": 0.05}
    bounds = [(-0.3, 0.3) if name == "persistence" else (-1, 1) for name in Habits._fields]
    best = habits(minimize(loss, 0 * start, method="L-BFGS-B", bounds=bounds, options=options).x)
    for title, chosen in (("present", HABITS), ("best", best)):
        print(title, {name: round(value, 3) for name, value in chosen._asdict().items()})
        print(pd.DataFrame({name: x.figures(chosen) for name, x in scorers.items()}).round(3).T)
    return best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, action="append", required=True)
    parser.add_argument("--evaluations", type=int, default=300)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", jaxepi.ResultWarning)
    data = jaxepi.read_data(arguments.data, country=TUNING)
    tune({name: Scorer(tasks_of(name, data)) for name in ("bis", "imf")}, arguments.evaluations)


if __name__ == "__main__":
    main()
