"""Reading the original's five files. The country here is made up."""

import copy
import datetime
import functools

import numpy as np
import pytest
import yaml

import jaxepi
from jaxepi.core.errors import InputError
from jaxepi.models.sei.files.folder import read_folder
from jaxepi.models.sei.files.variants import FATALITY, HOSPITALISATION, RATES


def date(month, day=1):
    return {"year": 2030, "month": month, "day": day}


def window(level, start, end):
    ramps = {"ramp up for": 3, "ramp down for": 0}
    return {"apply": True, "effectiveness": level, "start date": start, "end date": end} | ramps


def variant(name, share, hazards):
    return {
        "name": name,
        "start date": date(2),
        "R0": {"1st infection": 3},
        "k factor": 0.3,
        "unobserved fraction of cases": {"first infection": 0.25, "reinfection": 0.5},
        "population at risk fraction": 0.1,
        FATALITY[0]: {"average": 0.02, "overflow hospitalized mortality rate factor": 2},
        FATALITY[1]: {"average": 0.01, "at risk": 0.02},
        **{key: {"average": 0.1} for key in HOSPITALISATION},
        RATES: {
            "prob infected given exposed": [0, 0.5],
            "prob reinfected given reexposed": [0, 0.5, 0.5],
            "prob recover or death given infected": hazards,
            "prob recovery or death given reinfected": [0, 0.3],
        },
        "protective efficacy of previous infection or inocculation": [
            [{"month": 0}, 1],
            [{"month": len(hazards)}, 0.5],
        ],
        "statistical-model": {"coeff of variation of infected where spreading": 0.5},
        "initial": {"infected fraction": {"Isle": 0.001}},
        "proportion of global infection rate": [[date(2), share]],
    }


FILES = {
    "common_params": {
        "time": {"start date": date(1), "COVID start": date(2), "end date": date(6)},
        "avoid elective operations": False,
        "bed occupancy": {"normal": 0.6, "max reduction": 0.3},
        "global infection rate": [[date(2), 0], [date(2, 11), 10]],
        "global GDP trajectory": [[date(2), 0.03]],
        "social distance": [window(0.5, date(2, 5), date(4)), window(0.2, date(3), date(5))],
        "vaccination": {
            "time to efficacy": 1.5,
            "maximum doses per day": [[date(2), 0], [date(2, 3), 100]],
        },
    },
    "regions": [
        {
            "name": "Isle",
            "number of localities": 4,
            "initial": {
                "population": 50_000,
                "beds per 1000": 2,
                "population with community spread": 0.3,
            },
            "between locality mobility rate": 0.01,
            "between region mobility rate": 0,
        }
    ],
    "seir_params": [variant("Old", 0.75, [0, 0.2]), variant("New", 0.25, [0, 0.1, 0.4])],
    "io_config": {
        "days-per-time-step": 7,
        "target-growth-rate": 0.02,
        "input-file": {"name": "table.csv", "delimiter": ",", "quote-character": '"'},
        "final-demand": {
            "household": "Homes",
            "government": "State",
            "investment": ["Plant", "Stocks"],
            "exports": "Out",
            "imports": "In",
        },
        "wages": "Pay",
        "govt-expend-autonomous-fraction": 1,
        "sectors": {
            "count": 3,
            "non-tradeables": {"care": ["Care"]},
            "tradeables": {"food": ["Fish", "Bread, cake"]},
            "typical-lifetime": {"care": 10, "food": 20},
            "global-GDP-elasticity-of-exports": {"food": 1},
        },
        "calib": {"threshold-util": 0.7},
    },
}
TABLE = """,Fish,"Bread, cake",Care,Homes,State,Plant,Stocks,Out,In
Fish,1,2,3,20,1,4,1,9,-2
"Bread, cake",2,1,1,30,2,3,-1,5,-4
Care,0,1,2,10,20,1,0,1,-1
Pay,15,15,15,,,,,,
"""
MISSING = object()


