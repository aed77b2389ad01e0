"""`io_config.yaml`: the sectors and how they behave."""

import math
from typing import Any

from jaxepi.core.errors import unknown_name
from jaxepi.models.sei.files.entry import Entry
from jaxepi.models.sei.files.table import read_flows
from jaxepi.models.sei.parameters import ABOVE_ZERO, BELOW_ONE

_RESERVED = ("date", "year", "coverage", "GDP")  # columns of the original's output files


def read_economy(file: Entry) -> tuple[dict[str, Any], list[str]]:
    """The parameters, and any warnings."""
    block = file["sectors"]
    at_home, traded = block.get("non-tradeables", {}), block.get("tradeables", {})
    members = _members(at_home, traded)
    if not members:
        block.refuse("there are no sectors. List them under tradeables or non-tradeables.")
    flows, warnings = read_flows(file, members, traded.names())
    return flows | _behaviour(file, list(members), traded.names()), warnings


def _members(at_home: Entry, traded: Entry) -> dict[str, list[Entry]]:
    members: dict[str, list[Entry]] = {}
    for block in (at_home, traded):
        for sector in block.names():
            if sector in members or sector in _RESERVED:
                block[sector].refuse("this name is taken. Rename the sector.")
            members[sector] = block[sector].items()
    return members


def _behaviour(file: Entry, sectors: list[str], traded: list[str]) -> dict[str, Any]:
    def by_sector(
        block: Entry, key: str, limits: tuple[float, float], default: float = 0, needed: Any = ()
    ) -> list[float]:
        values = block[key] if needed else block.get(key, {})
        for name in values.names():
            if name not in sectors:
                values.get(name).refuse(str(unknown_name("sector", name, sectors)))
        return [
            (values[name] if name in needed else values.get(name, default)).number(*limits)
            for name in sectors
        ]

    block, response = file["sectors"], file.get("public-health-response", {})
    anything, up_to_one = (-math.inf, math.inf), (-math.inf, 1.0)
    elasticity = "global-GDP-elasticity-of-exports"
    return {
        "sectors": tuple(sectors),
        "step_days": file["days-per-time-step"].number(1, 366),
        "growth": file["target-growth-rate"].number(-0.5, 1),
        "autonomous_government": file["govt-expend-autonomous-fraction"].share(),
        "threshold_utilisation": file["calib"]["threshold-util"].number(*BELOW_ONE),
        "basic_demand": by_sector(block, "min-hh-dom-share", BELOW_ONE),
        "capital_lifetime": by_sector(block, "typical-lifetime", ABOVE_ZERO, needed=sectors),
        "initial_utilisation": by_sector(block, "initial-utilization", ABOVE_ZERO, 1),
        "max_utilisation": by_sector(block, "max-utilization", ABOVE_ZERO, 1),
        "export_elasticity": by_sector(block, elasticity, anything, needed=traded),
        "distancing_sensitivity": by_sector(response, "social-distance-sensitivity", up_to_one),
        "ban_sensitivity": by_sector(response, "travel-ban-sensitivity", up_to_one),
        "hospital_sensitivity": by_sector(file, "hospitalization-sensitivity", anything),
    }
