"""`common_params.yaml`: the calendar, the measures, vaccination and the world outside."""

import datetime
import math
from typing import Any

import numpy as np

from jaxepi.core.daily import Daily
from jaxepi.core.model import MOST_DAYS
from jaxepi.models.sei.files.entry import Entry

# Each measure's block, and the key of its level.
WINDOWS = {
    "distancing": ("social distance", "effectiveness"),
    "case_isolation": ("isolate symptomatic cases", "fraction of cases isolated"),
    "shielding": ("isolate at risk", "fraction of population isolated"),
    "tracing": ("test and trace", "fraction of infectious cases isolated"),
    "travel_limits": ("international travel restrictions", "effectiveness"),
}


def read_common(file: Entry) -> dict[str, Any]:
    values = _calendar(file["time"])
    first_date, days = values["first_date"], values["days"]
    for measure in WINDOWS:
        values |= _windows(file, measure, first_date, days)
    beds, vaccination = file["bed occupancy"], file["vaccination"]
    points, growth = file["global GDP trajectory"].series(first_date, low=-1)
    dose_days, doses = vaccination["maximum doses per day"].series(first_date)
    delay = math.floor(7 * vaccination["time to efficacy"].number(0, MOST_DAYS / 7))
    avoided = file["avoid elective operations"].flag()
    return values | {
        "normal_occupancy": beds["normal"].share(),
        "elective_share": beds["max reduction"].share() if avoided else 0.0,
        "world_growth_points": len(points),
        "world_growth_days": points,
        "world_growth": growth,
        "at_risk_first": vaccination.get("vaccinate at risk first", False).flag(),
        "vaccination_start": 0,
        "doses_per_day": Daily(daily([([day + delay for day in dose_days], doses)])[:, 0]),
    }


def daily(series: list[tuple[list[int], list[float]]]) -> np.ndarray:
    """A column for each series, from day 0 until the last of them stops changing."""
    last = max(days[-1] for days, _ in series)
    every_day = np.arange(min(max(last, 0), MOST_DAYS) + 1)
    return np.stack([np.interp(every_day, *one) for one in series], axis=1)


def _calendar(time: Entry) -> dict[str, Any]:
    start, outbreak, end = (time[key].date() for key in ("start date", "COVID start", "end date"))
    if outbreak < start:
        time["COVID start"].refuse(f"{outbreak} is before the start date, {start}. Move one.")
    if end <= outbreak:
        time["end date"].refuse(f"{end} must be after the COVID start, {outbreak}.")
    if (end - start).days > MOST_DAYS:
        time["end date"].refuse(f"a run can last {MOST_DAYS:,} days at most. Shorten it.")
    return {
        "first_date": outbreak,
        "days": (end - outbreak).days,
        "lead_days": (outbreak - start).days,
    }


def _windows(file: Entry, measure: str, first_date: datetime.date, days: int) -> dict[str, Any]:
    block, level = WINDOWS[measure]
    applied = [w for w in file.get(block, []).items(may_be_empty=True) if w["apply"].flag()]
    # Without any window there is one of level 0 all along, which `--set` can raise.
    values: dict[str, Any] = {
        f"{measure}_windows": max(len(applied), 1),
        measure: [window[level].share() for window in applied] or 0,
        f"{measure}_timing": [_timing(w, first_date) for w in applied] or [[0, days, 0, 0]],
    }
    if measure == "travel_limits":
        values["travel_ban"] = [float(window["ban"].flag()) for window in applied] or 0
    return values


def _timing(window: Entry, first_date: datetime.date) -> list[float]:
    start, end = window["start date"].date(), window["end date"].date()
    if end < start:
        window["end date"].refuse(f"{end} is before the start date, {start}. Move one.")
    ramps = [window[key].number() for key in ("ramp up for", "ramp down for")]
    return [(start - first_date).days, (end - first_date).days, *ramps]
