"""`explain`: what jaxepi understood of a model, without running it."""

import dataclasses
import html
import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Literal, Self, Unpack, get_args, get_origin, get_type_hints

import pandas as pd

from jaxepi.batch.tables import with_unusable
from jaxepi.core.errors import InputError, unknown_name
from jaxepi.core.explanation import Arrow, Box, Equation, Finding, Reading
from jaxepi.core.records import Record, check_version, read_json
from jaxepi.core.text import printable
from jaxepi.data.formats.safe_csv import read_written_csv
from jaxepi.models import catalog
from jaxepi.models.inputs import MissingDataError
from jaxepi.report.reading import (
    TEXT_WIDTH,
    as_table,
    plain_text,
    read_model,
    table_files,
    which_case,
)
from jaxepi.studies.prepare import ModelLike, as_study
from jaxepi.studies.result import OK, FileContent, Result
from jaxepi.studies.settings import Settings
from jaxepi.studies.study import Study

READING_FILE, READING_VERSION = "reading.json", 1
_PARTS = {"boxes": Box, "arrows": Arrow, "equations": Equation, "findings": Finding}


@dataclass(kw_only=True, eq=False, repr=False)
class Explanation(Result):
    """The result of `explain`. `summary` has a row per finding, and printing shows everything."""

    kind: ClassVar[str] = "explanation"

    reading: Reading
    model_name: str
    scope: str = ""
    """Which case was read, if there were several."""

    @property
    def compartments(self) -> pd.DataFrame:
        """The diagram's boxes: `name`, `kind` and `meaning`."""
        return as_table(Box, self.reading.boxes)

    @property
    def flows(self) -> pd.DataFrame:
        """Its arrows: `source`, `target`, `label` and `kind`. The world outside is blank."""
        return as_table(Arrow, self.reading.arrows)

    @property
    def equations(self) -> pd.DataFrame:
        """A row for each: `left`, `right` and `meaning`."""
        return as_table(Equation, self.reading.equations)

    def table(self, title: str) -> pd.DataFrame:
        """One of the reading's tables, whole, such as "First state" or "R0 by route"."""
        if title not in self.reading.tables:
            raise unknown_name("table", title, self.reading.tables)
        return self.reading.tables[title]

    def headline(self) -> str:
        name, reading = printable(self.model_name), self.reading
        if not reading.boxes:
            return f"The model {name} declares no diagram."
        flows = sum(arrow.kind != "influence" for arrow in reading.arrows)
        infected = sum(box.kind == "infected" for box in reading.boxes)
        return (
            f"The model {name} has {_counted(len(reading.boxes), 'compartment')} "
            f"({infected or 'none'} infected) and {_counted(flows, 'flow')}."
        )

    def text(self) -> str:
        """The flows, equations, findings and tables, as plain text."""
        scope = textwrap.fill(printable(self.scope), TEXT_WIDTH)
        return "\n\n".join(filter(None, [scope, plain_text(self.reading)]))

    def files(self) -> Mapping[str, FileContent]:
        reading = self.reading
        tables = {
            "compartments": self.compartments,
            "flows": self.flows,
            "equations": self.equations,
        }
        files: dict[str, FileContent] = {f"{n}.csv": t for n, t in tables.items() if len(t)}
        files |= {
            file: reading.tables[title] for title, file in table_files(reading.tables).items()
        }
        if reading.boxes:
            files["diagram.svg"] = self._write_diagram
        parts = {part: list(map(dataclasses.asdict, getattr(reading, part))) for part in _PARTS}
        about = {"version": READING_VERSION, "model": self.model_name, "scope": self.scope}
        return files | {READING_FILE: about | parts | {"tables": list(reading.tables)}}

    @classmethod
    def restore(cls, folder: Path, **common: Any) -> Self:
        """As it was saved, so it needs no model and does not follow later edits to one."""
        path = folder / READING_FILE
        record = read_json(path)
        check_version(record, READING_VERSION, str(path))
        try:
            parts = {part: _checked_rows(row, record[part]) for part, row in _PARTS.items()}
            files, name, scope = table_files(record["tables"]), record["model"], record["scope"]
        except (KeyError, TypeError):
            raise InputError(f"{path} is damaged. Restore or remake it.") from None
        tables = {title: read_written_csv(folder / file) for title, file in files.items()}
        reading = Reading(tables=tables, **parts)
        # CSV cannot tell empty text from a missing number.
        findings, summary = as_table(Finding, reading.findings), common["summary"]
        summary[list(findings)] = findings.reindex(summary.index, fill_value="")
        return cls(reading=reading, model_name=name, scope=scope, **common)

    def _write_diagram(self, path: Path) -> None:
        from jaxepi.report.charts import style  # Matplotlib is slow to import
        from jaxepi.report.diagram.draw import flow_diagram

        with style():
            flow_diagram(self.reading).savefig(path, metadata={"Date": None})

    def __repr__(self) -> str:
        headline = [textwrap.fill(self.headline(), TEXT_WIDTH)] if self.reading.boxes else []
        doubts = [f"Warning: {printable(message)}" for message in self.warnings]
        return "\n\n".join([*headline, self.text(), *doubts])

    def _repr_html_(self) -> str:
        from jaxepi.report.charts import data_url

        images = [f'<img src="{data_url(f)}" alt="{f.get_label()}">' for f in self.plot()]
        return f"{''.join(images)}<pre>{html.escape(repr(self))}</pre>"


def explain(model: ModelLike, **settings: Unpack[Settings]) -> Explanation:
    """How a model was read: its diagram and equations, and what was inferred about it.

    `settings` are those of `prepare`. Of several countries or scenarios, the first is read.
    """
    study = _study_with_or_without_data(model, settings)
    case = study.cases[0]
    reading = read_model(case.model)
    findings = as_table(Finding, reading.findings)
    summary = pd.DataFrame({**case.labels, **dict(findings.items()), "status": OK})
    explanation = Explanation(
        study=study,
        summary=with_unusable(summary, study).fillna(dict.fromkeys(findings, "")),
        reading=reading,
        model_name=case.model.name,
        scope=which_case(study),
    )
    return explanation.announced()


def _study_with_or_without_data(model: ModelLike, settings: Settings) -> Study:
    """A model that needs data to run has the same equations without them."""
    try:
        return as_study(model, **settings)
    except MissingDataError:
        if not isinstance(model, str) or settings.get("country"):
            raise
    study = as_study(catalog.model_class(model.lower())(), **settings)
    note = "Without --data, the numbers are those of a synthetic country."
    return dataclasses.replace(study, notes=(*study.notes, note))


def _checked_rows(row_class: type, records: Iterable[Record]) -> tuple[Any, ...]:
    """Saved boxes, arrows, equations or findings. A field of the wrong type is a `TypeError`."""
    rows = tuple(row_class(**record) for record in records)
    for name, hint in get_type_hints(row_class).items():
        is_choice = get_origin(hint) is Literal
        for value in (getattr(row, name) for row in rows):
            if not (value in get_args(hint) if is_choice else isinstance(value, hint)):
                raise TypeError(name)
    return rows


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
