"""The country: `common_params.yaml` and `regions.yaml`.

The first holds the calendar, the measures, vaccination and the world outside.
"""

import datetime
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxepi.core.daily import Daily
from jaxepi.core.limits import MOST_DAYS
from jaxepi.models.sei.files.yaml_value import Knots, YamlValue, unique_names
from jaxepi.models.sei.parameters import ABOVE_ZERO

# Each measure's block, and the key of its level.
WINDOWS = {
    "distancing": ("social distance", "effectiveness"),
    "case_isolation": ("isolate symptomatic cases", "fraction of cases isolated"),
    "shielding": ("isolate at risk", "fraction of population isolated"),
    "tracing": ("test and trace", "fraction of infectious cases isolated"),
    "travel_limits": ("international travel restrictions", "effectiveness"),
}


class RunDates(NamedTuple):
    first_date: datetime.date
    days: int
    lead_days: int


def read_common(file: YamlValue, dates: RunDates) -> dict[str, object]:
    """The parameters in `common_params.yaml`, given its `read_run_dates`."""
    values: dict[str, object] = dates._asdict()
    for measure in WINDOWS:
        values |= _read_windows(file, measure, dates)
    beds, vaccination = file["bed occupancy"], file["vaccination"]
    world_growth = file["global GDP trajectory"].series(dates.first_date, low=-1)
    doses = vaccination["maximum doses per day"].series(dates.first_date)
    weeks_to_efficacy = vaccination["time to efficacy"].number(0, MOST_DAYS / 7)
    delay = math.floor(7 * weeks_to_efficacy)
    immunised = doses._replace(days=[day + delay for day in doses.days])
    avoids_elective = file["avoid elective operations"].flag()
    return values | {
        "normal_occupancy": beds["normal"].share(),
        "elective_share": beds["max reduction"].share() if avoids_elective else 0.0,
        "world_growth_points": len(world_growth.days),
        "world_growth_days": world_growth.days,
        "world_growth": world_growth.values,
        "at_risk_first": vaccination.get("vaccinate at risk first", False).flag(),
        "vaccination_start": 0,
        "doses_per_day": Daily(interpolate_knots([immunised])[:, 0]),
    }


def read_regions(file: YamlValue) -> dict[str, object]:
    """The parameters in `regions.yaml`."""
    regions = file.items()
    rows = [_read_region(region) for region in regions]
    return {"regions": unique_names(regions), **rows_to_lists(rows)}


def rows_to_lists(rows: Sequence[Mapping[str, object]]) -> dict[str, object]:
    """For each parameter, the list of its values in each region's or variant's row."""
    lists: dict[str, object] = {}
    for name in rows[0]:
        lists[name] = [row[name] for row in rows]
    return lists


def interpolate_knots(series: Sequence[Knots]) -> Float[np.ndarray, "day series"]:
    """A column for each series, from day 0 until the last of them stops changing."""
    last = max(knots.days[-1] for knots in series)
    every_day = np.arange(min(max(last, 0), MOST_DAYS) + 1)
    return np.stack([np.interp(every_day, knots.days, knots.values) for knots in series], axis=1)


def read_run_dates(time: YamlValue) -> RunDates:
    """The block `time`. Day 0 is the start of the epidemic; the economy may start earlier."""
    start, outbreak, end = (time[key].date() for key in ("start date", "COVID start", "end date"))
    if outbreak < start:
        time["COVID start"].refuse(f"{outbreak} is before the start date, {start}. Move one.")
    if end <= outbreak:
        time["end date"].refuse(f"{end} must be after the COVID start, {outbreak}.")
    if (end - start).days > MOST_DAYS:
        time["end date"].refuse(f"a run can last {MOST_DAYS:,} days at most. Shorten it.")
    return RunDates(
        first_date=outbreak, days=(end - outbreak).days, lead_days=(outbreak - start).days
    )


def _read_windows(file: YamlValue, measure: str, dates: RunDates) -> dict[str, object]:
    block, level_key = WINDOWS[measure]
    listed = file.get(block, []).items(may_be_empty=True)
    applied = [window for window in listed if window["apply"].flag()]
    levels = [window[level_key].share() for window in applied]
    timing = [_read_timing(window, dates.first_date) for window in applied]
    # Without any window there is one of level 0 all along, which `--set` can raise.
    values: dict[str, object] = {
        f"{measure}_windows": max(len(applied), 1),
        measure: levels or 0,
        f"{measure}_timing": timing or [[0, dates.days, 0, 0]],
    }
    if measure == "travel_limits":
        values["travel_ban"] = [float(window["ban"].flag()) for window in applied] or 0
    return values


def _read_timing(window: YamlValue, first_date: datetime.date) -> list[float]:
    start, end = window["start date"].date(), window["end date"].date()
    if end < start:
        window["end date"].refuse(f"{end} is before the start date, {start}. Move one.")
    ramps = [window[key].number() for key in ("ramp up for", "ramp down for")]
    return [(start - first_date).days, (end - first_date).days, *ramps]


def _read_region(region: YamlValue) -> dict[str, float]:
    initial, visitors = region["initial"], 0.0
    if "international travel" in region:
        travel = region["international travel"]
        visitors = travel["daily arrivals"].number() * travel["duration of stay"].number()
    return {
        "localities": region["number of localities"].whole(),
        "population": initial["population"].number(1),
        "beds_per_1000": initial["beds per 1000"].number(*ABOVE_ZERO),
        "initial_spread": initial["population with community spread"].share(),
        "local_mobility": region["between locality mobility rate"].share(),
        "regional_mobility": region["between region mobility rate"].share(),
        "foreign_visitors": visitors,
    }
