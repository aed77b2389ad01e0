"""Every tool on every model, through the command line, with the least effort that works."""

import numpy as np
import pandas as pd
import pytest

import jaxepi
from jaxepi.models.bis.synthetic import synthetic_ages, synthetic_countries
from jaxepi.models.catalog import MODELS

PLACE = "Synthetic Westland"
MODEL_FILE = """
days: 60
compartments: {S: 99000, I: 1000, R: 0, D: 0}
parameters:
  beta: 0.35
  closure: {value: 0, range: [0, 0.8], policy: true}
flows:
  - {from: S, to: I, rate: beta * (1 - closure) * I / N}
  - {from: I, to: R, rate: 0.19}
  - {from: I, to: D, rate: 0.01}
economy: {output_lost: closure^2}
"""
# For each model: a parameter to fit and sweep, and its settings.
TABLE = {
    "bis": ("mobility_sensitivity", []),
    "forecaster": ("fatality", []),
    "gollier": ("working_contagion", ["--days", "120", "--set", "first_date=2021-01-01"]),
    "imf": ("contacts", []),
    "sei": ("r0[wild]", ["--days", "120", "--set", "first_date=2021-01-01"]),
    "own.yaml": ("beta", ["--set", "first_date=2021-01-01"]),
}
FROM_COUNTRIES = ("bis", "forecaster", "imf")

pytestmark = [
    pytest.mark.filterwarnings("ignore::jaxepi.ResultWarning"),
    pytest.mark.usefixtures("quick_compiling"),
]


def test_the_table_has_every_model():
    assert set(MODELS) < set(TABLE)


@pytest.mark.parametrize("model", TABLE)
def test_every_tool(model, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.yaml").write_text(MODEL_FILE)
    name, settings = TABLE[model]

    def tool(command, *options):
        out = f"out-{len(list(tmp_path.iterdir()))}"
        status, _, error = cli(command, model, *settings, *options, "--out", out)
        assert status == 0, f"{command}: {error}"
        result = jaxepi.load(out)
        report = (tmp_path / out / "report.html").read_text(encoding="utf-8")
        assert report.count("<h2>How the model was read</h2>") == 1
        assert "<img" in report or (command == "explain" and not result.reading.boxes)
        assert result.headline() in error and "nan" not in result.headline().split()
        return result, out

    if model in FROM_COUNTRIES:
        synthetic_countries().to_csv("daily.csv", index=False)
        synthetic_ages().to_csv("ages.csv", index=False)
        settings = [*settings, "--data", "daily.csv", "--data", "ages.csv", "--country", PLACE]
    assert "Counts" in list(tool("explain")[0].summary["topic"])
    run, _ = tool("run")
    lives, value = run.study.model.defaults().lives, float(run.study.model.get(name))
    if model not in FROM_COUNTRIES:
        deaths = np.random.default_rng(0).poisson(run.paths["deaths"])
        table = pd.DataFrame({"date": run.paths["date"], "new_deaths": deaths})
        table.to_csv("deaths.csv", index=False)
        settings = [*settings, "--data", "deaths.csv"]

    grid, _ = tool("sweep", "--grid", f"{name}={value!r},{1.1 * value!r}")
    assert grid.summary[lives][0] == pytest.approx(run.summary[lives][0], rel=1e-9)
    assert grid.summary[lives][1] != grid.summary[lives][0]

    fit, _ = tool("fit", "--free", name, "--starts", "1")
    estimate = fit.estimates.set_index("parameter").at[name, "estimate"]
    assert estimate > 0 if model in FROM_COUNTRIES else estimate == pytest.approx(value, rel=0.05)

    quick = ["--free", name, "--draws", "20"]
    bands = tool("forecast", *quick, "--starts", "1", "--method", "laplace")[0].summary.iloc[0]
    assert bands[f"{lives}_low_95"] < bands[lives] < bands[f"{lives}_high_95"]

    search = ["--starts", "2", "--steps", "0", "--hold", "30", "--limit", "none"]
    before, after = tool("optimize", *search)[0].summary["objective"]
    assert after <= before

    own_forecasts = ["--free", name, "--draws", "20"] if model != "forecaster" else []
    scores = tool("backtest", "--date", "2021-02-15", "--weeks", "1", *own_forecasts)[0].summary
    assert len(scores) == 2 and np.isfinite(scores["wis"]).all()
