"""Tables with rows for each country, which every stage's results have."""

from collections.abc import Iterable

import pandas as pd


def concat_tables(tables: Iterable[pd.DataFrame | None]) -> pd.DataFrame:
    """The tables that exist, one below the other; an empty one if there are none."""
    present = [table for table in tables if table is not None]
    return pd.concat(present, ignore_index=True) if present else pd.DataFrame()


def country_rows(table: pd.DataFrame, country: str | None) -> pd.DataFrame:
    """The rows of one country; all of them if the data name no place."""
    return table if country is None or table.empty else table[table["country"] == country]
