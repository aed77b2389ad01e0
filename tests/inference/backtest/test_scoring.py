import numpy as np
import pandas as pd
import pytest

import jaxepi
from jaxepi.data.sources.hubverse import LEVELS, read_forecasts, week_end
from jaxepi.inference.backtest.scoring import quantile_bias, weighted_interval_score


def hubverse(values, model="a", levels=(0.1, 0.5, 0.9), location="DE", end="2021-01-09"):
    return pd.DataFrame(
        {
            "model_id": model, "reference_date": "2021-01-09", "target": "wk inc death",
            "location": location, "target_end_date": end, "output_type": "quantile",
            "output_type_id": levels, "value": values,
        }
    )  # fmt: skip


def truth(total, days=7):
    daily = [1] * (days - 1) + [total - days + 1]
    dates = pd.date_range("2021-01-03", periods=days)
    return pd.DataFrame({"country": "DE", "date": dates, "new_deaths": daily})


@pytest.mark.parametrize("shift", [0, 1000])
def test_a_known_interval_score(shift):
    table = jaxepi.score(hubverse(np.array([90, 100, 110]) + shift), truth(100 + shift))
    assert table["wis"].item() == pytest.approx(4 / 3)
    assert table["bias"].item() == 0
    assert table[["coverage_50", "coverage_95"]].isna().all(axis=None)


def test_the_pinball_form_equals_the_interval_form():
    random = np.random.default_rng(0)
    quantiles, outcomes = np.sort(random.normal(size=(50, 23))), 2 * random.normal(size=50)
    for row, y in zip(quantiles, outcomes, strict=True):
        total = abs(y - row[11]) / 2
        for k in range(11):
            alpha, low, high = 2 * LEVELS[k], row[k], row[-1 - k]
            total += alpha / 2 * (high - low + 2 / alpha * (max(low - y, 0) + max(y - high, 0)))
        assert weighted_interval_score(np.array(LEVELS), row, y) == pytest.approx(total / 11.5)


def test_bias_runs_from_too_high_to_too_low():
    quantiles = np.tile([90.0, 100, 110], (5, 1))
    found = quantile_bias(np.array([0.1, 0.5, 0.9]), quantiles, np.array([0, 95, 100, 105, 200]))
    np.testing.assert_allclose(found, [1, 0.8, 0, -0.8, -1])


def test_the_ends_of_a_band_are_inside():
    forecast = hubverse([1, 100, 101, 102, 103], levels=(0.025, 0.25, 0.5, 0.75, 0.975))
    covered = [jaxepi.score(forecast, truth(y))["coverage_50"].item() for y in (99, 100, 102, 103)]
    assert covered == [0, 1, 1, 0]


def test_models_are_compared_on_shared_levels_and_weeks():
    wide = hubverse([0, 90, 100, 110, 900], "wide", (0.01, 0.1, 0.5, 0.9, 0.99))
    later = hubverse([0, 1, 2, 3, 4], "wide", (0.01, 0.1, 0.5, 0.9, 0.99), end="2021-01-16")
    data = pd.concat([truth(100), truth(50).assign(date=pd.date_range("2021-01-10", periods=7))])
    table = jaxepi.score([wide, later, hubverse([80, 100, 120], "Baseline")], data)
    assert table.set_index("model")["relative_wis"].to_dict() == {"wide": 0.5, "Baseline": 1}
    assert list(table["forecasts"]) == [1, 1]


def test_weeks_run_from_sunday_to_saturday():
    days = pd.date_range("2021-01-02", "2021-01-10")
    assert list(week_end(days).day) == [2, *[9] * 7, 16]
    assert week_end(pd.Timestamp("2021-01-03")) == pd.Timestamp("2021-01-09")


@pytest.mark.parametrize(
    ("forecasts", "data", "message"),
    [
        (hubverse([90, 100, 110]), truth(100, days=6), "Nothing can be scored"),
        (hubverse([110, 100, 90]), truth(100), "quantiles that fall"),
        (hubverse([90, "many", 110]), truth(100), "row 2: value is 'many'"),
        (hubverse([90, 100, 110], levels=(10, 50, 90)), truth(100), "between 0 and 1"),
        (hubverse([90, 100, 110], end="soon"), truth(100), "must be a date"),
        (hubverse([90, 100, 110]).drop(columns="location"), truth(100), "no column 'location'"),
        ([hubverse([90, 100, 110]), hubverse([91, 100, 110])], truth(100), "given twice"),
        ([hubverse([1], "a", [0.4]), hubverse([1], "b", [0.6])], truth(100), "no quantile level"),
        ("absent.csv", truth(100), "absent.csv: no such file"),
    ],
)
def test_bad_input_is_explained(forecasts, data, message):
    with pytest.raises(jaxepi.InputError, match=message):
        jaxepi.score(forecasts, data)


def test_the_older_hub_layout_reads_like_hubverse(tmp_path):
    (tmp_path / "2021-01-04-a.csv").write_text(
        "forecast_date,target,target_end_date,location,type,quantile,value\n"
        "2021-01-04,2 wk ahead inc death,2021-01-16,NA,point,NA,5\n"
        "2021-01-04,2 wk ahead cum death,2021-01-16,NA,quantile,0.5,500\n"
        "2021-01-04,2 wk ahead inc death,2021-01-16,NA,quantile,0.5,5\n"
    )
    modern = hubverse([5], levels=[0.5], location="Namibia", end="2021-01-16")
    pd.testing.assert_frame_equal(read_forecasts([tmp_path]), read_forecasts([modern]))


def test_the_european_ensemble_scores_as_published(shared):
    folder = shared / "data/forecasts/europe"
    files = sorted(folder.glob("EuroCOVIDhub-*_inc_death.csv.gz"))
    ensemble = jaxepi.score(files, folder / "truth_JHU-Incident_Deaths.csv.gz").iloc[0]
    assert (ensemble["model"], ensemble["forecasts"]) == ("EuroCOVIDhub-ensemble", 10_440)
    figures = ensemble[["relative_wis", "coverage_50", "coverage_95"]].astype(float)
    assert list(figures.round(3)) == [0.640, 0.597, 0.934]


def test_the_us_ensemble_scores_as_published(shared):
    folder = shared / "data/forecasts/us"
    files = sorted(folder.glob("COVIDhub-*.csv"))
    table = jaxepi.score(files, folder / "truth_weekly_deaths.csv", by="weeks_ahead")
    ensemble = table[table["model"] == "COVIDhub-ensemble"]
    assert list(ensemble["relative_wis"].round(3)) == [0.654, 0.546, 0.509, 0.493]


def test_a_current_hubverse_round_is_scored(shared):
    folder = shared / "data/forecasts/hubverse"
    forecasts, data = folder / "2025-01-11-CovidHub-ensemble.csv", "covid-hospital-admissions.csv"
    table = jaxepi.score(forecasts, folder / data, by="country")
    assert list(table["country"]) == ["01", "06", "US"]
    assert list(table["forecasts"]) == [5, 5, 5]
