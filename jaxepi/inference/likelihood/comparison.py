"""What a series' reports are compared with, and which of them can be; with what to tell the user.

A count is compared with the model's sum over its period, and a level with one day's value. A
delayed report is compared with earlier days, which the model has only from day 0 on.
"""

import math
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxepi.core.hooks import Remarks
from jaxepi.core.model import Model
from jaxepi.core.outputs import Output
from jaxepi.data.series.periods import FROM_TOTALS
from jaxepi.data.vocabulary import COUNT_SERIES, CUMULATIVE, NEW, count_kind_in, is_rate, snake_case
from jaxepi.inference.likelihood.observation import Observation
from jaxepi.inference.likelihood.series import MatchedSeries, report_periods

NEGLIGIBLE_TAIL = 0.01  # of a delay's shares: so little may come from the days before day 0
_STOCK_WORD = re.compile(r"(^|_)(active|current|currently|prevalent)(_|$)")


def declared_as_count(name: str, output: Output) -> bool:
    """What the model says. For an output that it does not describe, the series' name decides."""
    return output.count or (output == Output() and name in COUNT_SERIES)


def compare_series(
    name: str, observation: Observation, output: Output, series: pd.Series, model: Model
) -> MatchedSeries:
    """The series as counts or as levels, without the reports that tell of days before day 0."""
    column, notes, doubts = observation.output or name, [], []
    is_count = declared_as_count(name, output) if observation.count is None else observation.count
    counts_against_level = not is_count and observation.count is None and _holds_counts(series)
    # Both names say the same, so the output is a day's count that is written with stocks.
    named_as_count = counts_against_level and _names_a_count(column)
    # A noise that was given for a level is that of least squares.
    completed = observation.completed(
        name, is_count or (named_as_count and observation.noise is None)
    )
    if named_as_count:
        is_count = True
        notes.append(
            f"The data's {name} are new counts, so the model's {column} is read as a count per "
            "day and added up over each report's days. If it is a level, give "
            f"--match {name}:count=false."
        )
    elif counts_against_level:
        as_counts = report_periods(series, model, is_count=True)
        if (length := (as_counts["end"] - as_counts["start"] + 1).mean()) > 1:
            doubts.append(
                f"The data's {name} are counts that cover {length:.2g} days on average, but "
                f"{column} is read as a level, so each is compared with one day's value. If "
                f"{column} is a count per day, add count=true to --match {name}; if the data are "
                "levels, add count=false."
            )

    periods, lead = report_periods(series, model, is_count), lead_in_days(completed.delay)
    early = periods["start"] < lead
    if early.any():
        notes.append(lead_in_note(name, int(early.sum()), lead, model))
    remarks = Remarks(tuple(notes), tuple(doubts))
    return MatchedSeries(name, completed, is_count, periods[~early], remarks)


def lead_in_days(delay: float | Sequence[float]) -> int:
    """The first days of a run, whose delayed reports come in part from before it."""
    if isinstance(delay, float):
        return math.ceil(delay - NEGLIGIBLE_TAIL)
    later_than = 1 - np.cumsum(delay)
    return int((later_than > NEGLIGIBLE_TAIL).sum())


def lead_in_note(
    name: str, reports: int, lead: int, model: Model, *, estimated: bool = False
) -> str:
    """For an `estimated` delay, `reports` are those left out beyond the given delay's."""
    earlier = model.date_of(-lead)
    remedy = (
        f"add {lead} to the data's day numbers"
        if earlier is None
        else f"start the model earlier, as with --set first_date={earlier}"
    )
    return (
        f"With its {'estimated ' * estimated}delay, {name} before day {lead} tells of days before "
        f"day 0, so the fit leaves out {reports} of its reports. To use them, {remedy}."
    )


def _holds_counts(series: pd.Series) -> bool:
    return series.name in series.attrs.get(FROM_TOTALS, ()) or _names_a_count(str(series.name))


def _names_a_count(title: str) -> bool:
    """Such as `cases`, `deaths_old`, `reported_cases` or `new_visits`; not `active_cases`."""
    words, kind = snake_case(title), count_kind_in(title)
    if kind == CUMULATIVE or is_rate(title) or _STOCK_WORD.search(words):
        return False
    return kind == NEW or any(f"_{series}_" in f"_{words}_" for series in COUNT_SERIES)
