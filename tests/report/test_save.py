import json

import pandas as pd
import pytest

import jaxepi
from jaxepi import InputError
from jaxepi.report import save
from tests.toy import Decay


def contents(path):
    return {file.name: file.read_bytes() for file in path.iterdir()}


@pytest.fixture(scope="module")
def run():
    return jaxepi.simulate(Decay(), scenario="all")


def test_a_saved_run_reopens_whole(run, tmp_path):
    again = jaxepi.load(run.save(tmp_path, report=False), model=Decay())
    pd.testing.assert_frame_equal(again.summary, run.summary, check_exact=True)
    pd.testing.assert_frame_equal(again.paths, run.paths, check_exact=True)
    assert again.headline() == run.headline()


def test_tables_open_without_the_model_and_figures_say_what_they_need(run, tmp_path):
    again = jaxepi.load(run.save(tmp_path, report=False))
    assert again.summary.equals(run.summary) and "half" in repr(again)
    with pytest.raises(InputError, match="Pass `model` or `data`"):
        again.plot()


@pytest.mark.parametrize("name", ["summary.csv", "run.json", "report.html"])
def test_a_file_that_jaxepi_did_not_write_is_never_replaced(run, tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="not written by"):
        run.save(tmp_path)
    assert contents(tmp_path) == {name: b"mine"}


def test_a_file_that_the_user_edited_is_never_replaced(run, tmp_path):
    run.save(tmp_path, report=False)
    (tmp_path / "summary.csv").write_text("edited")
    with pytest.raises(InputError, match="was changed"):
        run.save(tmp_path, report=False)


@pytest.mark.parametrize("fault", [KeyboardInterrupt, OSError])
def test_an_interrupted_save_leaves_the_earlier_result(run, tmp_path, monkeypatch, fault):
    before = contents(jaxepi.simulate(Decay(rate=0.5)).save(tmp_path, report=False))

    def stop(*arguments):
        raise fault

    monkeypatch.setattr(save, "_run_record", stop)
    with pytest.raises((KeyboardInterrupt, InputError)):
        run.save(tmp_path, report=False)
    assert contents(tmp_path) == before


def test_an_outdated_report_goes_and_other_files_stay(run, tmp_path):
    run.save(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    run.save(tmp_path, report=False)
    assert set(contents(tmp_path)) == {"summary.csv", "paths.csv", "run.json", "notes.txt"}


@pytest.mark.parametrize(
    ("kind", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_figures_are_saved_in_each_format(run, tmp_path, kind, start):
    run.save(tmp_path, report=False, figures=kind)
    files = list(tmp_path.glob(f"figures/*.{kind}"))
    assert len(files) == len(run.plot()) > 0
    assert all(file.read_bytes().startswith(start) for file in files)


def test_a_newer_format_asks_for_an_upgrade(run, tmp_path):
    record = run.save(tmp_path, report=False) / "run.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"version": 2}))
    with pytest.raises(InputError, match="Upgrade jaxepi"):
        jaxepi.load(tmp_path)


def test_a_users_text_stays_text(tmp_path):
    places = ["<script>alert(1)</script>", "=1+1", "$x^{"]
    data = pd.DataFrame({"country": places, "date": "2021-01-01", "new_deaths": 1})
    run = jaxepi.simulate(Decay(), data=data)
    run.save(tmp_path)
    assert "<script>" not in (tmp_path / "report.html").read_text() + run._repr_html_()
    assert "\n'=1+1," in (tmp_path / "summary.csv").read_text()
    assert set(jaxepi.load(tmp_path).summary["country"]) == set(places)
