"""What was known when, and the dates on which a backtest forecasts."""

import dataclasses
import datetime
from collections.abc import Sequence
from typing import Unpack

import pandas as pd

from jaxepi.core.errors import InputError
from jaxepi.data.reader import Source, read_data
from jaxepi.data.series.dataset import Dataset, as_date
from jaxepi.data.sources.hubverse import WEEK, week_end
from jaxepi.data.sources.vintages import Vintages, has_vintages, read_vintages
from jaxepi.studies.settings import ReadingSettings

DAY = pd.Timedelta(days=1)
LATEST = "latest"
USUAL_DATES = 8
ROW = ["country", "date"]


@dataclasses.dataclass(frozen=True, eq=False)
class DataHistory:
    """A backtest's data: the last version of all of them, and the vintages of some."""

    latest: Dataset
    vintages: Vintages | None

    @classmethod
    def read(
        cls,
        sources: Sequence[Source],
        country: str | Sequence[str] | None,
        until: str | datetime.date | None,
        **reading: Unpack[ReadingSettings],
    ) -> "DataHistory":
        latest = read_data(list(sources), country=country, until=until, **reading)
        tables = [source for source in sources if isinstance(source, pd.DataFrame)]
        # The checksums name every file that was read, also those inside folders.
        logs = [source for source in (*latest.checksums, *tables) if has_vintages(source)]
        if not logs:
            return cls(latest, vintages=None)
        vintages = read_vintages(logs, country=country, until=until, **reading)
        vintages = vintages.only(latest.countries)
        return cls(latest, vintages if len(vintages.log) else None)

    def known_on(self, date: pd.Timestamp) -> Dataset:
        """The data of the days before `date`, in the version published by the end of it."""
        known = self.latest.until(date - DAY)
        if self.vintages is None:
            return known
        then = self.vintages.as_of(date).until(date - DAY).table
        names = self._without_vintages
        others = known.table[[*ROW, *names]].dropna(subset=names, how="all")
        return dataclasses.replace(known, table=then.merge(others, "outer", on=ROW, sort=True))

    def doubts(self) -> list[str]:
        """A warning if some series can only be cut, not turned back."""
        series = self._without_vintages
        if not series:
            return []
        return [
            f"The data have no vintages of {', '.join(series[:4])}{', …' * (len(series) > 4)}, so "
            "their last version was cut at each forecast date. It holds later revisions, which "
            "can flatter the scores. For a fair test, give files with an as_of column."
        ]

    def next_date(self, target: str) -> pd.Timestamp:
        """The first date on which the last count of `target` was known."""
        last = self.latest.table.dropna(subset=target)["date"].max()
        if self.vintages is None or target not in self.vintages.series:
            return last + DAY
        log = self.vintages.log
        published = log["as_of"][(log["date"] >= last) & (log["series"] == target)].min()
        return max(last + DAY, published)

    @property
    def _without_vintages(self) -> list[str]:
        covered = [] if self.vintages is None else self.vintages.series
        return [name for name in self.latest.table if name not in (*ROW, "day", *covered)]


def forecast_dates(
    asked: Sequence[str | datetime.date],
    history: DataHistory,
    target: str,
    rivals: pd.DataFrame | None,
) -> list[pd.Timestamp]:
    """The dates asked for, or else Mondays: the rivals', the vintages', or the last few."""
    if not asked:
        return _usual_dates(history, target, rivals)
    latest = history.next_date(target)
    dates = sorted({date for text in asked for date in _dates_in(text, latest)})
    weeks: dict[pd.Timestamp, pd.Timestamp] = {}
    for date in dates:
        if weeks.setdefault(week_end(date), date) != date:
            raise InputError(
                f"--date: {weeks[week_end(date)]:%Y-%m-%d} and {date:%Y-%m-%d} lie in one week "
                "(Sunday to Saturday), which has one round of forecasts. Keep one."
            )
    return dates


def _dates_in(text: str | datetime.date, latest: pd.Timestamp) -> Sequence[pd.Timestamp]:
    """DATE, FIRST:LAST for every week, or FIRST:LAST:N for every Nth."""
    parts = [text] if isinstance(text, datetime.date) else str(text).split(":")
    ends = [latest if part == LATEST else as_date(part) for part in parts[:2]]
    step = ":".join(map(str, parts[2:])) or "1"
    if not step.isdecimal() or not 0 < int(step) < 1000 or ends[0] > ends[-1]:
        raise InputError(
            f"--date {text}: write DATE, FIRST:LAST or FIRST:LAST:WEEKS, the earlier date first."
        )
    return list(pd.date_range(ends[0], ends[-1], freq=int(step) * WEEK))


def _usual_dates(
    history: DataHistory, target: str, rivals: pd.DataFrame | None
) -> list[pd.Timestamp]:
    first, last = history.latest.table["date"].min() + WEEK, history.next_date(target)
    if history.vintages is not None:
        first, last = history.vintages.dates.min(), min(last, history.vintages.dates.max()) + DAY
    mondays = pd.date_range(first, last, freq="W-MON")
    if rivals is not None:
        mondays = mondays[week_end(mondays).isin(rivals["reference_date"])]
    elif history.vintages is None:
        mondays = mondays[-USUAL_DATES:]
    if mondays.empty:
        which = "" if rivals is None else " on which the rivals forecast"
        raise InputError(
            f"From {first:%Y-%m-%d} to {last:%Y-%m-%d} the data cover no Monday{which}. "
            "Give more data, or choose dates with --date."
        )
    return list(mondays)
