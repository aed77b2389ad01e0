import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxepi
from jaxepi import InputError
from jaxepi.inference.mcmc.diagnostics import convergence_doubts, diagnose_chains
from tests.inference.outbreak import DATES, DAYS, MODEL, expected_cases, noisy_cases, study_of

pytestmark = pytest.mark.filterwarnings("ignore::jaxepi.ResultWarning")

# The default priors: normal on the log scale, with 95% within the typical range.
TYPICAL = np.log([[0.3, 10, 0.02], [0.6, 300, 1.0]])
PRIOR = stats.norm(TYPICAL.mean(0), np.ptp(TYPICAL, axis=0) / (2 * 1.96))
NAMES = ["beta", "seeds", "cases.noise"]
QUICK = {"starts": 2, "warmup": 150}


@pytest.fixture(scope="module")
def posterior():
    data = pd.DataFrame({"date": DATES, "new_cases": noisy_cases()})
    return jaxepi.sample(MODEL, data, scenario="all", **QUICK)


@pytest.fixture(scope="module")
def forecast(posterior):
    return posterior.predict(days=28, draws=400)


@pytest.fixture(scope="module")
def by_quadrature():
    """The posterior's means and standard deviations, from a grid and SciPy's densities."""
    axes = [np.linspace(0.39, 0.41, 41), np.linspace(90, 160, 41), np.linspace(0.08, 0.26, 25)]
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    mean = np.array([[expected_cases(beta, seeds) for seeds in axes[1]] for beta in axes[0]])
    size = axes[2][:, None] ** -2
    density = stats.nbinom.logpmf(noisy_cases(), size, size / (size + mean[:, :, None])).sum(-1)
    density += (PRIOR.logpdf(np.log(grid)) - np.log(grid)).sum(-1)
    weights, points = np.exp(density - density.max()).ravel(), grid.reshape(-1, 3)
    means = np.average(points, 0, weights)
    return means, np.sqrt(np.average((points - means) ** 2, 0, weights))


@pytest.mark.parametrize(
    ("method", "bias"), [("nuts", 0.15), ("ensemble", 0.15), ("laplace", 0.35)]
)
def test_each_method_agrees_with_quadrature(method, bias, by_quadrature):
    table = jaxepi.sample(study_of(noisy_cases()), method=method, **QUICK).estimates
    means, deviations = by_quadrature
    assert (abs(table["mean"] - means) < bias * deviations).all()
    np.testing.assert_allclose(table["sd"], deviations, rtol=0.12)


def test_simulation_based_calibration_gives_uniform_ranks():
    ranks = []
    for seed in range(24):
        beta, seeds, noise = truth = np.exp(PRIOR.rvs(random_state=1000 + seed))
        study = study_of(noisy_cases(seed, noise, beta=beta, seeds=seeds))
        draws = jaxepi.sample(study, chains=1, draws=75, **QUICK).to_frame()
        ranks.append((draws[NAMES] < truth).mean())
    ranks = np.array(ranks)
    assert min(stats.kstest(column, "uniform").pvalue for column in ranks.T) > 0.005
    assert ranks.std() == pytest.approx(12**-0.5, abs=0.05)


def test_chains_go_on_until_they_have_mixed(posterior):
    row = posterior.summary.iloc[0]
    assert row["method"] == "nuts" and row["r_hat"] < 1.01 and row["ess"] > 400
    assert "R-hat" in posterior.headline() and not posterior.warnings


def test_diagnostics_are_those_of_arviz(posterior):
    converted = posterior.to_arviz()
    import arviz

    theirs = arviz.summary(converted, kind="diagnostics", round_to="none").loc[NAMES]
    np.testing.assert_allclose(posterior.estimates["r_hat"], theirs["r_hat"], atol=1e-3)
    np.testing.assert_allclose(posterior.estimates["ess"], theirs["ess_bulk"], rtol=0.1)


def test_chains_that_disagree_or_diverge_are_put_in_words():
    apart = np.random.default_rng(0).standard_normal((4, 100, 1)) + np.arange(4)[:, None, None]
    said = " ".join(
        convergence_doubts(["beta"], diagnose_chains(apart), np.eye(4, 100, dtype=bool))
    )
    assert "disagree about beta" in said and "worth only" in said and "4 of 400" in said


def test_bands_are_quantiles_of_the_model_at_the_draws(posterior, forecast):
    draws = posterior.draws()
    every = posterior.predict(28, scenario="baseline", draws=10**5).quantiles
    runs = np.array([expected_cases(b, s, DAYS + 28) for b, s in zip(*draws.values(), strict=True)])
    band = every.query("output == 'cases'")
    assert band["date"].iloc[-1] == DATES[-1] + pd.Timedelta(days=28)
    wanted = np.quantile(runs, [0.1, 0.5, 0.9], axis=0).T
    np.testing.assert_allclose(band[["q0.1", "q0.5", "q0.9"]], wanted, rtol=1e-9)
    assert forecast.summary.at[0, "cases_coverage_95"] == pytest.approx(0.95, abs=0.05)


def test_scenarios_share_their_draws(forecast):
    totals = forecast.outcomes.pivot(index="draw", columns="scenario", values="cases")
    averted = forecast.outcomes.pivot(index="draw", columns="scenario", values="cases_averted")
    assert (averted["same"] == 0).all() and (averted["distancing"] > 0).all()
    np.testing.assert_allclose(averted["distancing"], totals["baseline"] - totals["distancing"])
    row = forecast.summary.set_index("scenario").loc["distancing"]
    assert row["cases_averted_low_95"] == pytest.approx(averted["distancing"].quantile(0.025))


