"""From a country's baseline to its cases: the user's values first, then each scenario."""

import dataclasses
from collections.abc import Mapping

from jaxepi.core import hooks
from jaxepi.core.case import Case
from jaxepi.core.errors import InputError, unknown_name
from jaxepi.core.model import Model
from jaxepi.core.records import jsonable
from jaxepi.core.scenario import BASELINE, Scenario
from jaxepi.core.types import Changes
from jaxepi.models.values import resolve_values
from jaxepi.studies.config import place_of
from jaxepi.studies.settings import ResolvedSettings


def apply_values(case: Case, settings: ResolvedSettings) -> Case:
    """`case` with the values of the fit, the config and `set`."""
    case = _alternative_of_fit(case, settings)
    written = settings.values_for(case.country)
    model = _replace_or_blame(case.baseline, written, settings.places)
    warnings = case.warnings
    if settings.written.get("estimates") and not settings.estimates_for(case.country):
        warnings += ("The fit has no estimates for this country, so it runs unfitted.",)
    alternatives = tuple(
        other.with_values(resolve_values(other.baseline, written)) for other in case.alternatives
    )
    case = dataclasses.replace(case, baseline=model, warnings=warnings, alternatives=alternatives)
    return case if "first_date" in written else _with_calendar_remarks(case, settings)


def _with_calendar_remarks(case: Case, settings: ResolvedSettings) -> Case:
    """Where the fit's day 0 is not the run's, or is not known, or cuts off the data."""
    entry, day_0 = settings.estimates_for(case.country), case.baseline.date_of(0)
    if not entry or day_0 is None or case.observed is None:
        return case
    fitted, index = entry.get("first_date"), case.observed.index
    notes, doubts = [], []
    if fitted and str(fitted) != str(day_0):
        doubts.append(
            f"The fit's day 0 is {fitted}, but this model takes its calendar from the data, which "
            f"put day 0 on {day_0}. Estimates of first values or of paths now fall on other dates. "
            "Fit again, or use the fit's own data."
        )
    elif fitted and index.dtype.kind == "M" and index.min().date() < day_0:
        notes.append(f"The run starts on the fit's day 0, {day_0}, so earlier data are not used.")
    elif not fitted and settings.replaces_data_of_fit and index.dtype.kind == "M":
        notes.append(
            f"The fit does not give the date of its day 0, so that is taken to be {day_0}. "
            "If it is another, give --set first_date=DATE."
        )
    return dataclasses.replace(
        case, notes=(*case.notes, *notes), warnings=(*case.warnings, *doubts)
    )


def expand_scenarios(case: Case, settings: ResolvedSettings) -> list[Case]:
    """`case` under each scenario asked for, followed by any policy that the config holds for it."""
    known = {BASELINE: Scenario(), **case.baseline.scenarios()}
    for name, written in settings.written.get("scenarios", {}).items():
        known[str(name)] = _own_scenario(case.baseline, written, known, settings.config_name)
    names = settings.scenario_names or (BASELINE,)
    cases = []
    for name in dict.fromkeys(known if "all" in names else names):
        if name not in known:
            raise unknown_name("scenario", name, known)
        scenario = known[name]
        for policy in settings.written.get("policy", []):
            if policy.get("country") == case.country and policy.get("scenario", BASELINE) == name:
                chosen = resolve_values(case.baseline, policy.get("parameters", {}))
                scenario = scenario.then(chosen)
        cases.append(dataclasses.replace(case, scenario_name=name, scenario=scenario))
    return cases


def _alternative_of_fit(case: Case, settings: ResolvedSettings) -> Case:
    """Of several readings of the data, the one that the fit chose."""
    chosen = settings.estimates_for(case.country).get("facts")
    if not (chosen and case.alternatives):
        return case
    for reading in (case, *case.alternatives):
        if all(jsonable(reading.facts.get(name)) == value for name, value in chosen.items()):
            return dataclasses.replace(reading, alternatives=())
    return case


def _own_scenario(
    baseline: Model, written: Changes, known: Mapping[str, Scenario], source: str
) -> Scenario:
    parent = str(written.get("based_on", BASELINE))
    if parent not in known:
        place = place_of(source, written, "based_on")
        raise InputError(f"{place}: {unknown_name('scenario', parent, known)}")
    changes = {name: value for name, value in written.items() if name != "based_on"}
    places = {name: place_of(source, written, name) for name in changes}
    _replace_or_blame(known[parent].apply(baseline), changes, places)
    base, values = known[parent], resolve_values(baseline, changes)
    return Scenario(base.meaning, lambda model: hooks.under_scenario(base.apply(model), values))


def _replace_or_blame(model: Model, written: Changes, places: Mapping[str, str]) -> Model:
    """`model` with the written values; an error says where the faulty one was written."""
    try:
        return model.replace(resolve_values(model, written))
    except InputError as error:
        message = str(error)
        named = [name for name in places if str(name) in message]
        if named:
            place = places[min(named, key=lambda name: message.index(str(name)))]
        else:
            place = ", ".join(dict.fromkeys(places.values()))
        raise InputError(f"{place}: {message}" if place else message) from None
