"""The unit of each value column, and whether its counts are new (incidence) or cumulative."""

from __future__ import annotations

import dataclasses
import re
from typing import TYPE_CHECKING

import numpy as np

from jaxepi.core.errors import InputError
from jaxepi.data.messages import file_name, quote_text
from jaxepi.data.schema.context import PATIENTS, ReadContext
from jaxepi.data.schema.value_columns import Measure
from jaxepi.data.vocabulary import (
    COUNT_SERIES,
    CUMULATIVE,
    FACTS,
    HEADCOUNT_SERIES,
    KNOWN_SERIES,
    NEW,
    PERCENT,
    VACCINE_COUNTS,
    count_kind_in,
    is_rate,
    says_count,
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
LEAST_RISES_IF_TOTAL = 10  # with no fall at all
OCCUPANCY = ("hospital", "icu")
# Some publishers mean by these all who were ever admitted.
PERHAPS_EVER = ("hospitalized", "hospitalised", "intensivecare")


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
    measures = _true_occupancies(measures, runs, source, context)
    counts = [m for m in measures if m.series in COUNT_SERIES]
    evidence = {m.title: _evident_kind(m, measures, runs) for m in counts}
    # Columns whose titles do not tell are probably all of one kind.
    untitled = {evidence[m.title] for m in counts if m.kind is None} - {None}
    hint = untitled.pop() if len(untitled) == 1 else None
    hint = hint or count_kind_in(CADENCE.sub(" ", f"{file_name(source)} {heading}"))
    kinds: dict[str, str | None] = {}
    for measure in counts:
        evident = evidence[measure.title]
        kinds[measure.title] = _decide_count_kind(measure, evident, hint, counts, source, context)
    for measure in measures:
        if measure.series not in (*KNOWN_SERIES, *FACTS, "day", "gdp"):
            kinds[measure.title] = _kind_of_unusual(measure, runs, source, context)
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


def _only_rises(measure: Measure, runs: list[Int[np.ndarray, "_run"]], least: int) -> bool:
    """Whether values rise at least so often, and fall no more than corrections would explain."""
    each = [measure.values[rows] for rows in runs]
    steps = np.concatenate([np.diff(run[~np.isnan(run)]) for run in each])
    return (
        (steps > 0).sum() >= least
        and infer_count_kind(each) != NEW
        and ((steps < 0).sum() <= MOST_FALLS_IF_TOTAL * np.count_nonzero(steps))
    )


def _kind_of_unusual(
    measure: Measure, runs: list[Int[np.ndarray, "_run"]], source: str, context: ReadContext
) -> str | None:
    """A series of the user's own stays as it is, unless it is a count that --counts speaks of."""
    is_count = says_count(measure.title) or (measure.is_chosen and says_count(measure.series))
    said, each = count_kind_in(measure.title), [measure.values[rows] for rows in runs]
    if is_rate(measure.title) or said == NEW:
        return None
    if context.options.counts == CUMULATIVE:
        is_whole = not (measure.values % 1 > 0).any()
        is_total = (
            infer_count_kind(each) != NEW
            if is_count
            else is_whole and _only_rises(measure, runs, 2)
        )
        return CUMULATIVE if is_total else None
    is_unsaid = is_count and said is None and context.options.counts is None
    if is_unsaid and infer_count_kind(each) == CUMULATIVE:
        context.log.warnings.add(
            f"{file_name(source)}: these hardly ever fall, but were kept as they are; for new "
            "counts give --counts cumulative",
            quote_text(measure.title),
        )
    return None


def _true_occupancies(
    measures: list[Measure], runs: list[Int[np.ndarray, "_run"]], source: str, context: ReadContext
) -> list[Measure]:
    """Patients leave, so numbers that never fall cannot be those in hospital on one day."""
    kept = []
    for measure in measures:
        is_vague = title_key(measure.title) in PERHAPS_EVER
        rivals = [m for m in measures if m.series == measure.series and m is not measure]
        if measure.series not in OCCUPANCY:
            kept.append(measure)
            continue
        if is_vague and any(title_key(m.title) not in PERHAPS_EVER for m in rivals):
            continue
        is_stated = context.options.counts == CUMULATIVE
        least = (
            2
            if is_stated and is_vague
            else LEAST_RISES_IF_TOTAL
            if is_vague
            else LEAST_CHANGES_IF_TOTAL
        )
        if _only_rises(measure, runs, least):
            is_evident = infer_count_kind([measure.values[rows] for rows in runs]) == CUMULATIVE
            is_total = not measure.is_chosen and is_vague and (is_evident or is_stated)
            name, title = f"cumulative_{title_key(measure.title)}", quote_text(measure.title)
            done = f"It was kept as {name}" if is_total else "It was still taken as those present"
            context.log.warnings.add(
                f"{file_name(source)}: {title} hardly ever falls, like a running total and not "
                f"an occupancy. {done}. If it counts all who were ever admitted, give --counts "
                f"cumulative and --column {measure.series}_admissions=TITLE."
            )
            measure = dataclasses.replace(measure, series=name) if is_total else measure
        kept.append(measure)
    return kept


def _evident_kind(
    measure: Measure, every: list[Measure], runs: list[Int[np.ndarray, "_run"]]
) -> str | None:
    # A table that has both the new counts and their total has said which is which.
    titled = {other.kind for other in every if other.series == measure.series}
    if {NEW, CUMULATIVE} <= titled:
        return measure.kind
    if evident := infer_count_kind([measure.values[rows] for rows in runs]):
        return evident
    others = [other for other in every if other is not measure]
    if any(_are_steps_of(measure, other, runs) for other in others):
        return NEW
    return CUMULATIVE if any(_are_steps_of(other, measure, runs) for other in others) else None


def _are_steps_of(new: Measure, total: Measure, runs: list[Int[np.ndarray, "_run"]]) -> bool:
    steps = np.concatenate([np.diff(total.values[rows]) for rows in runs])
    counts = np.concatenate([new.values[rows[1:]] for rows in runs])
    return len(np.unique(counts[counts > 0])) > 2 and np.array_equal(steps, counts)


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
    given = NEW if context.options.counts == PATIENTS else context.options.counts
    where = f"{source}, column {quote_text(measure.title)}"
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
    is_fractional = bool((measure.values % 1 > 0).any())
    if is_rate(measure.title) and is_fractional:
        return False
    if measure.is_chosen or measure.series in KNOWN_SERIES:
        return measure.series in HEADCOUNT_SERIES or measure.series not in KNOWN_SERIES
    return measure.series in HEADCOUNT_SERIES or (says_count(measure.title) and not is_fractional)
