import dataclasses
import json

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import jaxepi
from jaxepi import InputError
from jaxepi.inference.fit.goodness import autocorrelation_time
from jaxepi.inference.likelihood.specification import EstimationSpec, build_problems
from tests.inference.outbreak import (
    DATES,
    DAYS,
    MODEL,
    TRUTH,
    expected_cases,
    noisy_cases,
    study_of,
)

pytestmark = pytest.mark.filterwarnings("ignore::jaxepi.ResultWarning")


def estimates_of(fit):
    return fit.estimates.set_index("parameter")


def test_the_optimum_and_its_errors_are_those_that_scipy_finds():
    cases = noisy_cases()

    def cost(logs):
        beta, seeds, noise = np.exp(logs)
        size = noise**-2
        return -stats.nbinom.logpmf(cases, size, size / (size + expected_cases(beta, seeds))).sum()

    found = optimize.minimize(cost, np.log([0.4, 100, 0.2]), method="BFGS", jac="3-point")
    fit = jaxepi.calibrate(study_of(cases), starts=8)
    table, row = estimates_of(fit), fit.summary.iloc[0]
    np.testing.assert_allclose(table["estimate"], np.exp(found.x), rtol=3e-3)
    errors = np.exp(found.x) * np.sqrt(np.diag(found.hess_inv))
    np.testing.assert_allclose(table["standard_error"], errors, rtol=0.25)
    assert row["log_likelihood"] == pytest.approx(-found.fun, abs=0.01)
    mean = pd.Series(cases).rolling(7, center=True, min_periods=1).mean()
    assert row["r2"] == pytest.approx(
        1 - ((fit.paths["cases"] - mean) ** 2).mean() / mean.var(ddof=0)
    )
    assert row["starts_agreed"] == 8 and not fit.warnings
    assert fit.model.beta == row["beta"]


def test_intervals_cover_at_about_the_stated_rate():
    fit = jaxepi.calibrate(study_of(*map(noisy_cases, range(40))), starts=2)
    table = fit.estimates[fit.estimates["parameter"].isin(TRUTH)]
    truth = table["parameter"].map(TRUTH)
    assert 0.88 < truth.between(table["low_95"], table["high_95"]).mean() < 1
    assert ((table["estimate"] - truth) / table["standard_error"]).std() == pytest.approx(
        1, abs=0.2
    )


def test_daily_weekly_and_batched_reports_give_the_same_estimate():
    daily = expected_cases()
    totals = np.repeat(daily.reshape(-1, 7).sum(1), 7)
    saturday = np.arange(DAYS) % 7 == 6
    weekly, batched = (np.where(saturday, totals, other) for other in (np.nan, 0.0))
    changing = np.where(np.arange(DAYS) < 35, daily, weekly)
    fit = jaxepi.calibrate(study_of(daily, weekly, batched, changing), starts=2)
    np.testing.assert_allclose(fit.summary["beta"], TRUTH["beta"], rtol=1e-3)


def test_the_best_alternative_is_kept_and_recorded():
    study = study_of(noisy_cases(), model=MODEL.replace(gamma=0.6), facts={"gamma": 0.6})
    right = dataclasses.replace(study.cases[0], baseline=MODEL, facts={"gamma": 0.25})
    case = dataclasses.replace(study.cases[0], alternatives=(right,))
    fit = jaxepi.calibrate(dataclasses.replace(study, cases=(case,)), starts=4)
    assert fit.model.gamma == fit.record()["estimates"][0]["parameters"]["gamma"] == 0.25


def test_a_reporting_rate_and_initial_infections_cannot_be_told_apart_during_growth():
    growth = study_of(noisy_cases(noise=0.1, seeds=10, beta=0.33)[:35])
    fit = jaxepi.calibrate(growth, free=["beta", "seeds", "cases.fraction"], starts=4)
    assert any(
        "cannot tell apart" in w and "seeds" in w and "cases.fraction" in w for w in fit.warnings
    )
    assert not estimates_of(fit).at["seeds", "identified"]


def test_a_bound_and_a_search_cut_short_are_reported():
    faster = study_of(noisy_cases(beta=0.5))
    assert "cut ended on its bound of 0" in " ".join(jaxepi.calibrate(faster, free="cut").warnings)
    assert "did not converge" in " ".join(jaxepi.calibrate(faster, starts=1, steps=1).warnings)


def test_a_second_peak_that_fits_as_well_widens_the_errors():
    class Mirrored(type(MODEL)):
        def step(self, state, day):
            mirrored = self.replace(beta=0.35 + 4 * (self.cut - 0.5) ** 2, cut=0.0)
            return super(Mirrored, mirrored).step(state, day)

    model = Mirrored(days=DAYS, first_date=DATES[0], seeds=120, cut=0.3)
    row = estimates_of(jaxepi.calibrate(study_of(noisy_cases(), model=model), free="cut")).loc[
        "cut"
    ]
    assert row["low_95"] < 0.5 - 0.0125**0.5 < 0.5 + 0.0125**0.5 < row["high_95"]


