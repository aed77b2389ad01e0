import html
import json
import os
import re
import shutil
import subprocess

import pandas as pd
import pytest

import jaxepi
from tests.toy import Decay

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --dump-dom"
)
WIDTHS = (1280, 375)
# The report allows no scripts, so a page around it does the measuring.
MEASURE = """<script>
onload = () => document.body.textContent = JSON.stringify([...document.querySelectorAll("iframe")]
  .map(frame => frame.contentDocument).map(page => ({
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    images: [...page.images].map(image => image.naturalWidth),
    headline: page.querySelector("h1").textContent,
    markup: page.querySelectorAll("script, blink").length,
  })));
</script>"""


@pytest.mark.skipif(BROWSER is None, reason="needs Chromium on the PATH")
@pytest.mark.parametrize("with_diagram", [False, True])
def test_the_report_fits_a_desktop_and_a_phone(tmp_path, with_diagram):
    places = ["DE", "<blink><script>alert(1)</script>"]
    data = pd.DataFrame({"country": places, "date": "2021-01-01", "new_deaths": 1})
    if with_diagram:
        run = jaxepi.explain(jaxepi.Gollier(classes=["young", *places]))
    else:
        run = jaxepi.simulate(Decay(), data=data, scenario="all")
    report = html.escape((run.save(tmp_path / "out") / "report.html").read_text(encoding="utf-8"))
    frames = "".join(f'<iframe width="{width}" srcdoc="{report}"></iframe>' for width in WIDTHS)
    page = tmp_path / "frames.html"
    page.write_text(f'<meta charset="utf-8">{frames}{MEASURE}', encoding="utf-8")

    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    profile = f"--user-data-dir={tmp_path / 'profile'}"
    command = [BROWSER, *FLAGS.split(), *as_root, profile, page.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=180, check=True).stdout
    seen = json.loads(html.unescape(re.search("<body>(.*)</body>", dom, re.S)[1]))

    assert len(seen) == len(WIDTHS)
    for layout in seen:
        assert (layout["overflow"], layout["markup"], layout["headline"]) == (0, 0, run.headline())
        assert len(layout["images"]) == len(run.plot()) and all(layout["images"])
