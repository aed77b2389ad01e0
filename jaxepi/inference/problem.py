"""A model, its unknowns and its data as one pytree: a fit's loss, a posterior's density."""

import dataclasses
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxepi.core import hooks, scan
from jaxepi.core.case import Case
from jaxepi.core.daily import Daily, pad_paths
from jaxepi.core.entries import declaration_of
from jaxepi.core.errors import InputError, unknown_name
from jaxepi.core.model import Model
from jaxepi.core.outputs import Columns, Output
from jaxepi.core.parameters import Parameter
from jaxepi.core.records import read_json
from jaxepi.data.dataset import COUNT_SERIES
from jaxepi.inference.observation import Match, Observation, observations
from jaxepi.inference.reports import WEEKDAYS, Comparison, Reports, lay_out, periods_of
from jaxepi.inference.space import Space, Unknown, by_owner, make_unknown, weeks_in
from jaxepi.studies.config import FIT_RECORD

USUAL_DRIFT = 0.1
Names = str | Sequence[str]
Drift = Names | Mapping[str, float | None]


class NoData(InputError):
    """One case has nothing to fit. The others go on."""


class Quadratic(NamedTuple):
    """The loss near a point, with Fisher's information for its curvature."""

    loss: Any
    gradient: Any
    curvature: Any
    informations: Any
    """Each series' part of the curvature."""
    costs: Any
    """Minus the log likelihood of each series."""
    residuals: Any
    """In standard deviations, by series and day."""
    means: Any
    """What is compared with the data, by series and day."""
    changes: Any
    precisions: Any
    """The derivatives of `means`, and the information about them."""
    expected: Any
    """The reports expected, without weekday effect, by series and day."""
    levels: Any
    slopes: Any
    """The derivatives of `levels`, which are the values of the space's entries."""


class Problem(eqx.Module):
    model: Model
    space: Space
    reports: tuple[Reports, ...]
    strength: Any
    """The weight of the priors: 1 for a posterior, and nearly 0 for a fit."""

    @property
    def days(self) -> int:
        return self.model.days

    def at(self, point: Array, model: Model | None = None) -> tuple[Model, dict[str, Any]]:
        """The model, or another one like it, at a point; and the observations' parameters."""
        model = self.model if model is None else model
        series = [reports.series for reports in self.reports]
        own, observed = by_owner(self.space.values(point, model.days), series)
        return model.replace(own), observed

    def loss(self, point: Array) -> Array:
        """Minus the log posterior density, but for a constant."""
        return self._evaluate(point)[0][0]

    def loss_and_means(self, point: Array) -> tuple[Array, Array]:
        loss, compared, _ = self._evaluate(point)[0]
        return loss, jnp.stack([one.mean for one in compared])

    def quadratic(self, point: Array) -> Quadratic:
        """One forward pass that carries a derivative for each unknown."""
        (gradient, changes, slopes), (loss, at, levels, expected) = jax.jacfwd(
            self._evaluate, has_aux=True
        )(point)
        parts = []
        for reports, change, here in zip(self.reports, changes, at, strict=True):
            precision, of_noise = reports.information(here)
            information = (change.mean.T * precision) @ change.mean
            information += of_noise * jnp.outer(change.log_noise, change.log_noise)
            residuals = (reports.seen() - here.mean) * jnp.sqrt(precision / reports.weight)
            parts.append((information, here.cost, residuals, here.mean, change.mean, precision))
        informations, *by_series = map(jnp.stack, zip(*parts, strict=True))
        curvature = self.space.prior_curvature(self.strength) + informations.sum(0)
        own = (informations, *by_series, jnp.stack(expected), levels, slopes)
        return Quadratic(loss, gradient, curvature, *own)

    def _evaluate(self, point: Array) -> tuple[tuple[Array, list[Comparison], Array], Any]:
        model, values = self.at(point)
        columns = Columns(model, scan.run(model)[1], leading=1)
        outputs = [(reports, columns[str(reports.how.output)]) for reports in self.reports]
        compared = [reports.compare(output, values) for reports, output in outputs]
        expected = [reports.reported(output, values, weekday=False) for reports, output in outputs]
        loss = self.space.prior_cost(point, self.strength) + sum(c.cost for c in compared)
        varying = (loss, compared, self.space.levels(point))
        return varying, (*varying, expected)


@dataclass(frozen=True)
class Question:
    """What the user wants estimated, and from which series."""

    free: Names | None = None
    match: Match | None = None
    drift: Drift | None = None
    priors: Mapping[str, Any] = field(default_factory=dict)

    def continuing(self, fit: Any) -> "Question":
        """This question, with what it leaves open taken from `fit`, if a fit or its folder."""
        earlier: Mapping[str, Any] = {}
        if getattr(fit, "kind", None) == "fit":
            earlier = fit.options
        elif isinstance(fit, str | Path) and (Path(fit) / FIT_RECORD).is_file():
            earlier = read_json(Path(fit) / FIT_RECORD).get("options", {})
        unsaid = [name for name in ("free", "match", "drift") if getattr(self, name) is None]
        taken: dict[str, Any] = {name: earlier.get(name) for name in unsaid}
        return dataclasses.replace(self, **taken)

    def drifts(self) -> dict[str, float]:
        given = self.drift if isinstance(self.drift, Mapping) else dict.fromkeys(_names(self.drift))
        size = Parameter(USUAL_DRIFT, range=(1e-9, 10))
        return {
            name: float(size.accept(f"--drift {name}", USUAL_DRIFT if step is None else step, ()))
            for name, step in given.items()
        }

    def names(self, model: Model) -> list[str]:
        """The free parameters. Those with a drift or a prior of the user's are among them."""
        chosen = model.defaults().free if self.free is None else _names(self.free)
        return list(dict.fromkeys([*chosen, *self.drifts(), *self.priors]))


