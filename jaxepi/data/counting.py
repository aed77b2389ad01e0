"""New counts or running totals: telling them apart, and getting the first from the second."""

import numpy as np

from jaxepi.data.vocabulary import CUMULATIVE, NEW

# Noise makes daily counts fall about every other day; corrections lower a total once in a while.
LEAST_FALLS_IF_NEW = 0.25
MOST_FALLS_IF_TOTAL = 0.05
LEAST_CHANGES_IF_TOTAL = 30
DEEP_FALL = 0.6


def evident_kind(runs: list[np.ndarray]) -> str | None:
    """What the values alone show, if anything. Each run is one place's values in date order."""
    runs = [np.trim_zeros(run[~np.isnan(run)], "f") for run in runs]
    rows = sum(map(len, runs))
    steps = [np.diff(run) for run in runs]
    changes = sum(np.count_nonzero(step) for step in steps)
    falls = sum(int((step < 0).sum()) for step in steps)
    deep = sum(int((run < DEEP_FALL * np.maximum.accumulate(run)).sum()) for run in runs)
    if falls >= max(3, LEAST_FALLS_IF_NEW * changes):
        return NEW
    if deep > rows / 10 and falls > changes / 10:
        return NEW
    # Daily counts in smooth growth never fall either, but their steps only grow.
    slowings = sum(int((np.diff(step) < 0).sum()) for step in steps)
    is_long = changes >= LEAST_CHANGES_IF_TOTAL and slowings >= changes / 4
    return CUMULATIVE if is_long and falls <= MOST_FALLS_IF_TOTAL * changes else None


def new_counts(values: np.ndarray, totals: np.ndarray) -> tuple[np.ndarray, float]:
    """Counts that add up to the totals wherever those are given, and the total before them.

    A fall in the total stays a negative count: clipping it would invent cases.
    """
    known = np.flatnonzero(~np.isnan(totals))
    if not len(known):
        return values, 0.0
    unexplained = totals[known] - np.nancumsum(values)[known]
    opening = 0.0 if np.isnan(values[known[0]]) else float(unexplained[0])
    counts = values.copy()
    counts[known] = np.nan_to_num(values[known]) + np.diff(unexplained, prepend=opening)
    if not np.isnan(values).all():
        # A blank count beside a total that was merely carried forward is no report.
        counts[np.isnan(values) & (counts == 0)] = np.nan
    return counts, opening


def sum_of_parts(days: np.ndarray, part: np.ndarray, values: np.ndarray, kind: str) -> np.ndarray:
    """The sum on each distinct day, of rows sorted by part and day.

    A part's last total stands until its next one. A stock is known only if every part reports it.
    """
    distinct, day = np.unique(days, return_inverse=True)
    reported = ~np.isnan(values)
    day, part, values = day[reported], part[reported], values[reported]
    if kind == CUMULATIVE:
        values = np.where(np.diff(part, prepend=-2) != 0, values, np.diff(values, prepend=0))
    sums = np.bincount(day, values, len(distinct))
    needed = 1 if kind in (NEW, CUMULATIVE) else max(1, len(np.unique(part)))
    is_known = np.bincount(day, minlength=len(distinct)) >= needed
    return np.where(is_known, sums.cumsum() if kind == CUMULATIVE else sums, np.nan)
