"""Strata from files of people and contacts. The files written here are synthetic."""

import copy
import itertools
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxepi
from jaxepi import FlowModel, InputError
from tests.models.flows.declared import sir, solved

pytestmark = pytest.mark.usefixtures("quick_compiling")

PEOPLE = {"0-9": 1000, "10-19": 2000, "20-59": 8000, "60-79": 3000, "80+": 400}
AGES = ["0-19", "20-59", "60+"]
RECIPROCAL = np.array([[8, 3, 0.34], [1.125, 6, 0.85], [0.3, 2, 2]])
MODEL = """\
compartments: {S: population - 10, I: 10, R: 0}
parameters: {beta: 0.05, gamma: 0.25}
flows:
  - {from: S, to: I, rate: beta * I / N}
  - {from: I, to: R, rate: gamma}
strata:
  age:
"""
FILES = {"population": "data/people.csv", "contacts": "data/contacts.csv"}


@pytest.fixture
def write(tmp_path):
    (tmp_path / "data").mkdir()
    people = pd.Series(PEOPLE, name="population").rename_axis("age")
    people.to_csv(tmp_path / "data/people.csv")
    pd.concat({"Peru": people, "Chad": 2 * people}, names=["country"]).to_csv(tmp_path / "two.csv")
    for name, matrix in {"contacts": RECIPROCAL, "turned": RECIPROCAL.T}.items():
        pd.DataFrame(matrix, AGES, AGES).to_csv(tmp_path / f"data/{name}.csv")

    def call(**keys):
        lines = [f"    {key}: {value}\n" for key, value in (FILES | keys).items() if value]
        (tmp_path / "model.yaml").write_text(MODEL + "".join(lines))
        return tmp_path / "model.yaml"

    return call


def by_single_years(years, lowers, matrix, groups):
    """People and contacts of `groups`, counted one pair of years of age at a time."""
    band = np.searchsorted(lowers, np.arange(len(years)), "right") - 1
    in_band = np.bincount(band, years)
    people, made = [sum(years[a] for a in own) for own in groups], np.zeros((len(groups),) * 2)
    for (i, makers), (j, met) in itertools.product(enumerate(groups), repeat=2):
        for a, b in itertools.product(makers, met):
            made[i, j] += years[a] * matrix[band[a], band[b]] * years[b] / in_band[band[b]]
    return np.array(people), made / np.array(people)[:, None]


YEARS = np.r_[[100] * 10, [200] * 10, [200] * 40, [150] * 20, np.arange(39, 0, -2)]


@pytest.mark.parametrize(
    ("groups", "labels", "edges", "remark"),
    [
        (None, AGES, [0, 20, 60, 100], "14,400 people"),
        ("[0-59, 60+]", ["0-59", "60+"], [0, 60, 100], "are those of contacts.csv"),
        ("[0, 18, 65]", ["0-17", "18-64", "65+"], [0, 18, 65, 100], "split at age 18, 65"),
        ("{young: 0-4, rest: 5-79, old: 80+}", ["young", "rest", "old"], [0, 5, 80, 100], "5, 80"),
        ("[15-39, 40-64]", ["15-39", "40-64"], [15, 40, 65], "are left out"),
        ("['[0,30)', '[30,60)']", ["0-29", "30-59"], [0, 30, 60], "are left out"),
        ("[0-84, 85+]", ["0-84", "85+"], [0, 85, 100], "85 is a guess"),
    ],
)
def test_regrouping_against_single_years(write, groups, labels, edges, remark):
    study = jaxepi.prepare(write(groups=groups))
    model, ranges = study.cases[0].model, list(itertools.starmap(range, itertools.pairwise(edges)))
    people, contacts = by_single_years(YEARS, [0, 20, 60], RECIPROCAL, ranges)
    assert list(model.labels()["age"]) == labels
    assert np.allclose(model.get("population") * model.get("age_shares"), people, rtol=1e-12)
    assert np.allclose(model.get("age_contacts"), contacts, rtol=1e-12)
    assert remark in " ".join([*study.notes, *study.warnings])
    assert len(study.warnings) == ("guess" in remark)


