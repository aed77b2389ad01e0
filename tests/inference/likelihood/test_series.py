"""Observation models, against SciPy's densities and sums by hand."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from jaxepi import InputError, Observation
from jaxepi.inference.likelihood.families import CountFamily, NormalFamily
from jaxepi.inference.likelihood.observation import resolve_observations
from jaxepi.inference.likelihood.series import MatchedSeries, align_series, report_periods
from tests.inference.outbreak import DATES, MODEL

DAYS = 14
OUTPUT = np.linspace(4.0, 30.0, DAYS)
SEEN = np.array([3, 7, 5, 12, 9, 15, 14, 20, 17, 26, 21, 30, 25, 33], float)


def reports_of(values, count=True, dates=DATES[:DAYS], **how):
    model = MODEL.replace(days=DAYS)
    series = pd.Series(values, dates[: len(values)], float, name="cases")
    completed = Observation(**how).completed("cases", count)
    return align_series(
        MatchedSeries("cases", completed, count, report_periods(series, model, count)), model
    )


@jax.jit
def cost_and_gradient(reports, output):
    return jax.value_and_grad(lambda output: reports.likelihood(output, {}).cost)(output)


@pytest.mark.parametrize(
    ("how", "log_density"),
    [
        ({"family": "poisson"}, stats.poisson.logpmf(SEEN, OUTPUT)),
        ({"noise": 0.5}, stats.nbinom.logpmf(SEEN, 4, 4 / (4 + OUTPUT))),
        ({"transform": "sqrt", "noise": 2}, stats.norm.logpdf(SEEN**0.5, OUTPUT**0.5, 2)),
        ({"transform": "log", "noise": 2}, stats.norm.logpdf(np.log1p(SEEN), np.log1p(OUTPUT), 2)),
    ],
)
def test_likelihoods_are_scipys(how, log_density):
    cost = cost_and_gradient(reports_of(SEEN, **how), OUTPUT)[0]
    assert cost == pytest.approx(-log_density.sum(), rel=1e-5)


def test_a_gap_gives_the_value_and_gradient_of_the_real_points():
    cost, gradient = cost_and_gradient(reports_of([3, np.nan, 5], family="poisson"), OUTPUT)
    assert cost == pytest.approx(-stats.poisson.logpmf([3, 5], OUTPUT[[0, 2]]).sum(), rel=1e-5)
    wanted = np.zeros(DAYS)
    wanted[[0, 2]] = 1 - np.array([3, 5]) / OUTPUT[[0, 2]]
    np.testing.assert_allclose(gradient, wanted, atol=1e-5)


def test_deleted_and_blank_days_are_alike_in_any_order_but_zeros_are_not():
    gone = np.isin(np.arange(DAYS), [3, 4])
    shuffled = np.random.default_rng(0).permutation(np.flatnonzero(~gone))
    deleted, blank, zeroed = (
        cost_and_gradient(reports, OUTPUT)[0]
        for reports in (
            reports_of(SEEN[shuffled], dates=DATES[shuffled], family="poisson"),
            reports_of(np.where(gone, np.nan, SEEN), family="poisson"),
            reports_of(np.where(gone, 0, SEEN), family="poisson"),
        )
    )
    assert deleted == blank < zeroed - 5


def test_weekly_totals_are_compared_with_sums_of_the_model():
    weekly = reports_of([70, 160], dates=DATES[[6, 13]], family="poisson")
    wanted = stats.poisson.logpmf([70, 160], OUTPUT.reshape(2, 7).sum(1)).sum()
    assert cost_and_gradient(weekly, OUTPUT)[0] == pytest.approx(-wanted, rel=1e-5)


def test_a_correction_keeps_the_total():
    reports = reports_of(np.diff([0, 10, 25, 22, 40]), family="poisson")
    assert reports.value[:4].tolist() == [10, 0, 12, 18]
    assert reports.length[:4].tolist() == [1, 0, 2, 1]
    assert np.isfinite(cost_and_gradient(reports, OUTPUT)[0])


@pytest.mark.parametrize(
    "how", [{"family": "poisson"}, {"noise": 0.5}, {"transform": "sqrt", "noise": 2}]
)
def test_an_expected_count_of_zero_has_a_finite_cost_and_gradient(how):
    cost, gradient = cost_and_gradient(reports_of(SEEN, **how), np.zeros(DAYS))
    assert np.isfinite(cost) and np.isfinite(gradient).all()


def test_data_and_model_are_smoothed_alike():
    cost = cost_and_gradient(reports_of(SEEN, smooth=7, noise=1), OUTPUT)[0]
    errors = pd.Series(SEEN - OUTPUT).rolling(7, center=True, min_periods=1).mean()
    assert cost == pytest.approx(-stats.norm.logpdf(errors).sum())


def test_delay_fraction_and_weekday():
    reported = jax.jit(lambda reports, values: reports.expected_reports(OUTPUT, values))
    shares = np.arange(1, 8) / 28  # Monday first; day 0 is a Sunday
    reports = reports_of(SEEN, delay=1.5, fraction=0.4, weekday=True)
    wanted = 0.4 * (OUTPUT[1:-1] + OUTPUT[:-2]) / 2 * 7 * shares[DATES[2:DAYS].day_of_week]
    np.testing.assert_allclose(reported(reports, {"cases.weekday": shares})[2:], wanted)
    spread = reported(reports_of(SEEN, delay=[0.2, 0.8]), {})
    np.testing.assert_allclose(spread[1:], 0.2 * OUTPUT[1:] + 0.8 * OUTPUT[:-1])


def test_a_stock_is_read_on_its_day_however_seldom():
    reports = reports_of([70, 160], count=False, dates=DATES[[6, 13]], noise=3)
    wanted = stats.norm.logpdf([70, 160], OUTPUT[[6, 13]], 3).sum()
    assert cost_and_gradient(reports, OUTPUT)[0] == pytest.approx(-wanted)


def test_drawn_noise_has_the_stated_variance_and_memory():
    random, rate = np.random.default_rng(0), np.full((400, 500), 200.0)
    counts = CountFamily(True).draw(random, rate, np.full(500, 0.2), 1.0)
    assert counts.var() == pytest.approx(200 + 40**2, rel=0.02)
    errors = NormalFamily().draw(random, rate, 3.0, 9.0) - rate
    assert errors.std() == pytest.approx(3, rel=0.02)
    assert errors.sum(0).var() / (400 * 3**2) == pytest.approx(9, rel=0.2)


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({"family": "poison"}, "Did you mean 'poisson'"),
        ({"smoth": 7}, "Did you mean 'smooth'"),
        ({"smooth": 4}, "odd number"),
        ({"fraction": 0}, "fraction is 0"),
        ({"delay": [0.5, 0.2]}, "add up to 1"),
        ({"delay": "long"}, "must be a number"),
        ({"family": "poisson", "transform": "log"}, "goes with least_squares"),
    ],
)
def test_bad_settings_are_explained(how, message):
    with pytest.raises(InputError, match=f"--match cases: .*{message}"):
        resolve_observations({"cases": how}, {})


def test_negative_levels_need_plain_least_squares():
    with pytest.raises(InputError, match="negative values"):
        reports_of([-0.2, 0.1], count=False, transform="log")
