"""What must hold of any sound model, tried on random ones. `generated/seeds.py` says how to run
these for longer."""

import jax
import numpy as np
import pytest

import jaxepi
from jaxepi import FlowModel
from tests.models.flows.generated.interpreter import Interpreter
from tests.models.flows.generated.models import draw
from tests.models.flows.generated.rewriting import renamed, reordered, split
from tests.models.flows.generated.seeds import for_seeds

pytestmark = pytest.mark.usefixtures("quick_compiling")

DAYS = 100
OF_THE_PEAK, OF_R0, UNCHANGED = 1e-3, 1e-6, 1e-6


def simulated(sections, **settings):
    run = jaxepi.simulate(FlowModel(**sections, **{"days": DAYS} | settings))
    assert run.warnings == []
    return run.summary["reproduction_number"].item(), run.paths


def assert_near(found, expected, of_the_peak, what):
    gap = of_the_peak * abs(expected).max()
    np.testing.assert_allclose(found, expected, rtol=0, atol=gap + 1e-9, err_msg=what)


def test_the_reading_is_the_authors_under_any_names_order_size_and_groups():
    def readings(seed):
        drawn = draw(seed, size=10.0 ** (seed % 10))
        shuffled = reordered(renamed(drawn, seed)[0], seed)
        for truth, sections in [
            (drawn, drawn.sections), (shuffled, shuffled.sections), (drawn, split(drawn, seed)),
        ]:  # fmt: skip
            plan = FlowModel(**sections).blueprint
            assert plan.doubts == []
            assert [i for i, flow in enumerate(plan.flows) if flow.infection] == truth.infections
            assert set(plan.vectors) == set(truth.vectors)
            start = dict(zip(plan.compartments, Interpreter(truth).start, strict=True))
            homes = {name: (home,) for name, home in truth.homes.items() if start[name]}
            assert {name: plan.homes.get(name, (name,)) for name in homes} == homes

    for_seeds(readings, 100)


def test_paths_and_r0_match_an_independent_interpreter():
    def against_scipy(seed):
        drawn = reordered(renamed(draw(seed), seed)[0], seed)
        r0, paths = simulated(drawn.sections)
        assert r0 == pytest.approx(Interpreter(drawn).r0(), rel=OF_R0)
        for name, expected in Interpreter(drawn).paths(DAYS).items():
            assert_near(paths[name], expected, OF_THE_PEAK, name)

    for_seeds(against_scipy, 5)


def test_names_order_size_and_identical_groups_change_nothing():
    def rewritten(seed):
        drawn, factor = draw(seed), [1e-5, 1e-2, 1e4][seed % 3]
        other, names = renamed(drawn, seed)
        r0, paths = simulated(drawn.sections, substeps=8)
        for sections, column, times in [
            (reordered(other, seed).sections, names, 1),
            (draw(seed, size=1e5 * factor).sections, {}, factor),
            (split(drawn, seed), {}, 1),
        ]:
            same_r0, same = simulated(sections, substeps=8)
            assert same_r0 == pytest.approx(r0, rel=UNCHANGED)
            np.testing.assert_allclose(same["Rt"], paths["Rt"], rtol=1e-4)
            for name in [*drawn.sections["compartments"], "infections"]:
                assert_near(same[column.get(name, name)] / times, paths[name], UNCHANGED, name)

    for_seeds(rewritten, 2, offset=10)


def test_a_small_outbreak_grows_exactly_when_r0_is_above_one():
    def threshold(seed):
        sections = draw(seed, size=1e9, outbreak=1e-9).sections
        for r0 in (0.9, 1.1):
            given = sections | {"parameters": sections["parameters"] | {"R0": r0}}
            found, paths = simulated(given, days=600, substeps=4)
            assert found == pytest.approx(r0) and paths["Rt"][0] == pytest.approx(r0, rel=1e-4)
            new = paths["infections"]
            assert (new[500:].sum() > new[400:500].sum() or new.sum() > 1e6) == (r0 > 1)

    for_seeds(threshold, 3, offset=20)


def test_the_stochastic_mean_approaches_the_ode():
    def mean_of_runs(seed):
        drawn, runs = reordered(draw(seed, size=1e9), seed), 20
        model = FlowModel(**drawn.sections, scheme="stochastic", days=30)
        keys = jax.random.split(jax.random.key(seed), runs)
        paths = jax.vmap(lambda key: jaxepi.trajectory(model.with_noise(key)))(keys)
        for name, expected in Interpreter(drawn).paths(30).items():
            counts = np.asarray(paths[name])
            assert counts.min() >= 0 and (counts % 1 == 0).all()
            allowed = OF_THE_PEAK * expected.max() + 6 * counts.std(0).max() / np.sqrt(runs)
            np.testing.assert_allclose(counts.mean(0), expected, rtol=0, atol=allowed, err_msg=name)

    for_seeds(mean_of_runs, 1, offset=30)
