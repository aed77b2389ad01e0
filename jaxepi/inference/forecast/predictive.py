"""The posterior predictive distribution: run a model once for each draw.

Every scenario gets the same draws and the same shocks (common random numbers), so the difference
between two scenarios has no more noise than it must.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int

from jaxepi.batch.refinement import run_refined
from jaxepi.batch.tables import calendar_columns
from jaxepi.batch.workers import map_tasks
from jaxepi.core import scan
from jaxepi.core.compiling import jit_for_batches
from jaxepi.core.errors import unknown_name
from jaxepi.core.model import MOST_DAYS, Model
from jaxepi.core.outputs import ACTIVE, Columns
from jaxepi.core.parameters import whole_number
from jaxepi.core.records import Record
from jaxepi.core.scenario import Scenario
from jaxepi.core.types import Scalar, Values
from jaxepi.inference.algorithms.objective import Point
from jaxepi.inference.likelihood.problem import EstimationProblem
from jaxepi.inference.likelihood.series import ObservedSeries, align_series
from jaxepi.inference.likelihood.specification import recorded_series, with_horizon
from jaxepi.inference.mcmc.draws import CountryDraws
from jaxepi.studies.study import Study

CHUNK = 50
MOST_OUTPUTS, MOST_ENTRIES = 8, 4  # unless the user names them
LEAST_DAYS_AHEAD = 28


class PredictiveDraws(NamedTuple):
    summary: dict[str, Float[np.ndarray, "draw"]]
    paths: dict[str, Float[np.ndarray, "draw day"]]
    reported: dict[str, Float[np.ndarray, "draw day"]]
    """The matched series as they would be reported, noise and all."""


class _OneRun(NamedTuple):
    summary: Values
    paths: Values
    expected_reports: list[Float[Array, "day"]]
    noises: list[Scalar]


class PredictiveSimulator:
    """One country's draws, ready to run to a horizon.

    Args:
        match: Each matched series' observation, as `run.json` records it.
        days: Past the last report. Default: to the model's own horizon.
        count: The most draws to run.
    """

    def __init__(
        self, study: Study, match: Record, draws: CountryDraws, days: int | None, count: int | None
    ) -> None:
        case = next(case for case in study.baselines() if case.country == draws.country)
        self.data_days = draws.data_days
        if days is None:
            least = LEAST_DAYS_AHEAD if self.data_days else 0
            days = max(case.baseline.days - self.data_days, least)
        horizon = self.data_days + whole_number("days", days, not self.data_days, MOST_DAYS)
        self.model = with_horizon(case.baseline, horizon)
        self._figures, self.columns = scan.available_columns(self.model)

        own_match = {name: match[name] for name in draws.series}
        matched = recorded_series(case, own_match, self.columns) if own_match else []
        self.series = tuple(align_series(one, self.model) for one in matched)
        # Simulating needs no priors, and with them gone a reopened posterior runs the same program.
        space = draws.space.without_priors()
        self._problem = EstimationProblem(self.model, space, self.series, np.ones(()))
        self._points = draws.points(horizon, study.seed, count)
        self._seed, self._autocorrelation_times = study.seed, draws.series

    @property
    def times(self) -> pd.DataFrame:
        """A row for each day, with its number and any date."""
        return pd.DataFrame(calendar_columns(self.model))

    def outputs(self, asked: str | Sequence[str] | None) -> list[str]:
        """The columns asked for, or else those that the model plots and the data match."""
        if asked:
            return _named_columns(self.model, self.columns, asked)
        defaults = self.model.defaults()
        plotted = defaults.plot or list(self.columns)[:MOST_OUTPUTS]
        matched = [series.output for series in self.series]
        names = []
        for name in [*plotted, *matched, defaults.output]:
            names += _columns_of(self.model, self.columns, str(name))[:MOST_ENTRIES]
        return list(dict.fromkeys(names))

    def run(self, scenario: Scenario, outputs: Sequence[str]) -> PredictiveDraws:
        run = functools.partial(self._run_draws, scenario, tuple(outputs))
        runs = jax.tree.map(np.asarray, run_refined(run, self.model, len(self._points)))

        reported = {}
        for i, series in enumerate(self.series):
            random = np.random.default_rng((self._seed, 2, i))
            rate, time = runs.expected_reports[i], self._autocorrelation_times[series.name]
            reported[series.name] = series.draw_reports(random, rate, runs.noises[i], time)
        # JAX sorts a mapping's keys, but tables follow the model's order.
        figures = [name for name in self._figures if name in runs.summary]
        return PredictiveDraws(
            summary={name: runs.summary[name] for name in [*figures, *runs.summary]},
            paths={name: runs.paths[name] for name in [*outputs, *runs.paths]},
            reported=reported,
        )

    def _run_draws(
        self,
        scenario: Scenario,
        outputs: tuple[str, ...],
        baseline: Model,
        draws: Int[np.ndarray, "draw"],
    ) -> _OneRun:
        # The last chunk is filled up with draws from the start.
        chunks = np.resize(draws, (-(-len(draws) // CHUNK), CHUNK))
        problem, program = jax.device_put(self._problem.with_model(baseline)), _program(outputs)

        @jax.jit
        @jax.vmap
        def apply_scenario(model: Model) -> Model:
            # All draws share one calendar, and a scenario needs it untraced to place its dates.
            if baseline.first_date is not None:
                model = eqx.tree_at(lambda old: old.first_date, model, baseline.first_date)
            return scenario.apply(model)

        def run_chunk(rows: Int[np.ndarray, "draw"]) -> _OneRun:
            models, values = _model_of_draw(problem, self._points[rows], rows, self._seed)
            if scenario.changes:
                models = apply_scenario(models)
            runs: _OneRun = jax.device_get(program(models, values, problem.series))
            return runs

        # The first chunk compiles, which other threads would only repeat.
        parts = [run_chunk(chunks[0])]
        others = dict(map_tasks(run_chunk, chunks[1:]))
        parts += [others[position] for position in sorted(others)]
        runs: _OneRun = jax.tree.map(lambda *leaves: np.concatenate(leaves)[: len(draws)], *parts)
        return runs

    def one_output(self, output: str, noise: bool) -> pd.DataFrame:
        """At the baseline: a row for each day, a column for each draw."""
        matched = [series.name for series in self.series]
        if noise and output not in matched:
            raise unknown_name("matched series", output, matched)
        runs = self.run(Scenario(), () if noise else (output,))
        values = (runs.reported if noise else runs.paths)[output]
        return pd.DataFrame(values.T, index=self.times.iloc[:, 0]).rename_axis(columns="draw")


def check_prediction(model: Model, outputs: Sequence[str] | None, days: int | None) -> None:
    """Raise now what a prediction would raise later."""
    if outputs:
        _named_columns(model, scan.available_columns(model)[1], outputs)
    if days is not None:
        whole_number("--days", days, 0, MOST_DAYS)


def _named_columns(
    model: Model, columns: Columns[np.ndarray], asked: str | Sequence[str]
) -> list[str]:
    names = []
    for name in [asked] if isinstance(asked, str) else asked:
        if not (found := _columns_of(model, columns, name)):
            raise unknown_name("output", name, columns)
        names += found
    return list(dict.fromkeys(names))


def _columns_of(model: Model, columns: Columns[np.ndarray], name: str) -> list[str]:
    """An array that has no total stands for its entries."""
    if name in columns:
        return [name]
    declared = model.outputs().get(name)
    return [c for c in columns if c.startswith(f"{name}_") and columns.describe(c) == declared]


@jax.jit
@functools.partial(jax.vmap, in_axes=(None, 0, 0, None))
def _model_of_draw(
    problem: EstimationProblem, point: Point, row: Int[Array, ""], seed: int
) -> tuple[Model, Values]:
    """The model with a draw's values and its own shocks, and the observations' parameters."""
    model, of_observations = problem.at(point)
    return model.with_noise(jax.random.fold_in(jax.random.key(seed), row)), of_observations


@functools.cache
def _program(
    outputs: tuple[str, ...],
) -> Callable[[Model, Values, tuple[ObservedSeries, ...]], _OneRun]:
    """Runs a chunk of models, and keeps only these daily columns."""

    def run(model: Model, values: Values, series: tuple[ObservedSeries, ...]) -> _OneRun:
        summary, paths = scan.run(model)
        columns = Columns(model, paths, leading=1)
        kept = (*outputs, ACTIVE) if ACTIVE in paths else outputs
        return _OneRun(
            summary=dict(Columns(model, summary)),
            paths={name: columns[name] for name in kept},
            expected_reports=[one.expected_reports(columns[one.output], values) for one in series],
            noises=[jnp.asarray(one.noise(values)) for one in series],
        )

    return jit_for_batches(jax.vmap(run, in_axes=(0, 0, None)))
