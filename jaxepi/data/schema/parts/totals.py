"""Which labels of a dimension are the whole, which overlap others, and whether the rest add up.

Labels are believed unless the numbers say otherwise, and the numbers find what labels do not say:
a label whose counts are the sum of the others' is their total.
"""

from __future__ import annotations

import dataclasses
import itertools
import re
import shlex
from typing import TYPE_CHECKING

import numpy as np

from jaxepi.data.messages import quote_text
from jaxepi.data.parse.age_bands import TURNED_DATE, AgeSpan, age_span, tiling
from jaxepi.data.parse.subdivisions import is_region_of, nations_of
from jaxepi.data.schema.dimensions import BLANK, SUBTOTAL, UNKNOWN, Dimension
from jaxepi.data.schema.parts.evidence import NEARLY, Counts, Evidence
from jaxepi.data.vocabulary import NEW, count_kind_in

if TYPE_CHECKING:
    from jaxtyping import Float

# The chance that counts agree by luck: below the first they prove a total, and below the second
# they raise the question.
PROOF, SUSPICION = 1e-4, 0.02
MANY_PARTS = 5  # from which one label that equals all the rest is no mere large part
WELL_ABOVE = 1.5  # times the sum of its parts, which no total is likely to exceed
MOST_LABELS, MOST_BY_TRIAL = 150, 12  # in the search for subtotals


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
    counts = Counts(dimension, evidence)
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
    dimension: Dimension, code: int, named: list[int], counts: Counts, found: Partition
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
    dimension: Dimension, parts: list[int], counts: Counts, found: Partition, vouched: bool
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
    dimension: Dimension, code: int, others: list[int], counts: Counts, found: Partition
) -> None:
    mine, theirs = counts.side_by_side(code, others)
    if not len(mine):
        return
    if np.abs(mine - theirs).sum() > NEARLY * mine.sum():
        if dimension.kind == "region" and is_never_less(mine, theirs):
            _judge_dominant(dimension, code, others, mine.sum() / max(theirs.sum(), 1), found)
        return
    label, is_exact = quote_text(dimension.labels[code]), mine == theirs
    is_proved = is_exact.mean() >= 0.9 and _luck(mine[is_exact]) < PROOF
    # Among the numbers for the sexes, 0 is both or unknown, and never one of them.
    is_proved |= dimension.kind == "sex" and label == "'0'" and is_never_less(mine, theirs)
    if is_proved or (len(others) >= MANY_PARTS and len(np.unique(mine)) > 2):
        found.wholes.add(code)
        if not is_proved:
            found.doubt = f"{label} was taken as the total, since it is about the sum of the rest"
    elif (mine >= theirs).all() and (
        len(np.unique(mine)) >= 5 or (is_exact.all() and _luck(mine) < SUSPICION)
    ):
        found.open_because, found.suggestion = f"{label} may be the total of the rest", code


def is_never_less(mine: Float[np.ndarray, "cell"], theirs: Float[np.ndarray, "cell"]) -> bool:
    """But for a slip, and in enough cells to tell."""
    return bool(len(np.unique(mine)) >= 5 and (mine >= theirs).mean() >= 0.95)


def whole_or_part(dimension: Dimension, code: int, done: str, *, is_whole: bool) -> str:
    """A doubt about a label, with the option for each reading."""
    alone, every = (shlex.quote(f"{dimension.title}={x}") for x in (dimension.labels[code], "*"))
    label = quote_text(dimension.labels[code])
    return (
        f"{label} {done}, and was taken as {'the total' if is_whole else 'one more part'}. "
        f"--where {alone} takes it alone, and --where {every} adds it to the rest"
    )


def _judge_dominant(
    dimension: Dimension, code: int, others: list[int], ratio: float, found: Partition
) -> None:
    """More than all the rest together: a large region, or a total with unallocated counts."""
    labels = [dimension.labels[other] for other in others]
    nations = nations_of([label for label in labels if not UNKNOWN.fullmatch(label)])
    if any(is_region_of(dimension.labels[code], nation) for nation in nations):
        return
    is_stranger = any(nation.matched >= 3 for nation in nations.values())
    if is_stranger or ratio <= WELL_ABOVE:
        is_whole = is_stranger and ratio <= WELL_ABOVE and len(others) >= MANY_PARTS
        found.wholes |= {code} if is_whole else set()
        done = f"is always above the sum of the rest ({ratio:.2f} times in all)"
        found.doubt = whole_or_part(dimension, code, done, is_whole=is_whole)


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
