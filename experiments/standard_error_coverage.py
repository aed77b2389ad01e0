"""Does `jaxepi.calibrate` find known parameters, and how often do its 95% intervals hold them?

Each replicate is a synthetic series of deaths. The fit gets the model with its free parameters
moved away from the truth, and uses the model's default settings.
"""

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import jaxepi
from jaxepi.core.entries import declaration_of
from jaxepi.report import charts

Noise = Callable[[np.random.Generator, np.ndarray], np.ndarray]
Design = tuple[jaxepi.Model, list[dict[str, Any]], Noise]


def gollier(random: np.random.Generator, replicates: int) -> Design:
    """A new truth each time, since hard switches make some truths easier to find than others."""
    truths = [
        {
            "working_contagion": random.uniform(0.8, 1.1),
            "initial_infected": random.uniform(0.006, 0.014),
        }
        for _ in range(replicates)
    ]
    return (
        jaxepi.Gollier(days=200),
        truths,
        lambda r, mean: r.poisson(mean * r.gamma(100, 0.01, mean.shape)),
    )


def imf(random: np.random.Generator, replicates: int) -> Design:
    """The US preset to July 2021, with reports that scatter ten times as much as Poisson's."""
    preset = jaxepi.IMF(days=520)
    truth = {name: preset.get(name) for name in preset.defaults().free}
    middles = {name: np.mean(declaration_of(preset, name).typical) for name in truth}
    return (
        preset.replace(middles),
        [truth] * replicates,
        lambda r, mean: r.negative_binomial(mean / 9 + 1e-9, 0.1),
    )


def recover(design: Design, random: np.random.Generator, starts: int) -> pd.DataFrame:
    """The estimates of every replicate, each beside its truth."""
    model, truths, noise = design
    places, data = [f"synthetic {i}" for i in range(len(truths))], []
    for place, truth in zip(places, truths, strict=True):
        mean = np.asarray(jaxepi.trajectory(model.replace(truth))["deaths"]).sum(axis=1)
        dates = pd.date_range(model.date_of(0) or "2021-01-01", periods=model.days)
        data.append(
            pd.DataFrame({"country": place, "date": dates, "new_deaths": noise(random, mean)})
        )
    fit = jaxepi.calibrate(model, pd.concat(data), starts=starts)
    known = pd.DataFrame(truths, index=places, dtype=float).stack().rename("truth")
    return fit.estimates.join(known, on=["country", "parameter"], how="inner")


def coverage(estimates: pd.DataFrame) -> pd.DataFrame:
    table = estimates.assign(
        covered=estimates["truth"].between(estimates["low_95"], estimates["high_95"]),
        error=estimates["estimate"] - estimates["truth"],
    )
    return table.groupby("parameter", sort=False).agg(
        truth=("truth", "median"),
        median_error=("error", "median"),
        sd_of_errors=("error", "std"),
        standard_error=("standard_error", "median"),
        identified=("identified", "mean"),
        coverage_95=("covered", "mean"),
    )


def main() -> None:
    designs = {"gollier": gollier, "imf": imf}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("jaxepi-out/standard_error_coverage"))
    parser.add_argument("--replicates", type=int, default=64)
    parser.add_argument("--starts", type=int, default=8)
    parser.add_argument("--model", action="append", choices=list(designs))
    given = parser.parse_known_args()[0]
    given.out.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", jaxepi.ResultWarning)
    for name in given.model or designs:
        random = np.random.default_rng(0)
        estimates = recover(designs[name](random, given.replicates), random, given.starts)
        table = coverage(estimates)
        estimates.to_csv(given.out / f"{name}_estimates.csv", index=False)
        table.to_csv(given.out / f"{name}_coverage.csv")
        with charts.style():
            title, percent = (
                f"{name}: 95% intervals that hold the truth",
                100 * table["coverage_95"],
            )
            charts.bars(title, "% of replicates", percent).savefig(given.out / f"{name}.png")
        print(f"\n{name}, {given.replicates} replicates: {table['coverage_95'].mean():.1%} covered")
        print(table.to_string(float_format="{:.3g}".format), flush=True)


if __name__ == "__main__":
    main()
