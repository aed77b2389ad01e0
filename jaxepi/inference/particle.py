"""The likelihood of a model that has randomness of its own, by a bootstrap particle filter."""

import functools
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, PRNGKeyArray

from jaxepi.batch.simulate import calendar
from jaxepi.core import scan
from jaxepi.core.case import Case
from jaxepi.core.daily import daily_values, on_day, pad_paths, with_day_values
from jaxepi.core.errors import InputError, ResultWarning
from jaxepi.core.model import Model
from jaxepi.core.outputs import Columns
from jaxepi.core.parameters import whole_number
from jaxepi.core.stacking import tree_index
from jaxepi.inference.observation import Match, Observation
from jaxepi.inference.problem import Question, Series, series_of
from jaxepi.inference.reports import Reports, lay_out
from jaxepi.studies.prepare import ModelLike, as_study

MOST_PARTICLES = 1_000_000
FEWEST_EFFECTIVE = 10


@dataclass(frozen=True, eq=False)
class Filtered:
    """`summary` has a row per country. `paths` has, for each day, the mean of every output
    given the data up to that day, and that day's part of the log likelihood."""

    summary: pd.DataFrame
    paths: pd.DataFrame

    @property
    def log_likelihood(self) -> float:
        """Of all the data. Its exponential is an unbiased estimate of the likelihood."""
        return float(self.summary["log_likelihood"].sum())

    def __repr__(self) -> str:
        return self.summary.to_string(index=False)


class _Particles(NamedTuple):
    states: Any
    unreported: list[Array]
    """For each series, the count since its last report."""


def particle_filter(
    model: ModelLike,
    data: Any = None,
    *,
    match: Match | None = None,
    particles: int = 1000,
    **settings: Any,
) -> Filtered:
    """The likelihood of the data under a stochastic model, such as `scheme="stochastic"`.

    Args:
        match: The series to compare, as for `calibrate`. A series is Poisson unless its
            `Observation` gives the `noise` of another family.
        particles: The error of the estimate falls with the square root of their number.
        settings: Those of `prepare`, such as `set` and `seed`.
    """
    study = as_study(model, data=data, **settings)
    particles = whole_number("particles", particles, 1, MOST_PARTICLES)
    keys = jax.random.split(jax.random.key(study.seed), len(study.cases))
    cases = zip(study.cases, keys, strict=True)
    frames = [_filtered(case, Question(match=match), particles, key) for case, key in cases]
    rows = [
        case.labels
        | {"log_likelihood": frame["log_likelihood"].sum(skipna=False)}
        | {"fewest_effective_particles": frame["effective_particles"].min()}
        for case, frame in zip(study.cases, frames, strict=True)
    ]
    doubts = [
        f"{case.title}: {message}"
        for case, frame in zip(study.cases, frames, strict=True)
        for message in (*case.warnings, *_doubts(frame, particles))
    ]
    for message in (*study.warnings, *doubts):
        warnings.warn(message, ResultWarning, stacklevel=2)
    return Filtered(pd.DataFrame(rows), pd.concat(frames, ignore_index=True))


def _filtered(case: Case, question: Question, particles: int, key: PRNGKeyArray) -> pd.DataFrame:
    if case.model.with_noise(key) is case.model:
        raise InputError(
            "This model has no randomness of its own to filter. "
            "Give a declared model scheme=stochastic, or use `calibrate`."
        )
    columns = scan.available_columns(case.model)[1]
    series = [_filterable(one) for one in series_of(case, question, columns)]
    days = int(max(one.periods["end"].max() for one in series)) + 1
    model = pad_paths(case.model.replace(days=days), days)
    reports = tuple(lay_out(*one, model) for one in series)
    means, figures = jax.device_get(_filter(model, reports, key, particles))
    return pd.DataFrame({**case.labels, **calendar(model), **Columns(model, means, 1), **figures})


def _filterable(series: Series) -> Series:
    how = series.how
    if how.smooth != 1 or how.delay or how.weekday:
        raise InputError(
            f"{series.name}: the particle filter takes no smooth, delay or weekday. "
            "Remove them; a compartment can hold those who wait to be reported."
        )
    if how.noise is not None:
        return series
    return series._replace(how=Observation(how.output, "poisson", fraction=how.fraction))


@functools.partial(jax.jit, static_argnames="count")
def _filter(
    model: Model, reports: tuple[Reports, ...], key: PRNGKeyArray, count: int
) -> tuple[dict[str, Array], dict[str, Array]]:
    choosing, moving = jax.random.split(key)
    # Each place in the swarm keeps its own randomness, so copies of a particle part ways.
    noise = jax.random.split(moving, count)

    def one_day(swarm: _Particles, today: tuple[Any, list[Any]]) -> tuple[_Particles, Any]:
        day, now = today[0], with_day_values(model, today[1])
        states, outputs = jax.vmap(lambda k, x: now.with_noise(k).step(x, day))(noise, swarm.states)
        columns = Columns(model, outputs, leading=1)
        weighed = [_weigh(r, columns, swarm.unreported[i], day) for i, r in enumerate(reports)]
        log_weights = sum(log_weight for log_weight, _ in weighed)
        weights = jax.nn.softmax(log_weights)
        swarm = _Particles(states, [unreported for _, unreported in weighed])
        means = {name: jnp.tensordot(weights, values, 1) for name, values in outputs.items()}
        figures = {
            "log_likelihood": jax.nn.logsumexp(log_weights) - np.log(count),
            "effective_particles": 1 / (weights**2).sum(),
        }
        copied = _systematic(jax.random.fold_in(choosing, day), weights)
        return tree_index(swarm, copied), (means, figures)

    first = jax.vmap(lambda k: scan.initial_tally(on_day(model, 0).with_noise(k)).state)(noise)
    swarm = _Particles(first, [jnp.zeros(count) for _ in reports])
    days = (jnp.arange(model.days), daily_values(model, model.days))
    return jax.lax.scan(one_day, swarm, days)[1]


def _weigh(reports: Reports, columns: Columns, unreported: Array, day: Any) -> tuple[Array, Array]:
    """Each particle's log density of today's report, if any, and its count still unreported."""
    expected = reports.how.fraction * columns[str(reports.how.output)]
    if reports.count:
        expected = unreported + expected * reports.covered[day]
    due, length = reports.length[day] > 0, jnp.maximum(reports.length[day], 1.0)
    mean = reports.family.scaled(expected / length)
    cost = reports.family.cost(reports.seen()[day], mean, length, reports.noise({}))
    return jnp.where(due, -cost, 0.0), jnp.where(due, 0.0, expected)


def _systematic(key: PRNGKeyArray, weights: Array) -> Array:
    """Who is copied into each place: one draw, then even steps along the weights."""
    steps = (jnp.arange(weights.size) + jax.random.uniform(key)) / weights.size
    return jnp.minimum(jnp.searchsorted(jnp.cumsum(weights), steps), weights.size - 1)


def _doubts(days: pd.DataFrame, particles: int) -> list[str]:
    if not np.isfinite(days["log_likelihood"]).all():
        return ["The likelihood is not finite. Look for a parameter of extreme size."]
    worst = days.loc[days["effective_particles"].idxmin()]
    if worst["effective_particles"] >= min(FEWEST_EFFECTIVE, particles / 2):
        return []
    return [
        f"On day {worst['day']}, {worst['effective_particles']:.1f} of {particles:,} particles "
        "carry the weight, so the estimate is noisy. Use more, or a family with more noise."
    ]
