"""The posterior predictive distribution: run a model once for each draw.

Every scenario gets the same draws and the same shocks (common random numbers), so the difference
between two scenarios has no more noise than it must.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int

from jaxepi.batch.refinement import run_refined
from jaxepi.batch.tables import calendar_columns
from jaxepi.batch.workers import map_tasks
from jaxepi.core import limits, scan
from jaxepi.core.compiling import jit_for_batches
from jaxepi.core.daily import Daily
from jaxepi.core.errors import unknown_name
from jaxepi.core.model import MODEL_ERROR, Model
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
from jaxepi.inference.model_error.departures import (
    NO_CHANGE,
    Departures,
    Factors,
    Paths,
    draw_departures,
)
from jaxepi.inference.model_error.misfit import Misfit
from jaxepi.inference.model_error.places import Followed, misfit_of
from jaxepi.inference.model_error.reports import draw_counts, draw_levels
from jaxepi.inference.model_error.steering import Steered, steering_program
from jaxepi.studies.study import Study

CHUNK = 50
MOST_OUTPUTS, MOST_ENTRIES = 8, 4  # unless the user names them
LEAST_DAYS_AHEAD, SIMULATED_DRAWS = 28, 1000
NUMBERS_PER_DRAW_DAY = 30  # held at once: a few outputs, their copies, and model error

Runs = TypeVar("Runs")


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
        followed: The series that model error is learned from. With none, the model is right.
    """

    def __init__(
        self,
        study: Study,
        match: Record,
        draws: CountryDraws,
        days: int | None,
        count: int | None,
        followed: Sequence[Followed] = (),
    ) -> None:
        case = next(case for case in study.baselines() if case.country == draws.country)
        self.data_days = draws.data_days
        if days is None:
            least = LEAST_DAYS_AHEAD if self.data_days else 0
            days = max(case.baseline.days - self.data_days, least)
        horizon = self.data_days + whole_number("days", days, not self.data_days, limits.MOST_DAYS)
        _check_draw_days(min(count or math.inf, draws.chains.diverging.size), horizon)
        self.model = with_horizon(case.baseline, horizon)
        self._figures, self.columns = scan.available_columns(self.model)

        own_match = {name: match[name] for name in draws.series}
        matched = recorded_series(case, own_match, self.columns) if own_match else []
        self.series = tuple(align_series(one, self.model) for one in matched)
        self._followed = [one.until(horizon) for one in followed]
        unmatched = (one.series for one in self._followed if one.series.name not in own_match)
        self.matched, self.series = self.series, (*self.series, *unmatched)
        # Simulating needs no priors, and with them gone a reopened posterior runs the same program.
        space = draws.space.without_priors()
        self._problem = EstimationProblem(self.model, space, self.series, np.ones(()))
        self._points = draws.points(horizon, study.seed, count)
        self._seed, self._autocorrelation_times = study.seed, draws.series

    @functools.cached_property
    def departures(self) -> Departures:
        """Each draw's model error, found at the baseline and shared by all scenarios."""
        if not self._followed or self.model.days == self.data_days:
            return Departures(None, {})
        shape, drifts = (len(self._points), self.model.days), self.model.defaults().drifts
        return draw_departures(
            self._followed, drifts, self._steer, shape, self.data_days, self._seed
        )

    def misfits(self) -> dict[str, Misfit]:
        """What the errors of each fitted series say about the model."""
        shape = (len(self._points), self.model.days)
        plain = self._steer(np.tile(NO_CHANGE, (*shape, 1)), np.zeros(shape))
        infections, free = np.asarray(plain.infections), self._problem.space.size
        return {
            one.series.name: misfit_of(one, np.asarray(expected), infections, free)
            for one, expected in zip(self._followed, plain.expected, strict=True)
        }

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

        reported = {one.name: self._reported(i, runs) for i, one in enumerate(self.series)}
        # JAX sorts a mapping's keys, but tables follow the model's order.
        figures = [name for name in self._figures if name in runs.summary]
        return PredictiveDraws(
            summary={name: runs.summary[name] for name in [*figures, *runs.summary]},
            paths={name: runs.paths[name] for name in [*outputs, *runs.paths]},
            reported=reported,
        )

    def _reported(self, position: int, runs: _OneRun) -> Float[np.ndarray, "draw day"]:
        series, expected = self.series[position], np.asarray(runs.expected_reports[position])
        error = self.departures.reports.get(series.name)
        expected = expected if error is None else expected * error.factor
        random = np.random.default_rng((self._seed, 2, position))
        time = self._autocorrelation_times.get(series.name, 1.0)
        fitted = series.draw_reports(random, expected, np.asarray(runs.noises[position]), time)
        if error is None:
            return fitted
        seed, noise = (self._seed, 4, position), error.today.noise
        if series.is_count:
            own = draw_counts(series, error.history, expected, noise, error.scatter, seed)
        else:
            own = draw_levels(expected, noise, seed)
        if series.value.min() >= 0:  # normal errors know no floor
            fitted = np.maximum(fitted, 0.0)
        is_new = np.arange(self.model.days) > error.history.last_day
        is_new |= position >= len(self.matched)
        return np.where((error.today.misfit[:, None] > 0) & is_new, own, fitted)

    def _steer(self, factors: Factors, aim: Paths) -> Steered:
        problem, program = jax.device_put(self._problem), steering_program()
        series = tuple(one.series for one in self._followed)

        def run_chunk(rows: Int[np.ndarray, "draw"]) -> Steered:
            return program(*self._models(problem, rows, factors), series, aim[rows])

        return _in_chunks(run_chunk, np.arange(len(self._points)))

    def _models(
        self, problem: EstimationProblem, rows: Int[np.ndarray, "draw"], factors: Factors | None
    ) -> tuple[Model, Values]:
        error = None if factors is None else Daily(factors[rows])
        drawn: tuple[Model, Values]
        drawn = _model_of_draw(problem, self._points[rows], error, rows, self._seed)
        return drawn

    def _run_draws(
        self,
        scenario: Scenario,
        outputs: tuple[str, ...],
        baseline: Model,
        draws: Int[np.ndarray, "draw"],
    ) -> _OneRun:
        problem, program = jax.device_put(self._problem.with_model(baseline)), _program(outputs)
        factors = self.departures.factors

        @jax.jit
        @jax.vmap
        def apply_scenario(model: Model) -> Model:
            # All draws share one calendar, and a scenario needs it untraced to place its dates.
            if baseline.first_date is not None:
                model = eqx.tree_at(lambda old: old.first_date, model, baseline.first_date)
            return scenario.apply(model)

        def run_chunk(rows: Int[np.ndarray, "draw"]) -> _OneRun:
            models, values = self._models(problem, rows, factors)
            if scenario.changes:
                models = apply_scenario(models)
            return program(models, values, problem.series)

        return _in_chunks(run_chunk, draws)

    def one_output(self, output: str, noise: bool) -> pd.DataFrame:
        """At the baseline: a row for each day, a column for each draw."""
        matched = [series.name for series in self.series]
        if noise and output not in matched:
            raise unknown_name("matched series", output, matched)
        runs = self.run(Scenario(), () if noise else (output,))
        values = (runs.reported if noise else runs.paths)[output]
        return pd.DataFrame(values.T, index=self.times.iloc[:, 0]).rename_axis(columns="draw")


