"""Which labels of a dimension are the whole, which overlap others, and whether the rest add up.

Labels are believed unless the numbers say otherwise, and the numbers find what labels do not say:
a label whose counts are the sum of the others' is their total.
"""

from __future__ import annotations

import dataclasses
import itertools
import re
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxepi.data.messages import quote_text
from jaxepi.data.parse.age_bands import TURNED_DATE, AgeSpan, age_span, tiling
from jaxepi.data.schema.dimensions import BLANK, SUBTOTAL, UNKNOWN, Dimension, combine_codes
from jaxepi.data.vocabulary import NEW, count_kind_in

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

# The chance that counts agree by luck: below the first they prove a total, and below the second
# they raise the question.
PROOF, SUSPICION = 1e-4, 0.02
NEARLY = 0.1  # the share of a total that late or unallocated reports may account for
MANY_PARTS = 5  # from which one label that equals all the rest is no mere large part
MOST_LABELS, MOST_CELLS, MOST_BY_TRIAL = 150, 2000, 12  # in the search for subtotals


class Evidence(NamedTuple):
    """A table's counts, to compare between the labels of one dimension."""

    counts: Float[np.ndarray, "measure row"]
    occasion: Int[np.ndarray, "row"]
    """The same for the rows of one place and day."""
    context: Int[np.ndarray, "row"]
    """The same for rows that agree in all other dimensions."""


@dataclasses.dataclass
class Partition:
    """Sets of one dimension's codes."""

    wholes: set[int] = dataclasses.field(default_factory=set)
    overlapping: set[int] = dataclasses.field(default_factory=set)
    """Those that other labels cover, so that a sum leaves them out."""
    open_because: str | None = None
    """Why the other labels cannot be added up, if so."""
    suggestion: int | None = None
    """The label that is most likely wanted then."""
    doubt: str | None = None


def partition(
    dimension: Dimension, evidence: Evidence, wholes: set[int], vouched: bool
) -> Partition:
    """`wholes` are known to be so. With `vouched`, the user has asked for these labels' sum."""
    present, labels = dimension.present, dimension.labels
    found = Partition({c for c in present if c in wholes or dimension.says_whole(labels[c])})
    if dimension.kind in ("target", "other") and any(
        count_kind_in(labels[c]) == NEW for c in present
    ):
        found.wholes.clear()  # "total" beside "new" is a running total
    counts = _Counts(dimension, evidence)
    parts = [code for code in present if code not in found.wholes]
    blanks = [code for code in parts if BLANK.fullmatch(labels[code])]

    if dimension.kind == "age":
        _overlapping_ages(dimension, parts, evidence, found)
    named = [c for c in parts if c not in (*blanks, *found.wholes, *found.overlapping)]
    for code in blanks if not found.wholes else ():
        _judge_blank(dimension, code, named, counts, found)
    parts = [c for c in parts if c not in found.wholes | found.overlapping]
    _find_sums(dimension, parts, counts, found, vouched)
    parts = [c for c in parts if c not in found.wholes | found.overlapping]

    for whole in list(found.wholes) if dimension.kind != "region" else ():
        if any(counts.exceeds(part, whole) for part in parts):
            found.wholes.discard(whole)
            found.open_because = f"{quote_text(labels[whole])} is less than some of the others"
            found.suggestion = whole
    found.open_because = None if vouched else found.open_because or _why_open(dimension, parts)
    return found


class _Counts:
    """One dimension's counts by cell: a day, a place, a measure and the other dimensions."""

    def __init__(self, dimension: Dimension, evidence: Evidence) -> None:
        measure, row = np.nonzero(~np.isnan(evidence.counts))
        self.values, self.codes = evidence.counts[measure, row], dimension.codes[row]
        self.occasion = combine_codes([evidence.occasion[row], measure])[0]
        self.context = evidence.context[row]
        self.cell, self._firsts = combine_codes([self.occasion, self.context])
        self.totals = np.bincount(self.codes, self.values, len(dimension.labels))

    def sums(self, codes: list[int]) -> tuple[Float[np.ndarray, "cell"], Bool[np.ndarray, "cell"]]:
        """Of these labels in each cell, and whether it has any."""
        rows, size = np.isin(self.codes, codes), len(self._firsts)
        cell = self.cell[rows]
        return np.bincount(cell, self.values[rows], size), np.bincount(cell, minlength=size) > 0

    def side_by_side(self, code: int, others: list[int]) -> Float[np.ndarray, "2 _cell"]:
        """A label's counts and the others' sum, wherever it would be if it were the whole."""
        own = self.codes == code
        alike = np.isin(self.occasion, self.occasion[own]) & np.isin(
            self.context, self.context[own]
        )
        (mine, _), (theirs, has_others) = self.sums([code]), self.sums(others)
        pairs = np.stack([mine, theirs])[:, alike[self._firsts] & has_others]
        return np.asarray(pairs[:, pairs.any(axis=0)])

    def by_occasion(self, code: int, others: list[int]) -> Float[np.ndarray, "2 _occasion"]:
        picked = (self.codes == code, np.isin(self.codes, others))
        pairs = np.stack([np.bincount(self.occasion, self.values * rows) for rows in picked])
        return np.asarray(pairs[:, pairs.all(axis=0)])

    def exceeds(self, part: int, whole: int) -> bool:
        (ours, has_part), (theirs, has_whole) = self.sums([part]), self.sums([whole])
        both = has_part & has_whole
        return bool(ours[both].sum() > (1 + NEARLY) * theirs[both].sum() >= 0)

    def table(self, codes: list[int]) -> Float[np.ndarray, "_cell label"]:
        """The fullest cells, with NaN where a label has no row."""
        rows = np.flatnonzero(np.isin(self.codes, codes))
        sizes = np.bincount(self.cell[rows], self.values[rows] != 0, len(self._firsts))
        chosen = np.argsort(-sizes, kind="stable")[: min(MOST_CELLS, np.count_nonzero(sizes))]
        line = np.full(len(sizes), -1)
        line[chosen] = np.arange(len(chosen))
        rows = rows[line[self.cell[rows]] >= 0]
        column = np.zeros(len(self.totals), int)
        column[codes] = np.arange(len(codes))
        table = np.full((len(chosen), len(codes)), np.nan)
        table[line[self.cell[rows]], column[self.codes[rows]]] = self.values[rows]
        return table


