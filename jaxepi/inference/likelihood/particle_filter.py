"""The likelihood of a model that has randomness of its own, by a bootstrap particle filter.

Each day every particle takes one random step, is weighted by the density of that day's reports,
and the particles are resampled by weight (Gordon, Salmond and Smith, 1993). The product over days
of the mean weight is an unbiased estimate of the likelihood.
"""

import functools
import warnings
from dataclasses import dataclass
from typing import NamedTuple, Unpack

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxepi.batch.refinement import with_enough_steps
from jaxepi.batch.tables import calendar_columns
from jaxepi.core import scan
from jaxepi.core.case import Case
from jaxepi.core.daily import daily_values, on_day, with_day_values
from jaxepi.core.errors import InputError, ResultWarning
from jaxepi.core.limits import MOST_PARTICLES
from jaxepi.core.model import Model
from jaxepi.core.numerics.stacking import tree_index
from jaxepi.core.outputs import Columns
from jaxepi.core.parameters import whole_number
from jaxepi.core.types import Day, Values
from jaxepi.inference.likelihood.observation import Match, Observation
from jaxepi.inference.likelihood.series import MatchedSeries, ObservedSeries, align_series
from jaxepi.inference.likelihood.specification import (
    days_to_last_report,
    match_series,
    with_horizon,
)
from jaxepi.studies.prepare import ModelLike, as_study
from jaxepi.studies.settings import Data, SettingsBesideData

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
        return str(self.summary.to_string(index=False))


class _Particles(NamedTuple):
    states: object
    """The model's own, with a first axis of particles."""
    unreported: list[Float[Array, "particle"]]
    """For each series, the count since its last report."""


