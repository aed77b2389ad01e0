import numpy as np
import pandas as pd

from jaxepi.data.reader import read_data
from jaxepi.data.series.check import check_data
from jaxepi.data.series.periods import count_periods, spread_daily

DAILY = pd.Series(
    np.round(60 + 500 * np.exp(-(((np.arange(140) - 70) / 25) ** 2))),
    pd.date_range("2021-01-04", periods=140, name="date"),
    name="new_cases",
)
WEEKLY = DAILY.resample("W").sum()


def cases(series):
    return read_data(series).series("unnamed")["cases"]


def findings(series):
    return check_data(read_data(series))["findings"][0]


def test_weekly_sums_cover_their_weeks_with_or_without_zeros_between():
    padded = WEEKLY.reindex(DAILY.index, fill_value=0)
    for series in (WEEKLY, padded, padded.cumsum().rename("total_cases")):
        periods = count_periods(cases(series))
        assert periods["count"].tolist() == WEEKLY.tolist()
        assert ((periods["end"] - periods["start"]).dt.days == 6).all()


def test_a_change_of_cadence():
    mixed = pd.concat([DAILY[:70], WEEKLY[10:]])
    spread = spread_daily(cases(mixed))
    np.testing.assert_allclose(spread[:70], DAILY[:70])
    np.testing.assert_allclose(spread.resample("W").sum(), WEEKLY)
    assert findings(mixed) == ["cadence changes from daily to weekly on 2021-03-21"]


def test_a_hole_in_new_counts_is_a_gap_but_in_totals_it_is_covered():
    kept = np.r_[:30, 40:140]
    assert spread_daily(cases(DAILY.iloc[kept])).isna().sum() == 10
    assert findings(DAILY.iloc[kept]) == ["1 gap: 2021-02-03 to 2021-02-12"]
    spread = spread_daily(cases(DAILY.cumsum().rename("total_cases").iloc[kept]))
    assert spread.notna().all() and np.isclose(spread.sum(), DAILY.sum())


def test_an_opening_total_is_not_one_days_count():
    series = cases((DAILY.cumsum() + 50_000).rename("total_cases"))
    assert series.sum() == DAILY.sum() + 50_000
    assert count_periods(series)["count"].tolist() == DAILY[1:].tolist()


def test_true_zeros_of_a_small_outbreak_stay_zeros():
    small = pd.Series(np.random.default_rng(1).poisson(0.7, 140), DAILY.index, name="new_cases")
    assert spread_daily(cases(small)).tolist() == small.tolist()


def test_corrections_backlogs_and_silence():
    assert findings(DAILY) == []
    faulty = DAILY.copy()
    faulty.iloc[[20, 50]], faulty.iloc[100:] = [-40, 9000], 0
    assert findings(faulty) == [
        "1 correction: -40 on 2021-01-24",
        "1 likely backlog: 9,000 on 2021-02-23",
        "only zeros after 2021-04-13: reporting may have stopped",
    ]
