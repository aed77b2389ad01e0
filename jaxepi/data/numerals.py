"""Numbers from cells, whatever their decimal mark, grouping and minus sign."""

import dataclasses
import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxepi.data.cells import Cells
from jaxepi.data.remarks import Log

MISSING = (
    *("", "na", "n/a", "n.a.", "nan", "null", "none", "nd", "n.d.", "missing", "<na>", "#n/a"),
    *("#nv", "\\n", "-", "--", "–", "—", ".", "..", "...", "…", ":", "?"),
)
OTHER_MARK = {".": ",", ",": "."}
GROUPED = r"^-?[1-9]\d{0,2}[.,]\d{3}$"
SCIENTIFIC = r"^-?\d\.\d+[eE][-+]?\d+$"
FULL_WIDTH = str.maketrans("０１２３４５６７８９．，－＋％", "0123456789.,-+%")
TIDYING = (
    (r"^=\"(.*)\"$|^'", r"\1"),
    (r"[−–]", "-"),
    (r"^[$€£¥]\s*|\s*[$€£¥%]$|^\+|[\x{200b}\x{200e}\x{200f}]", ""),
    (r"^\((.*\d)\)$", r"-\1"),
    (r"^([\d.,]*\d)-$", r"-\1"),
    (r"^-\s*[$€£¥]?", "-"),
    (r"[\s\x{a0}\x{202f}\x{2009}'’_](\d{3})", r"\1"),
)


def _number_pattern(mark: str) -> str:
    point, group = re.escape(mark), re.escape(OTHER_MARK[mark])
    # Indian grouping has pairs before the last three digits.
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d?({group}\d\d)+{group}\d{{3}})"
    return rf"^-?({whole}({point}\d*)?|{point}\d+)([eE][-+]?\d+)?$"


PATTERNS = {mark: _number_pattern(mark) for mark in OTHER_MARK}


