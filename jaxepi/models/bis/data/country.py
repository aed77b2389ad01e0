"""What the data say about one country, and what is assumed where they are silent."""

import datetime
from dataclasses import dataclass

import pandas as pd

from jaxepi.core.daily import on_day
from jaxepi.core.errors import InputError
from jaxepi.core.types import Changes
from jaxepi.data.series.dataset import Dataset
from jaxepi.models.bis.data import series
from jaxepi.models.bis.data.series import STALE_DAYS, CountryMessages
from jaxepi.models.bis.equations.sample import PACE_DAYS, Sample, make_sample
from jaxepi.models.bis.equations.vaccination import (
    FatalityFactor,
    factor_from_ages,
    factor_from_table,
    untargeted_factor,
)
from jaxepi.models.bis.model import BIS
from jaxepi.models.inputs import ModelInputs

# The paper's assumptions for a country that has not begun to vaccinate.
LATE_STARTER_PACE = 0.75
EARLIEST_CAMPAIGN = datetime.date(2021, 3, 31)
DAYS_TO_CAMPAIGN = 21

FEWEST_CONTRACT_DAYS = 90  # the contracts run to the first 31 December at least this far away
REVISION_YEAR = 2020


@dataclass(frozen=True)
class Country:
    """One country, read but not yet estimated."""

    code: str
    sample: Sample
    observed: pd.DataFrame
    values: dict[str, float]
    """The parameters that the data give."""
    messages: CountryMessages
    derived_gdp_factor: bool

    @property
    def last_date(self) -> datetime.date:
        last: datetime.date = self.observed.index[-1].date()
        return last

    def model(self, end: datetime.date, loss_year: int, as_published: bool) -> BIS:
        """The baseline before estimation."""
        first = datetime.date(self.observed.index[0].year, 1, 1)
        begun = self.sample.last_protected > 0
        campaign = max(self.last_date + datetime.timedelta(DAYS_TO_CAMPAIGN), EARLIEST_CAMPAIGN)
        start = self.last_date if begun else campaign
        deadline = datetime.date((start + datetime.timedelta(FEWEST_CONTRACT_DAYS)).year, 12, 31)
        late = not begun and self.values.get("contracted_people")
        model = BIS(
            days=(end - first).days + 1,
            first_date=first,
            first_year=first.year,
            sample=self.sample,
            loss_year=loss_year,
            as_published=as_published,
            vaccination_pace=LATE_STARTER_PACE if late else 1,
            campaign_day=campaign,
            contracts_end_day=deadline,
        )
        return model.replace(self.values)

    def assumptions(self, model: BIS, given: Changes) -> list[str]:
        """The vaccination plan and the GDP factor, in words."""
        if self.derived_gdp_factor and "gdp_per_mobility" not in given:
            gdp = f"gdp_per_mobility is the {REVISION_YEAR} growth revision over mean mobility."
        elif "gdp_per_mobility" in {*self.values, *given}:
            gdp = "Output lost per unit of mobility (gdp_per_mobility) is as given."
        else:
            gdp = (
                f"No GDP factor is given, so gdp_per_mobility is {model.gdp_per_mobility:g}, the "
                "median of the paper's 27 countries."
            )
        return [_plan_in_words(model), gdp]


def read_country(inputs: ModelInputs, code: str) -> Country:
    """Raises `InputError`, saying what is missing, if the country cannot be estimated."""
    dataset, messages = inputs.required_dataset(), CountryMessages()
    dataset.check_covers(code)
    table = dataset.series(code)
    counts = series.sample_counts(dataset, code, inputs.as_published, messages)
    mobility = series.daily_mobility(table)
    counts = series.common_days(counts, mobility, messages)
    population = _population(inputs, code, counts["cumulative_cases"].iloc[0])
    days = pd.DatetimeIndex(counts.index)
    protected = series.protected_people(
        table.loc[: days[-1]], population, inputs.as_published, messages
    )
    stale_days = _stale_days(protected, days[-1], messages)
    calendar = _on_calendar(mobility, days)
    observed = counts.assign(
        mobility=calendar, protected=protected.reindex(days).ffill().fillna(0.0)
    )
    sample = make_sample(
        first_day=days[0].day_of_year - 1,
        cases=observed["cases"].to_numpy(),
        deaths=observed["deaths"].to_numpy(),
        protected=observed["protected"].to_numpy(),
        mobility=calendar.to_numpy(),
        initial_cases=observed["cumulative_cases"].iloc[0],
        initial_deaths=max(observed["cumulative_deaths"].iloc[0], 0.0),
        fatality_factor=_fatality_factor(dataset, code, messages),
        stale_days=stale_days,
    )
    gdp_factor = dataset.fact(code, "gdp_per_mobility")
    derived = None if gdp_factor else _gdp_factor(dataset, code, mobility, messages)
    known = {
        "contracted_people": dataset.fact(code, "contracted_people"),
        "gdp_per_mobility": derived or gdp_factor,
        "population": population,
    }
    return Country(
        code=code,
        sample=sample,
        observed=observed,
        values={name: value for name, value in known.items() if value is not None},
        messages=messages,
        derived_gdp_factor=derived is not None,
    )


