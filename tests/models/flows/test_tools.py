"""The commands and tools on a declared model, and the examples in the manual."""

import pickle
import re
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

import jaxepi
from tests.models.flows.declared import sir

ROOT = Path(__file__).resolve().parents[3]
MANUAL = (ROOT / "docs" / "own-model.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", MANUAL, re.DOTALL)


def test_a_model_file_runs_with_a_column_per_compartment(cli, tmp_path):
    path, out = tmp_path / "sir.yaml", tmp_path / "out"
    path.write_text(blocks("yaml")[0] + "scenarios: {same: {beta: 1.7}, slow: {R0: 2}}")
    assert cli("run", path, "--days", 200, "--scenario", "all", "--no-report", "--out", out)[0] == 0
    paths, summary = pd.read_csv(out / "paths.csv"), pd.read_csv(out / "summary.csv")
    np.testing.assert_allclose(paths[["S", "I", "R"]].sum(axis=1), np.full(600, 763))
    assert summary["infections"][0] == summary["infections"][1] > summary["infections"][2]
    assert jaxepi.load(out).study.model.blueprint == jaxepi.FlowModel.from_file(path).blueprint
    status, _, error = cli("run", path, "--set", "betta=1", "--out", out)
    assert status == 2 and "Did you mean 'beta'" in error


@pytest.fixture(scope="module")
def epidemic():
    people, rates = {"S": 1e5, "I": 20, "R": 0}, {"R0": 2, "gamma": 0.25}
    truth = sir(compartments=people, parameters=rates, days=70, first_date="2021-01-04")
    counts = np.round(jaxepi.trajectory(truth)["infections"])
    return truth, pd.Series(counts, pd.date_range("2021-01-04", periods=70))


def as_table(counts):
    return counts.rename("new_cases").rename_axis("date").reset_index()


REPORTING = {
    "daily": lambda daily: daily,
    "weekly": lambda daily: daily.resample("W").sum(),
    "zeros and a sum": lambda daily: daily.resample("W").sum().reindex(daily.index, fill_value=0),
    "change of cadence": lambda daily: pd.concat([daily[:35], daily[35:].resample("W").sum()]),
    "blanks": lambda daily: daily.mask(daily.index.day.isin([5, 6, 20])),
    "a correction": lambda daily: daily + np.pad([3000, -3000], (40, 28)),
}


@pytest.mark.filterwarnings("ignore::jaxepi.ResultWarning")
@pytest.mark.parametrize("reporting", REPORTING)
def test_a_fit_recovers_the_rates_however_the_counts_are_reported(epidemic, reporting):
    truth, daily = epidemic
    data, match = as_table(REPORTING[reporting](daily)), {"cases": {"family": "poisson"}}
    fit = jaxepi.calibrate(truth.replace(R0=1.5), data, match=match, starts=2)
    assert fit.model.get("R0") == pytest.approx(2, rel=0.01)
    assert fit.model.get("gamma") == pytest.approx(0.25, rel=0.02)


def test_a_sweep_takes_the_steps_that_its_fastest_rates_need():
    table = jaxepi.sweep(sir(days=50), beta=[1.0, 20.0]).summary
    r0 = table["beta"] / 0.45
    peak = 763 * (1 - (1 + np.log(r0 * 762 / 763)) / r0)
    np.testing.assert_allclose(table["peak_I"], peak, rtol=1e-4)


def test_a_model_can_be_sent_to_a_worker():
    model = sir(scenarios={"slow": {"beta": 1}}).stratify("age", ["young", "old"])
    sent, scenario = pickle.loads(pickle.dumps((model, model.scenarios()["slow"])))  # noqa: S301
    assert jax.tree.structure(sent) == jax.tree.structure(model)
    assert scenario.apply(sent).get("beta") == 1


@pytest.mark.parametrize(
    "path", sorted((ROOT / "experiments").glob("*.yaml")), ids=lambda p: p.name
)
def test_the_worked_examples_declare_models(path):
    assert jaxepi.FlowModel.from_file(path).defaults().free


def test_the_manuals_files_are_models(tmp_path):
    for block in blocks("yaml"):
        (tmp_path / "model.yaml").write_text(block)
        assert jaxepi.FlowModel.from_file(tmp_path / "model.yaml").blueprint.infectious


def test_the_manuals_protocol_example_runs_in_twenty_lines(tmp_path):
    import runpy

    example = next(block for block in blocks("python") if "(jaxepi.Model)" in block)
    assert len(example.splitlines()) <= 20
    (tmp_path / "example.py").write_text(example)
    infections = runpy.run_path(str(tmp_path / "example.py"))["run"].paths["infections"]
    assert infections[0] == pytest.approx(2 * 10, rel=1e-4)
    assert infections.sum() / 1e6 == pytest.approx(0.7968, abs=1e-3)  # the final size at R0 = 2
