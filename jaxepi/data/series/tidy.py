"""A dataset as flat tables, in titles that read back as the same data."""

import numpy as np
import pandas as pd

from jaxepi.data.series.dataset import Dataset


def series_table(dataset: Dataset) -> pd.DataFrame:
    """`country, date` and the series. GDP is dated by the last day of its quarter."""
    table = dataset.table.copy()
    for name in ("cases", "deaths"):
        before = {place: own.get(name, 0.0) for place, own in dataset._openings.items()}
        if any(before.values()):
            # The data start midway, so the counts alone would not give the total.
            so_far = table.groupby("country")[name].cumsum()
            table[f"cumulative_{name}"] = so_far + table["country"].map(before).fillna(0.0)
    if dataset._gdp:
        gdp = pd.concat(dataset._gdp, names=["country", "date"]).reset_index()
        gdp["date"] += pd.offsets.QuarterEnd(0)
        table = table.merge(gdp, how="outer", on=["country", "date"])
    if "day" in table and table["day"].notna().all():
        table = table.drop(columns="date")
    return _with_integer_columns(table)


def facts_table(dataset: Dataset) -> pd.DataFrame:
    """`country` and a column for each fact that is known."""
    return _with_integer_columns(dataset.facts.rename_axis("country").reset_index())


def ages_table(dataset: Dataset) -> pd.DataFrame:
    """People by the lower bound of their age group."""
    if not dataset._ages:
        return pd.DataFrame(columns=["country", "age", "population"])
    ages = pd.concat(dict(sorted(dataset._ages.items())), names=["country", "age"])
    return _with_integer_columns(ages.rename("population").reset_index())


def contacts_table(dataset: Dataset) -> pd.DataFrame:
    """The daily contacts of a person of `age` with people of `contact_age`, both lower bounds."""
    if not dataset._contacts:
        return pd.DataFrame(columns=["country", "age", "contact_age", "contacts"])
    pairs = {place: matrix.stack() for place, matrix in sorted(dataset._contacts.items())}
    return pd.concat(pairs, names=["country"]).rename("contacts").reset_index()


def factors_table(dataset: Dataset) -> pd.DataFrame:
    """Each place's fatality factor against its vaccinated share."""
    if not dataset._fatality_factors:
        return pd.DataFrame(columns=["country", "vaccinated_share", "factor"])
    return pd.concat(dataset._fatality_factors, names=["country", None]).reset_index("country")


def _with_integer_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Columns of whole numbers as integers, so that they print without a decimal point."""
    floats = table.select_dtypes(float).fillna(0.0)
    whole = floats.columns[((floats % 1 == 0) & (np.abs(floats) < 2**53)).all()]
    return table.astype(dict.fromkeys(whole, "Int64"))


TABLES = {
    "series": series_table,
    "facts": facts_table,
    "ages": ages_table,
    "contacts": contacts_table,
    "fatality-factors": factors_table,
}
