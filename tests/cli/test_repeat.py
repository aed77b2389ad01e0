"""`--config run.json` repeats a whole command, also after its folder has moved with its inputs."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import jaxepi

pytestmark = pytest.mark.usefixtures("quick_compiling")

MODEL = """
days: 12
compartments: {S: 5000, D: 0}
parameters: {rate: 0.01, care: {value: 0, range: [0, 0.9], policy: daily}}
flows:
  - {name: deaths, from: S, to: D, rate: rate * (1 - care)}
outputs: {cost: {value: 30 * care^2, count: true}}
"""
FITTED = "--data in/deaths.csv --free rate"
COMMANDS = {
    "run": "run --set rate=0.2 --days 5 --figures svg",
    "grid": "sweep --grid rate=0.1:0.2:3 --grid care=0,0.5 --paths --parquet",
    "sample": "sweep --grid rate=0.1:0.2 --sample lhs --samples 5 --seed 3",
    "table": "sweep --table in/table.csv",
    "elasticities": "sweep --elasticities --output deaths",
    "indices": "sweep --sobol-indices --grid rate=0.1:0.2 --grid care=0:0.5 --samples 16",
    "fit": f"fit {FITTED} --method lbfgs --starts 2",
    "forecast": f"forecast {FITTED} --method laplace --draws 40 --days 9 --model-error none",
    "backtest": f"backtest {FITTED} --date 2021-02-08 --weeks 2 --draws 30 --model-error none",
    "optimize": "optimize --minimize deaths --minimize cost=2 --hold 4 --starts 1 --steps 20",
}


@pytest.fixture
def project(tmp_path, monkeypatch):
    (inputs := tmp_path / "project/in").mkdir(parents=True)
    (inputs / "decay.yaml").write_text(MODEL)
    (inputs / "table.csv").write_text("name,rate\nslow,0.1\nfast,0.4\n")
    deaths = np.random.default_rng(0).poisson(-5000 * np.diff(np.exp(-0.02 * np.arange(61))))
    table = pd.DataFrame({"date": pd.date_range("2021-01-01", periods=60), "new_deaths": deaths})
    table.assign(country="PE").to_csv(inputs / "deaths.csv", index=False)
    monkeypatch.chdir(inputs.parent)
    return inputs.parent


def files_of(folder):
    names = json.loads((folder / "run.json").read_text())["files"]
    return {x: (folder / x).read_bytes() if x.endswith(".csv") else None for x in names}


@pytest.mark.parametrize("name", COMMANDS)
def test_a_moved_result_opens_and_repeats(cli, project, tmp_path, monkeypatch, name):
    command, *options = COMMANDS[name].split()
    status, printed, error = cli(command, "in/decay.yaml", *options, "--no-report", "--out", "out")
    assert status == 0, error
    headline = jaxepi.load("out").headline()
    monkeypatch.chdir(tmp_path)
    moved = project.rename(tmp_path / "sent")

    loaded = jaxepi.load(moved / "out")
    assert loaded.headline() == headline and loaded.study.cases
    again = cli(command, "--config", moved / "out/run.json", "--no-report", "--out", "again")
    assert again[:2] == (0, printed), again[2]
    assert files_of(tmp_path / "again") == files_of(moved / "out")


def test_an_option_on_the_command_line_wins_over_the_recorded_one(cli, project):
    cli("sweep", "in/decay.yaml", "--grid", "rate=0.1,0.2", "--paths", "--no-report", "--out", "a")
    cli("sweep", "--config", "a/run.json", "--grid", "rate=0.3", "--no-report", "--out", "b")
    again = jaxepi.load("b")
    assert list(again.summary["rate"]) == [0.3] and len(again.paths) == 12


def test_a_fit_and_a_policy_work_after_moving_with_or_without_their_inputs(cli, project, tmp_path):
    assert cli("fit", "in/decay.yaml", *FITTED.split(), "--no-report", "--out", "fit")[0] == 0
    search = COMMANDS["optimize"].split()
    assert cli(*search, "--fit", "fit", "--no-report", "--out", "best")[0] == 0

    def runs(folder):
        starts = ["--fit", folder / "fit"], ["--config", folder / "best/policy.yaml"]
        return [cli("run", *start, "--no-report", "--out", tmp_path / "o")[:2] for start in starts]

    before = runs(project)
    assert before[0] != before[1] and before[0][0] == before[1][0] == 0
    for name in ("fit", "best"):
        shutil.copytree(project / name, tmp_path / "alone" / name)
    assert runs(tmp_path / "alone") == before
    sent = project.rename(tmp_path / "sent")
    assert runs(sent) == before

    for edit, is_doubted in (("", False), ("2 * ", True)):
        (sent / "in/decay.yaml").write_text(MODEL.replace("rate: rate", f"rate: {edit}rate"))
        for start in (["--fit", sent / "fit"], ["--config", sent / "best/policy.yaml"]):
            error = cli("run", *start, "--no-report", "--out", tmp_path / "o")[2]
            assert ("differs from the model file" in error) == is_doubted


def test_a_repeat_says_when_an_input_has_changed(cli, project):
    cli("sweep", "in/decay.yaml", "--table", "in/table.csv", "--no-report", "--out", "a")
    repeat = ["sweep", "--config", "a/run.json", "--no-report", "--out", "b"]
    assert "inputs differ" not in cli(*repeat)[2]
    (project / "in/decay.yaml").write_text(MODEL.replace("5000", "7000"))
    (project / "in/table.csv").write_text("name,rate\nslow,0.2\n")
    assert "differ from those of a/run.json: --table, decay.yaml." in cli(*repeat)[2]
