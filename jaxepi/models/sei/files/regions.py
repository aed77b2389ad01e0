"""`regions.yaml`."""

from typing import Any

from jaxepi.models.sei.files.entry import Entry, named
from jaxepi.models.sei.parameters import ABOVE_ZERO


def read_regions(file: Entry) -> dict[str, Any]:
    regions = file.items()
    rows = [_region(region) for region in regions]
    return {"regions": named(regions)} | {name: [row[name] for row in rows] for name in rows[0]}


def _region(region: Entry) -> dict[str, float]:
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