def _population(inputs: ModelInputs, code: str, first_cases: float) -> float:
    population = inputs.values(code).get("population")
    if not isinstance(population, int | float):
        population = inputs.required_dataset().fact(code, "population")
    if population is None:
        raise InputError(
            "The data have no population for it. Add a file with --data, or --set population=N."
        )
    if population < 20 * first_cases:
        raise InputError(
            f"Its data open with {first_cases:,.0f} cases among {population:,.0f} people, but the "
            "model must start early in an epidemic. Check the population, or add earlier data."
        )
    return population


def _on_calendar(mobility: pd.Series, days: pd.DatetimeIndex) -> pd.Series:
    """From 1 January. Before both the first report and the sample, mobility is normal."""
    calendar = pd.date_range(f"{days[0].year:04}-01-01", days[-1], name="date")
    filled = mobility.reindex(calendar).ffill().bfill()
    return filled.where(calendar >= min(mobility.index[0], days[0]), 0.0)


def _stale_days(protected: pd.Series, last: pd.Timestamp, messages: CountryMessages) -> int:
    """How long before the sample's `last` day vaccinations were last reported."""
    if protected.empty:
        if last.date() > EARLIEST_CAMPAIGN:
            messages.warnings.append(
                "The data have no vaccinations, so nobody counts as protected."
            )
        return 0
    days: int = (last - protected.index[-1]).days
    if days > STALE_DAYS:
        messages.warnings.append(
            f"Vaccination data stop on {protected.index[-1]:%Y-%m-%d}. None are counted from "
            "then to the end of the sample."
        )
    return days


def _fatality_factor(dataset: Dataset, code: str, messages: CountryMessages) -> FatalityFactor:
    table, ages = dataset.fatality_factor(code), dataset.ages(code)
    if table is not None and len(table) > 1:
        messages.notes.append("The gain from vaccinating the oldest first is from the given table.")
        return factor_from_table(table["vaccinated_share"].to_numpy(), table["factor"].to_numpy())
    if ages is not None and len(ages) > 1:
        messages.notes.append(
            "The gain from vaccinating the oldest first is from population by age."
        )
        return factor_from_ages(ages.index.to_numpy(float), ages.to_numpy(float))
    messages.warnings.append(
        "The data have no population by age, so vaccinating the oldest first brings no gain and "
        "deaths are overstated. Add one with --data."
    )
    return untargeted_factor()


def _gdp_factor(
    dataset: Dataset, code: str, mobility: pd.Series, messages: CountryMessages
) -> float | None:
    """The growth revision, in percentage points, over that year's mean mobility."""
    revision = dataset.fact(code, "growth_revision")
    if revision is None:
        return None
    mean: float = mobility[pd.DatetimeIndex(mobility.index).year == REVISION_YEAR].mean()
    if revision < 0 and mean < 0:
        return revision / (100 * mean)
    messages.warnings.append(
        f"The growth revision is not used: both it and mean {REVISION_YEAR} mobility must be "
        "negative to give a GDP factor."
    )
    return None


def _plan_in_words(model: BIS) -> str:
    if model.vaccinations_per_day is not None:
        return "Vaccination goes on at the given vaccinations_per_day."
    if on_day(model, model.days - 1).contracted_people > 0:
        return (
            "Vaccine contracts are used evenly, up to contracts_end_day (31 December unless set)."
        )
    if model.sample.recent_vaccinations > 0:
        return (
            f"No vaccine contracts are given, so the pace of the last {PACE_DAYS} reported days "
            "goes on."
        )
    return (
        "There are no recent vaccinations and no contracts, so nobody more is vaccinated. "
        "Set contracted_people or vaccinations_per_day for a campaign."
    )
