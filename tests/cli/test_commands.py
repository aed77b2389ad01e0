import importlib
import inspect
import json
import os
import subprocess
import sys

import pandas as pd
import pytest

import jaxepi
from jaxepi.cli.app import COMMANDS


def test_help_answers_without_importing_jax():
    code = f"""
import sys
from jaxepi.cli.app import run_command
for command in ([], *([name] for name in {COMMANDS})):
    assert run_command([*command, "--help"]) == 0
assert run_command(["models"]) == 0
assert not {{"jax", "pandas", "matplotlib"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True, stdout=subprocess.DEVNULL)


def test_models_lists_parameters_with_units_and_defaults(cli):
    status, out, _ = cli("models", "gollier")
    row = next(line for line in out.splitlines() if "doses_per_day" in line)
    assert status == 0 and "100,000" in row and "people a day" in row and "no-covid" in out


def test_run_json_repeats_a_run(cli, tmp_path):
    settings = ["--set", "doses_per_day=2e5", "--set", "thresholds=0.2,0.5,0.8"]
    first, second = tmp_path / "first", tmp_path / "second"
    status, out, error = cli("run", "gollier", *settings, "--no-report", "--out", first)
    assert status == 0 and out.split()[:2] == ["scenario", "deaths"] and "Saved in" in error
    cli("run", "gollier", "--config", first / "run.json", "--no-report", "--out", second)
    assert (first / "paths.csv").read_bytes() == (second / "paths.csv").read_bytes()
    record = json.loads((first / "run.json").read_text())
    assert record["version"] == 1 and "jax" in record["packages"]


def test_repeating_a_run_compiles_nothing(tmp_path):
    command = [sys.executable, "-m", "jaxepi", "run", "gollier", "--no-report", "--out", "out"]
    environment = os.environ | {"JAXEPI_CACHE": str(tmp_path / "cache")}
    environment.pop("JAX_COMPILATION_CACHE_DIR", None)
    programs = []
    for _ in range(2):
        subprocess.run(command, env=environment, cwd=tmp_path, check=True, capture_output=True)
        programs.append({p: p.stat().st_mtime_ns for p in tmp_path.glob("cache/compiled/*-cache")})
    assert programs[0] and programs[0] == programs[1]


def test_a_failed_run_is_marked_and_the_rest_are_written(cli, tmp_path):
    config = tmp_path / "config.yaml"
    config.write_text("scenarios:\n  huge: {productivity: 1e308}\n")
    scenarios = ["--scenario", "baseline", "--scenario", "huge"]
    status, _, error = cli("run", "gollier", "--config", config, *scenarios, "--out", tmp_path)
    assert status == 3 and "not a finite number" in error
    assert list(pd.read_csv(tmp_path / "summary.csv")["status"]) == ["ok", "failed"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "golier"], "Did you mean 'gollier'"),
        (["run", "missing.yaml"], "no such model file"),
        (["run", "gollier", "--set", "start_day"], "NAME=VALUE"),
        (["run", "gollier", "--set", "start_day=-1"], "--set: start_day is -1"),
        (["run", "gollier", "--scenario", "no-vacine"], "Did you mean 'no-vaccine'"),
        (["run", "gollier", "--days", "0"], "--days must be"),
        (["run", "gollier", "--end", "31/12/2021"], "2021-03-31"),
        (["run", "gollier", "--config", "missing.yaml"], "missing.yaml"),
        (["run", "gollier", "--data", "missing.csv"], "missing.csv"),
        (["run", "gollier", "--fit", "missing"], "jaxepi fit"),
        (["run", "gollier", "--figures", "gif"], "png, svg, pdf"),
        (["sweep", "gollier"], "Nothing to sweep"),
        (["sweep", "gollier", "--grid", "start_day=0:60"], "FIRST:LAST:COUNT"),
        (["sweep", "gollier", "--grid", "start_day=a,b"], "no calendar"),
        (["sweep", "gollier", "--draws", "missing"], "holds no jaxepi result"),
        (["sweep", "gollier", "--elasticities", "--output", "death"], "Did you mean 'deaths'"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(cli, tmp_path, arguments, message):
    status, out, error = cli(*arguments, "--out", tmp_path / "out")
    assert (status, out) == (2, "") and message in error
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("name", "tool"),
    [
        ("fit", "calibrate"),
        ("forecast", "sample"),
        ("backtest", "backtest"),
        ("optimize", "optimize"),
        ("sweep", "sweep"),
    ],
)
def test_a_command_leaves_the_defaults_to_its_tool(name, tool):
    """A default of its own would hide the option of a `run.json` that is being repeated."""
    command = importlib.import_module(f"jaxepi.cli.commands.{name}").command
    options = inspect.signature(command).parameters
    arguments = inspect.signature(getattr(jaxepi, tool)).parameters
    for shared in options.keys() & arguments.keys():
        assert options[shared].default is None or options[shared].default is False, shared
