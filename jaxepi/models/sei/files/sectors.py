"""`io_config.yaml`, and the input-output table that it describes."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxepi.core.errors import unknown
from jaxepi.models.sei.files.entry import Entry
from jaxepi.models.sei.parameters import ABOVE_ZERO, BELOW_ONE

if TYPE_CHECKING:
    import pandas as pd

_DEMANDS = {
    "household_demand": "household",
    "government_demand": "government",
    "investment_demand": "investment",
    "exports": "exports",
    "imports": "imports",
}
_RESERVED = ("date", "year", "coverage", "GDP")  # columns of the original's output files


def table_path(file: Entry) -> Path:
    name = file["input-file"]["name"]
    if not (path := file.file.parent / name.text()).is_file():
        name.refuse(f"there is no file {path}. Put the table beside the YAML files.")
    return path


def read_economy(file: Entry) -> tuple[dict[str, Any], list[str]]:
    """The parameters, and any warnings."""
    block = file["sectors"]
    at_home, traded = block.get("non-tradeables", {}), block.get("tradeables", {})
    members = _members(at_home, traded)
    if not members:
        block.refuse("there are no sectors. List them under tradeables or non-tradeables.")
    flows, warnings = _flows(file, members, traded.names())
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
                values.get(name).refuse(str(unknown("sector", name, sectors)))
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


def _flows(
    file: Entry, members: dict[str, list[Entry]], traded: list[str]
) -> tuple[dict[str, Any], list[str]]:
    table = _read_table(file)
    industries = _industries(file["sectors"]["count"], table)
    belongs = _membership(members, industries)
    flows = {
        "sales": belongs @ _cells(file["input-file"], table, industries, industries) @ belongs.T,
        "wages": belongs @ _total(file["wages"], table.T, industries),
    }
    for name, key in _DEMANDS.items():
        block = file["final-demand"]
        titles = block.get(key, []) if key == "imports" else block[key]
        flows[name] = belongs @ _total(titles, table, industries)
    is_traded = np.isin(list(members), traded)
    imports = flows["imports"] * is_traded
    warnings = []
    if (imports > 0).any() and (imports < 0).any():
        flipped = ", ".join(np.array(list(members))[imports > 0])
        warnings.append(
            f"{file['final-demand']['imports'].place}: the column adds up to more than 0 for "
            f"{flipped}, but to less for other sectors. As in the original, the sign is dropped, "
            "so the level of GDP differs from the table's."
        )
    if left_out := [
        name for name, used in zip(industries, belongs.any(0), strict=True) if not used
    ]:
        warnings.append(f"{file['sectors'].place}: no sector takes in {'; '.join(left_out)}.")
    if (flows["wages"] < 0).any() or not flows["wages"].any():
        file["wages"].refuse("wages must be above 0. Name the row that holds them.")
    return flows | {"exports": flows["exports"] * is_traded, "imports": abs(imports)}, warnings


def _read_table(file: Entry) -> "pd.DataFrame":
    from jaxepi.data.input_output import read_input_output

    block, dialect = file["input-file"], {}
    for name, key in (("delimiter", "delimiter"), ("quote", "quote-character")):
        if key in block:
            dialect[name] = block[key].text().replace("\\t", "\t")
            if len(dialect[name]) != 1:
                block[key].refuse("this must be a single character.")
    return read_input_output(table_path(file), **dialect)


def _industries(count: Entry, table: "pd.DataFrame") -> list[str]:
    industries = list(table.index[: count.whole()])
    if len(industries) < count.whole() or not set(industries) <= set(table.columns):
        found = sum(title in table.columns for title in table.index)
        count.refuse(f"the table has {found} titles that are both a row and a column. Correct it.")
    return industries


def _membership(members: dict[str, list[Entry]], industries: list[str]) -> np.ndarray:
    """A row for each sector, with a 1 for each of its industries."""
    belongs = np.zeros((len(members), len(industries)))
    for row, entries in enumerate(members.values()):
        for entry in entries:
            column = industries.index(_title(entry, industries, "industry"))
            if belongs[:, column].any():
                entry.refuse(f"'{entry.value}' is listed twice. Keep it in one sector.")
            belongs[row, column] = 1
    return belongs


def _total(titles: Entry, table: "pd.DataFrame", industries: list[str]) -> np.ndarray:
    """One column of the table, or the sum of a list of them."""
    entries = titles.items(may_be_empty=True) if isinstance(titles.value, list) else [titles]
    columns = [_title(entry, list(table.columns), "title") for entry in entries]
    return _cells(titles, table, industries, columns).sum(1)


def _title(entry: Entry, known: list[str], kind: str) -> str:
    title = " ".join(entry.text().split())
    if title not in known:
        entry.refuse(f"this is not in the table. {unknown(kind, title, known)}")
    return title


def _cells(entry: Entry, table: "pd.DataFrame", rows: list[str], columns: list[str]) -> np.ndarray:
    cells = table.loc[rows, columns].to_numpy(float)
    for row, column in np.argwhere(~np.isfinite(cells))[:1]:
        entry.refuse(
            f"the table has no number for '{rows[row]}' and '{columns[column]}'. "
            "Write 0 if there is no such flow."
        )
    return cells
