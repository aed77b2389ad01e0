import inspect
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

import jaxepi
from jaxepi import Gollier, InputError, ResultWarning
from tests.toy import Decay

GRID = {"doses_per_day": np.linspace(5e4, 5e5, 50), "start_day": range(0, 66, 6)}
FIGURES = ["deaths", "wealth_loss_pct", "total_loss_pct", "peak_icu_share"]


def closed_form(table):
    stock = table["stock"]
    return stock * (1 - (1 - table["rate"]) ** 20)


@pytest.fixture(scope="module")
def france():
    return jaxepi.sweep(Gollier(), **GRID)


def test_a_sweep_equals_single_runs(france):
    assert len(france.summary) == 550
    for _, row in france.summary.sample(8, random_state=0).iterrows():
        single = jaxepi.outcome(Gollier(**row[list(GRID)]))
        expected = [float(single[name].sum()) for name in FIGURES]
        assert list(row[FIGURES]) == pytest.approx(expected, rel=1e-10)


def test_chunk_size_and_workers_change_nothing(france):
    other = jaxepi.sweep(Gollier(), GRID, chunk_size=37, workers=3)
    pd.testing.assert_frame_equal(other.summary, france.summary, rtol=1e-12)


def test_several_devices_change_nothing(france, tmp_path):
    code = f"""
import jax, jaxepi, numpy as np
from jaxepi.batch.workers import map_tasks
used = {{answer for _, answer in map_tasks(lambda _: jax.numpy.zeros(1).device, range(9))}}
assert len(used) == 3
grid = dict(doses_per_day=np.linspace(5e4, 5e5, 50), start_day=range(0, 66, 6))
jaxepi.sweep("gollier", grid, chunk_size=100).save({str(tmp_path)!r}, report=False)
"""
    flags = {"XLA_FLAGS": "--xla_force_host_platform_device_count=3"}
    subprocess.run([sys.executable, "-c", code], env=os.environ | flags, check=True)
    pd.testing.assert_frame_equal(jaxepi.load(tmp_path).summary, france.summary, rtol=1e-12)


def test_one_compilation_serves_all_chunks_scenarios_and_grid_sizes():
    traces = []

    class Counted(Decay):
        def step(self, state, day):
            traces.append(day)
            return super().step(state, day)

    jaxepi.sweep(Counted(), rate=[0.1], chunk_size=16)
    after_first = len(traces)
    jaxepi.sweep(Counted(), rate=np.linspace(0, 1, 41), chunk_size=16, scenario="all")
    assert len(traces) == after_first


def test_scenarios_apply_after_the_swept_values():
    table = jaxepi.sweep(Decay(), rate=[0.1, 0.2], scenario="all").summary
    deaths = table.set_index(["scenario", "rate"])["deaths"]
    assert deaths["half", 0.2] == pytest.approx(deaths["baseline", 0.1])


def test_a_scenario_may_override_all_that_is_swept():
    config = {"scenarios": {"fixed": {"rate": 0.1}}}
    table = jaxepi.sweep(Decay(), rate=[0.3, 0.4], config=config, scenario="fixed").summary
    np.testing.assert_allclose(table["deaths"], 1000 * (1 - 0.9**20))


@pytest.mark.parametrize("sample", ["sobol", "lhs"])
def test_a_sample_has_one_point_in_each_slice_and_follows_its_seed(sample):
    def table(seed):
        ranges = {"rate": (0, 0.5), "stock": (0, 64)}
        return jaxepi.sweep(Decay(), ranges, sample=sample, samples=64, seed=seed).summary

    first = table(1)
    assert sorted(first["stock"].astype(int)) == list(range(64))
    np.testing.assert_allclose(first["deaths"], closed_form(first))
    assert first.equals(table(1)) and not first.equals(table(2))


def test_tables_and_draws_are_crossed_with_the_grid(tmp_path):
    path = tmp_path / "plans.csv"
    path.write_text("name;rate\n=1+1;0,1\nfast;0,3\n")
    result = jaxepi.sweep(Decay(), table=path, draws={"stock": [1, 2, 3]}, divisor=[1])
    table = jaxepi.load(result.save(tmp_path / "out", report=False), model=Decay()).summary
    assert list(table["name"]) == ["=1+1"] * 3 + ["fast"] * 3
    assert list(table["draw"]) == [0, 1, 2] * 2
    np.testing.assert_allclose(table["deaths"], closed_form(table))


def test_countries_are_crossed_with_the_grid():
    data = pd.DataFrame({"country": ["DE", "FR"], "date": "2021-01-01", "new_deaths": [1, 2]})
    config = {"countries": {"France": {"stock": 10}}}
    table = jaxepi.sweep(Decay(), rate=[1.0, 0.0], data=data, config=config).summary
    assert table[["country", "deaths"]].values.tolist() == [
        ["DE", 1000], ["DE", 0], ["FR", 10], ["FR", 0]
    ]  # fmt: skip


