"""Does `jaxepi.calibrate` find known parameters, and how often do its 95% intervals hold them?

Each replicate is a synthetic series of deaths. The fit gets the model with its free parameters
moved away from the truth, and uses the model's default settings.
"""

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import plotting

import jaxepi


class Design(NamedTuple):
    """A simulation study of one model."""

    start: jaxepi.Model
    """The model that the fit is given."""
    truths: list[dict[str, float]]
    """The true values in each replicate."""
    noise: Callable[[np.random.Generator, np.ndarray], np.ndarray]
    """Reported deaths, given their mean."""


def gollier(random: np.random.Generator, replicates: int) -> Design:
    """A new truth each time, since hard switches make some truths easier to find than others."""
    truths = [
        {
            "working_contagion": random.uniform(0.8, 1.1),
            "initial_infected": random.uniform(0.006, 0.014),
        }
        for _ in range(replicates)
    ]
    return Design(
        start=jaxepi.Gollier(days=200),
        truths=truths,
        noise=lambda r, mean: r.poisson(mean * r.gamma(100, 0.01, mean.shape)),
    )


def imf(random: np.random.Generator, replicates: int) -> Design:
    """The US preset to July 2021, with reports that scatter ten times as much as Poisson's."""
    preset = jaxepi.IMF(days=520)
    truth = {name: float(preset.get(name)) for name in preset.defaults().free}
    # The fit starts from the middle of each typical range. A variant's entries have their own.
    typical = {
        name: getattr(declared, "typical", ()) for name, declared in preset.declarations().items()
    }
    typical["advantage[second]"] = (0.2, 0.7)
    typical["arrival_day[second]"] = (preset.day_of("2020-09-01"), preset.day_of("2021-01-01"))
    typical["arrival_day[third]"] = (preset.day_of("2021-03-15"), preset.day_of("2021-05-25"))
    return Design(
        start=preset.replace({name: np.mean(typical[name]) for name in truth}),
        truths=[truth] * replicates,
        noise=lambda r, mean: r.negative_binomial(mean / 9 + 1e-9, 0.1),
    )


def recover(design: Design, random: np.random.Generator, starts: int) -> pd.DataFrame:
    """The estimates of every replicate, each beside its truth."""
    model, truths = design.start, design.truths
    places = [f"synthetic {i}" for i in range(len(truths))]
    data = []
    for place, truth in zip(places, truths, strict=True):
        mean = np.asarray(jaxepi.trajectory(model.replace(truth))["deaths"]).sum(axis=1)
        dates = pd.date_range(model.date_of(0) or "2021-01-01", periods=model.days)
        deaths = design.noise(random, mean)
        data.append(pd.DataFrame({"country": place, "date": dates, "new_deaths": deaths}))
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
        with plotting.style():
            title = f"{name}: 95% intervals that hold the truth"
            percent = 100 * table["coverage_95"]
            plotting.bars(title, "% of replicates", percent).savefig(given.out / f"{name}.png")
        print(f"\n{name}, {given.replicates} replicates: {table['coverage_95'].mean():.1%} covered")
        print(table.to_string(float_format="{:.3g}".format), flush=True)


if __name__ == "__main__":
    main()
