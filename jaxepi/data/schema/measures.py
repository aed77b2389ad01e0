"""The unit of each value column, and whether its counts are new (incidence) or cumulative."""

from __future__ import annotations

import dataclasses
import re
from typing import TYPE_CHECKING

import numpy as np

from jaxepi.core.errors import InputError
from jaxepi.data.messages import file_name, quote_text
from jaxepi.data.schema.context import ReadContext
from jaxepi.data.schema.value_columns import Measure
from jaxepi.data.vocabulary import (
    COUNT_SERIES,
    CUMULATIVE,
    HEADCOUNT_SERIES,
    MOBILITY_SERIES,
    NEW,
    PERCENT,
    VACCINE_COUNTS,
    count_kind_in,
    title_key,
)

if TYPE_CHECKING:
    from jaxtyping import Float, Int


# In a file's name or heading, "daily" and "weekly" tell the cadence and nothing more.
CADENCE = re.compile("daily|weekly|totale?", re.IGNORECASE)
LARGEST_MOBILITY_FRACTION = 10
# Noise makes daily counts fall about every other day; corrections lower a total once in a while.
LEAST_FALLS_IF_NEW = 0.25
MOST_FALLS_IF_TOTAL = 0.05
LEAST_CHANGES_IF_TOTAL = 30
DEEP_FALL = 0.6


def resolve_measures(
    measures: list[Measure],
    runs: list[Int[np.ndarray, "_run"]],
    source: str,
    heading: str,
    context: ReadContext,
) -> list[Measure]:
    """The measures with their units applied and kinds known. `runs` are rows in date order."""
    measures = _apply_units(_drop_superseded(measures), source, context)
    measures = [_as_running_total(m, runs, source, context) for m in measures]
    counts = [m for m in measures if m.series in COUNT_SERIES]
    evidence = {m.title: _evident_kind(m, counts, runs) for m in counts}
    # Columns whose titles do not tell are probably all of one kind.
    untitled = {evidence[m.title] for m in counts if m.kind is None} - {None}
    hint = untitled.pop() if len(untitled) == 1 else None
    hint = hint or count_kind_in(CADENCE.sub(" ", f"{file_name(source)} {heading}"))
    kinds = {}
    for measure in counts:
        evident = evidence[measure.title]
        kinds[measure.title] = _decide_count_kind(measure, evident, hint, counts, source, context)
    measures = [dataclasses.replace(m, kind=kinds.get(m.title)) for m in measures]
    return _one_per_series(measures, source, context)


def infer_count_kind(runs: list[Float[np.ndarray, "_day"]]) -> str | None:
    """NEW or CUMULATIVE, if the values alone show it. Each run is one place's, in date order.

    New counts fall often, or far below their peak. A running total changes many times, at an
    uneven pace, and hardly ever falls.
    """
    runs = [np.trim_zeros(run[~np.isnan(run)], "f") for run in runs]
    rows = changes = falls = deep_falls = slowdowns = 0
    for run in runs:
        steps = np.diff(run)
        rows += len(run)
        changes += int(np.count_nonzero(steps))
        falls += int((steps < 0).sum())
        deep_falls += int((run < DEEP_FALL * np.maximum.accumulate(run)).sum())
        slowdowns += int((np.diff(steps) < 0).sum())
    if falls >= max(3, LEAST_FALLS_IF_NEW * changes):
        return NEW
    if deep_falls > rows / 10 and falls > changes / 10:
        return NEW
    # Daily counts in smooth growth never fall either, but their steps only grow.
    is_long = changes >= LEAST_CHANGES_IF_TOTAL and slowdowns >= changes / 4
    return CUMULATIVE if is_long and falls <= MOST_FALLS_IF_TOTAL * changes else None


def _evident_kind(
    measure: Measure, counts: list[Measure], runs: list[Int[np.ndarray, "_run"]]
) -> str | None:
    # A table that has both the new counts and their total has said which is which.
    titled = {other.kind for other in counts if other.series == measure.series}
    if {NEW, CUMULATIVE} <= titled:
        return measure.kind
    return infer_count_kind([measure.values[rows] for rows in runs])


def _as_running_total(
    measure: Measure, runs: list[Int[np.ndarray, "_run"]], source: str, context: ReadContext
) -> Measure:
    """Vaccinations are kept as running totals, so a day's doses must be added up."""
    if measure.series not in VACCINE_COUNTS or count_kind_in(measure.title) == CUMULATIVE:
        return measure
    is_new = count_kind_in(measure.title) == NEW
    if not is_new and infer_count_kind([measure.values[rows] for rows in runs]) != NEW:
        return measure
    context.log.warnings.add(
        "Vaccinations by period were added up from the first row into running totals",
        f"{quote_text(measure.title)} in {file_name(source)}",
    )
    totals = np.concatenate([np.nancumsum(measure.values[rows]) for rows in runs])
    return dataclasses.replace(measure, values=np.where(np.isnan(measure.values), np.nan, totals))


