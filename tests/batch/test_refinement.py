"""No tool caps a rate in silence: it takes more steps, or marks the run as failed."""

import jax
import numpy as np
import pandas as pd
import pytest

import jaxepi
from jaxepi import Daily, FlowModel, ResultWarning
from tests.models.flows.declared import flow, sir, solved

pytestmark = [
    pytest.mark.usefixtures("quick_compiling"),
    pytest.mark.filterwarnings("error::jaxepi.ResultWarning"),
]

PEOPLE = {"S": 1e5 - 50, "I": 50, "R": 0}


def slow(**sections):
    return sir(compartments=PEOPLE, parameters={"beta": 0.15, "gamma": 0.1}, days=30, **sections)


def susceptible(beta, gamma, days=31):
    def slopes(t, s, i):
        return -beta * s * i / 1e5, beta * s * i / 1e5 - gamma * i

    return solved(slopes, [1e5 - 50, 50], days)[:, 0]


def infections(beta, gamma):
    return 1e5 - 50 - susceptible(beta, gamma)[-1]


def crowding(**sections):
    """Its exit rate is 0 on day 0 and grows to about 9 a day, which no first check can see."""
    flows = [{"to": "A", "people": 100}, flow("A", "B", "k * B + 0.01"), flow("B", "C", 0.1)]
    return FlowModel({"A": 0, "B": 0, "C": 0}, {"k": 0.01}, flows, days=30, **sections)


def crowded(k):
    def slopes(t, a, b):
        return 100 - (k * b + 0.01) * a, (k * b + 0.01) * a - 0.1 * b

    return solved(slopes, [0, 0], 31)[-1, 0]


def test_under_jit_a_capped_run_is_nan_and_its_load_says_why():
    summary = jax.jit(lambda b, g: jaxepi.outcome(slow().replace(beta=b, gamma=g)))(7.0, 4.0)
    assert np.isnan(summary["infections"]) and summary["step_load"] > 1
    fine = jax.jit(lambda b, g: jaxepi.outcome(slow(substeps=20).replace(beta=b, gamma=g)))(
        7.0, 4.0
    )
    assert fine["infections"] == pytest.approx(infections(7, 4), rel=1e-4)


def test_rates_that_grow_during_a_run_get_their_steps():
    assert jaxepi.outcome(crowding())["final_A"] == pytest.approx(crowded(0.01), rel=1e-4)
    assert np.isfinite(jaxepi.trajectory(crowding())["A"]).all()
    assert jaxepi.simulate(crowding()).summary["final_A"][0] == pytest.approx(
        crowded(0.01), rel=1e-4
    )
    slope = jaxepi.elasticities(crowding(), "final_A").summary.set_index("parameter")
    expected = np.log(crowded(0.01001) / crowded(0.01)) / np.log(1.001)
    assert slope.loc["k", "elasticity"] == pytest.approx(expected, rel=1e-3)


def test_a_sweep_repeats_only_its_coarse_rows():
    ks = [1e-5, 0.01, 2e-5, 0.001]
    together = jaxepi.sweep(crowding(), k=ks).summary["final_A"]
    np.testing.assert_allclose(together, [crowded(k) for k in ks], rtol=1e-3)
    np.testing.assert_allclose(
        together[0], jaxepi.sweep(crowding(), k=ks[:1]).summary["final_A"], rtol=1e-12
    )


def test_fixed_steps_that_cap_a_rate_fail_the_run():
    with pytest.warns(ResultWarning, match="failed.*too fast for 2 steps.*substeps="):
        assert jaxepi.simulate(crowding(substeps=2)).failed
    with pytest.warns(ResultWarning) as caught:
        summary = jaxepi.sweep(crowding(substeps=2), k=[1e-5, 0.01]).summary
    assert list(summary["status"]) == ["ok", "failed"] and "substeps" in str(caught[0].message)


def test_a_priors_tail_gets_its_steps():
    priors = {"beta": (6.999, 7.001), "gamma": (3.999, 4.001)}
    summary = jaxepi.sample(slow(), priors=priors, draws=10).predict().summary
    assert summary["infections"][0] == pytest.approx(infections(7, 4), rel=1e-3)


def test_a_fit_is_not_held_back_by_its_steps():
    data = pd.DataFrame({"day": range(16), "cases": -np.diff(susceptible(4.5, 3, 17))})
    estimates = jaxepi.calibrate(slow(), data, starts=8).estimates.set_index("parameter")
    np.testing.assert_allclose(estimates.loc[["beta", "gamma"], "estimate"], [4.5, 3], rtol=5e-3)
    with pytest.warns(ResultWarning) as caught:
        jaxepi.calibrate(slow(substeps=1), data, starts=8)
    assert any("too fast for the model's steps" in str(one.message) for one in caught)


def test_an_optimiser_gives_daily_draws_their_steps():
    cut = {"value": 0, "range": [0, 0.2], "policy": True}
    flows = [flow("S", "I", "beta * (1 - cut) * I / N"), flow("I", "R", "gamma")]
    model = FlowModel(PEOPLE, {"beta": 0.15, "gamma": 0.1, "cut": cut}, flows, days=30)
    draws = {"beta": Daily(np.full((4, 30), 7.0)), "gamma": Daily(np.full((4, 30), 4.0))}
    best = jaxepi.optimize(model, draws=draws, minimize="infections", starts=1, steps=0)
    expected = [infections(7, 4), infections(5.6, 4)]
    np.testing.assert_allclose(best.summary["expected_loss"], expected, rtol=1e-3)
