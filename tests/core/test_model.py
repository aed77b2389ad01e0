import datetime

import jax
import numpy as np
import pytest

import jaxepi
from jaxepi import Daily, Gollier, InputError
from jaxepi.core.numerics.transforms import constrain, unconstrain
from tests.toy import Decay


def test_a_run_matches_its_closed_form():
    paths, summary = jaxepi.trajectory(Decay()), jaxepi.outcome(Decay())
    np.testing.assert_allclose(paths["alive"], 1000 * 0.9 ** np.arange(20), rtol=1e-13)
    assert summary["deaths"] == pytest.approx(1000 * (1 - 0.9**20), rel=1e-13)
    assert summary["peak_alive"] == 1000


def test_a_run_is_an_ordinary_jax_function():
    def deaths(rate):
        return jaxepi.outcome(Decay().replace(rate=rate))["deaths"]

    rates = np.array([0.05, 0.1, 0.2])
    slopes = jax.jit(jax.vmap(jax.grad(deaths)))(rates)
    np.testing.assert_allclose(slopes, 20_000 * (1 - rates) ** 19, rtol=1e-12)


def test_a_daily_path_gives_each_day_its_value_and_holds_the_last():
    alive = jaxepi.trajectory(Decay(rate=Daily([0.5, 0.0, 0.1]), days=5))["alive"]
    np.testing.assert_allclose(alive, [1000, 500, 500, 450, 405])


def test_ints_floats_and_numpy_scalars_trace_once():
    traces = []

    class Counted(Decay):
        def step(self, state, day):
            traces.append(day)
            return super().step(state, day)

    jaxepi.outcome(Counted())
    after_first = len(traces)
    for i in range(200):
        jaxepi.outcome(Counted(stock=(int, float, np.float32, np.int64)[i % 4](i)))
    assert len(traces) == after_first <= 2


def test_replace_leaves_the_original_and_reaches_entries():
    france = Gollier()
    changed = france.replace({"fatality[old]": 0.05, "contacts[young,old]": 0.3})
    assert (changed.fatality[2], changed.contacts[0, 2]) == (0.05, 0.3)
    assert (france.fatality[2], france.contacts[0, 2]) == (0.0779, 0.25)
    assert france.entries("contacts[old]")[0] == "contacts[old,young]"


def test_a_day_may_be_given_as_a_date():
    model = Gollier(first_date="2021-01-01", start_day=datetime.date(2021, 1, 11))
    assert model.start_day == 10
    assert model.date_of(31) == datetime.date(2021, 2, 1)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"doses_per_dya": 1}, "Did you mean 'doses_per_day'"),
        ({"doses_per_day": -1}, "from 0 to inf"),
        ({"doses_per_day": float("nan")}, "finite"),
        ({"doses_per_day": "many"}, "must be a number"),
        ({"fatality": [0.1, 0.2]}, "needs 3 values"),
        ({"fatality[elderly]": 0.1}, "Choose from: young, middle, old"),
        ({"thresholds": [0.5, 0.4, 0.9]}, "rising order"),
        ({"age_shares": [0.5, 0.4, 0.9]}, "add up to 1"),
        ({"days": 1.5}, "whole number"),
        ({"start_day": "2021-03-01"}, "no calendar"),
    ],
)
def test_a_bad_value_is_named_with_its_remedy(values, message):
    with pytest.raises(InputError, match=message):
        Gollier().replace(values)


@pytest.mark.parametrize("ends", [(0, 1), (2, np.inf), (-np.inf, 3), (-np.inf, np.inf)])
def test_transforms_invert_each_other_and_stay_in_range(ends):
    free = np.random.default_rng(0).normal(0, 3, 50)
    values = np.asarray(constrain(free, *ends))
    assert ((values > ends[0]) & (values < ends[1])).all()
    np.testing.assert_allclose(unconstrain(values, *ends), free, atol=1e-8)


def test_methods_of_release_1_still_work_and_stay_out_of_sight():
    france = jaxepi.Gollier()
    assert france.locate("contacts[old,young]") == ("contacts", (2, 0))
    assert france.shape_of("contacts[old]") == (3,)
    assert france.declaration(name="fatality[old]").axes == ()
    assert france.prepared(None, 0) is france.ready_for({}) is france
    assert france.extra_tables(None) == france.joint_tables((), None) == {}
    assert jaxepi.IMF().declaration("arrival_day[third]").typical
    assert not {"locate", "shape_of", "entries", "prepared", "ready_for"} & set(dir(france))


def test_tools_honour_a_subclass_that_overrides_a_method_of_release_1():
    class Tabulated(jaxepi.Gollier):
        def prepared(self, observed, seed):
            return super().prepared(observed, seed).replace(start_day=seed)

        def extra_tables(self, paths):
            return {**super().extra_tables(paths), "first.csv": paths.head(1)}

    class Further(Tabulated):
        def prepared(self, observed, seed):
            return super().prepared(observed, 2 * seed)

    study = jaxepi.prepare(Further(), seed=3)
    assert study.model.start_day == 6
    assert len(jaxepi.simulate(study).files()["first.csv"]) == 1


def test_a_parameter_may_take_the_name_of_such_a_method():
    class Stock(Decay):
        prepared: float = jaxepi.parameter(2.0)
        entries: float = jaxepi.parameter(3.0)

    model = jaxepi.prepare(Stock(), set={"prepared": 5}).model
    assert (model.prepared, model.entries) == (5, 3) and "prepared" in dir(model)
