"""The IMF model's fit to US deaths: jaxepi against SciPy with finite differences on NumPy.

Both minimise the same squared error within the same bounds, from the model's own values and three
more starts in the typical ranges. The rival is `least_squares`, SciPy's tool for such a fit.
"""

import warnings
from pathlib import Path
from typing import Any

import harness
import imf_numpy
import numpy as np
import pandas as pd
from scipy.optimize import least_squares

import jaxepi
from jaxepi.core.entries import declaration_of

UNTIL = "2021-07-18"
SOURCES = ("jhu", "mobility", "vaccinations", "population")
STARTS = 4  # the surface has several minima, so one start is not enough
MOST_STEPS = 45  # enough to reach the best fit; it spares SciPy the starts that only crawl
WEEK = np.ones(7)


def united_states(shared: Path | None) -> tuple[Any, pd.DataFrame]:
    """The model over the days on record, and its deaths: real ones, or else synthetic."""
    if shared is not None:
        data = [shared / "data" / source for source in SOURCES]
        case = jaxepi.prepare("imf", data=data, country="US", until=UNTIL, end=UNTIL).cases[0]
        return case.model, case.observed.loc["2020-02-15":, ["deaths"]].reset_index()
    print("No shared folder, so the deaths are synthetic.")
    model = jaxepi.IMF.preset("GB").replace(days=520)
    paths = jaxepi.simulate(model.replace(severity=0.8, careful_contagion=0.08)).paths
    return model, paths[["date"]].assign(deaths=np.random.default_rng(0).poisson(paths["deaths"]))


class Rival:
    """The fit as a NumPy user would write it."""

    def __init__(self, model: Any, deaths: pd.Series) -> None:
        defaults = model.defaults()
        self.model, self.free = model, defaults.free
        self.parameters = imf_numpy.parameters(model)
        self.records = imf_numpy.records(self.parameters)
        self.target = self.scaled(deaths.to_numpy())
        # The first infections span many orders of magnitude, so they are fitted as a logarithm.
        self.logged = np.array([name == "initial_infected" for name in self.free])
        ends = np.array([defaults.bounds.get(name, (1e-15, 1.0)) for name in self.free]).T
        self.bounds = tuple(self.encoded(end) for end in ends)

    @staticmethod
    def scaled(daily: np.ndarray) -> np.ndarray:
        days = np.convolve(np.ones(len(daily)), WEEK, "same")
        return np.sqrt(np.maximum(np.convolve(daily, WEEK, "same") / days, 0.0) + 1e-6)

    def encoded(self, values: np.ndarray) -> np.ndarray:
        return np.log(values, out=values.astype(float), where=self.logged)

    def residuals(self, point: np.ndarray) -> np.ndarray:
        parameters = dict(self.parameters)
        for name, value in zip(self.free, np.where(self.logged, np.exp(point), point), strict=True):
            whole, _, variant = name.removesuffix("]").partition("[")
            chosen = np.array(self.model.variants) == variant
            parameters[whole] = np.where(chosen, value, parameters[whole]) if variant else value
        return self.scaled(imf_numpy.deaths(parameters, *self.records)) - self.target

    def point_of(self, model: Any) -> np.ndarray:
        return self.encoded(np.array([model.get(name) for name in self.free]))

    def fit(self) -> np.ndarray:
        typical = np.array([declaration_of(self.model, name).typical for name in self.free]).T
        size = (STARTS - 1, len(self.free))
        drawn = np.random.default_rng(0).uniform(*map(self.encoded, typical), size)
        settings = {"bounds": self.bounds, "x_scale": self.bounds[1] - self.bounds[0], "ftol": 1e-5}
        settings["max_nfev"] = MOST_STEPS
        starts = [self.point_of(self.model), *drawn]
        found = [least_squares(self.residuals, start, **settings) for start in starts]
        return min(found, key=lambda one: one.cost).x

    def error(self, point: np.ndarray) -> float:
        return float(np.sqrt(np.mean(self.residuals(point) ** 2)))


def main() -> None:
    warnings.simplefilter("ignore", jaxepi.ResultWarning)
    model, table = united_states(harness.shared_folder())
    rival = Rival(model, table["deaths"])
    ours = jaxepi.trajectory(model)["deaths"].sum(axis=1)
    np.testing.assert_allclose(ours, imf_numpy.deaths(rival.parameters, *rival.records), rtol=1e-9)
    study = jaxepi.prepare(model, data=table, counts="new")

    def same_fit(ours: np.ndarray, theirs: np.ndarray) -> None:
        errors = rival.error(ours), rival.error(theirs)
        print("Root mean squared error: jaxepi {:.4f}, SciPy {:.4f}".format(*errors))
        np.testing.assert_allclose(*errors, rtol=0.01)

    timings = harness.race(
        {
            "jaxepi.calibrate": lambda: rival.point_of(
                jaxepi.calibrate(study, starts=STARTS).model
            ),
            "SciPy least_squares, finite differences": rival.fit,
        },
        rounds=1,
        agree=same_fit,
    )
    harness.report(
        f"{STARTS} starts of a fit of {len(rival.free)} parameters to {model.days} days", timings
    )
    ours, theirs = (timing.median for timing in timings.values())
    harness.verdict("times sooner than SciPy", theirs / ours, at_least=20)


if __name__ == "__main__":
    main()
