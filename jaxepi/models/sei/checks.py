"""Values that do not go together, and runs that deserve a doubt."""

import jax
import numpy as np
from jaxtyping import Array, Bool

from jaxepi.core.daily import Daily, on_day
from jaxepi.core.errors import InputError, unknown_name
from jaxepi.core.types import HostValues
from jaxepi.models.sei.economy.equations import annual_output
from jaxepi.models.sei.epidemic import stages
from jaxepi.models.sei.measures import sum_windows, windows_of
from jaxepi.models.sei.parameters import DEFECTS, MEASURES, Parameters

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


def check_consistency(model: Parameters) -> None:
    """Raise `InputError` for the first values that do not go together."""
    _check_settings(model)
    first = jax.tree.map(np.asarray, on_day(model, 0))
    _check_timing(first)
    _check_groups(first)
    _check_first_cases(first)
    _check_table(first)


def _raise_conflict(
    faulty: Bool[Array | np.ndarray, "name ..."],
    names: tuple[str, ...],
    parameter: str,
    problem: str,
) -> None:
    """Raise for the first entry that is `faulty`; `problem` has a place for its name."""
    faults = np.argwhere(faulty)
    if len(faults):
        index = tuple(faults[0].tolist())
        raise ConflictError(problem.format(f"'{names[index[0]]}'"), parameter, index)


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
        _raise_conflict((end < start) | (up < 0) | (down < 0), windows, name, problem)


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
        _raise_conflict(by_group[..., 0] < -ROUNDING, names, parameter, problem)
    problem = "at_risk_fatality of variant {} is below the fatality of the others. Raise it."
    _raise_conflict(
        fatality[..., 1] < fatality[..., 0] - ROUNDING, names, "at_risk_fatality", problem
    )
    if model.keeps("infectious_period"):
        counted = np.arange(2, model.infectious_days + 2) <= model.longest_infectious[:, :1]
        problem = (
            "recovery_hazard of variant {} is 0 until its last day, which gives the original "
            "an infectious period of 0. Raise an earlier value."
        )
        has_period = (model.recovery_hazard[:, 0] * counted).any(1)
        _raise_conflict(~has_period, names, "recovery_hazard", problem)


def _check_first_cases(model: Parameters) -> None:
    problem = "initial_infected adds up to more than 1 in region {}. Lower it."
    _raise_conflict(model.initial_infected.sum(1) > 1, model.regions, "initial_infected", problem)
    crowded = (model.initial_spread > 0) & (model.initial_infected.max(1) >= model.initial_spread)
    problem = (
        "In region {}, more people are infected at first than live with community spread. "
        "Raise initial_spread, or lower initial_infected."
    )
    _raise_conflict(crowded, model.regions, "initial_spread", problem)


def _check_table(model: Parameters) -> None:
    output = annual_output(model)
    problem = "Sector {} has no output: its sales less imports are not above 0. Merge it."
    _raise_conflict(output <= 0, model.sectors, "sales", problem)
    value_added = output - model.sales.sum(0)
    profit = value_added - model.wages
    if abs(profit.sum()) <= ROUNDING * output.sum():
        raise ConflictError("wages leave no profit, so investment cannot be calibrated.", "wages")
    if value_added.sum() <= 0:
        raise ConflictError("The sectors add no value: check the final demands.", "sales")


def first_day_above_one(model: Parameters, measure: str) -> int | None:
    """The first day on which the windows of a measure add up to more than 1."""

    def every_day(value: Array | Daily) -> np.ndarray:
        return np.asarray(value.first(model.days) if isinstance(value, Daily) else value)

    windows = windows_of(model, measure)
    days = np.arange(model.days)[:, None]
    level = sum_windows(every_day(windows.levels), every_day(windows.timing), days, np)
    over = np.flatnonzero(level > 1 + ROUNDING)
    return int(over[0]) if over.size else None


def doubts_about_run(model: Parameters, paths: HostValues) -> list[str]:
    """Warnings about values that had to be held at a limit, and results beyond the model."""
    found = []
    for measure in MEASURES:
        if (day := first_day_above_one(model, measure)) is not None:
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
