"""From a model's name and the user's settings to cases that are ready to run."""

import dataclasses
import datetime
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from jaxepi.core.arguments import absolute_paths, several
from jaxepi.core.checksum import checksum
from jaxepi.core.errors import InputError, unknown
from jaxepi.core.model import MOST_DAYS, Model
from jaxepi.core.parameters import Option
from jaxepi.core.result import Result
from jaxepi.core.scenario import BASELINE, Scenario
from jaxepi.core.study import CONFIG_VERSION, Case, Study, plain
from jaxepi.models import catalog
from jaxepi.models.config import READING, place_of, read_config, read_fit
from jaxepi.models.request import Request
from jaxepi.models.values import layered, resolve

ModelLike = str | Path | Model | Study | Result
SEED = Option(0, range=(0, 2**32 - 1))
# A run that continues from a fit keeps its data and parameters, but has its own horizon.
_KEPT_FROM_FIT = (
    "model",
    "data",
    "country",
    "until",
    "as_published",
    "countries",
    "estimates",
    *READING,
)


def prepare(
    model: str | Path | Model,
    *,
    data: Any = None,
    country: str | Sequence[str] | None = None,
    until: str | datetime.date | None = None,
    end: str | datetime.date | None = None,
    days: int | None = None,
    scenario: str | Sequence[str] | None = None,
    set: Mapping[str, Any] | None = None,
    config: str | Path | Mapping[str, Any] | None = None,
    fit: str | Path | Result | None = None,
    as_published: bool = False,
    seed: int | None = None,
    columns: Mapping[str, str] | None = None,
    date_order: str | None = None,
    counts: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Study:
    """Set up `model` (a name, a model file or a `Model`) for each country and scenario.

    The arguments are the command line's options. Values apply in this order, later ones
    winning: the model's own, the `fit`, the `config`, `set`, and last the scenario's.
    """
    given = {
        "data": data, "country": country, "until": until, "end": end, "days": days,
        "scenario": scenario, "fit": fit, "as_published": as_published or None, "seed": seed,
        "columns": columns or None, "date_order": date_order, "counts": counts,
        "decimal": decimal, "encoding": encoding,
    }  # fmt: skip
    settings = _merged(given, config, set or {})
    request = _request(settings)
    if isinstance(model, Model):
        baselines = _cases_of_object(model, request)
    else:
        baselines = catalog.build(_located(model, settings), request)
    source = "config" if isinstance(config, Mapping) else str(config)
    cases = [
        case
        for baseline in baselines
        for case in _in_scenarios(_with_values(baseline, request, settings), settings, source)
    ]
    files = [
        path for path in (model, config) if isinstance(path, str | Path) and Path(path).is_file()
    ]
    return Study(
        cases=tuple(cases),
        settings=_recorded(model, settings),
        checksums=request.checksums | {str(path): checksum(path) for path in files},
        notes=tuple(request.notes),
        warnings=tuple(request.warnings),
        unusable=request.unusable,
        origin={"model": model, "data": data},
    )


def as_study(model: ModelLike, **settings: Any) -> Study:
    """What a tool makes of its first argument."""
    settings = {name: value for name, value in settings.items() if value is not None}
    if not isinstance(model, Study | Result):
        return prepare(model, **settings)
    study = model if isinstance(model, Study) else model.study
    if study.absent:
        raise InputError(study.absent)
    if not settings:
        return study
    if hasattr(model, "record"):
        return prepare(**{**study.origin, "fit": model, **settings})
    if "config" in settings:
        raise InputError("Pass `config` to `prepare`, which made this study.")
    return prepare(**{**study.origin, "config": study.settings, **settings})


def _cases_of_object(model: Model, request: Request) -> list[Case]:
    if request.as_published and "as_published" in model.declarations():
        model = model.replace(as_published=True)
    entry = catalog.MODELS.get(model.name)
    if request.sources and entry and entry.built_from_data:
        request.warnings.append(
            "A model object keeps its own population, dates and inputs, and is only compared "
            f"with the data. To set it up from them, pass its name, {model.name!r}, and `set`."
        )
    return request.cases_of(model)


def _merged(given: dict[str, Any], config: Any, values: Mapping[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in given.items() if value is not None}
    from_file = read_config({} if config is None else config)
    if given.keys() & {"end", "days"}:
        from_file = {name: v for name, v in from_file.items() if name not in ("end", "days")}
    settings = from_file | given | {"set": dict(values), "before_fit": {}}
    if "fit" in settings:
        fitted = read_fit(settings.pop("fit"))
        kept = {name: fitted[name] for name in _KEPT_FROM_FIT if name in fitted}
        settings = kept | settings | {"estimates": fitted["estimates"]}
        settings["before_fit"] = fitted["parameters"]
    if "end" in settings and "days" in settings:
        raise InputError("Give --end or --days, not both.")
    return settings


def _request(settings: dict[str, Any]) -> Request:
    days = settings.get("days")
    return Request(
        sources=several(settings.get("data")),
        countries=tuple(dict.fromkeys(map(_code, several(settings.get("country"))))),
        until=_date(settings.get("until"), "--until"),
        end=_date(settings.get("end"), "--end"),
        days=days if days is None else Option(1, range=(1, MOST_DAYS)).accept("--days", days),
        as_published=Option(False).accept("as_published", settings.get("as_published", False)),
        seed=SEED.accept("--seed", settings.get("seed", 0)),
        reading={name: settings[name] for name in READING if name in settings},
        values=lambda country: _values_for(country, settings),
    )


def _values_for(country: str | None, settings: dict[str, Any]) -> dict[str, Any]:
    own = [v for place, v in settings.get("countries", {}).items() if _code(place) == country]
    fitted = _estimates_for(country, settings).get("parameters", {})
    return layered(settings["before_fit"], fitted, settings["parameters"], *own, settings["set"])


def _estimates_for(country: str | None, settings: dict[str, Any]) -> dict[str, Any]:
    by_country = {entry.get("country"): entry for entry in settings.get("estimates", [])}
    return by_country.get(country, by_country.get(None, {}))


def _as_fitted(case: Case, settings: dict[str, Any]) -> Case:
    """Of several readings of the data, the one that the fit chose."""
    chosen = _estimates_for(case.country, settings).get("facts") or {}
    for reading in (case, *case.alternatives) if chosen and case.alternatives else ():
        if all(plain(reading.facts.get(name)) == value for name, value in chosen.items()):
            return dataclasses.replace(reading, alternatives=())
    return case


def _located(model: str | Path, settings: dict[str, Any]) -> str:
    name = str(model).lower() if str(model).lower() in catalog.MODELS else str(model)
    if name not in catalog.MODELS and not Path(name).is_file():
        if Path(name).suffix:
            raise InputError(f"{name}: no such model file. Check the path.")
        raise unknown("model", name, catalog.MODELS)
    made_for = settings.get("model")
    if made_for in catalog.MODELS and made_for != name:
        raise InputError(f"The config or fit was made for the {made_for} model, not for {name}.")
    return name


def _with_values(case: Case, request: Request, settings: dict[str, Any]) -> Case:
    case, written = _as_fitted(case, settings), request.values(case.country)
    places = settings["places"] | dict.fromkeys(settings["set"], "--set")
    model = _replaced(case.baseline, written, places)
    warnings = case.warnings
    if settings.get("estimates") and not _estimates_for(case.country, settings):
        warnings += ("The fit has no estimates for this country, so it runs unfitted.",)
    alternatives = tuple(
        other.with_values(resolve(other.baseline, written)) for other in case.alternatives
    )
    return dataclasses.replace(case, baseline=model, warnings=warnings, alternatives=alternatives)


def _replaced(model: Model, written: Mapping[str, Any], places: Mapping[str, str]) -> Model:
    """`model` with the written values; an error says where the faulty one was written."""
    try:
        return model.replace(resolve(model, written))
    except InputError as error:
        message = str(error)
        named = sorted(
            (n for n in places if str(n) in message), key=lambda n: message.index(str(n))
        )
        place = places[named[0]] if named else ", ".join(dict.fromkeys(places.values()))
        raise InputError(f"{place}: {message}" if place else message) from None


def _in_scenarios(case: Case, settings: dict[str, Any], source: str) -> list[Case]:
    known = {BASELINE: Scenario(), **case.baseline.scenarios()}
    for name, written in settings.get("scenarios", {}).items():
        known[str(name)] = _own_scenario(case.baseline, written, known, source)
    names = [str(name) for name in several(settings.get("scenario"))] or [BASELINE]
    cases = []
    for name in dict.fromkeys(known if "all" in names else names):
        if name not in known:
            raise unknown("scenario", name, known)
        scenario = known[name]
        for chosen in settings.get("policy", []):
            if chosen.get("country") == case.country and chosen.get("scenario", BASELINE) == name:
                scenario = scenario.then(resolve(case.baseline, chosen.get("parameters", {})))
        cases.append(dataclasses.replace(case, scenario_name=name, scenario=scenario))
    return cases


def _own_scenario(
    baseline: Model, written: Mapping[str, Any], known: Mapping[str, Scenario], source: str
) -> Scenario:
    parent = str(written.get("based_on", BASELINE))
    if parent not in known:
        raise InputError(
            f"{place_of(source, written, 'based_on')}: {unknown('scenario', parent, known)}"
        )
    changes = {name: value for name, value in written.items() if name != "based_on"}
    places = {name: place_of(source, written, name) for name in changes}
    _replaced(known[parent].apply(baseline), changes, places)
    return known[parent].then(resolve(baseline, changes))


def _recorded(model: str | Path | Model, settings: dict[str, Any]) -> dict[str, Any]:
    """The settings as a config that needs no other config, and no fit, to repeat the run."""
    record = {
        name: v for name, v in settings.items() if name not in ("set", "before_fit", "places")
    }
    own = layered(settings["parameters"], settings["set"])
    estimated = {
        name for entry in settings.get("estimates", []) for name in entry.get("parameters", {})
    }
    earlier = dict(settings["before_fit"])
    if isinstance(model, Model):
        earlier = {
            name: model.get(name) for name in model.declarations() if name != "days"
        } | earlier
        earlier |= {"first_date": model.date_of(0)} if model.first_date is not None else {}
        record |= {} if record.keys() & {"end", "days"} else {"days": model.days}
    record["parameters"] = layered({n: v for n, v in earlier.items() if n not in estimated}, own)
    if "countries" in record:
        record["countries"] = {
            place: layered(v, settings["set"]) for place, v in record["countries"].items()
        }
    files = absolute_paths(record.pop("data", None))
    record |= {"data": files} if files else {}
    name = model.name if isinstance(model, Model) else str(model)
    name = str(Path(name).resolve()) if Path(name).suffix else name.lower()
    return plain({"version": CONFIG_VERSION} | record | {"model": name})


def _code(place: Any) -> str:
    from jaxepi.data.places import place_code

    return place_code(str(place))


def _date(value: Any, flag: str) -> datetime.date | None:
    try:
        return None if value is None else datetime.date.fromisoformat(str(value)[:10])
    except ValueError:
        raise InputError(f"{flag} {value} is not a date. Write it as 2021-03-31.") from None
