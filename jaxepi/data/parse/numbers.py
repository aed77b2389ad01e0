"""Numbers from cells, whatever their decimal mark, grouping and minus sign."""

from __future__ import annotations

import dataclasses
import re
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jaxepi.data.cells import Cells
from jaxepi.data.messages import MessageLog

if TYPE_CHECKING:
    from jaxtyping import Bool, Float


MISSING = (
    *("", "na", "n/a", "n.a.", "nan", "null", "none", "nd", "n.d.", "missing", "<na>", "#n/a"),
    *("#nv", "\\n", "-", "--", "–", "—", ".", "..", "...", "…", ":", "?"),
)
OTHER_MARK = {".": ",", ",": "."}
GROUPED = r"^-?[1-9]\d{0,2}[.,]\d{3}$"
SCIENTIFIC = r"^-?\d\.\d+[eE][-+]?\d+$"
FULL_WIDTH = str.maketrans("０１２３４５６７８９．，－＋％", "0123456789.,-+%")
NORMALIZATIONS = (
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

    def __init__(self, cells: Cells, decimal: str | None, log: MessageLog) -> None:
        self.cells, self.decimal, self.log = cells, decimal, log

    def share_of_numbers(self, column: int) -> float:
        """Of the cells that are not missing, the share that are numbers; NaN if there are none."""
        cells = self.cells.columns[column]
        if not pa.types.is_string(cells.type):
            return 1.0
        texts = _normalize(cells.drop_null().unique()).drop_null()
        either = _matches(texts, PATTERNS["."]) | _matches(texts, PATTERNS[","])
        return float(either.mean()) if len(texts) else np.nan

    def has_percent_signs(self, column: int) -> bool:
        cells = self.cells.columns[column]
        return pa.types.is_string(cells.type) and bool(pc.any(pc.ends_with(cells, "%")).as_py())

    def read(self, column: int, *, whole: bool = False) -> Float[np.ndarray, "row"]:
        """Floats, NaN where missing. `whole` says that the column counts people."""
        cells = self.cells.columns[column]
        if pa.types.is_string(cells.type):
            encoded = cells.dictionary_encode()
            numbers = self._cast_directly(encoded.dictionary)
            if numbers is None:
                numbers = self._parse_formatted(column, encoded, whole)
            cells = numbers.take(encoded.indices)
        values: Float[np.ndarray, "row"] = cells.to_numpy(zero_copy_only=False).astype(float)
        if np.isinf(values).any():
            raise self.cells.error(
                int(np.isinf(values).argmax()),
                column,
                "is not a finite number. Correct it or leave it blank.",
            )
        return values

    def read_stacked(self, columns: list[int], whole: bool = False) -> Float[np.ndarray, "cell"]:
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

    def _cast_directly(self, texts: pa.Array) -> pa.Array | None:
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

    def _parse_formatted(self, column: int, encoded: pa.DictionaryArray, whole: bool) -> pa.Array:
        """The distinct texts of a column as numbers, allowing for grouping, signs and units."""
        texts = _normalize(encoded.dictionary)
        fits = _fits(texts)
        mark = self._decimal_mark(column, texts, fits, whole)
        if mark is None or not fits[mark].all():
            wrong, problem = _first_bad_cell(texts, fits, mark)
            raise self.cells.error(pc.index(encoded.indices, wrong).as_py(), column, problem)
        ungrouped = pc.replace_substring(texts, OTHER_MARK[mark], "")
        plain = pc.replace_substring(ungrouped, mark, ".")
        return pc.if_else(_matches(texts, SCIENTIFIC), texts, plain).cast(pa.float64())

    def _decimal_mark(
        self, column: int, texts: pa.Array, fits: dict[str, Bool[np.ndarray, "text"]], whole: bool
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
        is_plain_csv = seen == "." and self.cells.delimiter == ","
        if elsewhere or (is_plain_csv and not whole and not has_bare_whole_numbers):
            return seen
        return None

    def _mark_elsewhere(self, column: int) -> str | None:
        """The decimal mark that the table's other columns show, if they agree."""
        marks = set()
        for other, cells in enumerate(self.cells.columns[:100]):
            if other != column and pa.types.is_string(cells.type):
                fits = _fits(_normalize(cells[:5000].unique()))
                if fits["."].all() != fits[","].all():
                    marks.add("." if fits["."].all() else ",")
        return marks.pop() if len(marks) == 1 else None


def _first_bad_cell(
    texts: pa.Array, fits: dict[str, Bool[np.ndarray, "text"]], mark: str | None
) -> tuple[int, str]:
    if mark is None:
        return int(_matches(texts, GROUPED).argmax()), (
            "could be a fraction or over a thousand. "
            "Name the decimal mark with --decimal . or --decimal ,"
        )
    wrong = int(fits[mark].argmin())
    if fits[OTHER_MARK[mark]][wrong]:
        return wrong, f"does not have the decimal mark '{mark}' of the rest. Use one mark only."
    return wrong, "is not a number. Correct it, or leave the cell blank if nothing was reported."


def _normalize(texts: pa.Array) -> pa.Array:
    """Texts without currency signs, grouping spaces or odd minus signs; null if missing."""
    texts = pc.utf8_trim_whitespace(texts)
    if not _matches(texts, r"^(-?[\d.,]+|NA)$", True).all():
        if _matches(texts, "[０-９]").any():
            narrow = [text and text.translate(FULL_WIDTH) for text in texts.to_pylist()]
            texts = pa.array(narrow, pa.string())
        for pattern, replacement in NORMALIZATIONS:
            texts = pc.replace_substring_regex(texts, pattern, replacement)
        texts = pc.utf8_trim_whitespace(texts)
    return pc.if_else(pc.is_in(pc.utf8_lower(texts), pa.array(MISSING)), None, texts)


def _fits(texts: pa.Array) -> dict[str, Bool[np.ndarray, "text"]]:
    """For each decimal mark, which cells can be read with it."""
    return {
        mark: _matches(texts, f"{pattern}|{SCIENTIFIC}", True) for mark, pattern in PATTERNS.items()
    }


def _matches(texts: pa.Array, pattern: str, missing: bool = False) -> Bool[np.ndarray, "text"]:
    matches = pc.match_substring_regex(texts, pattern).fill_null(missing)
    return np.asarray(matches.to_numpy(zero_copy_only=False))