def test_weekly_bands_come_from_summed_draws(posterior):
    weekly = posterior.predict(28, scenario="baseline", draws=10**5).weekly
    first = weekly.query("output == 'reported_cases'").iloc[0]
    assert first["date"] == pd.Timestamp("2021-01-09")  # the week of Sunday 2021-01-03
    totals = posterior.simulate(None, "cases", 28, noise=True)[:7].sum()
    assert first["q0.975"] == pytest.approx(totals.quantile(0.975))


def test_a_saved_forecast_reopens_and_predicts_the_same(forecast, tmp_path):
    forecast.save(tmp_path)
    assert "averted" in (tmp_path / "report.html").read_text()
    np.testing.assert_array_equal(jaxepi.load(tmp_path).draws()["beta"], forecast.draws()["beta"])
    data = pd.DataFrame({"date": DATES, "new_cases": noisy_cases()})
    again = jaxepi.load(tmp_path, model=MODEL, data=data).posterior.predict(28, draws=400)
    pd.testing.assert_frame_equal(again.quantiles, forecast.quantiles)
    (tmp_path / "posterior.npz").write_text("damaged")
    with pytest.raises(InputError, match="damaged"):
        jaxepi.load(tmp_path)


def test_a_seed_repeats_the_draws():
    first, second = (jaxepi.sample(study_of(noisy_cases()), draws=40, **QUICK) for _ in range(2))
    pd.testing.assert_frame_equal(first.to_frame(), second.to_frame())


def test_without_data_draws_come_from_priors_about_the_models_values():
    priors = {"gamma": "normal(0.95, 0.1)"}
    draws = jaxepi.sample(MODEL.replace(beta=0.9), priors=priors, draws=4000).draws()
    assert stats.kstest(np.log(draws["beta"] / 0.9), "norm", (0, PRIOR.std()[0])).pvalue > 0.01
    cut_to_range = stats.truncnorm(-9.5, 0.5, 0.95, 0.1)
    assert stats.kstest(draws["gamma"], cut_to_range.cdf).pvalue > 0.01


def test_a_prior_of_the_users_is_the_posterior_of_what_the_data_do_not_see():
    # With nobody infected, the cut changes nothing.
    study = study_of(np.zeros(DAYS), model=MODEL.replace(seeds=0))
    options = {
        "free": [],
        "match": {"cases": {"family": "poisson"}},
        "priors": {"cut": "uniform(0.2,0.6)"},
    }
    draws = jaxepi.sample(study, method="ensemble", draws=1000, **options, **QUICK).draws()["cut"]
    assert stats.kstest(draws[::4], "uniform", (0.2, 0.4)).pvalue > 0.01


def test_a_prior_predictive_check_ignores_the_data():
    table = jaxepi.sample(study_of(noisy_cases()), method="prior", draws=4000).estimates
    np.testing.assert_allclose(np.log(table[["low_95", "high_95"]].T), TYPICAL, atol=0.15)


def test_a_drifting_parameter_follows_the_data_and_spreads_beyond_them():
    path = np.interp(np.arange(DAYS), [21, 42], [0.42, 0.28])
    study = study_of(noisy_cases(noise=0.05, beta=path), model=MODEL.replace(days=DAYS + 63))
    beta = (
        jaxepi.sample(study, drift={"beta": 0.15}, method="laplace", **QUICK).draws()["beta"].values
    )
    np.testing.assert_allclose(np.median(beta, 0)[7:63], path[7:63], rtol=0.1)
    assert np.log(beta[:, DAYS + 56] / beta[:, DAYS]).std() == pytest.approx(0.15 * 8**0.5, rel=0.1)


def test_a_fit_with_drift_passes_its_path_on():
    path = np.interp(np.arange(DAYS), [21, 42], [0.42, 0.28])
    data = pd.DataFrame({"date": DATES, "new_cases": noisy_cases(noise=0.05, beta=path)})
    fit = jaxepi.calibrate(MODEL, data, drift={"beta": 0.15}, starts=2)
    np.testing.assert_allclose(fit.model.beta.values[7:63], path[7:63], rtol=0.1)
    np.testing.assert_allclose(jaxepi.simulate(fit, days=DAYS).paths["cases"], fit.paths["cases"])
    assert jaxepi.sample(fit, method="laplace", **QUICK).options["drift"] == {"beta": 0.15}


def test_errors_that_are_alike_from_day_to_day_widen_the_posterior():
    slow_errors = np.exp(0.15 * np.sin(np.arange(DAYS) / 3))
    plain, waving = (noisy_cases(), np.round(expected_cases() * slow_errors))
    found = jaxepi.sample(study_of(plain, waving), method="laplace", **QUICK)
    widths = found.estimates.query("parameter == 'beta'")["sd"].tolist()
    assert widths[1] > 1.3 * widths[0]
    assert [note[:3] for note in found.notes if "count as one" in note] == ["P1:"]
    with pytest.raises(InputError, match="Name a country"):
        found.draws()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": {"beta": "normall(1,2)"}}, "Did you mean 'normal'"),
        ({"priors": {"beta": "normal(1)"}}, r"Write normal\(mean, sd\)"),
        ({"priors": {"beta": "normal(1,-1)"}}, "scale above 0"),
        ({"priors": {"beta": "0.4"}}, "write a distribution"),
        ({"priors": {"gamma": "normal(5,0.1)"}}, "outside its range"),
        ({"method": "gibbs"}, "Unknown method"),
        ({"draws": 0}, "--draws must be"),
        ({"free": []}, "No parameter is free"),
    ],
)
def test_bad_requests_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        jaxepi.sample(MODEL, **options)


def test_an_unknown_output_is_refused_before_sampling(cli, tmp_path):
    status, _, said = cli("forecast", "gollier", "--output", "deths", "--out", tmp_path)
    assert status == 2 and "Did you mean 'deaths'" in said
