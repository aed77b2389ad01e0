import jax
import numpy as np
import pandas as pd
import pytest

import jaxepi
from jaxepi import IMF, Daily, InputError
from jaxepi.models.imf import gdp
from jaxepi.models.imf.scenarios import MOST_CUT, solve_mobility_cut

DAYS = pd.date_range("2020-02-15", "2021-07-18")
QUARTERS = pd.date_range("2018-01-01", "2021-04-01", freq="QS")


def mobility(level=-0.3):
    """Synthetic: weekends are 15 points higher, and the mean over a week is `level`."""
    return pd.Series(level + 0.15 * ((DAYS.day_of_week >= 5) - 2 / 7), DAYS)


def output(gap=-0.06):
    trend = 100 * 1.005 ** np.arange(len(QUARTERS))
    return pd.Series(trend * (1 + gap * (QUARTERS.year >= 2020)), QUARTERS)


def test_the_cut_meets_its_target_and_has_the_roots_gradient():
    model = IMF()
    cut_and_slope = jax.jit(jax.value_and_grad(solve_mobility_cut, argnums=1))
    cut, slope = cut_and_slope(model, 0.2)
    before, after = (jaxepi.outcome(model.replace(mobility_cut=c)) for c in (0, cut))
    assert after["projected_deaths"] / before["projected_deaths"] == pytest.approx(0.8, abs=1e-9)
    above, below = (cut_and_slope(model, 0.2 + step)[0] for step in (1e-4, -1e-4))
    assert slope == pytest.approx(float(above - below) / 2e-4, rel=1e-4)
    assert cut_and_slope(model, 0.0)[0] == 0
    assert cut_and_slope(model.replace(mobility_elasticity=0), 0.2) == (MOST_CUT, 0)


def test_holidays_are_taken_out_and_a_lockdown_is_not():
    usual = mobility().mask(DAYS < "2020-03-23", 0.0)
    reported = usual.copy()
    reported["2020-11-26"] = -0.8
    reported["2020-12-24":"2021-01-03"] -= 0.08
    pd.testing.assert_series_equal(IMF.without_holidays(reported), usual)


def test_a_known_elasticity_is_recovered_despite_holidays():
    reported = mobility()
    reported["2020-12-24":"2021-01-01"] = -0.85
    assert gdp.estimate_gdp_elasticity(output(), reported) == pytest.approx(0.2, rel=0.005)


@pytest.mark.parametrize(
    ("levels", "reports", "reason"),
    [
        (output(0.01), mobility(), "not below its trend"),
        (output(), mobility(-0.01), "close to normal"),
        (output()["2020":], mobility(), "four quarters"),
        (output() - 101, mobility(), "positive level"),
        (output(), mobility()[:"2020-12-31"], "not reported"),
    ],
)
def test_an_elasticity_that_cannot_be_estimated_says_why(levels, reports, reason):
    with pytest.raises(InputError, match=reason):
        gdp.estimate_gdp_elasticity(levels, reports)


def test_the_layers_by_hand():
    direct = pd.DataFrame({2021: [1.0, 4.0], 2022: [0.0, 2.0], 2023: 0.0}, ["US", "IN"])
    economies = pd.DataFrame(
        {"population": [1, 5], "gdp_per_capita": [300, 20], "advanced_economy": [1, 0]},
        ["US", "IN"],
    ).assign(spillover=0.25, scarring=0.2, scarring_persistence=0.5)
    table = gdp.layered_losses(direct, economies).set_index(["country", "year"])
    np.testing.assert_allclose(table.loc["US", "spillover_loss_pct"], [1, 0.5, 0])
    np.testing.assert_allclose(table.loc["US", "scarring_loss_pct"], [0, 0.4, 0.3])
    np.testing.assert_allclose(table.loc["US", "growth_loss_points"], [2, -1.1, -0.6])
    pd.testing.assert_frame_equal(table.loc["emerging"], table.loc["IN"])
    assert table.loc[("all", 2021), "gdp_loss_pct"] == pytest.approx(0.75 * 2 + 0.25 * 4.25)
    assert table.loc[("all", 2021), "gdp_loss_dollars"] == pytest.approx(6 + 4.25)


def test_a_run_writes_gdp_to_2025_for_advanced_and_emerging_economies(cli, tmp_path):
    options = ["--country", "GB", "--country", "BR", "--set", "mobility_cut=0.1"]
    assert cli("run", "imf", *options, "--out", tmp_path)[0] == 0
    table = pd.read_csv(tmp_path / "gdp.csv").set_index(["country", "year"])
    assert list(table.index.unique("country")) == ["GB", "BR", "advanced", "emerging", "all"]
    assert list(table.index.unique("year")) == [2021, 2022, 2023, 2024, 2025]
    summary = pd.read_csv(tmp_path / "summary.csv").set_index("country")
    assert table.loc["GB", "direct_loss_pct"].sum() == pytest.approx(
        summary.at["GB", "cut_loss_pct"]
    )
    # Mobility is all but normal in 2022, so a tenth of it costs about a tenth of the elasticity.
    assert table.loc[("BR", 2022), "direct_loss_pct"] == pytest.approx(2, rel=0.01)
    assert "GDP lost, emerging economies" in (tmp_path / "report.html").read_text()


def test_scenarios_move_deaths_the_way_the_paper_says():
    names = ["baseline", "no-vaccine", "vaccination-2x", "vaccination-4x"]
    names += ["vaccine-waning", "no-reinfection", "new-variant"]
    deaths = {}
    for name in names:
        model = IMF.preset("GB").replace(past_vaccination=Daily([0.0005]))
        changed = model.scenarios()[name].apply(model) if name != "baseline" else model
        deaths[name] = float(jaxepi.outcome(changed)["deaths"].sum())
    assert deaths["vaccination-4x"] < deaths["vaccination-2x"] < deaths["baseline"]
    assert deaths["baseline"] < deaths["vaccine-waning"] < deaths["no-vaccine"]
    assert deaths["no-reinfection"] < deaths["baseline"] < deaths["new-variant"]


def test_a_run_warns_where_the_vaccinated_keep_the_epidemic_going():
    with pytest.warns(jaxepi.ResultWarning, match="More vaccination can then add deaths"):
        jaxepi.simulate(IMF(vaccine_escape=0.9, icu_beds=1000))
