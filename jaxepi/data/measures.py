"""What the numbers under a title measure, and in which unit."""

import dataclasses
import re

import numpy as np

from jaxepi.core.errors import InputError
from jaxepi.data import vocabulary as words
from jaxepi.data.counting import evident_kind
from jaxepi.data.dataset import COUNT_SERIES, MOBILITY_SERIES, VACCINE_COUNTS
from jaxepi.data.findings import Findings, file_name
from jaxepi.data.remarks import quoted
from jaxepi.data.vocabulary import CUMULATIVE, NEW, PERCENT, Meaning

PEOPLE = (
    *COUNT_SERIES,
    *VACCINE_COUNTS,
    "hospital",
    "icu",
    "hospital_discharges",
    "recovered",
    "population",
)
RESERVED = ("country", "date", "day")
# In a file's name or heading, "daily" and "weekly" tell the cadence and nothing more.
CADENCE = re.compile("daily|weekly|totale?", re.IGNORECASE)
LARGEST_MOBILITY_FRACTION = 10


@dataclasses.dataclass(frozen=True)
class Measure:
    """One column of numbers, a value for each row. `kind` is NEW or CUMULATIVE for counts."""

    title: str
    series: str
    values: np.ndarray
    kind: str | None = None
    scale: float | None = 1.0
    is_chosen: bool = False


def chosen_meaning(title: str, findings: Findings) -> Meaning | None:
    """The meaning that --column gives to a title."""
    findings.titles_seen[title] = None
    for name, chosen in findings.options.columns.items():
        if words.key(chosen) == words.key(title) and name not in RESERVED:
            meaning = words.meaning_of(name)
            if meaning is None or (meaning.series != name and not meaning.counts):
                return Meaning(name)
            is_count = meaning.series in COUNT_SERIES
            return meaning._replace(counts=meaning.counts or (is_count and _said(title)) or None)
    return None


def own_name(title: str) -> str | None:
    """The name under which an unusual column is kept. One letter keeps its case, as in S, I, R."""
    name = title if len(title) == 1 and title.isalpha() else words.snake_case(title)
    is_label = words.NEVER_SERIES.fullmatch(key := words.key(title)) or key in words.PLACE_TITLES
    return None if is_label or name in RESERVED else name


def settled(
    measures: list[Measure], runs: list[np.ndarray], source: str, heading: str, findings: Findings
) -> list[Measure]:
    """The measures with their units applied and kinds known. `runs` are rows in date order."""
    measures = _scaled(_without_overruled(measures), source, findings)
    measures = [_as_running_total(m, runs, source, findings) for m in measures]
    counts = [m for m in measures if m.series in COUNT_SERIES]
    # A table that has both the new counts and their total has said which is which.
    evidence = {
        m.title: m.kind
        if {NEW, CUMULATIVE} <= {other.kind for other in counts if other.series == m.series}
        else evident_kind([m.values[rows] for rows in runs])
        for m in counts
    }
    untitled = {evidence[m.title] for m in counts if m.kind is None} - {None}
    hint = untitled.pop() if len(untitled) == 1 else None
    hint = hint or words.counts_in(CADENCE.sub(" ", f"{file_name(source)} {heading}"))
    kinds = {m.title: _kind(m, evidence[m.title], hint, counts, source, findings) for m in counts}
    measures = [dataclasses.replace(m, kind=kinds.get(m.title)) for m in measures]
    return _one_each(measures, source, findings)


def _as_running_total(
    measure: Measure, runs: list[np.ndarray], source: str, findings: Findings
) -> Measure:
    """Vaccinations are kept as running totals, so a day's doses must be added up."""
    if measure.series not in VACCINE_COUNTS or words.counts_in(measure.title) == CUMULATIVE:
        return measure
    is_new = words.counts_in(measure.title) == NEW
    if not is_new and evident_kind([measure.values[rows] for rows in runs]) != NEW:
        return measure
    findings.log.warnings.add(
        "Vaccinations by period were added up from the first row into running totals",
        f"{quoted(measure.title)} in {file_name(source)}",
    )
    totals = np.concatenate([np.nancumsum(measure.values[rows]) for rows in runs])
    return dataclasses.replace(measure, values=np.where(np.isnan(measure.values), np.nan, totals))


