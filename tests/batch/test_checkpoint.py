"""A checkpoint serves only the job that made it."""

import os
import subprocess
import sys

import jax
import numpy as np
import pytest

import jaxepi
from jaxepi import InputError
from jaxepi.batch import identity
from tests.toy import DECAY_FILE, Decay

GRID = {"rate": [0.1, 0.2, 0.3], "chunk_size": 2}


def tolled(toll):
    class Tolled(Decay):
        def step(self, state, day):
            state, outputs = super().step(state, day)
            return state, outputs | {"deaths": toll * outputs["deaths"]}

    return Tolled()


def declared(rate):
    flows = [{"name": "deaths", "from": "S", "to": "D", "rate": rate}]
    return jaxepi.FlowModel({"S": 100, "D": 0}, {"rate": 0.1}, flows, days=5)


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("piece-*")}


def test_other_flows_are_refused_and_the_same_resume(tmp_path):
    jaxepi.sweep(declared("rate"), checkpoint=tmp_path, **GRID)
    before = stamps(tmp_path)
    with pytest.raises(InputError, match=r"other settings \(equations\)"):
        jaxepi.sweep(declared("rate / 2"), checkpoint=tmp_path, **GRID)
    jaxepi.sweep(declared("rate"), checkpoint=tmp_path, **GRID)
    assert len(before) == 2 and stamps(tmp_path) == before


def test_a_constant_outside_a_users_class_is_part_of_its_equations(tmp_path):
    for _ in range(2):
        jaxepi.sweep(tolled(1.5), checkpoint=tmp_path, **GRID)
    with pytest.raises(InputError, match="equations"):
        jaxepi.sweep(tolled(2.5), checkpoint=tmp_path, **GRID)


def test_a_callback_is_told_by_its_answers(tmp_path):
    toll = np.ones(())

    class Calling(Decay):
        def step(self, state, day):
            asked = jax.pure_callback(lambda: toll.copy(), jax.ShapeDtypeStruct((), float))
            return state, {"deaths": asked * self.rate}

    for _ in range(2):
        jaxepi.sweep(Calling(), checkpoint=tmp_path, **GRID)
    toll += 1
    with pytest.raises(InputError, match="equations"):
        jaxepi.sweep(Calling(), checkpoint=tmp_path, **GRID)


def test_other_values_of_a_model_object_are_refused(tmp_path):
    jaxepi.sweep(Decay(), checkpoint=tmp_path, **GRID)
    with pytest.raises(InputError, match="other settings"):
        jaxepi.sweep(Decay(stock=7), checkpoint=tmp_path, **GRID)


@pytest.mark.parametrize("name", ["precision", "jaxepi version", "jaxepi source"])
def test_another_installation_is_refused(tmp_path, monkeypatch, name):
    jaxepi.sweep(Decay(), checkpoint=tmp_path, **GRID)
    other = identity.installation() | {name: "other"}
    monkeypatch.setattr(identity, "installation", lambda: other)
    with pytest.raises(InputError, match=name):
        jaxepi.sweep(Decay(), checkpoint=tmp_path, **GRID)


def test_the_key_is_the_same_in_every_process(tmp_path):
    (tmp_path / "decay.yaml").write_text(DECAY_FILE)
    code = f"""
import jaxepi
from jaxepi.batch.identity import study_identity
from tests.toy import Decay
for model in (Decay(), "gollier", "imf", {str(tmp_path / "decay.yaml")!r}):
    print(study_identity(jaxepi.prepare(model)))
"""
    keys = {
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": x}
        )
        for x in "12"
    }
    assert len(keys) == 1 and b"equations" in keys.pop()


def test_damaged_pieces_are_made_again(tmp_path):
    whole = jaxepi.sweep(Decay(), checkpoint=tmp_path, **GRID).summary
    piece = sorted(tmp_path.glob("piece-*"))[-1]
    number = np.float64(whole["deaths"].iloc[-1]).tobytes()
    piece.write_bytes(piece.read_bytes().replace(number, np.float64(1).tobytes()))
    min(tmp_path.glob("piece-*")).write_bytes(b"")
    assert jaxepi.sweep(Decay(), checkpoint=tmp_path, **GRID).summary.equals(whole)


def test_a_full_disk_gives_a_message_and_the_sweep_resumes(cli, tmp_path, monkeypatch):
    (model := tmp_path / "decay.yaml").write_text(DECAY_FILE)
    command = ["sweep", model, "--grid", "rate=0:0.3:16", "--chunk-size", 4, "--no-report"]
    rename, room = os.replace, iter(range(2))

    def until_full(source, target):
        if "piece" in str(target) and next(room, None) is None:
            raise OSError(28, "full")
        rename(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", until_full)
        status, _, error = cli(*command, "--out", tmp_path / "out")
    assert status == 2 and "No space left" in error and "resumes" in error
    assert len(stamps(tmp_path / "out/.checkpoint")) == 2
    assert cli(*command, "--out", tmp_path / "out")[0] == 0
    deaths = jaxepi.load(tmp_path / "out").summary["deaths"]
    np.testing.assert_allclose(deaths, -5000 * np.expm1(-12 * np.linspace(0, 0.3, 16)), rtol=1e-4)
