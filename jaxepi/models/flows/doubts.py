"""What is doubtful about a declared model's values, and about a finished run of it."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from jaxepi.core.daily import Daily
from jaxepi.core.hooks import STEP_LOAD
from jaxepi.core.limits import MOST_SUBSTEPS
from jaxepi.core.types import HostValues
from jaxepi.models.flows.analyse.transfers import imbalances
from jaxepi.models.flows.blueprint import SCALE, Blueprint
from jaxepi.models.flows.checks import FAINT, ROUNDING, USUAL_LOAD, bad_rate, on_host
from jaxepi.models.flows.evaluate import Scope
from jaxepi.models.flows.solve.dynamics import CAPPED_LOAD, DOUBTFUL_LOAD, MOST_LOAD

if TYPE_CHECKING:
    from jaxepi.models.flows.model import FlowModel

RECIPROCITY_TOLERANCE = 0.1
ENDLESS_R0 = 1e9


def failure(model: "FlowModel", summary: Mapping[str, float]) -> str | None:
    if model.has_given_r0 and math.isnan(summary["reproduction_number"]):
        return (
            "The run failed: no scale of transmission gives this R0. "
            "Either nobody can be infected on day 0, or the routes that do not use `beta` already "
            "exceed it. Give the rates in place of R0."
        )
    if summary[STEP_LOAD] > CAPPED_LOAD:
        return f"The run failed. {_too_fast(model, summary[STEP_LOAD])}"
    return None


def run_doubts(model: "FlowModel", summary: Mapping[str, float], paths: HostValues) -> list[str]:
    plan, found = model.blueprint, []
    if summary[STEP_LOAD] > DOUBTFUL_LOAD[model.scheme]:
        found.append(_too_fast(model, summary[STEP_LOAD]))
    if summary.get("reproduction_number", 0.0) > ENDLESS_R0 and plan.infectious:
        found.append(_endless(plan))
    with on_host(model) as (scope, people):
        time = scope.names["t"]
        along = scope.at({name: _by_group(plan, name, paths) for name in people}, time)
        along = along.plus({SCALE: FAINT}) if model.has_given_r0 else along
        if plan.regimes:
            along = along.plus({"lockdown": np.reshape(paths["lockdown"], time.shape)})
        if problem := bad_rate(along):
            found.append(f"{problem} It was taken as zero.")
        found += _unreciprocated(plan, scope.at(people, 0.0))
    return found + _without_series(model)


def value_doubts(model: "FlowModel") -> list[str]:
    """Those that need no run."""
    if not model.blueprint.transfers:
        return []
    with on_host(model._with(days=1)) as (scope, _):
        return list(imbalances(scope))


def _too_fast(model: "FlowModel", load: float) -> str:
    rate, steps = load * model.steps_a_day, model.steps_a_day
    aim = MOST_LOAD if model.scheme == "euler" else USUAL_LOAD
    capped = ", and exits that would overdraw a compartment were scaled down" * (load > CAPPED_LOAD)
    cure = "No number of steps would do: check the rates' units, and what they divide by."
    if rate / aim <= MOST_SUBSTEPS:
        cure = f"Use --set substeps={math.ceil(rate / aim)}."
    return (
        f"Rates reach {rate:.3g} a day, too fast for {steps} steps a day: the result is "
        f"inexact{capped}. {cure}"
    )


def _endless(plan: Blueprint) -> str:
    return (
        f"R0 has no finite value: those in {', '.join(plan.infectious)} never stop infecting, or "
        "leave only by a fixed number of `people`. Give them a `rate` of recovery or death."
    )


def _by_group(plan: Blueprint, name: str, paths: HostValues) -> np.ndarray:
    axes = plan.compartments[name].axes
    groups = itertools.product(*(plan.strata[axis] for axis in axes))
    columns = [np.maximum(paths["_".join((name, *labels))], 0.0) for labels in groups]
    return np.stack(columns, axis=-1).reshape(-1, *plan.shape(axes))


def _unreciprocated(plan: Blueprint, scope: Scope) -> Iterator[str]:
    for axis in plan.shared_axes:
        name = f"{axis}_contacts"
        if name in plan.parameters:
            sizes = plan.summed(scope.names["N"], [axis]).ravel()
            made = sizes[:, None] * scope.names[name][0]
            gap = abs(made - made.T) / np.maximum(made + made.T, ROUNDING) * 2
            gap *= np.outer(sizes, sizes) > 0
            if gap.max() > RECIPROCITY_TOLERANCE:
                i, j = np.unravel_index(gap.argmax(), gap.shape)
                one, other = plan.strata[axis][i], plan.strata[axis][j]
                yield (
                    f"{name} is not reciprocal: {one} makes {made[i, j]:,.0f} contacts a day with "
                    f"{other}, but {other} makes {made[j, i]:,.0f} with {one}. A row is who "
                    "makes the contacts: is the matrix transposed? If not, add `reciprocal: true`."
                )


def _without_series(model: "FlowModel") -> list[str]:
    plan = model.blueprint
    return [
        f"{name} follows the series {series}, but no data were given, so it never changes."
        for name, series in plan.series.items()
        if not isinstance(model.values[name], Daily)
        and np.array_equal(model.values[name], plan.normal[name])
    ]
