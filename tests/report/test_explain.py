import base64
import json
import re
from xml.etree import ElementTree

import pandas as pd
import pytest

import jaxepi
from jaxepi.core import hooks
from jaxepi.core.explanation import Arrow, Box, Equation, Finding, Reading
from tests.toy import Decay

HEADING = "<h2>How the model was read</h2>"
MARKUP, MATH, FORMULA, ESCAPE = "<blink>&", r"$\frac{$", "=1+1", "[red]\x1b[2J"


class Described(Decay):
    """Its reading holds text that HTML, Matplotlib, a spreadsheet or a terminal would obey."""


@hooks.reading.register(Described)
def _reading(model):
    return Reading(
        boxes=(Box(MARKUP, "infected", ESCAPE), Box(MATH, "dead"), Box(FORMULA)),
        arrows=(Arrow(MARKUP, MATH, MATH), Arrow(None, FORMULA, ESCAPE, "infection")),
        equations=(Equation(FORMULA, MARKUP, ESCAPE),),
        findings=(Finding("Counts", ESCAPE + MARKUP, "outputs:\n  deaths: {count: true}"),),
        tables={
            "../Summary": pd.DataFrame({ESCAPE: [0.5, float(model.rate)]}, index=[FORMULA, MARKUP]),
            "Long": pd.DataFrame({"people": range(250)}),
        },
    )


def report_of(result, folder):
    return (result.save(folder) / "report.html").read_text(encoding="utf-8")


def test_the_command_prints_and_saves_every_part(cli, tmp_path):
    status, out, error = cli("explain", "gollier", "--set", "population=1e6", "--out", tmp_path)
    assert status == 0 and "5 compartments (1 infected) and 6 flows" in error
    for part in ("S --> I [infection]: risk", "D' = D + deaths", "Counts: ", "First state"):
        assert part in out
    first = pd.read_csv(tmp_path / "first_state.csv", index_col="age")
    assert first.to_numpy().sum() == pytest.approx(1e6)
    assert (tmp_path / "diagram.svg").is_file() and jaxepi.load(tmp_path).text() == out.strip()


def test_a_model_that_needs_data_is_explained_without(cli, tmp_path):
    status, out, error = cli("explain", "bis", "--no-report", "--out", tmp_path / "out")
    assert status == 0 and "S --> E" in out and "synthetic country" in error
    status, _, error = cli("explain", "bis", "--country", "DE", "--out", tmp_path / "out")
    assert status == 2 and "needs data" in error


def test_a_class_without_a_reading_gets_its_counts(tmp_path):
    explanation = jaxepi.explain(Decay())
    (finding,) = explanation.summary.itertuples()
    assert "week: deaths. Levels: alive." in finding.reading and "count=True" in finding.overrule
    assert explanation.plot() == [] and "no diagram" in report_of(explanation, tmp_path)
    assert repr(jaxepi.load(tmp_path)) == repr(explanation)


def test_a_subclass_is_told_that_the_reading_is_its_parents():
    class Renamed(jaxepi.Gollier):
        pass

    class Changed(Renamed):
        def step(self, state, day):
            return super().step(state, day + 1)

    assert "Subclass" not in jaxepi.explain(Renamed()).text()
    assert "Changed overrides step" in jaxepi.explain(Changed()).summary["reading"][0]


def test_of_several_cases_the_first_is_read_and_named():
    explanation = jaxepi.explain(Described(), scenario=["half", "baseline"])
    assert "first of 2 cases: half" in explanation.text()
    assert list(explanation.table("../Summary")[ESCAPE]) == [0.5, 0.05]
    with pytest.raises(jaxepi.InputError, match="Did you mean 'Long'"):
        explanation.table("long")


def test_the_terminal_gets_plain_text():
    text = repr(jaxepi.explain(Described()))
    assert "\x1b" not in text and r"[red]\x1b[2J" in text and text.count("Counts") == 1
    assert "To overrule:\n      outputs:\n        deaths: {count: true}" in text
    assert "The first 30 of 250 rows" in text


def test_text_stays_text_in_every_file(tmp_path):
    explanation = jaxepi.explain(Described())
    report = report_of(explanation, tmp_path / "out")
    for page in (report, explanation._repr_html_()):
        assert "<blink>" not in page and "&lt;blink&gt;" in page
    embedded = base64.b64decode(re.search(r'base64,(.*?)"', report)[1])
    for svg in (embedded, (tmp_path / "out/diagram.svg").read_bytes()):
        assert {MARKUP, MATH, FORMULA} <= set(ElementTree.fromstring(svg).itertext())
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    for path in tmp_path.glob("out/*.csv"):
        assert not re.search('(^|,)"?=', path.read_text(encoding="utf-8"), re.M), path.name


def test_it_reopens_and_saves_again_without_its_model(tmp_path):
    explanation = jaxepi.explain(Described())
    report = report_of(explanation, tmp_path / "first")
    loaded = jaxepi.load(tmp_path / "first")
    assert loaded.study.absent and report_of(loaded, tmp_path / "second") == report
    for name in ("summary", "compartments", "flows", "equations"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(explanation, name))


@pytest.mark.parametrize(
    "damage",
    [
        {"boxes": [{"name": "S", "kind": "purple"}]},
        {"arrows": [{"source": 1, "target": None}]},
        {"equations": [{}]},
        {"tables": None},
        {"version": 99},
    ],
)
def test_a_damaged_reading_is_named(tmp_path, damage):
    path = jaxepi.explain(Described()).save(tmp_path, report=False) / "reading.json"
    path.write_text(json.dumps(json.loads(path.read_text(encoding="utf-8")) | damage))
    with pytest.raises(jaxepi.InputError, match=r"reading\.json"):
        jaxepi.load(tmp_path)


def test_another_tools_report_ends_with_the_reading_also_after_loading(tmp_path):
    run = jaxepi.simulate(Described())
    _, ending = report_of(run, tmp_path / "first").split(HEADING)
    assert 'alt="Flow diagram"' in ending and "&lt;blink&gt;" in ending
    assert "Flow diagram" not in [figure.get_label() for figure in run.plot()]
    loaded = jaxepi.load(tmp_path / "first", model=Described())
    assert report_of(loaded, tmp_path / "second").endswith(ending)


def test_a_model_that_cannot_be_read_keeps_its_report(tmp_path):
    class Unreadable(Decay):
        pass

    @hooks.reading.register(Unreadable)
    def refuse(model):
        raise jaxepi.InputError("Say which flow infects.")

    assert "Say which flow infects." in report_of(jaxepi.simulate(Unreadable()), tmp_path)
