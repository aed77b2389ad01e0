"""The equations, against a second implementation, finite differences and closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize

import jaxepi
from benchmarks import bis_numpy
from jaxepi.batch.simulate import run_models
from jaxepi.core.daily import Daily
from jaxepi.core.errors import InputError
from jaxepi.core.scan import outcome
from jaxepi.models.bis.equations.mobility import Tradeoff, best_mobility
from jaxepi.models.bis.equations.vaccination import factor_from_ages, untargeted_factor
from jaxepi.models.bis.model import BIS

STATES = ("susceptible", "exposed", "infectious", "isolated", "recovered", "dead", "vaccinated")


def run(model, **values):
    return run_models([model.replace(values)])[0]


def scenarios(model):
    return [model, *(scenario.apply(model) for scenario in model.scenarios().values())]


def test_estimates_and_scenarios_agree_with_numpy(case):
    country = bis_numpy.inputs_of(case)
    fit = bis_numpy.estimate(country)
    ours = [case.facts[name] for name in ("beta0", "beta1", "rho", "k")]
    np.testing.assert_allclose(ours, [*fit["beta"], fit["rho"], fit["k"]], rtol=1e-5)
    for name, model in zip(bis_numpy.SCENARIOS, scenarios(case.model), strict=True):
        summary, _ = run(model)
        figures = summary["output_loss_pct"], summary["confirmed_deaths"]
        np.testing.assert_allclose(figures, bis_numpy.project(country, fit, name), rtol=1e-5)


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"vaccination_pace": 40},
        {"escape_rate": 1, "shock": 10, "shock_days": 300, "lowest_mobility": 0},
        {"extra_infection_rate": -3},
        {"detection": 0.01},
    ],
)
def test_people_are_conserved_and_never_negative(case, values):
    _, paths = run(case.model, **values)
    states = np.array([paths[name] for name in STATES])
    assert states.min() >= 0
    np.testing.assert_allclose(states.sum(0), case.model.population, rtol=1e-12)


@pytest.fixture(scope="module")
def figures_and_gradients(case):
    def figures(x):
        model = case.model.replace(
            targeting=x[0], vaccination_pace=x[1], mobility_weight=1e-10 * x[2], shock=x[3]
        )
        summary = outcome(model)
        return jnp.stack([summary["output_loss_pct"], summary["confirmed_deaths"]])

    return jax.jit(jax.jacrev(lambda x: (figures(x),) * 2, has_aux=True))


@pytest.mark.parametrize("point", [(0.8, 1.0, 4.0, 0.0), (0.5, 0.3, 0.5, 0.4)])
def test_gradients_agree_with_finite_differences(figures_and_gradients, point):
    point, steps = np.array(point), 1e-6 * np.eye(4)
    gradients, _ = figures_and_gradients(point)
    up, down = ([figures_and_gradients(point + s)[1] for s in sign * steps] for sign in (1, -1))
    assert np.abs(gradients).min() > 0
    np.testing.assert_allclose(gradients, (np.array(up) - np.array(down)).T / 2e-6, rtol=1e-4)


def test_gradients_are_finite_at_extremes(figures_and_gradients):
    draws = np.random.default_rng(0).uniform([0, 0, 1e-4, -3], [1, 30, 100, 3], (200, 4))
    for point in [*draws, np.array([1.0, 0.0, 1.0, -10.0]), np.array([0.0, 1e3, 1e-9, 10.0])]:
        assert np.isfinite(figures_and_gradients(point)[0]).all()


def test_mobility_minimises_the_days_loss():
    random, size = np.random.default_rng(1), 300
    low, high = [-9, 0.01, 0.35, 0.1, 1, -1.5], [-3, 1, 0.35, 15, 15, 3]
    columns = random.uniform(low, high, (size, 6)).T
    tradeoffs = Tradeoff(10 ** columns[0], *columns[1:])
    weights = 10 ** random.uniform(-13, -7, size)
    ours = jax.jit(jax.vmap(best_mobility))(tradeoffs, weights, np.full(size, -0.8))
    for (stake, s, r, b0, b1, rest), weight, m in zip(
        np.transpose(tradeoffs), weights, np.asarray(ours), strict=True
    ):

        def slope(m, stake=stake, s=s, r=r, b0=b0, b1=b1, rest=rest, weight=weight):
            due = b0 * np.exp(b1 * m)
            harm = stake**2 * (1 + (due + rest) * s - r) * s * b1 * due
            return m + (due + rest > 0) * harm / weight

        expected = -0.8 if slope(-0.8) > 0 else optimize.brentq(slope, -0.8, 0, xtol=1e-14)
        assert m == pytest.approx(expected, rel=1e-7, abs=1e-11)


def test_a_given_mobility_costs_its_share_of_output(case):
    model = case.model.replace(days=1096, gdp_per_mobility=0.5)
    summary, paths = run(model, mobility=Daily(np.where(np.arange(1096) < 731, 0, -0.2)))
    assert summary["output_loss_pct_2022"] == pytest.approx(10)
    seen = case.observed.loc["2021", "mobility"]
    assert summary["output_loss_pct"] == pytest.approx(-100 * 0.5 * seen.sum() / 365)
    years = sum(summary[f"output_loss_pct_{year}"] for year in (2020, 2021, 2022))
    assert paths["output_loss_pct"].sum() == pytest.approx(years)


def test_shocks_follow_their_closed_form(case):
    def residual(**values):
        _, paths = run(case.model, **values)
        return (paths["infection_rate"] - paths["mobility_infection_rate"])[paths["projected"] > 0]

    rho, last = case.model.persistence, case.observed["smoothed_residual"].iloc[-1]
    h = np.arange(1, len(residual()) + 1)
    np.testing.assert_allclose(residual(extra_infection_rate=0.1), last * rho**h + 0.1)
    held = (last * rho**20 + 0.3) * rho ** np.maximum(h - 25, 0)
    late = residual(shock=0.3, shock_delay=20, shock_days=5)
    np.testing.assert_allclose(late, np.where(h <= 20, last * rho**h, held))


def test_noise_is_seeded_and_leaves_the_past_alone(case):
    one, again, other = (run(case.model.with_noise(jax.random.key(k)))[1] for k in (1, 1, 2))
    past, plain = one["projected"] == 0, run(case.model)[1]
    np.testing.assert_array_equal(one["cases"], again["cases"])
    np.testing.assert_allclose(one["cases"][past], plain["cases"][past], rtol=1e-12)
    assert not np.allclose(one["cases"], other["cases"])
    surprise = one["infection_rate"] - one["mobility_infection_rate"] - one["expected_residual"]
    assert surprise[~past].std() == pytest.approx(case.model.shock_volatility, rel=0.15)


def test_vaccination_plans(case):
    def planned(model, **values):
        return run(model, **values)[1]["vaccinations"][int(model.sample.last_day) :]

    sample = case.model.sample
    by_contract = planned(case.model, contracted_people=2e7)
    assert by_contract.sum() == pytest.approx(2e7 - sample.last_protected)
    np.testing.assert_allclose(by_contract[:-1], by_contract[0])
    assert planned(case.model, contracted_people=1).max() == 0
    recent = case.observed["protected"].diff().iloc[-28:].mean()
    slow = planned(case.model, contracted_people=0, vaccination_pace=0.3)
    np.testing.assert_allclose(slow, 0.3 * recent)
    late = case.model.with_sample(sample._replace(last_protected=np.float64(0)))
    stock = planned(late, contracted_people=2e7, vaccination_pace=0.75).cumsum()
    np.testing.assert_allclose(stock[[20, -1]], [100, 1.5e7])


def test_targeting_needs_ages_and_saves_lives(case):
    flat = case.model.with_sample(case.model.sample._replace(fatality_factor=untargeted_factor()))
    random, targeted = (run(case.model, targeting=eta)[0]["confirmed_deaths"] for eta in (0, 1))
    assert run(flat)[0]["confirmed_deaths"] == pytest.approx(random)
    assert targeted < random


def test_the_fatality_factor_of_a_flat_population():
    table = factor_from_ages(np.arange(0, 105, 5.0), np.ones(21))
    growth, shares = np.log(0.0829 / 0.00001) / 78, np.array([0.1, 0.3, 0.6])
    expected = np.expm1(growth * 100 * (1 - shares)) / np.expm1(growth * 100)
    np.testing.assert_allclose(np.interp(shares, *table), expected, rtol=0.02)


def test_a_heavier_weight_on_life_trades_output_for_lives(case):
    low, high = (run(case.model, life_weight=weight)[0] for weight in (0.3, 3))
    assert high["confirmed_deaths"] < low["confirmed_deaths"]
    assert high["output_loss_pct"] > low["output_loss_pct"]


def test_the_default_country_runs_and_its_filter_returns_the_data():
    model = BIS()
    summary, paths = run(model)
    assert model.doubts(summary, paths) == []
    first, last = 120, int(model.sample.last_day)
    data = model.sample.cases_ahead.values[first - 2 : last - 2]
    np.testing.assert_allclose(paths["cases"][first:last], data, rtol=1e-9)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"detection": 0.02}, "runs out of susceptible"),
        ({"extra_infection_rate": -3}, "held at zero"),
    ],
)
def test_doubtful_runs_say_so(case, values, words):
    model = case.model.replace(values)
    assert any(words in doubt for doubt in model.doubts(*run(model)))


def test_an_object_refuses_other_data_and_another_calendar(place):
    with pytest.raises(InputError, match="model's name"):
        jaxepi.prepare(BIS(), data=place)
    with pytest.raises(InputError, match="first_date cannot be changed"):
        BIS().replace(first_date="2020-03-01")