def _in_chunks(
    run: Callable[[Int[np.ndarray, "draw"]], Runs], draws: Int[np.ndarray, "draw"]
) -> Runs:
    # The last chunk is filled up with draws from the start.
    chunks = np.resize(draws, (-(-len(draws) // CHUNK), CHUNK))
    # The first chunk compiles, which other threads would only repeat.
    parts = [jax.device_get(run(chunks[0]))]
    others = dict(map_tasks(lambda rows: jax.device_get(run(rows)), chunks[1:]))
    parts += [others[position] for position in sorted(others)]
    runs: Runs = jax.tree.map(lambda *leaves: np.concatenate(leaves)[: len(draws)], *parts)
    return runs


def check_prediction(
    model: Model, draws: int, outputs: str | Sequence[str] | None = None, days: int | None = None
) -> None:
    """Raise now what a prediction would raise later."""
    if outputs:
        _named_columns(model, scan.available_columns(model)[1], outputs)
    if days is not None:
        whole_number("--days", days, 0, limits.MOST_DAYS)
    _check_draw_days(draws, max(model.days if days is None else days, 1))


def _check_draw_days(draws: float, days: int) -> None:
    what, remedy = f"{draws:,.0f} draws × {days:,} days", "Lower --draws or --days."
    limits.check_count(int(draws) * days, limits.MOST_DRAW_DAYS, f"draw-days ({what})", remedy)
    limits.check_memory(draws * days * NUMBERS_PER_DRAW_DAY * limits.NUMBER_BYTES, what, remedy)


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
@functools.partial(jax.vmap, in_axes=(None, 0, 0, 0, None))
def _model_of_draw(
    problem: EstimationProblem, point: Point, error: Daily | None, row: Int[Array, ""], seed: int
) -> tuple[Model, Values]:
    """The model with a draw's values and its own shocks, and the observations' parameters."""
    model, of_observations = problem.at(point)
    model = model.replace({MODEL_ERROR: error})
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