def test_a_run_against_scipy_and_its_stored_result(write, tmp_path):
    run = jaxepi.simulate(write(groups="[0-17, 18+]"), days=80)
    people, contacts = by_single_years(YEARS, [0, 20, 60], RECIPROCAL, [range(18), range(18, 100)])

    def slopes(t, s, i):
        new = 0.05 * s * (contacts @ (i / people))
        return -new, new - 0.25 * i

    first = 10 * people / people.sum()
    expected = solved(slopes, [people - first, first], 80)[:, 1]
    assert np.allclose(run.paths[["I_0-17", "I_18+"]], expected, rtol=1e-3) and not run.warnings
    names = {Path(path).name for path in run.study.checksums}
    assert names == {"model.yaml", "people.csv", "contacts.csv"}

    run.save(tmp_path / "out", report=False)
    assert jaxepi.load(tmp_path / "out").study.checksums == run.study.checksums
    (tmp_path / "data/people.csv").write_text("age,population\n0-19,5000\n20-59,6000\n60+,9000\n")
    with pytest.warns(jaxepi.ResultWarning, match="input files have changed"):
        jaxepi.load(tmp_path / "out")
    (tmp_path / "data/people.csv").unlink()
    assert jaxepi.load(tmp_path / "out").paths.shape == run.paths.shape


def test_reciprocity_on_request():
    stratum = {"groups": {"a": 100, "b": 300}, "contacts": [[1, 6], [1, 2]], "reciprocal": True}
    assert sir(strata={"age": stratum}).get("age_contacts").tolist() == [[1, 4.5], [1.5, 2]]


def test_a_transposed_file_is_noticed_and_can_be_turned(write):
    study = jaxepi.prepare(write(contacts="data/turned.csv", reciprocal="true"))
    assert re.search("line 9: The matrix looks transposed", study.warnings[0])
    study = jaxepi.prepare(write(contacts="{file: data/turned.csv, transposed: true}"))
    assert np.allclose(study.cases[0].model.get("age_contacts"), RECIPROCAL) and not study.warnings


def test_python_takes_paths_frames_and_datasets(write, tmp_path):
    expected = FlowModel.from_file(write(groups="[0-17, 18+]"))
    paths = [tmp_path / name for name in FILES.values()]
    data = jaxepi.read_data(paths, country="PE")
    frames = pd.read_csv(paths[0]), pd.read_csv(paths[1], index_col=0)
    for people, contacts in (paths, frames, (data, data), (data.ages("PE"), data.contacts("PE"))):
        model = sir().stratify("age", ["0-17", "18+"], population=people, contacts=contacts)
        for name in ("population", "age_shares", "age_contacts"):
            assert np.array_equal(model.get(name), expected.get(name))
    assert sir().stratify("age", population=data).labels()["age"] == tuple(PEOPLE)


def test_files_are_read_once(write, tmp_path):
    model = FlowModel.from_file(write())
    (tmp_path / "data/people.csv").unlink()
    split = copy.deepcopy(model).stratify("town", ["north", "south"])
    assert split.get("population") == 14400 and len(jaxepi.prepare(split).checksums) == 2


def test_places(write):
    path = write(population="two.csv", country="Chad")
    assert FlowModel.from_file(path).get("population") == 28800
    cases = pd.DataFrame({"country": "Peru", "date": ["2021-01-01"], "new_cases": 1})
    assert "those of TD, but its data are of PE" in jaxepi.prepare(path, data=cases).warnings[0]
    path = write(population="{file: two.csv, country: Peru}", country="Chad")
    assert FlowModel.from_file(path).get("population") == 14400


