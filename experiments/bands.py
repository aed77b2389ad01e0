"""Do the bands hold? Backtests 17 weeks ahead, on countries that chose none of the constants.

    python experiments/bands.py --data JHU --data MOBILITY --data VACCINATIONS --data AGES

It takes about half an hour; `--part` runs less. The part `synthetic` needs no data.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import jaxepi

COUNTRIES = "AR AU BE BR CA CH DE ES FR GB ID IN IT JP KR MX MY NL PL RU SA SE SG TH TR US ZA"
TUNING, TEST = COUNTRIES.split()[::2], COUNTRIES.split()[1::2]
DATES, WEEKS = pd.date_range("2020-07-06", periods=8, freq="84D"), 17
LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])
SEIR = Path(__file__).with_name("seir.yaml")
PARTS = ("bis", "imf", "seir", "output", "synthetic")
HORIZONS = {"1-4": (1, 4), "5-10": (5, 10), "11-17": (11, 17)}
FIGURES = ["forecasts", "coverage_95", "coverage_50", "relative_wis", "relative_log_wis"]


def deaths(part: str, data: jaxepi.Dataset, model_error: str, out: Path) -> pd.Series:
    settings = {}
    if part == "seir":
        sizes = {code: {"population": float(data.ages(code).sum())} for code in TEST}
        settings = {"config": {"countries": sizes}}
    result = jaxepi.backtest(
        SEIR if part == "seir" else part, data, country=TEST, dates=DATES, weeks=WEEKS,
        model_error=model_error, **settings,
    )  # fmt: skip
    result.save(out / f"{part}-{model_error}")
    own = result.options["model_id"]
    scores = result.scores[result.scores["model"] == own]
    return pd.concat([result.summary.set_index("model").loc[own, FIGURES], by_horizon(scores)])


def by_horizon(scores: pd.DataFrame) -> pd.Series:
    held = {
        f"coverage_95 {name}": scores["coverage_95"][scores["weeks_ahead"].between(*ends)].mean()
        for name, ends in HORIZONS.items()
    }
    return pd.Series(held)


def output(data: jaxepi.Dataset, model_error: str) -> pd.Series:
    """The BIS model's weekly output loss, against that of the mobility which followed. The flat
    baseline holds the last week, spread by the last year's changes."""
    observed = {one.country: one.observed for one in jaxepi.prepare("bis", data=data).cases}
    rows = []
    for date in DATES:
        study = jaxepi.prepare("bis", data=data, until=(date - pd.Timedelta(days=1)).date())
        posterior = jaxepi.sample(
            study, method="laplace", draws=500, starts=4, model_error=model_error
        )
        days = pd.date_range(date, periods=7 * WEEKS)
        for case in study.cases:
            lost = -observed[case.country]["mobility"] * float(case.baseline.gdp_per_mobility)
            past = lost[: date - pd.Timedelta(days=1)].resample("W-SUN").mean().dropna()[-52:]
            truth = lost.reindex(days).to_numpy().reshape(WEEKS, 7).mean(1)
            daily = posterior.simulate(case.country, "output_loss_pct", 7 * WEEKS + 14).loc[days]
            daily = daily.mul(365 + days.is_leap_year, axis=0) / 100
            own = np.quantile(daily.to_numpy().reshape(WEEKS, 7, -1).mean(1), LEVELS, axis=1).T
            for week in np.flatnonzero(np.isfinite(truth)):
                changes = past.diff(week + 1).dropna()
                flat = past.iloc[-1] + np.quantile(np.r_[changes, 0, -changes], LEVELS)
                rows.append(_scored(own[week], flat, truth[week]) | {"weeks_ahead": week + 1})
    scores = pd.DataFrame(rows)
    means = scores[["coverage_95", "coverage_50"]].mean()
    figures = {"forecasts": len(scores), "relative_wis": scores["own"].sum() / scores["flat"].sum()}
    return pd.concat([pd.Series(figures), means, by_horizon(scores)])


def _scored(own: np.ndarray, flat: np.ndarray, truth: float) -> dict[str, float]:
    errors = truth - np.stack([own, flat])
    scores = 2 * np.mean(errors * (LEVELS - (errors < 0)), axis=1)  # WIS, as the quantile loss
    at = dict(zip(LEVELS, own, strict=True))
    held = {"coverage_95": at[0.025] <= truth <= at[0.975]}
    held["coverage_50"] = at[0.25] <= truth <= at[0.75]
    return {"own": scores[0], "flat": scores[1], **held}


def synthetic(count: int) -> pd.DataFrame:
    """Thirty weeks of daily cases from an SEIR, which is then fitted to them, each series alone."""
    model = jaxepi.FlowModel(
        {"S": 5e6, "E": 0, "I": 100, "R": 0},
        {"beta": 0.25},
        [
            {"from": "S", "to": "E", "rate": "beta * I / N"},
            {"from": "E", "to": "I", "rate": 0.25},
            {"from": "I", "to": "R", "rate": 0.2},
        ],
    )
    random, rows = np.random.default_rng(0), []
    for number in range(count):
        truth = model.replace(beta=random.uniform(0.235, 0.32), days=34 * 7)
        mean = np.asarray(jaxepi.trajectory(truth)["infections"])
        noise = (0.0, 0.1, 0.3)[number % 3]
        cases = random.poisson(
            mean * (random.gamma(noise**-2, noise**2, mean.size) if noise else 1)
        )
        data = pd.DataFrame({"day": np.arange(30 * 7), "new_cases": cases[: 30 * 7]})
        weeks = cases[30 * 7 :].reshape(4, 7).sum(1)
        row = {"daily noise": noise}
        for choice in ("auto", "none"):
            posterior = jaxepi.sample(
                model, data, free=["beta", "initial_I"], method="laplace", starts=4,
                model_error=choice, seed=number,
            )  # fmt: skip
            drawn = posterior.simulate(None, "cases", 28, noise=True).to_numpy()[-28:]
            low, high = np.quantile(drawn.reshape(4, 7, -1).sum(1), [0.025, 0.975], axis=1)
            row[f"held, {choice}"] = np.mean((low <= weeks) & (weeks <= high))
            row[choice] = high - low
        rows.append(row | {"width over none": np.mean(row.pop("auto") / row.pop("none"))})
    table = pd.DataFrame(rows).drop(columns=["auto", "none"], errors="ignore")
    means = table.groupby("daily noise").mean()
    means.loc["all"] = table.mean()
    return means.assign(widest=table.groupby("daily noise")["width over none"].max())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, action="append")
    parser.add_argument("--part", choices=PARTS, action="append")
    parser.add_argument("--model-error", choices=("auto", "none"), default="auto")
    parser.add_argument("--series", type=int, default=90, help="How many synthetic ones.")
    parser.add_argument("--out", type=Path, default=Path("jaxepi-out/bands"))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", jaxepi.ResultWarning)
    parts, choice = arguments.part or PARTS, arguments.model_error
    real = [part for part in parts if part != "synthetic"]
    if real and not arguments.data:
        parser.error("Give --data, or --part synthetic.")
    data = jaxepi.read_data(arguments.data, country=TEST) if real else None
    for part in real:
        row = (
            output(data, choice) if part == "output" else deaths(part, data, choice, arguments.out)
        )
        print(row.astype(float).round(3).to_frame(part).T.to_string(), flush=True)
    if "synthetic" in parts:
        print(synthetic(arguments.series).round(3).to_string())


if __name__ == "__main__":
    main()
