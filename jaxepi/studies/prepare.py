"""The way to a study: resolve the settings, find the model, read the data, build the cases."""

import dataclasses
import datetime
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, Unpack

from jaxepi.core import hooks
from jaxepi.core.arguments import absolute_paths, checksum
from jaxepi.core.errors import InputError, unknown_name
from jaxepi.core.model import Model
from jaxepi.core.records import Record, jsonable
from jaxepi.core.types import Changes
from jaxepi.models import catalog
from jaxepi.models.inputs import Baselines, ModelInputs, beside_data
from jaxepi.models.values import layer_values
from jaxepi.studies.cases import apply_values, expand_scenarios
from jaxepi.studies.config import CONFIG_VERSION, WRITTEN_SUFFIXES, inputs_of
from jaxepi.studies.folder import is_unchanged
from jaxepi.studies.result import Result
from jaxepi.studies.settings import (
    Config,
    Data,
    Names,
    ResolvedSettings,
    Settings,
    resolve_settings,
)
from jaxepi.studies.stored_paths import is_path
from jaxepi.studies.study import Study

if TYPE_CHECKING:
    from jaxepi.data.reader import Source
    from jaxepi.data.series.dataset import Dataset

ModelLike: TypeAlias = str | Path | Model | Study | Result
"""A tool's first argument."""


class UnknownSettingError(InputError, TypeError):
    """A misspelt keyword: bad input, and the `TypeError` that Python raises for one."""