class Series(NamedTuple):
    """A series to match, before it is laid on the days of a fit."""

    name: str
    how: Observation
    counted: bool
    periods: pd.DataFrame


def series_of(case: Case, question: Question, columns: Columns) -> list[Series]:
    """The case's series to match. Of the model's default ones, those that the data have."""
    wanted = observations(question.match, case.baseline.defaults().match)
    observed = pd.DataFrame() if case.observed is None else case.observed
    found = []
    for name, how in wanted.items():
        output = columns.describe(how.output or name)
        count = output.count or (output == Output() and name in COUNT_SERIES)
        periods = periods_of(observed[name], case.baseline, count) if name in observed else ()
        if len(periods):
            found.append(Series(name, how.completed(name, count), count, periods))
    missing = [name for name in wanted if name not in [series.name for series in found]]
    if not found or (missing and question.match is not None):
        raise NoData(
            f"The data have no {' or '.join(missing)} within the model's days "
            f"(their series: {', '.join(map(str, observed.columns)) or 'none'}). "
            "Check --data, --match and the dates."
        )
    return found


def ready(case: Case, question: Question) -> Case:
    """`case` with settings, such as sub-steps, that will do at both ends of the typical ranges."""
    model, ends = case.baseline, {}
    for name in question.names(model):
        with suppress(InputError):  # a wrong name is reported when the problem is posed
            declared, value = declaration_of(model, name), model.get(name)
            if isinstance(value, np.ndarray | float) and not declared.constraint:
                ends[name] = declared.plausible(value)
    for end in (0, 1):
        with suppress(InputError):
            model = hooks.with_steps_for(model, {name: both[end] for name, both in ends.items()})
    return dataclasses.replace(case, baseline=model)


def pose(
    baseline: Model, series: Sequence[Series], question: Question, days: int, strength: float
) -> Problem:
    """The problem over the first `days` days. Without series, it is the prior alone."""
    model = pad_paths(baseline.replace(days=days), days)
    reports = tuple(lay_out(*one, model) for one in series)
    observed = {name: entry for one in reports for name, entry in one.declarations().items()}
    always = [name for name in observed if name.endswith((".noise", ".weekday"))]
    names = list(dict.fromkeys([*question.names(baseline), *always]))
    if not names:
        raise InputError("No parameter is free. Name some with --free; see `jaxepi models MODEL`.")
    unknowns = tuple(_unknown(name, baseline, observed, question, not series) for name in names)
    space = Space(unknowns, weeks_in(days))
    if len(set(space.entries)) < len(space.entries):
        raise InputError("--free names an array and one of its entries. Keep one of the two.")
    return Problem(model, space, reports, np.array(strength))


def _unknown(
    name: str, model: Model, observed: Mapping[str, Any], question: Question, centred: bool
) -> Unknown:
    drift, prior = question.drifts().get(name, 0.0), question.priors.get(name)
    if name in observed:
        if drift:
            raise InputError(f"{name} cannot drift: only the model's own parameters can.")
        declared, value = observed[name]
        return make_unknown(name, declared, value, [WEEKDAYS] * np.ndim(value), prior=prior)
    whole = name.partition("[")[0]
    if name not in model.declarations() and whole not in model.declarations():
        raise unknown_name("parameter", name, [*model.declarations(), *observed])
    declared, value = declaration_of(model, name), model.get(name)
    if whole != name and not declared.axes and declaration_of(model, whole).constraint == "shares":
        raise InputError(f"{name} cannot change alone, as {whole} add up to 1. Free {whole}.")
    if isinstance(value, Daily):
        if not drift and np.ptp(value.values, axis=0).any():
            raise InputError(f"{name} changes by the day. Use --drift {name}, or --set one value.")
        value = value.values[0]
    within = model.defaults().bounds.get(name)
    # Without data the user's own value is the best guess, wherever it lies.
    if within and prior is None and not (centred and _outside(value, within)):
        declared = dataclasses.replace(declared, range=within)
    labels = [model.labels()[axis] for axis in declared.axes]
    return make_unknown(name, declared, value, labels, drift=drift, prior=prior, centred=centred)


def _outside(value: Any, ends: tuple[float, float]) -> bool:
    return value is not None and bool(np.any((value <= ends[0]) | (value >= ends[1])))


def _names(names: Any) -> list[str]:
    return [names] if isinstance(names, str) else list(map(str, names or ()))