def _overlapping_ages(
    dimension: Dimension, parts: list[int], evidence: Evidence, found: Partition
) -> None:
    """Keeps the fewest bands that cover all the ages. Bands that change over time may overlap."""
    bands = {c: band for c in parts if (band := age_span(dimension.labels[c]))}
    pairs = [(a, b) for a, b in itertools.combinations(bands, 2) if bands[a].overlaps(bands[b])]
    when = {
        c: set(evidence.occasion[dimension.codes == c].tolist())
        for c in set(itertools.chain(*pairs))
    }
    clashing = [(a, b) for a, b in pairs if when[a] & when[b]]
    if not clashing:
        return
    span = AgeSpan(min(b.low for b in bands.values()), max(b.high for b in bands.values()), np.inf)
    cover = tiling(bands, span.low, span.high)
    inner = {
        b if bands[a].contains(bands[b]) else a if bands[b].contains(bands[a]) else -1
        for a, b in clashing
    }
    if cover and len(cover) == 1 and not found.wholes:
        found.wholes.add(cover[0])
        rest = {c: band for c, band in bands.items() if c not in cover}
        if not any(a in rest and b in rest for a, b in clashing):
            return
        bands, cover = rest, tiling(rest, span.low, span.high)
    if cover and len(clashing) == len(pairs):
        found.overlapping |= bands.keys() - set(cover)
    elif -1 not in inner:
        found.overlapping |= inner
    else:
        one, other = (quote_text(dimension.labels[code]) for code in clashing[0])
        found.open_because = f"{one} and {other} overlap"


def _judge_blank(
    dimension: Dimension, code: int, named: list[int], counts: _Counts, found: Partition
) -> None:
    """A blank is the whole if it is never much less than the rest together, and else "unknown"."""
    pairs = counts.side_by_side(code, named)
    is_alike = bool(pairs.size)
    mine, theirs = pairs if is_alike else counts.by_occasion(code, named)
    if not len(mine):
        # In a sparse table it may fall on other days than the rest, with no more than they have.
        rows = np.bincount(counts.codes, minlength=len(counts.totals))
        means = counts.totals / np.maximum(rows, 1)
        is_minor = dimension.kind != "region" and named and means[code] < means[named].max()
        found.wholes |= set() if is_minor else {code}
        return
    is_enough = (mine >= (1 - 2 * NEARLY) * theirs).mean() >= 0.8
    if not (is_enough and mine.sum() >= (1 - NEARLY) * theirs.sum()):
        return
    label = quote_text(dimension.labels[code])
    # A country's own row may leave out its territories, and so be far above their sum.
    if dimension.kind == "region" or (is_alike and mine.sum() <= (1 + NEARLY) * theirs.sum()):
        found.wholes.add(code)
    else:
        found.open_because, found.suggestion = f"{label} could be the whole or the unknown", code


