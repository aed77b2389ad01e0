"""Unless a test asks for `shared`, its data are synthetic."""

import json

import numpy as np
import pandas as pd
import pytest

import jaxepi
from jaxepi.data.sources.hubverse import LEVELS, TASK
from jaxepi.inference.backtest.rounds import ForecastRound, quantiles_of_weeks, tidy_quantiles
from jaxepi.inference.backtest.spread import flat_forecast, recalibrate_round

pytestmark = pytest.mark.filterwarnings("ignore::jaxepi.core.errors.ResultWarning")

DAYS = pd.date_range("2021-01-01", "2021-06-06")
MONDAYS = "2021-04-05:2021-04-19"


@pytest.fixture(scope="module")
def data():
    random, day = np.random.default_rng(0), np.arange(len(DAYS))
    return pd.concat(
        pd.DataFrame(
            {
                "country": country,
                "date": DAYS,
                "new_cases": random.poisson(size * 100 * np.exp(np.sin(day / 25))),
                "new_deaths": random.poisson(size * np.exp(np.sin((day - 14) / 25))),
            }
        )
        for country, size in (("DE", 100), ("NA", 10))
    )


@pytest.fixture(scope="module")
def vintages(data):
    return data.assign(as_of=data["date"] + pd.Timedelta(days=1))


@pytest.fixture(scope="module")
def result(vintages):
    return jaxepi.backtest("forecaster", vintages, dates=MONDAYS)


def test_the_forecaster_beats_a_flat_forecast_of_a_wave(result):
    own = result.summary.set_index("model").loc["jaxepi-forecaster"]
    assert own["forecasts"] == 2 * 3 * 4
    assert own["relative_wis"] < 0.6
    assert result.warnings == []


def test_later_data_and_revisions_change_no_forecast(vintages, result):
    revised = vintages.assign(as_of=pd.Timestamp("2021-06-07"), new_deaths=999)
    changed = pd.concat([vintages[vintages["as_of"] <= "2021-04-19"], revised])
    again = jaxepi.backtest("forecaster", changed, dates=MONDAYS)
    pd.testing.assert_frame_equal(again.forecasts, result.forecasts)
    assert (again.paths["truth"] == 7 * 999).all()


def test_ordinary_data_are_cut_with_a_warning(data, result):
    with pytest.warns(jaxepi.ResultWarning, match="no vintages of (cases|deaths)"):
        cut = jaxepi.backtest(jaxepi.Forecaster(), data, dates=MONDAYS)
    pd.testing.assert_frame_equal(cut.forecasts, result.forecasts)


def test_an_interrupted_backtest_resumes(vintages, result, tmp_path, monkeypatch):
    jaxepi.backtest("forecaster", vintages, dates="2021-04-05:2021-04-12", checkpoint=tmp_path)
    run, dates = ForecastRound.__call__, []
    monkeypatch.setattr(
        ForecastRound,
        "__call__",
        lambda self, task: dates.append(task[0]) or run(self, task),
    )
    resumed = jaxepi.backtest("forecaster", vintages, dates=MONDAYS, checkpoint=tmp_path)
    assert dates == [pd.Timestamp("2021-04-19")]
    pd.testing.assert_frame_equal(resumed.forecasts, result.forecasts)
    for other in ({"data": vintages.assign(new_deaths=1)}, {"set": {"death_delay": 20}}):
        with pytest.raises(jaxepi.InputError, match="other settings"):
            jaxepi.backtest("forecaster", **{"data": vintages} | other, checkpoint=tmp_path)


def test_dask_gives_the_same_forecasts(vintages, result):
    distributed = pytest.importorskip("distributed")
    with distributed.Client(
        processes=False, n_workers=1, dashboard_address=None, set_as_default=False
    ) as client:
        remote = jaxepi.backtest("forecaster", vintages, dates=MONDAYS, scheduler=client)
    pd.testing.assert_frame_equal(remote.forecasts, result.forecasts)