def write(folder, path=(), value=None):
    files = copy.deepcopy(FILES)
    if path:
        parent = functools.reduce(lambda block, key: block[key], path[:-1], files)
        parent[path[-1]] = value
        if value is MISSING:
            del parent[path[-1]]
    for name, content in files.items():
        (folder / f"{name}.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
    (folder / "table.csv").write_text(TABLE)
    return folder


def test_the_files_become_parameters(tmp_path):
    model, files, warnings = read_folder(write(tmp_path))
    assert (model.date_of(0), model.days, model.lead_days) == (datetime.date(2030, 2, 1), 120, 31)
    assert (len(files), warnings) == (5, [])
    assert model.sectors == ("care", "food")
    assert model.sales.tolist() == [[2, 1], [4, 6]]
    assert model.investment_demand.tolist() == [1, 7]
    assert (model.exports.tolist(), model.imports.tolist()) == ([0, 14], [0, 6])
    assert model.distancing_timing.tolist() == [[4, 59, 3, 0], [28, 89, 3, 0]]
    assert model.tracing.tolist() == [0]
    assert model.elective_share == 0
    assert model.longest_infectious.tolist() == [[2, 2], [3, 2]]
    assert model.at_risk_fatality[0].tolist() == [0.02, 0.02]
    assert model.doses_per_day.first(14)[9:].tolist() == [0, 0, 50, 100, 100]
    np.testing.assert_allclose(model.world_prevalence.first(30)[5], [0.00375, 0.00125])
    assert model.immune_days == 91
    assert model.protection[0, -1] == pytest.approx(1 - 0.5 * 60 / 61)


def test_other_data_are_series_to_fit(tmp_path):
    (tmp_path / "deaths.csv").write_text("date,new_deaths\n2030-02-10,3\n2030-02-11,1\n")
    study = jaxepi.prepare("sei", data=[write(tmp_path), tmp_path / "deaths.csv"])
    assert study.model.date_of(0) == datetime.date(2030, 2, 1)
    assert study.cases[0].observed["deaths"].tolist() == [3, 1]
    assert len(study.checksums) == 6


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (("seir_params", 1, "k factor"), MISSING, "'New': the key 'k factor' is missing"),
        (("seir_params", 0, "initial", "infected fraction"), {"Isles": 0}, "key 'Isle'"),
        (("seir_params", 0, "R0", "1st infection"), "high", "R0/1st infection.*not a number"),
        (("seir_params", 0, "R0", "1st infection"), float("nan"), "finite number"),
        (("seir_params", 1, FATALITY[1], "at risk"), 0.9, f"New/{FATALITY[1]}.*average"),
        (("seir_params", 1, "name"), "Old", "used twice"),
        (("seir_params", 1, "proportion of global infection rate", 0, 1), 0.5, "add up to 1.25"),
        (("regions", 0, "between locality mobility rate"), 1.5, "mobility rate.*from 0 to 1"),
        (("regions", 0, "initial", "population with community spread"), 1e-4, "more people"),
        (("common_params", "social distance", 1, "effectiveness"), 0.6, "than 1 on 2030-03-04"),
        (("common_params", "social distance", 0, "end date"), date(2, 30), "no such date"),
        (("common_params", "time", "end date"), date(1), "must be after"),
        (("common_params", "global infection rate", 1, 0), date(1), "dates in order"),
        (("common_params", "vaccination"), 3, "must be a block"),
        (("io_config", "sectors", "tradeables", "food", 0), "Fisk", "Did you mean 'Fish'"),
        (("io_config", "sectors", "tradeables", "food", 0), "Care", "listed twice"),
        (("io_config", "sectors", "typical-lifetime", "care"), MISSING, "key 'care'"),
        (("io_config", "sectors", "count"), 4, "only 3 titles"),
        (("io_config", "hospitalization-sensitivity"), {"cure": 0.1}, "Did you mean 'care'"),
        (("io_config", "wages"), "Salaries", "'wages': this is not in the table"),
        (("io_config", "input-file", "name"), "other.csv", "there is no file"),
    ],
)
def test_a_fault_names_its_file_line_and_key(tmp_path, path, value, message):
    with pytest.raises(InputError, match=rf"{path[0]}\.yaml, line \d+, .*{message}"):
        read_folder(write(tmp_path, path, value))


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (("seir_params", 1, "population at risk fraction"), 0.2, "share one population"),
        (("io_config", "sectors", "tradeables", "food"), ["Fish"], "no sector takes in Bread"),
    ],
)
def test_a_doubtful_input_gets_a_warning(tmp_path, path, value, message):
    assert message in read_folder(write(tmp_path, path, value)).warnings[0]


def test_a_missing_file_is_bad_input(cli, tmp_path):
    (write(tmp_path) / "regions.yaml").unlink()
    status, _, errors = cli("run", "sei", "--data", tmp_path, "--out", tmp_path / "out")
    assert status == 2
    assert "has no regions.yaml" in errors
