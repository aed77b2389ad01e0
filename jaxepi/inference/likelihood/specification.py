"""What the user wants estimated, and the way from that and a study to each case's problem."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from jaxepi.core import hooks, scan
from jaxepi.core.case import Case
from jaxepi.core.daily import Daily, pad_paths
from jaxepi.core.entries import declaration_of
from jaxepi.core.errors import InputError, unknown_name
from jaxepi.core.model import Model
from jaxepi.core.outputs import Columns
from jaxepi.core.parameters import Parameter
from jaxepi.core.records import Record, jsonable, read_json
from jaxepi.data.vocabulary import snake_case
from jaxepi.inference.likelihood.comparison import compare_series, declared_as_count
from jaxepi.inference.likelihood.observation import Match, Observation, resolve_observations
from jaxepi.inference.likelihood.problem import EstimationProblem
from jaxepi.inference.likelihood.series import (
    WEEKDAYS,
    MatchedSeries,
    ObservationParameter,
    align_series,
)
from jaxepi.inference.likelihood.space import (
    FreeParameter,
    ParameterSpace,
    make_free_parameter,
    weeks_in,
)
from jaxepi.models.groups import group_labels
from jaxepi.studies.config import FIT_RECORD
from jaxepi.studies.result import Result
from jaxepi.studies.study import Study

if TYPE_CHECKING:
    from numpyro.distributions import Distribution

USUAL_DRIFT = 0.1
LEAST_SHARE_IN_GROUPS = 0.95
Free: TypeAlias = str | Sequence[str]
"""Names of parameters, or of entries such as `fatality[old]`."""
Drift: TypeAlias = Free | Mapping[str, float | None]
"""Parameters that follow a random walk, each with the size of a week's step if that is known."""


class NoDataError(InputError):
    """One case has nothing to fit. The others go on."""


@dataclass(frozen=True)
class EstimationSpec:
    """Which parameters to estimate, under which priors, and from which series."""

    free: Free | None = None
    match: Match | None = None
    drift: Drift | None = None
    priors: "Mapping[str, Distribution]" = field(default_factory=dict)

    def continuing(self, fit: object) -> "EstimationSpec":
        """This one, with what it leaves open taken from `fit`, if that is a fit or its folder."""
        earlier: Record = {}
        if isinstance(fit, Result) and fit.kind == "fit":
            earlier = fit.options
        elif isinstance(fit, str | Path) and (Path(fit) / FIT_RECORD).is_file():
            earlier = read_json(Path(fit) / FIT_RECORD).get("options", {})
        return EstimationSpec(
            free=earlier.get("free") if self.free is None else self.free,
            match=earlier.get("match") if self.match is None else self.match,
            drift=earlier.get("drift") if self.drift is None else self.drift,
            priors=self.priors,
        )

    def drift_sizes(self) -> dict[str, float]:
        """The size of a week's step, for each parameter that drifts; the usual one if not given."""
        given = self.drift if isinstance(self.drift, Mapping) else dict.fromkeys(_names(self.drift))
        declared = Parameter(USUAL_DRIFT, range=(1e-9, 10))
        sizes = {}
        for name, size in given.items():
            checked = declared.accept(f"--drift {name}", USUAL_DRIFT if size is None else size, ())
            sizes[name] = float(checked)
        return sizes

    def unsized_drifts(self) -> list[str]:
        """The parameters whose step size is left to the data."""
        if isinstance(self.drift, Mapping):
            return [name for name, size in self.drift.items() if size is None]
        return _names(self.drift)

    def free_names(self, model: Model) -> list[str]:
        """The free parameters. Those with a drift or a prior of the user's are among them."""
        chosen = model.defaults().free if self.free is None else _names(self.free)
        return list(dict.fromkeys([*chosen, *self.drift_sizes(), *self.priors]))

    def record(self, problems: "Sequence[CaseProblem]") -> Record:
        """With the defaults that the problems filled in, as `run.json` records it."""
        match: Record = {}
        for series in (series for one in problems for series in one.problem.series):
            match.setdefault(series.name, series.observation)
        free = self.free_names(problems[0].problem.model)
        drift = {**self.drift_sizes(), **dict.fromkeys(self.unsized_drifts())}
        record: Record = jsonable({"free": free, "match": match, "drift": drift})
        return record | {"usual_match": self.match is None}


class CaseProblem(NamedTuple):
    case: Case
    problem: EstimationProblem


