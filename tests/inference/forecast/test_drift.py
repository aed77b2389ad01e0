"""Random walks, and what the samplers say of their own draws. All data are synthetic."""

import numpy as np
import pytest
from scipy import stats

import jaxepi
from jaxepi.inference.mcmc.diagnostics import by_walker, diagnose_chains
from tests.inference.outbreak import DAYS, MODEL, expected_cases, noisy_cases, study_of


def test_a_walk_leaves_the_ends_of_its_prior():
    posterior = jaxepi.sample(
        MODEL, free=[], priors={"beta": (0.39, 0.41)}, drift={"beta": 0.2}, draws=2000
    )
    logs = np.log(posterior.draws()["beta"].values)
    assert np.log(0.39) <= logs[:, 0].min() and logs[:, 0].max() <= np.log(0.41)
    assert logs[:, 63].std() == pytest.approx(0.2 * np.sqrt(9), rel=0.06)


@pytest.mark.filterwarnings("ignore::jaxepi.ResultWarning")
def test_the_size_of_a_step_is_estimated_unless_it_is_given():
    random, series = np.random.default_rng(7), []
    for size in (0.0, 0.25):
        steps = random.standard_normal(DAYS // 7)
        knots = np.r_[0, np.cumsum(size * (steps - steps.mean()) / steps.std())]
        beta = 0.33 * np.exp(np.interp(np.arange(DAYS), 7 * np.arange(len(knots)), knots))
        series.append(random.poisson(expected_cases(beta, 400)).astype(float))
    steady, drifting = jaxepi.calibrate(study_of(*series), drift="beta", starts=4).summary.iloc
    assert steady["beta.drift"] < 0.03
    assert drifting["beta.drift_low_95"] < 0.25 < drifting["beta.drift_high_95"]
    assert drifting["beta.drift"] == pytest.approx(0.25, rel=0.3)

    given = jaxepi.calibrate(study_of(*series), drift={"beta": 0.1}, starts=4)
    assert "beta.drift" not in given.summary


def test_an_ensembles_effective_sample_size_sees_each_walkers_memory():
    random, walkers, rho = np.random.default_rng(8), 16, 0.9
    sweeps = [random.standard_normal((4, walkers))]
    for _ in range(399):
        sweeps.append(rho * sweeps[-1] + np.sqrt(1 - rho**2) * random.standard_normal((4, walkers)))
    draws = np.stack(sweeps, axis=1).reshape(4, -1, 1)
    found = diagnose_chains(draws[:, by_walker(draws.shape[1], walkers)], walkers)
    assert found.ess.item() == pytest.approx(draws.size * (1 - rho) / (1 + rho), rel=0.25)


def test_laplace_gives_the_noise_its_skewed_posterior():
    cases = noisy_cases(seed=9, noise=0.3)[:16]
    priors = {"beta": f"lognormal({np.log(0.4)}, 0.2)", "cases.noise": "lognormal(-1.5, 1)"}
    posterior = jaxepi.sample(
        study_of(cases, model=MODEL.replace(seeds=120)), free=list(priors), priors=priors,
        method="laplace", draws=4000, starts=2,
    )  # fmt: skip

    betas, noises = np.geomspace(0.3, 0.5, 120), np.geomspace(0.02, 2, 200)
    means, size = np.array([expected_cases(beta, days=16) for beta in betas]), noises**-2
    logs = stats.nbinom.logpmf(cases, size[:, None], 1 / (1 + means[:, None] / size[:, None]))
    logs = logs.sum(-1) / posterior.countries[0].series["cases"]
    logs += stats.norm.logpdf(np.log(betas / 0.4), 0, 0.2)[:, None]
    weights = np.exp(logs + stats.norm.logpdf(np.log(noises), -1.5) - logs.max()).sum(0)
    levels = [0.05, 0.5, 0.95]
    expected = np.interp(levels, (weights.cumsum() - weights / 2) / weights.sum(), noises)
    found = np.quantile(posterior.to_frame()["cases.noise"], levels)
    np.testing.assert_allclose(found, expected, rtol=0.04)