def test_own_sizes_and_own_population(write, tmp_path):
    contacts, people = (tmp_path / FILES[key] for key in ("contacts", "population"))
    model = sir().stratify("age", {"child": 3, "adult": 8, "old": 3.4}, contacts=contacts)
    assert np.array_equal(model.get("age_contacts"), RECIPROCAL)
    own = sir(parameters={"beta": 1, "gamma": 1, "population": 5})
    assert own.stratify("age", population=people).get("population") == 5
    shares = {"file": pd.DataFrame({"age": AGES, "share": [0.2, 0.5, 0.3]})}
    model = sir().stratify("age", population=shares | {"columns": {"population": "share"}})
    assert "population" not in model.declarations() and model.get("age_shares")[1] == pytest.approx(
        0.5
    )


def test_what_names_no_file_keeps_its_meaning():
    model = sir(strata={"home": {"town": 3, "country": 1}})
    assert model.labels()["home"] == ("town", "country")
    frame = pd.DataFrame([[1.0, 2], [2, 4]], ["a", "b"], ["a", "b"])
    for contacts in (frame, {"a": [1, 2], "b": [2, 4]}):
        model = sir().stratify("age", ["a", "b"], contacts=contacts)
        assert np.array_equal(model.get("age_contacts"), frame)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"population": "nowhere.csv"}, "line 8: .*nowhere.csv does not exist.*the model file"),
        ({"population": "two.csv"}, "line 8: There are 2 places.*`country: PE`"),
        ({"population": "two.csv", "country": "Chile"}, "line 8: Unknown place"),
        ({"population": "data/contacts.csv"}, "line 8: Found no people by age"),
        ({"population": 5000}, "line 8: .*must name a file"),
        ({"contacts": "data/people.csv"}, "line 9: Found no contact matrix"),
        ({"contacts": "{file: two.csv, transpose: true}"}, "line 9: .*Did you mean 'transposed'"),
        ({"groups": "[child, adult]"}, "line 10: 'child' is no age group"),
        ({"groups": "{a: 0.2, b: 0.8}"}, "line 10: 0.2 is no age group"),
        ({"groups": "[0-20, 15+]"}, "line 10: .*overlap"),
        ({"groups": "[0-9, 20+]"}, "line 10: .*ages 10-19"),
        ({"groups": "[20+, 0-19]"}, "line 10: .*youngest"),
        ({"groups": "[0+]"}, "line 10: .*two or more"),
        ({"groups": "two.csv"}, "line 10: Give the file as `population`"),
        ({"groups": "[0-17, 18+]", "population": None}, "line 8: .*add `population: FILE`"),
        ({"contacts": None, "reciprocal": "true"}, "line 9: `reciprocal` needs `contacts`"),
        ({"reciprocal": "maybe"}, "line 10: .*true or false"),
        ({"country": "[Peru, Chad]"}, "line 10: `country` must be one"),
        ({"contry": "Peru"}, "line 10: .*Did you mean 'country'"),
    ],
)
def test_mistakes_name_the_line_and_the_remedy(write, keys, message):
    with pytest.raises(InputError, match=f"model.yaml, {message}"):
        FlowModel.from_file(write(**keys))


def test_the_real_files(shared):
    folder = shared / "cases/files"
    files = [*folder.glob("WPP2019_*"), *folder.glob("MUestimates_*")]
    data = jaxepi.read_data(files, country="DE")
    model = sir().stratify("age", [0, 18, 65, 80], population=data, contacts=data, reciprocal=True)
    years = np.repeat(data.ages("DE").to_numpy() / 5, 5)
    groups = [range(18), range(18, 65), range(65, 80), range(80, 105)]
    people, contacts = by_single_years(years, range(0, 80, 5), data.contacts("DE").values, groups)
    made = people[:, None] * contacts
    assert model.get("population") == pytest.approx(83_783_945, rel=1e-12)
    assert np.allclose(people[:, None] * model.get("age_contacts"), (made + made.T) / 2)
    assert not jaxepi.prepare(model).warnings