def build_problems(
    study: Study, spec: EstimationSpec, prior_strength: float
) -> tuple[list[CaseProblem], dict[str, str]]:
    """A problem for each country and alternative; and why some countries have none."""
    _, columns = scan.available_columns(study.cases[0].baseline)
    found, unusable = [], {}
    for case in study.baselines():
        if case.observed is None:
            raise InputError("A fit needs data. Give a file or a folder with --data.")
        try:
            alternatives = [with_safe_steps(one, spec) for one in (case, *case.alternatives)]
            found += [(one, match_series(one, spec.match, columns)) for one in alternatives]
        except NoDataError as error:
            unusable[str(case.country)] = str(error)
    if not found:
        country, reason = next(iter(unusable.items()))
        raise NoDataError(reason if country == "None" else f"{country}: {reason}")

    # All run to the last report of any, so that they share one compiled program.
    days = max(days_to_last_report(matched) for _, matched in found)
    problems = []
    for case, matched in found:
        problem = build_problem(case.baseline, matched, spec, days, prior_strength)
        notes = [note for one in matched for note in one.remarks.notes]
        doubts = [doubt for one in matched for doubt in one.remarks.warnings]
        doubts += unallocated_doubts(case, matched)
        case = dataclasses.replace(
            case, notes=(*case.notes, *notes), warnings=(*case.warnings, *doubts)
        )
        problems.append(CaseProblem(with_remarks(case, spec), problem))
    return problems, unusable


def build_problem(
    baseline: Model,
    matched: Sequence[MatchedSeries],
    spec: EstimationSpec,
    days: int,
    prior_strength: float,
) -> EstimationProblem:
    """The problem over the first `days` days. Without series, it is the prior alone."""
    model = with_horizon(baseline, days)
    series = tuple(align_series(one, model) for one in matched)
    of_observations: dict[str, ObservationParameter] = {}
    for one in series:
        of_observations |= one.parameters()
    always_free = [name for name in of_observations if name.endswith((".noise", ".weekday"))]
    names = list(dict.fromkeys([*spec.free_names(baseline), *always_free]))
    if not names:
        raise InputError("No parameter is free. Name some with --free; see `jaxepi models MODEL`.")
    parameters = tuple(
        _free_parameter(name, baseline, of_observations, spec, centred=not matched)
        for name in names
    )
    space = ParameterSpace(parameters, weeks_in(days))
    if len(set(space.entries)) < len(space.entries):
        raise InputError("--free names an array and one of its entries. Keep one of the two.")
    return EstimationProblem(model, space, series, np.array(prior_strength))


def match_series(
    case: Case, match: Match | None, columns: Columns[np.ndarray]
) -> list[MatchedSeries]:
    """The case's series to match. Of the model's default ones, those that the data have."""
    observed = pd.DataFrame() if case.observed is None else case.observed
    wanted = _wanted_series(case.baseline, observed, match)
    found, missing = [], []
    reasons: list[str] = []
    for name, observation in wanted.items():
        if observation.output is None and name not in columns:
            observation = dataclasses.replace(observation, output=_spelt_as(name, columns))
        output = columns.describe(observation.output or name)
        series = observed.get(_spelt_as(name, observed.columns))
        if series is None:
            missing.append(name)
            continue
        matched = compare_series(name, observation, output, series, case.baseline)
        if len(matched.periods):
            found.append(matched)
        else:
            missing.append(name)
            reasons += matched.remarks.notes
    if not found or (missing and match is not None):
        raise NoDataError(
            f"The data have no {' or '.join(missing)} within the model's days "
            f"(their series: {', '.join(map(str, observed.columns)) or 'none'}). "
            + " ".join([*reasons, "Check --data, --match and the dates."])
        )
    return found


def recorded_series(case: Case, match: Record, columns: Columns[np.ndarray]) -> list[MatchedSeries]:
    """The series of a stored result, read as they were when it was fitted."""
    if all("count" in settings for settings in match.values()):
        return match_series(case, match, columns)
    # Records with no `count` took the model's word for it, and kept every report.
    found = []
    for name, settings in match.items():
        count = declared_as_count(name, columns.describe(settings["output"]))
        [one] = match_series(case, {name: settings | {"count": count, "delay": 0}}, columns)
        observation = dataclasses.replace(one.observation, delay=settings["delay"])
        found.append(one._replace(observation=observation))
    return found


def _wanted_series(
    model: Model, observed: pd.DataFrame, match: Match | None
) -> dict[str, Observation]:
    """By default a series by group replaces its total, whose reports are the same people again."""
    usual = dict(model.defaults().match)
    by_group: dict[str, Mapping[str, object]] = {}
    chosen = dict(usual)
    for series, labels in group_labels(model).items():
        settings = usual.get(series)
        if settings is None:
            continue
        output = settings.get("output", series)
        own = {f"{series}_{x}": {**settings, "output": f"{output}_{x}"} for x in labels}
        present = {name: one for name, one in own.items() if name in observed}
        by_group |= own
        if len(present) == len(own) or (present and series not in observed):
            del chosen[series]
            chosen |= present
    return resolve_observations(match, chosen if match is None else usual | by_group)


