"""From data to an estimated baseline for each country."""

import datetime
import math
from collections.abc import Sequence

import jax
import numpy as np
import pandas as pd

from jaxepi.core.case import Case
from jaxepi.core.daily import Daily
from jaxepi.core.entries import declaration_of
from jaxepi.core.errors import InputError
from jaxepi.core.numerics.stacking import group_by_shape, stack, tree_index
from jaxepi.core.progress import progress
from jaxepi.core.types import Changes
from jaxepi.models.bis import doubts
from jaxepi.models.bis.data.country import Country, read_country
from jaxepi.models.bis.equations.sample import with_filter_results
from jaxepi.models.bis.estimation import ESTIMATED, CountryEstimate, estimate_batch
from jaxepi.models.bis.model import BIS
from jaxepi.models.inputs import Baselines, ModelInputs, each_country
from jaxepi.models.values import resolve_values

FEWEST_PROJECTED_DAYS = 60
PADDING_DAYS = 64  # samples are padded to a multiple, so that nearby cut-offs compile once


def build(inputs: ModelInputs) -> Baselines:
    """Read each country, put all on one horizon, and estimate them together."""
    covered, notes = _covered(inputs)
    countries, left_out = each_country(inputs, covered, lambda code: read_country(inputs, code))
    last = max(country.last_date for country in countries)
    end = _end(inputs, last)
    notes += _horizon_notes(last, end)
    models, given = [], []
    for country in countries:
        model = country.model(end, last.year, inputs.as_published)
        values = _given_values(model, inputs, country.code)
        models.append(model.replace(values))
        given.append(values)
    for model in models:
        if model.loss_year not in model.years():
            raise InputError(doubts.loss_year_message(model))
    with progress("Estimating"):
        estimates = _estimate_models(models, given)
    cases = [_case(*parts) for parts in zip(countries, models, given, estimates, strict=True)]
    return Baselines(cases=cases, left_out=left_out, notes=notes)


def _estimate_models(models: Sequence[BIS], given: Sequence[Changes]) -> list[CountryEstimate]:
    """Each model's estimate, in one vmapped call. Values that are `given` stay as they are."""
    estimates: dict[int, CountryEstimate] = {}
    for group in group_by_shape(models):
        longest = max(int(models[i].sample.last_day) for i in group) + 1
        days = math.ceil(longest / PADDING_DAYS) * PADDING_DAYS
        bounds = {}
        for name in ESTIMATED:
            bounds[name] = np.array([_bounds(models[i], name, given[i]) for i in group])
        batch = stack([models[i] for i in group])
        found = jax.device_get(estimate_batch(batch, bounds, days))
        for row, position in enumerate(group):
            estimates[position] = tree_index(found, row)
    return [estimates[position] for position in range(len(models))]


def _covered(inputs: ModelInputs) -> tuple[list[str], list[str]]:
    """The places with both cases and mobility, and one note for all the others."""
    table = inputs.required_dataset().table
    has = table.drop(columns="date").groupby("country").count() > 0
    usable = has.filter(["cases"]).any(axis=1) & has.filter(like="mobility").any(axis=1)
    notes = []
    if not inputs.countries and usable.any() and not usable.all():
        notes.append(f"{(~usable).sum()} places lack cases or mobility and are left out.")
    return list(has.index[usable] if usable.any() else has.index), notes


def _end(inputs: ModelInputs, last: datetime.date) -> datetime.date:
    """The last day of the projection: as asked, or else a 31 December."""
    if inputs.days is not None:
        return last + datetime.timedelta(inputs.days)
    if inputs.end is None:
        return datetime.date((last + datetime.timedelta(FEWEST_PROJECTED_DAYS)).year, 12, 31)
    if inputs.end <= last:
        raise InputError(
            f"--end {inputs.end} leaves nothing to project: the data run to {last}. "
            "Choose a later --end, or cut the data with --until."
        )
    return inputs.end


def _horizon_notes(last: datetime.date, end: datetime.date) -> list[str]:
    notes = [f"The data run to {last} and the projection to {end}."]
    if (end.month, end.day) != (12, 31):
        notes.append(
            f"The loss for {end.year} counts only the days to {end}, against a year's GDP."
        )
    return notes


def _given_values(model: BIS, inputs: ModelInputs, code: str) -> Changes:
    """The user's values, which the estimation must respect."""
    try:
        values = resolve_values(model, inputs.values(code))
        model.replace(values)
    except InputError:
        return {}  # `prepare` meets the same fault next, and can say where it was written
    return values


def _bounds(model: BIS, name: str, given: Changes) -> tuple[float, float]:
    """The declared range, or the user's constant at both ends."""
    value = model.get(name)
    if name in given and not isinstance(value, Daily):
        return value, value
    return declaration_of(model, name).range


def _case(country: Country, model: BIS, given: Changes, estimate: CountryEstimate) -> Case:
    rate, susceptible = np.asarray(estimate.infection_rate), np.asarray(estimate.susceptible)
    exhausted_on = doubts.exhaustion_day(model, rate, susceptible)
    sample = with_filter_results(model.sample, np.asarray(estimate.smoothed_residual), exhausted_on)
    model = model.with_sample(sample).replace({**estimate.values, **given})
    confirmed = country.observed["cumulative_cases"].iloc[-1]
    return Case(
        baseline=model,
        country=country.code,
        observed=_observed(
            country, estimate, slice(int(sample.first_day), int(sample.last_day) + 1)
        ),
        facts={
            "beta0": float(estimate.values["base_infection_rate"]),
            "beta1": float(estimate.values["mobility_sensitivity"]),
            "rho": float(estimate.values["persistence"]),
            "k": float(estimate.multiple),
            "data_until": str(country.last_date),
        },
        notes=(*country.messages.notes, *country.assumptions(model, given)),
        warnings=(
            *doubts.tracking_warnings(model, estimate, confirmed),
            *country.messages.warnings,
            *doubts.estimate_warnings(model, estimate, given),
        ),
    )


def _observed(country: Country, estimate: CountryEstimate, days: slice) -> pd.DataFrame:
    # The first day has no day before it to be predicted from.
    residual = np.append(np.nan, estimate.smoothed_residual[days][1:])
    return country.observed.assign(
        infection_rate=estimate.infection_rate[days], smoothed_residual=residual
    )