def particle_filter(
    model: ModelLike,
    data: "Data | None" = None,
    *,
    match: Match | None = None,
    particles: int = 1000,
    **settings: Unpack[SettingsBesideData],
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
    rows, frames, doubts = [], [], list(study.warnings)
    for case, key in zip(study.cases, keys, strict=True):
        frame, of_series = _filter_case(case, match, particles, key)
        figures = {
            "log_likelihood": frame["log_likelihood"].sum(skipna=False),
            "fewest_effective_particles": frame["effective_particles"].min(),
        }
        frames.append(frame)
        rows.append(case.labels | figures)
        own = (*case.warnings, *of_series, *_doubts(frame, particles))
        doubts += [f"{case.title}: {text}" for text in own]
    for message in doubts:
        warnings.warn(message, ResultWarning, stacklevel=2)
    return Filtered(pd.DataFrame(rows), pd.concat(frames, ignore_index=True))


def _filter_case(
    case: Case, match: Match | None, particles: int, key: PRNGKeyArray
) -> tuple[pd.DataFrame, list[str]]:
    """The case's rows of `paths`, and the doubts about how its series are read."""
    if case.model.with_noise(key) is case.model:
        raise InputError(
            "This model has no randomness of its own to filter. "
            "Give a declared model scheme=stochastic, or use `calibrate`."
        )
    _, columns = scan.available_columns(case.model)
    matched = [_for_filtering(one) for one in match_series(case, match, columns)]
    model = with_enough_steps(with_horizon(case.model, days_to_last_report(matched)))
    series = tuple(align_series(one, model) for one in matched)
    means, figures = jax.device_get(_bootstrap_filter(model, series, key, particles))
    table = {**case.labels, **calendar_columns(model), **Columns(model, means, 1), **figures}
    return pd.DataFrame(table), [doubt for one in matched for doubt in one.remarks.warnings]


def _for_filtering(series: MatchedSeries) -> MatchedSeries:
    """The series with nothing left to estimate, and nothing that looks at other days."""
    observation = series.observation
    if observation.smooth != 1 or observation.delay or observation.weekday:
        raise InputError(
            f"{series.name}: the particle filter takes no smooth, delay or weekday. "
            "Remove them; a compartment can hold those who wait to be reported."
        )
    if observation.noise is not None:
        return series
    poisson = Observation(observation.output, "poisson", fraction=observation.fraction)
    return series._replace(observation=poisson)


@functools.partial(jax.jit, static_argnames="count")
def _bootstrap_filter(
    model: Model, series: tuple[ObservedSeries, ...], key: PRNGKeyArray, count: int
) -> tuple[Values, Values]:
    """By day: the weighted mean of each output, and the filter's own figures."""
    resampling_key, moving_key = jax.random.split(key)
    # Each place in the swarm keeps its own randomness, so copies of a particle part ways.
    keys = jax.random.split(moving_key, count)

    def one_day(
        particles: _Particles, today: tuple[Day, list[Array]]
    ) -> tuple[_Particles, tuple[Values, Values]]:
        day, values = today
        now = with_day_values(model, values)

        def step(key: PRNGKeyArray, state: object) -> tuple[object, Values]:
            state, outputs = now.with_noise(key).step(state, day)
            return state, {name: jnp.asarray(output) for name, output in outputs.items()}

        states, outputs = jax.vmap(step)(keys, particles.states)
        columns = Columns(model, outputs, leading=1)
        log_densities, unreported = [], []
        for one, so_far in zip(series, particles.unreported, strict=True):
            log_density, left = _weigh(one, columns[one.output], so_far, day)
            log_densities.append(log_density)
            unreported.append(left)
        log_weights = sum(log_densities)
        weights = jax.nn.softmax(log_weights)

        means = {name: jnp.tensordot(weights, output, 1) for name, output in outputs.items()}
        figures = {
            "log_likelihood": jax.nn.logsumexp(log_weights) - np.log(count),
            "effective_particles": 1 / (weights**2).sum(),
        }
        ancestors = _systematic_resampling(jax.random.fold_in(resampling_key, day), weights)
        return tree_index(_Particles(states, unreported), ancestors), (means, figures)

    def first_state(key: PRNGKeyArray) -> object:
        return scan.initial_tally(on_day(model, 0).with_noise(key)).state

    first = _Particles(jax.vmap(first_state)(keys), unreported=[jnp.zeros(count) for _ in series])
    days = (jnp.arange(model.days), daily_values(model, model.days))
    return jax.lax.scan(one_day, first, days)[1]


def _weigh(
    series: ObservedSeries,
    output: Float[Array, "particle"],
    unreported: Float[Array, "particle"],
    day: Day,
) -> tuple[Float[Array, "particle"], Float[Array, "particle"]]:
    """Each particle's log density of today's report, if any, and its count still unreported."""
    expected = series.observation.fraction * output
    if series.is_count:
        expected = unreported + expected * series.covered[day]
    is_due = series.length[day] > 0
    length = jnp.maximum(series.length[day], 1.0)
    mean = jnp.asarray(series.family.scaled(expected / length))
    cost = series.family.cost(series.scaled_data()[day], mean, length, series.noise({}))
    return jnp.where(is_due, -cost, 0.0), jnp.where(is_due, 0.0, expected)


def _systematic_resampling(
    key: PRNGKeyArray, weights: Float[Array, "particle"]
) -> Int[Array, "particle"]:
    """Each place's ancestor: one draw, then even steps along the weights (Kitagawa, 1996)."""
    steps = (jnp.arange(weights.size) + jax.random.uniform(key)) / weights.size
    return jnp.minimum(jnp.searchsorted(jnp.cumsum(weights), steps), weights.size - 1)


def _doubts(days: pd.DataFrame, particles: int) -> list[str]:
    if not np.isfinite(days["log_likelihood"]).all():
        return [
            "The likelihood is not finite. Look for a parameter of extreme size, or for rates "
            "too fast for the model's `substeps`."
        ]
    worst = days.loc[days["effective_particles"].idxmin()]
    if worst["effective_particles"] >= min(FEWEST_EFFECTIVE, particles / 2):
        return []
    return [
        f"On day {worst['day']}, {worst['effective_particles']:.1f} of {particles:,} particles "
        "carry the weight, so the estimate is noisy. Use more, or a family with more noise."
    ]
