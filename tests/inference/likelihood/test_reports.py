"""Which days a report is compared with, and how its noise is drawn. All data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import jaxepi

PEOPLE, FIRST = 4e6, pd.Timestamp("2031-03-02")  # a Sunday


def sir(force="beta * I / N", outputs=None, **parameters):
    flows = [{"from": "S", "to": "I", "rate": force}, {"from": "I", "to": "R", "rate": "gamma"}]
    values = {"beta": 0.33, "gamma": 0.25} | parameters
    return jaxepi.FlowModel({"S": PEOPLE - 500, "I": 500, "R": 0}, values, flows, outputs=outputs)


def solved(beta, days):
    """Each day's infections and recoveries, and the infectious at its start."""

    def slope(_, y):
        return [-beta * y[0] * y[1] / PEOPLE, y[1] * (beta * y[0] / PEOPLE - 0.25), 0.25 * y[1]]

    y = solve_ivp(slope, (0, days), [PEOPLE - 500, 500, 0], t_eval=range(days + 1), rtol=1e-9).y
    return -np.diff(y[0]), np.diff(y[2]), y[1]


def daily(counts, skip=0):
    dates = pd.date_range(FIRST, periods=len(counts))
    return pd.DataFrame({"date": dates, "new_cases": counts})[skip:]


def weekly(counts):
    ends = pd.date_range(FIRST + pd.Timedelta(days=6), periods=len(counts), freq="7D")
    return pd.DataFrame({"week_ending": ends, "new_cases": counts})


def estimate(fit, name):
    return fit.estimates.set_index("parameter").at[name, "estimate"]


def test_weekly_counts_meet_a_weeks_sum_of_an_output_written_with_stocks():
    counts = np.random.default_rng(0).poisson(0.2 * solved(0.33, 140)[1].reshape(-1, 7).sum(1))
    seen = {"value": 0.5, "range": [0, 1]}
    model = sir(outputs={"cases": "seen * gamma * I", "load": "seen * gamma * I"}, seen=seen)
    fit = jaxepi.calibrate(model, weekly(counts), free="seen", starts=2)
    assert estimate(fit, "seen") == pytest.approx(0.2, rel=0.03)

    with pytest.warns(jaxepi.ResultWarning):
        fit = jaxepi.calibrate(
            model, weekly(counts), free="seen", match={"cases": "load"}, starts=2
        )
    assert any("load is read as a level" in doubt for doubt in fit.warnings)
    told = {"cases": {"output": "load", "count": True}}
    fit = jaxepi.calibrate(model, weekly(counts), free="seen", match=told, starts=2)
    assert estimate(fit, "seen") == pytest.approx(0.2, rel=0.03)


def test_reports_of_days_before_day_0_are_left_out():
    infections, _, infectious = solved(0.4, 80)
    # Reported ten days late, so the first ten reports tell of days that the model lacks.
    data = daily(np.random.default_rng(1).poisson(infections))
    match = {"cases": {"output": "infections", "delay": 10}}
    fit = jaxepi.calibrate(sir(), data, free=["beta", "initial_I"], match=match, starts=4)
    assert estimate(fit, "beta") == pytest.approx(0.4, rel=0.01)
    assert estimate(fit, "initial_I") == pytest.approx(infectious[10], rel=0.04)
    assert any("leaves out 10 of its reports" in note for note in fit.notes)


def test_an_estimate_does_not_depend_on_its_units():
    data, found = daily(np.random.default_rng(2).poisson(solved(0.36, 90)[0])), []
    for unit in (1.0, 1e-13):
        model = sir(f"beta * I / N / {unit}", beta=0.33 * unit)
        table = jaxepi.calibrate(model, data, free="beta", starts=2).estimates
        found.append(table[["estimate", "low_95", "high_95"]].to_numpy()[0] / unit)
    assert found[0][0] == pytest.approx(0.36, rel=0.002)
    np.testing.assert_allclose(found[1], found[0], rtol=1e-5)


def test_a_stored_fit_keeps_its_dates_beside_a_file_that_starts_later(tmp_path):
    infections = solved(0.36, 120)[0]
    counts = np.random.default_rng(3).poisson(infections)
    jaxepi.calibrate(sir(), daily(counts[:70]), free="beta", starts=2).save(tmp_path, report=False)
    paths = jaxepi.simulate(sir(), fit=tmp_path, data=daily(counts, skip=25), days=120).paths
    assert paths["date"].iloc[0] == FIRST
    np.testing.assert_allclose(paths["infections"], infections, rtol=0.03)


def test_noise_fitted_to_weeks_is_drawn_for_weeks():
    means = solved(0.275, 7 * 41)[0].reshape(-1, 7).sum(1)
    errors = np.random.default_rng(4).standard_normal(40)
    errors = 0.35 * (errors - errors.mean()) / errors.std()
    posterior = jaxepi.sample(
        sir(beta=0.27), weekly(np.round(means[:40] * np.exp(errors))), free="beta", starts=2,
        match={"cases": {"output": "infections", "transform": "log"}}, method="laplace",
        model_error="none",
    )  # fmt: skip
    drawn = posterior.simulate(None, "cases", 7, noise=True).to_numpy()[-7:].sum(0)
    expected = means[40] * np.exp(0.35 * np.array([-1.96, 0, 1.96]))
    np.testing.assert_allclose(np.quantile(drawn, [0.025, 0.5, 0.975]), expected, rtol=0.13)
