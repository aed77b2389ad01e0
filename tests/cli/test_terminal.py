"""Whatever a name holds and whatever the terminal's encoding, commands print and do not steer."""

import io
import sys
from xml.etree import ElementTree

import pytest

from jaxepi.cli.app import run_command
from jaxepi.core import progress
from tests.toy import DECAY_FILE

STEERING = ["\x1b", "\x07", "\x9b", "\u202e", "\r"]


@pytest.fixture
def commands(tmp_path, monkeypatch):
    def with_name(name):
        quoted = '"' + name.encode("unicode_escape").decode() + '"'
        model = f"{DECAY_FILE}scenarios: {{{quoted}: {{rate: 0.1}}}}\n"
        (tmp_path / "model.yaml").write_text(model)
        (tmp_path / "wrong.yaml").write_text(f"{quoted}: 1\n")
        rows = f'country,date,new_deaths\n"{name}",2021-01-01,3\n'
        (tmp_path / "data.csv").write_text(rows, encoding="utf-8")
        run = ["run", "model.yaml", "--no-report"]
        return [
            (0, [*run, "--scenario", "all"]),
            (0, ["models", "model.yaml"]),
            (0, ["models", "imf"]),
            (0, ["explain", "model.yaml", "--no-report", "--scenario", name]),
            (0, ["data", "check", "data.csv"]),
            (0, ["data", "tidy", "data.csv"]),
            (2, [*run, "--config", "wrong.yaml"]),
            (2, [*run, "--config", f"{name}.yaml"]),
        ]

    monkeypatch.chdir(tmp_path)
    return with_name


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "cp932"])
def test_no_encoding_crashes_a_command(commands, tmp_path, monkeypatch, encoding):
    for status, arguments in commands("Győr→β"):
        stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", stream)
            patch.setattr(sys, "stderr", stream)
            assert run_command(arguments) == status, arguments
        stream.flush()
        assert stream.buffer.getvalue()
    assert "Győr→β" in (tmp_path / "jaxepi-out/run-model/summary.csv").read_text("utf-8")


def test_control_characters_in_a_name_are_never_printed(commands, cli):
    for status, arguments in commands("a" + "[2J".join(STEERING) + "z"):
        done = cli(*arguments)
        assert done[0] == status and not set(STEERING) & set(done[1] + done[2]), arguments


@pytest.mark.filterwarnings("error::UserWarning")
def test_figures_take_any_name(commands, cli, tmp_path):
    (_, run), *_ = commands("大阪\x1b")
    assert cli(*run, "--figures", "svg", "--out", "out")[0] == 0
    texts = ["".join(ElementTree.parse(x).getroot().itertext()) for x in tmp_path.glob("out/*/*")]
    assert any("大阪\\x1b" in text for text in texts)


@pytest.mark.parametrize(("steps", "told"), [(1000, "about 8 minutes more"), (30, None)])
def test_long_work_says_what_it_will_take(monkeypatch, steps, told):
    clock, said = [0.0], []
    monkeypatch.setattr(progress.time, "monotonic", lambda: clock[0])
    monkeypatch.setattr(progress, "cores", lambda: 1)
    token = progress.listener.set(said.append)
    with progress.progress("Sweeping", steps, progress.Needs(disk=3 * 2**30)) as advance:
        for step in range(steps):
            clock[0] += 0.5 if step else 15  # the first compiles
            advance(1)
    progress.listener.reset(token)
    assert len(said) == bool(told)
    assert all(told in one and "of memory and 2.98 GB of disk" in one for one in said)
