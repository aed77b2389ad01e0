"""The input-output table, added up from its industries into the model's sectors."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxepi.core.errors import unknown_name
from jaxepi.data.input_output import InputOutput, matching, read_input_output
from jaxepi.models.sei.files.entry import Entry

_DEMANDS = {
    "household_demand": "household",
    "government_demand": "government",
    "investment_demand": "investment",
    "exports": "exports",
}


def table_path(config: Entry) -> Path:
    name = config["input-file"]["name"]
    if not (path := config.file.parent / name.text()).is_file():
        name.refuse(f"there is no file {path}. Put the table beside the YAML files.")
    return path


def read_flows(
    config: Entry, members: dict[str, list[Entry]], traded: list[str]
) -> tuple[dict[str, Any], list[str]]:
    """The table's parameters, and any warnings. `members` lists each sector's industries."""
    source, demand = _read(config), config["final-demand"]
    industries = _industries(config["sectors"]["count"], source)
    belongs, is_traded = _membership(members, industries), np.isin(list(members), traded)
    rows, columns = source.table.loc[industries], source.table[industries].T
    flows = {name: belongs @ _total(demand[key], rows) for name, key in _DEMANDS.items()}
    imports = is_traded * (belongs @ _total(demand.get("imports", []), rows))
    flows |= {
        "sales": belongs @ rows[industries].fillna(0.0).to_numpy() @ belongs.T,
        "wages": belongs @ _total(config["wages"], columns),
        "exports": is_traded * flows["exports"],
        "imports": abs(imports),
    }
    if (flows["wages"] < 0).any() or not flows["wages"].any():
        config["wages"].refuse("wages must be above 0. Name the row that holds them.")
    warnings = list(source.warnings)
    if (imports > 0).any() and (imports < 0).any():
        warnings.append(
            f"{demand['imports'].place}: the column adds up to more than 0 for "
            f"{', '.join(np.array(list(members))[imports > 0])}, but to less for other sectors. "
            "As in the original, the sign is dropped, so the level of GDP is not the table's."
        )
    if left_out := np.array(industries)[~belongs.any(0)].tolist():
        warnings.append(f"{config['sectors'].place}: no sector takes in {'; '.join(left_out)}.")
    return flows, warnings


def _read(config: Entry) -> InputOutput:
    block = config["input-file"]
    delimiter, quote = (
        block[key].text().replace("\\t", "\t") if key in block else None
        for key in ("delimiter", "quote-character")
    )
    return read_input_output(table_path(config), delimiter=delimiter, quote=quote)


def _industries(count: Entry, source: InputOutput) -> list[str]:
    """The first `count`: a later title, such as Imports, may also stand on both axes."""
    if count.whole() > len(source.industries):
        count.refuse(
            f"the table has only {len(source.industries)} titles that are both a row's and a "
            "column's. Correct the count, or the titles."
        )
    return source.industries[: count.whole()]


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


def _total(titles: Entry, table: pd.DataFrame) -> np.ndarray:
    """One column of `table`, or the sum of a list of them. A blank cell is no flow."""
    entries = titles.items(may_be_empty=True) if isinstance(titles.value, list) else [titles]
    columns = [_title(entry, list(table.columns), "title") for entry in entries]
    return table[columns].sum(axis=1).to_numpy(float)


def _title(entry: Entry, known: list[str], kind: str) -> str:
    if (title := matching(known, entry.text())) is None:
        entry.refuse(f"this is not in the table. {unknown_name(kind, entry.text(), known)}")
    return title
