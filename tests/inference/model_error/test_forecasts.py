"""Model error in whole forecasts. All data are synthetic."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxepi
from jaxepi import Daily, Defaults, Drifts, FlowModel, InputError, Output, parameter
from jaxepi.core.model import MODEL_ERROR
from jaxepi.core.types import Param

pytestmark = pytest.mark.filterwarnings("ignore::jaxepi.ResultWarning")

DAYS, AHEAD = 210, 56
QUICK = {"method": "laplace", "starts": 2, "draws": 200}
FLOWS = [
    {"from": "S", "to": "I", "rate": "beta * (1 - cut * after(210)) * I / N"},
    {"from": "I", "to": "R", "rate": "gamma * (1 - fatality)"},
    {"from": "I", "to": "D", "rate": "gamma * fatality"},
    {"from": "R", "to": "S", "rate": "waning"},
]
MODEL = FlowModel(
    {"S": 2e7, "I": 4000, "R": 0, "D": 0},
    {
        "beta": 0.22, "gamma": 0.2, "waning": 0.003, "cut": {"value": 0, "range": [0, 1]},
        "fatality": {"value": 0.01, "range": [0, 1]},
    },
    FLOWS,
    scenarios={"lockdown": {"cut": 0.3}, "same": {"gamma": 0.2}},
    defaults={"free": ["beta", "initial_I"]},
    days=DAYS + AHEAD,
)  # fmt: skip


def reports(beta):
    deaths = np.asarray(jaxepi.trajectory(MODEL.replace(beta=beta))["deaths"])
    deaths = np.random.default_rng(0).poisson(deaths)
    return pd.DataFrame({"day": np.arange(DAYS), "new_deaths": deaths[:DAYS]}), deaths[DAYS:]


WAVES, FOLLOWED = reports(Daily(0.215 + 0.03 * np.sin(np.arange(DAYS + AHEAD) / 19)))


@pytest.fixture(scope="module")
def posterior():
    return jaxepi.sample(MODEL, WAVES, **QUICK)


@pytest.fixture(scope="module")
def forecast(posterior):
    return posterior.predict(AHEAD, scenario="all")


@pytest.fixture(scope="module")
def plain():
    return jaxepi.sample(MODEL, WAVES, model_error="none", **QUICK)


def held(posterior, outcome):
    weeks = posterior.simulate(None, "deaths", AHEAD, noise=True)[DAYS:].to_numpy()
    low, high = np.quantile(weeks.reshape(-1, 7, 200).sum(1), [0.025, 0.975], axis=1)
    truth = outcome.reshape(-1, 7).sum(1)
    return np.mean((low <= truth) & (truth <= high)), high - low


def test_bands_hold_waves_that_the_model_lacks(posterior, forecast):
    assert held(posterior, FOLLOWED)[0] == 1
    assert forecast.model_error["misfit"].item() > 0.9
    assert "include model error" in forecast.headline()
    assert "Nobody has checked" in forecast.headline()


def test_next_week_starts_from_the_reports_and_the_run_follows(posterior):
    reported, own = (posterior.simulate(None, "deaths", AHEAD, noise=x) for x in (True, False))
    last_week = WAVES["new_deaths"][-7:].sum()
    assert reported[DAYS : DAYS + 7].sum().median() == pytest.approx(last_week, rel=0.25)
    ratios = reported[DAYS + 21 :].sum() / own[DAYS + 21 :].sum()
    assert ratios.between(0.75, 1.33).mean() > 0.8


def test_a_run_with_nobody_left_to_infect_does_not_take_the_reports_with_it():
    burnt_out = MODEL.replace(beta=0.6, waning=1e-5, initial_S=1e6)
    posterior = jaxepi.sample(burnt_out, WAVES, free=["fatality"], **QUICK)
    weeks = posterior.simulate(None, "deaths", AHEAD, noise=True)[DAYS:].to_numpy()
    medians = np.median(weeks.reshape(-1, 7, 200).sum(1), axis=1)
    assert medians.min() > WAVES["new_deaths"][-7:].sum() / 4
    susceptible = posterior.simulate(None, "S", AHEAD).median(axis=1)
    assert susceptible.iloc[-1] > 3 * susceptible.iloc[DAYS]
    assert any("times the latest reports" in text for text in posterior.predict(AHEAD).warnings)


def test_a_model_that_is_right_keeps_its_bands():
    data, outcome = reports(0.22)
    (share, widths), (plain_share, plain) = (
        held(jaxepi.sample(MODEL, data, model_error=choice, **QUICK), outcome)
        for choice in ("auto", "none")
    )
    assert share >= plain_share
    assert (widths / plain).max() < 1.3


def test_people_are_conserved_and_the_past_is_the_fits(posterior, plain):
    stocks = [posterior.simulate(None, name, AHEAD) for name in "SIRD"]
    total = sum(stocks).to_numpy()
    np.testing.assert_allclose(total, np.broadcast_to(total[0], total.shape), rtol=1e-10)
    np.testing.assert_allclose(stocks[1][: DAYS + 1], plain.simulate(None, "I", AHEAD)[: DAYS + 1])
    assert "take the model to be right" in plain.predict(AHEAD).headline()


def test_scenarios_stay_paired(forecast, plain):
    outcomes = forecast.outcomes.set_index("scenario")
    np.testing.assert_allclose(outcomes.loc["same", "deaths_averted"], 0, atol=1e-6)
    averted = outcomes.loc["lockdown", "deaths_averted"]
    assert (averted > 0).mean() > 0.95
    taken_as_right = plain.predict(AHEAD, scenario="lockdown").outcomes["deaths_averted"]
    assert np.log(averted[averted > 0]).std() > np.log(taken_as_right).std()


def test_sweeps_and_policies_inherit_it(posterior, forecast):
    expected = forecast.outcomes.query("scenario == 'baseline'")["deaths"].to_numpy()
    swept = jaxepi.sweep(MODEL, draws=forecast).summary["deaths"]
    np.testing.assert_allclose(swept, expected, rtol=1e-6)
    best = jaxepi.optimize(MODEL, over="cut", draws=posterior, minimize="deaths", steps=0)
    tested = best.scores.query("policy == 'baseline'")["deaths"].to_numpy()
    assert np.abs(tested[:, None] / expected - 1).min(1).max() < 1e-6


def test_a_stored_forecast_predicts_the_same(tmp_path):
    (tmp_path / "model.yaml").write_text(
        "compartments: {S: 2.0e+7, I: 4000, R: 0}\nparameters: {beta: 0.22}\nflows:\n"
        "- {from: S, to: I, rate: beta * I / N}\n- {from: I, to: R, rate: 0.2}\n"
    )
    WAVES.rename(columns={"new_deaths": "new_cases"}).to_csv(tmp_path / "data.csv", index=False)
    first = jaxepi.sample(tmp_path / "model.yaml", tmp_path / "data.csv", **QUICK).predict(14)
    first.save(tmp_path / "out")
    loaded = jaxepi.load(tmp_path / "out")
    assert loaded.headline() == first.headline()
    assert loaded.model_error["misfit"].item() == pytest.approx(first.model_error["misfit"].item())
    pd.testing.assert_frame_equal(loaded.posterior.predict(14).weekly, first.weekly)


class Growth(jaxepi.Model):
    rate: Param = parameter(0.01, "per day", "Growth", typical=(-0.05, 0.05))

    def initial_state(self):
        return 8.0

    def step(self, state, day):
        return state * jnp.exp(self.rate), {"deaths": state}

    def outputs(self):
        return {"deaths": Output("people", "Deaths", count=True)}

    def defaults(self):
        return Defaults(free=("rate",), match={"deaths": {}})


def test_a_subclass_that_declares_nothing_errs_only_in_its_reports():
    forecast, plain = (
        jaxepi.sample(Growth(), WAVES, model_error=choice, **QUICK).predict(AHEAD)
        for choice in ("auto", "none")
    )
    assert "only the bands of reports" in forecast.headline()
    assert any("times the latest reports" in warning for warning in forecast.warnings)
    last, as_right = (one.weekly.groupby("output").last() for one in (forecast, plain))
    assert last.loc["deaths"].equals(as_right.loc["deaths"])
    reported = last.loc["reported_deaths"]
    assert reported["q0.025"] < FOLLOWED[-7:].sum() < reported["q0.975"] < last["q0.5"]["deaths"]


def test_an_unknown_choice_is_refused():
    with pytest.raises(InputError, match="auto"):
        jaxepi.sample(MODEL, WAVES, model_error="some")


def test_a_declared_model_finds_what_may_drift():
    assert MODEL.defaults().drifts == Drifts(("beta",), ("fatality",), ("waning",))
    routes = FlowModel(
        {"S": 1e5, "I": 10, "H": 0, "Dying": 0, "R": 0, "D": 0},
        {"home": 0.2, "ward": 0.1, "leave": 0.2, "die": 0.02, "wait": 0.1},
        [
            {"from": "S", "to": "I", "rate": "(home * I + ward * H) / N"},
            {"from": "I", "to": "H", "rate": "leave"},
            {"from": "H", "to": "R", "rate": "leave"},
            {"from": "H", "to": "Dying", "rate": "die"},
            {"from": "Dying", "to": "D", "rate": "wait"},
        ],
    )
    assert routes.defaults().drifts == Drifts(("home", "ward"), ("die",))
    stated = FlowModel(**{**MODEL.blueprint.written, "defaults": {"drifts": {"severity": []}}})
    assert stated.defaults().drifts.severity == ()


@pytest.mark.parametrize("name", ["bis", "imf", "gollier", "sei"])
def test_each_published_model_moves_with_what_it_declares(name):
    model = jaxepi.BIS() if name == "bis" else jaxepi.prepare(name).model
    start = {"bis": 440, "imf": 250, "gollier": 5, "sei": 20}[name]

    def totals(*change):
        factors = np.where(np.arange(model.days)[:, None] < start, [1.0, 1.0, 0.0], change)
        paths = jaxepi.trajectory(model.replace({MODEL_ERROR: Daily(factors)}))
        return np.array([paths[x][start : start + 25].sum() for x in ("infections", "deaths")])

    plain = totals(1.0, 1.0, 0.0)
    assert totals(1.2, 1.0, 0.0)[0] > 1.05 * plain[0]
    assert totals(1.0, 1.5, 0.0)[1] > 1.05 * plain[1]
