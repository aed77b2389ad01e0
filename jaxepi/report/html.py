"""The report: one HTML file that needs no network."""

import base64
import io
from collections.abc import Sequence
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from jaxepi import __version__
from jaxepi.core.progress import progress
from jaxepi.core.text import format_number
from jaxepi.report.charts import style
from jaxepi.report.pages import Section
from jaxepi.studies.result import Result

MOST_ROWS = 200


def render(result: Result, sections: Sequence[Section]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("jaxepi.report", "."), autoescape=True
    )
    with progress(
        "Drawing the report", sum(len(section.figures) for section in sections)
    ) as advance:

        def image(figure: Figure) -> str:
            advance(1)
            return _data_address(figure)

        return environment.get_template("report.html").render(
            result=result,
            sections=sections,
            image=image,
            cells=_cells,
            most_rows=MOST_ROWS,
            version=__version__,
        )


def _data_address(figure: Figure) -> str:
    # As an image, an SVG cannot run anything that a user's label might hold.
    with style(), io.BytesIO() as svg:
        figure.savefig(svg, format="svg", metadata={"Date": None})
        return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def _cells(table: pd.DataFrame) -> list[list[str]]:
    return [
        [cell_text(cell) for cell in row] for row in table.head(MOST_ROWS).itertuples(index=False)
    ]


def cell_text(cell: Any) -> str:
    if isinstance(cell, pd.Timestamp):
        return cell.date().isoformat()
    return format_number(cell) if isinstance(cell, float) else "" if cell is None else str(cell)
