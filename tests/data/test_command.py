import csv
import io
import subprocess
import sys

import pandas as pd
import pytest

from jaxepi.data.formats.safe_csv import read_written_csv, write_csv

HOSTILE = ["=1+1", "<script>alert(1)</script>", "@SUM(A1)", "-2+3", "a;=1", "[bold]x"]


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "synthetic.csv"
    path.write_text(
        "Land;Datum;Tote;population\nPeru;01.03.2021;10;33\nPeru;02.03.2021;;33\n"
        "Peru;03.03.2021;8;33\nNA;01.03.2021;0;2\n"
    )
    return path


def test_tidy(cli, table):
    status, _, message = cli("data", "tidy", table)
    assert status == 2 and "--date-order dmy" in message
    options = ("--date-order", "dmy", "--counts", "cumulative", "--column", "cases=Tote")
    status, printed, message = cli("data", "tidy", table, *options)
    assert printed == "country,date,cases\nNA,2021-03-01,0\nPE,2021-03-01,10\nPE,2021-03-03,-2\n"
    assert status == 0 and "2021-03-03" in message and "--show facts" in message
    facts = cli("data", "tidy", table, *options, "--show", "facts", "--country", "Peru")[1]
    assert facts == "country,population\nPE,33\n"


def test_check(cli, table):
    printed = cli("data", "check", table, "--date-order", "dmy", "--counts", "new")[1]
    assert "PE (Peru)\n  deaths: 2021-03-01 to 2021-03-03, 2 values" in printed
    assert "18 in all\n    1 gap: 2021-03-02\n  population: 33" in printed


@pytest.fixture
def hostile(tmp_path):
    rows = [(place, day, day % 3) for place in HOSTILE for day in range(9)]
    frame = pd.DataFrame(rows, columns=["country", "day", "new_deaths"])
    frame.to_csv(tmp_path / "hostile.csv", index=False)
    return tmp_path / "hostile.csv"


def assert_no_formulas(text):
    places = {row["country"] for row in csv.DictReader(io.StringIO(text))}
    assert {place.lstrip("'") for place in places} == set(HOSTILE)
    assert not any(place.startswith(tuple("=+-@")) for place in places)


def test_places_stay_text_in_csv_and_read_back_unchanged(cli, hostile):
    printed = cli("data", "tidy", hostile)[1]
    assert_no_formulas(printed)
    hostile.write_text(printed)
    assert cli("data", "tidy", hostile)[1] == printed


def test_places_stay_text_in_a_run(cli, hostile, tmp_path):
    out = tmp_path / "out"
    places = [f"--country={place}" for place in HOSTILE[:2]]
    assert cli("run", "gollier", "--data", hostile, *places, "--days", 10, "--out", out)[0] == 0
    page = (out / "report.html").read_text()
    assert "&lt;script&gt;alert" in page and "<script>alert" not in page
    assert "\n'=1+1," in (out / "summary.csv").read_text()


def test_written_tables_come_back_exactly(tmp_path):
    frame = pd.DataFrame(
        {
            "country": ["NA", "'=1", "01"],
            "date": pd.date_range("2021-03-01", periods=3),
            "loss": [-0.1, 1 / 3, None],
            "people": [1.0, 2.0, 3.0],
        }
    )
    write_csv(frame, tmp_path / "a.csv")
    pd.testing.assert_frame_equal(read_written_csv(tmp_path / "a.csv"), frame)


def test_the_command_does_not_import_jax(hostile):
    script = (
        "import sys; from jaxepi.cli.app import run_command; "
        "sys.exit(run_command(['data', 'check', sys.argv[1]]) or 'jax' in sys.modules)"
    )
    assert (
        subprocess.run([sys.executable, "-c", script, hostile], capture_output=True).returncode == 0
    )
