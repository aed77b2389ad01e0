"""A backtest's model and data, ready to be set up again as of any date."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import pandas as pd

from jaxepi.core.arguments import absolute_paths, as_tuple
from jaxepi.core.errors import InputError, unknown_name
from jaxepi.core.scan import available_columns
from jaxepi.data.dataset import COUNT_SERIES, UNNAMED, Dataset
from jaxepi.data.download import cached_sources
from jaxepi.data.reader import read_data
from jaxepi.inference.backtest.history import History
from jaxepi.studies.config import READING, read_config, read_fit
from jaxepi.studies.prepare import ModelLike, as_study, prepare
from jaxepi.studies.result import Result
from jaxepi.studies.study import Study

# A backtest forecasts what will happen, for as long as `weeks` says.
_NOT_USED = ("end", "days", "scenario")


@dataclasses.dataclass(frozen=True, eq=False)
class Setup:
    """`study` is that of the last version of the data."""

    model: Any
    settings: Mapping[str, Any]
    history: History
    study: Study
    notes: list[str]

    @classmethod
    def of(cls, model: ModelLike, data: Any, settings: Mapping[str, Any]) -> "Setup":
        settings = {name: value for name, value in settings.items() if value is not None}
        if isinstance(model, Study | Result):
            given = as_study(model)
            data = given.origin.get("data") if data is None else data
            model, settings = given.origin["model"], {"config": given.settings, **settings}
        ignored = [name for name in _NOT_USED if settings.pop(name, None) is not None]
        written = _written(settings)
        sources = as_tuple(data) or as_tuple(written.get("data")) or tuple(cached_sources())
        if not sources:
            raise InputError(
                "A backtest needs data. Pass files or folders with --data, "
                "or fetch the public sources once with `jaxepi data download`."
            )
        reading = {name: written[name] for name in (*READING, "until") if name in written}
        history = History.read(sources, country=written.get("country"), **reading)
        study = prepare(model, data=history.latest, **settings)
        # No forecast uses these cases, so their doubts are not the backtest's.
        cases = tuple(dataclasses.replace(case, notes=(), warnings=()) for case in study.cases)
        recorded = {**study.settings, "data": absolute_paths(sources)}
        origin = {"model": model, "data": sources}
        study = dataclasses.replace(study, cases=cases, settings=recorded, origin=origin)
        notes = [f"--{name} has no effect on a backtest." for name in ignored]
        return cls(model, settings, history, study, notes)

    @property
    def countries(self) -> list[str]:
        return [case.country or UNNAMED for case in self.study.baselines()]

    def study_on(self, date: pd.Timestamp) -> Study:
        """The baselines as they could have been set up on a date."""
        known = self.history.known_on(date)
        if known.table.empty:
            raise InputError("No data were known yet.")
        until = (date - pd.Timedelta(days=1)).date()
        study = prepare(self.model, data=known, **{**self.settings, "until": until})
        present = {case.country or UNNAMED for case in study.cases}
        absent = {code: _reason(study, code) for code in self.countries if code not in present}
        return dataclasses.replace(study, cases=tuple(study.baselines()), unusable=absent)

    def target(self, asked: str | None, match: Any) -> str:
        """The series to forecast: a count that the data have and the model gives."""
        model, table = self.study.model, self.history.latest.table
        daily = available_columns(model)[1]
        matched = match if isinstance(match, Mapping) else model.defaults().match
        counts = [name for name in daily if daily.describe(name).count]
        given = [*counts, *(name for name in COUNT_SERIES if name in matched or name in daily)]
        usable = [name for name in dict.fromkeys(given) if name in table and table[name].count()]
        if not usable:
            raise InputError(
                "A backtest forecasts weekly totals, but the data have no count that the model "
                f"gives ({', '.join(given[:8]) or 'it gives none'}). "
                "Name one with --column or --match."
            )
        if asked is not None and asked not in usable:
            raise unknown_name("target", asked, usable)
        return asked or next((name for name in ("deaths", "cases") if name in usable), usable[0])

    def truth(self, sources: Any) -> Dataset:
        """What to score against. The options for reading the data apply if the files need them."""
        if sources is None:
            return self.history.latest
        try:
            return read_data(sources)
        except InputError:
            written = self.study.settings
            return read_data(sources, **{key: written[key] for key in READING if key in written})

    def doubts(self) -> list[str]:
        """Ways in which later knowledge may have reached the forecasts."""
        doubts = self.history.doubts()
        if self.study.settings.get("estimates"):
            doubts.append(
                "The values from --fit may rest on data from after the forecast dates, "
                "which would flatter the scores."
            )
        return doubts


def _reason(study: Study, country: str) -> str:
    told = (text.partition(f"{country} was left out. ")[2] for text in study.warnings)
    return next(filter(None, told), "It had no usable data yet.")


def _written(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings, filled in from their config and fit."""
    written = read_config(settings.get("config", {})) | dict(settings)
    return (read_fit(written["fit"]) if "fit" in written else {}) | written
