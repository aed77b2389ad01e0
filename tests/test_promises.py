"""What has been released keeps working. See tests/stored/README.md before changing anything."""

import json
from pathlib import Path

import pandas as pd
import pytest

import jaxepi
from tests import surface

STORED = Path(__file__).parent / "stored"
PINNED = json.loads((STORED / "surface.json").read_text())
# What each kind of result holds beside its summary, and the file that it must equal.
TABLES = {
    "run": {"paths": "paths.csv"},
    "explanation": {"equations": "equations.csv", "flows": "flows.csv"},
    "sweep": {},
    "sensitivity": {},
    "fit": {"estimates": "estimates.csv", "fitted": "fitted.csv"},
    "posterior": {"estimates": "estimates.csv"},
    "forecast": {"quantiles": "quantiles.csv", "outcomes": "outcomes.csv"},
    "backtest": {"paths": "paths.csv"},
    "optimum": {"paths": "paths.csv"},
    "frontier": {"paths": "paths.csv"},
}

pytestmark = [
    pytest.mark.filterwarnings("ignore::jaxepi.ResultWarning"),
    pytest.mark.usefixtures("quick_compiling"),
]


@pytest.mark.parametrize("part", ["arguments", "options", "models"])
def test_no_name_is_lost(part):
    now = getattr(surface, part)()
    assert PINNED[part].keys() <= now.keys()
    lost = {name: set(pinned) - set(now[name]) for name, pinned in PINNED[part].items()}
    assert {name: gone for name, gone in lost.items() if gone} == {}


def test_nothing_becomes_public_by_accident():
    assert {f"jaxepi.{name}" for name in jaxepi.__all__} == PINNED["arguments"].keys()


@pytest.mark.parametrize("kind", TABLES)
def test_a_stored_result_opens_whole(kind):
    folder = STORED / "v1" / kind
    result, record = jaxepi.load(folder), json.loads((folder / "run.json").read_text())
    assert (result.kind, result.warnings) == (kind, record["warnings"]) and repr(result)
    for name, file in {"summary": "summary.csv", **TABLES[kind]}.items():
        table, written = getattr(result, name), pd.read_csv(folder / file)
        numbers = written.select_dtypes("number").dropna(axis=1, how="all")
        assert list(table) == list(written) and len(table)
        pd.testing.assert_frame_equal(table[list(numbers)], numbers, check_dtype=False)


def test_stored_draws_predict_and_sweep():
    posterior = jaxepi.load(STORED / "v1/posterior")
    draws = pd.read_csv(STORED / "v1/posterior/draws.csv")["working_contagion"]
    assert list(posterior.draws()["working_contagion"]) == pytest.approx(list(draws))
    grid = jaxepi.sweep("gollier", days=14, draws=jaxepi.load(STORED / "v1/forecast"))
    assert list(grid.summary["working_contagion"]) == pytest.approx(list(draws))


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        ("run", {"config": STORED / "config.yaml"}),
        ("run", {"config": STORED / "v1/run/run.json"}),
        ("optimum", {"config": STORED / "v1/optimum/policy.yaml"}),
        ("fit", {"fit": STORED / "v1/fit", "days": 14}),
    ],
)
def test_stored_settings_repeat_their_run(kind, settings):
    run = jaxepi.simulate("gollier", **settings)
    stored = pd.read_csv(STORED / "v1" / kind / "paths.csv")
    assert set(run.paths) >= set(stored) - {"policy"}
    assert list(run.paths["deaths"]) == pytest.approx(list(stored["deaths"][-14:]), rel=1e-9)


def test_a_stored_model_file_gives_its_stored_result():
    summary = jaxepi.simulate(STORED / "model.yaml").summary
    stored = pd.read_csv(STORED / "v1/model.csv")
    pd.testing.assert_frame_equal(summary[list(stored)], stored, check_dtype=False, rtol=1e-5)
