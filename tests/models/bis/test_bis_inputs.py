"""From data to cases: what is read, what is assumed, and what is refused."""

import numpy as np
import pandas as pd
import pytest

import jaxepi
from jaxepi.core.errors import InputError
from jaxepi.data.reader import read_data
from jaxepi.models.bis.data import series
from jaxepi.report.models import bis as page


def prepared(table, **settings):
    return jaxepi.prepare("bis", data=table, **settings).cases[0]


def said(messages, words):
    return any(words in message for message in messages)


def test_nothing_after_until_leaks_in(place):
    until, garbled = "2021-02-20", place.copy()
    later = garbled["date"] > until
    garbled.loc[later, ["new_cases", "new_deaths", "mobility", "first_doses"]] *= 2
    cut, whole = (jaxepi.simulate("bis", data=t, until=until) for t in (place[~later], garbled))
    pd.testing.assert_frame_equal(cut.paths, whole.paths)


def test_unusable_countries_do_not_stop_the_others(place, case):
    faulty = {
        "Few": (place.assign(new_cases=0), "never has more than 100"),
        "Short": (place[:20], "needs 30"),
        "Still": (place.drop(columns="mobility"), "no mobility"),
        "Uncounted": (place.drop(columns="population"), "no population"),
        "Deathless": (place.drop(columns="new_deaths"), "no deaths"),
    }
    data = [place, *(table.assign(country=name) for name, (table, _) in faulty.items())]
    study = jaxepi.prepare("bis", data=data, country=[*faulty, case.country])
    assert [c.facts for c in study.cases] == [case.facts]
    for name, (_, reason) in faulty.items():
        assert reason in study.unusable[name]


def test_samples_of_different_lengths_share_a_batch(place, case):
    shorter = place[40:-15].assign(country="Shorter")
    cases = {c.country: c for c in jaxepi.prepare("bis", data=[place, shorter]).cases}
    assert cases[case.country].facts == pytest.approx(case.facts)
    assert cases["Shorter"].facts == pytest.approx(prepared(shorter).facts)
    assert cases["Shorter"].facts["data_until"] == "2021-02-23"


def test_weekly_totals_are_spread_over_their_days(place, case):
    counts, weekly = ["new_cases", "new_deaths"], place.copy()
    weekly[counts] = place[counts].rolling(7).sum()[place.index % 7 == 3].reindex(place.index)
    found = prepared(weekly)
    assert found.observed["cases"].iloc[-7:].sum() == place["new_cases"].iloc[-7:].sum()
    assert found.observed["cases"].iloc[-7:].std() == pytest.approx(0, abs=1e-9)
    assert found.facts["beta0"] == pytest.approx(case.facts["beta0"], rel=0.1)


def test_missing_days_are_not_zeros(place, case):
    gap, counts = place.index.isin(range(200, 210)), ["new_cases", "new_deaths"]
    blank = place.astype(dict.fromkeys(counts, float))
    blank.loc[gap, counts] = np.nan
    found = prepared(blank)
    pd.testing.assert_frame_equal(
        found.observed[["cases"]], prepared(place[~gap]).observed[["cases"]]
    )
    assert found.facts["beta0"] == pytest.approx(case.facts["beta0"], rel=0.01)
    assert said(found.notes, "interpolated")


def test_the_gdp_factor_is_given_or_derived_or_the_median(place, case):
    assert case.model.gdp_per_mobility == 0.27
    bare = place.drop(columns="gdp_per_mobility")
    median, derived = prepared(bare), prepared(bare.assign(growth_revision=-6.0))
    assert median.model.gdp_per_mobility == 0.2854
    assert said(median.notes, "median of the paper's")
    mobility = place.loc[place["date"] < "2021", "mobility"].mean()
    assert derived.model.gdp_per_mobility == pytest.approx(-0.06 / mobility)
    assert said(derived.notes, "growth revision")


