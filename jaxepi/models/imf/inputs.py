"""A country's IMF model from its data, or one of the paper's three from none."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxepi.core.case import Case
from jaxepi.core.errors import InputError
from jaxepi.core.records import Record
from jaxepi.models.imf import covariates, presets
from jaxepi.models.imf.fitting import FREE
from jaxepi.models.imf.gdp import estimate_gdp_elasticity
from jaxepi.models.imf.model import IMF
from jaxepi.models.imf.presets import FIRST_DATE, LAST_DATE, PAPER, PRESETS, STARTING_GUESS
from jaxepi.models.inputs import Baselines, ModelInputs, each_country

if TYPE_CHECKING:
    from jaxepi.data.series.dataset import Dataset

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
NO_AGES = (
    "The data have no ages for it, so its share of people over 65 is that of the US. "
    "Add a population by age with --data, or --set vulnerable_share=SHARE."
)
NO_VACCINATIONS = (
    "The data have no vaccinations for it, so nobody is vaccinated. Add them with --data, "
    "or give a pace with --set future_vaccination=SHARE_A_DAY."
)


def build(inputs: ModelInputs) -> Baselines:
    """A case for each country asked for, or else for each that has deaths and mobility."""
    left_out: dict[str, str] = {}
    if inputs.dataset is None and set(inputs.countries) <= set(PRESETS):
        cases = [_preset_case(inputs, country) for country in inputs.countries or ["US"]]
    else:
        dataset = inputs.required_dataset()
        covered = []
        if not inputs.countries:
            covered = [country for country in dataset.countries if _is_covered(dataset, country)]
        # If none is covered, each is tried, so that the error gives the reasons.
        candidates = covered or dataset.countries
        cases, left_out = each_country(
            inputs, candidates, lambda country: _case_from_data(inputs, country)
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
    days = inputs.horizon(FIRST_DATE, model.days)
    model = model.replace(presets.assumed_economy(country), days=days)
    return Case(model, country, notes=(STYLISED,))


def _is_covered(dataset: "Dataset", country: str) -> bool:
    names = set(dataset.series(country))
    return "deaths" in names and bool(names & {"mobility", *covariates.PLACES.values()})


def _case_from_data(inputs: ModelInputs, country: str) -> Case:
    dataset, given = inputs.required_dataset(), inputs.values(country)
    dataset.check_covers(country)
    series = dataset.series(country)
    dates = covariates.record_dates(series)
    demography = _demography(dataset, country, given)
    places = {} if "past_mobility" in given else covariates.mobility_reports(series)
    uptake = covariates.vaccine_uptake(series, demography["population"])

    keywords: dict[str, Any] = {"coverage_cap": presets.COVERAGE_CAP}  # the constructor checks each
    keywords |= presets.assumed_economy(country) | demography
    if income := dataset.fact(country, "gdp_per_capita"):
        keywords["gdp_per_capita"] = income
    keywords |= STARTING_GUESS | PAPER.get(country, {})
    if places:
        keywords["past_mobility"] = covariates.mobility_path(places, dates)
    keywords["past_vaccination"] = covariates.vaccination_path(uptake, dates)
    usual_days = max((LAST_DATE - FIRST_DATE).days + 1, len(dates) + LEAST_PROJECTION_DAYS)
    model = IMF(**keywords, projection_day=len(dates), days=inputs.horizon(FIRST_DATE, usual_days))

    warnings = []
    if dates[-1] > OMICRON and "variants" not in given:
        warnings.append(BEYOND_DELTA)
    if "vulnerable_share" not in keywords and "vulnerable_share" not in given:
        warnings.append(NO_AGES)
    if uptake is None and not given.keys() & {"past_vaccination", "future_vaccination"}:
        warnings.append(NO_VACCINATIONS)
    case = Case(
        _with_room_for_record(model),
        country,
        series,
        notes=() if given.keys() & set(FREE) else (UNFITTED,),
        warnings=tuple(warnings),
    )
    return _with_mobility_alternatives(case, places, dataset, given)


def _demography(dataset: "Dataset", country: str, given: Record) -> dict[str, float]:
    """The population, the hemisphere and, if the data have ages, the vulnerable share."""
    ages, latitude = dataset.ages(country), dataset.fact(country, "latitude")
    known = (
        given.get("population"),
        dataset.fact(country, "population"),
        None if ages is None else ages.sum(),
        PRESETS.get(country, {}).get("population"),
    )
    usable = [size for size in known if isinstance(size, int | float) and size >= 1]
    if not usable:
        raise InputError("Its population is unknown. Add it with --data or --set population=N.")
    southern = country in presets.SOUTHERN if latitude is None else latitude < 0
    values = {"population": usable[0], "southern_hemisphere": float(southern)}
    if ages is not None:
        values["vulnerable_share"] = ages[ages.index >= VULNERABLE_AGE].sum() / ages.sum()
    return values


def _with_room_for_record(model: IMF) -> IMF:
    """An assumed cap on coverage gives way where more people are known to be vaccinated."""
    record = model.get("past_vaccination").values[:-1]  # the last day is the projection's
    first, final = record.sum(axis=0)
    reached = final + model.first_dose_weight * (first - final)
    old, cap = model.vulnerable_share, model.coverage_cap
    refusing = old * (1 - cap[0]) + (1 - old) * (1 - cap[1])
    still_refusing = np.clip((1 - reached) / refusing, 0, 1)
    return model.replace(coverage_cap=1 - (1 - cap) * still_refusing)


def _with_mobility_alternatives(
    case: Case, places: dict[str, pd.Series], dataset: "Dataset", given: Record
) -> Case:
    """The case on the first kind of mobility, with the other as an alternative for a fit."""
    readings = []
    for place in _places_to_try(places, given):
        reading = case.with_values({"transit_weight": float(place == "transit")})
        reading = dataclasses.replace(reading, facts={"mobility_at": place})
        if "gdp_per_mobility" not in given:
            reading = _with_elasticity(reading, places[place], dataset)
        readings.append(reading)
    first, *others = readings or [case]
    return dataclasses.replace(first, alternatives=tuple(others))


def _places_to_try(places: dict[str, pd.Series], given: Record) -> list[str]:
    chosen = given.get("transit_weight")
    if len(places) > 1 and isinstance(chosen, int | float):
        return ["transit" if chosen > 0.5 else "workplaces"]
    return list(places)


def _with_elasticity(case: Case, mobility: pd.Series, dataset: "Dataset") -> Case:
    """From the user's own demand series, else as the data state it, else from GDP."""
    assert case.country is not None and case.observed is not None
    own = "demand" in case.observed
    stated = dataset.fact(case.country, "gdp_per_mobility")
    if stated is not None and not own:
        return case.with_values({"gdp_per_mobility": stated})
    output = case.observed["demand"].dropna() if own else dataset.gdp(case.country)
    if output is None:
        return case
    try:
        case = case.with_values({"gdp_per_mobility": estimate_gdp_elasticity(output, mobility)})
    except InputError as reason:
        warning = f"gdp_per_mobility is assumed, as it could not be estimated: {reason}."
        return dataclasses.replace(case, warnings=(*case.warnings, warning))
    note = f"gdp_per_mobility is estimated from {'demand' if own else 'GDP'} in 2020Q4 and 2021Q1."
    return dataclasses.replace(case, notes=(*case.notes, note))