def _find_sums(
    dimension: Dimension, parts: list[int], counts: _Counts, found: Partition, vouched: bool
) -> None:
    """Labels that are the sum of some others, or nearly that of all."""
    parts = sorted(
        (code for code in parts if counts.totals[code] > 0), key=counts.totals.__getitem__
    )
    if len(parts) < 3 or not any(_may_be_sum(dimension, code) for code in parts):
        return
    kept = parts
    if len(parts) <= MOST_LABELS:
        table = counts.table(parts)
        is_independent = _are_independent(table[~np.isnan(table).any(axis=1)])
        kept = parts if is_independent else []
        for position, code in enumerate([] if is_independent else parts):
            smaller = table[:, [parts.index(other) for other in kept]]
            members, luck = _summands(table[:, position], smaller)
            if not (_may_be_sum(dimension, code) and luck < SUSPICION):
                kept.append(code)
            elif luck >= PROOF:
                kept.append(code)
                label = quote_text(dimension.labels[code])
                found.open_because = f"{label} may be the total of some others"
                found.suggestion = code
            elif members == len(kept) and code == parts[-1] and not found.wholes:
                found.wholes.add(code)
            else:
                found.overlapping.add(code)
    if not (found.wholes or vouched) and len(kept) > 2 and _may_be_sum(dimension, kept[-1]):
        _judge_largest(dimension, kept[-1], kept[:-1], counts, found)


def _are_independent(table: Float[np.ndarray, "cell label"]) -> bool:
    """Whether no column is any combination of the others, which spares a search for each."""
    if len(table) < table.shape[1] or not table.any(axis=0).all():
        return False
    unit = table / np.linalg.norm(table, axis=0)
    return bool(np.linalg.eigvalsh(unit.T @ unit)[0] > 1e-12)


def _may_be_sum(dimension: Dimension, code: int) -> bool:
    """Men may be as many as women and the unknown, and 80+ as all the younger."""
    label = dimension.labels[code]
    if dimension.kind == "age":
        return not age_span(label) or label.isdecimal()
    is_a_sex = dimension.kind == "sex" and re.fullmatch("[mfwh]|(fe)?males?|(wo)?men", label, re.I)
    return not (is_a_sex or UNKNOWN.fullmatch(label))


def _summands(
    target: Float[np.ndarray, "cell"], others: Float[np.ndarray, "cell label"]
) -> tuple[int, float]:
    """How many of the other columns, two or more, add up to `target`; and the chance that some
    would by luck."""
    known = ~np.isnan(target)
    target, others = target[known], np.nan_to_num(others[known])
    count = others.shape[1]
    if count < 2 or not len(target):
        return 0, 1.0
    if count <= MOST_BY_TRIAL:
        subsets = np.arange(2**count)[:, None] >> np.arange(count) & 1
        subsets = subsets[np.isclose(subsets @ others.sum(axis=0), target.sum(), rtol=1e-9)]
    else:
        solved = np.linalg.lstsq(others, target, rcond=None)[0].round()
        subsets = np.stack([np.ones(count), np.clip(solved, 0, 1)])
    for subset in subsets[::-1][:100]:
        if subset.sum() > 1 and np.allclose(others @ subset, target, rtol=1e-9, atol=1e-9):
            tries = 1 if subset.all() else 2 ** min(count, 40)
            return int(subset.sum()), tries * _luck(target, others * subset)
    return 0, 1.0


def _luck(counts: Float[np.ndarray, "cell"], *parts: Float[np.ndarray, "cell label"]) -> float:
    """The chance that two Poisson series agree: the product of 1/√(4πn) over the counts n. Cells
    that repeat, in their parts too, count once."""
    distinct = np.unique(np.column_stack([counts, *parts])[counts > 0], axis=0)[:, 0]
    return float(np.exp(-0.5 * np.log(np.maximum(4 * np.pi * distinct, 1)).sum()))


def _judge_largest(
    dimension: Dimension, code: int, others: list[int], counts: _Counts, found: Partition
) -> None:
    mine, theirs = counts.side_by_side(code, others)
    if not len(mine) or np.abs(mine - theirs).sum() > NEARLY * mine.sum():
        return
    label, is_exact = quote_text(dimension.labels[code]), mine == theirs
    is_proved = is_exact.mean() >= 0.9 and _luck(mine[is_exact]) < PROOF
    if is_proved or (len(others) >= MANY_PARTS and len(np.unique(mine)) > 2):
        found.wholes.add(code)
        if not is_proved:
            found.doubt = f"{label} was taken as the total, since it is about the sum of the rest"
    elif (mine >= theirs).all() and (
        len(np.unique(mine)) >= 5 or (is_exact.all() and _luck(mine) < SUSPICION)
    ):
        found.open_because, found.suggestion = f"{label} may be the total of the rest", code


def _why_open(dimension: Dimension, parts: list[int]) -> str | None:
    labels = [dimension.labels[code] for code in parts]
    if dimension.kind in ("target", "other"):
        return "nothing shows that they are disjoint parts of one whole"
    if subtotals := [label for label in labels if SUBTOTAL.fullmatch(label)]:
        return f"{quote_text(subtotals[0])} may hold some of the others"
    if dimension.kind == "age" and any(map(age_span, labels)):
        for label in labels:
            is_known = (
                BLANK.fullmatch(label) or UNKNOWN.fullmatch(label) or TURNED_DATE.search(label)
            )
            if not (age_span(label) or is_known):
                return f"{quote_text(label)} may overlap the ages"
    return None