def test_given_values_enter_the_estimation(dataset, case):
    fixed = prepared(dataset, set={"mobility_sensitivity": 4})
    contacts = np.exp(4 * case.observed["mobility"])
    best = contacts @ case.observed["infection_rate"] / (contacts @ contacts)
    assert (fixed.facts["beta0"], fixed.facts["beta1"]) == pytest.approx((best, 4))
    assert prepared(dataset, set={"detection": 0.5}).facts["beta0"] < case.facts["beta0"]


def test_normal_mobility_leaves_phi_undefined_and_says_so(place):
    opened = place.assign(mobility=place["mobility"].where(place.index < 350, 0.05))
    run = jaxepi.simulate("bis", data=opened)
    assert said(run.warnings, "(φ) undefined")
    assert -0.05 < run.paths.query("projected == 1")["mobility"].iloc[0] < 0


def test_a_country_yet_to_vaccinate_gets_the_papers_plan(place):
    study = jaxepi.prepare(
        "bis",
        data=place.drop(columns=["first_doses", "fully_vaccinated"]),
        scenario=["baseline", "slow-vaccination"],
    )
    plans = [
        (c.model.vaccination_pace, str(c.model.date_of(c.model.campaign_day))) for c in study.cases
    ]
    assert plans == [(0.75, "2021-03-31"), (0.3, "2021-06-30")]


def test_horizons(dataset):
    def end(**settings):
        model = prepared(dataset, **settings).model
        return str(model.date_of(model.days - 1))

    assert (end(), end(end="2021-12-31"), end(days=296)) == ("2021-12-31",) * 3


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"end": "2021-01-31"}, "nothing to project"),
        ({"set": {"loss_year": 2023}}, "covers 2020 to 2021"),
        ({"set": {"targeting": 2}}, "--set: targeting is 2"),
        ({"set": {"population": 500}}, "Check the population"),
        ({"country": "DE"}, "DE"),
    ],
)
def test_bad_requests_are_refused(dataset, settings, words):
    with pytest.raises(InputError, match=words):
        prepared(dataset, **settings)


@pytest.mark.parametrize(
    ("doses", "as_published", "expected"),
    [
        ({"first_doses": 300, "fully_vaccinated": 100}, False, 0.5 * 200 + 95),
        ({"first_doses": 300, "fully_vaccinated": 100}, True, 0.5 * 300 + 95),
        ({"doses": 400, "fully_vaccinated": 100}, False, 0.5 * 200 + 95),
        ({"doses": 400, "first_doses": 300}, False, 0.5 * 200 + 95),
        ({"doses": 500}, False, 0.5 * 300 + 95),
        ({"fully_vaccinated_share": 0.1}, False, 95),
    ],
)
def test_protection_from_whatever_is_reported(doses, as_published, expected):
    dates = pd.to_datetime(["2021-01-01", "2021-01-03"])
    table = pd.DataFrame([dict.fromkeys(doses, 0.0), doses], dates)
    protected = series.protected_people(table, 1000, as_published, series.CountryMessages())
    np.testing.assert_allclose(protected, [0, expected / 2, expected])


def test_googles_series_are_averaged_over_the_last_week():
    days = np.arange(10.0)
    table = pd.DataFrame(
        {name: -days / 100 * weight for weight, name in enumerate(series.MOBILITY_PARTS)},
        pd.date_range("2020-03-01", periods=10),
    )
    table.iloc[4, 2] = np.nan
    np.testing.assert_allclose(series.daily_mobility(table), -(days[6:] - 3) / 100)


def test_synthetic_countries_are_labelled_and_readable(world):
    assert all(name.startswith("Synthetic ") for name in read_data([world]).countries)


def test_the_report_draws_the_runs_own_numbers(dataset):
    run = jaxepi.simulate("bis", data=dataset)
    (section,) = page.sections(run)
    assert f"{run.summary['output_loss_pct'][0]:.2f}% of 2021 GDP" in section.text
    mobility = {figure.get_label(): figure for figure in section.figures}["Mobility"]
    sample, projection = (line.get_ydata() for line in mobility.axes[0].lines)
    np.testing.assert_allclose([*sample, *projection[1:]], 100 * run.paths["mobility"])
    assert len(section.figures) == 6
