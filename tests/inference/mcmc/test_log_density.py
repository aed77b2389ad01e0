"""`log_density` against SciPy's densities, and other libraries' samplers against `sample`."""

import dataclasses
from math import inf
from pathlib import Path

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from numpyro.infer import MCMC, NUTS
from numpyro.infer.util import log_density as numpyro_log_density
from scipy import optimize, special, stats

import jaxepi
from jaxepi import Daily, InputError, ResultWarning, parameter
from jaxepi.core.numerics.smooth import above
from jaxepi.inference.mcmc.diagnostics import diagnose_chains
from tests.inference.outbreak import (
    DATES,
    DAYS,
    MODEL,
    Outbreak,
    expected_cases,
    noisy_cases,
    study_of,
)

SCHOOL = Path(__file__).resolve().parents[3] / "experiments/boarding_school.yaml"
POINTS = np.random.default_rng(0).standard_normal((5, 3))


class Grouped(Outbreak):
    mix: float = parameter((0.2, 0.3, 0.5), range=(0, 1), axes=("age",), constraint="shares")
    risk: float = parameter((0.1, 0.2, 0.4), range=(0, 1), axes=("age",), constraint="ordered")
    shift: float = parameter(0.5, typical=(-2, 2))
    loss: float = parameter(-1.0, range=(-inf, 0))

    def labels(self):
        return {"age": ("young", "middle", "old")}


class Fragile(Outbreak):
    def step(self, state, day):
        state, outputs = super().step(state, day)
        return state, outputs | {"cases": outputs["cases"] + 0 * jnp.sqrt(0.5 - self.beta)}


class Switching(Outbreak):
    def step(self, state, day):
        cut = 0.3 * above(state[1] / 3000, 1.0, self.softness)
        return Outbreak.step(self.replace(cut=cut), state, day)


@pytest.fixture(scope="module")
def density():
    return jaxepi.log_density(study_of(noisy_cases()), starts=2)


def test_it_is_scipys_likelihood_and_prior_with_the_jacobian(density):
    # The default priors: normal on the log scale, with 95% within the typical range.
    typical = np.log([[0.3, 10, 0.02], [0.6, 300, 1.0]])
    spread = np.ptp(typical, axis=0) / (2 * stats.norm.ppf(0.975))
    assert density.names == ("beta", "seeds", "cases.noise") and density.weights == {"cases": 1}
    for x in POINTS:
        beta, seeds, noise = values = np.exp(typical.mean(0) + spread * x)
        size, mean = 1 / (noise**2 + 1e-6), expected_cases(beta, seeds) + 1e-6  # the two floors
        likelihood = stats.nbinom.logpmf(noisy_cases(), size, size / (size + mean)).sum()
        of_values = stats.lognorm.logpdf(values, spread, scale=np.exp(typical.mean(0)))
        prior = np.sum(of_values + np.log(spread * values))
        np.testing.assert_allclose(list(density.values(x).values()), values, rtol=1e-6)
        assert density.log_likelihood(x) == pytest.approx(likelihood, rel=1e-6)
        assert density.log_prior(x) == pytest.approx(prior, rel=1e-6)
        assert density(x) == pytest.approx(likelihood + prior, rel=1e-6)


def test_derivatives_match_finite_differences(density):
    x, nudges = POINTS[0], 1e-5 * np.eye(3)
    values, gradients = jax.jit(jax.vmap(density)), jax.jit(jax.vmap(jax.grad(density)))
    slopes = (values(x + nudges) - values(x - nudges)) / 2e-5
    np.testing.assert_allclose(jax.grad(density)(x), slopes, rtol=1e-6)
    bends = (gradients(x + nudges) - gradients(x - nudges)) / 2e-5
    np.testing.assert_allclose(jax.jit(jax.hessian(density))(x), bends, rtol=1e-5)


