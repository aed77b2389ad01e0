"""The particle filter against the exact likelihood of a model small enough to enumerate."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxepi

PEOPLE, RATE = 30, 0.2
LEFT = [28.0, 27.0, 18.0, np.nan, 15.0, 9.0]


def decay(**settings):
    flows = [{"from": "I", "to": "R", "rate": "gamma", "name": "deaths"}]
    return jaxepi.FlowModel({"I": PEOPLE, "R": 0}, {"gamma": RATE}, flows, **settings)


def table(**series):
    return pd.DataFrame(series).rename_axis("day").reset_index()


def forward(reports, rate=RATE):
    """The log likelihood and the filtered means, by summing over every number of survivors."""
    people = np.arange(PEOPLE + 1)
    onward = stats.binom.pmf(people[None, :], people[:, None], np.exp(-rate))
    belief, log_likelihood, means = (people == PEOPLE) * 1.0, 0.0, []
    for seen in reports:
        belief = belief * (1 if np.isnan(seen) else stats.poisson.pmf(seen, people))
        log_likelihood += np.log(belief.sum())
        means.append(belief @ people / belief.sum())
        belief = belief / belief.sum() @ onward
    return log_likelihood, means


@pytest.mark.parametrize("rate", [RATE, 0.1])
def test_the_likelihood_and_the_means_are_those_of_the_forward_algorithm(rate):
    model = decay(scheme="stochastic")
    filtered = jaxepi.particle_filter(model, table(I=LEFT), particles=4000, set={"gamma": rate})
    log_likelihood, means = forward(LEFT, rate)
    assert filtered.log_likelihood == pytest.approx(log_likelihood, abs=0.08)
    np.testing.assert_allclose(filtered.paths["I"], means, atol=0.3)


def test_a_seed_repeats_the_estimate_and_a_gap_is_not_a_zero():
    def estimate(data, seed=0):
        model = decay(scheme="stochastic")
        return jaxepi.particle_filter(model, data, particles=4000, seed=seed).log_likelihood

    blank = table(I=LEFT)
    assert estimate(blank) == estimate(blank.dropna()) != estimate(blank, seed=1)
    assert estimate(blank.fillna(0)) < estimate(blank) - 5
    with pytest.warns(jaxepi.ResultWarning, match="carry the weight"):
        assert np.isfinite(estimate(blank.fillna(3000)))


def test_weekly_counts_are_compared_with_the_weeks_total():
    dates = pd.date_range("2021-01-10", periods=3, freq="7D")
    data = pd.DataFrame({"date": dates, "new_deaths": [20, 8, 1]})
    model = decay(scheme="stochastic", first_date="2021-01-04")
    people, belief = np.arange(PEOPLE + 1), np.eye(PEOPLE + 1)[-1]
    onward = stats.binom.pmf(people[None, :], people[:, None], np.exp(-7 * RATE))
    for seen in data["new_deaths"]:
        belief = belief @ (onward * stats.poisson.pmf(seen, abs(people[:, None] - people)))
    filtered = jaxepi.particle_filter(model, data, particles=4000)
    assert filtered.log_likelihood == pytest.approx(np.log(belief.sum()), abs=0.08)


def test_what_cannot_be_filtered_is_refused():
    with pytest.raises(jaxepi.InputError, match=r"no randomness.*scheme=stochastic"):
        jaxepi.particle_filter(decay(), table(I=LEFT))
    with pytest.raises(jaxepi.InputError, match="takes no smooth, delay or weekday"):
        jaxepi.particle_filter(decay(scheme="stochastic"), table(I=LEFT), match={"I": {"delay": 2}})


def test_a_country_that_is_left_out_is_warned_about():
    data = table(I=LEFT).assign(country="DE")
    with pytest.warns(jaxepi.ResultWarning, match="FR was left out"):
        jaxepi.particle_filter(decay(scheme="stochastic"), data, country=["DE", "FR"], match="I")
