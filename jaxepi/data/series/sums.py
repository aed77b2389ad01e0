"""A place's regions or groups, added up."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from jaxepi.data.messages import MessageLog, file_name, quote_text
from jaxepi.data.schema.layouts import LongTable
from jaxepi.data.schema.value_columns import Measure
from jaxepi.data.series.running_totals import handed_over
from jaxepi.data.vocabulary import CUMULATIVE, FACTS, KNOWN_SERIES, NEW, VACCINE_COUNTS

if TYPE_CHECKING:
    from jaxtyping import Float, Int


def sum_breakdown(
    table: LongTable,
    part: Int[np.ndarray, "row"],
    place: str,
    summable: set[str],
    is_sparse: bool,
    log: MessageLog,
) -> tuple[Int[np.ndarray, "day"], list[Measure]]:
    """A place's distinct days, and those of its measures that can be summed over its parts."""
    name, summed = file_name(table.source), []
    log.notes.add(f"{name}: regions or groups were added up for", place)
    days, firsts = np.unique(table.days, return_index=True)
    for measure in table.measures:
        if measure.series == "day":
            summed.append(dataclasses.replace(measure, values=measure.values[firsts]))
        elif measure.title in summable:
            kind = CUMULATIVE if measure.series in VACCINE_COUNTS else measure.kind
            values = _sum_parts(table.days, part, measure.values, kind or "stock")
            if kind == CUMULATIVE:
                values = values - handed_over(table, part, measure, log)
            elif np.isnan(values).all() and not np.isnan(measure.values).all():
                log.warnings.add(
                    f"{name}: left out, since on no day do all regions or groups report it",
                    measure.series,
                )
            summed.append(dataclasses.replace(measure, values=values))
            if kind == NEW and not is_sparse and _has_holes(part, measure, values):
                log.warnings.add(
                    f"{name}: on some days a region or group is missing, so sums may be low for",
                    place,
                )
        elif measure.series not in FACTS:
            log.of_table(table.source).add(
                "Left out, as no counts to add up", quote_text(measure.title)
            )
            messages = (
                log.notes if summable and measure.series not in KNOWN_SERIES else log.warnings
            )
            messages.add(
                f"{name}: left out, since regions or groups cannot be added up for it "
                "(pick a region with --place, or name a count with --column)",
                measure.series,
            )
    return days, summed


def _sum_parts(
    days: Int[np.ndarray, "row"],
    part: Int[np.ndarray, "row"],
    values: Float[np.ndarray, "row"],
    kind: str,
) -> Float[np.ndarray, "day"]:
    """The sum on each distinct day, of rows sorted by part and day.

    A part's last total stands until its next one. A stock is known only if every part reports it.
    """
    distinct, day = np.unique(days, return_inverse=True)
    reported = ~np.isnan(values)
    day, part, values = day[reported], part[reported], values[reported]
    if kind == CUMULATIVE:
        # Add up each part's increments, so that a part missing on one day does not lower the sum.
        starts_a_part = np.diff(part, prepend=-2) != 0
        values = np.where(starts_a_part, values, np.diff(values, prepend=0))
    sums = np.bincount(day, values, len(distinct))
    needed = 1 if kind in (NEW, CUMULATIVE) else max(1, len(np.unique(part)))
    is_known = np.bincount(day, minlength=len(distinct)) >= needed
    return np.where(is_known, sums.cumsum() if kind == CUMULATIVE else sums, np.nan)


def _has_holes(
    part: Int[np.ndarray, "row"], measure: Measure, sums: Float[np.ndarray, "day"]
) -> bool:
    """Whether some part is missing on a day that has a sum."""
    reported = ~np.isnan(measure.values)
    parts = len(np.unique(part[reported]))
    return bool(reported.sum() < parts * (~np.isnan(sums)).sum())
