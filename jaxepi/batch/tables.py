"""The summary and paths tables that all tools share, and their figures in words."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from jaxepi.core.case import Case
from jaxepi.core.model import Model
from jaxepi.core.outputs import ACTIVE, Output
from jaxepi.core.text import format_number
from jaxepi.core.types import HostValues
from jaxepi.studies.result import OK, UNUSABLE
from jaxepi.studies.study import Study

MOST_BRIEF_FIGURES = 5


def calendar_columns(model: Model) -> dict[str, np.ndarray]:
    """The `day` column of a run and, if it has a calendar, the `date` column."""
    days = np.arange(model.days)
    if model.first_date is None:
        return {"day": days}
    dates = np.datetime64(model.date_of(0)) + days
    return {"date": dates.astype("datetime64[s]"), "day": days}


def paths_table(model: Model, days: HostValues, labels: Mapping[str, object]) -> pd.DataFrame:
    """A row for each day that belongs to the run."""
    columns = {name: values for name, values in days.items() if name != ACTIVE}
    table = pd.DataFrame({**labels, **calendar_columns(model), **columns})
    return table[days[ACTIVE] > 0] if ACTIVE in days else table


def rows_of(table: pd.DataFrame, case: Case) -> pd.DataFrame:
    """The rows of a result's table that belong to one case."""
    wanted = np.ones(len(table), bool)
    for column, label in case.labels.items():
        if column in table:
            wanted &= (table[column] == label).to_numpy()
    return table[wanted]


def status_last(summary: pd.DataFrame) -> pd.DataFrame:
    """Rows may differ in their columns, which would otherwise leave `status` among the figures."""
    return summary[[*summary.columns.drop("status"), "status"]]


def with_unusable(summary: pd.DataFrame, study: Study) -> pd.DataFrame:
    """`summary` with a marked row for each country that was asked for and could not be set up."""
    if not study.unusable:
        return summary
    missing = pd.DataFrame({"country": list(study.unusable), "status": UNUSABLE})
    return pd.concat([summary, missing], ignore_index=True)


def headline_columns(model: Model, summary: pd.DataFrame) -> list[str]:
    """The summary columns for lives and output, or else the first two figures."""
    defaults = model.defaults()
    named = [name for name in (defaults.lives, defaults.output) if name and name in summary]
    figures, outputs = list(summary.select_dtypes("number")), model.outputs()
    wholes = [name for name in figures if name in outputs]
    return named or (wholes or figures)[:2]


def brief_table(model: Model, summary: pd.DataFrame) -> pd.DataFrame:
    """The labels and the main figures of a summary."""
    defaults = model.defaults()
    wanted = [*headline_columns(model, summary), defaults.minimize, *defaults.limits]
    if not defaults.lives:
        wanted += list(summary.select_dtypes("number"))
    figures = [name for name in dict.fromkeys(wanted) if name in summary]
    labels = [name for name in ("country", "scenario", "policy") if name in summary]
    status = ["status"] if (summary["status"] != OK).any() else []
    return summary[[*labels, *figures[:MOST_BRIEF_FIGURES], *status]]


def column_in_words(column: str) -> str:
    """A column's name for a sentence: "wealth loss" for `wealth_loss_pct`."""
    return column.removesuffix("_pct").replace("_", " ")


def figure_in_words(model: Model, column: str, value: float) -> str:
    """One summary figure for a sentence, such as "wealth loss 13.82% of a year's GDP"."""
    unit = model.outputs().get(column, Output()).unit
    name = column_in_words(column)
    if unit == "people" and name.endswith("deaths"):
        return f"{value:,.0f} {name}"
    return f"{name} {format_with_unit(value, unit)}".rstrip()


def format_with_unit(value: float, unit: str) -> str:
    """A number and its unit, with no space before a percent sign."""
    space = "" if unit.startswith("%") else " "
    return f"{format_number(value)}{space}{unit}".rstrip()