def prepare(
    model: str | Path | Model,
    *,
    data: "Data | None" = None,
    country: Names | None = None,
    until: str | datetime.date | None = None,
    end: str | datetime.date | None = None,
    days: int | None = None,
    scenario: Names | None = None,
    set: Changes | None = None,
    config: Config | None = None,
    fit: str | Path | Result | None = None,
    as_published: bool = False,
    seed: int | None = None,
    where: Mapping[str, object] | None = None,
    columns: Mapping[str, str] | None = None,
    date_order: str | None = None,
    counts: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Study:
    """Set up a model for each country and scenario.

    Values apply in this order, later ones winning: the model's own, the `fit`, the `config`,
    `set`, and last the scenario's.

    Args:
        model: A name, a model file or a `Model`.
        data: Files, folders, DataFrames or a `Dataset`.
        country: Codes or names, of any places. Default: all that the data cover.
        until: The last day of data to use.
        end, days: The last day to simulate, or the number of days.
        scenario: Names, or "all". Default: the baseline.
        set: Values by parameter.
        config: A YAML file or mapping of settings and values, or the `run.json` of a run.
        fit: The result of `calibrate`, or its folder, to continue from.
        as_published: Reproduce the original program, its faults too.
        seed: Of all random numbers. Default: 0.
        where, columns, date_order, counts, decimal, encoding: As for `read_data`.
    """
    given = Settings(
        data=data, country=country, until=until, end=end, days=days, scenario=scenario, set=set,
        config=config, fit=fit, as_published=as_published, seed=seed, columns=columns,
        date_order=date_order, counts=counts, decimal=decimal, encoding=encoding, where=where,
    )  # fmt: skip
    settings = resolve_settings(given)
    found = _find_model(model, settings)
    inputs = _read_inputs(found, settings)
    baselines = _build(found, inputs)
    cases = []
    for baseline in baselines.cases:
        cases += expand_scenarios(apply_values(baseline, settings), settings)

    study = Study(
        cases=tuple(cases),
        settings=_repeatable_settings(model, settings),
        checksums=_checksums(inputs.dataset, baselines, files=(model, config)),
        unusable=dict(baselines.left_out) if settings.countries else {},
        origin={"model": model, "data": data},
    )
    study = _with_messages(study, inputs.dataset, baselines)
    doubts = _edited_model_doubts(model, settings, {"fit": fit, "policy": config})
    return dataclasses.replace(study, warnings=(*study.warnings, *doubts))


def as_study(model: ModelLike, **settings: Unpack[Settings]) -> Study:
    """What a tool makes of its first argument."""
    for name in settings.keys() - Settings.__optional_keys__:
        raise UnknownSettingError(
            str(unknown_name("setting", name, sorted(Settings.__optional_keys__)))
        )
    given: Record = {name: value for name, value in settings.items() if value is not None}
    if not isinstance(model, Study | Result):
        return prepare(model, **given)
    study = model if isinstance(model, Study) else model.study
    if study.absent:
        raise InputError(study.absent)
    if not given:
        return study
    if hasattr(model, "record"):  # a fit
        return prepare(**{**study.origin, "fit": model, **given})
    if "config" in given:
        raise InputError("Pass `config` to `prepare`, which made this study.")
    return prepare(**{**study.origin, "config": study.settings, **given})


def _find_model(model: str | Path | Model, settings: ResolvedSettings) -> str | Model:
    """A name in the catalog, or else a model object, read from its file if need be."""
    if isinstance(model, Model):
        if settings.as_published and "as_published" in model.declarations():
            return model.replace(as_published=True)
        return model
    name = str(model).lower() if str(model).lower() in catalog.MODELS else str(model)
    if name not in catalog.MODELS and not Path(name).is_file():
        if Path(name).suffix:
            raise InputError(f"{name}: no such model file. Check the path.")
        raise unknown_name("model", name, catalog.MODELS)
    made_for = settings.written.get("model")
    if made_for in catalog.MODELS and made_for != name:
        raise InputError(f"The config or fit was made for the {made_for} model, not for {name}.")
    if name in catalog.MODELS:
        return name
    from jaxepi.models.flows.model import FlowModel

    return FlowModel.from_file(name)


def _read_inputs(model: str | Model, settings: ResolvedSettings) -> ModelInputs:
    series: list[Source] = []
    folders = []
    for source in settings.sources:
        if isinstance(model, str) and (folder := catalog.own_folder(model, source)):
            folders.append(folder)
        else:
            series.append(source)
    need = catalog.MODELS[model].data if isinstance(model, str) else "compared"
    if not series and (need == "required" or (need == "optional" and settings.countries)):
        from jaxepi.data.sources.download import cached_sources

        series += cached_sources()
    dataset = _read_series(series, settings) if series else None
    labels = settings.countries if dataset is None else map(dataset.label, settings.asked)
    return ModelInputs(
        dataset=dataset,
        folders=tuple(dict.fromkeys(folders)),
        countries=tuple(dict.fromkeys(labels)),
        end=settings.end,
        days=settings.days,
        as_published=settings.as_published,
        seed=settings.seed,
        values=settings.dated_values_for if need == "compared" else settings.values_for,
    )


def _read_series(sources: "Sequence[Source]", settings: ResolvedSettings) -> "Dataset":
    from jaxepi.data.reader import read_data

    countries = list(settings.asked) or None
    return read_data(sources, country=countries, until=settings.until, **settings.reading)


def _build(model: str | Model, inputs: ModelInputs) -> Baselines:
    if isinstance(model, str):
        return catalog.build(model, inputs)
    baselines = beside_data(model, inputs)
    entry = catalog.MODELS.get(model.name)
    if inputs.dataset is None or entry is None or entry.data == "compared":
        return baselines
    warning = (
        "A model object keeps its own population, dates and inputs, and is only compared "
        f"with the data. To set it up from them, pass its name, {model.name!r}, and `set`."
    )
    return dataclasses.replace(baselines, warnings=[warning])


def _with_messages(study: Study, dataset: "Dataset | None", baselines: Baselines) -> Study:
    """`study` with the notes and warnings of reading the data, and then those of the model."""
    notes, warnings = ([], []) if dataset is None else ([*dataset.notes], [*dataset.warnings])
    notes += baselines.notes
    warnings += baselines.warnings
    warnings += [f"{country} was left out. {why}" for country, why in baselines.left_out.items()]
    remarks = [hooks.remarks(case.baseline, case) for case in study.cases]
    notes += dict.fromkeys(note for one in remarks for note in one.notes)
    warnings += dict.fromkeys(doubt for one in remarks for doubt in one.warnings)
    return dataclasses.replace(study, notes=tuple(notes), warnings=tuple(warnings))


def _edited_model_doubts(
    model: str | Path | Model, settings: ResolvedSettings, stored: Mapping[str, object]
) -> Iterator[str]:
    if isinstance(model, Model) or not is_path(str(settings.written.get("model", ""))):
        return
    for what, source in stored.items():
        inputs = inputs_of(source).items()
        files = [digest for name, digest in inputs if name.endswith(WRITTEN_SUFFIXES)]
        if files and is_path(str(model)) and not any(is_unchanged(Path(model), x) for x in files):
            yield (
                f"{Path(model).name} differs from the model file that the {what} was made with. "
                f"If its equations or values have changed, make the {what} again."
            )


def _checksums(
    dataset: "Dataset | None", baselines: Baselines, files: Sequence[object]
) -> dict[str, str]:
    checksums = dict(baselines.checksums)
    for case in baselines.cases:
        checksums |= hooks.files_read(case.model)
    if dataset is not None:
        checksums |= {str(path): digest for path, digest in dataset.checksums.items()}
    for path in files:
        if isinstance(path, str | Path) and Path(path).is_file():
            checksums[str(Path(path).resolve())] = checksum(path)
    return checksums


def _repeatable_settings(model: str | Path | Model, settings: ResolvedSettings) -> Record:
    """The settings as a config that needs no other config, and no fit, to repeat the run."""
    record = dict(settings.written)
    earlier = dict(settings.before_fit)
    if isinstance(model, Model):
        earlier = {n: model.get(n) for n in model.declarations() if n != "days"} | earlier
        if model.first_date is not None:
            earlier["first_date"] = model.date_of(0)
        if not record.keys() & {"end", "days"}:
            record["days"] = model.days
    for entry in record.get("estimates", []):
        for estimated in entry.get("parameters", {}):
            earlier.pop(estimated, None)
    own = layer_values(record["parameters"], settings.overrides)
    record["parameters"] = layer_values(earlier, own)
    if "countries" in record:
        record["countries"] = {
            place: layer_values(values, settings.overrides)
            for place, values in record["countries"].items()
        }
    if files := absolute_paths(record.pop("data", None)):
        record["data"] = files
    name = model.name if isinstance(model, Model) else str(model)
    is_file = not isinstance(model, Model) and name.lower() not in catalog.MODELS
    record["model"] = str(Path(name).resolve()) if is_file else name.lower()
    repeatable: Record = jsonable({"version": CONFIG_VERSION} | record)
    return repeatable