def test_a_saved_backtest_reopens_and_serves_as_a_rival(vintages, result, tmp_path):
    result.save(tmp_path)
    reopened = jaxepi.load(tmp_path, data=vintages)
    pd.testing.assert_frame_equal(reopened.forecasts, result.forecasts, check_dtype=False)
    pd.testing.assert_frame_equal(reopened.by("country"), result.by("country"))
    assert "Score by week ahead" in (tmp_path / "report.html").read_text(encoding="utf-8")
    twin = "jaxepi-forecaster (rival)"
    again = jaxepi.backtest("forecaster", vintages, rivals=tmp_path, baseline=twin)
    assert again.options["dates"] == result.options["dates"]
    assert list(again.summary["relative_wis"]) == [1, 1]


def test_todays_forecast_from_the_command_line(cli, data, tmp_path):
    data.to_csv(tmp_path / "counts.csv", index=False)
    out = tmp_path / "out"
    status, printed, _ = cli(
        "backtest",
        "forecaster",
        "--data",
        tmp_path / "counts.csv",
        "--date",
        "latest",
        "--out",
        out,
    )
    assert status == 0
    assert "median" in printed
    file = out / "model-output/jaxepi-forecaster/2021-06-12-jaxepi-forecaster.csv"
    table = pd.read_csv(file, keep_default_na=False)
    assert ",".join(table) == (
        "reference_date,target,horizon,location,target_end_date,output_type,output_type_id,value"
    )
    assert len(table) == 2 * 4 * 23
    assert set(table["location"]) == {"DE", "NA"}
    ends = pd.Timestamp("2021-06-12") + pd.to_timedelta(table["horizon"], unit="W")
    assert (pd.to_datetime(table["target_end_date"]) == ends).all()
    assert json.loads((out / "run.json").read_text())["warnings"] == []
    assert not (out / ".checkpoint").exists()
    assert len(jaxepi.load(out).latest()) == 8


def test_vintages_are_found_in_a_folder_beside_ordinary_data(data, vintages, result, tmp_path):
    revised = vintages.assign(as_of=pd.Timestamp("2021-06-07"), new_deaths=999)
    pd.concat([vintages, revised[revised["date"] < "2021-06-01"]]).drop(columns="new_cases").to_csv(
        tmp_path / "log.csv", index=False
    )
    data.drop(columns="new_deaths").to_csv(tmp_path / "counts.csv", index=False)
    found = jaxepi.backtest("forecaster", tmp_path, dates=MONDAYS)
    pd.testing.assert_frame_equal(found.forecasts, result.forecasts)
    assert "no vintages of cases, so" in found.warnings[0]


def test_rivals_with_nothing_in_common_get_a_warning(vintages, result):
    elsewhere = result.forecasts[result.forecasts["location"] == "DE"].assign(location="FR")
    with pytest.warns(jaxepi.ResultWarning, match="forecast by every rival"):
        assert jaxepi.backtest("forecaster", vintages, rivals=elsewhere).summary.empty


def test_a_country_that_starts_late_is_left_out_only_at_first(vintages):
    late = vintages[(vintages["country"] == "DE") | (vintages["date"] >= "2021-04-01")]
    found = jaxepi.backtest("forecaster", late, dates=MONDAYS)
    assert found.paths.groupby("country")["reference_date"].nunique().to_dict() == {
        "DE": 3,
        "NA": 1,
    }
    assert "No forecast was made for NA on 2 of 3 dates" in found.warnings[0]


