"""From recent deaths and cases to a fitted forecaster for each country."""

import dataclasses

import numpy as np
import pandas as pd

from jaxepi.core.case import Case
from jaxepi.core.errors import InputError
from jaxepi.models.forecaster.equations import WEEK
from jaxepi.models.forecaster.model import Forecaster
from jaxepi.models.forecaster.reports import DAYS
from jaxepi.models.forecaster.window import SERIES, recent_counts
from jaxepi.models.inputs import Baselines, ModelInputs, beside_data, each_country
from jaxepi.models.values import resolve_values

DAYS_AHEAD = 4 * WEEK
SILENT_DAYS, SILENT_AFTER = 2 * WEEK, 100  # no report for this long, after a month with this many


def build(inputs: ModelInputs) -> Baselines:
    """A forecaster fitted to each country with deaths or cases; without data, the default one."""
    model = Forecaster()
    if inputs.dataset is None and not inputs.countries:
        note = "Without --data, the forecaster runs a synthetic epidemic."
        return dataclasses.replace(beside_data(model, inputs), notes=[note])
    dataset = inputs.required_dataset()
    reported = dataset.table.filter(SERIES).notna().any(axis=1)
    covered = sorted(dataset.table["country"][reported].unique()) or dataset.countries
    cases, left_out = each_country(inputs, covered, lambda code: _case(model, inputs, code))
    return Baselines(cases, left_out)


def _case(model: Forecaster, inputs: ModelInputs, country: str) -> Case:
    dataset = inputs.required_dataset()
    dataset.check_covers(country)
    series = dataset.series(country)
    counts = recent_counts(series)
    first, last = counts.index[0].date(), counts.index[-1].date()
    if inputs.end is not None and inputs.end < last:
        raise InputError(f"--end {inputs.end} is before the data end, on {last}. Use --until.")
    values: dict[str, object] = {"first_date": first, "days": DAYS + (inputs.days or DAYS_AHEAD)}
    if inputs.end is not None:
        values["days"] = inputs.horizon(first, DAYS)
    notes = _missing_series_notes(counts)
    if population := dataset.fact(country, "population"):
        values["population"] = population
    elif "population" not in inputs.values(country):
        notes += (f"total_loss_pct assumes {model.population:,.0f} people. Set population.",)
    model = model.replace(values)
    model = model.replace(resolve_values(model, inputs.values(country)))  # these bear on the fit
    model = model.fitted_to(counts)
    observed = series.loc[counts.index[0] : counts.index[-1]].filter(SERIES)
    return Case(model, country, observed, notes=notes, warnings=_gap_warnings(counts))


def _missing_series_notes(counts: pd.DataFrame) -> tuple[str, ...]:
    return tuple(
        f"The data have no recent {name}, so the model's {name} are only a scale."
        for name in SERIES
        if counts[name].isna().all()
    )


def _gap_warnings(counts: pd.DataFrame) -> tuple[str, ...]:
    values = np.nan_to_num(counts.to_numpy())
    silent = ~values[-SILENT_DAYS:].any(axis=0)
    busy = values[-3 * SILENT_DAYS : -SILENT_DAYS].sum(axis=0) > SILENT_AFTER
    return tuple(
        f"No {name} were reported in the last {SILENT_DAYS} days. This is taken for a gap in "
        "reporting, not for the end of the epidemic."
        for name, stopped in zip(SERIES, silent & busy, strict=True)
        if stopped
    )
