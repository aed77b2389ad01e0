import numpy as np
import pandas as pd
import pytest

from jaxepi.core.errors import InputError
from jaxepi.data.reader import read_data
from jaxepi.data.series.periods import weekly_totals
from jaxepi.data.sources.vintages import has_vintages, read_vintages

LOG = """as_of,location,date,{title}
2021-01-11,DE,2021-01-02,25
2021-01-04,DE,2021-01-01,10
2021-01-04,DE,2021-01-02,20
2021-01-11,DE,2021-01-03,40
"""


def written(tmp_path, name="deaths.csv", title="value", more=""):
    path = tmp_path / name
    path.write_text(LOG.format(title=title) + more)
    return path


def deaths(vintages, date):
    return list(vintages.as_of(date).series("DE")["deaths"].dropna())


def test_each_row_is_known_in_its_last_version_by_then(tmp_path):
    vintages = read_vintages([written(tmp_path)])
    assert vintages.as_of("2021-01-03").table.empty
    assert deaths(vintages, "2021-01-10") == [10, 20]
    assert deaths(vintages, "2021-01-11") == [10, 25, 40]


def test_running_totals_are_differenced_within_a_vintage(tmp_path):
    vintages = read_vintages([written(tmp_path, "log.csv", "cumulative_deaths")])
    assert deaths(vintages, "2021-01-04") == [10]
    assert deaths(vintages, "2021-01-11") == [15, 15]


def test_running_totals_are_recognised_without_a_title_that_says_so():
    new = np.random.default_rng(0).poisson(10, 60)
    dates = pd.date_range("2021-01-01", periods=60)
    log = pd.DataFrame({"as_of": dates, "country": "DE", "date": dates, "deaths": new.cumsum()})
    assert deaths(read_vintages([log]), dates[20]) == list(new[1:21])


def test_an_unnamed_series_needs_a_column_option(tmp_path):
    path = written(tmp_path, "log.csv")
    with pytest.raises(InputError, match=r"log\.csv does not say what it counts"):
        read_vintages([path])
    assert deaths(read_vintages([path], columns={"deaths": "value"}), "2021-01-04") == [10, 20]


@pytest.mark.parametrize("names", [("date", "country"), ("day", "place")])
def test_the_user_may_name_the_columns_of_dates_and_places(tmp_path, names):
    table = pd.read_csv(written(tmp_path)).set_axis(["as_of", "Where", "When", "Toll"], axis=1)
    columns = dict(zip(names, ("when", "where"), strict=True)) | {"deaths": "toll"}
    assert deaths(read_vintages([table], columns=columns), "2021-01-11") == [10, 25, 40]


@pytest.mark.parametrize(("name", "countries"), [("germany.csv", None), ("log.csv", ["Germany"])])
def test_a_log_without_places_is_placed_as_its_last_version_is(tmp_path, name, countries):
    table = pd.read_csv(written(tmp_path, title="new_deaths")).drop(columns="location")
    table.to_csv(tmp_path / name, index=False)
    assert read_data(tmp_path / name, country=countries).countries == ["DE"]
    assert deaths(read_vintages([tmp_path / name], country=countries), "2021-01-04") == [10, 20]


def test_percentages_are_never_taken_for_fractions(tmp_path):
    table = pd.read_csv(written(tmp_path, title="new_deaths")).assign(trips=-30)
    assert read_vintages([table], columns={"mobility": "trips"}).series == ["deaths"]


def test_two_values_in_one_version_are_refused(tmp_path):
    with pytest.raises(InputError, match="DE on 2021-01-03 has two values"):
        read_vintages([written(tmp_path, more="2021-01-11,DE,2021-01-03,41\n")])


def test_vintages_are_recognised_by_content(tmp_path):
    plain = tmp_path / "vintages.csv"
    plain.write_text("date,deaths\n2021-01-01,1\n")
    assert has_vintages(written(tmp_path))
    assert not has_vintages(plain)


def test_daily_and_weekly_rows_give_the_same_weeks():
    daily = pd.Series(np.arange(28.0), pd.date_range("2021-01-03", periods=28))
    weekly = daily.resample("W-SAT").sum()
    for counts in (daily, weekly):
        assert list(weekly_totals(counts)[weekly.index]) == list(weekly)


def test_a_week_with_a_gap_has_no_total():
    daily = pd.Series(1.0, pd.date_range("2021-01-03", periods=21)).drop("2021-01-12")
    saturdays = pd.date_range("2021-01-09", periods=3, freq="7D")
    np.testing.assert_array_equal(weekly_totals(daily).reindex(saturdays), [7, np.nan, 7])
