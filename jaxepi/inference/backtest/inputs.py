"""A backtest's model and data, ready to be set up again as of any date."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from jaxepi.core.arguments import absolute_paths, as_tuple
from jaxepi.core.errors import InputError, unknown_name
from jaxepi.core.model import Model
from jaxepi.core.records import Record
from jaxepi.core.scan import available_columns
from jaxepi.data.reader import Source, read_data
from jaxepi.data.series.dataset import Dataset
from jaxepi.data.sources.download import cached_sources
from jaxepi.data.vocabulary import COUNT_SERIES, UNNAMED
from jaxepi.inference.backtest.history import DataHistory
from jaxepi.inference.likelihood.observation import Match
from jaxepi.studies.config import read_config, read_fit
from jaxepi.studies.prepare import ModelLike, as_study, prepare
from jaxepi.studies.result import Result
from jaxepi.studies.settings import Data, SettingsBesideData, reading_settings
from jaxepi.studies.study import Study

# A backtest forecasts what will happen, for as long as `weeks` says.
_NOT_USED = ("end", "days", "scenario")


@dataclasses.dataclass(frozen=True, eq=False)
class BacktestInputs:
    """`study` is that of the last version of the data."""

    model: str | Path | Model
    settings: Record
    """The keywords of `prepare`, but for `data`."""
    history: DataHistory
    study: Study
    notes: list[str]

    @classmethod
    def read(
        cls, model: ModelLike, data: "Data | None", given: SettingsBesideData
    ) -> "BacktestInputs":
        settings: Record = {name: value for name, value in given.items() if value is not None}
        if isinstance(model, Study | Result):
            earlier = as_study(model)
            data = earlier.origin.get("data") if data is None else data
            settings = {"config": earlier.settings, **settings}
            original: str | Path | Model = earlier.origin["model"]
        else:
            original = model
        notes = []
        for name in _NOT_USED:
            if settings.pop(name, None) is not None:
                notes.append(f"--{name} has no effect on a backtest.")

        written = _with_config_and_fit(settings)
        sources = as_tuple(data) or as_tuple(written.get("data")) or tuple(cached_sources())
        if not sources:
            raise InputError(
                "A backtest needs data. Pass files or folders with --data, "
                "or fetch the public sources once with `jaxepi data download`."
            )
        history = DataHistory.read(
            sources, written.get("country"), written.get("until"), **reading_settings(written)
        )
        study = prepare(original, data=history.latest, **settings)
        study = dataclasses.replace(
            study,
            # No forecast uses these cases, so their doubts are not the backtest's.
            cases=tuple(dataclasses.replace(case, notes=(), warnings=()) for case in study.cases),
            settings={**study.settings, "data": absolute_paths(sources)},
            origin={"model": original, "data": sources},
        )
        return cls(model=original, settings=settings, history=history, study=study, notes=notes)

    @property
    def countries(self) -> list[str]:
        return [case.country or UNNAMED for case in self.study.baselines()]

    def study_on(self, date: pd.Timestamp) -> Study:
        """The baselines as they could have been set up on a date."""
        known = self.history.known_on(date)
        if known.table.empty:
            raise InputError("No data were known yet.")
        until = (date - pd.Timedelta(days=1)).date()
        settings: Record = {**self.settings, "until": until}
        study = prepare(self.model, data=known, **settings)
        present = {case.country or UNNAMED for case in study.cases}
        absent = {
            code: _why_left_out(study, code) for code in self.countries if code not in present
        }
        return dataclasses.replace(study, cases=tuple(study.baselines()), unusable=absent)

    def target(self, asked: str | None, match: Match | None) -> str:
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

    def truth(self, sources: Source | Sequence[Source] | None) -> Dataset:
        """What to score against. The options for reading the data apply if the files need them."""
        if sources is None:
            return self.history.latest
        try:
            return read_data(sources)
        except InputError:
            return read_data(sources, **reading_settings(self.study.settings))

    def doubts(self) -> list[str]:
        """Ways in which later knowledge may have reached the forecasts."""
        doubts = self.history.doubts()
        if self.study.settings.get("estimates"):
            doubts.append(
                "The values from --fit may rest on data from after the forecast dates, "
                "which would flatter the scores."
            )
        return doubts


def _why_left_out(study: Study, country: str) -> str:
    told = (text.partition(f"{country} was left out. ")[2] for text in study.warnings)
    return next(filter(None, told), "It had no usable data yet.")


def _with_config_and_fit(settings: Record) -> Record:
    """The settings, filled in from their config and fit, and not yet checked."""
    written = read_config(settings.get("config", {})) | dict(settings)
    return (read_fit(written["fit"]) if "fit" in written else {}) | written