def _spelt_as(name: str, known: Iterable[str]) -> str:
    """`name` as it is among the `known`, but for case and punctuation."""
    names = list(known)
    alike = [other for other in names if snake_case(other) == snake_case(name)]
    return alike[0] if len(alike) == 1 and name not in names else name


def unallocated_doubts(case: Case, matched: Sequence[MatchedSeries]) -> list[str]:
    """Where the groups that are fitted leave out part of the total, as those of unknown age."""
    observed, names, doubts = case.observed, {series.name for series in matched}, []
    for series, labels in group_labels(case.baseline).items() if observed is not None else ():
        groups = [f"{series}_{label}" for label in labels]
        if observed is not None and series in observed and names >= set(groups) <= set(observed):
            rows = observed[[series, *groups]].dropna()
            share = rows[groups].sum(axis=None) / max(rows[series].sum(), 1e-300)
            if len(rows) and rows[series].sum() > 0 and share < LEAST_SHARE_IN_GROUPS:
                doubts.append(
                    f"The groups hold only {share:.0%} of all {series}, so a fit to them is too "
                    f"low. To fit the total in their place, give --match {series}."
                )
    return doubts


def days_to_last_report(matched: Sequence[MatchedSeries]) -> int:
    return 1 + max(int(series.periods["end"].max()) for series in matched)


def with_horizon(model: Model, days: int) -> Model:
    """`model` for so many days, with every daily path exactly that long."""
    return pad_paths(model.replace(days=days), days)


def with_safe_steps(case: Case, spec: EstimationSpec) -> Case:
    """`case` with settings, such as sub-steps, that will do at both ends of the typical ranges."""
    model, lows, highs = case.baseline, {}, {}
    for name in spec.free_names(model):
        with suppress(InputError):  # a wrong name is reported when the problem is built
            declared, value = declaration_of(model, name), model.get(name)
            if isinstance(value, np.ndarray | float) and not declared.constraint:
                lows[name], highs[name] = declared.plausible(value)
    for values in (lows, highs):
        with suppress(InputError):
            model = hooks.with_steps_for(model, values)
    return dataclasses.replace(case, baseline=model)


def with_remarks(case: Case, spec: EstimationSpec) -> Case:
    """`case` with the model's warnings about its free parameters."""
    doubts = hooks.remarks_on_varying(case.baseline, spec.free_names(case.baseline)).warnings
    return dataclasses.replace(case, warnings=(*case.warnings, *doubts))


def _free_parameter(
    name: str,
    model: Model,
    of_observations: Mapping[str, ObservationParameter],
    spec: EstimationSpec,
    centred: bool,
) -> FreeParameter:
    drift, prior = spec.drift_sizes().get(name, 0.0), spec.priors.get(name)
    if name in of_observations:
        if drift:
            raise InputError(f"{name} cannot drift: only the model's own parameters can.")
        own = of_observations[name]
        weekdays = [WEEKDAYS] * np.ndim(own.value)
        return make_free_parameter(name, own.declaration, own.value, weekdays, prior=prior)

    whole = name.partition("[")[0]
    if name not in model.declarations() and whole not in model.declarations():
        raise unknown_name("parameter", name, [*model.declarations(), *of_observations])
    declared, value = declaration_of(model, name), model.get(name)
    if whole != name and not declared.axes and declaration_of(model, whole).constraint == "shares":
        raise InputError(f"{name} cannot change alone, as {whole} add up to 1. Free {whole}.")
    if isinstance(value, Daily):
        if not drift and np.ptp(value.values, axis=0).any():
            raise InputError(f"{name} changes by the day. Use --drift {name}, or --set one value.")
        value = value.values[0]
    narrower = model.defaults().bounds.get(name)
    # Without data the user's own value is the best guess, wherever it lies.
    if narrower and prior is None and not (centred and _is_outside(value, narrower)):
        declared = dataclasses.replace(declared, range=narrower)
    labels = [model.labels()[axis] for axis in declared.axes]
    return make_free_parameter(
        name,
        declared,
        value,
        labels,
        drift=drift,
        estimate_drift=name in spec.unsized_drifts(),
        prior=prior,
        centred=centred,
    )


def _is_outside(value: np.ndarray | float | None, ends: tuple[float, float]) -> bool:
    return value is not None and bool(np.any((value <= ends[0]) | (value >= ends[1])))


def _names(names: Free | None) -> list[str]:
    return [names] if isinstance(names, str) else list(map(str, names or ()))
