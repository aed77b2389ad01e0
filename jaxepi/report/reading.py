"""How a model was read: its own reading, completed, and that reading as tables and plain text."""

import dataclasses
import textwrap
from collections.abc import Iterable, Iterator, Mapping

import jax
import pandas as pd

from jaxepi.core import hooks, scan
from jaxepi.core.explanation import Arrow, Box, Equation, Finding, Reading
from jaxepi.core.model import Model
from jaxepi.core.outputs import ACTIVE
from jaxepi.core.text import format_number, printable, safe_name
from jaxepi.studies.study import Study

COUNTS = "Counts"
NO_DIAGRAM = "This model declares no diagram."
OUTSIDE = "(outside)"
TEXT_WIDTH, MOST_ROWS_PRINTED = 100, 30
_OWN_FILES = ("summary", "paths", "compartments", "flows", "equations")


def read_model(model: Model) -> Reading:
    """The model's own reading, and which outputs are counts unless it says so itself."""
    reading = hooks.reading(model)
    findings = (*_changed_by_subclass(model), *reading.findings)
    if all(finding.topic != COUNTS for finding in findings):
        findings = (*findings, _counts(model))
    tables = {title: _without_index(table) for title, table in reading.tables.items()}
    return dataclasses.replace(reading, findings=findings, tables=tables)


def _without_index(table: pd.DataFrame) -> pd.DataFrame:
    """Tables are shown and saved without their index, so one that says anything is a column."""
    only_numbers_rows = table.index.dtype.kind == "i" and not table.index.name
    return table.reset_index(drop=only_numbers_rows)


def _changed_by_subclass(model: Model) -> list[Finding]:
    """A subclass inherits its parent's reading, which knows nothing of what it overrides."""
    classes = type(model).__mro__
    parent = next(cls for cls in classes if cls in hooks.reading.registry)
    own = {name for cls in classes[: classes.index(parent)] for name in vars(cls)}
    changed = [name for name in ("initial_state", "step") if name in own]
    if parent is object or not changed:
        return []
    text = (
        f"{type(model).__name__} overrides {' and '.join(changed)}. The diagram, equations and "
        f"tables are those of {parent.__name__}, and do not show that."
    )
    return [Finding("Subclass", text)]


def _counts(model: Model) -> Finding:
    # `outputs()` also declares summary figures, and may leave daily outputs out.
    _, daily = jax.eval_shape(scan.run, model)
    declared = model.outputs()
    names = [name for name in dict.fromkeys([*declared, *daily]) if name in daily.keys() - {ACTIVE}]
    counts = [name for name in names if name in declared and declared[name].count]
    levels = [name for name in names if name not in counts]
    text = (
        f"New each day, so that they add up over a week: {', '.join(counts) or 'none'}. "
        f"Levels: {', '.join(levels) or 'none'}."
    )
    is_users_class = not type(model).outputs.__module__.startswith("jaxepi.models.")
    overrule = "In outputs(), declare a count as Output(count=True)." if is_users_class else ""
    return Finding(COUNTS, text, overrule)


def which_case(study: Study) -> str:
    """A sentence for a study of several cases, of which only the first is read."""
    if len(study.cases) < 2:
        return ""
    return (
        f"This is the first of {len(study.cases)} cases: {study.cases[0].title}. The numbers of "
        "the others may differ: `jaxepi explain` takes --country and --scenario."
    )


def as_table(
    row_class: type[Box | Arrow | Equation | Finding], rows: Iterable[object]
) -> pd.DataFrame:
    """A column for each field of `row_class`. The world outside is blank."""
    columns = [field.name for field in dataclasses.fields(row_class)]
    cells = [[getattr(row, name) or "" for name in columns] for row in rows]
    return pd.DataFrame(cells, columns=columns, dtype="str")


def table_files(titles: Iterable[str]) -> Mapping[str, str]:
    """A file name of its own for each of a reading's tables."""
    files, taken = {}, set(_OWN_FILES)
    for title in titles:
        stem = safe_name(title).lower()[:60]
        while stem in taken:
            stem += "_"
        taken.add(stem)
        files[title] = f"{stem}.csv"
    return files


def plain_text(reading: Reading) -> str:
    """Everything in a reading, for a terminal. Only long tables are cut."""
    parts = {
        "Compartments": [_wrap(_box_text(box)) for box in reading.boxes],
        "Flows": [_wrap(_arrow_text(arrow)) for arrow in reading.arrows],
        "Equations": [line for equation in reading.equations for line in _equation_lines(equation)],
        "Findings": [line for finding in reading.findings for line in _finding_lines(finding)],
    }
    blocks = [] if reading.boxes else [NO_DIAGRAM]
    blocks += ["\n".join([title, *lines]) for title, lines in parts.items() if lines]
    for title, file in table_files(reading.tables).items():
        lines = _table_lines(reading.tables[title], title, file)
        blocks.append("\n".join([printable(title), *lines]))
    return "\n\n".join(blocks)


def _box_text(box: Box) -> str:
    kind = "" if box.kind == "other" else f" [{box.kind}]"
    return box.name + kind + (f": {box.meaning}" if box.meaning else "")


def _arrow_text(arrow: Arrow) -> str:
    line = "..>" if arrow.kind == "influence" else "-->"
    kind = "" if arrow.kind == "flow" else f" [{arrow.kind}]"
    label = f": {arrow.label}" if arrow.label else ""
    return f"{arrow.source or OUTSIDE} {line} {arrow.target or OUTSIDE}{kind}{label}"


def _equation_lines(equation: Equation) -> Iterator[str]:
    yield _wrap(f"{equation.left} = {equation.right}", hanging=" " * 8)
    if equation.meaning:
        yield _wrap(equation.meaning, "    # ", "    # ")


def _finding_lines(finding: Finding) -> Iterator[str]:
    yield _wrap(f"{finding.topic}: {finding.reading}", hanging=" " * 4)
    lines = finding.overrule.splitlines()
    if len(lines) == 1:
        yield _wrap(f"To overrule: {finding.overrule}", " " * 4)
    elif lines:  # line for line, since they may be pasted into a file
        yield "    To overrule:"
        for line in lines:
            yield " " * (6 + len(line) - len(line.lstrip())) + printable(line)


def _table_lines(table: pd.DataFrame, title: str, file: str) -> Iterator[str]:
    shown = table.head(MOST_ROWS_PRINTED).rename(columns=lambda name: printable(str(name)))
    shown = shown.map(lambda cell: printable(cell) if isinstance(cell, str) else cell)
    text = shown.to_string(index=False, float_format=format_number, na_rep="")
    yield textwrap.indent(text if len(table) else "(no rows)", "  ")
    if len(table) > len(shown):
        yield _wrap(
            f"The first {len(shown)} of {len(table):,} rows. All are in {file} in the output "
            f"folder, and in Python in .table({title!r})."
        )


def _wrap(text: str, indent: str = "  ", hanging: str = " " * 6) -> str:
    return textwrap.fill(
        printable(text),
        TEXT_WIDTH,
        initial_indent=indent,
        subsequent_indent=hanging,
        break_long_words=False,
        break_on_hyphens=False,
    )
