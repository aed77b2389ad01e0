"""Values that do not go together, and runs that deserve a doubt."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from jaxepi.core.daily import Daily, on_day
from jaxepi.core.errors import InputError, unknown_name
from jaxepi.models.sei import stages
from jaxepi.models.sei.defects import DEFECTS
from jaxepi.models.sei.economy import annual_output
from jaxepi.models.sei.measures import level
from jaxepi.models.sei.parameters import MEASURES, Parameters

ROUNDING = 1e-9
# These are read once, before day 0.
FIXED = (
    "population", "localities", "initial_spread", "at_risk_share", "at_risk_recovery",
    "onset_hazard", "recovery_hazard", "longest_exposed", "longest_infectious", "variant_start",
    "sales", "household_demand", "government_demand", "investment_demand", "exports", "imports",
    "wages", "growth", "basic_demand", "capital_lifetime", "initial_utilisation",
    "threshold_utilisation", "world_growth", "world_growth_days",
)  # fmt: skip


class ConflictError(InputError):
    """Names the parameter at fault, so that a reader of files can point to its key."""

    def __init__(self, message: str, parameter: str = "", index: tuple[int, ...] = ()) -> None:
        super().__init__(message)
        self.parameter, self.index = parameter, index


def check(model: Parameters) -> None:
    _check_settings(model)
    first = jax.tree.map(np.asarray, on_day(model, 0))
    _check_timing(first)
    _check_groups(first)
    _check_first_cases(first)
    _check_table(first)


def _refuse(faulty: Any, names: tuple[str, ...], parameter: str, problem: str) -> None:
    """Raise for the first entry that is `faulty`; `problem` has a place for its name."""
    for index in np.argwhere(faulty)[:1].tolist():
        raise ConflictError(problem.format(f"'{names[index[0]]}'"), parameter, tuple(index))


def _check_settings(model: Parameters) -> None:
    for axis in ("regions", "variants", "sectors"):
        names = getattr(model, axis)
        if not names or len(set(names)) < len(names):
            raise InputError(f"{axis} needs at least one name, and no name twice.")
    for name in model.corrected:
        if name not in DEFECTS:
            raise unknown_name("defect in corrected:", name, DEFECTS)
    if not isinstance(model.step_days, int | float) or not 1 <= model.step_days <= 366:
        raise InputError(f"step_days must be a number from 1 to 366, not {model.step_days!r}.")
    for name in FIXED:
        if isinstance(getattr(model, name), Daily):
            raise InputError(f"{name} cannot change from day to day. Give it one value.")


def _check_timing(model: Parameters) -> None:
    for measure in MEASURES:
        name, windows = f"{measure}_timing", model.labels()[f"{measure}_window"]
        start, end, up, down = getattr(model, name).T
        problem = f"{name}: window {{}} ends before it starts, or has a ramp below 0 days."
        _refuse((end < start) | (up < 0) | (down < 0), windows, name, problem)


def _check_groups(model: Parameters) -> None:
    fatality, names = stages.group_fatality(model, np), model.variants
    for parameter, by_group in (
        ("fatality", fatality),
        ("hospitalisation", stages.group_hospitalisation(model, np)),
    ):
        problem = (
            f"The average {parameter} of variant {{}} is less than people at risk alone "
            f"account for. Raise {parameter}, or lower at_risk_{parameter} or at_risk_share."
        )
        _refuse(by_group[..., 0] < -ROUNDING, names, parameter, problem)
    problem = "at_risk_fatality of variant {} is below the fatality of the others. Raise it."
    _refuse(fatality[..., 1] < fatality[..., 0] - ROUNDING, names, "at_risk_fatality", problem)
    if model.keeps("infectious_period"):
        counted = np.arange(2, model.infectious_days + 2) <= model.longest_infectious[:, :1]
        problem = (
            "recovery_hazard of variant {} is 0 until its last day, which gives the original "
            "an infectious period of 0. Raise an earlier value."
        )
        _refuse(~(counted * model.recovery_hazard[:, 0]).any(1), names, "recovery_hazard", problem)


def _check_first_cases(model: Parameters) -> None:
    problem = "initial_infected adds up to more than 1 in region {}. Lower it."
    _refuse(model.initial_infected.sum(1) > 1, model.regions, "initial_infected", problem)
    crowded = (model.initial_spread > 0) & (model.initial_infected.max(1) >= model.initial_spread)
    problem = (
        "In region {}, more people are infected at first than live with community spread. "
        "Raise initial_spread, or lower initial_infected."
    )
    _refuse(crowded, model.regions, "initial_spread", problem)


def _check_table(model: Parameters) -> None:
    output = annual_output(model)
    problem = "Sector {} has no output: its sales less imports are not above 0. Merge it."
    _refuse(output <= 0, model.sectors, "sales", problem)
    if abs((output - model.sales.sum(0) - model.wages).sum()) <= ROUNDING * output.sum():
        raise ConflictError("wages leave no profit, so investment cannot be calibrated.", "wages")
    if (output - model.sales.sum(0)).sum() <= 0:
        raise ConflictError("The sectors add no value: check the final demands.", "sales")


def excess_day(model: Parameters, measure: str) -> int | None:
    """The first day on which the windows of a measure add up to more than 1."""
    values = (getattr(model, name) for name in (measure, f"{measure}_timing"))
    levels, timing = (x.first(model.days) if isinstance(x, Daily) else x for x in values)
    days = np.arange(model.days)[:, None]
    over = np.flatnonzero(level(np.asarray(levels), np.asarray(timing), days, np) > 1 + ROUNDING)
    return int(over[0]) if over.size else None


def doubts(model: Parameters, paths: Mapping[str, Any]) -> list[str]:
    found = []
    for measure in MEASURES:
        if (day := excess_day(model, measure)) is not None:
            negative = measure == "travel_limits" and model.keeps("arrivals")
            result = "As published, visitors are then below 0" if negative else "It is held at 1"
            found.append(
                f"The windows of {measure} add up to more than 1 from day {day}. {result}."
            )
    if (stages.group_hazards(on_day(model, 0), np) > 1).any():
        found.append("A risk group's daily chance of recovery comes out above 1. It is held at 1.")
    if paths["infections"][-1] > max(paths["infections"].max() / 10, 1):
        found.append("The epidemic outlasts the run, so its later costs are left out.")
    if paths["gdp"].min() < paths["gdp"][0] / 2:
        found.append("GDP falls by more than half, which is far beyond what the model is for.")
    return found
