"""Simulation-based calibration (Talts and others, 2018) of `jaxepi.sample` on a small SIR model.

Draw parameters from the priors, simulate reports, and sample the posterior. If the sampler and
the likelihood are right, the true value's rank among the draws is uniform. The synthetic truths
and reports are drawn here with NumPy, apart from the code under test.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import plotting
from scipy import stats

import jaxepi

LOGNORMAL = {"beta": (0.5, 0.15), "gamma": (0.2, 0.2), "cases.noise": (0.2, 0.3)}  # median, sd
PRIORS = {name: f"lognormal({np.log(median)}, {sd})" for name, (median, sd) in LOGNORMAL.items()}
RANKS, THINNING, BINS = 40, 5, 10


def small_model() -> jaxepi.Model:
    return jaxepi.FlowModel(
        compartments={"S": 100_000, "I": 50, "R": 0},
        parameters={"beta": 0.5, "gamma": 0.2},
        flows=[
            {"from": "S", "to": "I", "rate": "beta * I / N"},
            {"from": "I", "to": "R", "rate": "gamma"},
        ],
        days=40,
    ).replace(scheme="euler")


def ranks_of_one(model: jaxepi.Model, method: str, seed: int) -> dict[str, int]:
    random = np.random.default_rng(seed)
    truth = {name: random.lognormal(np.log(m), sd) for name, (m, sd) in LOGNORMAL.items()}
    true_model = model.replace(beta=truth["beta"], gamma=truth["gamma"])
    mean = np.asarray(jaxepi.trajectory(true_model)["infections"])
    size = truth["cases.noise"] ** -2  # variance = mean + mean² / size
    reports = random.negative_binomial(size, size / (size + mean))
    data = pd.DataFrame({"day": np.arange(model.days), "new_cases": reports})
    posterior = jaxepi.sample(
        model,
        data,
        free=list(PRIORS),
        priors=PRIORS,
        method=method,
        seed=seed,
        draws=(RANKS - 1) * THINNING,
        chains=1,
        warmup=150,
        starts=3,
        model_error="none",
    )
    draws = posterior.to_frame()[::THINNING]
    return {name: int((draws[name] < value).sum()) for name, value in truth.items()}


def histogram(ranks: pd.Series) -> np.ndarray:
    return np.bincount(ranks * BINS // RANKS, minlength=BINS)


def draw_ranks(ranks: pd.Series, method: str, out: Path) -> None:
    axes = plotting.chart(f"Rank of the true {ranks.name}, {method}", "replicates", "rank")
    band = stats.binom.interval(0.99, len(ranks), 1 / BINS)
    axes.axhspan(*band, color=plotting.DATA_COLOUR, alpha=0.2, lw=0, label="99% of a uniform bin")
    axes.stairs(histogram(ranks), np.linspace(0, RANKS, BINS + 1), lw=2, label="ranks")
    plotting.finish(axes).savefig(out / f"ranks_{method}_{ranks.name}.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("jaxepi-out/simulation_based_calibration"))
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--method", action="append", choices=["nuts", "ensemble", "laplace"])
    given = parser.parse_known_args()[0]
    given.out.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", jaxepi.ResultWarning)  # the chains are short on purpose
    model, rows = small_model(), []
    for method in given.method or ["nuts", "ensemble", "laplace"]:
        ranks = pd.DataFrame(ranks_of_one(model, method, seed) for seed in range(given.replicates))
        ranks.to_csv(given.out / f"ranks_{method}.csv", index=False)
        for name, column in ranks.items():
            with plotting.style():
                draw_ranks(column, method, given.out)
            p_value = stats.chisquare(histogram(column)).pvalue
            rows.append({"method": method, "parameter": name, "p_uniform": p_value})
    table = pd.DataFrame(rows)
    table.to_csv(given.out / "uniformity.csv", index=False)
    print(f"Chi-squared test of uniform ranks, {given.replicates} replicates in {BINS} bins")
    print(table.round(3).to_string(index=False))


if __name__ == "__main__":
    main()
