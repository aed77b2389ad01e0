"""One writer to a folder, and saves that are all or nothing."""

import errno
import itertools
import os
import shutil
import subprocess
import sys
import warnings
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import pytest

import jaxepi
from jaxepi import InputError, ResultWarning
from tests.toy import DECAY_FILE, Decay

OPERATIONS = {"open", "os.rename", "os.link", "os.remove", "os.mkdir", "os.rmdir", "os.fsync"}
faults = SimpleNamespace(under=None, fails=None, seen=0, installed=False)


def fail_on_cue(event, arguments):
    if faults.under and event in OPERATIONS:
        path = str(arguments[0])
        if path.startswith(faults.under) or not os.path.isabs(path):  # rmtree gives bare names
            faults.seen += 1
            if faults.fails(faults.seen):
                raise OSError(errno.ENOSPC, "No space left on device")


@contextmanager
def failing(folder, fails):
    """Python's audit events show every file operation, whichever library makes it."""
    if not faults.installed:
        sys.addaudithook(fail_on_cue)
    vars(faults).update(under=str(folder), fails=fails, seen=0, installed=True)
    try:
        yield
    finally:
        faults.under = None


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def with_files(run, **files):
    run.files = lambda: {f"more/{name}.txt": text for name, text in files.items()}
    return run


@pytest.mark.parametrize("for_good", [False, True], ids=["once", "as in a crash"])
def test_whichever_file_operation_fails_one_result_is_whole(tmp_path, monkeypatch, for_good):
    monkeypatch.setattr(os, "fsync", lambda file: sys.audit("os.fsync", file))
    old = with_files(jaxepi.simulate(Decay(rate=0.5)), dropped="old", kept="same")
    new = with_files(jaxepi.simulate(Decay(rate=0.2)), added="new", kept="same")
    wholes = [contents(one.save(tmp_path / "whole", report=False)) for one in (old, new)]
    out, found = tmp_path / "out", []
    for turn in itertools.count(1):
        shutil.rmtree(out, ignore_errors=True)
        old.save(out, report=False)
        is_saved = False
        with failing(out, turn.__le__ if for_good else turn.__eq__), suppress(InputError):
            is_saved = bool(new.save(out, report=False))
        if faults.seen < turn:
            break
        loaded = jaxepi.load(out)
        visible = {name: x for name, x in contents(out).items() if not name.startswith(".")}
        assert visible in wholes[is_saved:], turn
        found.append(wholes.index(visible))
        assert loaded.paths.equals((old, new)[found[-1]].paths), turn
        assert contents(new.save(out, report=False)) == wholes[1], turn
    assert turn > 30 and set(found) == {0, 1}


def test_a_second_job_is_refused_and_a_killed_one_leaves_no_lock(cli, tmp_path):
    (model := tmp_path / "decay.yaml").write_text(DECAY_FILE)
    out = jaxepi.simulate(model).save(tmp_path / "out", report=False)
    hold = (
        "import pathlib, sys\nfrom jaxepi.studies.folder import locked\n"
        "with locked(pathlib.Path(sys.argv[1])):\n    print(flush=True)\n    input()"
    )
    pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", hold, out], **pipes) as first:
        first.stdout.readline()
        before = contents(out)
        for command in ("run", "sweep", "fit", "forecast", "backtest", "optimize", "explain"):
            status, _, error = cli(command, model, "--out", out)
            assert status == 2 and "Another job is writing" in error, command
        with pytest.raises(InputError, match="Another job is writing"):
            jaxepi.sweep(model, rate=[0.1], checkpoint=out)
        assert contents(out) == before
        first.kill()
    assert cli("run", model, "--days", 3, "--no-report", "--out", out)[0] == 0
    assert set(contents(out)) == {"run.json", "summary.csv", "paths.csv"}


def test_a_folder_with_the_table_of_another_result_does_not_load(tmp_path):
    one, other = (
        jaxepi.simulate(Decay(rate=rate)).save(tmp_path / str(rate), report=False)
        for rate in (0.1, 0.3)
    )
    shutil.copy(other / "paths.csv", one)
    with pytest.raises(InputError, match=r"not whole.*paths\.csv"):
        jaxepi.load(one)
    assert jaxepi.load(one, verify=False).paths["deaths"][0] == 300


def test_line_ends_changed_by_version_control_are_no_damage(tmp_path):
    run = jaxepi.simulate(Decay())
    for file in run.save(tmp_path, report=False).iterdir():
        file.write_bytes(file.read_bytes().replace(b"\n", b"\r\n"))
    assert jaxepi.load(tmp_path).paths.equals(run.paths)


def test_only_a_real_change_of_the_inputs_is_warned_of(cli, tmp_path):
    (model := tmp_path / "decay.yaml").write_text(DECAY_FILE)
    (config := tmp_path / "config.yaml").write_text("rate: 0.3\n")
    cli("run", model, "--config", config, "--no-report", "--out", tmp_path / "out")
    with warnings.catch_warnings(action="error", category=ResultWarning):
        assert jaxepi.load(tmp_path / "out").study.cases
    model.write_text(DECAY_FILE.replace("5000", "6000"))
    with pytest.warns(ResultWarning, match="input files have changed"):
        jaxepi.load(tmp_path / "out")