def _drop_superseded(measures: list[Measure]) -> list[Measure]:
    """A chosen column replaces the usual ones, and a number of people replaces its share."""
    measures = [m for m in measures if not np.isnan(m.values).all()]
    chosen = {m.series for m in measures if m.is_chosen}
    shares = {f"{m.series}_share" for m in measures if m.series in VACCINE_COUNTS}
    return [m for m in measures if m.is_chosen or m.series not in chosen | shares]


def _apply_units(measures: list[Measure], source: str, context: ReadContext) -> list[Measure]:
    unsure = [m.values for m in measures if m.scale is None]
    scale = _mobility_scale(np.concatenate(unsure), source, context) if unsure else 1.0
    return [
        dataclasses.replace(m, values=_rescale(m.values, m.scale or scale), scale=1.0)
        for m in measures
    ]


def _rescale(values: Float[np.ndarray, "row"], scale: float) -> Float[np.ndarray, "row"]:
    # 7 / 100 is the nearest float to 0.07; 7 * 0.01 is not.
    scaled: Float[np.ndarray, "row"] = values / 100 if scale == PERCENT else values * scale
    return scaled


def _mobility_scale(values: Float[np.ndarray, "value"], source: str, context: ReadContext) -> float:
    """A change cannot be below -1 as a fraction, and only percentages come as whole numbers."""
    values = values[~np.isnan(values)]
    if len(values) > 20 and values.min() > 0:
        context.log.warnings.add(
            "Mobility must be the change from normal, but it is never below zero in",
            file_name(source),
        )
    outside = (values < -1) | (values > LARGEST_MOBILITY_FRACTION)
    if not outside.any() and (values % 1).any():
        return 1.0
    context.log.notes.add("Mobility was read as percent change in", file_name(source))
    return PERCENT


def _decide_count_kind(
    measure: Measure,
    evident: str | None,
    hint: str | None,
    counts: list[Measure],
    source: str,
    context: ReadContext,
) -> str:
    """The title decides if the values agree with it; else --counts, the values, or a hint."""
    given, where = context.options.counts, f"{source}, column {quote_text(measure.title)}"
    beside = [other for other in counts if other.series == measure.series and other.kind]
    if measure.kind is None and len(beside) == 1:
        is_copy = np.array_equal(measure.values, beside[0].values, equal_nan=True)
        hint = NEW if (beside[0].kind == NEW) == is_copy else CUMULATIVE
    if measure.kind is not None and measure.kind == evident:
        return measure.kind
    kind = given or measure.kind or evident or hint
    if kind is None and not _is_same_either_way(measure.values):
        raise InputError(
            f"{where}: the numbers could be new counts or running totals. "
            "Give --counts new or --counts cumulative."
        )
    if kind == CUMULATIVE and evident == NEW:
        raise InputError(
            f"{where}: the numbers fall too often to be running totals, and look like new counts. "
            "If they are, give --counts new."
        )
    if kind == NEW and evident == CUMULATIVE:
        context.log.warnings.add(
            "Read as new counts, though they hardly ever fall; for totals give --counts cumulative",
            where,
        )
    elif kind and not (given or measure.kind):
        messages = context.log.notes if kind == NEW else context.log.warnings
        messages.add(
            f"Judged to be {kind} counts (--counts overrules this)",
            f"{quote_text(measure.title)} in {file_name(source)}",
        )
    return kind or NEW


def _is_same_either_way(values: Float[np.ndarray, "row"]) -> bool:
    """Whether all values but the last are zero, so that differencing changes nothing."""
    return not values[~np.isnan(values)][:-1].any()


def _one_per_series(measures: list[Measure], source: str, context: ReadContext) -> list[Measure]:
    """The first column of each series and kind. Others that differ from it get a warning."""
    kept: dict[tuple[str, str | None], Measure] = {}
    for measure in measures:
        first = kept.setdefault((measure.series, measure.kind), measure)
        if first is measure or np.array_equal(first.values, measure.values, equal_nan=True):
            continue
        if title_key(first.title) == title_key(measure.title):
            raise InputError(
                f"{source}: two columns are titled {quote_text(first.title)}. Rename one."
            )
        context.log.warnings.add(
            f"{file_name(source)}: {measure.series} came from {quote_text(first.title)}. "
            f"Give --column {measure.series}=TITLE to use another of",
            quote_text(measure.title),
        )
    return list(kept.values())


def is_summable(measure: Measure) -> bool:
    """Whether a measure's regions or groups can be added up."""
    return measure.series in HEADCOUNT_SERIES or (
        measure.is_chosen and measure.series not in MOBILITY_SERIES
    )
