"""The demo: every tool in turn on synthetic countries, told in one report."""

import dataclasses
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import pandas as pd

from jaxepi.batch.simulate import Run, simulate
from jaxepi.batch.workers import map_tasks
from jaxepi.core.errors import ResultWarning
from jaxepi.core.progress import progress
from jaxepi.inference.fit.calibrate import calibrate
from jaxepi.inference.forecast.sample import sample
from jaxepi.models.bis.synthetic import synthetic_ages, synthetic_countries
from jaxepi.policy.frontier import frontier
from jaxepi.policy.optimize import optimize
from jaxepi.studies.config import DEMO_DATA
from jaxepi.studies.prepare import prepare
from jaxepi.studies.result import FileContent, Result
from jaxepi.studies.settings import checked_seed

COUNTRY = "Synthetic Westland"
FORECAST_DAYS = 28
VALUES_OF_LIFE = (0.1, 0.3, 1, 3, 10)
SYNTHETIC = "All data in this demo are synthetic: jaxepi made them up, and the countries too."


@dataclass(kw_only=True, eq=False, repr=False)
class Demo(Run):
    """The scenarios of every country, with the other tools' results for one of them."""

    kind: ClassVar[str] = "demo"

    parts: Mapping[str, Result] = field(default_factory=dict)
    data: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    def headline(self) -> str:
        return f"A demo on synthetic data. {super().headline()}"

    def files(self) -> Mapping[str, FileContent]:
        summaries = {f"{kind}.csv": part.summary for kind, part in self.parts.items()}
        inputs = {f"{DEMO_DATA}/{name}.csv": table for name, table in self.data.items()}
        return summaries | inputs


def demo(seed: int = 0) -> Demo:
    """Fit, forecast, compare scenarios and optimise, on synthetic countries."""
    seed = checked_seed(seed)
    with progress("Running the demo", 4) as advance, warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)  # gathered below
        data = {"daily": synthetic_countries(seed), "ages": synthetic_ages()}
        run = simulate("bis", data=list(data.values()), scenario="all", seed=seed)
        advance(1)
        case = next(case for case in run.study.cases if case.country == COUNTRY)
        baseline = dataclasses.replace(run.study, cases=(case,))
        # Most of the wait is compiling, which threads can overlap.
        jobs: tuple[Callable[[], list[Result]], ...] = (
            lambda: _fit_and_forecast(data["daily"], seed),
            lambda: [frontier(baseline, values_of_life=VALUES_OF_LIFE, hold=7, starts=2)],
            lambda: [optimize(baseline, hold=7, starts=2)],
        )
        parts: dict[str, Result] = {}
        for _, results in map_tasks(lambda job: job(), jobs):
            parts |= {result.kind: result for result in results}
            advance(1)
    return Demo(
        study=run.study,
        summary=run.summary,
        paths=run.paths,
        parts=parts,
        data=data,
        notes=[SYNTHETIC],
        warnings=[warning for part in (run, *parts.values()) for warning in part.warnings],
    ).announced()


def _fit_and_forecast(data: pd.DataFrame, seed: int) -> list[Result]:
    study = prepare("forecaster", data=data, country=COUNTRY, seed=seed)
    posterior = sample(study, method="laplace", starts=2)
    return [calibrate(study, starts=2), posterior.predict(FORECAST_DAYS, outputs="deaths")]