def test_lbfgs_finds_the_same_optimum():
    study = study_of(noisy_cases())
    newton, lbfgs = (jaxepi.calibrate(study, starts=4, method=m) for m in ("gauss_newton", "lbfgs"))
    np.testing.assert_allclose(lbfgs.estimates["estimate"], newton.estimates["estimate"], rtol=3e-3)


def test_gollier_is_recovered_across_its_hard_switches():
    truth = {"working_contagion": 1.02, "initial_infected": 0.007}
    model = jaxepi.Gollier(days=150)
    deaths = np.asarray(jaxepi.trajectory(model.replace(truth))["deaths"]).sum(1)
    fit = jaxepi.calibrate(model, pd.DataFrame({"day": range(150), "new_deaths": deaths}), starts=8)
    assert fit.paths["lockdown_old"].diff().abs().max() > 0.2
    np.testing.assert_allclose(
        fit.summary.loc[0, list(truth)].tolist(), list(truth.values()), rtol=2e-3
    )


def test_gradients_are_finite_at_prior_draws_and_match_differences():
    problem = build_problems(study_of(noisy_cases()), EstimationSpec(), 1.0)[0][0].problem
    points, nudge = np.random.default_rng(0).standard_normal((200, 3)), np.array([1e-6, 0, 0])
    evaluate = jax.jit(jax.vmap(jax.value_and_grad(problem.loss)))
    gradients = evaluate(points)[1]
    assert np.isfinite(gradients).all()
    differences = (evaluate(points + nudge)[0] - evaluate(points - nudge)[0]) / 2e-6
    np.testing.assert_allclose(gradients[:, 0], differences, rtol=1e-4, atol=1e-3)


def test_the_autocorrelation_time_is_that_of_an_autoregression():
    errors = np.random.default_rng(0).standard_normal(5000)
    assert autocorrelation_time(errors) == 1
    remembered = np.convolve(errors, 0.8 ** np.arange(60))
    assert autocorrelation_time(remembered) == pytest.approx(1.8 / 0.2, rel=0.25)


def test_a_country_without_the_series_does_not_stop_the_others():
    fit = jaxepi.calibrate(study_of(noisy_cases(), np.full(DAYS, np.nan)), starts=2)
    assert fit.summary["country"].tolist() == ["P0"]
    assert any(warning.startswith("P1 was left out") for warning in fit.warnings)


def test_a_model_that_gives_no_finite_result_is_marked_as_failed():
    study = study_of(noisy_cases())
    object.__setattr__(broken := MODEL.replace(), "gamma", np.array(np.nan))
    both = (*study.cases, dataclasses.replace(study.cases[0], baseline=broken, country="P1"))
    fit = jaxepi.calibrate(dataclasses.replace(study, cases=both), starts=2)
    assert fit.summary["status"].tolist() == ["ok", "failed"] and fit.failed


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"free": "betta"}, "Did you mean 'beta'"),
        ({"free": "days"}, "is a setting"),
        ({"match": "infected"}, "data have no infected"),
        ({"match": {"cases": "infectd"}}, "Did you mean 'infected'"),
        ({"drift": "cases.fraction"}, "cannot drift"),
        ({"method": "adam"}, "Unknown method"),
        ({"starts": 0}, "--starts must be"),
    ],
)
def test_bad_requests_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        jaxepi.calibrate(study_of(noisy_cases()), **options)


def test_a_fit_needs_data():
    with pytest.raises(InputError, match="--data"):
        jaxepi.calibrate(MODEL)


def test_other_commands_continue_from_a_saved_fit(cli, tmp_path):
    model, data, out = tmp_path / "sir.yaml", tmp_path / "cases.csv", tmp_path / "fit"
    model.write_text(
        "compartments: {S: 99880, I: 120, R: 0}\nparameters: {beta: 0.6, gamma: 0.25}\ndays: 70\n"
        "scheme: euler\n"
        "flows: [{from: S, to: I, rate: beta * I / N}, {from: I, to: R, rate: gamma}]"
    )
    pd.DataFrame({"date": DATES, "new_cases": noisy_cases() // 2}).to_csv(data, index=False)
    asked = ["--free", "beta", "--set", "beta=0.5", "--match", "cases:fraction=0.5", "--starts", 2]
    assert cli("fit", model, "--data", data, *asked, "--out", out)[0] == 0
    fit, record = jaxepi.load(out), json.loads((out / "fit.json").read_text())
    assert record["estimates"][0]["parameters"]["beta"] == pytest.approx(0.4, rel=0.02)
    assert fit.model.get("beta") == estimates_of(fit).at["beta", "estimate"]
    np.testing.assert_allclose(
        jaxepi.simulate(model, fit=out).paths["infections"], fit.paths["infections"]
    )
    assert jaxepi.calibrate(model, fit=out, starts=1).options["match"] == fit.options["match"]


def test_a_cluster_gives_the_same_estimates():
    distributed = pytest.importorskip("distributed")
    study = study_of(*map(noisy_cases, range(9)))
    with distributed.Client(processes=False, dashboard_address=None) as client:
        spread = jaxepi.calibrate(study, starts=2, scheduler=client)
    pd.testing.assert_frame_equal(spread.summary, jaxepi.calibrate(study, starts=2).summary)
