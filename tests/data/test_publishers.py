"""The publishers' real files against counts made with plain pandas."""

import numpy as np
import pandas as pd
import pytest

from jaxepi.core.errors import InputError
from jaxepi.data.parse.places import place_code
from jaxepi.data.reader import read_data
from jaxepi.data.series.check import check_data


def plain(path, **options):
    return pd.read_csv(path, keep_default_na=False, na_values=[""], low_memory=False, **options)


def sums(dataset, name):
    return dataset.table.groupby("country")[name].sum()


def assert_same(ours, theirs):
    """Equal for every place, and no place missing on either side."""
    theirs = theirs.rename(place_code).sort_index()
    assert len(theirs) and list(ours.index) == list(theirs.index)
    np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(("name", "word"), [("cases", "confirmed"), ("deaths", "deaths")])
def test_jhu(shared, name, word):
    path = shared / f"data/jhu/time_series_covid19_{word}_global.csv.gz"
    rows = plain(path).set_index("Country/Region")
    national = rows[rows["Province/State"].isna()].iloc[:, -1]
    provinces = rows.drop(national.index).iloc[:, -1].groupby(level=0).sum()
    assert_same(sums(read_data(path), name), pd.concat([national, provinces]))


@pytest.mark.parametrize("file", ["2021-04", "weekly_rows_2024-01"])
def test_owid(shared, file):
    path = shared / f"data/owid/owid-covid-data_{file}.csv.gz"
    rows, dataset = pd.read_csv(path).groupby("location"), read_data(path)
    for name in ("cases", "deaths"):
        expected = rows[f"total_{name}"].last().dropna()
        totals = {place: dataset.total(place, name).iloc[-1] for place in expected.index}
        assert totals == expected.to_dict()
    for name, title in [
        ("icu", "icu_patients"),
        ("hospital", "hosp_patients"),
        ("stringency", "stringency_index"),
        ("first_doses", "people_vaccinated"),
    ]:
        assert_same(sums(dataset, name), rows[title].sum())
    assert_same(dataset.facts["population"], rows["population"].last().dropna())


def test_mobility(shared):
    folder, title = shared / "data/mobility", "workplaces_percent_change_from_baseline"
    expected = plain(folder / "Global_Mobility_Report_national.csv.gz")
    expected = expected.groupby("country_region_code")[title].sum()
    for path in (folder / "by_country").iterdir():
        expected[path.name[:3]] = plain(path)["workplaces"].sum()
    assert_same(sums(read_data(folder), "mobility_workplaces"), expected / 100)
    for code in ("KR", "NA"):
        path = folder / f"2020_{code}_Region_Mobility_Report.csv.gz"
        national = plain(path).query("sub_region_1.isna() and metro_area.isna()")
        series = read_data(path).series(code)["mobility_workplaces"]
        np.testing.assert_allclose(series, national[title] / 100)


@pytest.mark.parametrize(
    ("file", "place", "title", "name", "scale"),
    [
        ("country_data", "location", "people_fully_vaccinated", "fully_vaccinated", 1),
        ("vaccinations_2021-07.csv.gz", "location", "total_vaccinations", "doses", 1),
        ("jhu_covid19_vaccine.csv.gz", "country_region", "doses_admin", "doses", 1),
        ("share-*", "Entity", -1, "fully_vaccinated_share", 100),
    ],
)
def test_vaccinations(shared, file, place, title, name, scale):
    path = next((shared / "data/vaccinations").glob(file))
    rows = pd.concat(map(plain, path.iterdir())) if path.is_dir() else plain(path)
    expected = rows.groupby(place)[rows.columns[-1] if title == -1 else title].sum() / scale
    ours = sums(read_data(path), name)
    assert_same(ours[ours > 0], expected[expected > 0])


def test_population(shared):
    folder = shared / "data/population"
    rows = pd.concat(plain(folder / f"wpp2019_pop{sex}.tsv.gz", sep="\t") for sex in "MF")
    dataset = read_data(folder)
    assert_same(dataset.facts["population"], 1000 * rows.groupby("name")["2020"].sum())
    assert list(dataset.ages("South Korea").index) == list(range(0, 101, 5))
    others = {"World", "Africa", "Channel Islands"}
    assert {place for place in dataset.facts.index if len(place) > 2} == others
    assert "one sex only" in read_data(folder / "wpp2019_popF.tsv.gz").warnings[0]


