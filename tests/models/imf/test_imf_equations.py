import jax
import jax.numpy as jnp
import numpy as np
import pytest

from benchmarks import imf_numpy
from jaxepi import IMF, Daily, InputError, trajectory
from jaxepi.core.daily import pad_paths
from jaxepi.core.entries import declaration_of
from jaxepi.models.imf import equations

DAYS = 700
STOCKS = ("susceptible", "infectious", "quarantined", "vaccinated", "recovered")


def britain(**values):
    """Always the same shapes, so that the module compiles once."""
    return pad_paths(IMF.preset("GB").replace(days=DAYS, **values), DAYS)


def run(model):
    return jax.device_get(trajectory(model))


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"vaccine_waning_rate": 0.005, "vaccine_escape": (0.1, 0.3, 0.6), "testing_rate": 0.1},
        {"vaccine_waning_rate": 0.005, "revaccination": 1},
        {"southern_hemisphere": 1, "season_shift": 20, "icu_beds": 8, "strain_ceiling": 2},
    ],
)
def test_deaths_agree_with_a_second_implementation(values):
    model = britain(projection_day=DAYS, **values)
    parameters = imf_numpy.parameters(model)
    expected = imf_numpy.deaths(parameters, *imf_numpy.records(parameters))
    assert expected.sum() > 10_000
    np.testing.assert_allclose(run(model)["deaths"].sum(1), expected, rtol=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_people_are_conserved_and_never_negative_at_extreme_rates(seed):
    random = np.random.default_rng(seed)
    shares = ("symptom_rate", "testing_rate", "recovery_rate", "waning_rate", "vulnerable_share")
    shares += ("vaccine_waning_rate", "vaccine_escape", "fatality", "coverage_cap")
    values = {name: random.choice([0, 0.7, 1, random.random()]) for name in shares}
    model = britain(contacts=30, severity=3, vaccination_speed=200, policy_day=None, **values)
    paths = run(model)
    dead = np.r_[0, paths["cumulative_deaths"][:-1]]
    np.testing.assert_allclose(sum(paths[name] for name in STOCKS) + dead, 68e6, rtol=1e-10)
    assert all(np.isfinite(path).all() for path in paths.values())
    assert min(paths[name].min() for name in (*STOCKS, "deaths", "infections")) > -1e-6


def test_early_growth_and_final_size_match_the_closed_forms():
    steady = {"learning_rate": 0, "season_amplitude": 0, "mobility_elasticity": 0, "seed_share": 0}
    steady |= {"strain_fatality_rise": 0}
    model = britain(**steady, contacts=1, waning_rate=0, coverage_cap=0, testing_rate=0.2)
    paths, beta, gamma = run(model), 0.17 * 1.49, 0.17 / 0.8
    assert paths["infectious"][1] / paths["infectious"][0] == pytest.approx(1 + beta - gamma)
    attack = paths["infections"].sum() / 68e6
    assert attack == pytest.approx(1 - np.exp(-beta / gamma * attack), rel=2e-3)
    assert paths["deaths"].sum() / 68e6 / attack == pytest.approx(
        0.18 * 0.02473 + 0.82 * 0.00069, rel=0.01
    )


def test_identical_variants_behave_as_one_and_a_stronger_one_takes_over():
    alone = run(britain(seed_share=0))
    alike = run(britain(advantage=0, seed_share=1e-14))
    np.testing.assert_allclose(alike["deaths"], alone["deaths"], rtol=1e-6)
    last = run(britain())["infections"][-1]
    assert last[2] > 0.99 * last.sum()


def test_the_vulnerable_come_first_and_doses_beyond_the_cap_go_unused():
    paths = run(britain(past_vaccination=Daily([0.01])))
    given, unused = paths["vaccinations"], paths["vaccinations_unused"]
    assert (given[:16, 1] == 0).all() and (given[17:, 0] < 1e-6).all()
    np.testing.assert_allclose(given.sum(0), 68e6 * np.array([0.18 * 0.9375, 0.82 * 0.625]))
    np.testing.assert_allclose(given.sum(1) + unused, 0.01 * 68e6)


def test_a_perfect_vaccine_lets_nobody_through():
    assert run(britain(vaccine_escape=0))["breakthrough_infections"].sum() == 0


def test_fatality_is_a_fifth_higher_at_half_occupancy_and_stops_rising_when_full():
    model = IMF(strain_width=1e-9)
    rises = [
        equations.strained_fatality(model, load)[0] / model.fatality[0]
        for load in (0.49, 0.5001, 1, 3)
    ]
    np.testing.assert_allclose(rises, [1, 1.2, 1.8, 1.8], rtol=1e-3)


@pytest.mark.parametrize(("country", "month"), [("GB", 1), ("BR", 7)])
def test_the_season_peaks_at_midwinter(country, month):
    model = IMF.preset(country).replace(season_amplitude=0.2)
    peak = model.date_of(np.argmax(equations.seasonal_forcing(model, np.arange(365))))
    assert peak.month == month and 13 <= peak.day <= 18


def test_future_mobility_follows_the_rule_or_the_users_path():
    model = IMF(past_mobility=-0.4, projection_day=100, reopening_days=50, normal_mobility=-0.1)
    days = np.array([99, 124, 149, 300])
    np.testing.assert_allclose(equations.mobility_with_cut(model, days), [-0.4, -0.25, -0.1, -0.1])
    own = model.replace(future_mobility=-0.2, mobility_cut=0.5, policy_day=200)
    np.testing.assert_allclose(equations.mobility_with_cut(own, days), [-0.4, -0.2, -0.2, -0.6])


def test_a_tenth_of_output_lost_for_a_year_is_a_tenth_of_gdp():
    paths = run(britain(past_mobility=Daily([-0.5]), gdp_per_mobility=0.2))
    assert paths["output_loss_pct"][:365].sum() == pytest.approx(10)
    assert paths["cut_loss_pct"].sum() == 0


def test_gradients_match_finite_differences_and_stay_finite_at_zero():
    names = (*IMF().defaults().free, "vulnerable_share", "vaccination_speed")

    def deaths(values, model):
        return trajectory(model.replace(dict(zip(names, values, strict=True))))["deaths"].sum()

    both = jax.jit(jax.value_and_grad(deaths))
    model = britain(**{"arrival_day[second]": 218.3, "arrival_day[third]": 471.6}, season_shift=9)
    values = np.array([model.get(name) for name in names])
    steps = 1e-6 * np.diag(values)
    differences = [(both(values + s, model)[0] - both(values - s, model)[0]) / 2 for s in steps]
    np.testing.assert_allclose(steps @ both(values, model)[1], differences, rtol=1e-4, atol=1e-7)
    empty = values * [name not in ("initial_infected", "vulnerable_share") for name in names]
    assert jnp.isfinite(both(empty, britain(seed_share=0, coverage_cap=1))[1]).all()


def test_variants_keep_their_values_by_name():
    model = IMF(vaccine_escape=(0.1, 0.2, 0.3))
    more = model.replace(
        {"arrival_day[omicron]": "2021-11-20"}, variants=(*model.variants, "omicron")
    )
    np.testing.assert_allclose(more.advantage, [*model.advantage, 0.5])
    np.testing.assert_allclose(more.vaccine_escape, [0.1, 0.2, 0.3, 0.3])
    assert str(more.date_of(more.get("arrival_day[omicron]"))) == "2021-11-20"
    assert "advantage[omicron]" not in more.defaults().free
    assert "advantage[omicron]" in more.replace(projection_day="2022-03-01").defaults().free
    assert np.mean(declaration_of(more, "arrival_day[omicron]").typical) == more.arrival_day[-1]
    np.testing.assert_allclose(model.replace(variants=("wild", "third")).vaccine_escape, [0.1, 0.3])
    np.testing.assert_allclose(IMF(variants=("only",)).advantage, [0])


@pytest.mark.parametrize("variants", [(), ("twin", "twin")])
def test_variants_need_distinct_names(variants):
    with pytest.raises(InputError, match="variants needs"):
        IMF().replace(variants=variants)
