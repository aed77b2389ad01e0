"""Textbook models, as different people would write them, against their closed forms and SciPy."""

import textwrap
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import jaxepi
from tests.models.flows.textbook import control, indirect, one_population, structured  # noqa: F401
from tests.models.flows.textbook.entry import BOOK

pytestmark = pytest.mark.usefixtures("quick_compiling")

DAYS = 120
OF_THE_PEAK, OF_R0, OF_RT = 3e-4, 1e-6, 1e-5


def declared(entry):
    return yaml.safe_load(textwrap.dedent(entry.text))


def as_array(value):
    """A number, a list, numbers by group, or a compartment's long form."""
    if isinstance(value, dict):
        value = value.get("initial", list(value.values()))
    return np.array(value, float)


def parameters(entry, factor=1.0):
    written = declared(entry)["parameters"]
    return SimpleNamespace(
        **{n: as_array(x) * (factor if n in entry.scaled else 1) for n, x in written.items()}
    )


def solution(entry, p):
    """Each compartment's path, and then each day's infections."""
    start = [as_array(x) for x in entry.start or declared(entry)["compartments"].values()]
    cuts = np.cumsum([x.size for x in start])

    def stocks(y):
        return [x.reshape(like.shape) for x, like in zip(np.split(y, cuts), start, strict=False)]

    def slopes(t, y):
        changes, infections = entry.slopes(p, t, *stocks(y))
        return np.hstack([*changes, infections])

    days = np.arange(DAYS + 1)
    y = solve_ivp(
        slopes, (0, DAYS), np.hstack([*start, 0]), "DOP853", days, rtol=1e-10, atol=1e-12
    ).y
    return [*np.split(y[:-1, :-1], cuts[:-1]), np.diff(y[-1:])]


def check(entry, path, p):
    model = jaxepi.FlowModel.from_file(path)
    run = jaxepi.simulate(model, days=DAYS)
    assert run.warnings == []
    assert run.summary["reproduction_number"].item() == pytest.approx(entry.r0(p), rel=OF_R0)

    def by_group(name):
        groups = [f"{name}_{x}" for labels in model.blueprint.strata.values() for x in labels]
        return run.paths[[c for c in groups if c in run.paths] or [name]].to_numpy().T

    found = [by_group(name) for name in declared(entry)["compartments"]]
    infections = run.paths["infections"].to_numpy()[None]
    for ours, theirs in zip([*found, infections], solution(entry, p), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=OF_THE_PEAK * theirs.max())
    for day in (0, 10, 30, 60, DAYS - 1) if entry.rt else ():
        expected = entry.rt(p, day, *(x[:, day].squeeze() for x in found))
        assert run.paths["Rt"][day] == pytest.approx(expected, rel=OF_RT)


@pytest.mark.parametrize("name", BOOK)
def test_a_model_matches_its_equations(name, tmp_path):
    entry, path = BOOK[name], tmp_path / "model.yaml"
    path.write_text(textwrap.dedent(entry.text))
    check(entry, path, parameters(entry))


@pytest.mark.parametrize("name", [name for name in BOOK if BOOK[name].scaled])
def test_a_given_r0_sets_transmission(name, tmp_path):
    entry, path = BOOK[name], tmp_path / "model.yaml"
    r0 = round(1.25 * float(entry.r0(parameters(entry))), 2)
    content = declared(entry)
    content["parameters"]["R0"] = r0
    if entry.scaled == ("beta",):
        del content["parameters"]["beta"]
    path.write_text(yaml.safe_dump(content, sort_keys=False))
    factor = brentq(lambda x: entry.r0(parameters(entry, x)) - r0, 1, 100, xtol=1e-13)
    check(entry, path, parameters(entry, factor))
