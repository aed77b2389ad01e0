"""A country's IMF model from its data, or one of the paper's three from none."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxepi.core.case import Case
from jaxepi.core.daily import Daily
from jaxepi.core.errors import InputError
from jaxepi.models.imf import countries, elasticity, records
from jaxepi.models.imf.fitting import FREE
from jaxepi.models.imf.model import IMF
from jaxepi.models.imf.presets import FIRST_DATE, LAST_DATE, PAPER, PRESETS, STARTING_GUESS
from jaxepi.models.inputs import Baselines, ModelInputs, each_country

if TYPE_CHECKING:
    from jaxepi.data.dataset import Dataset

LEAST_PROJECTION_DAYS = 365
VULNERABLE_AGE = 65
UNFITTED = (
    "Contagion, the season and the variants are only starting guesses until they are fitted to "
    "this country's deaths. `jaxepi fit imf` does that, and --fit continues from it."
)
OMICRON = pd.Timestamp("2021-12-15")
BEYOND_DELTA = (
    "The data run into the Omicron waves, which the three default variants do not describe. "
    "Stop before them with --until 2021-11-30, or add one: "
    "--set variants=original,second,third,omicron --set 'arrival_day[omicron]=2021-11-20'."
)
STYLISED = (
    "No data were given, so this is the paper's Table 1 on stylised paths of mobility and "
    "vaccination. Pass --data for a country's own records."
)


def build(inputs: ModelInputs) -> Baselines:
    left_out: dict[str, str] = {}
    if inputs.dataset is None and set(inputs.countries) <= set(PRESETS):
        cases = [_preset_case(inputs, country) for country in inputs.countries or ["US"]]
    else:
        dataset = inputs.required_dataset()
        covered = (
            [] if inputs.countries else [c for c in dataset.countries if _is_covered(dataset, c)]
        )
        cases, left_out = each_country(
            inputs, covered or dataset.countries, lambda c: _case(inputs, c)
        )
    if inputs.as_published:
        cases = [_as_printed(case) for case in cases]
    return Baselines(cases, left_out)


def _as_printed(case: Case) -> Case:
    """Equation 5 with no limit to the rise in fatality."""
    case = case.with_values({"strain_ceiling": 1e9})
    return dataclasses.replace(case, alternatives=tuple(map(_as_printed, case.alternatives)))


def _preset_case(inputs: ModelInputs, country: str) -> Case:
    model = IMF.preset(country)
    model = model.replace(countries.economy(country), days=inputs.horizon(FIRST_DATE, model.days))
    return Case(model, country, notes=(STYLISED,))


def _is_covered(dataset: "Dataset", country: str) -> bool:
    names = set(dataset.series(country))
    return "deaths" in names and bool(names & {"mobility", *records.PLACES.values()})


def _case(inputs: ModelInputs, country: str) -> Case:
    dataset, given = inputs.required_dataset(), inputs.values(country)
    dataset.check_covers(country)
    series = dataset.series(country)
    dates = _record_dates(series)
    warnings: list[str] = []
    if dates[-1] > OMICRON and "variants" not in given:
        warnings.append(BEYOND_DELTA)
    values: dict[str, Any] = {"coverage_cap": countries.COVERAGE_CAP, **countries.economy(country)}
    values |= _people(dataset, country, given, warnings)
    values |= STARTING_GUESS | PAPER.get(country, {})
    places = {} if "past_mobility" in given else records.mobility_reports(series)
    values |= _mobility(places, dates)
    values |= _vaccination(series, dates, values["population"], given, warnings)
    usual_days = max((LAST_DATE - FIRST_DATE).days + 1, len(dates) + LEAST_PROJECTION_DAYS)
    model = IMF(**values, projection_day=len(dates), days=inputs.horizon(FIRST_DATE, usual_days))
    case = Case(
        _with_room_for_record(model),
        country,
        series,
        notes=() if given.keys() & set(FREE) else (UNFITTED,),
        warnings=tuple(warnings),
    )
    readings = [_at(place, case) for place in _places_to_try(places, given)]
    if "gdp_per_mobility" not in given:
        readings = [_with_elasticity(c, places[c.facts["mobility_at"]], dataset) for c in readings]
    first, *others = readings or [case]
    return dataclasses.replace(first, alternatives=tuple(others))


def _record_dates(series: pd.DataFrame) -> pd.DatetimeIndex:
    if "day" in series:
        raise InputError("The IMF model has seasons, so its data need dates, not day numbers.")
    last = series["deaths"].last_valid_index() if "deaths" in series else series.index[-1]
    dates = pd.date_range(FIRST_DATE, last)
    if dates.empty:
        raise InputError(f"Its data end before {FIRST_DATE}, when the IMF model starts.")
    return dates


def _people(
    dataset: "Dataset", country: str, given: dict[str, Any], warnings: list[str]
) -> dict[str, Any]:
    ages, latitude = dataset.ages(country), dataset.fact(country, "latitude")
    known = (
        given.get("population"),
        dataset.fact(country, "population"),
        None if ages is None else ages.sum(),
        PRESETS.get(country, {}).get("population"),
    )
    population = next((size for size in known if isinstance(size, int | float) and size >= 1), None)
    if population is None:
        raise InputError("Its population is unknown. Add it with --data or --set population=N.")
    southern = country in countries.SOUTHERN if latitude is None else latitude < 0
    values = {"population": population, "southern_hemisphere": float(southern)}
    if ages is not None:
        values["vulnerable_share"] = ages[ages.index >= VULNERABLE_AGE].sum() / ages.sum()
    elif country not in PAPER and "vulnerable_share" not in given:
        warnings.append(
            "The data have no ages for it, so its share of people over 65 is that of the US. "
            "Add a population by age with --data, or --set vulnerable_share=SHARE."
        )
    if income := dataset.fact(country, "gdp_per_capita"):
        values["gdp_per_capita"] = income
    return values


def _mobility(places: dict[str, pd.Series], dates: pd.DatetimeIndex) -> dict[str, Any]:
    if not places:
        return {}
    paths = [records.weekly_mean(reports, dates) for reports in places.values()]
    return {"past_mobility": Daily(np.stack([paths[0], paths[-1]], axis=1))}


def _vaccination(
    series: pd.DataFrame,
    dates: pd.DatetimeIndex,
    population: float,
    given: dict[str, Any],
    warnings: list[str],
) -> dict[str, Any]:
    shares = records.vaccinated_shares(series, population)
    if not shares and not given.keys() & {"past_vaccination", "future_vaccination"}:
        warnings.append(
            "The data have no vaccinations for it, so nobody is vaccinated. Add them with --data, "
            "or give a pace with --set future_vaccination=SHARE_A_DAY."
        )
    paces = [records.daily_pace(running, dates) for running in shares] or [np.zeros(1)] * 2
    return {"past_vaccination": Daily(np.stack(paces, axis=1))}


def _with_room_for_record(model: IMF) -> IMF:
    """An assumed cap on coverage gives way where more people are known to be vaccinated."""
    first, final = model.past_vaccination.values[:-1].sum(axis=0)
    reached = final + model.first_dose_weight * (first - final)
    old, cap = model.vulnerable_share, model.coverage_cap
    refusing = old * (1 - cap[0]) + (1 - old) * (1 - cap[1])
    return model.replace(coverage_cap=1 - (1 - cap) * np.clip((1 - reached) / refusing, 0, 1))


def _places_to_try(places: dict[str, pd.Series], given: dict[str, Any]) -> list[str]:
    chosen = given.get("transit_weight")
    if len(places) > 1 and isinstance(chosen, int | float):
        return ["transit" if chosen > 0.5 else "workplaces"]
    return list(places)


def _at(place: str, case: Case) -> Case:
    case = case.with_values({"transit_weight": float(place == "transit")})
    return dataclasses.replace(case, facts={"mobility_at": place})


def _with_elasticity(case: Case, mobility: pd.Series, dataset: "Dataset") -> Case:
    """From the user's own demand series, else as the data state it, else from GDP."""
    assert case.country is not None and case.observed is not None
    own, stated = "demand" in case.observed, dataset.fact(case.country, "gdp_per_mobility")
    if stated is not None and not own:
        return case.with_values({"gdp_per_mobility": stated})
    output = case.observed["demand"].dropna() if own else dataset.gdp(case.country)
    if output is None:
        return case
    try:
        case = case.with_values({"gdp_per_mobility": elasticity.estimate(output, mobility)})
    except InputError as reason:
        warning = f"gdp_per_mobility is assumed, as it could not be estimated: {reason}."
        return dataclasses.replace(case, warnings=(*case.warnings, warning))
    note = f"gdp_per_mobility is estimated from {'demand' if own else 'GDP'} in 2020Q4 and 2021Q1."
    return dataclasses.replace(case, notes=(*case.notes, note))
