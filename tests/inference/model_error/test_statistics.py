"""The filter, the evidence and the futures, each against a slow obvious calculation."""

import numpy as np
import pytest
from scipy import stats

from jaxepi.inference.model_error import trend
from jaxepi.inference.model_error.futures import Outlook, Shocks, draw_futures
from jaxepi.inference.model_error.history import History
from jaxepi.inference.model_error.misfit import chances_of_error, weekday_log_odds, weigh_errors
from jaxepi.inference.model_error.sizes import Nowcast, own_volatility, pooled_volatility


def weekly(totals):
    return History(np.repeat(np.eye(len(totals)), 7, axis=1), np.asarray(totals, float), True)


def wandering(random, volatility, weeks=52):
    """Logs that follow the trend's equations, in daily steps."""
    level, growth, levels = 0.0, 0.0, []
    for _ in range(7 * weeks):
        first, second = volatility * random.standard_normal(2) / np.sqrt(7)
        level += growth / 7 + trend.LEVEL_SHOCKS * first
        growth += second - growth / (7 * trend.DAMPING_WEEKS)
        levels.append(level)
    return np.array(levels)[3::7]


def test_the_covariance_of_a_trend_is_that_of_simulated_ones():
    random = np.random.default_rng(0)
    levels = np.array([wandering(random, 1.0, 14)[8:] for _ in range(1500)])
    np.testing.assert_allclose(np.cov(levels.T), trend.trend_covariance(np.arange(6.0)), rtol=0.15)


@pytest.mark.parametrize("volatility", [0.05, 0.3])
def test_the_volatility_of_reports_is_recovered(volatility):
    random = np.random.default_rng(1)
    found = [
        own_volatility(weekly(random.poisson(1e8 * np.exp(wandering(random, volatility)))))
        for _ in range(8)
    ]
    assert np.median(found) == pytest.approx(volatility, rel=0.25)


def test_a_places_volatility_is_drawn_towards_the_others():
    assert 0.05 < pooled_volatility(0.05, [0.05]) < pooled_volatility(0.05, [0.05, 0.4, 0.5]) < 0.4


def test_noise_is_told_from_drift():
    random = np.random.default_rng(2)
    expected = 300 * np.exp(0.01 * random.standard_normal((50, 1))) * np.ones(7 * 40)
    noise = random.poisson(2100 * np.exp(0.05 * random.standard_normal(40)))
    drift = random.poisson(2100 * np.exp(wandering(random, 0.1, 40)))
    assert weigh_errors(weekly(noise), expected, 1).log_odds < -3
    assert weigh_errors(weekly(drift), expected, 1).log_odds > 3


def test_evidence_is_pooled_by_bayes_rule():
    assert chances_of_error([0.0]) == pytest.approx(0.8)
    # Right in none, each with even chances, or in all; the other place has a Bayes factor of 9.
    wrong, total = 0.7 * 9 + 0.2 * 0.5 * 5, 0.7 * 9 + 0.2 * 5 + 0.1
    assert chances_of_error([0.0, np.log(9)])[0] == pytest.approx(wrong / total)


def test_only_a_rhythm_that_the_model_lacks_counts_against_it():
    rhythm = np.tile([120.0, 120, 120, 120, 120, 60, 40], (20, 1))
    reports = np.random.default_rng(3).poisson(rhythm)
    assert weekday_log_odds(reports, np.ones((20, 7))) > 20
    assert weekday_log_odds(reports, rhythm) == 0


def test_without_misfit_the_future_is_the_models_own():
    model = np.log(stats.norm(5, 3).pdf(np.arange(11.0)))[:, None] * np.ones(30)
    growth, none = np.full(30, 0.6), np.zeros(30)
    outlook = Outlook(Nowcast(model[0], growth, none, none), model, growth, -9.0, 0.2, -0.5)
    futures = draw_futures(outlook, Shocks.drawn(np.random.default_rng(0), 10, 30))
    np.testing.assert_allclose(futures, model, atol=1e-5)