class NumberReader:
    """Reads the columns of one table. `decimal` settles what the table itself leaves open."""

    def __init__(self, cells: Cells, decimal: str | None, log: Log) -> None:
        self.cells, self.decimal, self.log = cells, decimal, log

    def share_of_numbers(self, column: int) -> float:
        """Of the cells that are not missing, the share that are numbers; NaN if there are none."""
        cells = self.cells.columns[column]
        if not pa.types.is_string(cells.type):
            return 1.0
        texts = _tidied(cells.drop_null().unique()).drop_null()
        either = _matches(texts, PATTERNS["."]) | _matches(texts, PATTERNS[","])
        return float(either.mean()) if len(texts) else np.nan

    def has_percent_signs(self, column: int) -> bool:
        cells = self.cells.columns[column]
        return pa.types.is_string(cells.type) and bool(pc.any(pc.ends_with(cells, "%")).as_py())

    def read(self, column: int, *, whole: bool = False) -> np.ndarray:
        """Floats, NaN where missing. `whole` says that the column counts people."""
        cells = self.cells.columns[column]
        if pa.types.is_string(cells.type):
            encoded = cells.dictionary_encode()
            numbers = self._plain(encoded.dictionary)
            if numbers is None:
                numbers = self._spelled(column, encoded, whole)
            cells = numbers.take(encoded.indices)
        values = cells.to_numpy(zero_copy_only=False).astype(float)
        if np.isinf(values).any():
            raise self.cells.error(
                int(np.isinf(values).argmax()),
                column,
                "is not a finite number. Correct it or leave it blank.",
            )
        return values

    def read_stacked(self, columns: list[int], whole: bool = False) -> np.ndarray:
        """Several columns end to end, read as one so that they share a decimal mark."""
        arrays = [self.cells.columns[column] for column in columns]
        if len(columns) == 1 or len({array.type for array in arrays}) > 1:
            return np.concatenate([self.read(column, whole=whole) for column in columns])
        stack = dataclasses.replace(
            self.cells,
            titles=[""],
            columns=[pa.concat_arrays(arrays)],
            lines=np.tile(self.cells.lines, len(columns)),
            stacked_titles=tuple(self.cells.titles[column] for column in columns),
        )
        return NumberReader(stack, self.decimal, self.log).read(0, whole=whole)

    def _plain(self, texts: pa.Array) -> pa.Array | None:
        """The quick way, for bare numbers whose points cannot be separators of thousands."""
        pointed = texts.filter(pc.match_substring(texts, "."))
        if len(pointed) and (
            _matches(pointed[:50], f"{GROUPED}|{SCIENTIFIC}").all() or self.decimal == ","
        ):
            return None
        try:
            texts[:20].cast(pa.float64())
            return texts.cast(pa.float64())
        except pa.ArrowInvalid:
            return None

    def _spelled(self, column: int, encoded: Any, whole: bool) -> pa.Array:
        texts = _tidied(encoded.dictionary)
        fits = _fits(texts)
        mark = self._mark(column, texts, fits, whole)
        if mark is None or not fits[mark].all():
            wrong, problem = _fault(texts, fits, mark)
            raise self.cells.error(pc.index(encoded.indices, wrong).as_py(), column, problem)
        plain = pc.replace_substring(pc.replace_substring(texts, OTHER_MARK[mark], ""), mark, ".")
        return pc.if_else(_matches(texts, SCIENTIFIC), texts, plain).cast(pa.float64())

    def _mark(
        self, column: int, texts: pa.Array, fits: dict[str, np.ndarray], whole: bool
    ) -> str | None:
        """The decimal mark of a column, or None where 1.234 could be either number."""
        if (fits["."] != fits[","]).any():
            mark = "." if fits["."].sum() >= fits[","].sum() else ","
            if self.decimal not in (None, mark):
                self.log.warnings.add(
                    f"The numbers themselves show that the decimal mark is '{mark}', "
                    "so --decimal was not applied to",
                    self.cells.name,
                )
            return mark
        doubtful = texts.filter(_matches(texts, GROUPED))
        if not len(doubtful) or self.decimal or not fits["."].all():
            return self.decimal or "."
        seen = "." if "." in doubtful[0].as_py() else ","
        has_bare_whole_numbers = _matches(texts, r"^-?[1-9]\d*$").any()
        if _matches(texts, r"^-?\d{5,}$").any():
            return seen
        # Coordinates beside grouped counts often keep their own mark, so people come first.
        elsewhere = self._mark_elsewhere(column)
        if elsewhere == OTHER_MARK[seen]:
            return elsewhere
        groups_thousands = elsewhere != seen and (seen == "," or self.cells.delimiter == ";")
        if whole and (has_bare_whole_numbers or groups_thousands):
            self.log.warnings.add(
                f"Counts like {doubtful[0]} were read as thousands; "
                f"if they are fractions, give --decimal '{seen}'",
                self.cells.name,
            )
            return OTHER_MARK[seen]
        if elsewhere or (
            seen == "." and self.cells.delimiter == "," and not whole and not has_bare_whole_numbers
        ):
            return seen
        return None

    def _mark_elsewhere(self, column: int) -> str | None:
        marks = set()
        for other, cells in enumerate(self.cells.columns[:100]):
            if other != column and pa.types.is_string(cells.type):
                fits = _fits(_tidied(cells[:5000].unique()))
                if fits["."].all() != fits[","].all():
                    marks.add("." if fits["."].all() else ",")
        return marks.pop() if len(marks) == 1 else None


def _fault(texts: pa.Array, fits: dict[str, np.ndarray], mark: str | None) -> tuple[int, str]:
    if mark is None:
        return int(_matches(texts, GROUPED).argmax()), (
            "could be a fraction or over a thousand. "
            "Name the decimal mark with --decimal . or --decimal ,"
        )
    wrong = int(fits[mark].argmin())
    if fits[OTHER_MARK[mark]][wrong]:
        return wrong, f"does not have the decimal mark '{mark}' of the rest. Use one mark only."
    return wrong, "is not a number. Correct it, or leave the cell blank if nothing was reported."


def _tidied(texts: pa.Array) -> pa.Array:
    texts = pc.utf8_trim_whitespace(texts)
    if not _matches(texts, r"^(-?[\d.,]+|NA)$", True).all():
        if _matches(texts, "[０-９]").any():
            narrow = [text and text.translate(FULL_WIDTH) for text in texts.to_pylist()]
            texts = pa.array(narrow, pa.string())
        for pattern, replacement in TIDYING:
            texts = pc.replace_substring_regex(texts, pattern, replacement)
        texts = pc.utf8_trim_whitespace(texts)
    return pc.if_else(pc.is_in(pc.utf8_lower(texts), pa.array(MISSING)), None, texts)


def _fits(texts: pa.Array) -> dict[str, np.ndarray]:
    """For each decimal mark, which cells can be read with it."""
    return {
        mark: _matches(texts, f"{pattern}|{SCIENTIFIC}", True) for mark, pattern in PATTERNS.items()
    }


def _matches(texts: pa.Array, pattern: str, missing: bool = False) -> np.ndarray:
    return (
        pc.match_substring_regex(texts, pattern).fill_null(missing).to_numpy(zero_copy_only=False)
    )
