"""What every tool returns: an answer in words, tables, and the doubts that go with them."""

import html
import textwrap
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeAlias

import jaxepi
from jaxepi.core.case import Case
from jaxepi.core.errors import ResultWarning
from jaxepi.core.records import Record
from jaxepi.core.text import format_number, harmless
from jaxepi.studies.study import Study

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

OK, FAILED, UNUSABLE = "ok", "failed", "unusable data"  # values of the `status` column
MOST_ROWS_SHOWN = 30

FileContent: TypeAlias = "pd.DataFrame | Record | Callable[[Path], object]"
"""A table (.csv, .parquet), a mapping (.json, .yaml), or a function that writes to a path."""


@dataclass(kw_only=True, eq=False, repr=False)
class Result:
    """What every tool returns. `summary` has a row per run and `paths` a row per run and day."""

    kind: ClassVar[str]
    """Names the result in `run.json`, and its page in `jaxepi.report.results`."""

    study: Study
    summary: "pd.DataFrame"
    paths: "pd.DataFrame | None" = None
    options: Record = field(default_factory=dict)
    """The tool's own settings, for `run.json`."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    _folder: Path | None = field(default=None, init=False)
    """Where it was loaded from."""

    def __post_init__(self) -> None:
        cases = self.study.cases
        self.notes = _unique([*self.study.notes, *_by_country(cases, "notes"), *self.notes])
        self.warnings = _unique(
            [*self.study.warnings, *_by_country(cases, "warnings"), *self.warnings]
        )

    def headline(self) -> str:
        """The answer, in a sentence."""
        raise NotImplementedError

    def brief(self) -> "pd.DataFrame":
        """The part of `summary` that fits a terminal."""
        return self.summary

    def first_rows(self, count: int) -> "pd.DataFrame":
        """The start of `summary`, for the report."""
        return self.summary.head(count)

    def tables(self) -> "Mapping[str, pd.DataFrame | Iterator[pd.DataFrame] | None]":
        """The main tables by file name, each whole or as an iterator of pieces."""
        return {"summary.csv": self.summary, "paths.csv": self.paths}

    @classmethod
    def restore(cls, folder: Path, **common: Any) -> Self:
        """The result saved in `folder`, given the fields that all results have."""
        return cls(**common)

    def files(self) -> Mapping[str, FileContent]:
        """More files for the output folder, by name."""
        return {}

    @property
    def failed(self) -> bool:
        """Whether some runs gave no result."""
        marked = "status" in self.summary and self.summary["status"].isin([FAILED, UNUSABLE]).any()
        return bool(marked or self.study.unusable)

    def announced(self) -> Self:
        """Issue this result's warnings to the caller of the tool, and return it."""
        for message in self.warnings:
            warnings.warn(message, ResultWarning, stacklevel=3)
        return self

    # Drawing and saving live in a higher layer, which the top-level names load on first use.
    def plot(self) -> "list[Figure]":
        """The report's figures."""
        return jaxepi.plot(self)

    def save(self, out: str | Path, *, report: bool = True, figures: str | None = None) -> Path:
        """Write the output folder. `figures` ("png", "svg" or "pdf") also saves each figure."""
        return jaxepi.save(self, out, report=report, figures=figures)

    def __repr__(self) -> str:
        if self.study.absent:
            rows = self.first_rows(MOST_ROWS_SHOWN)
            return harmless(rows.to_string(index=False, float_format=format_number))
        table = self.brief().to_string(
            index=False, max_rows=MOST_ROWS_SHOWN, float_format=format_number
        )
        doubts = [f"Warning: {message}" for message in self.warnings]
        return harmless("\n".join([textwrap.fill(self.headline(), 100), "", table, *doubts]))

    def _repr_html_(self) -> str:
        if self.study.absent:
            rows = self.first_rows(MOST_ROWS_SHOWN)
            return str(rows.to_html(index=False, float_format=format_number))
        table = self.brief().to_html(
            index=False, max_rows=MOST_ROWS_SHOWN, float_format=format_number
        )
        doubts = "".join(f"<li>{html.escape(message)}</li>" for message in self.warnings)
        return f"<p><strong>{html.escape(self.headline())}</strong></p>{table}<ul>{doubts}</ul>"


def source_of(value: object) -> str | bool | None:
    """An argument as `run.json` records it: its file or folder, or True if only Python had it."""
    path = value._folder if isinstance(value, Result) else value
    if isinstance(path, str | Path):
        return str(Path(path).expanduser().resolve())
    return None if value is None else True


def _unique(messages: list[str]) -> list[str]:
    return list(dict.fromkeys(messages))


def _by_country(cases: tuple[Case, ...], attribute: str) -> list[str]:
    """The cases' messages, each once, led by the countries that it concerns."""
    countries: dict[str, dict[str | None, None]] = {}
    for case in cases:
        for message in getattr(case, attribute):
            countries.setdefault(message, {})[case.country] = None
    everywhere = len({case.country for case in cases})

    def led(message: str, codes: Mapping[str | None, None]) -> str:
        where = "Every country" if len(codes) == everywhere > 2 else ", ".join(map(str, codes))
        return message if None in codes else f"{where}: {message}"

    return [led(message, codes) for message, codes in countries.items()]
