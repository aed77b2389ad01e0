"""What a report is made of, and where each result's page is found."""

import importlib
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
from matplotlib.figure import Figure

from jaxepi.report.charts import style
from jaxepi.studies.result import Result


@dataclass(frozen=True)
class Section:
    """A heading with its text, figures and tables. A `folded` one opens on a click."""

    title: str
    text: str = ""
    figures: Sequence[Figure] = ()
    tables: Sequence[pd.DataFrame] = ()
    folded: bool = False


def sections_of(result: Result) -> list[Section]:
    page = importlib.import_module(f"jaxepi.report.results.{result.kind}")
    with style():
        return list(page.sections(result))


def plot(result: Result) -> list[Figure]:
    """The figures of a result's report, as Matplotlib figures."""
    return [figure for section in sections_of(result) for figure in section.figures]