def test_the_mode_is_what_scipy_finds(density):
    found = optimize.minimize(
        jax.jit(jax.value_and_grad(lambda x: -density(x))), density.start, jac=True
    )
    assert density(density.mode) == pytest.approx(-found.fun, abs=1e-3)


def test_values_and_points_go_both_ways(density):
    start = density.values(density.start)
    assert (start["beta"], start["seeds"]) == pytest.approx((0.45, 60))
    np.testing.assert_allclose(density.point(density.values(POINTS[0])), POINTS[0])
    np.testing.assert_array_equal(density.point({"beta": 0.4})[1:], density.start[1:])
    draws = jax.jit(density.values)(POINTS[:4].reshape(2, 2, 3))
    assert draws["cases.noise"].shape == (2, 2)
    assert draws["seeds"][1, 0] == pytest.approx(density.values(POINTS[2])["seeds"])
    np.testing.assert_allclose(jax.vmap(density.point)(density.values(POINTS)), POINTS)
    model = density.model_at(density.point({"beta": 0.4, "seeds": 120}))
    np.testing.assert_allclose(jaxepi.trajectory(model)["cases"], expected_cases())


@pytest.mark.parametrize("days", [29, 31, 35])
@pytest.mark.parametrize("drift", [None, ["mix", "shift", "loss", "beta"]])
def test_every_kind_of_parameter_has_a_way_back(drift, days):
    prior = jaxepi.log_density(
        Grouped(days=days), free=["mix", "risk", "shift", "loss"], drift=drift
    )
    x = np.random.default_rng(0).standard_normal(len(prior.names))
    values = prior.values(x)
    again = prior.values(prior.point(values))
    for one, other in zip(*map(jax.tree.leaves, (values, again)), strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-9)
    np.testing.assert_allclose(prior.point(prior.values(prior.start)), prior.start, atol=1e-12)
    assert len(set(prior.names)) == len(x)


def test_a_named_step_moves_its_own_week():
    prior = jaxepi.log_density(MODEL, drift={"beta": 0.2, "seeds": 0.1})
    path = prior.values(prior.start.at[prior.names.index("beta.step[2]")].set(1))["beta"].values
    np.testing.assert_allclose(path, 0.45 * np.exp(np.interp(np.arange(DAYS), [14, 21], [0, 0.2])))
    resumed = jaxepi.log_density(MODEL.replace(beta=Daily(path)), drift="beta")
    np.testing.assert_allclose(resumed.values(resumed.start)["beta"].values, path)


def test_shares_are_scaled_to_fit_a_priors_ends():
    prior = jaxepi.log_density(Grouped(), free=[], priors={"mix": (2, 6)})
    np.testing.assert_allclose(
        prior.values(prior.point({"mix": [0.2, 0.3, 0.5]}))["mix"], [0.2, 0.3, 0.5]
    )
    with pytest.raises(InputError, match="No point gives"):
        prior.point({"mix": [0.1, 0.1, 0.8]})


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"shiftt": 1}, "Did you mean 'shift'"),
        ({"gamma": 0.2}, "Unknown free parameter"),
        ({"mix": [0.5, 0.5]}, "needs 3 values"),
        ({"mix": [0.5, 0.5, 0.5]}, "add up to 1"),
        ({"mix": [0, 0.5, 0.5]}, "strictly between 0 and 1"),
        ({"risk": [0.3, 0.2, 0.4]}, "rising order"),
        ({"beta": -1}, "from 0 to inf"),
        ({"beta": 0}, "strictly between 0 and inf"),
        ({"shift": np.nan}, "finite number"),
        ({"shift": "high"}, "must be a number"),
        ({"shift": Daily([1, 2])}, "does not drift"),
        ({"beta": Daily([0.3, 0.5, 0.3])}, "No point gives this path"),
        ([0.3], "values by name"),
    ],
)
def test_values_that_no_point_gives_are_explained(values, message):
    prior = jaxepi.log_density(Grouped(days=21), free=["mix", "risk", "shift"], drift="beta")
    with pytest.raises(InputError, match=message):
        prior.point(values)