@pytest.mark.parametrize("tool", [jaxepi.sweep, jaxepi.sobol_indices])
def test_tools_that_take_parameters_as_keywords_pass_on_every_setting(tool, monkeypatch):
    own, shared = inspect.signature(tool).parameters, inspect.signature(jaxepi.prepare).parameters
    settings = {name: object() for name in shared if name != "model"} | {"where": {"age": "old"}}
    assert [own[name].default for name in settings] == [shared[name].default for name in settings]

    def stop(model, **given):
        raise LookupError(given)

    monkeypatch.setattr("jaxepi.studies.prepare.prepare", stop)
    with pytest.raises(LookupError) as passed:
        tool("gollier", **settings)
    assert passed.value.args == (settings,)


def test_a_study_is_not_prepared_again():
    study = jaxepi.prepare(Decay())
    assert jaxepi.sweep(study, rate=[0.1]).study is study


def test_paths_come_on_request_and_parquet_holds_the_same(tmp_path):
    assert jaxepi.sweep(Decay(), rate=[0.1]).paths is None
    result = jaxepi.sweep(Decay(), rate=[0.1, 0.5, 0.7], paths=True, parquet=True, chunk_size=2)
    totals = result.paths.groupby("run")["deaths"].sum()
    np.testing.assert_allclose(totals, result.summary["deaths"])
    result.save(tmp_path, report=False)
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "paths.parquet"), result.paths)
    pd.testing.assert_frame_equal(jaxepi.load(tmp_path).summary, result.summary)


def test_a_failed_run_is_marked_and_the_rest_go_on():
    with pytest.warns(ResultWarning, match="1 of 3 runs failed"):
        result = jaxepi.sweep(Decay(), divisor=[1, 0, 2])
    assert list(result.summary["status"]) == ["ok", "failed", "ok"]
    assert result.failed and result.summary["deaths"].isna().sum() == 1


@pytest.mark.parametrize(
    "grid", [{"thresholds[low]": [0.1, 0.7]}, {"initial_infected": [0.1, 0.9]}]
)
def test_values_that_do_not_go_together_are_marked(grid):
    with pytest.warns(ResultWarning):
        assert list(jaxepi.sweep(Gollier(), grid).summary["status"]) == ["ok", "failed"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Nothing to sweep"),
        ({"rat": [1]}, "Did you mean 'rate'"),
        ({"rate": [0.5, 2]}, "rate is 2"),
        ({"rate": []}, "no values"),
        ({"rate": "0:1:2.5"}, "first:last:count"),
        ({"stock": "100,000"}, "commas separate values"),
        ({"grid": {"days": [1, 2]}}, "is a setting"),
        ({"rate": [1], "sample": "sobol"}, "two different numbers"),
        ({"rate": [1], "table": {"rate": [1]}}, "swept twice"),
        ({"table": {"rate": [0.1, None]}}, "column rate, scenario 2"),
    ],
)
def test_a_bad_design_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        jaxepi.sweep(Decay(), **arguments)


def test_the_digest_agrees_with_the_whole_table():
    result = jaxepi.sweep(Decay(), rate=[0.3, 0.1, 0.2], stock=range(1, 60), chunk_size=16)
    expected = result.summary.groupby("rate")["deaths"].mean()
    np.testing.assert_allclose(result.digest.mean("deaths", "rate"), expected)
    ranges = result.ranges().set_index("column").loc["deaths"]
    np.testing.assert_allclose(ranges, result.summary["deaths"].agg(["min", "mean", "max"]))


def test_a_killed_sweep_resumes_and_refuses_other_settings(cli, tmp_path):
    grid = ["--grid", "doses_per_day=5e4:5e5:900", "--grid", "start_day=0:60:61"]
    command = ["sweep", "gollier", *grid, "--chunk-size", "256", "--no-report", "--out", tmp_path]
    process = subprocess.Popen([sys.executable, "-m", "jaxepi", *command])
    while len(list(tmp_path.glob(".checkpoint/*.parquet"))) < 3 and process.poll() is None:
        time.sleep(0.005)
    process.kill()
    assert process.wait() == -signal.SIGKILL and not (tmp_path / "summary.csv").exists()

    status, _, error = cli(*command, "--set", "telework_share=0.4")
    assert status == 2 and "other settings" in error and "telework_share" in error
    assert cli(*command)[0] == 0
    whole = jaxepi.sweep(
        "gollier", doses_per_day="5e4:5e5:900", start_day="0:60:61", chunk_size=256
    )
    pd.testing.assert_frame_equal(jaxepi.load(tmp_path).summary, whole.summary, check_exact=True)
    assert not (tmp_path / ".checkpoint").exists()


def test_finished_chunks_are_not_run_again(tmp_path):
    arguments = {"rate": np.linspace(0, 1, 6), "chunk_size": 2, "checkpoint": tmp_path}
    first = jaxepi.sweep(Decay(), **arguments).summary
    pieces = sorted(tmp_path.glob("*.parquet"))
    pieces[1].unlink()
    written = pieces[0].stat().st_mtime_ns
    assert jaxepi.sweep(Decay(), **arguments).summary.equals(first)
    assert pieces[0].stat().st_mtime_ns == written
