"""The economy: `io_config.yaml`, and the input-output table that it names.

The table's industries are aggregated into the model's sectors.
"""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxepi.core.errors import unknown_name
from jaxepi.data.sources.input_output import InputOutput, match_title, read_input_output
from jaxepi.models.sei.files.yaml_value import YamlValue
from jaxepi.models.sei.parameters import ABOVE_ZERO, BELOW_ONE

_DEMANDS = {
    "household_demand": "household",
    "government_demand": "government",
    "investment_demand": "investment",
    "exports": "exports",
}
_RESERVED = ("date", "year", "coverage", "GDP")  # columns of the original's output files


def read_economy(file: YamlValue) -> tuple[dict[str, object], list[str]]:
    """The parameters, and any warnings."""
    block = file["sectors"]
    at_home, traded = block.get("non-tradeables", {}), block.get("tradeables", {})
    members = _read_members(at_home, traded)
    if not members:
        block.refuse("there are no sectors. List them under tradeables or non-tradeables.")
    flows, warnings = _read_flows(file, members, traded.names())
    return _read_behaviour(file, list(members), traded.names()) | flows, warnings


def table_path(config: YamlValue) -> Path:
    name = config["input-file"]["name"]
    if not (path := config.file.parent / name.text()).is_file():
        name.refuse(f"there is no file {path}. Put the table beside the YAML files.")
    return path


def _read_members(at_home: YamlValue, traded: YamlValue) -> dict[str, list[YamlValue]]:
    """Each sector's industries, the non-tradeables first."""
    members: dict[str, list[YamlValue]] = {}
    for block in (at_home, traded):
        for sector in block.names():
            if sector in members or sector in _RESERVED:
                block[sector].refuse("this name is taken. Rename the sector.")
            members[sector] = block[sector].items()
    return members


def _read_behaviour(file: YamlValue, sectors: list[str], traded: list[str]) -> dict[str, object]:
    def by_sector(
        block: YamlValue,
        key: str,
        limits: tuple[float, float],
        default: float = 0,
        needed: Sequence[str] = (),
    ) -> list[float]:
        """A value for each sector. Those that are not `needed` may be left out."""
        values = block[key] if needed else block.get(key, {})
        for name in values.names():
            if name not in sectors:
                values.get(name).refuse(str(unknown_name("sector", name, sectors)))
        numbers = []
        for name in sectors:
            value = values[name] if name in needed else values.get(name, default)
            numbers.append(value.number(*limits))
        return numbers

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


def _read_flows(
    config: YamlValue, members: dict[str, list[YamlValue]], traded: list[str]
) -> tuple[dict[str, Float[np.ndarray, "sector ..."]], list[str]]:
    """The table's parameters, and any warnings. `members` lists each sector's industries.

    With the aggregation matrix S, sales Z become S Z Sᵀ and each column f becomes S f.
    """
    source, demand = _read_io_table(config), config["final-demand"]
    industries = _counted_industries(config["sectors"]["count"], source)
    aggregation = _aggregation_matrix(members, industries)
    sectors = np.array(list(members))
    is_traded = np.isin(sectors, traded)
    rows, columns = source.table.loc[industries], source.table[industries].T

    flows = {name: aggregation @ _sum_columns(demand[key], rows) for name, key in _DEMANDS.items()}
    imports = is_traded * (aggregation @ _sum_columns(demand.get("imports", []), rows))
    flows |= {
        "sales": aggregation @ rows[industries].fillna(0.0).to_numpy() @ aggregation.T,
        "wages": aggregation @ _sum_columns(config["wages"], columns),
        "exports": is_traded * flows["exports"],
        "imports": abs(imports),
    }
    if (flows["wages"] < 0).any() or not flows["wages"].any():
        config["wages"].refuse("wages must be above 0. Name the row that holds them.")

    warnings = list(source.warnings)
    if (imports > 0).any() and (imports < 0).any():
        warnings.append(
            f"{demand['imports'].place}: the column adds up to more than 0 for "
            f"{', '.join(sectors[imports > 0])}, but to less for other sectors. "
            "As in the original, the sign is dropped, so the level of GDP is not the table's."
        )
    if left_out := np.array(industries)[~aggregation.any(0)].tolist():
        warnings.append(f"{config['sectors'].place}: no sector takes in {'; '.join(left_out)}.")
    return flows, warnings


def _read_io_table(config: YamlValue) -> InputOutput:
    block = config["input-file"]

    def mark(key: str) -> str | None:
        return block[key].text().replace("\\t", "\t") if key in block else None

    delimiter, quote = mark("delimiter"), mark("quote-character")
    return read_input_output(table_path(config), delimiter=delimiter, quote=quote)


def _counted_industries(count: YamlValue, source: InputOutput) -> list[str]:
    """The first `count`: a later title, such as Imports, may also stand on both axes."""
    if count.whole() > len(source.industries):
        count.refuse(
            f"the table has only {len(source.industries)} titles that are both a row's and a "
            "column's. Correct the count, or the titles."
        )
    return source.industries[: count.whole()]


def _aggregation_matrix(
    members: dict[str, list[YamlValue]], industries: list[str]
) -> Float[np.ndarray, "sector industry"]:
    """A row for each sector, with a 1 for each of its industries."""
    belongs = np.zeros((len(members), len(industries)))
    for row, entries in enumerate(members.values()):
        for entry in entries:
            column = industries.index(_match_title(entry, industries, "industry"))
            if belongs[:, column].any():
                entry.refuse(f"'{entry.value}' is listed twice. Keep it in one sector.")
            belongs[row, column] = 1
    return belongs


def _sum_columns(titles: YamlValue, table: pd.DataFrame) -> Float[np.ndarray, " industry"]:
    """One column of `table`, or the sum of a list of them. A blank cell is no flow."""
    entries = titles.items(may_be_empty=True) if isinstance(titles.value, list) else [titles]
    columns = [_match_title(entry, list(table.columns), "title") for entry in entries]
    return np.asarray(table[columns].sum(axis=1), float)


def _match_title(entry: YamlValue, known: list[str], kind: str) -> str:
    if (title := match_title(known, entry.text())) is None:
        entry.refuse(f"this is not in the table. {unknown_name(kind, entry.text(), known)}")
    return title