def test_a_wrong_x_is_explained(density):
    methods = (density, density.log_likelihood, density.log_prior, density.values, jax.jit(density))
    for method in methods:
        with pytest.raises(InputError, match=r"3 coordinates \(beta, seeds, cases.noise\).*\(4,\)"):
            method(np.zeros(4))
    with pytest.raises(InputError, match="vmap"):
        density(POINTS)
    with pytest.raises(InputError, match="`point` makes one"):
        density({"beta": 0.4})


def test_several_countries_are_refused():
    with pytest.raises(InputError, match=r"one country, but there are 2 \(P0, P1\)"):
        jaxepi.log_density(study_of(noisy_cases(), noisy_cases(1)))


def test_without_data_it_is_the_prior():
    prior = jaxepi.log_density(MODEL, free=[], priors={"gamma": "beta(2, 5)"})
    x = np.linspace(-12, 12, 2001)[:, None]
    heights, gamma = np.exp(jax.vmap(prior)(x)), prior.values(x)["gamma"]
    np.testing.assert_allclose(np.cumsum(heights) * 0.012, special.betainc(2, 5, gamma), atol=5e-3)
    assert prior.log_likelihood(prior.start) == 0 and "priors of gamma alone" in prior.notes[0]
    # On the logit scale, a beta(a, b) peaks at a / (a + b).
    assert prior.values(prior.mode)["gamma"] == pytest.approx(2 / 7, rel=1e-4)


def test_nan_from_the_model_is_minus_infinity():
    model = Fragile(days=DAYS, first_date=DATES[0])
    density = jaxepi.log_density(study_of(noisy_cases(), model=model), starts=1)
    beyond = density.point({"beta": 0.55})
    assert density(beyond) == density.log_likelihood(beyond) == -inf
    assert np.isfinite(density.log_prior(beyond)) and np.isfinite(density(density.mode))
    assert jax.jit(lambda beta: density.log_likelihood(density.point({"beta": beta})))(-1.0) == -inf
    with pytest.raises(InputError, match="no finite result"):
        jaxepi.log_density(study_of(noisy_cases(), model=model.replace(beta=0.55)), starts=1)


def test_autocorrelated_errors_and_alternatives_are_treated_as_in_sample():
    waving = np.round(expected_cases() * np.exp(0.15 * np.sin(np.arange(DAYS) / 3)))
    study = study_of(waving, model=MODEL.replace(gamma=0.6), facts={"gamma": 0.6})
    right = dataclasses.replace(study.cases[0], baseline=MODEL, facts={"gamma": 0.25})
    case = dataclasses.replace(study.cases[0], alternatives=(right,))
    study = dataclasses.replace(study, cases=(case,))
    density = jaxepi.log_density(study, starts=2)
    posterior = jaxepi.sample(study, method="laplace", starts=2)
    assert density.model_at(density.mode).gamma == posterior.draws()["gamma"][0] == 0.25
    assert density.weights["cases"] == pytest.approx(1 / posterior.countries[0].series["cases"])
    assert density.weights["cases"] < 0.5 and density.notes == posterior.notes

    beta, seeds, noise = density.values(density.mode).values()
    size, mean = 1 / (noise**2 + 1e-6), expected_cases(beta, seeds)
    whole = stats.nbinom.logpmf(waving, size, size / (size + mean)).sum()
    assert density.log_likelihood(density.mode) == pytest.approx(density.weights["cases"] * whole)


def test_doubts_of_the_study_and_hard_switches_give_warnings():
    model = Switching(days=DAYS, first_date=DATES[0])
    study = study_of(noisy_cases(), model=model, warnings=("Old data.",))
    with pytest.warns(ResultWarning) as issued:
        density = jaxepi.log_density(
            dataclasses.replace(study, warnings=("A gap.",)), starts=2, steps=20
        )
    assert [str(warning.message) for warning in issued] == density.warnings
    assert density.warnings[:2] == ["A gap.", "P0: Old data."] and "jump" in density.warnings[-1]
    assert issued[0].filename == __file__


