"""All data here are synthetic."""

import jax
import numpy as np
import pandas as pd
import pytest

import jaxepi
from jaxepi.data.sources.hubverse import LEVELS
from jaxepi.models.forecaster import equations, smoother
from jaxepi.models.forecaster.reports import DAYS, weekly_reports

DATES = pd.date_range(end="2021-06-06", periods=DAYS, name="date")  # to a Sunday
ENDS = pd.date_range("2021-06-12", periods=4, freq="7D")
MEDIAN = LEVELS.index(0.5)
WEEKDAYS = np.tile([1.3, 1.5, 1.3, 1.2, 1.1, 0.4, 0.2], DAYS // 7)


def frame(deaths, cases=np.nan):
    return pd.DataFrame({"deaths": deaths, "cases": cases}, DATES, dtype=float)


def forecast(observed, target="deaths"):
    return jaxepi.Forecaster().weekly_quantiles(observed, target, ENDS, LEVELS)


def steady(**values):
    never = {"reversion_days": 1e12, "wave_days": 1e12, "dilution": 0, "days": 200}
    return jaxepi.trajectory(jaxepi.Forecaster(**never | values))


@pytest.mark.parametrize("reproduction", [0.8, 1.0, 1.3])
def test_growth_is_the_leading_eigenvalue(reproduction):
    onset, recovery = 1 / equations.LATENT_DAYS, 1 / equations.INFECTIOUS_DAYS
    matrix = [[1 - onset, reproduction * recovery], [onset, 1 - recovery]]
    paths = steady(reproduction=reproduction)
    for name in ("cases", "deaths"):
        assert paths[name][-1] / paths[name][-2] == pytest.approx(max(np.linalg.eigvals(matrix)))


def test_deaths_follow_cases_by_the_delay_and_the_fatality():
    pulse = jaxepi.Daily(np.r_[np.ones(5), -np.ones(5), 0] * 7)
    flat = steady(reproduction=1, momentum_gain=0)
    moved = steady(reproduction=1, momentum_gain=0, transmission_shock=pulse)
    np.testing.assert_allclose(flat["deaths"], 10, rtol=1e-6)
    # After a lasting rise, the deaths still to come are those of `death_delay` days.
    waiting = np.sum(moved["cases"] - moved["deaths"] / 0.01) / (moved["cases"][-1] - 1000)
    assert waiting == pytest.approx(jaxepi.Forecaster().death_delay, rel=1e-4)


def test_gradients_are_finite_with_nobody_infected_and_match_differences():
    def deaths(values):
        model = jaxepi.Forecaster().replace(initial_cases=values[0], reproduction=values[1])
        return jaxepi.outcome(model)["deaths"]

    gradient = jax.jit(jax.grad(deaths))
    assert np.isfinite(gradient(np.array([0.0, 1.2]))).all()
    difference = (deaths(np.array([50, 1.2001])) - deaths(np.array([50, 1.1999]))) / 2e-4
    assert gradient(np.array([50, 1.2]))[1] == pytest.approx(float(difference), rel=1e-5)


def test_noise_starts_after_the_known_days():
    model = jaxepi.Forecaster(known_days=20)
    noisy = jaxepi.trajectory(model.with_noise(jax.random.key(0)))["reproduction_number"]
    plain = jaxepi.trajectory(model)["reproduction_number"]
    np.testing.assert_allclose(noisy[:21], plain[:21])
    assert np.all(noisy[21:] != plain[21:])


def test_a_steady_epidemic_is_forecast_to_stay():
    quantiles = forecast(frame(100 * WEEKDAYS, 10_000 * WEEKDAYS))
    np.testing.assert_allclose(quantiles[:, MEDIAN], 700, rtol=0.02)
    assert (np.diff(quantiles) > 0).all()
    assert (np.diff(quantiles[:, -1] - quantiles[:, 0]) > 0).all()


def test_cases_warn_of_deaths_to_come():
    rise = 10_000 * np.exp(0.05 * np.maximum(np.arange(DAYS) - 72, 0))
    assert forecast(frame(100, rise))[2, MEDIAN] > 1.25 * forecast(frame(100))[2, MEDIAN]


def test_bands_cover_the_models_own_futures():
    model = jaxepi.Forecaster(days=DAYS + 27, reproduction=1, initial_cases=20_000)
    keys = jax.random.split(jax.random.key(1), 60)
    paths = jax.device_get(jax.vmap(lambda key: jaxepi.trajectory(model.with_noise(key)))(keys))
    random, inside = np.random.default_rng(1), []
    for deaths, cases in zip(*(random.poisson(paths[n]) for n in ("deaths", "cases")), strict=True):
        quantiles = forecast(frame(deaths[:DAYS], cases[:DAYS]))
        totals = deaths[DAYS - 1 :].reshape(4, 7).sum(1)[:, None]
        inside.append((quantiles[:, [6, 1]] <= totals) & (totals <= quantiles[:, [16, 21]]))
    half, most = np.mean(inside, axis=(0, 1))
    assert 0.4 < half < 0.75
    assert most > 0.9


def test_the_fit_is_a_model_that_retraces_the_data():
    cases = 5000 * np.exp(np.sin(np.arange(DAYS) / 20))
    deaths = 50 * np.exp(np.sin((np.arange(DAYS) - 14) / 20))
    model = jaxepi.Forecaster(days=DAYS).fitted_to(frame(deaths, cases))
    paths = jaxepi.trajectory(model)
    assert model.date_of(0) == DATES[0].date()
    for name, data in (("cases", cases), ("deaths", deaths)):
        weekly = np.reshape(paths[name], (-1, 7)).sum(1)
        np.testing.assert_allclose(weekly, data.reshape(-1, 7).sum(1), rtol=0.07)


def test_daily_counts_weekly_rows_and_weekly_batches_agree():
    daily = frame(100 * np.exp(0.01 * np.arange(DAYS)))
    rows = daily.resample("W-SUN").sum(min_count=1)
    batches = frame(rows["deaths"].reindex(DATES, fill_value=0))
    expected = forecast(daily)[:, MEDIAN]
    np.testing.assert_allclose(forecast(rows)[:, MEDIAN], expected, rtol=0.02)
    # A batch that comes on a Sunday counts in the week that this Sunday starts.
    assert forecast(batches)[0, MEDIAN] == pytest.approx(rows["deaths"].iloc[-1], rel=0.02)
    assert forecast(batches)[1, MEDIAN] == pytest.approx(expected[0], rel=0.05)


@pytest.mark.parametrize(
    "changes", [{-3: 5000}, {-3: -5000}, {-4: 2000, -3: -1760}, {-4: 0, -3: 230}, {-3: np.nan}]
)
def test_one_odd_report_does_not_turn_the_forecast(changes):
    deaths = 100 * WEEKDAYS
    deaths[list(changes)] = list(changes.values())
    assert forecast(frame(deaths))[1, MEDIAN] == pytest.approx(700, rel=0.1)


def test_days_not_yet_reported_are_owed_to_the_next_week():
    deaths = np.r_[np.full(DAYS - 3, 100.0), 0, 0, 0]
    medians = forecast(frame(deaths))[:, MEDIAN]
    assert medians[0] > 750  # six days of 100, and most of the three days missed
    assert medians[1] == pytest.approx(700, rel=0.05)


def test_cleaning_keeps_the_total_of_ordinary_reports():
    for seed, level in enumerate([0.05, 0.5, 3, 30, 3000]):
        counts = np.random.default_rng(seed).poisson(level * WEEKDAYS).astype(float)
        assert weekly_reports(counts).totals.sum() == pytest.approx(counts.sum())


@pytest.mark.parametrize(
    "observed",
    [
        frame(0, 0),
        frame(0, 1e6),
        frame(1e5, 0),
        frame(3, -1),
        frame(np.r_[np.zeros(DAYS - 1), 1e6]),
        frame(np.r_[np.full(DAYS - 14, np.nan), np.arange(14)]),
        frame(np.r_[np.full(30, 500), np.zeros(DAYS - 30)]),
        frame(np.floor(2 ** (np.arange(DAYS) / 3 - 18)), np.floor(2 ** (np.arange(DAYS) / 3 - 9))),
    ],
)
def test_extreme_data_give_finite_ordered_quantiles(observed):
    quantiles = forecast(observed)
    assert np.isfinite(quantiles).all()
    assert (np.diff(quantiles) >= 0).all()
    assert np.isfinite(jaxepi.Forecaster().fitted_to(observed).initial_cases)


def test_no_deaths_are_forecast_where_there_were_none():
    assert forecast(frame(0, 0))[:, MEDIAN].max() < 0.5


def test_six_single_steps_give_the_forecast():
    observed, model = frame(100 * WEEKDAYS, 10_000 * WEEKDAYS), jaxepi.Forecaster()
    fit = model.start_fit(observed, "deaths", ENDS)
    step = jax.jit(lambda fit: fit.step(model, fit.default_errors(), LEVELS))
    for _ in range(6):
        fit, quantiles = step(fit)
    np.testing.assert_allclose(quantiles, forecast(observed), rtol=1e-9)


def test_every_fit_shares_one_compiled_program():
    forecast(frame(1, 100))
    compiled = smoother.fit_and_forecast._cache_size()
    fitted = jaxepi.Forecaster().fitted_to(frame(5))
    fitted.weekly_quantiles(frame(7, 70).iloc[:-3], "cases", ENDS, LEVELS)
    assert smoother.fit_and_forecast._cache_size() == compiled


@pytest.mark.parametrize(
    ("observed", "message"),
    [
        (frame(5).iloc[-10:], "fewer than 14"),
        (frame(5).iloc[:-40], "end too early"),
        (frame(5).reset_index(drop=True), "Give data with dates"),
        (frame(-1), "no usable recent report"),
        (frame(np.nan), "neither deaths nor cases"),
    ],
)
def test_unusable_data_are_explained(observed, message):
    with pytest.raises(jaxepi.InputError, match=message):
        forecast(observed)


def test_a_run_projects_from_the_data_and_a_lockdown_acts_only_afterwards():
    data = frame(100, 10_000).add_prefix("new_").reset_index().assign(country="DE")
    run = jaxepi.simulate("forecaster", data=data, scenario="all", days=35)
    deaths = run.paths.pivot(index="date", columns="scenario", values="deaths")
    assert deaths.index[-1] == DATES[-1] + pd.Timedelta(days=35)
    np.testing.assert_allclose(deaths["baseline"], 100, rtol=0.03)
    np.testing.assert_array_equal(deaths["lockdown"][:DAYS], deaths["baseline"][:DAYS])
    assert deaths["lockdown"].iloc[-1] < 0.6 * deaths["baseline"].iloc[-1]
    assert list(run.summary["output_loss_pct"] > 0) == [False, True]
