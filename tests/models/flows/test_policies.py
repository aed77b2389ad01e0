"""The lockdown rule, vaccines, mobility and the economy in a declared model."""

import jax
import numpy as np
import pandas as pd
import pytest

import jaxepi
from jaxepi import FlowModel
from tests.models.flows.declared import flow, sir

pytestmark = pytest.mark.filterwarnings("ignore::jaxepi.ResultWarning")


@pytest.fixture(scope="module")
def campaign():
    return FlowModel(
        {"S": 1000, "V": 0, "I": 0, "R": 0, "D": 0},
        {"beta": 0.5, "efficacy": 0.8, "closure": {"value": 0, "policy": "daily"}},
        [
            flow("S", "I", "force", name="infections"),
            flow("V", "I", "(1 - efficacy) * force", name="infections"),
            flow("I", "R", 0.19),
            flow("I", "D", 0.01),
        ],
        derived={"force": "beta * (1 - closure) * I / N"},
        strata={"age": {"young": 0.5, "adult": 0.3, "old": 0.2}},
        vaccination={"from": "S", "to": "V", "doses_per_day": 300, "priority": ["adult"]},
        economy={"output_lost": "closure + sum(I) / sum(N)", "value_of_life": 50},
    )


def test_doses_follow_the_priority_and_add_up_to_the_supply(campaign):
    paths = jaxepi.trajectory(campaign)
    expected = [[0, 300, 0], [100, 0, 200], [300, 0, 0], [100, 0, 0], [0, 0, 0]]
    np.testing.assert_allclose(paths["doses_given"][:5], expected, atol=1e-9)
    np.testing.assert_allclose(paths["doses_given"].sum(1) + paths["doses_unused"], 300)
    assert paths["S"].min() >= 0


def test_doses_may_also_go_to_the_immune():
    vaccination = {"from": ["S", "R"], "to": ["V", "RV"], "doses_per_day": 100}
    people = {"S": 600, "I": 0, "R": 200, "V": 0, "RV": 0}
    paths = jaxepi.trajectory(sir(compartments=people, vaccination=vaccination, days=2))
    assert (paths["V"][1], paths["RV"][1]) == (75, 25)


def test_the_gradient_is_finite_after_the_susceptibles_run_out(campaign):
    def infections(doses):
        model = campaign.replace(doses_per_day=doses, initial_I=5.0, days=6)
        return jaxepi.trajectory(model)["infections"].sum()

    assert -np.inf < jax.jit(jax.grad(infections))(300.0) < 0


def test_costs_are_in_percent_of_a_years_output(campaign):
    assert jaxepi.outcome(campaign)["total_loss_pct"] == 0
    assert jaxepi.outcome(campaign.replace(closure=0.1))["total_loss_pct"] == pytest.approx(10)
    summary = jaxepi.outcome(campaign.replace(initial_I=5))
    assert summary["lives_loss_pct"] == pytest.approx(100 * 50 * summary["deaths"].sum() / 1005)
    assert summary["deaths"].sum() == pytest.approx(summary["final_D"].sum())


def test_a_vaccine_without_efficacy_is_no_vaccine(campaign):
    useless, none = (
        jaxepi.trajectory(campaign.replace(change, initial_I=5))["infections"]
        for change in ({"efficacy": 0}, {"doses_per_day": 0})
    )
    np.testing.assert_allclose(useless, none, rtol=1e-9)


def test_defaults_come_from_the_declaration(campaign):
    defaults = campaign.defaults()
    assert defaults.over == ("closure", "allocation")
    assert (defaults.lives, defaults.minimize) == ("deaths", "total_loss_pct")
    assert sir().defaults().free == ("beta", "gamma")
    assert sir().replace(R0=2).defaults().free == ("R0", "gamma")
    assert sir(defaults={"free": "beta", "match": "I"}).defaults().match == {"I": {}}


def test_the_lockdown_switches_on_and_off_at_its_thresholds():
    model = sir(
        parameters={"beta": 1.7, "gamma": 0.45, "signal": {"daily": [60, 110, 80, 40, 80]}},
        flows=[flow("S", "I", "beta * (1 - lockdown) * I / N"), flow("I", "R", "gamma")],
        lockdown={"signal": "signal", "thresholds": [50, 100], "intensities": [0, 1]},
        days=5,
    )
    paths = jaxepi.trajectory(model)
    assert paths["lockdown"].tolist() == [0, 1, 1, 0, 0]
    assert (paths["infections"] == 0).tolist() == [False, True, True, False, False]


def test_the_optimiser_moves_a_threshold_and_reports_the_hard_rule():
    model = sir(
        parameters={"beta": 0.4, "gamma": 0.2},
        flows=[flow("S", "I", "beta * (1 - lockdown) * I / N"), flow("I", "R", "gamma")],
        lockdown={"signal": "I", "thresholds": [100, 200], "intensities": [0, 0.7]},
        economy={"output_lost": "0.2 * lockdown"},
        days=80,
    )
    best = jaxepi.optimize(model, limits={"peak_I": 60}, starts=4, steps=10)
    again = jaxepi.outcome(model.replace(best.policy))
    assert best.policy["thresholds"][1] < 60 and again["peak_I"] <= 60
    assert np.isclose(best.summary["total_loss_pct"], again["total_loss_pct"], rtol=1e-9).any()
    hopeless = jaxepi.optimize(model, limits={"peak_I": 0.5}, starts=4, steps=10)
    assert hopeless.summary["status"].iloc[-1] == "infeasible"


def test_contacts_and_output_follow_a_mobility_series():
    model = sir(
        parameters={"beta": 1.7, "gamma": 0.45, "m": {"series": "mobility"}},
        flows=[
            flow("S", "I", "beta * exponential_contacts(m, 2) * I / N"),
            flow("I", "R", "gamma"),
        ],
        economy={"output_lost": "mobility_share_lost(m, 0.3)"},
        days=10,
    )
    dates = pd.to_datetime(["2021-01-01", "2021-01-05"])
    run = jaxepi.simulate(model, data=pd.DataFrame({"date": dates, "mobility": [0.0, -0.4]}))
    mobility = np.maximum(-0.1 * np.arange(10), -0.4)
    same = sir(days=10).replace(beta=jaxepi.Daily(1.7 * np.exp(2 * mobility)))
    np.testing.assert_allclose(run.paths["I"], jaxepi.trajectory(same)["I"], rtol=1e-9)
    np.testing.assert_allclose(run.paths["output_loss_pct"], -30 * mobility / 365, atol=1e-12)
    with pytest.raises(jaxepi.InputError, match=r"parameters.m.*series in the data 'mobility'"):
        jaxepi.simulate(model, data=pd.DataFrame({"date": dates, "hospital": [1, 2]}))