def test_it_goes_inside_a_numpyro_model(density):
    def whole_posterior():
        x = numpyro.sample("x", dist.ImproperUniform(dist.constraints.real_vector, (), (3,)))
        numpyro.factor("jaxepi", density(x))

    joint, _ = numpyro_log_density(whole_posterior, (), {}, {"x": POINTS[0]})
    assert joint == pytest.approx(density(POINTS[0]))

    def own_prior():
        beta = numpyro.sample("beta", dist.Uniform(0.35, 0.45))
        x = density.point({"beta": beta, "seeds": 120, "cases.noise": 0.15})
        numpyro.factor("data", density.log_likelihood(x))

    chain = MCMC(NUTS(own_prior), num_warmup=200, num_samples=1000, progress_bar=False)
    chain.run(jax.random.key(0))
    grid, size = np.linspace(0.39, 0.41, 201), 0.15**-2
    means = np.array([expected_cases(beta) for beta in grid])
    weights = special.softmax(
        stats.nbinom.logpmf(noisy_cases(), size, size / (size + means)).sum(1)
    )
    mean = weights @ grid
    deviation = np.sqrt(weights @ (grid - mean) ** 2)
    assert chain.get_samples()["beta"].mean() == pytest.approx(mean, abs=0.25 * deviation)
    assert chain.get_samples()["beta"].std() == pytest.approx(deviation, rel=0.15)


def blackjax_draws(density, draws):
    """By draw and coordinate, from BlackJAX's NUTS with its own adaptation."""
    tuning, drawing = jax.random.split(jax.random.key(0))
    warmup = blackjax.window_adaptation(
        blackjax.nuts, density, is_mass_matrix_diagonal=False, target_acceptance_rate=0.9
    )
    (state, tuned), _ = warmup.run(tuning, density.mode, num_steps=500)
    kernel = blackjax.nuts(density, **tuned)

    def step(state, key):
        state, _ = kernel.step(key, state)
        return state, state.position

    return jax.lax.scan(step, state, jax.random.split(drawing, draws))[1]


def comparison(density, posterior, draws):
    """By parameter: the gap between the means in Monte Carlo errors, and the ratio of the sds."""
    ours = posterior.estimates.set_index("parameter")
    theirs = pd.DataFrame(density.values(blackjax_draws(density, draws)))[ours.index]
    ess = diagnose_chains(theirs.to_numpy()[None]).ess
    error = np.sqrt(ours["sd"] ** 2 / ours["ess"] + theirs.var() / ess)
    gap = (theirs.mean() - ours["mean"]) / error
    return pd.DataFrame({"gap": gap, "ratio": theirs.std() / ours["sd"], "ess": ess})


def assert_agreement(table):
    assert (table["ess"] > 400).all() and (table["gap"].abs() < 3.5).all(), table
    np.testing.assert_allclose(table["ratio"], 1, atol=0.15)


def test_blackjax_agrees_with_sample_on_synthetic_data(density):
    posterior = jaxepi.sample(study_of(noisy_cases()), starts=2, warmup=150, draws=2000)
    assert_agreement(comparison(density, posterior, 2000))


@pytest.mark.filterwarnings("ignore::jaxepi.ResultWarning")
def test_blackjax_agrees_with_sample_on_the_boarding_school(shared):
    study = jaxepi.prepare(SCHOOL, data=shared / "data/outbreaks/influenza_england_1978_school.csv")
    posterior = jaxepi.sample(study, starts=4, chains=2, draws=3000)
    assert_agreement(comparison(jaxepi.log_density(study, starts=4), posterior, 3000))
