"""From a result to its page, and from the page to one HTML file that needs no network."""

import importlib
from collections.abc import Sequence

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from jaxepi import __version__
from jaxepi.core.progress import progress
from jaxepi.core.text import format_number
from jaxepi.report.charts import data_url, style
from jaxepi.report.explain import Explanation
from jaxepi.report.results.explanation import closing_sections
from jaxepi.report.sections import Section
from jaxepi.studies.result import Result

MOST_ROWS = 200


def sections_of(result: Result) -> list[Section]:
    """The result's page. It is imported on demand, so that a run loads no sampler or optimiser."""
    page = importlib.import_module(f"jaxepi.report.results.{result.kind}")
    with style():
        return list(page.sections(result))


def plot(result: Result) -> list[Figure]:
    """The figures of a result's report, as Matplotlib figures."""
    return [figure for section in sections_of(result) for figure in section.figures]


def render_html(result: Result, sections: Sequence[Section]) -> str:
    """The text of `report.html`, with every figure inside it."""
    loader = jinja2.PackageLoader("jaxepi.report", ".")
    template = jinja2.Environment(loader=loader, autoescape=True).get_template("report.html")
    study = result.study
    # Apart from `sections`, so that the diagram is not among the result's own figures.
    closing = [] if isinstance(result, Explanation) else closing_sections(study)
    figure_count = sum(len(section.figures) for section in [*sections, *closing])
    with progress("Drawing the report", figure_count) as advance:

        def image(figure: Figure) -> str:
            advance(1)
            return data_url(figure)

        return template.render(
            result=result,
            model_name=study.settings.get("model", "") if study.absent else study.model.name,
            sections=sections,
            closing=closing,
            image=image,
            cells=_cells,
            most_rows=MOST_ROWS,
            version=__version__,
        )


def _cells(table: pd.DataFrame) -> list[list[str]]:
    rows = table.head(MOST_ROWS).itertuples(index=False)
    return [list(map(_format_cell, row)) for row in rows]


def _format_cell(cell: object) -> str:
    if isinstance(cell, pd.Timestamp):
        return str(cell.date())
    if isinstance(cell, float):
        return format_number(cell)
    return "" if cell is None else str(cell)