@pytest.mark.parametrize(
    ("file", "place", "titles"),
    [
        ("who_weekly_2024-08.csv", "Country", {"cases": "New_cases", "deaths": "New_deaths"}),
        ("who_weekly_2024-08_dayfirst.csv", "Country", {"cases": "New_cases"}),
        ("who_daily_2020-06.csv", "Country", {"cases": "New_cases", "deaths": "New_deaths"}),
        ("ecdc_casedistribution_2020-09.csv", "geoId", {"cases": "cases", "deaths": "deaths"}),
        (
            "uk_dashboard_nation_2021-10-28.csv",
            "areaName",
            {"cases": "newCasesBySpecimenDate", "hospital": "hospitalCases"},
        ),
        ("../forecasts/europe/truth_JHU-Incident_Deaths.csv.gz", "location", {"deaths": "value"}),
        ("../forecasts/us/truth_weekly_deaths.csv", "location", {"deaths": "value"}),
    ],
)
def test_agencies(shared, file, place, titles):
    path = shared / "data/formats" / file
    for name, title in titles.items():
        assert_same(sums(read_data(path), name), plain(path).groupby(place)[title].sum())


def test_day_first_copy_has_the_same_dates(shared):
    copy, original = (
        read_data(shared / f"data/formats/who_weekly_2024-08{end}.csv", country="DE").table
        for end in ("_dayfirst", "")
    )
    assert copy.equals(original)


def test_french_files(shared):
    path = shared / "data/formats/france_hospital_incidence_2020-12.csv.gz"
    rows, series = plain(path, sep=";"), read_data(path).series("FR")
    assert series["icu_admissions"].tolist() == rows.groupby("jour")["incid_rea"].sum().tolist()
    path = shared / "data/formats/france_indicators_2022-08.csv"
    rows, series = pd.read_csv(path, skiprows=1, header=None), read_data(path).series("FR")
    np.testing.assert_allclose(series["icu_share"], rows[3] / 100)
    np.testing.assert_allclose(series["R"], rows[2])
    assert str(series["icu_share"].idxmax().date()) == "2020-04-08"


def test_stringency(shared):
    path = shared / "data/formats/OxCGRT_timeseries_StringencyIndex_v1.csv.gz"
    rows = plain(path).query("Jurisdiction == 'NAT_TOTAL'").set_index("CountryCode")
    assert_same(sums(read_data(path), "stringency"), rows.iloc[:, 6:].sum(axis=1))


def test_gdp(shared):
    path = shared / "data/economy/oecd_quarterly_gdp.csv"
    rows, dataset = plain(path), read_data(path)
    for place, own in rows.query("MEASURE == 'IDX'").groupby("LOCATION"):
        np.testing.assert_allclose(dataset.gdp(place), own.sort_values("TIME")["Value"])
    growth = rows.query("LOCATION == 'CHN' and MEASURE == 'PC_CHGPP'")["Value"]
    np.testing.assert_allclose(100 * dataset.gdp("CN").pct_change()[1:], growth[1:], atol=1e-9)


def test_outbreaks(shared):
    school = read_data(shared / "data/outbreaks/influenza_england_1978_school.csv")
    assert school.series("unnamed")["in_bed"].max() == 298
    ebola = read_data(shared / "data/outbreaks/ebola_kikwit_1995.csv").series("unnamed")
    assert (len(ebola), ebola["cases"].sum(), ebola["deaths"].sum()) == (192 - 53, 292, 236)


def test_a_copy_damaged_by_a_spreadsheet_is_refused(shared):
    with pytest.raises(InputError, match=r"'2002-01-20' follows '1/31/20'.*spreadsheet"):
        read_data(shared / "data/formats/jhu_deaths_spreadsheet_damaged.csv")


def test_the_bis_authors_files_and_their_tidy_copy_agree(shared):
    tidy, own = (read_data(shared / "reference/bis" / name) for name in ("inputs", "published"))
    pd.testing.assert_frame_equal(tidy.table, own.table, rtol=1e-12)
    pd.testing.assert_frame_equal(tidy.facts, own.facts.loc[tidy.facts.index, tidy.facts.columns])
    for code, rows in plain(shared / "reference/bis/inputs/daily.csv").groupby("country"):
        assert tidy.total(code, "deaths").tolist() == rows["total_deaths"].tolist()
        assert tidy.as_stated(code, "deaths").tolist() == rows["new_deaths"].tolist()
        assert len(tidy.fatality_factor(code)) == 500


def test_overlapping_folders_up_to_a_date(shared):
    folders = [shared / "data" / name for name in ("jhu", "mobility", "vaccinations", "population")]
    dataset = read_data(folders, country=["DE", "South Africa"], until="2021-09-30")
    assert str(dataset.table["date"].max().date()) == "2021-09-30"
    rows = plain(shared / "data/vaccinations/country_data/Germany.csv").set_index("date")
    assert dataset.series("DE")["doses"].iloc[-1] == rows.at["2021-09-30", "total_vaccinations"]
    assert "Germany.csv" in " ".join(dataset.notes)


def test_check_finds_the_known_faults(shared):
    checked = check_data(read_data(shared / "data/jhu", country=["TR", "FR", "SE"]))
    findings = checked.set_index(["country", "series"])["findings"].map(" ".join)
    assert "823,225 on 2020-12-10" in findings["TR", "cases"]
    assert "-349,116 on 2021-05-20" in findings["FR", "cases"]
    assert "from daily to weekly on 2022-03" in findings["SE", "deaths"]
