"""The original's `output_*.csv` files, with its names and columns."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxepi.core.daily import on_day
from jaxepi.models.parts.economy import DAYS_PER_YEAR
from jaxepi.models.sei import economy, timeline
from jaxepi.models.sei.parameters import Parameters

_UNFIT_FOR_FILE_NAMES = re.compile(r'\s+|[\x00-\x1f/\\:*?"<>|]')
_LONGEST_NAME = 200  # bytes


def original_outputs(model: Parameters, paths: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """The tables by file name, from the daily columns of a run."""
    tables: dict[str, pd.DataFrame] = {}
    taken: set[str] = set()
    for r, region in enumerate(model.regions):
        for v, variant in enumerate(model.variants):
            name = _UNFIT_FOR_FILE_NAMES.sub("_", f"{region}_{variant}")
            name = name.encode()[:_LONGEST_NAME].decode(errors="ignore")
            name += f"_{r + 1}_{v + 1}" if name.lower() in taken else ""
            taken.add(name.lower())
            tables[f"output_populations_{name}.csv"] = _populations(model, paths, r, v)
    detailed = _value_added(model, paths)
    tables["output_value_added_detailed.csv"] = detailed
    if model.first_date is not None:
        tables["output_value_added_annual.csv"] = _by_year(detailed, model.step_days)
    return tables


def _calendar(model: Parameters, days: np.ndarray) -> dict[str, Any]:
    if model.first_date is None:
        return {"day": days}
    return {"date": (np.datetime64(model.date_of(0)) + days).astype("datetime64[s]")}


def _populations(model: Parameters, paths: Mapping[str, Any], r: int, v: int) -> pd.DataFrame:
    """`susceptible` and `recovered` are the whole region's, the same for every variant."""
    region, days = model.regions[r], np.arange(model.days)

    def own(name: str) -> np.ndarray:
        return np.asarray(paths[f"{name}_{region}_{model.variants[v]}"])

    susceptible = np.asarray(paths[f"susceptible_{region}"])
    if model.keeps("dormant_variant"):
        first_cases = on_day(model, 0).initial_infected[r] * model.population[r]
        susceptible = np.maximum(
            susceptible - (days[:, None] < model.variant_start) @ first_cases, 0
        )
    columns = {
        "susceptible": susceptible,
        "exposed": own("exposed"),
        "infected": own("infected"),
        "recovered": np.asarray(paths[f"recovered_{region}"]),
        "died during 1st infection": np.cumsum(own("deaths") - own("reinfection_deaths")),
        "reexposed": own("reexposed"),
        "reinfected": own("reinfected"),
        "rerecovered": own("rerecovered"),
        "died during reinfection": np.cumsum(own("reinfection_deaths")),
    }
    return pd.DataFrame(_calendar(model, days) | columns)


def _value_added(model: Parameters, paths: Mapping[str, Any]) -> pd.DataFrame:
    before = timeline.steps_before(model)
    days = timeline.step_dates(model)[: round((model.lead_days + model.days) / model.step_days)]
    daily = np.stack([paths[f"value_added_{sector}"] for sector in model.sectors], axis=1)
    earlier = economy.value_added(on_day(model, 0), np.ones(before))
    steps = np.concatenate([earlier, daily[days[before:]] / timeline.steps_per_year(model)])
    steps = steps[: len(days)]
    calendar = pd.DataFrame(_calendar(model, days))
    sectors = pd.DataFrame(np.c_[steps, steps.sum(1)], columns=[*model.sectors, "GDP"])
    return pd.concat([calendar, sectors], axis=1)


def _by_year(detailed: pd.DataFrame, step_days: float) -> pd.DataFrame:
    years = detailed.drop(columns="date").groupby(detailed["date"].dt.year.rename("year"))
    covered = (years.size() * math.floor(step_days) / DAYS_PER_YEAR).clip(upper=1)
    coverage = (np.round(100 * covered) / 100).rename("coverage")
    return pd.concat([coverage, years.sum()], axis=1).reset_index()
