"""The original's `output_*.csv` files, with its names and columns."""

import math
import re

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxepi.core.daily import on_day
from jaxepi.models.parts.economy import DAYS_PER_YEAR
from jaxepi.models.sei.economy import timeline
from jaxepi.models.sei.economy.simulation import economy_path
from jaxepi.models.sei.parameters import Parameters

_UNFIT_FOR_FILE_NAMES = re.compile(r'\s+|[\x00-\x1f/\\:*?"<>|]')
_LONGEST_NAME = 200  # bytes


def original_outputs(model: Parameters, paths: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The tables by file name, from the daily columns of a run."""
    tables: dict[str, pd.DataFrame] = {}
    taken: set[str] = set()
    for r, region in enumerate(model.regions):
        for v, variant in enumerate(model.variants):
            name = _file_stem(f"{region}_{variant}")
            if name.lower() in taken:  # some file systems ignore letter case
                name += f"_{r + 1}_{v + 1}"
            taken.add(name.lower())
            tables[f"output_populations_{name}.csv"] = _population_table(model, paths, r, v)
    detailed = _value_added_table(model, paths)
    tables["output_value_added_detailed.csv"] = detailed
    if model.first_date is not None:
        tables["output_value_added_annual.csv"] = _sum_by_year(detailed, model.step_days)
    return tables


def _file_stem(name: str) -> str:
    safe = _UNFIT_FOR_FILE_NAMES.sub("_", name)
    return safe.encode()[:_LONGEST_NAME].decode(errors="ignore")


def _time_column(model: Parameters, days: Int[np.ndarray, " row"]) -> dict[str, np.ndarray]:
    if model.first_date is None:
        return {"day": days}
    return {"date": (np.datetime64(model.date_of(0)) + days).astype("datetime64[s]")}


def _population_table(model: Parameters, paths: pd.DataFrame, r: int, v: int) -> pd.DataFrame:
    """`susceptible` and `recovered` are the whole region's, the same for every variant."""
    region, days = model.regions[r], np.arange(model.days)

    def own(name: str) -> Float[np.ndarray, " day"]:
        return np.asarray(paths[f"{name}_{region}_{model.variants[v]}"])

    susceptible = np.asarray(paths[f"susceptible_{region}"])
    if model.keeps("dormant_variant"):
        # The original takes a variant's first cases from the susceptible on day 0.
        first_cases = on_day(model, 0).initial_infected[r] * model.population[r]
        is_dormant = days[:, None] < model.variant_start
        susceptible = np.maximum(susceptible - is_dormant @ first_cases, 0)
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
    return pd.DataFrame(_time_column(model, days) | columns)


def _value_added_table(model: Parameters, paths: pd.DataFrame) -> pd.DataFrame:
    """A row for each step of the economy, in money per step."""
    step_count = round((model.lead_days + model.days) / model.step_days)
    days = timeline.days_of_steps(model)[:step_count]
    before = timeline.steps_before_epidemic(model)
    # The daily paths start with the epidemic, so the steps before it are run again.
    earlier = economy_path(on_day(model, 0), np.ones(before)).value_added
    annual_rates = np.stack([paths[f"value_added_{sector}"] for sector in model.sectors], axis=1)
    later = annual_rates[days[before:]] / timeline.steps_per_year(model)
    steps = np.concatenate([earlier, later])[: len(days)]
    calendar = pd.DataFrame(_time_column(model, days))
    sectors = pd.DataFrame(np.c_[steps, steps.sum(1)], columns=[*model.sectors, "GDP"])
    return pd.concat([calendar, sectors], axis=1)


def _sum_by_year(detailed: pd.DataFrame, step_days: float) -> pd.DataFrame:
    """Sums by calendar year, with the share of the year that its steps cover."""
    years = detailed.drop(columns="date").groupby(detailed["date"].dt.year.rename("year"))
    covered = (years.size() * math.floor(step_days) / DAYS_PER_YEAR).clip(upper=1)
    coverage = (np.round(100 * covered) / 100).rename("coverage")
    return pd.concat([coverage, years.sum()], axis=1).reset_index()
