"""From one country's tidy series to daily cases, deaths, mobility and protection."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxepi.core.errors import InputError
from jaxepi.data.series.dataset import Dataset
from jaxepi.data.series.periods import spread_daily

FIRST_CASES = 100  # the sample starts on the first day with more
FEWEST_DAYS = 30
STALE_DAYS = 21  # a series that stops earlier than the others by more gets a warning
MOBILITY_PARTS = ["mobility_retail", "mobility_transit", "mobility_workplaces"]
ONE_DOSE, ALL_DOSES = 0.5, 0.95  # vaccine efficacy, as the paper assumes
FIRST_DOSE_SHARE = 0.8  # of all doses, where only their total is known


@dataclass
class CountryMessages:
    """What is said to the user about one country's data, gathered as they are read."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def sample_counts(
    dataset: Dataset, code: str, as_published: bool, messages: CountryMessages
) -> pd.DataFrame:
    """New and cumulative `cases` and `deaths` on each day of the sample."""
    totals = {name: dataset.total(code, name) for name in ("cases", "deaths")}
    new = {name: _every_day(dataset.as_stated(code, name), as_published) for name in totals}
    last = min(series.index[-1] for series in new.values())
    days = pd.date_range(new["cases"].index[0], last, name="date")
    reported = np.array([new[name].reindex(days) for name in new])
    counts = {name: _interpolate_gaps(values) for name, values in zip(new, reported, strict=True)}
    for name, total in totals.items():
        # The stated total where there is one; in between, the running sum is shifted to meet it.
        added = counts[name].cumsum()
        shift = _interpolate_gaps(total.reindex(days).to_numpy() - added)
        counts[f"cumulative_{name}"] = added + shift
    begun = np.maximum.accumulate(counts["cumulative_cases"] > FIRST_CASES)
    if not begun.any():
        raise InputError(
            f"It never has more than {FIRST_CASES} cases while deaths are reported too, so its "
            "sample cannot start."
        )
    if np.isnan(reported[:, begun]).any():
        messages.notes.append("Days without a report of cases or deaths are interpolated.")
    return pd.DataFrame(counts, days)[begun]


def daily_mobility(series: pd.DataFrame) -> pd.Series:
    """The mean of Google's three series over the last seven days, or `mobility` as it is given."""
    parts = [name for name in MOBILITY_PARTS if name in series]
    if len(parts) == len(MOBILITY_PARTS):
        # Each part is filled on its own, so that a gap in one does not tilt the mean.
        daily = series[parts].dropna(how="all").asfreq("D").interpolate(limit_direction="both")
        mobility = daily.mean(axis=1).rolling(7).mean()
    elif "mobility" in series:
        mobility = series["mobility"].dropna().asfreq("D").interpolate()
    else:
        raise InputError(
            "The data have no mobility for it. Add Google's retail, transit and workplace "
            "series, or a column called mobility, with --data."
        )
    return mobility.dropna()


def common_days(
    counts: pd.DataFrame, mobility: pd.Series, messages: CountryMessages
) -> pd.DataFrame:
    """`counts`, cut where mobility stops for good. Refuses a sample too short to estimate from."""
    if not mobility.empty and (counts.index[-1] - mobility.index[-1]).days > STALE_DAYS:
        counts = counts.loc[: mobility.index[-1]]
        messages.warnings.append(
            f"Mobility data stop on {mobility.index[-1]:%Y-%m-%d}, so later cases and deaths "
            "are not used."
        )
    shared = len(counts.index.intersection(mobility.index))
    if shared < FEWEST_DAYS:
        raise InputError(
            f"It has {shared} days with mobility data after its first {FIRST_CASES} cases, and "
            f"the estimation needs {FEWEST_DAYS}. Use a later --until, or more data."
        )
    if (mobility.index[0] - counts.index[0]).days > STALE_DAYS:
        messages.warnings.append(
            f"Mobility data start on {mobility.index[0]:%Y-%m-%d}; earlier days take that value."
        )
    _check_last_day(counts["cases"], messages)
    return counts


def protected_people(
    series: pd.DataFrame, population: float, as_published: bool, messages: CountryMessages
) -> pd.Series:
    """People effectively vaccinated, from the first report to the last. Empty if there is none.

    V = 0.5 × those with one dose only + 0.95 × the fully vaccinated.
    """
    doses = series.filter(["doses", "first_doses", "fully_vaccinated"])
    if "fully_vaccinated" not in doses and "fully_vaccinated_share" in series:
        doses["fully_vaccinated"] = population * series["fully_vaccinated_share"]
    doses = doses.dropna(how="all")
    if doses.empty:
        return pd.Series(dtype=float, index=pd.DatetimeIndex([]))
    every_day = doses.asfreq("D").interpolate().fillna(0.0)
    first, fully = _first_and_last_doses(every_day, messages)
    # The published program counts the fully vaccinated among those with one dose as well.
    one_dose = first if as_published else np.maximum(first - fully, 0.0)
    return (ONE_DOSE * one_dose + ALL_DOSES * fully).clip(0.0, population)


def _first_and_last_doses(
    doses: pd.DataFrame, messages: CountryMessages
) -> tuple[pd.Series, pd.Series]:
    """People with at least one dose, and the fully vaccinated, from whatever is reported."""
    first, fully, total = (doses.get(n) for n in ("first_doses", "fully_vaccinated", "doses"))
    if first is not None and fully is not None:
        return first, fully
    if first is not None:
        return first, 0 * first if total is None else (total - first).clip(0.0, first)
    if fully is not None and total is not None:
        return total - fully, fully
    if fully is not None:
        messages.notes.append("Only full vaccinations are known, so single doses are left out.")
        return fully, fully
    messages.notes.append(
        f"Only total doses are known: {FIRST_DOSE_SHARE:.0%} of them count as first doses."
    )
    return FIRST_DOSE_SHARE * doses["doses"], (1 - FIRST_DOSE_SHARE) * doses["doses"]


def _every_day(counts: pd.Series, as_published: bool) -> pd.Series:
    """A report that covers several days is spread over them; as published, daily rows are kept."""
    reported = counts.dropna()
    is_daily = len(reported) == (reported.index[-1] - reported.index[0]).days + 1
    return reported if as_published and is_daily else spread_daily(counts)


def _interpolate_gaps(values: Float[np.ndarray, "day"]) -> Float[np.ndarray, "day"]:
    """Linear between known values, and zero before the first value."""
    known = np.flatnonzero(~np.isnan(values))
    if not known.size:
        return np.zeros(len(values))
    filled: np.ndarray = np.interp(np.arange(len(values)), known, values[known], left=0.0)
    return filled


def _check_last_day(cases: pd.Series, messages: CountryMessages) -> None:
    usual = cases.iloc[-7:].mean()
    if usual >= 20 and not 0.4 < cases.iloc[-1] / usual < 2.5:
        messages.warnings.append(
            "The last day's cases are far from that week's mean. The smoothing repeats the last "
            "day, so it sways the projection: compare with another --until."
        )
