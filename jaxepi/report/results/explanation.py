"""The page of an explanation, which also closes every other report."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from jaxepi.core.errors import InputError
from jaxepi.core.explanation import Arrow, Box, Finding, Reading
from jaxepi.report.diagram.draw import flow_diagram
from jaxepi.report.explain import Explanation
from jaxepi.report.reading import NO_DIAGRAM, as_table, read_model, which_case
from jaxepi.report.sections import Section
from jaxepi.studies.study import Study

TITLE = "How the model was read"


def sections(result: Explanation) -> Iterator[Section]:
    return _reading_sections(result.reading, result.scope, folded=False)


def closing_sections(study: Study) -> list[Section]:
    """For the report of another tool, which a model that cannot be read must not cost."""
    try:
        reading = read_model(study.model)
    except InputError as error:
        return [Section(TITLE, str(error))]
    values = "Numbers are as set up or fitted, not those of a draw, a sweep or a chosen policy."
    text = f"{which_case(study)} {values if reading.tables else ''}".strip()
    return list(_reading_sections(reading, text, folded=True))


def _reading_sections(reading: Reading, text: str, *, folded: bool) -> Iterator[Section]:
    if reading.boxes:
        yield Section(TITLE, text, figures=[flow_diagram(reading)], full_size=True)
    else:
        yield Section(TITLE, f"{NO_DIAGRAM} {text}".strip())
    equations = pd.DataFrame(
        [(f"{each.left} = {each.right}", each.meaning) for each in reading.equations],
        columns=["equation", "meaning"],
    )
    in_words = {
        "Findings": as_table(Finding, reading.findings).rename(columns={"overrule": "to overrule"}),
        "Equations": equations,
        "Compartments": as_table(Box, reading.boxes),
        "Flows": as_table(Arrow, reading.arrows),
    }
    part = partial(Section, folded=folded, rest="`jaxepi explain` saves them all.")
    for title, table in in_words.items():
        if len(table):
            yield part(title, tables=[table.loc[:, (table != "").any()]], prose=True)
    for title, table in reading.tables.items():
        yield part(title, tables=[table])
