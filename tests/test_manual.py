"""The README's and the tutorial's examples, run as they are printed."""

import re
import runpy
import shlex
from pathlib import Path

import pandas as pd
import pytest

import jaxepi

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"(.*?)^```([\w ]*)\n(.*?)^```", re.S | re.M)

pytestmark = pytest.mark.filterwarnings("ignore::jaxepi.ResultWarning")


def follow(page, cli):
    """Save each named file, run each jaxepi command, then run the Python; return its names."""
    script = []
    for before, language, text in BLOCK.findall((ROOT / page).read_text(encoding="utf-8")):
        if named := re.search(r"Save [^`]* as `(.+?)`", before):
            Path(named[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            script.append(text)
        elif language == "sh":
            for command in re.findall(r"^jaxepi (.*)", text, re.M):
                status, _, error = cli(*shlex.split(command, comments=True))
                assert status == 0, f"jaxepi {command}: {error}"
    Path("examples.py").write_text("\n".join(script), encoding="utf-8")
    return runpy.run_path("examples.py")


def test_the_readme(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = follow("README.md", cli)
    assert names["best"].summary["total_loss_pct"].iloc[1] <= 9.95
    assert len(names["grid"].summary) == 600


def test_the_tutorial(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    follow("docs/tutorial.md", cli)

    report = Path("demo/report.html").read_text(encoding="utf-8")
    assert "synthetic" in report and all(f"<h2>{step}. " in report for step in range(1, 6))
    assert len(jaxepi.load("demo").summary) == len(pd.read_csv("countries/summary.csv")) == 16
    delay = pd.read_csv("delay/summary.csv")[["deaths", "wealth_loss_pct"]].diff().iloc[1]
    assert (round(delay["deaths"], -2), round(delay["wealth_loss_pct"], 1)) == (3100, 0.3)
    estimates = jaxepi.load("fit").estimates.set_index("parameter")
    for name, truth in {"beta": 0.29, "seed": 120}.items():
        assert estimates.at[name, "low_95"] < truth < estimates.at[name, "high_95"]
    optimized, chosen = (jaxepi.load(name).summary.iloc[-1] for name in ("policy", "chosen"))
    assert chosen["total_loss_pct"] == pytest.approx(optimized["total_loss_pct"], rel=1e-12)
    assert chosen["peak_I"] <= 10_000


def test_the_page_on_contacts(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    by_age = follow("docs/contacts.md", cli)["by_age"]
    assert by_age.get("population") == 1e6 and by_age.get("age_shares")[0] == pytest.approx(0.18)
    run = jaxepi.load("run")
    assert not run.warnings and run.paths[["S", "I", "R"]].iloc[0].sum() == pytest.approx(1e6)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text(encoding="utf-8")):
        file, _, anchor = target.partition("#")
        linked = page.parent / file if file else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            slugs = [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
            assert anchor in slugs, target


def test_the_api_page_has_every_public_name():
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert [name for name in jaxepi.__all__ if not re.search(f"`{name}[`(]", page)] == []
