import numpy as np
import pandas as pd
import pytest

import jaxepi
from jaxepi import InputError
from jaxepi.models.imf import covariates

DATES = pd.date_range("2020-02-15", "2021-07-18")
pytestmark = pytest.mark.filterwarnings("ignore::jaxepi.ResultWarning")


def synthetic(country="ZA", without=()):
    """Ten million people, of whom 0.2% get a first dose each day of 2021."""
    first = 20_000.0 * np.maximum((DATES - pd.Timestamp("2020-12-31")).days, 0)
    table = pd.DataFrame({"country": country, "date": DATES, "population": 1e7})
    table = table.assign(new_deaths=10 + np.arange(len(DATES)) % 5, first_doses=first)
    table = table.assign(fully_vaccinated=first / 2, mobility_workplaces=-20, mobility_transit=-40)
    return table.drop(columns=list(without))


def case_of(data, **settings):
    return jaxepi.prepare("imf", data=data, **settings).cases[0]


def test_a_country_starts_from_its_records_and_its_hemisphere():
    case = case_of(synthetic())
    model = case.model
    assert (model.population, model.southern_hemisphere, model.advanced_economy) == (1e7, 1, 0)
    assert str(model.date_of(model.projection_day)) == "2021-07-19"
    assert str(model.date_of(model.days - 1)) == "2022-12-31"
    np.testing.assert_allclose(model.past_mobility.values[-1], [-0.2, -0.4])
    np.testing.assert_allclose(model.past_vaccination.values[:520].sum(0), [0.398, 0.199])
    np.testing.assert_allclose(model.past_vaccination.values[-1], [0.002, 0.001])
    assert any("no ages" in warning for warning in case.warnings)


def test_transit_is_the_alternative_unless_one_is_chosen():
    case = case_of(synthetic())
    readings = [
        (c.facts["mobility_at"], c.model.transit_weight) for c in (case, *case.alternatives)
    ]
    assert readings == [("workplaces", 0), ("transit", 1)]
    chosen = case_of(synthetic(), set={"transit_weight": 1})
    assert chosen.facts == {"mobility_at": "transit"} and not chosen.alternatives


def test_the_papers_countries_keep_table_1():
    model = case_of(synthetic("GB")).model
    assert (model.initial_contagion, model.first_dose_weight) == (0.17, 0.75)
    assert jaxepi.prepare("imf", as_published=True).model.strain_ceiling > 1e6


def test_missing_records_are_refused_or_warned_about():
    no_mobility = synthetic(without=["mobility_workplaces", "mobility_transit"])
    with pytest.raises(InputError, match="past_mobility=0"):
        case_of(no_mobility)
    assert not case_of(no_mobility, set={"past_mobility": 0}).model.past_mobility.any()
    with pytest.raises(InputError, match="population"):
        case_of(synthetic(without=["population"]))
    unvaccinated = case_of(synthetic(without=["first_doses", "fully_vaccinated"]))
    assert any("nobody is vaccinated" in warning for warning in unvaccinated.warnings)


def test_the_cap_gives_way_to_the_record():
    table = synthetic()
    model = case_of(table.assign(fully_vaccinated=table["first_doses"] * 2.25)).model
    sizes = np.array([model.vulnerable_share, 1 - model.vulnerable_share])
    assert model.coverage_cap @ sizes == pytest.approx(0.398 * 2.25)


def test_sparse_and_corrected_vaccination_reports_keep_their_total():
    running = pd.Series([0.02, 0.1, 0.09, 0.2], pd.date_range("2021-01-03", periods=4, freq="4W"))
    pace = covariates.daily_pace(running, pd.date_range("2020-02-15", running.index[-1]))
    assert pace.min() >= 0 and pace[:-1].sum() == pytest.approx(0.2)
    assert pace[-1] == pytest.approx(0.11 / 28)


def test_a_users_demand_series_sets_the_elasticity_for_each_kind_of_mobility(tmp_path):
    quarters = pd.period_range("2018Q1", "2021Q1", freq="Q")
    rows = [f"ZA,{q.year}-Q{q.quarter},{100 if q.year < 2020 else 94}" for q in quarters]
    (tmp_path / "demand.csv").write_text("\n".join(["country,date,demand", *rows]))
    data = [synthetic(), tmp_path / "demand.csv"]
    case = case_of(data)
    assert case.model.gdp_per_mobility == pytest.approx(0.3)
    assert case.alternatives[0].model.gdp_per_mobility == pytest.approx(0.15)
    assert case_of(data, set={"gdp_per_mobility": 0.5}).model.gdp_per_mobility == 0.5


def test_a_variant_is_freed_only_once_the_record_could_show_it():
    free = case_of(synthetic()).model.defaults().free
    assert len(free) <= 12 and "arrival_day[third]" in free and "advantage[third]" not in free
    early = case_of(synthetic(), until="2020-08-01").model.defaults().free
    assert not any("[" in name for name in early)


def test_the_default_fit_tracks_deaths_in_the_papers_countries(shared):
    data = [shared / "data" / name for name in ("jhu", "mobility", "vaccinations", "population")]
    fit = jaxepi.calibrate("imf", data, country=["GB", "US", "BR"], until="2021-07-18", starts=4)
    scores = []
    for case in fit.study.cases:
        seen = case.observed["deaths"].rolling(7, center=True).mean()["2020-02-15":].dropna()
        ours = fit.paths[fit.paths["country"] == case.country].set_index("date")["deaths"][
            seen.index
        ]
        scores.append(1 - ((ours - seen) ** 2).mean() / seen.var(ddof=0))
        assert ours.sum() == pytest.approx(seen.sum(), rel=0.05)
    assert min(scores) >= 0.90 and np.mean(scores) >= 0.93