def test_any_fitted_model_is_backtested_through_its_posterior():
    model = jaxepi.FlowModel(
        compartments={"S": 100_000, "I": 50, "R": 0},
        parameters={"beta": 0.25, "gamma": 0.15},
        flows=[
            {"from": "S", "to": "I", "rate": "beta * I / N"},
            {"from": "I", "to": "R", "rate": "gamma"},
        ],
        days=90,
    )
    cases = np.random.default_rng(0).poisson(jaxepi.trajectory(model)["infections"])
    data = pd.DataFrame({"date": DAYS[:90], "new_cases": cases})
    found = jaxepi.backtest(model.replace(beta=0.3), data, dates="2021-02-15", free="beta")
    assert found.options["target"] == "cases"
    np.testing.assert_allclose(found.paths["median"], found.paths["truth"], rtol=0.06)
    assert found.paths["truth"].between(found.paths["low_95"], found.paths["high_95"]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dates": ["2021-04-05", "2021-04-06"]}, "lie in one week"),
        ({"dates": "2021-04-19:2021-04-05"}, "the earlier date first"),
        ({"dates": "2021-04-05:2021-04-19:0"}, "FIRST:LAST:WEEKS"),
        ({"dates": "soon"}, "not a date"),
        ({"dates": "2020-01-06"}, "No data were known"),
        ({"dates": "2022-01-03"}, "end too early"),
        ({"weeks": 0}, "--weeks must be"),
        ({"target": "death"}, "Did you mean 'deaths'"),
        ({"baseline": "ensemble"}, "Unknown baseline"),
    ],
)
def test_bad_options_are_explained(vintages, options, message):
    with pytest.raises(jaxepi.InputError, match=message):
        jaxepi.backtest("forecaster", vintages, **options)


def test_weekly_quantiles_come_from_summed_draws():
    ends = pd.DatetimeIndex(["2021-01-09"])
    # Each of seven draws has its one death on another day, so every weekly total is 1.
    daily = pd.DataFrame(np.eye(7), pd.date_range("2021-01-03", periods=7))
    np.testing.assert_array_equal(quantiles_of_weeks(daily, ends), 1)


def test_the_flat_forecast_repeats_the_last_whole_week(data):
    ends = pd.date_range("2021-04-10", periods=2, freq="7D")
    flat = flat_forecast(jaxepi.read_data(data, until="2021-04-04"), "deaths", ends)
    week = data[data["date"].between("2021-03-28", "2021-04-03")].groupby("country")["new_deaths"]
    assert list(flat["value"][flat["quantile"] == 0.5]) == list(np.repeat(week.sum(), 2))


def test_recalibration_widens_narrow_bands_by_known_errors_only():
    from scipy.stats import norm

    random, ends = np.random.default_rng(0), pd.date_range("2021-01-09", periods=14, freq="7D")
    places = [f"place {number}" for number in range(20)]
    narrow = dict.fromkeys(places, 1000 * np.exp(0.05 * norm.ppf(LEVELS)))
    rounds = pd.concat(tidy_quantiles(narrow, ends[[k]]) for k in range(14))
    rounds = rounds.assign(target="deaths")
    truth = rounds[TASK].drop_duplicates().rename(columns={"target_end_date": "date"})
    truth = truth[["country", "date"]].assign(new_deaths=1000 * random.lognormal(0, 0.2, 280))

    def spread(week, known):
        day = ends[week] - pd.Timedelta(days=5)
        values = recalibrate_round(rounds, day, jaxepi.read_data(known))["value"]
        return np.log(values[21] / values[11]) / 1.96

    assert spread(13, truth) == pytest.approx(0.2, rel=0.15)
    assert spread(0, truth) == pytest.approx(0.05, rel=0.01)
    assert spread(5, truth) == spread(5, truth[truth["date"] < ends[5]])


def test_the_forecaster_on_european_vintages(shared):
    folder = shared / "data/forecasts/europe"
    found = jaxepi.backtest(
        "forecaster",
        sorted(folder.glob("vintages_*")),
        dates="2021-04-05:2021-12-27:12",
        truth=folder / "truth_JHU-Incident_Deaths.csv.gz",
    )
    own = found.summary.set_index("model").loc["jaxepi-forecaster"]
    assert own["forecasts"] == 28 * 4 * 4
    assert own["relative_wis"] < 0.7
    assert 0.9 <= own["coverage_95"] <= 0.98