def _said(title: str) -> str | None:
    usual = words.meaning_of(title)
    return usual.counts if usual else words.counts_in(title)


def _without_overruled(measures: list[Measure]) -> list[Measure]:
    """A chosen column replaces the usual ones, and a number of people replaces its share."""
    measures = [m for m in measures if not np.isnan(m.values).all()]
    chosen = {m.series for m in measures if m.is_chosen}
    shares = {f"{m.series}_share" for m in measures if m.series in VACCINE_COUNTS}
    return [m for m in measures if m.is_chosen or m.series not in chosen | shares]


def _scaled(measures: list[Measure], source: str, findings: Findings) -> list[Measure]:
    unsure = [m.values for m in measures if m.scale is None]
    scale = _mobility_scale(np.concatenate(unsure), source, findings) if unsure else 1.0
    return [
        dataclasses.replace(m, values=_times(m.values, m.scale or scale), scale=1.0)
        for m in measures
    ]


def _times(values: np.ndarray, scale: float) -> np.ndarray:
    # 7 / 100 is the nearest float to 0.07; 7 * 0.01 is not.
    return values / 100 if scale == PERCENT else values * scale


def _mobility_scale(values: np.ndarray, source: str, findings: Findings) -> float:
    """A change cannot be below -1 as a fraction, and only percentages come as whole numbers."""
    values = values[~np.isnan(values)]
    if len(values) > 20 and values.min() > 0:
        findings.log.warnings.add(
            "Mobility must be the change from normal, but it is never below zero in",
            file_name(source),
        )
    outside = (values < -1) | (values > LARGEST_MOBILITY_FRACTION)
    if not outside.any() and (values % 1).any():
        return 1.0
    findings.log.notes.add("Mobility was read as percent change in", file_name(source))
    return PERCENT


def _kind(
    measure: Measure,
    evident: str | None,
    hint: str | None,
    counts: list[Measure],
    source: str,
    findings: Findings,
) -> str:
    """The title decides if the values agree with it; else --counts, the values, or a hint."""
    given, where = findings.options.counts, f"{source}, column {quoted(measure.title)}"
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
        findings.log.warnings.add(
            "Read as new counts, though they hardly ever fall; for totals give --counts cumulative",
            where,
        )
    elif kind and not (given or measure.kind):
        remarks = findings.log.notes if kind == NEW else findings.log.warnings
        remarks.add(
            f"Judged to be {kind} counts (--counts overrules this)",
            f"{quoted(measure.title)} in {file_name(source)}",
        )
    return kind or NEW


def _is_same_either_way(values: np.ndarray) -> bool:
    return not values[~np.isnan(values)][:-1].any()


def _one_each(measures: list[Measure], source: str, findings: Findings) -> list[Measure]:
    kept: dict[tuple[str, str | None], Measure] = {}
    for measure in measures:
        first = kept.setdefault((measure.series, measure.kind), measure)
        if first is measure or np.array_equal(first.values, measure.values, equal_nan=True):
            continue
        if words.key(first.title) == words.key(measure.title):
            raise InputError(f"{source}: two columns are titled {quoted(first.title)}. Rename one.")
        findings.log.warnings.add(
            f"{file_name(source)}: {measure.series} came from {quoted(first.title)}. "
            f"Give --column {measure.series}=TITLE to use another of",
            quoted(measure.title),
        )
    return list(kept.values())


def is_summable(measure: Measure) -> bool:
    return measure.series in PEOPLE or (measure.is_chosen and measure.series not in MOBILITY_SERIES)
