"""Run a model once for each draw. Every scenario gets the same draws and the same shocks."""

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxepi.batch.simulate import calendar
from jaxepi.batch.workers import map_tasks
from jaxepi.core import scan
from jaxepi.core.compiling import jit_for_batches
from jaxepi.core.daily import pad_paths
from jaxepi.core.errors import unknown_name
from jaxepi.core.model import MOST_DAYS, Model
from jaxepi.core.outputs import ACTIVE, Columns
from jaxepi.core.parameters import whole_number
from jaxepi.core.scenario import Scenario
from jaxepi.inference.draws import Draws
from jaxepi.inference.problem import Problem, Question, series_of
from jaxepi.inference.reports import Reports, lay_out

if TYPE_CHECKING:
    from jaxepi.inference.posterior import Posterior

CHUNK = 50
MOST_OUTPUTS, MOST_ENTRIES = 8, 4  # unless the user names them
LEAST_DAYS_AHEAD = 28


class Runs(NamedTuple):
    """By name, with a first axis of draws."""

    summary: dict[str, np.ndarray]
    paths: dict[str, np.ndarray]
    reported: dict[str, np.ndarray]
    """The matched series as they would be reported, noise and all."""


class Simulator:
    """One country's draws, ready to run to a horizon."""

    def __init__(self, posterior: "Posterior", draws: Draws, days: Any, count: int | None) -> None:
        self.case = next(c for c in posterior.study.baselines() if c.country == draws.country)
        self.seed, self.data_days, self.alike = posterior.study.seed, draws.data_days, draws.series
        baseline = self.case.baseline
        if days is None:
            days = max(baseline.days - self.data_days, LEAST_DAYS_AHEAD * bool(self.data_days))
        days = self.data_days + whole_number("days", days, not self.data_days, MOST_DAYS)
        self.model = pad_paths(baseline.replace(days=days), days)
        self.figures, self.columns = scan.available_columns(self.model)
        match = {name: posterior.options["match"][name] for name in draws.series}
        series = series_of(self.case, Question(match=match), self.columns) if match else []
        self.reports = tuple(lay_out(*one, self.model) for one in series)
        # Simulating needs no priors, and with them gone a reopened posterior runs the same program.
        space = eqx.tree_at(
            lambda s: [u.prior for u in s.unknowns],
            draws.space,
            replace_fn=lambda _: None,
            is_leaf=lambda x: x is None,
        )
        self.problem = Problem(self.model, space, self.reports, np.ones(()))
        self.points = draws.points(days, self.seed, count)

    @property
    def times(self) -> pd.DataFrame:
        return pd.DataFrame(calendar(self.model))

    def outputs(self, asked: str | Sequence[str] | None) -> list[str]:
        """The columns asked for, or else those that the model plots and the data match."""
        if asked:
            return _named_columns(self.model, self.columns, asked)
        defaults, names = self.model.defaults(), []
        matched = [str(reports.how.output) for reports in self.reports]
        for name in [
            *(defaults.plot or list(self.columns)[:MOST_OUTPUTS]),
            *matched,
            defaults.output,
        ]:
            names += _columns_of(self.model, self.columns, str(name))[:MOST_ENTRIES]
        return list(dict.fromkeys(names))

    def run(self, scenario: Scenario, outputs: Sequence[str]) -> Runs:
        count = len(self.points)
        chunks = np.resize(np.arange(count), (-(-count // CHUNK), CHUNK))
        problem, program = jax.device_put(self.problem), _program(tuple(outputs))
        change = jax.jit(jax.vmap(scenario.apply)) if scenario.changes else lambda models: models

        def run_chunk(rows: np.ndarray) -> Any:
            models, observed = _drawn(problem, self.points[rows], rows, self.seed)
            return jax.device_get(program(change(models), observed, problem.reports))

        # The first chunk compiles, which other threads would only repeat.
        parts = [run_chunk(chunks[0])]
        parts += [part for _, part in sorted(map_tasks(run_chunk, chunks[1:]), key=lambda p: p[0])]
        summary, paths, means = jax.tree.map(lambda *x: np.concatenate(x)[:count], *parts)
        reported = {}
        for i, (reports, (rate, noise)) in enumerate(zip(self.reports, means, strict=True)):
            random, alike = np.random.default_rng((self.seed, 2, i)), self.alike[reports.series]
            reported[reports.series] = reports.family.draw(random, rate.T, noise, alike).T
        # JAX sorts a mapping's keys, but tables follow the model's order.
        order = [name for name in self.figures if name in summary]
        summary = {name: summary[name] for name in [*order, *summary]}
        return Runs(summary, {name: paths[name] for name in [*outputs, *paths]}, reported)

    def one_output(self, output: str, noise: bool) -> pd.DataFrame:
        matched = [reports.series for reports in self.reports]
        if noise and output not in matched:
            raise unknown_name("matched series", output, matched)
        runs = self.run(Scenario(), () if noise else (output,))
        values = (runs.reported if noise else runs.paths)[output]
        return pd.DataFrame(values.T, index=self.times.iloc[:, 0]).rename_axis(columns="draw")


def check_request(model: Model, outputs: Sequence[str] | None, days: int | None) -> None:
    """Raise now what a prediction would raise later."""
    if outputs:
        _named_columns(model, scan.available_columns(model)[1], outputs)
    if days is not None:
        whole_number("--days", days, 0, MOST_DAYS)


def _named_columns(model: Model, columns: Columns, asked: str | Sequence[str]) -> list[str]:
    names = []
    for name in [asked] if isinstance(asked, str) else asked:
        if not (found := _columns_of(model, columns, name)):
            raise unknown_name("output", name, columns)
        names += found
    return list(dict.fromkeys(names))


def _columns_of(model: Model, columns: Columns, name: str) -> list[str]:
    """An array that has no total stands for its entries."""
    if name in columns:
        return [name]
    declared = model.outputs().get(name)
    return [c for c in columns if c.startswith(f"{name}_") and columns.describe(c) == declared]


@jax.jit
@functools.partial(jax.vmap, in_axes=(None, 0, 0, None))
def _drawn(problem: Problem, point: Any, row: Any, seed: Any) -> tuple[Model, dict[str, Any]]:
    model, observed = problem.at(point)
    return model.with_noise(jax.random.fold_in(jax.random.key(seed), row)), observed


@functools.cache
def _program(outputs: tuple[str, ...]) -> Any:
    def run(model: Model, observed: dict[str, Any], matched: tuple[Reports, ...]) -> Any:
        summary, paths = scan.run(model)
        columns = Columns(model, paths, leading=1)
        kept = {name: columns[name] for name in (*outputs, *({ACTIVE} & paths.keys()))}
        means = [
            (reports.reported(columns[str(reports.how.output)], observed), reports.noise(observed))
            for reports in matched
        ]
        return dict(Columns(model, summary)), kept, jax.tree.map(jnp.asarray, means)

    return jit_for_batches(jax.vmap(run, in_axes=(0, 0, None)))
