"""The whole reading of a declared model, with the parts that need its values."""

import itertools
from typing import TYPE_CHECKING, NamedTuple

import jax
import numpy as np
import pandas as pd

from jaxepi.core.daily import on_day
from jaxepi.core.explanation import Reading
from jaxepi.core.types import Scalar
from jaxepi.models.flows.blueprint import SCALE, Blueprint
from jaxepi.models.flows.evaluate import People, first_stocks
from jaxepi.models.flows.explain import equations
from jaxepi.models.flows.explain.findings import findings
from jaxepi.models.flows.solve import day, reproduction
from jaxepi.models.flows.solve.reproduction import Generations

if TYPE_CHECKING:
    from jaxepi.models.flows.model import FlowModel

MOST_ENTRIES_BY_ROUTE = 400  # states that infection enters; each route takes an eigenproblem


class _DayZero(NamedTuple):
    people: People
    r0: Scalar | float
    scale: Scalar | float
    generations: Generations | None


def reading(model: "FlowModel") -> Reading:
    plan = model.blueprint
    start = jax.device_get(_day_zero(model))
    tables = {"First state": _first_state(plan, start.people)}
    if start.generations is not None and (routes := _routes(plan, start.generations)):
        tables = {"R0 by route": pd.DataFrame(routes)} | tables
    return Reading(
        boxes=equations.boxes(plan),
        arrows=equations.arrows(plan),
        equations=equations.equations(plan, model.has_given_r0),
        findings=findings(model, float(start.r0), float(start.scale)),
        tables=tables,
    )


@jax.jit
def _day_zero(model: "FlowModel") -> _DayZero:
    model = on_day(model, 0)
    scope = day.scope_for(model)
    people = first_stocks(scope)
    start = day.day_zero(model, people)
    scale = day.transmission_scale(model, start)
    normal = reproduction.normal_life(scope, model.held).plus({SCALE: scale})
    has_r0 = bool(model.blueprint.infectious)
    generations = reproduction.basic_generations(normal, people, by_flow=True) if has_r0 else None
    return _DayZero(
        people, start.r0, scale, generations if isinstance(generations, Generations) else None
    )


def _first_state(plan: Blueprint, people: People) -> pd.DataFrame:
    """A row for all groups together and one for each; a column for each compartment."""
    rows: dict[str, dict[str, float]] = {
        "all": {c: float(people[c].sum()) for c in plan.compartments}
    }
    for name, compartment in plan.compartments.items():
        groups = itertools.product(*(plan.strata[axis] for axis in compartment.axes))
        for labels, count in zip(groups, np.ravel(people[name]), strict=True):
            if labels:
                rows.setdefault(", ".join(labels) + " " * (labels == ("all",)), {})[name] = count
    table = pd.DataFrame.from_dict(rows, orient="index")
    table["N"] = table[plan.living].sum(axis=1, skipna=False)
    return table.rename_axis("group" + " " * ("group" in table)).reset_index()


def _routes(plan: Blueprint, generations: Generations) -> list[dict[str, object]]:
    """Each infection flow with each compartment that drives it.

    With K = Σ Kᵣ and its leading eigenvectors w and v, a route's part is w·Kᵣv / w·v. The parts add
    up to R0, and each over R0 is its elasticity. `alone` is the spectral radius of Kᵣ.
    """
    new, time_spent = map(np.asarray, generations)
    whole = new.sum(0) @ time_spent
    if len(whole) > MOST_ENTRIES_BY_ROUTE or not np.isfinite(whole).all() or not whole.any():
        return []
    # Made slightly positive throughout, so that the leading vectors are unique.
    positive = whole + 1e-12 * whole.max()
    left, right = _leading_vector(positive.T), _leading_vector(positive)
    sizes = [np.prod(plan.shape(plan.compartments[name].axes), dtype=int) for name in plan.infected]
    owners = np.repeat(plan.infected, sizes)
    rows: list[dict[str, object]] = []
    for flow, by_state in zip(reproduction.new_infections(plan), new, strict=False):
        for name in plan.infected:
            route = by_state[:, owners == name] @ time_spent[owners == name]
            if abs(route).max() > 1e-12 * whole.max():
                rows.append({
                    "infection": f"{flow.start or 'outside'} → {flow.end}",
                    "by": name,
                    "part of R0": round(float(left @ route @ right / (left @ right)), 8),
                    "alone": round(float(abs(np.linalg.eigvals(route)).max()), 8),
                })  # fmt: skip
    return rows


def _leading_vector(matrix: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eig(matrix)
    return np.asarray(abs(vectors[:, values.real.argmax()]))
