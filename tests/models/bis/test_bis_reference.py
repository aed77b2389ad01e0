"""Against the original program's runs, and on the publishers' own files."""

import numpy as np
import pandas as pd
import pytest

import jaxepi
from jaxepi.data.reader import read_data
from jaxepi.models.bis.equations.vaccination import factor_from_ages

KEYS = ["country", "scenario"]


@pytest.fixture(scope="module")
def reference(shared):
    return shared / "reference/bis"


def test_the_command_reproduces_all_108_published_runs(reference, cli, tmp_path):
    status, _, errors = cli(
        *("run", "bis", "--data", reference / "inputs", "--scenario", "all", "--as-published"),
        *("--no-report", "--out", tmp_path),
    )
    assert status == 0
    expected = pd.read_csv(reference / "expected_summary.csv", index_col=KEYS)
    ours = pd.read_csv(tmp_path / "summary.csv", index_col=KEYS)
    assert len(ours) == 108
    ours = ours.loc[expected.index, expected.columns]
    np.testing.assert_allclose(ours["output_loss_pct"], expected["output_loss_pct"], atol=1e-6)
    np.testing.assert_allclose(ours, expected, rtol=1e-4)
    days = pd.read_csv(reference / "expected_paths.csv.gz", index_col=[*KEYS, "date"])
    paths = pd.read_csv(tmp_path / "paths.csv", index_col=[*KEYS, "date"]).loc[days.index]
    np.testing.assert_allclose(paths["mobility"], days["mobility"], atol=1e-9)
    assert "JP, SG: No initial_multiple" in errors


def test_the_corrected_medians(reference):
    run = jaxepi.simulate("bis", data=reference / "inputs", scenario="all")
    medians = run.summary.groupby("scenario", sort=False)["output_loss_pct"].median()
    np.testing.assert_allclose(medians, [2.47, 3.00, 3.83, 4.85], atol=0.03)
    japan = run.summary.set_index(KEYS).loc["JP", "baseline"]
    assert (japan["k"], round(japan["output_loss_pct"], 2)) == (1, 2.63)
    assert run.paths["vaccinated"].min() >= 0
    american = run.study.baselines()[-2].baseline
    assert american.sample.last_protected / american.population == pytest.approx(0.135, abs=5e-4)


def test_the_fatality_factor_from_ages_is_the_authors(shared, reference):
    dataset = read_data([shared / "data/population", reference / "inputs"], country=["DE", "IN"])
    shares = np.linspace(0, 0.99, 100)
    for code in dataset.countries:
        ages, theirs = dataset.ages(code), dataset.fatality_factor(code)
        ours = factor_from_ages(ages.index.to_numpy(float), ages.to_numpy(float))
        expected = np.interp(shares, theirs["vaccinated_share"], theirs["factor"])
        np.testing.assert_allclose(np.interp(shares, *ours), expected, atol=5e-3)


def test_the_publishers_files_suffice_and_late_data_are_not_taken_silently(shared):
    folders = [shared / "data" / name for name in ("jhu", "mobility", "vaccinations", "population")]
    dataset = read_data(folders, country=["US"])
    settings = {"data": dataset, "until": "2021-09-30", "end": "2022-06-30"}
    stuck = jaxepi.simulate("bis", **settings)
    assert sum("US: On 2021-0" in w and "out of susceptible" in w for w in stuck.warnings) == 1
    remedied = jaxepi.simulate(
        "bis", **settings, set={"detection": {"2020-03-01": 0.2, "2020-12-01": 0.45}}
    )
    assert not any("susceptible" in warning for warning in remedied.warnings)
    first_projected = remedied.paths.query("projected == 1").iloc[0]
    confirmed = dataset.total("US", "cases")["2021-09-30"]
    assert first_projected["cumulative_cases"] == pytest.approx(confirmed, rel=0.02)
    assert remedied.summary["output_loss_pct"][0] == remedied.summary["output_loss_pct_2021"][0]
    assert remedied.summary["output_loss_pct_2022"][0] >= 0
