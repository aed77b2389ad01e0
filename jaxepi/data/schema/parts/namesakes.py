"""A row with its parent's name: the whole, or a part such as the county Utah in Utah."""

from __future__ import annotations

import numpy as np

from jaxepi.data.schema.dimensions import Dimension
from jaxepi.data.schema.parts.evidence import NEARLY, Counts, Evidence
from jaxepi.data.schema.parts.totals import Partition, is_never_less, partition, whole_or_part


def judge_namesakes(
    dimension: Dimension, evidence: Evidence, named: set[int], shared: set[int], vouched: bool
) -> Partition:
    """The partition of a dimension whose `named` labels are the whole, if their counts allow it.

    Those in `shared` could as well be parts, so their counts must show that they are not.
    """
    found = partition(dimension, evidence, named, vouched)
    counts = Counts(dimension, evidence)
    rest = [code for code in dimension.present if code not in found.wholes | found.overlapping]
    parts, doubt = set(), None
    for code in sorted(named & set(dimension.present)) if rest else ():
        mine, theirs = counts.side_by_side(code, rest)
        is_divided = len(np.unique(evidence.context[dimension.codes == code])) > 1
        if is_divided and 2 * mine.sum() < counts.totals[code]:  # into finer places of its own
            mine, theirs = counts.by_occasion(code, rest)
        is_small = mine.sum() < (1 - 2 * NEARLY) * theirs.sum()
        if code not in shared:
            # The rest may overlap in ways that were not found, but none can exceed the whole.
            if is_small and any(counts.exceeds(other, code) for other in rest):
                parts.add(code)
                doubt = whole_or_part(dimension, code, "is less than another", is_whole=False)
        elif len(mine) and np.array_equal(mine, theirs):
            continue
        elif (
            is_small
            or (vouched and len(found.wholes) == 1)
            or any(counts.exceeds(whole, code) for whole in found.wholes - named)
        ):
            parts.add(code)
        elif len(mine) or not counts.values.size:
            is_whole = not len(mine) or (mine >= (1 - NEARLY) * theirs).mean() >= 0.8
            parts |= set() if is_whole else {code}
            if not (is_never_less(mine, theirs) and mine.sum() <= (1 + NEARLY) * theirs.sum()):
                done = "may name the whole place or a part of it"
                doubt = whole_or_part(dimension, code, done, is_whole=is_whole)
    if parts:
        found = partition(dimension, evidence, named - parts, vouched)
    found.doubt = found.doubt or (None if vouched else doubt)
    return found
